"""Handing jobs to one of Hydra's launchers: joblib, Ray or submitit."""

import logging
import os
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, replace
from functools import partial
from typing import Any

from hydra._internal.callbacks import Callbacks  # launchers need it, and it has no public home
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, env_override
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf, open_dict, read_write

from analysis.invocation import hidden_file
from analysis.store import Store
from cgo.errors import InputError
from pipelines.config.arguments import quoted
from pipelines.config.composing import Cell, Composer, resolved
from pipelines.config.grammar import explained
from pipelines.jobs.plan import Planner
from pipelines.jobs.resume import Work, remaining
from pipelines.running import submitting
from pipelines.running.execute import Outcome, execute
from pipelines.running.pool import Pool, cpu_count
from pipelines.running.progress import showing_progress
from pipelines.running.starting import end_spare, import_from
from pipelines.running.worker import Failure

log = logging.getLogger(__name__)

_ON_THIS_MACHINE = ("BasicLauncher", "JoblibLauncher", "LocalLauncher")
_CREDENTIALS = ("MLFLOW_TRACKING_USERNAME", "MLFLOW_TRACKING_PASSWORD", "MLFLOW_TRACKING_TOKEN")
_SUBMITIT = ("LocalLauncher", "SlurmLauncher")
_SAFE_PATH = {"PYTHONSAFEPATH": "cgo"}  # any value will do; this one is known to be ours
_pools: dict[str, Pool] = {}  # a launcher's process keeps its workers for its next job


@dataclass(frozen=True)
class LaunchedJob:
    """Hydra's task function, which runs wherever the launcher sends it."""

    folder: str
    tracking_uri: str | None
    workers: int
    code_folders: Sequence[str]
    command: str
    swept: dict[str, dict[str, Any]]  # by a job's key, its fields that only the sweep knows
    credentials: dict[str, str] = field(default_factory=dict, repr=False)

    def __call__(self, config: DictConfig) -> Outcome:
        os.environ.update(self.credentials)
        if os.environ.get("PYTHONSAFEPATH") == _SAFE_PATH["PYTHONSAFEPATH"]:
            del os.environ["PYTHONSAFEPATH"]  # users' functions may start Python themselves
        import_from(self.code_folders)
        try:
            cell = Cell(resolved(config), dict(HydraConfig.get().runtime.choices))
            store = Store(self.folder, self.tracking_uri or "")
            plan = Planner(self.command).plan(cell)
            plan = replace(plan, job=replace(plan.job, **self.swept.get(plan.job.key, {})))
            (work,) = works = remaining([plan], store)
            if work.is_done and work.stored:
                return work.stored
            with showing_progress(1, len(work.missing)) as progress:
                return execute(works, store, _pool(self.workers), progress)[0]
        except BaseException as error:
            _close_pool()
            if not isinstance(error, Exception):
                raise
            failure = Failure.of(error)
            if "Job not requeued because: timed-out" in failure.reason:  # submitit's signal handler
                return Failure(submitting.TIMED_OUT, failure.traceback)
            return failure


def _pool(workers: int) -> Pool:
    environment = dict(HydraConfig.get().job.env_set)
    key = repr([workers, os.getcwd(), environment])  # a worker keeps those that it started with
    if key not in _pools:
        _close_pool()
        _pools[key] = Pool(workers, environment)
    return _pools[key]


def _close_pool() -> None:
    while _pools:
        _pools.popitem()[1].close()


def launcher_kind(master: DictConfig) -> str:
    return master.hydra.launcher._target_.rpartition(".")[2]


def is_remote(master: DictConfig) -> bool:
    return launcher_kind(master) not in _ON_THIS_MACHINE


def check_launcher(master: DictConfig, store: Store) -> None:
    chosen = master.hydra.runtime.choices
    if launcher_kind(master) == "RayLauncher" and (file := _hiding_file()):
        raise InputError(
            f"{file} would hide CGO's own package from Ray's workers: rename it, or launch from "
            "another folder"
        )
    if is_remote(master) and not store.tracking_uri:
        raise InputError(
            f"hydra/launcher={chosen['hydra/launcher']}: its jobs may run on other machines, which "
            "cannot share a local store. Start `mlflow server` and give tracking_uri=http://HOST:PORT"
        )


