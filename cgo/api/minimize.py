"""`minimize`, with SciPy's conventions."""

from __future__ import annotations

import inspect
import math
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing, suppress
from functools import partial, wraps
from typing import Any, ParamSpec

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from cgo.api.answer.result import Result
from cgo.api.callbacks import notifier, progress_bar
from cgo.api.checkpoint import OTHER_STEPS
from cgo.api.plan import Plan, broadcast_bounds
from cgo.api.recheck import Recheck
from cgo.api.recording import Diverged, Recording
from cgo.api.run import Run
from cgo.api.scheduler import Scheduler
from cgo.api.workers import Mapper, Workers, open_workers
from cgo.arrays import Floats, point_key
from cgo.core.dispatch import OutOfTime
from cgo.core.history import NO_ROW
from cgo.parameters import count, flag, positive
from cgo.script.loading import Source
from cgo.space import hints
from cgo.space.functions import Answer, Problem

P = ParamSpec("P")

_FROM_SCIPY = {"maxfev": "max_evals", "disp": "progress"}


def _as_scipy_method(own: Callable[P, OptimizeResult]) -> Callable[P, OptimizeResult]:
    """Let `minimize` also serve as the `method` of `scipy.optimize.minimize`. Such a call is known
    by its two positional arguments, of which x0 is the second, and by the keyword `hessp`."""

    @wraps(own)
    def either(*args: Any, **options: Any) -> OptimizeResult:
        if "hessp" not in options or len(args) != 2:
            return own(*args, **options)
        options = {_FROM_SCIPY.get(key, key): value for key, value in options.items()}
        allowed = inspect.signature(own).parameters
        unused = {key: options.pop(key) for key in options.keys() - allowed}
        if names := sorted(key for key, value in unused.items() if value is not None):
            message = f"cgo.minimize does not use {', '.join(names)}; its budget is max_evals"
            warnings.warn(message, OptimizeWarning, stacklevel=3)
        if callable(callback := options["callback"]):
            options["callback"] = notifier(callback, usually_x=True)
        options["x0"] = args[1]
        result = own(*args[:1], **options)
        result.status = int(not result.success)
        return result

    return either


