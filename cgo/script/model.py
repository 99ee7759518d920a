"""SPEC-F, SPEC-MP, SPEC-G and SPEC-MM as typed data."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from cgo.core.rules import SET_OF, Comparing, Initialising, Keyed, Rule, Share, Start, Updating
from cgo.core.states import Layout
from cgo.core.task import ENGINE_VERSION
from cgo.errors import InputError
from cgo.parameters import (
    count,
    describe,
    flag,
    fraction,
    list_of,
    name,
    number,
    one_of,
    parameter,
    parts,
    positive,
)
from cgo.script.parts import Part
from cgo.space.problem import BaseProblem
from cgo.space.space import CONTINUOUS, KINDS, Space

INDIVIDUAL, GROUP, DEPENDENT = "individual", "group", "dependent"


@dataclass(frozen=True)
class Chunk:
    """A SPEC-MP row. `size` is a group set's number of states for each agent (C_NGR / N)."""

    memory: str
    source: str
    init: Initialising | None = None
    update: Updating | None = None
    size: float | None = None

    def length(self, agents: int) -> int:
        return max(1, round(agents * (self.size or 1)))

    @property
    def holds_states(self) -> bool:
        """Whether the chunk has states of its own, which are evaluated when it is initialised."""
        return self.init is not None and self.init.makes in SET_OF


@dataclass(frozen=True)
class Heuristic:
    """A SPEC-G row. `runner` is the rule, together with its `start` if it has one.

    In a fitted script, a row with a `part` reads none of the group's chunks. It runs `alone`, a
    script of itself and those chunks, on each part.
    """

    rule: Rule
    inputs: tuple[str, ...]
    output: str
    runner: Rule = field(compare=False)
    start: tuple[Start, ...] = ()
    share: tuple[Share, ...] = ()
    part: Part | None = None
    alone: "Script | None" = field(default=None, compare=False)

    def describe(self) -> dict[str, Any]:
        policy = _described(
            {"start": self.start or None, "share": self.share or None, "part": self.part}
        )
        return {**describe(self.rule), "inputs": list(self.inputs), "output": self.output, **policy}


@dataclass(frozen=True)
class Row:
    """A SPEC-MM row. `head_start` is evaluations a variable that `adapt` owes it at first.

    With `variables`, both shrink to the part of a problem's variables that have these kinds.
    A problem with fewer than `least_variables` or more than `most_variables` leaves the row out.
    """

    weight: float = parameter("weight", number(), 1.0)
    updates: tuple[str, ...] | None = parameter("updates", list_of(name), None)
    head_start: float | None = parameter("head_start", number(), None)
    variables: tuple[str, ...] | None = parameter("variables", list_of(one_of(KINDS)), None)
    least_variables: int | None = parameter("least_variables", count, None)
    most_variables: int | None = parameter("most_variables", count, None)

    def suits(self, dimension: int) -> bool:
        return (self.least_variables or 0) <= dimension <= (self.most_variables or math.inf)

    def scaled(self, share: float, unread: set[str]) -> "Row":
        updates = tuple(chunk for chunk in self.updates or () if chunk not in unread)
        return Row(self.weight * share, updates, self.head_start and self.head_start * share)


@dataclass(frozen=True)
class Adaptation:
    """Weights become shares of the evaluations, raised for the rows that make progress.

    With `in_turn`, each cycle goes to one row, and each row and chunk has its own random stream.
    """

    boost: float = parameter("boost", number(), 10.0)
    window: float = parameter("window", number(1), 20.0)
    in_turn: bool | None = parameter("in_turn", flag, None)

    @property
    def version(self) -> int:
        return 2 if self.in_turn else 1


@dataclass(frozen=True)
class Representation:
    """`rescale` stretches loose bounds and ranges of many decades. `project` moves each new state
    onto the linear constraints before it is evaluated, and `repair` its discrete variables too.
    `remember` evaluates each point of a discrete space once."""

    rescale: bool = parameter("rescale", flag, False)
    project: bool = parameter("project", flag, False)
    repair: bool | None = parameter("repair", flag, None)
    remember: bool | None = parameter("remember", flag, None)

    def fitted(self, space: Space) -> "Representation":
        continuous = space.share([CONTINUOUS])
        repair, remember = self.repair and continuous < 1, self.remember and not continuous
        return replace(self, repair=repair or None, remember=remember or None)


