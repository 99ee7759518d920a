"""The bound-constrained suites of CEC2017 and CEC2022, computed by minionpy."""

import threading

import numpy as np

from cgo.arrays import Floats
from cgo.errors import InputError
from cgo.parameters import number
from cgo.problems.extras import imported
from cgo.space.problem import BaseProblem

# Each suite's number of functions, and the dimensions of its competition.
_SUITES = {2017: (30, (10, 30, 50, 100)), 2022: (12, (10, 20))}
_LEAST_ERROR = 1e-8  # the competitions count a smaller one as 0
_latest = threading.local()  # its `problem` is the one that this thread has last evaluated


class BoundConstrained(BaseProblem):
    """The functions are numbered as in the organisers' code, where CEC2017 has 30."""

    def __init__(self, year: int, function: int, dimension: int) -> None:
        if not isinstance(year, int) or year not in _SUITES:
            raise InputError(f"problem.year={year!r}: must be 2017 or 2022")
        functions, dimensions = _SUITES[year]
        function = int(number(1, functions, whole=True)("problem.function", function))
        if not isinstance(dimension, int | np.integer) or dimension not in dimensions:
            allowed = ", ".join(map(str, dimensions))
            raise InputError(f"problem.dimension={dimension!r}: must be one of {allowed}")
        suite = getattr(imported("minionpy", "peers"), f"CEC{year}Functions")
        self._posed, self.variant = suite(function, int(dimension)), f"f{function:02}"
        self._other = suite(2 if function == 1 else 1, 10)
        super().__init__(
            self._posed.get_bounds(),
            best_known=self._posed.get_f_opt(),
            success_tolerance=_LEAST_ERROR,
            solved_tolerance=_LEAST_ERROR,
        )

    def evaluate(self, points: Floats) -> Floats:
        # minionpy keeps the data of a thread's latest function, and would take it for those of
        # the other suite's function of that number. A call of another function makes it reload.
        if getattr(_latest, "problem", None) is not self:
            self._other([[0.0] * 10])
            _latest.problem = self
        return np.array(self._posed(points[:, : self.space.dimension].tolist()))[:, None]
