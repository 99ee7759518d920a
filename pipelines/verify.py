"""The command `verify`: a sample of stored runs is computed again, and compared to the bit."""

import random
import shlex
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import yaml

from analysis.arguments import DEFAULT_STUDY
from analysis.importing import study
from analysis.samples import versions
from analysis.store import Store, environment
from analysis.store.records import Job
from analysis.tables.table import counted
from cgo.core.task import RunResult
from cgo.errors import InputError
from pipelines.config.composing import Cell
from pipelines.jobs.plan import Plan, Planner
from pipelines.running.execute import block_of
from pipelines.running.pool import Pool, cpu_count
from pipelines.running.starting import import_from
from pipelines.running.summary import labels
from pipelines.running.watching import file_digest
from pipelines.running.worker import Failure

_USUAL_SAMPLE = 10
_ADDED_KEYS = {"dry_run": False, "recheck": True}  # older jobs' configs lack them
_AGREES = "agrees"


def verify(args: Namespace, store: Store) -> int:
    """Returns 1 unless every run of the sample agrees. It writes nothing."""
    found = study.load(
        store, args.study or DEFAULT_STUDY, args.where, say=lambda _: None, races=True
    )
    if not (jobs := [job for job in found if len(job.runs)]):
        raise InputError("every job is N/A, so there is no run to verify")
    if args.config_dir and not args.config_dir.is_dir():
        raise InputError(f"--config-dir {args.config_dir}: no such folder")
    folders = [Path.cwd(), *([args.config_dir] if args.config_dir else _config_dirs(jobs))]
    import_from([str(folder.resolve()) for folder in folders])
    jobs = [replace(job, label=label) for job, label in zip(jobs, labels(jobs), strict=True)]
    sample, planner = _sample(jobs, args.sample or _USUAL_SAMPLE), Planner("")
    plan_of = cache(lambda job: _plan(job, store, planner))
    agreeing = 0
    with closing(Pool(cpu_count())) as pool:
        started = {}
        for job, run in sample:
            if isinstance(plan := plan_of(job), Plan):
                started[job, run] = pool.submit(block_of(plan, range(run, run + 1)), lambda _: None)
        for job, run in sample:
            plan = plan_of(job)
            answer = plan if isinstance(plan, Failure) else started[job, run].result()
            if isinstance(answer, Failure):
                verdict = f"cannot be computed: {answer.reason}"
            else:
                verdict = _verdict(job, store, answer[0])
            if isinstance(plan, Plan) and (changes := list(_changes(job, plan))):
                verdict += f". Changed since: {'; '.join(changes)}"
            agreeing += verdict.startswith(_AGREES)
            print(f"{job.name}, run {run}: {verdict}", flush=True)
    total = counted(sum(len(job.runs) for job in jobs), "run")
    print(f"{agreeing} of {len(sample)} agree to the bit, in a sample from {total}.")
    return int(agreeing < len(sample))


def _config_dirs(jobs: Sequence[Job]) -> Iterator[Path]:
    """Those of the commands that made the jobs, where users' modules may lie."""
    for command in dict.fromkeys(job.command for job in jobs):
        with suppress(ValueError):
            words = [part for word in shlex.split(command) for part in word.split("=", 1)]
            for flag, folder in pairwise(words):
                if flag in ("--config-dir", "-cd"):
                    yield Path(folder).expanduser()


def _sample(jobs: Sequence[Job], size: int) -> list[tuple[Job, int]]:
    """The same every time. Each job has a run in it before any has a second."""
    rng = random.Random(0)
    drawn = [
        (turn, rng.random(), number, run)
        for number, job in enumerate(jobs)
        for turn, run in enumerate(rng.sample(range(len(job.runs)), min(size, len(job.runs))))
    ]
    chosen = sorted((number, run) for *_, number, run in sorted(drawn)[:size])
    return [(jobs[number], run) for number, run in chosen]


def _plan(job: Job, store: Store, planner: Planner) -> Plan | Failure:
    """From the stored config, so that an edit to a YAML file has no part in it."""
    names = {"case": job.case, "problem": job.problem, "facilitator": ""}
    try:
        return planner.plan(Cell(_ADDED_KEYS | yaml.safe_load(store.config(job)), names))
    except (InputError, yaml.YAMLError, TypeError) as error:
        return Failure.of(error)


def _verdict(job: Job, store: Store, now: RunResult) -> str:
    then = job.runs[now.run]
    for name in ("f", "violation", "evaluations"):
        if then[name] != getattr(now, name):
            return f"differs: {name} was {then[name]}, and is now {getattr(now, name)}"
    if not np.array_equal(then.x, now.x, equal_nan=True):
        return "differs: it ends at another x"
    with suppress(InputError):  # its traces are lost
        if not np.array_equal(store.traces(job)[now.run], now.trace, equal_nan=True):
            return "differs: it ends at the same point, by another path"
    return _AGREES


def _changes(job: Job, plan: Plan) -> Iterator[str]:
    now = plan.job
    if job.problem_digest != now.problem_digest and job.definition != (now.definition or None):
        yield "the problem's code or data"
    if versions.users_code(job) != versions.users_code(now):
        yield "the code of the case's own rules or function"
    elif (version := job.settings.get("version")) != now.settings["version"]:
        yield f"the algorithm's version {version} (now {now.settings['version']})"
    for path, digest in job.files_read.items():
        if file_digest(path) != digest:
            yield f"the file {path}"
    yield from environment.differences(job.environments, environment.present(plan.libraries))
