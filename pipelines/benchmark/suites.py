"""Black boxes for the benchmarks. A trial is one run, scored by the point that it returns."""

import csv
import math
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import cgo
from cgo.arrays import Floats
from cgo.core.task import USUAL_EPS_H, Task
from cgo.core.tolerance import excesses
from cgo.problems import cec2006
from cgo.problems.coco import Coco
from cgo.problems.cutest import Cutest, targets
from cgo.space.problem import BaseProblem
from pipelines.benchmark.units import InOtherUnits
from pipelines.peers import load_peer

# How a simulator's values reach the solver.
VALUES: dict[str, Callable[[Floats, np.random.Generator], Floats]] = {
    "exact": lambda values, _: values,
    "six digits": lambda values, _: np.array([float(f"{value:.5e}") for value in values]),
    "noise": lambda values, random: values * (1 + 1e-4 * random.standard_normal(len(values))),
}
# The same for a simulator whose tenth call fails, on average, with NaN or with a huge number.
FAILURES: dict[str, Callable[[Floats, np.random.Generator], Floats]] = {
    "NaN": lambda values, random: values if random.random() > 0.1 else values * np.nan,
    "1e12": lambda values, random: values if random.random() > 0.1 else np.full_like(values, 1e12),
}
OTHER_UNITS = "other units"  # exact values, of the problem in random units
LOUD_NOISE = "loud noise"  # on the objective: 5% of its standard deviation over the box
Solver = str | Mapping[str, Any]  # a case or a peer, by its name or its YAML's content


class _Solved(BaseException):
    """Ends a run early to save time. No solver catches it."""


@dataclass(frozen=True)
class Trial:
    """A run of `budget` evaluations. Its score is the share of the `targets` that the returned
    point truly reaches, if that point misses no constraint by more than `slack`.

    `make` builds the problem, so that a trial can be sent to another process.
    """

    name: str
    make: Callable[[], BaseProblem]
    targets: tuple[float, ...]
    budget: int
    seed: int
    values: str = "exact"
    slack: float = 0.0

    def score(self, solver: Solver = "auto") -> float:
        return self.run(solver)[0]

    def run(self, solver: Solver = "auto") -> tuple[float, int]:
        """The score, and the evaluations that were spent."""
        f, spent = self.returned(solver)
        return float(np.mean(f <= np.array(self.targets))), spent

    def returned(self, solver: Solver = "auto") -> tuple[float, int]:
        """The returned point's true value, and the evaluations that were spent."""
        is_peer = isinstance(solver, Mapping) and "peer" in solver
        simulator = _Simulator(self, self.slack if is_peer else 0.0)
        problem = simulator.problem
        arguments = (simulator.fun, problem.space.bounds, simulator.constraints)
        integrality = problem.space.integrality
        options: dict[str, Any] = {"max_evals": self.budget, "seed": self.seed, "x0": problem.x0}
        with warnings.catch_warnings(action="ignore"):
            if isinstance(solver, Mapping) and is_peer:
                # Peers end just outside the limits, so their answer is their best within the slack.
                task = Task(cgo.Problem(*arguments, integrality=integrality), **options)
                with suppress(_Solved):
                    load_peer(solver).solve(task, [0])
                x = simulator.best_point
            else:
                try:
                    x = cgo.minimize(*arguments, case=solver, integrality=integrality, **options).x
                except _Solved as solved:
                    x = vars(solved)["cgo_result"].x
        return math.inf if x is None else simulator.true_value(x, self.slack), simulator.spent


