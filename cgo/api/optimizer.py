"""`Optimizer`: the same search as `minimize`, for functions that are evaluated elsewhere."""

import threading
import warnings
import weakref
from contextlib import suppress
from os import PathLike
from queue import SimpleQueue
from typing import Any, Self

import numpy as np
from scipy.optimize import OptimizeResult

from cgo.api import checkpoint
from cgo.api.session import Session, plan, with_start
from cgo.arrays import Floats
from cgo.core.dispatch import Dispatcher
from cgo.core.task import USUAL_EPS_H, Task
from cgo.core.tolerance import excesses
from cgo.errors import InputError, shown
from cgo.parameters import list_of
from cgo.problems.calls import as_met, intervals_of, reals, truths_in
from cgo.problems.problem import BaseProblem
from cgo.script.loading import Source, load_script
from cgo.script.model import Script


class _Exchange(Dispatcher):
    """Hands points from the engine's thread to the caller's, and waits for their values.

    A thread, because a local search asks for values from deep inside its solver.
    """

    def __init__(self, problem: BaseProblem) -> None:
        super().__init__(problem)
        self.questions: SimpleQueue[Floats | BaseException | None] = SimpleQueue()
        self.answers: SimpleQueue[Floats | None] = SimpleQueue()

    def evaluate(self, points: Floats) -> Floats:
        self.questions.put(points[:, : self.problem.space.dimension].copy())
        values = self.answers.get()
        if values is None:
            raise SystemExit  # nobody holds the Optimizer any more
        return values


def _serve(session: Session, exchange: _Exchange) -> None:
    try:
        session.run()
        exchange.questions.put(None)
    except BaseException as error:
        exchange.questions.put(error)


class Optimizer:
    """Ask for points, evaluate them anywhere, and tell their values, until `done`.

    `constraints` has a (lower, upper) pair for each constraint value that `tell` will give.
    The other arguments are those of `minimize`, and the same seed gives the same result.
    """

    def __init__(
        self,
        bounds: Any = None,
        constraints: Any = (),
        *,
        case: Source = "auto",
        max_evals: int | None = None,
        x0: Any = None,
        integrality: Any = None,
        eps_H: Any = None,
        seed: Any = None,
    ) -> None:
        pairs = constraints.tolist() if isinstance(constraints, np.ndarray) else constraints or ()
        problem = BaseProblem(
            with_start(bounds, x0), list_of(_pair)("constraints", pairs), integrality=integrality
        )
        script = load_script(case)
        self._start(
            script, *plan(script, problem, max_evals=max_evals, x0=x0, eps_H=eps_H, seed=seed)
        )

    def _start(
        self, script: Script, task: Task, patience: int | None, earlier: Floats | None = None
    ) -> None:
        """`earlier` is history that counts as spent, but is not part of this search."""
        self._problem = problem = task.problem
        self._exchange = exchange = _Exchange(problem)
        self._session = Session(script, task, patience, exchange)
        width = problem.space.dimension + 1 + len(problem.intervals)
        self._history = [np.empty((0, width)) if earlier is None else earlier]
        self._question: Floats | BaseException | None = None
        self._awaited = True
        self._close = weakref.finalize(self, exchange.answers.put, None)
        threading.Thread(target=_serve, args=[self._session, exchange], daemon=True).start()

    def _asked(self) -> Floats | None:
        if self._awaited:
            self._question, self._awaited = self._exchange.questions.get(), False
        if isinstance(self._question, BaseException):
            raise self._question
        return self._question

    @property
    def done(self) -> bool:
        return self._asked() is None

    def ask(self) -> Floats:
        """The points to evaluate, one a row: the same ones until `tell`, and none once done."""
        points = self._asked()
        return np.empty((0, self._problem.space.dimension)) if points is None else points.copy()

    def tell(self, fun: Any, constraints: Any = None) -> None:
        """The objective at each asked point, and a row of constraint values; NaN for a failure."""
        points = self._asked()
        if points is None:
            raise InputError("tell: the search is done, and no points were asked; check `done`")
        shape = (len(points), len(self._problem.intervals))
        told = np.empty((len(points), 0)) if constraints is None else constraints
        objective, table = _table("fun", fun, (len(points), 1)), _table("constraints", told, shape)
        if (truths := truths_in(told)) is not None:
            table = as_met(table, truths.reshape(shape), *self._problem.intervals.T)
        values = np.hstack([objective, table])
        self._history.append(np.hstack([points, values]))
        self._awaited = True
        self._exchange.answers.put(values)

    @property
    def result(self) -> OptimizeResult:
        """The best point told so far, as `minimize` reports it."""
        self._asked()
        if len(self._history) == 1:
            raise InputError("result: there is none before the first `tell`")
        result = self._session.result()
        result.nfev += len(self._history[0])
        return result

    def save(self, path: str | PathLike[str]) -> None:
        """Write the settings and everything told. An older file is replaced whole or not at all."""
        checkpoint.write(path, self._session, np.concatenate(self._history), len(self._history[0]))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Restore a saved search by replaying what it was told."""
        saved = checkpoint.read(path)
        self = cls.__new__(cls)
        if not self._replay(saved):
            warnings.warn(
                f"{path}: this version or machine takes other steps than the saved search did; "
                "a new search goes on from its best point, with the budget that is left",
                stacklevel=2,
            )
            self._close()
            self._replay(saved.restarted_from(_best_row(self._session.task, saved.history)))
        return self

    def _replay(self, saved: checkpoint.Saved) -> bool:
        self._start(*saved.plan(), saved.history[: saved.earlier])
        told, dimension = saved.history[saved.earlier :], self._problem.space.dimension
        while len(told):
            points = self.ask()
            batch, told = told[: len(points)], told[len(points) :]
            if not len(points) or not np.array_equal(points, batch[:, :dimension]):
                return False
            self.tell(batch[:, dimension], batch[:, dimension + 1 :])
        return True


def _best_row(task: Task, history: Floats) -> int:
    values = history[:, task.problem.space.dimension :]
    violation = excesses(
        values[:, 1:], task.problem.limits(USUAL_EPS_H if task.eps_H is None else task.eps_H).T
    ).sum(axis=1)
    return int(np.lexsort((values[:, 0], violation, ~np.isfinite(values[:, 0])))[0])


def _pair(key: str, value: Any) -> Floats:
    if not isinstance(value, list | tuple) or len(value) != 2 or not all(map(np.isscalar, value)):
        raise InputError(f"{key}={value!r}: must be a (lower, upper) pair, as in (-inf, 0)")
    return intervals_of(key, *value)


def _table(key: str, given: Any, shape: tuple[int, int]) -> Floats:
    with suppress(TypeError, ValueError):
        table = reals(given)
        if table.shape == shape or (table.ndim < 2 and 1 in shape):
            return table.reshape(shape)
    raise InputError(
        f"tell: {key} must be {shape[1]} number(s) for each of the {shape[0]} asked points, "
        f"not {shown(given)}"
    )
