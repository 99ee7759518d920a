"""Users' initialising, updating and comparing rules, and a relay that ends in a local search."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import cgo
from cgo.core.task import Task
from cgo.engine.cycle import solve
from cgo.problems.cec2006 import problem
from cgo.script.loading import load_script


@dataclass
class Diagonal:
    last: float = 1.0

    def create(self, search, size):
        return np.linspace(search.lower, self.last * search.upper, size)


class KeepBetter:
    updates = "state"

    def absorb(self, search, held, submitted):
        better = search.as_good(submitted, held)
        held[better] = submitted[better]


class ViolationFirst:
    def key(self, states, progress):
        return states.violation, states.f


class Highest:
    def key(self, states, progress):
        return -states.f


def trace(case, **layers):
    task = Task(problem("G06"), agents=10, cycles=40)
    return [each.trace.tolist() for each in solve(load_script(case, **layers), task, [0, 1])]


def test_an_initialising_rule_gives_the_first_points_clipped_to_the_bounds(counted):
    fun = counted()
    case = {"rows": {"DE2": {}}, "memory": {"x_P": {"init": {"_target_": Diagonal, "last": 2}}}}
    solve(load_script(case), Task(cgo.Problem(fun, [(0, 3)]), agents=4, cycles=1), [0])
    assert np.ravel(fun.points[:4]).tolist() == [0, 2, 3, 3]


def test_an_updating_rule_for_individual_memory_can_do_what_greedy_does():
    rows = {"SHADE": {}, "RND": {}}  # so that only some agents submit

    def final(update):
        script = load_script({"rows": rows, "memory": {"x_P": {"update": update}}})
        task = Task(cgo.Problem(lambda x: x @ x, [(-1, 1)] * 2), agents=10, cycles=300)
        return solve(script, task, [0])[0].f

    assert final({"_target_": KeepBetter}) < 1e-15 < 1e-9 < final("direct")


def test_a_chunk_of_the_users_own_type():
    class Centre:
        makes = "centre"

        def create(self, search, size):
            return {"x": search.upper}

    class Follow:
        updates = "centre"

        def absorb(self, search, held, submitted):
            held["x"] = submitted.x[search.order(submitted)[0]]

    class Halve(cgo.Rule):
        inputs = ("centre",)

        def propose(self, search, centre):
            return np.tile(centre["x"] / 2, (search.agents, 1))

    chunk = {"memory": "group", "init": {"_target_": Centre}, "update": {"_target_": Follow}}
    script = load_script(
        {
            "rows": {"H": {}},
            "memory": {"c": chunk | {"source": "x_C"}},
            "heuristics": {"H": {"_target_": Halve, "inputs": ["c"], "output": "x_C"}},
        }
    )
    (result,) = solve(script, Task(cgo.Problem(lambda x: x[0], [(0, 8)]), 2, cycles=5), [0])
    assert result.f == 0.25 and set(script.user_rules) == {Centre, Follow, Halve}


@pytest.mark.parametrize("case", ["DESC-I", "DEPS", "SHADE", "CMA", "GA"])
def test_a_comparing_rule_can_do_what_feasibility_first_does(case):
    own = trace(case, facilitator={"_target_": ViolationFirst})
    assert own == trace(case, facilitator="feasibility")
    assert own != trace(case, facilitator={"_target_": Highest})


def test_a_comparing_rule_in_an_ensemble_and_in_a_case(counted):
    def ensemble(first):
        return trace("DESC-I", facilitator={"rule": "ensemble", "members": [first, "penalty"]})

    assert ensemble({"_target_": ViolationFirst}) == ensemble("feasibility")
    fun = counted(lambda x: np.nan if x[0] > 0.9 else x[0])
    case = {"rows": {"DE2": {}}, "defaults": [{"override /facilitator": {"_target_": Highest}}]}
    cgo.minimize(fun, [(0, 1)], case=case, max_evals=3000, seed=0)
    assert np.median(fun.points[-100:]) == pytest.approx(0.9, abs=1e-3)


@pytest.mark.parametrize("local", ["sqp", {"rule": "newton", "R_g": 9}])
def test_a_relay_ends_in_a_local_search(local):
    ring = NonlinearConstraint(lambda x: x @ x, 2, 2)
    options = {"max_evals": 400, "eps_H": 1e-9, "seed": 0}
    for amended, feasible in [({}, False), ({"local": local}, True)]:
        case = {"rows": {"GA": {}}, "heuristics": {"GA": amended}}
        case["defaults"] = [{"override /facilitator": "feasibility"}]
        assert cgo.minimize(sum, [(-2, 2)] * 2, ring, case=case, **options).success == feasible


class Wrong:
    updates = "state"

    def create(self, search, size):
        return [0.0]

    def absorb(self, search, held, submitted):
        return submitted

    def key(self, states, progress):
        return "low"


@pytest.mark.parametrize(
    ("place", "target", "words"),
    [
        ("init", Wrong, r"create returned \[0.0\]"),
        ("update", Wrong, "in place"),
        ("facilitator", Wrong, "key returned 'low'"),
        ("init", Highest, r"x_P.init._target_=.*needs a method create"),
        ("update", "no.Such", "importable"),
        ("facilitator", Diagonal, "needs a method key"),
    ],
)
def test_a_faulty_rule_is_named(place, target, words):
    rule = {"_target_": target}
    with pytest.raises(ValueError, match=words):
        if place == "facilitator":
            trace("DE2", facilitator=rule)
        else:
            trace({"rows": {"DE2": {}}, "memory": {"x_P": {place: rule}}})
