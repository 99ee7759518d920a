import pickle
import sys

import numpy as np
import pytest

from cgo import Problem
from cgo.core.task import Task
from cgo.errors import InputError
from cgo.problems import cec2006
from cgo.script.loading import CONF, read_yaml
from cgo.space.problem import BaseProblem
from pipelines.peers import load_peer

NAMES = ["scipy-de", "slsqp", "slsqp-stepped", "cobyqa", "pycma", "pymoo-isres", "pygmo-sade"]
NAMES += ["minionpy-lshade"]
pytestmark = pytest.mark.filterwarnings("ignore:iqr")  # pycma, on a level function
each_peer = pytest.mark.parametrize("name", NAMES)


def shipped(name):
    return load_peer(read_yaml(CONF / "case" / f"{name}.yaml"))


def budget(name):
    return 150 if name == "cobyqa" else 2000  # its steps are slow


class Recorded(BaseProblem):
    """`function` takes the variables as columns and gives (f, g_1, ...)."""

    def __init__(self, function, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.function, self.points = function, []

    def evaluate(self, points):
        points = points[:, : self.space.dimension]
        self.points.extend(map(tuple, points))
        return np.column_stack(self.function(*points.T)).astype(float)


@each_peer
@pytest.mark.parametrize("budget", [1, 7, 503])
def test_every_evaluation_is_counted_and_admissible(name, budget):
    problem = Recorded(
        lambda x, y, z: (x + y + z, x * y),
        [(0, 1), (-2, 3), (4, 4)],
        [(1, np.inf)],
        integrality=[0, 1, 0],
    )
    (result,) = shipped(name).solve(Task(problem, max_evals=budget), [0])
    assert len(problem.points) == result.evaluations == budget
    x, y, z = np.array(problem.points).T
    assert ((x >= 0) & (x <= 1) & np.isin(y, range(-2, 4)) & (z == 4)).all()


@pytest.mark.parametrize(
    "case", [{"peer": "scipy-de"}, {"peer": "scipy-de", "updating": "immediate"}, {"peer": "slsqp"}]
)
@pytest.mark.parametrize("most", [10, -1], ids=["feasible", "infeasible"])
def test_a_point_is_paid_for_once(case, most):
    def function(*x):
        return np.cos(3 * np.array(x)).sum(axis=0), (np.array(x) ** 2).sum(axis=0)

    problem = Recorded(function, [(-2, 2)] * 6, [(-np.inf, most)])
    load_peer(case).solve(Task(problem, max_evals=500), [0])
    assert len(set(problem.points)) > 490  # a line search may come back to a point


@each_peer
def test_a_run_depends_on_the_seed_and_its_number_alone(name):
    def best(peer, seed, runs):
        task = Task(cec2006.problem("G07"), agents=agents, cycles=10, seed=seed)
        results = peer.solve(task, runs)
        assert [(result.run, result.evaluations) for result in results] == [
            (k, 10 * agents) for k in runs
        ]
        return [result.x.tolist() for result in results]

    peer, agents = shipped(name), 3 if name == "cobyqa" else 70  # its steps are slow
    first, second = best(peer, 0, [0, 1])
    assert best(pickle.loads(pickle.dumps(peer)), 0, [1]) == [second]
    assert first != second != best(peer, 1, [1])[0]


@each_peer
def test_reaches_a_constrained_optimum_and_stops_at_the_target(name):
    task = Task(
        cec2006.problem("G24"),
        max_evals=20_000,
        targets=(-5.5080132716 + 1e-4,),
        stop_at_target=True,
    )
    (result,) = shipped(name).solve(task, [0])
    assert (result.violation, result.f) == (0, pytest.approx(-5.5080132716, abs=1e-4))
    assert result.reached[0] <= result.evaluations <= result.reached[0] + 200


@each_peer
@pytest.mark.parametrize("intervals", [[], [(-np.inf, 3)]], ids=["objective", "constraint"])
def test_survives_failed_evaluations(name, intervals):
    def function(x):
        return ((x + 1) ** 2, np.sqrt(x - 1)) if intervals else (np.where(x < 1, np.nan, x + 3),)

    (result,) = shipped(name).solve(
        Task(Recorded(function, [(-5, 5)], intervals), max_evals=budget(name)), [0]
    )
    assert result.violation == 0
    assert 4 <= result.f < 4.01


@each_peer
@pytest.mark.parametrize("value", [np.nan, 1.0])
def test_uses_the_whole_budget_where_there_is_nothing_to_find(name, value):
    problem = Recorded(lambda x: (0 * x + value, 0 * x), [(0, 1)], [(1, 2)], integrality=True)
    seen = []
    (result,) = shipped(name).solve(
        Task(problem, max_evals=60), [0], lambda evaluator: seen.append(evaluator.evaluations[0])
    )
    assert result.evaluations == seen[-1] == 60
    assert result.violation == (1 if value == 1 else np.inf)


@each_peer
def test_takes_a_users_constraints_of_unstated_number(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    problem = Problem(sum, [(0, 5)] * 2, {"type": "ineq", "fun": lambda x: x - [1, 2]})
    (result,) = shipped(name).solve(Task(problem, max_evals=budget(name)), [0])
    assert (result.violation, result.f) == (0, pytest.approx(3, abs=0.1))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", sorted(each.stem for each in CONF.glob("case/minionpy-*")))
def test_each_of_minionpys_algorithms_descends_within_its_budget(name):
    problem = Recorded(lambda x, y: ((x - 1) ** 2 + y**2,), [(-5, 5)] * 2)
    (result,) = shipped(name).solve(Task(problem, max_evals=2000), [0])
    assert len(problem.points) == 2000 and result.f < 1e-4


def test_slsqp_uses_the_equality_tolerance():
    (result,) = shipped("slsqp").solve(Task(cec2006.problem("G11"), max_evals=300), [0])
    assert (result.violation, result.f) == (0, pytest.approx(0.7499, abs=1e-8))


@each_peer
def test_the_case_file_holds_the_whole_description(name):
    case = read_yaml(CONF / "case" / f"{name}.yaml")
    assert load_peer(case).describe() == case
    assert name != case["peer"] or load_peer({"peer": name}).describe() == case


@pytest.mark.parametrize("name", ["slsqp", "slsqp-stepped", "cobyqa", "pycma"])
def test_a_local_peer_starts_at_x0_and_takes_open_bounds_and_equalities(name):
    problem = Recorded(lambda x, y: (x**2 + 2 * y**2, x + y), [(None, None), (0, None)], [(3, 3)])
    task = Task(
        problem, max_evals=3000, targets=(6.01,), stop_at_target=True, x0=np.array([5.0, 4])
    )
    (result,) = shipped(name).solve(task, [0])
    assert problem.points[0] == (5, 4) and result.x == pytest.approx([2, 1], abs=0.1)
    assert result.reached[0] and not shipped(name).not_applicable(problem)
    assert "needs finite bounds" in shipped("scipy-de").not_applicable(problem)


@pytest.mark.parametrize(("central", "moved"), [(False, [2.2]), (True, [2.2, 1.8])])
def test_a_chosen_step_is_a_part_of_the_variable(central, moved):
    problem, case = Recorded(lambda x: (x**2,), [(-9, 9)]), {"step": 0.1, "central": central}
    load_peer({"peer": "slsqp"} | case).solve(Task(problem, max_evals=3, x0=np.array([2.0])), [0])
    assert np.ravel(problem.points)[1 : 1 + len(moved)] == pytest.approx(moved)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ({"peer": "scipy_de"}, "case.peer='scipy_de'.*did you mean scipy-de"),
        ({"peer": "scipy-de", "pop_size": 5}, "case.pop_size=5.*did you mean popsize"),
        ({"peer": "pygmo-sade", "population": 3}, "case.population=3: must be a whole number >= 7"),
    ],
)
def test_bad_settings_are_named(case, message):
    with pytest.raises(InputError, match=message):
        load_peer(case)


def test_a_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygmo", None)
    with pytest.raises(InputError, match=r"needs pygmo.*extra `peers`"):
        load_peer({"peer": "pygmo-sade"})
