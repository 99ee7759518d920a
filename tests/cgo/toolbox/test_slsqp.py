"""What SciPy's solver is told, and when it is stopped. A scripted walk stands in for it."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint

from cgo.toolbox.local import slsqp
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.sqp import LocalSearch

INF = np.inf


@pytest.fixture
def calls(monkeypatch):
    """The arguments of each call of the solver, which does nothing."""
    found = []
    monkeypatch.setattr(
        optimize, "minimize", lambda fun, x0, **rest: found.append(SimpleNamespace(fun=fun, **rest))
    )
    return found


@pytest.fixture
def told(bench, calls):
    def ask(fun, constraints=()):
        scene = bench([(1, 4), (-2, 6)], fun=fun, constraints=constraints)
        scene.generate(LocalSearch(7, 2.5), scene.states([2, 0]))
        return calls[0]

    return ask


@pytest.mark.parametrize(("constraints", "length"), [((), 100), (LinearConstraint([1, 1], 0), 5)])
def test_the_start_is_at_0_in_units_of_the_ranges_with_a_set_slope(told, constraints, length):
    call = told(lambda x: 2 * x[0] + x[1], constraints)
    assert [*call.bounds.lb, *call.bounds.ub] == pytest.approx([-1 / 3, -1 / 4, 2 / 3, 3 / 4])
    assert call.options["maxiter"] == 7 + 2.5 * 2
    # Over the ranges, the slopes are 6 and 8.
    assert call.jac(np.zeros(2)) == pytest.approx([0.6 * length, 0.8 * length])
    assert call.fun(np.array([0, 0.5])) == pytest.approx((4 + 4) * length / 10)


def test_constraints_have_unit_slopes_and_a_redundant_equality_is_left_out(told):
    rows = [[0, 1], [2e9, 1e9], [-4e9, -2e9], [1e9, 0], [0, 0]]
    constraint = LinearConstraint(rows, [-4, 3e9, -6e9, 5e9, -INF], [2, 3e9, -6e9, 5e9, 7])
    equal, unequal = told(np.sum, constraint).constraints
    assert (equal["type"], unequal["type"]) == ("eq", "ineq")
    at = np.zeros(2)
    assert abs(equal["fun"](at)) == pytest.approx([0.1, 1])
    assert abs(equal["jac"](at)) == pytest.approx(np.array([[0.6, 0.8], [1, 0]]))
    assert unequal["fun"](at) == pytest.approx([4 / 8, 2 / 8, 7])
    assert unequal["jac"](at) == pytest.approx(np.array([[0, 1], [0, -1], [0, 0]]))


@pytest.mark.parametrize(
    ("rows", "equalities"),
    [
        ([[0, 1e4]], 0),  # the tolerance is 2e-4 / 8e4 of the range
        ([[0, 1e5]], 1),
        ([[0, 1e5], [0.1, 1e5]], 2),
        ([[0, 1e5], [0.01, 1e5]], 1),  # over the ranges, an angle of 0.03 / 8e5
        ([[0, 1e5], [1e11, 1e17]], 2),
    ],
)
def test_which_equalities_the_solver_can_tell_apart(told, rows, equalities):
    at_start = np.array(rows) @ [2, 0]
    constraints = told(
        lambda x: 1e20 * x[0], LinearConstraint(rows, at_start, at_start)
    ).constraints
    found = [each["fun"](np.zeros(2)) for each in constraints if each["type"] == "eq"]
    assert np.size(found) == equalities


def test_the_solver_aims_just_inside_a_limit_and_is_told_nothing_at_a_failure(told):
    call = told(lambda x: np.nan if x[1] > 3 else 1e-9 * x[1], LinearConstraint([1, 0], 2))
    (limit,) = call.constraints
    assert limit["fun"](np.zeros(2)) * 3 == pytest.approx([-2e-13], rel=0.01, abs=0)
    assert call.jac(np.zeros(2)) == pytest.approx([0, 5])
    assert limit["fun"](np.array([0.5, 0.5])).tolist() == [0]


def test_slopes_are_of_the_point_asked_for(told):
    call = told(lambda x: (x[1] + 1) ** 2)  # from 0 to 2, its slope triples
    assert call.jac(np.array([0, 0.25])) == pytest.approx([0, 300])


def test_the_solver_sees_only_finite_numbers(told):
    call = told(lambda x: np.nan if x[1] > 3 else 1e200 * x[1] if x[1] > 1 else x[1])
    assert call.fun(np.array([0, 0.5])) == call.fun(np.array([0, 0.25])) == 1e30
    assert call.jac(np.array([0, 0.25])).tolist() == [0, 1e30]


def test_up_to_four_newton_steps_repair_what_the_solver_leaves(bench, calls):
    scene = bench([(0, 99)], constraints=NonlinearConstraint(lambda x: x**2, -INF, 4))
    x = 64
    for _ in range(4):
        x = (x + 4 / x) / 2
    assert scene.generate(LocalSearch(), scene.states([64])).x[0, 0] == pytest.approx(x)


@pytest.mark.parametrize(
    ("fall", "scales"),
    [(2e-4, [2e16]), (-2e-4, [2e16]), (5e-5, [2e16, 5e7, 2500, 10])],
)
def test_after_a_long_fall_it_starts_again_at_the_variables_own_scale(
    bench, monkeypatch, fall, scales
):
    seen, scene = [], bench([(-1e16, 1e16)])

    def solver(fun, u, bounds, **_):
        seen.append(2e16 / (bounds.ub - bounds.lb)[0])
        fun(np.array([(fall - 1) * -1e11 * fall ** (len(seen) - 1) / seen[-1]]))

    monkeypatch.setattr(optimize, "minimize", solver)
    scene.generate(LocalSearch(), scene.states([-1e11]))
    assert seen == pytest.approx(scales)


@pytest.fixture
def walk(bench, monkeypatch):
    def take(steps, fun=lambda x: x[0], best=None):
        """The evaluations that the slopes took after each step, until the descent was ended."""
        search, costs = bench([(-9, 9)] * 2, fun=fun).search(), []

        def solver(objective, u, jac, **_):
            for step in steps:
                u = u + np.array([step, 0])
                objective(u)
                before = search.spent
                jac(u)
                costs.append(search.spent - before)

        monkeypatch.setattr(optimize, "minimize", solver)
        if best is not None:
            search.evaluate(np.array([0, best]))
        with np.errstate(all="ignore"):
            slsqp.Descent(
                LocalProblem(search, np.zeros(2)), np.ones(2), slsqp.Options(9, 0, 1e-5)
            ).run()
        return costs

    return take


def test_differences_turn_central_for_good_after_a_short_step(walk):
    assert walk([1, -2e-6, 0, 5e-7, 1]) == [2, 2, 0, 4, 4]


@pytest.mark.parametrize(
    ("steps", "fun", "taken"),
    [
        ([-5e-11] * 9, lambda x: x[0], 2),
        ([-2e-10] * 9, lambda x: x[0], 9),
        ([-5e-11, -5e-11, -1] * 3, lambda x: x[0], 9),
        ([-1, *[-5e-11] * 8], lambda x: x[0], 3),
        ([-5e-6] * 9, lambda x: -1e3 + 1e-4 * x[0], 2),
        ([-5e-6] * 9, lambda x: -1e3 + 4e-4 * x[0], 9),
        ([-2e-5] * 9, lambda x: -1e3, 9),
        ([1, 1, 1], lambda x: np.nan if x[0] > 1.5 else x[0], 1),
        ([1, np.nan, 1], lambda x: x[0], 1),
    ],
    ids=[
        "no steps",
        "tiny steps",
        "not in a row",
        "after a long step",
        "level",
        "still falling",
        "level but moving",
        "at a failure",
        "the solver is lost",
    ],
)
def test_three_steps_in_a_row_that_change_nothing_end_a_descent(walk, steps, fun, taken):
    assert len(walk(steps, fun)) == taken


@pytest.mark.parametrize(
    ("steps", "slope", "taken"),
    [
        ([-5e-4] * 9, 0.1, 2),
        ([-5e-4] * 9, 0.2, 9),
        ([-2e-3] * 9, 0.001, 9),
        ([-5e-4, -5e-4, -1] * 3, 0.1, 9),
    ],
)
def test_three_short_steps_that_barely_gain_on_the_best_end_a_descent(walk, steps, slope, taken):
    # It lags by 8, of which a step must gain 8e-5.
    assert len(walk(steps, lambda x: slope * x[0] + x[1], best=-8)) == taken
