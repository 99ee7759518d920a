"""Evaluating each point once, in a space without continuous variables."""

from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from cgo.arrays import Floats
from cgo.core.chance import Chance
from cgo.core.counters import encode
from cgo.core.evaluator import Evaluator
from cgo.core.history import History, digests
from cgo.kernels.rows import AUTHOR, OBJECTIVE
from cgo.space.lattice import Lattice
from cgo.space.linear import Linear
from cgo.space.scaling import Scaling

_NOISE_TESTS = (
    32,
    1024,
)  # after this many points, the best one is evaluated again to show any noise
# Repeats cost time but no evaluation. The first number of them is allowed for each new point. Once
# they exceed that by the second, the evaluator finds new points itself.
_REPEATS_A_POINT, _MOST_EXCESS = 10, 300
_NODES = 1_000_000  # of one search for a point that is still unseen


class MemoisingEvaluator(Evaluator):
    """Answers a repeated point from the history, unless the functions prove noisy. A run that has
    seen every point is `exhausted`, and ends."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        self.exhausted = [False] * len(self.runs)
        self._memos = [
            _Memo(history, self.scaling, self._generator(run, 0))
            for run, history in zip(self.runs, self.histories, strict=True)
        ]

    def evaluate(self, states: Floats, first: int = 0) -> Floats:
        for slot, rows in enumerate(states, first):
            values = self._evaluate_new(rows, slot)
            self._supervise(slot, rows[0, AUTHOR])
        return values

    def _evaluate_new(self, rows: Floats, slot: int) -> Floats:
        memo, waiting = self._memos[slot], np.flatnonzero(np.isnan(rows[:, OBJECTIVE]))
        if memo.noisy or not (len(waiting) and self.counters.allowance[slot]):
            return self._evaluate(rows[None], slot)
        keys = memo.keys(rows[waiting, : self.layout.dimension])
        new = memo.new(keys)
        fresh = rows[waiting[new]]
        values = self._evaluate(fresh[None], slot) if new else np.empty((0, 0))
        memo.note_late([keys[place] for place in new[: len(values)]])
        if len(new) == len(keys) or len(values) < len(new):  # no repeats, or the budget is spent
            rows[waiting, OBJECTIVE:] = np.inf
            rows[waiting[new]] = fresh
            return values
        np.add.at(self.repeats[slot], np.delete(rows[waiting, AUTHOR], new).astype(int), 1)
        values = self.histories[slot].values_of(keys)
        members = np.append(len(waiting), waiting).astype(np.uint32)
        encode(rows[None], members[None], values, self.limits)
        return values

    def _supervise(self, slot: int, author: float) -> None:
        """Find new points for a search that only repeats, and test for noise now and then."""
        memo, best = self._memos[slot], self.counters.best[slot, : self.layout.dimension]
        if memo.noisy or not self.counters.allowance[slot]:
            return
        is_last = False
        if memo.is_stuck:
            linear = self.task.problem.linear if self._repairs else None
            limits = self.limits[:, linear.places if linear else []]
            unseen = memo.unseen(
                best, lambda u: self.projected(u, slot) if linear else u, linear, limits
            )
            self._evaluate_new(self._unevaluated(unseen, author).rows, slot)
            is_last = not len(unseen)
        if is_last or memo.noise_test_is_due():
            again = self._unevaluated(best[None], author)
            memo.compare(again.x, self._evaluate(again.rows[None], slot), self.chances[slot])
        if is_last and not memo.noisy:
            self.exhausted[slot], self.counters.allowance[slot] = True, 0


class _Memo:
    """Tells new points from those in one run's history. A point's key is its digest."""

    def __init__(self, history: History, scaling: Scaling, rng: np.random.Generator) -> None:
        self.noisy = False
        self._scaling, self._rng = scaling, rng
        self._history, self._index = history, history.start_index()
        self._late: set[int] = set()
        self._noise_tests, self._excess_repeats = list(_NOISE_TESTS), 0
        self._listing: Iterator[Any] | None = None
        self._listed: dict[int, Floats] = {}  # handed out, and perhaps still awaited by a cycle

    def keys(self, u: Floats) -> list[int]:
        return digests(self._scaling.points(u))

    def new(self, keys: list[int]) -> list[int]:
        """Return the first place of each key that is not known."""
        firsts: dict[int, int] = {}
        for place, key in enumerate(keys):
            if self._is_new(key):
                firsts.setdefault(key, place)
        self._excess_repeats = max(
            self._excess_repeats + len(keys) - (1 + _REPEATS_A_POINT) * len(firsts), 0
        )
        return list(firsts.values())

    def note_late(self, keys: list[int]) -> None:
        """Take these points as failed, if they were evaluated but their values have not come."""
        self._late.update(key for key in keys if key not in self._index)

    def _is_new(self, key: int) -> bool:
        return key not in self._index and key not in self._late

    def noise_test_is_due(self) -> bool:
        """Whether it is time to evaluate a point again. Each such time is reported once."""
        due = bool(self._noise_tests) and len(self._index) >= self._noise_tests[0]
        del self._noise_tests[: int(due)]
        return due

    def compare(self, u: Floats, again: Floats, chance: Chance) -> None:
        """Compare a point's second values with its first. A failure is no sign of noise."""
        for key in set(self.keys(u)) & self._index.keys():
            first = self._history.values_of([key])
            if first.shape == again.shape:
                chance.measure(np.vstack([u, u]), np.vstack([first, again]))
                self.noisy = chance.is_random

    @property
    def is_stuck(self) -> bool:
        return self._excess_repeats > _MOST_EXCESS

    def unseen(
        self,
        best: Floats,
        repair: Callable[[Floats], Floats],
        linear: Linear | None,
        limits: Floats,
    ) -> Floats:
        """Return the coordinates of some new points, near `best` if chance finds any, or none if
        there are no more. If any point meets the linear constraints, only such points count."""
        wanted, (lower, upper) = self._excess_repeats // _REPEATS_A_POINT, self._scaling.usual
        changes = self._rng.random((wanted, len(best))) < self._rng.random((wanted, 1)) ** 2
        changed = np.where(changes, self._rng.uniform(lower, upper, changes.shape), best)
        near, self._excess_repeats = repair(changed), 0
        found = near[[self._is_new(key) for key in self.keys(near)]]
        if 2 * len(found) >= wanted:
            return found
        self._listing = self._listing or self._list(self._scaling.points(best), linear, limits)
        points = []
        for x in self._listing:
            if x is None:  # the enumeration has run out of nodes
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