@dataclass(frozen=True)
class Restart:
    """Initialise `chunks` (by default all) anew when the watched set collapses or stalls.

    `relax` has a share for each start in turn (see `Relaxation`), and `relax_equalities` has those
    for a problem with equalities.
    """

    watch: str = parameter("watch", name, "X_DP")
    collapse: float = parameter("collapse", fraction, 1e-9)
    stall: int = parameter("stall", count, 300)
    chunks: tuple[str, ...] | None = parameter("chunks", list_of(name), None)
    relax: tuple[float, ...] | None = parameter("relax", list_of(fraction), None)
    relax_equalities: tuple[float, ...] | None = parameter(
        "relax_equalities", list_of(fraction), None
    )


@dataclass(frozen=True)
class Restore:
    """Step inside the limits from a point that misses them by at most the part `near` of their
    size, if its objective is lower than the best feasible one by the part `gain`.

    An attempt waits for up to `wait` evaluations, and has up to `steps` of its own. Attempts that
    fail may take the part `waste` of the run's evaluations, and so may those that are optional.
    """

    near: float = parameter("near", fraction, 1e-3)
    gain: float = parameter("gain", fraction, 3e-3)
    wait: int = parameter("wait", number(whole=True), 4)
    steps: int = parameter("steps", count, 5)
    waste: float = parameter("waste", fraction, 0.03)


@dataclass(frozen=True)
class Shrink:
    """The group shrinks in step with the evaluations, to `least` agents at the end of the budget
    (Tanabe and Fukunaga, 2014). The agents with the worst states in the chunk `by` leave."""

    least: int = parameter("least", count, 4)
    by: str | None = parameter("by", name, None)

    def agents(self, first: int, progress: float) -> int:
        return min(first, round(first + (self.least - first) * progress))


@dataclass(frozen=True, kw_only=True)
class Sizing:
    """N from the dimension, or else `most`, lowered until the budget lasts `cycles` cycles.

    D variables ask for `per_variable` times D agents, for `least` plus `per_log` times ln D, or
    for `per_root_log` times sqrt(D) ln D.
    """

    per_variable: float | None = parameter("per_variable", positive, None)
    per_log: float | None = parameter("per_log", positive, None)
    per_root_log: float | None = parameter("per_root_log", positive, None)
    least: int = parameter("least", count)
    most: int = parameter("most", count)
    cycles: int = parameter("cycles", count)

    def __post_init__(self) -> None:
        if self.least > self.most:
            raise InputError(f"case.agents.least={self.least}: must be at most `most`, {self.most}")
        if self.per_variable and self.per_log:
            raise InputError(f"case.agents.per_log={self.per_log}: give it or `per_variable`")
        if self.per_root_log and (self.per_variable or self.per_log):
            raise InputError(
                f"case.agents.per_root_log={self.per_root_log}: give only one of it, "
                "`per_variable` and `per_log`"
            )

    def agents(self, dimension: int, evaluations: int) -> int:
        wanted = (self.per_variable or self.most) * dimension
        if self.per_log:
            wanted = self.least + self.per_log * math.log(dimension)
        if self.per_root_log:
            wanted = round(self.per_root_log * math.sqrt(dimension) * math.log(dimension))
        return min(max(int(min(wanted, evaluations / self.cycles)), self.least), self.most)


