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
from cgo.toolbox.local.models.samples import SampleSet
from cgo.toolbox.local.models.scales import Scales
from cgo.toolbox.local.models.steps import Step, Steps
from cgo.toolbox.local.models.subproblem import excess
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
    local, recommendation = LocalProblem(problem, start), None
    if len(local.x) and np.isfinite(local.latest.values).all():
        region = TrustRegion(local, options)
        with suppress(np.linalg.LinAlgError):  # values near overflow
            region.run()
            recommendation = region.recommendation() if options.recommends else None
    return Outcome(local.best, recommendation=recommendation)


class TrustRegion:
    """The region is a box about the best sample, which is called the centre."""

    def __init__(self, local: LocalProblem, options: Options) -> None:
        self._local, self._options = local, options
        self._scales = Scales(local, options.in_scales_of_x0)
        self._samples = SampleSet(local, options.known)
        self._steps = Steps(local, self._samples)
        self._funnel = np.array([[-np.inf], [np.inf]])
        self._radius, self._radius_at_noise_check = const.FIRST_RADIUS, np.inf

    @property
    def _points_per_step(self) -> int:
        """Where a round has room, a step comes with points that show the slopes at its end."""
        return min(self._local.search.width, 1 + len(self._centre))

    @property
    def _centre(self) -> Floats:
        return self._samples.x[self._samples.centre]

    @property
    def _unit(self) -> Floats:
        """How far each variable may move in one step."""
        return self._radius * self._scales.at(self._centre)

    def run(self) -> None:
        """Descend for as long as each stage of evaluations gains. Where noise ends the descent,
        spend the options' `averaging` on a better fit."""
        search, dimension, options = self._local.search, len(self._centre), self._options
        stage, centres, noisy = options.stage * (dimension + 1), [self._samples.centre], 0
        most_noisy = const.NOISY_ITERATIONS + dimension + options.averaging
        self._initialise()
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
        f, fit = self._samples.values[self._samples.centre, 0], self._samples.fit(self._unit)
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

    def _initialise(self) -> None:
        """Evaluate a point for each variable, and another for each whose scale proves too small."""
        samples, most = self._samples, self._points_per_step
        for _ in range(const.WIDENINGS):
            for _ in range(3 * len(self._centre)):  # some may fail
                if not samples.improve_geometry(self._unit, const.FIRST_SPACING, most, True):
                    break
            if not (fit := samples.fit(self._scales.at(self._centre))):
                return
            self._funnel = self._local.funnel(np.abs(fit.models.slopes[1:]).sum(axis=1))
            if not self._scales.widen(self._centre, fit.models):
                return

    def _iterate(self) -> _Status:
        """Fit the models, try their step, and update the radius."""
        samples, unit, radius = self._samples, self._unit, self._radius
        if not 1 / const.CHECK_LASTS < radius / self._radius_at_noise_check < const.CHECK_LASTS:
            samples.noise_bound = None
        if radius < const.LEAST_RADIUS or (fit := samples.fit(unit)) is None:
            return _Status.CONVERGED
        step, at_centre = self._steps.next(fit, unit), samples.values[samples.centre]
        self._scales.reshape(step.nearby, len(samples.x))
        if step.noise > const.NOISE_TO_CHECK and fit.noise.any() and samples.noise_bound is None:
            self._radius_at_noise_check = radius
            samples.check_noise(fit.models, unit, step.x)
            return _Status.GOING

        predicted = step.merit(fit.models.constants) - step.merit(step.predicted)
        feasible = not excess(at_centre[1:], self._local.limits).any()
        is_slight = predicted < const.WORTHWHILE * step.noise or step.length < const.SHORT_STEP
        if (feasible and is_slight) or not predicted > 0:
            self._steps.errors *= const.MOST_SHRINKING
            ratio = -1.0
        else:
            ratio = self._reduction_ratio(step, predicted)

        # A smaller region has less signal and as much noise, so it takes the size that is needed.
        weight = 1 if feasible else max(1, step.penalty)
        shortfall = const.LEAST_SIGNAL_TO_NOISE * step.noise / weight
        is_hidden = fit.noise.any() and predicted < step.noise and (is_slight or not feasible)
        if shortfall > 1 or is_hidden:
            self._radius = min(radius * np.clip(np.sqrt(shortfall), 1 / 2, 2), const.LARGEST_RADIUS)
            return _Status.BELOW_NOISE
        self._update_radius(ratio, step.length)
        f, violation = self._local.search.best_quality
        is_hopeless = violation == 0 and at_centre[0] - f > const.HOPELESS_GAP * step.sizes[0]
        is_over = feasible and is_hopeless and radius < const.LOCAL_RADIUS
        return _Status.CONVERGED if is_over else _Status.GOING

    def _reduction_ratio(self, step: Step, predicted: float) -> float:
        """Evaluate the step, and move the centre there if it gains. Return the part of the
        predicted gain that it makes, allowing for noise, or -1 if it fails or leaves the funnel."""
        samples = self._samples
        spacing = const.FIRST_SPACING * max(step.length, const.MOST_SHRINKING)
        others = samples.around(step.x, self._unit, spacing, self._points_per_step - 1)
        if not samples.evaluate(*others, step.x):
            return -1.0
        if excess((values := samples.values[-1])[1:], self._funnel).any():
            return -1.0
        self._steps.errors = np.abs(values - step.predicted)
        shortfall = step.merit(values) - step.merit(step.predicted)
        if (ratio := 1 - shortfall / (predicted + 2 * step.noise)) > 0:
            samples.centre = len(samples.x) - 1
        return ratio

    def _update_radius(self, ratio: float, length: float) -> None:
        """After a poor step, take a geometry-improving step if one is needed, or else shrink."""
        if ratio >= const.LOW_RATIO:
            factor = max(1 / 2, length * (2 if ratio >= const.HIGH_RATIO else 1))
        else:
            factor, most = max(const.MOST_SHRINKING, length / 2), self._points_per_step
            if self._samples.improve_geometry(self._unit * factor, const.LATER_SPACING, most):
                factor = const.GENTLE_SHRINKING
        self._radius = min(self._radius * factor, const.LARGEST_RADIUS)

    def _sample_at_random(self) -> None:
        unit, move = self._unit, self._local.search.rng.standard_normal(len(self._centre))
        x = self._centre + unit * move * const.AVERAGING_DISTANCE / np.linalg.norm(move)
        self._samples.evaluate(self._samples.projected(x, unit, keep_equalities=True))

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
