"""The shape of a trust region: a scale for each variable, which follows what the models show."""

import numpy as np

from cgo.arrays import Floats
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.models import constants as const
from cgo.toolbox.local.models.regression import Quadratics
from cgo.toolbox.local.models.subproblem import excess


class Scales:
    """A variable's scale is the larger of its size and a floor, times a factor from the models."""

    def __init__(self, local: LocalProblem, from_start: bool) -> None:
        """With `from_start`, the first scales are those of the user's starting point."""
        self._local, self._width = local, local.upper - local.lower
        self._least = self._of_start() if from_start else local.extent() / 2
        self._shape = np.ones(len(local.x))

    def at(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(self._least, np.abs(x)) * self._shape, self._width)

    def _of_start(self) -> Floats:
        search, free = self._local.search, self._local.free
        size = search.scaling.start_size[free]
        bounded = np.clip(const.LEAST_PART * self._width, size, const.MOST_SIZES * size)
        scale = np.minimum(np.where(search.scaling.stretched[free], size, bounded), self._width)
        if linear := search.linear:
            equal = np.ptp(search.intervals[linear.places], axis=1) == 0
            factors = np.abs(linear.matrix[equal][:, free])
            largest = (factors * scale).max(axis=1, keepdims=True)
            matched = (largest / np.where(factors > 0, factors, np.inf)).max(axis=0, initial=0)
            scale = np.maximum(scale, const.LEAST_PART * matched)
        return np.minimum(scale, self._width)

    def widen(self, x: Floats, models: Quadratics) -> bool:
        """Raise the scales whose effect is slight, beside the others' or beside what a constraint
        misses by: a start near 0 says little of a size. The models' unit is the scale at x."""
        scale, slopes = self.at(x), np.abs(models.slopes)
        missing = np.abs(excess(models.constants[1:], self._local.limits))
        against = np.maximum(slopes.max(axis=1), np.concatenate([[0], missing]))
        effect = (slopes / np.where(against > 0, against, np.inf)[:, None]).max(axis=0)
        short = (effect < const.SLIGHT_EFFECT) & (scale < self._width / 2)
        self._least = np.where(short, const.WIDENING * scale, self._least)
        return bool(short.any())

    def reshape(self, models: Quadratics, points: int) -> None:
        """Give more room to variables that have no effect, or in which no function is curved. The
        models, from this many points, are those that matter here, and each varies by about 1."""
        curvatures = np.linalg.norm(models.curvatures, axis=2).max(axis=0)
        idle = np.maximum(curvatures, np.abs(models.slopes).max(axis=0)) < const.NO_EFFECT
        self._least = np.where(
            idle & (self._least < 1), self._least / const.LEAST_PART, self._least
        )
        if points > 2 * len(curvatures) and curvatures.max() > const.NO_EFFECT**2:
            wanted = (
                np.maximum(curvatures / curvatures.max(), const.NO_EFFECT) ** -0.5 / const.ALIKE
            )
            change = np.clip(wanted, 1 / 2, const.ALIKE) ** const.RESHAPING
            self._shape = np.clip(self._shape * change, 1, const.WIDENING)
