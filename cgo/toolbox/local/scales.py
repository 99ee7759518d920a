"""The shape of a trust region: a scale for each variable, which follows what the models show."""

import numpy as np

from cgo.arrays import Floats
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.regression import Quadratics
from cgo.toolbox.local.subproblem import excess

# A first scale is at least this part of its variable's range, or of what a linear equality adds
# it to; but a range counts for at most a few times the start's size, as bounds are often loose.
_LEAST_PART, _MOST_SIZES = 0.1, 3
_SLIGHT = 1e-2  # of the others' effect: the variable's first scale was too small
_NO_EFFECT = 1e-4  # of the functions' variation: likewise, later on
_WIDEST = 30  # the factor of one widening, and the most for a variable that bends no function
_ALIKE = 3  # scales that the curvatures would set closer than this factor stay as they are
_RESHAPING = 0.15  # of a wanted change, in one step: early curvatures are guesses


class Scales:
    """A variable's scale is its own size, but no less than a floor, times its `shape`."""

    def __init__(self, local: LocalProblem, from_start: bool) -> None:
        """With `from_start`, the first scales are those of the user's starting point."""
        self._local, self._width = local, local.upper - local.lower
        self._first = self._least = self._of_start() if from_start else local.extent() / 2
        self._shape = np.ones(len(local.x))

    def at(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(self._least, np.abs(x)) * self._shape, self._width)

    def _of_start(self) -> Floats:
        search, free = self._local.search, self._local.free
        size = search.scaling.start_size[free]
        bounded = np.clip(_LEAST_PART * self._width, size, _MOST_SIZES * size)
        scale = np.minimum(np.where(search.scaling.stretched[free], size, bounded), self._width)
        if linear := search.linear:
            equal = np.ptp(search.intervals[linear.places], axis=1) == 0
            factors = np.abs(linear.matrix[equal][:, free])
            largest = (factors * scale).max(axis=1, keepdims=True)
            matched = (largest / np.where(factors > 0, factors, np.inf)).max(axis=0, initial=0)
            scale = np.maximum(scale, _LEAST_PART * matched)
        return np.minimum(scale, self._width)

    def widen(self, x: Floats, models: Quadratics) -> bool:
        """Raise the scales whose effect is slight, beside the others' or beside what a constraint
        misses by: a start near 0 says little of a size. The models' unit is the scale at x."""
        scale, slopes = self.at(x), np.abs(models.slopes)
        missing = np.abs(excess(models.constants[1:], self._local.limits))
        against = np.maximum(slopes.max(axis=1), np.concatenate([[0], missing]))
        effect = (slopes / np.where(against > 0, against, np.inf)[:, None]).max(axis=0)
        short = (effect < _SLIGHT) & (scale < self._width / 2)
        short &= (self._first <= 1) | (effect == 0)
        self._least = np.where(short, _WIDEST * scale, self._least)
        return bool(short.any())

    def reshape(self, models: Quadratics, points: int) -> None:
        """Give more room to the variables that have no effect, or that bend no function. The
        models, from this many points, are those that matter here, and each varies by about 1."""
        bends = np.linalg.norm(models.curvatures, axis=2).max(axis=0)
        idle = np.maximum(bends, np.abs(models.slopes).max(axis=0)) < _NO_EFFECT
        self._least = np.where(idle & (self._least < 1), self._least / _LEAST_PART, self._least)
        if points > 2 * len(bends) and bends.max() > _NO_EFFECT**2:
            wanted = np.maximum(bends / bends.max(), _NO_EFFECT) ** -0.5 / _ALIKE
            change = np.clip(wanted, 1 / 2, _ALIKE) ** _RESHAPING
            self._shape = np.clip(self._shape * change, 1, _WIDEST)
