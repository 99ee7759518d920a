"""`Optimizer`: the same search as `minimize`, for functions that are evaluated elsewhere."""

from __future__ import annotations

import warnings
import weakref
import zlib
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from cgo.api import checkpoint
from cgo.api.checkpoint import Saved
from cgo.api.plan import Plan, broadcast_bounds, points_of, problem_of
from cgo.api.scheduler import Scheduler
from cgo.api.spool import Spool
from cgo.arrays import Flags, Floats, point_key
from cgo.core.residuals import Rows
from cgo.core.task import ENDLESS
from cgo.errors import InputError, shown
from cgo.parameters import count, flag
from cgo.script.loading import Source
from cgo.space import hints
from cgo.space.calls import as_met, listed_constraints, numbers_in, pair_of, reals, truths_in
from cgo.space.names import are_given, records_of
from cgo.space.problem import BaseProblem
from cgo.space.residuals import checked_count, cost_of


class Optimizer:
    """Ask for points, evaluate them anywhere, and tell their values, until `done`.

    The same seed gives the same result as `minimize`. An optimizer can be pickled.

    Parameters
    ----------
    bounds : sequence or dict of (lower, upper), or Bounds, or None
        The n variables, as in `minimize`. If they have names, each point is a dict.
    constraints : array_like of shape (m, 2), or dict of (lower, upper)
        A (lower, upper) pair for each constraint value that `tell` will give. None or infinity
        leaves an end open, and equal ends make an equality.
    residuals : bool
        Whether `tell` will give each point's residuals. The search and the result are then those
        of `least_squares`.
    case, max_evals, target, tol, x0, integrality, eps_H, seed
        As in `minimize`.

    Examples
    --------
    >>> import cgo
    >>> optimizer = cgo.Optimizer([(-5, 5), (-5, 5)], [(2, None)], max_evals=100, seed=0)
    >>> while not optimizer.done:
    ...     points = optimizer.ask()
    ...     optimizer.tell((points**2).sum(axis=1), points.sum(axis=1))
    >>> optimizer.result.x.round(2)
    array([1., 1.])
    """

    def __init__(
        self,
        bounds: hints.Bounds | None = None,
        constraints: hints.Pairs | hints.Mixed | hints.Named | None = (),
        *,
        residuals: bool = False,
        case: Source = "auto",
        max_evals: int | None = None,
        target: float | None = None,
        tol: float | None = None,
        x0: hints.Points | None = None,
        integrality: ArrayLike | None = None,
        eps_H: ArrayLike | hints.Named | None = None,
        seed: hints.Seed | None = None,
    ) -> None:
        listed = listed_constraints(constraints)
        pairs: Any = [pair_of(key, pair) for _, key, pair in listed]
        problem = BaseProblem(broadcast_bounds(bounds, x0), pairs, integrality=integrality)
        if are_given(names := tuple(name for name, _, _ in listed)):
            problem.constraint_names = names
        if flag("residuals", residuals):
            problem.fit_residuals()
        self._start(Plan.of(problem, case, max_evals, x0, eps_H, seed, target, tol))

    def _start(self, plan: Plan) -> None:
        self._plan, self._problem, self._scheduler = plan, plan.task.problem, Scheduler(plan)
        self._latest = np.empty((0, self._problem.space.dimension))  # the points of the last ask
        self._scheduler.history.keep(ENDLESS)  # `save` writes all of it
        self._residuals = Spool() if self._problem.has_residuals else None  # and all of these
        self._calls: list[tuple[int, int]] = []
        self._close = weakref.finalize(self, self._scheduler.close)

    @property
    def done(self) -> bool:
        """Whether the search has ended, as it does once its budget has been told, or at its
        `target` or `tol`.

        Examples
        --------
        >>> import cgo
        >>> optimizer = cgo.Optimizer([(-5, 5)], max_evals=2)
        >>> optimizer.tell(optimizer.ask(2) ** 2)
        >>> optimizer.done
        True
        """
        return self._scheduler.done

    def ask(self, n: int | None = None) -> Any:
        """Return points to evaluate.

        Parameters
        ----------
        n : int, optional
            The number of new points, whether or not earlier ones have been told. There are fewer
            only where the budget or the space has no more. By default, `ask` returns as many as
            the search needs for its next step, and returns the same ones until they are told.

        Returns
        -------
        ndarray of shape (points, variables), or list of dicts if the variables have names
            It has no rows once the search is `done`.

        Examples
        --------
        >>> import cgo
        >>> cgo.Optimizer([(-5, 5), (0, 1)]).ask(3).shape
        (3, 2)
        """
        points = self._ask(n)
        if self._problem.space.names:
            return [self._scheduler.run.variables.entries(x) for x in points]
        return points

    def _ask(self, n: int | None = None) -> Floats:
        if n is None:
            outstanding = self._scheduler.outstanding
            self._latest = self._latest[[point_key(x) in outstanding for x in self._latest]]
        if n is not None or not len(self._latest):
            wanted = None if n is None else count("ask: n", n)
            self._latest = self._scheduler.ask(wanted)
            self._calls.append((wanted or 0, zlib.crc32(self._latest.tobytes())))
        return self._latest.copy()

    def tell(
        self,
        fun: ArrayLike,
        constraints: hints.Points | None = None,
        *,
        x: hints.Points | None = None,
    ) -> None:
        """Give the search the values of some points.

        Parameters
        ----------
        fun : array_like of shape (points,), or (points, residuals) in a fit
            The objective or the residuals at each point. NaN marks a failed evaluation.
        constraints : array_like of shape (points, m), optional
            The constraints' values, if the optimizer has any. If they have names, give a dict for
            each point, or one dict of columns. A failed point's dict may be empty or None.
        x : array_like of shape (points, variables), or dict, or list of dicts, optional
            The points, in any order, and whether asked for or not. By default they are those of
            the latest `ask`.

        Examples
        --------
        >>> import cgo
        >>> optimizer = cgo.Optimizer([(-5, 5)], constraints=[(1, None)])
        >>> first, second = optimizer.ask(2)
        >>> optimizer.tell(second[0] ** 2, second, x=second)
        >>> optimizer.result.nfev
        1
        """
        if x is not None:
            points = self._problem.space.admit(points_of("tell: x", x, self._problem))
        elif not len(points := self._ask()):
            raise InputError("tell: the search is done, and no points were asked; check `done`")
        shape, named = (len(points), len(self._problem.intervals)), "asked " * (x is None)
        told: Any = np.empty((len(points), 0)) if constraints is None else constraints
        residuals: Rows = ()
        if self._problem.has_residuals:
            fun, residuals = _residuals(fun, len(points), self._problem.residual_count, named)
        objective = _table("fun", fun, (len(points), 1), named)
        if self._problem.constraint_names:
            told = _in_order(told, self._problem.constraint_names, ~np.isfinite(objective[:, 0]))
        table = _table("constraints", told, shape, named)
        if (truths := truths_in(told)) is not None:
            table = as_met(table, truths.reshape(shape), *self._problem.intervals.T)
        self._tell(np.hstack([points, objective, table]), residuals)

    def _tell(self, rows: Floats, residuals: Rows) -> None:
        if not len(rows):
            return
        self._calls.append((-len(rows), 0))
        if self._residuals is not None:
            self._residuals.extend(residuals)
            self._problem.residual_count = self._residuals.width
        points, values = np.hsplit(rows.copy(), [self._latest.shape[1]])
        self._scheduler.tell(points, values, residuals)

    def _tell_saved(self, saved: Saved, count: int) -> None:
        """Tell this many more of a file's evaluations."""
        start = self._scheduler.history.count
        rows, spool = saved.history[start : start + count], saved.residuals
        self._tell(rows, () if spool is None else spool.rows(range(start, start + len(rows))))

    @property
    def result(self) -> OptimizeResult:
        """The best point told so far, as the OptimizeResult that `minimize` would return.

        Examples
        --------
        >>> import cgo
        >>> optimizer = cgo.Optimizer([(-5, 5)])
        >>> optimizer.tell([9.0, 4.0], x=[[3.0], [-2.0]])
        >>> optimizer.result.x, optimizer.result.fun
        (array([-2.]), 4.0)
        """
        if not (told := self._scheduler.history.count):
            raise InputError("result: there is none before the first `tell`")
        return self._scheduler.result(told)

    def save(self, path: hints.Path) -> None:
        """Write the settings and everything told. An older file is replaced whole or not at all.

        Parameters
        ----------
        path : str or path
            The file, which is a NumPy .npz without pickles.

        Examples
        --------
        >>> import cgo, numpy as np
        >>> optimizer = cgo.Optimizer([(-5, 5)])
        >>> optimizer.tell(9.0, x=[3.0])
        >>> optimizer.save("search.npz")
        >>> with np.load("search.npz") as file:
        ...     file["history"]
        array([[3., 9.]])
        """
        checkpoint.write(path, Saved(**self.__getstate__()))
        checkpoint.remove_drafts(path)

    @classmethod
    def load(cls, path: hints.Path) -> Self:
        """Restore a saved search, or one of `minimize`'s checkpoints, by replaying it.

        If this version or machine takes other steps than the file records, `load` warns, and a new
        search starts from all the points told.

        Parameters
        ----------
        path : str or path
            A file written by `save`, or as a checkpoint.

        Returns
        -------
        Optimizer

        Examples
        --------
        >>> import cgo
        >>> optimizer = cgo.Optimizer([(-5, 5)])
        >>> optimizer.tell(optimizer.ask(4) ** 2)
        >>> optimizer.save("search.npz")
        >>> cgo.Optimizer.load("search.npz").result.nfev
        4
        """
        self = cls.__new__(cls)
        self._restore(checkpoint.read(path), f"{path}: ")
        return self

    def __getstate__(self) -> dict[str, Any]:
        x, values, authors = self._scheduler.history.since(0)
        values = values.reshape(len(x), 1 + len(self._problem.intervals))
        return {
            "settings": self._plan.describe()
            | {"tolerances": self._scheduler.run.tolerances().tolist()},
            "authors": authors,
            "history": np.hstack([x, values]),
            "calls": np.array(self._calls, np.int64).reshape(-1, 2),
            **({} if self._residuals is None else {"residuals": self._residuals}),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._restore(Saved(**state), "")

    def _restore(self, saved: Saved, source: str) -> None:
        problem, history = problem_of(saved.settings), saved.history
        plan = Plan.restored(saved.settings, problem, history)
        self._start(replace(plan, recorded=0) if len(saved.calls) else plan)
        if not self._replay(saved):
            warnings.warn(f"{source}{checkpoint.OTHER_STEPS}", stacklevel=3)
            self._close()
            self._start(replace(plan, task=replace(plan.task, seed=plan.task.seed + len(history))))
            self._tell_saved(saved, len(history))

    def _replay(self, saved: Saved) -> bool:
        """Repeat the saved calls, and return whether each `ask` gave the same points."""
        for n, checksum in saved.calls.tolist():
            if n < 0:
                self._tell_saved(saved, -n)
            elif zlib.crc32(self._ask(n or None).tobytes()) != checksum:
                return False
        if saved.settings.get("batch") and not len(saved.calls):  # as `minimize` tells them
            self._tell_saved(saved, self._plan.earlier)
        # A file without calls has whole rounds, each in any order.
        while len(left := saved.history[self._scheduler.history.count :, : self._latest.shape[1]]):
            asked = Counter(point_key(x) for x in self._ask(saved.settings.get("batch")))
            if not (asked and Counter(point_key(x) for x in left[: asked.total()]) <= asked):
                return False
            self._tell_saved(saved, asked.total())
        return True


def _residuals(given: Any, points: int, known: int, named: str) -> tuple[Floats, Rows]:
    """Return each point's cost, and its residuals unless it has failed. `known` is their number,
    or 0. One point's may be told as a flat array, and a failure as one NaN."""
    try:
        table = given if isinstance(given, list | tuple) else reals(given)
        rows = [reals(table)] if points == 1 else [reals(each) for each in table]
        if len(rows) != points or (points == 1 and np.squeeze(rows[0]).ndim > 1):
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(
            f"tell: fun must be a row of residuals for each of the {points} {named}points, not "
            f"{shown(given)}"
        ) from None
    costs = np.array([cost_of(row.ravel()) for row in rows])
    found = [row.ravel() if np.isfinite(f) else None for row, f in zip(rows, costs, strict=True)]
    for row in found:
        known = known if row is None else checked_count("tell: fun has", len(row), known)
    return costs, found


def _in_order(told: Any, names: tuple[str, ...], failed: Flags) -> Any:
    """Return a row for each point, if the constraints' values were told by name."""
    if isinstance(told, np.ndarray) and not told.size and failed.all():
        told = [None] * len(failed)
    if isinstance(told, list | tuple):
        told = [{} if each is None else each for each in told]
    records = records_of(told, lambda given: any(not np.ndim(each) for each in given.values()))
    if records is None:
        return told
    if len(records) != len(failed):
        raise InputError(
            f"tell: constraints has values for {len(records)} point(s): must have for {len(failed)}"
        )
    return [
        numbers_in("tell: constraints", dict.fromkeys(names * has_failed, np.nan) | each, names)
        for each, has_failed in zip(records, failed.tolist(), strict=True)
    ]


def _table(key: str, given: Any, shape: tuple[int, int], named: str) -> Floats:
    with suppress(TypeError, ValueError):
        table = reals(given)
        if table.shape == shape or (table.ndim < 2 and (1 in shape or not shape[0])):
            return table.reshape(shape)
    raise InputError(
        f"tell: {key} must be {shape[1]} number(s) for each of the {shape[0]} {named}points, "
        f"not {shown(given)}"
    )
