"""Whether a search still gets anywhere. A quality here is (f, violation), in the last axis."""

import numpy as np

from cgo.arrays import Flags, Floats

# A search counts as local once it spans no more than this part of any variable's range.
LOCAL = 1e-2

_ROUNDING = 1e-13  # of an objective: a few hundred times the machine's precision
_CLOSER = 1e-3  # of a violation: one that falls by less is settling above 0
_FAR_BEHIND = 1e-2  # a search gains about its own spread, so it will not close a gap 100 times that


def progressed(before: Floats, after: Floats, tolerance: float = _ROUNDING) -> Flags:
    """Whether `after` is better by over `tolerance` of its value: by default, over rounding."""
    closer = after[..., 1] < before[..., 1] * (1 - _CLOSER)
    lower = before[..., 0] - after[..., 0] > tolerance * np.abs(after[..., 0])
    return closer | (lower & (after[..., 1] <= before[..., 1]))


def hopeless(leader: Floats, typical: Floats, best: Floats) -> Flags:
    """Whether a local search has nothing left to gain: its typical state has caught up with its
    leader, or has come a hundred times closer to it than the leader is to the best so far."""
    spread, gap = np.abs(typical - leader), leader - best
    behind = spread < _FAR_BEHIND * gap
    return np.where(gap[..., 1] > 0, behind[..., 1], behind[..., 0]) | ~(
        progressed(typical, leader) | progressed(leader, typical)
    )
