"""How states and lists of agents lie in memory.

A state is one row: D variables, any tags, padding to whole spans of lanes, then AUTHOR, OBJECTIVE
and VIOLATION. An objective of NaN marks a state that awaits evaluation; a failed evaluation is
(inf, inf), the worst state.

`members[subgroup]` lists the agents that take part in a step: their count, then their numbers.
"""

from typing import Any

from cgo.arrays import Floats, Members
from cgo.kernels.jit import inline, macro
from cgo.kernels.simd import LANES, whole_span

AUTHOR, OBJECTIVE, VIOLATION = -3, -2, -1


@macro
def members_of(members: Members, subgroup: int) -> Members:
    return members[subgroup][1 : 1 + members[subgroup, 0]]


@inline
def copy(source: Floats, target: Floats) -> None:
    for start in range(0, len(target), LANES):
        at = whole_span(start)
        target[at] = source[at]


@inline
def put(state: Floats, at: Any, x: Any) -> None:
    """Store a whole span of a new state's variables. The last one may cover its author."""
    author = state[AUTHOR]
    state[at] = x
    state[AUTHOR] = author


@inline
def mirrored(x: float, lower: float, upper: float) -> float:
    """x, mirrored in a bound that it passed."""
    x = 2 * lower - x if x < lower else 2 * upper - x if x > upper else x
    return min(max(x, lower), upper)
