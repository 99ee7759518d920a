"""What is left to do of each job, given what the store holds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from analysis.samples import versions
from analysis.store import Store
from analysis.store.records import Job
from pipelines.jobs.plan import Plan


@dataclass(frozen=True)
class Work:
    """`stored` has the runs to keep. A higher `revision` displaces all that is stored."""

    plan: Plan
    stored: Job | None
    revision: int

    @property
    def missing(self) -> range:
        return range(len(self.stored.runs) if self.stored else 0, self.plan.runs)

    @property
    def is_done(self) -> bool:
        return self.stored is not None and not self.missing


def remaining(plans: Sequence[Plan], store: Store) -> list[Work]:
    only = plans[0].job.key if len(plans) == 1 else None
    indexes = {study: store.index(study, only) for study in {plan.job.study for plan in plans}}
    works = []
    for plan in plans:
        entry = indexes[plan.job.study].get(plan.job.key)
        # Lost traces are no reason to replace many runs by few.
        whole = bool(entry and plan.runs >= entry.runs)
        stored = store.job(plan.job.study, entry, whole) if entry and not plan.force else None
        works.append(Work(plan, stored, entry.revision + (stored is None) if entry else 0))
    return works


def outdated(works: Sequence[Work], store: Store) -> list[Work]:
    """The finished jobs that tables pass over for a newer version of the user's code.

    They were asked for, so that edit was undone. Storing them again makes them the newest.
    """
    own = [
        work
        for work in works
        if work.is_done and (work.plan.job.definition or versions.users_code(work.plan.job))
    ]
    older = {
        (study, job.key)
        for study in {work.plan.job.study for work in own}
        for job in versions.outdated(store.jobs(study))
    }
    return [
        replace(work, revision=work.revision + 1)
        for work in own
        if (work.plan.job.study, work.plan.job.key) in older
    ]
