"""Slopes at a point, estimated from points that were evaluated for other reasons."""

import numpy as np

from cgo.arrays import Floats

_NEAREST = 3  # points for each variable: central differences have 2, and a line search adds a few
_ROUNDING = 1e-14  # of a function's variation
_FLAT = 1e-9  # a direction that the points span by less than this gets no slope


def slopes_from(offsets: Floats, changes: Floats, noise: float = 0.0) -> Floats:
    """Estimate the slopes (functions, variables) at a centre, from other points' `offsets` to it
    and their values' `changes`. A function's curvature is taken to matter over an offset of 1, and
    `noise` is its error as a part of its change over that offset.

    Each point is paired with the next nearer one, and the pairs' secants are fitted by weighted
    least squares. So finite differences that were taken some way off still give their slopes.
    """
    distances = np.linalg.norm(offsets, axis=1)
    order = np.argsort(distances, kind="stable")[: _NEAREST * (offsets.shape[1] + 3)]
    moves, rises = (np.diff(each[order], axis=0, prepend=0) for each in (offsets, changes))
    # A secant misses the centre's slope by the curvature times its distance from the centre.
    errors = np.linalg.norm(moves, axis=1) * distances[order] + noise + _ROUNDING
    return np.linalg.lstsq(moves / errors[:, None], rises / errors[:, None], rcond=_FLAT)[0].T
