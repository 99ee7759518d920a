"""`auto` beside its peers on black boxes. Needs the extra `benchmark`.

Each solver's results are kept in the folder, and the table and the data profiles show all that are
there. A whole suite takes a solver a few minutes.
"""

import argparse
import json
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import OmegaConf

import cgo
from analysis.plots import canvas
from cgo.core.task import Task
from cgo.errors import InputError
from cgo.script.loading import CONF, read_yaml
from pipelines.benchmark import suites
from pipelines.benchmark.arguments import whole_number
from pipelines.benchmark.suites import Solved, Trial
from pipelines.peers import load_peer


def _auto_without(part: str) -> Any:
    changes = read_yaml(CONF / "experiment" / "without" / f"{part}.yaml")["case"]
    return OmegaConf.to_container(OmegaConf.merge(read_yaml(CONF / "case" / "auto.yaml"), changes))


_SLSQP = {"peer": "slsqp", "exact_equalities": True}
SOLVERS: dict[str, Any] = {
    "auto": _auto_without("nothing"),
    "auto-apart": _auto_without("cooperation"),
    "auto-no-model": _auto_without("MODEL"),
    "slsqp": _SLSQP,
    "slsqp-forward": _SLSQP | {"step": 3e-3},
    "slsqp-central": _SLSQP | {"step": 3e-2, "central": True},
    "cobyqa": read_yaml(CONF / "case" / "cobyqa.yaml"),
    "pycma": read_yaml(CONF / "case" / "pycma.yaml"),
}
# For each group of trials and each trial: when each target was reached, or None.
Results = dict[str, dict[str, list[float | None]]]


@dataclass(frozen=True)
class Suite:
    trials: Callable[[int], Iterable[Trial]]
    unit: str
    budgets: tuple[int, ...]


SUITES = {
    "cutest": Suite(suites.cutest, "evaluations / (n + 1)", (10, 30, 100)),
    "bbob": Suite(suites.bbob, "evaluations / n", (50, 2000)),
    "rounded": Suite(suites.rounded, "evaluations", (1000, 10_000, 100_000)),
}


def measure(trials: Iterable[Trial], solver: Any) -> Results:
    results: Results = {}
    for trial in trials:
        arguments = (trial.fun, trial.bounds, trial.constraints)
        options: dict[str, Any] = {
            "max_evals": trial.budget * trial.unit,
            "seed": trial.seed,
            "x0": trial.x0,
        }
        with suppress(Solved), warnings.catch_warnings(action="ignore"):
            if "peer" not in solver:
                cgo.minimize(*arguments, case=solver, **options)
            else:
                load_peer(solver).solve(Task(cgo.Problem(*arguments), **options), [0])
        missed = [None] * (len(trial.targets) - len(trial.reached))
        results.setdefault(trial.group, {})[trial.name] = [*trial.reached, *missed]
    return results


def table(suite: Suite, results: dict[str, Results]) -> Iterator[str]:
    """Trials solved within each budget; where a trial has many targets, the share of them."""
    groups = list(next(iter(results.values())))
    yield f"Solved within {' / '.join(map(str, suite.budgets))} {suite.unit}\n"
    yield "| solver | " + " | ".join(groups) + " |\n" + "|---" * (1 + len(groups)) + "|"
    for solver, own in results.items():
        cells = []
        for times in (np.array(list(own[group].values()), float) for group in groups):
            solved = [times <= budget for budget in suite.budgets]
            figures = [
                f"{each.mean():.3f}" if times.shape[1] > 1 else f"{each.sum()}" for each in solved
            ]
            cells.append(" / ".join(figures))
        yield f"| {solver} | " + " | ".join(cells) + " |"


def profiles(suite: Suite, results: dict[str, Results]) -> bytes:
    """Moré and Wild's data profiles, as a PNG. The variants of `auto` would hide its line."""
    results = {solver: own for solver, own in results.items() if not solver.startswith("auto-")}
    groups = list(next(iter(results.values())))
    styles = canvas.styles([solver for solver in SOLVERS if not solver.startswith("auto-")])
    figure, axes = canvas.panels(groups, suite.unit, "share solved")
    budgets = np.geomspace(1, suite.budgets[-1], 300)
    for group, panel in zip(groups, axes, strict=True):
        for solver, own in results.items():
            times = np.array(list(own[group].values()), float).ravel()
            panel.plot(budgets, (times <= budgets[:, None]).mean(axis=1), **styles[solver])
        panel.set(xscale="log", ylim=(0, 1))
    canvas.legend(figure, {solver: styles[solver] for solver in results})
    return canvas.encoded(figure, "png")


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m pipelines.benchmark.black_boxes", description=__doc__
    )
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--solvers", nargs="*", choices=SOLVERS, default=SOLVERS, help="to run now")
    parser.add_argument("--seed", type=whole_number(0), default=1, help="`auto` was tuned on 0")
    parser.add_argument("--folder", type=Path, default="outputs/benchmark")
    given = parser.parse_args()
    suite, folder = SUITES[given.suite], given.folder / f"{given.suite}-{given.seed}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for solver in given.solvers:
            measured = measure(suite.trials(given.seed), SOLVERS[solver])
            (folder / f"{solver}.json").write_text(json.dumps(measured))
    except ModuleNotFoundError as error:
        parser.error(f"{error.name} is missing: in a clone, pip install '.[benchmark]'")
    except OSError as error:
        parser.error(f"--folder {given.folder}: cannot be written ({error.strerror})")
    except InputError as error:
        parser.error(str(error))
    files = {solver: folder / f"{solver}.json" for solver in SOLVERS}
    if results := {
        key: json.loads(file.read_text()) for key, file in files.items() if file.exists()
    }:
        print("\n".join(table(suite, results)))
    if any(not solver.startswith("auto-") for solver in results):
        (folder / "profiles.png").write_bytes(profiles(suite, results))
        print(f"\nData profiles: {folder / 'profiles.png'}")


if __name__ == "__main__":
    main()
