"""The facilitator: it keeps the natural landscape F_N and shapes the internal one, F_R."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cgo.arrays import Floats
from cgo.core.dispatch import Dispatcher
from cgo.core.evaluator import Evaluator
from cgo.core.history import NO_ROW
from cgo.core.memo import MemoisingEvaluator
from cgo.core.rules import Clock, Comparing, Keyed
from cgo.core.states import States
from cgo.core.subproblem import Subproblem
from cgo.core.task import Task
from cgo.errors import InputError
from cgo.kernels.comparison import Comparator
from cgo.kernels.rows import AUTHOR, OBJECTIVE
from cgo.script.model import Script
from cgo.space.scaling import Scaling


class Facilitator:
    """Owns the evaluator, and the comparators that the comparing rules adjust in each cycle."""

    def __init__(
        self, script: Script, task: Task, runs: Sequence[int], dispatcher: Dispatcher | None = None
    ) -> None:
        problem = task.problem
        is_whole = not isinstance(problem, Subproblem)
        if is_whole and (reason := script.not_applicable(problem, task.widest_eps_H)):
            raise InputError(f"the case is not applicable: {reason}")
        budget = min(
            script.initial_evaluations(task.agents) + task.agents * task.cycles
            if task.cycles
            else math.inf,
            task.max_evals or math.inf,
        )
        scaling = Scaling(problem.space, task.x0, script.space.rescale)
        self._projects = problem.linear is not None and (
            script.space.project or script.space.repair
        )
        layout = script.layout(problem.space.dimension)
        self.evaluator = (MemoisingEvaluator if script.space.remember else Evaluator)(
            task, runs, int(budget), layout, len(script.rows), dispatcher, scaling
        )
        if script.space.repair:
            self.evaluator.repair()
        for history in self.evaluator.histories:
            history.keep(max((rule.looks_back() for rule in script.components()), default=0))
        self._rules = rules = script.comparing(problem, task.widest_eps_H)
        comparators = np.array([[self._comparator(rule)] * len(runs) for rule in rules])
        self.comparators = comparators.reshape(-1, 3)
        self._keyed = [rule for rule in rules if isinstance(rule, Keyed)]
        self._adjusting = [
            (rule, chunk, comparator)
            for rule, comparator in zip(rules, comparators, strict=True)
            if (chunk := rule.watched())
        ]
        start = np.zeros(len(runs), np.int64)
        self._clock = Clock(self.evaluator.evaluations, start, task.agents, int(budget))
        # One-sided constraints have no finite c_min; the relaxation then ends as an equality's.
        narrowest = problem.narrowest(task.widest_eps_H)
        self._half_width = narrowest / 2 if narrowest < math.inf else task.widest_eps_H

    def of_part(
        self, script: Script, task: Task, subgroup: int, dispatcher: Dispatcher
    ) -> "Facilitator":
        """Return a subproblem's facilitator, which shares this subgroup's comparator and clock.

        A turn on a part is long, so the part's own set goes on adjusting the comparator.
        """
        member, run = divmod(subgroup, len(self.evaluator.runs))
        is_keyed = isinstance(rule := self._rules[member], Keyed)
        script = replace(script, facilitator=rule if is_keyed else Comparing())
        part = Facilitator(script, task, self.evaluator.runs[run : run + 1], dispatcher)
        clock, own = self._clock, slice(run, run + 1)
        part._clock = clock._replace(evaluations=clock.evaluations[own], start=clock.start[own])
        if not is_keyed:
            part.comparators = self.comparators[subgroup : subgroup + 1]
        if (chunk := rule.watched()) and chunk in script.memory:
            part._adjusting = [(rule, chunk, part.comparators)]
        return part

    def _comparator(self, rule: Comparing) -> Comparator:
        if isinstance(rule, Keyed):
            return (0.0, -1.0 - self.evaluator.layout.tags[rule.tag].start, 0.0)
        return rule.comparator()

    def write_keys(self, run: int, rows: Floats) -> None:
        """Give one run's states the keys of the rules that compare in NumPy."""
        progress = self._clock.evaluations[run] / self._clock.budget
        for rule in self._keyed:
            fine = np.isfinite(rows[:, OBJECTIVE])
            keys = States(rows, self.evaluator.layout).tag(rule.tag)
            keys[:] = np.inf
            if fine.any():
                found = rule.key(States(rows[fine], self.evaluator.layout), progress)
                keys[fine] = np.fmin(found, np.inf)  # NaN ranks last

    def _key_chunks(self, chunks: Iterable[Any]) -> None:
        for chunk in chunks:
            for run in range(len(chunk) if isinstance(chunk, np.ndarray) else 0):
                self.write_keys(run, chunk[run])

    def starting_states(self, x0: Floats | None) -> Floats | None:
        """Evaluate the user's starting point for each run, and return the states."""
        if x0 is None:
            return None
        starts = np.tile(self.evaluator.scaling.coordinates(x0), (len(self._clock.start), 1))
        states = self.evaluator.layout.states(starts).rows
        states[:, AUTHOR] = NO_ROW
        self.evaluator.evaluate(states.reshape(len(states), 1, -1))
        return states

    def evaluate(self, generated: Floats) -> None:
        if self._projects:
            for slot, rows in enumerate(generated):
                x = rows[:, : self.evaluator.layout.dimension]
                waiting = np.isnan(rows[:, OBJECTIVE])
                x[waiting] = self.evaluator.projected(x[waiting], slot)
        self.evaluator.evaluate(generated)
        if self._keyed:
            self._key_chunks([generated])

    def start_clock(self, runs: range) -> None:
        """Count the next cycle of these runs as their first, since their memories are new."""
        self._clock.start[runs] = self._clock.evaluations[runs]

    def progress(self, run: int) -> float:
        """Return the part of the budget that this run has spent."""
        return min(self._clock.evaluations.item(run) / max(self._clock.budget, 1), 1.0)

    @property
    def agents(self) -> int:
        """The group's size, which is the length of a cycle to the relaxation's clock."""
        return self._clock.agents

    @agents.setter
    def agents(self, agents: int) -> None:
        self._clock = self._clock._replace(agents=agents)

    def expect(self, evaluations: int) -> None:
        """Plan the relaxation for a run that time will end after about this many evaluations."""
        self._clock = self._clock._replace(budget=min(evaluations, self.evaluator.budget))

    def adjust(self, chunks: Mapping[str, Any]) -> None:
        for rule, chunk, comparators in self._adjusting:
            rule.adjust(comparators, chunks[chunk], self._clock, self._half_width)
        if self._keyed:
            self._key_chunks(chunks.values())
