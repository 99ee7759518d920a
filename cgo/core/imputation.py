"""Estimates of an objective that may not be called, because a keep_feasible constraint fails.

Taken as failures, such points would not show the way back, and differences could not cross the
limit on which most optima lie. They are infeasible, so an estimate never becomes a result.
"""

import numpy as np

from cgo.arrays import Floats
from cgo.core.history import Points
from cgo.core.slopes import slopes_from
from cgo.space.problem import BaseProblem
from cgo.space.scaling import Scaling


def impute(
    problem: BaseProblem, scaling: Scaling, known: Points, x: Floats, values: Floats
) -> None:
    """Write an estimate into the `values` of each of the points x whose objective was skipped. It
    follows a plane through the nearest point, old or new, at which the objective was called."""
    skipped = np.flatnonzero(problem.skipped(values))
    if not len(skipped):
        return
    points, table = x, values
    if known.values.shape[1] == values.shape[1]:
        points, table = np.vstack([known.x, x]), np.vstack([known.values, values])
    own = table[:, : problem.guarded]
    called = np.isfinite(own).all(axis=1) & ~problem.skipped(table)
    points, own = points[called], own[called]
    for index in skipped:
        estimate = 0.0
        if len(points):
            offsets = (points - x[index]) / np.maximum(scaling.extent(x[index]), 1e-300)
            nearest = (offsets**2).sum(axis=1).argmin()
            slopes = slopes_from(offsets - offsets[nearest], own - own[nearest])
            estimate = own[nearest] - slopes @ offsets[nearest]
        values[index, : problem.guarded] = estimate