@dataclass(frozen=True)
class Script:
    """One valid case, with only the rows of each layer that it uses."""

    facilitator: Comparing
    memory: Mapping[str, Chunk]
    heuristics: Mapping[str, Heuristic]
    rows: Mapping[str, Row]
    adapt: Adaptation | None = None
    restart: Restart | None = None
    sizing: Sizing | None = None
    space: Representation = field(default_factory=Representation)
    restore: Restore | None = None
    shrink: Shrink | None = None

    @property
    def row_names(self) -> list[str]:
        return list(self.rows)

    @property
    def keeps_outcomes(self) -> bool:
        """Whether any row reads its record. The paper's rules do not, and are spared the time."""
        return any(row.start or row.share or row.rule.optional for row in self.heuristics.values())

    @property
    def user_rules(self) -> list[type]:
        return [part._written.cls for part in self._parts() if hasattr(part, "_written")]

    @property
    def version(self) -> str:
        """The engine's version, then those of the rules and extensions whose own is above 1."""
        raised = {
            f"+{getattr(part, 'name', type(part).__name__.lower())}.{part.version}"
            for part in self._parts()
            if getattr(part, "version", 1) != 1 and not hasattr(part, "_written")
        }
        return "".join([str(ENGINE_VERSION), *sorted(raised)])

    def _parts(self) -> Iterator[Any]:
        extensions = self.adapt, self.restart, self.space, self.restore, self.shrink
        policy = [(*row.start, *row.share) for row in self.heuristics.values()]
        return parts((self.facilitator, *self.components(), *policy, *extensions))

    def fitted(self, space: Space) -> "Script":
        """Without the rows and options that these variables do not call for. They then leave no
        trace in a run."""
        suited = {key: row for key, row in self.rows.items() if row.suits(space.dimension)}
        if not suited:
            return self  # it is not applicable
        shares = {key: space.share(row.variables or KINDS) for key, row in suited.items()}
        if not any(shares.values()):
            shares = dict.fromkeys(shares, 1.0)
        heuristics = {key: row for key, row in self.heuristics.items() if shares.get(key)}
        unread = _read(self.heuristics) - _read(heuristics)
        before = _read(heuristics)
        heuristics = {key: self._on_parts(key, space) for key in heuristics}
        # A model that only parts use is not needed in all the variables, where it may be huge.
        of_parts = before - _read(heuristics)
        unread |= {
            key for key in genuine(self.memory, of_parts) if not self.memory[key].holds_states
        }
        rows = {key: self.rows[key].scaled(shares[key], unread) for key in heuristics}
        memory, restart = used_chunks(self.memory, heuristics, rows), self.restart
        if restart and restart.chunks:
            restart = replace(restart, chunks=tuple(c for c in restart.chunks if c in memory))
        return replace(
            self,
            memory=memory,
            heuristics=heuristics,
            rows=rows,
            restart=restart if restart and restart.watch in memory else None,
            space=self.space.fitted(space),
            restore=self.restore if space.share([CONTINUOUS]) else None,
        )

    def _on_parts(self, key: str, space: Space) -> Heuristic:
        """Return the row's heuristic. One with a `part` takes its inputs along into `alone`."""
        row = self.heuristics[key]
        if row.part is None or row.alone:
            return row
        rows = {key: Row(updates=genuine(self.memory, row.inputs))}
        memory = used_chunks(self.memory, {key: row}, rows)
        options = replace(self.space.fitted(space), remember=None)  # the whole run remembers
        alone = Script(
            self.facilitator, memory, {key: row}, rows, space=options, shrink=self.shrink
        )
        return replace(row, inputs=(), alone=alone)

    def updaters(self, chunk: str) -> list[str]:
        """The rows that update a chunk; for a dependent chunk, those that update its source."""
        if self.memory[chunk].memory == DEPENDENT:
            chunk = self.memory[chunk].source
        return [key for key, row in self.rows.items() if chunk in (row.updates or ())]

    def comparing(self, problem: BaseProblem, eps_H: float) -> tuple[Comparing, ...]:
        return self.facilitator.resolved(problem.narrowest(eps_H), eps_H)

    def not_applicable(self, problem: BaseProblem, eps_H: float) -> str | None:
        """Why this case cannot run on this problem, if it cannot."""
        rules = [row.rule for row in self.heuristics.values()]
        kinds = problem.space.kinds
        if not any(row.suits(len(kinds)) for row in self.rows.values()):
            return f"no row is for {len(kinds)} variables; change least_variables or most_variables"
        for key, row in self.heuristics.items():
            if row.part and (reason := row.part.misfit(problem.space)):
                return f"heuristics.{key}.part {reason}"
        for start, choice in problem.space.choices:
            served = any(kinds[start] in rule.serves or hasattr(rule, "_written") for rule in rules)
            if not served and problem.space.lower[start] < problem.space.upper[start]:
                return (
                    f"{problem.space.name_of(start)} is a cgo.{type(choice).__name__}, which none "
                    f"of its rows ({', '.join(self.rows)}) can search; use auto or ACO"
                )
        for rule in self.comparing(problem, eps_H):
            chunk = rule.watched()
            if chunk and not (chunk in self.memory and self.updaters(chunk)):
                return (
                    f"the facilitator relaxes the constraints by reading {chunk}, which this case "
                    "never updates; use a case that does, or facilitator=feasibility (in a case "
                    "file: `defaults: [override /facilitator: feasibility]`)"
                )
        return None

    def agents_for(self, dimension: int, evaluations: int) -> int | None:
        return self.sizing.agents(dimension, evaluations) if self.sizing else None

    def initial_evaluations(self, agents: int) -> int:
        return sum(chunk.length(agents) for chunk in self.memory.values() if chunk.holds_states)

    def components(self) -> list[Rule | Initialising | Updating]:
        rules = [rule for chunk in self.memory.values() for rule in (chunk.init, chunk.update)]
        whole = [row for row in self.heuristics.values() if not row.alone]
        return [*filter(None, rules), *(row.rule for row in whole)]

    def layout(self, dimension: int) -> Layout:
        rules = [*self.components(), *(row.runner for row in self.heuristics.values())]
        rules += [row.rule for row in self.heuristics.values() if row.alone]
        tags = [rule.tags(dimension) for rule in rules]
        keyed = [rule for rule in self.facilitator.resolved(0.0, 0.0) if isinstance(rule, Keyed)]
        tags += [{rule.tag: 2} for rule in keyed]
        return Layout(dimension, {tag: width for each in tags for tag, width in each.items()})

    def describe(self) -> dict[str, Any]:
        """The script as plain data in its YAML form, with every default filled in."""
        options = {
            "adapt": self.adapt,
            "restart": self.restart,
            "agents": self.sizing,
            "shrink": self.shrink,
        }
        says_restore = self.restore or (self.adapt and self.adapt.in_turn)  # there, null means off
        restore = {"restore": describe(self.restore)} if says_restore else {}
        space = {} if self.space == Representation() else {"space": describe(self.space)}
        return {
            "facilitator": describe(self.facilitator),
            "memory": {key: _described(vars(chunk)) for key, chunk in self.memory.items()},
            "heuristics": {key: row.describe() for key, row in self.heuristics.items()},
            "case": {"rows": _described(self.rows), **_described(options), **space, **restore},
        }


