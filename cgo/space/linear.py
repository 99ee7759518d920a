"""Linear constraints, which are known exactly and so need no evaluations."""

import math
import time
from dataclasses import dataclass

import numpy as np

from cgo.arrays import Flags, Floats, Ints
from cgo.space.space import Space

_MARGINS = (1e-13, 0.0)  # inside each limit, in sizes of its terms
_ON_BOUND = 1e-11  # of the move: a variable this near a bound was meant to reach it
_CONSISTENT = 1e-12  # a smaller residual in the dual problem means that no move will do
_ROUNDING = 1e-9  # of the size of a constraint's terms
_MOST_NODES = 1000  # of the exact solver; a limit on its time would make runs differ
# The solver can hang, whatever its limits, on integers of 1e10. So it is given none beyond this.
_LARGEST_INTEGER = 1e6


@dataclass(frozen=True)
class Linear:
    """`matrix @ x` gives the constraint values numbered `places`."""

    matrix: Floats
    places: Ints

    def met(self, x: Floats, limits: Floats) -> Flags:
        values = x @ self.matrix.T
        return ((limits[0] <= values) & (values <= limits[1])).all(axis=-1)

    def nearly_met(self, x: Floats, limits: Floats) -> Flags:
        values, slack = x @ self.matrix.T, _ROUNDING * np.abs(x) @ np.abs(self.matrix.T)
        return ((limits[0] <= values + slack) & (values - slack <= limits[1])).all(axis=-1)

    def nearest_whole(
        self, x: Floats, limits: Floats, space: Space, deadline: float = math.inf
    ) -> Floats | None:
        """Return a point of the space that meets the limits, with the least sum of changes to the
        discrete variables, or None if none is found by the monotonic `deadline`. Permutations stay.

        Integers with wide bounds are searched only near the solution of the linear relaxation.
        """
        bounds, origin = np.array([space.lower, space.upper]), np.zeros(len(x))
        for order in space.orders:
            bounds[:, order] = x[order]
        wide = space.integrality & (np.abs(bounds).max(axis=0) > _LARGEST_INTEGER)
        if wide.any():
            relaxed = self._least_change(x, limits, bounds, space, deadline, relax=True)
            if relaxed is None:
                return None
            origin[wide] = np.rint(relaxed[wide])
            reach = np.where(wide, _LARGEST_INTEGER, np.inf)
            x, bounds = (np.clip(each - origin, -reach, reach) for each in (x, bounds))
        found = self._least_change(x, limits - self.matrix @ origin, bounds, space, deadline)
        return None if found is None else space.admit(origin + found)

    def _least_change(
        self,
        x: Floats,
        limits: Floats,
        bounds: Floats,
        space: Space,
        deadline: float,
        relax: bool = False,
    ) -> Floats | None:
        """Solve the mixed-integer program, or with `relax` its linear relaxation."""
        from scipy import sparse  # slow to import, and every worker imports this module
        from scipy.optimize import milp

        # The unknowns are x, the size of each change, and a flag for each level.
        size, levels = len(x), space.levels
        flags = sum(map(len, levels.values()))
        unit, changes = (sparse.eye_array(size, 2 * size + flags, k=k).tocsr() for k in (0, size))
        rows = [(self.matrix @ unit, *limits), (changes - unit, -x, np.inf)]
        rows.append((changes + unit, x, np.inf))
        start = 2 * size
        for index, values in levels.items():
            choice = np.zeros((2, 2 * size + flags))
            choice[:, start : start + len(values)] = np.ones(len(values)), values
            choice[1, index], start = -1, start + len(values)
            rows.append((choice, [1, 0], [1, 0]))
        integrality = np.concatenate([space.integrality, np.zeros(size), np.ones(flags)])
        if (seconds := deadline - time.monotonic()) <= 0:
            return None
        found = milp(
            np.concatenate([np.zeros(size), space.integer, np.zeros(flags)]),
            integrality=None if relax else integrality,
            bounds=tuple(np.hstack([bounds, np.repeat([[0, 0], [np.inf, 1]], [size, flags], 1)])),
            constraints=rows,
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 0.5, "time_limit": seconds},
        ).x
        return None if found is None else found[:size]

    def forced(self, x: Floats, limits: Floats, bounds: Floats) -> Flags:
        """The variables that x has on a bound, in a constraint that holds only there."""
        rising, falling = self.matrix > 0, self.matrix < 0
        at_lower, at_upper, values = x <= bounds[0], x >= bounds[1], self.matrix @ x
        can_fall = (rising & ~at_lower | falling & ~at_upper).any(axis=1)
        can_rise = (rising & ~at_upper | falling & ~at_lower).any(axis=1)
        forcing = (~can_fall & (values >= limits[1])) | (~can_rise & (values <= limits[0]))
        return (rising | falling)[forcing].any(axis=0)

    def project(self, x: Floats, limits: Floats, bounds: Floats, scale: Floats) -> Floats:
        """The nearest point, in units of `scale`, that meets the limits and the bounds; or x if
        there is none. A variable of scale 0 stays. Both arguments have rows (lower, upper)."""
        free = scale > 0
        if self.met(x, limits) or not free.any():
            return x
        slopes, unit = self.matrix[:, free] * scale[free], np.eye(free.sum())
        room = (bounds - x)[:, free] / scale[free]
        # Inside each limit, where the bounds leave room for that, and else on it.
        changes = np.nan_to_num(slopes * room[:, None], nan=0.0)
        reach = self.matrix @ x + np.array([changes.max(axis=0), changes.min(axis=0)]).sum(axis=2)
        for margin in _MARGINS:
            inset = np.minimum(
                margin * np.abs(self.matrix) @ (np.abs(x) + scale), np.ptp(limits, axis=0) / 2
            )
            has_room = np.abs(reach - limits) > 2 * inset
            wanted = limits + has_room * np.array([inset, -inset]) - self.matrix @ x
            move = least_distance(
                np.vstack([slopes, -slopes, unit, -unit]),
                np.concatenate([wanted[0], -wanted[1], room[0], -room[1]]),
            )
            if move is not None:
                moved, near = x.copy(), _ON_BOUND * np.abs(move).max() * scale
                moved[free] += move * scale[free]
                return onto_bounds(moved, bounds, near)
        return x


def onto_bounds(x: Floats, bounds: Floats, near: Floats) -> Floats:
    """Clipped, and put on a bound that is this near: a constraint may hold only there."""
    return np.where(x < bounds[0] + near, bounds[0], np.where(x > bounds[1] - near, bounds[1], x))


def least_distance(rows: Floats, least: Floats) -> Floats | None:
    """The shortest d with rows @ d >= least, by way of non-negative least squares (Lawson and
    Hanson's LDP)."""
    from scipy.optimize import nnls  # slow to import, and every worker imports this module

    norms = np.linalg.norm(rows, axis=1)
    usable = (norms > 0) & np.isfinite(least)
    rows, least = rows[usable] / norms[usable, None], least[usable] / norms[usable]
    if not (size := least.max(initial=0.0)) > 0:
        return np.zeros(rows.shape[1])
    system, target = (
        np.vstack([rows.T, least / size]),
        np.eye(1, rows.shape[1] + 1, rows.shape[1])[0],
    )
    try:
        residual = system @ nnls(system, target, maxiter=10 * len(rows))[0] - target
    except (RuntimeError, ValueError):
        return None
    return residual[:-1] * size / -residual[-1] if -residual[-1] > _CONSISTENT else None
