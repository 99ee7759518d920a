"""The shape of a trust region: a scale for each variable, whatever unit the user gave it."""

import numpy as np

from cgo.arrays import Flags, Floats
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.models import constants as const
from cgo.toolbox.local.models.subproblem import excess


class Scales:
    """A variable's scale is the larger of a floor and its distance from an origin, times a factor
    from the models. A positive variable's also falls with its value, as a size's effect grows."""

    def __init__(self, local: LocalProblem, from_start: bool) -> None:
        """With `from_start`, the first scales are those of the user's starting point."""
        self._local, self._start, self.width = local, local.x, local.upper - local.lower
        self._shape, self._origin = np.ones(len(local.x)), np.zeros(len(local.x))
        self._floor = self._of_start() if from_start else local.extent() / 2
        is_log = np.isin(local.free, local.search.scaling.space.logs)
        self._lowest = np.where(is_log, 0.0, np.where(local.lower > 0, const.POSITIVE_FLOOR, 1.0))

    def at(self, x: Floats) -> Floats:
        size = np.maximum(self._floor, np.abs(x - self._origin))
        following = np.fmin(x * np.maximum(self._floor / self._start, 1), size)
        return np.minimum(np.maximum(following, self._lowest * size) * self._shape, self.width)

    def change(self, which: Flags, scale: Floats, x: Floats) -> None:
        """Give these variables this scale at x. One that shrinks is measured from x from now on."""
        shrinks = which & (scale < self.at(x))
        self._floor = np.where(which, scale / self._shape, self._floor)
        self._origin = np.where(shrinks, x, self._origin)

    def _of_start(self) -> Floats:
        local, search = self._local, self._local.search
        scaling, free, width = search.scaling, local.free, self.width
        given = np.abs(scaling.points(scaling.anchor))[free]
        tiny = const.TINY_BOUND * np.minimum(1, width)
        is_sized = (given > 0) & ~((given < tiny) & (given <= 2 * local.lower))
        size = np.where(is_sized, given, np.where(given > 0, 1, scaling.start_size[free]))
        most = np.where(is_sized, const.MOST_SIZES * size, np.inf)
        bounded = np.clip(const.LEAST_PART * width, size, most)
        scale = np.minimum(np.where(scaling.stretched[free], size, bounded), width)
        if (has_zero := local.lower <= 0).any():
            usual, (least, largest) = np.median(scale[has_zero]), const.SAME_UNIT
            is_alike = has_zero & (scale > least * usual) & (scale < largest * usual)
            scale = np.minimum(np.where(is_alike, usual, scale), width)
            self._origin = np.where(is_alike, local.x, 0.0)
        if linear := search.linear:
            # Each variable of an equality, or of a missed limit, must be able to meet it.
            missing = np.abs(excess(local.latest.values[0, 1:], local.limits))[linear.places]
            binds = (np.ptp(search.intervals[linear.places], axis=1) == 0) | (missing > 0)
            factors = np.abs(linear.matrix[binds][:, free])
            terms = np.maximum((factors * scale).max(axis=1), missing[binds])[:, None]
            matched = (terms / np.where(factors > 0, factors, np.inf)).max(axis=0, initial=0)
            scale = np.maximum(scale, const.LEAST_PART * matched)
        return np.minimum(scale, width)

    def reshape(self, slopes: Floats, bends: Floats, points: int) -> None:
        """Give more room to variables that have no effect, or in which no function is curved. The
        `slopes` and `bends` are each variable's largest, in models of this many points."""
        idle = (np.maximum(bends, slopes) < const.NO_EFFECT) & (self._floor < 1)
        self._floor = np.where(idle, self._floor / const.LEAST_PART, self._floor)
        if points > 2 * len(bends) and bends.max() > const.NO_EFFECT**2:
            wanted = np.maximum(bends / bends.max(), const.NO_EFFECT) ** -0.5 / const.ALIKE
            change = np.minimum(np.maximum(wanted, 1 / 2), const.ALIKE) ** const.RESHAPING
            self._shape = np.minimum(np.maximum(self._shape * change, 1), const.MOST_FACTOR)
