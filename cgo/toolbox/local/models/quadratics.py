"""Quadratic models whose curvatures are sums of outer products, as in Powell's NEWUOA. So no
matrix is held for each function, and hundreds of constraints fit beside hundreds of variables."""

from dataclasses import dataclass

import numpy as np

from cgo.arrays import Floats, Ints


@dataclass(frozen=True)
class Quadratics:
    """The models constants + slopes @ z + weights @ (directions @ z) ** 2. The `directions` are
    shared, and each other array has a row for each function."""

    constants: Floats
    slopes: Floats
    weights: Floats
    directions: Floats

    def __call__(self, z: Floats) -> Floats:
        along = self.directions @ z
        return self.constants + self.slopes @ z + self.weights @ (along * along)

    def slopes_at(self, z: Floats) -> Floats:
        return self.slopes + (self.weights * (self.directions @ (2 * z))) @ self.directions

    def hessian(self, factors: Floats) -> Floats:
        """Return the second derivatives of the sum of the functions, each times its factor."""
        return (self.directions.T * (2 * factors @ self.weights)) @ self.directions

    def diagonals(self) -> Floats:
        """Return each function's second derivative in each variable."""
        return 2 * self.weights @ self.directions**2

    def bends(self) -> Floats:
        """Estimate the length of each row of each function's Hessian. The diagonal is exact, and
        the rest comes from a product with one irregular vector, as in Hutchinson's estimator."""
        probe = np.sqrt(2) * np.cos(np.arange(self.slopes.shape[1]) ** 2 + 0.7)
        diagonals = self.diagonals()
        return np.hypot(diagonals, self.slopes_at(probe) - self.slopes - diagonals * probe)

    def scaled(self, factors: Floats, rows: Ints | slice = slice(None)) -> "Quadratics":
        """Return these rows' models, each times its factor."""
        column = factors[:, None]
        return Quadratics(
            factors * self.constants[rows],
            column * self.slopes[rows],
            column * self.weights[rows],
            self.directions,
        )
