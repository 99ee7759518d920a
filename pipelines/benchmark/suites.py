"""Black boxes for the benchmark. Each trial watches the true values, which no solver sees."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from cgo.arrays import Floats
from cgo.core.task import USUAL_EPS_H
from cgo.core.tolerance import excesses
from cgo.problems import cec2006
from cgo.problems.coco import Coco
from cgo.problems.cutest import Cutest, targets
from cgo.space.problem import BaseProblem

# How a simulator's values reach the solver.
VALUES: dict[str, Callable[[Floats, np.random.Generator], Floats]] = {
    "exact": lambda values, _: values,
    "six digits": lambda values, _: np.array([float(f"{value:.5e}") for value in values]),
    "noise": lambda values, random: values * (1 + 1e-4 * random.standard_normal(len(values))),
}
_BBOB_INSTANCES = range(6, 11)  # `auto` was tuned on earlier ones


class Solved(BaseException):
    """Ends a trial at its last target. No solver catches it."""


@dataclass
class Trial:
    """`true` gives (f, g_1, ..., g_J), and `intervals` has the limits of each g. `reached` gains
    the evaluations, in units of `unit`, at which each of the falling `targets` was first met by a
    point whose constraints all hold within `slack`."""

    group: str
    name: str
    true: Callable[[Floats], Floats]
    bounds: Floats
    intervals: Floats
    targets: list[float]
    unit: int
    budget: int
    seed: int
    values: str = "exact"
    slack: float = 0.0
    x0: Floats | None = None
    linear: list[LinearConstraint] = field(default_factory=list)
    reached: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._random = np.random.default_rng([self.seed, zlib.crc32(self.name.encode())])
        self._spent, self._latest = 0, np.empty(0)

    @property
    def constraints(self) -> list[Any]:
        """They share the objective's simulation, which is always called first."""
        shared = NonlinearConstraint(lambda _: self._latest[1:], *self.intervals.T)
        return [shared] * bool(len(self.intervals)) + self.linear

    def fun(self, x: Floats) -> float:
        values = self.true(x)
        self._spent += 1
        while values[0] <= self.targets[len(self.reached)] and self._is_feasible(x, values[1:]):
            self.reached.append(self._spent / self.unit)
            if len(self.reached) == len(self.targets):
                raise Solved
        self._latest = VALUES[self.values](values, self._random)
        return float(self._latest[0])

    def _is_feasible(self, x: Floats, constraints: Floats) -> bool:
        missed = [excesses(each.A @ x, np.array([each.lb, each.ub])) for each in self.linear]
        allowed = np.maximum(
            self.slack, USUAL_EPS_H * (self.intervals[:, 0] == self.intervals[:, 1])
        )
        return bool((excesses(constraints, self.intervals.T) <= allowed).all()) and all(
            (each <= self.slack).all() for each in missed
        )


def cutest(seed: int) -> Iterator[Trial]:
    """The small constrained problems of CUTEst that have a target, from their own starts."""
    for name, target in targets().items():
        posed = Cutest(name)
        matrix = posed.linear.matrix if posed.linear else np.empty((0, 0))
        nonlinear, limits = np.split(posed.intervals, [len(posed.intervals) - len(matrix)])
        for values in VALUES:
            yield Trial(
                values,
                name,
                partial(_values, posed, len(nonlinear)),
                posed.space.search_box().T,
                nonlinear,
                [target + posed.success_tolerance],
                unit=posed.space.dimension + 1,
                budget=100,
                seed=seed,
                values=values,
                slack=1e-4,
                x0=posed.x0,
                linear=[LinearConstraint(matrix, *limits.T)] if posed.linear else [],
            )


def bbob(seed: int) -> Iterator[Trial]:
    """COCO's 24 noiseless functions, with its 51 targets from 100 down to 1e-8."""
    for dimension, function, instance in product((5, 10), range(1, 25), _BBOB_INSTANCES):
        posed = Coco("bbob", function, dimension, instance)
        best = posed.optimum(USUAL_EPS_H)
        assert best is not None
        yield Trial(
            f"{dimension} variables",
            f"bbob_f{function:03}_i{instance:02}_d{dimension:02}",
            partial(_values, posed, 0),
            posed.space.search_box().T,
            posed.intervals,
            (best + np.logspace(2, -8, 51)).tolist(),
            unit=dimension,
            budget=2000,
            seed=10_000 * seed + 100 * function + instance,
        )


def rounded(seed: int) -> Iterator[Trial]:
    """CEC2006 at six digits, five runs a problem. Success is within 1e-4 of the best-known value,
    or within one unit of its sixth digit where that is more."""
    for name in (f"G{number:02}" for number in range(1, 25) if number != 20):
        posed = cec2006.problem(name)
        best = posed.optimum(USUAL_EPS_H)
        assert best is not None
        for run in range(5):
            yield Trial(
                "six digits",
                f"{name} run {run}",
                partial(_values, posed, len(posed.intervals)),
                posed.space.search_box().T,
                posed.intervals,
                [best + max(1e-4, 10 ** (np.floor(np.log10(abs(best))) - 5))],
                unit=1,
                budget=100_000,
                seed=10_000 * seed + run,
                values="six digits",
            )


def _values(posed: BaseProblem, constraints: int, x: Floats) -> Floats:
    return posed.evaluate(x[None])[0, : 1 + constraints]
