"""What is left to do of each job, given what the store holds."""

from collections.abc import Sequence
from dataclasses import dataclass

from analysis.store import Store
from analysis.store.records import Job
from pipelines.sweep.plan import Plan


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
