"""Universal kriging of all residuals with one covariance, so that they share one factorisation.

As in `regression`, a residual is any plane plus a random Taylor series about the centre. Only the
Euclidean length of the residuals' errors matters to their cost, so every variance here is a sum
over the residuals, and a rotation of them changes nothing.
"""

from typing import NamedTuple

import numpy as np
import scipy

from cgo.arrays import Floats
from cgo.toolbox.local.models.constants import TINY
from cgo.toolbox.local.models.quadratics import Quadratics
from cgo.toolbox.local.models.residuals import constants as const


class Evidence(NamedTuple):
    """The two terms of the restricted likelihood's derivative in the logarithm of a variance. The
    variance is too small if more is `seen` than `expected`. Each is about a number of points."""

    seen: Floats
    expected: Floats


class Kriging:
    """The first row of `z` and of the residuals' `changes` is 0. `amplitude` is the variance of the
    second order at distance 1, and `errors` has each point's own variance.

    `smoother` maps the changes to the plane's constant and slopes, and `root` is a square root of
    their covariance.
    """

    def __init__(self, z: Floats, changes: Floats, amplitude: float, errors: Floats) -> None:
        self._z, self._changes, self._amplitude, self._gram = z, changes, amplitude, z @ z.T
        (count, size), squares, invert = z.shape, self._gram.diagonal(), scipy.linalg.lapack.dtrtri
        self._signal = amplitude * (_series(self._gram) + np.diag(_tail(squares)))
        # The points' variances span many decades, which their correlations do not.
        deviations = np.sqrt(self._signal.diagonal() + errors)
        correlation = self._signal / deviations / deviations[:, None]
        np.fill_diagonal(correlation, 1 + const.JITTER)
        self._whiten = invert(np.linalg.cholesky(correlation), lower=1)[0] / deviations
        steepest = np.sqrt(((changes[1:] ** 2).sum(axis=1) / squares[1:]).max() + TINY)
        ridge = np.eye(1 + size)[1:] * const.RIDGE / steepest
        basis, triangle = np.linalg.qr(np.vstack([self._whiten @ _terms(z), ridge]), "complete")
        self._on_plane, self._contrasts = np.vsplit(basis[:count].T @ self._whiten, [1 + size])
        self.root = invert(triangle[: 1 + size])[0]
        self.smoother = self.root @ self._on_plane
        self._weights = self._contrasts.T @ (self._contrasts @ changes)

    def models(self, centre: Floats, unit: Floats) -> Quadratics:
        """Return the series up to its curvature, given the centre's residuals, in this unit."""
        plane, weights = self.smoother @ self._changes, self._amplitude * self._weights.T
        return Quadratics(centre + plane[0], plane[1:].T * unit, weights, self._z * unit)

    def evidence(self, noise: Floats) -> tuple[Evidence, Evidence, Evidence]:
        """Return that on the amplitude, on this part of the points' errors, and on each variable's
        weight in the distances."""
        both = np.array([self._weights @ self._weights.T, self._contrasts.T @ self._contrasts])
        gram, squares = self._gram, self._gram.diagonal()
        slopes = gram * (2 + gram * (3 + 4 * gram))
        slopes += np.diag(squares**4 * (1 + squares) * (5 + 7 * squares))
        return (
            Evidence(*(both * self._signal).sum(axis=(1, 2))),
            Evidence(*np.einsum("kii,i->k", both, noise)),
            Evidence(
                *self._amplitude * np.maximum(((both * slopes) @ self._z * self._z).sum(1), 0)
            ),
        )

    def lessons(self, z: Floats, errors: Floats) -> Floats:
        """Return a column for each new point, with these own variances. Its outer product is what
        the point would take from the slopes' covariance."""
        across, squares = self._amplitude * _series(self._z @ z.T), (z * z).sum(axis=1)
        prior = self._amplitude * (_series(squares) + _tail(squares))
        left = np.maximum(prior - ((self._whiten @ across) ** 2).sum(axis=0), const.JITTER * prior)
        of_plane = self.root.T @ _terms(z).T - self._on_plane @ across
        return self.root[1:] @ of_plane / np.sqrt(left + (of_plane**2).sum(axis=0) + errors)


def _terms(z: Floats) -> Floats:
    return np.column_stack([np.ones(len(z)), z])


def _series(products: Floats) -> Floats:
    """Return the covariance of the orders 2 to 4, from the points' inner products."""
    return products * products * (1 + products * (1 + products))


def _tail(squares: Floats) -> Floats:
    """Return the variance of the higher orders, which count as each point's own error."""
    return squares**5 * (1 + squares) ** 2
