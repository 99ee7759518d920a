"""Random initialisation, R_IE:X^RND (Section 2.3.2)."""

from dataclasses import dataclass

from cgo.core.landscape import Search
from cgo.core.rules import STATE, Initialising
from cgo.core.states import States


@dataclass(frozen=True)
class RandomStates(Initialising):
    name = "random"
    makes = STATE

    def create(self, search: Search, size: int) -> States:
        return search.layout.states(search.random_points(size))
