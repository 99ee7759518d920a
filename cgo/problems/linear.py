"""Linear constraints, which are known exactly and so need no evaluations."""

from dataclasses import dataclass

import numpy as np

from cgo.arrays import Flags, Floats, Ints

_MARGINS = (1e-13, 0.0)  # inside each limit, in sizes of its terms
_ON_BOUND = 1e-11  # of the move: a variable this near a bound was meant to reach it
_CONSISTENT = 1e-12  # a smaller residual in the dual problem means that no move will do


@dataclass(frozen=True)
class Linear:
    """`matrix @ x` gives the constraint values numbered `places`."""

    matrix: Floats
    places: Ints

    def met(self, x: Floats, limits: Floats) -> Flags:
        values = x @ self.matrix.T
        return ((limits[0] <= values) & (values <= limits[1])).all(axis=-1)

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
