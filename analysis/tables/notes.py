"""The notes under a table of results: only what that table needs explained."""

from collections import defaultdict
from math import isnan

from analysis.samples.factors import short
from analysis.samples.grid import Grid, listed
from analysis.samples.sample import ASSUMED_RUNS
from analysis.statistics.ranking import Ranking
from analysis.statistics.significance import Comparison
from analysis.tables.display import own_optimum

NOTES = {
    "verdicts": "+/-: better/worse.",
    "feasibility": "A clear lead in feasibility counts first.",
    "untestable": "?: no verdict, for want of runs, feasible runs or figures.",
    "looser": "A lead with a looser eps_H has no verdict.",
    "infeasible": "(n): infeasible runs.",
    "failed": "Failed runs have no finite result.",
    "below": "! has a feasible result below the best-known value: check its constraints and eps_H.",
    "bare": "A mean given without a deviation is taken as exact, in a one-sample t-test.",
    "printed": "Figures that agree to their last printed digit tie.",
    "uncounted": f"Where a source does not count its runs, tests take them to be {ASSUMED_RUNS}.",
    "stopped": "Runs stop at their first success, and so tie in value; the table of success "
    "performance compares their evaluations.",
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
    exceptions = [f"; {each:g} for {', '.join(dict.fromkeys(problems[each]))}" for each in others]
    within = "its tolerance" if len(others) > 2 else f"{usual:g}{''.join(exceptions)}"
    return f"solved (all runs feasible, mean error below {within})."


def baseline(comparison: Comparison) -> str:
    """The baseline's name and the test, to end a sentence."""
    chosen, distances = comparison.baseline, comparison.grid.distances
    swept = [d for label, d in distances.items() if label.name == chosen.name or "=" in label.name]
    remark = ""
    if any(swept) and distances.get(chosen) == min(swept) < max(swept):
        remark = " (nearest the default)" if min(swept) else " (the default)"
    return f"the baseline, {short(str(chosen))}{remark}, by {comparison.method}."


def of_ranks(comparison: Comparison, ranked: Ranking | None) -> list[str]:
    grid = comparison.grid
    if ranked is None:
        return ["Not ranked, for want of comparable results."] * (len(grid.rows) > 1)
    p = "" if isnan(ranked.p_value) else f" (Friedman p = {ranked.p_value:.2g})"
    notes = [f"Ranks are of the means, over {len(ranked.rows)} rows{p}."]
    places = [(row, label) for row, ranks in ranked.rows.items() for label in ranks]
    if any(comparison.outcomes[place].verdict == "untestable" for place in places):
        notes.append("Ranks need no test, so they include cells marked ?.")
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
            f"Verdicts are against the baseline alone, and disagree for {listed(against)}."
        )
    return notes


def of_floor(grid: Grid, in_errors: bool = False) -> list[str]:
    floors = {row: s.floor for row in grid.rows for s in grid.samples(row).values()}
    if not (floor := max(floors.values(), default=0)):
        return []
    finer = listed([row for row in floors if not floors[row]])
    exception = finer and f", except on {finer}, where the scale is finer"
    return [f"Floor: differences{' and errors' * in_errors} up to {floor:g} count as 0{exception}."]


def of_borrowed_optima(grid: Grid) -> list[str]:
    rows = [
        row
        for row in filter(grid.optima, grid.rows)
        if any(not (isnan(s.eps_H) or own_optimum(row, s)) for s in grid.samples(row).values())
    ]
    note = f"On {listed(rows)}, an eps_H with no best-known value is measured from another's."
    return [note] * bool(rows)


def cautions(comparison: Comparison) -> list[str]:
    """What limits the verdicts: too few runs for the test, or a budget that was not spent."""
    notes = []
    if needed := max((o.runs_needed for o in comparison.outcomes.values()), default=0):
        notes.append(
            "Where runs are too few for any p-value to reach the test's threshold, there is no "
            f"verdict. It would take {needed} runs on each side."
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


def of_cells(comparison: Comparison, in_errors: bool, compared: bool) -> list[str]:
    grid = comparison.grid
    cells = [(row, label, s) for label, column in grid.columns.items() for row, s in column.items()]
    samples = [sample for *_, sample in cells]
    verdicts = {comparison.outcomes[row, label].verdict for row, label, s in cells if not s.absent}
    tolerances = {s.eps_H for s in samples if not isnan(s.eps_H)}
    of_tests = {
        "verdicts": bool(verdicts & {"better", "worse"}),
        "feasibility": any(s.feasible_rate < 1 for s in samples),
        "untestable": "untestable" in verdicts,
        "looser": "untestable" in verdicts and len(tolerances) > 1,
        "bare": any(s.values is None and isnan(s.std) and not isnan(s.mean) for s in samples),
        "printed": any(s.resolution for s in samples),
        "uncounted": any(s.lacks_count for s in samples),
    }
    needed = {key: compared and is_needed for key, is_needed in of_tests.items()} | {
        "infeasible": any(s.infeasible for s in samples),
        "failed": any(s.failed for s in samples),
        "below": any(s.below_best_known and not s.doubt for s in samples),
        "stopped": grid.stopped,
    }
    return [
        *(note for key, note in NOTES.items() if needed[key]),
        *of_floor(grid, in_errors) * (compared or in_errors),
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
