"""From models to a trust region's next point, and the merit function that judges it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cgo.arrays import Floats, Ints
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.elastic import elastic_step
from cgo.toolbox.local.models import constants as const
from cgo.toolbox.local.models import subproblem
from cgo.toolbox.local.models.quadratics import Quadratics
from cgo.toolbox.local.models.regression import Fit
from cgo.toolbox.local.models.samples import SampleSet
from cgo.toolbox.local.models.subproblem import excess, length


@dataclass(frozen=True)
class Merit:
    """The objective above `base`, plus `penalty` times the violation of the `limits`, with each
    function divided by its entry of `sizes`. Violations add as squares, unless `is_summed`."""

    base: float
    sizes: Floats
    limits: Floats
    penalty: float
    is_summed: bool = False

    def __call__(self, values: Floats) -> float:
        missing = excess(values[1:], self.limits) / self.sizes[1:]
        violation = np.abs(missing).sum() if self.is_summed else length(missing)
        return float((values[0] - self.base) / self.sizes[0] + self.penalty * violation)


@dataclass(frozen=True)
class Step:
    """A trial point x, `length` radii from the centre, and its merit function, whose deviation is
    `noise`."""

    x: Floats
    length: float
    merit: Merit
    noise: float


class Steps:
    """Proposes one descent's steps. `errors` is how far each model missed at the last one.

    After each, `leading` has the objective and the constraints that the region can reach, and
    `effects` has each variable's largest slope and bend in those, as parts of their variation. With
    `is_elastic`, steps only lower the summed violation, by which infeasible states are ranked.
    """

    def __init__(
        self,
        local: LocalProblem,
        samples: SampleSet,
        solve: Callable[..., subproblem.Solution] = subproblem.step,
    ) -> None:
        self._solve = solve
        self._local, self._samples, self._penalty = local, samples, 0.0
        self._bounds = np.array([local.lower, local.upper])
        self.errors, self.leading = np.zeros(samples.values.shape[1]), np.zeros(1, int)
        self.effects = np.zeros((2, len(local.x)))
        self.sizes: Floats | None = None
        self.margins: Floats | float = 0.0
        self.is_elastic = self.is_out_of_reach = False
        self._multipliers, self._pull = np.zeros(len(local.x) + len(self.errors) - 1), 0.0

    def next(self, fit: Fit, unit: Floats) -> Step:
        models, centre = fit.models, self._samples.x[self._samples.centre]
        now, values = models.constants[1:], np.abs(models.constants)
        derivatives = np.array([np.abs(models.slopes), models.bends() / 2])
        variation = np.sqrt((derivatives * derivatives).sum(axis=2)).sum(axis=0)
        is_constant = variation <= 10 * const.ROUNDING * values
        variation[is_constant] = np.where(values > 0, values, 1.0)[is_constant]
        limits = self._aims(fit, variation, unit)
        slack = np.concatenate([[-math.inf], np.minimum(now - limits[0], limits[1] - now)])
        missing = np.maximum(-slack[1:], 0)
        self.is_out_of_reach = bool((missing > const.HOPELESS_GAP * variation[1:]).any())
        self.leading = rows = np.flatnonzero(slack < 2 * variation)
        self.effects = (derivatives[:, rows] / variation[rows, None]).max(axis=1) * [[1], [2]]
        box = np.minimum(np.maximum((self._bounds - centre) / unit, -1), 1)

        if self.is_elastic:
            size = variation[1:].max()
            z, _ = elastic_step(models.slopes[1:] / size, (limits - now) / size, box)
            x = self._samples.allowed(centre + z * unit)
            merit = Merit(0.0, np.append(np.inf, np.full(len(now), size)), limits, 1.0, True)
        else:
            sizes = self._units(variation, missing)
            # Limits that no point of the box can reach would only slow the solver.
            rows = np.flatnonzero(slack < derivatives.sum(axis=(0, 2)))
            scaled, ends = (
                models.scaled(1 / sizes[rows], rows),
                (limits / sizes[1:])[:, rows[1:] - 1],
            )
            scaled.constants[0] = 0.0
            x = self._point(scaled, ends, box, unit, rows)
            self._raise_penalty(scaled, ends, box, (x - centre) / unit)
            merit = Merit(models.constants[0], sizes, limits, self._penalty)
        errors = (fit.noise + 2 * np.spacing(values)) / merit.sizes
        noise = errors[0] + merit.penalty * length(errors[1:][slack[1:] < self.margins])
        return Step(x, min(length((x - centre) / unit), 1.0), merit, float(noise))

    def _point(
        self, models: Quadratics, limits: Floats, box: Floats, unit: Floats, rows: Ints
    ) -> Floats:
        """Return the best allowed point for the scaled models of these `rows`."""
        samples, centre = self._samples, self._samples.x[self._samples.centre]
        assert self.sizes is not None
        places = np.concatenate([np.arange(len(unit)), len(unit) - 1 + rows[1:]])
        accuracy = const.ENOUGH * np.minimum(self.errors / self.sizes, const.MOST_INSET)[rows[1:]]
        guess = subproblem.Solution(centre, self._multipliers[places], self._pull)
        found = self._solve(models, limits, box, guess, accuracy)
        self._multipliers[:], self._multipliers[places], self._pull = 0.0, *found[1:]
        x = samples.projected(centre + found.z * unit, unit)
        if (rounding := samples.rounding) is None:
            return x

        def solve(box: Floats) -> Floats:
            return self._solve(models, limits, box, found, accuracy).z

        x = rounding.rounded(x, centre, unit, box, solve)
        return samples.allowed(rounding.repaired(x, centre, unit, models, limits))

    def _raise_penalty(self, models: Quadratics, limits: Floats, box: Floats, z: Floats) -> None:
        """The penalty makes the step a gain, and falls only by halves."""
        after = models(z)
        closer = length(excess(models.constants[1:], limits)) - length(excess(after[1:], limits))
        self._penalty = max(
            const.PENALTY_MARGIN * subproblem.multipliers_length(models, limits, box, z),
            2 * after[0] / closer if closer > 100 * const.ROUNDING else 0.0,
            const.LEAST_PENALTY,
            self._penalty / 2,
        )

    def _aims(self, fit: Fit, variation: Floats, unit: Floats) -> Floats:
        """Return the limits, drawn in by the models' likely error, so that steps land inside."""
        lower, upper = self._local.limits
        terms = np.abs(fit.models.slopes / unit) @ np.abs(self._samples.x[self._samples.centre])
        inset = (
            np.minimum(self.errors + 2 * fit.noise, const.MOST_INSET * variation)
            + const.ROUNDING * terms
        )
        inset += 2 * const.SLACK * variation  # exact models have no error to cover the solver's
        if self._samples.rounding and self._samples.rounding.discrete.all():
            inset[:] = 0.0  # such a point may lie exactly on a limit, and cannot near it
        inset = np.minimum(np.maximum(inset[1:], self.margins), (upper - lower) / 2)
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
