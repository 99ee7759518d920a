"""A result file's rows as samples, and as columns of a grid."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from difflib import get_close_matches
from math import inf, isfinite, isnan, nan
from pathlib import Path

from analysis.importing import numbers, problems, sheets
from analysis.samples.grid import Grid, Label, natural
from analysis.samples.sample import Sample, of_runs, resolution
from cgo.errors import InputError

log = logging.getLogger(__name__)

NAMES = ("algorithm", "problem")
RUN_NUMBERS = ("f", "violation")
SUMMARY_NUMBERS = ("mean", "std", "runs", "feasible_runs")


@dataclass(frozen=True)
class _Row:
    line: int
    algorithm: str
    problem: str
    texts: dict[str, str]

    def number(self, name: str, default: float = nan) -> float:
        return float(self.texts.get(name, default))


def add_to(grid: Grid, path: Path) -> None:
    """A problem that the grid lacks becomes a new row."""
    known = defaultdict(list)
    for row in grid.rows:
        known[_problem_key(row.name)].append(row)
    taken = {label.name.casefold() for label in grid.columns}
    stored = bool(known)
    added: dict[str, dict[Label, Sample]] = defaultdict(dict)
    for (algorithm, problem), sample in read(path).items():
        rows = known[_problem_key(problem)]
        if not rows:
            if stored and not problems.shipped(problem):
                log.warning(f"{path}: no other column has the problem {problem!r}.")
            rows.append(Label(problem))
            grid.rows.append(rows[0])
        for row in rows:
            optimum = next(iter(grid.optima(row)), problems.optimum(row.name))
            added[algorithm][row] = replace(sample, optimum=optimum)
    grid.rows.sort(key=lambda row: natural(row.name))
    for algorithm, column in added.items():
        label = Label(algorithm, (f"({path.name})",) * (algorithm.casefold() in taken))
        if label in grid.columns:
            raise InputError(f"--results {path}: {label} is in the table already; rename the file")
        grid.columns[label] = column


def read(path: Path) -> dict[tuple[str, str], Sample]:
    """The samples by (algorithm, problem). A name keeps the letter case that it has first."""
    try:
        sheet = sheets.read(path)
        per_run = "f" in sheet.header
        groups = defaultdict(list)
        for row in _rows(sheet, RUN_NUMBERS if per_run else SUMMARY_NUMBERS):
            groups[row.algorithm, row.problem].append(row)
        if not groups:
            raise InputError("has no rows under its header")
        return {key: _runs(rows) if per_run else _summary(rows) for key, rows in groups.items()}
    except InputError as error:
        raise InputError(f"--results {path}: {error}") from None


def _problem_key(name: str) -> str:
    match = re.fullmatch(r"g[ _-]?0*(\d{1,2})", name, re.IGNORECASE)
    return f"g{int(match[1]):02}" if match else name.casefold()


def _rows(sheet: sheets.Sheet, numeric: tuple[str, ...]) -> Iterator[_Row]:
    _check_header(sheet.header, numeric)
    where = {name: sheet.header.index(name) for name in (*NAMES, *numeric) if name in sheet.header}
    for line, cells in sheet.rows:
        _check_row(line, cells, sheet.header, where)
    numeric = tuple(name for name in numeric if name in where)
    written = [(line, cells[where[name]]) for line, cells in sheet.rows for name in numeric]
    texts = iter(numbers.standardised(written, sheet.delimiter))
    algorithms: dict[str, str] = {}
    problems = {f"g{number:02}": f"G{number:02}" for number in range(1, 25)}
    for line, cells in sheet.rows:
        algorithm, problem = (cells[where[name]] for name in NAMES)
        yield _Row(
            line,
            algorithms.setdefault(algorithm.casefold(), algorithm),
            problems.setdefault(_problem_key(problem), problem),
            {name: next(texts) for name in numeric},
        )


def _check_header(header: list[str], numeric: tuple[str, ...]) -> None:
    if {"f", "mean"} <= set(header):
        raise InputError("the header has both f and mean; give runs or summaries, not both")
    for name in (*NAMES, *numeric):
        if header.count(name) > 1:
            raise InputError(f"the header has {name!r} twice; keep one")
        # A misspelt optional column would silently change the result.
        similar = get_close_matches(name, set(header) - {*NAMES, *numeric}, n=1, cutoff=0.65)
        if name not in header and similar:
            raise InputError(f"the header has {similar[0]!r}; name it {name!r}, or remove it")
    if "std" in header and "mean" in header and "runs" not in header:
        raise InputError("the header has std but no runs; a deviation needs its count of runs")


def _check_row(line: int, cells: list[str], header: list[str], where: dict[str, int]) -> None:
    named = max(i for i, name in enumerate(header) if name) + 1
    if len(cells) <= max(where.values()) or any(cells[named:]):
        raise InputError(
            f"line {line}: the header has {named} fields and this line {len(cells)}; look for a "
            "note, a missing field, or a separator in an unquoted name or number"
        )
    for name in NAMES:
        if not cells[where[name]]:
            raise InputError(f"line {line}: {name} is empty; every row needs one")


def _runs(rows: list[_Row]) -> Sample:
    for row in rows:
        violation = row.number("violation", 0)
        if isfinite(row.number("f")) and not violation >= 0:
            raise InputError(
                f"line {row.line}: violation is {'missing' if isnan(violation) else violation}; "
                "write 0 for a feasible run, and more for an infeasible one"
            )
    return of_runs([row.number("f") for row in rows], [row.number("violation", 0) for row in rows])


def _summary(rows: list[_Row]) -> Sample:
    row, *repeats = rows
    if repeats:
        raise InputError(
            f"line {repeats[0].line}: {row.algorithm} on {row.problem} has a summary on line "
            f"{row.line} already; keep one, or rename the algorithm"
        )
    mean, std, runs, feasible = map(row.number, SUMMARY_NUMBERS)
    if not isfinite(mean) and feasible != 0:
        return Sample(absent="the file gives no mean")
    sample = Sample(mean=mean, std=std, resolution=resolution(row.texts["mean"]))
    if isnan(runs) and isnan(std) and isnan(feasible):
        return sample
    feasible = runs if isnan(feasible) else feasible
    rules = {
        f"runs is {runs:g}; it must be a whole number from 1": runs >= 1 and runs.is_integer(),
        f"feasible_runs is {feasible:g}; it must be a whole number from 0 to runs": (
            0 <= feasible <= runs and feasible.is_integer()
        ),
        f"std is {std:g}; it must be finite and not negative": isnan(std) or 0 <= std < inf,
    }
    for message, holds in rules.items():
        if not holds:
            raise InputError(f"line {row.line}: {message}")
    return replace(sample, runs=int(runs), feasible=int(feasible), mean=mean if feasible else nan)
