"""Which job reproduces each of the paper's cells, and whether it matches."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from math import isnan, sqrt
from typing import Any

from analysis.importing import published, study
from analysis.importing.published import Printed
from analysis.samples.labels import shown
from analysis.samples.sample import Sample
from analysis.store.records import Job
from cgo.script.loading import load_script

STANDARD_ERRORS = 3.5


@dataclass
class Pair:
    """A printed cell, the job with its stated parameters, and jobs with other settings."""

    figure: Printed
    job: Job | None = None
    variants: dict[str, Job] = field(default_factory=dict)

    def verdict(self, job: Job | None = None) -> str:
        job = job or self.job
        return "not run" if job is None else verdict(study.sample(job), self.figure.sample)


def verdict(ours: Sample, paper: Sample) -> str:
    """Matching, better or worse, said of ours. Where the paper has no deviation it gets ours."""
    if ours.absent or paper.absent:
        return "matching" if ours.absent and paper.absent else "worse" if ours.absent else "better"
    runs = [sample.runs or 1 for sample in (ours, paper)]
    pooled = sum(sample.feasible or 0 for sample in (ours, paper)) / sum(runs)
    error = sqrt(pooled * (1 - pooled) * (1 / runs[0] + 1 / runs[1]))
    if abs(ours.feasible_rate - paper.feasible_rate) > STANDARD_ERRORS * error:
        return "better" if ours.feasible_rate > paper.feasible_rate else "worse"
    if not ours.feasible or not paper.feasible:
        return "matching"
    our_std = 0.0 if isnan(ours.std) else ours.std
    paper_std = our_std if isnan(paper.std) else paper.std
    error = sqrt(our_std**2 / ours.feasible + paper_std**2 / paper.feasible)
    if abs(ours.mean - paper.mean) <= STANDARD_ERRORS * error + paper.resolution:
        return "matching"
    return "better" if ours.mean < paper.mean else "worse"


def pairs(jobs: Sequence[Job]) -> list[Pair]:
    """One for each cell of the paper's own cases.

    Of several jobs for one cell, the lowest seed counts, then the latest. A job that is no cell
    becomes a variant of the cells that it differs from in the fewest settings.
    """
    every = [Pair(figure) for figure in published.figures() if figure.agents]
    by_task: dict[tuple, list[Pair]] = defaultdict(list)
    for pair in every:
        f = pair.figure
        by_task[f.algorithm, f.problem, f.agents, f.cycles, f.eps_H].append(pair)
    for job in sorted(jobs, key=lambda job: -job.settings.get("seed", 0)):
        task = (job.case, job.problem, *map(job.settings.get, ("N", "T", "eps_H")))
        if task not in by_task or not _as_stated(job):
            continue
        changes = [_changes(job, pair.figure) for pair in by_task[task]]
        fewest = min(map(len, changes))
        for pair, changed in zip(by_task[task], changes, strict=True):
            if not changed:
                pair.job = job
            elif len(changed) == fewest:
                pair.variants[" ".join(changed)] = job
    return every


@cache
def _script(case: str) -> dict[str, Any]:
    return load_script(case).describe()


def _as_stated(job: Job) -> bool:
    """Whether all but facilitator and memory is the shipped case, run for its whole budget."""
    cut_short = job.settings.get("max_evals") or job.settings.get("stop_at_target")
    layers = ("heuristics", "case")
    return not cut_short and all(job.script.get(key) == _script(job.case)[key] for key in layers)


def _changes(job: Job, figure: Printed) -> list[str]:
    stated = _script(figure.algorithm)["facilitator"] | published.USUAL | figure.swept
    used = job.script["facilitator"]
    return [
        f"facilitator.{key}={shown(used.get(key))}"
        for key in (used if used["rule"] != stated["rule"] else used | stated)
        if used.get(key) != stated.get(key)
    ] + [
        f"memory.{chunk}.{key}={shown(value)}"
        for chunk, row in job.script["memory"].items()
        for key, value in row.items()
        if value != _script(figure.algorithm)["memory"].get(chunk, {}).get(key)
    ]
