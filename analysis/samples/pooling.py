"""Jobs that differ only in a pooled setting, such as the instance, joined into one."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from analysis.samples import labels
from analysis.samples.grid import Label, listed
from analysis.store import Store, files
from analysis.store.records import Job, digest
from cgo.arrays import Floats
from cgo.errors import InputError, choices

log = logging.getLogger(__name__)

NOTHING = "none"
_INSTANCE = "problem.instance"
_COCO = re.compile(r"bbob(-constrained|-mixint)?(-f\d+)?")
_NEVER = ("case", "problem", "version", *(key for key in labels.TASK_KEYS if key != "seed"))


@dataclass(frozen=True, eq=False)
class Pooled(Job):
    """The runs of its `parts`. With `in_errors`, each f is less its own part's best-known value."""

    parts: tuple[Job, ...] = ()
    keys: tuple[str, ...] = ()
    in_errors: bool = False


def is_coco(job: Job) -> bool:
    """A job has no setting for the suite where its problem is named after that."""
    return bool(_COCO.fullmatch(str(job.settings.get("problem.suite", job.problem))))


def pooled(jobs: Sequence[Job], typed: Sequence[str] = ()) -> list[Job]:
    """Pooled over the typed keys, and over COCO's instances, which that suite takes as runs."""
    if NOTHING in typed:
        if others := [key for key in typed if key != NOTHING]:
            raise InputError(f"--pool {NOTHING} and --pool {others[0]}: give one or the other")
        return list(jobs)
    chosen = [_checked(key, jobs) for key in typed]
    unasked = [_INSTANCE] * (len({j.settings.get(_INSTANCE) for j in jobs if is_coco(j)}) > 1)
    if not chosen + unasked:
        return list(jobs)
    # `rows[problem][algorithm]` has the jobs to join. Of two that are alike, the later counts.
    rows: dict[tuple[str, str, str], dict[str, dict[str, Job]]] = defaultdict(dict)
    for job, problem in zip(jobs, labels.problem_labels(jobs), strict=True):
        kept = _without(job, chosen + unasked * is_coco(job))
        arguments = {key: value for key, value in kept.items() if key.startswith(labels.ARGUMENT)}
        row = rows[job.problem, digest(arguments), " ".join(problem.details)]
        row.setdefault(digest(job.case, kept), {})[digest(job.settings)] = job
    found: list[Job] = []
    for (*_, definition), row in rows.items():
        every = [job for group in row.values() for job in group.values()]
        keys = list(dict.fromkeys(chosen + unasked * is_coco(every[0])))
        if len({job.dimension for job in every}) > 1:
            raise InputError(f"--pool {keys[0]}: would join {every[0].problem} in several sizes")
        optima = {job.best_known for job in every}
        in_errors = None not in optima and len(optima) > 1 and _are_instances(every, keys)
        found += [
            _joined(list(group.values()), keys, in_errors, definition) for group in row.values()
        ]
    return found


def parts(job: Job) -> Sequence[Job]:
    """The stored jobs that hold its runs."""
    return job.parts if isinstance(job, Pooled) else [job]


def in_errors(job: Job) -> bool:
    return isinstance(job, Pooled) and job.in_errors


def traces(store: Store, job: Job) -> list[Floats]:
    return [
        trace - [0, _origin(part, in_errors(job)), 0]
        for part in parts(job)
        for trace in store.traces(part)
    ]


