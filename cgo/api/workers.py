"""Evaluating points in other processes, or through the user's own map function."""

import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cgo.arrays import Floats
from cgo.core.dispatch import Dispatcher, OutOfTime
from cgo.parameters import count
from cgo.problems.functions import Mapper, Problem


class Workers(Dispatcher):
    """Evaluates through `mapper`, if any, and starts no `at_once` points after the deadline."""

    problem: Problem

    def __init__(
        self, problem: Problem, deadline: float, mapper: Mapper | None = None, at_once: int = 1
    ) -> None:
        super().__init__(problem)
        self._deadline, self._mapper = deadline, mapper and partial(_map, mapper)
        whole = deadline == math.inf or (problem.vectorized and not mapper)
        self._at_once, self._begun = sys.maxsize if whole else at_once, False

    def evaluate(self, points: Floats) -> Floats:
        values = np.full((len(points), 1), np.nan)
        for start in range(0, len(points), self._at_once):
            late = self._begun and time.monotonic() >= self._deadline
            self._begun, end = True, start + self._at_once
            rows = None if late else self.problem.evaluate(points[start:end], self._mapper)
            if rows is not None and len(rows) == len(points):
                return rows
            if values.shape[1] != (width := 1 + len(self.problem.intervals)):
                # Until a constraint has shown its number of values, every point has failed.
                values = np.column_stack([values[:, 0], np.full((len(points), width - 1), np.nan)])
            if rows is None:
                raise OutOfTime(values[:start])
            values[start:end] = rows
        return values


@contextmanager
def open_workers(problem: Problem, workers: int | Mapper, deadline: float) -> Iterator[Workers]:
    if callable(workers):
        yield Workers(problem, deadline, workers, os.cpu_count() or 1)
    elif workers != -1 and count("workers (or -1 for all cores)", workers) == 1:
        yield Workers(problem, deadline)
    else:
        import joblib  # slow to import, and it sends lambdas and closures to its processes

        processes = joblib.effective_n_jobs(int(workers))
        with joblib.Parallel(processes, max_nbytes=None) as parallel:
            yield Workers(
                problem,
                deadline,
                lambda call, xs: parallel(map(joblib.delayed(call), xs)),
                processes,
            )


@dataclass
class _Raised:
    """An exception that a map would lose, as it ends iteration or pickle cannot rebuild it."""

    kind: type[Exception]
    args: tuple[Any, ...]
    attributes: dict[str, Any]


def _guarded(call: Callable[[Floats], Any], x: Floats) -> Any:
    try:
        return call(x)
    except Exception as error:
        travels = False
        with suppress(TypeError):
            travels = str(copy(error)) == str(error) and not isinstance(error, StopIteration)
        if travels:
            raise
        return _Raised(type(error), error.args, vars(error))


def _map(mapper: Mapper, call: Callable[[Floats], Any], points: Floats) -> list[Any]:
    answers = list(mapper(partial(_guarded, call), points))
    for answer in answers:
        if isinstance(answer, _Raised):
            error = answer.kind.__new__(answer.kind)
            error.args = answer.args
            vars(error).update(answer.attributes)
            raise error
    return answers
