"""The benchmark of few evaluations: its problems, its peers and its tally."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, minimize

import cgo
from cgo.core.task import Task
from cgo.script.loading import CONF, read_yaml
from pipelines.benchmark import basins, few
from pipelines.peers import load_peer

# The literature's minimisers to a digit or two, before any shift.
NEAR = {
    "Branin": [3.1, 2.3],
    "six-hump camel": [0.1, -0.7],
    "Goldstein-Price": [0, -1],
    "Hartmann 3": [0.1, 0.55, 0.85],
    "Hartmann 6": [0.2, 0.15, 0.48, 0.28, 0.31, 0.66],
    "Shekel": [4] * 4,
    "Ackley 5": [0] * 5,
    "Levy 5": [0.1] * 5,
    "Michalewicz 2": [2.2, 1.57],
    "Michalewicz 5": [2.2, 1.57, 1.28, 1.92, 1.72],
    "Styblinski-Tang 4": [-2.9] * 4,
    "Gramacy": [0.2, 0.4],
    "Gardner": [4.7, 1.25],
    "three Branins": [1.9, 2.3, 2],
}


@pytest.mark.parametrize("name", NEAR)
def test_scipy_ends_at_each_problems_optimum(name):
    problem = basins.PROBLEMS[name](1)
    limits = NonlinearConstraint(lambda x: problem.evaluate(x[None])[0, 1:], -np.inf, 0)
    found = minimize(
        lambda x: problem.evaluate(x[None])[0, 0],
        NEAR[name] + problem._shift,
        method="SLSQP",
        constraints=[limits] * bool(len(problem.intervals)),
        tol=1e-12,
    )
    assert found.fun == pytest.approx(problem.optimum(1e-4), abs=1e-6)


@pytest.mark.parametrize("name", few.PEERS)
@pytest.mark.parametrize("budget", [3, 25])
def test_a_peer_spends_its_budget_on_allowed_points_and_gains(name, budget, capfd):
    seen = []

    def cost(x):
        seen.append(x.copy())
        return (x[0] - 0.3) ** 2 + (x[1] - 2) ** 2

    problem = cgo.Problem(cost, [(0, 1), cgo.Integer(-9, 9), (4, 4)])
    peer = load_peer(read_yaml(CONF / "case" / f"{name}.yaml"))
    (result,) = peer.solve(Task(problem, max_evals=budget), [0])
    x = np.array(seen)
    assert len(x) == budget and (x[:, 1] % 1 == 0).all() and (x[:, 2] == 4).all()
    assert (budget < 25 or result.f < 0.1) and not capfd.readouterr().err


def test_regrets_within_a_factor_of_two_tie():
    ours = {"a": 1.0, "b": 1.0, "c": 1.0, "d": 1.0, "e": 1.0, "ms": 1.0}
    assert few.tally(ours, {"a": 2.1, "b": 1.9, "c": 0.6, "d": 0.4, "ms": 50.0}) == "1 / 2 / 1"
