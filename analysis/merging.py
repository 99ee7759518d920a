"""The command `merge`: another store's jobs are brought in, once each."""

import logging
from argparse import Namespace
from collections import Counter
from dataclasses import replace
from itertools import count

import numpy as np

from analysis.importing.study import narrowed
from analysis.samples import versions
from analysis.store import DamagedError, Store
from analysis.store.records import Job
from analysis.tables.table import counted
from cgo.errors import InputError, choices

log = logging.getLogger(__name__)

_NEW, _LONGER, _RESTORED, _PRESENT = "new", "with more runs", "restored", "here already"
_CONFLICT, _LEFT_OUT = "in conflict", "left out"


def merge(args: Namespace, store: Store) -> int:
    """Returns 1 if some job is in conflict or left out."""
    if store.tracking_uri and "://" in args.other and "@" in f"{args.other}{args.tracking_uri}":
        raise InputError(
            "one server's password would be sent to the other too; merge by way of a folder"
        )
    with Store.untouched(args.other) as other:
        if other.address == store.address:
            raise InputError(f"{other.address}: is the store to merge into; give another --store")
        every = other.studies()
        if not every:
            raise InputError(f"{other.name} holds no study, so nothing was merged")
        if args.study not in (None, *every):
            hint = choices(args.study, every).replace("Allowed", "Studies")
            raise InputError(f"--study {args.study!r} holds nothing in {other.name}; {hint}")
        studies = [args.study] if args.study else every
        for study in studies:
            store.index(study)  # refuses one that was deleted here, before anything is written
        found = {study: other.jobs(study) for study in studies}
        wanted = [job for jobs in found.values() for job in jobs]
        for condition in args.where:
            wanted = narrowed(wanted, condition)
        is_clean = True
        for study, readable in found.items():
            index = other.index(study)
            started = {entry.run_id: entry.started for entry in index.values()}
            jobs = [job for job in wanted if job.study == study and job.run_id in started]
            outcomes = Counter(_bring(job, other, store, started[job.run_id]) for job in jobs)
            outcomes[_LEFT_OUT] += 0 if args.where else len(index) - len(readable)
            if parts := [f"{number} {outcome}" for outcome, number in (+outcomes).items()]:
                print(f"Study {study}: {counted(outcomes.total(), 'job')}: {', '.join(parts)}.")
                _name_other_versions(store, study, jobs)
            is_clean &= not (outcomes[_CONFLICT] or outcomes[_LEFT_OUT])
    return int(not is_clean)


def _bring(job: Job, other: Store, store: Store, started: int) -> str:
    """A job whose runs differ from ours goes into the first study of conflicts that has room."""
    difference = None
    for number in count():
        study = job.study + ("", "-conflicts", f"-conflicts-{number}")[min(number, 2)]
        entry = store.index(study, job.key).get(job.key)
        ours = store.job(study, entry) if entry else None
        if not (found := ours and _difference(ours, job)):
            break
        difference = difference or found
    if entry is None:
        outcome, revision = _NEW, 0
    elif ours is None:
        outcome, revision = _RESTORED, entry.revision + 1
    elif len(job.runs) > len(ours.runs):
        outcome, revision = _LONGER, entry.revision
    elif len(job.runs) == len(ours.runs) and not _is_whole(store, ours) and _is_whole(other, job):
        outcome, revision = _RESTORED, entry.revision + 1
    else:
        outcome = _PRESENT
    if outcome == _LONGER and not _is_whole(other, job):
        log.warning(f"{job.name} is left out: it has more runs than ours, but has lost its traces.")
        return _LEFT_OUT
    if outcome != _PRESENT:
        when = max(started, entry.started) if entry else started
        store.copy(other, replace(job, study=study), revision, when)
    if difference:
        log.warning(f"Conflict: {job.name}: {difference}. Ours stays; theirs is in study {study}.")
    return _CONFLICT if difference else outcome


def _difference(ours: Job, theirs: Job) -> str | None:
    """The first run that both have, and in which they differ by a bit."""
    for one, other in zip(ours.runs, theirs.runs, strict=False):
        for name in ("f", "violation", "evaluations", "x"):
            if not np.array_equal(one[name], other[name], equal_nan=True):
                told = f"{name} = {one[name]} here and {other[name]} there"
                return f"run {one.run} has {'another x' if name == 'x' else told}"
    return None


def _is_whole(store: Store, job: Job) -> bool:
    try:
        store.results(job)
    except DamagedError:
        return False
    return True


def _name_other_versions(store: Store, study: str, brought: list[Job]) -> None:
    """Two people's problems, rules or optimisers may share a name and differ in their code."""
    names = {name for job in brought for name in (job.case, job.problem)}
    if older := sorted(names & set(versions.outdated(store.jobs(study)).values())):
        log.warning(
            f"Study {study} has several versions of {', '.join(older)}. Tables show the one that "
            "was run last, and --all-versions shows them all."
        )
