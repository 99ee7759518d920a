import itertools
import math
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen
from scipy.sparse import csr_array

import cgo
from cgo.script.loading import CONF, read_yaml

CASES = [path.stem for path in sorted(CONF.glob("case/*.yaml")) if "peer" not in read_yaml(path)]


def sphere(x):
    return (x**2).sum(axis=0)


@pytest.fixture(params=["auto", "DESC-I"])
def minimize(request):
    usual = {"case": request.param, "seed": 1, "max_evals": 5000}
    return lambda *args, **options: cgo.minimize(*args, **usual | options)


def test_nan_on_half_of_the_box(minimize):
    result = minimize(lambda x: math.nan if x[0] < 0 else (x[0] - 1) ** 2, [(-5, 5)])
    assert result.success and result.x == pytest.approx([1], abs=1e-5)


def test_an_objective_that_is_always_nan(minimize):
    result = minimize(lambda x: math.nan, [(0, 1)])
    assert not result.success and "NaN" in result.message and math.isnan(result.fun)


@pytest.mark.filterwarnings("ignore:invalid value encountered in sqrt")
def test_a_nan_constraint_is_violated(minimize):
    root = NonlinearConstraint(lambda x: np.sqrt(x) - 1, -np.inf, 0)
    assert 0 <= minimize(lambda x: x[0], [(-4, 4)], root).x[0] < 1e-4


