"""Integers and levels in a descent on models. A step is first found as if they were continuous,
and is then rounded and repaired on the models, so that only allowed values are evaluated."""

from collections.abc import Callable

import numpy as np

from cgo.arrays import Floats
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.models import constants as const
from cgo.toolbox.local.models.quadratics import Quadratics
from cgo.toolbox.local.models.subproblem import excess


class Rounding:
    """`discrete` marks the integers and levels among the descent's variables."""

    def __init__(self, local: LocalProblem) -> None:
        self._local, space = local, local.search.scaling.space
        self.discrete = space.integer[local.free]
        levels = space.levels
        self._levels = {at: levels[j] for at, j in enumerate(local.free.tolist()) if j in levels}

    def nearest(self, x: Floats) -> Floats:
        local = self._local
        return local.search.scaling.space.admit(local.whole(x))[local.free]

    def neighbours(self, x: Floats) -> Floats:
        """Return rows of the next lower and higher values, or of x itself where there is none."""
        found = x + np.array([[-1.0], [1.0]]) * self.discrete
        for at, levels in self._levels.items():
            places = np.searchsorted(levels, x[at]) + np.array([-1, 1])
            found[:, at] = levels[places.clip(0, len(levels) - 1)]
        return np.clip(found, self._local.lower, self._local.upper)

    def gaps(self, x: Floats) -> Floats:
        """Return the distance to each variable's farther neighbour, which is 0 if it has none."""
        return np.abs(self.neighbours(x) - x).max(axis=0)

    def rounded(
        self,
        x: Floats,
        centre: Floats,
        unit: Floats,
        box: Floats,
        solve: Callable[[Floats], Floats],
    ) -> Floats:
        """Round the half of the variables that are nearest to a level, let `solve` move the others
        in the box that is left, and so on."""
        box, left = box.copy(), np.flatnonzero(self.discrete)
        while len(left):
            nearest = self.nearest(x)
            errors = (np.abs(nearest - x) / self.gaps(nearest))[left]
            count = max((len(left) + 1) // 2, int((errors < const.ON_LIMIT).sum()))
            fixed, left = np.split(left[np.argsort(errors, kind="stable")], [count])
            box[:, fixed] = (nearest - centre)[fixed] / unit[fixed]
            if len(left) or not self.discrete.all():
                x = centre + solve(box) * unit
        return self.nearest(np.where(box[0] == box[1], centre + box[0] * unit, x))

    def repaired(
        self, x: Floats, centre: Floats, unit: Floats, models: Quadratics, limits: Floats
    ) -> Floats:
        """Move one or two variables at a time to a neighbouring value, for as long as that lowers
        the models' violation, or else their objective."""
        diagonals, limits = models.diagonals(), limits + np.array([[-const.SLACK], [const.SLACK]])
        for _ in range(const.REPAIRS * len(x)):
            z, neighbours = (x - centre) / unit, self.neighbours(x)
            is_near = np.abs(neighbours - centre) / unit <= np.maximum(1, np.abs(z))
            sides, moved = np.nonzero((neighbours != x) & is_near)
            moves, values = (neighbours[sides, moved] - x[moved]) / unit[moved], models(z)
            changes = (moves * (models.slopes_at(z)[:, moved] + moves / 2 * diagonals[:, moved])).T
            # A first move, or none, is followed by each of the others.
            changes, moved = np.vstack([np.zeros(len(values)), changes]), np.append(-1, moved)
            firsts = np.argsort(_merits(values + changes, limits), kind="stable")
            gains = np.argsort(changes[:, 0], kind="stable")
            firsts = np.union1d(firsts[: const.BEST_MOVES], gains[: const.BEST_MOVES])
            merits = _merits(values + changes[firsts, None] + changes, limits)
            merits[moved[firsts, None] == moved] = np.inf
            now = _merits(values, limits) - const.SLACK
            for place in np.argsort(merits, axis=None, kind="stable")[: const.BEST_MOVES].tolist():
                first, second = divmod(place, len(moved))
                trial = x.copy()
                for move in {firsts.item(first), second} - {0}:
                    trial[moved[move]] = neighbours[sides[move - 1], moved[move]]
                if (
                    merits[first, second] < now
                    and _merits(models((trial - centre) / unit), limits) < now
                ):
                    break
            else:
                break
            x = trial
        return x


def _merits(values: Floats, limits: Floats) -> Floats:
    violations = np.abs(excess(values[..., 1:], limits)).sum(axis=-1)
    return values[..., 0] + const.REPAIR_PENALTY * violations
