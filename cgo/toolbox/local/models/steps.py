"""From models to a trust region's next point, and the merit function that judges it."""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from cgo.arrays import Floats
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.models import constants, subproblem
from cgo.toolbox.local.models.regression import Fit, Quadratics
from cgo.toolbox.local.models.samples import SampleSet
from cgo.toolbox.local.models.subproblem import excess
from cgo.toolbox.local.models.threads import one_thread


@dataclass(frozen=True)
class Step:
    """`sizes` has each function's unit. `noise` is the merit's, and `length` is in radii.
    `nearby` has the models of the objective and of the constraints within reach."""

    x: Floats
    length: float
    predicted: Floats
    sizes: Floats
    limits: Floats
    penalty: float
    noise: float
    nearby: Quadratics

    def merit(self, values: Floats) -> float:
        violation = norm(excess(values[1:], self.limits) / self.sizes[1:])
        return float((values[0] - self.predicted[0]) / self.sizes[0] + self.penalty * violation)


class Steps:
    """`errors` is how far each model missed at the last step."""

    def __init__(self, local: LocalProblem, points: SampleSet) -> None:
        self._local, self._points, self._penalty = local, points, 0.0
        self.errors = np.zeros(points.values.shape[1])
        self.sizes: Floats | None = None

    def next(self, fit: Fit, unit: Floats) -> Step:
        models, local, points = fit.models, self._local, self._points
        centre, now, values = points.x[points.centre], models.constants[1:], abs(models.constants)
        varies = norm(models.slopes, axis=1) + norm(models.curvatures, axis=(1, 2)) / 2
        is_level = varies <= 10 * constants.ROUNDING * values
        varies[is_level] = np.where(values > 0, values, 1.0)[is_level]
        limits = self._aims(fit, varies, unit)
        sizes = self._steady(varies, np.abs(excess(now, limits)))

        scaled, ends = models.scaled(1 / sizes), limits / sizes[1:]
        scaled.constants[0] = 0.0
        box = np.clip((np.array([local.lower, local.upper]) - centre) / unit, -1, 1)
        with one_thread():
            x = points.admitted(centre + subproblem.step(scaled, ends, box) * unit, unit)
        z = (x - centre) / unit

        # The penalty makes the step a gain, and falls only by halves.
        after, missing = scaled(z), excess(scaled.constants[1:], ends)
        closer = norm(missing) - norm(excess(after[1:], ends))
        needed = max(
            constants.PENALTY_MARGIN * subproblem.multipliers(scaled, ends, box, z),
            2 * after[0] / closer if closer > 100 * constants.ROUNDING else 0.0,
            constants.LEAST_PENALTY,
        )
        self._penalty = penalty = max(
            needed, min(self._penalty, constants.STALE_PENALTY * needed) / 2
        )
        errors = (fit.noise + 2 * np.spacing(values)) / sizes
        noise = float(errors[0] + penalty * norm(errors[1:][missing != 0]))

        in_reach = (now < limits[0] + varies[1:]) | (now > limits[1] - varies[1:])
        rows = np.concatenate([[0], 1 + np.flatnonzero(in_reach)])
        nearby = models.scaled(1 / varies[rows], rows)
        return Step(x, float(np.abs(z).max()), models(z), sizes, limits, penalty, noise, nearby)

    def _aims(self, fit: Fit, varies: Floats, unit: Floats) -> Floats:
        """The limits, drawn in by the models' likely error, so that steps land inside."""
        lower, upper = self._local.limits
        terms = np.abs(fit.models.slopes / unit) @ np.abs(self._points.x[self._points.centre])
        inset = (
            np.minimum(self.errors + 2 * fit.noise, constants.MOST_INSET * varies)
            + constants.ROUNDING * terms
        )
        if self._local.search.width > 1:  # such models can be exact, and then have no error to add
            inset += 2 * constants.SLACK * varies
        inset = np.minimum(inset[1:], (upper - lower) / 2)
        if linear := self._local.search.linear:
            narrow = self._points.narrow(unit)
            inset[linear.places] = 0.0
            inset[narrow] = (upper - lower)[narrow] / 2
        return np.array([lower + inset, upper - inset])

    def _steady(self, varies: Floats, missing: Floats) -> Floats:
        """Each function's unit: its variation. While a constraint is out of reach, they keep
        their proportions, or the descent could trade one for another without end."""
        sizes = varies.copy()
        if self.sizes is not None and (missing > varies[1:]).any():
            worst = 1 + np.argmax(missing / self.sizes[1:])
            sizes[1:] = self.sizes[1:] * varies[worst] / self.sizes[worst]
        self.sizes = sizes
        return sizes
