"""The one place where a problem is evaluated. It keeps the budget and the best state."""

from collections.abc import Sequence

import numpy as np

from cgo.arrays import Floats, point_key
from cgo.core.chance import Chance
from cgo.core.counters import collect, encode, gather, open_counters, record
from cgo.core.dispatch import Dispatcher, OutOfTime
from cgo.core.history import NO_ROW, History
from cgo.core.imputation import impute
from cgo.core.repair import Repair, projected
from cgo.core.residuals import key_of
from cgo.core.states import Layout, States
from cgo.core.task import RunResult, Task
from cgo.core.tolerance import Tolerance
from cgo.errors import InputError
from cgo.kernels.rows import AUTHOR, OBJECTIVE, VIOLATION
from cgo.space.scaling import Scaling

# The latest points that local fits read: at least this many, and this many for each variable.
_RECENT, _RECENT_A_VARIABLE = 400, 5


class Finished(Exception):
    """The run has used its budget, reached its target or been stopped."""


class Evaluator:
    """Evaluates for a block of runs; `slot` is a run's place in the block.

    States hold the search's coordinates, which `scaling` turns into points.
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
        self.counters = open_counters(
            self.layout.blank(len(runs)), task.allowance or budget, rows + 1, task.targets
        )
        self.evaluations = self.counters.evaluations
        # The objective and constraints at each run's best state, in a single run or with a history.
        self.best_values = [np.empty(0)] * len(runs)
        self.dispatcher = dispatcher or Dispatcher(task.problem)
        self._counter_arrays = tuple(self.counters)
        self.task = task
        self.runs = runs
        self.scaling = scaling or Scaling(task.problem.space, task.x0)
        self.chances = [Chance() for _ in runs]
        self._tolerance = Tolerance(task, self.scaling)
        self._members = np.empty((len(runs), 0), np.uint32)
        self.histories = [History(self.layout.dimension) for _ in runs]
        self.recent = max(_RECENT, _RECENT_A_VARIABLE * self.layout.dimension)
        if task.problem.guarded:  # a user's problem, so the block is one run
            task.problem.gate_eps_H = task.widest_eps_H
            self.histories[0].keep(self.recent)
        if task.problem.has_residuals:  # likewise
            self.histories[0].residuals.readers.append(self._best_keys)
        self._repairs: list[Repair] = []
        # For each run and author, the states that were answered from memory.
        self.repeats = np.zeros((len(runs), rows + 1), np.int64)

    def repair(self) -> None:
        """From now on, let `projected` move discrete variables too."""
        if linear := self.task.problem.linear:
            self._repairs = [
                Repair(
                    self.scaling, linear.matrix, self._generator(run, 1), self.dispatcher.deadline
                )
                for run in self.runs
            ]

    def _generator(self, run: int, stream: int) -> np.random.Generator:
        key = (run, stream)
        return np.random.default_rng(np.random.SeedSequence(self.task.seed, spawn_key=key))

    @property
    def limits(self) -> Floats:
        """The lower and upper limits, as two rows. A user's first call may show more of them."""
        return self._tolerance.limits

    def evaluate(self, states: Floats, first: int = 0) -> Floats:
        """Evaluate the waiting states of (runs, states, width), whose runs start at slot `first`.

        Returns their raw values, if they belong to one run.
        """
        return self._evaluate(states, first)

    def _unevaluated(self, u: Floats, author: float) -> States:
        states = self.layout.states(self.scaling.admit(u))
        states.rows[:, AUTHOR] = author
        return states

    def _evaluate(self, states: Floats, first: int) -> Floats:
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
        # Other cycles may evaluate while this one waits, so it keeps its list to itself.
        members, self._members = self._members, self._members[:, :0]
        if self.dispatcher.is_deferred:  # so the block is a single run
            keys = map(point_key, points[:, : self.layout.dimension])
            authors = states[0, members[0, 1 : 1 + count], AUTHOR].astype(int).tolist()
            self.histories[0].pending.update(zip(keys, authors, strict=True))
        elif self.dispatcher.authors is not None:  # likewise
            self.dispatcher.authors = states[0, members[0, 1 : 1 + count], AUTHOR]
        try:
            values = self.dispatcher.evaluate(points)
        except OutOfTime as late:  # only a single run has a time limit
            points, values = points[: len(late.values)], late.values
            self.counters.allowance[first] = len(values)
            collect(states, first, self.counters.allowance, members)
        self._members = members
        if residuals := self.dispatcher.residuals:
            x = points[:, : self.layout.dimension]
            self.histories[0].residuals.add(x, values[:, 0], residuals)
        if self.histories[0].kept and not self.dispatcher.is_deferred:
            self._add_to_histories(first, states, points, values)
        if self.task.eps_H is None and self._tolerance.observe(
            points, values, self.counters.best[0, : self.layout.dimension], self.best_values[0]
        ):
            self._reassess_best()
        encode(states, self._members, values, self._tolerance.limits)
        improved = record(states, first, self._members, self._counter_arrays)
        if improved and (len(self.runs) == 1 or self.histories[0].kept):
            for slot, place in enumerate(self.counters.improved_at[first:][:runs].tolist(), first):
                self.best_values[slot] = values[place] if place >= 0 else self.best_values[slot]
        if self.task.stop_at_target and self.task.targets:
            self.counters.allowance[self.counters.reached[:, 0] > 0] = 0
        return values

    def _add_to_histories(self, first: int, states: Floats, points: Floats, values: Floats) -> None:
        start, x = 0, points[:, : self.layout.dimension]
        for offset, count in enumerate(self._members[: len(states), 0].tolist()):
            if count:
                own = slice(start, start + count)
                self.impute_skipped(x[own], values[own])
                authors = states[offset, self._members[offset, 1 : 1 + count], AUTHOR]
                self.histories[first + offset].add(x[own], values[own], authors)
                start += count

    def _best_keys(self) -> list[bytes]:
        """A descent may start from the best state at any time, and needs its residuals."""
        best = self.counters.best[0]
        return [key_of(self.scaling.points(best[: self.layout.dimension]), best[OBJECTIVE])]

    def impute_skipped(self, x: Floats, values: Floats) -> None:
        """Estimate, in `values`, the objectives that keep_feasible has skipped."""
        if self.task.problem.guarded:
            known = self.histories[0].latest(self.recent)
            impute(self.task.problem, self.scaling, known, x, values)

    def _reassess_best(self) -> None:
        """Compute the best state's violation by new limits. They change only in a single run."""
        if len(self.best_values[0]) == 1 + self.limits.shape[1]:
            only = np.array([[1, 0]], np.uint32)
            encode(self.counters.best[:1, None], only, self.best_values[0][None], self.limits)

    def evaluate_now(self, slot: int, x: Floats, author: int = NO_ROW) -> States:
        """Evaluate points at once, for a search that needs each answer before its next step."""
        x, space = np.atleast_2d(x), self.task.problem.space
        if x.shape[1:] != space.lower.shape:
            raise InputError(f"points of shape {x.shape}: must be (points, {space.dimension})")
        states = self._unevaluated(x, author)
        return self._with_constraints(slot, states, self.evaluate(states.rows[None], slot))

    def evaluate_given(self, points: Floats) -> States:
        """Evaluate exactly these points of the user's, even known ones, in a single run."""
        states = self._unevaluated(self.scaling.pin(points), NO_ROW)
        return self._with_constraints(0, states, self._evaluate(states.rows[None], 0))

    def _with_constraints(self, slot: int, states: States, values: Floats) -> States:
        if not self.counters.allowance[slot]:
            raise Finished
        states.constraints = values[:, 1:]
        return states

    def projected(self, u: Floats, slot: int = 0, origin: Floats | None = None) -> Floats:
        """Return the nearest coordinates whose points meet the linear constraints. Discrete
        variables are held, unless there is a `Repair`, which also explains `origin`."""
        if (linear := self.task.problem.linear) is None:
            return u
        limits = self.limits[:, linear.places]
        if self._repairs:
            return self._repairs[slot](u, linear, limits, origin)
        return projected(u, self.scaling, linear, limits)

    def end(self, slot: int) -> int:
        """Return the evaluations at which a run's budget ends, or its present extension."""
        spent = self.evaluations.item(slot)
        return max([self.budget, *(end for since, end in self.task.extensions if since <= spent)])

    def stop(self) -> None:
        self.counters.allowance[:] = 0

    def result(self, slot: int) -> RunResult:
        best, trace = self.counters.best[slot], self.counters.trace[slot]
        estimated = self.task.problem.guarded and best[VIOLATION] < np.inf
        skipped = estimated and self.task.problem.skipped(self.best_values[slot][None])[0]
        return RunResult(
            run=self.runs[slot],
            x=self.scaling.points(best[: self.layout.dimension]),
            f=np.inf if skipped else float(best[OBJECTIVE]),
            violation=float(best[VIOLATION]),
            evaluations=int(self.evaluations[slot]),
            reached=tuple(int(spent) or None for spent in self.counters.reached[slot]),
            trace=trace[trace[:, 0] > 0],
            effort=self.counters.effort[slot, :, 1:].copy(),
        )

    def results(self) -> list[RunResult]:
        return [self.result(slot) for slot in range(len(self.runs))]
