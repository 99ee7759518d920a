"""The estimate of a run's memory, and what is decided by it."""

import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import cgo
from cgo.core.task import Task
from cgo.engine.batching import block_size, check_fits, run_bytes
from cgo.engine.cycle import solve
from cgo.errors import InputError
from cgo.problems.cec2006 import problem
from cgo.script.loading import load_script
from cgo.space.problem import CompiledProblem


@pytest.mark.parametrize(("row", "agents"), [("SC", 100), ("CMA", 20), ("SQP", 1), ("NEWTON", 1)])
def test_the_estimate_is_near_what_a_run_allocates(row, agents):
    script = load_script({"rows": {row: {}}}, facilitator="feasibility")
    limits = NonlinearConstraint(lambda x: x[:60], np.full(60, 0.9), np.inf)
    wide = cgo.Problem(lambda x: x.sum(axis=0), [(0, 1)] * 120, limits, vectorized=True)
    solve(script, Task(problem("G06"), 9, 2), [0])  # loading kernels allocates too
    task = Task(wide, agents, max_evals=600)
    tracemalloc.start()
    try:
        solve(script, task, [0])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak / 1.5 < run_bytes(script, task) < 1.5 * peak


@pytest.mark.parametrize(("agents", "runs"), [(60, 64), (1000, 30), (10**6, 1)])
def test_a_block_has_up_to_64_runs_in_8_mib(agents, runs):
    # On G06 an agent takes four rows of 8 numbers, and 2 constraint values: 272 bytes.
    assert block_size(load_script("DE2"), Task(problem("G06"), agents)) == runs


def test_auto_runs_in_blocks_unless_it_remembers_its_points():
    assert block_size(load_script("auto"), Task(problem("G06"), 20)) > 1
    whole = CompiledProblem(problem("G06").kernel, [(13, 99)] * 2, integrality=True)
    assert block_size(load_script("auto"), Task(whole, 20)) == 1


def test_a_users_function_gets_one_run_at_a_time():
    assert block_size(load_script("DE2"), Task(cgo.Problem(np.sum, [(0, 1)]))) == 1


def test_a_run_that_no_machine_holds_is_refused():
    check_fits(load_script("DE2"), Task(problem("G06"), 10**6))
    with pytest.raises(InputError, match=r"needs about 272,000.0 GiB"):
        check_fits(load_script("DE2"), Task(problem("G06"), 1000 * 2**30))


@pytest.mark.parametrize(("container", "gib"), [("max", 4), (str(2**31), 2), (str(2**33), 4)])
def test_memory_is_the_lesser_of_the_machines_and_the_containers(monkeypatch, container, gib):
    script, task = load_script("DE2"), Task(problem("G06"), 10**8)
    pages = {"SC_PAGE_SIZE": 2**12, "SC_PHYS_PAGES": 2**20}
    monkeypatch.setattr(os, "sysconf", pages.get, raising=False)
    monkeypatch.setattr(Path, "read_text", lambda path: container)
    with pytest.raises(InputError, match=f"the machine has {gib}.0 GiB"):
        check_fits(script, task)
