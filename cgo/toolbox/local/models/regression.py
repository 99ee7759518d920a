"""Models of several functions, from scattered points whose values may be noisy.

Each function is taken for a random Taylor series about the centre: any constant and slope, a
curvature of unknown size, and further terms whose variances each shrink by a factor, the
roughness. So far points count fully for a true quadratic, and little for a function that is far
from one. Terms that couple variables may be smaller than those of one variable, by another factor.
Each function gets the roughness, coupling and noise of a grid that make its values most likely.
This is universal kriging with polynomial kernels, fitted by restricted maximum likelihood.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from cgo.arrays import Floats, Ints
from cgo.toolbox.local.models import constants as const
from cgo.toolbox.local.models.quadratics import Quadratics

# Each entry of the grid, as its places in the tables of roughness, noise and coupling.
_PLACES = np.indices((len(const.ROUGHNESS), len(const.NOISE), len(const.COUPLING))).reshape(3, -1)
_ROUGHNESS, _NOISE = const.ROUGHNESS[_PLACES[0]], const.NOISE[_PLACES[1]]
_COUPLING = const.COUPLING[_PLACES[2]]
_PRIORS = (
    const.ROUGHNESS_PRIOR[_PLACES[0]]
    + const.NOISE_PRIOR[_PLACES[1]]
    + const.COUPLING_PRIOR[_PLACES[2]]
)
# The variances of the orders 2, 3 and 4: first of the coupled terms, and then of the others.
_SERIES = np.tile(_ROUGHNESS[:, None] ** np.arange(3), 2)
_SERIES[:, :3] *= _COUPLING[:, None]
_USUAL = _PRIORS.argmin()
_STEPS = np.abs(_PLACES[:, :, None] - _PLACES[:, None, :])
# One step away, or the same but without noise.
_NEIGHBOURS = (_STEPS.sum(axis=0) <= 1) | ((_STEPS[0] + _STEPS[2] == 0) & (_PLACES[1] == 0))


@dataclass(frozen=True)
class Fit:
    """`noise` is each function's standard deviation."""

    models: Quadratics
    noise: Floats


