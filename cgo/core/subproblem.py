"""A problem in some of a run's variables, with the others held."""

import numpy as np

from cgo.arrays import Flags, Floats, Ints
from cgo.core.dispatch import Dispatcher
from cgo.core.landscape import Search
from cgo.core.states import States
from cgo.kernels.rows import OBJECTIVE
from cgo.space.linear import Linear
from cgo.space.problem import BaseProblem
from cgo.space.space import Space


class Subproblem(BaseProblem):
    """The `whole` problem in the variables `part`, with the others at the coordinates `context`.

    It evaluates through the run's `search`, and `best` is the best whole state that it has seen.
    The held variables' terms of a linear constraint move into its limits.
    """

    def __init__(self, whole: BaseProblem, search: Search, part: Ints, context: Floats) -> None:
        self._whole, self._search, self._part, self._context = whole, search, part, context
        self._point, space = search.scaling.points(context), whole.space
        self.start = self._point[part]
        self.best: States | None = None
        places = {index: place for place, index in enumerate(part.tolist())}
        choices = tuple((places[at], choice) for at, choice in space.choices if at in places)
        logs = tuple(places[at] for at in space.logs if at in places)
        self.space = Space(space.lower[part], space.upper[part], space.integer[part], choices, logs)
        self._offsets = np.zeros(1 + len(whole.intervals))
        if linear := whole.linear:
            held = self._point.copy()
            held[part] = 0
            self._offsets[1 + linear.places] = linear.matrix @ held
            self.linear = Linear(linear.matrix[:, part], linear.places)
        self.intervals = whole.intervals - self._offsets[1:, None]

    def evaluate(self, points: Floats) -> Floats:
        x, scaling = points[:, : len(self._part)], self._search.scaling
        u = np.tile(self._context, (len(x), 1))
        if scaling.changes:
            whole = np.tile(self._point, (len(x), 1))
            whole[:, self._part] = x
            x = scaling.coordinates(whole)[:, self._part]
        u[:, self._part] = x
        states = self._search.evaluate(u)
        self.best = self.best or states[[0]]
        self.best = states.leader(*self.best.rows[0, OBJECTIVE:].tolist()) or self.best
        if states.values.shape[1] != len(self._offsets):  # a constraint has only now shown its size
            return np.full((len(x), len(self._offsets)), np.nan)
        return states.values - self._offsets

    def limits(self, eps_H: float | Floats) -> Floats:
        return self._search.limits.T - self._offsets[1:, None]

    @property
    def guarding(self) -> Flags:
        return self._whole.guarding

    def skipped(self, values: Floats) -> Flags:
        return self._whole.skipped(values + self._offsets)

    def dispatcher(self) -> Dispatcher:
        dispatcher = Dispatcher(self)
        dispatcher.width = self._search.width
        return dispatcher
