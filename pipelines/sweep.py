"""A sweep from start to end: check every job, skip the finished, compute the rest, sum up."""

import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

from hydra.core.utils import env_override

from analysis.invocation import recorded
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
from pipelines.running.progress import showing_progress
from pipelines.running.recheck import recheck
from pipelines.running.summary import labels, next_commands, plan_text, summary_text
from pipelines.running.worker import Failure

log = logging.getLogger(__name__)

# As in conf/config.yaml.
_USUAL_FOLDER, _FROM_ENVIRONMENT = "outputs", "${oc.env:MLFLOW_TRACKING_URI,null}"


def sweep(
    overrides: Sequence[str],
    config_dir: Path | None,
    code_folders: Sequence[str],
    arguments: Sequence[str],
    multirun: bool,
) -> int:
    """Returns 1 if a job failed, else 0."""
    typed = recorded("run", arguments)
    with ExitStack() as stack:
        composer = stack.enter_context(open_composer(overrides, config_dir))
        hydra = hydra_settings(composer, multirun)
        stack.enter_context(env_override(hydra.environment))
        plans, notes = _distinct_plans(composer, Planner(typed))
        config = plans[0].cell.config
        folder, workers = settings.folder(config), settings.workers(config)
        place = str(Path(folder).expanduser().resolve())
        store = _store(composer, folder, config["tracking_uri"])
        launchers.check_launcher(composer.master, store)
        works = remaining(plans, store)
        pending = [work for work in works if not work.is_done]
        _announce([*unread_files(), *notes], store.tracking_uri or place, works, pending)
        if flag("dry_run", config["dry_run"]):
            print(plan_text(works), flush=True)
            return 0
        pool = cache(partial(_pool, stack, workers, hydra.environment))
        if flag("recheck", config["recheck"]):
            is_elsewhere = launchers.is_remote(composer.master) or composer.master.hydra.job.chdir
            recheck(works, store, None if is_elsewhere else pool, _say)
        for work in outdated(works, store):
            save(work, [], store)
        log_file = hydra.folder / "sweep.log"
        computed: list[Outcome] = []
        if pending:
            stack.enter_context(_logging_to(log_file))
            log.debug(typed)
            if hydra.needs_launcher:
                workers = workers or launchers.workers_for_each_job(composer.master, len(pending))
                swept = {w.plan.job.key: (w.plan.job.label, w.plan.job.defaults) for w in pending}
                uri = store.tracking_uri
                job = launchers.LaunchedJob(place, uri, workers, code_folders, typed, swept)
                computed = launchers.launch(pending, composer, store, job, hydra.is_single)
            else:
                with showing_progress(pending) as progress:
                    computed = execute(pending, store, pool(), progress)
    fresh = iter(computed)
    outcomes = [work.stored if work.stored and work.is_done else next(fresh) for work in works]
    _sum_up(plans, outcomes, store, folder, attach=bool(pending))
    return _list_failures(plans, outcomes, log_file)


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


def _announce(notes: list[str], place: str, works: Sequence[Work], pending: Sequence[Work]) -> None:
    _say("\n".join([*notes, f"Results are stored in {place}"]))
    if skipped := len(works) - len(pending):
        _say(f"Skipping {skipped} of {len(works)} jobs: already finished (force=true redoes them).")
    if kept := sum(len(work.stored.runs) for work in pending if work.stored):
        _say(f"Keeping {kept} stored runs, and computing only the missing ones.")


def _pool(stack: ExitStack, workers: int | None, environment: dict[str, str]) -> Pool:
    return stack.enter_context(closing(Pool(workers or cpu_count(), environment)))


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
        _say(f"\n{len(lines)} of {len(jobs)} jobs failed (details in {log_file}):")
        _say("\n".join(lines))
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


def _say(line: str) -> None:
    print(line, file=sys.stderr)
