"""What every rule owes, alone and sharing memory with another."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import cgo
from cgo import toolbox
from cgo.core.task import Task
from cgo.engine.cycle import solve
from cgo.problems.cec2006 import problem
from cgo.script.loading import CONF, load_script, read_yaml

HEURISTICS = read_yaml(CONF / "heuristics" / "paper.yaml")
AUTO = read_yaml(CONF / "case" / "auto.yaml")
for name, row in AUTO["heuristics"].items():
    HEURISTICS[f"{name} of auto"] = HEURISTICS.get(name, {}) | row
HEURISTICS |= read_yaml(CONF / "case" / "jSO.yaml")["heuristics"]
MEMORY = {name: row for name, row in AUTO["memory"].items() if "memory" in row}
# One row of each rival. Shipped sets stand in for those that their cases call X_DP.
for path in sorted(CONF.glob("experiment/rival/*.yaml")):
    row, *_ = read_yaml(CONF / "case" / path.name)["heuristics"].values()
    *own, group = row["inputs"]
    if "x_P" not in own:
        group = "X_ES" if row["rule"] == "multimembered" else "X_GA"
    HEURISTICS[path.stem] = row | {"inputs": [*own, group]}
BOUNDS = [(-1, 2), (3, 3), (-2.5, 4), (1e6, 1e6 + 1)]

pytestmark = pytest.mark.filterwarnings("error")


def cases(name):
    layers = {"memory": MEMORY, "heuristics": HEURISTICS}
    alone = load_script({"rows": {name: {}}, **layers})
    shared = {"updates": list(dict.fromkeys([*alone.rows[name].updates, "x_P"]))}
    return [
        {"rows": {name: {}}, **layers},
        {"rows": {"DE2": shared, name: shared}, "adapt": {}, "restart": {"stall": 5}, **layers},
    ]


def budget(name, usual):
    """A step of the surrogate takes a thousand times as long as a population's."""
    return 30 if "SURROGATE" in name else usual


def patchy(x):
    return np.nan if x[0] < 0 else np.inf if x[0] > 1.8 else (x[0] - 1) ** 2 + x[2]


def test_every_generating_rule_has_a_shipped_row():
    assert {row["rule"] for row in HEURISTICS.values()} == {cls.name for cls in toolbox.GENERATING}


@pytest.mark.parametrize("name", HEURISTICS)
@pytest.mark.parametrize("function", [patchy, lambda x: np.nan, lambda x: 1e308 * (x[0] - 0.5)])
def test_in_bounds_exactly_counted_and_safe_from_nan(counted, name, function):
    for case in cases(name):
        fun = counted(function)
        limit = NonlinearConstraint(lambda x: np.nan if x[2] == 4 else x[0] + x[2], 0, np.inf)
        task = Task(
            cgo.Problem(fun, BOUNDS, limit, integrality=[0, 0, 1, 0]),
            7,
            max_evals=budget(name, 311),
        )
        (result,) = solve(load_script(case), task, [0])
        points, (lower, upper) = np.array(fun.points), np.transpose(BOUNDS)
        assert result.evaluations == len(points) == task.max_evals
        assert ((lower <= points) & (points <= upper)).all()
        assert (points[:, 2] % 1 == 0).all()
        feasible = [function(x) for x in points if x[2] != 4 and x[0] + x[2] >= 0]
        assert result.f == min(filter(np.isfinite, feasible), default=np.inf)


@pytest.mark.parametrize("name", HEURISTICS)
def test_a_run_has_the_same_bits_in_any_block(name):
    for case, facilitator in zip(cases(name), ["stochastic", "ensemble"], strict=True):
        script = load_script(case, facilitator=facilitator)
        task = Task(
            problem("G05"),
            9,
            max_evals=budget(name, 700),
            seed=3,
            targets=(5200.0,),
            stop_at_target=True,
        )
        (alone,), (other, among, _) = solve(script, task, [4]), solve(script, task, [1, 4, 2])
        assert np.array_equal(alone.trace, among.trace) and np.array_equal(alone.x, among.x)
        assert alone.evaluations == among.evaluations
        assert not np.array_equal(alone.trace, other.trace)


@pytest.mark.parametrize(
    ("case", "tolerance"),
    [("GA", 50), *((case, 1e-4) for case in ("ES", "SHADE", "CMA", "SQP", "DE-Newton", "auto"))],
)
def test_each_case_finds_the_optimum_of_g04(case, tolerance):
    target = -30665.5386717834 + tolerance
    task = Task(problem("G04"), cycles=2000, targets=(target,), stop_at_target=True)
    (result,) = solve(load_script(case), task, [0])
    assert result.violation == 0 and result.f <= target
