"""Infeasible points whose objective is better than that of every feasible point so far."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cgo.arrays import Floats
from cgo.core.history import History
from cgo.kernels.jit import kernel

_CLASSES = 48  # of violation, each half the one before: the last is within rounding
LEAST_GAIN = 1e-4  # of the objective: points that differ by less count as one
# A relative gain of this many times the relative violation is seldom all lost on the way inside.
GAIN_PER_VIOLATION = 10


@dataclass
class NearMiss:
    """`violation` is the largest of the constraints', each as a part of its size. `retry_at` is
    the number of evaluations before which no new attempt to restore it is made."""

    x: Floats
    values: Floats
    violation: float
    retry_at: float = 0

    @property
    def merit(self) -> float:
        """A guess at the objective of the nearest feasible point."""
        return self.values[0] + self.violation * abs(self.values[0])

    def gain(self, f: float) -> float:
        """Return how far the objective lies below f, as a part of the larger of the two."""
        return (f - self.values[0]) / max(abs(f), abs(self.values[0]))


class NearMisses:
    """The lowest such point for each class of violation, as in Fletcher and Leyffer's filter.

    A constraint's size is the larger of 1 and its distance from its limits at the first point that
    succeeded. `inside` is the best feasible point, and `feasible` its objective. A point must be
    better than both that and the misses that are as near as itself.
    """

    def __init__(self, history: History) -> None:
        self.feasible, self._history = math.inf, history
        self.inside: NearMiss | None = None
        self._by_class: dict[int, NearMiss] = {}
        self._to_beat = np.full(_CLASSES + 1, np.inf)  # the last class is that of feasible points
        self._sizes: Floats | None = None
        self._read = 0

    def __iter__(self) -> Iterator[NearMiss]:
        return iter(self._by_class.values())

    def update(self, limits: Floats) -> bool:
        """Read the history's new points, given the limits. Return whether any of them counts."""
        (x, values, _), self._read = self._history.since(self._read), self._history.count
        if not values.shape[1] == 1 + limits.shape[1] > 1:
            return False
        if self._sizes is None:
            if not len(succeeded := values[np.isfinite(values).all(axis=1)]):
                return False
            distances = np.abs(succeeded[0, 1:] - limits).min(axis=0)
            self._sizes = np.maximum(np.nan_to_num(distances, posinf=0), 1)
        start = 0
        while (found := _next_entry(values, start, limits, self._sizes, self._to_beat))[0] >= 0:
            index, k, violation = found
            start, f = index + 1, float(values[index, 0])
            point = NearMiss(x[index].copy(), values[index].copy(), violation)
            self._to_beat[: k + 1] = np.minimum(self._to_beat[: k + 1], f)
            if violation:
                self._by_class[k] = point
            else:
                self.feasible, self.inside = f, point
                self._by_class = {k: m for k, m in self._by_class.items() if m.values[0] < f}
        return start > 0


@kernel
def _next_entry(
    values: Floats, start: int, limits: Floats, sizes: Floats, to_beat: Floats
) -> tuple[int, int, float]:
    """Find the next row that beats its class, and return its index, class and violation.

    Class 0 has the violations from 1/2 to 1, and larger ones are no near misses.
    """
    for index in range(start, len(values)):
        f, violation = values[index, 0], 0.0
        for column in range(len(sizes)):
            value = values[index, 1 + column]
            excess = max(limits[0, column] - value, value - limits[1, column]) / sizes[column]
            violation = max(violation, excess) if math.isfinite(value) else math.inf
        if violation < 1 and math.isfinite(f):
            k = min(int(-math.log2(violation)), len(to_beat) - 2) if violation else len(to_beat) - 1
            if f + (LEAST_GAIN * abs(f) if violation else 0.0) < to_beat[k]:
                return index, k, violation
    return -1, 0, 0.0
