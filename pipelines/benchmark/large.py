"""`auto` beside SLSQP and COBYQA as problems grow: a step's time, and three large structures."""

import argparse
import math
import time
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from cgo.arrays import Floats
from cgo.space.problem import BaseProblem
from pipelines.benchmark.black_boxes import SOLVERS
from pipelines.benchmark.structures import Relative, SteppedBeam, plane_truss, tower
from pipelines.benchmark.suites import Trial

_NO_TARGET = (-math.inf,)
_SLACK = 1e-4  # of a limit: the peers end just outside
_FIRST_OBJECTIVE = 10  # the best of 1, 10, 100 and 1,000 for SLSQP


class Dense(BaseProblem):
    """A smooth problem whose every function is curved in every variable, and quick to evaluate."""

    def __init__(self, dimension: int, constraints: int) -> None:
        super().__init__([(-5, 5)] * dimension, [(-math.inf, 0.5)] * constraints)
        self.x0, random = np.zeros(dimension), np.random.default_rng(0)
        self._matrices = [
            random.normal(0, dimension**-0.5, (rows, dimension))
            for rows in (dimension, constraints, constraints)
        ]

    def evaluate(self, points: Floats) -> Floats:
        x, (turn, slopes, bends) = points[:, : self.space.dimension], self._matrices
        f = (((x - 1) @ turn.T) ** 2 + 0.1 * (x - 1) ** 4).sum(axis=1)
        return np.column_stack([f, x @ slopes.T + 0.3 * (x @ bends.T) ** 2])


def steps(solvers: list[str]) -> Iterator[str]:
    """The processor time of an evaluation, over the steps from 3 (n + 1) to 8 (n + 1)."""
    yield "| variables | constraints | " + " | ".join(f"{each}, ms" for each in solvers) + " |"
    for size in (10, 8), (64, 50):
        cells, points = [], size[0] + 1
        for solver in solvers:
            seconds = []
            for budget in (1, 3, 8):  # the first run loads the code
                trial, start = (
                    Trial("", partial(Dense, *size), _NO_TARGET, budget * points, 0),
                    time.process_time(),
                )
                trial.run(SOLVERS[solver])
                seconds.append(time.process_time() - start)
            cells.append(f"{1e3 * (seconds[2] - seconds[1]) / (5 * points):.1f}")
        yield f"| {size[0]} | {size[1]} | " + " | ".join(cells) + " |"


def structures(solvers: list[str]) -> Iterator[str]:
    """The value that is returned after 15 (n + 1) evaluations. `auto` has each problem as it is
    posed, and must meet its limits exactly. The peers have it scaled, and may just miss them."""
    yield "| solver | problem | value | seconds |"
    for solver, make in product(solvers, (SteppedBeam, tower, plane_truss)):
        scaled, start = Relative(make(), _FIRST_OBJECTIVE), time.process_time()
        trial, unit = Trial("", make, _NO_TARGET, 15 * (scaled.space.dimension + 1), 0), 1.0
        if not solver.startswith("auto"):
            trial, unit = replace(trial, make=partial(copy, scaled), slack=_SLACK), scaled.unit
        f = unit * trial.returned(SOLVERS[solver])[0]
        yield f"| {solver} | {make.__name__} | {f:,.3f} | {time.process_time() - start:.0f} |"


def main() -> None:
    tables, usual = {"steps": steps, "structures": structures}, ["auto", "slsqp", "cobyqa"]
    parser = argparse.ArgumentParser("python -m pipelines.benchmark.large", description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=usual)
    given = parser.parse_args()
    for line in tables[given.table](given.solvers):
        print(line, flush=True)


if __name__ == "__main__":
    main()
