"""The surrogate's models of the objective, the constraints and the failures, and what they expect
of a new point."""

from dataclasses import dataclass

import numpy as np
import scipy

from cgo.arrays import Flags, Floats, Ints
from cgo.toolbox.surrogate import constants as const
from cgo.toolbox.surrogate.process import Features, Process, mainly_trend, prior, squared_distances


@dataclass(frozen=True)
class Tuning:
    """A process's hyperparameters, with the numbers of points at which they were last searched for
    from the previous ones, and from the prior."""

    logs: Floats
    refitted: int = 0
    restarted: int = 0


class Model:
    """A process of some functions, each on a scale that is linear near its `origin` and logarithmic
    far from it. So a few huge values do not hide the differences among the small ones."""

    def __init__(
        self, features: Features, values: Floats, origins: Floats, tuning: Tuning | None, count: int
    ) -> None:
        distances = np.abs(values - origins)
        usual = np.median(distances, axis=0)
        usual = np.where(usual > 0, usual, np.maximum(distances.max(axis=0), 1e-100))
        units = usual[:, None] * const.WARPS
        ratios = (values - origins)[:, :, None] / units
        costs = np.log(np.hypot(1, ratios)).sum(axis=0) + len(values) * np.log(const.WARPS)
        first = prior(features)[0]
        tuning = tuning if tuning and len(tuning.logs) == len(first) else Tuning(first)
        self._process = process = Process(
            features, np.arcsinh(ratios), costs + const.WARP_PRIOR, tuning.logs
        )
        if count >= const.REFIT_AFTER * tuning.refitted:
            restarts = count >= const.RESTART_AFTER * tuning.restarted
            found = [(process.tune(tuning.logs, const.LATER_STEPS), process.logs)]
            for start in (first, mainly_trend(first)) if restarts else ():
                found.append((process.tune(start, const.FIRST_STEPS), process.logs))
            if (logs := min(found, key=lambda each: each[0])[1]) is not process.logs:
                process.factorise(logs)
            tuning = Tuning(logs, count, count if restarts else tuning.restarted)
        self.tuning, self.predict = tuning, process.predict
        self._origins, self._units = origins, units[np.arange(len(units)), process.warps]
        self.noise = process.noise  # on the models' scales
        self.noise_part = process.noise / np.maximum(self.warped(values).std(axis=0), 1e-300)

    def warped(self, values: Floats) -> Floats:
        return np.arcsinh((values - self._origins) / self._units)

    def unwarped(self, warped: Floats) -> Floats:
        return self._origins + self._units * np.sinh(warped)


class Models:
    """`values` has the objective and each constraint at the points that `succeeded`. The models
    start from the `tunings` of earlier ones and update them.
    `count` is the number of the run's points."""

    def __init__(
        self,
        features: Features,
        succeeded: Flags,
        values: Floats,
        limits: Floats,
        tunings: dict[int, Tuning],
        count: int,
    ) -> None:
        self._limits, self._z, self._succeeded = limits, features.z, succeeded
        own = Features(features.z[succeeded], features.groups, features.ordered)

        def fit(key: int, points: Features, columns: Floats, origins: Floats) -> Model:
            model = Model(points, columns, origins, tunings.get(key), count)
            tunings[key] = model.tuning
            return model

        self.objective = fit(0, own, values[:, :1], values[:, :1].min(axis=0))
        ends = np.where(np.isfinite(limits[1]), limits[1], limits[0])
        limited = np.flatnonzero(np.isfinite(ends))
        groups = limited[:, None] if len(limited) <= const.OWN_PROCESSES else [limited]
        self._constraints: list[tuple[Ints, Model]] = [
            (group, fit(1 + group[0], own, values[:, 1 + group], ends[group])) for group in groups
        ]
        self._success = None
        if not succeeded.all():  # a regression on the labels, whose noise is failure by chance
            self._success = fit(-1, features, np.where(succeeded, 1.0, -1.0)[:, None], np.zeros(1))

    @property
    def noise_part(self) -> float:
        """The largest noise of any function, as a part of its values' deviation."""
        models = [self.objective, *(model for _, model in self._constraints)]
        return max(model.noise_part.max() for model in models)

    def log_feasibility(
        self, at: Features, pending: Features | None = None, noise: float = 0.0
    ) -> Floats:
        """Return the logarithm of the probability that each point meets all the limits, if this
        part of the `noise` is added to the models' errors."""
        total = np.zeros(len(at.z))
        for group, model in self._constraints:
            means, deviations = model.predict(at, pending)
            deviations = np.hypot(deviations, noise * model.noise)
            low, high = (model.warped(self._limits[:, group])[:, None] - means) / deviations
            near, far = np.minimum(high, -low), np.minimum(low, -high)  # by symmetry
            inside = scipy.special.log_ndtr(near)
            share = -np.expm1(scipy.special.log_ndtr(far) - inside)
            total += (inside + np.log(np.maximum(share, 1e-12))).sum(axis=1)
        return total

    def log_success(self, at: Features) -> Floats | float:
        if self._success is None:
            return 0.0
        means, deviations = self._success.predict(at)
        chances = scipy.special.log_ndtr(means / np.hypot(deviations, self._success.noise))
        # The objective's model may promise much where nothing has succeeded to correct it. Two
        # failures side by side are seldom chance.
        nearest = np.argpartition(squared_distances(at.z, self._z), 1, axis=1)[:, :2]
        is_failing = (means[:, 0] < 0) | ~self._succeeded[nearest].any(axis=1)
        return chances[:, 0] - const.OUTSIDE * is_failing

    def estimates(self, at: Features, values: Floats) -> Floats:
        """Return these points' values, with the models' means in place of the observed ones."""
        found = values.copy()
        found[:, :1] = self.objective.unwarped(self.objective.predict(at)[0])
        for group, model in self._constraints:
            found[:, 1 + group] = model.unwarped(model.predict(at)[0])
        return found


def log_improvement(means: Floats, deviations: Floats, best: float) -> Floats:
    """Return the logarithm of the expected improvement, which stays defined far above `best`."""
    z = np.clip((best - means) / deviations, -1e6, 30)
    mills = np.sqrt(np.pi / 2) * scipy.special.erfcx(-z / np.sqrt(2))
    factor = np.where(z < -100, 1 / z**2, 1 + z * mills)
    logarithm = np.log(deviations * factor / np.sqrt(2 * np.pi)) - z * z / 2
    return np.where(z < 30, logarithm, np.log(best - means))
