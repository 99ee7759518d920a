"""`auto` on discrete black boxes, beside exact optima and its peers. Needs the extra `benchmark`.
A suite takes a few minutes. The peers' runs are kept in the folder."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Memory

import cgo
from cgo.arrays import Floats
from cgo.core.task import USUAL_EPS_H, Task
from cgo.errors import InputError
from cgo.problems import engineering
from cgo.problems.coco import Coco
from cgo.problems.graphs.tsp import Tour
from cgo.space.problem import BaseProblem
from pipelines.benchmark.arguments import whole_number
from pipelines.peers import load_peer

BUDGET, RUNS = 50_000, 10
_MIXINT_BUDGETS = (500, 10_000)
_TIE = 1e-8  # COCO's last target
Kept = Callable[[Callable[..., Any]], Callable[..., Any]]  # gives a function a memory on disk


class Schedule(BaseProblem):
    """The weighted tardiness of jobs on one machine. Times are drawn from 1 to 100, weights from 1
    to 10, and due dates from 0.2 to 0.6 of the total time."""

    def __init__(self, jobs: int, instance: int) -> None:
        rng = np.random.default_rng([jobs, instance])
        self.times, self.weights = rng.integers(1, 101, jobs), rng.integers(1, 11, jobs)
        self.due = (rng.uniform(0.2, 0.6, jobs) * self.times.sum()).astype(int)
        super().__init__([cgo.Permutation(jobs)])

    def evaluate(self, points: Floats) -> Floats:
        order = points[:, : self.space.dimension].astype(int)
        late = np.maximum(self.times[order].cumsum(axis=1) - self.due[order], 0)
        return (self.weights[order] * late).sum(axis=1, keepdims=True, dtype=float)

    def optimum(self, eps_H: float) -> float:
        """By dynamic programming over the sets of jobs that come first. Some optimal schedule has
        a job before any that is no shorter, no heavier and due no sooner (Rinnooy Kan)."""
        jobs = np.arange(self.space.dimension)
        traits = np.column_stack([self.times, -self.weights, self.due])
        ahead = (traits <= traits[:, None]).all(axis=2)
        needs = (ahead & ~(ahead.T & (jobs >= jobs[:, None]))) @ (1 << jobs)
        sets = ends = costs = np.zeros(1, np.int64)
        for _ in jobs:
            old, job = np.nonzero((sets[:, None] & (needs | 1 << jobs)) == needs)
            sets, ends = sets[old] | 1 << job, ends[old] + self.times[job]
            costs = costs[old] + self.weights[job] * np.maximum(ends - self.due[job], 0)
            order = np.lexsort((costs, sets))
            cheapest = order[np.unique(sets[order], return_index=True)[1]]
            sets, ends, costs = sets[cheapest], ends[cheapest], costs[cheapest]
        return float(costs[0])


def auto(problem: BaseProblem, budget: int | None, seed: int, enough: float = -np.inf) -> float:
    """The lowest value that `minimize` finds, given nothing but the function and the variables.
    To save time, a callback ends the run once that is low enough."""
    return cgo.minimize(
        lambda columns: problem.evaluate(columns.T)[:, 0],
        problem.space.bounds,
        integrality=problem.space.integrality,
        vectorized=True,
        max_evals=budget,
        seed=seed,
        callback=lambda result: result.fun <= enough,
    ).fun


def pymoo_ga(problem: BaseProblem, budget: int, seed: int) -> float:
    """As pymoo's manual sets it up for tours, but without its early stop."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.optimize import minimize

    class Posed(Problem):
        def _evaluate(self, points: Floats, out: dict[str, Floats], **_: object) -> None:
            out["F"] = problem.evaluate(points)

    algorithm = GA(
        pop_size=20,
        sampling=PermutationRandomSampling(),
        crossover=OrderCrossover(),
        mutation=InversionMutation(),
        eliminate_duplicates=True,
    )
    posed = Posed(n_var=problem.space.dimension, xl=0, xu=problem.space.dimension - 1, vtype=int)
    return float(minimize(posed, algorithm, ("n_eval", budget), seed=seed).F[0])


