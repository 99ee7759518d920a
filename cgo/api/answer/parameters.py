"""A fit's Jacobian and its parameters' standard errors, from the points evaluated around it.

The covariance is s^2 (J'J)^-1, with s^2 = 2 cost / (residuals - parameters), as in SciPy's
`curve_fit`. Discrete parameters, those on a bound, and the limits that bind are held as they are.
"""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import OptimizeResult, OptimizeWarning

from cgo.api.answer import slopes
from cgo.api.answer.evaluations import Evaluations
from cgo.api.answer.findings import Findings
from cgo.api.answer.result import Result
from cgo.arrays import Flags, Floats, Ints
from cgo.core.failures import stands_for_failure
from cgo.core.residuals import key_of

_ON_BOUND = 1e-6  # of a parameter's extent, or of its value if that is less
_NEGLIGIBLE = 1e-6  # of a unit vector, or of a matrix whose columns are unit vectors
_NO_EFFECT = 0.1  # of the residuals, over a whole extent: less need not be known precisely
_DEVIATIONS = 3  # a singular value within so many of its errors from 0 may be 0
_PRECISE = 1e-2  # such an error is small enough to blame the data, and not the search
_INVOLVED = 0.03  # a parameter with a smaller part in an undetermined direction keeps its error
_INFLATED = 100  # times the error that a parameter would have if the others were known
_MOST_NAMED = 6


class _Jacobian(NamedTuple):
    """Slopes along the `axes`, in the continuous variables' extents: of the residuals, and of the
    constraints that bind. `error` is the residuals' slopes' covariance, summed over them."""

    axes: Floats
    residuals: Floats
    limits: Floats
    error: Floats


class _Estimate(NamedTuple):
    """The continuous variables' standard errors. The slopes do not determine the `unknown` ones,
    which is the data's doing if they are precise. The `vague` ones are at least nearly so."""

    errors: Floats
    unknown: Flags
    vague: Flags
    is_precise: bool
    freedom: int


