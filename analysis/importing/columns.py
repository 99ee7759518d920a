"""Other people's results as columns of a grid, judged against each problem's best-known value."""

import logging
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from math import isnan
from pathlib import Path

from analysis.importing import budgets, instances, matrices, problems, results, study
from analysis.importing.mapping import Map
from analysis.importing.results import Result
from analysis.samples.grid import Grid, Label, natural
from analysis.samples.sample import ASSUMED_RUNS, LEAST_ERROR, Optimum, Sample
from analysis.store.records import Job
from cgo.errors import InputError

log = logging.getLogger(__name__)

# No tolerance of equalities, and no likely new record, is this share below a best-known value.
FAR = 0.05
ERRORS = "figures far below a best-known value are errors (give --errors), or of infeasible runs"
OTHER_VERSION = "feasible runs far below a best-known value are of another version of the problem"
MAXIMISED = "a figure near the best-known value with the other sign is a maximum (negate it)"
NO_OPTIMUM = "its errors cannot be set beside values, as the problem has no best-known value"
POOLED = (
    "its values cannot be set beside the errors of pooled instances (give --errors if they are "
    "errors, or a column problem.instance)"
)
NO_ERROR = Optimum(0.0, LEAST_ERROR, LEAST_ERROR)  # on a row that has nothing but errors


def add_to(
    grid: Grid,
    paths: Sequence[Path],
    errors: Collection[Path] = (),
    where: Sequence[str] = (),
    pairs: Sequence[str] = (),
    jobs: Sequence[Job] = (),
) -> None:
    """`errors` are the files that give f less the optimum. A new problem becomes a new row.

    `pairs` are those of --map, and `jobs` are the study's.
    """
    stored, with_values = set(grid.columns), set(grid.rows)
    pooled = {row for row in grid.rows if any(s.in_errors for s in grid.samples(row).values())}
    entries = list(filter(matrices.holds, paths))  # many files to an algorithm, so read as one
    names = [row.name for row in grid.rows]
    files = _tables([path for path in paths if path not in entries], names, Map(pairs), errors)
    files |= {path: matrices.read(entries, errors) for path in entries[:1]}
    wanted = _wanted([result for found in files.values() for result in found], where, bool(stored))
    bare_errors = []
    tolerances: dict[Label, set[float]] = defaultdict(set)
    for path, found in files.items():
        earlier = list(grid.rows)
        added: dict[Label, dict[Label, Sample]] = defaultdict(dict)
        unshifted = []
        kept = instances.pooled([result for result in found if result in wanted], jobs, grid.notes)
        for result, own in _own_rows(kept):
            for row in _rows(grid, earlier, own, result.dimension):
                sample = _judged(result.sample, grid, row)
                if not result.error:
                    with_values.add(row)
                    if row in pooled:
                        sample = replace(sample, doubt=POOLED)
                elif sample.optimum:
                    sample = _from_errors(sample, sample.optimum.value)
                else:
                    unshifted.append((result.algorithm, row))
                added[result.algorithm][row] = sample
        new = [row for row in grid.rows[len(earlier) :] if not problems.shipped(row.name)]
        if stored and new:
            log.warning(f"{path}: no other column has the problem {', '.join(map(str, new))}.")
        columns = {name: _doubted(column) for name, column in added.items()}
        _warn(path, columns)
        labels = {name: _add(grid, name, column, path, stored) for name, column in columns.items()}
        for result in kept:
            tolerances[labels[result.algorithm]] |= set() if isnan(result.eps_H) else {result.eps_H}
        bare_errors += [(labels[name], row) for name, row in unshifted]
    for label, row in bare_errors:
        column = grid.columns[label]
        if row in with_values:
            column[row] = replace(column[row], doubt=NO_OPTIMUM)
            log.warning(f"{label} is neither tested nor ranked on {row}: {NO_OPTIMUM}.")
        else:
            column[row] = replace(column[row], optimum=NO_ERROR, in_errors=not with_values)
    grid.rows.sort(key=lambda row: [natural(line) for line in row.lines])
    budgets.head(grid, tolerances, {job.settings["eps_H"] for job in jobs})


def _tables(
    paths: Sequence[Path], problems: Sequence[str], mapped: Map, errors: Collection[Path]
) -> dict[Path, list[Result]]:
    files = {}
    for path in paths:
        try:
            found = results.read(path, problems, mapped)
        except InputError:
            if len(paths) == 1 and mapped.has_read:
                mapped.check_used()  # a misspelt header is the likelier cause
            raise
        files[path] = [replace(each, error=each.error or path in errors) for each in found]
    mapped.check_used()
    return files


def _wanted(found: list[Result], where: Sequence[str], stored: bool) -> set[Result]:
    """Beside a study, only the choice of problems is about the files too."""
    for condition in where:
        key = condition.partition("=")[0]
        if key == "problem":
            values = [result.problem.partition("(")[0] for result in found]
        elif stored:
            continue
        elif key in ("case", "algorithm"):
            values = [result.algorithm.name for result in found]
        else:
            raise InputError(f"--where {condition}: with no study, choose by problem or case")
        kept = study.chosen(condition, values, strict=not stored)
        found = [result for result, value in zip(found, values, strict=True) if value in kept]
    return set(found)