def optima(
    make: Callable[[int], BaseProblem], budget: int | None, seed: int, kept: Kept
) -> Iterator[str]:
    hits, instances = 0, range(2 * RUNS * seed, 2 * RUNS * (seed + 1))
    for instance in instances:
        problem = make(instance)
        least = problem.optimum(USUAL_EPS_H)
        assert least is not None
        found = auto(problem, budget, instance, enough := least + problem.success_tolerance)
        hits += found <= enough
        yield f"run {instance}: {found:.10g}, and the optimum is {least:.10g}"
    yield f"At the optimum in {hits} of {len(instances)} runs."


def tour_peers(instance: int) -> tuple[float, float]:
    """pymoo's length, and the optimum."""
    tour = Tour(100, instance)
    return pymoo_ga(tour, BUDGET, instance), tour.shortest or np.nan


def large_tours(seed: int, kept: Kept) -> Iterator[str]:
    runs = []
    for instance in range(RUNS * seed, RUNS * (seed + 1)):
        runs.append([auto(Tour(100, instance), BUDGET, instance), *kept(tour_peers)(instance)])
        yield "run {}: auto {:g}, pymoo {:g}, optimum {:g}".format(instance, *runs[-1])
    ours, theirs, least = np.transpose(runs)
    yield (
        f"Ahead in {(ours < theirs).sum()} of {RUNS} runs. Median excess over the optimum: "
        f"auto {np.median(ours / least - 1):.1%}, pymoo {np.median(theirs / least - 1):.1%}."
    )


def pycma(function: int, instance: int, budget: int, seed: int) -> float:
    problem = Coco("bbob-mixint", function, 10, instance)
    targets = (problem.optimum(USUAL_EPS_H) + _TIE,)  # type: ignore[operator]
    task = Task(problem, max_evals=budget, seed=seed, targets=targets, stop_at_target=True)
    with warnings.catch_warnings(action="ignore"):
        return load_peer({"peer": "pycma"}).solve(task, [0])[0].f


def mixint(seed: int, kept: Kept) -> Iterator[str]:
    """Two runs on each of five instances: 1 to 5 for seed 0, and 6 to 10 for any other."""
    for budget in _MIXINT_BUDGETS:
        verdicts = []
        for function in range(1, 25):
            errors = []
            for offset, instance in product((0, 50), range(6, 11) if seed else range(1, 6)):
                problem = Coco("bbob-mixint", function, 10, instance)
                run = 100 * seed + offset + instance
                least = problem.optimum(USUAL_EPS_H)
                assert least is not None
                found = auto(problem, budget, run, least + _TIE)
                errors.append([found - least, kept(pycma)(function, instance, budget, run) - least])
            ours, theirs = np.median(np.maximum(errors, _TIE), axis=0)
            verdicts.append(0 if abs(ours - theirs) <= _TIE else np.sign(theirs - ours))
            yield f"f{function}, median error: auto {ours:.3g}, pycma {theirs:.3g}"
        wins, ties, losses = map(verdicts.count, (1, 0, -1))
        yield f"At {budget:,} evaluations: {wins} wins, {ties} ties, {losses} losses."


SUITES: dict[str, Callable[[int, Kept], Iterator[str]]] = {
    "tours": partial(optima, partial(Tour, 30), BUDGET),
    "schedules": partial(optima, partial(Schedule, 25), BUDGET),
    "large-tours": large_tours,
    "gear-train": partial(optima, lambda _: engineering.problem("gear-train"), None),
    "mixint": mixint,
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m pipelines.benchmark.discrete", description=__doc__)
    parser.add_argument("suites", nargs="+", choices=SUITES)
    parser.add_argument("--seed", type=whole_number(0), default=1, help="`auto` was tuned on 0")
    parser.add_argument("--folder", type=Path, default="outputs/benchmark/discrete")
    given = parser.parse_args()
    try:
        given.folder.mkdir(parents=True, exist_ok=True)
        for suite in given.suites:
            for line in SUITES[suite](given.seed, Memory(given.folder, verbose=0).cache):
                print(f"{suite}: {line}", flush=True)
    except ModuleNotFoundError as error:
        parser.error(f"{error.name} is missing: in a clone, pip install '.[benchmark]'")
    except OSError as error:
        parser.error(f"--folder {given.folder}: cannot be written ({error.strerror})")
    except InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
