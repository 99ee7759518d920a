"""A sweep from start to end: check every job, skip the finished, compute the rest, sum up."""

import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from joblib import cpu_count

from analysis.store import Store
from analysis.store.records import Job
from cgo.errors import InputError
from pipelines.sweep import launchers, settings
from pipelines.sweep.arguments import command
from pipelines.sweep.composing import Composer, open_composer
from pipelines.sweep.execute import Outcome, execute
from pipelines.sweep.plan import Plan, Planner
from pipelines.sweep.pool import Pool
from pipelines.sweep.progress import showing_progress
from pipelines.sweep.resume import Work, remaining
from pipelines.sweep.summary import labels, next_commands, summary_text
from pipelines.sweep.user_files import import_from
from pipelines.sweep.worker import Failure

log = logging.getLogger(__name__)


def sweep(overrides: Sequence[str], config_dir: Path | None, arguments: Sequence[str]) -> int:
    """Returns 1 if a job failed, else 0."""
    code_folders = [str(folder) for folder in (Path.cwd(), config_dir) if folder]
    typed = command("pipelines.run", arguments)
    import_from(code_folders)
    with open_composer(overrides, config_dir) as composer:
        plans = _distinct_plans(composer, Planner(typed))
        config = plans[0].cell.config
        folder, workers = settings.folder(config), settings.workers(config)
        store = Store(folder, config["tracking_uri"] and str(config["tracking_uri"]))
        launchers.check_launcher(composer.master, store)
        works = remaining(plans, store)
        pending = [work for work in works if not work.is_done]
        _announce(works, pending)
        log_file = Path(composer.master.hydra.sweep.dir, "sweep.log")
        computed: list[Outcome] = []
        if pending:
            with _logging_to(log_file):
                log.debug(typed)
                if launchers.launcher_kind(composer.master) == "BasicLauncher":
                    computed = _compute_here(pending, store, workers or cpu_count())
                else:
                    workers = workers or launchers.workers_for_each_job(
                        composer.master, len(pending)
                    )
                    place = str(Path(folder).expanduser().resolve()), store.tracking_uri
                    job = launchers.LaunchedJob(*place, workers, code_folders, typed)
                    computed = launchers.launch(pending, composer, store, job)
    fresh = iter(computed)
    outcomes = [work.stored if work.stored and work.is_done else next(fresh) for work in works]
    _sum_up(plans, outcomes, store, folder, attach=bool(pending))
    return _list_failures(plans, outcomes, log_file)


def _distinct_plans(composer: Composer, planner: Planner) -> list[Plan]:
    plans: dict[tuple[str, str], Plan] = {}
    every = [planner.plan(cell) for cell in composer.cells()]
    for plan in every:
        first = plans.setdefault((plan.job.study, plan.job.key), plan)
        if plan.runs > first.runs:
            plans[plan.job.study, plan.job.key] = plan
    if len(plans) < len(every):
        _say(f"Of {len(every)} jobs, {len(every) - len(plans)} would repeat another's runs.")
    return list(plans.values())


def _announce(works: Sequence[Work], pending: Sequence[Work]) -> None:
    if skipped := len(works) - len(pending):
        _say(f"Skipping {skipped} of {len(works)} jobs: already finished (force=true redoes them).")
    if kept := sum(len(work.stored.runs) for work in pending if work.stored):
        _say(f"Keeping {kept} stored runs, and computing only the missing ones.")


def _compute_here(works: Sequence[Work], store: Store, workers: int) -> list[Outcome]:
    with showing_progress(works) as progress, closing(Pool(workers)) as pool:
        return execute(works, store, pool, progress)


def _sum_up(
    plans: Sequence[Plan], outcomes: Sequence[Outcome], store: Store, folder: str, attach: bool
) -> None:
    jobs = [
        replace(outcome, runs=outcome.runs[: plan.runs])
        for plan, outcome in zip(plans, outcomes, strict=True)
        if isinstance(outcome, Job)
    ]
    if not jobs:
        return
    print(summary_text(jobs), end="\n\n")
    if len({job.problem for job in jobs}) < len(jobs):
        from analysis.tables.measures import (
            comparison_text,  # SciPy's statistics are slow to import
        )

        if text := comparison_text(jobs):
            print(text, end="\n\n")
            if attach:
                store.attach(jobs[-1], "comparison.txt", text)
    print(next_commands(store, folder, sorted({job.study for job in jobs})), flush=True)


def _list_failures(plans: Sequence[Plan], outcomes: Sequence[Outcome], log_file: Path) -> int:
    jobs = [plan.job for plan in plans]
    lines = [
        f"  {job.case} on {job.problem} {label}".rstrip() + f": {outcome.reason}"
        for job, label, outcome in zip(jobs, labels(jobs), outcomes, strict=True)
        if isinstance(outcome, Failure)
    ]
    if lines:
        _say(f"\n{len(lines)} of {len(jobs)} jobs failed (details in {log_file}):")
        _say("\n".join(lines))
    return int(bool(lines))


@contextmanager
def _logging_to(file: Path) -> Iterator[None]:
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        handler = logging.FileHandler(file, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}. Choose another store") from None
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    logger = logging.getLogger("pipelines.sweep")
    logger.setLevel(logging.DEBUG)
    logger.propagate = False
    logger.addHandler(handler)
    logging.raiseExceptions = False  # on a full disk, the store's own error says so
    try:
        yield
    finally:
        logger.removeHandler(handler)
        with suppress(OSError):
            handler.close()


def _say(line: str) -> None:
    print(line, file=sys.stderr)