def _own_rows(found: list[Result]) -> Iterator[tuple[Result, Label]]:
    """Each result with its row, named as a study would name it."""
    digests: dict[str, dict[str, int]] = defaultdict(dict)
    for result in found:
        digests[result.problem].setdefault(result.digest, len(digests[result.problem]) + 1)
    for result in found:
        details = []
        if result.dimension not in (None, problems.dimension(result.problem)):
            details.append(f"D={result.dimension}")
        if len(digests[result.problem]) > 1:
            details.append(f"definition {digests[result.problem][result.digest]}")
        yield result, Label(result.problem, tuple(details))


def _rows(grid: Grid, earlier: list[Label], own: Label, dimension: int | None) -> list[Label]:
    """The earlier rows that are surely of this problem, or else a new one."""
    key = problems.key(own.name)
    if dimension:
        # A study's rows are named after their arguments, as in sphere(size=10).
        named = [
            row
            for row in earlier
            if key in map(problems.key, (row.name, row.name.partition("(")[0]))
        ]
        named = [row for row in named if grid.dimensions.get(row) == dimension]
    else:
        named = [row for row in earlier if problems.key(row.name) == key]
    alike = len({(row.name, grid.dimensions.get(row)) for row in named}) == 1
    if alike and not any(detail.startswith("definition") for detail in own.details):
        return named
    if own not in grid.rows:
        grid.rows.append(own)
        if size := dimension or problems.dimension(own.name):
            grid.dimensions[own] = size
    return [own]


def _judged(sample: Sample, grid: Grid, row: Label) -> Sample:
    """With the optimum for its own eps_H if it states one, or else the row's."""
    optimum = next(iter(grid.optima(row)), None)
    if not isnan(sample.eps_H):
        optimum = problems.optimum(row.name, sample.eps_H)
    elif not optimum and grid.dimensions.get(row) == problems.dimension(row.name):
        optimum = problems.optimum(row.name)
    judged = replace(sample, optimum=optimum, stopped=False)
    return judged.stopped_at_target() if sample.stopped else judged


def _from_errors(sample: Sample, optimum: float) -> Sample:
    run = sample.median_run
    return replace(
        sample,
        **{name: getattr(sample, name) + optimum for name in ("mean", "median", "best", "worst")},
        values=None if sample.values is None else sample.values + optimum,
        resolution=max(sample.resolution, LEAST_ERROR),
        printed=None,
        median_run=run and replace(run, f=run.f + optimum),
    )


def _doubted(column: dict[Label, Sample]) -> dict[Label, Sample]:
    """A column that has no negative figure and one far too low may be errors throughout."""
    doubts = {}
    for row, sample in column.items():
        if optimum := sample.optimum:
            margin = FAR * abs(optimum.value) + optimum.success_tolerance + sample.resolution
            if sample.mean < optimum.value - margin:
                doubts[row] = OTHER_VERSION if sample.competed else ERRORS
            elif optimum.value < -margin and abs(sample.mean + optimum.value) < margin:
                doubts[row] = MAXIMISED
    negative = any(s.mean < -s.optimum.success_tolerance for s in column.values() if s.optimum)
    if ERRORS in doubts.values() and not negative:
        doubts = dict.fromkeys(column, ERRORS)
    return column | {row: replace(column[row], doubt=doubt) for row, doubt in doubts.items()}


def _add(
    grid: Grid, label: Label, column: dict[Label, Sample], path: Path, stored: set[Label]
) -> Label:
    """A file with other dimensions goes on in the same column; any other gets its own."""
    present = grid.columns.get(label)
    if (
        present
        and label not in stored
        and all(row.details and row not in present for row in column)
    ):
        present |= column
        return label
    siblings = {other for other in grid.columns if other.name.casefold() == label.name.casefold()}
    if siblings & stored or any(other.details == label.details for other in siblings):
        label = Label(label.name, (*label.details, f"({path.name})"))
    if label in grid.columns:
        raise InputError(f"--results {path}: {label} is in the table already; rename the file")
    grid.columns[label] = column
    return label


def _warn(path: Path, columns: dict[Label, dict[Label, Sample]]) -> None:
    for label, column in columns.items():
        for doubt in dict.fromkeys(sample.doubt for sample in column.values() if sample.doubt):
            rows = ", ".join(str(row) for row, sample in column.items() if sample.doubt == doubt)
            log.warning(f"{path}: {label} is neither tested nor ranked on {rows}: {doubt}.")
    if any(sample.lacks_count for column in columns.values() for sample in column.values()):
        log.warning(
            f"{path}: has no column runs, so tests assume {ASSUMED_RUNS}. "
            'Add the column, or a title such as "30 runs".'
        )
