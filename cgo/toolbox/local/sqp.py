"""The local-search rules R_LS: sequential quadratic programming from three kinds of start."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cgo.arrays import Floats
from cgo.core.landscape import Search
from cgo.core.rules import STATE, Rule
from cgo.core.states import States
from cgo.parameters import count, number, parameter, positive
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.newton import repair
from cgo.toolbox.local.slsqp import Descent

_LONG_FALL = 1e-4  # the part of the objective that is left when the start's scales hide the rest
_RESCALINGS = 4  # that many long falls use up a float's 16 digits
_SCALE_REACH = 10  # a new scale, in sizes of the variable: room to move, but not the whole range
_REPAIR_STEPS = 4  # the solver can end just outside a limit, where Newton's method is quick


@dataclass(frozen=True)
class LocalSearch(Rule):
    """One descent from the agent's state, of at most `iterations` plus `per_variable` * D steps."""

    name = "sqp"
    inputs: ClassVar[tuple[str, ...]] = (STATE,)
    iterations: int = parameter("iterations", count, 60)
    per_variable: float = parameter("per_variable", number(), 10.0)

    def cost(self, dimension: int) -> float:
        return (dimension + 3) * (20 + 2 * dimension)

    def footprint(self, dimension: int, constraints: int) -> int:
        return 14 * dimension * (dimension + constraints)

    def propose(self, search: Search, *inputs: States) -> States:
        found = [self._descend(search, x).rows for x in self._starts(search, *inputs)]
        return States(np.concatenate(found), search.layout)

    def _starts(self, search: Search, *inputs: States) -> Floats:
        return inputs[0].x

    def _descend(self, search: Search, start: Floats) -> States:
        local = LocalProblem(search, start)
        scale = local.upper - local.lower
        for _ in range(_RESCALINGS):
            before = local.latest.f[0]
            if not len(local.x) or before == np.inf:
                break
            Descent(local, scale).run(self.iterations + int(self.per_variable * len(local.x)))
            if not abs(local.latest.f[0]) < _LONG_FALL * abs(before):
                break
            scale = np.minimum(scale, _SCALE_REACH * np.maximum(np.abs(local.x), 1))
        repair(local, _REPAIR_STEPS)
        return local.best


@dataclass(frozen=True)
class RandomStartSearch(LocalSearch):
    """One descent from a random point; a run's first is from the user's starting point, if any."""

    name = "sqp-from-random"
    inputs = ()

    def _starts(self, search: Search, *inputs: States) -> Floats:
        starts = search.random_points(search.agents)
        if (given := search.given_start) is not None:
            starts[0] = given
        return starts


@dataclass(frozen=True)
class HoppingSearch(LocalSearch):
    """Basin hopping: one descent from near the best state so far. The jump's deviation is a part
    of each range, between `nearest` and `farthest` on a log scale."""

    name = "sqp-from-best"
    inputs = ()
    nearest: float = parameter("nearest", positive, 0.01)
    farthest: float = parameter("farthest", positive, 0.2)

    def _starts(self, search: Search, *inputs: States) -> Floats:
        if search.best.violation[0] == np.inf:  # no evaluation has succeeded yet
            return search.random_points(search.agents)
        rng, shape = search.rng, (search.agents, len(search.lower))
        reach = self.nearest * (self.farthest / self.nearest) ** rng.random((search.agents, 1))
        return search.best.x + reach * (search.upper - search.lower) * rng.standard_normal(shape)
