"""`auto` on what simulators are like: imprecise values, a start, open bounds, few evaluations."""

from functools import partial

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen

import cgo

pytestmark = pytest.mark.filterwarnings("error")

HOPS = {
    "memory": {
        "archive": {"memory": "group", "init": "archive", "update": "evaluations", "source": "x_C"}
    },
    "heuristics": {"SQP-HOP": {"inputs": ["archive"]}},
    "rows": {"SQP-HOP": {}},
    "adapt": {"in_turn": True},
}
IMPRECISE = {
    "float32": lambda value, x, rng: np.float32(value),
    "five digits": lambda value, x, rng: float(f"{value:.4e}"),
    "three decimals": lambda value, x, rng: round(value, 3),
    "ripples": lambda value, x, rng: value * (1 + 1e-4 * np.sin(1e4 * x.sum())),
    "random": lambda value, x, rng: value * (1 + 1e-4 * rng.standard_normal()),
}


@pytest.mark.parametrize("kind", IMPRECISE)
@pytest.mark.parametrize(("dimension", "budget"), [(4, 60), (20, 800)])
def test_imprecise_values(kind, dimension, budget):
    """The point of the unit ball that is nearest to (2, ..., 2) / sqrt(n) is 1 away."""
    aim = np.full(dimension, 2 / np.sqrt(dimension))
    blur = partial(IMPRECISE[kind], rng=np.random.default_rng(0))
    ball = NonlinearConstraint(lambda x: blur(x @ x, x), -np.inf, 1)
    start = np.resize([-0.5, 0.3], dimension)
    result = cgo.minimize(
        lambda x: blur((x - aim) @ (x - aim), x), None, ball, x0=start, max_evals=budget, seed=0
    )
    assert result.success and np.linalg.norm(result.x - aim) == pytest.approx(1, abs=3e-3)


def test_noise_that_fades_with_the_error_leaves_the_best_value_standing():
    rng = np.random.default_rng(0)
    result = cgo.minimize(
        lambda x: 50 + (x @ x) * (1 + rng.random()), [(-9, 7)] * 3, max_evals=4000, seed=0
    )
    assert result.x @ result.x < 1e-4


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_a_start_gives_the_units(unit, counted):
    fun, start = counted(lambda x: rosen(x / unit)), np.array([-1.2, 1]) * unit
    assert cgo.minimize(fun, x0=start, max_evals=200, seed=0).fun < 1e-6
    assert np.array_equal(fun.points[0], start)
    assert np.abs(fun.points[1] - start).max() < 0.2 * unit


@pytest.mark.parametrize("case", ["auto", "DESC-I", "PS", "CMA", "SQP"])
@pytest.mark.parametrize("bounds", [[(0, None), (None, 0)], Bounds([0, -np.inf], [np.inf, 0])])
def test_every_kind_of_case_takes_open_bounds(case, bounds, counted):
    fun = counted(lambda x: (x[0] - 30) ** 2 + (x[1] - 2) ** 2)
    result = cgo.minimize(fun, bounds, case=case, max_evals=5000, seed=0)
    assert result.x == pytest.approx([30, 0], abs=0.02)
    assert np.isfinite(fun.points).all() and (np.array(fun.points) * [1, -1] >= 0).all()


def test_random_points_of_an_open_variable_stay_near_its_size(counted):
    fun = counted(lambda x: np.sum(np.abs(x - 3)))
    cgo.minimize(fun, x0=[2, 2], case={"rows": {"RND": {}}}, max_evals=500, seed=0)
    assert 20 < np.abs(fun.points).max() < 2 * np.sinh(4)


@pytest.mark.parametrize("reach", [1e6, 1e12, 1e308])
def test_huge_bounds_stand_for_none(reach):
    def well(x):
        return -1 / (1 + (x[0] - 3) ** 2 + (x[1] + 0.5) ** 2)

    assert cgo.minimize(well, [(-reach, reach)] * 2, max_evals=1000, seed=0).fun < -1 + 1e-8


