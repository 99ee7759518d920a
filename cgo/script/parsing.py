"""From the script's plain data to a valid Script."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from cgo import toolbox
from cgo.core.rules import STATE, Comparing
from cgo.errors import InputError, choices
from cgo.parameters import build, list_of, mapping, name, one_of, one_or_more, positive
from cgo.script import validity
from cgo.script.model import (
    DEPENDENT,
    GROUP,
    INDIVIDUAL,
    Adaptation,
    Chunk,
    Heuristic,
    Representation,
    Restart,
    Restore,
    Row,
    Script,
    Shrink,
    Sizing,
    genuine,
    used_chunks,
)
from cgo.script.parts import parse_part
from cgo.script.usual import usual_keys
from cgo.toolbox import user
from cgo.toolbox.adjusting import Following
from cgo.toolbox.archive import ARCHIVE
from cgo.toolbox.starts import Started

_OPTIONS = {
    "adapt": Adaptation,
    "restart": Restart,
    "agents": Sizing,
    "space": Representation,
    "restore": Restore,
    "shrink": Shrink,
}
_POLICY_KEYS = {"start": toolbox.start_rule, "share": toolbox.share_rule}
_CHUNK_KEYS = {
    "memory": one_of((INDIVIDUAL, GROUP, DEPENDENT)),
    "source": name,
    "init": toolbox.initialising_rule,
    "update": toolbox.updating_rule,
    "size": positive,
}


def parse(case: Any, facilitator: Any, memory: Any, heuristics: Any) -> Script:
    """Check all four layers, and keep of them what the case uses."""
    written, case = case, mapping("case", case, ["rows", "memory", "heuristics", *_OPTIONS])
    chunks = {key: _chunk(key, row) for key, row in _layer("memory", memory, case).items()}
    validity.check_memory(chunks)
    adapt, restart, sizing, space, restore, shrink = (
        build(cls, f"case.{key}", case[key]) if key in case else None
        for key, cls in _OPTIONS.items()
    )
    in_turn = bool(adapt and adapt.in_turn)
    if in_turn and "restore" not in written:  # so that earlier copies of auto's file have it too
        restore = Restore()
    searches = {
        key: _heuristic(key, row, chunks, in_turn)
        for key, row in _layer("heuristics", heuristics, case).items()
    }
    validity.check_roots(chunks, searches)
    for key, heuristic in searches.items():
        validity.check_heuristic(chunks, key, heuristic)
    rows = _active_rows(case.get("rows", {}), chunks, searches)
    comparing: Comparing = toolbox.comparing_rule("facilitator", facilitator)

    watched = [rule.watched() for rule in comparing.resolved(0.0, 0.0)]
    for chunk in filter(None, watched):
        # A memory without the watched chunk still serves problems that need no relaxation.
        if chunk in chunks or chunk != "X_DP":
            validity.check_watched(chunks, "facilitator.watch", chunk)
    if restart:
        validity.check_watched(chunks, "case.restart.watch", restart.watch)
    used = used_chunks(chunks, searches, rows)
    script = Script(
        comparing,
        used,
        {key: searches[key] for key in rows},
        rows,
        adapt,
        restart,
        sizing,
        space or Representation(),
        restore,
        shrink,
    )
    _check_options(script)
    return _with_watch(script)


def _with_watch(script: Script) -> Script:
    """A facilitator that leaves its set open gets X_DP, or else another that the case updates."""
    rule = script.facilitator
    if not isinstance(rule, Following) or rule.watch:
        return script
    sets = [key for key in script.memory if validity.is_set(script.memory, key)]
    updated = sorted(filter(script.updaters, sets), key=lambda key: key != rule.watched())
    return replace(script, facilitator=replace(rule, watch=next(iter(updated), None)))


def _layer(key: str, rows: Any, case: Mapping[str, Any]) -> dict[str, Any]:
    """A case's row replaces one of the same name if it says what it is, and else amends it."""
    layer = mapping(key, rows)
    for row, entries in mapping(f"case.{key}", case.get(key, {})).items():
        given = mapping(f"case.{key}.{row}", entries)
        amends = row in layer and not replaces_row(given)
        layer[row] = mapping(f"{key}.{row}", layer[row]) | given if amends else given
    return layer


