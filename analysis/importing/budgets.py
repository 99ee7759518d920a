"""The budget and eps_H of others' results, which head their columns unless all agree."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from math import isclose, isfinite

from analysis.importing import words
from analysis.importing.readings import Reading
from analysis.importing.words import meaning
from analysis.samples.grid import Grid, Label
from analysis.samples.labels import shown

_ALIKE = 0.01  # a budget may or may not count the first population


def names(fields: Mapping[str, str]) -> list[str]:
    """The fields of a row that state its budget."""
    return [name for name in fields if words.plain(name) in words.BUDGETS and _count(fields[name])]


def of_readings(readings: Sequence[Reading], stopped: bool) -> int:
    """What the file states, or else the most that a run spent. It is 0 if neither is known."""
    fields = readings[0].entry.others
    limits = [_count(fields[name]) for name in names(fields)]
    counts = [e.value for e in readings if meaning(e.entry.statistic) == "evaluations"]
    spent = int(max(filter(isfinite, counts), default=0))
    if "eps_H" in fields:  # our own export, which has max_evals only where that varies
        cycles = _count(fields.get("N", "")) * _count(fields.get("T", ""))
        limits += [cycles] * (stopped or cycles <= spent)
    return min(filter(None, limits), default=spent)


def head(grid: Grid, eps_H: Mapping[Label, set[float]], ours: Collection[float]) -> None:
    """`eps_H` has every imported column, with the values that it states. `ours` are the study's."""
    one_eps_H = len(set(ours).union(*eps_H.values())) < 2
    renamed = {}
    for label, stated in eps_H.items():
        column = grid.columns[label]
        budgets = {sample.budget for sample in column.values()} - {0}
        one_budget = all(
            isclose(sample.budget, other.budget, rel_tol=_ALIKE)
            for row, sample in column.items()
            for other in grid.samples(row).values()
            if sample.budget and other.budget
        )
        if one_budget and (one_eps_H or not stated):
            continue
        said = {words.plain(detail.partition("=")[0]) for detail in label.details}
        details = []
        if budgets and not said & words.BUDGETS:
            is_exact = len(budgets) == 1 and not any(s.stopped for s in column.values())
            details.append(f"{'' if is_exact else 'up to '}{max(budgets):,} evals")
        if stated and "eps h" not in said:
            details.append(f"eps_H={','.join(map(shown, sorted(stated)))}")
        renamed[label] = Label(label.name, (*label.details, *details))
    silent = [str(c) for c in eps_H if not any(s.budget for s in grid.columns[c].values())]
    if ours and (renamed or silent):
        unknown = f" No budget is known for {', '.join(silent)}." if silent else ""
        grid.notes.append(f"The title's settings are the study's, and not the files'.{unknown}")
    grid.columns = {renamed.get(label, label): column for label, column in grid.columns.items()}


def _count(text: str) -> int:
    """0 unless it is a count, such as 200000, 200,000 or 2e5."""
    if re.fullmatch(r"\d{1,3}([,.' ]\d{3})+", text):
        text = re.sub(r"\D", "", text)
    with suppress(ValueError, OverflowError):
        return max(0, int(float(text.replace(",", "."))))
    return 0
