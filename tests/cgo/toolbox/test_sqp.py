"""Where the three SQP rules start, and where a descent ends."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

from cgo.toolbox.archive import Archive
from cgo.toolbox.local.sqp import LocalSearch

INF = np.inf


def test_each_agent_descends_into_the_basin_of_its_own_state(bench):
    scene = bench([(-9, 9)] * 2, fun=lambda x: (abs(x[0]) - 5) ** 2 + (x[1] - 1) ** 2)
    found = scene.generate(LocalSearch(), scene.states([[-4, 0], [6, 0]]))
    assert found.x == pytest.approx(np.array([[-5, 1], [5, 1]]))


def descend(bench, fun, bounds, start, constraints=(), rule=None, **options):
    scene = bench(bounds, fun=fun, constraints=constraints, **options)
    with np.errstate(all="ignore"):  # as in the engine
        found = scene.generate(rule or LocalSearch(), scene.states(start))
    return found, scene.evaluator.evaluations[0]


@pytest.mark.parametrize(
    ("constraint", "optimum"),
    [
        ((), [1, 2]),
        (LinearConstraint([1, 1], 5, INF), [2, 3]),
        (LinearConstraint([1, 1], -INF, 1), [0, 1]),
        (LinearConstraint([1, 1], 5, 6), [2, 3]),
        (LinearConstraint([1, 1], 5, 5), [2 - 5e-5, 3 - 5e-5]),  # it uses the tolerance
        (LinearConstraint([1e9, 1e9], 5e9, 5e9), [2, 3]),
        (LinearConstraint([[1e9, 1e9], [2e9, 2e9]], [5e9, 1e10], [5e9, 1e10]), [2, 3]),
        (LinearConstraint([1, 1], 15, INF), [7.5, 7.5]),
        (NonlinearConstraint(lambda x: x @ x, -INF, 1.25), [0.5, 1]),
    ],
)
def test_a_descent_finds_the_nearest_feasible_point(bench, constraint, optimum):
    found, spent = descend(
        bench,
        lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2,
        [(-9, 9), (-4, 7.5)],
        [7, -3],
        constraint,
    )
    assert found.x[0] == pytest.approx(optimum, abs=1e-6) and found.violation[0] == 0
    assert spent < 2 * LocalSearch().cost(2)


def test_sqp_ends_feasible_whatever_the_scales_and_leaves_integers_alone(bench, counted):
    fun = counted(lambda x: 1e9 * (x[0] * 1e6 + x[1] / 1e6) + x[2])
    disc = NonlinearConstraint(
        lambda x: 1e-7 * ((x[0] * 1e6) ** 2 + (x[1] / 1e6) ** 2), -np.inf, 2e-7
    )
    bounds = [(-3e-6, 3e-6), (-3e6, 3e6), (0, 9)]
    scene = bench(bounds, fun=fun, constraints=disc, integrality=[0, 0, 1])
    found = scene.generate(LocalSearch(), scene.states([2e-6, 2.5e6, 4.2]))
    assert found.violation[0] == 0
    assert found.f[0] == pytest.approx(-2e9 + 4, rel=1e-9)
    assert {x[2] for x in fun.points} == {4}
    assert scene.evaluator.evaluations[0] == len(fun.points)


def test_a_descent_follows_a_curved_valley_past_the_error_of_forward_differences(bench):
    found, _ = descend(bench, rosen, [(-5, 5)] * 2, [-1.2, 1])
    assert found.x[0] == pytest.approx([1, 1], abs=1e-8)  # forward differences end 1e-5 away


def test_the_stated_cost_is_of_the_order_of_a_hard_descent(bench):
    _, spent = descend(bench, rosen, [(-2, 2)] * 10, np.zeros(10))
    assert spent / 3 < LocalSearch().cost(10) < 3 * spent


def test_a_descent_rescales_after_a_long_fall(bench):
    found, _ = descend(bench, rosen, [(-1e8, 1e8)] * 2, [3e7, -5e7])
    assert found.f[0] < 1e-10


def test_a_descent_backs_away_from_failures(bench):
    found, _ = descend(bench, lambda x: np.nan if x[0] < 1 else (x[0] - 2) ** 2, [(-99, 9)], [8])
    assert found.x[0, 0] == pytest.approx(2)


def test_integers_alone_cost_one_evaluation(bench):
    found, spent = descend(bench, np.sum, [(0, 9)], [4.2], integrality=[1])
    assert (found.x[0, 0], spent) == (4, 1)


@pytest.mark.parametrize(("known", "offset"), [(0.5, -1e-4), (-1.0, 0.99 * 0.5e-4)])
def test_many_equalities_stay_where_the_best_point_has_them_unless_a_descent_leads(
    bench, known, offset
):
    # 50 variables must equal the last one, t. The known point is 0.5e-4 above in each, and its
    # own value is out of a descent's reach if t is -1.
    def fun(x):
        return -99.0 if x[-1] == -1 else x[:-1].mean() - x[-1] + x[-1] ** 2

    equal = NonlinearConstraint(lambda x: x[:-1] - x[-1], 0, 0)
    scene = bench([(-2, 2)] * 51, fun=fun, constraints=equal, tags={"noise": 1})
    archive = Archive(scene.search().history, 1)
    archive.offer(scene.search().evaluate(known + np.append(np.full(50, 0.5e-4), 0)))
    with np.errstate(all="ignore"):
        found = scene.generate(LocalSearch(), scene.states(np.linspace(-1, 1, 51)), archive)
    # The lowest point may be one of a central difference.
    assert found.x[0, :-1] - found.x[0, -1] == pytest.approx([offset] * 50, abs=2e-6)


def test_a_long_step_is_halved_until_it_misses_a_constraint_by_no_more_than_its_slack(
    bench, counted
):
    """The least x with 1 / x <= 1, from 10: the slope there does not show the limit."""
    fun = counted(np.sum)
    descend(bench, fun, [(0.01, 20)], [10], NonlinearConstraint(lambda x: 1 / x, -INF, 1))
    assert np.ravel(fun.points)[:4] == pytest.approx([10, 10, 0.01, 5.005])
