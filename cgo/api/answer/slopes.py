"""The functions' slopes at a point, with their errors, from the points evaluated around it.

Each function is taken for a plane, plus a random Taylor series from the second order on, plus
noise. This is universal kriging with polynomial kernels. The sizes of the series and of the noise
are fitted by restricted maximum likelihood, and they give the slopes' covariance.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import lapack

from cgo.arrays import Floats, Ints

# Variances at a distance of 1, as parts of the second order's: of each further order, and of noise.
_ROUGHNESS, _NOISE = (1e-1, 1e2, 1e5), 10.0 ** np.arange(-32, 5, 3)
_JITTER = 1e-12  # keeps the factorisations definite
_ROUNDING = 2e-16  # of a value: the least noise
_FLAT = 1e-7  # a direction that the points span by less than this gets no slope
_LEAST_SPARE = 3  # points beyond those that a plane needs: fewer say nothing of the error


@dataclass(frozen=True)
class Slopes:
    """The columns of `axes` are the directions that the points span, and `slopes` has a row along
    them for each function. `noise` is each function's standard deviation."""

    axes: Floats
    slopes: Floats
    noise: Floats
    _amplitudes: Floats
    _choices: Ints
    _roots: dict[int, Floats]  # of the slopes' covariance at amplitude 1, for each chosen kernel

    def covariance(self, weights: Floats) -> Floats:
        """Return the covariance of the slopes of this weighted sum of the functions."""
        variances = weights**2 * self._amplitudes
        terms = [variances[self._choices == key].sum() * r @ r.T for key, r in self._roots.items()]
        return np.sum(terms, axis=0)


def fit(offsets: Floats, values: Floats, centre: Floats) -> Slopes | None:
    """Fit to the `values` at these offsets, nearest first, and to the `centre`'s values. Return
    None if the points are too few."""
    if not offsets.size:
        return None
    distances = np.linalg.norm(offsets, axis=1, keepdims=True)
    _, spans, axes = np.linalg.svd(offsets / np.maximum(distances, _FLAT), full_matrices=False)
    axes = axes[spans > _FLAT].T
    if (spare := len(offsets) - axes.shape[1]) < _LEAST_SPARE:
        return None
    z = np.vstack([np.zeros(axes.shape[1]), offsets @ axes])
    changes = np.vstack([centre, values]) - centre
    sizes = np.abs(changes).max(axis=0)
    sizes[sizes == 0] = 1
    data, terms = np.column_stack([np.ones(len(z)), z, changes / sizes]), 1 + z.shape[1]
    least_noise = (_ROUNDING * centre / sizes) ** 2 + 1e-100

    scores, choices = np.full(len(centre), np.inf), np.zeros(len(centre), int)
    slopes, (amplitudes, noises) = np.zeros((len(centre), terms - 1)), np.zeros((2, len(centre)))
    roots, gram = {}, z @ z.T
    series = {rough: _series(gram, rough) for rough in _ROUGHNESS}
    for choice, (rough, noise) in enumerate(product(_ROUGHNESS, _NOISE)):
        whitened, volume = _whitened(series[rough] + noise * np.eye(len(z)), data)
        basis, triangle = np.linalg.qr(whitened[:, :terms])
        along = basis.T @ whitened[:, terms:]
        squares = ((whitened[:, terms:] - basis @ along) ** 2).sum(axis=0)
        amplitude = np.maximum(squares / spare, least_noise / noise)
        volume += 2 * np.log(np.abs(triangle.diagonal())).sum()
        score = squares / amplitude + spare * np.log(amplitude) + volume
        if (better := np.isfinite(score) & (score < scores)).any():
            roots[choice] = lapack.dtrtri(triangle)[0][1:]
            scores[better], choices[better] = score[better], choice
            slopes[better] = (roots[choice] @ along).T[better]
            amplitudes[better], noises[better] = amplitude[better], noise * amplitude[better]
    if not np.isfinite(scores).all():
        return None
    amplitudes *= sizes**2 * spare / (spare - 2)  # the variance of Student's t
    roots = {choice: roots[choice] for choice in set(choices.tolist())}
    return Slopes(
        axes, slopes * sizes[:, None], np.sqrt(noises) * sizes, amplitudes, choices, roots
    )


def _series(gram: Floats, rough: float) -> Floats:
    """Return the covariance of the orders 2 to 4. Higher ones count as each point's own error."""
    step, squares = rough * gram, gram.diagonal()
    tail = squares**2 * (rough * squares) ** 3 * (1 + rough * squares) ** 2
    return gram * gram * (1 + step + step * step) + np.diag(tail)


def _whitened(covariance: Floats, data: Floats) -> tuple[Floats, float]:
    """Return the data with independent rows of variance 1, and the log of the determinant."""
    scales = np.sqrt(covariance.diagonal())[:, None]
    correlation = covariance / scales / scales.T
    np.fill_diagonal(correlation, 1 + _JITTER)
    factor, failed = lapack.dpotrf(correlation, lower=1)
    volume = np.inf if failed else 2 * np.log(factor.diagonal() * scales[:, 0]).sum()
    return lapack.dtrtrs(factor, data / scales, lower=1)[0], volume
