"""Weights that follow each row's progress per evaluation (the paper's Section 5.1)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cgo.arrays import Flags, Floats, Ints
from cgo.core.evaluator import Evaluator
from cgo.core.progress import progressed
from cgo.core.rules import Rule
from cgo.core.task import ENDLESS
from cgo.engine.outcomes import Outcomes
from cgo.engine.portfolio import Portfolio
from cgo.kernels.jit import kernel
from cgo.kernels.rows import OBJECTIVE
from cgo.script.model import Adaptation, Script

LEAST_FACTOR = 1e-9  # so that a case whose factors are all 0 still shares out its cycles


class AdaptiveWeights:
    """Gives each row a share of the evaluations, however many one of its turns takes.

    A row's share is its weight times 1 + boost * rate, where rate is its recent improvements of
    the best state per N evaluations. As in deficit round robin, a row's deficit carries over the
    evaluations that it got too few or too many.

    With `in_turn`, the first row with a deficit of 1 or more takes the next cycle alone, with the
    agents that its rule asks for. A row's `share` rules give a factor, which scales both its weight
    and its head start.
    """

    def __init__(
        self,
        script: Script,
        settings: Adaptation,
        portfolio: Portfolio,
        evaluator: Evaluator,
        agents: int,
        chunks: Mapping[str, Any],
        outcomes: Sequence[Outcomes] = (),
        rules: Sequence[Rule] = (),
    ) -> None:
        rules = rules or [row.rule for row in script.heuristics.values()]
        self._settings, self._portfolio, self._counters = settings, portfolio, evaluator.counters
        self._agents, self._repeats = agents, evaluator.repeats
        dimension, shape = evaluator.layout.dimension, portfolio.weights.shape
        self._weights = portfolio.given_weights
        self._costs = np.array([rule.cost(dimension) for rule in rules])
        head_starts = [(row.head_start or 0.0) * dimension for row in script.rows.values()]
        self._head_starts = np.minimum(head_starts, evaluator.budget / 2)
        self._deficits = np.zeros(shape) + self._head_starts
        self._planned, self._withheld = evaluator.budget, head_starts - self._head_starts
        self._dimension = dimension
        self._chunks = chunks
        self._rows = [
            (rule, row.inputs) for rule, row in zip(rules, script.heuristics.values(), strict=True)
        ]
        self._outcomes = outcomes
        self._suits = [
            not settings.in_turn or dimension <= rule.most_variables for rule, _ in self._rows
        ]
        self._totals, self._recent = np.zeros((2, *shape, 2))
        self._factors, self._shares, self._priorities = np.ones((3, *shape))
        self._factors *= self._suits
        self._gained = np.zeros(shape[0], bool)
        self._best = self._counters.best[:, OBJECTIVE:].tolist()
        self.adapt()

    def adapt(self) -> None:
        settings, counters = self._settings, self._counters
        before, self._best = self._best, counters.best[:, OBJECTIVE:].tolist()
        going = [run for run, left in enumerate(counters.allowance.tolist()) if left]
        for run in going:
            self._gained[run] = progressed(before[run], self._best[run])
            if self._outcomes:
                self._factors[run] = np.multiply(self._outcomes[run].factors(), self._suits)
        if counters.evaluations[0] > self._planned:  # the run has been extended
            self._deficits += self._withheld
            self._head_starts += self._withheld
            self._planned = ENDLESS
        _share_out(
            (counters.effort, self._repeats, self._gained),
            (self._weights, self._factors, self._head_starts),
            (self._totals, self._recent, self._shares, self._deficits, self._priorities),
            (float(self._agents), 1 - 1 / settings.window, float(settings.boost)),
        )
        if not settings.in_turn:
            self._set_weights(self._shares)
            return
        rows = self._priorities.argmax(axis=1).tolist()
        for run in going:
            self.give_turn(run, rows[run])

    def shrink(self, agents: int) -> None:
        self._agents = agents

    def give_turn(self, run: int, row: int) -> None:
        (rule, inputs), turn = self._rows[row], self._portfolio.turns[run]
        wanted = rule.turns(
            self._agents, self._dimension, *[self._chunks[key][run] for key in inputs]
        )
        _, first, agents = turn.tolist()
        turn[0], turn[1], turn[2] = row, (first + agents) % self._agents, min(wanted, self._agents)

    def rows_due(self) -> list[int]:
        """Return the first run's rows that have any share left, by descending deficit."""
        self.adapt()
        order = np.argsort(-self._priorities[0], kind="stable").tolist()
        return [row for row in order if self._factors[0, row] > 0] or order

    def _set_weights(self, shares: Floats) -> None:
        turns = np.maximum(shares * self._agents + self._deficits, 0) / self._costs
        # Agents beyond the deficits mostly take cheap turns, or they would all take costly ones.
        idle = np.maximum(self._agents - turns.sum(axis=1, keepdims=True), 0)
        usual = shares / self._costs
        self._portfolio.weights[:] = turns + idle * usual / usual.sum(axis=1, keepdims=True)


@kernel
def _share_out(
    counts: tuple[Ints, Ints, Flags],
    given: tuple[Floats, Floats, Floats],
    kept: tuple[Floats, Floats, Floats, Floats, Floats],
    settings: tuple[float, float, float],
) -> None:
    """Bring `kept` up to date. `totals` and `recent` have evaluations and improvements."""
    (effort, repeats, gained), (weights, factors, head_starts) = counts, given
    (totals, recent, shares, deficits, priorities), (agents, fading, boost) = kept, settings
    for run in range(len(weights)):
        whole = all_spent = 0.0
        for row in range(weights.shape[1]):
            # Repeats count, or a row that only repeats would keep the turn.
            evaluations, improvements = repeats[run, 1 + row], 0
            for period in range(effort.shape[1]):
                evaluations += effort[run, period, 1 + row, 0]
                improvements += effort[run, period, 1 + row, 1]
            total, lately = totals[run, row], recent[run, row]
            spent = priorities[run, row] = evaluations - total[0]
            lately[0] = lately[0] * fading + spent
            lately[1] = lately[1] * fading + (improvements - total[1]) * gained[run]
            total[0], total[1] = evaluations, improvements
            share = weights[run, row] * (1 + boost * (agents * lately[1] / (lately[0] + agents)))
            shares[run, row] = share * max(factors[run, row], LEAST_FACTOR)
            whole, all_spent = whole + shares[run, row], all_spent + spent
        for row in range(weights.shape[1]):
            shares[run, row] /= whole
            deficits[run, row] += shares[run, row] * all_spent - priorities[run, row]
            due = deficits[run, row] - (1 - factors[run, row]) * head_starts[row]
            priorities[run, row] = np.inf if due >= 1 else (due - 1) / shares[run, row]
