"""The map from the search's finite box to the user's variables, whose bounds may be open."""

from dataclasses import replace

import numpy as np

from cgo.arrays import Floats, point_key
from cgo.space.space import CONTINUOUS, INTEGER, Space, nearest_level
from cgo.space.variables import Permutation

_DECADES = 1e5  # a range of one sign whose ends are this far apart is searched by its logarithm
_WIDE = 500  # and one whose ends are this far apart may be meant on either scale
_LOG_MARGIN = 10  # this many sizes from 0, sinh is an exponential to 1 part in 400
_LOOSE = 1e3  # bounds this many times the start's size say nothing of the variable's own
_HUGE = 1e8  # without a start, bounds this large may stand for none
_ROUND = (1e6, 1e7)  # and so may these
_OPEN = 1e16  # of the variable's size: it is lost in the rounding of such a bound
_FARTHEST = 1e30  # of the variable's size: where the search ends on an open side
# Squeezes an open side's decades, so that half of its axis lies within 12 sizes of 0.
_SQUEEZE = 1 / 4
_USUAL = 2  # in coordinates over size: about 27 sizes from 0
_OWN_UNITS = 1e-3  # of the typical entry: a start this small is not near 0 by chance
_LEAST_INTEGER_SIZE = 10  # so that neighbouring whole numbers near 0 have equal room
_REACH = 4  # a stretched variable's extent, in its sizes: room to change sign or to grow


