"""Gaussian process regression, with hyperparameters at the mode of their posterior.

The covariance is the sum of a Matérn 5/2 term with a length for each variable, a quadratic trend,
the effects of single variables in three bands of frequency, and noise. So a function that is nearly
a bowl, or nearly a sum of terms in single variables, is learnt from few points.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from cgo.arrays import Flags, Floats, Ints
from cgo.toolbox.surrogate import constants as const

_WAVES = np.arange(const.BANDS[0], const.BANDS[-1])
_BAND = np.searchsorted(const.BANDS, _WAVES, "right") - 1
_BAND_WEIGHTS = np.equal.outer(np.unique(_BAND), _BAND) / _WAVES  # a row for each band
_BAND_WEIGHTS *= 2 / _BAND_WEIGHTS.sum(axis=1, keepdims=True)
_TERMS = 1 + len(_BAND_WEIGHTS)  # beside the Matérn term and the noise


@dataclass(frozen=True)
class Features:
    """Points as rows of numbers from 0 to 1. Columns in the same of the `groups` share a length.
    Those that are not `ordered` mark one value of a category."""

    z: Floats
    groups: Ints
    ordered: Flags

    @cached_property
    def _waves(self) -> Floats:
        """Return the cosines of each ordered feature, and the others as the lowest wave."""
        waves = np.empty((len(_WAVES) + 1, *self.z.shape))
        waves[0], waves[1] = 1.0, np.cos(np.pi * self.z)
        for wave in range(2, len(waves)):  # Chebyshev's recurrence is quicker than cosines
            waves[wave] = 2 * waves[1] * waves[wave - 1] - waves[wave - 2]
        waves[:, :, ~self.ordered] = 0.0
        waves[1][:, ~self.ordered] = self.z[:, ~self.ordered]
        return waves[1:].transpose(1, 2, 0).reshape(len(self.z), -1) / self.z.shape[1] ** 0.5

    @cached_property
    def _centred(self) -> Floats:
        return np.where(self.ordered, 2 * self.z - 1, self.z) * (3 / self.z.shape[1]) ** 0.5

    @cached_property
    def _squares(self) -> Floats:
        """Return the squares, and their sum, which is a curvature that all variables share."""
        squares = self._centred**2 * self.ordered
        return np.column_stack([squares * self.z.shape[1] ** 0.5, squares.sum(axis=1)])

    def trend(self, other: "Features") -> Floats:
        linear = self._centred @ other._centred.T
        return linear * (1 + linear) + self._squares @ other._squares.T

    def effects(self, other: "Features", variances: Floats) -> Floats:
        weights = np.tile(variances @ _BAND_WEIGHTS, self.z.shape[1])
        return self._waves @ (other._waves * weights).T

    def own_variances(self, variances: Floats) -> Floats:
        """Return the diagonal of the trend and the effects, with these variances."""
        linear = (self._centred**2).sum(axis=1)
        trend = linear * (1 + linear) + (self._squares**2).sum(axis=1)
        weights = np.tile(variances[1:] @ _BAND_WEIGHTS, self.z.shape[1])
        return variances[0] * trend + self._waves**2 @ weights

    @cached_property
    def terms(self) -> Floats:
        """The covariances of the trend and of each band, among these points."""
        bands = [self.effects(self, each) for each in np.eye(_TERMS - 1)]
        return np.array([self.trend(self), *bands])


def squared_distances(a: Floats, b: Floats) -> Floats:
    return np.maximum((a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T, 0)


def _matern(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """Return the covariance, and its derivative by the squared distance times -2."""
    distance = np.sqrt(5 * squared_distances(a, b))
    decay = np.exp(-distance)
    slope = (1 + distance) * decay
    return slope + distance * distance * decay / 3, 5 / 3 * slope


def prior(features: Features) -> tuple[Floats, Floats, Floats]:
    """Return the means, deviations and limits of the hyperparameters' logarithms: the lengths, the
    variances of the trend and the bands, and the noise's."""
    count = features.groups[-1] + 1
    length = (const.LENGTH[0] * (count / 2) ** 0.5, const.LENGTH[1], *const.LENGTH_LIMITS)
    rows = [length] * count + [(*const.TREND, *const.VARIANCE_LIMITS)]
    rows += [(*const.EFFECTS, *const.VARIANCE_LIMITS)] * (_TERMS - 1)
    table = np.array([*rows, (*const.NOISE, *const.NOISE_LIMITS)])
    return np.log(table[:, 0]), table[:, 1], np.log(table[:, 2:])


def mainly_trend(logs: Floats) -> Floats:
    """Return hyperparameters for a function that is all but a quadratic. A search from the prior
    seldom gets there, since it first settles on a logarithmic scale."""
    changed = logs.copy()
    changed[[-_TERMS - 1, -1]] += np.log(const.MAINLY_TREND)
    return changed


