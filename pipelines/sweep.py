"""A sweep from start to end: check every job, skip the finished, compute the rest, sum up."""

import logging
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from hydra.core.utils import env_override

from analysis.store import Store, files
from analysis.store.records import Job
from cgo.errors import InputError
from cgo.parameters import flag
from pipelines.config import settings
from pipelines.config.composing import Composer, open_composer
from pipelines.config.hydra_settings import hydra_settings
from pipelines.config.user_files import unread_files, with_name_clashes
from pipelines.jobs.plan import Plan, Planner
from pipelines.jobs.resume import Work, outdated, remaining
from pipelines.jobs.unused import unused_overrides
from pipelines.running import launchers
from pipelines.running.execute import Outcome, execute, save
from pipelines.running.pool import Pool, cpu_count
from pipelines.running.progress import Progress, showing_progress
from pipelines.running.recheck import recheck
from pipelines.running.summary import labels, next_commands, plan_text, summary_text
from pipelines.running.worker import Failure

log = logging.getLogger(__name__)

# As in conf/config.yaml.
_USUAL_FOLDER, _FROM_ENVIRONMENT = "outputs", "${oc.env:MLFLOW_TRACKING_URI,null}"
# A launched job is planned again where it runs, and cannot work out these fields there.
_FROM_THE_SWEEP = ("label", "defaults", "in_race")


@dataclass(frozen=True)
class Request:
    """A command line. `typed` is all of it, as it is stored with each job."""

    overrides: Sequence[str]
    config_dir: Path | None
    code_folders: Sequence[str]
    typed: str
    multirun: bool


class Runner:
    """Computes and stores a command's jobs where it says: on a pool here, or through a launcher.

    Closing `stack` ends its workers and its log.
    """

    def __init__(self, stack: ExitStack, composer: Composer, request: Request) -> None:
        self._stack, self._composer, self._request = stack, composer, request
        self.hydra = hydra_settings(composer, request.multirun)
        stack.enter_context(env_override(self.hydra.environment))
        self.log_file = self.hydra.folder / "sweep.log"
        self._pool, self._start_log = cache(self._new_pool), cache(self._new_log)

    def open_store(self, config: Mapping[str, Any]) -> None:
        """`config` is that of any one job, once it has been checked."""
        self.folder, self._workers = settings.folder(config), settings.workers(config)
        self._path = str(Path(self.folder).expanduser().resolve())
        self.store = _store(self._composer, self.folder, config["tracking_uri"])
        self.place = self.store.tracking_uri or self._path
        launchers.check_launcher(self._composer.master, self.store)

    def recheck(self, works: Sequence[Work]) -> None:
        master = self._composer.master
        is_elsewhere = launchers.is_remote(master) or master.hydra.job.chdir
        recheck(works, self.store, None if is_elsewhere else self._pool, say)

    def compute(self, works: Sequence[Work], progress: Progress | None = None) -> list[Outcome]:
        """Each job, as it was stored before or is now. Without a `progress`, it shows its own."""
        pending = [work for work in works if not work.is_done]
        fresh = iter(self._computed(pending, progress) if pending else ())
        return [work.stored if work.stored and work.is_done else next(fresh) for work in works]

    def _computed(self, works: Sequence[Work], progress: Progress | None) -> list[Outcome]:
        self._start_log()
        if self.hydra.needs_launcher:
            return self._launched(works)
        runs = sum(len(work.missing) for work in works)
        with nullcontext(progress) if progress else showing_progress(len(works), runs) as shown:
            return execute(works, self.store, self._pool(), shown)

    def _launched(self, works: Sequence[Work]) -> list[Outcome]:
        composer, request = self._composer, self._request
        workers = self._workers or launchers.workers_for_each_job(composer.master, len(works))
        jobs = [work.plan.job for work in works]
        swept = {job.key: {name: getattr(job, name) for name in _FROM_THE_SWEEP} for job in jobs}
        task = launchers.LaunchedJob(
            self._path, self.store.tracking_uri, workers, request.code_folders, request.typed, swept
        )
        return launchers.launch(works, composer, self.store, task, self.hydra.is_single)

    def _new_pool(self) -> Pool:
        pool = Pool(self._workers or cpu_count(), self.hydra.environment)
        return self._stack.enter_context(closing(pool))

    def _new_log(self) -> None:
        self._stack.enter_context(_logging_to(self.log_file))
        log.debug(self._request.typed)


