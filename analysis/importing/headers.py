"""What each column of a table holds: a key, results, or something else."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property
from itertools import pairwise

from analysis.importing import blocks, numbers, words
from analysis.importing.sheets import UNSAVED, Row
from analysis.importing.words import KEYS, STATISTICS, VALUES, meaning
from cgo.errors import InputError

NO_VALUES = "f (a row a run) or mean (a row a summary); add --map f=HEADER or --map mean=HEADER"
NO_PROBLEM = "problem; add --map problem=HEADER, or give a row a problem"
NO_ALGORITHM = "algorithm; add --map algorithm=HEADER"
# A misspelt one of these would change the result.
OPTIONAL = ("violation", "feasible_runs", "dimension")

# What labels say of a figure: its algorithm, problem, dimension, run or statistic.
Facts = dict[str, str]
IsProblem = Callable[[str], bool]


class Incomplete(InputError):
    """A table that is not one of results."""


@dataclass(eq=False)
class Column:
    """`labels` are its header cells from the top. `key` is what its cells name, if anything."""

    index: int
    labels: list[str]
    cells: list[str]
    key: str = ""

    @cached_property
    def name(self) -> str:
        return " ".join(self.labels) or f"column {self.index + 1}"

    @cached_property
    def texts(self) -> set[str]:
        return set(self.cells) - {""}

    @cached_property
    def is_text(self) -> bool:
        if any(text == UNSAVED or numbers.is_number(text) for text in self.texts):
            return False
        return any(not figure or figure.marks for figure in map(numbers.figure, self.texts))

    def mostly(self, test: Callable[[str], bool]) -> bool:
        texts = [text for text in self.texts if not words.is_sum(text)]
        return 2 * sum(map(test, texts)) > len(texts)


@dataclass(frozen=True)
class Header:
    """`values` has what the header says of each column of results."""

    keys: dict[str, Column]
    values: dict[Column, Facts]
    others: list[Column]


def read(block: blocks.Block, is_problem: IsProblem, problem_above: bool) -> Header:
    """`problem_above` says that a heading or the sheet's name can stand for a column of them."""
    columns = _columns(block, is_problem)
    keys = {column.key: column for column in columns if column.key}
    # Beside a column of problems, a name such as "Beam search" or P1 is an algorithm's.
    names_problem = (lambda _: False) if "problem" in keys else is_problem
    told = {column: _told(column, names_problem) for column in columns if not column.key}
    try:
        values = _values(told, keys, problem_above or "problem" in keys)
    except Incomplete as lack:
        names = ", ".join(column.name for column in columns[:20])
        raise Incomplete(f"found the columns {names}, but no {lack}") from None
    return Header(keys, values, [column for column in told if column not in values])


def _columns(block: blocks.Block, is_problem: IsProblem) -> list[Column]:
    rows = [row for row in block.body if not blocks.is_note(row) or is_problem(row.filled[0])]
    width = max(len(row.cells) for row in block.header + rows)
    columns = [
        Column(index, labels, [row[index] for row in rows])
        for index, labels in enumerate(_labels(block.header, width))
    ]
    columns = [column for column in columns if column.labels or column.texts]

    def preference(column: Column) -> tuple[bool, int]:
        rank = words.read(column.name).rank
        return rank > 0 and not (column.is_text and column.mostly(is_problem)), rank

    for column in sorted(columns, key=preference):
        key = _key(column, is_problem)
        column.key = "" if any(other.key == key for other in columns) else key
    _correct_corner(columns, is_problem)
    return columns


def _labels(header: list[Row], width: int) -> Iterator[list[str]]:
    """A merged cell has its text in its first column, and reaches over the labels below it."""
    above = [""] * len(header)
    for index in range(width):
        cells = [re.sub(r"^Unnamed: \d+\w*$", "", row[index]) for row in header]
        for level, cell in enumerate(cells):
            merged = not any(cells[: level + 1]) and any(cells[level:])
            above[level] = above[level] if merged else cell
        yield list(dict.fromkeys(filter(None, above)))


def _key(column: Column, is_problem: IsProblem) -> str:
    key = meaning(column.labels[-1]) if column.labels else ""
    if column.is_text and not any(map(is_problem, column.texts)):
        statistics = set(map(meaning, column.texts)) & set(VALUES)
        if len(statistics) > 1 or (statistics & {"f", "mean"} and key not in KEYS):
            return "statistic"
        if column.mostly(lambda text: bool(words.DIMENSION.fullmatch(text))):
            return "dimension"
    if column.name == "D" and not column.mostly(str.isdigit):
        return ""  # An algorithm may be named so.
    return key if key in KEYS else ""


