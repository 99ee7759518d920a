"""The cost of the residuals' models, and its minimum in a trust region by Gauss-Newton steps."""

from dataclasses import dataclass

import numpy as np
import scipy

from cgo.arrays import Floats, Ints
from cgo.toolbox.local.models import subproblem
from cgo.toolbox.local.models.quadratics import Quadratics
from cgo.toolbox.local.models.residuals import constants as const
from cgo.toolbox.local.models.subproblem import Solution, excess, length


@dataclass(frozen=True)
class CostModels(Quadratics):
    """The first function is the cost of the `residuals`, up to its constant. That is a quartic, so
    only its values and slopes are exact, and its curvature is Gauss and Newton's at the centre."""

    residuals: Quadratics

    @classmethod
    def of(cls, residuals: Quadratics, cost: float, others: Quadratics) -> "CostModels":
        """Put the cost, whose value at the centre is given, before the other functions."""
        triangle = np.linalg.qr(residuals.slopes, mode="r")
        return cls(
            np.append(cost, others.constants),
            np.vstack([residuals.constants @ residuals.slopes, others.slopes]),
            scipy.linalg.block_diag(np.full(len(triangle), 1 / 2), others.weights),
            np.vstack([triangle, others.directions]),
            residuals,
        )

    def __call__(self, z: Floats) -> Floats:
        values, now, then = super().__call__(z), self.residuals.constants, self.residuals(z)
        values[0] = self.constants[0] + (then - now) @ (then + now) / 2
        return values

    def slopes_at(self, z: Floats) -> Floats:
        slopes = super().slopes_at(z)
        slopes[0] = self.residuals(z) @ self.residuals.slopes_at(z)
        return slopes

    def bends(self) -> Floats:
        return Quadratics(self.constants, self.slopes, self.weights, self.directions).bends()

    def scaled(self, factors: Floats, rows: Ints | slice = slice(None)) -> "CostModels":
        """The first of the rows must be the cost."""
        roots = np.full(len(self.residuals.constants), np.sqrt(factors[0]))
        return CostModels(
            **vars(super().scaled(factors, rows)), residuals=self.residuals.scaled(roots)
        )


def step(
    models: Quadratics, limits: Floats, box: Floats, guess: Solution, accuracy: Floats | float
) -> Solution:
    """As `subproblem.step`, which serves where a constraint binds. It squares the Jacobian's
    condition number, and so is slow along a narrow valley."""
    assert isinstance(models, CostModels)
    z = _least(models.residuals, box)
    if excess(models(z)[1:], limits).any():
        return subproblem.step(models, limits, box, guess, accuracy)
    return Solution(z, np.zeros(len(guess.multipliers)))


def _least(models: Quadratics, box: Floats) -> Floats:
    """Minimise the models' sum of squares in the box, within 1 of its point nearest the centre."""
    z = start = np.clip(0.0, *box)
    values = models(z)
    for _ in range(const.INNER_STEPS):
        slopes = models.slopes_at(z)
        move = start + linear_least(slopes, values - slopes @ (z - start), box - start) - z
        for part in const.BACKTRACKING:
            if length(after := models(z + part * move)) < length(values):
                break
        else:
            break
        z, values = z + part * move, after
        if part * length(move) < const.INNER_ACCURACY * length(z):
            break
    return z


def linear_least(slopes: Floats, residuals: Floats, box: Floats) -> Floats:
    """Minimise |residuals + slopes @ z| in the unit ball and a box about 0, by active sets."""
    z, free = np.zeros(box.shape[1]), box[0] < box[1]
    for _ in range(2 * len(z) + 1):
        target, damping = np.where(free, 0.0, z), 0.0
        if free.any() and (room := 1 - target @ target) > 0:
            target[free], damping = _in_ball(
                slopes[:, free], residuals + slopes @ target, room**0.5
            )
        move = target - z
        ends = np.where(move > 0, box[1], box[0])
        parts = np.divide(ends - z, move, out=np.full(len(z), np.inf), where=move != 0)
        if (part := parts.min()) < 1:
            z, free = np.where(parts == part, ends, z + part * move), free & (parts > part)
            continue
        z = target
        pull = -(residuals + slopes @ z) @ slopes - damping * z
        inward = np.where(z <= box[0], pull, -pull) * (~free & (box[0] < box[1]))
        if not inward.max() > 0:
            break
        free[inward.argmax()] = True
    return z


def _in_ball(slopes: Floats, residuals: Floats, radius: float) -> tuple[Floats, float]:
    """Return Levenberg and Marquardt's step of at most this length, and its damping, which Newton's
    method finds from the reciprocal of the length."""
    left, sizes, right = np.linalg.svd(slopes, full_matrices=False)
    kept = sizes > const.SINGULAR * sizes[0]
    pull, squares, damping = -(residuals @ left * sizes)[kept], sizes[kept] ** 2, 0.0
    for _ in range(const.BALL_STEPS):
        z = pull / (squares + damping)
        if (long := length(z)) <= (1 + const.BALL_ACCURACY) * radius:
            break
        damping += (long / radius - 1) * long**2 / (z @ (z / (squares + damping)))
    return z @ right[kept], damping
