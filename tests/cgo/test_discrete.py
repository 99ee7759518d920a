"""Discrete variables through `minimize`: valid points, each once, on the linear constraints."""

from itertools import permutations, product

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import LinearConstraint, linear_sum_assignment

import cgo
from cgo import Category, Levels, Permutation
from cgo.core.task import Task
from cgo.engine.cycle import solve
from cgo.problems.graphs.tsp import Tour
from cgo.script.loading import load_script
from cgo.space.lattice import Lattice
from cgo.space.linear import Linear
from cgo.space.space import Space

pytestmark = pytest.mark.filterwarnings("error")
SIZES = [0.5, 0.75, 1.25, 4]
MIXED = [Levels(SIZES), Permutation(4), Category(5), (-3, 3), (0, None)]
WHOLE = [0, 0, 0, 0, 1]


def mixed(x):
    """0 at (0.75, 3, 2, 1, 0, 2, 1.5, 40)."""
    order = np.abs(x[1:5] - [3, 2, 1, 0]).sum()
    return (x[0] - 0.75) ** 2 + order + (x[5] != 2) + (x[6] - 2 * x[0]) ** 2 + abs(x[7] - 40) / 9


def distinct(points):
    return len({x.tobytes() for x in points})


@pytest.mark.parametrize(("case", "error"), [("auto", 1e-9), ("ACO", 0.1)])
def test_all_kinds_mix(counted, case, error):
    fun, x0 = counted(mixed), [4, 0, 1, 2, 3, 4, 0.1, 7]
    result = cgo.minimize(fun, MIXED, integrality=WHOLE, case=case, x0=x0, max_evals=6000, seed=0)
    points = np.array(fun.points)
    assert points[0].tolist() == x0 and result.fun < error
    assert set(points[:, 0]) == set(SIZES) and set(points[:, 5]) == set(range(5))
    assert (np.sort(points[:, 1:5]) == range(4)).all() and not (points[:, 7] % 1).any()


def test_a_saved_optimizer_keeps_its_kinds(tmp_path):
    options = {"integrality": WHOLE, "max_evals": 150, "seed": 1}
    optimizer = cgo.Optimizer(MIXED, **options)
    for _ in range(3):
        optimizer.tell([mixed(x) for x in optimizer.ask()])
    optimizer.save(tmp_path / "run.npz")
    optimizer = cgo.Optimizer.load(tmp_path / "run.npz")
    while not optimizer.done:
        optimizer.tell([mixed(x) for x in optimizer.ask()])
    assert np.array_equal(optimizer.result.x, cgo.minimize(mixed, MIXED, **options).x)


@pytest.mark.parametrize(
    ("case", "entry"), [("DESC-I", Permutation(3)), ("CMA", Category(3)), ("SQP", Levels(SIZES))]
)
def test_a_case_says_which_kind_it_cannot_search(case, entry):
    with pytest.raises(ValueError, match=rf"x\[1\] is a cgo.{type(entry).__name__}.*auto or ACO"):
        cgo.minimize(np.sum, [(0, 1), entry], case=case)


@pytest.mark.parametrize("case", ["auto", "ACO", "DESC-I", "CMA", "SQP", "SHADE"])
@pytest.mark.parametrize("others", [[], [(-1, 1)], [Levels([-1, 0, 2])]], ids=str)
def test_a_choice_of_one_is_a_fixed_variable(counted, case, others):
    others = [] if case == "SQP" and others and isinstance(others[0], Levels) else others
    fun, fixed = counted(), [Category(1), Permutation(1), Levels([2.5])]
    result = cgo.minimize(fun, [*fixed, *others], case=case, max_evals=60, seed=0)
    assert {tuple(x[:3]) for x in fun.points} == {(0, 0, 2.5)}
    assert result.fun == pytest.approx(6.25, abs=0.02)


def test_a_space_counts_its_points():
    space = Space.of([(0, 4), Levels(SIZES), Category(3), Permutation(4), (0.5, 0.5)], WHOLE[::-1])
    assert space.point_count == 5 * 4 * 3 * 24
    assert Space.of([(0, 1)]).point_count == Space.of(Permutation(999)).point_count == np.inf


