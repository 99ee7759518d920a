"""`auto` beside Bayesian optimisers, on a hundred evaluations or so. Needs the extra `benchmark`.

A case is a problem and a budget. Its figure is the median, over five seeds, of how far the returned
point truly lies above the optimum. Each solver's results are kept in the folder, and the table
shows all that are there. egobox takes about half an hour a suite.
"""

import argparse
import json
import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from cgo.core.task import USUAL_EPS_H
from cgo.errors import InputError
from cgo.problems.coco import Coco
from cgo.script.loading import CONF, read_yaml
from cgo.space.problem import BaseProblem
from pipelines.benchmark import basins
from pipelines.benchmark.suites import LOUD_NOISE, Solver, Trial
from pipelines.peers import load_peer

PEERS = ("egobox", "dycors", "optuna-tpe")
SEEDS = range(6, 11)  # which are also COCO's instances; `auto` was tuned on those below
_MOST_EVALUATIONS = 150
_TIE = 2  # the factor within which two regrets tie
LEAST_REGRET = 1e-4  # so that further digits win nothing
_SLACK = 1e-4  # by which a peer may miss a limit
Case = tuple[str, Callable[[int], BaseProblem], int, str]  # name, problem, budget, values


def standard() -> Iterator[Case]:
    noisy = [(f"noisy {name}", basins.PROBLEMS[name], LOUD_NOISE) for name in basins.NOISY]
    exact = [(name, make, "exact") for name, make in basins.PROBLEMS.items()]
    for (name, make, values), size in product(exact + noisy, (10, 30)):
        budget = min(size * (make(0).space.dimension + 1), _MOST_EVALUATIONS)
        yield f"{name}, {budget}", make, budget, values


def bbob() -> Iterator[Case]:
    for dimension, function, budget in product((2, 5), range(1, 25), (60, 120)):
        make = partial(Coco, "bbob", function, dimension)
        yield f"f{function} in {dimension}, {budget}", make, budget, "exact"


SUITES = {"standard": standard, "bbob": bbob}


def regret(case: Case, seed: int, solver: Solver) -> float:
    name, make, budget, values = case
    slack = 0.0 if isinstance(solver, str) or "peer" not in solver else _SLACK
    trial = Trial(name, partial(make, seed), (-math.inf,), budget, seed, values, slack)
    optimum = make(seed).optimum(USUAL_EPS_H)
    assert optimum is not None
    return max(trial.returned(solver)[0] - optimum, LEAST_REGRET)


def measure(suite: str, name: str) -> dict[str, float]:
    """Return each case's median regret, and the milliseconds of an evaluation."""
    solver: Any = read_yaml(CONF / "case" / f"{name}.yaml") if name in PEERS else name
    cases = [
        case
        for case in SUITES[suite]()
        if name not in PEERS or not load_peer(solver).not_applicable(case[1](1))
    ]
    regret(cases[0], 1, solver)  # loads the code
    start = time.process_time()
    found = {
        case[0]: float(np.median([regret(case, seed, solver) for seed in SEEDS])) for case in cases
    }
    evaluations = len(SEEDS) * sum(case[2] for case in cases)
    return found | {"ms": 1e3 * (time.process_time() - start) / evaluations}


def tally(ours: dict[str, float], theirs: dict[str, float]) -> str:
    """Count wins, ties and losses on the cases that both have."""
    pairs = [(ours[case], theirs[case]) for case in ours if case in theirs and case != "ms"]
    wins, losses = sum(_TIE * a < b for a, b in pairs), sum(a > _TIE * b for a, b in pairs)
    return f"{wins} / {len(pairs) - wins - losses} / {losses}"


def table(results: dict[str, dict[str, float]]) -> Iterator[str]:
    ours, peers = results["auto"], [results[name] for name in PEERS if name in results]
    yield f"| `auto` against | wins / ties / losses | ms an evaluation (ours {ours['ms']:.1f}) |"
    yield "|---|---|---|"
    for name, theirs in results.items():
        if name != "auto":
            yield f"| {name} | {tally(ours, theirs)} | {theirs['ms']:.1f} |"
    if peers:
        best = {case: min(each.get(case, math.inf) for each in peers) for case in ours}
        yield f"| the best peer on each case | {tally(ours, best)} | |"


def main() -> None:
    solvers = ("auto", "SURROGATE", *PEERS)
    parser = argparse.ArgumentParser("python -m pipelines.benchmark.few", description=__doc__)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--solvers", nargs="*", choices=solvers, default=solvers, help="to run now")
    parser.add_argument("--folder", type=Path, default="outputs/benchmark")
    given = parser.parse_args()
    files = {name: given.folder / f"few-{given.suite}" / f"{name}.json" for name in solvers}
    try:
        files["auto"].parent.mkdir(parents=True, exist_ok=True)
        for name in given.solvers:
            files[name].write_text(json.dumps(measure(given.suite, name), indent=1))
    except OSError as error:
        parser.error(f"--folder {given.folder}: cannot be written ({error.strerror})")
    except InputError as error:
        parser.error(str(error))
    results = {name: json.loads(file.read_text()) for name, file in files.items() if file.exists()}
    if "auto" in results:
        print("\n".join(table(results)))


if __name__ == "__main__":
    main()
