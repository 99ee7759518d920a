"""One descent on quadratic models of the objective and of each constraint, in a trust region.

As in Powell's methods, a step costs one evaluation, and a point is added for the models' sake only
after a step has failed. The models come from regression, so imprecise values do little harm.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from cgo.arrays import Floats
from cgo.core.chance import MOST_DEVIATIONS
from cgo.core.history import Points
from cgo.toolbox.local.differences import NOISE_REACH, LocalProblem
from cgo.toolbox.local.models import confirmation
from cgo.toolbox.local.models import constants as const
from cgo.toolbox.local.models.first_points import FirstPoints
from cgo.toolbox.local.models.fitting import Fitting
from cgo.toolbox.local.models.quadratics import Quadratics
from cgo.toolbox.local.models.samples import SampleSet
from cgo.toolbox.local.models.scales import Scales
from cgo.toolbox.local.models.steps import Step, Steps
from cgo.toolbox.local.models.subproblem import excess
from cgo.toolbox.local.models.threads import one_thread
from cgo.toolbox.local.noise import NOISIEST, measure


class Status(Enum):
    """How an iteration has ended."""

    GOING = auto()
    BELOW_NOISE = auto()  # noise hides what the region has to gain
    CONVERGED = auto()


@dataclass(frozen=True)
class Options:
    """`known` has points that were evaluated before. With `in_scales_of_x0`, the variables' first
    scales are those of the user's starting point. With `is_warm`, the first radius is that of the
    known points about the start. The descent ends after its `evaluations`, or at `useful_radius`.
    Each sample is the mean of `repeats` values. A fit's descent that `is_restart` goes on only
    while it may clearly better the run's best state. `ModelSearch` explains the others."""

    known: Points
    stage: int
    stages: int
    averaging: int = 0
    in_scales_of_x0: bool = False
    is_warm: bool = False
    useful_radius: float = 0.0
    until: float = 1.0
    evaluations: float = math.inf
    repeats: int = 1
    is_restart: bool = False


