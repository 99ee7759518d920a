"""Asynchronous ask and tell: hands out any number of points, and takes values in any order.

Several of the engine's cycles can wait for their values at once, and they share the memory. A new
cycle starts whenever more points are wanted. If all points are told before each `ask`, there is one
cycle at a time, as in the paper's algorithm.
"""

import math
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from cgo.api.answer.result import Result
from cgo.api.coroutine import Coroutine
from cgo.api.outstanding import Outstanding
from cgo.api.plan import Plan
from cgo.api.run import Run
from cgo.arrays import Floats, point_key
from cgo.core.dispatch import Dispatcher
from cgo.core.history import NO_ROW
from cgo.core.residuals import Rows
from cgo.core.task import ENDLESS

_MOST_CYCLES = 256  # each has a thread; beyond them, random points fill a round
_FRUITLESS = 20  # after this many cycles in a row without a new point, the space has few left


class _Cycle(Coroutine):
    """One cycle of the engine, which waits for the values of its `points`.

    `queued` has the indices of those still to be handed out, and `missing` has those without a
    value, by key. A spare cycle was started only because the row that was due had no more points.
    """

    def __init__(
        self, work: Callable[[], object], row: int | None, descends: bool, is_spare: bool
    ) -> None:
        super().__init__(work)
        self.row, self.descends, self.is_spare = row, descends, is_spare
        self.request(np.empty((0, 0)))

    def request(self, points: Floats) -> None:
        self.points, self.queued = points, deque(range(len(points)))
        self.values: dict[int, Floats] = {}
        self.known: dict[bytes, Floats] = {}
        self.missing: dict[bytes, list[int]] = {}
        for index, x in enumerate(points):
            self.missing.setdefault(point_key(x), []).append(index)

    def receive(self, key: bytes, row: Floats, for_duplicates: bool) -> None:
        places, self.known[key] = self.missing.pop(key), row
        self.values |= dict.fromkeys(places if for_duplicates else places[:1], row)
        if places[1:] and not for_duplicates:
            self.missing[key] = places[1:]


