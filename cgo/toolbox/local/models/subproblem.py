"""A trust-region step on quadratic models: first towards the constraints, then down the objective
without giving that up (Byrd and Omojokun's composite step).

The models have the objective first, and each varies by about 1 within the box, which holds 0.
"""

import numpy as np
import scipy

from cgo.arrays import Floats
from cgo.toolbox.local.models import constants
from cgo.toolbox.local.models.regression import Quadratics
from cgo.toolbox.local.quiet import quiet_slsqp


def excess(values: Floats, limits: Floats) -> Floats:
    """How far the constraints lie above their limits, or below them if negative."""
    return values - np.minimum(np.maximum(values, limits[0]), limits[1])


def step(models: Quadratics, limits: Floats, box: Floats) -> Floats:
    start = np.zeros(box.shape[1])
    if excess(models.constants[1:], limits).any():
        start = _normal_step(
            models, limits, np.clip(box, -constants.NORMAL_PART, constants.NORMAL_PART), start
        )
        reached = models(start)[1:]
        limits = np.array([np.minimum(limits[0], reached), np.maximum(limits[1], reached)])

    # Limits that no point of the box can reach would only slow the solver.
    reach = np.abs(models.slopes).sum(axis=1) + np.abs(models.curvatures).sum(axis=(1, 2)) / 2
    sides, rows = np.nonzero(np.abs(limits - models.constants[1:]) <= reach[1:])
    room = models.scaled(np.where(sides, -1.0, 1.0), 1 + rows, limits[sides, rows])
    room.constants[:] += constants.SLACK
    slope, curvature = models.slopes[0], models.curvatures[0]
    found = scipy.optimize.minimize(
        lambda z: (slope + curvature @ z / 2) @ z,
        start,
        jac=lambda z: slope + curvature @ z,
        method=quiet_slsqp(),
        bounds=scipy.optimize.Bounds(*box),
        constraints=[{"type": "ineq", "fun": room, "jac": room.slopes_at}] if len(rows) else [],
        options=constants.SOLVER,
    ).x
    found = np.fmin(np.fmax(found, box[0]), box[1])
    if room(found).min(initial=0) < -constants.ON_LIMIT:
        found = _normal_step(models, limits, box, found)
    is_better = (
        room(found).min(initial=0) > -constants.MISSED and models(found)[0] <= models(start)[0]
    )
    return found if is_better else start


def multipliers(models: Quadratics, limits: Floats, box: Floats, z: Floats) -> float:
    """The length of the Lagrange multipliers at z, by least squares over the variables that are
    not at a bound of the problem's own."""
    values, slopes = models(z)[1:], models.slopes_at(z)
    active = (values < limits[0] + constants.ON_LIMIT) | (values > limits[1] - constants.ON_LIMIT)
    free = ((z > box[0] + constants.SLACK) & (z < box[1] - constants.SLACK)) | (
        np.abs(z) > 1 - constants.ON_LIMIT
    )
    if not (active.any() and free.any() and np.isfinite(slopes).all()):
        return 0.0
    each = np.linalg.lstsq(
        slopes[1:][active][:, free].T, slopes[0, free], rcond=constants.DEPENDENT
    )[0]
    return float(np.linalg.norm(each))


def _normal_step(models: Quadratics, limits: Floats, box: Floats, z: Floats) -> Floats:
    """The least sum of squared excesses in the box, by Levenberg and Marquardt's steps from z."""
    missing, damping = excess(models(z)[1:], limits), constants.LEAST_DAMPING
    for _ in range(constants.NEWTON_STEPS):
        slopes, before = models.slopes_at(z)[1:][missing != 0], missing @ missing
        pull = -missing[missing != 0] @ slopes
        free = ~(((z <= box[0]) & (pull < 0)) | ((z >= box[1]) & (pull > 0)))
        if before < (constants.SLACK * constants.LEVEL) ** 2 or not pull[free].any():
            break
        normal, trial = slopes[:, free].T @ slopes[:, free], z.copy()
        normal += max(damping, constants.LEAST_DAMPING * normal.max()) * np.eye(len(normal))
        trial[free] += np.linalg.solve(normal, pull[free])
        trial = np.minimum(np.maximum(trial, box[0]), box[1])
        left = excess(models(trial)[1:], limits)
        if not left @ left < before:
            damping = max(10 * damping, np.sqrt(pull @ pull) / 10)
            continue
        z, missing, damping = trial, left, max(damping / 30, constants.LEAST_DAMPING)
        if left @ left > (1 - constants.LEVEL) * before:
            break
    return z
