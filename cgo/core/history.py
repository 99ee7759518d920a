"""The one owner of a run's evaluated points, and of those that are still being evaluated."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cgo.arrays import Floats, Index, Ints, Keys
from cgo.core.residuals import Residuals
from cgo.kernels.jit import kernel
from cgo.kernels.random import Bits, bits

NO_ROW = 0  # the author of points that no row of the script generated; the rows count from 1
_INDEX_BYTES, _DIGEST_BYTES = 1 << 28, 120  # in all, and for each point beside its values


class Points(NamedTuple):
    """Points in the user's variables, their values (f, g_1, ..., g_J), and the rows that proposed
    them. Each array has a row for each point."""

    x: Floats
    values: Floats
    authors: Ints

    def at(self, index: Index) -> "Points":
        return Points(self.x[index], self.values[index], self.authors[index])


class History:
    """Evaluated points are numbered from 0, in the order in which their values arrived.

    Each reader calls `keep` to say how many of the latest points it needs, and older ones are
    dropped. Where values arrive later than they are asked for, `pending` has the author of each
    point that a cycle waits for, by its `point_key`. `rounded` has, by the same key, each point
    that was told with fewer digits than it was asked with. `on_add` is called after each `add`.
    In a fit, `residuals` has those of the latest points.
    """

    def __init__(self, dimension: int) -> None:
        self.count = self.kept = 0
        self.pending: dict[bytes, int] = {}
        self.rounded: dict[bytes, Floats] = {}
        self.index: dict[int, int] | None = None
        self.residuals = Residuals()
        self.on_add: Callable[[], None] = lambda: None
        self._x, self._values = Tail(np.empty((0, dimension))), Tail(np.empty((0, 1)))
        self._authors = Tail(np.empty(0, np.int64))
        self._indexed_from = 0

    def keep(self, count: int) -> None:
        """Hold at least this many of the latest points."""
        self.kept = max(self.kept, count)

    def start_index(self) -> dict[int, int]:
        """From now on, note the number of each point's first evaluation by its digest, and hold
        its values. The index starts anew whenever it has taken 256 MiB."""
        self.keep(1)
        self.index, self._indexed_from = {}, self.count
        return self.index

    def add(self, x: Floats, values: Floats, authors: Any = NO_ROW) -> None:
        if values.shape[1] > self._values.rows.shape[1]:
            # A constraint shows its number of values late only if every point so far has failed.
            self._values.rows = np.full((len(self._values.rows), values.shape[1]), np.nan)
        count, oldest = len(x), self.count - self.kept
        self._x.append(x, count, oldest)
        self._authors.append(authors, count, oldest)
        if self.index is not None:
            self._add_to_index(self.index, x)
            oldest = min(oldest, self._indexed_from)
        is_whole = values.shape[1] == self._values.rows.shape[1]
        self._values.append(values if is_whole else np.nan, count, oldest)
        self.count += count
        self.on_add()

    def _add_to_index(self, index: dict[int, int], x: Floats) -> None:
        point_bytes = _DIGEST_BYTES + 8 * self._values.rows.shape[1]
        if (self.count - self._indexed_from) * point_bytes > _INDEX_BYTES:
            index.clear()
            self._indexed_from = self.count
        for number, digest in enumerate(digests(x), self.count):
            index.setdefault(digest, number)

    def since(self, number: int) -> Points:
        """Return the points from this number on that are held. Do not change the arrays."""
        number = max(number, self._x.first)
        return Points(
            self._x.since(number), self._values.since(number), self._authors.since(number)
        )

    def latest(self, count: int) -> Points:
        return self.since(self.count - count)

    def indexed_values(self) -> Floats:
        """Return the values of all evaluations since the index was started."""
        return self._values.since(self._indexed_from)

    def values_of(self, wanted: list[int]) -> Floats:
        """Return the values of the points with these digests, or NaN for one not in the index."""
        assert self.index is not None
        places = np.array([self.index.get(digest, -1) for digest in wanted]) - self._values.first
        values = np.full((len(places), self._values.rows.shape[1]), np.nan)
        values[places >= 0] = self._values.rows[places[places >= 0]]
        return values


class Tail:
    """The end of a table that grows. Its row 0 is row `first` of the whole table."""

    def __init__(self, rows: np.ndarray) -> None:
        self.rows, self.first, self._length = rows, 0, 0

    def append(self, new: Any, count: int, oldest: int) -> None:
        """Add rows, and drop those before `oldest` to make room. Readers' views stay valid."""
        if self._length + count > len(self.rows):
            held = self.since(oldest := max(oldest, self.first))
            self.rows = np.empty((2 * (len(held) + count), *held.shape[1:]), held.dtype)
            self.rows[: len(held)], self.first, self._length = held, oldest, len(held)
        self.rows[self._length : self._length + count] = new
        self._length += count

    def since(self, number: int) -> np.ndarray:
        return self.rows[number - self.first : self._length]


def digests(points: Floats) -> list[int]:
    """Hash each point to 63 bits. Among a million, two share a hash in 1 of 20 million runs."""
    found = np.empty(len(points), np.uint64)
    _digest(np.ascontiguousarray(points + 0.0).view(np.uint64), found)  # -0.0 is 0.0
    return found.tolist()


@kernel
def _digest(points: Keys, found: Keys) -> None:
    for row in range(len(points)):
        digest = Bits(0)
        for entry in points[row]:
            digest = bits(digest ^ entry, 1)
        found[row] = digest
