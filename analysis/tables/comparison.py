"""The paper's kind of table: mean results, each tested against a baseline."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from math import isnan

from analysis.samples.factors import heading, short
from analysis.samples.grid import Grid, Label, listed
from analysis.samples.sample import Sample
from analysis.statistics import significance
from analysis.statistics.ranking import ranking
from analysis.statistics.significance import Comparison, Outcome
from analysis.tables import grids, notes
from analysis.tables.display import STATISTICS, USUAL, Display, without_errors
from analysis.tables.table import Cell, Table

CSV_STATISTICS = ("mean", "std", "median", "best", "worst")
MARKS = {"better": "+", "worse": "-", "untestable": "?"}
BEST = "the problem's lowest as printed, unless another is clearly more often feasible."


def compare(
    grid: Grid,
    baseline: str | None = None,
    test: str = "welch",
    holm: bool = False,
    floor: float | None = None,
) -> Comparison:
    grid = grid.floored(floor)
    chosen = grid.baseline(baseline)
    reference = grid.columns[chosen]
    outcomes = {(row, chosen): Outcome("baseline") for row in reference}
    pairs = {
        (row, label): (sample, reference.get(row, Sample(absent="not run")))
        for label, column in grid.columns.items()
        for row, sample in column.items()
        if label != chosen
    }
    outcomes |= zip(pairs, significance.compare(list(pairs.values()), test, holm), strict=True)
    method = f"{significance.TESTS[test]} at 95%" + " with Holm's correction" * holm
    return Comparison(grid, chosen, outcomes, method)


def records(
    comparison: Comparison, display: Display = USUAL, chosen: bool = False
) -> tuple[list[str], list[list[object]]]:
    """A header and its rows: with the display's statistics if they were `chosen`, or the usual."""
    grid, stats = comparison.grid, display.stats if chosen else CSV_STATISTICS
    rows: list[list[object]] = []
    for row in grid.rows:
        for label, sample in grid.samples(row).items():
            outcome = comparison.outcomes[row, label]
            shown = display.sample(grid, row, sample, floor=False)
            if display.errors and not shown.in_errors:  # a value would pass for an error
                shown = Sample(time=sample.time)
            figures = [getattr(shown, name) for name in stats]
            ends = [sample.success_rate, outcome.p_value, outcome.verdict]
            rows.append([str(row), str(label), sample.runs, sample.feasible, *figures, *ends])
    starts = ["problem", "algorithm", "runs", "feasible_runs"]
    return [*starts, *stats, "success_rate", "p_value", "verdict"], rows


def table(comparison: Comparison, bold_best: bool = False, display: Display = USUAL) -> Table:
    grid = comparison.grid
    shows_f = not display.errors and not {"std", "time"}.issuperset(display.stats)
    known = shows_f and any(grid.optima(row) for row in grid.rows)
    named = len(display.lines) > 1
    stubs = ["Problem", *["Best known"] * known, *["Statistic"] * named]
    rows = []
    for row in grid.rows:
        optima = [Sample(best=optimum.value, optimum=optimum) for optimum in grid.optima(row)]
        best = " / ".join(dict.fromkeys(display.figure(each, "best") for each in optima))
        for name, cells in _lines(comparison, row, bold_best, display).items():
            start = [short(str(row)), *[best] * known, *[STATISTICS[name]] * named]
            rows.append([*map(Cell, start), *(cells.get(label, Cell()) for label in grid.columns)])
    lines = {"Runs": [_run_counts(column) for column in grid.columns.values()]}
    compared = len(grid.columns) > 1 and display.is_tested
    legend = notes.of_cells(comparison, display.errors, compared) + _display_notes(grid, display)
    if compared and display.judged == "median" and "Welch" in comparison.method:
        legend.append("The test is of the means, though its marks stand beside the medians.")
    if compared:
        lines["Win/tie/loss"] = [score(comparison, label) for label in grid.columns]
        if ranked := ranking(grid, comparison.baseline):
            lines["Mean rank"] = [
                f"{ranked.means[label]:.2f}" if label in ranked.means else ""
                for label in grid.columns
            ]
        legend += notes.of_ranks(comparison, ranked)
    blanks = [Cell()] * (len(stubs) - 1)
    flat = Table(
        title=f"{grid.title}: {_subject(display)}",
        headings=[(stub,) for stub in stubs] + list(map(heading, grid.columns)),
        rows=rows,
        footer=[
            [Cell(name), *blanks, *map(Cell, line)] for name, line in lines.items() if any(line)
        ],
        notes=legend + grid.notes,
        stubs=len(stubs),
        bold=BEST if bold_best else notes.solved_meaning(grid),
        underlined=f"no difference from {notes.baseline(comparison)}" * compared,
        baseline=len(stubs) + list(grid.columns).index(comparison.baseline),
        optional=1 if known else None,
    )
    return grids.by_factor(flat, list(grid.columns), grid)


