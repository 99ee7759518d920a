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
from cgo.toolbox.local.models import constants
from cgo.toolbox.local.models.samples import SampleSet
from cgo.toolbox.local.models.scales import Scales
from cgo.toolbox.local.models.steps import Step, Steps
from cgo.toolbox.local.models.subproblem import excess
from cgo.toolbox.local.outcome import Outcome


class _Iteration(Enum):
    STEP = auto()
    NOISE = auto()
    END = auto()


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
    def __init__(self, local: LocalProblem, options: Options) -> None:
        self._local, self._options = local, options
        self._scales = Scales(local, options.in_scales_of_x0)
        self._points = SampleSet(local, options.known)
        self._funnel = np.array([[-np.inf], [np.inf]])
        self._steps = Steps(local, self._points)
        self._radius, self._checked_at = constants.FIRST_RADIUS, np.inf

    @property
    def _points_per_step(self) -> int:
        """The points of one step. Where a round has room, the others show the slopes there."""
        return min(self._local.search.width, 1 + len(self._centre))

    @property
    def _centre(self) -> Floats:
        return self._points.x[self._points.centre]

    @property
    def _unit(self) -> Floats:
        return self._radius * self._scales.at(self._centre)

    def run(self) -> None:
        """Descend for as long as each `stage` of evaluations gains. Where noise ends the descent,
        spend up to `averaging` more on a better fit."""
        search, marks, lost = self._local.search, [self._points.centre], 0
        stage = self._options.stage * (len(self._centre) + 1)
        averaging = self._options.averaging
        self._initialise()
        for _ in range(self._options.stages):
            end = search.spent + stage * self._points_per_step**0.5  # wider steps gain more
            for _ in range(3 * stage):  # not every pass evaluates
                found = self._iterate()
                lost += found is _Iteration.NOISE
                if (
                    found is _Iteration.END
                    or lost > constants.NOISY_ITERATIONS + len(self._centre) + averaging
                ):
                    return
                if found is _Iteration.NOISE and averaging:
                    self._sample()
                if search.spent >= end:
                    break
            marks.append(self._points.centre)
            if not (self._gaining(marks) or (averaging and lost)):
                return

    def recommendation(self) -> Recommendation | None:
        """Return the centre, evaluated again, if the values vary by chance. The lowest value is
        then mostly luck, and the models know better."""
        f, fit = self._points.values[self._points.centre, 0], self._points.fit(self._unit)
        if not (fit and fit.noise[0]):
            return None
        again = self._local.evaluate(self._centre[None])
        if again.violation[0] or again.f[0] == f:
            return None
        # A fit can take roughness for noise, which two values of one point cannot.
        difference, most = abs(again.f[0] - f), constants.MOST_DEVIATIONS
        deviation = float(np.clip(fit.noise[0], difference / most, difference * most))
        lowest = self._local.search.best.f[0]
        is_luck = lowest > fit.models.constants[0] - most * deviation
        return Recommendation(again, deviation, lowest - deviation) if is_luck else None

    def _initialise(self) -> None:
        """A point for each variable, and another for those whose scale proves too small."""
        for _ in range(constants.WIDENINGS):
            for _ in range(3 * len(self._centre)):  # some may fail
                if not self._points.improve_geometry(
                    self._unit, constants.FIRST_SPACING, True, self._points_per_step
                ):
                    break
            fit = self._points.fit(self._scales.at(self._centre))
            if fit:
                self._funnel = self._local.funnel(np.abs(fit.models.slopes[1:]).sum(axis=1))
            if not (fit and self._scales.widen(self._centre, fit.models)):
                return

    def _iterate(self) -> _Iteration:
        points, unit, radius = self._points, self._unit, self._radius
        if not 1 / constants.CHECK_LASTS < radius / self._checked_at < constants.CHECK_LASTS:
            points.noise_bound = None
        if radius < constants.LEAST_RADIUS or (fit := points.fit(unit)) is None:
            return _Iteration.END
        step, at_centre = self._steps.next(fit, unit), points.values[points.centre]
        self._scales.reshape(step.nearby, len(points.x))
        if step.noise > constants.NOISE_TO_CHECK and fit.noise.any() and points.noise_bound is None:
            self._checked_at = radius
            points.check_noise(fit.models, unit, step.x)
            return _Iteration.STEP

        expected = step.merit(fit.models.constants) - step.merit(step.predicted)
        feasible = not excess(at_centre[1:], self._local.limits).any()
        settled = feasible and (
            expected < constants.WORTHWHILE * step.noise or step.length < constants.SHORT_STEP
        )
        if settled or not expected > 0:
            self._steps.errors *= constants.MOST_SHRINKING
            ratio = -1.0
        else:
            ratio = self._reduction_ratio(step, expected)

        # Shrinking cures no noise: the region takes the size at which its values can be heard.
        noise_to_signal = (
            constants.LEAST_SIGNAL_TO_NOISE * step.noise / (1 if feasible else max(1, step.penalty))
        )
        is_below_noise = fit.noise.any() and expected < step.noise and (settled or not feasible)
        if noise_to_signal > 1 or is_below_noise:
            self._radius = min(
                radius * np.clip(np.sqrt(noise_to_signal), 1 / 2, 2), constants.LARGEST_RADIUS
            )
            return _Iteration.NOISE
        self._update_radius(ratio, step.length)
        best = self._local.search.best
        behind = (
            best.violation[0] == 0
            and at_centre[0] - best.f[0] > constants.HOPELESS_GAP * step.sizes[0]
        )
        return (
            _Iteration.END
            if feasible and behind and radius < constants.LOCAL_RADIUS
            else _Iteration.STEP
        )

    def _reduction_ratio(self, step: Step, expected: float) -> float:
        """The part of the expected gain that the step makes, with the benefit of the noise."""
        points = self._points
        reach = constants.FIRST_SPACING * max(step.length, constants.MOST_SHRINKING)
        others = points.around(step.x, self._unit, reach, self._points_per_step - 1)
        if not points.evaluate(*others, step.x):
            return -1.0
        if excess(points.values[-1, 1:], self._funnel).any():
            return -1.0
        self._steps.errors = np.abs(points.values[-1] - step.predicted)
        shortfall = step.merit(points.values[-1]) - step.merit(step.predicted)
        if (ratio := 1 - shortfall / (expected + 2 * step.noise)) > 0:
            points.centre = len(points.x) - 1
        return ratio

    def _update_radius(self, ratio: float, length: float) -> None:
        if ratio >= constants.LOW_RATIO:
            factor = max(1 / 2, length * (2 if ratio >= constants.HIGH_RATIO else 1))
        else:
            factor = max(constants.MOST_SHRINKING, length / 2)
            if self._points.improve_geometry(
                self._unit * factor, constants.LATER_SPACING, most=self._points_per_step
            ):
                factor = constants.GENTLE_SHRINKING
        self._radius = min(self._radius * factor, constants.LARGEST_RADIUS)

    def _sample(self) -> None:
        unit, move = self._unit, self._local.search.rng.standard_normal(len(self._centre))
        x = self._centre + unit * move * constants.AVERAGING_DISTANCE / np.linalg.norm(move)
        self._points.evaluate(self._points.admitted(x, unit, level=True))

    def _gaining(self, marks: list[int]) -> bool:
        """Whether the last stage halved the violation, or gained a fair part of what the one
        before did, or of what is left."""
        if len(marks) < 3 or (sizes := self._steps.sizes) is None:
            return True
        values = self._points.values[marks[-3:]]
        missing = np.linalg.norm(excess(values[:, 1:], self._local.limits) / sizes[1:], axis=1)
        if missing[1] > 1:
            return bool(missing[2] < missing[1] / 2)
        falls = -np.diff(values[:, 0])
        fair = constants.FAIR_GAIN * min(abs(falls[0]), abs(values[2, 0]))
        return bool(len(marks) == 3 or falls[1] > fair)
