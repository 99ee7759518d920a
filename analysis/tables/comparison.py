"""The paper's kind of table: mean results, each tested against a baseline."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import isnan

from analysis.samples.grid import Grid, Label
from analysis.samples.sample import ASSUMED_RUNS, Sample
from analysis.statistics import significance
from analysis.statistics.ranking import Ranking, ranking
from analysis.statistics.significance import Outcome
from analysis.tables.table import Cell, Table, deviation, listed, number

CSV_HEADER = (
    *("problem", "algorithm", "runs", "feasible_runs", "mean", "std", "median", "best", "worst"),
    *("success_rate", "p_value", "verdict"),
)
MARKS = {"better": "+", "worse": "-", "untestable": "?"}
SOLVED = "solved, as every run is feasible and the mean is"
BEST = "best in its row: the lowest mean as printed, unless another is clearly more often feasible."
NOTES = {
    "verdicts": "+ is better and - is worse than the baseline; being significantly more often "
    "feasible counts first. Win/tie/loss is each column's score against the baseline.",
    "untestable": "? has no verdict: too few runs or feasible runs, no figure to test, or a lead "
    "that a looser eps_H may explain.",
    "lost": "In parentheses: runs that ended infeasible, and failed runs (no finite result).",
    "below": "! has a feasible result below the best-known value: check its constraints and eps_H.",
    "bare": "A mean given without a deviation is taken as exact, so that Welch's test becomes a "
    "one-sample t-test of the other side's runs against it.",
    "printed": "Figures that agree to their last printed digit tie.",
    "uncounted": f"Where a source does not count its runs, tests take them to be {ASSUMED_RUNS}.",
    "stopped": "Runs stop at their first success, so those that succeed are solved, and tie in "
    "value. Their evaluations are compared in the table of success performance (--cec2006).",
}


@dataclass(frozen=True)
class Comparison:
    """`outcomes[row, column]` is there for each of the grid's samples."""

    grid: Grid
    baseline: Label
    outcomes: dict[tuple[Label, Label], Outcome]
    method: str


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


def records(comparison: Comparison) -> Iterator[list[object]]:
    """The rows under CSV_HEADER."""
    for row in comparison.grid.rows:
        for label, s in comparison.grid.samples(row).items():
            outcome = comparison.outcomes[row, label]
            yield [
                *(str(row), str(label), s.runs, s.feasible, s.mean, s.std, s.median),
                *(s.best, s.worst, s.success_rate, outcome.p_value, outcome.verdict),
            ]


def table(comparison: Comparison, bold_best: bool = False) -> Table:
    grid = comparison.grid
    known = any(grid.optima(row) for row in grid.rows)
    headings = [("Problem",), *[("Best known",)] * known]
    stubs = len(headings)
    rows = []
    for row in grid.rows:
        best = " / ".join(dict.fromkeys(number(o.value, o) for o in grid.optima(row)))
        cells = {
            label: cell(sample, comparison.outcomes[row, label].verdict)
            for label, sample in grid.samples(row).items()
        }
        if bold_best:
            cells = _best_in_bold(cells, grid.samples(row))
        shown = [cells.get(label, Cell()) for label in grid.columns]
        rows.append([Cell(str(row)), *[Cell(best)] * known, *shown])
    lines = {"Runs": [_run_counts(column) for column in grid.columns.values()]}
    notes = _notes(comparison)
    compared = len(grid.columns) > 1
    if compared:
        lines["Win/tie/loss"] = [score(comparison, label) for label in grid.columns]
        if ranked := ranking(grid, comparison.baseline):
            lines["Mean rank"] = [
                f"{ranked.means[label]:.2f}" if label in ranked.means else ""
                for label in grid.columns
            ]
            notes += _rank_notes(comparison, ranked)
    tie = f"no difference from the baseline, {comparison.baseline}, by {comparison.method}."
    return Table(
        title=f"{grid.title}: mean ± deviation of the feasible runs",
        headings=headings + [label.lines for label in grid.columns],
        rows=rows,
        footer=[[Cell(name), *[Cell()] * known, *map(Cell, line)] for name, line in lines.items()],
        notes=notes + grid.notes,
        stubs=stubs,
        bold=BEST if bold_best else _solved_meaning(grid),
        underlined=tie if compared else "",
    )


def cell(sample: Sample, verdict: str = "") -> Cell:
    if sample.absent:
        return Cell("N/A")
    lost = [str(sample.infeasible)] * bool(sample.infeasible)
    lost += [f"{sample.failed} failed"] * bool(sample.failed)
    lost += [f"{100 * sample.stated_rate:.4g}% feasible"] * (sample.stated_rate < 1)
    mean = sample.printed or number(sample.mean, sample.optimum)
    return Cell(
        text=f"{mean} ({', '.join(lost)})".strip() if lost else mean,
        deviation=deviation(sample.std),
        marks=MARKS.get(verdict, "")
        + "!" * bool(sample.below_best_known or sample.doubt)
        + "†" * bool(sample.misprint),
        bold=sample.solved,
        underlined=verdict == "tie",
    )


