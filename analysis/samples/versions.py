"""Which jobs ran a user's code as it was before an edit. Jobs are given oldest first."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

from analysis.store.records import Job, digest

_USERS_CODE = re.compile(r"\+([0-9a-f]{10})$")  # the end of the setting `version`


def definitions(jobs: Sequence[Job]) -> list[str]:
    """For each job, a digest of its problem that edits elsewhere in its module leave alone."""
    known = {job.problem_digest: job.definition for job in jobs if job.definition}
    return [known.get(job.problem_digest, job.problem_digest) for job in jobs]


def without_repeats(jobs: Sequence[Job]) -> list[Job]:
    """An edit beside a problem has its jobs computed again. The later ones count.

    Each gains its `definition`, which it may owe to a job that is left out afterwards.
    """
    pairs = zip(jobs, definitions(jobs), strict=True)
    jobs = [replace(job, definition=definition) for job, definition in pairs]
    kept = set({replace(job, problem_digest=job.definition).key: job for job in jobs}.values())
    return [job for job in jobs if job in kept]


def once_each(studies: Sequence[Sequence[Job]]) -> list[Job]:
    """A job that several studies hold has the same runs in each, so only the longest counts."""
    if len(studies) == 1:
        return list(studies[0])
    jobs = sorted((job for study in studies for job in study), key=lambda job: job.finished)
    by_length = sorted(jobs, key=lambda job: len(job.runs))
    kept = set({replace(job, problem_digest=job.definition).key: job for job in by_length}.values())
    return [job for job in jobs if job in kept]


def outdated(jobs: Sequence[Job], cases: bool = True) -> dict[Job, str]:
    """The jobs whose case or problem has a newer version, with its name."""
    versions = list(zip(map(_problem, jobs), definitions(jobs), strict=True))
    found = {job: job.problem for job in _older(jobs, versions)}
    if cases:
        versions = [(_case(job), users_code(job)) for job in jobs]
        found |= {job: job.case for job in _older(jobs, versions)}
    return found


def users_code(job: Job) -> str:
    """The digest of a case's own rules or function, if it has any."""
    found = _USERS_CODE.search(str(job.settings.get("version")))
    return found[1] if found else ""


def _older(jobs: Sequence[Job], versions: Sequence[tuple[Hashable, str]]) -> list[Job]:
    newest = dict(versions)
    return [job for job, (of, version) in zip(jobs, versions, strict=True) if version != newest[of]]


def _case(job: Job) -> Hashable:
    """Two rules or functions under one case's name are no versions of each other."""
    named = (str(v) for key, v in job.settings.items() if "_target_" in f"{key}{v}")
    return job.case, job.settings.get("case.peer"), frozenset(named)


def _problem(job: Job) -> Hashable:
    return digest(job.problem, {k: v for k, v in job.settings.items() if k.startswith("problem.")})