def sweep(request: Request) -> int:
    """Returns 1 if a job failed, else 0."""
    with ExitStack() as stack:
        composer = stack.enter_context(open_composer(request.overrides, request.config_dir))
        runner = Runner(stack, composer, request)
        plans, notes = _distinct_plans(composer, Planner(request.typed))
        return run_plans(plans, runner, [*unread_files(), *notes])


def run_plans(plans: Sequence[Plan], runner: Runner, notes: Sequence[str] = ()) -> int:
    config = plans[0].cell.config
    runner.open_store(config)
    store = runner.store
    works = remaining(plans, store)
    pending = [work for work in works if not work.is_done]
    _announce(notes, runner.place, works, pending)
    if flag("dry_run", config["dry_run"]):
        print(plan_text(works), flush=True)
        return 0
    if flag("recheck", config["recheck"]):
        runner.recheck(works)
    for work in outdated(works, store):
        save(work, [], store)
    outcomes = runner.compute(works)
    _sum_up(plans, outcomes, store, runner.folder, attach=bool(pending))
    return _list_failures(plans, outcomes, runner.log_file)


def _distinct_plans(composer: Composer, planner: Planner) -> tuple[list[Plan], list[str]]:
    """The plans, and notes on what was asked for in vain."""
    plans: dict[tuple[str, str], Plan] = {}
    every = [planner.plan(cell) for cell in composer.cells()]
    settings.check_one_for_all([plan.cell.config for plan in every])
    for plan in every:
        first = plans.setdefault((plan.job.study, plan.job.key), plan)
        longer = plan if plan.runs > first.runs else first
        plans[plan.job.study, plan.job.key] = replace(longer, force=first.force or plan.force)
    notes = unused_overrides(composer, planner, every)
    if repeats := len(every) - len(plans):
        notes.append(f"Of {len(every)} jobs, {repeats} would repeat another's runs.")
    swept = labels([plan.job for plan in plans.values()])
    return list(map(Plan.labelled, plans.values(), swept)), notes


def _store(composer: Composer, folder: str, tracking_uri: object) -> Store:
    """A folder that the user names wins over MLFLOW_TRACKING_URI. On a cluster it only has logs."""
    if ("tracking_uri", _FROM_ENVIRONMENT) not in composer.master.items_ex(resolve=False):
        return Store(folder, str(tracking_uri or ""))
    is_named = "store" in composer.typed or folder != _USUAL_FOLDER
    if is_named and not launchers.is_remote(composer.master):
        return Store(folder, "")
    try:
        return Store(folder, str(tracking_uri or ""))
    except InputError as error:
        raise InputError(f"{error}. MLFLOW_TRACKING_URI set it, and store= wins") from None


def _announce(
    notes: Sequence[str], place: str, works: Sequence[Work], pending: Sequence[Work]
) -> None:
    say("\n".join([*notes, f"Results are stored in {place}"]))
    if skipped := len(works) - len(pending):
        say(f"Skipping {skipped} of {len(works)} jobs: already finished (force=true redoes them).")
    if kept := sum(len(work.stored.runs) for work in pending if work.stored):
        say(f"Keeping {kept} stored runs, and computing only the missing ones.")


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
        from analysis.tables.measures import comparison_text  # slow to import

        if text := comparison_text(jobs):
            print(text, end="\n\n")
            if attach:
                store.attach(jobs[-1], files.COMPARISON, text)
    print(next_commands(store, folder, sorted({job.study for job in jobs})), flush=True)


def _list_failures(plans: Sequence[Plan], outcomes: Sequence[Outcome], log_file: Path) -> int:
    jobs = [plan.job for plan in plans]
    lines = [
        f"  {job.name}: {with_name_clashes(outcome.reason)}"
        for job, outcome in zip(jobs, outcomes, strict=True)
        if isinstance(outcome, Failure)
    ]
    if lines:
        say(f"\n{len(lines)} of {len(jobs)} jobs failed (details in {log_file}):")
        say("\n".join(lines))
    return int(bool(lines))


@contextmanager
def _logging_to(file: Path) -> Iterator[None]:
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        handler = logging.FileHandler(file, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"cannot write {file}: {error.strerror}. Choose another store or hydra.sweep.dir"
        ) from None
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    logger = logging.getLogger("pipelines")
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


def say(line: str) -> None:
    print(line, file=sys.stderr)
