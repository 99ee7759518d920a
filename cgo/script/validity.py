"""The script's validity rules (Section 2.4). Each error names the row, the rule and the cure."""

from collections.abc import Mapping, Sequence

from cgo.core.rules import SET_OF, STATE, STATES, SUPERTYPE, Rule, Start
from cgo.errors import InputError, choices
from cgo.script.model import DEPENDENT, GROUP, INDIVIDUAL, Chunk, Heuristic, Row, genuine, lineage
from cgo.toolbox.local.sqp import HoppingSearch
from cgo.toolbox.starts import FARTHEST, NEAREST

Memory = Mapping[str, Chunk]
Heuristics = Mapping[str, Heuristic]


def type_of(memory: Memory, key: str) -> str:
    chunk = memory[key]
    if chunk.init is None:
        return SET_OF[type_of(memory, chunk.source)]
    return (
        SET_OF.get(chunk.init.makes, chunk.init.makes)
        if chunk.memory == GROUP
        else chunk.init.makes
    )


def fits(actual: str, formal: str) -> bool:
    return formal in (actual, SUPERTYPE.get(actual))


def is_set(memory: Memory, key: str) -> bool:
    return fits(type_of(memory, key), STATES)


def check_memory(memory: Memory) -> None:
    """SPEC-MP: trees in which social chunks are leaves, and compatible types in each row."""
    for key, chunk in memory.items():
        where = f"memory.{key}.source={chunk.source}"
        path = lineage(memory, key)
        if path[-1] in memory:
            raise InputError(
                f"{where}: the updatable graph has a cycle ({' <- '.join(path)}); "
                "give one of these rows a generated chunk as its source"
            )
        source = memory.get(chunk.source)
        if source is not None and source.memory != INDIVIDUAL:
            raise InputError(
                f"{where}: a {source.memory} chunk must be a leaf of the updatable graph; "
                "use an individual or a generated chunk as the source"
            )
        if source is None and chunk.memory == DEPENDENT:
            individual = [other for other in memory if memory[other].memory == INDIVIDUAL]
            raise InputError(
                f"{where}: a dependent chunk collects an individual chunk; "
                + choices(chunk.source, individual)
            )
        _check_rules(memory, key)


def _check_rules(memory: Memory, key: str) -> None:
    chunk, where = memory[key], f"memory.{key}"
    if chunk.size is not None and (chunk.memory != GROUP or not chunk.holds_states):
        raise InputError(f"{where}.size={chunk.size}: only a group set has a size; remove it")
    if chunk.memory == DEPENDENT:
        if chunk.init or chunk.update:
            raise InputError(
                f"{where}: a dependent chunk follows its source; remove init and update"
            )
        return
    if chunk.init is None or chunk.update is None:
        raise InputError(f"{where}: a chunk in {chunk.memory} memory needs both init and update")
    if chunk.memory == INDIVIDUAL and not chunk.holds_states:
        raise InputError(
            f"{where}.init={chunk.init.name}: individual memory holds states; set memory: group"
        )
    if not fits(type_of(memory, key), chunk.update.updates):
        raise InputError(
            f"{where}.update={chunk.update.name}: this rule updates type '{chunk.update.updates}', "
            f"but {key} has type '{type_of(memory, key)}'; change the rule, init or memory"
        )