def candidates(places: Ints | None, turn: int, contrasts: int) -> Ints:
    """Return the entries of the grid that a fit should try, given the `places` that the functions
    had: the commonest again, and the neighbours of the first and of two others in `turn`. Now and
    then, the first is tried with any roughness and noise."""
    is_wide = places is None or not turn % const.WIDE_SEARCH_EVERY
    places = np.array([_USUAL]) if places is None else places
    tried = _NEIGHBOURS[places[[0, turn % len(places), -turn // 2 % len(places)]]].any(axis=0)
    if is_wide:
        steps = _STEPS[:, places[0]]
        tried |= (steps[2] == 0) & ((contrasts < const.FEW_CONTRASTS) | (steps[0] * steps[1] == 0))
    counts = np.bincount(places, minlength=len(tried))
    commonest = np.argsort(-counts, kind="stable")[: const.MOST_GROUPS]
    tried[commonest] |= counts[commonest] > 0
    return np.flatnonzero(tried)


class Regression:
    """A fit that can take further points, each in a time that is quadratic in their number.

    The first row of `z`, and no other, is 0. Only the `tried` entries of the grid are considered,
    and `places` has each function's. `noise_bound` bounds each function's noise.

    The centre and the nearest points that span the others are the basis. What is fitted is the
    contrasts: how far each other point lies from the plane through the basis.
    """

    def __init__(
        self,
        z: Floats,
        values: Floats,
        tried: Ints | None = None,
        noise_bound: Floats | float = np.inf,
    ) -> None:
        basis, self._axes, self._to_slopes = _plane(z)
        is_rest = np.ones(len(z), bool)
        is_rest[0] = is_rest[basis] = False
        order, core = np.concatenate([[0], basis, np.flatnonzero(is_rest)]), 1 + len(basis)
        self._z, self._origin = z[order], values[0]
        changes = values[order] - values[0]
        self._sizes = np.maximum(np.abs(changes).max(axis=0), const.TINY)
        changes /= self._sizes
        self._at_basis, self._shares = changes[:core], self._shares_of(self._z[core:])
        self.noise, self.places = np.zeros(len(self._sizes)), np.zeros(len(self._sizes), int)
        # For each entry of the grid that is in use: its functions, the Cholesky factor of the
        # contrasts' covariance, and the functions' contrasts divided by that factor.
        self._groups: dict[int, tuple[Ints, Floats, Floats]] = {}
        kernels = _kernels(self._z, self._z)
        self._basis_kernels = kernels[:, :core].copy()
        if len(z) > core:
            tried = np.flatnonzero(_PLACES[2] == _PLACES[2, _USUAL]) if tried is None else tried
            data = changes[core:] - self._shares @ self._at_basis
            self._choose(
                self._contrasted(kernels[:, core:], self._shares), data, tried, noise_bound
            )

    def _shares_of(self, z: Floats) -> Floats:
        """Return the weights of the basis in the plane's value at each point."""
        shares = z @ self._to_slopes
        return np.column_stack([1 - shares.sum(axis=1), shares])

    def _contrasted(self, kernels: Floats, shares: Floats) -> Floats:
        """From the kernels between some points and all, return those between their contrasts."""
        core = len(self._at_basis)
        kernels = kernels - shares @ self._basis_kernels
        return kernels[..., core:] - kernels[..., :core] @ self._shares.T

    def _choose(self, kernels: Floats, data: Floats, tried: Ints, bound: Floats | float) -> None:
        """Give each function the likeliest of the `tried` entries of the grid."""
        count, core = len(data), len(self._at_basis)
        errors, lapack = _errors(self._z, tried), scipy.linalg.lapack
        self._basis_errors = dict(zip(tried.tolist(), errors[:, :core], strict=True))
        covariances = (_SERIES[tried] @ kernels.reshape(len(kernels), -1)).reshape(-1, count, count)
        covariances += (self._shares * errors[:, None, :core]) @ self._shares.T
        diagonals = np.einsum("kii->ki", covariances)
        diagonals[:] = np.maximum(diagonals + errors[:, core:], const.TINY) * (1 + const.JITTER)
        whitened = np.empty((len(tried), *data.shape))
        for covariance, columns in zip(covariances, whitened, strict=True):
            factor, failed = lapack.dpotrf(
                covariance.T, lower=1, overwrite_a=1, clean=0
            )  # in place
            columns[:] = np.nan if failed else lapack.dtrtrs(factor, data, lower=1)[0]
        amplitudes = np.maximum((whitened**2).mean(axis=1), const.TINY)
        volumes = 2 * np.log(np.abs(diagonals)).sum(axis=1) + _PRIORS[tried]
        scores = count * np.log(amplitudes) + volumes[:, None]
        noises = np.sqrt(_NOISE[tried, None] * amplitudes) * self._sizes
        chosen = np.where(noises <= bound, scores, np.inf).argmin(axis=0)
        self.places, self.noise = tried[chosen], noises[chosen, np.arange(len(chosen))]
        for index in set(chosen.tolist()):
            own = np.flatnonzero(chosen == index)
            self._groups[tried.item(index)] = own, covariances[index].T, whitened[index][:, own]

    def add(self, z: Floats, values: Floats, centre: Floats) -> bool:
        """Update the fit with further points, which count by their distance from this `centre`.
        Return False, after which the fit is of no use, if that takes a new one."""
        core, old, lapack = len(self._at_basis), len(self._shares), scipy.linalg.lapack
        if not old or np.abs(z - z @ self._axes.T @ self._axes).max() > const.FLAT:
            return False
        shares, self._z = self._shares_of(z), np.concatenate([self._z, z])
        data = (values - self._origin) / self._sizes - shares @ self._at_basis
        kernels, self._shares = _kernels(z, self._z), np.concatenate([self._shares, shares])
        at_basis = kernels[:, :, :core].transpose(0, 2, 1)
        self._basis_kernels = np.concatenate([self._basis_kernels, at_basis], axis=2)
        kernels, places = self._contrasted(kernels, shares), np.array(list(self._groups))
        rows = (_SERIES[places] @ kernels.reshape(6, -1)).reshape(-1, *kernels.shape[1:])
        for place, row, errors in zip(self._groups, rows, _errors(z - centre, places), strict=True):
            own, factor, whitened = self._groups[place]
            row += (shares * self._basis_errors[place]) @ self._shares.T
            across = lapack.dtrtrs(factor, row[:, :old].T, lower=1)[0].T
            corner = row[:, old:] + np.diag(errors + const.JITTER * row[:, old:].diagonal())
            corner, failed = lapack.dpotrf(corner - across @ across.T, lower=1)
            if failed:
                return False
            grown = np.empty((len(self._shares),) * 2, order="F")
            grown[:old, :old], grown[old:, :old], grown[old:, old:] = factor, across, corner
            surprise = lapack.dtrtrs(corner, data[:, own] - across @ whitened, lower=1)[0]
            self._groups[place] = own, grown, np.concatenate([whitened, surprise])
        return True

    def about(self, centre: Floats, unit: Floats | float = 1.0) -> Fit:
        """Return the series up to its curvature about this point, in multiples of `unit`."""
        z, core = self._z, len(self._at_basis)
        weights, on_plane = np.zeros((len(self._sizes), len(z))), self._at_basis.T.copy()
        for place, (own, factor, whitened) in self._groups.items():
            solved = scipy.linalg.lapack.dtrtrs(factor, whitened, lower=1, trans=1)[0].T
            weights[own] = found = np.concatenate([-solved @ self._shares, solved], axis=1)
            kernel = (_SERIES[place] @ self._basis_kernels.reshape(6, -1)).reshape(core, -1)
            on_plane[own] -= found @ kernel.T + found[:, :core] * self._basis_errors[place]
        constants = on_plane[:, 0]
        slopes = (on_plane[:, 1:] - on_plane[:, :1]) @ self._to_slopes.T
        # Each term is a power of the product with a point, or of one variable.
        series, squares = _SERIES[self.places], z * z
        directions, own = np.concatenate([z, np.eye(len(centre))]), weights @ squares
        own += (1 + len(centre) * series[:, :1]) * own.sum(axis=1, keepdims=True)
        second = np.concatenate([series[:, :1] * weights, own], axis=1)
        if centre.any():
            along = directions @ centre
            third = (
                np.concatenate(
                    [series[:, 1:2] * weights, series[:, 4:5] * weights @ (squares * z)], axis=1
                )
                * along
            )
            fourth = (
                np.concatenate(
                    [series[:, 2:3] * weights, series[:, 5:] * weights @ squares**2], axis=1
                )
                * along**2
            )
            constants = constants + slopes @ centre + (second + third + fourth) @ along**2
            slopes += ((2 * second + 3 * third + 4 * fourth) * along) @ directions
            second += 3 * third + 6 * fourth
        models = Quadratics(constants, slopes * unit, second, directions * unit)
        models = models.scaled(self._sizes)
        models.constants[:] += self._origin
        return Fit(models, self.noise.copy())


def _kernels(a: Floats, b: Floats) -> Floats:
    """Return the covariances that the terms of `_SERIES` give between these points."""
    kernels, gram = np.empty((6, len(a), len(b))), a @ b.T
    np.multiply(gram, gram, kernels[0])
    left, right = a * a, b * b
    for order in range(3):
        if order:
            np.multiply(kernels[order - 1], gram, kernels[order])
            left, right = left * a, right * b
        np.matmul(left, right.T, kernels[3 + order])
    # A curvature that all variables share lets a minimum's Hessian be positive definite.
    common = np.outer(np.einsum("ij,ij->i", a, a), np.einsum("ij,ij->i", b, b))
    kernels[0] += a.shape[1] * common
    kernels[3] += common
    return kernels


def _errors(z: Floats, places: Ints) -> Floats:
    """Return each point's own variance under these entries of the grid: its noise, and the terms
    beyond the fourth order."""
    squares = z * z
    lengths = np.array([squares.sum(axis=1), squares.max(axis=1)])
    reach = _ROUGHNESS[places, None, None] * lengths
    beyond = lengths**2 * reach**3 * (1 + reach) ** 2
    return _COUPLING[places, None] * beyond[:, 0] + beyond[:, 1] + _NOISE[places, None]


def _plane(z: Floats) -> tuple[Ints, Floats, Floats]:
    """Choose near points that span the others. Return them, orthonormal axes of their span, and
    the map from their changes to the slopes."""
    distances = np.sqrt(np.einsum("ij,ij->i", z[1:], z[1:]))
    directions = z[1:] / distances[:, None]
    spans, axes = np.linalg.eigh(directions.T @ directions)
    axes = axes.T[spans > const.FLAT**2]
    along = directions @ axes.T
    pivots = scipy.linalg.lapack.dgeqp3(along.T / np.maximum(distances, const.NEAR))[1]
    basis = pivots[: len(axes)] - 1
    return 1 + basis, axes, axes.T @ np.linalg.inv(along[basis]) / distances[basis]
