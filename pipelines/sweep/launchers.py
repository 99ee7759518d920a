"""Handing jobs to one of Hydra's launchers: joblib, Ray or submitit."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

from hydra._internal.callbacks import Callbacks
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from joblib import cpu_count
from omegaconf import DictConfig, OmegaConf, open_dict, read_write

from analysis.store import Store
from cgo.errors import InputError
from pipelines.sweep.arguments import quoted
from pipelines.sweep.composing import Cell, Composer, resolved
from pipelines.sweep.execute import Outcome, execute
from pipelines.sweep.plan import Planner
from pipelines.sweep.pool import Pool
from pipelines.sweep.progress import showing_progress
from pipelines.sweep.resume import Work, remaining
from pipelines.sweep.user_files import import_from
from pipelines.sweep.worker import Failure

log = logging.getLogger(__name__)

_ON_THIS_MACHINE = ("BasicLauncher", "JoblibLauncher", "LocalLauncher")
_CREDENTIALS = ("MLFLOW_TRACKING_USERNAME", "MLFLOW_TRACKING_PASSWORD", "MLFLOW_TRACKING_TOKEN")
_pool = cache(Pool)  # a launcher's process keeps its workers for its next job


@dataclass(frozen=True)
class LaunchedJob:
    """Hydra's task function, which runs wherever the launcher sends it."""

    folder: str
    tracking_uri: str | None
    workers: int
    code_folders: Sequence[str]
    command: str
    credentials: dict[str, str] = field(default_factory=dict, repr=False)

    def __call__(self, config: DictConfig) -> Outcome:
        os.environ.update(self.credentials)
        import_from(self.code_folders)
        try:
            cell = Cell(resolved(config), dict(HydraConfig.get().runtime.choices))
            store = Store(self.folder, self.tracking_uri)
            (work,) = works = remaining([Planner(self.command).plan(cell)], store)
            if work.is_done and work.stored:
                return work.stored
            with showing_progress(works) as progress:
                return execute(works, store, _pool(self.workers), progress)[0]
        except BaseException as error:
            _pool(self.workers).close()
            _pool.cache_clear()
            if not isinstance(error, Exception):
                raise
            return Failure.of(error)


def launcher_kind(master: DictConfig) -> str:
    return master.hydra.launcher._target_.rpartition(".")[2]


def check_launcher(master: DictConfig, store: Store) -> None:
    chosen = master.hydra.runtime.choices
    if not master.hydra.sweeper._target_.endswith(".BasicSweeper"):
        raise InputError(f"hydra/sweeper={chosen['hydra/sweeper']}: only basic is supported")
    if launcher_kind(master) not in _ON_THIS_MACHINE and not store.tracking_uri:
        raise InputError(
            f"hydra/launcher={chosen['hydra/launcher']}: its jobs may run on other machines, which "
            "cannot share a local store. Start `mlflow server` and give tracking_uri=http://HOST:PORT"
        )


def workers_for_each_job(master: DictConfig, jobs: int) -> int:
    """The cores that the launcher gives a job, or its share of this machine's."""
    launcher, cores = master.hydra.launcher, cpu_count()
    if launcher_kind(master) == "JoblibLauncher":
        at_once = launcher.n_jobs if launcher.n_jobs > 0 else cores + 1 + launcher.n_jobs
        return max(1, cores // max(1, min(at_once, jobs)))
    given = launcher.get("cpus_per_task") or OmegaConf.select(launcher, "ray.remote.num_cpus")
    share = cores // jobs if launcher_kind(master) in _ON_THIS_MACHINE else 1
    return max(1, int(given or share))


def launch(
    works: Sequence[Work], composer: Composer, store: Store, job: LaunchedJob
) -> list[Outcome]:
    master = composer.master
    if launcher_kind(master) == "RayLauncher":
        os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
        # The others pass on the environment, and would write these to disk with the job.
        job.credentials.update({key: os.environ[key] for key in _CREDENTIALS if key in os.environ})
        # The plugin would set it, and a running cluster then refuses the connection.
        with open_dict(master), read_write(master.hydra):
            master.hydra.launcher.ray.init.setdefault("object_store_memory", None)
    address = quoted(store.tracking_uri) if store.tracking_uri else "null"
    master.tracking_uri = store.tracking_uri
    overrides = [[*work.plan.cell.overrides, f"tracking_uri={address}"] for work in works]
    for study in {work.plan.job.study for work in works}:
        store.prepare(study)
    try:
        context = HydraContext(composer.loader, Callbacks(master))
        launcher = Plugins.instance().instantiate_launcher(context, job, master)
        return [returned.return_value for returned in launcher.launch(overrides, 0)]
    except Exception as error:
        return _what_survived(works, store, Failure.of(error))


def _what_survived(works: Sequence[Work], store: Store, failure: Failure) -> list[Outcome]:
    """The launcher itself failed, and returned nothing of the jobs that finished."""
    log.debug(failure.traceback)
    failure = Failure(f"the launcher failed: {failure.reason[:300]}")
    indexes = {study: store.index(study) for study in {work.plan.job.study for work in works}}
    outcomes: list[Outcome] = []
    for work in works:
        job = work.plan.job
        entry = indexes[job.study].get(job.key)
        is_done = entry and (entry.revision, entry.runs) >= (work.revision, work.plan.runs)
        outcomes.append((entry and is_done and store.job(job.study, entry)) or failure)
    return outcomes
