"""Estimates of an objective that may not be called, because a keep_feasible constraint fails.

Taken as failures, such points would not show the way back, and differences could not cross the
limit on which most optima lie. They are infeasible, so an estimate never becomes a result.
"""

import numpy as np

from cgo.arrays import Floats
from cgo.space.problem import BaseProblem
from cgo.space.scaling import Scaling

_KEPT = 400  # the latest points that the objective was called at
_NEAREST = 3  # for each variable: the points in a fit


class StandIns:
    def __init__(self, problem: BaseProblem, scaling: Scaling) -> None:
        self._problem, self._scaling = problem, scaling
        self._x = np.empty((0, problem.space.dimension))
        self._values = np.empty((0, problem.guarded))

    def fill(self, points: Floats, values: Floats) -> None:
        points, own = points[:, : self._x.shape[1]], values[:, : self._problem.guarded]
        known = np.isfinite(own).all(axis=1)
        most = max(_KEPT, _NEAREST * points.shape[1])
        self._x = np.vstack([self._x, points[known]])[-most:]
        self._values = np.vstack([self._values, own[known]])[-most:]
        for index in np.flatnonzero(self._problem.skipped(values)):
            own[index] = self._estimate(points[index]) if len(self._x) else 0.0

    def _estimate(self, x: Floats) -> Floats:
        """Along a plane through the nearest point, whose slopes the near points decide."""
        z = (self._x - x) / np.maximum(self._scaling.extent(x), 1e-300)
        nearest, *others = np.argsort((z**2).sum(axis=1))[: _NEAREST * len(x) + 1]
        moves, changes = z[others] - z[nearest], self._values[others] - self._values[nearest]
        # A plane misses by about the square of the distance.
        misses = np.maximum((moves**2).sum(axis=1, keepdims=True), z[nearest] @ z[nearest])
        weights = 1 / np.maximum(misses, 1e-14)
        slopes = np.linalg.lstsq(moves * weights, changes * weights, rcond=1e-9)[0]
        return self._values[nearest] - z[nearest] @ slopes
