"""The least summed violation near a point, by linear programs in a trust region.

SLSQP and Newton's steps aim to meet every constraint, so neither finds it where none can.
"""

import numpy as np
import scipy

from cgo.arrays import Floats
from cgo.toolbox.local.differences import LocalProblem

_FIRST_RADIUS, _LEAST_RADIUS = 0.1, 1e-9  # of each variable's extent
_MARGIN = 1e-10  # inside each limit, so that a constraint that can be met is
_LEVEL = 1e-7  # of the violation: a step that promises less ends the search
_STEPS = 60  # enough for the radius to shrink to its least twice over


def least_violation(local: LocalProblem) -> None:
    """Move the latest point until its summed violation is 0 or no longer falls."""
    radius, slopes = _FIRST_RADIUS, None
    for _ in range(_STEPS):
        x, held, width = local.x, local.latest, local.extent()
        if not (0 < (violation := held.violation[0]) < np.inf and len(x)):
            return
        slopes = local.jacobian() if slopes is None else slopes
        wanted = (local.aims(slopes, _MARGIN) - held.values[0, 1:]) / violation
        room = np.clip(np.array([local.lower - x, local.upper - x]) / width / radius, -1, 1)
        move, left = elastic_step(slopes[1:] * width * radius / violation, wanted, room)
        if left > 1 - _LEVEL or radius < _LEAST_RADIUS:
            return
        local.values(x + move * width * radius)
        if (ratio := (1 - local.latest.violation[0] / violation) / (1 - left)) > 0:
            slopes = None
        else:
            local.x, local.latest = x, held
        radius *= 2 if ratio > 0.75 else 1 if ratio > 0.25 else 0.25


def elastic_step(slopes: Floats, wanted: Floats, room: Floats) -> tuple[Floats, float]:
    """Return the move in `room` that takes `slopes @ move` least outside `wanted`, and how far."""
    count, size = slopes.shape
    rows = np.hstack([np.vstack([-slopes, slopes]), -np.tile(np.eye(count), (2, 1))])
    ends = np.concatenate([-wanted[0], wanted[1]])
    if not np.isfinite(rows).all():
        return np.zeros(size), np.inf
    found = scipy.optimize.linprog(
        np.repeat([0.0, 1.0], [size, count]),
        rows[np.isfinite(ends)],
        ends[np.isfinite(ends)],
        bounds=np.vstack([room.T, np.tile([0, np.inf], (count, 1))]),
    )
    return (found.x[:size], found.fun) if found.success else (np.zeros(size), np.inf)
