import os
import subprocess
import sys
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import cgo
from cgo.core.rules import Updating
from cgo.core.states import States
from cgo.core.task import Task
from cgo.engine.cycle import solve
from cgo.errors import InputError
from cgo.problems.cec2006 import problem
from cgo.script.loading import load_script
from cgo.toolbox.generating.random import RandomSearch


@dataclass
class Witness(cgo.Rule):
    """Proposes random points, and notes who did, having seen what."""

    log: list
    row: str
    inputs: ClassVar = ("state", "state", "state", "states", "states")

    def generate(self, landscape, streams, members, inputs, out):
        RandomSearch().generate(landscape, streams, members, [], out)
        seen = [States(chunk[0], landscape.layout).x.ravel().tolist() for chunk in inputs]
        new = {agent: out[0, agent, 0] for agent in members[0, 1 : 1 + members[0, 0]].tolist()}
        self.log.append((self.row, seen, new))


class Blind(Witness):
    inputs = ()


def test_memory_follows_an_agent_by_agent_reading_of_algorithm_1():
    log, names = [], ["x_O", "x_R", "x_P", "X_GR", "X_DP"]
    updates = {"A": names[:4], "B": ["x_P"], "C": ["x_R", "X_GR"]}
    heuristics = {
        row: {"_target_": rule, "log": log, "row": row, "inputs": inputs, "output": "x_C"}
        for row, rule, inputs in [("A", Witness, names), ("B", Blind, []), ("C", Blind, [])]
    }
    # A tournament this large always finds the worst state.
    pool = {"memory": "group", "init": "random", "update": {"rule": "tournament", "C_NTW": 400}}
    case = {
        "rows": {row: {"updates": chunks} for row, chunks in updates.items()},
        "heuristics": heuristics,
        "memory": {"X_GR": {**pool, "size": 2, "source": "x_R"}},
    }
    bounded = cgo.Problem(lambda x: -x[0], [(0, 1)], NonlinearConstraint(lambda x: x, 0, 0.6))
    (result,) = solve(load_script(case), Task(bounded, agents=5, cycles=30), [0])

    def rank(x):
        return max(x - 0.6, 0), -x

    memory = dict(zip(names[:4], log[0][1], strict=False))
    evaluated = [x for states in memory.values() for x in states]
    assert len(set(evaluated)) == 5 * 3 + 10
    for cycle in zip(log[::3], log[1::3], log[2::3], strict=True):
        seen = dict(zip(names, cycle[0][1], strict=True))
        assert all(seen[key] == memory[key] for key in names[:3]) and seen["X_DP"] == memory["x_P"]
        assert sorted(seen["X_GR"]) == sorted(memory["X_GR"])
        turns = sorted((agent, row, x) for row, _, new in cycle for agent, x in new.items())
        assert [agent for agent, _, _ in turns] == list(range(5))
        buffers = []
        for agent, row, x in turns:
            sources = {
                "x_O": memory["x_R"][agent],
                "X_GR": memory["x_R"][agent],
                "x_R": x,
                "x_P": x,
            }
            buffers += [(chunk, agent, sources[chunk]) for chunk in updates[row]]
            evaluated.append(x)
        for chunk, agent, x in buffers:
            if chunk == "X_GR":
                memory[chunk][memory[chunk].index(max(memory[chunk], key=rank))] = x
            elif chunk != "x_P" or rank(x) <= rank(memory[chunk][agent]):
                memory[chunk][agent] = x
    assert result.evaluations == len(evaluated) == 25 + 5 * 30
    assert result.x[0] == min(evaluated, key=rank)


def test_a_state_never_has_the_tags_of_an_earlier_one():
    seen = []

    class Signer(cgo.Rule):
        inputs = ("state", "states")

        def tags(self, dimension):
            return {"signature": 1}

        def propose(self, search, own, group):
            seen.extend(np.hstack([group.x, group.tag("signature")]))
            x = search.random_points(search.agents)
            return search.layout.states(x, signature=x)

    # DE is compiled, and writes nothing but its variables into the buffer.
    row = {"_target_": Signer, "inputs": ["x_P", "X_DP"], "output": "x_C"}
    case = {
        "rows": {"S": {}, "DE2": {}},
        "heuristics": {"S": row},
        "memory": {"x_P": {"update": "direct"}},
    }
    solve(load_script(case), Task(cgo.Problem(np.sum, [(0, 1)]), 10, 20), [0])
    x, signature = np.transpose(seen)
    signed = ~np.isnan(signature)
    assert (x[signed] == signature[signed]).all() and 0.3 < signed.mean() < 0.7


