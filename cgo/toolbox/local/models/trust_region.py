"""One descent on quadratic models of the objective and of each constraint, in a trust region.

As in Powell's methods, a step costs one evaluation, and a point is added for the models' sake only
after a step has failed. The models come from regression, so imprecise values do little harm.
"""

from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from cgo.arrays import Floats
from cgo.core.evaluator import Recommendation
from cgo.core.history import Points
from cgo.core.landscape import Search
from cgo.core.states import States
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.models import constants as const
from cgo.toolbox.local.models.first_points import FirstPoints
from cgo.toolbox.local.models.fitting import Fitting
from cgo.toolbox.local.models.quadratics import Quadratics
from cgo.toolbox.local.models.samples import SampleSet
from cgo.toolbox.local.models.scales import Scales
from cgo.toolbox.local.models.steps import Step, Steps
from cgo.toolbox.local.models.subproblem import excess
from cgo.toolbox.local.models.threads import one_thread
from cgo.toolbox.local.outcome import Outcome


class _Status(Enum):
    """How an iteration has ended."""

    GOING = auto()
    BELOW_NOISE = auto()  # noise hides what the region has to gain
    CONVERGED = auto()


@dataclass(frozen=True)
class Options:
    """`known` has points that were evaluated before. With `in_scales_of_x0`, the variables' first
    scales are those of the user's starting point. With `recommends`, the outcome may prefer the
    models' minimum to a luckier value. `ModelSearch` explains the others."""

    known: Points
    stage: int
    stages: int
    averaging: int
    in_scales_of_x0: bool
    recommends: bool


def descend(problem: Search, start: Floats | States, options: Options) -> Outcome:
    """Descend from a start, given as the search's coordinates or as an evaluated state."""
    local, recommendation = LocalProblem(problem, start, integers=True), None
    if not (len(local.x) and options.stages):
        return Outcome(local.best)
    if options.in_scales_of_x0:
        local.leave_failed_start()
    if np.isfinite(local.latest.values).all():
        region = TrustRegion(local, options)
        with suppress(np.linalg.LinAlgError):  # values near overflow
            region.run()
            recommendation = region.recommendation() if options.recommends else None
    return Outcome(local.best, recommendation=recommendation)


class TrustRegion:
    """The region is a ball about the best sample, which is called the centre."""

    def __init__(self, local: LocalProblem, options: Options) -> None:
        self._local, self._options = local, options
        self._scales = Scales(local, options.in_scales_of_x0)
        self._samples = samples = SampleSet(local, options.known)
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

    def _unit(self) -> Floats:
        """Return how far each variable may move in one step."""
        unit, rounding = self._radius * self._scales.at(self._centre), self._samples.rounding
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
