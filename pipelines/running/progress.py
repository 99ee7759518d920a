"""What the user sees while jobs run: a bar in a terminal, and a line for each job elsewhere."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from analysis.store.records import Job
from pipelines.running.worker import COMPILING, Block, Failure, News

if TYPE_CHECKING:
    from rich import progress

log = logging.getLogger(__name__)


class Progress:
    def __init__(self, bar: "progress.Progress", jobs: int, runs: int, lists_jobs: bool) -> None:
        self._bar, self._jobs = bar, jobs
        self._lists_jobs = lists_jobs and not bar.console.is_terminal
        self._ended = self._runs = 0
        self._task = bar.add_task(f"0/{jobs} jobs", total=runs)
        self._shares: dict[int, float] = {}
        self._said_compiling = False
        self._lock = threading.Lock()

    def hear(self, block: Block, news: News) -> None:
        """A worker's news: that it is compiling, or how many runs' worth it has done."""
        with self._lock:
            if isinstance(news, float):
                self._shares[id(block)] = news
                self._show()
            elif news == COMPILING and not self._said_compiling:
                self._said_compiling = True
                self.say("Compiling the kernels that these jobs use. They are kept for next time.")

    def end_block(self, block: Block) -> None:
        with self._lock:
            self._shares.pop(id(block), None)
            self._runs += len(block.runs)
            self._show()

    def end_job(self, job: Job, outcome: Job | Failure) -> None:
        self._ended += 1
        count = f"{self._ended}/{self._jobs}"
        self._bar.update(self._task, description=f"{count} jobs")
        line = f"[{count}] {job.name}"
        if isinstance(outcome, Failure):
            self.say(f"{line} failed: {outcome.reason}")
            log.debug(f"{line} failed: {outcome.reason}\n{outcome.traceback}")
        else:
            log.debug(f"{line} is MLflow run {outcome.run_id}")
            if self._lists_jobs:
                self.say(f"{line} stored")

    def skip(self, jobs: int) -> None:
        """Count jobs of one run each that were stored already, or that a launcher computed."""
        self._ended += jobs
        self._runs += jobs
        self._bar.update(self._task, description=f"{self._ended}/{self._jobs} jobs")
        self._show()

    def _show(self) -> None:
        self._bar.update(self._task, completed=self._runs + sum(self._shares.values()))

    def say(self, line: str) -> None:
        self._bar.console.out(line, highlight=False)


@contextmanager
def showing_progress(jobs: int, runs: int, lists_jobs: bool = True) -> Iterator[Progress]:
    from rich import progress  # a sweep that is all stored needs no bar
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.completed:.0f}/{task.total} runs"),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        refresh_per_second=4,
        redirect_stdout=False,
    ) as bar:
        yield Progress(bar, jobs, runs, lists_jobs)
