"""Hands out any number of points, and takes their values in any order.

The engine's cycles wait for their values side by side, and share the memory. A new one starts
whenever more points are wanted. With nothing out at each `ask`, that is the plain algorithm.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median_low
from typing import NamedTuple

import numpy as np

from cgo.api.coroutine import Coroutine
from cgo.api.matching import PointMatcher
from cgo.api.plan import Plan
from cgo.api.session import Evaluated, Session
from cgo.arrays import Floats, point_key
from cgo.core.dispatch import Dispatcher
from cgo.core.history import NO_ROW
from cgo.core.task import ENDLESS

# Rounds after which a cycle takes a point as failed. That costs a population little.
_LATE, _LATE_IN_DESCENT = 3, 5
_LOST = 20  # rounds after which a point no longer holds its place in the budget
_MOST_CYCLES = 256  # each has a thread; random points fill any more places
_FRUITLESS = 20  # cycles in a row without a new point: the space has few or none left
_RECENT = 15  # the told points that show how many are out at a time


class _Cycle(Coroutine):
    """It waits for `points`, of which those in `queued` are still to be handed out. A `filler`
    was started only because the row that was due had no more points."""

    def __init__(
        self, work: Callable[[], object], row: int | None, descends: bool, filler: bool
    ) -> None:
        super().__init__(work)
        self.row, self.descends, self.filler = row, descends, filler
        self.want(np.empty((0, 0)))

    def want(self, points: Floats) -> None:
        self.points, self.queued = points, deque(range(len(points)))
        self.values: dict[int, Floats] = {}
        self.known: dict[bytes, Floats] = {}
        self.missing: dict[bytes, list[int]] = {}
        for index, x in enumerate(points):
            self.missing.setdefault(point_key(x), []).append(index)

    def give(self, key: bytes, row: Floats, to_repeats: bool) -> None:
        places, self.known[key] = self.missing.pop(key), row
        self.values |= dict.fromkeys(places if to_repeats else places[:1], row)
        if places[1:] and not to_repeats:
            self.missing[key] = places[1:]


class _Out(NamedTuple):
    """A point was handed out when this many had been asked and answered."""

    asked: int
    answered: int
    rounds: int  # until it is late


class Exchange(Dispatcher):
    """The search ends when its budget is told, so a lost point costs none of it.

    The engine takes a late point as failed, and so may think that it has seen a whole discrete
    space. The search then goes on here until each late point is told.
    """

    is_deferred = True

    def __init__(self, plan: Plan, deadline: float = math.inf) -> None:
        super().__init__(plan.task.problem)
        self.deadline = deadline
        self.session = Session(plan, self, ENDLESS, deadline)
        self.history = self.session.history
        self._asked = self._answered = self._in_a_row = 0
        self.as_told: dict[bytes, Floats] = {}  # the asked points that came back rounded
        self._cycles: list[_Cycle] = []
        self._current: _Cycle | None = None
        self._restoring: _Cycle | None = None
        self._error: BaseException | None = None
        self._out: dict[bytes, _Out] = {}
        self._matcher = PointMatcher(self.problem.space)  # it has the keys of `_out`
        self._late: dict[bytes, None] = {}  # the keys that were taken as failed, and never told
        self._point_count = self.problem.space.point_count
        self._flights: deque[int] = deque([1], _RECENT)
        self._in_rounds = False  # from the first `ask(n)`: no point is out twice
        # All points that are out count as lost once `_patience` asks in a row have given none.
        self._empty_asks, self._patience = 0, 1
        self._unasked: dict[bytes, Floats] = {}
        self._after_the_end: list[Evaluated] = []

    @property
    def told(self) -> int:
        return self.history.count

    @property
    def awaited(self) -> int:
        """The number of late points that keep the search from having seen its whole space."""
        return len(self._late) if self.session.exhausted else 0

    @property
    def done(self) -> bool:
        return self.session.stopped and not (self.awaited and self.told < self.session.plan.budget)

    def ask(self, count: int | None = None) -> Floats:
        """This many new points, or else all that one cycle waits for."""
        self._wait()
        if count:
            self._in_rounds, self._in_a_row = True, self._in_a_row + count
            self.width = max(self._in_a_row, median_low(self._flights))
        elif not self._out:
            self.width = 1
        self._give_up_late_points(all_lost=not count and self.session.stopped)
        room = self.session.plan.budget - self.told - len(self._out)
        wanted, fruitless = min(count or ENDLESS, room), 0
        if self.width > 1 and wanted > 0:
            self._restore(wanted)
        points: list[Floats] = []
        while len(points) < wanted and not self.session.stopped:
            before, left = len(points), wanted - len(points) if count else 1
            cycle = self._sample(left) if count and fruitless % 2 else self._supplier(left)
            while cycle.queued and len(points) < wanted:
                points += self._hand_out(cycle)
            self._advance()
            fruitless = 0 if len(points) > before else fruitless + 1
            is_hopeless = fruitless >= _FRUITLESS or len(self._out) >= self._point_count
            if (points and not count) or (is_hopeless and self._out):
                break
        if self.awaited:
            lost = [key for key in self._late if key not in self._out]
            points += [self._send(key, _LATE) for key in lost[: max(wanted - len(points), 0)]]
        self._empty_asks = 0 if points else self._empty_asks + 1
        return np.reshape(points, (-1, self.problem.space.dimension))

    def tell(self, points: Floats, values: Floats) -> None:
        self.count_failures(values)
        self._wait()
        self.session.estimate_skipped(points, values)
        unasked, authors = [], []
        for x, row in zip(points, values, strict=True):
            key = self._key_of(x)
            authors.append(self.history.pending.pop(key, NO_ROW))
            if not (waiting := [cycle for cycle in self._cycles if key in cycle.missing]):
                unasked.append((x, row))
            for cycle in waiting:
                cycle.give(key, row, self._in_rounds)
            if key in self._out and not any(key in cycle.missing for cycle in waiting):
                self._answered, self._in_a_row = self._answered + 1, 0
                self._empty_asks, self._patience = 0, 1
                self._flights.append(self._asked - self._release(key).asked)
            self._late.pop(key, None)
        self.history.add(points, values, authors)
        if self.session.stopped:
            self._after_the_end += unasked
        elif unasked:
            self._unasked = {point_key(x): row for x, row in unasked}
            self.session.take(np.array([x for x, _ in unasked]))
            self._unasked = {}
        if self.told >= self.session.plan.budget:
            self.session.stop()
        self._advance()
        # The search may end with its next cycle, which the caller must know before asking.
        while len(unasked) < len(points) and not (self._cycles or self.session.stopped):
            self._supplier(1)

    def is_out(self, x: Floats) -> bool:
        return point_key(x) in self._out

    def unseen(self) -> Iterator[Evaluated]:
        """What is told, but has not reached the engine."""
        if self._current:
            self._current.wait()
        yield from self._after_the_end
        for cycle in self._cycles:
            yield from ((cycle.points[index], row) for index, row in cycle.values.items())

    def close(self) -> None:
        for cycle in self._cycles:
            cycle.close()

    def evaluate(self, points: Floats) -> Floats:
        """The engine's side."""
        points = points[:, : self.problem.space.dimension].copy()
        try:
            if self._unasked:
                return np.array([self._unasked[point_key(x)] for x in points])
            return self._await(points)
        finally:
            for x in points:  # also those that came late, or that another cycle had
                self.history.pending.pop(point_key(x), None)

    def _await(self, points: Floats) -> Floats:
        cycle = self._current
        assert cycle
        cycle.want(points)
        for other in self._cycles:
            for key in cycle.missing.keys() & other.known.keys():
                cycle.give(key, other.known[key], True)
        with self.session.group.paused():
            cycle.pause()
        values = np.full((len(points), 1 + len(self.problem.intervals)), np.nan)
        for index, row in cycle.values.items():
            if len(row) == values.shape[1]:  # else it failed before a constraint showed its size
                values[index] = row
        return values

    def _restore(self, coming: int) -> None:
        """Start the cycle that restores near misses, if one is due. Its points go out first."""
        group = self.session.group
        if self._restoring not in self._cycles and group.ready and group.needs_restoring(coming):
            self._restoring = self._start(partial(group.restore, coming))
            self._cycles.sort(key=lambda cycle: cycle is not self._restoring)

    def _supplier(self, count: int) -> _Cycle:
        """The cycle whose points come next, of the `count` that are wanted."""
        group = self.session.group
        for cycle in self._cycles:
            if cycle.queued and not (cycle.filler and self.width > 1):
                return cycle
        if not self._current and (cycle := self._start(self.session.begin)).queued:
            return cycle
        if not group.ready or len(self._cycles) >= _MOST_CYCLES:
            return self._sample(count)
        due = group.rows_due() if self._cycles or self.width > 1 else []
        for place, (row, rule) in enumerate(due):
            own = [cycle for cycle in self._cycles if cycle.row == row]
            for cycle in own:
                if cycle.queued:
                    return cycle
            if len(own) < rule.at_once:
                descends = rule.cost(self.problem.space.dimension) > 1
                return self._start(partial(group.cycle, row, len(own)), row, descends, place > 0)
        again = next((row for row, rule in due if rule.cost(1) == 1), None)
        return self._start(partial(group.cycle, again, len(self._cycles)), again)

    def _sample(self, count: int) -> _Cycle:
        return self._start(partial(self.session.group.sample, count))

    def _start(
        self,
        work: Callable[[], object],
        row: int | None = None,
        descends: bool = False,
        filler: bool = False,
    ) -> _Cycle:
        self._cycles.append(cycle := _Cycle(work, row, descends, filler))
        self._resume(cycle)
        return cycle

    def _resume(self, cycle: _Cycle) -> None:
        self._current = cycle
        cycle.resume()
        self._wait()

    def _wait(self) -> None:
        if cycle := self._current:
            cycle.wait()
            if cycle.ended and cycle in self._cycles:
                self._cycles.remove(cycle)
                cycle.queued.clear()
                self._error = cycle.error
        if self._error:
            raise self._error

    def _advance(self) -> None:
        """Go on with the cycles that have their values, and with all once the search has ended."""
        while ready := [each for each in self._cycles if not each.missing or self.session.stopped]:
            for cycle in ready:
                self._resume(cycle)
        if self.done:
            for key in list(self._out):
                self._release(key)

    def _hand_out(self, cycle: _Cycle) -> list[Floats]:
        index = cycle.queued.popleft()
        key = point_key(cycle.points[index])
        if key not in cycle.missing or (self._in_rounds and key in self._out):
            return []
        self._send(key, _LATE_IN_DESCENT if cycle.descends else _LATE)
        return [cycle.points[index]]

    def _send(self, key: bytes, rounds: int) -> Floats:
        """Note that a point is out from now on, and return it."""
        if key in self._out:
            self._release(key)  # so that `_out` stays in the order of age
        self._out[key] = _Out(self._asked, self._answered, rounds)
        self._matcher.add(key)
        self._asked += 1
        return np.frombuffer(key)

    def _release(self, key: bytes) -> _Out:
        self._matcher.remove(key)
        return self._out.pop(key)

    def _key_of(self, x: Floats) -> bytes:
        """Return the key of the asked point that x stands for, or else its own."""
        key = point_key(x)
        if self._out and key not in self._out and (asked := self._matcher.match(x)):
            self.as_told[asked] = x
            return asked
        return key

    def _give_up_late_points(self, all_lost: bool) -> None:
        """Let the cycles go on without the late points. One that is told after all counts as
        unasked.

        A caller who asks again although nothing was left has either lost the points that are out,
        or is polling. They count as lost, but each time only after twice as many such asks, so that
        polling repeats few evaluations.
        """
        if self._empty_asks >= self._patience:
            all_lost, self._empty_asks, self._patience = True, 0, 2 * self._patience
        late: dict[bytes, float] = {}
        for key, out in self._out.items():
            rounds = math.inf if all_lost else (self._answered - out.answered) / self.width
            if rounds <= _LATE:
                break  # the others are younger still
            if rounds > out.rounds:
                late[key] = rounds
        for cycle in self._cycles:
            for key in sorted(cycle.missing.keys() & late.keys()):
                del cycle.missing[key]
                self._late[key] = None
        for key, rounds in late.items():
            if rounds > _LOST:
                self._release(key)
        self._advance()