def workers_for_each_job(master: DictConfig, jobs: int) -> int:
    """The cores that the launcher gives a job, or its share of this machine's."""
    launcher, cores = master.hydra.launcher, cpu_count()
    jobs = min(jobs, master.hydra.sweeper.max_batch_size or jobs)
    if launcher_kind(master) == "BasicLauncher":
        return cores
    if launcher_kind(master) == "JoblibLauncher":
        at_once = launcher.n_jobs if launcher.n_jobs > 0 else cores + 1 + launcher.n_jobs
        return max(1, cores // max(1, min(at_once, jobs)))
    given = launcher.get("cpus_per_task") or OmegaConf.select(launcher, "ray.remote.num_cpus")
    share = 1 if is_remote(master) else cores // jobs
    return max(1, int(given or share))


def launch(
    works: Sequence[Work], composer: Composer, store: Store, job: LaunchedJob, is_single: bool
) -> list[Outcome]:
    end_spare()
    master, kind = composer.master, launcher_kind(composer.master)
    if kind == "RayLauncher":
        _prepare_ray(master, job)
    address = quoted(store.tracking_uri) if store.tracking_uri else "null"
    master.tracking_uri = store.tracking_uri
    overrides = [[*work.plan.cell.overrides, f"tracking_uri={address}"] for work in works]
    with explained():
        callbacks = Callbacks(master)
        context = HydraContext(composer.loader, callbacks)
        launcher = Plugins.instance().instantiate_launcher(context, job, master)
    for study in {work.plan.job.study for work in works}:
        store.prepare(study)
    size = master.hydra.sweeper.max_batch_size
    size = size or (submitting.LARGEST_ARRAY if kind == "SlurmLauncher" else len(works))
    send = partial(submitting.submit, launcher) if kind in _SUBMITIT else launcher.launch
    start = callbacks.on_run_start if is_single else callbacks.on_multirun_start
    start(master, config_name="config")
    returns: list[JobReturn | Failure] = []
    with env_override(_SAFE_PATH if kind in _SUBMITIT and _hiding_file() else {}):
        for first in range(0, len(works), size):
            batch = overrides[first : first + size]
            try:
                returns += send(batch, first)
            except Exception as error:
                reason, traceback = astuple(Failure.of(error))
                returns += [Failure(f"the launcher failed: {reason[:300]}", traceback)] * len(batch)
            finally:
                _close_pool()
    if is_single:
        callbacks.on_run_end(master, config_name="config", job_return=returns[0])
    else:
        callbacks.on_multirun_end(master, config_name="config")
    return [_outcome(work, got, store) for work, got in zip(works, returns, strict=True)]


def _hiding_file() -> str | None:
    """submitit's and Ray's processes look in the working folder first."""
    return hidden_file("pipelines", os.getcwd())


def _prepare_ray(master: DictConfig, job: LaunchedJob) -> None:
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    # The others pass on the environment, and would write these to disk with the job.
    job.credentials.update({key: os.environ[key] for key in _CREDENTIALS if key in os.environ})
    # The plugin would set it, and a running cluster then refuses the connection.
    with open_dict(master), read_write(master.hydra):
        master.hydra.launcher.ray.init.setdefault("object_store_memory", None)


def _outcome(work: Work, returned: JobReturn | Failure, store: Store) -> Outcome:
    """A job may have been stored although its task, or the launcher, failed."""
    outcome = returned.return_value if isinstance(returned, JobReturn) else returned
    if not isinstance(outcome, Failure):
        return outcome
    job = work.plan.job
    log.debug(f"{job.name} failed: {outcome.reason}\n{outcome.traceback}")
    entry = store.index(job.study, job.key).get(job.key)
    is_done = entry and (entry.revision, entry.runs) >= (work.revision, work.plan.runs)
    return (entry and is_done and store.job(job.study, entry)) or outcome
