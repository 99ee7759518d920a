"""The local-search rule R_LS: sequential quadratic programming, and its two older names."""

from dataclasses import dataclass

import numpy as np

from cgo.arrays import Floats
from cgo.core.landscape import Search
from cgo.core.record import NOISE
from cgo.core.rules import STATE, Rule
from cgo.core.states import States
from cgo.parameters import count, fraction, number, parameter, positive
from cgo.space.space import CONTINUOUS
from cgo.toolbox.archive import ARCHIVE, Archive
from cgo.toolbox.local import slsqp
from cgo.toolbox.local.differences import LocalProblem, starts_of
from cgo.toolbox.local.elastic import least_violation
from cgo.toolbox.starts import FARTHEST, NEAREST


@dataclass(frozen=True)
class LocalSearch(Rule):
    """One descent from the agent's state, of at most `iterations` plus `per_variable` * D steps.

    A descent gives up when its steps close less than the part `give_up` of its gap to the best
    state. With an archive, it measures the noise; and with `pin_from` equalities or more, it holds
    them at the best state's values, except in every `unpinned_every`-th turn. After
    `least_violation` evaluations a variable without a feasible point, some turns also minimise the
    violation.
    """

    name = "sqp"
    version = 3
    inputs = (STATE,)
    optional = (ARCHIVE,)
    at_once = 32
    serves = (CONTINUOUS,)
    iterations: int = parameter("iterations", count, 60)
    per_variable: float = parameter("per_variable", number(), 10.0)
    give_up: float = parameter("give_up", fraction, 1e-5)
    pin_from: int = parameter("pin_from", count, 50)
    unpinned_every: int = parameter("unpinned_every", count, 4)
    least_violation: float | None = parameter("least_violation", number(), None)

    def tags(self, dimension: int) -> dict[str, int]:
        return {NOISE: 1}

    def cost(self, dimension: int) -> float:
        return (dimension + 3) * (20 + 2 * dimension)

    def footprint(self, dimension: int, constraints: int) -> int:
        return 14 * dimension * (dimension + constraints)

    def propose(self, search: Search, own: States, archive: Archive | None = None) -> States:
        return States.joined([self._turn(search, start, archive) for start in starts_of(own)])

    def _turn(self, search: Search, start: Floats | States, archive: Archive | None) -> States:
        best, known_noise = archive and archive.best, search.record.noise if archive else 0.0
        from_best = archive is not None and archive.is_best(start)
        options = slsqp.Options(
            self.iterations,
            self.per_variable,
            self.give_up,
            noise=known_noise or 0.0,
            # Noise differs from place to place, but exact functions are exact everywhere.
            measures_noise=known_noise is None or (known_noise > 0 and not from_best),
            pins=self._pins(search, best) if best and not from_best else None,
        )
        outcome = slsqp.descend(search, start, options)
        # Turns 1, 2, 4, 8 and so on, since the least violation changes little unless the best does.
        if self._seems_infeasible(search) and (from_best or search.record.turns.bit_count() == 1):
            least_violation(LocalProblem(search, search.best, options.noise))
        found = outcome.best[[0]]
        if archive:
            found.tag(NOISE)[:] = outcome.noise
        return found

    def _pins(self, search: Search, best: States) -> Floats | None:
        """Return the best state's constraint values, if a descent should hold the equalities there.
        Another basin may need other sides of their tolerances, so not every descent does."""
        if best.violation[0] > 0 or best.constraints is None:
            return None
        has_many = np.equal(*search.intervals.T).sum() >= self.pin_from
        is_pinned = has_many and (1 + search.record.turns) % self.unpinned_every
        return best.constraints[0] if is_pinned else None

    def _seems_infeasible(self, search: Search) -> bool:
        if self.least_violation is None or not 0 < search.best_quality[1] < np.inf:
            return False
        return search.evaluations > self.least_violation * len(search.lower)


@dataclass(frozen=True)
class RandomStartSearch(LocalSearch):
    """`sqp`, whose usual starts are the user's point and then random ones."""

    name = "sqp-from-random"


@dataclass(frozen=True)
class HoppingSearch(LocalSearch):
    """Basin hopping: `sqp`, whose usual starts are jumps from the best state. `nearest` and
    `farthest` serve the jumps that have none of their own."""

    name = "sqp-from-best"
    nearest: float = parameter("nearest", positive, NEAREST)
    farthest: float = parameter("farthest", positive, FARTHEST)
