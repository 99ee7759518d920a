"""The checked settings of a library user's run, and their plain form for a file."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cgo.arrays import Floats, point_key
from cgo.core.task import ENDLESS, USUAL_EPS_H, Task
from cgo.errors import InputError, shown
from cgo.parameters import count, list_of, mapping, number
from cgo.script.loading import Source, is_shipped, load_script
from cgo.script.model import Script, Sizing
from cgo.space.names import Variables, are_given
from cgo.space.problem import BaseProblem
from cgo.space.space import CONTINUOUS, Space

# For a case that does not size itself: the paper's N and T, with fewer agents on a small budget.
_PAPER_SIZING = Sizing(per_variable=60, least=5, most=60, cycles=50)
_PAPER_EVALUATIONS = 120_000
_DISCRETE_PATIENCE = 100_000  # a discrete search gains in rare jumps, with nothing in between


@dataclass(frozen=True)
class Plan:
    """The script and the task decide a run's steps. The run ends after `budget` evaluations, or
    after `patience` without progress, or at its `target`, or once it has converged to `tol`. These
    affect no step, so a run can be extended.

    `starts` are evaluated first, and `case` is the script's name if it is a shipped one.
    """

    script: Script
    task: Task
    budget: int
    patience: int | None
    starts: Floats
    case: str | None
    earlier: int = 0  # how many of the starts a checkpoint has recorded already
    target: float | None = None
    tol: float | None = None
    recorded: int = 0  # evaluations to replay, which neither `target` nor `tol` cuts short

    @classmethod
    def of(
        cls,
        problem: BaseProblem,
        case: Source,
        max_evals: Any,
        x0: Any,
        eps_H: Any,
        seed: Any,
        target: Any,
        tol: Any,
        timed: bool = False,
    ) -> Self:
        """Make a plan from `minimize`'s arguments. A `timed` run needs no other budget."""
        script, dimension, patience = load_script(case), problem.space.dimension, None
        if max_evals is not None:
            budget = count("max_evals", max_evals)
        elif script.sizing is None or script.sizing.per_variable is None or script.shrink:
            budget = _PAPER_EVALUATIONS
        else:
            budget = min(max(20_000 * dimension, 200_000), 1_000_000)
            patience = min(10_000 + 3_000 * dimension, budget // 4)
            if not problem.space.share([CONTINUOUS]):
                patience = max(patience, _DISCRETE_PATIENCE)
        agents = (script.sizing or _PAPER_SIZING).agents(dimension, budget)
        if timed and max_evals is None:
            budget, patience = ENDLESS, None
        starts = np.empty((0, dimension)) if x0 is None else points_of("x0", x0, problem, False)
        if len(starts) > budget:
            raise InputError(f"max_evals={budget}: must be at least the {len(starts)} points of x0")
        if len(starts) > 1:
            starts = problem.space.admit(starts)
        task = Task(
            problem,
            agents=agents,
            max_evals=budget,
            eps_H=_tolerance(problem, eps_H),
            seed=_seed(seed),
            x0=starts[0] if len(starts) else None,
        )
        name = str(case) if is_shipped(case) else None
        starts = starts if len(starts) > 1 else starts[:0]
        target = None if target is None else number(-math.inf)("target", target)
        tol = None if tol is None else number()("tol", tol)
        return cls(script, task, budget, patience, starts, name, target=target, tol=tol)

    def describe(self) -> dict[str, Any]:
        task = self.task
        return {
            **task.problem.space.describe(),
            "constraints": task.problem.intervals.tolist(),
            "constraint_names": task.problem.value_names,
            "case": self.case,
            "script": self.script.describe(),
            "rows": list(self.script.fitted(task.problem.space).rows),
            "N": task.agents,
            "planned": task.max_evals,
            "max_evals": self.budget,
            "patience": self.patience,
            "target": self.target,
            "tol": self.tol,
            "eps_H": np.array(task.eps_H).tolist(),
            "seed": task.seed,
            "x0": np.array(task.x0).tolist(),
            "starts": self.starts.tolist(),
            "earlier": 0,
            **({"residuals": task.problem.residual_count} if task.problem.has_residuals else {}),
        }

    @classmethod
    def restored(
        cls,
        given: Mapping[str, Any],
        problem: BaseProblem,
        history: Floats,
        script: Script | None = None,
    ) -> Self:
        """Make a plan from what `describe` gave. The first `earlier` points of the history belong
        to searches that could not be replayed. They start this one, which gets another seed."""
        earlier, dimension = history[: given["earlier"]], problem.space.dimension
        task = Task(
            problem,
            agents=given["N"],
            max_evals=given["planned"],
            eps_H=np.array(eps_H) if isinstance(eps_H := given["eps_H"], list) else eps_H,
            seed=given["seed"] + len(earlier),
            x0=None if given["x0"] is None else np.array(given["x0"]),
            extensions=tuple(map(tuple, given.get("extensions", ()))),
        )
        starts, known = np.reshape(given["starts"], (-1, dimension)), earlier[:, :dimension]
        return cls(
            script or load_script(**given["script"]),
            task,
            given["max_evals"],
            given["patience"],
            np.vstack([known, without(starts, known)]),
            given["case"],
            len(earlier),
            given.get("target"),
            given.get("tol"),
            len(history),
        )


def problem_of(settings: Mapping[str, Any]) -> BaseProblem:
    """Return the problem that a file describes, which has no functions."""
    problem = BaseProblem(Space.restored(settings), settings["constraints"])
    if are_given(names := settings.get("constraint_names", ())):
        problem.constraint_names = tuple(names)
    if "residuals" in settings:
        problem.fit_residuals(settings["residuals"])
    return problem


def without(points: Floats, others: Floats) -> Floats:
    known = {point_key(x) for x in others} if len(points) else set()
    return points[[point_key(x) not in known for x in points]]


def points_of(key: str, given: Any, problem: BaseProblem, whole: bool = True) -> Floats:
    """Check that `given` is one point or several of the space, and return a row for each."""
    dimension, names = problem.space.dimension, problem.space.names
    given = Variables(problem.space).numbers(key, given)
    try:
        points = np.array(given, dtype=float)
        if points.size == dimension:
            points = points.ravel()
        elif points.shape[1:] != (dimension,) and not (points.ndim == dimension == 1):
            raise ValueError
    except (TypeError, ValueError):
        wanted = f"{dimension} numbers, or a row of them for each point"
        if names:
            wanted = f"a dict with the keys {shown(list(names))}, or a list of such dicts"
        raise InputError(f"{key}={shown(given)}: must be {wanted}") from None
    rows = points.reshape(-1, dimension)
    problem.space.check(key, rows[0] if len(rows) == 1 else rows, whole)
    return rows


def _tolerance(problem: BaseProblem, eps_H: Any) -> float | Floats | None:
    given = eps_H.tolist() if isinstance(eps_H, np.ndarray) else eps_H
    if (names := problem.constraint_names) and isinstance(given, Mapping):
        named = mapping("eps_H", given, names)
        given = [number()(f"eps_H[{name!r}]", named.get(name, USUAL_EPS_H)) for name in names]
    elif names and isinstance(given, list | tuple):
        raise InputError(f"eps_H={shown(given)}: must be one number, or a dict by constraint")
    if not isinstance(given, list | tuple):
        return None if given is None else number()("eps_H", given)
    each = np.array(list_of(number())("eps_H", given))
    problem.limits(each)  # refuses a wrong number of them
    return each if len(each) else None


def broadcast_bounds(bounds: Any, x0: Any, stacklevel: int = 3) -> Any:
    """Return the bounds, repeated for each entry of x0 if they are None or a scalar `Bounds`."""
    if bounds is None and x0 is None:
        raise InputError("bounds=None: needs an x0; or give one (lower, upper) pair a variable")
    if bounds is None and isinstance(x0, Mapping):
        return dict.fromkeys(x0, (None, None))
    ends: Any = (
        [None, None] if bounds is None else [getattr(bounds, end, ()) for end in ("lb", "ub")]
    )
    if x0 is None or any(np.size(end) != 1 for end in ends):
        return bounds
    start = np.array(x0, object).squeeze()
    dimension = start.shape[-1] if start.ndim else 1
    if len(shape := np.array(x0, object).shape) == 2 and shape[0] > 1:
        points = f"{len(start)} points" if start.ndim == 2 else "one flat point"
        warnings.warn(
            f"x0 has shape {shape}, and is read as {points} of {dimension} variables. For a matrix "
            "of variables, give x0.ravel() and reshape x in your function; to confirm this "
            "reading, give a pair of bounds for each variable",
            stacklevel=stacklevel,
        )
    return [tuple(np.ravel(ends))] * dimension


def _seed(seed: Any) -> int:
    if isinstance(seed, int | np.integer) and seed >= 0:
        return int(seed)
    if isinstance(seed, np.random.RandomState):
        return int.from_bytes(seed.bytes(16))
    try:
        return int.from_bytes(np.random.default_rng(seed).bytes(16))
    except (TypeError, ValueError):
        raise InputError(
            f"seed={seed!r}: must be None, a whole number >= 0 or a Generator"
        ) from None
