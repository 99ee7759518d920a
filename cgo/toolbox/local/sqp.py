"""The local-search rules R_LS: sequential quadratic programming from three kinds of start."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from cgo.arrays import Floats, Ints
from cgo.core.landscape import Search
from cgo.core.rules import STATE, Rule
from cgo.core.states import States
from cgo.kernels.rows import OBJECTIVE
from cgo.parameters import count, number, parameter, positive
from cgo.space.space import CONTINUOUS
from cgo.toolbox.archive import ARCHIVE, Archive, Kind, reported
from cgo.toolbox.local import noise
from cgo.toolbox.local.differences import NOISE_REACH, LocalProblem, fresh_starts, starts_of
from cgo.toolbox.local.elastic import least_violation
from cgo.toolbox.local.guarded import GuardedProblem
from cgo.toolbox.local.newton import repair
from cgo.toolbox.local.slsqp import Descent

_LONG_FALL = 1e-4  # the part of the objective that is left when the start's scales hide the rest
_PATIENCE = 2  # fruitless descents that halve a share
_LEAST_HOPS = 0.5  # of their share: hops mend what a population has nearly found
_LONG_INFEASIBLE = 2000  # evaluations a variable, which suggest that no point is feasible
_SCAN = 30  # points over a variable's range: far fewer than the descent that follows
_RESCALINGS = 4  # that many long falls use up a float's 16 digits
_SCALE_REACH = 10  # a new scale, in sizes of the variable: room to move, but not the whole range
_REPAIR_STEPS = 4  # the solver can end just outside a limit, where Newton's method is quick
_MANY_EQUALITIES = 50  # from here on, the solver's steps cost far more than their differences
_UNPINNED_EVERY = 4  # descents: another basin may need other sides of the tolerances
# Descents in a row, after which a share falls quickly. Among many basins, finds come ever more
# seldom, so descents that still lead get longer.
_ENOUGH_AGREEING, _ENOUGH_OUTDONE, _ENOUGH_FRUITLESS = 4, 40, 150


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

    def cost(self, dimension: int) -> float:
        return (dimension + 3) * (20 + 2 * dimension)

    def footprint(self, dimension: int, constraints: int) -> int:
        return 14 * dimension * (dimension + constraints)

    def promise(self, dimension: int, *inputs: Any) -> float:
        """It is low under noise. It fades while these descents only agree with the best basin, or
        while other rules lead and they find nothing, and faster once that has gone on for long."""
        if len(inputs) == len(self.inputs):
            return 1.0
        archive = inputs[-1]
        failures = (archive.fruitless if archive.outdone else archive.agreeing)[self.kind]
        least = _LEAST_HOPS * (archive.outdone and self.kind == Kind.HOP)
        faded = max(1 / (1 + failures / _PATIENCE), least)
        agreeing, fruitless = archive.agreeing[self.kind], archive.fruitless[self.kind]
        enough = _ENOUGH_OUTDONE if archive.outdone else _ENOUGH_FRUITLESS
        faded /= max(1, agreeing / _ENOUGH_AGREEING, fruitless / enough) ** 2
        return faded / (1 + (archive.noise or 0.0) / noise.LOUD)

    def propose(self, search: Search, *inputs: Any) -> States:
        found = [
            self._descend_with(inputs[-1], search, start)
            if len(inputs) > len(self.inputs)
            else self._descend(LocalProblem(search, start))
            for start in self._starts(search, *inputs)
        ]
        return States(np.concatenate([each.rows for each in found]), search.layout)

    def _starts(self, search: Search, *inputs: Any) -> Sequence[Floats | States]:
        return starts_of(inputs[0])

    def _descend_with(self, archive: Archive, search: Search, start: Floats | States) -> States:
        """Knowing the linear constraints and the noise, which a fresh start measures anew."""
        kind = Kind.POLISH if start is archive.best else self.kind
        # After a descent on models in the start's scales, the user's own units are a second view.
        is_second = archive.descents[Kind.MODEL] > 0 and search.given_start is not None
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
    """One descent from a random point; a run's first is from the user's starting point, if any."""

    name = "sqp-from-random"
    inputs = ()

    def _starts(self, search: Search, *inputs: Any) -> Sequence[Floats | States]:
        starts = fresh_starts(search, search.agents)
        if (given := search.given_start) is not None:
            starts[0] = given
        return list(starts)


@dataclass(frozen=True)
class HoppingSearch(LocalSearch):
    """Basin hopping: one descent from near the best state so far. The jump's deviation is a part
    of each range, between `nearest` and `farthest` on a log scale.

    With an archive, that state is the archive's, and is itself the start if it is a new find.
    Every other jump is then a far one in one or two variables, and half of those go to the lowest
    objective that a scan of these variables finds. Where no point seems to be feasible, some turns
    also seek the least violation.
    """

    name = "sqp-from-best"
    inputs = ()
    kind = Kind.HOP
    nearest: float = parameter("nearest", positive, 0.01)
    farthest: float = parameter("farthest", positive, 0.2)

    def _descend_with(self, archive: Archive, search: Search, start: Floats | States) -> States:
        is_due = start is archive.best or archive.descents[Kind.HOP].bit_count() == 1
        is_late = search.evaluations > _LONG_INFEASIBLE * len(search.lower)
        found = super()._descend_with(archive, search, start)
        if is_due and is_late and 0 < search.best_quality[1] < np.inf:
            least_violation(LocalProblem(search, search.best.x[0], archive.noise or 0.0))
        return found

    def _starts(self, search: Search, *inputs: Any) -> Sequence[Floats | States]:
        best = inputs[0].best if inputs else search.best
        if best is None or best.violation[0] == np.inf:  # no evaluation has succeeded yet
            return list(search.random_points(search.agents))
        rng, shape = search.rng, (search.agents, len(search.lower))
        reach: Any = self.nearest * (self.farthest / self.nearest) ** rng.random((search.agents, 1))
        jumps = rng.standard_normal(shape)
        if inputs and inputs[0].descents[Kind.HOP] % 2:  # basins often differ in a variable or two
            reach, few = self.farthest, rng.integers(shape[1], size=2)[: 1 + rng.integers(2)]
            jumps *= np.isin(np.arange(shape[1]), few)
            if inputs[0].descents[Kind.HOP] % 4 == 3 and not inputs[0].unpolished:
                return [_lowest_along(search, best.x[0], few) for _ in range(search.agents)]
        starts = list(best.x + reach * np.ptp(search.scaling.usual, axis=0) * jumps)
        if inputs and inputs[0].unpolished:
            starts[0] = best
            if search.width > 1:  # or the descents beside it would start there too
                inputs[0].note_polish()
        return starts


def _lowest_along(search: Search, x: Floats, variables: Ints) -> Floats:
    """Whatever the constraints say: the descent will meet them again."""
    for index in variables:
        line, (lower, upper) = np.tile(x, (_SCAN, 1)), search.scaling.usual[:, index]
        parts = (np.arange(_SCAN) + search.rng.random(_SCAN)) / _SCAN
        line[:, index] = lower + parts * (upper - lower)
        line = search.projected(line)
        x = line[search.evaluate(line).f.argmin()]
    return x
