"""The notes under a table of results: only what that table needs explained."""

from collections import defaultdict
from math import isnan

from analysis.samples.factors import short
from analysis.samples.grid import Grid, listed
from analysis.samples.sample import ASSUMED_RUNS
from analysis.statistics.ranking import Ranking
from analysis.statistics.significance import Comparison

SOLVED = "solved, as every run is feasible and the mean is"
NOTES = {
    "verdicts": "+ is better and - is worse than the baseline; being significantly more often "
    "feasible counts first.",
    "untestable": "? has no verdict: too few runs or feasible runs, no figure to test, or a lead "
    "that a looser eps_H may explain.",
    "lost": "In parentheses: runs that ended infeasible, and failed runs (no finite result).",
    "below": "! has a feasible result below the best-known value: check its constraints and eps_H.",
    "bare": "A mean given without a deviation is taken as exact, so that Welch's test becomes a "
    "one-sample t-test of the other side's runs against it.",
    "printed": "Figures that agree to their last printed digit tie.",
    "uncounted": f"Where a source does not count its runs, tests take them to be {ASSUMED_RUNS}.",
    "stopped": "Runs stop at their first success, so those that succeed are solved, and tie in "
    "value. Their evaluations are compared in the table of success performance.",
}


def solved_meaning(grid: Grid) -> str:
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


def baseline(comparison: Comparison) -> str:
    """The baseline's name and the test, to end a sentence."""
    changes = comparison.grid.changes
    others = [changes[label] for label in changes if label.name == comparison.baseline.name]
    is_swept = any(others) or "=" in comparison.baseline.name
    usual = " (the default)" * (is_swept and changes.get(comparison.baseline) == 0)
    return f"the baseline, {short(str(comparison.baseline))}{usual}, by {comparison.method}."


def of_ranks(comparison: Comparison, ranked: Ranking) -> list[str]:
    grid = comparison.grid
    p = "" if isnan(ranked.p_value) else f" (p = {ranked.p_value:.2g})"
    notes = [
        f"Mean rank: Friedman's, over {len(ranked.rows)} rows; 1 is best{p}. Ranks follow the "
        "means, significant or not, unless one side is clearly more often feasible."
    ]
    left_out = [str(row) for row in grid.rows if row not in ranked.rows]
    left_out += [short(str(label)) for label in grid.columns if label not in ranked.means]
    if left_out:
        notes.append(f"Not ranked, for want of comparable results: {listed(left_out)}.")
    against = [
        f"{short(str(label))} on {row}"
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


def of_floor(grid: Grid) -> list[str]:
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
                f"{short(str(label))} spent only {spent} of {budget} evaluations in {runs} of "
                f"{sum(s.runs or 0 for s in early.values())} runs on {listed(list(early))}."
            )
    return notes


def _span(counts: list[int]) -> str:
    return " to ".join(f"{count:,}" for count in dict.fromkeys([min(counts), max(counts)]))


def of_cells(comparison: Comparison, in_errors: bool) -> list[str]:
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
        *of_floor(grid) * (len(grid.columns) > 1 or in_errors),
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