def test_an_equality_is_met_within_its_tolerance(minimize):
    result = minimize(sphere, [(0, 1)] * 2, LinearConstraint([1, 1], 1, 1), max_evals=20_000)
    assert (result.success, result.maxcv) == (True, 0)
    assert result.fun == pytest.approx(0.9999**2 / 2, abs=1e-7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("first", [(-1, 1), (0, 0)])
def test_a_fixed_variable(minimize, first):
    result = minimize(sphere, [first, (3, 3)])
    assert result.x[1] == 3 and result.fun == pytest.approx(9)


def test_an_impossible_constraint(minimize):
    result = minimize(sphere, [(0, 1)], NonlinearConstraint(lambda x: x[0], 2, np.inf))
    assert not result.success and "no feasible point" in result.message
    assert (result.x[0], result.maxcv) == pytest.approx((1, 1))


@pytest.mark.parametrize(
    "constraints",
    [
        NonlinearConstraint(lambda x: x[0], 3, np.inf),
        NonlinearConstraint(lambda x: [x[0], x[0] + 1], 3, np.inf),
        LinearConstraint([[1]], 3),
        LinearConstraint(csr_array([[-1.0]]), ub=-3),
        Bounds(3, np.inf),
        {"type": "ineq", "fun": lambda x: x[0] - 3},
        [
            {"type": "ineq", "fun": lambda x, low: x - low, "args": (3,)},
            LinearConstraint([1], 0, 9),
        ],
    ],
)
def test_each_of_scipys_constraint_forms(minimize, constraints):
    assert minimize(sphere, Bounds([-9], [9]), constraints).x == pytest.approx([3])


def test_workers_and_vectorised_functions_give_the_same_result(minimize):
    shift = 0.25
    arguments = (lambda x, scale: scale * sphere(x - shift), [(-1, 1)] * 2)
    limits = [
        NonlinearConstraint(lambda x: x, -1, 0.1),
        {"type": "eq", "fun": lambda x: x[0] - x[1]},
    ]
    results = [
        minimize(*arguments, limits, args=(2,), max_evals=300, **options)
        for options in (
            {},
            {"workers": 2},
            {"workers": map},
            {"vectorized": True},
            {"vectorized": True, "workers": map},
        )
    ]
    assert len({(result.fun, *result.x, result.nfev) for result in results}) == 1


def test_a_callback_stops_the_search(minimize, counted):
    fun, seen = counted(), []

    def callback(intermediate_result):
        seen.append(intermediate_result)
        if len(seen) == 3:
            raise StopIteration

    result = minimize(fun, [(-1, 1)] * 2, callback=callback)
    assert len(fun.points) == seen[2].nfev == result.nfev and result.nit == len(seen) == 3
    assert seen[2].fun == result.fun == fun.function(seen[2].x)
    assert "callback" in result.message
    assert minimize(fun, [(-1, 1)], callback=lambda xk, convergence: xk.shape == (1,)).nit == 1


def test_a_time_limit_is_checked_between_evaluations(minimize, monkeypatch, counted):
    fun = counted()
    monkeypatch.setattr("time.monotonic", lambda: len(fun.points))  # a second an evaluation
    for seconds in (3, 500):
        fun.points.clear()
        result = minimize(fun, [(-1, 1)] * 2, max_evals=None, max_time=seconds)
        assert result.nfev == len(fun.points) == seconds and "seconds" in result.message


def test_auto_stops_when_fruitless_unless_it_was_given_a_budget():
    free = cgo.minimize(sphere, [(-1, 1)], seed=0, vectorized=True)
    assert free.fun < 1e-12 and free.nfev < 50_000 and "no progress" in free.message
    assert cgo.minimize(sphere, [(-1, 1)], seed=0, vectorized=True, max_evals=25_000).nfev == 25_000


@pytest.mark.parametrize("error", [KeyError("mine"), StopIteration(), KeyboardInterrupt()])
def test_an_exception_reaches_the_caller_unchanged(minimize, error):
    calls = itertools.count()

    def fun(x):
        if next(calls) == 40:
            raise error
        return sphere(x)

    with pytest.raises(type(error)) as caught:
        minimize(fun, [(-1, 1)] * 2)
    assert caught.value is error


@pytest.mark.parametrize("workers", [2, map])
def test_an_exception_crosses_from_workers(workers):
    class Local(Exception):  # sent by value, as this module is not importable there
        def __init__(self, step, reason):
            super().__init__(f"step {step}: {reason}")

    for kind, arguments in [
        (Local, (3, "hot")),
        (StopIteration, ("step 3: hot",)),
        (KeyError, ("step 3: hot",)),
    ]:

        def fun(x, kind=kind, arguments=arguments):
            raise kind(*arguments)

        with pytest.raises(kind, match="step 3: hot"):
            cgo.minimize(fun, [(0, 1)], workers=workers)


def test_the_callers_float_errors_apply_to_their_function_alone(minimize):
    with np.errstate(all="raise"):
        assert minimize(
            lambda x: -math.exp(-sphere(x + 0.3)), [(-30, 30)] * 3, max_evals=900
        ).success
        with pytest.raises(FloatingPointError):
            minimize(lambda x: np.sqrt(x[0]), [(-1, 1)])


def test_masked_values_and_a_lone_nan_are_failures(minimize):
    root = NonlinearConstraint(lambda x: np.ma.sqrt(x[0]) - 1, -np.inf, 0)
    assert 0 <= minimize(lambda x: x[0], [(-4, 4)], root).x[0] < 1e-4
    pair = NonlinearConstraint(lambda x: math.nan if x[0] < 0 else [x[0], 0], -9, 9)
    assert 0 <= minimize(lambda x: x[0], [(-4, 4)], pair, x0=[1]).x[0] < 1e-4


def test_auto_descends_from_x0_and_reports_on_the_way():
    seen = []
    result = cgo.minimize(
        rosen, [(-5, 5)] * 20, x0=np.full(20, 0.95), max_evals=1500, seed=0, callback=seen.append
    )
    assert result.fun < 1e-8 and len(seen) > 20


@pytest.mark.parametrize(("centre", "reach", "unit"), [(1e6, 5, 1), (0, 1e3, 1), (0, 5, 1e-18)])
def test_auto_does_not_mind_offsets_wide_bounds_or_units(centre, reach, unit):
    bounds = [(centre - reach, centre + reach)] * 3
    result = cgo.minimize(lambda x: unit * rosen(x - centre), bounds, max_evals=3000, seed=0)
    assert result.fun < 1e-8 * unit


def test_auto_takes_redundant_equalities():
    twice = LinearConstraint([[1, 1, 1]] * 2, 3, 3)
    result = cgo.minimize(sphere, [(-5, 5)] * 3, twice, eps_H=1e-10, max_evals=500, seed=0)
    assert result.success and result.fun == pytest.approx(3)


def test_a_relaxation_ends_within_the_time_limit(monkeypatch, counted):
    fun = counted(lambda x: sphere(x - 0.3))
    monkeypatch.setattr("time.monotonic", lambda: len(fun.points))
    ring = NonlinearConstraint(sphere, 2, 2)
    assert cgo.minimize(fun, [(-5, 5)] * 3, ring, case="DESC-I", max_time=12_000, seed=0).success


def test_a_progress_bar_goes_to_standard_error(minimize, capsys):
    minimize(sphere, [(-1, 1)], max_evals=200, progress=True)
    printed = capsys.readouterr()
    assert "200 evaluations" in printed.err and not printed.out


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bounds": [(0, 1), (0, np.nan)]}, r"x\[1\] needs lower <= upper"),
        ({"bounds": [(0, 1), (np.inf, None)]}, r"x\[1\] needs lower <= upper"),
        ({"bounds": None}, "needs an x0"),
        ({"bounds": None, "x0": [0, np.inf]}, r"x0\[1\]=inf"),
        ({"eps_H": [1e-4, -1]}, r"eps_H\[1\]=-1"),
        ({"eps_H": [1e-4] * 3, "constraints": {"type": "eq", "fun": np.sin}}, "their 2 values"),
        ({"constraints": {"type": "eq", "fun": lambda x: x[0] == x[1]}}, "use type 'ineq'"),
        ({"callback": lambda w: w[0]}, "name the parameter `xk`"),
        ({"bounds": [(2, 1), (0, 1)]}, r"x\[0\] needs lower <= upper"),
        ({"bounds": [0, 1]}, "one .* pair a variable"),
        ({"bounds": [(0.2, 0.8)], "integrality": [True]}, "whole number"),
        ({"integrality": [1, 0, 1]}, "one flag for each of 2"),
        ({"integrality": [2]}, "one flag for each of 2"),
        ({"x0": [0, 2]}, r"x0\[1\]=2.0"),
        ({"x0": [0]}, "must be 2 numbers"),
        ({"max_evals": 0}, "max_evals=0"),
        ({"max_time": -1}, "max_time=-1"),
        ({"eps_H": -1}, "eps_H=-1"),
        ({"seed": -1}, "seed=-1"),
        ({"workers": 0}, "workers.*=0"),
        ({"case": "desc-i"}, "did you mean DESC-I"),
        ({"case": "scipy-de"}, "peer"),
        ({"case": "SC", "constraints": LinearConstraint([1, 1], 1, 1)}, "not applicable"),
        ({"constraints": [sphere]}, r"constraints\[0\]"),
        ({"constraints": {"type": "le", "fun": sphere}}, "eq, ineq"),
        ({"constraints": LinearConstraint([1, 1, 1], 0)}, "2 columns"),
        ({"constraints": NonlinearConstraint(sphere, 1, 0)}, "lb <= ub"),
        ({"constraints": NonlinearConstraint(sphere, [0, 0], 1)}, "returned 1 values"),
        ({"fun": lambda x: x}, "fun returned 2 values"),
        ({"fun": lambda x: None}, "fun returned None"),
        ({"fun": lambda x: 1j}, "real numbers"),
        ({"fun": np.sum, "vectorized": True, "max_evals": 500}, "shape"),
        ({"bounds": np.tile([0, 1], (500_000, 1)), "case": "CMA"}, "GiB"),
    ],
)
def test_bad_input_is_refused_in_one_line(change, words):
    with pytest.raises(ValueError, match=words) as refusal:
        cgo.minimize(**{"fun": sphere, "bounds": [(0, 1)] * 2, "max_evals": 50} | change)
    assert "\n" not in str(refusal.value)


