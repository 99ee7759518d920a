"""One function for all values, `keep_feasible`, and `cgo.minimize` as SciPy's method."""

import math

import numpy as np
import pytest
import scipy.optimize as so
from scipy.optimize import LinearConstraint, NonlinearConstraint

import cgo
from cgo.core.task import Task
from cgo.engine.cycle import solve
from cgo.script.loading import load_script

BOX, PAIRS = [(-3, 3)] * 2, [(None, -1), (1, 1)]


def simulate(x):
    """With x <= -1 and x + y = 1, the minimum is 5, at (-1, 2)."""
    return (x**2).sum(axis=0), [x[0], x[0] + x[1]]


@pytest.mark.parametrize("vectorized", [False, True])
def test_one_function_gives_the_objective_and_the_constraints(counted, vectorized):
    options = {"max_evals": 60, "seed": 0, "vectorized": vectorized, "eps_H": [0, 1e-9]}
    joint = cgo.minimize(fun := counted(simulate), BOX, PAIRS, **options)
    apart = NonlinearConstraint(lambda x: simulate(x)[1], [-np.inf, 1], [-1, 1])
    assert joint.fun == cgo.minimize(lambda x: simulate(x)[0], BOX, apart, **options).fun
    assert joint.x == pytest.approx([-1, 2]) and np.hstack(fun.points).size == 2 * 60


@pytest.mark.parametrize("failure", [math.nan, (math.nan, math.nan), (0.0, [math.nan, 1])])
def test_it_may_fail_as_a_whole_and_stand_beside_other_constraints(failure):
    constraints = [*PAIRS, LinearConstraint([0, 1], lb=2.5)]
    fun = lambda x: failure if x[0] > 0 else simulate(x)  # noqa: E731
    result = cgo.minimize(fun, BOX, constraints, x0=[1, 3], max_evals=300, seed=0)
    assert result.x == pytest.approx([-1.5, 2.5], abs=2e-4)


@pytest.mark.parametrize(
    ("fun", "constraints", "words"),
    [
        (sum, PAIRS, r"must return \(f, values\)"),
        (simulate, PAIRS[:1], "has 2 numbers a point: must have 1, one for each pair"),
        (simulate, [(1, 0), (0, 1)], r"constraints\[0\] has lb=1"),
        (simulate, [LinearConstraint([1, 1], 0), *PAIRS], "pairs .* go first"),
        (lambda x: (1.0, 2.0), (), "fun returned 2 values"),
        (sum, NonlinearConstraint(sum, [0] * 3, 1, keep_feasible=[True] * 2), "one for each of 3"),
    ],
)
def test_mismatches_are_refused(fun, constraints, words):
    with pytest.raises(ValueError, match=words):
        cgo.minimize(fun, BOX, constraints, max_evals=9)


@pytest.mark.parametrize("failure", [np.inf, np.float32("nan"), (np.nan, None), (np.inf, None)])
def test_a_failed_simulation_needs_no_values(failure):
    def fun(x):
        return failure if x[1] > 0.5 else (x @ x, [x[0]])

    result = cgo.minimize(fun, [(-2, 2)] * 2, [(1, None)], x0=[0, 1], max_evals=99, seed=0)
    assert result.success and result.fun == pytest.approx(1)


def in_the_disc(x):
    assert np.all((x**2).sum(axis=0) <= 1)
    return x[0] + x[1]


DISC = NonlinearConstraint(lambda x: (x**2).sum(axis=0), -np.inf, 1, keep_feasible=True)


@pytest.mark.parametrize("options", [{}, {"vectorized": True}, {"batch": 4}])
def test_keep_feasible_finds_a_small_region_and_an_optimum_on_its_edge(options):
    result = cgo.minimize(in_the_disc, [(-90, 99)] * 2, DISC, max_evals=400, seed=0, **options)
    assert result.fun == pytest.approx(-math.sqrt(2), abs=1e-6) and result.nfev == 400


def test_keep_feasible_descends_to_a_corner_of_a_tiny_region():
    """G07's feasible region is three millionths of its box, and six limits meet at its optimum."""
    g07 = cgo.load_problem("G07")
    (rule,) = g07.constraints
    rule.keep_feasible = True
    result = cgo.minimize(g07.fun, g07.bounds, rule, max_evals=900, seed=0)
    assert result.fun == pytest.approx(24.3062, abs=1e-3)


def test_keep_feasible_holds_for_single_values_equalities_and_joint_functions():
    def fun(x):
        assert abs(x[0] + x[1] - 1) <= 1e-6
        return x @ x, [x[0]]

    rules = LinearConstraint([[1, 1], [0, 1]], [1, 2.5], [1, 3], keep_feasible=[True, False])
    result = cgo.minimize(fun, BOX, [(-3, 0), rules], x0=[3, 3], eps_H=1e-6, max_evals=99, seed=0)
    assert result.x == pytest.approx([-1.5, 2.5], abs=1e-5)


def test_an_estimate_is_never_reported():
    result = cgo.minimize(in_the_disc, [(2, 3)] * 2, DISC, max_evals=50, seed=0)
    assert (result.success, result.fun) == (False, np.inf) and result.maxcv == pytest.approx(7)
    task = Task(cgo.Problem(in_the_disc, [(2, 3)] * 2, DISC), agents=5, max_evals=50)
    assert solve(load_script("DE2"), task, [0])[0].f == np.inf


def test_as_scipys_method():
    seen, rule = [], {"type": "ineq", "fun": lambda x: x[0] - 2}
    with pytest.warns(so.OptimizeWarning, match="does not use jac;"):
        result = so.minimize(
            lambda x, centre: ((x - centre) ** 2).sum(),
            [5, 5],
            args=(1,),
            method=cgo.minimize,
            jac=np.negative,
            constraints=rule,
            tol=1e-3,
            callback=lambda w: seen.append(w[0]),
            options={"maxfev": 90, "seed": 0},
        )
    assert result.x == pytest.approx([2, 1]) and (result.nfev, result.status) == (90, 0) and seen


def test_a_callback_keeps_its_own_defaults():
    seen = []
    cgo.minimize(np.sum, [(0, 1)], callback=lambda xk, log=seen: log.append(xk), max_evals=200)
    assert seen and seen[-1].shape == (1,)


def test_a_wrong_constraint_is_shown_as_it_is():
    with pytest.raises(ValueError, match=r"=Category\("):
        cgo.minimize(np.sum, [(0, 1)], cgo.Category(7))
