"""One descent on quadratic models of the objective and of each constraint, in a trust region.

As in Powell's methods, a step costs one evaluation, and a point is added for the models' sake only
after a step has failed. The models come from regression, so imprecise values do little harm.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from cgo.arrays import Floats
from cgo.core.evaluator import Recommendation
from cgo.core.history import Points
from cgo.core.landscape import Search
from cgo.core.states import States
from cgo.kernels.rows import OBJECTIVE
from cgo.space.space import CONTINUOUS, INTEGER
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.models import constants as const
from cgo.toolbox.local.models.first_points import FirstPoints
from cgo.toolbox.local.models.fitting import Fitting
from cgo.toolbox.local.models.quadratics import Quadratics
from cgo.toolbox.local.models.regression import Fit
from cgo.toolbox.local.models.residuals import constants as for_fits
from cgo.toolbox.local.models.residuals import gauss_newton
from cgo.toolbox.local.models.residuals.fitting import ResidualFitting
from cgo.toolbox.local.models.residuals.samples import ResidualSamples, has_residuals
from cgo.toolbox.local.models.samples import SampleSet
from cgo.toolbox.local.models.scales import Scales
from cgo.toolbox.local.models.steps import Step, Steps
from cgo.toolbox.local.models.subproblem import excess
from cgo.toolbox.local.models.threads import one_thread
from cgo.toolbox.local.outcome import Outcome
from cgo.toolbox.starts import Random


class _Status(Enum):
    """How an iteration has ended."""

    GOING = auto()
    BELOW_NOISE = auto()  # noise hides what the region has to gain
    CONVERGED = auto()


@dataclass(frozen=True)
class Options:
    """`known` has points that were evaluated before. With `in_scales_of_x0`, the variables' first
    scales are those of the user's starting point. With `recommends`, the outcome may prefer the
    models' minimum to a luckier value. A fit's descent that `is_restart` goes on only while it may
    clearly better the run's best state. `ModelSearch` explains the others."""

    known: Points
    stage: int
    stages: int
    averaging: int
    in_scales_of_x0: bool
    recommends: bool
    is_restart: bool = False


def descend(problem: Search, start: Floats | States, options: Options) -> Outcome:
    """Descend from a start, given as the search's coordinates or as an evaluated state."""
    local, spent = LocalProblem(problem, start, integers=True), problem.spent
    if not (len(local.x) and options.stages):
        return Outcome(local.best)
    if options.in_scales_of_x0:
        local.leave_failed_start()
    recommendation = _run(local, options)
    if problem.history.residuals.held and not recommendation:
        end = spent + options.stages * options.stage * (len(local.x) + 1)
        return Outcome(_restarted(local, options, end))
    return Outcome(local.best, recommendation=recommendation)


def _run(local: LocalProblem, options: Options) -> Recommendation | None:
    if np.isfinite(local.latest.values).all():
        if is_fit := has_residuals(local):  # its first descent averages, wherever it has started
            options = replace(options, recommends=not options.is_restart)
        region = (FitRegion if is_fit else TrustRegion)(local, options)
        with suppress(np.linalg.LinAlgError):  # values near overflow
            region.run()
            return region.recommendation() if options.recommends else None
    return None


def _restarted(first: LocalProblem, options: Options, end: int) -> States:
    """Spend the rest of a fit's stages on descents from random points, and return the best state.
    No other rule sees the residuals, so none tries a basin for so few evaluations."""
    search, best, repeats = first.search, first.best, 0
    space, lowest = search.scaling.space, for_fits.EXACT_FIT * first.latest.f[0]
    if space.share((CONTINUOUS, INTEGER)) < 1:  # other rows must have their turns
        return best
    options = replace(options, in_scales_of_x0=False, recommends=False, is_restart=True)
    for _ in range(options.stages * options.stage):
        f, violation = search.best_quality
        if search.spent >= end or repeats >= for_fits.REPEATS or (f <= lowest and not violation):
            break
        local = LocalProblem(search, Random().point(search, None, None), integers=True)
        if len(local.x):
            _run(local, options)
        distances = np.abs(local.best.x - best.x) / (search.upper - search.lower)
        repeats = 0 if (distances > for_fits.SAME_PLACE).any() else repeats + 1
        best = local.best.leader(*best.rows[0, OBJECTIVE:].tolist()) or best
    return best


