"""The table of CEC2006's measures: feasible rate, success rate and success performance."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import floor, isfinite, isnan, nan
from statistics import geometric_mean

from analysis.importing import published, study
from analysis.samples import pooling
from analysis.samples.factors import heading, short
from analysis.samples.grid import Grid, Label
from analysis.samples.sample import Optimum, Sample, of_runs
from analysis.statistics.significance import Comparison, Outcome
from analysis.store.records import Job
from analysis.tables import comparison, grids, notes
from analysis.tables.display import Display
from analysis.tables.formats import text
from analysis.tables.table import Cell, Table, counted

CSV_HEADER = (
    *("problem", "algorithm", "runs"),
    *("feasible_rate", "success_rate", "success_performance"),
)
TESTED_HEADER = (*CSV_HEADER, "p_value", "verdict")
NOTES = (
    "A run is successful when it is feasible and within the problem's success tolerance of the "
    "best-known value ({success}). Success performance (SP) is the successful runs' mean "
    "evaluations, divided by the success rate; its geometric mean is over the problems with a "
    "success, or those that all such columns share.",
    "A run is solved within the solved tolerance ({solved}), or at its first "
    "success if it stops there.",
    "A dash: no success, no known optimum, or not given by the source.",
)


@dataclass(frozen=True)
class Measures:
    """What the source does not give is None or NaN."""

    runs: int | None = None
    feasible_rate: float = nan
    success_rate: float = nan
    performance: float = nan
    solved_runs: int | None = None
    absent: bool = False
    optimum: Optimum | None = None


Columns = dict[Label, dict[Label, Measures]]


def comparison_text(jobs: Sequence[Job]) -> str | None:
    """The text table of a sweep, or None if no problem has two algorithms to compare."""
    tables = []
    for part in study.parts(pooling.pooled(jobs)) if jobs else ():
        grid = study.grid(part)
        if not any(len(grid.samples(row)) > 1 for row in grid.rows):
            continue
        # Runs that stop at the target differ in their evaluations, hardly in their means.
        if all(job.settings.get("stop_at_target") for job in part) and grid.stopped:
            tables.append(table(compare(grid), measure(grid, False)))
        else:
            display = Display(errors=any(map(pooling.in_errors, part)))
            means = comparison.compare(grid)
            tables.append(comparison.table(means, display=display))
            tables += grids.variance_tables(means.grid)
    return "\n".join(map(text.render, tables)) or None


def measure(grid: Grid, with_records: bool) -> Columns:
    columns = {
        label: {row: _measures(sample) for row, sample in column.items()}
        for label, column in grid.columns.items()
    }
    for label, record in published.records().items() if with_records else ():
        if rows := [row for row in grid.rows if row.name in record]:
            columns[label] = {row: Measures(performance=record[row.name]) for row in rows}
    return columns


def compare(
    grid: Grid, baseline: str | None = None, test: str = "welch", holm: bool = False
) -> Comparison:
    """The tests of means, made on evaluations: success takes the place of feasibility."""

    def evaluations(sample: Sample) -> Sample:
        if sample.evaluations_to_target is None or isnan(sample.success_rate):
            return Sample(absent="no evaluations to the target")
        found = of_runs(sample.evaluations_to_target)
        return replace(found, eps_H=sample.eps_H, spent=sample.spent, budget=sample.budget)

    columns = {
        label: {row: evaluations(sample) for row, sample in column.items()}
        for label, column in grid.columns.items()
    }
    return comparison.compare(replace(grid, columns=columns), baseline, test, holm, floor=0)


def records(tested: Comparison, columns: Columns) -> Iterator[list[object]]:
    """The rows under TESTED_HEADER."""
    for row in tested.grid.rows:
        for label, column in columns.items():
            if m := column.get(row):
                outcome = tested.outcomes.get((row, label), Outcome("untestable"))
                yield [
                    *(str(row), str(label), m.runs, m.feasible_rate, m.success_rate),
                    *(m.performance, outcome.p_value, outcome.verdict),
                ]


def table(tested: Comparison, columns: Columns, bold_best: bool = False) -> Table:
    grid = tested.grid
    reached = [
        {row for row, m in column.items() if isfinite(m.performance)} for column in columns.values()
    ]
    common = set.intersection(*filter(None, reached)) if any(reached) else set()
    summaries = {
        "Problems always successful": [_always_successful(column) for column in columns.values()],
        "Successful runs": [_successful_runs(column) for column in columns.values()],
        "Solved runs": [_solved_runs(column) for column in columns.values()],
        "Geometric-mean SP": list(map(_mean_performance, columns.values(), reached)),
    }
    if common and any(rows - common for rows in reached):
        summaries["The same, shared problems"] = [
            _mean_performance(column, rows & common)
            for column, rows in zip(columns.values(), reached, strict=True)
        ]
    optima = [m.optimum for column in columns.values() for m in column.values() if m.optimum]
    success = _tolerances({optimum.success_tolerance for optimum in optima})
    solved = _tolerances({optimum.solved_tolerance for optimum in optima})
    legend = [note.format(success=success, solved=solved) for note in NOTES]
    verdicts = {place: outcome.verdict for place, outcome in tested.outcomes.items()}
    compared = bool({"better", "tie", "worse"} & set(verdicts.values()))
    succeeded = dict(zip(columns, reached, strict=True))
    verdicts = {  # where neither side has evaluations to a success, the dashes say it all
        (row, label): verdict
        for (row, label), verdict in verdicts.items()
        if compared
        and row in succeeded[label] | succeeded[tested.baseline]
        and not grid.columns[label][row].absent
    }
    if compared:
        summaries["Win/tie/loss"] = [
            comparison.score(tested, label) if label in grid.columns else "" for label in columns
        ]
        legend.insert(0, "+/-: succeeds more/less often, or else sooner/later.")
    if "untestable" in verdicts.values():
        legend.insert(1, "?: no verdict, for want of successful runs or of an equal eps_H.")
    if set(published.RECORDS.values()) & set(columns):
        legend.append("The 2006 columns give SP alone, at 500,000 evaluations and eps_H=1e-4.")
    rows = []
    for row in grid.rows:
        found = [column.get(row) for column in columns.values()]
        cells = [_cell(m, verdicts.get((row, c))) for c, m in zip(columns, found, strict=True)]
        rows.append([Cell(short(str(row))), *(_best_in_bold(cells, found) if bold_best else cells)])
    flat = Table(
        title=f"{grid.title}: feasible rate / success rate / success performance",
        headings=[("Problem",), *map(heading, columns)],
        rows=rows,
        footer=[[Cell(name), *map(Cell, line)] for name, line in summaries.items()],
        notes=legend + notes.cautions(tested) + grid.notes,
        bold="the lowest SP on its problem." if bold_best else "every run was successful.",
        underlined=f"no difference in evaluations from {notes.baseline(tested)}" * compared,
        baseline=1 + list(columns).index(tested.baseline),
        name="cec2006",
    )
    return grids.by_factor(flat, list(columns), grid)


def _tolerances(found: set[float]) -> str:
    ends = dict.fromkeys([min(found), max(found)]) if found else ()
    return " to ".join(f"{tolerance:g}" for tolerance in ends) or "none is known here"


def _measures(sample: Sample) -> Measures:
    if not sample.runs:
        return Measures(feasible_rate=sample.stated_rate, absent=bool(sample.absent))
    solved = sample.runs_within(sample.optimum.solved_tolerance) if sample.optimum else None
    return Measures(
        sample.runs,
        sample.feasible_rate,
        sample.success_rate,
        sample.success_performance,
        solved,
        optimum=sample.optimum,
    )


def _cell(measures: Measures | None, verdict: str | None) -> Cell:
    if measures is None:
        return Cell()
    if measures.absent:
        return Cell("N/A")
    performance = f"{measures.performance:,.0f}" if isfinite(measures.performance) else "-"
    if isnan(measures.feasible_rate):
        return Cell(performance)
    rates = " / ".join(map(_percent, (measures.feasible_rate, measures.success_rate)))
    return Cell(
        f"{rates} / {performance}",
        marks=comparison.MARKS.get(verdict or "", ""),
        bold=measures.success_rate == 1,
        underlined=verdict == "tie",
    )


def _best_in_bold(cells: list[Cell], found: list[Measures | None]) -> list[Cell]:
    costs = [round(m.performance) if m and isfinite(m.performance) else nan for m in found]
    least = min(filter(isfinite, costs), default=nan)
    return [replace(cell, bold=cost == least) for cell, cost in zip(cells, costs, strict=True)]


def _percent(rate: float) -> str:
    """Rounded down, so that 100% means all."""
    return "-" if isnan(rate) else f"{floor(round(1000 * rate, 6)) / 10:g}%"


def _judged(column: dict[Label, Measures]) -> list[Measures]:
    return [measures for measures in column.values() if not isnan(measures.success_rate)]


def _always_successful(column: dict[Label, Measures]) -> str:
    judged = _judged(column)
    return _share(sum(m.success_rate == 1 for m in judged), len(judged))


def _successful_runs(column: dict[Label, Measures]) -> str:
    judged = _judged(column)
    successes = sum(round(m.success_rate * (m.runs or 0)) for m in judged)
    return _share(successes, sum(m.runs or 0 for m in judged))


def _solved_runs(column: dict[Label, Measures]) -> str:
    judged = [measures for measures in column.values() if measures.solved_runs is not None]
    return _share(sum(m.solved_runs or 0 for m in judged), sum(m.runs or 0 for m in judged))


def _share(count: int, total: int) -> str:
    return f"{count} of {total}" if total else "-"


def _mean_performance(column: dict[Label, Measures], rows: set[Label]) -> str:
    if not rows:
        return "-"
    mean = geometric_mean(column[row].performance for row in rows)
    return f"{mean:,.0f} ({counted(len(rows), 'problem')})"
