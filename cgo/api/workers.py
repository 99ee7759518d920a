"""Where `minimize` evaluates its points: here, through a map, or in an executor."""

import math
import os
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from cgo.api.checkpoint import UNKNOWN_ROW
from cgo.api.recording import Recording
from cgo.api.remote import Lost, Outcome, PointCall, Raised, as_column, call_before
from cgo.api.run import Run
from cgo.arrays import Floats
from cgo.core.dispatch import Dispatcher, OutOfTime
from cgo.errors import InputError, shown
from cgo.parameters import count
from cgo.space.functions import Answer, Problem

Mapper = Callable[[Callable[[Floats], Any], Floats], Iterable[Any]]
Submit = Callable[[Floats, float], Future[Any]]

_DEATHS = ("KilledWorker", "WorkerCrashedError")  # how Dask and Ray report one task's


class Workers(Dispatcher):
    """Evaluates in this thread, and is the base of the other ways. No point but the first starts
    after the deadline, and none once the `run` has met its target.

    `finished` counts the evaluations, `lost` those without an answer, and `failing` has the point
    or points at which the functions raised an exception.
    """

    problem: Problem
    authors: Floats

    def __init__(self, problem: Problem, deadline: float) -> None:
        super().__init__(problem)
        self.recording: Recording | None = None
        self.run: Run | None = None  # if it is to end at the very evaluation that meets its target
        self.authors = np.empty(0)
        self.finished, self.lost = 0, Counter[Lost]()
        self.failing: Floats | None = None
        self.deadline, self._call, self._float_errors = deadline, problem.caller(), np.geterr()
        self._calls_together = problem.vectorized
        if problem.vectorized:
            self._call = partial(as_column, self._call)
        self._points = np.empty((0, 0))
        self._answers: Any = []
        self._error: BaseException | None = None

    def evaluate(self, points: Floats) -> Floats:
        points = points[:, : self.problem.space.dimension].copy()
        answers: list[Any] = [None] * len(points)
        waiting: Sequence[int] = range(len(points))
        if self.recording:
            answers = self.recording.replay(points)
            waiting = [index for index in waiting if answers[index] is None]
        self._points, self._answers = points, answers
        self.finished += len(points) - len(waiting)
        if self.run and len(waiting) < len(points):
            self.run.observe(self.problem.table([each for each in answers if each is not None]))
        if waiting and not self._is_over():
            if self.recording:
                self.recording.reserve(len(waiting))
            with np.errstate(**self._float_errors):  # the engine itself ignores them
                if not self._calls_together:
                    self._run_each(waiting)
                elif (values := self._run_together(waiting)) is not None:
                    if self.run:
                        self.run.observe(values)
                    return values
        if self._error:
            raise self._error
        ended = answers[: answers.index(None)] if None in answers else answers
        if self.problem.has_residuals:
            self.residuals = [self.problem.residuals_in(each) for each in ended]
        if len(ended) < len(answers):
            raise OutOfTime(self.problem.table(ended))
        return self.problem.table(answers)

    def answer_at(self, x: Floats) -> Answer:
        """Make one evaluation that is no part of the search, even after the deadline."""
        self._points, self._answers, self.finished = x[None], [None], 0
        self._run_each([0])
        if self._error:
            raise self._error
        answer = self._answers[0]
        self.reset_to(self._points[:0], [])
        self.lost.clear()
        return answer

    def reset_to(self, points: Floats, answers: Sequence[Answer]) -> None:
        """Take these as the only evaluations so far."""
        self._points, self._answers, self.finished = points, answers, len(points)
        self.authors = np.full(len(points), UNKNOWN_ROW)

    def latest(self) -> Iterator[tuple[Floats, Floats, float, Floats | None]]:
        """Yield the last batch's points, values, authors and residuals. The engine may not have
        them."""
        for x, answer, author in zip(self._points, self._answers, self.authors, strict=False):
            if answer is not None:
                try:
                    values = self.problem.table([answer])[0]
                    yield x, values, author, self.problem.residuals_in(answer)
                except InputError:  # it is what ended the run
                    continue

    def _is_over(self) -> bool:
        if self.run and self.run.on_target:
            return True
        return self.deadline < math.inf and self.finished > 0 and time.monotonic() >= self.deadline

    def _run_each(self, waiting: Sequence[int]) -> None:
        """Evaluate these points one by one, and keep each one's outcome."""
        for index in waiting:
            if self._is_over():
                break
            self.failing = self._points[index]
            answer, self.failing = self._call(self.failing), None
            self._keep(index, answer)

    def _run_together(self, waiting: Sequence[int]) -> Floats | None:
        """Evaluate these points in one call. Return their values, unless they are kept as
        answers."""
        self.failing = self._points[waiting] if self.recording else self._points
        if self.problem.has_residuals:
            answers, self.failing = self.problem.answers(self.failing), None
            for index, answer in zip(waiting, answers, strict=True):
                self._keep(index, answer)
            return None
        values, self.failing = self.problem.evaluate(self.failing), None
        if not self.recording:
            self.finished += len(values)
            return values
        for index, row in zip(waiting, values, strict=True):
            self._keep(index, self.problem.answer(row, self.problem.sizes))
        return None

    def _keep(self, index: int, answer: Answer) -> None:
        self.problem.residuals_in(answer)  # refuses another number of them
        self._answers[index] = answer
        self.finished += 1
        if self.recording:
            self.recording.add(self._points[index], answer, self.authors[index])
        if self.run:
            self.run.observe(self.problem.table([answer]))

    def _receive(self, index: int, outcome: Outcome) -> bool:
        """Keep one outcome, and return whether to wait for the others. After an exception, they
        are waited for only if a checkpoint records them."""
        if isinstance(outcome, Lost):
            self.lost[outcome] += 1
            self._keep(index, self.problem.failure())
        elif not isinstance(outcome, Raised):
            self._keep(index, outcome)
        elif not self._error:
            self._error, self.failing = outcome.error, self._points[index]
        return not self._error or (bool(self.recording) and isinstance(self._error, Exception))


