"""The trust region of a fit, whose steps are Gauss-Newton's."""

import math
from dataclasses import replace

import numpy as np

from cgo.arrays import Floats
from cgo.core.chance import MOST_DEVIATIONS, Recommendation
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.models import constants as const
from cgo.toolbox.local.models.regression import Fit
from cgo.toolbox.local.models.residuals import constants as for_fits
from cgo.toolbox.local.models.residuals import gauss_newton
from cgo.toolbox.local.models.residuals.fitting import ResidualFitting
from cgo.toolbox.local.models.residuals.samples import ResidualSamples
from cgo.toolbox.local.models.steps import Step, Steps
from cgo.toolbox.local.models.subproblem import excess
from cgo.toolbox.local.models.threads import one_thread
from cgo.toolbox.local.models.trust_region import Options, Status, TrustRegion


class FitRegion(TrustRegion):
    """A descent on the cost of residuals. Their models give the region its shape, and know their
    own errors, which say whether a failed step calls for a smaller region or for another point."""

    _sample_set = ResidualSamples
    _samples: ResidualSamples
    _fitting: ResidualFitting

    def __init__(self, local: LocalProblem, options: Options) -> None:
        # The residuals' models can still gain where noise hides every change of the cost.
        averaging = max(options.averaging, for_fits.AVERAGING * (len(local.x) + 1))
        super().__init__(local, replace(options, averaging=averaging))
        self._fitting = ResidualFitting(local, self._samples, self._scales)
        self._steps = Steps(local, self._samples, gauss_newton.step)
        self._spare_points, self._hopeless_steps, self._has_met_noise = 0, 0, False
        f, violation = local.search.best_quality
        is_rival = options.is_restart and not violation
        self._to_beat = (1 - for_fits.SAME_COST) * f if is_rival else np.inf

    def _shape(self) -> Floats:
        lengths, scale = self._fitting.lengths, super()._shape()
        return np.minimum(scale * lengths / np.exp(np.log(lengths).mean()), self._scales.width)

    def conclude(self) -> float:
        """If the residuals vary by chance, recommend the centre with new ones. The result of a fit
        has those of one evaluation, so they are not averaged."""
        search, samples = self._local.search, self._samples
        if self._options.is_restart or not self._has_met_noise:
            return math.nan
        with one_thread():
            fit = self._fitting.learn() and self._fitting.fit(self._unit())
        if fit and fit.noise[0]:
            again = self._local.evaluate(self._centre[None])
            values = np.vstack([samples.values[samples.centre], again.values])
            search.chance.measure(np.zeros((2, 1)), values)
            if (difference := abs(values[0, 0] - values[1, 0])) and not again.violation[0]:
                # A fit can take roughness for noise, which two values of one point cannot.
                most = MOST_DEVIATIONS * difference
                deviation = float(np.clip(fit.noise[0], difference / MOST_DEVIATIONS, most))
                found = Recommendation(
                    again.x[0], values[1], search.evaluations, deviation, deviation
                )
                search.chance.recommend(found, *search.best_quality)
        return math.nan

    def _must_conclude(self) -> bool:
        left = self._local.search.left
        return self._has_met_noise and 0 < left <= for_fits.LAST_STEPS * self._points_per_step

    def _test_the_noise(self, noisy: int) -> None:
        """The residuals' models measure it themselves."""

    def _iterate(self) -> Status:
        samples, fitting, steps, radius = self._samples, self._fitting, self._steps, self._radius
        with one_thread():
            has_models = radius >= const.LEAST_RADIUS and fitting.learn()
            if not (has_models and (fit := fitting.fit(unit := self._unit()))):
                return Status.CONVERGED
            step, loss, models = steps.next(fit, unit), fitting.expected_loss(unit), fit.models
        at_centre, fitting.leading = samples.values[samples.centre], steps.leading
        feasible = not excess(at_centre[1:], self._local.limits).any()
        expected = models((step.x - self._centre) / unit)
        predicted = step.merit(models.constants) - step.merit(expected)
        gain = predicted * step.merit.sizes[0]
        if feasible and self._has_ended(fit, max(gain, 0) + loss, step):
            return Status.CONVERGED
        is_unsure = self._chooses_points and loss > for_fits.WORTH_A_POINT * gain
        self._spare_points = self._spare_points - 1 if is_unsure else -1
        if self._spare_points >= 0:
            with one_thread():
                move = fitting.most_telling(unit)
            samples.evaluate(samples.near(self._centre, move, unit))
            return Status.GOING

        if (feasible and step.length < const.SHORT_STEP) or not predicted > 0:
            steps.errors *= const.MOST_SHRINKING
            ratio = -1.0
        else:
            ratio = self._reduction_ratio(step, models, unit)
        steps.is_elastic &= not feasible
        # A smaller region would not help a step that noise has spoilt, and would blur the slopes.
        if ratio > -1 and predicted < step.noise:
            growth = for_fits.NOISY_GROWTH if ratio > 0 and step.length > 1 / 2 else 1
            self._radius, self._spare_points = min(radius * growth, const.LARGEST_RADIUS), 1
            self._has_met_noise = True
            return Status.BELOW_NOISE
        if abs(ratio - 1) < for_fits.EXACT_RATIO:
            factor = max(1 / 2, for_fits.FAST_GROWTH * step.length)
            self._radius = min(radius * factor, const.LARGEST_RADIUS)
        elif ratio >= const.LOW_RATIO:
            self._update_radius(ratio, step.length)
        else:
            self._radius *= self._after_poor_step(ratio, step.length, unit, is_unsure)
        is_local = radius < const.LOCAL_RADIUS
        return self._verdict(at_centre[0], feasible, step) if is_local else Status.GOING

    @property
    def _chooses_points(self) -> bool:
        """Whether the residuals' models choose the points that improve them. They know nothing of
        the constraints, and choose one point at a time."""
        return len(self._steps.leading) == 1 and self._points_per_step == 1

    def _has_ended(self, fit: Fit, in_sight: float, step: Step) -> bool:
        """Whether the models' minimum is reached, or is no rival to the run's best state.
        `in_sight` is the most that the cost may fall within the region."""
        cost, (best, violation) = fit.models.constants[0], self._local.search.best_quality
        gap = cost - min(best, self._to_beat) - MOST_DEVIATIONS * fit.noise[0]
        is_inside = step.length < for_fits.INTERIOR
        is_hopeless = is_inside and not violation and gap > for_fits.HOPELESS_GAP * in_sight
        self._hopeless_steps = (self._hopeless_steps + 1) * is_hopeless
        is_solved = is_inside and in_sight < for_fits.SOLVED * cost
        return is_solved or self._hopeless_steps >= for_fits.HOPELESS_STEPS

    def _after_poor_step(self, ratio: float, length: float, unit: Floats, is_unsure: bool) -> float:
        """Improve the models, or allow points for that. Return the radius's factor."""
        self._poor_steps += 1
        self._spare_points = max(1, int(for_fits.POINTS_AFTER_FAILURE * len(unit)))
        is_due = self._radius < self._radius_at_noise_check / for_fits.CHECK_LASTS
        # Only a step that was not taken leaves the centre where the models have theirs.
        if is_due and ratio <= 0 and self._poor_steps >= const.POOR_STEPS:
            self._radius_at_noise_check = self._radius
            self._fitting.measure_noise(unit)
            return for_fits.UNCERTAIN_SHRINKING
        factor, most = max(const.MOST_SHRINKING, length / 2), self._points_per_step
        if not self._chooses_points:
            is_unsure = self._samples.improve_geometry(unit * factor, const.LATER_SPACING, most)
        return for_fits.UNCERTAIN_SHRINKING if is_unsure else factor

    def _sample_at_random(self) -> None:
        if not self._chooses_points:
            super()._sample_at_random()