def test_the_users_start_is_evaluated_once_and_leads_every_chunk(counted):
    log, fun, names = [], counted(), ["x_O", "x_R", "x_P", "X_GR", "X_DP"]
    row = {"_target_": Witness, "log": log, "row": "A", "inputs": names, "output": "x_C"}
    task = Task(cgo.Problem(fun, [(0, 1)]), 3, 2, x0=np.array([0.25]))
    solve(load_script({"rows": {"A": {}}, "heuristics": {"A": row}}), task, [0])
    assert [states.index(0.25) for states in log[0][1]] == [0] * 5
    assert np.flatnonzero(np.ravel(fun.points) == 0.25).tolist() == [0]


@pytest.mark.parametrize(
    ("cycles", "max_evals", "spent"), [(3, None, 5 + 15), (3, 99, 20), (3, 13, 13), (None, 3, 3)]
)
def test_the_budget_is_the_lesser_of_cycles_and_evaluations(counted, cycles, max_evals, spent):
    fun = counted()
    task = Task(cgo.Problem(fun, [(0, 1)]), 5, cycles, max_evals)
    assert solve(load_script("DE2"), task, [0])[0].evaluations == len(fun.points) == spent


def one_rule(propose):
    rule = type("Mine", (cgo.Rule,), {"propose": lambda self, search: propose(search)})
    row = {"_target_": rule, "inputs": [], "output": "x_C"}
    return load_script({"rows": {"M": {}}, "heuristics": {"M": row}}, facilitator="feasibility")


def long_turn(search):
    for _ in range(7):
        states = search.evaluate(search.random_points(1))
    return states[[0] * search.agents]


@pytest.mark.parametrize(
    ("propose", "reports"),
    [
        (lambda search: search.random_points(3), [3, 6, 9, 12, 15]),
        (long_turn, [3, 6, 7, 10, 13, 14, 15]),
    ],
)
def test_progress_is_reported_each_cycle_and_each_n_evaluations_of_a_turn(propose, reports):
    seen, task = [], Task(cgo.Problem(np.sum, [(0, 1)]), 3, max_evals=15)
    solve(one_rule(propose), task, [0], lambda evaluator: seen.append(evaluator.evaluations[0]))
    assert seen == reports


def test_a_report_can_stop_a_turn():
    task = Task(cgo.Problem(np.sum, [(0, 1)]), 3, max_evals=99)
    (result,) = solve(one_rule(long_turn), task, [0], lambda evaluator: evaluator.stop())
    assert result.evaluations == 3


def test_proposals_are_clipped_and_a_claimed_value_is_not_believed(counted):
    def boast(search):
        states = search.layout.states(np.array([[-5], [0.5], [5], [np.nan]]))
        states.f[:], states.violation[:] = -9, 0
        return states

    fun = counted()
    (result,) = solve(one_rule(boast), Task(cgo.Problem(fun, [(0, 1)]), 4, 1), [0])
    assert np.ravel(fun.points).tolist() == [0, 0.5, 1, 0] and result.f == 0


@pytest.mark.parametrize(
    ("propose", "words"),
    [
        (lambda search: np.zeros((1, 2)), r"Mine.propose returned shape \(1, 2\).*\(4, 2\)"),
        (lambda search: search.evaluate(np.zeros(3)), r"shape \(1, 3\): must be \(points, 2\)"),
    ],
)
def test_points_of_a_wrong_shape_are_refused(propose, words):
    with pytest.raises(InputError, match=words):
        solve(one_rule(propose), Task(cgo.Problem(np.sum, [(0, 1)] * 2), 4, 1), [0])


def test_a_rule_cannot_write_to_memory():
    kept = []

    class Vandal(cgo.Rule):
        inputs = ("state", "states")

        def propose(self, search, own, group):
            kept.append(group.x.tolist())
            own.x[:] = group.x[:] = search.lower[:] = search.best.x[:] = 7
            return own.x

    row = {"_target_": Vandal, "inputs": ["x_P", "X_DP"], "output": "x_C"}
    script = load_script({"rows": {"V": {}}, "heuristics": {"V": row}})
    (result,) = solve(script, Task(cgo.Problem(np.sum, [(0, 1)]), 3, 2), [0])
    assert kept[0] == kept[1] and result.x.tolist() == min(kept[0])


def test_numpy_rules_get_the_states_of_their_own_agents(bench):
    scene, seen = bench([(0, 9)]), []

    class Stepper(cgo.Rule):
        inputs = ("state", "states")

        def propose(self, search, own, group):
            return own.x + len(group)

    class Collector(Updating):
        updates = "tally"

        def absorb(self, search, held, submitted):
            seen.append(submitted.x.ravel().tolist())

    held, out = scene.states([1, 2, 3, 4]).rows[None], np.zeros((1, 4, scene.layout.width))
    for count in (2, 0):
        members = np.array([[count, 1, 3, 0]], np.uint32)  # what follows the count is stale
        Stepper().generate(scene.landscape, scene.streams, members, [held, held], out)
        Collector().update(scene.landscape, scene.streams, members, [None], out)
    assert out[0, :, 0].tolist() == [0, 6, 0, 8] and seen == [[6, 8]]