variables = st.tuples(
    st.integers(-1000, 1000), st.sampled_from([0, 1e-9, 0.5, 3, 1e9]), st.booleans()
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", CASES)
@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(
    st.lists(variables, min_size=1, max_size=10),
    st.sampled_from([1, 7, 103, 400]),
    st.integers(0, 2**70),
    st.booleans(),
)
def test_guarantees(case, counted, variables, budget, seed, equality):
    def scribbling(x):
        value = math.fsum(np.sin(x))
        x[:] = math.nan
        return value

    fun, limit = counted(scribbling), counted(lambda x: x[0])
    budget = min(budget, 15) if case == "SURROGATE" else budget  # its steps are slow
    bounds = np.array([(low, low + width) for low, width, _ in variables], float)
    integer, x0 = np.array([whole for _, _, whole in variables]), bounds[:, 0].copy()
    given, global_state = [bounds.copy(), integer.copy(), x0.copy()], np.random.get_state()
    constraint = NonlinearConstraint(limit, 0, 0 if equality and case != "SC" else np.inf)
    result = cgo.minimize(
        fun, bounds, constraint, case=case, max_evals=budget, x0=x0, integrality=integer, seed=seed
    )
    points = np.array(fun.points)
    assert result.nfev == len(points) <= budget
    assert result.nfev == budget or "whole space" in result.message
    assert np.array_equal(points, limit.points) and np.array_equal(points[0], x0)
    assert ((bounds[:, 0] <= points) & (points <= bounds[:, 1])).all()
    assert (points[:, integer] % 1 == 0).all()
    assert (points == result.x).all(axis=1).any() and result.fun == math.fsum(np.sin(result.x))
    assert result.success == (result.maxcv == 0)
    np.testing.assert_equal([[bounds, integer, x0], np.random.get_state()], [given, global_state])


def test_a_thousand_variables_or_constraints(minimize):
    wide = minimize(sphere, [(-1, 2)] * 1000, vectorized=True)
    assert wide.nfev == 5000 and wide.fun < 700  # a random point has 1000
    floors = np.linspace(-5, 1, 1000)
    walled = minimize(sphere, [(-9, 9)], NonlinearConstraint(lambda x: x - floors, 0, np.inf))
    assert walled.success and walled.x == pytest.approx([1])


def test_memory_does_not_grow_with_the_budget(monkeypatch):
    monkeypatch.setattr("cgo.api.answer.evaluations.MOST_EVALUATIONS", 1000)
    peaks = []
    for budget in (5000, 5000, 100_000):
        tracemalloc.start()
        cgo.minimize(sphere, [(-1, 1)] * 5, case="DESC-I", max_evals=budget, vectorized=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def test_the_library_loads_no_pipeline_dependency():
    code = "import cgo, sys; cgo.minimize(sum, [(0, 1)], max_evals=9); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    ).stdout.split()
    assert "numba" in loaded and not {"hydra", "mlflow", "pandas"} & set(loaded)