def cell(
    sample: Sample, verdict: str = "", display: Display = USUAL, shown: Sample | None = None
) -> Cell:
    """The cell that carries the verdict. Its figures are those of `shown`, if that is given."""
    if sample.absent:
        return Cell("N/A")
    lost = [str(sample.infeasible)] * bool(sample.infeasible)
    lost += [f"{sample.failed} failed"] * bool(sample.failed)
    lost += [f"{100 * sample.stated_rate:.4g}% feasible"] * (sample.stated_rate < 1)
    figure = display.figure(shown or sample, display.judged)
    is_beside = len(display.lines) < len(display.stats)
    return Cell(
        text=f"{figure} ({', '.join(lost)})".strip() if lost else figure,
        deviation=display.figure(shown or sample, "std") * is_beside,
        marks=MARKS.get(verdict, "")
        + "!" * bool(sample.below_best_known or sample.doubt)
        + "†" * bool(sample.misprint),
        bold=sample.solved and display.is_tested,
        underlined=verdict == "tie",
    )


def _lines(
    comparison: Comparison, row: Label, bold_best: bool, display: Display
) -> dict[str, dict[Label, Cell]]:
    """`[statistic][column]` on one problem."""
    samples = comparison.grid.samples(row)
    shown = {label: display.sample(comparison.grid, row, s) for label, s in samples.items()}
    lines = {
        name: {label: Cell(display.figure(sample, name)) for label, sample in shown.items()}
        for name in display.lines
    }
    judged = {
        label: cell(
            s, comparison.outcomes[row, label].verdict * display.is_tested, display, shown[label]
        )
        for label, s in samples.items()
    }
    return lines | {
        display.judged: _best_in_bold(judged, samples, display.judged) if bold_best else judged
    }


def _subject(display: Display) -> str:
    if list(display.stats) == ["time"]:
        return "a run's mean processor time, in seconds"
    if len(display.lines) > 1:
        return f"{'errors' if display.errors else 'statistics'} of the feasible runs"
    name = {"std": "deviation"}.get(display.judged, display.judged) + " error" * display.errors
    return f"{name}{' ± deviation' * (len(display.stats) > 1)} of the feasible runs"


def _display_notes(grid: Grid, display: Display) -> list[str]:
    found = []
    if display.errors and (rows := without_errors(grid)):
        found.append(f"With no best-known value, f itself is shown on {listed(rows)}.")
    found += notes.of_borrowed_optima(grid) * display.errors
    if "time" in display.stats and len(display.stats) > 1:
        found.append("Time is a run's mean processor time, where that was recorded.")
    return found


def _best_in_bold(
    cells: dict[Label, Cell], samples: dict[Label, Sample], statistic: str
) -> dict[Label, Cell]:
    """Figures that read the same are marked the same."""
    if statistic != "mean":  # ranked as a mean would be
        samples = {
            label: replace(s, mean=getattr(s, statistic), stopped=False)
            for label, s in samples.items()
        }
    rivals = {label: s for label, s in samples.items() if not isnan(s.mean) and not s.doubt}
    ranks = significance.ranks(list(rivals.values())).tolist() if rivals else []
    best = {cells[label].text for label, r in zip(rivals, ranks, strict=True) if r == min(ranks)}
    return {
        label: replace(cell, bold=label in rivals and cell.text in best)
        for label, cell in cells.items()
    }


def _run_counts(column: dict[Label, Sample]) -> str:
    counts = sorted({sample.runs for sample in column.values() if sample.runs})
    return f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else "".join(map(str, counts))


def score(comparison: Comparison, label: Label) -> str:
    if label == comparison.baseline:
        return "baseline"
    rows = comparison.grid.columns[label]
    return tally(comparison.outcomes[row, label].verdict for row in rows)


def tally(verdicts: Iterable[str]) -> str:
    count = Counter(verdicts)
    return f"{count['better']}/{count['tie']}/{count['worse']}" if count else ""
