"""Tests of whether a search still makes progress. A quality here is (f, violation)."""

from collections.abc import Sequence

from cgo.arrays import Floats

Pair = Sequence[float] | Floats  # a list is quicker

# A search counts as local once it spans no more than this part of any variable's range.
LOCAL = 1e-2
NEW_BASIN = 1e-6  # of the objective: two descents into one basin end closer than this

_ROUNDING = 1e-13  # of an objective: a few hundred times the machine's precision
_CLOSER = 1e-3  # of a violation: one that falls by less is settling above 0
_FAR_BEHIND = 1e-2  # a search gains about its own spread, so it will not close a gap 100 times that


def progressed(before: Pair, after: Pair, tolerance: float = _ROUNDING) -> bool:
    """Whether `after` is better by over `tolerance` of its value: by default, over rounding."""
    closer = after[1] < before[1] * (1 - _CLOSER)
    return closer or (before[0] - after[0] > tolerance * abs(after[0]) and after[1] <= before[1])


def hopeless(leader: Pair, typical: Pair, best: Pair) -> bool:
    """Whether a local search has nothing left to gain: its typical state has caught up with its
    leader, or has come a hundred times closer to it than the leader is to the best so far."""
    part = 1 if leader[1] > best[1] else 0
    behind = abs(typical[part] - leader[part]) < _FAR_BEHIND * (leader[part] - best[part])
    return behind or not (progressed(typical, leader) or progressed(leader, typical))
