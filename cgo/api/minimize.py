"""`minimize`, with SciPy's conventions."""

import inspect
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from scipy.optimize import OptimizeResult

from cgo.api.session import ENDLESS, Session, plan, with_start
from cgo.api.workers import open_workers
from cgo.errors import InputError
from cgo.parameters import positive
from cgo.problems.functions import Mapper, Problem
from cgo.script.loading import Source, load_script

_NOT_A_POINT = (
    "callback: it is given a result, not a point. Read the point as its `.x`, or name the "
    "parameter `xk` to be given the point alone"
)


def minimize(
    fun: Callable[..., Any],
    bounds: Any = None,
    constraints: Any = (),
    *,
    args: Any = (),
    case: Source = "auto",
    max_evals: int | None = None,
    max_time: float | None = None,
    x0: Any = None,
    integrality: Any = None,
    eps_H: Any = None,
    seed: Any = None,
    vectorized: bool = False,
    workers: int | Mapper = 1,
    callback: Callable[..., Any] | None = None,
    progress: bool = False,
) -> OptimizeResult:
    """Find the global minimum of `fun(x, *args)` within bounds, subject to constraints.

    Parameters
    ----------
    fun : callable
        The objective. NaN or infinity marks a failed evaluation.
    bounds : sequence of (lower, upper), or Bounds, or None
        None or infinity leaves an end open, and equal ends fix a variable.
    constraints : NonlinearConstraint, LinearConstraint, Bounds, dict, or a sequence of them
        As in `scipy.optimize`. `auto` meets a LinearConstraint without evaluations.
    case : str, path or mapping
        The algorithm: a shipped case's name, a case file, or its content.
    max_evals, max_time : optional
        The budget, in evaluations or seconds; it is used in full. With neither, `auto` stops
        when further search seems fruitless.
    x0 : array_like, optional
        The first point to evaluate, and the variables' sizes. Needed if `bounds` is None.
    integrality : array_like of bool, optional
        The variables that take whole values.
    eps_H : float or sequence of float, optional
        How far an equality may be missed, or each constraint's own figure. By default it is 1e-4,
        or that part of the equality's size if all its values are under 0.1.
    seed : int or Generator, optional
        The same seed gives the same result, whatever `workers` is.
    vectorized : bool
        Whether the functions take points as the columns of an array (variables, points).
    workers : int or map-like
        Processes that evaluate points; -1 is one a core.
    callback : callable, optional
        `callback(intermediate_result)` after each cycle. Return True or raise StopIteration
        to stop.
    progress : bool
        Whether to draw a progress bar on standard error.

    Returns
    -------
    OptimizeResult
        `x`, `fun`, `success` (feasible, with a finite value), `message`, `nfev`, `nit` (cycles)
        and `maxcv` (the largest violation of a constraint).
    """
    seconds = math.inf if max_time is None else positive("max_time", max_time)
    deadline = time.monotonic() + seconds
    problem = Problem(
        fun,
        with_start(bounds, x0),
        constraints,
        args=args,
        integrality=integrality,
        vectorized=vectorized,
    )
    script = load_script(case)
    task, patience = plan(
        script, problem, max_evals=max_evals, x0=x0, eps_H=eps_H, seed=seed, deadline=deadline
    )
    notify = None if callback is None else _notifier(callback)
    with open_workers(problem, workers, deadline) as dispatcher:
        session = Session(script, task, patience, dispatcher, deadline)
        with _bar(session, progress) as draw:

            def on_cycle() -> None:
                draw()
                if notify and notify(session.result()):
                    session.stop("The callback stopped the search.")

            session.run(on_cycle)
    if time.monotonic() >= deadline:
        session.stop(f"Used all {seconds:g} seconds.")
    return session.result()


class _Intermediate(OptimizeResult):
    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            raise InputError(_NOT_A_POINT)
        return super().__getitem__(key)


def _notifier(callback: Callable[..., Any]) -> Callable[[OptimizeResult], bool]:
    """Also serves SciPy's older forms, callback(xk) and callback(xk, convergence)."""
    if not callable(callback):
        raise InputError(f"callback={callback!r}: must be a function")
    try:
        parameters = inspect.signature(callback).parameters
    except ValueError:  # a built-in without a signature
        parameters = inspect.signature(lambda result: None).parameters
    positional = [name for name, each in parameters.items() if each.kind < each.VAR_POSITIONAL]
    needs_two = len(positional) > 1 and parameters[positional[1]].default is inspect.Parameter.empty

    def notify(result: OptimizeResult) -> bool:
        try:
            if "intermediate_result" in parameters:
                return bool(callback(intermediate_result=result))
            if "convergence" in positional or positional[:1] in (["x"], ["xk"]) or needs_two:
                return bool(callback(*[result.x, 0.0][: len(positional)]))
            return bool(callback(_Intermediate(result)))
        except StopIteration:
            return True
        except TypeError as error:
            if _Intermediate.__name__ in str(error):
                error.add_note(_NOT_A_POINT)
            raise

    return notify


@contextmanager
def _bar(session: Session, shown: bool) -> Iterator[Callable[[], None]]:
    if not shown:
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), redirect_stdout=False) as bar:
        line = bar.add_task(
            "starting", total=None if session.task.max_evals == ENDLESS else session.task.max_evals
        )

        def draw() -> None:
            best = session.result()
            text = f"{best.nfev} evaluations, f = {best.fun:.8g}, violation {best.maxcv:.2g}"
            bar.update(line, completed=best.nfev, description=text)

        yield draw
        draw()
        bar.update(line, total=session.result().nfev)