class Parameters:
    """What the residuals that are `held` show at the findings' point."""

    def __init__(self, findings: Findings, held: Mapping[bytes, Floats], count: int) -> None:
        self._findings, self._held, self._x = findings, held, findings.x
        self._space = findings.evaluations.scaling.space
        self._free = findings.evaluations.continuous
        self._key = key_of(self._x, findings.values[0])
        self.residuals = np.array(held.get(self._key, np.full(count, np.nan)))

    def needed(self) -> Iterator[bytes]:
        """Yield the keys of the residuals that the estimates read."""
        yield self._key
        yield from self._neighbours[1]

    @cached_property
    def _neighbours(self) -> tuple[Evaluations, list[bytes]]:
        every = self._findings.evaluations
        costs = np.array([np.frombuffer(key)[-1] for key in self._held])
        some = replace(every, table=every.table[np.isin(every.f, costs)])
        keys = [key_of(x, cost) for x, cost in zip(some.x, some.f, strict=True)]
        usual = np.abs(self.residuals).max(initial=0)
        fine = [k in self._held and not stands_for_failure(self._held[k], usual) for k in keys]
        some = replace(some, table=some.table[np.array(fine, bool)])
        rows = some.neighbours(self._x) if self._free.any() else slice(0)
        some = replace(some, table=some.table[rows])
        return some, [key_of(x, cost) for x, cost in zip(some.x, some.f, strict=True)]

    @cached_property
    def _binding(self) -> Ints:
        rows = self._findings.constraints() if self._findings.is_feasible else []
        return np.flatnonzero([row["active"] for row in rows])

    @cached_property
    def _extent(self) -> Floats:
        return self._findings.evaluations.scaling.extent(self._x)[self._free]

    @cached_property
    def _jacobian(self) -> _Jacobian | None:
        around, keys = self._neighbours
        if not keys or self._key not in self._held:
            return None
        table, binding = np.array([self._held[key] for key in keys]), 1 + self._binding
        centre, offsets, basis = self.residuals, around.offsets(self._x), None
        with suppress(np.linalg.LinAlgError):
            if len(centre) > len(table):  # their changes span no more than there are points
                table -= centre
                basis, triangle = np.linalg.qr(table.T)
                table, centre = triangle.T, np.zeros(len(table))
            values = np.hstack([table, around.values[:, binding]])
            at_centre, count = np.append(centre, self._findings.values[binding]), len(centre)
            if found := slopes.fit(offsets, values, at_centre):
                own = found.slopes[:count] if basis is None else basis @ found.slopes[:count]
                error = found.covariance(np.repeat([1.0, 0.0], [count, len(binding)]))
                return _Jacobian(found.axes, own, found.slopes[count:], error)
        return None

    def jacobian(self) -> Floats:
        """Return the residuals' slopes. The column of a variable in which none is known is NaN."""
        table = np.full((len(self.residuals), self._space.dimension), np.nan)
        if found := self._jacobian:
            is_spanned = (found.axes**2).sum(axis=1) > 1 - _NEGLIGIBLE
            own = found.residuals @ found.axes.T / self._extent
            table[:, self._free] = np.where(is_spanned, own, np.nan)
        return table

    @cached_property
    def _on_bound(self) -> Flags:
        x, ends = self._x[self._free], np.array([self._space.lower, self._space.upper])
        sizes = np.minimum(self._extent, np.where(ends == 0, np.inf, np.abs(ends))[:, self._free])
        return np.logical_or(*(np.abs(x - ends[:, self._free]) <= _ON_BOUND * sizes))

    def _named(self, marked: Flags) -> str:
        names = [self._space.name_of(at) for at in np.flatnonzero(self._free)[marked]]
        more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
        return ", ".join(names[:_MOST_NAMED]) + more

    @cached_property
    def errors(self) -> tuple[Floats, list[str]]:
        """Each variable's standard error, and a sentence for each reason to doubt them."""
        errors = np.where(self._space.lower == self._space.upper, 0.0, np.nan)
        doubts: list[str] = []
        if not (self._findings.is_feasible and self._free.any()):
            return errors, doubts
        held = self._on_bound
        # A parameter that the data leave free may have drifted to a bound, which fixes nothing.
        if held.any() and (free := self._estimate(np.zeros_like(held))) and free.is_precise:
            held = held & ~free.unknown
        if self._on_bound.any():
            doubts.append(f"On a bound: {self._named(self._on_bound)}.")
        if held.any():
            doubts[-1] += (
                " Such a parameter has no standard error, and the others' assume that it stays "
                "there."
            )
        labels = self._findings.labels
        for at in self._binding:
            if np.ptp(labels.intervals[at]):
                doubts.append(f"The standard errors assume that {labels.constraints[at]} binds.")
        if held.all():
            return errors, doubts
        if (found := self._estimate(held)) is None:
            return errors, [*doubts, "Too few points near x were evaluated for standard errors."]
        errors[self._free] = found.errors
        if not found.is_precise:
            doubts.append(
                f"The slopes at x are too imprecise for standard errors of "
                f"{self._named(found.unknown)}. More evaluations will give them, if the data can "
                "tell these parameters apart."
            )
        elif found.vague.any():
            doubts.append(
                "The data cannot tell these parameters apart, or do not depend on them: "
                f"{self._named(found.vague)}."
            )
        elif found.freedom <= 0:
            doubts.append("Standard errors take more residuals than parameters.")
        return errors, doubts

    def _estimate(self, held: Flags) -> _Estimate | None:
        """Estimate the errors with these parameters held, unless the points span too little."""
        found = self._jacobian
        if found is None or found.axes.shape[1] + held.sum() + len(self._binding) < len(held):
            return None
        # Each parameter is measured by its effect, so that no unit matters.
        axes, unit = found.axes, np.eye(len(held))
        effects = np.linalg.norm(found.residuals @ axes.T, axis=0)
        least = max(_NO_EFFECT * np.linalg.norm(self.residuals), _NEGLIGIBLE * effects.max())
        effects += _DEVIATIONS * np.sqrt(np.abs(((axes @ found.error) * axes).sum(axis=1)))
        effects = np.maximum(effects, least or 1.0)
        normals = np.vstack([unit[held], found.limits @ axes.T, null_space(axes.T).T])
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        moves = null_space(normals / np.where(lengths > 0, lengths, 1), _NEGLIGIBLE**0.5)
        moves = np.linalg.qr(effects[:, None] * moves)[0]
        along = axes.T @ (moves / effects[:, None])
        # Rows of zeros give a singular value to each direction, even with too few residuals.
        padded = np.vstack([found.residuals @ along, np.zeros((moves.shape[1],) * 2)])
        _, sizes, turns = np.linalg.svd(padded, full_matrices=False)
        directions, along = moves @ turns.T, along @ turns.T
        blur = np.sqrt(np.abs(((found.error @ along) * along).sum(axis=0)))
        is_lost = sizes <= np.maximum(_DEVIATIONS * blur, _NEGLIGIBLE)
        inflation = np.linalg.norm(directions[:, ~is_lost] / sizes[~is_lost], axis=1)
        freedom = len(self.residuals) - (~is_lost).sum()
        deviation = np.sqrt(2 * self._findings.values[0] / freedom) if freedom > 0 else np.nan
        errors = deviation * inflation / effects * self._extent
        unknown = np.linalg.norm(directions[:, is_lost], axis=1) > _INVOLVED
        vague = unknown | ((inflation > _INFLATED) & (errors > np.abs(self._x[self._free])))
        is_precise = not (blur[is_lost] > _PRECISE).any()
        errors[unknown], errors[held] = np.inf if is_precise else np.nan, np.nan
        return _Estimate(errors, unknown, vague, is_precise, freedom)

    def stderr(self) -> Any:
        """Return the standard errors in the form of x, and warn of the doubts."""
        errors, doubts = self.errors
        for doubt in doubts:
            warnings.warn(doubt, OptimizeWarning, stacklevel=4)  # where the result is read
        if not self._space.names:
            return errors.copy()
        return {self._space.name_of(at): float(errors[at]) for at in self._space.starts}


def as_fit(result: Result, findings: Findings, parameters: Parameters) -> Result:
    """Give a result SciPy's fields for least squares, in which `fun` is the residuals."""
    result.cost, result.fun, plain = result.fun, parameters.residuals, Result.like(result)
    return result.defer(
        message=lambda: " ".join([plain.message, *parameters.errors[1]]),
        jac=parameters.jacobian,
        stderr=parameters.stderr,
        minima=lambda: [OptimizeResult(x=each.x, cost=each.fun) for each in findings.minima()],
    )
