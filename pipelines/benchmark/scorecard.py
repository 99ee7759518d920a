"""Small samples of every family that `auto` is judged on, beside the recorded figures.

Every figure scores the points that runs return. Its noise is the standard deviation of its
difference from the record, if only the seed were to change. Needs the extra `benchmark`.
"""

import argparse
import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, product
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from cgo.errors import InputError
from cgo.problems import cec2006, engineering
from cgo.problems.cutest import targets
from cgo.problems.graphs.tsp import Tour
from cgo.problems.synthetic import Synthetic
from cgo.problems.synthetic.functions import KINDS
from cgo.script.loading import load_script
from pipelines.benchmark import convex, few, rounds, suites
from pipelines.benchmark.arguments import whole_number
from pipelines.benchmark.discrete import Schedule
from pipelines.benchmark.suites import Trial, to_optimum

RECORD = Path(__file__).with_suffix(".json")
_RECORDED_SEEDS = (0, 1)
_SIGNIFICANT = 2  # times the noise
Run = Callable[[str], float]  # gives a case's score


@dataclass(frozen=True)
class Figure:
    """The mean score of the `runs` of a seed, in per cent. If the scores are costs, it is their
    geometric mean, and lower is better."""

    runs: Callable[[int], Iterable[Run]]
    is_cost: bool = False

    def scaled(self, scores: Sequence[float] | Sequence[Sequence[float]]) -> np.ndarray:
        """The scores on the scale where they are averaged, and where higher is better."""
        return -np.log(scores) if self.is_cost else np.array(scores, float)

    def text(self, mean: float) -> str:
        return f"{math.exp(-mean):,.1f}" if self.is_cost else f"{mean:.1%}"


def _share(trials: Callable[[int], Iterable[Trial]]) -> Figure:
    return Figure(lambda seed: [trial.score for trial in trials(seed)])


def _evaluations(trial: Trial, case: str) -> float:
    """A run that fails counts as twice its budget."""
    score, spent = trial.run(case)
    return spent if score == 1 else 2 * trial.budget


def _cost(trials: Callable[[int], Iterable[Trial]]) -> Figure:
    return Figure(lambda seed: [partial(_evaluations, each) for each in trials(seed)], True)


def _every(step: int, first: int, problems: dict[str, float]) -> dict[str, float]:
    return dict(islice(problems.items(), first, None, step))


def _cec2006(seed: int) -> Iterator[Trial]:
    for name, run in product([*rounds.PROBLEMS, "G22"], range(3)):
        yield to_optimum(name, partial(cec2006.problem, name), 30_000, 100 * seed + run)


def _synthetic(seed: int) -> Iterator[Trial]:
    for kind, dimension, instance in product(KINDS, (5, 20), range(3)):
        make = partial(Synthetic, kind, dimension, 3 * seed + instance)
        yield to_optimum(kind, make, 2000 * dimension, seed)


def _discrete(seed: int) -> Iterator[Trial]:
    for run in range(5 * seed, 5 * seed + 5):
        yield to_optimum("tour", partial(Tour, 20, run), 20_000, run)
        yield to_optimum("schedule", partial(Schedule, 15, run), 20_000, run)
        for name in ("gear-train", "pressure-vessel"):
            yield to_optimum(name, partial(engineering.problem, name), 20_000, run)


def _rounds(seed: int) -> Iterator[Run]:
    for name, run in product(rounds.PROBLEMS, range(2)):
        yield partial(rounds.rounds_to_success, name, 8, 100 * seed + run, True)


def _regret(problem: few.Case, seed: int, case: str) -> float:
    """In units of the least regret that counts. A run without a feasible point has a large one."""
    return min(few.regret(problem, seed, case) / few.LEAST_REGRET, 1e7)


def _few(seed: int) -> Iterator[Run]:
    return (partial(_regret, problem, seed) for problem in few.standard())


