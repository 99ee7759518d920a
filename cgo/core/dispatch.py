"""How and where points are evaluated. A problem only describes them."""

import math

import numpy as np

from cgo.arrays import Floats
from cgo.space.problem import BaseProblem


class OutOfTime(Exception):
    """No further point may start. `values` has the rows of those that were finished."""

    def __init__(self, values: Floats) -> None:
        self.values = values


class Dispatcher:
    """Evaluates in this thread, a batch at once. `cgo.api` has the other ways."""

    width = 1  # the points in a round, where the search is to fill rounds
    deadline = math.inf  # the monotonic time after which no point starts
    is_deferred = False  # values come one by one, and it adds each to the history as it comes

    def __init__(self, problem: BaseProblem) -> None:
        self.problem = problem
        self.failures = 0  # as far as `count_failures` has been given them

    def count_failures(self, values: Floats) -> Floats:
        """Count the rows that have failed, which keep_feasible's have not, and return all."""
        if not np.isfinite(values).all():
            failed = np.isinf(values[:, 0]) | np.isnan(values).any(axis=1)
            if self.problem.guarded:
                failed &= ~self.problem.skipped(values)
            self.failures += int(failed.sum())
        return values

    def evaluate(self, points: Floats) -> Floats:
        """As `BaseProblem.evaluate`, unless it raises OutOfTime."""
        return self.problem.evaluate(points)
