"""The Karush-Kuhn-Tucker conditions at an evaluated point: what binds, and at what price.

The discrete variables are held. Distances are in the continuous variables' extents, and every test
compares a function with itself, so that no unit matters.
"""

from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from cgo.api.answer.evaluations import Evaluations
from cgo.api.answer.slopes import Slopes, fit
from cgo.arrays import Flags, Floats

# The limits within each of these distances are tried as the active set. The nearest always bind.
_REACHES = (1e-7, 1e-5, 1e-4, 1e-3)
_DEVIATIONS = 3  # of noise, and of a slope's error
_TRUSTED = 0.1  # an estimate is given if the bound on its error is at most this part of it,
_NEGLIGIBLE = 1e-5  # or this part of the objective's whole slope
_DEPENDENT = 1e-6  # limits whose normals differ by less have no multipliers of their own
_QUIET, _QUIET_POINTS = 1e-4, 3  # of the noise: this many changes so small are no chance
_STRAIGHT = 1e-6  # within this distance, a smooth function is a plane
_CONSTANT = 1e-12  # of a value: little more than its rounding
_MOST_VARIABLES = 300  # beyond these, a fit takes many seconds


class Optimality(NamedTuple):
    """`active` and `multipliers` have an entry for each constraint, and `slopes` has the
    objective's for each variable. An estimate that cannot be trusted is NaN.

    `residual` bounds the slope that the active limits leave. `slack_gain` is what reaching them
    would gain, and `gain` adds a Newton step along the residual. `noise` is the objective's.
    """

    active: Flags
    multipliers: Floats
    slopes: Floats
    residual: float
    slack_gain: float
    gain: float
    noise: float


class _Balance(NamedTuple):
    """The objective's slope as a sum of the normals of the limits that are `near`."""

    near: Flags
    multipliers: Floats
    residual: Floats


def optimality(
    evaluations: Evaluations, x: Floats, values: Floats, equalities: Flags
) -> Optimality | None:
    """Judge a feasible point, or return None if too little was evaluated around it."""
    if not (0 < evaluations.continuous.sum() <= _MOST_VARIABLES and np.isfinite(values).all()):
        return None
    rows = evaluations.neighbours(x)
    offsets, around = evaluations.offsets(x, rows), evaluations.values[rows]
    with suppress(np.linalg.LinAlgError, RuntimeError, ValueError):  # values that overflow
        if slopes := fit(offsets, around, values):
            local = _LocalProblem(evaluations, x, values, equalities, slopes, offsets, around)
            return local.judge() if local.is_spanned else None
    return None