def _best_in_bold(cells: dict[Label, Cell], samples: dict[Label, Sample]) -> dict[Label, Cell]:
    """Figures that read the same are marked the same."""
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
    count = Counter(
        comparison.outcomes[row, label].verdict for row in comparison.grid.columns[label]
    )
    return f"{count['better']}/{count['tie']}/{count['worse']}"


def _solved_meaning(grid: Grid) -> str:
    """The commonest tolerance, then the exceptions."""
    problems = defaultdict(list)
    for row in grid.rows:
        for optimum in grid.optima(row)[:1]:
            problems[optimum.solved_tolerance].append(row.name)
    if not problems:
        return ""
    usual, *others = sorted(problems, key=lambda tolerance: -len(problems[tolerance]))
    if len(others) > 2:
        return f"{SOLVED} within the problem's own tolerance of the best-known value."
    exceptions = [f"; {each:g} for {', '.join(dict.fromkeys(problems[each]))}" for each in others]
    return f"{SOLVED} within {usual:g} of the best-known value{''.join(exceptions)}."


def _rank_notes(comparison: Comparison, ranked: Ranking) -> list[str]:
    grid = comparison.grid
    p = "" if isnan(ranked.p_value) else f" (p = {ranked.p_value:.2g})"
    notes = [
        f"Mean rank: Friedman's, over {len(ranked.rows)} rows; 1 is best{p}. Ranks follow the "
        "means, significant or not, unless one side is clearly more often feasible."
    ]
    left_out = [row for row in grid.rows if row not in ranked.rows]
    left_out += [label for label in grid.columns if label not in ranked.means]
    if left_out:
        notes.append(f"Not ranked, for want of comparable results: {listed(left_out)}.")
    against = [
        f"{label} on {row}"
        for row, ranks in ranked.rows.items()
        for label, rank in ranks.items()
        if (behind := rank - ranks.get(comparison.baseline, rank))
        and comparison.outcomes[row, label].verdict == ("better" if behind > 0 else "worse")
    ]
    if against:
        notes.append(
            "A verdict comes from a test against the baseline alone, and a rank from the means of "
            f"all columns. They disagree for {listed(against)}."
        )
    return notes


def floor_note(grid: Grid) -> list[str]:
    floors = {row: s.floor for row in grid.rows for s in grid.samples(row).values()}
    if not (floor := max(floors.values(), default=0)):
        return []
    finer = listed([row for row in floors if not floors[row]])
    exception = finer and f", except on {finer}, where the scale is finer"
    return [f"Floor: results within {floor:g} of each other count as equal{exception}."]


def cautions(comparison: Comparison) -> list[str]:
    """What limits the verdicts: too few runs for the test, or a budget that was not spent."""
    notes = []
    if needed := max((o.runs_needed for o in comparison.outcomes.values()), default=0):
        notes.append(
            f"Where runs are too few for any p-value to reach the threshold of {comparison.method}"
            f", there is no verdict. It would take {needed} runs on each side."
        )
    for label, column in comparison.grid.columns.items():
        if early := {row: s for row, s in column.items() if s.spent}:
            spent = _span([count for s in early.values() for count in s.spent])
            budget = _span([s.budget for s in early.values()])
            runs = sum(len(s.spent) for s in early.values())
            notes.append(
                f"{label} spent only {spent} of {budget} evaluations in {runs} of "
                f"{sum(s.runs or 0 for s in early.values())} runs on {listed(list(early))}."
            )
    return notes


def _span(counts: list[int]) -> str:
    return " to ".join(f"{count:,}" for count in dict.fromkeys([min(counts), max(counts)]))


def _notes(comparison: Comparison) -> list[str]:
    """Only what this table needs explained."""
    grid = comparison.grid
    cells = [(row, label, s) for label, column in grid.columns.items() for row, s in column.items()]
    samples = [sample for *_, sample in cells]
    verdicts = {comparison.outcomes[row, label].verdict for row, label, s in cells if not s.absent}
    needed = {
        "verdicts": len(grid.columns) > 1,
        "untestable": "untestable" in verdicts,
        "lost": any(s.infeasible or s.failed for s in samples),
        "below": any(s.below_best_known and not s.doubt for s in samples),
        "bare": any(s.values is None and isnan(s.std) and not isnan(s.mean) for s in samples),
        "printed": any(s.resolution for s in samples),
        "uncounted": any(s.lacks_count for s in samples),
        "stopped": grid.stopped,
    }
    return [
        *(note for key, note in NOTES.items() if needed[key]),
        *floor_note(grid) * (len(grid.columns) > 1),
        *cautions(comparison),
        *dict.fromkeys(f"N/A for {label.name}: {s.absent}." for _, label, s in cells if s.absent),
        *dict.fromkeys(
            f"! {label.name} is neither tested nor ranked: {s.doubt}."
            for _, label, s in cells
            if s.doubt
        ),
        *(
            f"† Misprint, {label.name} on {row.name}: {s.misprint}."
            for row, label, s in cells
            if s.misprint
        ),
    ]