def replaces_row(entries: Iterable[Any]) -> bool:
    return bool({"rule", "_target_", "memory"}.intersection(entries))


def _chunk(key: str, row: Any) -> Chunk:
    given = {"memory": None, "source": None} | mapping(f"memory.{key}", row, _CHUNK_KEYS)
    return Chunk(**{k: _CHUNK_KEYS[k](f"memory.{key}.{k}", value) for k, value in given.items()})


def _heuristic(key: str, row: Any, memory: Mapping[str, Chunk], in_turn: bool) -> Heuristic:
    where = f"heuristics.{key}"
    given = mapping(where, row)
    inputs = list_of(name)(f"{where}.inputs", given.pop("inputs", []))
    output = name(f"{where}.output", given.pop("output", None))
    types = [validity.type_of(memory, chunk) for chunk in inputs if chunk in memory]
    given = usual_keys(given.get("rule"), ARCHIVE in types, in_turn) | given
    policy = {
        entry: one_or_more(check)(f"{where}.{entry}", given.pop(entry))
        for entry, check in _POLICY_KEYS.items()
        if entry in given and not user.takes_argument(given, entry)
    }
    has_part = "part" in given and not user.takes_argument(given, "part")
    part = parse_part(f"{where}.part", given.pop("part")) if has_part else None
    rule = runner = toolbox.generating_rule(where, given)
    if starts := policy.get("start"):
        reads_state = bool(types) and validity.fits(types[0], STATE)
        validity.check_starts(where, rule, starts, reads_state)
        runner = Started(rule, starts, reads_state)
    return Heuristic(
        rule, inputs, output, runner, policy.get("start", ()), policy.get("share", ()), part
    )


def _active_rows(
    written: Any, memory: Mapping[str, Chunk], heuristics: Mapping[str, Heuristic]
) -> dict[str, Row]:
    """The rows of positive weight, with their default updating lists filled in."""
    mapping("case.rows", written)
    rows = {}
    for key, entry in written.items():
        for misplaced in {*_POLICY_KEYS, "part"} & mapping(f"case.rows.{key}", entry or {}).keys():
            raise InputError(
                f"case.rows.{key}.{misplaced}={entry[misplaced]!r}: belongs to the heuristic; "
                f"write it as heuristics.{key}.{misplaced}"
            )
        row = build(Row, f"case.rows.{key}", {} if entry is None else entry)
        validity.check_row(memory, heuristics, key, row)
        if row.weight > 0:
            rows[key] = replace(row, updates=row.updates or genuine(memory, heuristics[key].inputs))
    if not rows:
        raise InputError(f"case.rows={dict(written)}: needs at least one row with a weight > 0")
    return rows


def _check_options(script: Script) -> None:
    for key, row in script.rows.items():
        if row.least_variables and not row.suits(row.least_variables):
            raise InputError(
                f"case.rows.{key}.least_variables={row.least_variables}: must be at most "
                f"most_variables, {row.most_variables}"
            )
        if row.head_start is not None and script.adapt is None:
            raise InputError(
                f"case.rows.{key}.head_start={row.head_start}: needs case.adapt; add `adapt: {{}}`"
            )
    if script.shrink and (by := script.shrink.by):
        own = [key for key, chunk in script.memory.items() if chunk.memory == INDIVIDUAL]
        if by not in own:
            raise InputError(
                f"case.shrink.by={by}: must be an individual chunk that the case uses; "
                + (choices(by, own) if own else "it has none, so remove the key")
            )
    if script.restart is None:
        return
    updated = [chunk for chunk in script.memory if script.updaters(chunk)]
    named = [
        ("watch", script.restart.watch, [c for c in updated if validity.is_set(script.memory, c)])
    ]
    named += [
        ("chunks", c, list(genuine(script.memory, updated))) for c in script.restart.chunks or ()
    ]
    for key, chunk, allowed in named:
        if chunk not in allowed:
            raise InputError(
                f"case.restart.{key}={chunk}: the case does not update it; "
                + choices(chunk, allowed)
            )