def lineage(memory: Mapping[str, Chunk], chunk: str) -> list[str]:
    """The path in the updatable graph from a chunk to its root. A cycle ends it at a repeat."""
    path = [chunk]
    while path[-1] in memory and path[-1] not in path[:-1]:
        path.append(memory[path[-1]].source)
    return path


def genuine(memory: Mapping[str, Chunk], chunks: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(key for key in chunks if memory[key].memory != DEPENDENT))


def used_chunks(
    memory: Mapping[str, Chunk], heuristics: Mapping[str, Heuristic], rows: Mapping[str, Row]
) -> dict[str, Chunk]:
    """The chunks that the rows touch, their sources, and dependent chunks, which are free."""
    touched = [
        c for key, row in rows.items() for c in (*heuristics[key].inputs, *(row.updates or ()))
    ]
    used = {source for chunk in touched for source in lineage(memory, chunk)}
    return {
        key: chunk
        for key, chunk in memory.items()
        if key in used or (chunk.memory == DEPENDENT and chunk.source in used)
    }


def _read(heuristics: Mapping[str, Heuristic]) -> set[str]:
    return {chunk for row in heuristics.values() for chunk in row.inputs}


def _described(entries: Mapping[str, Any]) -> dict[str, Any]:
    return {key: describe(value) for key, value in entries.items() if value is not None}
