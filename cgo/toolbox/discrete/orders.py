"""Swaps, insertions and reversals: the moves of a permutation, chosen by what earlier ones gave.

A cost model takes the function for a sum of costs: of each item at its place, or of each item after
its neighbour, in a ring or a row, with or without direction. Every model learns its costs from each
evaluated move, by Kaczmarz's method. The better the best one predicts, the more moves it screens.
"""

import numpy as np

from cgo.arrays import Flags, Floats, Ints
from cgo.kernels.jit import inline, kernel
from cgo.kernels.random import Bits, below, bits
from cgo.toolbox.discrete.constants import (
    ERROR_WINDOW,
    LONGEST_SEGMENT,
    MOST_SCREENED,
    MOST_SCREENED_ITEMS,
    ORDER_BATCHES,
    SWEEP_LENGTH,
)
from cgo.toolbox.discrete.position import Position

_PLACES, _ROW, _RING, _DIRECTED_ROW, _DIRECTED_RING = range(_MODELS := 5)


class Costs:
    """Holds each model's table and recent error, and the mean `change` that a random move makes."""

    def __init__(self, size: int) -> None:
        self.tables = np.zeros((_MODELS, (size + 1) ** 2))
        self.errors, self.change = np.zeros(_MODELS), 0.0
        self._marks = np.zeros(self.tables.shape[1], np.bool_)

    def learn(self, parent: Ints, children: Ints, changes: Floats) -> None:
        """Learn from the moves that gave these children. The first must be an unscreened one."""
        _learn(self.tables, self.errors, self._marks, parent, children, changes)
        if np.isfinite(changes[0]):
            self.change += (abs(changes[0]) - self.change) * len(changes) / ERROR_WINDOW

    def screening(self) -> tuple[int, int]:
        """Return the best model, and how many moves it should screen."""
        model = int(self.errors.argmin())
        skill = self.change / self.errors[model] if self.errors[model] else 1.0
        # Costs of places mostly tell a wild move from a mild one, and miss the small gains.
        draws = skill if model == _PLACES else skill * skill
        return model, int(min(max(1.0, draws), MOST_SCREENED))


