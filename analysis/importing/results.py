"""A results file as samples, in which nothing that the file keeps apart is pooled."""

import logging
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from math import nan
from pathlib import Path

from analysis.importing import budgets, layouts, problems, readings, sheets, words
from analysis.importing.headers import NO_VALUES
from analysis.importing.mapping import Map
from analysis.importing.readings import Reading
from analysis.importing.words import meaning
from analysis.samples.grid import Label
from analysis.samples.labels import ARGUMENT
from analysis.samples.sample import Sample
from cgo.errors import InputError

log = logging.getLogger(__name__)

MOST_NAMED = 20
DIGEST = "problem_digest"


@dataclass(frozen=True, eq=False)
class Result:
    """`problem` has its arguments, as in a study. `error` figures are f less the optimum."""

    algorithm: Label
    problem: str
    dimension: int | None
    digest: str
    sample: Sample
    error: bool
    eps_H: float = nan  # as the file states it


# The readings by algorithm, problem, dimension and the problem's digest.
Cells = dict[tuple[str, str, int | None, str], list[Reading]]


def read(path: Path, known: Collection[str] = (), mapped: Map | None = None) -> list[Result]:
    """`known` names the study's problems. One message names all that was not used."""
    keys = {problems.key(name.partition("(")[0]) for name in known}
    unused: list[str] = []

    def is_problem(label: str) -> bool:
        return words.is_problem(label) or problems.key(label) in keys

    try:
        found = list(map((mapped or Map()).applied, sheets.read(path)))
        entries = layouts.entries(found, path.stem, is_problem, unused)
        results = _results(_cells(readings.of_entries(entries, found[0].delimiter, unused)), unused)
    except InputError as error:
        raise InputError(f"--results {path}: {error}") from None
    if named := list(dict.fromkeys(unused)):
        more = [f"and {len(named) - MOST_NAMED} more"] * (len(named) > MOST_NAMED)
        log.warning(f"{path}: not used: {'; '.join(named[:MOST_NAMED] + more)}.")
    return results


def _cells(found: list[Reading]) -> Cells:
    """A name keeps the spelling that it has first."""
    cells: Cells = defaultdict(list)
    algorithms: dict[str, str] = {}
    names: dict[str, str] = {}
    for reading in found:
        entry = reading.entry
        algorithm = algorithms.setdefault(entry.algorithm.casefold(), entry.algorithm)
        problem = names.setdefault(problems.key(entry.problem), problems.usual_name(entry.problem))
        arguments = ", ".join(
            f"{key.removeprefix(ARGUMENT)}={_value(text)}"
            for key, text in entry.others.items()
            if text and key.startswith(ARGUMENT)
        )
        problem += f"({arguments})" * bool(arguments)
        size = re.fullmatch(r"(\d{1,9})([.,]0*)?|-?", entry.dimension)
        if not size:
            raise InputError(f"{entry.place}: the dimension {entry.dimension!r} is no whole number")
        dimension = int(size[1]) if size[1] else None
        cells[algorithm, problem, dimension, entry.others.get(DIGEST, "")].append(reading)
    if not cells:
        raise InputError(f"has no figure labelled {NO_VALUES}")
    return cells


def _results(cells: Cells, unused: list[str]) -> list[Result]:
    settings: dict[str, list[str]] = defaultdict(list)
    exact = set()
    for (algorithm, *_), cell in cells.items():
        _add_settings(settings[algorithm], cell)
        if any(each.is_whole_float for each in cell if each.statistic in ("f", "mean")):
            exact.add(algorithm)
    used = {"sheet", "section", "eps_H", DIGEST}.union(*settings.values())
    used.update(*(budgets.names(cell[0].entry.others) for cell in cells.values()))
    fields = {
        k: None
        for cell in cells.values()
        for each in cell
        for k, text in each.entry.others.items()
        if text
    }
    unused[:0] = [
        f"the column {name!r}"
        for name in fields
        if name not in used and meaning(name) != "runs" and not name.startswith(ARGUMENT)
    ]
    results = []
    for (algorithm, problem, dimension, digest), cell in cells.items():
        for part in _split(cell, settings[algorithm]):
            others = part[0].entry.others
            details = [
                f"{key}={_value(others[key])}" for key in settings[algorithm] if others.get(key)
            ]
            sample = readings.sample(part, unused)
            sample = replace(sample, budget=budgets.of_readings(part, sample.stopped))
            eps_H = part[0].other("eps_H")
            # Among whole floats, 0.5 is not rounded. A table of summaries has many sources.
            if algorithm in exact or (exact and sample.values is not None):
                sample = replace(sample, resolution=0.0, printed=None)
            if sample.values is not None:
                _check_run_numbers(part, unused)
            if problems.has_equalities(problem):
                sample = replace(sample, eps_H=eps_H)
            error = any(
                words.read(e.entry.statistic).error for e in part if e.statistic in ("f", "mean")
            )
            label = Label(algorithm, tuple(details))
            results.append(Result(label, problem, dimension, digest, sample, error, eps_H))
    return results


def _check_run_numbers(runs: list[Reading], unused: list[str]) -> None:
    """Two launches may both count from 1, but a run's progress is not several runs."""
    first = runs[0].entry
    if not _repeats([each for each in runs if each.entry.run and each.statistic == "f"]):
        return
    if any(each.statistic == "evaluations" for each in runs):
        raise InputError(
            f"{first.place}: a run of {first.algorithm} on {first.problem} has several rows; "
            "keep its final one, or give each run its own number"
        )
    unused.append(f"the run numbers of {first.algorithm}, which repeat: its runs are pooled")


def _add_settings(chosen: list[str], cell: list[Reading]) -> None:
    """Adds the known settings that vary in this cell, and any field that tells repeats apart."""
    rows = list({id(each.entry.others): each.entry.others for each in cell}.values())
    levels = {
        name: len({row.get(name) for row in rows})
        for name in {k: None for row in rows for k in row}
    }
    for name in sorted(levels, key=lambda name: (meaning(name) != "setting", levels[name])):
        # A field with a value for each run, such as its time, is a result and no setting.
        of_runs = levels[name] == len(rows) and len({each.entry.run for each in cell}) > 1
        if levels[name] == 1 or name in chosen or of_runs:
            continue
        before, after = _split(cell, chosen), _split(cell, [*chosen, name])
        # A sheet of means and a sheet of deviations belong together.
        whole = all(any(each.statistic in ("f", "mean") for each in part) for part in after)
        tells = meaning(name) == "setting" or sum(map(_repeats, after)) < sum(map(_repeats, before))
        if whole and tells and len(after) > len(before):
            chosen.append(name)


def _split(cell: list[Reading], names: Sequence[str]) -> list[list[Reading]]:
    parts = defaultdict(list)
    for each in cell:
        parts[tuple(map(each.entry.others.get, names))].append(each)
    return list(parts.values())


def _repeats(cell: list[Reading]) -> int:
    """How many figures are of a run, or of a summary, that was given before."""
    keys = [
        (e.entry.run, e.statistic) for e in cell if e.entry.run or e.statistic in ("mean", "std")
    ]
    return len(keys) - len(set(keys))


def _value(text: str) -> str:
    """A setting as a study shows it."""
    return text.removesuffix(".0")
