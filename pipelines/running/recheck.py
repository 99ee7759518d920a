"""Whether stored jobs still hold, after changes that a job's key cannot show.

Such are changes to a file, a program, a variable or a library that users' code reads while it runs.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from analysis.invocation import command
from analysis.samples import versions
from analysis.store import Store, environment
from analysis.store.records import Job
from cgo.arrays import Floats
from cgo.core.task import Task
from cgo.errors import InputError
from pipelines.jobs.plan import Plan
from pipelines.jobs.resume import Work
from pipelines.running.execute import block_of
from pipelines.running.pool import Pool
from pipelines.running.watching import file_digest
from pipelines.running.worker import Failure

# Another processor's rounding stays within these.
_RELATIVE, _ABSOLUTE = 1e-9, 1e-12
_FEASIBLE = 1e-6


def recheck(
    works: Sequence[Work],
    store: Store,
    pool: Callable[[], Pool] | None,
    say: Callable[[str], None],
) -> None:
    """Refuses to build on jobs that no longer hold. Without a `pool`, nothing is evaluated."""
    _note_other_versions(works, store, say)
    plans = [work.plan for work in works]
    forced = {(plan.job.study, plan.job.key) for plan in plans if plan.force}
    digest_of, stored = cache(file_digest), cache(store.jobs)
    by_code = {(plan.job.study, code): plan for plan in plans for code in _codes(plan.job)}
    for (study, code), plan in by_code.items():
        jobs = [job for job in _sharing(stored(study), code) if (study, job.key) not in forced]
        # Another optimiser's or problem's files are no concern of this sweep.
        current = [job for job in jobs if all((study, each) in by_code for each in _codes(job))]
        change = next(_changed_files(current, digest_of), None)
        if jobs and not change and code == plan.job.problem_digest:
            if pool is None:
                say(f"problem={plan.job.problem} is not rechecked, as its jobs run elsewhere.")
                continue
            change = _changed_values(plan, jobs, pool(), say)
        if change and forced:
            say(f"warning: {change}. force=true does not reach that job: redo or delete it too.")
        elif change:
            raise InputError(
                f"{change}. Add force=true to compute the jobs again, another study= to keep "
                "both, or recheck=false if the change does not matter"
            )


def _codes(job: Job) -> list[str]:
    """The digests of the user's problem and of the user's rules or optimiser, if any."""
    return list(filter(None, [job.definition and job.problem_digest, versions.users_code(job)]))


def _sharing(jobs: Sequence[Job], code: str) -> list[Job]:
    return [j for j in jobs if len(j.runs) and code in (j.problem_digest, versions.users_code(j))]


def _note_other_versions(works: Sequence[Work], store: Store, say: Callable[[str], None]) -> None:
    found = [
        environment.differences(work.stored.environments, environment.present(work.plan.libraries))
        for work in works
        if work.stored and len(work.stored.runs)
    ]
    if count := sum(map(bool, found)):
        others = ", ".join(dict.fromkeys(each for job in found for each in job))
        verify = command("verify", store.flag, f"--study={works[0].plan.job.study}")
        say(f"{count} of the stored jobs ran with {others}. To see whether they hold: {verify}")


def _changed_files(jobs: Sequence[Job], digest_of: Callable[[str], str | None]) -> Iterator[str]:
    """A file that is not here may be on the machine that computed the job."""
    for job in jobs:
        for path, digest in job.files_read.items():
            if digest_of(path) not in (None, digest):
                yield f"{path} has changed since the stored job {job.name} read it"


def _changed_values(
    plan: Plan, jobs: Sequence[Job], pool: Pool, say: Callable[[str], None]
) -> str | None:
    """The oldest and the newest job stand for all, since an evaluation may be costly."""
    for job in dict.fromkeys([jobs[0], jobs[-1]]):
        block = block_of(plan, range(0))
        best = job.runs[np.lexsort((job.runs.f, job.runs.violation))[0]]
        known = job.probe, best.x, float(best.f), float(best.violation), job.settings["eps_H"]
        block = replace(block, solve=partial(_compare, *known), problem_digest="")
        answer: Any = pool.submit(block, lambda _: None).result()
        if isinstance(answer, Failure):
            say(f"problem={job.problem} could not be rechecked: {answer.reason}")
            return None
        if answer:
            return f"problem={job.problem} has changed since {job.name} was stored: {answer[0]}"
    return None


def _compare(
    probe: list[float], x: Floats, f: float, violation: float, eps_H: float, task: Task, *_: Any
) -> list[Any]:
    """In a worker: how a job's probe and best point differ now. Noise proves nothing."""
    problem, size = task.problem, task.problem.space.dimension
    problem.gate_eps_H = eps_H

    def values_at(point: Any) -> Floats:
        return problem.evaluate(np.array([point], dtype=float))[0]

    def is_steady(point: Any, values: Floats) -> bool:
        return np.array_equal(values, values_at(point), equal_nan=True)

    if probe:
        then, now = np.array(probe[size:]), values_at(probe[:size])
        if (change := _difference(then, now)) and is_steady(probe[:size], now):
            return [f"at one of its points, {change}"]
    if np.isfinite(f):
        now = values_at(x)
        lower, upper = problem.limits(eps_H).T
        change = _difference(np.array([f]), now[:1])
        if violation == 0 and (np.maximum(lower - now[1:], now[1:] - upper) > _FEASIBLE).any():
            change = "the constraints were met, and no longer are"
        if change and is_steady(x, now):
            return [f"at its best point, {change}"]
    return []


def _difference(then: Floats, now: Floats) -> str | None:
    if len(then) != len(now):
        return f"it had {len(then) - 1} constraint values, and now has {len(now) - 1}"
    for at in np.flatnonzero(~np.isclose(then, now, _RELATIVE, _ABSOLUTE)):
        name = f"constraint value {at}" if at else "the objective"
        return f"{name} was {then[at]:.10g}, and is now {now[at]:.10g}"
    return None
