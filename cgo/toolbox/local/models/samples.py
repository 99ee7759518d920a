"""A trust region's sample set, and where its geometry needs another point."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from cgo.arrays import Floats, Ints
from cgo.core.failures import stands_for_failure
from cgo.core.history import Points, digests
from cgo.space.linear import onto_bounds
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.models import constants as const
from cgo.toolbox.local.models.confirmation import repeated
from cgo.toolbox.local.models.rounding import Rounding
from cgo.toolbox.local.models.subproblem import length
from cgo.toolbox.local.models.threads import one_thread


class SampleSet:
    """`x` and `values` have a row for each point that succeeded, and `centre` is one's index.

    Distances are in radii: a `unit` has the move of each variable that is one radius long.
    """

    def __init__(self, local: LocalProblem, known: Points, repeats: int = 1) -> None:
        self._table = np.hstack([local.x[None], local.latest.values])  # it grows by doubling
        self.x, self.values, self.centre = local.x[None], local.latest.values, 0
        self.rounding = Rounding(local) if local.search.integer[local.free].any() else None
        self._local, self._failed, self._next_axis = local, np.empty((0, len(local.x))), 0
        self._bounds = np.array([local.lower, local.upper])
        self._repeats = repeats
        if repeats > 1:  # single values would count for as much as means
            self.values = self._table[:, len(local.x) :]
            self.values[0] = np.nan_to_num(self._mean(local.x), nan=local.latest.values[0])
        elif known.values.shape[1] == self.values.shape[1]:
            x = known.x[:, local.free]
            same = np.flatnonzero((local.whole(x) == known.x).all(axis=1))  # where they are held
            same = same[np.argsort(digests(x[same]), kind="stable")]  # however they arrived
            self._add(x[same], known.values[same])

    def _add(self, x: Floats, values: Floats) -> bool:
        """Add these points, and say whether the last succeeded."""
        fine = np.isfinite(values).all(axis=1)
        fine &= ~stands_for_failure(values, self.values[self.centre])
        if not fine.all():
            self._failed, x, values = np.vstack([self._failed, x[~fine]]), x[fine], values[fine]
        count, size = self.x.shape
        if (end := count + len(x)) > len(self._table):
            self._table = np.vstack([self._table[:count], np.empty((end, self._table.shape[1]))])
        self._table[count:end, :size], self._table[count:end, size:] = x, values
        self.x, self.values = self._table[:end, :size], self._table[:end, size:]
        return bool(fine[-1:].any())

    def drop(self, rows: Ints) -> None:
        """Forget these rows, which come after the centre's."""
        self._table, size = np.delete(self._table[: len(self.x)], rows, axis=0), self.x.shape[1]
        self.x, self.values = self._table[:, :size], self._table[:, size:]

    def evaluate(self, *points: Floats) -> bool:
        """Evaluate and add these points. Return whether the last succeeded, and so is last."""
        if self._repeats > 1:
            return self._add(np.array(points), np.array([self._mean(x) for x in points]))
        local, states = self._local, self._local.evaluate(np.array(points))
        return self._add(local.search.scaling.points(states.x)[:, local.free], states.values)

    def _mean(self, x: Floats) -> Floats:
        values = repeated(self._local, x, self._repeats)
        return values.sum(axis=0) / len(values)

    def around(self, x: Floats, unit: Floats, spacing: float, count: int) -> list[Floats]:
        """Return points that show the slopes at x, each of which moves the next variable."""
        local, found = self._local, []
        for _ in range(count):
            rounds, index = divmod(self._next_axis, len(x))
            self._next_axis += 1
            move = np.eye(1, len(x), index)[0] * spacing * (-1) ** rounds
            end = x[index] + move[index] * unit[index]
            near = self.near(
                x, move if local.lower[index] <= end <= local.upper[index] else -move, unit
            )
            if np.abs((near - x) / unit).max() > const.LEAST_SPAN * spacing:
                found.append(near)
        return found

    def reach(self, unit: Floats) -> float:
        """Return the distance within which there are enough points for a plane, up to 1."""
        distances = np.sort(np.linalg.norm((self.x - self.x[self.centre]) / unit, axis=1))
        distances = distances[distances > const.NEAREST_USEFUL]
        return float(np.clip(distances[len(unit) :].min(initial=np.inf), const.LEAST_WARM, 1))

    def secants(self, unit: Floats) -> Floats:
        """Return each function's slopes from the plane through the near points, outliers too."""
        slopes = self._plane(self.values - self.values[self.centre], unit)
        slopes[np.abs(slopes) < 100 * const.ROUNDING * np.abs(slopes).max(axis=1)[:, None]] = 0
        if linear := self._local.search.linear:
            slopes[1 + linear.places] = linear.matrix[:, self._local.free] * unit
        return slopes

    def _plane(self, changes: Floats, unit: Floats) -> Floats:
        z = (self.x - self.x[self.centre]) / unit
        distances = np.linalg.norm(z, axis=1, keepdims=True)
        weights = np.minimum(1, const.FULL_WEIGHT_WITHIN / distances) ** 2
        weights /= np.maximum(distances, const.FIRST_SPACING)
        with one_thread():
            return np.linalg.lstsq(weights * z, weights * changes, rcond=const.FLAT)[0].T

    def improve_geometry(
        self, unit: Floats, spacing: float, most: int, by_variable: bool = False
    ) -> bool:
        """Evaluate up to `most` points at this spacing, in directions that the near points do not
        span, and say whether there were any. With `by_variable`, the directions follow the axes."""
        with one_thread():
            found = list(islice(self._geometry_steps(unit, spacing, by_variable), most))
        if found:
            self.evaluate(*found)
        return bool(found)

    def _geometry_steps(self, unit: Floats, spacing: float, by_variable: bool) -> Iterator[Floats]:
        """Yield allowed points, each in the direction that those before it span least."""
        centre = self.x[self.centre]
        z = (self.x - centre) / unit
        distances = np.maximum(
            np.sqrt(np.einsum("ij,ij->i", z, z)),
            spacing if by_variable else const.LEAST_SPAN * spacing,
        )
        weighted = (
            z * (np.minimum(1, const.FULL_WEIGHT_WITHIN / distances) ** 2 / distances)[:, None]
        )
        spans, axes = np.linalg.eigh(weighted.T @ weighted)
        weak = axes[:, spans < const.LEAST_SPAN**2]
        directions = weak @ weak.T if by_variable else weak.T
        failed, is_open = (self._failed - centre) / unit, np.ones(len(directions), bool)
        while True:
            lengths = is_open * np.linalg.norm(directions, axis=1).round(
                6
            )  # rounding breaks no tie
            if not lengths.max(initial=0) > const.LEAST_SPAN:
                return
            is_open[index := lengths.argmax()] = False
            direction = directions[index] / lengths[index]
            # The shorter move serves where the longer ones have failed.
            for part in (spacing, spacing * const.LEAST_SPAN):
                best, most = None, const.LEAST_SPAN * spacing / 2
                for move in (part * direction, -part * direction):
                    x = self.near(centre, move, unit)
                    moved = (x - centre) / unit
                    far, new = length(moved), length(moved @ weak)
                    is_untried = (((failed - moved) ** 2).sum(axis=1) > (far / 3) ** 2).all()
                    if is_untried and new > max(most, 2 * const.LEAST_SPAN * far):
                        best, most = x, new * (1 + const.LEAST_SPAN)
                    if most > part:
                        break
                if best is not None:
                    yield best
                    spanned = weak @ ((best - centre) / unit @ weak)
                    spanned /= np.linalg.norm(spanned)
                    weak = weak - np.outer(spanned, spanned @ weak)
                    directions = directions - np.outer(directions @ spanned, spanned)
                    break

    def equalities(self, unit: Floats) -> Ints:
        """Return the linear constraints whose intervals are as good as equalities at this scale."""
        if (linear := self._local.search.linear) is None:
            return np.empty(0, int)
        lower, upper = self._local.limits[:, linear.places]
        varies = np.abs(linear.matrix[:, self._local.free]) @ unit
        return linear.places[upper - lower < const.NARROW * varies]

    def near(self, x: Floats, move: Floats, unit: Floats) -> Floats:
        """Return an allowed point about this move from x, for the models' sake."""
        if (rounding := self.rounding) is None:
            return self.projected(x + move * unit, unit, keep_equalities=True)
        # The variable that moves most moves at least to its next value.
        target, index = x + move * unit, np.abs(move).argmax()
        if rounding.discrete[index] and rounding.nearest(target)[index] == x[index]:
            target[index] = rounding.neighbours(x)[int(move[index] > 0), index]
        return self.allowed(self.projected(target, unit, keep_equalities=True), x)

    def allowed(self, x: Floats, origin: Floats | None = None) -> Floats:
        """Round the discrete variables, and meet the linear constraints again. If it can, the
        point still differs from the `origin`."""
        local, search = self._local, self._local.search
        u = search.scaling.admit(search.scaling.coordinates(local.whole(x)))[None]
        before = None if origin is None else search.scaling.coordinates(local.whole(origin))
        return search.scaling.points(search.projected(u, before)[0])[local.free]

    def projected(self, x: Floats, unit: Floats, keep_equalities: bool = False) -> Floats:
        """Return the nearest point within the bounds and the linear constraints. With
        `keep_equalities`, linear equalities keep the values that they have at the centre."""
        local = self._local
        x = onto_bounds(x, self._bounds, const.ON_BOUND * unit)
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
