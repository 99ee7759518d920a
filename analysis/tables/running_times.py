"""COCO's table: the expected running time of each algorithm, on each problem, to each target."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from analysis.importing import study
from analysis.samples import factors, pooling
from analysis.samples.grid import Label, listed
from analysis.store import Store
from analysis.store.records import Job
from analysis.tables.table import Cell, Table
from cgo.arrays import Floats
from cgo.errors import InputError

CSV_HEADER = ("problem", "algorithm", "target", "runs", "successes", "ert")
TARGETS = (1e1, 1e0, 1e-1, 1e-2, 1e-3, 1e-5, 1e-7)
NOTE = (
    "The expected running time is the evaluations that all runs spent before they came within the "
    "target of the best-known value, divided by the number that did. Where not all did, that "
    "number is in parentheses. Except for the success tolerance, times are up to 2% late."
)


@dataclass(frozen=True)
class RunningTime:
    runs: int
    successes: int
    expected: float


# [problem, algorithm][target]
Times = dict[tuple[Label, Label], dict[float, RunningTime]]


def run_lengths(traces: Sequence[Floats], targets: Floats) -> Floats:
    """`[target, run]`: the evaluations to reach it, or infinity. N/A is one run that fails."""
    lengths = [
        np.append(trace[:, 0], np.inf)[np.searchsorted(-trace[:, 1], -targets)] for trace in traces
    ]
    return np.transpose(lengths or [np.full(len(targets), np.inf)])


def feasible_traces(store: Store, job: Job) -> list[Floats]:
    return [] if job.not_applicable else [t[t[:, 2] == 0] for t in pooling.traces(store, job)]


def measure(arranged: study.Arrangement, store: Store) -> Times:
    jobs = {
        (row, label): column[row]
        for row in study.problems(arranged)
        for label, column in arranged.items()
        if row in column and not column[row].not_applicable
    }
    tolerances = {job.success_tolerance for job in jobs.values() if job.best_known is not None}
    if not tolerances:
        raise InputError("--stats ert: needs stored runs on a problem with a best-known value")
    targets = sorted({*TARGETS, *(tolerances if len(tolerances) == 1 else ())}, reverse=True)
    return {place: _times(job, targets, store) for place, job in jobs.items()}


def records(times: Times) -> Iterator[list[object]]:
    for (row, label), found in times.items():
        for target, time in found.items():
            yield [str(row), str(label), target, time.runs, time.successes, time.expected]


def table(times: Times, title: str, notes: Sequence[str]) -> Table:
    targets = sorted({target for found in times.values() for target in found}, reverse=True)
    least: dict[tuple[Label, float], float] = {}
    for (row, _), found in times.items():
        for target, time in found.items():
            least[row, target] = min(least.get((row, target), inf), time.expected)
    compared = len({label for _, label in times}) > 1

    def cell(row: Label, target: float, time: RunningTime | None) -> Cell:
        if time is None:
            return Cell()
        text = f"{time.expected:,.0f}" if time.successes else "-"
        count = f" ({time.successes}/{time.runs})" * (time.successes < time.runs)
        return Cell(text + count, bold=compared and least[row, target] == time.expected < inf)

    rows = [
        [Cell(str(row)), Cell(factors.short(str(label)))]
        + [cell(row, target, found.get(target)) for target in targets]
        for (row, label), found in times.items()
        if found
    ]
    unknown = list(dict.fromkeys(row for (row, _), found in times.items() if not found))
    return Table(
        title=f"{title}: expected running time",
        headings=[("Problem",), ("Algorithm",), *((f"Target={t:.0E}",) for t in targets)],
        rows=rows,
        notes=[NOTE, *[f"No best-known value: {listed(unknown)}."] * bool(unknown), *notes],
        stubs=2,
        bold="the lowest for that problem and target." * compared,
        across="Target",
        name="ert",
    )


def _times(job: Job, targets: Sequence[float], store: Store) -> dict[float, RunningTime]:
    if job.best_known is None:
        return {}
    if job.settings.get("stop_at_target"):  # such runs had no chance to come nearer
        targets = [target for target in targets if target >= job.success_tolerance]
    every = run_lengths(feasible_traces(store, job), job.best_known + np.array(targets))
    # The store has the exact time to the success tolerance, and no easier target came later.
    exact = job.runs["evaluations_to_target"]
    found = {}
    for target, lengths in zip(targets, every, strict=True):
        lengths = np.fmin(lengths, exact) if target >= job.success_tolerance else lengths
        successes = int(np.isfinite(lengths).sum())
        spent = float(np.where(np.isfinite(lengths), lengths, job.runs["evaluations"]).sum())
        found[target] = RunningTime(
            len(lengths), successes, spent / successes if successes else inf
        )
    return found
