"""This engine's workloads. Each returns the number of evaluations that it made."""

from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from cgo.arrays import Floats
from cgo.core.task import USUAL_EPS_H, Task
from cgo.engine.batching import block_size
from cgo.engine.cycle import solve
from cgo.kernels.jit import kernel
from cgo.script.loading import load_script
from cgo.space.problem import CompiledProblem
from pipelines.jobs.problems import build_problem
from pipelines.running.pool import Pool
from pipelines.running.worker import Block, Failure

CASE = "DESC-I"

_script = cache(load_script)
# Workers stay warm from one measurement to the next, and end with this process.
_pool = cache(Pool)


@dataclass(frozen=True)
class Workload:
    """A job as the run command computes it, in worker processes and with traces, but not stored.

    A case that chooses its own N gets `agents * cycles` evaluations.
    """

    problem: dict[str, Any]
    agents: int
    cycles: int
    case: str = CASE

    @cached_property
    def task(self) -> Task:
        problem = build_problem("benchmark", self.problem)
        optimum = problem.optimum(USUAL_EPS_H) or 0.0
        targets = (optimum + problem.success_tolerance, optimum + problem.solved_tolerance)
        budget = self.agents * self.cycles
        own = _script(self.case).agents_for(problem.space.dimension, budget)
        if own and self.case != "CMA":  # which is timed with the same population as pygmo's
            return Task(problem, own, max_evals=budget, targets=targets)
        return Task(problem, self.agents, self.cycles, targets=targets)

    @property
    def block(self) -> int:
        return block_size(_script(self.case), self.task)

    def run(self, runs: int, workers: int = 1) -> int:
        job = Block(
            partial(solve, _script(self.case)), self.task, ("benchmark", self.problem), range(runs)
        )
        blocks = job.split(self.block, workers)
        evaluations = 0
        for future in [_pool(workers).submit(block, lambda _: None) for block in blocks]:
            if isinstance(results := future.result(), Failure):
                raise RuntimeError(results.traceback or results.reason)
            evaluations += sum(result.evaluations for result in results)
        return evaluations

    def objective_alone(self) -> int:
        """The problem's own part of one block's work, on random points."""
        problem, space = self.task.problem, self.task.problem.space
        shape = (self.block * self.agents, space.dimension)
        x = np.random.default_rng(0).uniform(space.lower, space.upper, shape)
        points = _script(self.case).layout(space.dimension).states(x).rows
        return sum(len(problem.evaluate(points)) for _ in range(self.cycles))


@kernel
def _sphere(dimension: int, points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        total = 0.0
        for x in points[row, :dimension]:
            total += (x - 1) ** 2
        values[row, 0] = total


def sphere(dimension: int) -> CompiledProblem:
    """A problem of any size whose own cost is linear in that size."""
    return CompiledProblem(partial(_sphere, dimension), [(-5, 5)] * dimension, best_known=0.0)


@kernel
def _rosenbrock(dimension: int, points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x, total = points[row], 0.0
        for i in range(dimension - 1):
            total += 100 * (x[i + 1] - x[i] ** 2) ** 2 + (x[i] - 1) ** 2
        values[row, 0] = total


def rosenbrock(dimension: int) -> CompiledProblem:
    """In pygmo's box."""
    return CompiledProblem(partial(_rosenbrock, dimension), [(-5, 10)] * dimension, best_known=0.0)
