"""The table of CEC2006's measures: feasible rate, success rate and success performance."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import floor, isfinite, isnan, nan
from statistics import geometric_mean

from analysis.importing import published
from analysis.samples.grid import Grid, Label
from analysis.samples.sample import Sample
from analysis.tables.table import Cell, Table, counted

CSV_HEADER = (
    *("problem", "algorithm", "runs"),
    *("feasible_rate", "success_rate", "success_performance"),
)


@dataclass(frozen=True)
class Measures:
    """What the source does not give is None or NaN."""

    runs: int | None = None
    feasible_rate: float = nan
    success_rate: float = nan
    performance: float = nan
    absent: bool = False


Columns = dict[Label, dict[Label, Measures]]


def measure(grid: Grid, with_records: bool) -> Columns:
    columns = {
        label: {row: _measures(sample) for row, sample in column.items()}
        for label, column in grid.columns.items()
    }
    for label, record in published.records().items() if with_records else ():
        if rows := [row for row in grid.rows if row.name in record]:
            columns[label] = {row: Measures(performance=record[row.name]) for row in rows}
    return columns


def records(grid: Grid, columns: Columns) -> Iterator[list[object]]:
    """The rows under CSV_HEADER."""
    for row in grid.rows:
        for label, column in columns.items():
            if m := column.get(row):
                yield [str(row), str(label), m.runs, m.feasible_rate, m.success_rate, m.performance]


def table(grid: Grid, columns: Columns) -> Table:
    solved = [
        {row for row, m in column.items() if isfinite(m.performance)} for column in columns.values()
    ]
    common = set.intersection(*filter(None, solved)) if any(solved) else set()
    summaries = {
        "Problems always solved": [_always_solved(column) for column in columns.values()],
        "Runs solved": [_runs_solved(column) for column in columns.values()],
        "Geometric-mean SP": list(map(_mean_performance, columns.values(), solved)),
    }
    if common and any(rows - common for rows in solved):
        summaries["The same, shared problems"] = [
            _mean_performance(column, rows & common)
            for column, rows in zip(columns.values(), solved, strict=True)
        ]
    notes = [
        "A run is solved, or succeeds, when it is feasible and within the problem's tolerance of "
        "the best-known value (1e-4 for G01 to G24). Success performance (SP) is the successful "
        "runs' mean evaluations, divided by the success rate; its geometric mean is over the "
        "problems solved at least once, or those that all such columns share.",
        "A dash: no success, no known optimum, or not given by the source.",
    ]
    if set(published.RECORDS.values()) & set(columns):
        notes.append("The 2006 columns give SP alone, at 500,000 evaluations and eps_H=1e-4.")
    return Table(
        title=f"{grid.title}: feasible rate / success rate / success performance",
        headings=[("Problem",), *(label.lines for label in columns)],
        rows=[
            [Cell(str(row)), *(_cell(column.get(row)) for column in columns.values())]
            for row in grid.rows
        ],
        footer=[[Cell(name), *map(Cell, line)] for name, line in summaries.items()],
        notes=notes + grid.notes,
        bold="every run succeeded.",
    )


def _measures(sample: Sample) -> Measures:
    if not sample.runs:
        return Measures(absent=bool(sample.absent))
    return Measures(
        sample.runs, sample.feasible_rate, sample.success_rate, sample.success_performance
    )


def _cell(measures: Measures | None) -> Cell:
    if measures is None:
        return Cell()
    if measures.absent:
        return Cell("N/A")
    performance = f"{measures.performance:,.0f}" if isfinite(measures.performance) else "-"
    if measures.runs is None:
        return Cell(performance)
    rates = " / ".join(map(_percent, (measures.feasible_rate, measures.success_rate)))
    return Cell(f"{rates} / {performance}", bold=measures.success_rate == 1)


def _percent(rate: float) -> str:
    """Rounded down, so that 100% means all."""
    return "-" if isnan(rate) else f"{floor(round(1000 * rate, 6)) / 10:g}%"


def _judged(column: dict[Label, Measures]) -> list[Measures]:
    return [measures for measures in column.values() if not isnan(measures.success_rate)]


def _always_solved(column: dict[Label, Measures]) -> str:
    judged = _judged(column)
    return f"{sum(m.success_rate == 1 for m in judged)} of {len(judged)}" if judged else "-"


def _runs_solved(column: dict[Label, Measures]) -> str:
    total = sum(m.runs or 0 for m in _judged(column))
    solved = sum(round(m.success_rate * (m.runs or 0)) for m in _judged(column))
    return f"{solved} of {total}" if total else "-"


def _mean_performance(column: dict[Label, Measures], rows: set[Label]) -> str:
    if not rows:
        return "-"
    mean = geometric_mean(column[row].performance for row in rows)
    return f"{mean:,.0f} ({counted(len(rows), 'problem')})"
