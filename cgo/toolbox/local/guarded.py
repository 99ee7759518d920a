"""A descent whose objective may be called only where the keep_feasible constraints hold."""

import numpy as np

from cgo.arrays import Floats
from cgo.core.landscape import Search
from cgo.core.states import States
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.newton import repair, shortest_move

_ENTERING_STEPS, _RETURNING_STEPS = 15, 5  # Newton's, from a far start and from a near step
_ROOM = 1e-7  # inside each limit, in sizes of its terms: forward differences stay inside


class GuardedProblem(LocalProblem):
    """A solver's steps mostly end just outside. Each is moved inside, along the latest slopes,
    and the objective is carried from there to the point that the solver asked for."""

    def __init__(self, search: Search, start: Floats | States, noise: float = 0.0) -> None:
        super().__init__(search, start, noise)
        self._slopes: Floats | None = None
        if search.skipped(self.latest)[0]:
            repair(plain := LocalProblem(search, self.latest, noise), _ENTERING_STEPS)
            self.x, self.latest, self.best = plain.x, plain.latest, plain.best
            self.jacobian()
            self.values(self.x)

    def jacobian(self, central: bool = False) -> Floats:
        self._slopes = super().jacobian()  # central differences would need far more room
        return self._slopes

    def values(self, x: Floats, central: bool | None = None) -> Floats:
        values, asked, slopes = super().values(x), self.x, self._slopes
        if slopes is None or values[0] == np.inf:
            return values
        for attempt in range(_RETURNING_STEPS):
            now, (lower, upper) = self.latest.values[0, 1:], self.aims(slopes, _ROOM / 2)
            outside = self.search.guarding & ((now < lower) | (now > upper))
            if not outside.any() or self.latest.f[0] == np.inf:
                break
            # Slopes from farther back fall short, so each step aims beyond the last.
            aims = self.aims(slopes, _ROOM) - now
            aims = np.where(self.search.guarding, aims, [[-np.inf], [np.inf]])
            aims[:, outside] *= 1 + attempt / 2
            width = self.extent()
            room = np.array([self.lower - self.x, self.upper - self.x]) / width
            super().values(self.x + width * shortest_move(slopes[1:] * width, aims, room))
        if self.search.skipped(self.latest)[0]:
            values[0] = np.inf  # a shorter step, then
        else:
            values[0] = self.latest.f[0] + slopes[0] @ (asked - self.x)
        return values
