"""A genetic algorithm as the paper's macro rule (Section 2.3.4): selection, recombination,
mutation and, if wanted, a local search in relay. The operators are Deb's (2000)."""

from dataclasses import dataclass

import numpy as np

from cgo.arrays import Floats, Ints
from cgo.core.landscape import Search
from cgo.core.rules import STATE, STATES, Rule
from cgo.core.states import States
from cgo.errors import InputError
from cgo.parameters import count, fraction, number, parameter, rule_from
from cgo.toolbox.local.newton import NewtonRepair
from cgo.toolbox.local.sqp import LocalSearch
from cgo.toolbox.user import generating, rule_or_users


@dataclass(frozen=True)
class TournamentSelection:
    """R_SEL^TS: the best of `size` (C_NTS) random states."""

    name = "tournament"
    size: int = parameter("C_NTS", count, 2)

    def __call__(self, search: Search, group: States) -> Ints:
        places = search.rng.integers(len(group), size=(search.agents, self.size))
        return search.order(group)[places.min(axis=1)]


@dataclass(frozen=True)
class GreedySelection:
    """R_SEL^G: the best state."""

    name = "greedy"

    def __call__(self, search: Search, group: States) -> Ints:
        return np.full(search.agents, search.order(group)[0])


@dataclass(frozen=True)
class SimulatedBinary:
    """Each variable lands near one parent's value, and nearer for a larger `index`."""

    name = "sbx"
    index: float = parameter("eta", number(), 1.0)

    def __call__(self, search: Search, first: Floats, second: Floats) -> Floats:
        draws = search.rng.random(first.shape)
        spread = np.where(draws <= 0.5, 2 * draws, 0.5 / (1 - draws)) ** (1 / (self.index + 1))
        side = search.rng.choice([-0.5, 0.5], first.shape)
        return (first + second) / 2 + side * spread * (first - second)


@dataclass(frozen=True)
class Polynomial:
    """Moves each variable, with probability `rate` (by default 1 / D), by a part of its range."""

    name = "polynomial"
    index: float = parameter("eta", number(), 100.0)
    rate: float | None = parameter("rate", fraction, None)

    def __call__(self, search: Search, x: Floats) -> Floats:
        draws = search.rng.uniform(-1, 1, x.shape)
        step = np.sign(draws) * (1 - (1 - np.abs(draws)) ** (1 / (self.index + 1)))
        mutates = search.rng.random(x.shape) < (1 / x.shape[1] if self.rate is None else self.rate)
        return x + mutates * step * (search.upper - search.lower)


@dataclass(frozen=True)
class Relay(Rule):
    name = "relay"
    inputs = (STATES,)
    select: TournamentSelection | GreedySelection = parameter(
        "select", rule_from(TournamentSelection, GreedySelection), TournamentSelection()
    )
    recombine: SimulatedBinary = parameter(
        "recombine", rule_from(SimulatedBinary), SimulatedBinary()
    )
    mutate: Polynomial = parameter("mutate", rule_from(Polynomial), Polynomial())
    local: Rule | None = parameter(
        "local", rule_or_users(generating, LocalSearch, NewtonRepair), None
    )

    def __post_init__(self) -> None:
        if self.local and self.local.inputs != (STATE,):
            raise InputError(
                f"a relay's local={type(self.local).__name__} has the inputs {self.local.inputs}: "
                f"must be ({STATE!r},)"
            )

    def cost(self, dimension: int) -> float:
        return self.local.cost(dimension) if self.local else 1

    def footprint(self, dimension: int, constraints: int) -> int:
        return self.local.footprint(dimension, constraints) if self.local else 0

    def propose(self, search: Search, group: States) -> Floats | States:
        first, second = (group.x[self.select(search, group)] for _ in range(2))
        x = self.mutate(search, self.recombine(search, first, second))
        return self.local.propose(search, search.evaluate(x)) if self.local else x