def test_a_case_that_does_not_apply_is_refused():
    with pytest.raises(InputError, match=r"not applicable.*X_DP"):
        solve(load_script("SC"), Task(problem("G11"), cycles=1), [0])


def test_rows_are_drawn_by_weight():
    rows = {"DE1": {"weight": 1}, "PS": {"weight": 0}, "DE2": {"weight": 3}, "SC": {"weight": 4}}
    (result,) = solve(load_script({"rows": rows}), Task(problem("G06"), cycles=500), [0])
    assert result.effort.sum(axis=0)[:, 0] / 30_000 == pytest.approx(
        [1 / 8, 3 / 8, 4 / 8], abs=0.01
    )


def test_only_the_ratios_of_weights_count():
    def effort(*weights):
        rows = {row: {"weight": w} for row, w in zip(["DE1", "DE2", "DE3"], weights, strict=True)}
        return solve(load_script({"rows": rows}), Task(problem("G06"), 9, 3), [0])[0].effort

    assert np.array_equal(effort(1e308, 1e308, 0.1), effort(1, 1, 1e-300))


@pytest.mark.parametrize(
    ("case", "facilitator", "name"),
    [
        ({"rows": {"SC": {}, "DE2": {}}}, "ensemble", "G11"),
        ({"rows": {"DE2": {}, "NEWTON": {}}, "adapt": {}}, "feasibility", "G11"),
        ({"rows": {"DE2": {}}, "restart": {"collapse": 0.01, "stall": 4}}, "adaptive", "G11"),
        ({"rows": {"DE2": {}}, "restart": {"collapse": 0}}, "feasibility", "G08"),
    ],
)
def test_the_runs_of_a_block_share_nothing(case, facilitator, name):
    script, task = load_script(case, facilitator=facilitator), Task(problem(name), 12, 60)
    for among in solve(script, task, range(3)):
        (alone,) = solve(script, task, [among.run])
        assert np.array_equal(alone.effort, among.effort) and np.array_equal(alone.x, among.x)
        # New starts belong to no row.
        assert (among.effort[:, :, 0].sum() < 12 * 60) == ("restart" in case)


def test_trace_and_targets_agree_with_the_calls(counted):
    fun = counted()
    task = Task(cgo.Problem(fun, [(-1, 1)] * 3), 10, cycles=100, targets=(1e-3, -1.0))
    (result,) = solve(load_script("DESC-I"), task, [0])
    best = np.minimum.accumulate([fun.function(x) for x in fun.points])
    assert result.reached == (1 + np.argmax(best <= 1e-3), None)
    assert (best[result.trace[:, 0].astype(int) - 1] == result.trace[:, 1]).all()
    assert result.trace[-1, 1] == result.f == best[-1]


def test_runs_of_a_block_stop_at_their_own_times():
    task = Task(problem("G06"), max_evals=10**5, targets=(-6961.8,), stop_at_target=True)
    results = solve(load_script("DESC-I"), task, range(6))
    assert all(0 <= each.evaluations - each.reached[0] < 60 for each in results)
    assert len({each.evaluations for each in results}) > 1


@pytest.mark.parametrize(
    ("case", "name", "printed", "margin"),
    [
        ("PS", "G07", 25.14686, 0.6),
        ("DE2", "G13", 0.053942, 1e-6),
        ("DESC-I", "G10", 7049.24813, 2e-4),
    ],
)
def test_cells_of_the_paper(case, name, printed, margin):
    results = solve(load_script(case), Task(problem(name), cycles=2000), range(25))
    assert all(each.violation == 0 for each in results)
    assert np.mean([each.f for each in results]) == pytest.approx(printed, abs=margin)


PRINT_BITS = """
from cgo.script.loading import load_script
from cgo.engine.cycle import solve
from cgo.problems.cec2006 import problem
from cgo.core.task import Task
for case, name, facilitator in [
    ("DESC-I", "G01", "adaptive"), ("DEPS", "G11", "ensemble"), ("DESC", "G10", "stochastic"),
    ("ES", "G10", "penalty"),
]:
    script = load_script(case, facilitator=facilitator)
    print(solve(script, Task(problem(name), 9, 12), [1])[0].trace.tolist())
"""


def test_kernels_give_the_bits_of_their_plain_python_in_another_process(capsys):
    exec(PRINT_BITS)
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = [sys.executable, "-c", PRINT_BITS]
    plain = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert plain.stdout == capsys.readouterr().out