class Orders:
    """The neighbourhood of one permutation, which stands at `places` in a point."""

    def __init__(self, places: slice) -> None:
        self.places, self.size = places, places.stop - places.start
        self._costs = [Costs(self.size) for _ in ("objective", "violation")]

    def sweep(self, position: Position) -> bool:
        """Try moves until they keep failing. Return whether any brought a gain."""
        gained, failed, screened = False, 0, 0
        while screened < SWEEP_LENGTH * self.size**2:
            state, parent = position.state, position.x[self.places].astype(np.int64)
            is_infeasible = bool(state.violation[0] > 0)
            costs, count = self._costs[is_infeasible], int(np.clip(failed // 2, *ORDER_BATCHES))
            model, draws = costs.screening()
            draws = max(min(draws, MOST_SCREENED_ITEMS // self.size), 1)
            children = np.empty((count + 1, self.size), np.int64)
            key = Bits(position.search.rng.bit_generator.random_raw())
            _choose(costs.tables[model], model, draws, key, parent, children)
            points = np.tile(position.x, (count, 1))
            points[:, self.places] = children[:count]
            if (states := position.evaluate(points)) is not None:
                changes = (
                    states.violation - state.violation if is_infeasible else states.f - state.f
                )
                costs.learn(parent, states.x[:, self.places].astype(np.int64), changes)
            if position.take_best(states):
                gained, failed, screened = True, 0, 0
            else:
                failed, screened = failed + count, screened + count * draws
        return gained

    def kicked(self, rng: np.random.Generator, x: Floats, count: int) -> Floats:
        """Return `count` kicks: exchanges of two segments, which no one move undoes, or swaps."""
        points = np.tile(x, (count, 1))
        for order in points[:, self.places]:
            a, b, c, d = np.sort(rng.integers(self.size + 1, size=4))
            if a < b and c < d and rng.random() < 0.5:
                order[a:d] = np.concatenate([order[c:d], order[b:c], order[a:b]])
            else:
                pair = rng.choice(self.size, 2, replace=False)
                order[pair] = order[pair[::-1]]
        return points


@inline
def _cell(model: int, order: Ints, place: int) -> int:
    """Return the table's index for what stands at this place, which runs from 0 to the size."""
    size = len(order)
    if place == size and model != _ROW and model != _DIRECTED_ROW:
        return size * (size + 2)  # the same for every order
    after = order[place] if place < size else size
    if model == _PLACES:
        return place * (size + 1) + after
    is_ring = model in (_RING, _DIRECTED_RING)
    before = order[place - 1] if place else order[size - 1] if is_ring else size
    if model <= _RING:
        before, after = min(before, after), max(before, after)
    return before * (size + 1) + after


@inline
def _total(table: Floats, model: int, order: Ints) -> float:
    total = 0.0
    for place in range(len(order) + 1):
        total += table[_cell(model, order, place)]
    return total


@inline
def _move(parent: Ints, child: Ints, random: Bits) -> None:
    """Make a swap, a reversal, or an insertion of an item or a short run, with equal chances."""
    size = len(parent)
    kind, random = below(random, 8)
    one, random = below(random, size)
    ahead, random = below(random, size - 1)
    other = (np.int64(one) + 1 + np.int64(ahead)) % size
    first, last = min(np.int64(one), other), max(np.int64(one), other)
    for place in range(size):
        child[place] = parent[place]
    if kind < 2:
        child[first], child[last] = parent[last], parent[first]
        return
    # A reversal is an insertion that takes the whole segment along, and turns it.
    span, turns = last - first + 1, kind < 4 or kind == 7
    run = span if kind < 4 else 1
    if kind >= 6:
        run = min(2 + np.int64(below(random, LONGEST_SEGMENT - 1)[0]), span - 1)
    if one < other:  # the run goes from the segment's start to its end, and the rest moves up
        source, target = first, last + 1 - run
        for place in range(first, target):
            child[place] = parent[place + run]
    else:
        source, target = last + 1 - run, first
        for place in range(first + run, last + 1):
            child[place] = parent[place - run]
    for step in range(run):
        child[target + step] = parent[source + (run - 1 - step if turns else step)]


@kernel
def _choose(table: Floats, model: int, draws: int, key: Bits, parent: Ints, children: Ints) -> None:
    """Make each child but the first the best of `draws` moves. The last row is scratch space."""
    trial, drawn = children[len(children) - 1], 0
    for index in range(len(children) - 1):
        least = np.nan
        for _ in range(draws if index else 1):
            drawn += 1
            _move(parent, trial, bits(key, drawn))
            total = _total(table, model, trial)
            if not total >= least:
                least = total
                for place in range(len(trial)):
                    children[index, place] = trial[place]


@kernel
def _learn(
    tables: Floats, errors: Floats, marks: Flags, parent: Ints, children: Ints, changes: Floats
) -> None:
    places = range(len(parent) + 1)
    for model in range(len(tables)):
        table = tables[model]
        for place in places:
            marks[_cell(model, parent, place)] = True
        for index in range(len(children)):
            child, differing = children[index], 0
            error = changes[index] - _total(table, model, child) + _total(table, model, parent)
            if not abs(error) < 1e300:
                continue
            errors[model] += (abs(error) - errors[model]) / ERROR_WINDOW
            for place in places:
                differing += not marks[_cell(model, child, place)]
            for place in range(len(parent) + 1 if differing else 0):
                table[_cell(model, child, place)] += error / (2 * differing)
                table[_cell(model, parent, place)] -= error / (2 * differing)
        for place in places:
            marks[_cell(model, parent, place)] = False
