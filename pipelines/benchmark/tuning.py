"""`cgo tune` against irace: the same ranges, problems, run length and number of runs.

The choices are then tested on other problems. Needs the extra `benchmark`, and R with irace 4.
"""

import argparse
import json
import os
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import stats

from analysis.importing import study
from analysis.samples import pooling
from analysis.store import files
from analysis.store.records import Job
from analysis.tables import comparison
from cgo.arrays import Floats
from cgo.errors import InputError
from pipelines.benchmark import irace
from pipelines.benchmark.arguments import whole_number
from pipelines.config.arguments import as_text
from pipelines.config.composing import Composer, open_composer
from pipelines.jobs.plan import Planner
from pipelines.sweep import Request
from pipelines.tuning.command import choose
from pipelines.tuning.racing import ranks_of
from pipelines.tuning.sampling import Candidate
from pipelines.tuning.scenario import Scenario, is_for_tuning

SCENARIOS = {
    # The problems with equalities, and those without, go to the two sets in turn. G20 and G22 are
    # left out, as no run finds a feasible point.
    "DESC-I": """
        case=DESC-I max_evals=20000 runs=25
        problem=G02,G03,G06,G08,G10,G11,G14,G16,G17,G19,G23
        tune.test=G01,G04,G05,G07,G09,G12,G13,G15,G18,G21,G24
        N=tag(log,int(interval(10,200)))
        heuristics.DE2.C_F=interval(0.1,1)
        heuristics.DE2.C_CR=interval(0,1)
        heuristics.DE2.C_CG=interval(0,1)
        heuristics.SC.C_NTB=int(interval(1,8))
        case.rows.SC.weight=tag(log,interval(0.05,20))
        +case.rows.DE1.weight=choice(0,0.25,1)
        facilitator.C_RRE=tag(log,interval(1,1000))
        facilitator.C_RTU=interval(0.1,0.9)
    """,
    "SHADE": """
        case=SHADE max_evals=2500 runs=5 problem=bbob problem.dimension=5
        problem.function=range(1,25,2) problem.instance=range(1,6)
        tune.test.function=range(2,25,2) tune.test.instance=range(6,11)
        N=tag(log,int(interval(5,200)))
        heuristics.SHADE.p=interval(0.02,0.9)
        memory.history.init.H=tag(log,int(interval(1,100)))
    """,
}
TUNERS = ("cgo", "irace")


def report(name: str, runs: int, seeds: range, rscript: str, folder: Path) -> Iterator[str]:
    """Each choice is kept in `folder`, so that a comparison can be stopped and taken up again."""
    overrides = [*SCENARIOS[name].split(), f"tune.runs={runs}"]
    chosen = {}
    for tuner in TUNERS:
        for seed in seeds:
            if not (file := folder / f"{name}-{runs}-{tuner}-{seed}.json").exists():
                file.write_text(json.dumps(_choice(tuner, overrides, seed, rscript)))
            values, spent = json.loads(file.read_text())
            chosen[tuner, seed] = tuple(values), spent
    with _opened(overrides) as (composer, scenario):
        untuned = _tested(composer, scenario, [])
        tested = {
            key: _tested(composer, scenario, scenario.overrides(candidate))
            for key, (candidate, _) in chosen.items()
        }
    *ranks, untuned_rank = _mean_ranks([*tested.values(), untuned])
    keys = " ".join(each.key.rpartition(".")[2] for each in scenario.ranges)
    yield f"{name}: mean rank among {len(ranks) + 1}, and win/tie/loss by Welch's test"
    yield f"{'':8}{'runs':>6}{'rank':>7}{'untuned':>9}{'irace':>9}  {keys}"
    yield f"{'untuned':14}{untuned_rank:7.2f}"
    for ((tuner, seed), (candidate, spent)), rank in zip(chosen.items(), ranks, strict=True):
        own = tested[tuner, seed]
        rival = _score(own, tested["irace", seed]) if tuner == "cgo" else ""
        figures = f"{spent:6}{rank:7.2f}{_score(own, untuned):>9}{rival:>9}"
        yield f"{tuner:6}{seed:2}{figures}  {' '.join(candidate)}"
    ours, theirs = np.reshape(ranks, (len(TUNERS), len(seeds)))
    p_value = stats.ttest_ind(ours, theirs, equal_var=False).pvalue if len(seeds) > 1 else np.nan
    yield f"Mean rank: cgo {ours.mean():.2f}, irace {theirs.mean():.2f} (p = {p_value:.2f})\n"