@_as_scipy_method
def minimize(
    fun: hints.Objective,
    bounds: hints.Bounds | None = None,
    constraints: hints.Constraints | None = (),
    *,
    args: Sequence[object] = (),
    case: Source = "auto",
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    tol: float | None = None,
    x0: hints.Points | None = None,
    integrality: ArrayLike | None = None,
    eps_H: ArrayLike | hints.Named | None = None,
    seed: hints.Seed | None = None,
    vectorized: bool = False,
    workers: int | Mapper | Executor = 1,
    batch: int | None = None,
    timeout: float | None = None,
    checkpoint: hints.Path | None = None,
    recheck: bool = True,
    callback: Callable[..., object] | None = None,
    progress: bool = False,
) -> OptimizeResult:
    """Find the global minimum of `fun(x, *args)` within bounds, subject to constraints.

    Parameters
    ----------
    fun : callable
        The objective, of an x of shape (n,). NaN or infinity marks a failed evaluation.
    bounds : sequence or dict of (lower, upper), or Bounds, or None
        None or infinity leaves an end open, and equal ends fix a variable. A `Log`, `Integer`,
        `Levels`, `Category` or `Permutation` may stand among the pairs. A dict names the
        variables, and then x, `x0` and the result's `x` are dicts too.
    constraints : NonlinearConstraint, LinearConstraint, Bounds, dict, or a sequence of them
        As in `scipy.optimize`. `auto` meets a LinearConstraint without evaluations. With
        (lower, upper) pairs first in the sequence, `fun` returns (f, a value for each pair).
        A dict such as {"stress": (None, 150)} names them, and `fun` returns (f, {"stress": ...}).
    args : tuple
        Further arguments of `fun`.
    case : str, path or mapping
        The algorithm: a shipped case's name, a case file, or its content.
    max_evals : int, optional
        The budget in evaluations. Without `target` or `tol`, it is used in full.
    max_time : float, optional
        The budget in seconds. With neither, `auto` stops when further search seems fruitless.
    target : float, optional
        End the run at the first feasible point whose value is at most this, or after its round.
    tol : float, optional
        End the run once the best basin is solved to this relative precision of the objective, and
        further search has found no better one.
    x0 : array_like of shape (n,) or (points, n), or dict, or list of dicts, optional
        The first points to evaluate. The very first also tells the variables' sizes. It is needed
        if `bounds` is None.
    integrality : array_like of bool, shape (n,), optional
        The variables that take whole values.
    eps_H : float, or sequence or dict of float, optional
        How far an equality may be missed, or each constraint's own figure. By default it is 1e-4,
        or that part of the equality's size if all its values are under 0.1.
    seed : int or Generator, optional
        The same seed and `batch` give the same result, whatever `workers` is.
    vectorized : bool
        Whether the functions take points as the columns of an array of shape (n, points).
    workers : int, map-like or concurrent.futures.Executor
        Processes that evaluate points; -1 is one a core. Set `batch` to keep them busy.
    batch : int, optional
        The points to evaluate in each round.
    timeout : float, optional
        The seconds after which an evaluation counts as failed.
    checkpoint : path, optional
        A file that records each evaluation. The same call goes on from it.
    recheck : bool
        Whether to evaluate the checkpoint's best point again before going on, and to refuse the
        file if its values have changed. That evaluation does not count in `nfev`.
    callback : callable, optional
        `callback(intermediate_result)` after each cycle or round. Return True or raise
        StopIteration to stop.
    progress : bool
        Whether to draw a progress bar on standard error.

    Returns
    -------
    OptimizeResult
        `x` of shape (n,), `fun`, `success` (feasible, with a finite value), `message`, `nfev`,
        `nit` (cycles, or rounds), `maxcv` (the largest violation of a constraint) and `converged`.
        `constraints` and `history` are tables for `pandas.DataFrame`. The first has each
        constraint's name, value, lower, upper, active and multiplier (df / d limit, or NaN where
        unknown), and the second has the evaluations. `minima` has the distinct local minima, best
        first, each with `x` and `fun`. An exception that ends the run has the result so far as its
        `cgo_result`.

    Examples
    --------
    Find the point of the half-plane x[0] + x[1] >= 2 that is nearest to the origin.

    >>> import cgo
    >>> above = {"type": "ineq", "fun": lambda x: x[0] + x[1] - 2}
    >>> result = cgo.minimize(lambda x: x @ x, [(-5, 5), (-5, 5)], above, max_evals=100, seed=0)
    >>> result.success, result.x.round(2)
    (True, array([1., 1.]))

    The same by name. Raising the limit by 0.01 would cost about 0.02.

    >>> def simulate(x):
    ...     return x["a"] ** 2 + x["b"] ** 2, {"sum": x["a"] + x["b"]}
    >>> bounds = {"a": (-5, 5), "b": (-5, 5)}
    >>> result = cgo.minimize(simulate, bounds, {"sum": (2, None)}, tol=1e-6, seed=0)
    >>> result.converged, round(result.x["a"], 2), round(result.constraints[0]["multiplier"], 2)
    (True, 1.0, 2.0)
    """
    seconds = math.inf if max_time is None else positive("max_time", max_time)
    deadline = time.monotonic() + seconds
    problem = Problem(
        fun,
        broadcast_bounds(bounds, x0, stacklevel=4),
        constraints,
        args=args,
        integrality=integrality,
        vectorized=vectorized,
    )
    plan = Plan.of(problem, case, max_evals, x0, eps_H, seed, target, tol, max_time is not None)
    problem.gate_eps_H = plan.task.widest_eps_H
    batch = None if batch is None else count("batch", batch)
    timeout = None if timeout is None else positive("timeout", timeout)
    notify = None if callback is None else notifier(callback)
    recheck, check = flag("recheck", recheck), None
    with ExitStack() as stack:
        pool = stack.enter_context(open_workers(problem, workers, deadline, timeout))
        driver = _Driver(plan, pool, batch, deadline)
        if checkpoint is not None:
            recording = stack.enter_context(closing(Recording(checkpoint, problem)))
            saved = recording.load(plan, seeded=seed is not None)
            if recheck and len(saved.history):
                recorded = recording.evaluations(saved)
                check = Recheck(recording.key, plan, *recorded, partial(driver.repeat, recorded))
                check.confirm_best()
            plan = recording.begin(saved, plan, batch)
            driver, pool.recording = _Driver(plan, pool, batch, deadline), recording
            recording.tolerances = lambda: driver.run.tolerances()
        bar = progress_bar(plan.budget, lambda: driver.run.last_gain, *problem.objective)
        draw = stack.enter_context(bar) if progress else None
        watchers = [each for each in (draw, notify) if each]
        try:
            driver.search(watchers)
        except Diverged:
            warnings.warn(f"checkpoint={checkpoint}: {OTHER_STEPS}", stacklevel=3)
            driver = _Driver(recording.start_anew(), pool, batch, deadline)
            driver.search(watchers)
        if time.monotonic() >= deadline:
            driver.run.stop(f"Used all {seconds:g} seconds.")
        result, pool.recording, pool.run = driver.result(), None, None
        if check:
            check.confirm_result(np.ravel(driver.run.variables.numbers("x", result.x)))
        if checkpoint is not None:
            recording.ended = driver.run.ending(result)
        if draw:
            draw(result)
    return result


