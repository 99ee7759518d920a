import pickle
import sys

import numpy as np
import pytest
from scipy.optimize import differential_evolution, minimize

import cgo
from cgo.api import shipped
from cgo.errors import InputError
from cgo.problems.cutest import Cutest
from cgo.space.problem import CompiledProblem
from cgo.space.space import Pairs, Space


def values(problem, x):
    return [problem.fun(x), *(value for each in problem.constraints for value in each.fun(x))]


def test_values_and_limits_by_hand():
    problem = cgo.load_problem("G11")  # x1**2 + (x2 - 1)**2, with x2 = x1**2
    assert values(problem, [0.5, 0.75]) == [0.3125, 0.5]
    assert problem.bounds == [(-1, 1)] * 2 and not problem.integrality.any()
    (equality,) = problem.constraints
    assert (equality.lb, equality.ub, problem.best_known) == (-1e-4, 1e-4, pytest.approx(0.7499))
    exact = cgo.load_problem("g_011", eps_H=0)
    assert (exact.constraints[0].lb, exact.constraints[0].ub, exact.best_known) == (0, 0, 0.75)
    columns = np.array([[0.5, 0, 1], [0.75, 0, 1]])
    assert problem.fun(columns).tolist() == [0.3125, 1, 1]
    assert equality.fun(columns).tolist() == [[0.5, 0, 0]]


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_scipy_and_cgo_reach_the_best_known_value():
    p = cgo.load_problem("G11")
    given = {"constraints": p.constraints, "integrality": p.integrality}
    results = [
        minimize(p.fun, [0.5, 0.5], bounds=p.bounds, constraints=p.constraints, tol=1e-10),
        differential_evolution(p.fun, p.bounds, **given, rng=1, tol=1e-4, polish=False),
        cgo.minimize(p.fun, p.bounds, **given, max_evals=1000, seed=0),
    ]
    assert all(result.success for result in results)
    assert [results[0].fun, results[2].fun] == pytest.approx([p.best_known] * 2, abs=1e-6)
    assert p.best_known - 1e-9 <= results[1].fun < 1


def test_a_point_is_computed_once_even_after_a_whole_population(monkeypatch):
    rows = []
    evaluate = CompiledProblem.evaluate
    monkeypatch.setattr(CompiledProblem, "evaluate", lambda p, x: rows.extend(x) or evaluate(p, x))
    problem = cgo.load_problem("G05")
    points = np.random.default_rng(0).uniform(0, 0.5, (60, 4))
    for function in [*(each.fun for each in problem.constraints), problem.fun]:
        for x in points:
            function(x)
    assert len(problem.constraints) == 2 and len(rows) == 60
    problem.constraints[0].fun(points[0])[:] = 99
    assert problem.constraints[0].fun(points[0]) != 99


def test_every_shipped_problem_loads_and_pickles():
    for path in (shipped.CONF / "problem").glob("*.yaml"):
        keys = {"instance": 1} if "cec2017" in path.read_text() else {}
        try:
            problem = pickle.loads(pickle.dumps(cgo.load_problem(path.stem, **keys)))
        except InputError as error:
            assert "Download https://github.com/P-N-Suganthan/2020" in str(error)
        else:
            assert np.shape(problem.bounds) == (len(problem.integrality), 2)


def test_choices_are_pairs_to_scipy_and_choices_to_cgo():
    posed = [cgo.Permutation(3), (0.0, 1.0)]
    bounds = pickle.loads(pickle.dumps(Pairs.of(Space.of(posed))))
    assert list(bounds) == [(0, 2)] * 3 + [(0, 1)] and Space.of(bounds).bounds == posed


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("welded beams", {}, "did you mean welded-beam?"),
        ("../case/auto", {}, "not a shipped problem"),
        ("C01", {"dim": 30}, "dim=30: C01 has no such key; .*dimension, instance, data, eps_H"),
        ("G01", {"name": "G02"}, "G01 has no such key"),
        ("G01", {"eps_H": -1}, "eps_H=-1: must be a number >= 0"),
        ("bbob", {"function": 25}, "problem.function=25: must be a whole number >= 1 and <= 24"),
        ("bbob-mixint", {"dimension": 2}, "must be one of 5, 10, 20, 40, 80, 160"),
        ("cutest", {"name": "hs71"}, "did you mean HS71?"),
    ],
)
def test_refusals(name, keys, message):
    with pytest.raises(InputError, match=message):
        cgo.load_problem(name, **keys)


def test_a_point_of_another_size_is_refused():
    with pytest.raises(InputError, match=r"x=\[1\]: must be 2 numbers"):
        cgo.load_problem("G11").fun([1])


def test_a_missing_package_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "cocoex", None)
    with pytest.raises(InputError, match=r"cocoex is missing; .*\.\[benchmark\]"):
        cgo.load_problem("bbob")


@pytest.mark.parametrize("suite", ["bbob", "bbob-constrained", "bbob-mixint"])
def test_coco_problems_are_cocos_own(suite, tmp_path, monkeypatch):
    import cocoex

    monkeypatch.chdir(tmp_path)
    every = cocoex.Suite(suite, "instances: 1-3", "dimensions: 10")
    theirs = every.get_problem_by_function_dimension_instance(4, 10, 2)
    ours = pickle.loads(pickle.dumps(cgo.load_problem(suite, function=4, dimension=10, instance=2)))
    x = np.ones(10)
    constraints = theirs.constraint(x) if theirs.number_of_constraints else []
    assert values(ours, x) == [theirs(x), *constraints]
    assert ours.integrality.sum() == (8 if suite == "bbob-mixint" else 0)
    assert ours.name == f"{suite}-f04" and not list(tmp_path.iterdir())


@pytest.mark.parametrize("suite", ["bbob", "bbob-constrained", "bbob-mixint"])
def test_cocos_best_known_value_is_the_minimum_of_its_sphere(suite):
    p = cgo.load_problem(suite, instance=3)
    x = np.zeros(5)
    for index in np.flatnonzero(p.integrality):
        x[index] = min(
            range(16), key=lambda value: p.fun(np.where(np.arange(5) == index, value, x))
        )
    found = minimize(
        p.fun, x, method="SLSQP", bounds=p.bounds, constraints=p.constraints, tol=1e-12
    )
    assert found.fun == pytest.approx(p.best_known, abs=1e-6)


def test_a_cutest_problem_is_as_hock_and_schittkowski_pose_it():
    # HS14: (x1 - 2)**2 + (x2 - 1)**2, with x1**2 / 4 + x2**2 <= 1 and x1 - 2 x2 = -1.
    problem = cgo.load_problem("cutest", name="HS14", eps_H=0)
    assert problem.x0.tolist() == [2, 2] and problem.bounds == [(-np.inf, np.inf)] * 2
    assert values(problem, problem.x0) == [1, 4, -2]
    assert [(each.lb, each.ub) for each in problem.constraints] == [(-np.inf, 0), (-1, -1)]
    assert problem.best_known == pytest.approx(9 - 2.875 * 7**0.5)
    linear = Cutest("HS14").linear
    assert (linear.matrix.tolist(), linear.places.tolist()) == ([[1, -2]], [1])