class Scheduler(Dispatcher):
    """Runs the cycles between `ask` and `tell`. Only told points count against the budget.

    The engine takes a late point as failed, and so may conclude that it has seen a whole discrete
    space. The scheduler then hands out the late points again until each is told.
    """

    is_deferred = True

    def __init__(self, plan: Plan, deadline: float = math.inf) -> None:
        super().__init__(plan.task.problem)
        self.deadline = deadline
        self.run = Run(plan, self, ENDLESS, deadline)
        self.history, self.outstanding = self.run.history, Outstanding(self.problem.space)
        self._cycles: list[_Cycle] = []
        self._current: _Cycle | None = None
        self._restoring: _Cycle | None = None
        self._error: BaseException | None = None
        self._late: dict[bytes, None] = {}  # the keys that were taken as failed, and never told
        self._unasked: dict[bytes, Floats] = {}  # values that the engine is being given
        self._point_count = self.problem.space.point_count
        self._in_rounds = False  # after the first `ask(n)`, no point is outstanding twice
        self._asked_since_tell = self._empty_asks = 0
        self._patience = 1  # after this many empty asks, all outstanding points count as lost

    @property
    def _awaited(self) -> int:
        """The number of late points that keep the search from having seen its whole space."""
        return len(self._late) if self.run.exhausted else 0

    @property
    def _budget_left(self) -> int:
        return self.run.plan.budget - self.history.count

    @property
    def _is_on_target(self) -> bool:
        return self.run.on_target and self.history.count >= self.run.plan.recorded

    @property
    def done(self) -> bool:
        awaits = self._awaited and self._budget_left > 0
        return self._is_on_target or (self.run.stopped and not awaits)

    def ask(self, count: int | None = None) -> Floats:
        """Return this many new points, or else all that one cycle waits for."""
        self._wait()
        if count:
            self._in_rounds = True
            self._asked_since_tell += count
            self.width = max(self._asked_since_tell, self.outstanding.usual_count)
        elif not self.outstanding:
            self.width = 1
        self._give_up_late_points(all_lost=not count and self.run.stopped)
        wanted, fruitless = min(count or ENDLESS, self._budget_left - len(self.outstanding)), 0
        if self.width > 1 and wanted > 0:
            self._restore(wanted)
        points: list[Floats] = []
        while len(points) < wanted and not self.run.stopped:
            before, left = len(points), wanted - len(points) if count else 1
            cycle = self._random_cycle(left) if count and fruitless % 2 else self._next_cycle(left)
            while cycle.queued and len(points) < wanted:
                points += self._hand_out(cycle)
            self._advance()
            fruitless = 0 if len(points) > before else fruitless + 1
            is_hopeless = fruitless >= _FRUITLESS or len(self.outstanding) >= self._point_count
            if (points and not count) or (is_hopeless and self.outstanding):
                break
        if self._awaited:
            lost = [key for key in self._late if key not in self.outstanding]
            for key in lost[: max(wanted - len(points), 0)]:
                self.outstanding.add(key)
                points.append(np.frombuffer(key))
        self._empty_asks = 0 if points else self._empty_asks + 1
        return np.reshape(points, (-1, self.problem.space.dimension))

    def tell(self, points: Floats, values: Floats, residuals: Rows = ()) -> None:
        """Pass the values to the cycles that wait for them, and inject any other points."""
        self._wait()
        self.run.impute_skipped(points, values)
        unasked, authors = [], []
        if residuals:
            self._keep_residuals(points, values[:, 0], residuals)
        for x, row in zip(points, values, strict=True):
            if (key := self.outstanding.key_of(x)) != point_key(x):
                self.history.rounded[key] = x
            authors.append(self.history.pending.pop(key, NO_ROW))
            if not (waiting := [cycle for cycle in self._cycles if key in cycle.missing]):
                unasked.append((x, row))
            for cycle in waiting:
                cycle.receive(key, row, self._in_rounds)
            if key in self.outstanding and not any(key in cycle.missing for cycle in waiting):
                self.outstanding.remove(key, is_told=True)
                self._asked_since_tell, self._empty_asks, self._patience = 0, 0, 1
            self._late.pop(key, None)
        self.history.add(points, values, authors)
        # The engine counts a cycle's values only once it has them all, and none after its end.
        self.run.observe(values)
        if self.run.stopped or self.run.on_target or any(cycle.missing for cycle in self._cycles):
            self.run.consider(points, values)
        if unasked and not self.run.stopped:
            self._unasked = {point_key(x): row for x, row in unasked}
            self.run.inject(np.array([x for x, _ in unasked]))
            self._unasked = {}
        if self._budget_left <= 0 or self._is_on_target:
            self.run.stop()
        self._advance()
        # The search may end with its next cycle, which the caller must know before asking.
        while len(unasked) < len(points) and not (self._cycles or self.run.stopped):
            self._next_cycle(1)

    def _keep_residuals(self, points: Floats, costs: Floats, residuals: Rows) -> None:
        """A point that was rounded is known both as it was told and as it was asked."""
        asked = np.array([np.frombuffer(self.outstanding.key_of(x)) for x in points])
        rounded = np.flatnonzero((asked != points).any(axis=1))
        self.history.residuals.add(
            np.vstack([points, asked[rounded]]),
            np.append(costs, costs[rounded]),
            [*residuals, *(residuals[index] for index in rounded.tolist())],
        )

    def result(self, nfev: int, remarks: str = "") -> Result:
        if self._current:
            self._current.wait()
        return self.run.result(nfev, remarks, self._awaited)

    def close(self) -> None:
        for cycle in self._cycles:
            cycle.close()

    def evaluate(self, points: Floats) -> Floats:
        """Pause the cycle that calls this until its points have been told or given up."""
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
        cycle.request(points)
        for other in self._cycles:
            for key in cycle.missing.keys() & other.known.keys():
                cycle.receive(key, other.known[key], True)
        with self.run.group.paused():
            cycle.pause()
        values = np.full((len(points), 1 + len(self.problem.intervals)), np.nan)
        for index, row in cycle.values.items():
            if len(row) == values.shape[1]:  # else it failed before a constraint showed its size
                values[index] = row
        return values

    def _restore(self, coming: int) -> None:
        """Start the cycle that restores near misses, if one is due. Its points go out first."""
        group = self.run.group
        if self._restoring not in self._cycles and group.ready and group.needs_restoring(coming):
            self._restoring = self._start(partial(group.restore, coming))
            self._cycles.sort(key=lambda cycle: cycle is not self._restoring)

    def _next_cycle(self, count: int) -> _Cycle:
        """Find or start the cycle that gives the next of the `count` points that are wanted."""
        group = self.run.group
        for cycle in self._cycles:
            if cycle.queued and not (cycle.is_spare and self.width > 1):
                return cycle
        if not self._current and (cycle := self._start(self.run.begin)).queued:
            return cycle
        if not group.ready or len(self._cycles) >= _MOST_CYCLES:
            return self._random_cycle(count)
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

    def _random_cycle(self, count: int) -> _Cycle:
        return self._start(partial(self.run.group.inject_random, count))

    def _start(
        self,
        work: Callable[[], object],
        row: int | None = None,
        descends: bool = False,
        is_spare: bool = False,
    ) -> _Cycle:
        self._cycles.append(cycle := _Cycle(work, row, descends, is_spare))
        self._resume(cycle)
        return cycle

    def _resume(self, cycle: _Cycle) -> None:
        self._current = cycle
        cycle.resume()
        self._wait()

    def _wait(self) -> None:
        """Wait until the current cycle pauses or ends, and raise any error that has ended one."""
        if cycle := self._current:
            cycle.wait()
            if cycle.ended and cycle in self._cycles:
                self._cycles.remove(cycle)
                cycle.queued.clear()
                self._error = cycle.error
        if self._error:
            raise self._error

    def _advance(self) -> None:
        """Resume the cycles that have their values, or all of them once the search has ended."""
        while ready := [each for each in self._cycles if not each.missing or self.run.stopped]:
            for cycle in ready:
                self._resume(cycle)
        if self.done:
            for key in list(self.outstanding):
                self.outstanding.remove(key)

    def _hand_out(self, cycle: _Cycle) -> list[Floats]:
        """Return the cycle's next point, unless it is known or has been handed out already."""
        x = cycle.points[cycle.queued.popleft()]
        key = point_key(x)
        if key not in cycle.missing or (self._in_rounds and key in self.outstanding):
            return []
        self.outstanding.add(key, cycle.descends)
        return [x]

    def _give_up_late_points(self, all_lost: bool) -> None:
        """Let the cycles go on without the late points. One that is told after all is injected.

        A caller who asks again although nothing was left has either lost the outstanding points,
        or is polling. They count as lost, but each time only after twice as many such asks, so that
        polling repeats few evaluations.
        """
        if self._empty_asks >= self._patience:
            all_lost, self._empty_asks, self._patience = True, 0, 2 * self._patience
        late = self.outstanding.expire(self.width, all_lost)
        for cycle in self._cycles:
            for key in sorted(cycle.missing.keys() & late):
                del cycle.missing[key]
                self._late[key] = None
        self._advance()