class Process:
    """A fit to several functions, which share the hyperparameters but not their amplitudes.

    `values` has the shape (points, functions, warps): each function on several scales, of which it
    gets the likeliest. `costs` has the negative logarithm of each scale's Jacobian and prior.
    """

    def __init__(self, features: Features, values: Floats, costs: Floats, logs: Floats) -> None:
        self._features, self._costs, self._means = features, costs, values.mean(axis=0)
        self._values = (values - self._means).reshape(len(values), -1)
        self.factorise(logs)

    def factorise(self, logs: Floats) -> float:
        """Fit with these hyperparameters, and return the negative log-likelihood."""
        features, count, lapack = self._features, len(self._values), scipy.linalg.lapack
        self.logs, sizes = logs, np.exp(logs)
        self._lengths, self._variances = sizes[features.groups], sizes[-_TERMS - 1 : -1]
        self._scaled = features.z / self._lengths
        matrix, self._slopes = _matern(self._scaled, self._scaled)
        matrix += 1 + (self._variances @ features.terms.reshape(_TERMS, -1)).reshape(count, count)
        self._nugget = sizes[-1] + const.JITTER * matrix.trace()
        matrix.flat[:: count + 1] += self._nugget
        factor = np.linalg.cholesky(matrix)
        self._whitening = lapack.dtrtri(factor, lower=1)[0]
        whitened = self._whitening @ self._values
        amplitudes = np.maximum((whitened**2).mean(axis=0), 1e-300).reshape(self._costs.shape)
        scores = count / 2 * np.log(amplitudes) + self._costs
        self.warps = scores.argmin(axis=1)
        chosen = np.arange(len(scores)), self.warps
        self._amplitudes, self._mean = amplitudes[chosen], self._means[chosen]
        self._whitened = whitened.reshape(count, *scores.shape)[:, chosen[0], self.warps]
        return scores[chosen].sum() + len(scores) * np.log(factor.diagonal()).sum()

    def _gradient(self) -> Floats:
        """Return that of `factorise`, by equation 5.9 of Rasmussen and Williams, from memory."""
        weights = self._whitening.T @ (self._whitened / np.sqrt(self._amplitudes))
        inverse = self._whitening.T @ self._whitening
        change = (weights.shape[1] * inverse - weights @ weights.T) / 2
        pull, z = change * self._slopes, self._scaled
        lengths = 2 * (pull.sum(axis=1) @ (z * z) - (z * (pull @ z)).sum(axis=0))
        variances = self._variances * (self._features.terms.reshape(_TERMS, -1) @ change.ravel())
        noise = np.exp(self.logs[-1]) * change.trace()
        return np.concatenate([np.bincount(self._features.groups, lengths), variances, [noise]])

    def tune(self, start: Floats, steps: int) -> float:
        """Search for likelier hyperparameters. Return the negative logarithm of their posterior."""
        means, deviations, limits = prior(self._features)

        def cost(logs: Floats) -> tuple[float, Floats]:
            value, distances = self.factorise(logs.copy()), (logs - means) / deviations
            return value + (distances**2).sum() / 2, self._gradient() + distances / deviations

        options = {"maxfun": steps, "maxls": 4, "ftol": 1e-4}
        found = scipy.optimize.minimize(
            cost, start, method="L-BFGS-B", jac=True, bounds=limits, options=options
        )
        if (found.x != self.logs).any():
            self.factorise(found.x)
        return found.fun

    @property
    def noise(self) -> Floats:
        """Each function's standard deviation of noise, on its chosen scale."""
        return np.sqrt(self._nugget * self._amplitudes)

    def _covariance(self, a: Features, b: Features) -> Floats:
        smooth = _matern(a.z / self._lengths, b.z / self._lengths)[0]
        return 1 + smooth + self._variances[0] * a.trend(b) + a.effects(b, self._variances[1:])

    def predict(self, at: Features, pending: Features | None = None) -> tuple[Floats, Floats]:
        """Return the means and deviations, with a column for each function. The deviations are
        those that will be left once the `pending` points are known."""
        along = self._covariance(at, self._features) @ self._whitening.T
        variances = 2 + at.own_variances(self._variances) - (along * along).sum(axis=1)
        if pending is not None:
            known = self._covariance(pending, self._features) @ self._whitening.T
            among = self._covariance(pending, pending) - known @ known.T
            between = self._covariance(at, pending) - along @ known.T
            among.flat[:: len(among) + 1] += self._nugget
            variances -= (between * np.linalg.solve(among, between.T).T).sum(axis=1)
        variances = np.maximum(variances, const.JITTER)[:, None] * self._amplitudes
        return self._mean + along @ self._whitened, np.sqrt(variances)
