"""Worker processes that serve job after job.

The standard process pools and loky fail every waiting task when one process dies, carry no
progress, and leave busy processes behind after kill -9. Here a thread talks to each worker through
its pipes.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from cgo.core.task import RunResult
from pipelines.sweep.worker import REPLACE_ME, Block, Failure

Answer = list[RunResult] | Failure

# Ctrl-C is the parent's to handle. The worker sees the parent's modules, and users' with them.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:];"
    "from pipelines.sweep.worker import serve; serve()"
)
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
_ONE_THREAD["VECLIB_MAXIMUM_THREADS"] = "1"


class Pool:
    def __init__(self, size: int, environment: Mapping[str, str] | None = None) -> None:
        self.size = size
        self._environment = _ONE_THREAD | dict(environment or {})
        self._threads = ThreadPoolExecutor(size)
        self._workers: dict[int, subprocess.Popen[bytes]] = {}
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, block: Block, on_news: Callable[[str | float], None]) -> Future[Answer]:
        return self._threads.submit(self._compute, block, on_news)

    def close(self) -> None:
        """Stop at once, in the middle of a block if need be."""
        with self._lock:
            self._closed = True
            for worker in self._workers.values():
                worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            _reap(worker)

    def _compute(self, block: Block, on_news: Callable[[str | float], None]) -> Answer:
        if (worker := self._own_worker()) is None:
            return Failure("stopped")
        assert worker.stdin and worker.stdout
        is_spent = False
        try:
            pickle.dump(block.pickled(), worker.stdin)
            worker.stdin.flush()
            while isinstance(message := pickle.load(worker.stdout), str | float):
                if message == REPLACE_ME:
                    is_spent = True
                else:
                    on_news(message)
        except (EOFError, OSError, pickle.UnpicklingError):
            return Failure(f"its worker process died with status {_reap(worker)}")
        if is_spent:
            worker.kill()
            _reap(worker)
        return message

    def _own_worker(self) -> "subprocess.Popen[bytes] | None":
        thread = threading.get_ident()
        with self._lock:
            if self._closed:
                return None
            if thread not in self._workers or self._workers[thread].poll() is not None:
                self._workers[thread] = subprocess.Popen(
                    [sys.executable, "-Puc", _START, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | self._environment,
                )
            return self._workers[thread]


def _reap(worker: "subprocess.Popen[bytes]") -> int:
    for pipe in (worker.stdin, worker.stdout):
        with suppress(OSError):
            assert pipe
            pipe.close()
    return worker.wait()
