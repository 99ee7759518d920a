"""Users' plain functions as cases."""

import random
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, minimize

from cgo import Problem
from cgo.core.task import Task
from cgo.errors import InputError
from cgo.problems import cec2006
from pipelines.peers import load_peer


@pytest.fixture
def solve(monkeypatch):
    """Runs a function on x0^2 + x1^2 with both variables at least 1, and notes what that costs."""

    def solve(function, runs=(0,), max_evals=20, problem=None, seed=0, **keys):
        def cost(x):
            solve.points.append(x)
            return x @ x

        solve.points = []
        monkeypatch.setitem(sys.modules, "mine", SimpleNamespace(search=function))
        problem = problem or Problem(
            cost, [(-5, 5)] * 2, NonlinearConstraint(lambda x: x, 1, np.inf), best_known=2
        )
        task = Task(problem, max_evals=max_evals, seed=seed)
        return load_peer({"peer": "mine.search"} | keys).solve(task, runs)

    return solve


def test_a_points_objective_and_constraints_are_one_evaluation(solve):
    seen = {}

    def search(problem, max_evals, seed, step):
        points = [[step * k, 2] for k in range(max_evals)]
        seen["g"] = [problem.constraints[0].fun(x).tolist() for x in points]
        seen["f"] = [problem.fun(x) for x in points]
        seen["problem"] = problem

    (result,) = solve(search, max_evals=3, step=1.5)
    assert seen["f"] == [4, 6.25, 13] and seen["g"] == [[0, 2], [1.5, 2], [3, 2]]
    assert (result.f, result.violation, result.evaluations, len(solve.points)) == (6.25, 0, 3, 3)
    problem = seen["problem"]
    assert set(vars(problem)) == {"fun", "bounds", "constraints", "integrality"}
    assert problem.bounds == [(-5, 5), (-5, 5)] and not problem.integrality.any()
    assert (problem.constraints[0].lb, problem.constraints[0].ub) == (1, np.inf)


@pytest.mark.parametrize(("name", "best"), [(None, 2), ("G11", 0.7499)])
def test_the_problem_is_ready_for_scipy(solve, name, best):
    def search(problem, max_evals, seed):
        options = {"bounds": problem.bounds, "constraints": problem.constraints, "tol": 1e-12}
        found.append(minimize(problem.fun, [0.5, 0.9], method="SLSQP", **options).fun)

    found = []
    solve(search, max_evals=500, problem=name and cec2006.problem(name))
    assert found == [pytest.approx(best, abs=1e-6)]


def test_a_run_depends_on_the_seed_and_its_number_alone(solve):
    def search(problem, max_evals, seed, notes):
        notes.append(0)
        problem.fun([np.random.rand(), random.random()])
        seeds.append((seed, len(notes)))

    seeds = []
    points = [r.x for r in [*solve(search, [0, 1], notes=[]), *solve(search, [1], notes=[])]]
    solve(search, [1], seed=1, notes=[])
    assert (points[0] != points[1]).all() and (points[1] == points[2]).all()
    assert seeds[1] == seeds[2] and len(set(seeds)) == 3


def endless(problem, max_evals, seed):
    for k in range(10**9):
        problem.fun([1 + 1 / (1 + k), 1])


def wrapping(problem, max_evals, seed):
    try:
        endless(problem, max_evals, seed)
    except BaseException as error:
        raise RuntimeError from error


def catching(problem, max_evals, seed):
    for k in range(10**9):
        try:  # noqa: SIM105
            problem.fun([1 + 1 / (1 + k), 1])
        except Exception:
            pass


def repeating(problem, max_evals, seed):
    while True:
        problem.fun([1.05, 1])


@pytest.mark.parametrize("function", [endless, wrapping, catching, repeating])
def test_it_is_stopped_at_the_budget(solve, function):
    (result,) = solve(function)
    assert (result.f, result.evaluations, len(solve.points)) == (1.05**2 + 1, 20, 20)


@pytest.mark.parametrize(
    ("function", "keys", "words"),
    [
        (lambda problem, max_evals, seed: 0, {}, "evaluated nothing: it returned"),
        (lambda problem, max_evals, seed: problem.fun([1]), {}, "one point of 2 numbers"),
        (lambda problem, max_evals, seed, step=1: 0, {"stp": 2}, "did you mean step"),
        (lambda problem, max_evals, seed, step: 0, {}, "missing a required argument: 'step'"),
        (lambda problem: 0, {}, r"called as \(problem, max_evals, seed\)"),
        (endless, {"max_idle": "long"}, "case.max_idle"),
        (endless, {"peer": "mine.serch"}, "no attribute 'serch'"),
        (endless, {"peer": "search"}, "module.function"),
        (7, {}, "not a callable"),
    ],
)
def test_a_mistake_gets_one_line(solve, function, keys, words):
    with pytest.raises(InputError, match=words):
        solve(function, **keys)


def test_it_cannot_hide_an_error_of_the_problem(solve):
    with pytest.raises(ZeroDivisionError):
        solve(catching, problem=Problem(lambda x: 1 // 0, [(0, 5)] * 2))


def test_a_silent_function_keeps_what_it_found(solve, capsys):
    def search(problem, max_evals, seed, points):
        for x in points:
            problem.fun(x)
        woken.wait()

    woken = threading.Event()
    with pytest.raises(InputError, match=r"evaluated nothing: it ran for 0\.01 s"):
        solve(search, points=[], max_idle=0.01)
    (result,) = solve(search, points=[[1, 2]], max_idle=3)
    woken.set()
    assert (result.f, result.evaluations) == (5, 1) and "cut short" in capsys.readouterr().err


STUBBORN = """
import os


def search(problem, max_evals, seed, step):
    open(f"{os.getpid()}.pid", "w").close()
    k = 0
    while True:
        try:
            k += 1
            problem.fun([1 + step / k, 1])
        except:
            pass
"""


@pytest.mark.slow
def test_a_stubborn_function_cannot_hang_a_sweep(run, store):
    Path("stubborn.py").write_text(STUBBORN)
    Path("conf/case").mkdir()
    Path("conf/case/mine.yaml").write_text("peer: stubborn.search\nstep: 0")
    sweep = ("case=mine", "problem=bowl", "runs=1")
    assert run(*sweep, "case.step=1,2").status == 0
    found = [(job.runs.evaluations[0], job.runs.f[0]) for job in store.jobs("default")]
    assert found == [(40, pytest.approx((step / 40) ** 2)) for step in (1, 2)]
    assert len(list(Path().glob("*.pid"))) == 2

    assert "Skipping 1 of 1" in run(*sweep, "case.step=2").err
    Path("stubborn.py").write_text(STUBBORN.replace("k += 1", "k += 2"))
    assert "would compute 1 of 1" in run(*sweep, "case.step=2", "dry_run=true").out