def _correct_corner(columns: list[Column], is_problem: IsProblem) -> None:
    """A corner may be blank, or name the header's row and not its own column."""
    keys = {column.key: column for column in columns}
    first = columns[0]
    named = [column for column in columns if column.is_text and column.mostly(is_problem)]
    names = {label for column in columns[1:] for label in column.labels if not meaning(label)}
    across = 2 * sum(map(is_problem, names)) > len(names) * ("problem" in keys)
    is_long = "problem" in keys and any(meaning(column.name) in VALUES for column in columns)
    free = first.is_text and not first.key
    if across and not is_long and keys.get("problem", first) not in named:
        if "problem" in keys:
            keys["problem"].key = "algorithm" if keys["problem"].is_text else "run"
        elif free and "algorithm" not in keys:
            first.key = "algorithm"
    elif "problem" not in keys and named:
        named[0].key = "problem"
    elif "problem" not in keys and free and not first.labels:
        first.key = "problem"


def _told(column: Column, is_problem: IsProblem) -> Facts:
    """A `name` is an algorithm's or a problem's, whichever the rows lack."""
    if column.is_text and set(map(meaning, column.texts)) == {"feasible", "infeasible"}:
        return {"statistic": "feasible"}
    facts: Facts = {}
    for label in column.labels:
        rest, dimension = words.without_dimension(label)
        facts |= {"dimension": dimension} if dimension else {}
        if run := words.RUN.fullmatch(words.plain(rest)):
            facts["run"] = run[1]
        elif meaning(rest) in STATISTICS:
            above = facts.get("statistic", "")
            if meaning(above) not in ("", *VALUES):
                return {}  # Such as the mean of the evaluations.
            joined = f"{above} {rest}".strip()
            facts["statistic"] = joined if meaning(joined) in STATISTICS else rest
        elif meaning(rest) in ("aside", "setting"):
            return {}
        elif is_problem(rest):
            facts["problem"] = rest
        elif rest and (meaning(rest) not in KEYS or rest == "D"):
            facts["name"] = f"{facts.get('name', '')} {rest}".strip()
    return facts


def _values(
    told: dict[Column, Facts], keys: dict[str, Column], has_problem: bool
) -> dict[Column, Facts]:
    bare = {c: meaning(f["statistic"]) for c, f in told.items() if f.keys() == {"statistic"}}
    if "run" in keys and not {"f", "mean"} & set(bare.values()):
        for column in [column for column in bare if bare[column] == "best"]:
            bare[column] = "f"  # A run's best is its result.
            told[column] = {"statistic": "error" if words.read(column.name).error else "f"}
    across = "problem" not in keys and any("problem" in facts for facts in told.values())
    spread = across or any("run" in facts for facts in told.values())
    if {"f", "mean"} & set(bare.values()) and not spread:
        values = _long(told, bare, keys)
    elif list(bare.values()).count("std") == 1 and not spread:
        values = {}
    else:
        values = _wide(told, bare, keys, has_problem and not across)
    if not values:
        raise Incomplete(NO_VALUES)
    if not (has_problem or all("problem" in facts for facts in values.values())):
        raise Incomplete(NO_PROBLEM)
    return values


def _long(
    told: dict[Column, Facts], bare: dict[Column, str], keys: dict[str, Column]
) -> dict[Column, Facts]:
    """A column for each statistic. Our own word wins over a synonym, which is then unused."""
    own = {column: s for column, s in bare.items() if words.plain(column.name) == words.plain(s)}
    if {"f", "mean"} <= set(own.values()):
        raise InputError("the header has both f and mean; give runs or summaries, not both")
    beaten = "mean" if "f" in own.values() or "mean" not in bare.values() else "f"
    chosen: dict[str, Column] = {}
    values = {}
    for column, statistic in bare.items():
        if statistic != beaten and (column in own or statistic not in own.values()):
            values[column] = told[column]
            rival = chosen.setdefault(statistic, column)
            if rival is not column and statistic != "violation":
                raise InputError(
                    f"the header has {statistic!r} twice: {rival.name} and {column.name}; "
                    f"keep one, or choose it with --map {statistic}=HEADER"
                )
    lacking = [word for word in OPTIONAL if word not in chosen and word not in keys]
    for column in told:
        # Before the mean, n is as likely the number of variables.
        after_mean = "mean" in chosen and column.index > chosen["mean"].index
        if column.name.casefold() == "n" and after_mean and "runs" not in chosen:
            values[column] = {"statistic": "runs"}
        elif not meaning(column.name):
            if close := get_close_matches(column.name.casefold(), lacking, n=1, cutoff=0.75):
                raise InputError(
                    f"the header has {column.name!r}; name it {close[0]!r}, or add "
                    f"--map {close[0]}=HEADER or --map ignore=HEADER"
                )
            if "algorithm" not in keys and column.is_text and _varies(column, keys.get("problem")):
                raise Incomplete(NO_ALGORITHM)
    return values


