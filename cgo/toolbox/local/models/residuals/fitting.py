"""Keeping the residuals' models up to date, and choosing the points that improve them most."""

import math

import numpy as np

from cgo.arrays import Floats, Ints
from cgo.core.chance import MOST_DEVIATIONS
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.models import constants as shared
from cgo.toolbox.local.models.fitting import Fitting
from cgo.toolbox.local.models.quadratics import Quadratics
from cgo.toolbox.local.models.regression import Fit
from cgo.toolbox.local.models.residuals import constants as const
from cgo.toolbox.local.models.residuals.gauss_newton import CostModels
from cgo.toolbox.local.models.residuals.kriging import Evidence, Kriging
from cgo.toolbox.local.models.residuals.samples import ResidualSamples
from cgo.toolbox.local.models.scales import Scales
from cgo.toolbox.local.models.subproblem import length


class ResidualFitting(Fitting):
    """Fits the constraints as its base does, and the cost through the residuals.

    `lengths` has the distance, in each variable's scale, over which the residuals are about a
    quadratic. It grows for a parameter that the model is linear in. The noise is taken to be in
    proportion to the residuals. If it is not, that only discounts the far points.
    """

    _samples: ResidualSamples

    def __init__(self, local: LocalProblem, samples: ResidualSamples, scales: Scales) -> None:
        super().__init__(local, samples)
        self._scales, self.lengths = scales, np.ones(len(local.x))
        self._curvature = self._noise = 0.0  # deviations: absolute, and a part of the residuals
        self._checked = (0.0, 0.0)  # the noise at the last check, in each of those two ways
        self._averages = False

    def learn(self) -> bool:
        """Fit the residuals about the centre, and move the settings towards the likeliest.
        Return False if there is nothing to fit or to gain."""
        samples = self._samples
        centre, residuals = samples.x[samples.centre], samples.residuals[samples.centre]
        self._size, scale = length(residuals), self._scales.at(centre)
        distances = np.linalg.norm((samples.x - centre) / (scale * self.lengths), axis=1)
        rows = self._rows(distances)
        if len(rows) < 2 or not self._size:
            return False
        # Row 0 is the centre's residuals, and each other row is a change from them.
        table = (np.array([samples.residuals[row] for row in rows]) - residuals) / self._size
        table[0] = residuals / self._size
        self._table, self._effective = table, 1 / (table[0] ** 4).sum()
        if table.shape[1] > len(table):  # a rotation leaves no more columns than there are points
            table = np.transpose(np.linalg.qr(table.T, mode="r"))
        self._centre, changes = table[0], np.vstack([0 * table[0], table[1:]])
        squares, sizes = (
            ((self._centre + changes) ** 2).sum(axis=1),
            np.linalg.norm(changes, axis=1),
        )
        outlying = np.append(0, _outlying(sizes[1:], distances[rows[1:]], len(centre)))
        if not self._curvature:
            self._curvature = self._size * (sizes[1:] / distances[rows[1:]]).max()
        for left in range(const.UPDATES * (len(rows) > 1 + len(centre)), -1, -1):
            self._scale, noise = scale * self.lengths, self._errors(squares)
            z, amplitude = (samples.x[rows] - centre) / self._scale, self._curvature / self._size
            self._kriging = Kriging(z, changes, amplitude**2, noise + outlying**2)
            if left:
                self._adapt(*self._kriging.evidence(noise))
        return bool(np.isfinite(self._kriging.smoother).all() and sizes.any())

    def _rows(self, distances: Floats) -> Ints:
        """Choose the centre and the nearest others."""
        order, size = np.argsort(distances, kind="stable"), len(self.lengths)
        is_useful = (distances > const.SAME_POINT) & (distances < shared.FARTHEST_USEFUL)
        wanted = const.POINTS_A_VARIABLE * (size + 1) + const.SPARE_POINTS
        wanted = min(wanted * (const.AVERAGED if self._averages else 1), shared.MOST_POINTS)
        return np.append(self._samples.centre, order[is_useful[order]][: max(wanted, 2 * size + 1)])

    def _errors(self, squares: Floats) -> Floats:
        return max(self._noise, const.ROUNDING) ** 2 * squares

    def _adapt(self, amplitude: Evidence, noise: Evidence, weights: Evidence) -> None:
        """Multiply each variance by what is seen over what is expected, as in MacKay's updates."""
        seen, expected = np.add(amplitude, const.AMPLITUDE_PRIOR)
        factor = max(seen / expected, 1 / const.MOST_CHANGE)
        self._curvature *= math.sqrt(factor)

        seen, expected = np.add(noise, const.NOISE_PRIOR)
        self._noise *= math.sqrt(np.clip(seen / expected, 1 / const.MOST_CHANGE, const.MOST_CHANGE))
        most = MOST_DEVIATIONS * max(self._checked[0] / self._size, self._checked[1])
        self._noise = min(self._noise, most)

        # The prior draws each length towards its variable's scale.
        logs = np.log(self.lengths)
        seen = weights.seen / factor + const.LENGTH_PRIOR * (1 + np.maximum(logs, 0))
        expected = weights.expected + const.LENGTH_PRIOR * (1 + np.maximum(-logs, 0))
        change = (expected / seen) ** const.LENGTH_RATE
        self.lengths *= change.clip(1 / const.MOST_STRETCHING, const.MOST_STRETCHING)
        self.lengths = self.lengths.clip(*const.LENGTHS)

    def fit(self, unit: Floats) -> Fit | None:
        """Return the models of the last `learn`, in this unit."""
        others = Quadratics(np.empty(0), np.empty((0, len(unit))), np.empty((0, 0)), unit[None][:0])
        noise = np.empty(0)
        if count := self._samples.values.shape[1] - 1:
            if (found := super().fit(unit)) is None:
                return None
            others, noise = found.models.scaled(np.ones(count), slice(1, None)), found.noise[1:]
        self._models = models = self._kriging.models(self._centre, unit / self._scale)
        self._averages = self._noise > const.NOISE_TO_AVERAGE * np.linalg.norm(models.slopes)
        models = models.scaled(np.full(len(self._centre), self._size))
        every = CostModels.of(models, length(models.constants) ** 2 / 2, others)
        noise = np.append(self._noise * self._size**2 / math.sqrt(self._effective), noise)
        return Fit(every, noise) if np.isfinite(every(np.ones(len(unit)))).all() else None

    def measure_noise(self, unit: Floats) -> None:
        """Evaluate a point very near the centre. What the slopes do not explain there is noise."""
        samples, z = self._samples, self._local.search.rng.standard_normal(len(unit))
        centre, before = samples.x[samples.centre], samples.residuals[samples.centre]
        if samples.evaluate(samples.near(centre, z * const.CHECK_DISTANCE / length(z), unit)):
            shares = (samples.x[-1] - centre) / self._scale @ self._kriging.smoother[1:, 1:]
            surprise = samples.residuals[-1] - before - self._size * shares @ self._table[1:]
            deviation = length(surprise) / math.sqrt(2)
            self._noise = deviation / self._size
            self._checked = deviation, self._noise

    def expected_loss(self, unit: Floats) -> float:
        """Return the cost by which the slopes' errors make a Gauss-Newton step miss the minimum."""
        roots = self._size * self._weighting(unit) @ self._kriging.root[1:]
        return float((roots**2).sum() / 2)

    def _weighting(self, unit: Floats) -> Floats:
        """Return the map from an error in the kriging's slopes to the root of twice its loss. Where
        the cost is level, the region bounds the loss."""
        models, stretch = self._models, unit / self._scale
        centre, gradient = self._samples.x[self._samples.centre], models.constants @ models.slopes
        is_free = centre != np.where(gradient > 0, self._local.lower, self._local.upper)
        slopes = models.slopes * is_free
        curvatures, axes = np.linalg.eigh(slopes.T @ slopes)
        size = length(models.constants) / math.sqrt(min(self._effective, const.INDEPENDENT))
        to_gradient = size * axes.T * stretch * is_free
        errors = np.linalg.norm(to_gradient @ self._kriging.root[1:], axis=1)
        return to_gradient / np.sqrt(np.maximum(curvatures, 0) + errors + shared.TINY)[:, None]

    def most_telling(self, unit: Floats) -> Floats:
        """Return the move, in this unit, that lowers the expected loss most. It is short where the
        curvature would blur the slopes, and long where noise would."""
        local, centre = self._local, self._samples.x[self._samples.centre]
        weighting, stretch = self._weighting(unit), unit / self._scale
        worst = np.linalg.svd(weighting @ self._kriging.root[1:])[0][:, : const.DIRECTIONS]
        directions = worst.T @ weighting / stretch
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        spacings = np.outer([1, -1], np.geomspace(*const.SPACINGS))
        moves = np.multiply.outer(spacings, directions).reshape(-1, len(unit))
        moves = moves.clip((local.lower - centre) / unit, (local.upper - centre) / unit)
        errors = self._errors(np.array([length(self._models(move)) ** 2 for move in moves]))
        lessons = weighting @ self._kriging.lessons(moves * stretch, errors)
        return moves[(lessons**2).sum(axis=0).argmax()]


def _outlying(changes: Floats, distances: Floats, dimension: int) -> Floats:
    """Return the part of each change that is far beyond the growth of the nearest points."""
    growth = changes / (distances + distances**2)
    if len(growth) <= dimension:
        return np.zeros(len(growth))
    usual = np.sort(growth[: 2 * dimension + 1])[-2]
    return changes * np.minimum(1, growth / (const.OUTLIER * usual + shared.TINY)) ** 4
