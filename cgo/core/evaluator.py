"""The one place where a problem is evaluated: counted, within budget, best state kept."""

from collections.abc import Sequence

import numpy as np

from cgo.arrays import Floats
from cgo.core.counters import collect, encode, gather, open_counters, record
from cgo.core.dispatch import Dispatcher, OutOfTime
from cgo.core.states import Layout, States
from cgo.core.task import RunResult, Task
from cgo.errors import InputError
from cgo.kernels.rows import AUTHOR, OBJECTIVE, VIOLATION

# The author of states that no row of the script generated. The rows count from 1.
NO_ROW = 0


class Finished(Exception):
    """The run has used its budget, reached its target or been stopped."""


class Evaluator:
    """Evaluates for a block of runs; `slot` is a run's place in the block."""

    def __init__(
        self,
        task: Task,
        runs: Sequence[int],
        budget: int,
        layout: Layout | None = None,
        rows: int = 0,
        dispatcher: Dispatcher | None = None,
    ) -> None:
        self.budget = budget
        self.layout = layout or Layout(task.problem.space.dimension, {})
        self.counters = open_counters(self.layout.blank(len(runs)), budget, rows + 1, task.targets)
        self.evaluations = self.counters.evaluations
        # Objective and constraints at the latest best state: of use where the block is one run.
        self.best_values = np.empty(0)
        self._dispatcher = dispatcher or Dispatcher(task.problem)
        self._counter_arrays = tuple(self.counters)
        self.task = task
        self.runs = runs
        self._rounds = bool(task.problem.space.integer.any())
        self._limits: Floats | None = None
        self._members = np.empty((len(runs), 0), np.uint32)

    @property
    def limits(self) -> Floats:
        """Rows of lower and upper limits. Users' constraints show their number when called."""
        if self._limits is None:
            self._limits = self.task.problem.limits(self.task.eps_H).T.copy()
        return self._limits

    def evaluate(self, states: Floats, first: int = 0) -> Floats:
        """Evaluate the waiting states of (runs, states, width), whose runs start at slot `first`.

        Returns their raw values.
        """
        runs, size, width = states.shape
        if size >= self._members.shape[1]:
            self._members = np.empty((len(self.runs), 1 + size), np.uint32)
        count = collect(states, first, self.counters.allowance, self._members)
        if not count:
            return np.empty((0, 0))
        if count == runs * size:
            points = states.reshape(count, width)
        else:
            points = np.empty((count, width))
            gather(states, self._members, points)
        problem = self.task.problem
        if self._rounds:
            points = problem.space.admit(points[:, : self.layout.dimension])
        try:
            values = self._dispatcher.evaluate(points)
        except OutOfTime as late:  # only a run of its own has a time limit
            values = late.values
            self.counters.allowance[first] = len(values)
            collect(states, first, self.counters.allowance, self._members)
        encode(states, self._members, values, self.limits)
        latest = record(states, first, self._members, self._counter_arrays)
        if latest >= 0:
            self.best_values = values[latest]
        if self.task.stop_at_target and self.task.targets:
            self.counters.allowance[self.counters.reached[:, 0] > 0] = 0
        return values

    def measure(self, slot: int, x: Floats, author: int = NO_ROW) -> States:
        """Evaluate points at once, for a search that needs each answer before its next step."""
        x, space = np.atleast_2d(x), self.task.problem.space
        if x.shape[1:] != space.lower.shape:
            raise InputError(f"points of shape {x.shape}: must be (points, {space.dimension})")
        states = self.layout.states(space.admit(x))
        states.rows[:, AUTHOR] = author
        values = self.evaluate(states.rows[None], slot)
        if not self.counters.allowance[slot]:
            raise Finished
        states.constraints = values[:, 1:]
        return states

    def stop(self) -> None:
        self.counters.allowance[:] = 0

    def result(self, slot: int) -> RunResult:
        best, trace = self.counters.best[slot], self.counters.trace[slot]
        return RunResult(
            run=self.runs[slot],
            x=self.task.problem.space.admit(best[: self.layout.dimension]),
            f=float(best[OBJECTIVE]),
            violation=float(best[VIOLATION]),
            evaluations=int(self.evaluations[slot]),
            reached=tuple(int(spent) or None for spent in self.counters.reached[slot]),
            trace=trace[trace[:, 0] > 0],
            effort=self.counters.effort[slot, :, 1:].copy(),
        )

    def results(self) -> list[RunResult]:
        return [self.result(slot) for slot in range(len(self.runs))]