class TrustRegion:
    """The region is a ball about the best sample, which is called the centre."""

    _sample_set = SampleSet

    def __init__(self, local: LocalProblem, options: Options) -> None:
        self._local, self._options = local, options
        self._scales = Scales(local, options.in_scales_of_x0)
        self._samples = samples = self._sample_set(local, options.known)
        self._first_points = FirstPoints(local, samples, self._scales)
        self._fitting, self._steps = Fitting(local, samples), Steps(local, samples)
        self._funnel, self._poor_steps = np.array([[-np.inf], [np.inf]]), 0
        self._radius, self._radius_at_noise_check = const.FIRST_RADIUS, np.inf
        # Where a round has room, a step comes with points that show the slopes at its end.
        # So it does where the variables are so many that a step takes long.
        wanted = max(local.search.width, int((len(local.x) / const.MANY_VARIABLES) ** 2))
        self._points_per_step = min(wanted, 1 + len(local.x))

    @property
    def _centre(self) -> Floats:
        return self._samples.x[self._samples.centre]

    def _shape(self) -> Floats:
        return self._scales.at(self._centre)

    def _unit(self) -> Floats:
        """Return how far each variable may move in one step."""
        unit, rounding = self._radius * self._shape(), self._samples.rounding
        if rounding is None:
            return unit
        return np.maximum(unit, const.LEAST_GAPS * rounding.gaps(self._centre))

    def run(self) -> None:
        """Descend for as long as each stage of evaluations gains. Where noise ends the descent,
        spend the options' `averaging` on a better fit."""
        search, dimension, options = self._local.search, len(self._centre), self._options
        stage, centres, noisy = options.stage * (dimension + 1), [self._samples.centre], 0
        most_noisy = const.NOISY_ITERATIONS + dimension + options.averaging
        slopes = self._first_points.evaluate(self._unit)
        self._funnel = self._local.funnel(np.abs(slopes[1:]).sum(axis=1) / self._radius)
        for _ in range(options.stages):
            end = search.spent + stage * self._points_per_step**0.5  # wider steps gain more
            for _ in range(3 * stage):  # not every iteration evaluates a point
                status = self._iterate()
                noisy += status is _Status.BELOW_NOISE
                if status is _Status.CONVERGED or noisy > most_noisy:
                    return
                if status is _Status.BELOW_NOISE and options.averaging:
                    self._sample_at_random()
                if search.spent >= end:
                    break
            centres.append(self._samples.centre)
            if not (self._is_gaining(centres) or (options.averaging and noisy)):
                return

    def recommendation(self) -> Recommendation | None:
        """Return the centre, evaluated again, if the values vary by chance. The lowest value is
        then mostly luck, and the models know better."""
        with one_thread():
            f, fit = self._samples.values[self._samples.centre, 0], self._fitting.fit(self._unit())
        if not (fit and fit.noise[0]):
            return None
        again = self._local.evaluate(self._centre[None])
        if again.violation[0] or again.f[0] == f:
            return None
        # A fit can take roughness for noise, which two values of one point cannot.
        difference, most = abs(again.f[0] - f), const.MOST_DEVIATIONS
        deviation = float(np.clip(fit.noise[0], difference / most, difference * most))
        lowest = self._local.search.best.f[0]
        is_luck = lowest > fit.models.constants[0] - most * deviation
        return Recommendation(again, deviation, lowest - deviation) if is_luck else None

    def _iterate(self) -> _Status:
        """Fit the models, try their step, and update the radius."""
        samples, fitting, steps = self._samples, self._fitting, self._steps
        unit, radius, at_centre = self._unit(), self._radius, samples.values[samples.centre]
        if not 1 / const.CHECK_LASTS < radius / self._radius_at_noise_check < const.CHECK_LASTS:
            fitting.noise_bound = None
        with one_thread():
            if radius < const.LEAST_RADIUS or (fit := fitting.fit(unit)) is None:
                return _Status.CONVERGED
            step, models = steps.next(fit, unit), fit.models
        fitting.leading, is_noisy = steps.leading, fit.noise.any()
        self._scales.reshape(steps.effects[0], steps.effects[1], len(samples.x))
        if step.noise > const.NOISE_TO_CHECK and is_noisy and fitting.noise_bound is None:
            self._radius_at_noise_check = radius
            fitting.check_noise(models, unit, step.x)
            return _Status.GOING

        expected = models((step.x - self._centre) / unit)
        predicted = step.merit(models.constants) - step.merit(expected)
        feasible = not excess(at_centre[1:], self._local.limits).any()
        is_slight = predicted < const.WORTHWHILE * step.noise or step.length < const.SHORT_STEP
        if (feasible and is_slight) or not predicted > 0:
            steps.errors *= const.MOST_SHRINKING
            ratio = -1.0
        else:
            ratio = self._reduction_ratio(step, models, unit)

        # A smaller region has less signal and as much noise, so it takes the size that is needed.
        weight = 1 if feasible else max(1, step.merit.penalty)
        shortfall = const.LEAST_SIGNAL_TO_NOISE * step.noise / weight
        is_lost = is_noisy and predicted < step.noise and (is_slight or not feasible)
        if shortfall > 1 or (is_lost and step.noise > const.LEAST_NOISE):
            self._radius = min(radius * np.clip(np.sqrt(shortfall), 1 / 2, 2), const.LARGEST_RADIUS)
            return _Status.BELOW_NOISE
        self._update_radius(ratio, step.length)
        steps.is_elastic &= not feasible
        return (
            self._verdict(at_centre[0], feasible, step)
            if radius < const.LOCAL_RADIUS
            else _Status.GOING
        )

    def _verdict(self, f: float, feasible: bool, step: Step) -> _Status:
        """End a descent whose basin cannot match the run's best state. If the run has no feasible
        point and the limits are out of reach, first make their summed violation least."""
        best, violation = self._local.search.best_quality
        if feasible:
            is_hopeless = violation == 0 and f - best > const.HOPELESS_GAP * step.merit.sizes[0]
            return _Status.CONVERGED if is_hopeless else _Status.GOING
        if self._steps.is_out_of_reach:
            if violation == 0 or self._steps.is_elastic:
                return _Status.CONVERGED
            self._steps.is_elastic, self._radius = True, const.MOST_SHRINKING
        return _Status.GOING

    def _reduction_ratio(self, step: Step, models: Quadratics, unit: Floats) -> float:
        """Evaluate the step, and move the centre there if it gains. Return the part of the
        predicted gain that it makes, allowing for noise, or -1 if it fails or leaves the funnel."""
        samples, centre = self._samples, self._centre
        spacing = const.FIRST_SPACING * max(step.length, const.MOST_SHRINKING)
        others = samples.around(step.x, unit, spacing, self._points_per_step - 1)
        again = centre + const.RETRY * (step.x - centre)
        if not (samples.evaluate(*others, step.x) or samples.evaluate(again)):
            return -1.0
        if excess((values := samples.values[-1])[1:], self._funnel).any():
            return -1.0
        expected = models((samples.x[-1] - centre) / unit)
        self._steps.errors, hoped = np.abs(values - expected), step.merit(expected)
        gain = step.merit(models.constants) - hoped
        ratio = 1 - (step.merit(values) - hoped) / (gain + 2 * step.noise) if gain > 0 else -1.0
        if ratio > 0:
            samples.centre = len(samples.x) - 1
        return ratio

    def _update_radius(self, ratio: float, length: float) -> None:
        """After a poor step, take a geometry-improving step if one is needed, or else shrink. Once,
        the scales are balanced instead."""
        self._poor_steps += ratio < const.LOW_RATIO
        if ratio >= const.LOW_RATIO:
            growth = 2 if ratio >= const.HIGH_RATIO else 1
            factor = max(
                1 / 2, length * (const.FAST if abs(ratio - 1) < const.EXACT_RATIO else growth)
            )
        elif self._poor_steps == const.POOR_STEPS:
            self._first_points.balance()
            self._fitting.renew()
            factor = 1.0
        else:
            factor, most = max(const.MOST_SHRINKING, length / 2), self._points_per_step
            if self._samples.improve_geometry(self._unit() * factor, const.LATER_SPACING, most):
                factor = const.GENTLE_SHRINKING
        self._radius = min(self._radius * factor, const.LARGEST_RADIUS)

    def _sample_at_random(self) -> None:
        move = self._local.search.rng.standard_normal(len(self._centre))
        move *= const.AVERAGING_DISTANCE / np.linalg.norm(move)
        self._samples.evaluate(self._samples.near(self._centre, move, self._unit()))

    def _is_gaining(self, centres: list[int]) -> bool:
        """Whether the last stage halved the violation, or gained a fair part of what the one
        before did, or of what is left. `centres` has the centre at each stage's start and end."""
        if len(centres) < 3 or (sizes := self._steps.sizes) is None:
            return True
        values = self._samples.values[centres[-3:]]
        violations = np.linalg.norm(excess(values[:, 1:], self._local.limits) / sizes[1:], axis=1)
        if violations[1] > 1:
            return bool(violations[2] < violations[1] / 2)
        falls = -np.diff(values[:, 0])
        fair = const.FAIR_GAIN * min(abs(falls[0]), abs(values[2, 0]))
        return bool(len(centres) == 3 or falls[1] > fair)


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

    def recommendation(self) -> Recommendation | None:
        with one_thread():
            has_models = self._has_met_noise and self._fitting.learn()
        return super().recommendation() if has_models else None

    def _iterate(self) -> _Status:
        samples, fitting, steps, radius = self._samples, self._fitting, self._steps, self._radius
        left = self._local.search.budget - self._local.search.evaluations
        if self._has_met_noise and 0 < left <= for_fits.LAST_STEPS * self._points_per_step:
            return _Status.CONVERGED  # so that the run still gets a recommendation
        with one_thread():
            has_models = radius >= const.LEAST_RADIUS and fitting.learn()
            if not (has_models and (fit := fitting.fit(unit := self._unit()))):
                return _Status.CONVERGED
            step, loss, models = steps.next(fit, unit), fitting.expected_loss(unit), fit.models
        at_centre, fitting.leading = samples.values[samples.centre], steps.leading
        feasible = not excess(at_centre[1:], self._local.limits).any()
        expected = models((step.x - self._centre) / unit)
        predicted = step.merit(models.constants) - step.merit(expected)
        gain = predicted * step.merit.sizes[0]
        if feasible and self._has_ended(fit, max(gain, 0) + loss, step):
            return _Status.CONVERGED
        is_unsure = self._chooses_points and loss > for_fits.WORTH_A_POINT * gain
        self._spare_points = self._spare_points - 1 if is_unsure else -1
        if self._spare_points >= 0:
            with one_thread():
                move = fitting.most_telling(unit)
            samples.evaluate(samples.near(self._centre, move, unit))
            return _Status.GOING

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
            return _Status.BELOW_NOISE
        if ratio >= const.LOW_RATIO:
            self._update_radius(ratio, step.length)
        else:
            self._radius *= self._after_poor_step(ratio, step.length, unit, is_unsure)
        is_local = radius < const.LOCAL_RADIUS
        return self._verdict(at_centre[0], feasible, step) if is_local else _Status.GOING

    @property
    def _chooses_points(self) -> bool:
        """Whether the residuals' models choose the points that improve them. They know nothing of
        the constraints, and choose one point at a time."""
        return len(self._steps.leading) == 1 and self._points_per_step == 1

    def _has_ended(self, fit: Fit, in_sight: float, step: Step) -> bool:
        """Whether the models' minimum is reached, or is no rival to the run's best state.
        `in_sight` is the most that the cost may fall within the region."""
        cost, (best, violation) = fit.models.constants[0], self._local.search.best_quality
        gap = cost - min(best, self._to_beat) - const.MOST_DEVIATIONS * fit.noise[0]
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
