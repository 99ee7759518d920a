"""A problem restated in other units, which should not change what a solver achieves."""

import numpy as np

from cgo.arrays import Floats
from cgo.space.linear import Linear
from cgo.space.problem import BaseProblem

_DECADES = (-4, 8)  # from tenths of a millimetre in metres, to stresses in pascals


class InOtherUnits(BaseProblem):
    """Each variable and each function has a random factor. The objective and the nonlinear
    constraints are also shifted, so that their limits lie away from 0."""

    def __init__(self, posed: BaseProblem, random: np.random.Generator) -> None:
        self._posed, functions = posed, 1 + len(posed.intervals)
        self.sizes = sizes = 10 ** random.uniform(*_DECADES, posed.space.dimension)
        self.factors = factors = 10 ** random.uniform(*_DECADES, functions)
        self._shifts = random.uniform(1, 10, functions)
        if linear := posed.linear:
            self._shifts[1 + linear.places] = 0.0
            matrix = factors[1 + linear.places, None] * linear.matrix / sizes
            self.linear = Linear(matrix, linear.places)
        bounds = np.column_stack([posed.space.lower, posed.space.upper]) * sizes[:, None]
        super().__init__(bounds, ((posed.intervals.T + self._shifts[1:]) * factors[1:]).T)
        self.x0 = None if posed.x0 is None else posed.x0 * sizes

    def evaluate(self, points: Floats) -> Floats:
        x = points[:, : self.space.dimension] / self.sizes
        return (self._posed.evaluate(x) + self._shifts) * self.factors
