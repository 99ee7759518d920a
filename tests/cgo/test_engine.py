import os
import subprocess
import sys
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import cgo
from cgo.core.states import States
from cgo.core.task import Task
from cgo.engine.cycle import solve
from cgo.problems.cec2006 import problem
from cgo.script.loading import load_script
from cgo.toolbox.generating.random import RandomSearch


@dataclass
class Witness(cgo.Rule):
    """Proposes random points, and notes who did, having seen what."""

    log: list
    row: str
    inputs: ClassVar = ("state", "state", "state", "states", "states")

    def generate(self, landscape, chance, members, inputs, out):
        RandomSearch().generate(landscape, chance, members, [], out)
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


def test_rows_are_drawn_by_weight():
    rows = {"DE1": {"weight": 1}, "PS": {"weight": 0}, "DE2": {"weight": 3}, "SC": {"weight": 4}}
    (result,) = solve(load_script({"rows": rows}), Task(problem("G06"), cycles=500), [0])
    assert result.effort.sum(axis=0)[:, 0] / 30_000 == pytest.approx(
        [1 / 8, 3 / 8, 4 / 8], abs=0.01
    )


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