def notes(arranged: Mapping[Label, Mapping[Label, Job]]) -> list[str]:
    """What was pooled, and what that leaves in doubt."""
    samples: dict[Label, list[Pooled]] = defaultdict(list)
    for column in arranged.values():
        for row, job in column.items():
            if isinstance(job, Pooled) and job.keys and not job.not_applicable:
                samples[row].append(job)
    every = [job for row in samples.values() for job in row]
    if not every:
        return []
    keys = " and ".join(dict.fromkeys(key for job in every for key in job.keys))
    errors = ", as errors from each one's best-known value" * any(map(in_errors, every))
    found = [f"Runs are pooled over {keys}{errors}."]
    if uneven := [row for row, jobs in samples.items() if len(set(map(_mixture, jobs))) > 1]:
        found.append(
            f"The columns do not pool the same values of {keys} in the same proportions on "
            f"{listed(uneven)}, which may itself explain a difference."
        )
    unknown = [
        row
        for row, jobs in samples.items()
        if any(job.best_known is None and _are_instances(job.parts, job.keys) for job in jobs)
    ]
    if unknown:
        found.append(
            f"For want of best-known values, the instances of {listed(unknown)} are pooled by "
            "their values, whose spread includes that of their optima."
        )
    return found


def _checked(typed: str, jobs: Sequence[Job]) -> str:
    key = labels.full_key(typed, jobs)
    varying = [key for key in labels.differing_keys(jobs) if key not in _NEVER]
    if key in _NEVER or not any(key in job.settings for job in jobs):
        fault = "is never pooled" if key in _NEVER else "is no setting of these jobs"
        raise InputError(f"--pool {typed!r} {fault}; {choices(typed, [*varying, NOTHING])}")
    if len({digest(job.settings.get(key)) for job in jobs}) == 1:
        log.warning(f"--pool {typed} changes nothing: it has one value in these jobs.")
    return key


def _without(job: Job, keys: Sequence[str]) -> dict[str, Any]:
    return {key: value for key, value in job.settings.items() if key not in keys}


def _are_instances(jobs: Sequence[Job], keys: Sequence[str]) -> bool:
    """Whether the pooled keys make different problems of these jobs, as a seed does not."""
    arguments = [key for key in keys if key.startswith(labels.ARGUMENT)]
    return len({digest([job.settings.get(key) for key in arguments]) for job in jobs}) > 1


def _origin(job: Job, in_errors: bool) -> float:
    return (job.best_known or 0.0) if in_errors else 0.0


def _joined(jobs: list[Job], keys: list[str], in_errors: bool, definition: str) -> Pooled:
    jobs = [job for job in jobs if not job.not_applicable] or jobs[:1]
    last = jobs[-1]
    names = [
        name for name in last.runs.dtype.names if all(name in j.runs.dtype.names for j in jobs)
    ]
    columns = {name: np.concatenate([job.runs[name] for job in jobs]) for name in names}
    columns["f"] = np.concatenate([job.runs["f"] - _origin(job, in_errors) for job in jobs])
    optima = {job.best_known for job in jobs}
    known = None if len(optima) > 1 and _are_instances(jobs, keys) else last.best_known
    changes: dict[str, Any] = {
        "settings": _without(last, keys),
        "runs": files.table(columns),
        "processor_seconds_per_run": _mean_time(jobs),
        "best_known": 0.0 if in_errors else known,
        "success_tolerance": min(job.success_tolerance for job in jobs),
        "solved_tolerance": min(job.solved_tolerance for job in jobs),
        # Each instance has a digest of its own, which would read as an edit to the problem.
        "problem_digest": definition,
        "definition": definition,
    }
    return Pooled(
        **{field.name: getattr(last, field.name) for field in fields(Job)} | changes,
        parts=tuple(jobs),
        keys=tuple(key for key in keys if key in last.settings),
        in_errors=in_errors,
    )


def _mean_time(jobs: Sequence[Job]) -> float | None:
    times = np.array([job.processor_seconds_per_run for job in jobs], dtype=float)
    every = np.repeat(times, [len(job.runs) for job in jobs])
    return float(every.mean()) if len(every) and np.isfinite(every).all() else None


def _mixture(job: Pooled) -> frozenset[tuple[str, float]]:
    """The share of the runs that each pooled value has. One seed is as good as another."""
    counts: Counter[str] = Counter()
    for part in job.parts:
        counts[digest([part.settings.get(k) for k in job.keys if k != "seed"])] += len(part.runs)
    return frozenset((values, count / len(job.runs)) for values, count in counts.items())