class Scaling:
    """A stretched variable is x = size * sinh(t), with t = v / (1 - squeeze * |v|) and
    v = u / size for the search's coordinate u. So it is linear within `size` of 0, and logarithmic
    beyond. The coordinate of a Levels is the number of its level, and a permutation is the ranks
    of its coordinates. Any other variable is its own coordinate.

    Open bounds and each Log are always stretched. With `rescale`, so are loose bounds and those
    over many decades. `loose` marks the open and the loose ones, and `wide` marks the positive
    ranges of a few decades, which are not stretched.
    """

    def __init__(self, space: Space, x0: Floats | None = None, rescale: bool = False) -> None:
        self.space, self._levels = space, space.levels
        self._pinned: dict[bytes, Floats] = {}
        self.numbered = space = space.numbered()
        # The same points, but quicker to admit: a category is rounded like any integer.
        orders = tuple(pair for pair in space.choices if isinstance(pair[1], Permutation))
        self._rounding = replace(space, choices=orders)
        self._x0 = x0 = None if x0 is None else self._numbers_of(x0)
        plain = ~np.isin(np.arange(space.dimension), list(self._levels))
        plain &= np.isin(space.kinds, [CONTINUOUS, INTEGER])
        ends = np.abs([space.lower, space.upper])
        nearest, farthest = np.abs(np.clip(0, space.lower, space.upper)), ends.max(axis=0)
        start = np.zeros(space.dimension) if x0 is None else np.abs(x0) * plain
        self.start_size = size = np.maximum(_sizes(start), nearest)
        loose = farthest / np.where(start > 0, _LOOSE, _HUGE) >= size
        loose |= (start == 0) & np.isin(farthest, _ROUND)
        is_open = (farthest / _OPEN > size) & (rescale | ~space.bounded)
        logarithmic = rescale & ~is_open & (nearest > 0) & (farthest / _DECADES >= nearest)
        is_log = np.isin(np.arange(space.dimension), self.space.logs)
        is_open, logarithmic = is_open & ~is_log, logarithmic | is_log
        self.stretched = plain & (
            ~space.bounded | logarithmic | (rescale & loose & (nearest < farthest / _LOOSE))
        )
        self.loose = self.stretched & ~logarithmic
        self.wide = rescale & plain & ~self.stretched & (space.lower > 0)
        self.wide &= farthest / _WIDE >= nearest
        size = np.where(logarithmic, np.maximum(nearest, farthest / _OPEN), size)
        size = np.where(is_log, np.maximum(nearest / _LOG_MARGIN, farthest / 1e300), size)
        self._size = np.where(space.integer, np.maximum(size, _LEAST_INTEGER_SIZE), size)
        self._squeeze = _SQUEEZE * is_open
        self._stretches = bool(self.stretched.any())
        self.changes = self._stretches or bool(space.integer.any())
        with np.errstate(over="ignore"):
            reach = np.minimum(_FARTHEST * self._size, 1e300)
        reach = np.where(self.stretched & ~is_log, reach, np.inf)
        self.box = self.from_numbers(np.clip(space.search_box(), -reach, reach))
        # Where random points fall: nobody asked for a simulation at 1e30.
        near = np.where(is_open, _USUAL * self._size, np.inf)
        self.usual = np.clip(self.box, -near, near)
        # The coordinates of the start, or else of the point nearest 0.
        self.anchor = self.from_numbers(np.clip(0, space.lower, space.upper) if x0 is None else x0)

    def coordinates(self, x: Floats) -> Floats:
        return self.from_numbers(self._numbers_of(x))

    def points(self, u: Floats) -> Floats:
        """The points that are evaluated for these coordinates."""
        x = self.numbers(u)
        for index, levels in self._levels.items():
            x[..., index] = levels[x[..., index].astype(int)]
        for point in np.atleast_2d(x) if self._pinned else ():
            point[:] = self._pinned.get(point_key(point), point)
        return x

    def pin(self, x: Floats) -> Floats:
        """Coordinates from which `points` gives back exactly these points."""
        u = self.admit(self.coordinates(x))
        for found, wanted in zip(self.points(u), x.copy(), strict=True):
            if (found != wanted).any():
                self._pinned[point_key(found)] = wanted
        return u

    def _numbers_of(self, x: Floats) -> Floats:
        x = x.astype(float) if self._levels else x
        for index, levels in self._levels.items():
            x[..., index] = nearest_level(levels, x[..., index])
        return x

    def from_numbers(self, x: Floats) -> Floats:
        """The coordinates of points of the `numbered` space."""
        if not self._stretches:
            return x
        t = np.arcsinh(np.where(self.stretched, x, 0.0) / self._size)
        return np.where(self.stretched, self._size * t / (1 + self._squeeze * np.abs(t)), x)

    def numbers(self, u: Floats) -> Floats:
        """The points of the `numbered` space, where each discrete variable moves in steps of 1."""
        space = self._rounding
        if not self._stretches:
            return space.admit(u)
        u = np.fmin(np.fmax(u, self.box[0]), self.box[1])
        v = np.where(self.stretched, u / self._size, 0.0)
        x = np.where(self.stretched, self._size * np.sinh(v / (1 - self._squeeze * np.abs(v))), u)
        # Rounding must not move the start, nor a point off a bound.
        for end, bound in zip(self.box, (space.lower, space.upper), strict=True):
            x = np.where(
                (u == end) & (self._squeeze * np.abs(bound) < _OPEN * self._size), bound, x
            )
        if self._x0 is not None:
            x = np.where(u == self.anchor, self._x0, x)
        return space.admit(x)

    def admit(self, u: Floats) -> Floats:
        """The nearest coordinates that stand for a point of their own."""
        if not self._stretches:
            return self._rounding.admit(u)
        inside = np.fmin(np.fmax(u, self.box[0]), self.box[1])
        return np.where(self.space.integer, self.from_numbers(self.numbers(u)), inside)

    def extent(self, x: Floats) -> Floats:
        """How far each variable may be expected to move from these points: at most its range."""
        width = self.space.upper - self.space.lower
        if not self._stretches:
            return width
        return np.where(self.stretched, np.minimum(_REACH * np.hypot(x, self._size), width), width)


def _sizes(start: Floats) -> Floats:
    """What a start's magnitudes say of the variables' sizes. An entry may lie near 0 by chance."""
    typical = min(float(np.median(start[start > 0])), 1.0) if start.any() else 1.0
    return np.where((start > 0) & (start < _OWN_UNITS * typical), start, np.maximum(start, typical))
