"""A run's result from its checkpoint alone, for a report. The run may still be recording."""

import os
from typing import Any, NamedTuple

import numpy as np

from cgo.api import checkpoint
from cgo.api.answer.evaluations import Evaluations
from cgo.api.answer.findings import Columns, Findings, Labels
from cgo.api.answer.parameters import Parameters
from cgo.api.answer.result import Result, outcome, result_of
from cgo.api.plan import problem_of
from cgo.arrays import Flags, Floats
from cgo.core.residuals import key_of
from cgo.core.task import ENDLESS, Task
from cgo.core.tolerance import Tolerance, excesses
from cgo.errors import InputError
from cgo.space.names import Variables
from cgo.space.problem import BaseProblem
from cgo.space.scaling import Scaling
from cgo.space.space import Space


class Review(NamedTuple):
    """`design`, `start` and `slopes` have the result's point, x0, and the objective's slopes (NaN
    where unknown), each by its key in `columns`. `failed` marks rows of the result's history.
    `missed` names the constraints that the design misses, and `objective` is the problem's.
    Only a fit has `errors`, which are the variables' standard errors."""

    result: Result
    space: Space
    design: dict[str, Any]
    start: dict[str, Any] | None
    slopes: dict[str, float]
    columns: Columns
    failed: Flags
    budget: int | None
    missed: list[str]
    objective: tuple[str, int]
    errors: dict[str, float]


@np.errstate(all="ignore")
def review(path: str | os.PathLike[str]) -> Review:
    """Read a checkpoint or an Optimizer's file, without a lock, a write, or any of its code."""
    try:
        saved = checkpoint.read(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be opened ({error.strerror})") from None
    try:
        findings = _findings(saved)
        budget = int(saved.settings["max_evals"])
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{path}: must be written by Optimizer.save or as a checkpoint") from None
    nfev, labels, space = len(saved.history), findings.labels, findings.evaluations.scaling.space
    ended, is_endless = _ending(saved), budget == ENDLESS
    findings.converged = ended["converged"] if ended else findings.converged
    said = [
        outcome(findings, nfev),
        f"Has used {nfev}{f' of {budget}' * (not is_endless)} evaluations.",
    ]
    said += [findings.on_convergence()] if findings.is_feasible else []
    errors, doubts = _parameters(findings, saved).errors if saved.residuals else (None, [])
    said += doubts
    result = result_of(
        findings, nfev, ended.get("nit", 0), lambda: ended.get("message", " ".join(said))
    )

    def by_name(entries: Any) -> dict[str, Any]:
        return dict(zip(labels.columns.variables, entries, strict=True))

    values, is_skipped = findings.evaluations.values, _skipped(findings.evaluations, saved) > 0
    state, x0 = findings.optimality, saved.settings["x0"]
    slopes = state.slopes if state else np.full(space.dimension, np.nan)
    return Review(
        result,
        space,
        by_name(labels.variables.entries(findings.x).values()),
        None if x0 is None else by_name(labels.variables.entries(np.array(x0)).values()),
        by_name(slopes[space.starts].tolist()),
        labels.columns,
        (~np.isfinite(values[:, 0]) | np.isnan(values).any(axis=1)) & ~is_skipped,
        None if is_endless else budget,
        [name for name, by in zip(labels.constraints, findings.missed, strict=True) if by],
        tuple(saved.settings.get("objective", problem_of(saved.settings).objective)),
        {} if errors is None else by_name(errors[space.starts].tolist()),
    )


def _parameters(findings: Findings, saved: checkpoint.Saved) -> Parameters:
    """Read a fit's residuals at the design and around it."""
    assert saved.residuals
    every, x, held = findings.evaluations, findings.x, {}
    rows = np.flatnonzero((every.x == x).all(axis=1) & (every.f == findings.values[0]))[:1]
    for row in [*rows, *every.neighbours(x)] if len(rows) and every.continuous.any() else rows:
        if (residuals := saved.residuals[every.numbers[row] - 1]) is not None:
            held[key_of(every.x[row], every.f[row])] = residuals
    return Parameters(findings, held, saved.residuals.width)


def _ending(saved: checkpoint.Saved) -> dict[str, Any]:
    """Return what the run has said at its end, unless it has gone on since."""
    ended = saved.settings.get("ended") or {}
    return ended if ended.get("nfev") == len(saved.history) else {}


def _findings(saved: checkpoint.Saved) -> Findings:
    settings, history = saved.settings, saved.history
    problem = problem_of(settings)
    space, rows = problem.space, settings.get("rows", ())
    x0 = None if settings["x0"] is None else np.array(settings["x0"], float)
    scaling = Scaling(space, x0, True)
    authors = np.where(saved.authors > len(rows), checkpoint.UNKNOWN_ROW, saved.authors)
    table = np.column_stack([1 + np.arange(len(history)), authors, history])
    evaluations = Evaluations(table, _limits(settings, problem, table, scaling), scaling)
    starts = np.reshape(settings["starts"] or settings["x0"] or [], (-1, space.dimension))
    names, intervals = problem.value_names, problem.intervals
    labels = Labels(Variables(space), names, intervals, rows, starts, problem.has_residuals)
    x, values = np.full(space.dimension, np.nan), np.full(1, np.nan)
    if len(table):  # under noise, the run may have chosen another point than the lowest
        chosen = (evaluations.x == _ending(saved).get("x", np.nan)).all(axis=1)
        rivals = (
            Evaluations(table[chosen], evaluations.limits, scaling) if chosen.any() else evaluations
        )
        x, values = rivals.x[rivals.best], rivals.values[rivals.best]
        values = np.array(_ending(saved).get("estimates", values))
    misses = _skipped(evaluations, saved)
    if is_skipped := bool(misses.any() and np.isinf(evaluations.violations).all()):
        row = np.where(misses > 0, misses, np.inf).argmin()
        x, values = evaluations.x[row], np.append(np.inf, evaluations.values[row, 1:])
    return Findings(evaluations.bounded(), labels, x, values, settings.get("tol"), is_skipped)


def _skipped(evaluations: Evaluations, saved: checkpoint.Saved) -> Floats:
    """Return the violation of each point whose objective keep_feasible has spared, and else 0."""
    if not (guarded := saved.settings.get("guarded")):
        return np.zeros(len(evaluations.table))
    called = evaluations.values[:, guarded:]
    misses = excesses(called, evaluations.limits[:, guarded - 1 :]).sum(axis=1)
    return np.where(np.isnan(evaluations.f) & np.isfinite(misses), misses, 0.0)


def _limits(settings: Any, problem: BaseProblem, table: Floats, scaling: Scaling) -> Floats:
    """Return the run's limits. An older file does not say how far its tolerances were narrowed, so
    they are measured again, with a margin for the other points that the run measured from."""
    if len(tolerances := settings.get("tolerances", ())) == len(problem.intervals):
        return problem.limits(np.array(tolerances) * (1 + 1e-9)).T
    if isinstance(eps_H := settings["eps_H"], list):  # one for each value, or for each function
        eps_H = np.array(eps_H) if len(eps_H) == len(problem.intervals) else max(eps_H)
    tolerance = Tolerance(Task(problem, eps_H=eps_H), scaling)
    every = Evaluations(table, tolerance.limits, scaling)
    for row in (0, every.best) if len(table) else ():
        tolerance.observe(
            every.x, every.values, scaling.coordinates(every.x[row]), every.values[row]
        )
    doubled = 2 * tolerance.limits - problem.intervals.T
    return np.array([np.fmax(doubled[0], every.limits[0]), np.fmin(doubled[1], every.limits[1])])