def _varies(column: Column, problems: Column | None) -> bool:
    """Whether the column has several texts for one problem."""
    names = problems.cells if problems else [""] * len(column.cells)
    return len(set(zip(names, column.cells, strict=True))) > len(set(names))


def _wide(
    told: dict[Column, Facts], bare: dict[Column, str], keys: dict[str, Column], has_problem: bool
) -> dict[Column, Facts]:
    """A column for each algorithm, problem, run or dimension, and perhaps for each statistic."""
    values = {
        c: dict(f) for c, f in told.items() if f and c.texts and c not in bare and not c.is_text
    }
    _take_apart(values)
    for before, column in pairwise(told):
        facts = values.get(before)
        figures = not column.labels and any(map(numbers.is_number, column.texts))
        if facts and "statistic" not in facts and bare.get(column) == "std":
            values[column] = facts | told[column]
        elif facts and figures and column.mostly(numbers.is_deviation):
            values[column] = facts | {"statistic": "std"}
        elif facts and figures:
            raise InputError(f"{column.name} has figures and no label; give it one")
    grouped = {meaning(facts.get("statistic", "")) for facts in values.values()} & set(VALUES)
    for column in bare.keys() - values.keys():
        if bare[column] in grouped and column.index < min(each.index for each in values):
            raise InputError(
                f"column {column.index + 1} has no name above its {column.name}; "
                "put each name over the first of its columns"
            )
    names = [facts["name"] for facts in values.values() if "name" in facts]
    numbered = any(names == [str(n + first) for n in range(len(names))] for first in (0, 1))
    across = any("problem" in facts for facts in values.values())
    # Unknown names over the columns are problems, unless a column could be naming the problems.
    could_name = any(
        c.is_text or all(map(str.isdigit, c.texts))
        for c, f in told.items()
        if "name" in f and c.texts
    )
    for facts in [facts for facts in values.values() if "name" in facts]:
        name = facts.pop("name")
        if not has_problem and "problem" not in facts:
            if not (across or "algorithm" in keys):
                raise Incomplete(NO_PROBLEM)
            if not across and could_name:
                raise Incomplete(NO_VALUES)
            facts["problem"] = name
        elif numbered:
            facts["run"] = name
        elif "algorithm" in keys or name.isdigit():
            raise Incomplete(NO_VALUES)
        else:
            facts["algorithm"] = name
    counts = Counter(frozenset(facts.items()) for facts in values.values())
    for column, facts in values.items():
        if counts[frozenset(facts.items())] > 1:
            raise InputError(f"the header has {column.name!r} twice; keep one, or rename it")
    return values


def _take_apart(values: dict[Column, Facts]) -> None:
    """Reads "jSO mean" as a name and a statistic, but leaves a lone "DE best" a name."""
    whole = [(f, key) for f in values.values() for key in ("problem", "name") if key in f]
    owners = {facts[key] for facts, key in whole if "statistic" in facts}
    whole = [(facts, key) for facts, key in whole if "statistic" not in facts]
    parts = [words.without_statistic(facts[key]) for facts, key in whole]
    all_means = all(meaning(statistic) == "mean" for _, statistic in parts)
    counts = Counter(name for name, _ in parts)
    owners |= {
        n for n, s in parts if meaning(s) in ("mean", "std") and (all_means or counts[n] > 1)
    }
    for (facts, key), (name, statistic) in zip(whole, parts, strict=True):
        if name not in owners:
            # An unknown statistic, as in "jSO SR".
            name, _, statistic = facts[key].replace("_", " ").rpartition(" ")
        if name in owners and statistic:
            facts |= {key: name, "statistic": statistic}
