"""The points that a trust region knows: which of them to fit, and where one is missing."""

import numpy as np

from cgo.arrays import Floats, Ints
from cgo.core.history import Points
from cgo.space.linear import onto_bounds
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.models import constants
from cgo.toolbox.local.models.regression import Fit, Quadratics, fit
from cgo.toolbox.local.models.threads import one_thread


class SampleSet:
    """`x` and `values` have a row for each point that succeeded, and `centre` is one of them."""

    def __init__(self, local: LocalProblem, known: Points) -> None:
        self.x, self.values, self.centre = local.x[None], local.latest.values, 0
        self._local, self._failed = local, np.empty((0, len(local.x)))
        self._fits = self._shown = 0
        self.noise_bound: Floats | None = None  # bounds on the noise, from `check_noise`
        self._last: Fit | None = None
        if known.values.shape[1] == self.values.shape[1]:
            self._add(known.x, known.values)

    def _add(self, points: Floats, values: Floats) -> bool:
        """Whether the last one succeeded."""
        x = points[:, self._local.free]
        same = (self._local.whole(x) == points).all(axis=1)  # in the integer variables
        fine = same & np.isfinite(values).all(axis=1)
        self._failed = np.vstack([self._failed, x[same & ~fine]])
        self.x, self.values = np.vstack([self.x, x[fine]]), np.vstack([self.values, values[fine]])
        return bool(fine[-1:].any())

    def evaluate(self, *points: Floats) -> bool:
        """Whether the last point succeeded, and so became the last row."""
        states = self._local.evaluate(np.array(points))
        return self._add(self._local.search.scaling.points(states.x), states.values)

    def around(self, x: Floats, unit: Floats, reach: float, count: int) -> list[Floats]:
        """Points that show the slopes at x, each in the next variable."""
        local, found = self._local, []
        for _ in range(count):
            rounds, index = divmod(self._shown, len(x))
            self._shown += 1
            move = np.eye(len(x))[index] * unit * reach * (-1) ** rounds
            move *= 1 if local.lower[index] <= (x + move)[index] <= local.upper[index] else -1
            near = self.admitted(x + move, unit, level=True)
            if np.abs((near - x) / unit).max() > constants.LEAST_SPAN * reach:
                found.append(near)
        return found

    def fit(self, unit: Floats) -> Fit | None:
        """Models about the centre, in which a step of 1 moves each variable by its `unit`."""
        z = (self.x - self.x[self.centre]) / unit
        rows = self._nearest(np.linalg.norm(z, axis=1))
        if len(rows) < 2:
            return None
        near = self._last.places if self._last and self._fits % constants.WHOLE_GRID_EVERY else None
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
        """The centre, then about twice the points that fix a quadratic; more to average noise."""
        dimension = self.x.shape[1]
        most = (dimension + 1) * (dimension + 2) + 2
        last, ranks = self._last, distances
        if last and last.noise[0] > constants.NOISE_TO_AVERAGE * np.linalg.norm(
            last.models.slopes[0]
        ):
            # Near the centre, values differ by noise alone.
            most, ranks = 3 * most, np.maximum(distances, constants.FULL_WEIGHT_WITHIN / distances)
        order = np.argsort(ranks, kind="stable")
        order = order[
            (distances[order] > constants.NEAREST_USEFUL)
            & (distances[order] < constants.FARTHEST_USEFUL)
        ]
        order = order[: min(most, constants.MOST_POINTS)]
        if len(order) > 3:
            far, centre = distances[order, None], self.values[self.centre]
            growth = np.abs(self.values[order] - centre) / (far + far**3)
            usual = np.maximum(
                np.sort(growth[: 2 * dimension + 1], axis=0)[-2], np.abs(centre) / constants.OUTLIER
            )
            order = order[((growth <= constants.OUTLIER * usual) | (usual == 0)).all(axis=1)]
        return np.concatenate([[self.centre], order])

    def improve_geometry(
        self, unit: Floats, reach: float, by_variable: bool = False, most: int = 1
    ) -> bool:
        """Evaluate points at this distance in directions that the near points leave uncovered, if
        the bounds and the linear constraints allow any."""
        found: list[Floats] = []
        while len(found) < most:
            if (
                x := self._geometry_step(np.vstack([self.x, *found]), unit, reach, by_variable)
            ) is None:
                break
            found.append(x)
        if found:
            self.evaluate(*found)
        return bool(found)

    def _geometry_step(
        self, known: Floats, unit: Floats, reach: float, by_variable: bool
    ) -> Floats | None:
        centre = self.x[self.centre]
        z = (known - centre) / unit
        distances = np.maximum(
            np.linalg.norm(z, axis=1, keepdims=True),
            reach if by_variable else constants.LEAST_SPAN * reach,
        )
        covered = z / distances * np.minimum(1, constants.FULL_WEIGHT_WITHIN / distances) ** 2
        spans, axes = np.linalg.eigh(covered.T @ covered)
        weak = axes[:, spans < constants.LEAST_SPAN**2]
        directions = weak @ weak.T if by_variable else weak.T
        lengths = np.linalg.norm(directions, axis=1).round(6)  # so that rounding breaks no tie
        failed = (self._failed - centre) / unit
        for index in np.argsort(-lengths, kind="stable")[: (lengths > constants.LEAST_SPAN).sum()]:
            for part in (
                reach,
                reach * constants.LEAST_SPAN,
            ):  # a shorter move, where the longer ones failed
                best, most = None, constants.LEAST_SPAN * reach / 2
                for move in np.outer([part, -part], directions[index] / lengths[index]):
                    x = self.admitted(centre + move * unit, unit, level=True)
                    moved = (x - centre) / unit
                    length, new = np.linalg.norm(moved), np.linalg.norm(moved @ weak)
                    is_fresh = (np.linalg.norm(failed - moved, axis=1) > length / 3).all()
                    if is_fresh and new > max(most, 2 * constants.LEAST_SPAN * length):
                        best, most = x, new * (1 + constants.LEAST_SPAN)
                if best is not None:
                    return best
        return None

    def check_noise(self, models: Quadratics, unit: Floats, towards: Floats) -> None:
        """A fit can take roughness for noise. A point very near the centre tells them apart."""
        centre = self.x[self.centre]
        z = (towards - centre) / unit
        z *= constants.CHECK_DISTANCE / max(np.abs(z).max(), constants.CHECK_DISTANCE)
        if self.evaluate(centre + z * unit):
            change = self.values[-1] - self.values[self.centre]
            # Rounded values may not change at all.
            self.noise_bound = np.where(
                change == 0, np.inf, constants.MOST_DEVIATIONS * np.abs(change - models.slopes @ z)
            )

    def narrow(self, unit: Floats) -> Ints:
        """Which constraints are linear, and equalities at this scale."""
        if (linear := self._local.search.linear) is None:
            return np.empty(0, int)
        lower, upper = self._local.limits[:, linear.places]
        varies = np.abs(linear.matrix[:, self._local.free]) @ unit
        return linear.places[upper - lower < constants.NARROW * varies]

    def admitted(self, x: Floats, unit: Floats, level: bool = False) -> Floats:
        """The nearest point within the bounds and the linear constraints. With `level`, linear
        equalities keep the centre's values."""
        local = self._local
        x = onto_bounds(x, np.array([local.lower, local.upper]), constants.ON_BOUND * unit)
        if (linear := local.search.linear) is None:
            return x
        limits, space = local.limits.copy(), local.search.scaling.space
        scale = np.zeros(space.dimension)
        if level:
            narrow = self.narrow(unit)
            limits[:, narrow] = np.clip(self.values[self.centre, 1 + narrow], *limits[:, narrow])
        scale[local.free], bounds = unit, np.array([space.lower, space.upper])
        return linear.project(local.whole(x), limits[:, linear.places], bounds, scale)[local.free]
