"""The competitions' kind of table: median runs, feasibility first, with no statistical test."""

from functools import reduce
from itertools import permutations
from math import inf, isnan

from analysis.samples.grid import Label
from analysis.samples.sample import Sample
from analysis.statistics.significance import Comparison
from analysis.tables.comparison import MARKS, tally
from analysis.tables.table import Cell, Table, number

# Solvers that end at one optimum differ by about this share, by their use of eps_H.
EQUAL_WITHIN = 1e-4
BEST = Label("Best entrant", ("each problem",))
NOTES = (
    "The median run is the middle one, or the worse of two, with the feasible runs first by value "
    "and the others by violation. Two are equal within "
    f"{EQUAL_WITHIN:g} of their size, the floor, or their printed digits.",
    "+ is better and - is worse than the baseline, {baseline}. Each line below the rows counts one "
    "algorithm's problems against every column. The best entrant is the best of those shown.",
)
VIOLATION = "v: infeasible, with the competitions' violation, a mean over the constraints."
UNTESTABLE = "? has no verdict: the violations are not of one kind, or eps_H may explain the lead."


def tables(means: Comparison) -> list[Table]:
    """One table if a competition's results are among the columns, and else none."""
    grid = means.grid
    columns = {
        label: found
        for label, column in grid.columns.items()
        if (found := {row: s for row, s in column.items() if s.median_run and not s.doubt})
    }
    entrants = [label for label in columns if any(s.competed for s in columns[label].values())]
    rows = [row for row in grid.rows if any(row in columns[label] for label in entrants)]
    if not rows:
        return []
    counted = [label for label in columns if label not in entrants or label == means.baseline]
    if len(rivals := [columns[label] for label in entrants if label not in counted]) > 1:
        found_on = {row: [column[row] for column in rivals if row in column] for row in rows}
        columns[BEST] = {row: reduce(_better, each) for row, each in found_on.items() if each}
    verdicts = {
        (one, other): {row: verdict(a[row], b[row]) for row in rows if row in a and row in b}
        for (one, a), (other, b) in permutations(columns.items(), 2)
    }
    body = [
        [Cell(str(row))]
        + [
            _cell(column.get(row), verdicts.get((label, means.baseline), {}).get(row, ""))
            for label, column in columns.items()
        ]
        for row in rows
    ]
    footer = [
        [Cell(f"{one}: better/equal/worse")]
        + [Cell(tally(verdicts.get((one, other), {}).values())) for other in columns]
        for one in counted
    ]
    notes = [note.format(baseline=means.baseline) for note in NOTES]
    notes += [VIOLATION] * any(cell.text[:2] == "v " for line in body for cell in line[1:])
    notes += [UNTESTABLE] * any(cell.marks == "?" for line in body for cell in line)
    headings = [("Problem",), *(label.lines for label in columns)]
    return [Table(f"{grid.title}: median runs", headings, body, footer, notes, name="medians")]


def verdict(sample: Sample, other: Sample) -> str:
    a, b = sample.median_run, other.median_run
    assert a and b
    if (a.violation > 0) != (b.violation > 0) or inf in (a.violation, b.violation):
        lead, blur = b.violation - a.violation, 0.0
    else:
        # Beside runs that stopped at the target, all that reach it are equal.
        optima = [s.optimum for s in (sample, other) if s.stopped and s.optimum]
        target = max((o.value + o.success_tolerance for o in optima), default=-inf)
        ours, theirs = (run.violation or max(run.f, target) for run in (a, b))
        lead = theirs - ours
        blur = max(EQUAL_WITHIN * max(abs(ours), abs(theirs)), a.resolution, b.resolution)
        if not a.violation:
            blur = max(blur, sample.floor)
        elif isnan(a.slack + b.slack):
            return "untestable"
        else:
            blur += a.slack if lead > 0 else b.slack
    if not abs(lead) > blur:
        return "tie"
    winner, loser = (sample, other) if lead > 0 else (other, sample)
    return "untestable" if winner.eps_H > loser.eps_H else "better" if lead > 0 else "worse"


def _better(a: Sample, b: Sample) -> Sample:
    assert a.median_run and b.median_run
    return b if b.median_run.order < a.median_run.order else a


def _cell(sample: Sample | None, outcome: str) -> Cell:
    if sample is None or (run := sample.median_run) is None:
        return Cell()
    text = number(run.f)
    if run.violation:
        text = "infeasible" if isnan(run.slack) else f"v {run.violation:.5g}"
    return Cell("failed" if run.violation == inf else text, marks=MARKS.get(outcome, ""))
