"""The tables of a design, for the terminal and for the report."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analysis.design.search import Search, Variable
from analysis.tables.table import Cell, Table, counted

MOST_DESIGNS = 6  # side by side
_MOST_ROWS = 30  # of labels, or of reasons for failures


def written(value: Any, digits: int = 6, sign: str = "") -> str:
    if isinstance(value, float):
        return "unknown" if math.isnan(value) else f"{value + 0.0:{sign}.{digits}g}"
    return " ".join(map(str, value)) if isinstance(value, list | np.ndarray) else str(value)


def _table(columns: Mapping[str, Sequence[str | Cell]], notes: Sequence[str] = ()) -> Table:
    """Make a table of the columns that are not blank."""
    kept = {heading: cells for heading, cells in columns.items() if any(cells)}
    rows = [
        [cell if isinstance(cell, Cell) else Cell(cell) for cell in row]
        for row in zip(*kept.values(), strict=True)
    ]
    return Table("", [(heading,) for heading in kept], rows, notes=list(notes))


def _interval(lower: float, upper: float) -> str:
    if lower == upper:
        return f"= {written(lower)}"
    ends = [f"at least {written(lower)}"] * (lower > -math.inf)
    ends += [f"at most {written(upper)}"] * (upper < math.inf)
    return f"{written(lower)} to {written(upper)}" if len(ends) == 2 else "".join(ends) or "any"


def _allowed(variable: Variable) -> str:
    if variable.choices:
        listed = [written(each) for each in variable.choices]
        return ", ".join(listed if len(listed) <= 6 else [*listed[:3], "...", listed[-1]])
    if variable.kind == "permutation":
        return "any order"
    remark = {"integer": ", whole", "log": ", logarithmic"}.get(variable.kind, "")
    return _interval(variable.lower, variable.upper) + remark


def design(search: Search) -> Table:
    variables, start = search.variables, search.start
    errors = ["" if math.isnan(each) else written(each, 3) for each in search.errors.values()]
    return _table(
        {
            "variable": [each.name for each in variables],
            "design": [written(each.value) for each in variables],
            **({"standard error": errors} if errors else {}),
            search.start_name: [written(start[each.name]) if start else "" for each in variables],
            "allowed": [_allowed(each) for each in variables],
            "lies on": [each.bound and f"its {each.bound} bound" for each in variables],
        }
    )


def limits(search: Search) -> Table:
    """The missed constraints come first, and then those that bind."""
    rows = []
    for entry, column in zip(search.result.constraints, search.columns.constraints, strict=True):
        value, lower, upper = entry["value"], entry["lower"], entry["upper"]
        limit = lower if abs(value - lower) < abs(value - upper) or upper == math.inf else upper
        is_missed = entry["name"] in search.missed
        if is_missed:
            state = f"missed by {written(abs(value - limit), 3)}"
        else:
            margin = f"margin of {written(abs(value - limit), 3)}" * math.isfinite(limit)
            state = "binds" if entry["active"] else margin
        price = search.sign * entry["multiplier"]
        has_price = entry["active"] and search.result.success
        has_share = has_price and limit and lower < upper and not math.isnan(price)
        at_start = search.at_start(column)
        row = {
            "constraint": entry["name"],
            "design": written(value),
            search.start_name: "" if math.isnan(at_start) else written(at_start),
            "allowed": _interval(lower, upper),
            "state": state,
            "price": written(price, 3, "+") if has_price else "",
            "relaxed by 1%": (
                written(-search.sign * abs(price * limit) / 100, 3, "+") if has_share else ""
            ),
        }
        rows.append((not is_missed, not entry["active"], row))
    ordered = [row for *_, row in sorted(rows, key=lambda each: each[:2])]
    columns = {key: [row[key] for row in ordered] for key in ordered[0]}
    notes = [
        f"A price is the change in the best {search.objective} for each unit by which that limit "
        "is raised. It is estimated from the evaluations near the design, for small changes."
    ] * any(columns["price"])
    if any(columns["relaxed by 1%"]):
        notes[0] += " The last column is the change if the limit gives way by 1% of its value."
    return _table(columns, notes)


def effects(search: Search) -> Table | None:
    known = [each for each in search.by_effect() if not math.isnan(each.effect)]
    if not known:
        return None
    note = (
        "Each row moves one variable up from the design and holds the others, so it may break a "
        "limit. A step is 1% of the range, or of the value where the range is open or logarithmic."
    )
    if unknown := len(search.by_effect()) - len(known):
        note += f" No slope is known for {counted(unknown, 'other variable')}."
    columns = {
        "variable": [each.name for each in known],
        "slope": [written(each.slope, 3, "+") for each in known],
        "step": [written(each.step, 3) for each in known],
        f"change in {search.objective}": [written(each.effect, 3, "+") for each in known],
    }
    return _table(columns, [note])


def side_by_side(search: Search, designs: Mapping[str, tuple[float, Mapping[str, Any]]]) -> Table:
    """Give each design a column, with its objective on top unless that is NaN."""
    names = [each.name for each in search.variables]
    has_values = not any(math.isnan(f) for f, _ in designs.values())
    columns = {
        heading: [written(f)] * has_values + [written(x[name]) for name in names]
        for heading, (f, x) in designs.items()
    }
    return _table({"": [search.objective] * has_values + names} | columns)


def best_by_label(search: Search) -> Table | None:
    rows = []
    for variable in (each for each in search.variables if each.kind == "category"):
        for place, label in enumerate(variable.choices):
            has_label = search.places(variable) == place
            found = search.sign * search.f[has_label & search.feasible]
            best = written(float(search.sign * found.min())) if len(found) else "none"
            rows.append([variable.name, written(label), str(has_label.sum()), best])
    if not 1 < len(rows) <= _MOST_ROWS:
        return None
    headings = ["variable", "choice", "evaluations", f"best feasible {search.objective}"]
    note = "A choice with few evaluations may have a better design than the one that was found."
    return _table(dict(zip(headings, zip(*rows, strict=True), strict=True)), [note])


def reasons(failures: Sequence[tuple[str, str, str]]) -> Table:
    """Count the failures by reason, with the first of each as an example."""
    counts = Counter(reason for reason, _, _ in failures).most_common(_MOST_ROWS)
    first = {reason: rest for reason, *rest in reversed(failures)}
    return _table(
        {
            "the program": [reason for reason, _ in counts],
            "times": [str(count) for _, count in counts],
            "first kept in": [first[reason][1] for reason, _ in counts],
            "its last words there": [first[reason][0] for reason, _ in counts],
        }
    )