def test_ranges_of_many_decades():
    def misfit(x):
        return np.tanh(np.log(x / [2e-9, 4e5]) ** 2 / 50).sum()

    result = cgo.minimize(misfit, [(1e-14, 1), (1e-2, 1e12)], max_evals=1000, seed=0)
    assert result.x == pytest.approx([2e-9, 4e5], rel=1e-3)


def test_scalar_bounds_and_args_as_in_scipy():
    above = {"type": "ineq", "fun": lambda x, a, b: x - [a, b], "args": np.array([0.5, -3])}
    whole = {"type": "ineq", "fun": lambda x, low: x - low, "args": np.array([0.5, -3])}
    for constraint in (above, whole):
        options = {"args": None, "x0": [1, 1], "max_evals": 50, "seed": 0}
        result = cgo.minimize(np.sum, Bounds(-1, 2), constraint, **options)
        assert result.x == pytest.approx([0.5, -1])


def test_no_evaluation_is_spent_outside_linear_constraints(counted):
    fun = counted(lambda x: np.sum(np.abs(np.sin(5 * x)) + x**2))
    rules = [LinearConstraint(np.ones(6), 2, 2), LinearConstraint([1, 2, 0, 0, 0, 0], ub=0.5)]
    cgo.minimize(fun, [(0, 1)] * 6, rules, max_evals=12_000, seed=0)
    points = np.array(fun.points)
    # Differences may step a hair outside.
    assert np.abs(points.sum(axis=1) - 2).max() < 1e-4 + 1e-5
    assert (points[:, :2] @ [1, 2]).max() < 0.5 + 1e-5


def test_linear_equalities_leave_only_the_free_directions_to_explore():
    """Nine equalities leave a line, on which a quadratic takes a handful of points."""
    level = LinearConstraint(np.diff(np.eye(10), axis=0), 0, 0)
    aim = np.arange(10)
    result = cgo.minimize(
        lambda x: (x - aim) @ (x - aim), None, level, x0=np.ones(10), max_evals=10, seed=0
    )
    assert result.x == pytest.approx(np.full(10, 4.5), abs=1e-3)


@pytest.mark.parametrize("dimension", [6, 20])
@pytest.mark.parametrize("linear", [True, False])
def test_a_constraint_that_holds_only_on_a_bound(dimension, linear):
    off = np.eye(dimension)[3:]
    rules = [
        LinearConstraint(np.ones(dimension), 1, 1),
        LinearConstraint(off, ub=0) if linear else NonlinearConstraint(lambda x: off @ x, -1, 0),
    ]
    result = cgo.minimize(lambda x: x @ x, [(0, 1)] * dimension, rules, max_evals=600, seed=0)
    assert result.success and result.fun == pytest.approx(1 / 3, abs=1e-4)


@pytest.mark.parametrize("bounds", [[(0, 1)] * 2, None])
@pytest.mark.parametrize(
    ("size", "eps_H", "missed"),
    [(1, None, 1e-4), (1e-4, None, 0), (1e-15, None, 0), (1e-3, 1e-4, 0.1), (1, [1e-2], 1e-2)],
)
def test_the_tolerance_of_an_equality(bounds, size, eps_H, missed):
    """The objective pulls x0 + x1 below 1, so the search uses all of the tolerance."""
    total = {"type": "eq", "fun": lambda x: size * (x.sum() - 1)}
    options = {"x0": [0.9, 0.6], "eps_H": eps_H, "max_evals": 500, "seed": 0}
    result = cgo.minimize(lambda x: x @ x, bounds, total, **options)
    assert result.success and result.maxcv == 0
    assert 1 - result.x.sum() == (pytest.approx(missed) if missed else pytest.approx(0, abs=1e-3))


def test_the_first_descent_aims_at_a_small_equalitys_own_tolerance():
    gains = np.linspace(1e-4, 6e-4, 20)
    rules = [{"type": "eq", "fun": lambda x: x.sum() - 1}, LinearConstraint(gains, 4e-4, 4e-4)]
    result = cgo.minimize(lambda x: x @ x, [(0, 1)] * 20, rules, max_evals=300, seed=0)
    assert result.success and result.x @ gains == pytest.approx(4e-4, rel=1e-3)


