"""Algorithm 1, for a block of runs at once. The line numbers are the paper's."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any

import numpy as np

from cgo.arrays import Floats, Members
from cgo.core.evaluator import Evaluator, Finished
from cgo.core.landscape import Landscape, RandomStreams
from cgo.core.rules import Rule, busy_subgroups
from cgo.core.states import States
from cgo.core.task import RunResult, Task
from cgo.engine.facilitator import Facilitator
from cgo.engine.memory import Memory
from cgo.engine.outcomes import Outcomes
from cgo.engine.parts import PartSearch
from cgo.engine.portfolio import Portfolio
from cgo.engine.restarts import RestartCriterion
from cgo.engine.restoration import Restoration
from cgo.engine.weights import LEAST_FACTOR, AdaptiveWeights
from cgo.kernels.rows import OBJECTIVE, VIOLATION
from cgo.script.model import Script, Shrink

OnCycle = Callable[[Evaluator], object]

_NEAR = 0.1  # of the start's sizes: about where a descent would look first
_UNRELAXED = nullcontext()
_quietly = np.errstate(all="ignore")  # failed states are infinite, and rules compute with them


def solve(
    script: Script, task: Task, runs: Sequence[int], on_cycle: OnCycle | None = None
) -> list[RunResult]:
    """Make these runs together. Run k depends on the script, the task and k alone."""
    if script.shrink and len(runs) > 1:  # each run's arrays shrink at its own pace
        return [solve(script, task, [run], on_cycle)[0] for run in runs]
    script = script.fitted(task.problem.space)
    facilitator = Facilitator(script, task, runs)  # 1
    group = Group(script, facilitator, on_cycle)
    group.initialise()
    group.run()
    return facilitator.evaluator.results()  # 18


class Group:
    """Runs lines 2 to 17. Every N evaluations within a local search are reported as a cycle.

    A block of a single run can `inject` points from outside. It can also have several cycles under
    way at once, each of which is `paused` while it waits for values.
    """

    def __init__(self, script: Script, facilitator: Facilitator, on_cycle: OnCycle | None) -> None:
        self._script, self._facilitator, self._on_cycle = script, facilitator, on_cycle
        self._evaluator = evaluator = facilitator.evaluator
        agents, self._reported = evaluator.task.agents, 0
        self._landscape = landscape = Landscape(
            facilitator.comparators,
            evaluator,
            facilitator.write_keys,
            lambda: self._report(agents),
            facilitator.progress,
        )
        self._in_turn = bool(script.adapt and script.adapt.in_turn)
        self._streams = RandomStreams(evaluator.task.seed, evaluator.runs)
        chunk_streams = {key: self._streams_of(f"chunk {key}") for key in script.memory}
        self._memory = memory = Memory(script, landscape, chunk_streams, agents)  # 3
        self._portfolio = Portfolio(script, len(evaluator.runs), len(landscape.comparators), agents)
        self._members = dict(zip(script.rows, self._portfolio.members, strict=True))
        streams = {name: self._streams_of(f"row {name}") for name in script.rows}
        self._parts = {
            name: PartSearch(row.alone, facilitator, streams[name])
            for name, row in script.heuristics.items()
            if row.alone
        }
        self._rules = [self._parts.get(name, row.rule) for name, row in script.heuristics.items()]
        self._row_streams = streams
        self._heuristics = self._bound_heuristics()
        # The first numbers of the agents that are left, and M_G with room for them all.
        self._agents, self._buffer = np.arange(agents), memory.generated
        self._outcomes: list[Outcomes] = []
        if script.keeps_outcomes:
            self._outcomes = [
                Outcomes(script, evaluator, run) for run in range(len(evaluator.runs))
            ]
            landscape.records = [
                dict(enumerate(each.records.values(), 1)) for each in self._outcomes
            ]
        self._weights: AdaptiveWeights | None = None
        self._restart = script.restart and RestartCriterion(
            script.restart, memory, landscape, evaluator
        )
        self._restorations: list[Restoration] = []
        if script.restore and len(evaluator.task.problem.intervals):
            block = range(len(evaluator.runs))
            self._restorations = [Restoration(script.restore, evaluator, run) for run in block]
            landscape.before_step = self._restore_first
        self._x0 = evaluator.task.x0
        self._injected: list[States] = []
        self._restarting = self.ready = False

    def _bound_heuristics(self) -> list[tuple[Rule, RandomStreams, Members, list[Any]]]:
        """Return each row's rule with its streams, its members and the chunks that it reads."""
        return [
            (self._parts.get(name, row.runner), self._row_streams[name], self._members[name], read)
            for name, row in self._script.heuristics.items()
            for read in [[self._memory.chunks[key] for key in row.inputs]]
        ]

    def _streams_of(self, name: str) -> RandomStreams:
        """Return a row's or a chunk's streams. Where rows take turns, each has its own, so that a
        change to one row leaves the draws of the others alone."""
        task, runs = self._evaluator.task, self._evaluator.runs
        return RandomStreams(task.seed, runs, name) if self._in_turn else self._streams

    @_quietly
    def run(self) -> None:
        """Search until the evaluator has ended every run."""
        while self._cycle():
            pass

    @_quietly
    def initialise(self) -> None:
        script, evaluator, memory = self._script, self._evaluator, self._memory
        block, start = range(len(evaluator.runs)), self._facilitator.starting_states(self._x0)
        memory.initialise(evaluator, block, memory.genuine, start)  # 2
        self._facilitator.start_clock(block)
        if script.adapt:
            agents = evaluator.task.agents
            self._weights = AdaptiveWeights(
                script,
                script.adapt,
                self._portfolio,
                evaluator,
                agents,
                memory.chunks,
                self._outcomes,
                self._rules,
            )
        self.ready = True

    @_quietly
    def inject(self, points: Floats) -> None:
        """Evaluate points that no rule has generated. The next cycle submits them to memory."""
        if self._x0 is not None and (points == self._x0).all(axis=1).any():
            self._x0 = None
        with suppress(Finished):
            self._injected.append(self._evaluator.evaluate_given(points))

    @_quietly
    def inject_random(self, count: int) -> None:
        """Inject random points. Until the memory is ready, they lie near any starting point."""
        search, x0 = self._landscape.search(self._streams, 0), self._evaluator.task.x0
        u, space = search.random_points(count), self._script.space
        if x0 is not None and not self.ready:
            x = x0 + _NEAR * search.scaling.start_size * search.rng.standard_normal(u.shape)
            u = np.where(search.integer, u, search.scaling.coordinates(x))
        u = search.scaling.admit(u)
        with suppress(Finished):
            self._injected.append(search.evaluate(search.projected(u) if space.project else u))

    @_quietly
    def rows_due(self) -> list[tuple[int, Rule]]:
        """If the rows take turns, return those that have any share, by descending deficit."""
        rows = self._weights.rows_due() if self._weights and self._in_turn else []
        return [(row, self._rules[row]) for row in rows]

    @_quietly
    def cycle(self, row: int | None = None, concurrent: int = 0) -> None:
        """Run one cycle, by this row if one is given, beside `concurrent` other cycles of it."""
        if row is not None and self._weights:
            self._weights.give_turn(0, row)
        self._landscape.concurrent = concurrent
        self._cycle()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Let other cycles use the buffers meanwhile. The long-term memory is shared."""
        buffers: list[Any] = [self._buffer, self._portfolio.lists]
        own = [each.copy() for each in buffers]
        yield
        for buffer, content in zip(buffers, own, strict=True):
            buffer[:] = content

    @_quietly
    def needs_restoring(self, coming: int) -> bool:
        """Whether `restore` has work to do, before this many other evaluations."""
        return any(each.due(coming) for each in self._restorations)

    @_quietly
    def restore(self, coming: int) -> None:
        """Restore near misses, as a cycle of its own. Rounds call this, so that no row waits."""
        with suppress(Finished):
            self._restorations[0].run(coming)

    def _restore_first(self, run: int, coming: int) -> None:
        """Without rounds, restore near misses before a row's next evaluations."""
        if self._evaluator.dispatcher.width == 1 and self._evaluator.counters.allowance[run]:
            self._restorations[run].run(coming)

    def _submit_injected(self) -> None:
        """Submit the best injected states to every chunk, as if agents had generated them."""
        rows = np.concatenate([each.rows for each in self._injected])
        generated = self._memory.generated
        best = rows[np.lexsort((rows[:, OBJECTIVE], rows[:, VIOLATION]))[: generated.shape[1]]]
        agents = self._streams.generators[0].permutation(generated.shape[1])[: len(best)]
        members = np.zeros_like(self._portfolio.members[0])
        members[0, : 1 + len(agents)] = len(agents), *agents
        generated[0, :, OBJECTIVE], generated[0, agents] = np.inf, best
        self._facilitator.adjust(self._memory.chunks)
        self._facilitator.evaluate(generated)
        for outcomes in self._outcomes:
            outcomes.end(None, States(best, self._landscape.layout))
        self._memory.update(dict.fromkeys(self._script.memory, members))
        self._injected.clear()

    def _cycle(self) -> bool:
        facilitator, memory, portfolio = self._facilitator, self._memory, self._portfolio
        evaluator, keys = self._evaluator, self._streams.keys
        if self._injected:
            self._submit_injected()
        for run in range(len(self._restorations)):
            with suppress(Finished):
                self._restore_first(run, int(portfolio.turns[run, 2]) or evaluator.task.agents)
        generated, agents = memory.generated, self._agents
        if not portfolio.choose(keys, evaluator.counters.allowance, generated):  # 7
            return False  # 4
        facilitator.adjust(memory.chunks)  # 5
        memory.clear_tags()
        turns = self._turns() if self._outcomes else []
        for run, name, _ in turns:
            self._outcomes[run].begin(name)
        with self._relaxed():
            for rule, streams, members, inputs in self._heuristics:
                rule.generate(self._landscape, streams, members, inputs, generated)  # 8
        facilitator.evaluate(generated)  # 10
        for run, name, takers in turns:
            self._outcomes[run].end(name, States(generated[run, takers], evaluator.layout))
        if agents is not self._agents:  # other cycles have shrunk the group while this one waited
            kept = np.searchsorted(agents, self._agents)
            memory.generated[0] = generated[0, kept]
            portfolio.renumber(kept)
        with self._relaxed():
            memory.update(portfolio.submitters)  # 9, 12-16

        if self._script.shrink and not self._restarting:
            self._shrink(self._script.shrink)
        if self._weights:
            self._weights.adapt()
        elif self._outcomes:
            factors = [outcomes.factors() for outcomes in self._outcomes]
            portfolio.weights[:] = portfolio.given_weights * np.maximum(factors, LEAST_FACTOR)
        if self._restart and not self._restarting:
            for run in self._restart.runs_due(portfolio.submitters if self._in_turn else None):
                self._restarting = True
                memory.initialise(evaluator, range(run, run + 1), self._restart.chunks)
                for each in self._parts.values():
                    each.forget(run, self._restart.chunks)
                facilitator.start_clock(range(run, run + 1))
                self._restarting = False
        self._report(1)
        return True

    def _shrink(self, settings: Shrink) -> None:
        agents = settings.agents(self._evaluator.task.agents, self._facilitator.progress(0))
        if agents < len(self._agents):
            self._agents = self._agents[self._memory.shrink(agents, settings.by)]
            self._heuristics, self._facilitator.agents = self._bound_heuristics(), agents
            self._portfolio.shrink(agents)
            if self._weights:
                self._weights.shrink(agents)

    def _turns(self) -> list[tuple[int, str, Members]]:
        """List this cycle's turns, each as its run, its row's name and its agents."""
        runs = len(self._outcomes)
        return [
            (subgroup % runs, name, members[subgroup, 1 : 1 + count].copy())
            for name, members in self._members.items()
            for subgroup, count in busy_subgroups(members)
        ]

    def _relaxed(self) -> AbstractContextManager[None]:
        if not self._restart:
            return _UNRELAXED
        return self._restart.relaxation.applied(self._portfolio.submitters)

    def _report(self, least: int) -> None:
        if self._on_cycle:
            spent = sum(self._evaluator.evaluations.tolist())
            if spent - self._reported >= least:
                self._reported = spent
                self._on_cycle(self._evaluator)
