"""The evaluated points that a surrogate learns from."""

import numpy as np

from cgo.arrays import Floats, Ints
from cgo.core.failures import stands_for_failure
from cgo.core.history import Points
from cgo.core.landscape import Search
from cgo.core.tolerance import excesses
from cgo.toolbox.surrogate import constants as const
from cgo.toolbox.surrogate.box import Box


class Sample:
    """The coordinates `u` and `values` of the points, best first. Each has its nearest `better`
    one, from which it is so far `apart`. `spread` has the rows that succeeded and are not near a
    better one. `recent_gain` is that of the `recent` latest points."""

    def __init__(self, search: Search, box: Box, known: Points, recent: int) -> None:
        values, limits = known.values, search.limits
        if values.shape[1] != 1 + limits.shape[1]:  # all have failed
            values = np.full((len(values), 1 + limits.shape[1]), np.nan)
        fine = np.array(np.isfinite(values).all(axis=1))
        if fine.any():
            low = np.sort(np.abs(values[fine]), axis=0)[fine.sum() // 4]
            fine &= ~stands_for_failure(values, low)
        search.chance.measure(known.x[fine], values[fine])
        violations = np.where(fine, excesses(values[:, 1:], limits).sum(axis=1), np.inf)
        order = np.lexsort((values[:, 0], violations))
        self.u, self.values = search.scaling.coordinates(known.x[order]), values[order]
        self.succeeded, self.feasible = fine[order], violations[order] == 0
        f = np.where(violations == 0, values[:, 0], np.inf)
        self.recent_gain = f[: len(f) - recent].min(initial=np.inf) - f.min(initial=np.inf)
        distances = box.distances(self.u, self.u)
        distances[np.tri(len(order), dtype=bool)] = np.inf
        self.better = distances.argmin(axis=0) if len(order) else order
        self.apart = distances.min(axis=0, initial=np.inf)
        self.spread = np.flatnonzero(self.succeeded & (self.apart > const.APART))

    @property
    def variations(self) -> Floats:
        """Each function's usual distance from its value at the best point."""
        return np.median(np.abs(self.values[self.spread[1:]] - self.values[0]), axis=0)

    def rows_to_fit(self, is_noisy: bool) -> Ints:
        """Return as many rows as there is time for: the best, and then the most isolated. Without
        noise, a point that is all but the same as a better one adds nothing."""
        worth = self.apart + (np.arange(len(self.u)) < const.MOST_POINTS / 2)
        rows = np.flatnonzero(is_noisy | (self.apart > const.SAME))
        return np.sort(rows[np.argsort(-worth[rows], kind="stable")[: const.MOST_POINTS]])
