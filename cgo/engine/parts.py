"""A row that works on one part of the variables at a time, as in cooperative coevolution."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cgo.arrays import Floats, Ints
from cgo.core.evaluator import Finished
from cgo.core.landscape import Landscape, RandomStreams, Search
from cgo.core.record import FROM_BEST, NOISE
from cgo.core.rules import STATES, STRATEGIES, Rule
from cgo.core.states import States
from cgo.core.subproblem import Subproblem
from cgo.core.task import ENDLESS
from cgo.engine.facilitator import Facilitator
from cgo.engine.memory import Memory
from cgo.kernels.rows import AUTHOR, OBJECTIVE
from cgo.script.model import Script

_CYCLES = 20  # of a population's turn, so that evaluating it anew takes a twentieth


@dataclass
class _Kept:
    """What a part's latest turn has left: its number of agents, and the content of its chunks."""

    agents: int
    chunks: dict[str, Any] = field(default_factory=dict)


@dataclass
class _Progress:
    """One run's place among its `parts`, and what the row keeps from turn to turn.

    `kept` has each part's own memory, by its number. `columns` has each chunk's states in all
    variables, as the latest turn on each variable left them, or NaN.
    """

    parts: list[Ints] = field(default_factory=list)
    turns: int = 0
    sweeps: int = 0
    result: States | None = None  # of the latest turn that has ended
    kept: dict[int, _Kept] = field(default_factory=dict)
    columns: dict[str, Floats] = field(default_factory=dict)


