"""A trust region's sample set: which points to fit, and where its geometry needs another."""

import numpy as np

from cgo.arrays import Floats, Ints
from cgo.core.history import Points
from cgo.space.linear import onto_bounds
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.models import constants as const
from cgo.toolbox.local.models.regression import Fit, Quadratics, fit
from cgo.toolbox.local.models.threads import one_thread


class SampleSet:
    """`x` and `values` have a row for each point that succeeded, and `centre` is one's index.

    Distances are in radii: a `unit` has the move of each variable that is one radius long.
    """

    def __init__(self, local: LocalProblem, known: Points) -> None:
        self.x, self.values, self.centre = local.x[None], local.latest.values, 0
        self._local, self._failed = local, np.empty((0, len(local.x)))
        self._fits = self._next_axis = 0
        self.noise_bound: Floats | None = None  # bounds on the noise, from `check_noise`
        self._last: Fit | None = None
        if known.values.shape[1] == self.values.shape[1]:
            self._add(known.x, known.values)

    def _add(self, points: Floats, values: Floats) -> bool:
        """Add the points that share the held variables, and say whether the last succeeded."""
        x = points[:, self._local.free]
        same = (self._local.whole(x) == points).all(axis=1)
        fine = same & np.isfinite(values).all(axis=1)
        self._failed = np.vstack([self._failed, x[same & ~fine]])
        self.x, self.values = np.vstack([self.x, x[fine]]), np.vstack([self.values, values[fine]])
        return bool(fine[-1:].any())

    def evaluate(self, *points: Floats) -> bool:
        """Evaluate and add these points. Return whether the last succeeded, and so is last."""
        states = self._local.evaluate(np.array(points))
        return self._add(self._local.search.scaling.points(states.x), states.values)

    def around(self, x: Floats, unit: Floats, spacing: float, count: int) -> list[Floats]:
        """Return points that show the slopes at x, each of which moves the next variable."""
        local, found = self._local, []
        for _ in range(count):
            rounds, index = divmod(self._next_axis, len(x))
            self._next_axis += 1
            move = np.eye(len(x))[index] * unit * spacing * (-1) ** rounds
            move *= 1 if local.lower[index] <= (x + move)[index] <= local.upper[index] else -1
            near = self.projected(x + move, unit, keep_equalities=True)
            if np.abs((near - x) / unit).max() > const.LEAST_SPAN * spacing:
                found.append(near)
        return found

    def fit(self, unit: Floats) -> Fit | None:
        """Fit models about the centre, unless there are too few points or the values overflow."""
        z = (self.x - self.x[self.centre]) / unit
        rows = self._nearest(np.linalg.norm(z, axis=1))
        if len(rows) < 2:
            return None
        near = self._last.places if self._last and self._fits % const.WHOLE_GRID_EVERY else None
        self._fits += 1
        noise_bound = np.inf if self.noise_bound is None else self.noise_bound
        with one_thread():
            self._last = found = fit(z[rows], self.values[rows], near, noise_bound)
        if linear := self._local.search.linear:
            known, models = 1 + linear.places, found.models
            models.constants[known], found.noise[known] = self.values[self.centre, known], 0.0
            models.slopes[known] = linear.matrix[:, self._local.free] * unit
            models.curvatures[known] = 0.0
        return found if np.isfinite(found.models(np.ones(len(unit)))).all() else None

    def _nearest(self, distances: Floats) -> Ints:
        """Choose the rows to fit: the centre, and about twice the points that fix a quadratic, or
        more under noise. Outliers are left out."""
        dimension = self.x.shape[1]
        most = (dimension + 1) * (dimension + 2) + 2
        last, ranks = self._last, distances
        if last and last.noise[0] > const.NOISE_TO_AVERAGE * np.linalg.norm(last.models.slopes[0]):
            # Near the centre, values differ by noise alone.
            most, ranks = 3 * most, np.maximum(distances, const.FULL_WEIGHT_WITHIN / distances)
        order = np.argsort(ranks, kind="stable")
        is_useful = (distances > const.NEAREST_USEFUL) & (distances < const.FARTHEST_USEFUL)
        order = order[is_useful[order]][: min(most, const.MOST_POINTS)]
        if len(order) > 3:
            far, centre = distances[order, None], self.values[self.centre]
            growth = np.abs(self.values[order] - centre) / (far + far**3)
            usual = np.maximum(
                np.sort(growth[: 2 * dimension + 1], axis=0)[-2], np.abs(centre) / const.OUTLIER
            )
            order = order[((growth <= const.OUTLIER * usual) | (usual == 0)).all(axis=1)]
        return np.concatenate([[self.centre], order])

    def improve_geometry(
        self, unit: Floats, spacing: float, most: int, by_variable: bool = False
    ) -> bool:
        """Evaluate up to `most` points at this spacing, in directions that the near points do not
        span, and say whether there were any. With `by_variable`, the directions follow the axes."""
        found: list[Floats] = []
        while len(found) < most:
            x = self._geometry_step(np.vstack([self.x, *found]), unit, spacing, by_variable)
            if x is None:
                break
            found.append(x)
        if found:
            self.evaluate(*found)
        return bool(found)

    def _geometry_step(
        self, known: Floats, unit: Floats, spacing: float, by_variable: bool
    ) -> Floats | None:
        """Return an allowed point in the direction that the `known` ones span least, if any."""
        centre = self.x[self.centre]
        z = (known - centre) / unit
        distances = np.maximum(
            np.linalg.norm(z, axis=1, keepdims=True),
            spacing if by_variable else const.LEAST_SPAN * spacing,
        )
        weighted = z / distances * np.minimum(1, const.FULL_WEIGHT_WITHIN / distances) ** 2
        spans, axes = np.linalg.eigh(weighted.T @ weighted)
        weak = axes[:, spans < const.LEAST_SPAN**2]
        directions = weak @ weak.T if by_variable else weak.T
        lengths = np.linalg.norm(directions, axis=1).round(6)  # so that rounding breaks no tie
        failed = (self._failed - centre) / unit
        for index in np.argsort(-lengths, kind="stable")[: (lengths > const.LEAST_SPAN).sum()]:
            # The shorter move serves where the longer ones have failed.
            for part in (spacing, spacing * const.LEAST_SPAN):
                best, most = None, const.LEAST_SPAN * spacing / 2
                for move in np.outer([part, -part], directions[index] / lengths[index]):
                    x = self.projected(centre + move * unit, unit, keep_equalities=True)
                    moved = (x - centre) / unit
                    length, new = np.linalg.norm(moved), np.linalg.norm(moved @ weak)
                    is_untried = (np.linalg.norm(failed - moved, axis=1) > length / 3).all()
                    if is_untried and new > max(most, 2 * const.LEAST_SPAN * length):
                        best, most = x, new * (1 + const.LEAST_SPAN)
                if best is not None:
                    return best
        return None

    def check_noise(self, models: Quadratics, unit: Floats, towards: Floats) -> None:
        """Bound the noise by a point very near the centre, as a fit can take roughness for it."""
        centre = self.x[self.centre]
        z = (towards - centre) / unit
        z *= const.CHECK_DISTANCE / max(np.abs(z).max(), const.CHECK_DISTANCE)
        if self.evaluate(centre + z * unit):
            change = self.values[-1] - self.values[self.centre]
            # Rounded values may not change at all.
            self.noise_bound = np.where(
                change == 0, np.inf, const.MOST_DEVIATIONS * np.abs(change - models.slopes @ z)
            )

    def equalities(self, unit: Floats) -> Ints:
        """Return the linear constraints whose intervals are as good as equalities at this scale."""
        if (linear := self._local.search.linear) is None:
            return np.empty(0, int)
        lower, upper = self._local.limits[:, linear.places]
        varies = np.abs(linear.matrix[:, self._local.free]) @ unit
        return linear.places[upper - lower < const.NARROW * varies]

    def projected(self, x: Floats, unit: Floats, keep_equalities: bool = False) -> Floats:
        """Return the nearest point within the bounds and the linear constraints. With
        `keep_equalities`, linear equalities keep the values that they have at the centre."""
        local = self._local
        x = onto_bounds(x, np.array([local.lower, local.upper]), const.ON_BOUND * unit)
        if (linear := local.search.linear) is None:
            return x
        limits, space = local.limits.copy(), local.search.scaling.space
        scale = np.zeros(space.dimension)
        if keep_equalities:
            equalities = self.equalities(unit)
            limits[:, equalities] = np.clip(
                self.values[self.centre, 1 + equalities], *limits[:, equalities]
            )
        scale[local.free], bounds = unit, np.array([space.lower, space.upper])
        return linear.project(local.whole(x), limits[:, linear.places], bounds, scale)[local.free]
