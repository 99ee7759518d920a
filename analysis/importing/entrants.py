"""The competitions' entrants. Each suite is a file in data/entrants, as data/README.md says."""

import csv
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from math import nan
from pathlib import Path

from analysis.samples.grid import Grid, Label
from analysis.samples.sample import LEAST_ERROR, MedianRun, Optimum, Sample, resolution
from analysis.store.records import Job
from cgo.core.task import USUAL_EPS_H

FOLDER = Path(__file__).parent / "data" / "entrants"
MIXED_MEANS = (
    "An entrant's mean includes its infeasible runs. Where it has any, the mean is shown but not "
    "tested, and only feasibility can give a verdict."
)


@dataclass(frozen=True)
class Suite:
    name: str
    note: str
    rows: list[dict[str, str]]


@cache
def suites() -> list[Suite]:
    found = []
    for path in sorted(FOLDER.glob("*.csv")):
        note, *lines = path.read_text(encoding="utf-8").splitlines()
        found.append(Suite(path.stem.upper(), note.lstrip("# "), list(csv.DictReader(lines))))
    return found


def names() -> list[str]:
    return list(dict.fromkeys(row["algorithm"] for suite in suites() for row in suite.rows))


@cache
def constraints() -> dict[str, tuple[int, int]]:
    """Each problem's numbers of inequalities and of equalities."""
    return {
        row["problem"]: (int(row["inequalities"]), int(row["equalities"]))
        for suite in suites()
        for row in suite.rows
    }


def add_to(grid: Grid, wanted: Collection[str], jobs: Sequence[Job]) -> None:
    """Only beside the competition's own problems: other suites have a C01 too."""
    users = {job.problem for job in jobs if job.definition not in ("", job.problem_digest)}
    if namesakes := sorted(users & constraints().keys()):
        grid.notes.append(f"No entrants are shown on {', '.join(namesakes)}: not the built-in.")
    for suite in suites():
        added, budgets = [], {}
        for figures in suite.rows:
            problem = figures["problem"], int(figures["dimension"])
            if figures["algorithm"] not in wanted or problem[0] in users:
                continue
            for row in grid.rows:
                if (row.name.partition("(")[0], grid.dimensions.get(row)) == problem:
                    added.append(sample := _sample(figures, next(iter(grid.optima(row)), None)))
                    label = Label(figures["algorithm"], (suite.name,))
                    grid.columns.setdefault(label, {})[row] = sample
                    budgets[problem] = int(figures["evaluations"])
        grid.notes += [suite.note] * bool(added)
        if any(sample.feasible_rate < 1 for sample in added) and MIXED_MEANS not in grid.notes:
            grid.notes.append(MIXED_MEANS)
        if others := _at_other_budgets(jobs, budgets):
            grid.notes.append(f"Not at {suite.name}'s budget: {', '.join(others)}.")


def _at_other_budgets(jobs: Sequence[Job], budgets: dict[tuple[str, int], int]) -> list[str]:
    cases = []
    for job in jobs:
        spent = job.settings.get("max_evals")
        if budgets.get((job.problem, job.dimension), spent) != spent:
            cases.append(job.case)
    return list(dict.fromkeys(cases))


def _sample(figures: dict[str, str], optimum: Optimum | None) -> Sample:
    runs = int(figures["runs"]) if figures["runs"] else None
    rate, median = float(figures["feasible_rate"]), figures["median"]
    violation = figures["median_violation"]
    mean, std, middle = (
        float(figures[name] or nan) if rate == 1 else nan for name in ("mean", "std", "median")
    )
    return Sample(
        runs=runs,
        feasible=runs and round(rate * runs),
        stated_rate=nan if runs else rate,
        mean=mean,
        std=std,
        median=middle,
        optimum=optimum,
        eps_H=USUAL_EPS_H if int(figures["equalities"]) else nan,
        resolution=max(resolution(figures["mean"]), LEAST_ERROR),
        printed=figures["mean"],
        median_run=MedianRun(
            float(median),
            float(violation),
            resolution(violation if float(violation) else median),
            slack=0.0,
        ),
        competed=True,
        doubt=figures.get("doubt") or None,
    )