class PartSearch(Rule):
    """Runs `script`, which has one row and the chunks that it reads, on the subproblem of the next
    part. The rule sees only that smaller problem. The turn's result is the best whole state."""

    def __init__(self, script: Script, facilitator: Facilitator, streams: RandomStreams) -> None:
        (self._row,) = script.heuristics.values()
        assert self._row.part
        self._script, self._facilitator, self._streams = script, facilitator, streams
        self._part, self._task = self._row.part, facilitator.evaluator.task
        rule, size = self._row.rule, min(self._part.largest, self._task.problem.space.dimension)
        descends = rule.cost(size) > 1
        is_alone = descends and not {STATES, STRATEGIES}.intersection(rule.inputs)
        self._agents = 1 if is_alone else self._task.agents
        self._cycles = self._part.cycles or (1 if descends else _CYCLES)
        self._cost = 1 + self._cycles * (rule.cost(size) if descends else self._agents)
        self.most_variables = np.inf if size <= rule.most_variables else 0
        # An archive shows values that hold only until the other variables move.
        self._lasting = {
            key: chunk
            for key, chunk in script.memory.items()
            if chunk.init and not chunk.init.looks_back()
        }
        learns_model = not all(chunk.holds_states for chunk in self._lasting.values())
        redraws = not learns_model if self._part.redraw is None else self._part.redraw
        self._redraws = redraws and not self._part.given and self._part.shuffle is not False
        self._progress = [_Progress() for _ in facilitator.evaluator.runs]

    def cost(self, dimension: int) -> float:
        return self._cost

    def forget(self, run: int, keys: Iterable[str]) -> None:
        """Let the parts begin anew, if the row reads any of these chunks."""
        if not self._lasting.keys().isdisjoint(keys):
            self._progress[run].kept, self._progress[run].columns = {}, {}

    def propose(self, search: Search) -> States:
        return States.joined([self._turn(search) for _ in range(search.agents)])

    def _turn(self, search: Search) -> States:
        run = search.subgroup % len(self._progress)
        progress = self._progress[run]
        if progress.turns == len(progress.parts):
            progress.turns, progress.sweeps = 0, progress.sweeps + 1
            if self._redraws or not progress.parts:
                space, kinds = self._task.problem.space, self._row.rule.serves
                progress.parts, progress.kept = self._part.sweep(space, kinds, search.rng), {}
        part, new = (
            progress.parts[progress.turns],
            _Kept(min(self._agents, self._facilitator.agents)),
        )
        kept = progress.kept.setdefault(progress.turns, new)
        progress.turns += 1

        best, before = search.best, progress.result
        context = best.x[0] if best.violation[0] < np.inf else search.random_points(1)[0]
        problem = Subproblem(self._task.problem, search, part, context)
        last = self._solve(search, problem, part, kept, progress)
        assert problem.best
        found, other = problem.best[[0]], search.best
        # In rounds, other turns end during this one. The better of two would undo the other's gain.
        if progress.result and progress.result is not before and np.array_equal(other.x, found.x):
            other = progress.result
        progress.result = found = _merged(search, found, other, part, context)
        for tag in {FROM_BEST, NOISE}.intersection(last.layout.tags, found.layout.tags):
            found.tag(tag)[:] = last.tag(tag)[0]
        return found

    def _solve(
        self,
        search: Search,
        problem: Subproblem,
        part: Ints,
        kept: _Kept,
        progress: _Progress,
    ) -> States:
        """Run the row's cycles of Algorithm 1, and return the states that the last one made."""
        script, task, run = self._script, self._task, search.subgroup % len(self._progress)
        x0 = None if task.x0 is None else task.x0[part]
        task = replace(task, problem=problem, x0=x0, targets=(), allowance=ENDLESS)
        facilitator = self._facilitator.of_part(
            script, replace(task, eps_H=task.widest_eps_H), search.subgroup, problem.dispatcher()
        )
        evaluator, streams = facilitator.evaluator, self._streams.of_run(run)
        landscape = Landscape(
            facilitator.comparators,
            evaluator,
            facilitator.write_keys,
            progress=facilitator.progress,
        )
        size, chunks = kept.agents, kept.chunks
        memory = Memory(script, landscape, dict.fromkeys(script.memory, streams), size)
        start = evaluator.evaluate_now(0, evaluator.scaling.coordinates(problem.start))
        for key in memory.genuine:
            content = chunks[key] if key in chunks else memory.created(key, 0)
            if key in progress.columns:
                known = np.clip(progress.columns[key][: len(content), part], *landscape.box)
                content = States(content.rows.copy(), landscape.layout)
                content.x[:], content.f[:] = np.where(np.isnan(known), content.x, known), np.nan
            if isinstance(content, States):  # the best state takes the first one's place and tags
                content.x[0], content.rows[0, OBJECTIVE:] = start.x[0], start.rows[0, OBJECTIVE:]
            memory.fill(evaluator, range(1), key, [content])

        generated, inputs = memory.generated, [memory.chunks[key] for key in self._row.inputs]
        for cycle in range(self._cycles):
            # The row's starts take turns from sweep to sweep, so that each part meets them all.
            turns = (progress.sweeps - 1) * self._cycles + cycle
            landscape.records[0][1] = replace(search.record, turns=turns)
            wanted = self._row.rule.turns(size, len(part), *[each[0] for each in inputs])
            agents = min(wanted, size)
            members = np.array([[agents, *range(size + 1)]], np.uint32)
            generated[0, :, AUTHOR], generated[0, :, OBJECTIVE] = 1, np.inf
            generated[0, :agents, OBJECTIVE] = np.nan
            facilitator.adjust(memory.chunks)
            memory.clear_tags()
            self._row.runner.generate(landscape, streams, members, inputs, generated)
            if not self._facilitator.evaluator.counters.allowance[run]:
                raise Finished
            facilitator.evaluate(generated)
            memory.update(dict.fromkeys(script.memory, members))

        if script.shrink and self._facilitator.agents < size:
            size = self._facilitator.agents
            memory.shrink(size, script.shrink.by)
        kept.agents, kept.chunks = size, (chunks := {})
        for key, chunk in self._lasting.items():
            chunks[key] = memory.chunks[key][0]
            if chunk.holds_states:
                chunks[key] = states = States(chunks[key], landscape.layout)
                if key not in progress.columns:
                    progress.columns[key] = np.full(
                        (chunk.length(self._agents), len(search.lower)), np.nan
                    )
                progress.columns[key][: len(states), part] = states.x
        return States(generated[0], landscape.layout)


def _merged(search: Search, found: States, other: States, part: Ints, context: Floats) -> States:
    """Return `found`, or its part within `other` if that is a new point and a better one."""
    u = other.x[0].copy()
    u[part] = found.x[0, part]
    known = search.scaling.admit(np.array([context, other.x[0], found.x[0]]))
    if other.violation[0] == np.inf or (search.scaling.admit(u) == known).all(axis=1).any():
        return found
    return search.evaluate(u).leader(*found.rows[0, OBJECTIVE:].tolist()) or found
