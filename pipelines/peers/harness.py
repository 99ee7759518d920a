"""What all peers share: counted evaluations, seeds, and restarts until the budget is spent."""

from collections import OrderedDict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np

from cgo.arrays import Flags, Floats
from cgo.core.evaluator import Evaluator, Finished
from cgo.core.task import RunResult, Task
from cgo.space.problem import BaseProblem

OnCycle = Callable[[Evaluator], object] | None

# The objective and constraints of a failed evaluation. Infinity would turn into NaN in a peer.
FAILED = 1e100


class Stalled(Exception):
    """The peer asks only for points that it already knows."""


class CountedProblem:
    """The problem as one attempt of a peer sees it.

    Libraries ask for the objective and the constraints of a point in separate calls, and SciPy's
    DE asks again for a population that is all infeasible. So the last `memory` points that were
    asked for are remembered, and cost nothing.
    """

    def __init__(self, task: Task, evaluator: Evaluator, slot: int, on_cycle: OnCycle) -> None:
        self.space, self.linear = task.problem.space, task.problem.linear
        self.scaling, self._problem = evaluator.scaling, task.problem
        self.x0 = None if evaluator.evaluations[slot] else task.x0  # for a run's first attempt
        self.memory = 4 * self.space.dimension + 50
        self._evaluator, self._slot, self._on_cycle = evaluator, slot, on_cycle
        self._known: OrderedDict[bytes, Floats] = OrderedDict()
        self._repeats = 0

    @property
    def limits(self) -> Floats:
        """Rows of each constraint's lower and upper limit. Known after the first evaluation."""
        return self._evaluator.limits.T

    @property
    def evaluations_left(self) -> int:
        return int(self._evaluator.counters.allowance[self._slot])

    @property
    def equalities(self) -> Flags:
        return self._problem.intervals[:, 0] == self._problem.intervals[:, 1]

    def __call__(self, points: Floats) -> Floats:
        """Rows of (f, total violation, g_1, ..., g_J)."""
        points, known = np.atleast_2d(points), self._known
        keys = [point.tobytes() for point in points]
        new = [index for index, key in enumerate(keys) if key not in known]
        self._repeats = 0 if new else self._repeats + len(keys)
        if self._repeats > 4 * self.memory:
            raise Stalled
        if new:
            known.update(zip([keys[i] for i in new], self.measure(points[new]), strict=True))
        values = np.array([known[key] for key in keys])
        for key in keys:
            known.move_to_end(key)
        while len(known) > self.memory:
            known.popitem(last=False)
        return values

    def holding(self, start: Floats, free: Flags) -> Callable[[Floats], Floats]:
        """One point's row from its `free` variables alone. The others stay as in `start`."""

        def values(x: Floats) -> Floats:
            point = start.copy()
            point[free] = x
            return self(point)[0]

        return values

    def measure(self, points: Floats) -> Floats:
        """The same rows without the memory, for a peer that asks once a point."""
        states = self._evaluator.evaluate_now(self._slot, self.scaling.coordinates(points))
        if self._on_cycle:
            self._on_cycle(self._evaluator)
        values = np.empty((len(states), 2 + len(self.limits)))
        values[:, 0], values[:, 1], values[:, 2:] = states.f, states.violation, states.constraints
        values[values[:, 0] == np.inf] = FAILED
        return values

    def random_point(self, random: np.random.Generator) -> Floats:
        lower, upper = self.scaling.usual
        return self.scaling.points(random.uniform(lower, upper))

    def start(self, random: np.random.Generator) -> Floats:
        return self.random_point(random) if self.x0 is None else self.x0


@dataclass(frozen=True)
class Peer:
    """A subclass declares its settings as parameters, and makes one `attempt`."""

    name: ClassVar[str]
    library: ClassVar[str]
    needs_bounds: ClassVar[bool] = True

    def not_applicable(self, problem: BaseProblem) -> str | None:
        if problem.space.levels or problem.space.orders:
            return f"{self.name} knows no Levels or Permutation; use auto, ACO or your own function"
        if self.needs_bounds and not problem.space.bounded.all():
            return f"{self.name} needs finite bounds, and this problem has open ones"
        return None

    def attempt(self, counted: CountedProblem, random: np.random.Generator) -> None:
        """Search from a fresh start until the library gives up. The evaluator keeps the best."""
        raise NotImplementedError

    def describe(self) -> dict[str, Any]:
        settings = {field.metadata["key"]: getattr(self, field.name) for field in fields(self)}
        return {"peer": self.name} | {
            key: each for key, each in settings.items() if each is not None
        }

    def solve(self, task: Task, runs: Sequence[int], on_cycle: OnCycle = None) -> list[RunResult]:
        """Run k depends on the settings, the task and k alone."""
        budgets = (task.max_evals, task.cycles and task.agents * task.cycles)
        evaluator = Evaluator(task, runs, min(budget for budget in budgets if budget))
        for slot, run in enumerate(runs):
            random = np.random.default_rng([task.seed, run])
            with suppress(Finished), np.errstate(all="ignore"):
                while True:
                    with suppress(Stalled):
                        self.attempt(CountedProblem(task, evaluator, slot, on_cycle), random)
            if on_cycle:
                on_cycle(evaluator)
        return evaluator.results()
