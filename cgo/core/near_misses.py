"""Infeasible points whose objective is better than that of every feasible point so far."""

import math
from dataclasses import dataclass

import numpy as np

from cgo.arrays import Floats
from cgo.core.history import History
from cgo.core.tolerance import excesses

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
        self._to_beat = np.full(_CLASSES, np.inf)
        self._sizes: Floats | None = None
        self._read = 0

    def current(self, limits: Floats) -> list[NearMiss]:
        """Those that the history has so far, given the constraints' limits."""
        new, self._read = self._history.since(self._read), self._history.count
        lower = new.values[:, 0] < self.feasible
        if lower.any() and new.values.shape[1] == 1 + limits.shape[1] > 1:
            self._take(new.x[lower], new.values[lower], limits)
        return list(self._by_class.values())

    @np.errstate(all="ignore")
    def _take(self, x: Floats, values: Floats, limits: Floats) -> None:
        f = np.where(np.isfinite(values).all(axis=1), values[:, 0], np.inf)
        if self._sizes is None:
            if f.min() == np.inf:
                return
            first = values[(f < np.inf).argmax(), 1:]
            self._sizes = np.maximum(np.nan_to_num(np.abs(first - limits).min(axis=0), posinf=0), 1)
        violations = (excesses(values[:, 1:], limits) / self._sizes).max(axis=1)
        best = np.where(violations == 0, f, np.inf).argmin()
        if violations[best] == 0 and (lowest := float(f[best])) < self.feasible:
            self.feasible, self.inside = lowest, NearMiss(x[best], values[best], 0.0)
            self._to_beat = np.minimum(self._to_beat, lowest)
            self._by_class = {k: m for k, m in self._by_class.items() if m.values[0] < lowest}
        # Class 0 has the violations from 1/2 to 1. Larger ones are no near misses.
        classes, needed = (
            np.minimum(-np.frexp(violations)[1], _CLASSES - 1),
            f + LEAST_GAIN * abs(f),
        )
        for index in np.flatnonzero((violations > 0) & (violations < 1) & (f < self.feasible)):
            k = classes[index]
            if needed[index] < self._to_beat[k]:
                self._by_class[k] = NearMiss(x[index], values[index], float(violations[index]))
                self._to_beat[: k + 1] = np.minimum(self._to_beat[: k + 1], f[index])
