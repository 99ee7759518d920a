"""Worker processes that serve job after job.

The standard process pools and loky fail every waiting task when one process dies, carry no
progress, and leave busy processes behind after kill -9. Here a thread talks to each worker through
its pipes.
"""

import pickle
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from cgo.core.task import RunResult
from pipelines.running.starting import Worker, end, reap, start
from pipelines.running.worker import REPLACE_ME, Block, Failure, News

Answer = list[RunResult] | Failure


def cpu_count() -> int:
    import joblib  # slow to import, but it knows a container's limits

    return joblib.cpu_count()


class Pool:
    def __init__(self, size: int, environment: Mapping[str, str] | None = None) -> None:
        self.size = size
        self._environment = dict(environment or {})
        # A thread takes no block until its worker is ready, as another may be so sooner.
        self._threads = ThreadPoolExecutor(size, initializer=self._get_ready)
        self._workers: dict[int, Worker] = {}
        self._lock = threading.Lock()
        self._closed = False

    def submit(self, block: Block, on_news: Callable[[News], None]) -> Future[Answer]:
        return self._threads.submit(self._compute, block, on_news)

    def close(self) -> None:
        """Stop at once, in the middle of a block if need be."""
        with self._lock:
            self._closed = True
            for worker in self._workers.values():
                worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            reap(worker)

    def _compute(self, block: Block, on_news: Callable[[News], None]) -> Answer:
        if (worker := self._own_worker()) is None:
            return Failure("stopped")
        assert worker.stdin and worker.stdout
        is_spent = False
        try:
            pickle.dump(block.pickled(), worker.stdin)
            worker.stdin.flush()
            while isinstance(message := pickle.load(worker.stdout), News):
                if message == REPLACE_ME:
                    is_spent = True
                else:
                    on_news(message)
        except (EOFError, OSError, pickle.UnpicklingError):
            return Failure(f"its worker process died with status {reap(worker)}")
        if is_spent:
            end(worker)
        return message

    def _get_ready(self) -> None:
        with suppress(OSError, ValueError):  # its first block will report it
            self._own_worker()

    def _own_worker(self) -> Worker | None:
        thread = threading.get_ident()
        with self._lock:
            if self._closed:
                return None
            if thread in self._workers and self._workers[thread].poll() is None:
                return self._workers[thread]
            worker = self._workers[thread] = start(self._environment)
        assert worker.stdout
        with suppress(EOFError, pickle.UnpicklingError):
            pickle.load(worker.stdout)  # READY
        return worker
