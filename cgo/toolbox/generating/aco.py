"""Ant colony optimisation, with the pheromone as a group chunk.

Categories and permutations have trails between a floor and 1, as in Stützle and Hoos's MAX-MIN ant
system. For ordered variables the pheromone is a ranked set of states, as in Socha and Dorigo's.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cgo.arrays import Floats
from cgo.core.landscape import Search
from cgo.core.progress import progressed
from cgo.core.rules import Initialising, Rule, Updating
from cgo.core.states import States
from cgo.kernels.jit import kernel
from cgo.kernels.rows import OBJECTIVE
from cgo.parameters import count, fraction, number, parameter, positive
from cgo.space.space import CATEGORY, KINDS, PERMUTATION

PHEROMONE = "pheromone"
_STRAYS = 1.0  # choices in which an ant leaves a trail that has settled
_INTEGER_DEVIATION = 0.3  # at the least, in units: about 1 draw in 10 moves


class Pheromone:
    """`choices[v, c]` is the trail of choice c for the v-th category. A permutation has two
    tables: of an item after another (the last row is the start), and of an item at a place."""

    def __init__(self, search: Search, size: int) -> None:
        space = search.scaling.numbered
        self.size, self.orders, kinds = size, space.orders, space.kinds
        self.categories = np.flatnonzero(kinds == CATEGORY)
        self.ordered = np.flatnonzero((kinds != CATEGORY) & (kinds != PERMUTATION))
        sizes = space.upper[self.categories, None] + 1
        self.offered = np.arange(sizes.max(initial=1)) < sizes
        self.restart(search)

    def restart(self, search: Search) -> None:
        self.ranked = search.layout.states(np.empty((0, len(search.lower))))
        self.choices = self.offered.astype(float)
        sizes = [order.stop - order.start for order in self.orders]
        self.tables = [np.ones((2, size + 1, size)) for size in sizes]
        self.record, self.idle = np.full(2, np.inf), 0


@dataclass(frozen=True)
class EvenPheromone(Initialising):
    """`size` (k) is the number of ranked states."""

    name = makes = PHEROMONE
    size: int = parameter("k", number(2, 1e5, whole=True), 50)

    def footprint(self, dimension: int, constraints: int) -> int:
        return 2 * dimension * (dimension + self.size)

    def create(self, search: Search, size: int) -> Pheromone:
        return Pheromone(search, self.size)


@dataclass(frozen=True)
class Ants(Rule):
    """An ant picks a ranked state, mostly among the best `locality` (q) of them, and draws around
    it with `spread` (xi) times the others' mean distance. It builds the rest along the trails."""

    name = "aco"
    inputs = (PHEROMONE,)
    serves = KINDS
    locality: float = parameter("q", positive, 0.1)
    spread: float = parameter("xi", positive, 0.85)

    def propose(self, search: Search, pheromone: Pheromone) -> Floats:
        rng, x = search.rng, search.random_points(search.agents)
        if len(pheromone.ranked) == pheromone.size and len(pheromone.ordered):
            x[:, pheromone.ordered] = self._drawn(search, pheromone)
        sums = pheromone.choices.cumsum(axis=1)
        marks = rng.random((search.agents, len(sums), 1)) * sums[:, -1:]
        x[:, pheromone.categories] = (sums < marks).sum(axis=2)
        for order, tables in zip(pheromone.orders, pheromone.tables, strict=True):
            built = np.empty((search.agents, tables.shape[2]))
            _build(tables, rng.random((search.agents, 1 + tables.shape[2])), built)
            x[:, order] = built
        return x

    def _drawn(self, search: Search, pheromone: Pheromone) -> Floats:
        known, size = pheromone.ranked.x[:, pheromone.ordered], pheromone.size
        weights = np.exp(-0.5 * (np.arange(size) / (self.locality * size)) ** 2)
        guides = known[search.rng.choice(size, search.agents, p=weights / weights.sum())]
        deviations = self.spread * np.abs(known - guides[:, None]).sum(axis=1) / (size - 1)
        least = _INTEGER_DEVIATION * search.integer[pheromone.ordered]
        return search.rng.normal(guides, np.maximum(deviations, least))


@dataclass(frozen=True)
class Deposit(Updating):
    """Ranks the submitted states among the held ones. The part `evaporation` (rho) of each trail
    then goes to the best one's. All begins anew after `patience` updates without gain."""

    name = "deposit"
    updates = PHEROMONE
    evaporation: float = parameter("rho", fraction, 0.2)
    patience: int = parameter("patience", count, 100)

    def absorb(self, search: Search, held: Pheromone, submitted: States) -> None:
        states = States(np.concatenate([submitted.rows, held.ranked.rows]), search.layout)
        held.ranked = states[search.order(states)[: held.size]]
        best, quality = search.scaling.numbers(held.ranked.x[0]), held.ranked.rows[0, OBJECTIVE:]
        if len(places := held.categories):
            taken = (np.arange(len(places)), best[places].astype(int))
            self._lay(held.choices, taken, held.offered * _STRAYS / held.offered.sum())
        for order, (follows, stands) in zip(held.orders, held.tables, strict=True):
            items = best[order].astype(int)
            before, floor = np.append(len(items), items[:-1]), 2 * _STRAYS / len(items) ** 2
            both_ways = (np.append(before, items[1:]), np.append(items, items[:-1]))
            self._lay(follows, both_ways, floor)
            self._lay(stands, (np.arange(len(items)), items), floor)
        held.idle += 1
        if progressed(held.record, quality):
            held.record, held.idle = quality.copy(), 0
        elif held.idle >= self.patience:
            held.restart(search)

    def _lay(self, trails: Floats, taken: tuple[Any, Any], floor: Floats | float) -> None:
        trails *= 1 - self.evaporation
        trails[taken] += self.evaporation
        np.maximum(trails, floor, out=trails)


@kernel
def _build(tables: Floats, draws: Floats, built: Floats) -> None:
    """An ant's last draw picks its table. Each other one picks an item among those left."""
    size = built.shape[1]
    for ant in range(len(built)):
        order, by_place = built[ant], draws[ant, size] < 0.5
        for place in range(size):
            order[place] = place
        for place in range(size):
            before = int(order[place - 1]) if place else size
            trails = tables[1, place] if by_place else tables[0, before]
            total = 0.0
            for item in order[place:]:
                total += trails[int(item)]
            mark, chosen = draws[ant, place] * total - trails[int(order[place])], place
            while mark >= 0 and chosen < size - 1:
                chosen += 1
                mark -= trails[int(order[chosen])]
            order[place], order[chosen] = order[chosen], order[place]
