"""The problem as a local search sees it."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from cgo.toolbox.local.differences import LocalProblem


def test_slopes_stay_inside_the_bounds(bench, counted):
    fun = counted(lambda x: x[0] ** 2 + 3 * x[1])
    local = LocalProblem(bench([(0, 2), (0, 1)], fun=fun).search(), np.array([2.0, 0]))
    for central in (False, True):
        assert local.jacobian(central)[0] == pytest.approx([4, 3], abs=1e-5)
    assert np.min(fun.points) == 0 and np.max(fun.points) == 2


@pytest.mark.parametrize(
    ("bounds", "x", "size"),
    [((-99, 99), 0.1, 1), ((-99, 99), -50, 50), ((1e-3, 3e-3), 2e-3, 2e-3)],
)
def test_a_step_is_a_part_of_the_variables_size_within_its_range(bench, counted, bounds, x, size):
    fun = counted()
    local = LocalProblem(bench([bounds], fun=fun).search(), np.array([x], float))
    assert [*local.jacobian(), *local.jacobian(central=True)] == [pytest.approx([2 * x])] * 2
    steps = (np.ravel(fun.points[1:]) - x) / size
    assert steps == pytest.approx([1.5e-8, 1e-6, -1e-6], rel=1e-6)


@pytest.mark.parametrize("width", [1, 0.25])
@pytest.mark.parametrize("end", [0, 1])
def test_a_narrow_range_far_from_zero_still_has_slopes(bench, width, end):
    bounds = (-1e15, -1e15 + width)  # floats are 0.125 apart here
    search = bench([bounds], fun=lambda x: 3 * (x[0] + 1e15)).search()
    assert LocalProblem(search, np.array([bounds[end]])).jacobian().tolist() == [[3]]


def test_only_free_continuous_variables_move_and_a_failed_difference_is_taken_from_the_other_side(
    bench,
):
    scene = bench(
        [(0, 9), (2, 2), (0, 9), (0, 9)],
        fun=lambda x: np.nan if x[3] > 5 else x @ x,
        constraints=LinearConstraint([7, 1, 1, 0], 0, 99),
        integrality=[0, 0, 1, 0],
    )
    local = LocalProblem(scene.search(), np.array([1, 2, 3.2, 5]))
    assert local.jacobian()[:, 0] == pytest.approx([2, 7])
    assert local.jacobian()[0, 1] == pytest.approx(10)
    assert local.values(np.array([99, -1])).tolist() == [81 + 4 + 9, 63 + 2 + 3]


def test_the_latest_point_is_not_paid_for_twice(bench):
    search = bench([(0, 9)] * 2).search()
    local = LocalProblem(search, np.array([9.0, 1]))
    for x, spent in [([9, 1], 1), ([12, 1], 1), ([9, 2], 2), ([9, 2], 2)]:
        local.values(np.array(x))
        assert search.spent == spent


def test_the_best_point_seen_is_kept_feasibility_first(bench):
    scene = bench(
        [(0, 9)] * 3,
        fun=lambda x: x @ [1, -1, -2],
        constraints=NonlinearConstraint(lambda x: x[2], 0, 4),
    )
    local = LocalProblem(scene.search(), np.array([1.0, 1, 5]))
    for x, best in [([1, 1, 6], [1, 1, 5]), ([4, 1, 4], [4, 1, 4]), ([5, 1, 4], [4, 1, 4])]:
        local.values(np.array(x))
        assert local.best.x[0].tolist() == best
    local.values(np.array([4, 1, 4]))
    local.jacobian()  # of its three points, the second is the best
    assert (local.best.x[0] > [4, 1, 4]).tolist() == [False, True, False]


def test_a_point_of_a_central_difference_can_be_the_best(bench):
    local = LocalProblem(bench([(0, 9)]).search(), np.array([4.0]))
    local.jacobian(central=True)
    assert local.best.x[0, 0] < 4


@pytest.mark.parametrize(("limit", "lag"), [(9, 5), (-1, 0)])
def test_the_lag_is_behind_a_feasible_best_only(bench, limit, lag):
    search = bench([(0, 9)], constraints=NonlinearConstraint(np.sum, -np.inf, limit)).search()
    search.evaluate(np.array([2.0]))
    assert LocalProblem(search, np.array([7.0])).lag() == lag


def test_aims_lie_inside_the_limits_by_a_part_of_the_terms_and_never_cross(bench):
    slopes = np.array([[0, 0], [2, -30], [2, -30]])
    constraint = LinearConstraint(slopes[1:], [1, 4], [np.inf, 5])
    search = bench([(-9, 9), (-400, 600)], constraints=constraint).search()
    # The terms are 2 * 5, and 30 times a thousandth of the second range.
    aims = LocalProblem(search, np.array([-5.0, 0])).aims(slopes, 0.1)
    assert aims == pytest.approx(np.array([[1 + 4, 4.5], [np.inf, 4.5]]))


@pytest.mark.parametrize(("noise", "slope"), [(0.0, 2), (1e-30, 2 + 1 / 2e-6)])
def test_on_exact_values_central_differences_do_not_reach_over_a_jump(bench, noise, slope):
    scene = bench([(0, 2)], fun=lambda x: 2 * x[0] + (x[0] > 0.5000005))
    local = LocalProblem(scene.search(), np.array([0.5]), noise)
    assert local.jacobian(central=True)[0] == pytest.approx([slope], rel=1e-6)
