"""`auto` beside its peers on black boxes. Needs the extra `benchmark`.

Each budget is a run of its own, scored by the point that it returns. Each solver's results are kept
in the folder, and the table and the profiles show all that are there. A suite takes a solver about
ten minutes.
"""

import argparse
import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import OmegaConf

from analysis.plots import canvas
from cgo.errors import InputError
from cgo.script.loading import CONF, read_yaml
from pipelines.benchmark import suites
from pipelines.benchmark.arguments import whole_number
from pipelines.benchmark.suites import FAILURES, OTHER_UNITS, VALUES, Trial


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
# For each group of trials and each budget, each trial's score.
Results = dict[str, list[list[float]]]


@dataclass(frozen=True)
class Suite:
    """Each of the `groups` makes its trials from a budget and a seed."""

    groups: dict[str, Callable[[int, int], Iterable[Trial]]]
    unit: str
    budgets: tuple[int, ...]
    counts: bool = True  # the table counts solved trials, or else gives the share of the targets


SUITES = {
    "cutest": Suite(
        {values: partial(suites.cutest, values) for values in VALUES},
        "evaluations / (n + 1)",
        (3, 10, 30, 100),
    ),
    "cutest-medium": Suite(
        {key: partial(suites.cutest, key, problems=suites.medium_targets()) for key in VALUES},
        "evaluations / (n + 1)",
        (3, 10, 30),
    ),
    "cutest-rough": Suite(
        {values: partial(suites.cutest, values) for values in ("exact", OTHER_UNITS, *FAILURES)},
        "evaluations / (n + 1)",
        (10,),
    ),
    "bbob": Suite(
        {f"{n} variables": partial(suites.coco, "bbob", n) for n in (5, 10)},
        "evaluations / n",
        (50, 500, 2000),
        counts=False,
    ),
    "rounded": Suite({"six digits": suites.rounded}, "evaluations", (1000, 10_000, 100_000)),
}


def measure(suite: Suite, solver: suites.Solver, seed: int) -> Results:
    return {
        group: [[trial.score(solver) for trial in trials(budget, seed)] for budget in suite.budgets]
        for group, trials in suite.groups.items()
    }


def table(suite: Suite, results: dict[str, Results]) -> Iterator[str]:
    yield f"Solved with {' / '.join(map(str, suite.budgets))} {suite.unit}\n"
    yield "| solver | " + " | ".join(suite.groups) + " |\n" + "|---" * (1 + len(suite.groups)) + "|"
    for solver, own in results.items():
        cells = [
            " / ".join(f"{sum(s):.0f}" if suite.counts else f"{np.mean(s):.3f}" for s in own[group])
            for group in suite.groups
        ]
        yield f"| {solver} | " + " | ".join(cells) + " |"


def profiles(suite: Suite, results: dict[str, Results]) -> bytes:
    """The share solved at each budget, as a PNG. The variants of `auto` would hide its line."""
    results = {solver: own for solver, own in results.items() if not solver.startswith("auto-")}
    styles = canvas.styles([solver for solver in SOLVERS if not solver.startswith("auto-")])
    figure, axes = canvas.panels(list(suite.groups), suite.unit, "share solved")
    for group, panel in zip(suite.groups, axes, strict=True):
        for solver, own in results.items():
            panel.plot(suite.budgets, np.mean(own[group], axis=1), **styles[solver])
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
    suite, folder = SUITES[given.suite], given.folder / f"{given.suite}-seed-{given.seed}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for solver in given.solvers:
            measured = measure(suite, SOLVERS[solver], given.seed)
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
        print(f"\nProfiles: {folder / 'profiles.png'}")


if __name__ == "__main__":
    main()
