"""Finding the asked point that a told one stands for, after a file or float32 has rounded it."""

import math
from bisect import bisect_left, insort

import numpy as np

from cgo.arrays import Floats
from cgo.space.space import Space

# These two are fractions of a variable's size. Any told point may differ from the asked one by the
# first. It may differ by the second if its numbers are as short as printed ones or float32.
_PRINTED, _ROUNDED = 1e-11, 1e-4
_WIDEST = 100  # the size of a variable far from 0 is at most this many times its range


class PointMatcher:
    """Holds the keys of asked points, sorted by their projection on one direction. A lookup then
    compares only the few points whose projections are near."""

    def __init__(self, space: Space) -> None:
        self._space = space
        with np.errstate(over="ignore"):
            self._width = space.upper - space.lower
        # The weights are unequal, because a linear constraint often keeps a plain sum constant.
        units = np.where(space.bounded & (self._width > 0), self._width, 1.0)
        self._direction = np.sqrt(2.0 + np.arange(space.dimension)) / np.maximum(units, 1e-300)
        self._sorted: list[tuple[float, bytes]] = []

    def add(self, key: bytes) -> None:
        insort(self._sorted, self._entry(key))

    def remove(self, key: bytes) -> None:
        del self._sorted[bisect_left(self._sorted, self._entry(key))]

    def match(self, x: Floats) -> bytes | None:
        """Return the key of the nearest point that rounding may have turned into x, if any."""
        tolerance, centre = self._tolerance(x), self._projection(x)
        reach = self._projection(tolerance + _PRINTED * np.abs(x))
        start, end = (bisect_left(self._sorted, (centre + by,)) for by in (-reach, reach))
        keys = [key for _, key in self._sorted[start : end + 1]]
        with np.errstate(over="ignore"):
            gaps = np.abs(np.frombuffer(b"".join(keys)).reshape(-1, len(x)) - x)
        near = np.flatnonzero((gaps <= tolerance).all(axis=1))
        return keys[near[gaps[near].sum(axis=1).argmin()]] if len(near) else None

    def _entry(self, key: bytes) -> tuple[float, bytes]:
        return self._projection(np.frombuffer(key)), key

    def _projection(self, x: Floats) -> float:
        """Project with an exact sum, which is the same when a key is added and removed."""
        return math.fsum((np.clip(x, -1e300, 1e300) * self._direction).tolist())

    @np.errstate(over="ignore")
    def _tolerance(self, x: Floats) -> Floats:
        space = self._space
        inner = x[(space.lower < x) & (x < space.upper) & ~space.integer].tolist()
        is_short = all(each in (float(f"{each:.12g}"), float(np.float32(each))) for each in inner)
        sizes = np.minimum(np.abs(x) + np.minimum(self._width, 1), _WIDEST * self._width)
        return (_ROUNDED if is_short else _PRINTED) * sizes * ~space.integer
