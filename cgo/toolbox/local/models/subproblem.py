"""A trust-region step on quadratic models: first towards the constraints, then down the objective
without giving that up (Byrd and Omojokun's composite step).

The models have the objective first, and each varies by about 1 within the region. That is a ball
of radius 1, as far as it lies in a box.
"""

import math
from typing import NamedTuple

import daqp
import numpy as np
import scipy

from cgo.arrays import Floats
from cgo.toolbox.local.models import constants as const
from cgo.toolbox.local.models.quadratics import Quadratics


class Solution(NamedTuple):
    """A step, with the Lagrange multipliers of the box and then those of the constraints, and that
    of the ball, which is called the pull."""

    z: Floats
    multipliers: Floats
    pull: float = 0.0


def excess(values: Floats, limits: Floats) -> Floats:
    """Return how far the constraints lie above their limits, or below them if negative."""
    return values - np.minimum(np.maximum(values, limits[0]), limits[1])


def length(vector: Floats) -> float:
    return math.sqrt(vector @ vector)


def step(
    models: Quadratics,
    limits: Floats,
    box: Floats,
    guess: Solution,
    accuracy: Floats | float = 0.0,
) -> Solution:
    """Return the composite step. `limits` and `box` have rows of lower and upper ends, and the
    `guess` has multipliers to begin with. Each limit need only be met to within its `accuracy`."""
    start, accuracy = np.minimum(np.maximum(0.0, box[0]), box[1]), accuracy + 2 * const.SLACK
    values = models(start)
    violation = length(excess(values[1:], limits))
    if violation < const.NEARLY_INSIDE:
        found = _tangential_step(models, limits, box, start, guess, accuracy)
        if found and (violation or models(found.z)[0] <= values[0]):
            return found
    if violation:
        inner = np.clip(box, start - const.NORMAL_PART, start + const.NORMAL_PART)
        move = _normal_step(models, limits, inner, start) - start
        if (long := length(move)) > const.LONGEST_NORMAL:
            inner = start + (inner - start) * np.abs(move).max() / long
            move = (
                _normal_step(models, limits, inner, start + move / long * const.NORMAL_PART) - start
            )
        values = models(start := start + move)
        limits = np.array([np.minimum(limits[0], values[1:]), np.maximum(limits[1], values[1:])])
        found = _tangential_step(models, limits, box, start, guess, accuracy)
        if found and models(found.z)[0] <= values[0]:
            return found
    return guess._replace(z=start)


def _tangential_step(
    models: Quadratics,
    limits: Floats,
    box: Floats,
    start: Floats,
    guess: Solution,
    accuracy: Floats | float,
) -> Solution | None:
    """Minimise the objective by sequential quadratic programming, or return None if that ends
    outside the limits. A pull towards the start keeps the step within a ball, where the models are
    best, and a damping grows after a move that fails."""
    size, z, values = len(start), start, models(start)
    ends = np.hstack([box, limits + np.array([[-const.SLACK], [const.SLACK]])])
    slopes, identity, damping, (_, multipliers, pull) = (
        models.slopes_at(z),
        np.eye(size),
        0.0,
        guess,
    )
    for _ in range(const.SQP_STEPS):
        hessian = models.hessian(np.concatenate([[1.0], multipliers[size:]]))
        hessian = _convexified(hessian, slopes, multipliers)
        lower, upper = ends - np.concatenate([z, values[1:]])
        for attempt in range(const.BALL_STEPS):
            program = hessian + (damping + pull) * identity, slopes[0] + pull * (z - start)
            move, _, status, info = daqp.solve(
                *program, slopes[1:], upper, lower, dual_start=multipliers, **const.SOLVER
            )
            far = length(whole := z + move - start)
            fits = far < const.LENGTHS[1] and (not pull or far > const.LENGTHS[0])
            if status < 0 or fits or attempt == const.BALL_STEPS - 1:
                break
            # The pull that would give length 1, if the curvature were alike in all directions.
            bend = whole @ hessian @ whole / max(far**2, const.TINY)
            pull = max((bend + pull) * far - bend, 0.0) * (far > const.LENGTHS[0] / 2)
            pull = max(pull, -(slopes[0] @ move) / far**2 * (far - 1)) if far > 1 else pull
        if status < 0:
            break
        trial = np.minimum(np.maximum(z + move, box[0]), box[1])
        after, had_none, multipliers = models(trial), not multipliers[size:].any(), info["lam"]
        missed = np.abs(excess(np.array([values[1:], after[1:]]), limits))
        change = after[0] - values[0] + np.abs(multipliers[size:]) @ (missed[1] - missed[0])
        change += pull / 2 * (far**2 - length(z - start) ** 2)
        is_small = length(move) <= const.SQP_ACCURACY * length(trial)
        # Without multipliers, the program knew nothing of the constraints' curvature.
        if change > const.SLACK and not (is_small or (had_none and multipliers[size:].any())):
            damping = 4 * damping + 2 * change / (move @ move)
            continue
        z, values, damping = trial, after, damping / 4
        if is_small:
            break
        slopes = models.slopes_at(z)
    if (np.abs(excess(values[1:], limits)) > accuracy).any():
        if z is start:
            return None
        values = models(z := _normal_step(models, limits, box, z, accuracy))
    is_inside = np.abs(excess(values[1:], limits)).max(initial=0) < const.MISSED
    return Solution(z, multipliers, pull) if is_inside else None


def _convexified(hessian: Floats, slopes: Floats, multipliers: Floats) -> Floats:
    """Return a positive definite Hessian that is as true as it can be along the active limits."""
    size, lapack = len(hessian), scipy.linalg.lapack
    hessian.flat[:: size + 1] += const.LEAST_CURVATURE
    if not lapack.dpotrf(hessian)[1]:
        return hessian
    active = slopes[1:][multipliers[size:] != 0]
    across = active.T @ active
    across.flat[:: size + 1] += multipliers[:size] != 0
    curvatures, axes, _ = lapack.dsyevd(hessian + const.STIFFNESS * np.abs(hessian).max() * across)
    curvatures = np.maximum(-const.REFLECTED * curvatures, curvatures)
    return (axes * np.maximum(curvatures, const.LEAST_CURVATURE)) @ axes.T


def multipliers_length(models: Quadratics, limits: Floats, box: Floats, z: Floats) -> float:
    """Return the length of the Lagrange multipliers at z, by damped least squares over the
    variables that are not at a bound of the problem's own."""
    values = models(z)[1:]
    active = np.minimum(values - limits[0], limits[1] - values) < const.MISSED
    free = (np.minimum(z - box[0], box[1] - z) > const.SLACK) | (np.abs(z) > 1 - const.ON_LIMIT)
    if not (active.any() and free.any()):
        return 0.0
    slopes = models.slopes_at(z)[:, free]
    normal = (rows := slopes[1:][active]) @ rows.T
    normal.flat[:: len(normal) + 1] += const.DEPENDENT**2 * normal.max() + const.TINY
    _, each, failed = scipy.linalg.lapack.dposv(normal, rows @ slopes[0])
    return 0.0 if failed else length(each)


def _normal_step(
    models: Quadratics, limits: Floats, box: Floats, z: Floats, accuracy: Floats | float = 0.0
) -> Floats:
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
        if left @ left > (1 - const.LEVEL) * before or (np.abs(left) <= accuracy).all():
            break
    return z