class _Simulator:
    """A trial's problem as a solver sees it. `best_point` has the lowest value that was shown
    within `slack` of the limits."""

    def __init__(self, trial: Trial, slack: float) -> None:
        self._posed = self.problem = trial.make()
        self.spent = 0
        self.best_point: Floats | None = None
        self._trial, self._slack, self._best = trial, slack, math.inf
        self._random = np.random.default_rng([trial.seed, zlib.crc32(trial.name.encode())])
        if trial.values == OTHER_UNITS:
            self.problem = InOtherUnits(self._posed, self._random)
        self._shows = (VALUES | FAILURES).get(trial.values, VALUES["exact"])
        if trial.values == LOUD_NOISE:
            self._shows = _loud_noise(self.problem)
        linear, intervals = self.problem.linear, self.problem.intervals
        self._nonlinear = count = len(intervals) - (len(linear.places) if linear else 0)
        # The constraints share the objective's simulation, which is always called first.
        shared = NonlinearConstraint(lambda _: self._shown[1 : 1 + count], *intervals[:count].T)
        self.constraints: list[Any] = [shared] if count else []
        if linear:
            self.constraints.append(LinearConstraint(linear.matrix, *intervals[count:].T))

    def fun(self, x: Floats) -> float:
        # Under noise a later point may look better and be worse, so such a run goes on to its end.
        if self._best <= min(self._trial.targets) and self._trial.values != "noise":
            raise _Solved
        self._shown = shown = self.problem.evaluate(x[None])[0]
        imprecise = slice(1 + self._nonlinear)
        shown[imprecise] = self._shows(shown[imprecise], self._random)
        self.spent += 1
        if self.problem is self._posed:
            f = _value(self.problem, shown, self._slack) if shown[0] < self._best else math.inf
        else:
            is_shown_inside = self._slack or _value(self.problem, shown, 0.0) < math.inf
            f = self.true_value(x, self._slack) if is_shown_inside else math.inf
        if f < self._best:
            self._best, self.best_point = f, x
        return float(shown[0])

    def true_value(self, x: Floats, slack: float) -> float:
        """The objective in the problem's own units, or infinity beyond the slack. An equality in
        other units also has the usual tolerance in those, since that is what a solver is asked."""
        posed, slacks = self._posed, np.full(len(self._posed.intervals), slack)
        if isinstance(shown := self.problem, InOtherUnits):
            x, tolerances = x / shown.sizes, USUAL_EPS_H / shown.factors[1:]
            slacks = np.maximum(slack, tolerances * np.equal(*posed.intervals.T) * (slack > 0))
        return _value(posed, posed.evaluate(x[None])[0], slacks)


def _loud_noise(problem: BaseProblem) -> Callable[[Floats, np.random.Generator], Floats]:
    space = problem.space
    points = np.random.default_rng(0).uniform(space.lower, space.upper, (300, space.dimension))
    deviation = 0.05 * problem.evaluate(points)[:, 0].std()
    return lambda values, random: np.append(random.normal(values[0], deviation), values[1:])


def _value(problem: BaseProblem, values: Floats, slack: float | Floats) -> float:
    """The objective, or infinity if a constraint is missed by more than the slack."""
    lower, upper = problem.intervals.T
    allowed = np.maximum(slack, USUAL_EPS_H * (lower == upper))
    is_feasible = (excesses(values[1:], problem.intervals.T) <= allowed).all()
    return float(values[0]) if is_feasible else math.inf


def to_optimum(name: str, make: Callable[[], BaseProblem], budget: int, seed: int) -> Trial:
    """A trial whose one target is the problem's own measure of success."""
    problem = make()
    return Trial(name, make, (_optimum(problem) + problem.success_tolerance,), budget, seed)


def _optimum(problem: BaseProblem) -> float:
    best = problem.optimum(USUAL_EPS_H)
    assert best is not None
    return best


def medium_targets() -> dict[str, float]:
    """As `cutest.targets`, for 32 problems of 17 to 64 variables."""
    with Path(__file__).with_name("cutest-medium.csv").open(encoding="utf-8", newline="") as file:
        return {row["problem"]: float(row["target"]) for row in csv.DictReader(file)}


def cutest(
    values: str, budget: int, seed: int, problems: Mapping[str, float] | None = None
) -> Iterator[Trial]:
    """CUTEst's problems from their own starts, by default the small ones. `problems` has each
    one's target, and the budget is in units of n + 1 evaluations."""
    for name, target in (problems or targets()).items():
        evaluations = budget * (Cutest(name).space.dimension + 1)
        goal = target + 1e-3 * max(1, abs(target))
        yield Trial(name, partial(Cutest, name), (goal,), evaluations, seed, values, slack=1e-4)


def coco(
    suite: str, dimension: int, budget: int, seed: int, instances: Iterable[int] = range(6, 11)
) -> Iterator[Trial]:
    """COCO's 24 functions, with its 51 targets from 100 down to 1e-8. The budget is in units of n
    evaluations. `auto` was tuned on instances below 6."""
    for function, instance in product(range(1, 25), instances):
        make = partial(Coco, suite, function, dimension, instance)
        goals = tuple(_optimum(make()) + np.logspace(2, -8, 51))
        run = 10_000 * seed + 100 * function + instance
        yield Trial(f"f{function} instance {instance}", make, goals, budget * dimension, run)


def rounded(budget: int, seed: int) -> Iterator[Trial]:
    """CEC2006 at six digits, five runs a problem. Success is within 1e-4 of the best-known value,
    or within one unit of its sixth digit where that is more."""
    for name, run in product((f"G{k:02}" for k in range(1, 25) if k != 20), range(5)):
        make = partial(cec2006.problem, name)
        best = _optimum(make())
        goal = best + max(1e-4, 10 ** (np.floor(np.log10(abs(best))) - 5))
        yield Trial(f"{name} run {run}", make, (goal,), budget, 10_000 * seed + run, "six digits")