def test_auto_has_only_the_rows_that_the_variables_call_for():
    plain = load_script("auto").fitted(Space.of([(0, 1), (2, 2)], [0, 1])).describe()
    assert list(plain["case"]["rows"]) == [
        "DESCENT",
        "SURROGATE",
        "AVERAGE",
        "MODEL",
        "KINK",
        "SQP-RND",
        "SQP-HOP",
        "SQP",
        "CMA",
        "SHADE",
    ]
    assert plain["case"]["space"] == {"rescale": True, "project": True}
    assert plain["case"]["rows"]["CMA"] == {
        "weight": 6,
        "updates": ["model", "archive"],
        "head_start": 1000,
    }
    assert "walk" not in plain["memory"]
    script = load_script("auto").fitted(Space.of([Permutation(3), (0, 1)]))
    assert (script.rows["CMA"].weight, script.rows["CMA"].head_start) == (6 / 4, 250)
    orders = load_script("auto").fitted(Space.of([Permutation(3)]))
    assert orders.row_names == ["MOVES", "ACO"] and orders.restart is None


STUCK = {"heuristics": {"DE2": {"C_F": 1e-9}}, "rows": {"DE2": {}}, "space": {"remember": True}}


@pytest.mark.parametrize(
    ("bounds", "size", "options"),
    [
        ([(0, 4), Levels(SIZES), Category(3)], 60, {}),
        ([(0, 4), Levels(SIZES), Category(3)], 60, {"batch": 8}),
        ([Permutation(4), (2, 2)], 24, {"case": "ACO"}),
        ([(0, 7)] * 2, 64, {"case": STUCK}),
    ],
)
def test_a_search_ends_once_it_has_seen_each_point(counted, bounds, size, options):
    fun = counted(lambda x: np.nan if x[0] == 3 else np.sin(x @ np.arange(1, len(x) + 1)))
    result = cgo.minimize(
        fun,
        bounds,
        integrality=[1] + [0] * (len(bounds) - 1) if size != 64 else 1,
        seed=0,
        **options,
    )
    assert distinct(fun.points) == size and size < result.nfev == len(fun.points) <= size + 2
    assert "whole space" in result.message
    assert result.fun == np.nanmin([fun.function(x) for x in fun.points])


def test_a_noisy_function_is_evaluated_again():
    rng = np.random.default_rng(0)
    result = cgo.minimize(lambda x: x[0] + rng.normal(), [Category(6)], max_evals=200, seed=0)
    assert result.nfev == 200 and "Used all" in result.message and "luckiest" in result.message


@pytest.mark.parametrize("batch", [None, 4])
def test_an_exhausted_space_says_how_many_points_failed(batch):
    def fun(x):
        return {0: np.nan, 1: np.inf}.get(x[0], x.sum())

    result = cgo.minimize(fun, [(0, 3)] * 2, integrality=True, batch=batch, seed=0)
    assert "whole space. Failures, 8 in all" in result.message


@pytest.mark.parametrize("failure", [np.nan, np.inf])
def test_a_failure_on_a_second_call_is_no_noise(failure):
    seen = set()

    def once(x):
        known = tuple(x) in seen
        seen.add(tuple(x))
        return failure if known else x.sum()

    result = cgo.minimize(once, [(0, 7)] * 2, integrality=True, case="ACO", max_evals=400, seed=0)
    assert "whole space" in result.message


def test_a_run_remembers_alone():
    script, task = load_script("auto"), Task(Tour(6), 20, max_evals=300)
    (alone,), (_, among) = solve(script, task, [4]), solve(script, task, [1, 4])
    assert np.array_equal(alone.trace, among.trace) and among.effort[..., 0].sum() == 300


def test_only_assignments_are_evaluated(counted):
    cost = np.random.default_rng(0).integers(1, 100, (4, 4))
    once = LinearConstraint(np.r_[np.kron(np.eye(4), np.ones(4)), np.tile(np.eye(4), 4)], 1, 1)
    fun = counted(lambda x: cost.ravel() @ x)
    result = cgo.minimize(fun, [(0, 1)] * 16, once, integrality=True, seed=0)
    assert (np.array(fun.points) @ once.A.T == 1).all() and distinct(fun.points) == 24
    assert result.fun == cost[linear_sum_assignment(cost)].sum() and "whole space" in result.message


def test_constraints_that_no_point_meets_are_reported(counted):
    fun, odd = counted(np.sum), LinearConstraint([2, 4], 5, 5)
    result = cgo.minimize(fun, [(0, 3)] * 2, odd, integrality=True, seed=0)
    assert not result.success and distinct(fun.points) == 16


