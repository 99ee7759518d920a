"""The single-objective suites of COCO (Hansen and others), computed by its own package."""

from contextlib import chdir
from functools import cache
from math import inf
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from cgo.arrays import Floats
from cgo.errors import InputError
from cgo.parameters import number, one_of
from cgo.problems.extras import imported
from cgo.space.problem import BaseProblem

# Each suite's number of functions, and its dimensions. Given others, COCO picks some itself.
_SUITES = {
    "bbob": (24, (2, 3, 5, 10, 20, 40)),
    "bbob-constrained": (54, (2, 3, 5, 10, 20, 40)),
    "bbob-mixint": (24, (5, 10, 20, 40, 80, 160)),
}
_MOST_INSTANCES = 100_000  # COCO's seed, 10,000 times the instance, may have only 32 bits
_FINAL_TARGET = 1e-8


class Coco(BaseProblem):
    def __init__(self, suite: str, function: int, dimension: int, instance: int) -> None:
        functions, dimensions = _SUITES[one_of(_SUITES)("problem.suite", suite)]
        function = int(number(1, functions, whole=True)("problem.function", function))
        instance = int(number(1, _MOST_INSTANCES, whole=True)("problem.instance", instance))
        if not isinstance(dimension, int | np.integer) or dimension not in dimensions:
            allowed = ", ".join(map(str, dimensions))
            raise InputError(f"problem.dimension={dimension!r}: must be one of {allowed}")
        key = suite, function, int(dimension), instance
        self._suite, self._posed = _opened(*key)  # the suite must outlive its problem
        posed, self.variant = self._posed, f"f{function:02}"
        super().__init__(
            np.column_stack([posed.lower_bounds, posed.upper_bounds]),
            [(-inf, 0)] * posed.number_of_constraints,
            integrality=np.arange(dimension) < posed.number_of_integer_variables,
            best_known=lambda eps_H: _optimum(*key),
            success_tolerance=_FINAL_TARGET,
            solved_tolerance=_FINAL_TARGET,
        )
        if posed.number_of_constraints:  # the suite gives every solver this feasible point
            self.x0 = self.space.admit(posed.initial_solution)

    def evaluate(self, points: Floats) -> Floats:
        values = np.empty((len(points), 1 + len(self.intervals)))
        for x, value in zip(points[:, : self.space.dimension], values, strict=True):
            value[0] = self._posed(x)
            if len(self.intervals):
                value[1:] = self._posed.constraint(x)
        return values


def _opened(suite: str, function: int, dimension: int, instance: int) -> tuple[Any, Any]:
    chosen = f"dimensions: {dimension} function_indices: {function}"
    opened = imported("cocoex").Suite(suite, f"instances: {instance}", chosen)
    return opened, opened[0]


@cache
def _optimum(suite: str, function: int, dimension: int, instance: int) -> float:
    if suite == "bbob":
        return imported("cocoex").BareProblem(suite, function, dimension, instance).best_value()
    _opened_suite, posed = _opened(suite, function, dimension, instance)
    # For the other suites, COCO only writes the optimal point to a file in the working folder.
    with TemporaryDirectory() as folder, chdir(folder):
        posed._best_parameter("print")
        return float(posed(np.loadtxt("._bbob_problem_best_parameter.txt")))
