"""The evaluator's counters, and the kernels that keep them."""

import math
from typing import Any, NamedTuple

import numpy as np

from cgo.arrays import Floats, Ints, Members
from cgo.core.task import EFFORT_BINS_PER_DECADE
from cgo.kernels.comparison import Quality, holds
from cgo.kernels.jit import inline, kernel
from cgo.kernels.random import Bits
from cgo.kernels.rows import AUTHOR, OBJECTIVE, VIOLATION, copy, members_of
from cgo.kernels.simd import LANES, rarely, span, total, where

_TRACE_STEP = math.log(1.02)


class Counters(NamedTuple):
    """Every array but `targets` has one entry a run. `improved_at` is the place of a run's new best
    state among those that were last recorded, or -1 if it had none."""

    evaluations: Ints
    allowance: Ints
    best: Floats
    trace: Floats
    effort: Ints
    targets: Floats
    reached: Ints
    improved_at: Ints


def open_counters(best: Floats, budget: int, authors: int, targets: tuple[float, ...]) -> Counters:
    runs = len(best)
    best[:, OBJECTIVE:] = np.inf
    return Counters(
        evaluations=np.zeros(runs, np.int64),
        allowance=np.full(runs, budget, np.int64),
        best=best,
        trace=np.zeros((runs, int(math.log(budget) / _TRACE_STEP) + 2, 3)),
        effort=np.zeros(
            (runs, int(math.log10(budget) * EFFORT_BINS_PER_DECADE) + 2, authors, 2), np.int64
        ),
        targets=np.array(targets, dtype=float),
        reached=np.zeros((runs, len(targets)), np.int64),
        improved_at=np.full(runs, -1),
    )


@kernel
def collect(states: Floats, first: int, allowance: Ints, members: Members) -> int:
    """List in `members` the waiting states that the budget allows, and count them.

    `states[0]` belongs to run `first`. Waiting states beyond the budget count as failed.
    """
    found = 0
    for run in range(len(states)):
        count, listed = Bits(0), members[run, 1:]
        for index in range(states.shape[1]):
            listed[count] = index
            count += Bits(math.isnan(states[run, index, OBJECTIVE]))
        members[run, 0] = min(np.int64(count), allowance[first + run])
        for index in listed[members[run, 0] : count]:
            states[run, index, OBJECTIVE] = states[run, index, VIOLATION] = np.inf
        found += members[run, 0]
    return found


@kernel
def gather(states: Floats, members: Members, points: Floats) -> None:
    row = 0
    for run in range(len(states)):
        for index in members_of(members, run):
            copy(states[run, index], points[row])
            row += 1


@inline
def _quality(values: Floats, lower: Floats, upper: Floats) -> Quality:
    """Return (violation, objective) by R_QE^V2 (Eq. 3). An undefined value gives the worst."""
    violation = 0.0
    for start in range(0, len(lower), LANES):
        at = span(start, len(lower))
        value = values[1:][at]
        over = where(value <= upper[at], 0.0, value - upper[at])
        violation += total(where(value >= lower[at], over, lower[at] - value))
    if rarely(not violation + abs(values[0]) < np.inf):
        return np.inf, np.inf
    return violation, values[0]


@inline
def _note_improvement(counters: Counters, run: int, state: Floats, spent: int) -> None:
    copy(state, counters.best[run])
    entry = counters.trace[run, int(math.log(spent) / _TRACE_STEP)]
    entry[0], entry[1], entry[2] = spent, state[OBJECTIVE], state[VIOLATION]
    for index, target in enumerate(counters.targets):
        if (
            state[VIOLATION] == 0
            and state[OBJECTIVE] <= target
            and not counters.reached[run, index]
        ):
            counters.reached[run, index] = spent


@kernel
def encode(states: Floats, members: Members, values: Floats, limits: Floats) -> None:
    """Give the collected states their quality."""
    row = Bits(0)
    for run in range(len(states)):
        for index in members_of(members, run):
            state = states[run, index]
            state[VIOLATION], state[OBJECTIVE] = _quality(values[row], limits[0], limits[1])
            row += Bits(1)


@kernel
def record(states: Floats, first: int, members: Members, counter_arrays: tuple[Any, ...]) -> bool:
    """Count the collected states, keep the best so far (B_SK), and say whether any is new."""
    counters = Counters(*counter_arrays)  # a plain tuple passes faster
    counted, improved = 0, False
    for offset in range(len(states)):
        run, listed = first + offset, members_of(members, offset)
        spent = counters.evaluations[run]
        effort = counters.effort[run, int(math.log10(spent + 1) * EFFORT_BINS_PER_DECADE)]
        best = counters.best[run, VIOLATION], counters.best[run, OBJECTIVE]
        counters.improved_at[run] = -1
        for place, index in enumerate(listed):
            state = states[offset, index]
            new, author = (state[VIOLATION], state[OBJECTIVE]), np.uint32(state[AUTHOR])
            effort[author, 0] += 1
            if rarely(not holds(best, new, 0.0, Bits(0))) or rarely(spent + place == 0):
                best, improved, counters.improved_at[run] = new, True, counted + place
                effort[author, 1] += 1
                _note_improvement(counters, run, state, spent + place + 1)
        counted += len(listed)
        counters.allowance[run] = max(counters.allowance[run] - len(listed), 0)
        counters.evaluations[run] += len(listed)
    return improved
