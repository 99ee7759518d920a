"""A case's results may change only with its version, or stored jobs would pass for current ones.

The record is of our own results. After raising a version, renew it with
`python tests/cgo/test_versions.py`. Linear algebra rounds differently from machine to machine, so
the short runs are benign, and are compared to a tolerance. Long runs amplify every rounding, so
they are compared only where the arithmetic is that of the record.
"""

import json
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy
from llvmlite.binding import get_host_cpu_name
from scipy.optimize import NonlinearConstraint
from threadpoolctl import threadpool_limits

import cgo
from cgo.core.task import Task
from cgo.engine.cycle import solve
from cgo.script.loading import CONF, load_script, read_yaml
from cgo.toolbox.generating.cma import SampleGaussian

RECORD = Path(__file__).parents[1] / "fixtures" / "case-results.json"
SHIPPED = {path.stem: read_yaml(path) for path in sorted(CONF.glob("case/*.yaml"))}
AUTO = SHIPPED["auto"]
AUTO["rows"] = {key: row for key, row in AUTO["rows"].items() if "least_variables" not in row}
# auto's other rows alone too, since a short run reaches only the first.
CASES = {name: (case, 600) for name, case in SHIPPED.items() if "peer" not in case}
CASES |= {"auto": (AUTO, 8), "SQP": (SHIPPED["SQP"], 40), "SURROGATE": (SHIPPED["SURROGATE"], 9)}
for row, evaluations in {
    "MODEL": 12,
    "SQP-RND": 30,
    "SQP-HOP": 30,
    "SQP": 30,
    "CMA": 600,
    "SHADE": 600,
}.items():
    CASES[f"auto's {row}"] = (AUTO | {"rows": {row: {}}, "restart": None}, evaluations)
DISCRETE = [cgo.Levels(range(-3, 4)), cgo.Category(9), cgo.Permutation(9)]
for row in ("MOVES", "ACO"):
    CASES[f"auto's {row}"] = (AUTO | {"rows": {row: {}}, "restart": None}, 600, DISCRETE)
WHOLE = [cgo.Levels(range(-30, 40))] * 3
CASES["auto's SKETCH"] = (AUTO | {"rows": {"SKETCH": {}}, "restart": None}, 60, WHOLE)
# Equal weights and no head starts, so that every row has its turns within a quick run.
BRISK = AUTO | {
    "rows": {key: row | {"head_start": 0, "weight": 1} for key, row in AUTO["rows"].items()}
}
FEW_TURNS = {"rule": "on-small-budget", "evaluations": 2500, "turns": 20}
BRISK["heuristics"] = {key: dict(row) for key, row in AUTO["heuristics"].items()}
BRISK["heuristics"]["SURROGATE"]["share"] = BRISK["heuristics"]["DESCENT"]["share"] = FEW_TURNS
BRISK["heuristics"]["AVERAGE"] |= {"share": "fixed", "samples": 5, "least": 30, "growth": 2}
BRISK["rows"]["ACO"]["weight"] = 5  # it serves one variable of five
LONG_RUNS = {"auto, rounded": (0, None), "auto, noisy": (1e-3, None), "auto, in rounds": (0, 4)}


def outcome(case, evaluations, bounds=((-3, 4),) * 3):
    """The version, and the mean of the points in each quarter of the run."""
    points = []

    def fun(x):
        points.append(x)
        return np.exp(x[0] / 3) + (x[0] - x[1]) ** 2 + np.cos(x[2]) + x @ x / 9

    disc = NonlinearConstraint(lambda x: (x - 1) @ (x - 1), -np.inf, 4)
    script = load_script(case)
    solve(script, Task(cgo.Problem(fun, bounds, disc), 20, max_evals=evaluations), [0])
    means = [part.mean(axis=0).tolist() for part in np.array_split(np.array(points), 4)]
    return {"version": script.version, "points": means}


@pytest.mark.parametrize("name", CASES)
def test_results_change_only_with_the_version(name):
    recorded, found = json.loads(RECORD.read_text())[name], outcome(*CASES[name])
    assert found["version"] == recorded["version"], "renew the record"
    np.testing.assert_allclose(
        found["points"],
        recorded["points"],
        atol=1e-4,
        err_msg="raise the `version` of the rule that changed, or ENGINE_VERSION. If only the "
        "case's YAML changed, that is a new job already: renew the record",
    )


def arithmetic():
    return f"{get_host_cpu_name()}, NumPy {np.__version__}, SciPy {scipy.__version__}"


@threadpool_limits.wrap(1)
def long_outcome(values, batch):
    """The version, each row's evaluations, and a checksum of its points."""
    noise, spent = np.random.default_rng(0), {}

    def fun(x):
        exact = np.exp(x[0] / 3) + (x[0] - x[1]) ** 2 + np.cos(3 * x[2]) + x @ x / 9
        blurred = np.array([exact, (x - 1) @ (x - 1)]) + values * noise.standard_normal(2)
        return round(blurred[0], 5), [round(blurred[1], 5)]

    bounds = [(-3, 4), (-3, 4), (-3, 4), cgo.Levels([0, 1, 2]), cgo.Category(2)]
    optimizer = cgo.Optimizer(bounds, [(None, 4)], case=BRISK, max_evals=2500, seed=0)
    while not optimizer.done:
        optimizer.tell(*zip(*map(fun, optimizer.ask(batch)), strict=True))
    x, _, authors = optimizer._scheduler.history.since(0)
    for author, row in enumerate(AUTO["rows"], 1):
        spent[row] = [int((authors == author).sum()), zlib.crc32(x[authors == author])]
    return {"version": load_script(BRISK).version, "arithmetic": arithmetic(), "rows": spent}


@pytest.mark.parametrize("name", LONG_RUNS)
def test_long_runs_of_auto_reach_every_row_and_change_only_with_the_version(name):
    recorded, found = json.loads(RECORD.read_text())[name], long_outcome(*LONG_RUNS[name])
    assert found["version"] == recorded["version"], "renew the record"
    assert all(evaluations for evaluations, _ in found["rows"].values())
    if found["arithmetic"] != recorded["arithmetic"]:
        pytest.skip("this machine or library rounds otherwise than the record's")
    assert found["rows"] == recorded["rows"], "raise the `version` of the rule that changed"


def test_a_rules_version_concerns_only_the_cases_that_use_it(monkeypatch):
    monkeypatch.setattr(SampleGaussian, "version", 99)
    versions = [load_script(case).version for case in ("DESC-I", "SHADE", "CMA", "auto")]
    assert versions[0] == "1"
    assert ["+cma.99" in version for version in versions] == [False, False, True, True]


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(outcome(*case))}" for name, case in CASES.items()]
    lines += [f'"{name}": {json.dumps(long_outcome(*run))}' for name, run in LONG_RUNS.items()]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
