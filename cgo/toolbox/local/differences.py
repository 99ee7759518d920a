"""What local searches share: counted values and finite differences around one agent's point."""

import numpy as np

from cgo.arrays import Floats
from cgo.core.landscape import Search
from cgo.core.states import States

_FORWARD_STEP = 1.5e-8  # the square root of the machine's precision
_CENTRAL_STEP = 1e-6  # near its cube root
_LEAST_SPACINGS = 4  # so that a step survives rounding in a narrow range far from 0
_LEAST_SIZE = 1e-3  # of its range: a variable at 0 still adds to a constraint's rounding


class LocalProblem:
    """The problem as a function of the continuous, unfixed variables, with the best state seen."""

    def __init__(self, search: Search, start: Floats) -> None:
        self._search, self._start = search, start
        self._free = np.flatnonzero(~search.integer & (search.lower < search.upper))
        self.lower, self.upper = search.lower[self._free], search.upper[self._free]
        self.best = self.latest = search.evaluate(start)
        self.x: Floats = self.latest.x[0, self._free]
        self.limits = search.limits

    def values(self, x: Floats) -> Floats:
        """(f, g_1, ..., g_J) at x, which becomes the latest point. f is infinite if it fails."""
        x = np.fmin(np.fmax(x, self.lower), self.upper)
        if (x != self.x).any():
            self.x, self.latest = x, self._evaluate(x[None])
        return _values(self.latest)[0]

    def jacobian(self, central: bool = False) -> Floats:
        """The slopes (1 + J, variables) at the latest point. Undefined ones are 0."""
        x, width = self.x, self.upper - self.lower
        size = np.minimum(np.maximum(np.abs(x), 1.0), width)
        step = (_CENTRAL_STEP if central else _FORWARD_STEP) * size
        step = np.minimum(step + _LEAST_SPACINGS * np.spacing(np.abs(x)), width / 2)
        if central:
            ahead, behind = np.minimum(x + step, self.upper), np.maximum(x - step, self.lower)
            shifted = self._shifted(ahead, behind)
            after, before = shifted[: len(x)], shifted[len(x) :]
        else:
            ahead, behind = np.where(x + step <= self.upper, x + step, x - step), x
            after, before = self._shifted(ahead), _values(self.latest)
        slopes = (after - before).T / (ahead - behind)
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def _shifted(self, *ends: Floats) -> Floats:
        """The values with one variable at a time moved to its place in each of `ends`."""
        diagonal = np.eye(len(self.x), dtype=bool)
        return _values(self._evaluate(np.vstack([np.where(diagonal, to, self.x) for to in ends])))

    def _evaluate(self, x: Floats) -> States:
        points = np.repeat(self._start[None], len(x), axis=0)
        points[:, self._free] = x
        states = self._search.evaluate(points)
        index = np.lexsort((states.f, states.violation))[0] if len(x) > 1 else 0
        if (states.violation[index], states.f[index]) < (self.best.violation[0], self.best.f[0]):
            self.best = states[index]
        return states

    def lag(self) -> float:
        """How far the latest objective lies above the run's best, if that is feasible."""
        best = self._search.best
        return float(self.latest.f[0] - best.f[0]) if best.violation[0] == 0 else 0.0

    def aims(self, slopes: Floats, margin: float) -> Floats:
        """The limits drawn in, so that a solver's last rounding still lands on the feasible side.

        `margin` is a part of the size of each constraint's terms.
        """
        sizes = np.maximum(np.abs(self.x), _LEAST_SIZE * (self.upper - self.lower))
        terms = np.abs(slopes[1:]) @ sizes
        lower, upper = self.limits
        inset = np.minimum(margin * terms, (upper - lower) / 2)
        return np.array([lower + inset, upper - inset])


def _values(states: States) -> Floats:
    assert states.constraints is not None
    return np.concatenate([states.f[:, None], states.constraints], axis=1)
