"""The one place where a problem is evaluated: counted, within budget, best state kept."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cgo.arrays import Floats
from cgo.core.counters import collect, encode, gather, open_counters, record
from cgo.core.dispatch import Dispatcher, OutOfTime
from cgo.core.states import Layout, States
from cgo.core.task import RunResult, Task
from cgo.core.tolerance import Tolerance
from cgo.errors import InputError
from cgo.kernels.rows import AUTHOR, OBJECTIVE, VIOLATION
from cgo.problems.scaling import Scaling

# The author of states that no row of the script generated. The rows count from 1.
NO_ROW = 0
_MOST_PROJECTED = 200  # variables; a projection takes time cubic in their number


class Finished(Exception):
    """The run has used its budget, reached its target or been stopped."""


class Recommendation(NamedTuple):
    """A feasible state that is a run's result, although noise of this deviation has given another
    one a lower value. It lapses once the best value is below `floor`."""

    state: States
    deviation: float
    floor: float


class Evaluator:
    """Evaluates for a block of runs; `slot` is a run's place in the block.

    States hold the search's coordinates, which `scaling` turns into points. Where `journal` is
    set, each run's list gains the states that are evaluated, with their constraints' values.
    """

    def __init__(
        self,
        task: Task,
        runs: Sequence[int],
        budget: int,
        layout: Layout | None = None,
        rows: int = 0,
        dispatcher: Dispatcher | None = None,
        scaling: Scaling | None = None,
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
        self.scaling = scaling or Scaling(task.problem.space, task.x0)
        self.journal: list[list[States]] | None = None
        self.recommendations: dict[int, Recommendation] = {}
        self._tolerance = Tolerance(task, self.scaling)
        self._members = np.empty((len(runs), 0), np.uint32)

    @property
    def limits(self) -> Floats:
        """Rows of lower and upper limits. Users' constraints show their number when called."""
        return self._tolerance.limits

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
        if self.scaling.changes:
            points = self.scaling.points(points[:, : self.layout.dimension])
        try:
            values = self._dispatcher.evaluate(points)
        except OutOfTime as late:  # only a run of its own has a time limit
            values = late.values
            self.counters.allowance[first] = len(values)
            collect(states, first, self.counters.allowance, self._members)
        if self.task.eps_H is None and self._tolerance.observe(
            points, values, self.counters.best[0, : self.layout.dimension], self.best_values
        ):
            self._judge_best_again()
        encode(states, self._members, values, self._tolerance.limits)
        latest = record(states, first, self._members, self._counter_arrays)
        if latest >= 0:
            self.best_values = values[latest]
        if self.task.stop_at_target and self.task.targets:
            self.counters.allowance[self.counters.reached[:, 0] > 0] = 0
        if self.journal is not None:
            self._write_journal(self.journal[first:], states, values)
        return values

    def _judge_best_again(self) -> None:
        """By new limits. Only a run of its own goes without an eps_H."""
        if len(self.best_values) == 1 + self.limits.shape[1]:
            only = np.array([[1, 0]], np.uint32)
            encode(self.counters.best[:1, None], only, self.best_values[None], self.limits)

    def _write_journal(self, journal: list[list[States]], states: Floats, values: Floats) -> None:
        for entries, rows, listed in zip(journal, states, self._members, strict=False):
            if count := int(listed[0]):
                entries.append(States(rows[listed[1 : 1 + count]], self.layout, values[:count, 1:]))
                values = values[count:]

    def measure(self, slot: int, x: Floats, author: int = NO_ROW) -> States:
        """Evaluate points at once, for a search that needs each answer before its next step."""
        x, space = np.atleast_2d(x), self.task.problem.space
        if x.shape[1:] != space.lower.shape:
            raise InputError(f"points of shape {x.shape}: must be (points, {space.dimension})")
        states = self.layout.states(self.scaling.admit(x))
        states.rows[:, AUTHOR] = author
        values = self.evaluate(states.rows[None], slot)
        if not self.counters.allowance[slot]:
            raise Finished
        states.constraints = values[:, 1:]
        return states

    def projected(self, u: Floats) -> Floats:
        """The nearest coordinates whose points meet the linear constraints, with integers held."""
        space, linear = self.task.problem.space, self.task.problem.linear
        if linear is None or space.dimension > _MOST_PROJECTED:
            return u
        x, u, limits = self.scaling.points(u), u.copy(), self.limits[:, linear.places]
        bounds = np.array([space.lower, space.upper])
        for index in np.flatnonzero(~linear.met(x, limits)):
            scale = self.scaling.extent(x[index]) * ~space.integer
            moved = self.scaling.coordinates(linear.project(x[index], limits, bounds, scale))
            u[index] = np.where(space.integer, u[index], moved)
        return u

    def stop(self) -> None:
        self.counters.allowance[:] = 0

    def result(self, slot: int) -> RunResult:
        best, trace = self.counters.best[slot], self.counters.trace[slot]
        return RunResult(
            run=self.runs[slot],
            x=self.scaling.points(best[: self.layout.dimension]),
            f=float(best[OBJECTIVE]),
            violation=float(best[VIOLATION]),
            evaluations=int(self.evaluations[slot]),
            reached=tuple(int(spent) or None for spent in self.counters.reached[slot]),
            trace=trace[trace[:, 0] > 0],
            effort=self.counters.effort[slot, :, 1:].copy(),
        )

    def results(self) -> list[RunResult]:
        return [self.result(slot) for slot in range(len(self.runs))]