class _Mapped(Workers):
    """Evaluates through a function like `map`."""

    def __init__(self, problem: Problem, deadline: float, mapper: Callable[[Floats], Any]) -> None:
        super().__init__(problem, deadline)
        self._map, self._calls_together = mapper, False

    def _run_each(self, waiting: Sequence[int]) -> None:
        may_end = self.deadline < math.inf or self.run
        at_once = len(waiting) if not may_end else os.cpu_count() or 1
        for start in range(0, len(waiting), at_once):
            if self._error or self._is_over():
                return
            some = waiting[start : start + at_once]
            outcomes = self._map(self._points[some])
            for index, outcome in zip(some, outcomes, strict=True):
                is_lazy = type(outcomes) is map  # it has not started the others
                if not self._receive(index, outcome) or (
                    is_lazy and (self._error or self._is_over())
                ):
                    return


class _Pooled(Workers):
    """Evaluates in an executor. `submit(x, seconds)` starts an evaluation, whose outcome is None if
    it could not start within that time.

    Dask's futures never say that they are running, and cancelling one drops its result. So a
    waiting point is cancelled only in an executor that has been seen to report a start.
    """

    def __init__(self, problem: Problem, deadline: float, submit: Submit, is_own: bool) -> None:
        super().__init__(problem, deadline)
        self._submit, self._reports_starts, self._calls_together = submit, is_own, False

    def _run_each(self, waiting: Sequence[int]) -> None:
        futures: dict[Future[Outcome | None], int] = {}
        ended: SimpleQueue[Future[Outcome | None]] = SimpleQueue()

        def submit(index: int, seconds: float) -> None:
            futures[future := self._submit(self._points[index], seconds)] = index
            future.add_done_callback(ended.put)

        try:
            for index in waiting:
                is_first = not (self.finished or futures)
                submit(index, math.inf if is_first else self.deadline - time.monotonic())
            while futures:
                self._reports_starts = self._reports_starts or any(f.running() for f in futures)
                if self._reports_starts and (self._error or self._is_over()):
                    for future in [each for each in futures if each.cancel()]:
                        del futures[future]
                try:
                    future = ended.get(timeout=self._wait_seconds() if futures else 0)
                except Empty:
                    continue
                if future not in futures:
                    continue
                index, outcome = futures.pop(future), _outcome(future)
                if outcome is None and time.monotonic() < self.deadline:
                    submit(index, math.inf)  # the worker's clock is ahead of ours
                elif outcome is not None and not self._receive(index, outcome):
                    return
        finally:
            for future in futures:
                future.cancel()

    def _wait_seconds(self) -> float:
        """Return the seconds to wait: at most one, as Windows has no Ctrl-C in a wait."""
        left = self.deadline - time.monotonic()
        return left if 0 < left < 1 else 1.0


def _outcome(future: Future[Outcome | None]) -> Outcome | None:
    if error := future.exception():
        return Lost.DEATH if type(error).__name__ in _DEATHS else Raised(error)
    return future.result()


@contextmanager
def open_workers(
    problem: Problem, workers: Any, deadline: float, timeout: float | None
) -> Iterator[Workers]:
    call = partial(PointCall, problem.caller(), problem.vectorized)
    if isinstance(workers, Executor):
        yield _Pooled(problem, deadline, partial(_submit, workers, call(timeout)), is_own=False)
    elif callable(workers):
        yield _Mapped(problem, deadline, partial(workers, call(timeout)))
    elif (processes := _number(workers)) == 1 and timeout is None:
        yield Workers(problem, deadline)
    else:
        from cgo.api.processes import Processes  # slow to import

        pool, failed = Processes(call(), processes, timeout), True
        try:
            yield _Pooled(problem, deadline, lambda x, seconds: pool.submit(x), is_own=True)
            failed = False
        finally:
            pool.close(kill=failed)


def _submit(executor: Executor, call: PointCall, x: Floats, seconds: float) -> Future[Any]:
    """Submit a point with a deadline by the wall clock, which other machines share. The random
    ticket keeps Dask from answering a repeated call from its cache."""
    return executor.submit(call_before, time.time() + seconds, call, x, uuid.uuid4().hex)


def _number(workers: Any) -> int:
    if not np.isscalar(workers):
        raise InputError(
            f"workers={shown(workers)}: must be a number of processes, a map function or a "
            "concurrent.futures executor, such as a Dask client's get_executor()"
        )
    if workers == -1:
        import joblib

        return int(joblib.cpu_count())
    return count("workers (or -1 for all cores)", workers)
