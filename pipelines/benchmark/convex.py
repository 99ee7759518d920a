"""Convex problems with a safe start, whose descents near their limits from outside."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from math import inf

import numpy as np

from cgo.arrays import Floats
from cgo.space.problem import BaseProblem
from pipelines.benchmark.suites import Trial


class Sizing(BaseProblem):
    """The least sum of sizes x, where each of the `loads` is a constraint sum(w / x) <= 1.

    The optimum is drawn first, and the weights are made to meet Karush, Kuhn and Tucker's
    conditions there, with every constraint active.
    """

    def __init__(self, dimension: int, loads: int, instance: int) -> None:
        rng = np.random.default_rng([dimension, loads, instance])
        best = rng.uniform(1, 4, dimension)
        shares = rng.dirichlet(np.full(loads, 0.5), dimension).T
        self._weights = shares * best**2 / (shares @ best)[:, None]
        super().__init__([(0.1, 100)] * dimension, [(-inf, 1)] * loads, best_known=best.sum())
        self.x0 = np.full(dimension, rng.uniform(6, 30))

    def evaluate(self, points: Floats) -> Floats:
        x = points[:, : self.space.dimension]
        return np.column_stack([x.sum(axis=1), 1 / x @ self._weights.T])


def trials(budget: int, seed: int) -> Iterator[Trial]:
    """The targets are 1%, 10% and 100% above the optimum, and the budget is in units of n + 1
    evaluations."""
    for dimension, loads in product((2, 4, 7, 12, 16, 24, 40), (1, 3, 10)):
        make = partial(Sizing, dimension, loads, seed)
        goals = tuple(np.array([1.01, 1.1, 2]) * make().optimum(0))
        name = f"{dimension} variables, {loads} loads"
        yield Trial(name, make, goals, budget * (dimension + 1), seed)
