"""Quadratic models of several functions, from scattered points whose values may be noisy.

Each function is taken for a random Taylor series about the centre: any constant and slope, a
curvature of unknown size, and further terms whose variances each shrink by a factor, the
roughness. So far points count fully for a true quadratic, and little for a function that is far
from one. Each function gets the roughness and noise of a grid that make its values most likely.
This is universal kriging with polynomial kernels, fitted by restricted maximum likelihood.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from cgo.arrays import Floats, Ints
from cgo.toolbox.local.models import constants as const

# Each entry of the grid, as its places in the tables of roughness and of noise.
_PLACES = np.indices((len(const.ROUGHNESS), len(const.NOISE))).reshape(2, -1)
_STEPS = np.abs(_PLACES[:, :, None] - _PLACES[:, None, :])
# One step away, or the same roughness without noise.
_NEIGHBOURS = (_STEPS.sum(axis=0) <= 1) | ((_STEPS[0] == 0) & (_PLACES[1] == 0))


@dataclass(frozen=True)
class Quadratics:
    """Quadratic models about 0. Each array has a row for each function."""

    constants: Floats
    slopes: Floats
    curvatures: Floats

    def __call__(self, z: Floats) -> Floats:
        return self.constants + (self.slopes + self.curvatures @ z / 2) @ z

    def slopes_at(self, z: Floats) -> Floats:
        return self.slopes + self.curvatures @ z

    def scaled(
        self, factors: Floats, rows: Ints | slice = slice(None), less: Floats | float = 0.0
    ) -> "Quadratics":
        """Return these rows' models, each as factor * (function - less)."""
        return Quadratics(
            factors * (self.constants[rows] - less),
            factors[:, None] * self.slopes[rows],
            factors[:, None, None] * self.curvatures[rows],
        )


@dataclass(frozen=True)
class Fit:
    """`noise` is each function's standard deviation, and `places` its entry of the grid."""

    models: Quadratics
    noise: Floats
    places: Ints | None


def fit(
    z: Floats, values: Floats, near: Ints | None = None, noise_bound: Floats | float = np.inf
) -> Fit:
    """Fit a model to each column of `values`. The first row of `z`, and no other, is 0.

    With `near`, an earlier fit's places, only their neighbours in the grid are tried. `noise_bound`
    bounds each function's noise.
    """
    (count, dimension), functions = z.shape, values.shape[1]
    sizes = np.maximum(np.abs(values - values[0]).max(axis=0), const.TINY)
    changes, squares = (values - values[0]) / sizes, z * z
    basis, to_slopes = _plane(z)
    # What the plane through the centre and the basis leaves unexplained at each other point.
    rest = np.delete(np.arange(count), [0, *basis])
    contrasts = np.eye(count)[rest]
    contrasts[:, basis] = -z[rest] @ to_slopes
    contrasts[:, 0] = -contrasts.sum(axis=1)

    weights, noise, places = np.zeros((count, functions)), np.zeros(functions), None
    if len(rest):
        tried = np.flatnonzero(_NEIGHBOURS[slice(None) if near is None else near].any(axis=0))
        rough, noisy = (
            const.ROUGHNESS[_PLACES[0, tried], None],
            const.NOISE[_PLACES[1, tried], None],
        )
        gram, lengths = z @ z.T, squares.sum(axis=1)
        second = gram * gram
        kernels = np.array(
            [second + const.SEPARABLE * squares @ squares.T, second * gram, second**2]
        )
        series, reach = rough ** np.arange(3), rough * lengths
        # Terms beyond the fourth order count as each point's own error.
        errors = lengths**2 * reach**3 * (1 + reach) ** 2 + noisy
        covariances = np.tensordot(series, contrasts @ kernels @ contrasts.T, 1)
        shared = contrasts[:, [0, *basis]]
        covariances += (shared * errors[:, None, [0, *basis]]) @ shared.T
        np.einsum("kii->ki", covariances)[:] += errors[:, rest]
        priors = const.ROUGHNESS_PRIOR[_PLACES[0, tried]] + const.NOISE_PRIOR[_PLACES[1, tried]]
        largest = np.where(
            noisy > 0, (noise_bound / sizes) ** 2 / np.maximum(noisy, const.TINY), np.inf
        )
        chosen, solved, amplitudes = _most_likely(covariances, contrasts @ changes, priors, largest)
        weights, places = contrasts.T @ solved, tried[chosen]
        changes -= np.einsum("kif,fk->if", kernels @ weights, series[chosen])
        changes -= errors[chosen].T * weights
        noise = np.sqrt(noisy[chosen, 0] * amplitudes)

    own = const.SEPARABLE * (weights.T @ squares)[:, None] * np.eye(dimension)
    slopes = to_slopes @ (changes[basis] - changes[0])
    models = Quadratics(changes[0], slopes.T, 2 * ((z.T * weights.T[:, None]) @ z + own)).scaled(
        sizes
    )
    models.constants[:] += values[0]
    return Fit(models, noise * sizes, places)


def _plane(z: Floats) -> tuple[Ints, Floats]:
    """Choose near points that span the others, with the map from their changes to the slopes."""
    distances = np.linalg.norm(z[1:], axis=1)
    directions = z[1:] / distances[:, None]
    _, spans, axes = np.linalg.svd(directions, full_matrices=False)
    axes = axes[spans > const.FLAT]
    along = directions @ axes.T
    basis = (
        scipy.linalg.lapack.dgeqp3(along.T / np.maximum(distances, const.NEAR))[1][: len(axes)] - 1
    )
    return 1 + basis, axes.T @ np.linalg.inv(along[basis]) / distances[basis]


def _most_likely(
    covariances: Floats, data: Floats, priors: Floats, largest: Floats
) -> tuple[Ints, Floats, Floats]:
    """For each column of the data, return the likeliest of these covariances, the column divided
    by it, and the factor by which it is too small, which may be at most `largest`."""
    diagonals = np.einsum("kii->ki", covariances)
    scales = np.sqrt(np.maximum(diagonals, const.TINY))[:, :, None]
    covariances /= scales
    covariances /= scales.transpose(0, 2, 1)
    diagonals[:] = 1 + const.JITTER
    whitened, lapack = data / scales, scipy.linalg.lapack
    for covariance, columns in zip(covariances, whitened, strict=True):
        factor, failed = lapack.dpotrf(covariance.T, lower=1, overwrite_a=1, clean=0)  # in place
        columns[:] = np.nan if failed else lapack.dtrtrs(factor, columns, lower=1)[0]
    amplitudes = np.maximum((whitened**2).mean(axis=1), const.TINY)
    volumes = 2 * np.log(diagonals * scales[:, :, 0]).sum(axis=1)
    scores = len(data) * np.log(amplitudes) + (volumes + priors)[:, None]
    chosen, solved = (
        np.where(amplitudes <= largest, scores, np.inf).argmin(axis=0),
        np.empty_like(data),
    )
    for index in set(chosen.tolist()):
        own = whitened[index][:, chosen == index]
        solved[:, chosen == index] = (
            lapack.dtrtrs(covariances[index].T, own, lower=1, trans=1)[0] / scales[index]
        )
    return chosen, solved, amplitudes[chosen, np.arange(len(chosen))]
