"""Keeping each row's record of outcomes, by the row's name."""

import math
from copy import copy

import numpy as np

from cgo.core.evaluator import Evaluator
from cgo.core.progress import LOCAL, NEW_BASIN, progressed
from cgo.core.record import FROM_BEST, NOISE, Record
from cgo.core.states import States
from cgo.kernels.rows import OBJECTIVE
from cgo.script.model import Script


class Outcomes:
    """One run's `records`. A turn is judged against the best state of the turns that have ended,
    so turns that overlap take no credit from each other."""

    def __init__(self, script: Script, evaluator: Evaluator, slot: int) -> None:
        scaling, task = evaluator.scaling, evaluator.task
        box, space, self._evaluator, self._slot = scaling.box, scaling.space, evaluator, slot
        self._chance = evaluator.chances[slot]
        self._shares = [
            [share for share in row.share if share.applies(space)]
            for row in script.heuristics.values()
        ]
        has_equalities = np.equal(*task.problem.intervals.T).any()
        facts = Record(
            size=1 + int((space.lower < space.upper).sum()),
            has_x0=task.x0 is not None,
            is_fit=task.problem.has_residuals,
            is_box=not (scaling.loose.any() or space.orders or has_equalities),
        )
        self.records = {name: copy(facts) for name in script.rows}
        self._local = {name for name, row in script.heuristics.items() if row.start}
        self._judged = self._local | {name for name, row in script.heuristics.items() if row.share}
        self._quality = [math.inf, math.inf]  # the best state's f and violation
        self._x, self._near = np.full(box.shape[1], np.nan), LOCAL * (box[1] - box[0])
        self._seen = dict.fromkeys(script.rows, self._quality)  # the best that each row knew of

    def factors(self) -> list[float]:
        """Return the part of its weight that each row's `share` rules leave it."""
        now = self._evaluator.end(self._slot), self._spent(), self._chance.is_random
        for name in self._judged:
            self._note_new_best(name)
            record = self.records[name]
            record.budget, record.spent, record.is_random = now
        return [
            math.prod([share.factor(record) for share in shares])
            for record, shares in zip(self.records.values(), self._shares, strict=True)
        ]

    def _spent(self) -> int:
        evaluator, slot = self._evaluator, self._slot
        return evaluator.evaluations.item(slot) + len(evaluator.histories[slot].pending)

    def begin(self, name: str) -> None:
        """Note that this row starts a turn."""
        self._note_new_best(name)
        self._seen[name] = self._quality

    def _note_new_best(self, name: str) -> None:
        seen, now = self._seen[name], self._quality
        self.records[name].best_is_new = seen is not now and bool(progressed(seen, now, NEW_BASIN))

    def end(self, name: str | None, states: States) -> None:
        """Note the states that a row has generated, or that came from outside if there is no name.
        A row with a `start` has had a turn for each state, and any other row one turn in all."""
        if name in self._local:
            for index in range(len(states)):
                self._end_turn(name, states[index], states.tag(FROM_BEST)[index, 0] == 1)
        else:
            self._end_turn(name, states, False)
        if name in self._judged and NOISE in states.layout.tags:
            for noise in states.tag(NOISE)[~np.isnan(states.tag(NOISE))].tolist():
                for record in self.records.values():
                    record.noise = noise

    def _end_turn(self, name: str | None, states: States, from_best: bool) -> None:
        before = self._quality
        if leader := states.leader(*before):
            self._quality, self._x = leader.rows[0, OBJECTIVE:].tolist(), leader.x[0].copy()
        gained = progressed(before, self._quality, NEW_BASIN)
        if gained and not from_best:
            for record in self.records.values():
                record.population_leads = name not in self._local
        if name is None:
            return
        record = self.records[name]
        record.turns, record.spent_at_last_turn = record.turns + 1, self._spent()
        record.fruitless = 0 if gained else record.fruitless + 1
        if gained:
            record.repeats, self._seen[name] = 0, self._quality
        elif name in self._judged and not from_best:
            is_repeat = (np.abs(states.x - self._x) <= self._near).all()
            record.repeats = record.repeats + 1 if is_repeat else 0
