"""Jobs through submitit, on Slurm or on this machine.

Hydra's plugin gives up at the first task that fails, and keeps the others' handles to itself, so
that they could be neither awaited nor cancelled. Here it only runs the tasks.
"""

import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from hydra.core.singleton import Singleton
from hydra.core.utils import JobReturn

from pipelines.running.worker import Failure

LARGEST_ARRAY = 1000  # Slurm's default MaxArraySize is 1001
TIMED_OUT = "it ran out of time; launch again with a longer hydra.launcher.timeout_min"


def submit(launcher: Any, batch: Sequence[Sequence[str]], first: int) -> list[JobReturn | Failure]:
    """`launcher` is the plugin's, and `first` the number of the batch's first job."""
    executor, state = _executor(launcher), Singleton.get_state()
    tasks = [
        (list(overrides), "hydra.sweep.dir", number, str(number), state)
        for number, overrides in enumerate(batch, first)
    ]
    jobs = executor.map_array(launcher, *zip(*tasks, strict=True))
    names = list(dict.fromkeys(job.job_id.partition("_")[0] for job in jobs))
    try:
        print(f"Submitted {len(jobs)} jobs as {', '.join(names)}.", file=sys.stderr, flush=True)
        return [_awaited(job) for job in jobs]
    except KeyboardInterrupt:
        with suppress(OSError):
            if executor.cluster == "slurm":
                subprocess.run(["scancel", *names])  # one call, however many tasks
            else:
                for job in jobs:
                    job.cancel()
        raise


def _executor(launcher: Any) -> Any:
    import submitit
    from hydra_plugins.hydra_submitit_launcher.config import BaseQueueConf

    cluster = "slurm" if type(launcher).__name__ == "SlurmLauncher" else "local"
    settings = {
        key if key in BaseQueueConf.__annotations__ else f"{cluster}_{key}": value
        for key, value in launcher.params.items()
    }
    retries = {key: settings.pop(key) for key in list(settings) if key.endswith("max_num_timeout")}
    executor = submitit.AutoExecutor(settings.pop("submitit_folder"), cluster, **retries)
    executor.update_parameters(**settings)
    return executor


def _awaited(job: Any) -> JobReturn | Failure:
    job.wait()
    # submitit would wait 15 s for each result that a killed task never wrote.
    if job.paths.result_pickle.exists() or job.state in ("COMPLETED", "FINISHED"):
        try:
            return job.results()[0]
        except Exception as error:
            failure = Failure.of(error)
            return Failure(f"task {job.job_id} failed; see {job.paths.stderr}", failure.traceback)
    if job.state == "TIMEOUT":
        return Failure(f"task {job.job_id} ended as TIMEOUT: {TIMED_OUT}")
    return Failure(f"task {job.job_id} ended as {job.state}; see {job.paths.stderr}")