class TrustRegion:
    """The region is a ball about the best sample, which is called the centre."""

    _sample_set = SampleSet

    def __init__(self, local: LocalProblem, options: Options) -> None:
        self._local, self._options = local, options
        self._scales = Scales(local, options.in_scales_of_x0)
        self._samples = samples = self._sample_set(local, options.known, options.repeats)
        self._first_points = FirstPoints(local, samples, self._scales)
        self._fitting, self._steps = Fitting(local, samples), Steps(local, samples)
        self._funnel, self._poor_steps = np.array([[-np.inf], [np.inf]]), 0
        self._radius, self._radius_at_noise_check = const.FIRST_RADIUS, np.inf
        self._is_noisy, self._is_exact, self._noise = False, False, math.nan
        if options.is_warm:
            self._radius *= samples.reach(self._unit())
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
        gaps = const.LEAST_GAPS if self._radius > const.FINE_RADIUS else 1
        return np.maximum(unit, gaps * rounding.gaps(self._centre))

    def run(self) -> None:
        """Descend for as long as each stage of evaluations gains. Where noise ends the descent,
        spend the options' `averaging` on a better fit."""
        search, dimension, options = self._local.search, len(self._centre), self._options
        stage, centres, noisy = options.stage * (dimension + 1), [self._samples.centre], 0
        most_noisy = const.NOISY_ITERATIONS + dimension + options.averaging
        slopes = self._first_points.evaluate(self._unit)
        self._funnel = self._local.funnel(np.abs(slopes[1:]).sum(axis=1) / self._radius)
        for _ in range(options.stages):
            # Wider steps gain more.
            end = search.spent + stage * options.repeats * self._points_per_step**0.5
            for _ in range(3 * stage):  # not every iteration evaluates a point
                if self._must_conclude():
                    return
                status = self._iterate()
                noisy += status is Status.BELOW_NOISE
                if status is Status.CONVERGED or noisy > most_noisy:
                    return
                is_useful = (
                    self._radius < options.useful_radius and not self._local.best.violation[0]
                )
                if is_useful and search.progress < options.until:
                    return
                if status is Status.BELOW_NOISE:
                    self._test_the_noise(noisy)
                    if options.averaging:
                        self._sample_at_random()
                if search.spent >= end:
                    break
            centres.append(self._samples.centre)
            if not (self._is_gaining(centres) or (options.averaging and noisy)):
                return

    @property
    def _confirming(self) -> int:
        """The number of times that the last point is evaluated under random noise."""
        evaluations = self._options.evaluations
        part = int(const.CONFIRMING * evaluations) if evaluations < math.inf else 0
        return max(part, const.LEAST_CONFIRMING)

    def _must_conclude(self) -> bool:
        """Whether noise is random, and another iteration might leave too little to confirm with."""
        search, options = self._local.search, self._options
        if not search.chance.is_random:
            return False
        self._steps.margins = confirmation.margins(search.chance.deviations, self._confirming)
        left = min(search.left, options.evaluations - search.spent)
        return left <= self._confirming + 3 + 3 * options.repeats * self._points_per_step

    def _test_the_noise(self, noisy: int) -> None:
        """A fit can take roughness for noise. So evaluate the centre again, once in a run, and if
        noise goes on to stop the descent without being random, measure it."""
        search, samples = self._local.search, self._samples
        if search.chance.is_random or not self._is_noisy:
            return
        is_due = noisy == const.NOISY_ITERATIONS and search.record.noise is None
        if not len(search.chance.deviations) or is_due:
            again = self._local.evaluate(self._centre[None])
            values = np.vstack([samples.values[samples.centre], again.values])
            search.chance.measure(np.zeros((2, 1)), values)
            if is_due and not search.chance.is_random:
                self._noise = measure(LocalProblem(search, again))
        if self._noise == 0 or search.record.noise == 0:
            self._is_exact = True
            self._fitting.renew()

    def conclude(self) -> float:
        """Under random noise, confirm the models' minimum, unless its basin is clearly not the
        best. Return the noise as the largest part of a function's variation, if it is known."""
        local, search, unit = self._local, self._local.search, self._unit()
        if not search.chance.is_random:
            return self._noise
        with one_thread():
            if (fit := self._fitting.fit(unit)) is None:
                return math.nan
            step, models = self._steps.next(fit, unit), fit.models
        x = step.x if step.length < const.INTERIOR else self._centre
        z = (x - self._centre) / unit
        (f, violation), merit = search.best_quality, step.merit
        gap = merit(models(z)) - (f - merit.base) / merit.sizes[0]
        luck = MOST_DEVIATIONS * step.noise * self._options.repeats**0.5
        is_behind = not violation and gap > 1 + 2 * luck
        # A last correction takes an evaluation, and the budget's last one ends the turn at once.
        left = min(search.left, self._options.evaluations - search.spent) - 2
        count = int(left if left < 2 * self._confirming else self._confirming)
        if count >= const.LEAST_CONFIRMING and not is_behind:
            search.chance.is_confirming = True
            confirmation.confirm(local, x, count, models.slopes_at(z), unit)
            search.chance.is_confirming = False
        reach = NOISE_REACH * local.extent(x) / unit
        variation = np.linalg.norm(models.slopes * reach, axis=1)
        variation += np.abs(models.diagonals()) @ reach**2 / 2
        return min(float((search.chance.deviations / (variation + const.TINY)).max()), NOISIEST)

    def _iterate(self) -> Status:
        """Fit the models, try their step, and update the radius."""
        samples, fitting, steps = self._samples, self._fitting, self._steps
        unit, radius, at_centre = self._unit(), self._radius, samples.values[samples.centre]
        if self._is_exact:
            fitting.noise_bound = np.zeros(len(at_centre))
        elif not 1 / const.CHECK_LASTS < radius / self._radius_at_noise_check < const.CHECK_LASTS:
            fitting.noise_bound = None
        with one_thread():
            if radius < const.LEAST_RADIUS or (fit := fitting.fit(unit)) is None:
                return Status.CONVERGED
            step, models = steps.next(fit, unit), fit.models
        fitting.leading, is_noisy = steps.leading, bool(fit.noise.any())
        self._is_noisy = is_noisy and step.noise > const.LEAST_NOISE
        self._scales.reshape(steps.effects[0], steps.effects[1], len(samples.x))
        if step.noise > const.NOISE_TO_CHECK and is_noisy and fitting.noise_bound is None:
            self._radius_at_noise_check = radius
            fitting.check_noise(models, unit, step.x)
            return Status.GOING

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
        is_lost = self._is_noisy and predicted < step.noise and (is_slight or not feasible)
        if shortfall > 1 or is_lost:
            self._radius = min(radius * np.clip(np.sqrt(shortfall), 1 / 2, 2), const.LARGEST_RADIUS)
            return Status.BELOW_NOISE
        self._update_radius(ratio, step.length)
        steps.is_elastic &= not feasible
        return (
            self._verdict(at_centre[0], feasible, step)
            if radius < const.LOCAL_RADIUS
            else Status.GOING
        )

    def _verdict(self, f: float, feasible: bool, step: Step) -> Status:
        """End a descent whose basin cannot match the run's best state. If the run has no feasible
        point and the limits are out of reach, first make their summed violation least."""
        best, violation = self._local.search.best_quality
        if feasible:
            is_hopeless = violation == 0 and f - best > const.HOPELESS_GAP * step.merit.sizes[0]
            return Status.CONVERGED if is_hopeless else Status.GOING
        if self._steps.is_out_of_reach:
            if violation == 0 or self._steps.is_elastic:
                return Status.CONVERGED
            self._steps.is_elastic, self._radius = True, const.MOST_SHRINKING
        return Status.GOING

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
            factor = max(1 / 2, length * (2 if ratio >= const.HIGH_RATIO else 1))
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
        if self._local.search.chance.is_random:
            move *= const.WIDEST_SAMPLE ** self._local.search.rng.random()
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
