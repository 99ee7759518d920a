"""Adaptive weights, restarts, ensembles and the cautious relaxation."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import cgo
from cgo.core.progress import hopeless
from cgo.core.task import Task
from cgo.engine.cycle import solve
from cgo.problems.cec2006 import problem
from cgo.script.loading import load_script


def shares(case, function, evaluations):
    task = Task(cgo.Problem(function, [(-1, 1)] * 8), 20, max_evals=evaluations)
    spent = solve(load_script(case), task, [0])[0].effort.sum(axis=0)[:, 0]
    return spent / spent.sum()


def test_without_a_boost_weights_are_shares_of_evaluations_however_costly_a_turn_is():
    case = {"rows": {"SQP-RND": {"weight": 1}, "RND": {"weight": 3}}, "adapt": {"boost": 0}}
    # Long enough that the last descent, of some 400 evaluations, is within the margin.
    assert shares(case, lambda x: x @ x, 30_000) == pytest.approx([0.25, 0.75], abs=0.03)


def test_a_row_that_makes_progress_gains_evaluations():
    rows = {"DE2": {}, "RND": {}}
    assert shares({"rows": rows}, lambda x: x @ x, 3000)[0] == pytest.approx(0.5, abs=0.05)
    assert shares({"rows": rows, "adapt": {}}, lambda x: x @ x, 3000)[0] > 0.7


@pytest.mark.parametrize("function", [lambda x: abs(x[0]), lambda x: max(abs(x[0]), 0.2)])
def test_a_collapsed_or_stalled_group_starts_anew(counted, function):
    for options, spreads_again in [({}, False), ({"restart": {"stall": 20}}, True)]:
        fun = counted(function)
        case = {"rows": {"DE3": {}}, "heuristics": {"DE3": NARROW_DE}, **options}
        solve(load_script(case), Task(cgo.Problem(fun, [(-1, 1)]), 10, 300), [0])
        assert (np.abs(fun.points[1500:]).max() > 0.7) == spreads_again


NARROW_DE = {"rule": "de", "C_F": 0.3, "inputs": ["x_P", "X_DP"], "output": "x_C"}


def test_a_search_is_hopeless_when_its_spread_is_small_beside_its_gap():
    leader, best = np.array([5.0, 0]), np.array([4.0, 0])
    assert hopeless(leader, np.array([5.001, 0]), best)
    assert not hopeless(leader, np.array([5.1, 0]), best)
    assert not hopeless(leader, np.array([5.001, 0]), leader)
    assert hopeless(leader, leader, leader)


def test_each_member_of_an_ensemble_judges_its_own_agents():
    kept = []

    class Watcher(cgo.Rule):
        inputs = ("state", "states")

        def propose(self, search, own, group):
            kept[:] = group.x.ravel()
            return search.random_points(search.agents)

    row = {"_target_": Watcher, "inputs": ["x_P", "X_DP"], "output": "x_C"}
    members = ["feasibility", {"rule": "penalty", "C_AP": 0}]
    script = load_script(
        {"rows": {"W": {}}, "heuristics": {"W": row}},
        facilitator={"rule": "ensemble", "members": members},
    )
    above_half = cgo.Problem(lambda x: x[0], [(0, 1)], NonlinearConstraint(lambda x: x, 0.5, 1))
    solve(script, Task(above_half, 4, 300), [0])
    assert kept == pytest.approx([0.5, 0.5, 0, 0], abs=0.03)


def test_the_cautious_relaxation_does_not_lose_g15():
    script = load_script("DESC-I", facilitator="cautious")
    results = solve(script, Task(problem("G15"), cycles=2000), range(10))
    assert [(each.violation, each.f) for each in results] == [(0, pytest.approx(961.71502229))] * 10
