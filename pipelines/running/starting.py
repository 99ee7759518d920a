"""Starting worker processes. This imports little, so that one can start while the command does."""

import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress

Worker = subprocess.Popen[bytes]

# Ctrl-C is the parent's to handle. The worker sees the parent's modules, and users' with them.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:];"
    "import gc; gc.disable(); from pipelines.running.worker import serve; serve()"
)
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
_ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"
_SET_BY_JOBLIB = {"KMP_INIT_AT_FORK": "FALSE"}  # on import, which a spare precedes
_spares: list[tuple[object, Worker]] = []


def import_from(folders: Sequence[str]) -> None:
    """Make users' modules importable, here and in the workers that start later."""
    sys.path += [folder for folder in folders if folder not in sys.path]


def start(environment: Mapping[str, str]) -> Worker:
    """A new worker, or the spare if that was started just as a new one would be."""
    command, variables, _ = setting = _setting(environment)
    if _spares and _spares[0][0] == setting:
        return _spares.pop()[1]
    end_spare()
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=variables)


def start_spare() -> None:
    """On another core, its second of imports passes while the jobs are composed."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if cores != 1:
        _spares.append((_setting({}), start({})))


def end_spare() -> None:
    while _spares:
        end(_spares.pop()[1])


def end(worker: Worker) -> None:
    worker.kill()
    reap(worker)


def reap(worker: Worker) -> int:
    for pipe in (worker.stdin, worker.stdout):
        with suppress(OSError):
            assert pipe
            pipe.close()
    return worker.wait()


def _setting(environment: Mapping[str, str]) -> tuple[list[str], dict[str, str], str]:
    variables = {**_SET_BY_JOBLIB, **os.environ, **_ONE_THREAD, **environment}
    return [sys.executable, "-Puc", _START, *map(str, sys.path)], variables, os.getcwd()
