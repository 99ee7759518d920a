"""The commands that look after a store: `studies`, `delete`, `ui` and `verify`."""

import logging
import os
import subprocess
import sys
import time
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterable, Sequence
from importlib import import_module

from rich.filesize import decimal

from analysis.arguments import DEFAULT_STUDY
from analysis.importing.study import narrowed
from analysis.invocation import command
from analysis.samples import labels
from analysis.store import Store, tracking
from analysis.store.entries import Held
from analysis.store.records import Job
from analysis.tables.formats import text
from analysis.tables.table import Cell, Table, counted
from cgo.errors import InputError, choices

log = logging.getLogger(__name__)

_SPARE = "Spare runs were replaced, half-written or deleted in MLflow."
_USUAL_PORT = 5000
_SECONDS = {"day": 86400, "hour": 3600, "minute": 60}


def studies(args: Namespace, store: Store) -> None:
    if args.restore is not None and not store.restore(args.restore):
        raise InputError(f"--restore {args.restore!r}: {store.name} has no such deleted study")
    held = store.held()
    if not held:
        log.warning(f"{store.name} holds no study.")
        return
    notes = ["Size counts the files of jobs and spare runs. Age is that of the newest job."]
    _show(f"Studies in {store.name}", "study", _by_study(held), notes)
    if any(not run.is_job for run in held):
        print(f"{_SPARE} To free them: {command('delete', store.flag)}")


def delete(args: Namespace, store: Store) -> None:
    """Without --study and --where it deletes no job, only every study's spare runs."""
    if args.study is None and not args.where:
        heading, groups = "study", _by_study(run for run in store.held() if not run.is_job)
        title = f"Spare runs to delete from {store.name}"
    else:
        study = DEFAULT_STUDY if args.study is None else args.study
        heading, groups = "job", _by_job(store, study, args.where)
        title = f"To delete from study {study} in {store.name}"
    runs = [run for _, group in groups for run in group]
    if not runs:
        log.warning(f"{store.name} has no spare runs. To delete jobs, give --study or --where.")
        return
    _show(title, heading, groups, [_SPARE] * any(not run.is_job for run in runs))
    if not args.yes and not _agreed(f"Delete {_count(runs)} for good? [y/N] "):
        log.warning("Nothing was deleted.")
        return
    gone, left = store.delete(runs)
    freed = sum(run.size for run in gone if run.entry.run_id not in left)
    print(f"Deleted {_count(gone)}, and freed {decimal(freed)}.")
    if changed := len(runs) - len(gone):
        log.warning(f"Kept {counted(changed, 'MLflow run')} that changed meanwhile; try again.")
    if left:
        places = "\n  ".join(left.values())
        log.warning(f"These files stay, as they may belong to another store:\n  {places}")


def ui(args: Namespace, store: Store) -> int:
    """MLflow's UI, on loopback, until it is interrupted."""
    if store.tracking_uri:
        print(f"This store is on a server, whose UI is at {store.ui()}")
        return 0
    if not store.held():
        raise InputError(f"{store.name} holds no study. Check --store, or run {command('run')}")
    port = args.port or _USUAL_PORT
    flags = [f"--backend-store-uri={store.ui()}", "--host=127.0.0.1", f"--port={port}"]
    print(f"Starting MLflow's UI at http://127.0.0.1:{port}. Ctrl-C ends it.", flush=True)
    line = [sys.executable, "-P", "-m", "mlflow", "ui", "--workers=1", *flags]
    lean = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}  # it would start several more processes
    variables = tracking.NO_CALLS_OUT | lean | dict(os.environ)
    if os.name != "nt":  # where it takes this process's place, whatever ends one ends both
        os.execve(sys.executable, line, variables)
    return subprocess.run(line, env=variables).returncode


def verify(args: Namespace, store: Store) -> int:
    """Only the pipeline can compute. It lies above this package, so it is loaded by name."""
    return import_module("pipelines.verify").verify(args, store)


Groups = list[tuple[str, list[Held]]]


def _by_study(runs: Iterable[Held]) -> Groups:
    groups = defaultdict(list)
    for run in runs:
        groups[run.study].append(run)
    return sorted(groups.items())


def _by_job(store: Store, study: str, where: Sequence[str]) -> Groups:
    """The runs of each job that fits: its spare ones too, and those whose files are lost."""
    by_key = defaultdict(list)
    for run in sorted(store.held(study), key=lambda run: (run.is_job, run.entry.started)):
        by_key[run.entry.key].append(run)
    if not by_key:
        hint = choices(study, store.studies()).replace("Allowed", "Studies")
        raise InputError(f"--study {study!r} holds nothing in {store.name}; {hint}")
    known: dict[Job, list[Held]] = {}
    unknown: list[Held] = []
    for runs in by_key.values():
        if job := next(filter(None, map(store.describe, reversed(runs))), None):
            known[job] = runs
        else:
            unknown += runs
    names = dict(zip(known, _names(list(known)), strict=True))
    jobs = list(known)
    for condition in where:
        jobs = narrowed(jobs, condition)
    groups = [(names[job], known[job]) for job in jobs]
    return groups + [("unknown", unknown)] * (bool(unknown) and not where)


def _names(jobs: Sequence[Job]) -> list[str]:
    pairs = zip(labels.algorithm_labels(jobs), labels.problem_labels(jobs), strict=True)
    return [f"{algorithm} on {problem}" for algorithm, problem in pairs]


def _show(title: str, heading: str, groups: Groups, notes: list[str]) -> None:
    def row(name: str, runs: Sequence[Held]) -> list[Cell]:
        jobs = [run.entry for run in runs if run.is_job]
        spare = [run for run in runs if not run.is_job]
        newest = max(entry.started for entry in jobs or [run.entry for run in spare])
        counts = len(jobs), sum(entry.runs for entry in jobs)
        unused = f"{len(spare)} ({_size(spare)})" if spare else ""
        return [Cell(str(each)) for each in (name, *counts, _size(runs), _age(newest), unused)]

    headings: list[tuple[str, ...]]
    headings = [(name,) for name in (heading, "jobs", "runs", "size", "age", "spare")]
    everything = [run for _, runs in groups for run in runs]
    footer = [row("all", everything)] * (len(groups) > 1)
    table = Table(title, headings, [row(*group) for group in groups], footer, notes)
    print(text.render(table), end="", flush=True)


def _agreed(question: str) -> bool:
    if not (sys.stdin and sys.stdin.isatty()):
        raise InputError("nothing was deleted, as there is no terminal to ask at; add --yes")
    print(question, end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def _count(runs: Sequence[Held]) -> str:
    jobs = sum(run.is_job for run in runs)
    parts = [counted(jobs, "job")] * (jobs > 0 or not runs)
    return " and ".join(parts + [counted(len(runs) - jobs, "spare run")] * (jobs < len(runs)))


def _size(runs: Sequence[Held]) -> str:
    return decimal(sum(run.size for run in runs))


def _age(milliseconds: int) -> str:
    seconds = max(0, time.time() - milliseconds / 1000)
    unit = next((unit for unit, length in _SECONDS.items() if seconds >= length), "minute")
    return counted(int(seconds // _SECONDS[unit]), unit)
