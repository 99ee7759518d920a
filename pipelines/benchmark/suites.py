"""Black boxes for the benchmark. Each trial watches the true values, which no solver sees."""

import csv
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from cgo.arrays import Floats
from cgo.core.task import USUAL_EPS_H
from cgo.core.tolerance import excesses
from cgo.problems import cec2006

# How a simulator's values reach the solver.
VALUES: dict[str, Callable[[Floats, np.random.Generator], Floats]] = {
    "exact": lambda values, _: values,
    "six digits": lambda values, _: np.array([float(f"{value:.5e}") for value in values]),
    "noise": lambda values, random: values * (1 + 1e-4 * random.standard_normal(len(values))),
}
_BBOB_INSTANCES = range(6, 11)  # `auto` was tuned on the first five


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
    """Small constrained problems of CUTEst, as posed, through S2MPJ (Gratton and Toint). A target
    is where SLSQP with exact derivatives ends from the problem's own start."""
    from optiprofiler.problem_libs.s2mpj.s2mpj_tools import s2mpj_load

    with Path(__file__).with_name("cutest.csv").open(encoding="utf-8", newline="") as file:
        targets = {row["problem"]: float(row["target"]) for row in csv.DictReader(file)}
    for name, target in targets.items():
        posed = s2mpj_load(name)
        intervals = [(-np.inf, 0)] * posed.m_nonlinear_ub + [(0, 0)] * posed.m_nonlinear_eq
        linear = [(posed.aub, -np.inf, posed.bub), (posed.aeq, posed.beq, posed.beq)]
        for values in VALUES:
            yield Trial(
                values,
                name,
                partial(_cutest_values, posed),
                np.column_stack([posed.xl, posed.xu]),
                np.array(intervals, float).reshape(-1, 2),
                [target + 1e-3 * max(1, abs(target))],
                unit=posed.n + 1,
                budget=100,
                seed=seed,
                values=values,
                slack=1e-4,
                x0=np.clip(posed.x0, posed.xl, posed.xu),
                linear=[LinearConstraint(*each) for each in linear if len(each[0])],
            )


def _cutest_values(posed: Any, x: Floats) -> Floats:
    return np.concatenate([[posed.fun(x)], posed.cub(x), posed.ceq(x)])


def bbob(seed: int) -> Iterator[Trial]:
    """COCO's 24 noiseless functions, with its 51 targets from 100 down to 1e-8."""
    import cocoex

    for dimension in (5, 10):
        for function in range(1, 25):
            for instance in _BBOB_INSTANCES:
                posed = cocoex.BareProblem("bbob", function, dimension, instance)
                yield Trial(
                    f"{dimension} variables",
                    posed.id,
                    partial(_bbob_values, posed),
                    np.tile([-5.0, 5.0], (dimension, 1)),
                    np.empty((0, 2)),
                    (posed.best_value() + np.logspace(2, -8, 51)).tolist(),
                    unit=dimension,
                    budget=2000,
                    seed=10_000 * seed + 100 * function + instance,
                )


def _bbob_values(posed: Any, x: Floats) -> Floats:
    return np.array([posed(x)])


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
                partial(_compiled_values, posed),
                posed.space.search_box().T,
                posed.intervals,
                [best + max(1e-4, 10 ** (np.floor(np.log10(abs(best))) - 5))],
                unit=1,
                budget=100_000,
                seed=10_000 * seed + run,
                values="six digits",
            )


def _compiled_values(posed: Any, x: Floats) -> Floats:
    return posed.evaluate(x[None])[0]
