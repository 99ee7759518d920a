"""Whether a search still gets anywhere. A quality here is (f, violation), in the last axis."""

import numpy as np

from cgo.arrays import Flags, Floats

# A search counts as local once it spans no more than this part of any variable's range.
LOCAL = 1e-2


def progressed(before: Floats, after: Floats, tolerance: float = 1e-13) -> Flags:
    """Whether `after` is better by over `tolerance` of its value: by default, over rounding."""
    closer = after[..., 1] < before[..., 1] * (1 - 1e-3)
    lower = before[..., 0] - after[..., 0] > tolerance * np.abs(after[..., 0])
    return closer | (lower & (after[..., 1] <= before[..., 1]))


def hopeless(leader: Floats, typical: Floats, best: Floats) -> Flags:
    """Whether a local search has nothing left to gain: its typical state has caught up with its
    leader, or has come a hundred times closer to it than the leader is to the best so far."""
    spread, gap = np.abs(typical - leader), leader - best
    behind = spread < 1e-2 * gap
    return np.where(gap[..., 1] > 0, behind[..., 1], behind[..., 0]) | ~(
        progressed(typical, leader) | progressed(leader, typical)
    )
