"""Ensembles, and the relaxations as a run applies them."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import cgo
from cgo.core.task import Task
from cgo.engine.cycle import solve
from cgo.errors import InputError
from cgo.kernels.rows import VIOLATION
from cgo.problems.cec2006 import problem
from cgo.script.loading import load_script


def test_each_member_of_an_ensemble_compares_for_its_own_agents():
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


def test_an_empty_ensemble_is_refused():
    with pytest.raises(InputError, match="at least one comparing rule"):
        load_script("DE2", facilitator={"rule": "ensemble", "members": []})


@pytest.mark.slow
def test_the_cautious_relaxation_does_not_lose_g15():
    script = load_script("DESC-I", facilitator="cautious")
    results = solve(script, Task(problem("G15"), cycles=2000), range(10))
    assert [(each.violation, each.f) for each in results] == [(0, pytest.approx(961.71502229))] * 10


def relaxations(facilitator, limits=(0, 0), **case):
    """For each of 10 cycles of 40 agents, the relaxation and the sorted violations in X_DP."""
    log = []

    class Watcher(cgo.Rule):
        inputs = ("state", "states")

        def generate(self, landscape, streams, members, inputs, out):
            log.append((landscape.comparators[0, 0], np.sort(inputs[1][0, :, VIOLATION])))
            super().generate(landscape, streams, members, inputs, out)

        def propose(self, search, own, group):
            return np.zeros_like(own.x)

    row = {"_target_": Watcher, "inputs": ["x_P", "X_DP"], "output": "x_C"}
    case = {"rows": {"W": {}}, "heuristics": {"W": row}, **case}
    line = cgo.Problem(np.sum, [(0, 100)], NonlinearConstraint(np.sum, *limits))
    solve(load_script(case, facilitator=facilitator), Task(line, 40, 10), [0])
    return log


@pytest.mark.parametrize(
    ("facilitator", "limits", "place", "goal"),
    [
        ("adaptive", (0, 0), 39, 10 * 1e-4),
        ("cautious", (0, 0), 2, 10 * 1e-4),  # 5% of 40 violations lie below the third
        ("ratio-reaching", (-0.1, 0), 39, 10 * 0.05),
        ("ratio-reaching", (-np.inf, 0), 39, 10 * 1e-4),
    ],
)
def test_a_relaxation_falls_from_its_start_towards_ten_half_widths(
    facilitator, limits, place, goal
):
    log = relaxations(facilitator, limits)
    start = log[0][1][place]
    # All are feasible after the first cycle, so Eq. 4 takes equal steps until t_TH = 5.
    expected = [start * (goal / start) ** (step / 5) for step in range(5)] + [0] * 5
    assert [relaxation for relaxation, _ in log] == pytest.approx(expected)


@pytest.mark.parametrize("facilitator", ["adaptive", "cautious"])
def test_without_an_equality_nothing_is_relaxed(facilitator):
    assert [relaxation for relaxation, _ in relaxations(facilitator, (-1, 0))] == [0] * 10


def test_a_restart_starts_the_relaxation_again():
    log = relaxations("adaptive", restart={})  # the set collapses in every cycle
    assert [relaxation for relaxation, _ in log[:5]] == [each.max() for _, each in log[:5]]
    assert min(relaxation for relaxation, _ in log[:5]) > 50