class _LocalProblem:
    """The limits are the constraints and then the variables' bounds. `_slacks` has a row for the
    lower ones and a row for the upper ones."""

    def __init__(
        self,
        evaluations: Evaluations,
        x: Floats,
        values: Floats,
        equalities: Flags,
        slopes: Slopes,
        offsets: Floats,
        around: Floats,
    ) -> None:
        space, self._free = evaluations.scaling.space, evaluations.continuous
        self._extent = evaluations.scaling.extent(x)[self._free]
        self._fit, self._count = slopes, len(equalities)
        self._z, self._changes = offsets @ slopes.axes, around - values
        self._slope, self._normals = slopes.slopes[0], np.vstack([slopes.slopes[1:], slopes.axes])
        self._lengths = np.linalg.norm(self._normals, axis=1)

        lower, upper = evaluations.limits
        slacks = np.array([values[1:] - lower, upper - values[1:]])
        slacks = np.maximum(slacks - _DEVIATIONS * slopes.noise[1:], 0)
        slacks[:, equalities] = 0
        room = np.array([x - space.lower, space.upper - x])[:, self._free] / self._extent
        self._slacks = np.hstack([slacks, room])
        self._distances = np.where(self._slacks > 0, self._slacks / self._lengths, 0.0)
        # The search never left these limits, so the points say nothing of their other side.
        is_constant = np.abs(self._changes).max(axis=0) <= _CONSTANT * np.abs(values)
        self._held = np.append(is_constant[1:], self._lengths[self._count :] < _DEPENDENT)
        self._held &= self._slacks.min(axis=0) <= _CONSTANT * np.append(
            abs(values[1:]), 0 * room[0]
        )
        self._distances[:, self._held] = 0
        self.is_spanned = slopes.axes.shape[1] + self._held.sum() >= self._free.sum()

    @cached_property
    def _kinks(self) -> Flags:
        """Mark the functions whose near points are far off their planes. The fit takes that for
        noise, but then some changes are too small for such noise."""
        is_quiet = (self._changes != 0) & (np.abs(self._changes) < _QUIET * self._fit.noise)
        distances, slopes = np.linalg.norm(self._z, axis=1, keepdims=True), self._fit.slopes
        misfits = np.abs(self._changes - self._z @ slopes.T) / distances
        is_off = (distances <= _STRAIGHT) & (misfits > _TRUSTED * np.linalg.norm(slopes, axis=1))
        return is_off.any(axis=0) & (is_quiet.sum(axis=0) >= _QUIET_POINTS)

    def judge(self) -> Optimality:
        """Choose the active set that leaves least to gain. A wider one must halve that."""
        best = None
        for reach in _REACHES:
            found = self._judged(self._balance(self._distances <= reach))
            best = found if best is None or found.gain < best.gain / 2 else best
        assert best
        return best

    def _balance(self, sides: Flags) -> _Balance:
        side, limit = np.nonzero(sides & ~self._held & (self._lengths > 0))
        multipliers, size = np.zeros(len(self._normals)), np.linalg.norm(self._slope)
        if len(limit) and size:
            factors = (1 - 2 * side) / self._lengths[limit]  # raising an upper limit lowers f
            weights = nnls(self._normals[limit].T * factors, self._slope / size)[0]
            np.add.at(multipliers, limit, size * weights * factors)
        return _Balance(sides[0] | sides[1], multipliers, self._slope - multipliers @ self._normals)

    def _judged(self, balance: _Balance) -> Optimality:
        multipliers = balance.multipliers
        used = np.array([multipliers > 0, multipliers < 0])
        farthest = self._distances[used].max(initial=0.0)
        active = balance.near & (self._distances.min(axis=0) <= max(10 * farthest, _REACHES[0]))
        places = np.flatnonzero(active & ~self._held & (self._lengths > 0))
        units = self._normals[places] / self._lengths[places, None]
        inverse = np.linalg.pinv(units.T, _DEPENDENT)
        tangent = np.eye(len(self._slope)) - units.T @ inverse

        weights = np.append(1, -multipliers[: self._count])  # of the Lagrangian
        covariance = self._fit.covariance(weights)
        least, most = self._curvatures(weights)
        uncertain = np.sqrt(np.abs(np.trace(tangent @ covariance @ tangent)))
        residual = np.linalg.norm(balance.residual) + uncertain
        slack_gain = np.abs(multipliers) @ np.where(used, self._slacks, 0).sum(axis=0)
        gain = slack_gain + np.fmin(residual**2 / (2 * least), residual)

        # The slopes have their own errors, and they would change on the way to the true minimum.
        errors = _DEVIATIONS * _deviations(inverse, covariance)
        errors += np.linalg.norm(inverse, axis=1) * (residual + most * farthest)
        # Limits whose normals are dependent can trade any part of their forces.
        forces = multipliers[places] * self._lengths[places]
        shared = np.linalg.norm(np.eye(len(places)) - inverse @ units.T, axis=1)
        errors += np.where(shared**2 > _DEPENDENT, np.inf, shared * np.abs(forces).sum() / _TRUSTED)
        errors[:] = np.inf if self._kinks[weights != 0].any() else errors
        known = np.where(active, np.nan, 0.0)
        known[places] = self._trusted(forces, errors) / self._lengths[places]
        return Optimality(
            active[: self._count],
            known[: self._count],
            self._objective_slopes(),
            float(residual),
            float(slack_gain),
            float(gain),
            float(self._fit.noise[0]),
        )

    def _curvatures(self, weights: Floats) -> Floats:
        """Return a low and a high value of the Lagrangian's curvature towards the other points."""
        multipliers = -weights[1:]
        plane = self._z @ (self._slope - multipliers @ self._normals[: self._count])
        bends = np.abs(self._changes @ weights - plane)
        is_clear = bends > 10 * np.linalg.norm(weights * self._fit.noise)
        distances = np.linalg.norm(self._z[is_clear], axis=1)
        curvatures = 2 * bends[is_clear] / distances**2
        return np.quantile(curvatures, [0.1, 0.5]) if len(curvatures) else np.zeros(2)

    def _objective_slopes(self) -> Floats:
        axes, slopes = self._fit.axes, np.full(len(self._free), np.nan)
        errors = _DEVIATIONS * _deviations(axes, self._fit.covariance(np.eye(1 + self._count)[0]))
        errors[((axes**2).sum(axis=1) < 1 - _DEPENDENT) | self._kinks[0]] = np.inf
        slopes[self._free] = self._trusted(axes @ self._slope, errors) / self._extent
        return slopes

    def _trusted(self, estimates: Floats, errors: Floats) -> Floats:
        negligible = _NEGLIGIBLE * np.linalg.norm(self._slope)
        is_known = errors <= _TRUSTED * np.abs(estimates)
        return np.where(is_known, estimates, np.where(errors <= negligible, 0.0, np.nan))


def _deviations(rows: Floats, covariance: Floats) -> Floats:
    return np.sqrt(np.abs(((rows @ covariance) * rows).sum(axis=1)))
