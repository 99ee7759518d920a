"""A trust-region step on quadratic models: first towards the constraints, then down the objective
without giving that up (Byrd and Omojokun's composite step).

The models have the objective first, and each varies by about 1 within the box, which holds 0.
"""

import numpy as np
import scipy

from cgo.arrays import Floats
from cgo.toolbox.local.models import constants as const
from cgo.toolbox.local.models.regression import Quadratics
from cgo.toolbox.local.quiet import quiet_slsqp


def excess(values: Floats, limits: Floats) -> Floats:
    """Return how far the constraints lie above their limits, or below them if negative."""
    return values - np.minimum(np.maximum(values, limits[0]), limits[1])


def step(models: Quadratics, limits: Floats, box: Floats) -> Floats:
    """Return the composite step. `limits` and `box` have rows of lower and upper ends."""
    start = np.zeros(box.shape[1])
    if excess(models.constants[1:], limits).any():
        start = _normal_step(
            models, limits, np.clip(box, -const.NORMAL_PART, const.NORMAL_PART), start
        )
        reached = models(start)[1:]
        limits = np.array([np.minimum(limits[0], reached), np.maximum(limits[1], reached)])

    # Limits that no point of the box can reach would only slow the solver.
    reach = np.abs(models.slopes).sum(axis=1) + np.abs(models.curvatures).sum(axis=(1, 2)) / 2
    sides, rows = np.nonzero(np.abs(limits - models.constants[1:]) <= reach[1:])
    room = models.scaled(np.where(sides, -1.0, 1.0), 1 + rows, limits[sides, rows])
    room.constants[:] += const.SLACK
    slope, curvature = models.slopes[0], models.curvatures[0]
    found = scipy.optimize.minimize(
        lambda z: (slope + curvature @ z / 2) @ z,
        start,
        jac=lambda z: slope + curvature @ z,
        method=quiet_slsqp(),
        bounds=scipy.optimize.Bounds(*box),
        constraints=[{"type": "ineq", "fun": room, "jac": room.slopes_at}] if len(rows) else [],
        options=const.SOLVER,
    ).x
    found = np.fmin(np.fmax(found, box[0]), box[1])
    if room(found).min(initial=0) < -const.ON_LIMIT:
        found = _normal_step(models, limits, box, found)
    is_better = room(found).min(initial=0) > -const.MISSED and models(found)[0] <= models(start)[0]
    return found if is_better else start


def multipliers(models: Quadratics, limits: Floats, box: Floats, z: Floats) -> float:
    """Return the length of the Lagrange multipliers at z, by least squares over the variables
    that are not at a bound of the problem's own."""
    values, slopes = models(z)[1:], models.slopes_at(z)
    active = (values < limits[0] + const.ON_LIMIT) | (values > limits[1] - const.ON_LIMIT)
    free = ((z > box[0] + const.SLACK) & (z < box[1] - const.SLACK)) | (
        np.abs(z) > 1 - const.ON_LIMIT
    )
    if not (active.any() and free.any() and np.isfinite(slopes).all()):
        return 0.0
    each = np.linalg.lstsq(slopes[1:][active][:, free].T, slopes[0, free], rcond=const.DEPENDENT)[0]
    return float(np.linalg.norm(each))


def _normal_step(models: Quadratics, limits: Floats, box: Floats, z: Floats) -> Floats:
    """Minimise the sum of squared excesses in the box, by Levenberg and Marquardt's steps."""
    missing, damping = excess(models(z)[1:], limits), const.LEAST_DAMPING
    for _ in range(const.NEWTON_STEPS):
        slopes, before = models.slopes_at(z)[1:][missing != 0], missing @ missing
        pull = -missing[missing != 0] @ slopes
        free = ~(((z <= box[0]) & (pull < 0)) | ((z >= box[1]) & (pull > 0)))
        if before < (const.SLACK * const.LEVEL) ** 2 or not pull[free].any():
            break
        normal, trial = slopes[:, free].T @ slopes[:, free], z.copy()
        normal += max(damping, const.LEAST_DAMPING * normal.max()) * np.eye(len(normal))
        trial[free] += np.linalg.solve(normal, pull[free])
        trial = np.minimum(np.maximum(trial, box[0]), box[1])
        left = excess(models(trial)[1:], limits)
        if not left @ left < before:
            damping = max(10 * damping, np.sqrt(pull @ pull) / 10)
            continue
        z, missing, damping = trial, left, max(damping / 30, const.LEAST_DAMPING)
        if left @ left > (1 - const.LEVEL) * before:
            break
    return z