def _choice(tuner: str, overrides: list[str], seed: int, rscript: str) -> tuple[Candidate, int]:
    if tuner == "irace":
        with _opened(overrides) as (_, scenario):
            return irace.choose(scenario, seed, rscript)
    with TemporaryDirectory() as store, redirect_stdout(sys.stderr):
        own = [*overrides, f"seed={seed}", "workers=1", f"store={as_text(store)}"]
        tuned = choose(Request(own, None, [], "", multirun=True))
    assert tuned
    return tuned.choice, tuned.spent


@contextmanager
def _opened(overrides: list[str]) -> Iterator[tuple[Composer, Scenario]]:
    with open_composer(overrides, None, is_for_tuning) as composer:
        yield composer, Scenario(composer, Planner(""))


def _tested(composer: Composer, scenario: Scenario, settings: list[str]) -> list[Job]:
    """A job for each test problem or COCO function, with seed 0, which no race has used."""
    planner, jobs = Planner(""), []
    for asked in scenario.test_jobs():
        plan = planner.plan(composer.cell([*asked, *settings]))
        columns = files.columns(plan.solve(plan.task, range(plan.runs)), plan.job.dimension)
        jobs.append(replace(plan.job, runs=files.table(columns)))
    return pooling.pooled(jobs)


def _mean_ranks(contestants: Sequence[list[Job]]) -> Floats:
    """Each run is ranked among those with its problem and seed, feasibility first. Errors that
    count as solved are equal."""
    rows = []
    for jobs in zip(*contestants, strict=True):
        solved = (jobs[0].best_known or 0) + jobs[0].solved_tolerance
        for runs in zip(*(job.runs for job in jobs), strict=True):
            rows.append(ranks_of([(run.violation, max(run.f, solved)) for run in runs]))
    return np.mean(rows, axis=0)


def _score(jobs: list[Job], others: list[Job]) -> str:
    """As `cgo table` judges, with its usual floor."""
    grid = study.grid(
        [*(replace(job, case="a") for job in others), *(replace(job, case="b") for job in jobs)]
    )
    return comparison.score(comparison.compare(grid), list(grid.columns)[1])


def main() -> None:
    parser = argparse.ArgumentParser("python -m pipelines.benchmark.tuning", description=__doc__)
    add = parser.add_argument
    add("--scenario", choices=list(SCENARIOS), help="default: both")
    add("--runs", type=whole_number(1), default=2000, help="for each tuner; default: 2000")
    add("--repeats", type=whole_number(1), default=5, help="default: 5")
    add("--seed", type=whole_number(1), default=1, help="of the first repeat; default: 1")
    add("--rscript", default="Rscript", help="R's program, if it is not on the PATH")
    add("--folder", type=Path, default=Path("outputs/tuning"), help="keeps the choices made so far")
    given = parser.parse_args()
    if not (rscript := shutil.which(given.rscript)):
        parser.error(f"--rscript {given.rscript}: no such program; install R and its package irace")
    given.folder.mkdir(parents=True, exist_ok=True)
    seeds = range(given.seed, given.seed + given.repeats)
    try:
        for name in [given.scenario] if given.scenario else SCENARIOS:
            for line in report(name, given.runs, seeds, os.path.abspath(rscript), given.folder):
                print(line, flush=True)
    except InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
