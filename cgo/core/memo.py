"""Evaluating each point once, in a space without continuous variables."""

from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from cgo.arrays import Floats
from cgo.core.history import History, digests
from cgo.space.lattice import Lattice
from cgo.space.linear import Linear
from cgo.space.scaling import Scaling

_CHECKS = (32, 1024)  # after this many points, the best one is evaluated again to show any noise
_ROUNDING = 1e-12  # of a value: a sum in another order is no noise
# Repeats cost no evaluation, but time. Once they are this far ahead of so many for each new point,
# the run evaluates new points of its own.
_REPEATS_A_POINT, _MOST_OWED = 10, 300
_NODES = 1_000_000  # of one search for a point that is still unseen


class Memo:
    """Tells new points from those in one run's history. A point's key is its digest."""

    def __init__(self, history: History, scaling: Scaling, rng: np.random.Generator) -> None:
        self.noisy = self.exhausted = False
        self._scaling, self._rng = scaling, rng
        self._history, self._index = history, history.start_index()
        self._late: set[int] = set()
        self._checks, self._owed = list(_CHECKS), 0
        self._listing: Iterator[Any] | None = None
        self._listed: dict[int, Floats] = {}  # handed out, and perhaps still awaited by a cycle

    def keys(self, u: Floats) -> list[int]:
        return digests(self._scaling.points(u))

    def new(self, keys: list[int]) -> list[int]:
        """The first place of each key that is not known."""
        firsts: dict[int, int] = {}
        for place, key in enumerate(keys):
            if self._is_new(key):
                firsts.setdefault(key, place)
        self._owed = max(self._owed + len(keys) - (1 + _REPEATS_A_POINT) * len(firsts), 0)
        return list(firsts.values())

    def note_late(self, keys: list[int]) -> None:
        """Take these points as failed, if they were evaluated but their values have not come."""
        self._late.update(key for key in keys if key not in self._index)

    def _is_new(self, key: int) -> bool:
        return key not in self._index and key not in self._late

    def take_check(self) -> bool:
        """Whether it is time to evaluate a point again."""
        due = bool(self._checks) and len(self._index) >= self._checks[0]
        del self._checks[: int(due)]
        return due

    def compare(self, u: Floats, again: Floats) -> None:
        """Take note of a point's second values. A failure is no sign of noise."""
        for key in set(self.keys(u)) & self._index.keys():
            first = self._history.values_of([key])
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
        found = near[[self._is_new(key) for key in self.keys(near)]]
        if 2 * len(found) >= wanted:
            return found
        self._listing = self._listing or self._list(self._scaling.points(best), linear, limits)
        points = []
        for x in self._listing:
            if x is None:  # the constraints hide the rest too well
                self._listing = self._list(self._scaling.points(best), None, limits[:, :0])
                return self._rng.uniform(lower, upper, changes.shape)
            points += [x] * self._is_new(digests(x[None])[0])
            if len(found) + len(points) >= wanted:
                break
        listed = self._scaling.coordinates(np.reshape(points, (-1, len(best))))
        self._listed = {key: u for key, u in self._listed.items() if self._is_new(key)}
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
