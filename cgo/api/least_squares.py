"""`least_squares`: `minimize`'s search, on a function that returns residuals."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor

from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from cgo.api.minimize import minimize
from cgo.api.workers import Mapper
from cgo.script.loading import Source
from cgo.space import hints
from cgo.space.residuals import ReturnsResiduals


def least_squares(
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
    """Fit a model to data: find the global minimum of half the sum of squared residuals.

    Parameters
    ----------
    fun : callable
        `fun(x, *args)` returns m residuals, always equally many, or an array of shape (m, points)
        if `vectorized`. A NaN or infinity among them marks a failed evaluation. Where
        `constraints` has pairs, it returns (residuals, values).
    bounds, constraints, args, case, max_evals, max_time, x0, integrality, eps_H, seed
        As in `minimize`.
    target, tol
        As in `minimize`, with the cost as the objective.
    vectorized, workers, batch, timeout, checkpoint, recheck, callback, progress
        As in `minimize`.

    Returns
    -------
    OptimizeResult
        It has the fields of `minimize`'s result, but as in SciPy the objective is `cost`, and `fun`
        of shape (m,) has the residuals at `x`. `jac` of shape (m, n) has their slopes, and
        `stderr` has the parameters' standard errors in the form of `x`. Both come from the points
        that the search has evaluated, and are NaN where they are unknown.

    Warns
    -----
    OptimizeWarning
        If the data cannot tell parameters apart, or one lies on a bound. `message` says so too.

    Examples
    --------
    >>> import cgo, numpy as np
    >>> t, measured = np.arange(5), np.array([5.1, 2.9, 1.9, 1.1, 0.7])
    >>> def residuals(x):
    ...     return x["height"] * np.exp(-x["rate"] * t) - measured
    >>> bounds = {"height": (0, 10), "rate": cgo.Log(0.01, 10)}
    >>> result = cgo.least_squares(residuals, bounds, max_evals=60, seed=0)
    >>> print(f"{result.x['rate']:.2f} +- {result.stderr['rate']:.2f}")
    0.51 +- 0.02
    """
    result = inspect.unwrap(minimize)(**locals() | {"fun": ReturnsResiduals(fun)})
    # Reading the errors gives their warnings, which belong to the caller's line.
    with warnings.catch_warnings(record=True, action="always") as doubts:
        result.get("stderr")
    for doubt in doubts:
        warnings.warn(doubt.message, stacklevel=2)
    return result
