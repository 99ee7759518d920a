"""How and where points are evaluated. A problem only describes them."""

import math

from cgo.arrays import Floats
from cgo.core.residuals import Rows
from cgo.space.problem import BaseProblem


class OutOfTime(Exception):
    """No further point may start. `values` has the rows of those that were finished."""

    def __init__(self, values: Floats) -> None:
        self.values = values


class Dispatcher:
    """Evaluates in this thread, a batch at once. `cgo.api` has the other ways."""

    width = 1  # the number of points that are evaluated in parallel
    deadline = math.inf  # the monotonic time after which no point starts
    is_deferred = False  # if true, values come one by one, and it adds them to the history itself
    authors: Floats | None = None  # unless None, it is set to the row behind each point to evaluate
    residuals: Rows = ()  # of the points that were last evaluated, if the problem has any

    def __init__(self, problem: BaseProblem) -> None:
        self.problem = problem

    def evaluate(self, points: Floats) -> Floats:
        """Return a row of (f, g_1, ..., g_J) for each point, or raise OutOfTime."""
        if not self.problem.has_residuals:
            return self.problem.evaluate(points)
        values, self.residuals = self.problem.evaluate_residuals(points)
        return values
