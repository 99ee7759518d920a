"""The local-search rules R_LS: sequential quadratic programming from three kinds of start."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from cgo.arrays import Floats
from cgo.core.landscape import Search
from cgo.core.outcomes import Record
from cgo.core.rules import STATE, Rule
from cgo.core.states import States
from cgo.kernels.rows import OBJECTIVE
from cgo.parameters import count, number, parameter, positive
from cgo.space.space import CONTINUOUS
from cgo.toolbox.archive import ARCHIVE, Archive, Kind, reported
from cgo.toolbox.local import noise
from cgo.toolbox.local.differences import NOISE_REACH, LocalProblem, starts_of
from cgo.toolbox.local.elastic import least_violation
from cgo.toolbox.local.guarded import GuardedProblem
from cgo.toolbox.local.newton import repair
from cgo.toolbox.local.slsqp import Descent
from cgo.toolbox.starts import FARTHEST, NEAREST, Random

_LONG_FALL = 1e-4  # the part of the objective that is left when the start's scales hide the rest
_RESCALINGS = 4  # that many long falls use up a float's 16 digits
_SCALE_REACH = 10  # a new scale, in sizes of the variable: room to move, but not the whole range
_REPAIR_STEPS = 4  # the solver can end just outside a limit, where Newton's method is quick
_MANY_EQUALITIES = 50  # from here on, the solver's steps cost far more than their differences
_UNPINNED_EVERY = 4  # descents: another basin may need other sides of the tolerances


@dataclass(frozen=True)
class LocalSearch(Rule):
    """One descent from the agent's state, of at most `iterations` plus `per_variable` * D steps."""

    name = "sqp"
    inputs: ClassVar[tuple[str, ...]] = (STATE,)
    optional = (ARCHIVE,)
    at_once = 32
    serves = (CONTINUOUS,)
    kind: ClassVar[Kind] = Kind.FRESH
    iterations: int = parameter("iterations", count, 60)
    per_variable: float = parameter("per_variable", number(), 10.0)
    least_violation: float | None = parameter("least_violation", positive, None)

    def cost(self, dimension: int) -> float:
        return (dimension + 3) * (20 + 2 * dimension)

    def footprint(self, dimension: int, constraints: int) -> int:
        return 14 * dimension * (dimension + constraints)

    def record(self, *inputs: Any) -> Record:
        has_archive = inputs and isinstance(inputs[-1], Archive)
        return inputs[-1].record(self.kind) if has_archive else Record()

    def propose(self, search: Search, own: States, *archive: Archive) -> States:
        found = [
            self._turn(archive[0], search, start)
            if archive
            else self._descend(LocalProblem(search, start))
            for start in starts_of(own)
        ]
        return States.joined(found)

    def _turn(self, archive: Archive, search: Search, start: Floats | States) -> States:
        is_polish = self.kind == Kind.HOP and np.array_equal(
            start.x, archive.best and archive.best.x
        )
        is_due = is_polish or archive.descents[Kind.HOP].bit_count() == 1
        is_late = search.evaluations > (self.least_violation or np.inf) * len(search.lower)
        found = self._descend_with(archive, search, start, Kind.POLISH if is_polish else self.kind)
        if is_due and is_late and 0 < search.best_quality[1] < np.inf:
            least_violation(LocalProblem(search, search.best.x[0], archive.noise or 0.0))
        return found

    def _descend_with(
        self, archive: Archive, search: Search, start: Floats | States, kind: Kind
    ) -> States:
        """Knowing the linear constraints and the noise, which a fresh start measures anew."""
        # After a descent on models in the start's scales, the user's own units are a second view.
        is_second = archive.descents[Kind.MODEL] > 0 and search.given_start is not None
        is_second &= isinstance(start, States)
        if not isinstance(start, States):
            start = search.projected(start[None])[0]
        view = GuardedProblem if search.guarding.any() else LocalProblem
        local, measured = view(search, start, archive.noise or 0.0), np.nan
        if archive.noise is None or (archive.noise and kind == Kind.FRESH):
            measured = noise.measure(local)
            local.noise = local.noise if np.isnan(measured) else measured
        if (pins := _pins(archive, search, kind)) is not None:
            found = self._descend(local, pins=pins)
            if found.rows[0, OBJECTIVE:].tolist() != search.best_quality:
                return reported(found, kind, measured)
            local = LocalProblem(search, found, local.noise)  # only a new leader is worth the rest
        return reported(self._descend(local, is_second and kind == Kind.FRESH), kind, measured)

    def _descend(
        self, local: LocalProblem, as_posed: bool = False, pins: Floats | None = None
    ) -> States:
        scale, steps = local.extent(), self.iterations + int(self.per_variable * len(local.x))
        if local.noise and local.latest.violation[0] > 0:
            # Noisy slopes cannot correct steps that are far too long, and the solver stays outside.
            scale = NOISE_REACH * scale
        for fall in range(_RESCALINGS):
            before = local.latest.f[0]
            if not len(local.x) or before == np.inf:
                break
            Descent(local, None if as_posed and not fall else scale, pins).run(steps)
            if not abs(local.latest.f[0]) < _LONG_FALL * abs(before):
                break
            scale = np.minimum(scale, _SCALE_REACH * np.maximum(np.abs(local.x), 1))
        repair(local, _REPAIR_STEPS)
        return local.best


def _pins(archive: Archive, search: Search, kind: Kind) -> Floats | None:
    """The constraints' values at the best point, if a descent should hold the equalities there."""
    if archive.best is None or archive.quality[1] > 0 or kind == Kind.POLISH:
        return None
    many = np.equal(*search.intervals.T).sum() >= _MANY_EQUALITIES
    return (
        archive.best.values[0, 1:]
        if many and (1 + archive.descents[kind]) % _UNPINNED_EVERY
        else None
    )


@dataclass(frozen=True)
class RandomStartSearch(LocalSearch):
    """`sqp`, whose usual starts are the user's point and then random ones."""

    name = "sqp-from-random"

    def keep_the_stream(self, search: Search, start: Any, best: Any, archive: Any) -> None:
        if start.name == "given":
            Random().point(search, None, None)


@dataclass(frozen=True)
class HoppingSearch(LocalSearch):
    """Basin hopping: `sqp`, whose usual starts are jumps from the best state. `nearest` and
    `farthest` serve the jumps that have none of their own."""

    name = "sqp-from-best"
    kind = Kind.HOP
    nearest: float = parameter("nearest", positive, NEAREST)
    farthest: float = parameter("farthest", positive, FARTHEST)

    def keep_the_stream(self, search: Search, start: Any, best: Any, archive: Any) -> None:
        if best is None or (start.name == "jump" and not start.variables):
            return
        search.rng.random()
        if start.name != "jump":
            search.rng.standard_normal(len(search.lower))
        if start.name == "new-best" and search.record.turns % 2:
            search.rng.integers(len(search.lower), size=2), search.rng.integers(2)
        if start.name == "new-best" and search.width > 1:
            archive.note_polish()
