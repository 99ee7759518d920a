"""From models to a trust region's next point, and the merit function that judges it."""

from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from cgo.arrays import Floats
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.models import constants as const
from cgo.toolbox.local.models import subproblem
from cgo.toolbox.local.models.regression import Fit, Quadratics
from cgo.toolbox.local.models.samples import SampleSet
from cgo.toolbox.local.models.subproblem import excess
from cgo.toolbox.local.models.threads import one_thread


@dataclass(frozen=True)
class Step:
    """A trial point x, `length` radii from the centre, with the values that the models predict.

    Its merit function is the objective plus `penalty` times the violation of the `limits`, with
    each function divided by its entry of `sizes`. `noise` is the merit's deviation, and `nearby`
    has the models of the objective and of the constraints that the region can reach.
    """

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
    """Proposes one descent's steps. `errors` is how far each model missed at the last one."""

    def __init__(self, local: LocalProblem, points: SampleSet) -> None:
        self._local, self._samples, self._penalty = local, points, 0.0
        self.errors = np.zeros(points.values.shape[1])
        self.sizes: Floats | None = None

    def next(self, fit: Fit, unit: Floats) -> Step:
        models, local, points = fit.models, self._local, self._samples
        centre, now, values = points.x[points.centre], models.constants[1:], abs(models.constants)
        variation = norm(models.slopes, axis=1) + norm(models.curvatures, axis=(1, 2)) / 2
        is_constant = variation <= 10 * const.ROUNDING * values
        variation[is_constant] = np.where(values > 0, values, 1.0)[is_constant]
        limits = self._aims(fit, variation, unit)
        sizes = self._units(variation, np.abs(excess(now, limits)))

        scaled, ends = models.scaled(1 / sizes), limits / sizes[1:]
        scaled.constants[0] = 0.0
        box = np.clip((np.array([local.lower, local.upper]) - centre) / unit, -1, 1)
        with one_thread():
            x = points.projected(centre + subproblem.step(scaled, ends, box) * unit, unit)
        z = (x - centre) / unit

        # The penalty makes the step a gain, and falls only by halves.
        after, missing = scaled(z), excess(scaled.constants[1:], ends)
        closer = norm(missing) - norm(excess(after[1:], ends))
        needed = max(
            const.PENALTY_MARGIN * subproblem.multipliers(scaled, ends, box, z),
            2 * after[0] / closer if closer > 100 * const.ROUNDING else 0.0,
            const.LEAST_PENALTY,
        )
        self._penalty = penalty = max(needed, self._penalty / 2)
        errors = (fit.noise + 2 * np.spacing(values)) / sizes
        noise = float(errors[0] + penalty * norm(errors[1:][missing != 0]))

        in_reach = (now < limits[0] + variation[1:]) | (now > limits[1] - variation[1:])
        rows = np.concatenate([[0], 1 + np.flatnonzero(in_reach)])
        nearby = models.scaled(1 / variation[rows], rows)
        return Step(x, float(np.abs(z).max()), models(z), sizes, limits, penalty, noise, nearby)

    def _aims(self, fit: Fit, variation: Floats, unit: Floats) -> Floats:
        """Return the limits, drawn in by the models' likely error, so that steps land inside."""
        lower, upper = self._local.limits
        terms = np.abs(fit.models.slopes / unit) @ np.abs(self._samples.x[self._samples.centre])
        inset = (
            np.minimum(self.errors + 2 * fit.noise, const.MOST_INSET * variation)
            + const.ROUNDING * terms
        )
        if self._local.search.width > 1:  # such models can be exact, and then have no error to add
            inset += 2 * const.SLACK * variation
        inset = np.minimum(inset[1:], (upper - lower) / 2)
        if linear := self._local.search.linear:
            equalities = self._samples.equalities(unit)
            inset[linear.places] = 0.0
            inset[equalities] = (upper - lower)[equalities] / 2
        return np.array([lower + inset, upper - inset])

    def _units(self, variation: Floats, missing: Floats) -> Floats:
        """Return each function's size, which is its variation. While a constraint is out of reach,
        the sizes keep their proportions, or the descent could trade violations without end."""
        sizes = variation.copy()
        if self.sizes is not None and (missing > variation[1:]).any():
            worst = 1 + np.argmax(missing / self.sizes[1:])
            sizes[1:] = self.sizes[1:] * variation[worst] / self.sizes[worst]
        self.sizes = sizes
        return sizes
