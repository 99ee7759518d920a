"""The ages of the points that have been asked for and not yet told."""

import math
from collections import deque
from statistics import median_low
from typing import NamedTuple

from cgo.api.matching import PointMatcher
from cgo.arrays import Floats, point_key
from cgo.space.space import Space

# Ages are in rounds. A cycle takes a late point as failed, which costs a population little.
_LATE, _LATE_IN_DESCENT = 3, 5
_LOST = 20  # a point of this age no longer holds its place in the budget
_RECENT = 15  # the number of told points from which the size of a round is estimated


class _Ticket(NamedTuple):
    """A point was handed out when this many had been asked and told, and is late at this age."""

    asked: int
    told: int
    late_at: int


class Outstanding(dict[bytes, _Ticket]):
    """Maps each point's key to its ticket, oldest first."""

    def __init__(self, space: Space) -> None:
        self._matcher = PointMatcher(space)
        self._asked = self._told = 0
        self._overlaps: deque[int] = deque([1], _RECENT)

    @property
    def usual_count(self) -> int:
        """The number of points that the caller has lately had outstanding at a time."""
        return median_low(self._overlaps)

    def add(self, key: bytes, in_descent: bool = False) -> None:
        if key in self:
            self.remove(key)  # it becomes the youngest
        self[key] = _Ticket(self._asked, self._told, _LATE_IN_DESCENT if in_descent else _LATE)
        self._matcher.add(key)
        self._asked += 1

    def remove(self, key: bytes, is_told: bool = False) -> None:
        self._matcher.remove(key)
        ticket = self.pop(key)
        if is_told:
            self._told += 1
            self._overlaps.append(self._asked - ticket.asked)

    def key_of(self, x: Floats) -> bytes:
        """Return the key of the point of which x is a rounded copy, or else that of x itself."""
        key = point_key(x)
        return key if key in self or not self else self._matcher.match(x) or key

    def expire(self, round_size: int, all_lost: bool) -> set[bytes]:
        """Return the keys of the late points, and remove those that count as lost."""
        ages: dict[bytes, float] = {}
        for key, ticket in self.items():
            age = math.inf if all_lost else (self._told - ticket.told) / round_size
            if age <= _LATE:
                break  # the others are younger still
            if age > ticket.late_at:
                ages[key] = age
        for key, age in ages.items():
            if age > _LOST:
                self.remove(key)
        return set(ages)