class _Driver:
    """Drives a run in rounds of ask and tell, or without a batch lets it call the workers."""

    def __init__(self, plan: Plan, workers: Workers, batch: int | None, deadline: float) -> None:
        self._workers, self._batch, self._rounds = workers, batch, 0
        self._scheduler = Scheduler(plan, deadline) if batch else None
        self.run = (
            self._scheduler.run if self._scheduler else Run(plan, workers, plan.budget, deadline)
        )

    def search(self, watchers: Sequence[Callable[[Result], object]]) -> None:
        float_errors, self._workers.finished = np.geterr(), 0
        if self.run.plan.target is not None and not self._scheduler:
            self._workers.run = self.run

        def report() -> None:
            with np.errstate(**float_errors):
                if any(watch(self.result(ended=False)) for watch in watchers):
                    self.run.stop("The callback stopped the search.")

        try:
            if self._scheduler:
                self._in_rounds(self._scheduler, report)
            else:
                self.run.on_cycle = report if watchers else self.run.on_cycle
                self.run.begin()
                self.run.group.run()
        except BaseException as error:
            with suppress(Exception):  # nothing may hide the error itself
                self._annotate(error)
            raise
        finally:
            if self._scheduler:
                self._scheduler.close()

    def repeat(self, recorded: tuple[Floats, Sequence[Answer]], x: Floats) -> Answer:
        """Evaluate one of the recorded points again. An exception gets the best of them."""
        try:
            return self._workers.answer_at(x)
        except BaseException as error:
            with suppress(Exception):
                self._workers.reset_to(*recorded)
                self._annotate(error)
            raise

    def _in_rounds(self, scheduler: Scheduler, report: Callable[[], None]) -> None:
        # Recorded points are told at once, as rounds would count a repeated one only once.
        if len(points := self.run.plan.starts[: self.run.plan.earlier]):
            scheduler.tell(points, self._evaluate(points), self._workers.residuals)
        while len(points := scheduler.ask(self._batch)):
            try:
                values = self._evaluate(points)
            except OutOfTime as late:
                values = late.values
            self._rounds += len(values) > 0
            scheduler.tell(points[: len(values)], values, self._workers.residuals)
            if len(values) < len(points):
                return
            report()

    def _evaluate(self, points: Floats) -> Floats:
        pending = self.run.history.pending
        self._workers.authors = np.array([pending.get(point_key(x), NO_ROW) for x in points])
        return self._workers.evaluate(points)

    def result(self, ended: bool = True) -> Result:
        workers, history = self._workers, self.run.history
        latest = list(workers.latest()) if ended else []
        for later, (x, values, author, residuals) in enumerate(latest, -len(latest)):
            history.residuals.add([x], values[:1], [residuals])
            self.run.consider(x[None], values[None])
            if -later <= workers.finished - history.count:  # the engine has not seen it
                history.add(x[None], values[None], author)
        lost = [f"{number} of the evaluations {how.value}." for how, number in workers.lost.items()]
        result = (self._scheduler or self.run).result(workers.finished, " ".join(lost))
        result.nit = self._rounds if self._scheduler else result.nit
        return result

    def _annotate(self, error: BaseException) -> None:
        result, failing = self.result(), self._workers.failing
        vars(error)["cgo_result"] = result
        is_fit = "cost" in result
        called = "least_squares" if is_fit else "minimize"
        note = f"cgo.{called} ended after {result.nfev} evaluations"
        note += "." if failing is None else f", at x = {self._listed(failing)}."
        if result.nfev:
            best = f"cost = {result.cost!r}" if is_fit else f"f = {result.fun!r}"
            note += (
                f" The best so far, kept as this exception's cgo_result, is {best} "
                f"with maxcv = {result.maxcv:g} at x = {_printed(result.x)}."
            )
        vars(error).setdefault("__notes__", []).append(note)

    def _listed(self, points: Floats) -> str:
        """Print one point, or the first few of many."""
        points = np.atleast_2d(points)
        first = ", ".join(_printed(self.run.variables.for_user(x)) for x in points[:3])
        return first if len(points) == 1 else f"one of {len(points)} points, [{first}, ...]"


def _printed(x: Floats | dict[str, Any]) -> str:
    """Print a point in full, so that it can be pasted into a test."""
    return str(x if isinstance(x, dict) else x.tolist())