@pytest.mark.parametrize(
    ("eps_H", "x"), [([0.1, 0.3], [0.9, 0.7, 0.7]), ([0.1, 0.2, 0.3], [0.9, 0.8, 0.7])]
)
def test_a_tolerance_for_each_constraint_or_for_each_value(eps_H, x):
    rules = [NonlinearConstraint(lambda x: x[0], 1, 1), NonlinearConstraint(lambda x: x[1:], 1, 1)]
    result = cgo.minimize(np.sum, [(0, 2)] * 3, rules, eps_H=eps_H, max_evals=100, seed=0)
    assert result.x == pytest.approx(x)


@pytest.mark.parametrize(
    "rule",
    [
        {"type": "ineq", "fun": lambda x: x[0] >= 1},
        {"type": "ineq", "fun": lambda x: [float(x[0]) + 9, bool(x[0] >= 1)]},
        NonlinearConstraint(lambda x: x >= 1, 0, np.inf),
        NonlinearConstraint(lambda x: x[0] >= 1, 1, 1),
        NonlinearConstraint(lambda x: x[0] < 1, -np.inf, 0),
    ],
)
def test_a_constraint_that_is_true_or_false(rule):
    result = cgo.minimize(lambda x: x @ x, [(-5, 5)], rule, case="DE2", max_evals=2000, seed=0)
    assert 1 <= result.x[0] < 1.001


def test_true_and_false_can_be_told():
    optimizer = cgo.Optimizer([(-5, 5)], [(0, np.inf)], x0=[0], max_evals=5)
    optimizer.tell([0.0], [False])
    assert not optimizer.result.success


@pytest.mark.parametrize("options", [{}, {"max_time": 99}, {"case": "DE2", "max_time": 99}])
def test_a_first_simulation_that_fails_before_showing_its_values(options):
    rules = {"type": "ineq", "fun": lambda x: np.nan if x[0] > 0.5 else [x.sum() - 0.5, x[0] - 0.1]}
    options = {"x0": [0.9, 0.9], "max_evals": 2000, "seed": 0} | options
    result = cgo.minimize(lambda x: x @ x, [(0, 1)] * 2, rules, **options)
    assert result.x == pytest.approx([0.25, 0.25], abs=1e-3)


def test_a_saved_search_keeps_its_open_bounds_and_tolerances(tmp_path):
    def drive(optimizer, rounds):
        for _ in range(rounds):
            x = optimizer.ask()
            optimizer.tell(rosen(x.T), 1e-5 * x.sum(axis=1))
        return optimizer

    for eps_H in (None, [1e-7]):
        optimizer = cgo.Optimizer([(0, None), (None, None)], [(1e-5, 1e-5)], eps_H=eps_H, seed=0)
        drive(optimizer, 15).save(tmp_path / "search")
        restored = cgo.Optimizer.load(tmp_path / "search")
        assert np.array_equal(drive(restored, 5).ask(), drive(optimizer, 5).ask())


def test_a_problem_without_a_feasible_point_ends_at_its_least_violation():
    """Each variable's own limit is the dearer to miss, so only their sum is, by 20 * 2/3 - 10."""
    case = HOPS | {"heuristics": {"SQP-HOP": {"inputs": ["archive"], "least_violation": 0}}}
    each = NonlinearConstraint(
        lambda x: x * np.linspace(2, 40, 20), np.linspace(2, 40, 20) / 1.5, 99
    )
    total = NonlinearConstraint(np.sum, -np.inf, 10)
    result = cgo.minimize(np.sum, [(0, 1)] * 20, [each, total], max_evals=4000, seed=0, case=case)
    np.testing.assert_allclose([*result.x, result.maxcv], [2 / 3] * 20 + [10 / 3], rtol=1e-7)
