"""The random generating rule, R_GE^RND (Section 2.3.4)."""

from dataclasses import dataclass

from cgo.arrays import Floats
from cgo.core.landscape import Search
from cgo.core.rules import Rule
from cgo.space.space import KINDS


@dataclass(frozen=True)
class RandomSearch(Rule):
    name = "random"
    serves = KINDS

    def propose(self, search: Search) -> Floats:
        return search.random_points(search.agents)
