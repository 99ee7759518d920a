"""Keeping a descent's models up to date: which points to fit, and when an update will do."""

import numpy as np

from cgo.arrays import Floats, Ints
from cgo.core.chance import MOST_DEVIATIONS
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.models import constants as const
from cgo.toolbox.local.models.quadratics import Quadratics
from cgo.toolbox.local.models.regression import Fit, Regression, candidates
from cgo.toolbox.local.models.samples import SampleSet


class Fitting:
    """New points update the latest regression, until the region has left the place of that fit.

    `leading` has the functions that matter in the region. Only they guide the search for the
    regression's settings, and the others choose among what is tried.
    """

    def __init__(self, local: LocalProblem, samples: SampleSet) -> None:
        self._local, self._samples = local, samples
        self.leading = np.arange(samples.values.shape[1])
        self.noise_bound: Floats | None = None  # from `check_noise`
        self._regression: Regression | None = None
        self._origin = self._unit = local.x  # of the regression's coordinates
        self._fits = self._updates_left = self._points = 0
        self._is_noisy = False

    def fit(self, unit: Floats) -> Fit | None:
        """Return models about the centre, unless the points are too few or the values overflow."""
        samples, local = self._samples, self._local
        if not self._update(unit):
            self._refit(unit)
        if self._regression is None:
            return None
        centre = (samples.x[samples.centre] - self._origin) / self._unit
        found = self._regression.about(centre, unit / self._unit)
        models, noise = found.models, found.noise
        if linear := local.search.linear:
            known = 1 + linear.places
            models.constants[known], noise[known] = samples.values[samples.centre, known], 0.0
            models.slopes[known], models.weights[known] = linear.matrix[:, local.free] * unit, 0.0
        self._is_noisy = noise[0] ** 2 > const.NOISE_TO_AVERAGE**2 * (models.slopes[0] ** 2).sum()
        return found if np.isfinite(models(np.ones(len(unit)))).all() else None

    def _update(self, unit: Floats) -> bool:
        """Add the new points to the regression, or return False if it is time for another."""
        samples, self._updates_left = self._samples, self._updates_left - 1
        if self._regression is None or self._updates_left < 0:
            return False
        centre, shrinking = (
            (samples.x[samples.centre] - self._origin) / self._unit,
            self._unit / unit,
        )
        is_alike = 1 / const.UPDATE_SHRINKING < shrinking.max() < const.UPDATE_SHRINKING
        if not is_alike or np.abs(centre).max() > const.UPDATE_REACH:
            return False
        new, self._points = slice(self._points, None), len(samples.x)
        z, values = (samples.x[new] - self._origin) / self._unit, samples.values[new]
        return not len(z) or self._regression.add(z, values, centre)

    def _refit(self, unit: Floats) -> None:
        samples, last = self._samples, self._regression
        self._origin, self._unit, self._points = samples.x[samples.centre], unit, len(samples.x)
        self._updates_left = int(const.UPDATES * len(unit))
        z = (samples.x - self._origin) / unit
        if len(rows := self._nearest(np.sqrt(np.einsum("ij,ij->i", z, z)))) < 2:
            self._regression = None
            return
        leading, linear = self.leading, self._local.search.linear
        leading = np.setdiff1d(leading, 1 + linear.places) if linear else leading
        places = last.places[leading] if last else None
        tried = candidates(places, self._fits, len(rows) - len(unit) - 1)
        bound = np.inf if self.noise_bound is None else self.noise_bound
        self._regression = Regression(z[rows], samples.values[rows], tried, bound)
        self._fits += 1

    def _nearest(self, distances: Floats) -> Ints:
        """Choose the rows to fit: the centre, and about twice the points that fix a quadratic, or
        more under noise, as far as there is time for. Outliers are left out."""
        values, centre, dimension = self._samples.values, self._samples.centre, len(self._unit)
        wanted, ranks = (dimension + 1) * (dimension + 2) + 2, distances
        if self._is_noisy:  # near the centre, values differ by noise alone
            wanted, ranks = 3 * wanted, np.maximum(distances, const.FULL_WEIGHT_WITHIN / distances)
        most = min(max(const.POINTS_A_VARIABLE * dimension, const.FEWEST_POINTS), const.MOST_POINTS)
        order = np.argsort(ranks, kind="stable")
        is_useful = (distances > const.NEAREST_USEFUL) & (distances < const.FARTHEST_USEFUL)
        order = order[is_useful[order]][: min(wanted, max(most, 2 * dimension + 1))]
        if len(order) > 3:
            far = distances[order, None]
            growth = np.abs(values[order] - values[centre]) / (far + far**3)
            usual = np.sort(growth[: 2 * dimension + 1], axis=0)[-2]
            usual = np.maximum(usual, np.abs(values[centre]) / const.OUTLIER)
            order = order[((growth <= const.OUTLIER * usual) | (usual == 0)).all(axis=1)]
        return np.concatenate([[centre], order])

    def check_noise(self, models: Quadratics, unit: Floats, towards: Floats) -> None:
        """Bound the noise by a point very near the centre, as a fit can take roughness for it."""
        samples, centre = self._samples, self._samples.x[self._samples.centre]
        z = (towards - centre) / unit
        z *= const.CHECK_DISTANCE / max(np.abs(z).max(), const.CHECK_DISTANCE)
        if samples.evaluate(centre + z * unit):
            z = (samples.x[-1] - centre) / unit  # integers have been rounded
            change = samples.values[-1] - samples.values[samples.centre]
            bound = MOST_DEVIATIONS * np.abs(change - models.slopes @ z)
            # Values that are printed to a few digits may not change, though the point does.
            self.noise_bound = np.where((change == 0) & z.any(), np.inf, bound)
            self.renew()

    def renew(self) -> None:
        """Let the next fit be a new one."""
        self._updates_left = 0
