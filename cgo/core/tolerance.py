"""The limits of the constraints, with each equality widened by its tolerance eps_H."""

import numpy as np

from cgo.arrays import Floats
from cgo.core.task import USUAL_EPS_H, Task
from cgo.space.scaling import Scaling

_SMALL = 0.1  # beside values this small, the usual tolerance is over a thousandth
_NEAREST = 1e-3  # of the extents: noise would make slopes over shorter distances look steep


class Tolerance:
    """Keeps the `limits`: a row of lower ones and a row of upper ones.

    If the task has no eps_H, an equality whose values are all small gets the usual one as a part
    of their size. That size is the largest value so far, or that a slope implies, within the
    variables' extents around the best point. So the limits only widen, and a size must be seen
    to change before it counts.
    """

    def __init__(self, task: Task, scaling: Scaling) -> None:
        self._task, self._scaling = task, scaling
        self._intervals: Floats = np.empty(0)
        self._sizes: Floats = np.empty(0)
        self._limits, self._watching = np.empty((2, 0)), False

    @property
    def limits(self) -> Floats:
        problem, eps_H = self._task.problem, self._task.eps_H
        if problem.intervals is not self._intervals:  # users' constraints show their number late
            self._intervals, (lower, upper) = problem.intervals, problem.intervals.T
            self._limits = problem.limits(USUAL_EPS_H if eps_H is None else eps_H).T.copy()
            self._sizes = np.where(lower == upper, np.abs(lower), np.inf)
            self._watching = eps_H is None and bool((self._sizes < _SMALL).any())
        return self._limits

    def observe(self, points: Floats, values: Floats, best: Floats, best_values: Floats) -> bool:
        """Update the equalities' sizes from these evaluations, and return whether the limits
        changed. `best` has the best state's coordinates."""
        before = self.limits
        if not (self._watching and len(points)):
            return False
        scaling, points = self._scaling, points[:, : len(best)]
        known = len(best_values) == values.shape[1] and np.isfinite(best_values).all()
        centre, at_centre = (scaling.points(best), best_values) if known else (points[0], values[0])
        extent = np.maximum(scaling.extent(centre), 1e-300)
        distance = (np.abs(points - centre) / extent).max(axis=1, keepdims=True)
        implied = np.abs(values - at_centre) / np.maximum(distance, _NEAREST)
        seen = np.where(np.isfinite(implied) & (distance <= 1), np.fmax(np.abs(values), implied), 0)
        if not seen[distance[:, 0] > 0].any():
            return False
        sizes = np.maximum(self._sizes, seen.max(axis=0)[1:])
        if linear := self._task.problem.linear:  # a search that meets them sees no change
            terms = (np.abs(linear.matrix) * extent).max(axis=1)
            sizes[linear.places] = np.maximum(sizes[linear.places], terms)
        self._sizes, self._watching = sizes, bool((sizes < _SMALL).any())
        eps_H = USUAL_EPS_H * np.where(sizes < _SMALL, sizes, 1.0)
        self._limits = self._task.problem.limits(eps_H).T.copy()
        return not np.array_equal(before, self._limits)


def excesses(constraints: Floats, limits: Floats) -> Floats:
    """Return how far each value lies outside its limits, which is infinitely far for NaN."""
    with np.errstate(all="ignore"):
        excess = np.fmax(np.fmax(limits[0] - constraints, constraints - limits[1]), 0.0)
    return np.where(np.isnan(constraints), np.inf, excess)
