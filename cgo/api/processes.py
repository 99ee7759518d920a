"""Worker processes that can be lost one at a time: in a common pool, one death fails every task."""

import multiprocessing
import os
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import suppress
from pickle import PicklingError
from typing import Any

import psutil
from joblib.externals import loky  # it sends lambdas and closures, and needs no __main__ guard

from cgo.api.remote import Lost, Outcome, PointCall
from cgo.arrays import Floats
from cgo.errors import InputError

_THREAD_LIMITS = ["OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR"]

_loaded: PointCall | None = None  # in a worker


class Processes:
    """A pool that kills a process which passes the `timeout`, and the programs that it started.

    On POSIX each process leads a session. Its programs stay in that session even when their own
    parent has ended, as after `sh -c "solver &"`.
    """

    def __init__(self, call: Callable[[Any], Any], count: int, timeout: float | None) -> None:
        self._call, self._timeout = call, timeout
        self._threads, self._own = ThreadPoolExecutor(count), threading.local()
        self._workers: set[Any] | None = set()
        self._pids: dict[Any, int] = {}
        self._lock = threading.Lock()
        # A daemon, such as a worker of a multiprocessing.Pool, may have no children, as they could
        # outlive it. These cannot: see `_end_with`.
        self._was_daemon = multiprocessing.current_process().daemon
        if self._was_daemon:
            multiprocessing.current_process().daemon = False
        share = str(max(loky.cpu_count() // count, 1))
        names = [f"{library}_NUM_THREADS" for library in _THREAD_LIMITS if count > 1]
        self._env = {name: os.environ.get(name, share) for name in names}

    def submit(self, x: Any) -> Future[Outcome]:
        return self._threads.submit(self._evaluate, x)

    def close(self, kill: bool) -> None:
        with self._lock:
            workers, self._workers = self._workers or (), None
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            self._end(worker, kill)
        if self._was_daemon:
            multiprocessing.current_process().daemon = True

    def _end(self, worker: Any, kill: bool) -> None:
        pid = self._pids.pop(worker, None)
        worker.shutdown(kill_workers=kill)
        if kill and pid:
            _kill_session(pid)

    def _evaluate(self, x: Floats) -> Outcome:
        worker = getattr(self._own, "worker", None) or self._spawn()
        try:
            outcome = worker.submit(_run, x).result(self._timeout)
        except TimeoutError:
            outcome = Lost.TIMEOUT
        except loky.process_executor.TerminatedWorkerError:
            outcome = Lost.DEATH
        if outcome is None or isinstance(outcome, Lost):
            self._end(worker, kill=True)
            with self._lock:
                self._own.worker = None
                (self._workers or set()).discard(worker)
        # loky replaces a process that leaks memory, and the new one has no function.
        return self._evaluate(x) if outcome is None else outcome

    def _spawn(self) -> Any:
        with self._lock:
            if self._workers is None:
                raise BrokenExecutor("the run has ended")
            self._own.worker = worker = loky.ProcessPoolExecutor(1, env=self._env)
            self._workers.add(worker)
            loading = worker.submit(_load, self._call, os.getpid())
        try:
            self._pids[worker] = loading.result()
        except PicklingError as error:
            raise InputError(
                "workers, timeout: the functions and their args cannot be sent to another process; "
                "open files and connections inside them, or give a ThreadPoolExecutor as workers"
            ) from error
        return worker


def _load(call: PointCall, parent: int) -> int:
    global _loaded
    _loaded = call
    if hasattr(os, "setsid"):
        os.setsid()
    threading.Thread(target=_end_with, args=[parent], daemon=True).start()
    return os.getpid()


def _run(x: Floats) -> Outcome | None:
    return _loaded(x) if _loaded else None


def _end_with(parent: int) -> None:
    """Kill this worker and its programs once the parent has ended. After a kill -9, a simulation
    would otherwise still be running when the next run repeats it."""
    with suppress(psutil.Error):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            threading.Event().wait(0.25)
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    _kill_session(os.getpid())
    os._exit(1)


def _kill_session(leader: int) -> None:
    """Kill the processes of a worker's session, in whatever process group, except the caller."""
    killed = {os.getpid()}
    # One of them may start another in the meantime.
    while members := {pid for pid in psutil.pids() if _session_of(pid) == leader} - killed:
        for pid in members:
            with suppress(psutil.Error):
                psutil.Process(pid).kill()
        killed |= members


def _session_of(pid: int) -> int | None:
    try:
        return os.getsid(pid) if pid else None  # 0 would mean the caller
    except (AttributeError, OSError):  # Windows has no sessions
        return None
