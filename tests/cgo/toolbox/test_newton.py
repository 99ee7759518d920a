"""The repair step, by hand arithmetic."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.newton import NewtonRepair, repair, shortest_move

INF = np.inf


@pytest.mark.parametrize(
    ("slopes", "wanted", "room", "move"),
    [
        ([[1, 2]], [(5, INF)], [(-9, 9), (-9, 9)], [1, 2]),
        ([[1, 2]], [(-8, -5)], [(-9, 9), (-9, 9)], [-1, -2]),
        ([[1, 2]], [(-8, 5)], [(-9, 9), (-9, 9)], [0, 0]),
        ([[1, 2]], [(5, INF)], [(-9, 9), (-9, 1)], [3, 1]),
        ([[1, 2]], [(-INF, -5)], [(-9, 9), (-1, 9)], [-3, -1]),
        ([[1, 2]], [(5, INF)], [(-9, 2), (-9, 1)], [2, 1]),
        ([[1, 2], [0, 3]], [(5, INF), (-INF, 3)], [(-9, 9), (-9, 9)], [3, 1]),
        ([[1, 0], [1e6, 0]], [(4, INF), (-INF, -2e6)], [(-9, 9), (-9, 9)], [1, 0]),
        ([[1, 2], [0, 0]], [(5, INF), (1, 2)], [(-9, 9), (-9, 9)], [1, 2]),
        ([[1, 2], [INF, 0]], [(5, INF), (1, 2)], [(-9, 9), (-9, 9)], [1, 2]),
        ([[1, 2], [1, 0], [0, 1]], [(5, INF), (INF, INF), (-INF, -INF)], [(-9, 9)] * 2, [1, 2]),
    ],
    ids=[
        "up",
        "down",
        "already met",
        "upper bound",
        "lower bound",
        "out of reach",
        "breaks another",
        "a conflict is split whatever the units",
        "flat constraint",
        "infinite slope",
        "infinite values",
    ],
)
def test_a_move_is_the_shortest_that_has_room(slopes, wanted, room, move):
    ends = [np.array(each, float).T for each in (wanted, room)]
    assert shortest_move(np.array(slopes, float), *ends) == pytest.approx(move)


@pytest.mark.parametrize(("steps", "x"), [(1, 2.5), (2, 2.05), (3, 2.05 - 0.2025 / 4.1)])
def test_steps_towards_a_circle_are_newtons(bench, steps, x):
    scene = bench([(0, 9)], constraints=NonlinearConstraint(lambda x: x**2, -INF, 4))
    assert scene.generate(NewtonRepair(steps), scene.states([4])).x[0, 0] == pytest.approx(x)
    assert scene.evaluator.evaluations[0] == 1 + 2 * steps == NewtonRepair(steps).cost(1)


def test_a_step_is_shortest_in_parts_of_the_ranges_and_ends_feasible(bench):
    scene = bench([(1, 11), (1, 21)], constraints=LinearConstraint([1, 1], 12, INF))
    found = scene.generate(NewtonRepair(), scene.states([[1, 1], [10, 1], [8, 8]]))
    # The second variable has twice the range, so it moves four times as far.
    assert found.x == pytest.approx(np.array([[3, 9], [10.2, 1.8], [8, 8]]))
    assert found.violation.tolist() == [0, 0, 0]


def test_a_variable_outside_the_constraints_stays(bench):
    scene = bench([(0, 9)] * 2, constraints=LinearConstraint([1, 0], 5, INF))
    assert scene.generate(NewtonRepair(), scene.states([1, 2])).x[0] == pytest.approx([5, 2])


def test_a_step_slides_along_a_bound(bench):
    scene = bench([(1, 11)] * 2, constraints=LinearConstraint([1, 1], 20, INF))
    assert scene.generate(NewtonRepair(1), scene.states([10, 2])).x[0] == pytest.approx([11, 9])


def test_each_step_aims_ten_times_deeper_up_to_a_limit(bench):
    scene = bench([(-9, 9)], constraints=NonlinearConstraint(lambda x: x**2, -INF, -1))
    local, margins = LocalProblem(scene.search(), np.array([3.0])), []
    local.aims = lambda slopes, margin: margins.append(margin) or local.limits
    repair(local, 9)
    assert np.log10(margins) == pytest.approx([-14, -13, -12, -11, -10, -9, -8, -8, -8])


@pytest.mark.parametrize(
    ("constraint", "integer", "spent"),
    [(lambda x: 0, 0, 1), (lambda x: np.nan, 0, 1), (lambda x: x, 1, 1), (lambda x: 5, 0, 2)],
    ids=["feasible", "failed", "integer", "flat"],
)
def test_it_stops_where_there_is_nothing_to_do(bench, constraint, integer, spent):
    limit = NonlinearConstraint(constraint, -INF, 1)
    scene = bench([(0, 9)], constraints=limit, integrality=[integer])
    assert scene.generate(NewtonRepair(), scene.states([4])).x[0, 0] == 4
    assert scene.evaluator.evaluations[0] == spent