def _figures() -> Iterator[tuple[str, Figure]]:
    small, medium = targets(), suites.medium_targets()
    for first, values in enumerate(suites.VALUES):
        for size, budget, problems in [
            ("small", 10, small),
            ("small", 30, _every(3, first, small)),
            ("medium", 10, medium),
            ("medium", 30, _every(3, first, medium)),
        ]:
            trials = partial(suites.cutest, values, budget, problems=problems)
            yield f"cutest {size}, {values}, {budget} (n + 1): solved", _share(trials)
    for first, values in enumerate((suites.OTHER_UNITS, *suites.FAILURES)):
        trials = partial(suites.cutest, values, 10, problems=_every(3, first, small))
        yield f"cutest small, {values}, 10 (n + 1): solved", _share(trials)
    for budget in (5, 10, 20):
        yield f"convex, {budget} (n + 1): targets", _share(partial(convex.trials, budget))
    yield "few evaluations: regret / 1e-4", Figure(_few, is_cost=True)
    yield "cec2006: evaluations", _cost(_cec2006)
    for suite, n, budget in [("bbob", 5, 50), ("bbob", 5, 2000), ("bbob", 10, 1000)]:
        trials = partial(suites.coco, suite, n, budget, instances=(1, 2))
        yield f"bbob, {n} variables, {budget} n: targets", _share(trials)
    yield "synthetic: evaluations", _cost(_synthetic)
    yield "discrete: evaluations", _cost(_discrete)
    mixint = partial(suites.coco, "bbob-mixint", 10, 200, instances=(1,))
    yield "discrete, bbob-mixint, 200 n: targets", _share(mixint)
    yield "rounds of 8 on cec2006: rounds", Figure(_rounds, is_cost=True)


def recorded(figure: Figure, scores: Sequence[Sequence[float]]) -> dict[str, float]:
    """A figure's mean and noise, from a row of scores for each seed. A figure that no seed
    changes could still change by one run, so that is the least noise."""
    table = figure.scaled(scores)
    seeds, runs = table.shape
    variance = max(table.var(axis=0, ddof=1).sum() * (1 + 1 / seeds), 1.0)
    return {"mean": round(table.mean(), 4), "noise": round(math.sqrt(variance) / runs, 4)}


def line(name: str, figure: Figure, scores: Sequence[float], record: dict[str, float]) -> str:
    mean = figure.scaled(scores).mean()
    gain, noise = mean - record["mean"], record["noise"]
    verdict = "" if abs(gain) <= _SIGNIFICANT * noise else "better" if gain > 0 else "WORSE"
    figures = f"{figure.text(mean):>9} {figure.text(record['mean']):>9} {noise:>7.1%}"
    return f"{name:48}{len(scores):>5} {figures}  {verdict}".rstrip()


def main() -> None:
    figures = dict(_figures())
    families = list(dict.fromkeys(name.split()[0].rstrip(",:") for name in figures))
    parser = argparse.ArgumentParser("python -m pipelines.benchmark.scorecard", description=__doc__)
    parser.add_argument("--families", nargs="+", choices=families, default=families)
    parser.add_argument("--case", default="auto", help="a case file to score in place of auto")
    parser.add_argument("--seed", type=whole_number(0), help="by default 0")
    parser.add_argument("--workers", type=whole_number(1), default=-1, help="by default all cores")
    parser.add_argument("--record", action="store_true", help="renew the record, from two seeds")
    given = parser.parse_args()
    if given.record and (given.seed is not None or given.case != "auto"):
        parser.error("--record: the record is of auto on its own seeds; drop --case and --seed")
    seeds = _RECORDED_SEEDS if given.record else (given.seed or 0,)
    record, pool = json.loads(RECORD.read_text()), Parallel(given.workers)
    try:
        load_script(given.case)
        print(f"{'':48}{'runs':>5} {'now':>9} {'recorded':>9} {'noise':>7}")
        for name, figure in figures.items():
            if name.startswith(tuple(given.families)):
                scores = [pool(delayed(run)(given.case) for run in figure.runs(s)) for s in seeds]
                if given.record:
                    record[name] = recorded(figure, scores)
                    RECORD.write_text(json.dumps(record, indent=1) + "\n")
                print(line(name, figure, scores[0], record[name]), flush=True)
    except InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
