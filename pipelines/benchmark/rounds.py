"""Count the rounds that `auto` needs on CEC2006, when a round evaluates many points at once."""

import argparse
import math
from collections.abc import Iterator, Sequence
from statistics import fmean, geometric_mean

import numpy as np

import cgo
from cgo.core.task import USUAL_EPS_H
from cgo.problems import cec2006
from pipelines.benchmark.arguments import whole_number

# G02 takes a population's whole run, G20 has no feasible point, and G22's record is no minimum.
PROBLEMS = [f"G{number:02}" for number in range(1, 25) if number not in (2, 20, 22)]
_BUDGET = 500_000  # the competition's


def rounds_to_success(
    name: str, workers: int, seed: int, batch: bool = True, case: str = "auto"
) -> float:
    """The rounds until the optimizer's result is a success. Without `batch`, each step of the
    search takes the rounds that its points need."""
    problem, rounds = cec2006.problem(name), 0
    optimizer = cgo.Optimizer(
        problem.space.bounds,
        problem.intervals,
        case=case,
        max_evals=_BUDGET,
        eps_H=USUAL_EPS_H,
        seed=seed,
    )
    target = (problem.optimum(USUAL_EPS_H) or 0.0) + problem.success_tolerance
    while not optimizer.done:
        values = problem.evaluate(optimizer.ask(workers if batch else None))
        rounds += math.ceil(len(values) / workers)
        optimizer.tell(values[:, 0], values[:, 1:])
        if (result := optimizer.result).success and result.fun <= target:
            return rounds
    return math.inf


def report(
    problems: Sequence[str], workers: Sequence[int], seeds: Sequence[int], batch: bool
) -> Iterator[str]:
    def line(label: str, cells: Sequence[object]) -> str:
        return f"| {label} | " + " | ".join(map(str, cells)) + " |"

    yield line("mean rounds", [f"{count} a round" for count in workers])
    yield "|---" * (1 + len(workers)) + "|"
    rows = []
    for name in problems:
        rows.append([fmean(rounds_to_success(name, k, s, batch) for s in seeds) for k in workers])
        yield line(name, [f"{mean:,.0f}" for mean in rows[-1]])
    yield line("geometric mean", [f"{geometric_mean(each):.1f}" for each in np.transpose(rows)])


def main() -> None:
    parser = argparse.ArgumentParser("python -m pipelines.benchmark.rounds", description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=PROBLEMS, metavar="G")
    parser.add_argument("--workers", nargs="+", type=whole_number(1), default=[8, 32])
    parser.add_argument("--runs", type=whole_number(1), default=10)
    parser.add_argument("--seed", type=whole_number(0), default=1000, help="the first run's")
    parser.add_argument("--no-batch", action="store_true", help="workers alone, without `batch`")
    given = parser.parse_args()
    seeds = range(given.seed, given.seed + given.runs)
    for text in report(given.problems, given.workers, seeds, not given.no_batch):
        print(text, flush=True)


if __name__ == "__main__":
    main()
