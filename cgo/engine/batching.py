"""How many runs go into one block, and whether one run fits in memory."""

import os
from contextlib import suppress
from pathlib import Path

from cgo.core.task import Task
from cgo.errors import InputError
from cgo.script.model import Script
from cgo.space.functions import Problem

# Large enough to hide the Python loop, small enough for a processor's cache.
_BLOCK_BYTES = 8 << 20
_MOST_RUNS = 64


def run_bytes(script: Script, task: Task) -> int:
    """Estimate the size of one run's arrays."""
    script = script.fitted(task.problem.space)
    dimension, constraints = task.problem.space.dimension, len(task.problem.intervals)
    width = script.layout(dimension).width
    held = script.initial_evaluations(task.agents) + task.agents
    in_flight = max([task.agents, *(chunk.length(task.agents) for chunk in script.memory.values())])
    models = sum(rule.footprint(dimension, constraints) for rule in script.components())
    for row in script.heuristics.values():
        if row.alone and row.part:  # each part has the row's chunks
            size = min(row.part.largest, dimension)
            each = sum(rule.footprint(size, constraints) for rule in row.alone.components())
            states = row.alone.initial_evaluations(task.agents) * (width + 2 * dimension)
            models += each * dimension // size + states
    return 8 * (held * width + in_flight * (2 * width + constraints) + models)


def block_size(script: Script, task: Task) -> int:
    if isinstance(task.problem, Problem):  # a user's arithmetic may depend on the batch's size
        return 1
    if script.shrink:  # each run's arrays shrink at its own pace
        return 1
    if script.space.fitted(task.problem.space).remember:
        return 1  # a run's memory of its points grows far beyond its arrays
    return max(1, min(_BLOCK_BYTES // run_bytes(script, task), _MOST_RUNS))


def check_fits(script: Script, task: Task) -> None:
    needed, available = run_bytes(script, task), _memory()
    if needed > available:
        raise InputError(
            f"N={task.agents} with {task.problem.space.dimension} variables needs about "
            f"{needed / 2**30:,.1f} GiB for one run of this case, and the machine has "
            f"{available / 2**30:.1f} GiB; use fewer agents or variables, or a case without the "
            "dense matrices of CMA and SQP"
        )


def _memory() -> int:
    limits = []
    with suppress(AttributeError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits, default=1 << 37)  # where the system does not say
