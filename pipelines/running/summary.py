"""The text that closes a sweep, or stands in for it in a dry run."""

from collections import defaultdict
from collections.abc import Sequence

from analysis.invocation import command
from analysis.samples import factors, pooling
from analysis.samples.labels import shown
from analysis.store import Store, metrics
from analysis.store.records import Job
from pipelines.jobs.resume import Work

_FIGURES = {"mean": ".10g", "std": ".2e", "best": ".10g", "gap": ".2e"}
_COUNTS = ("feasible", "solved")
_LEGEND = (
    "Figures are over feasible runs. The gap is the mean less the best-known value.\n"
    "A run is solved within the problem's solved tolerance, or at its first success if it stops."
)
_POOLED = "A COCO function's instances are pooled, so its figures are errors."


def labels(jobs: Sequence[Job]) -> list[str]:
    """For each job, the settings that tell it from others of the same case and problem."""
    return [" ".join(f"{key}={value}" for key, value in each.items()) for each in _telling(jobs)]


def _telling(jobs: Sequence[Job]) -> list[dict[str, str]]:
    values: dict[tuple[str, str, str], set[str]] = defaultdict(set)
    for job in jobs:
        for key, value in job.settings.items():
            values[job.case, job.problem, key].add(repr(value))
    return [
        {
            key: shown(value)
            for key, value in job.settings.items()
            if len(values[job.case, job.problem, key]) > 1
        }
        for job in jobs
    ]


def summary_text(jobs: Sequence[Job]) -> str:
    jobs = pooling.pooled(jobs)
    errors = [_POOLED] * any(map(pooling.in_errors, jobs))
    rows = [["case", "problem", *_FIGURES, *_COUNTS]]
    rows += [[job.case, job.problem, *_cells(job)] for job in jobs]
    return "\n".join([*_aligned(rows, jobs), "", _LEGEND, *errors, *_not_applicable(jobs)])


def plan_text(works: Sequence[Work]) -> str:
    jobs = [work.plan.job for work in works]
    rows = [["case", "problem", "runs stored", "to compute", "evaluations a run"]]
    for work, job in zip(works, jobs, strict=True):
        counts = len(work.stored.runs) if work.stored else 0, len(work.missing), _budget(work)
        cells = ["N/A", "-", "-"] if job.not_applicable else [f"{count:,}" for count in counts]
        rows.append([job.case, job.problem, *cells])
    total = (
        f"Dry run: nothing was computed or stored. It would compute "
        f"{sum(bool(work.missing) for work in works):,} of {len(works):,} jobs: "
        f"{sum(len(work.missing) for work in works):,} runs, with a budget of "
        f"{sum(len(work.missing) * _budget(work) for work in works):,} evaluations."
    )
    return "\n".join([*_aligned(rows, jobs), "", *_not_applicable(jobs), total])


def _budget(work: Work) -> int:
    task = work.plan.task
    return min(filter(None, [task.max_evals, task.agents * (task.cycles or 0)]))


def _not_applicable(jobs: Sequence[Job]) -> list[str]:
    notes = [f"N/A: {j.case} on {j.problem}: {j.not_applicable}" for j in jobs if j.not_applicable]
    return list(dict.fromkeys(notes))


def _aligned(rows: list[list[str]], jobs: Sequence[Job]) -> list[str]:
    """A header and a row for each job. A grid's factors get a column each; else jobs get labels."""
    telling = _telling(jobs)
    keys = list(telling[0]) if len(set(map(tuple, telling))) == 1 and len(telling[0]) > 1 else []
    settings = [list(map(factors.short, keys)), *([each[key] for key in keys] for each in telling)]
    rows = [[*row[:2], *values, *row[2:]] for row, values in zip(rows, settings, strict=True)]
    ends = [""] * len(rows) if keys else ["", *labels(jobs)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = []
    for row, label in zip(rows, ends, strict=True):
        cells = [(c.ljust if k < 2 + len(keys) else c.rjust)(widths[k]) for k, c in enumerate(row)]
        lines.append("  ".join([*cells, label]).rstrip())
    return lines


def _cells(job: Job) -> list[str]:
    if job.not_applicable:
        return ["N/A", *["-"] * (len(_FIGURES) + len(_COUNTS) - 1)]
    figures = metrics.summary(job)
    counts = [figures.get(f"{name}_runs") for name in _COUNTS]
    cells = [format(figures[k], form) if k in figures else "-" for k, form in _FIGURES.items()]
    return cells + ["-" if count is None else f"{count:.0f}/{len(job.runs)}" for count in counts]


def next_commands(store: Store, folder: str, studies: Sequence[str]) -> str:
    place = ["--tracking-uri", store.tracking_uri] if store.tracking_uri else ["--store", folder]
    tables = [command("table", *place, f"--study={study}") for study in studies]
    store.ui()  # also for those who start MLflow's UI themselves
    ui = store.tracking_uri or command("ui", *place)
    lines = [f"Table:      {table}" for table in tables] + [f"MLflow UI:  {ui}"]
    return "\n".join(lines)
