"""What one run has evaluated of a space without continuous variables."""

from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from cgo.arrays import Floats, Keys
from cgo.kernels.jit import kernel
from cgo.kernels.random import Bits, bits
from cgo.space.lattice import Lattice
from cgo.space.linear import Linear
from cgo.space.scaling import Scaling

_MOST_BYTES, _KEY_BYTES = 1 << 28, 120  # beyond them, all is forgotten
_CHECKS = (32, 1024)  # after this many points, the best one is evaluated again to show any noise
_ROUNDING = 1e-12  # of a value: a sum in another order is no noise
# Repeats cost no evaluation, but time. Once they are this far ahead of so many for each new point,
# the run evaluates new points of its own.
_REPEATS_A_POINT, _MOST_OWED = 10, 300
_NODES = 1_000_000  # of one search for a point that is still unseen


class Memo:
    """Points go by a 63-bit digest: among a million, two share one in 1 of 20 million runs."""

    def __init__(self, scaling: Scaling, rng: np.random.Generator) -> None:
        self.noisy = self.exhausted = False
        self._scaling, self._rng = scaling, rng
        self._rows: dict[int, int] = {}
        self._values = np.empty((0, 0))
        self._checks, self._owed = list(_CHECKS), 0
        self._listing: Iterator[Any] | None = None
        self._listed: dict[int, Floats] = {}  # handed out, and perhaps still awaited by a cycle

    def keys(self, u: Floats) -> list[int]:
        return _keys(self._scaling.points(u))

    def new(self, keys: list[int]) -> list[int]:
        """The first place of each key that is not known."""
        if len(self._rows) * (_KEY_BYTES + 8 * self._values.shape[1]) > _MOST_BYTES:
            self._rows.clear()
        firsts: dict[int, int] = {}
        for place, key in enumerate(keys):
            if key not in self._rows:
                firsts.setdefault(key, place)
        self._owed = max(self._owed + len(keys) - (1 + _REPEATS_A_POINT) * len(firsts), 0)
        return list(firsts.values())

    def add(self, keys: list[int], values: Floats) -> None:
        start, end = len(self._rows), len(self._rows) + len(keys)
        if end > len(self._values) or values.shape[1] != self._values.shape[1]:
            # Until each constraint has shown its number of values, every point has failed.
            old, self._values = self._values[:start], np.full((2 * end, values.shape[1]), np.nan)
            if old.shape[1] == values.shape[1]:
                self._values[:start] = old
        # A key may be known by now, if several cycles have waited for it.
        self._values[[self._rows.setdefault(key, len(self._rows)) for key in keys]] = values

    def values(self, keys: list[int]) -> Floats:
        return self._values[[self._rows[key] for key in keys]]

    def take_check(self) -> bool:
        """Whether it is time to evaluate a point again."""
        due = bool(self._checks) and len(self._rows) >= self._checks[0]
        del self._checks[: int(due)]
        return due

    def compare(self, u: Floats, again: Floats) -> None:
        """Take note of a point's second values. A failure is no sign of noise."""
        for key in set(self.keys(u)) & self._rows.keys():
            first = self.values([key])
            if first.shape == again.shape:
                differs = np.abs(again - first) > _ROUNDING * np.abs(first)
                self.noisy = bool((differs & np.isfinite(again)).any())

    @property
    def is_stuck(self) -> bool:
        return self._owed > _MOST_OWED

    def unseen(
        self, best: Floats, mend: Callable[[Floats], Floats], linear: Linear | None, limits: Floats
    ) -> Floats:
        """The coordinates of some new points, near `best` if chance finds any; none if there are
        no more. Where any point meets the linear constraints, only those that do are counted."""
        wanted, (lower, upper) = self._owed // _REPEATS_A_POINT, self._scaling.usual
        changes = self._rng.random((wanted, len(best))) < self._rng.random((wanted, 1)) ** 2
        changed = np.where(changes, self._rng.uniform(lower, upper, changes.shape), best)
        near, self._owed = mend(changed), 0
        found = near[[key not in self._rows for key in self.keys(near)]]
        if 2 * len(found) >= wanted:
            return found
        self._listing = self._listing or self._list(self._scaling.points(best), linear, limits)
        points = []
        for x in self._listing:
            if x is None:  # the constraints hide the rest too well
                self._listing = self._list(self._scaling.points(best), None, limits[:, :0])
                return self._rng.uniform(lower, upper, changes.shape)
            points += [x] * (_keys(x[None])[0] not in self._rows)
            if len(found) + len(points) >= wanted:
                break
        listed = self._scaling.coordinates(np.reshape(points, (-1, len(best))))
        self._listed = {key: u for key, u in self._listed.items() if key not in self._rows}
        self._listed.update(zip(self.keys(listed), listed, strict=True))
        return np.vstack([found, *(listed if points else self._listed.values())])

    def _list(self, centre: Floats, linear: Linear | None, limits: Floats) -> Iterator[Any]:
        space = self._scaling.space
        matrix = linear.matrix if linear else np.empty((0, space.dimension))
        points = Lattice(space, matrix).points(
            centre, np.flatnonzero(space.integer), limits, _NODES
        )
        first = list(islice(points, 1))
        return chain(first, points) if first else self._list(centre, None, limits[:, :0])


def _keys(points: Floats) -> list[int]:
    digests = np.empty(len(points), np.uint64)
    _digest(np.ascontiguousarray(points + 0.0).view(np.uint64), digests)  # -0.0 is 0.0
    return digests.tolist()


@kernel
def _digest(points: Keys, digests: Keys) -> None:
    for row in range(len(points)):
        digest = Bits(0)
        for entry in points[row]:
            digest = bits(digest ^ entry, 1)
        digests[row] = digest