def check_heuristic(memory: Memory, key: str, heuristic: Heuristic) -> None:
    """SPEC-G: inputs of the rule's types, which with the output form a subtree."""
    if heuristic.output in memory:
        raise InputError(
            f"heuristics.{key}.output={heuristic.output}: chunks are unique, and this one is in "
            "long-term memory; name a generated chunk, such as x_C"
        )
    where = f"heuristics.{key}.inputs=[{', '.join(heuristic.inputs)}]"
    formal = (*heuristic.runner.inputs, *heuristic.runner.optional)
    formal = formal[: max(len(heuristic.inputs), len(heuristic.runner.inputs))]
    if len(formal) != len(heuristic.inputs):
        raise InputError(f"{where}: the rule takes {len(formal)} chunks, of types {list(formal)}")
    for chunk, wanted in zip(heuristic.inputs, formal, strict=True):
        if chunk not in memory:
            raise InputError(f"{where}: {chunk} is not in memory; {choices(chunk, memory)}")
        if not fits(type_of(memory, chunk), wanted):
            fitting = [other for other in memory if fits(type_of(memory, other), wanted)]
            raise InputError(
                f"{where}: {chunk} has type '{type_of(memory, chunk)}' where the rule takes "
                f"'{wanted}'; use one of: {', '.join(fitting) or f'none; try {STATE} or {STATES}'}"
            )
    for chunk in heuristic.inputs:
        source = memory[chunk].source
        if source != heuristic.output and source not in heuristic.inputs:
            raise InputError(
                f"{where}: inputs and output must form a subtree of the updatable graph, but "
                f"{chunk} is updated from {source}; make {source} an input or the output "
                f"(now {heuristic.output}), or change memory.{chunk}.source"
            )


def check_starts(where: str, rule: Rule, starts: Sequence[Start], reads_state: bool) -> None:
    """Starts stand in for the first input of a rule that is written in NumPy."""
    given = f"{where}.start=[{', '.join(start.name for start in starts)}]"
    if rule.inputs[:1] != (STATE,) or type(rule).generate is not Rule.generate:
        raise InputError(
            f"{given}: this rule takes no start; use sqp, trust-region, newton, or a rule of your "
            f"own whose first input has the type '{STATE}'"
        )
    has_jump = any(start.name == "jump" for start in starts)
    if (
        isinstance(rule, HoppingSearch)
        and not has_jump
        and (rule.nearest, rule.farthest) != (NEAREST, FARTHEST)
    ):
        raise InputError(f"{given}: has no jump for nearest and farthest; add one, or remove them")
    if not reads_state and any(start.name == "own" for start in starts):
        raise InputError(f"{given}: `own` needs a state as the row's first input, such as x_P")


def check_roots(memory: Memory, heuristics: Heuristics) -> None:
    """SPEC-MP: every tree is rooted in a chunk that some heuristic generates."""
    generated = sorted({heuristic.output for heuristic in heuristics.values()})
    for key, chunk in memory.items():
        if chunk.source not in memory and chunk.source not in generated:
            raise InputError(
                f"memory.{key}.source={chunk.source}: the updatable graph's trees must be rooted "
                f"in a generated chunk; {choices(chunk.source, [*generated, *memory])}"
            )


def check_row(memory: Memory, heuristics: Heuristics, key: str, row: Row) -> None:
    """SPEC-MM: E_IGG within E_UPD within E_IGM, all in the tree of the row's output."""
    if key not in heuristics:
        raise InputError(f"case.rows.{key}: no such heuristic; {choices(key, heuristics)}")
    if row.updates is None:
        return
    where = f"case.rows.{key}.updates=[{', '.join(row.updates)}]"
    read = genuine(memory, [chunk for each in heuristics.values() for chunk in each.inputs])
    for chunk in row.updates:
        if chunk not in read:
            raise InputError(
                f"{where}: {chunk} is not a genuine chunk that some heuristic reads "
                f"(E_UPD within E_IGM); {choices(chunk, read)}"
            )
        if lineage(memory, chunk)[-1] != heuristics[key].output:
            raise InputError(
                f"{where}: {chunk} is not in the tree of {heuristics[key].output}, "
                "which this row generates; remove it"
            )
        if row.updates.count(chunk) > 1:
            raise InputError(f"{where}: chunks are unique; list {chunk} once")
    for chunk in genuine(memory, heuristics[key].inputs):
        if chunk not in row.updates:
            raise InputError(
                f"{where}: a row must update each genuine chunk that it reads "
                f"(E_IGG within E_UPD); add {chunk}"
            )


def check_watched(memory: Memory, key: str, chunk: str) -> None:
    """The facilitator and the restart rule read a set of states."""
    sets = [other for other in memory if is_set(memory, other)]
    if chunk not in sets:
        raise InputError(f"{key}={chunk}: must be a set of states; {choices(chunk, sets)}")
