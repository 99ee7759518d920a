"""Random initialisation, R_IE:X^RND (Section 2.3.2)."""

from dataclasses import dataclass

import numpy as np

from cgo.core.landscape import Search
from cgo.core.rules import STATE, Initialising
from cgo.core.states import States


@dataclass(frozen=True)
class RandomStates(Initialising):
    name = "random"
    makes = STATE

    def create(self, search: Search, size: int) -> States:
        return search.layout.states(search.random_points(size))


@dataclass(frozen=True)
class UntriedStates(RandomStates):
    """Random points that are never evaluated. They rank as failures, so that a row's first
    children take their place, and a run that never needs the chunk pays nothing for it."""

    name = "untried"

    def create(self, search: Search, size: int) -> States:
        states = super().create(search, size)
        states.f[:] = states.violation[:] = np.inf
        return states