def test_continuous_variables_follow_their_switches(counted):
    """Two of five plants share a load of 1. The cheapest pair costs 1 / (1 + 1 / 2)."""
    rules = [
        LinearConstraint([[1] * 5 + [0] * 5, [0] * 5 + [1] * 5], [1, 0], [1, 2]),
        LinearConstraint(np.c_[np.eye(5), -np.eye(5)], ub=0),
    ]
    fun, flags = counted(lambda x: x[:5] ** 2 @ [5, 1, 4, 2, 3]), [0] * 5 + [1] * 5
    result = cgo.minimize(fun, [(0, 1)] * 10, rules, integrality=flags, max_evals=600, seed=0)
    assert result.fun == pytest.approx(2 / 3, rel=1e-3)
    assert set(np.array(fun.points)[:, 5:].sum(axis=1)) <= {1, 2}


@pytest.mark.parametrize("seed", range(8))
def test_the_lattice_lists_what_the_constraints_allow(seed):
    rng, space = np.random.default_rng(seed), Space.of([(-2, 2), Levels(SIZES), Permutation(3)], 1)
    linear = Linear(rng.integers(-3, 4, (2, 5)).astype(float), np.arange(2))
    every = np.array(
        [(a, b, *c) for a, b, c in product(range(-2, 3), SIZES, permutations(range(3)))]
    )
    centre = linear.matrix @ every[rng.integers(len(every))]
    limits = centre + np.array([[-np.inf, -(seed % 3)], [1, 0]])
    listed = Lattice(space, linear.matrix).points(every[7], rng.permutation(5), limits, 3)
    allowed = every[linear.met(every, limits)].tolist()
    assert sorted(x.tolist() for x in listed if x is not None) == sorted(allowed)


def test_the_exact_solver_knows_levels():
    """3 a + 2 b = 11.5 needs a = 3 and b = 1.25."""
    space, linear = Space.of([(0, None), Levels(SIZES)], [1, 0]), Linear(np.array([[3.0, 2]]), [0])
    found = linear.nearest_whole(np.array([9, 0.5]), np.array([[11.5], [11.5]]), space)
    assert found.tolist() == [3, 1.25]
    assert linear.nearest_whole(np.array([9, 0.5]), np.array([[1.2], [1.3]]), space) is None


@pytest.fixture
def solver_calls(monkeypatch):
    calls, milp = [], scipy.optimize.milp

    def recorded(costs, **arguments):
        calls.append(arguments)
        if arguments["integrality"] is not None:  # fail here, as the solver would hang
            assert np.abs(arguments["bounds"])[:, arguments["integrality"] > 0].max() < 1e9
        return milp(costs, **arguments)

    monkeypatch.setattr(scipy.optimize, "milp", recorded)
    return calls


@pytest.mark.parametrize("bound", [1e17, None])
def test_the_exact_solver_is_spared_huge_integers(solver_calls, bound):
    """a + b = 3e12 + 1 and a - b = 1e12 - 1 need a = 2e12 and b = 1e12 + 1."""
    space, linear = Space.of([(-1e17, bound)] * 2, 1), Linear(np.array([[1.0, 1], [1, -1]]), [0, 1])
    found = linear.nearest_whole(np.zeros(2), np.array([[3e12 + 1, 1e12 - 1]] * 2), space)
    assert found.tolist() == [2e12, 1e12 + 1] and solver_calls


@pytest.mark.parametrize("batch", [None, 4])
def test_the_exact_solver_has_half_of_the_time(solver_calls, counted, monkeypatch, batch):
    fun = counted()
    monkeypatch.setattr("time.monotonic", lambda: 10 * len(solver_calls) + len(fun.points))
    rows = LinearConstraint([[2, 4, 1], [0, 0, 1]], [5, 0], [5, 0])  # 2 a + 4 b is never odd
    bounds = [(-1e17, 1e17)] * 2 + [(-1, 1)]
    result = cgo.minimize(fun, bounds, rows, integrality=[1, 1, 0], max_time=50, batch=batch)
    assert [call["options"]["time_limit"] for call in solver_calls] == [25, 15, 5]
    assert result.nfev == 20 and "Used all 50 seconds" in result.message


def test_auto_learns_a_tours_distances():
    """Without that, 3,000 evaluations are about one descent."""
    tour = Tour(25, 1)
    (result,) = solve(load_script("auto"), Task(tour, 20, max_evals=3000), [0])
    assert result.f == tour.optimum(0)
