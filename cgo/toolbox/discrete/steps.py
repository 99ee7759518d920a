"""Flips, steps and exchanges: the moves of integers, levels and categories."""

import numpy as np

from cgo.arrays import Floats, Ints
from cgo.space.space import CATEGORY, INTEGER, Space
from cgo.toolbox.discrete.constants import COMPOUND_MOVES, LONGEST_STEP, MOST_CHOICES, STEP_BATCH
from cgo.toolbox.discrete.position import Position


class Steps:
    """The neighbourhood of all discrete variables but permutations. A move is a row of changes to
    them, in which categories and binary variables wrap around."""

    def __init__(self, space: Space) -> None:
        kinds, width = space.kinds, space.upper - space.lower
        self.places = np.flatnonzero(((kinds == INTEGER) | (kinds == CATEGORY)) & (width > 0))
        self._lower, self._upper = space.lower[self.places], space.upper[self.places]
        self._width = width[self.places]
        self._wraps = (kinds[self.places] == CATEGORY) | (self._width == 1)
        self._counts = np.where(self._wraps, np.minimum(self._width, MOST_CHOICES), 2).astype(int)

    def sweep(self, position: Position) -> bool:
        """Try the flips and the steps of 1 in turn. Once all have failed, try random exchanges,
        pairs of steps and long steps. Return whether any brought a gain."""
        rng, gained, failed, turn = position.search.rng, False, 0, 0
        which, changes = self._singles(rng)
        size, patterns = min(len(which), STEP_BATCH), np.empty((0, len(position.x)))
        while failed < (1 + COMPOUND_MOVES) * len(which):
            if failed < len(which):
                batch, turn = (turn + np.arange(size)) % len(which), turn + size
                moves = np.zeros((size, len(self.places)))
                moves[np.arange(size), which[batch]] = changes[batch]
            else:
                moves = self._random(
                    rng, position.x, min(COMPOUND_MOVES * len(which), 2 * STEP_BATCH), 0.0
                )
            origin = position.x
            states = position.evaluate(np.concatenate([patterns, self._moved(origin, moves)]))
            is_better = position.take_best(states)
            gained, failed = gained or is_better, 0 if is_better else failed + len(moves)
            patterns = self._pattern_moves(position, origin, is_better)
        return gained

    def _singles(self, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Return the variable and the change of each single move, in a random order."""
        which = np.repeat(np.arange(len(self.places)), self._counts)
        rank = np.arange(len(which)) - (np.cumsum(self._counts) - self._counts)[which]
        sizes = np.where(self._wraps, self._width, 1)
        flips = 1 + (rank + rng.integers(sizes)[which]) % sizes[which]
        order = rng.permutation(len(which))
        return which[order], np.where(self._wraps[which], flips, 2 * rank - 1)[order]

    def _pattern_moves(self, position: Position, origin: Floats, is_better: bool) -> Floats:
        """Return the points that the last batch suggests: all its accepted moves at once, and a
        step that gained at twice its length."""
        patterns = position.accepted[:1]
        if len(position.accepted) > 1:
            firsts = (position.accepted != origin).argmax(axis=0)
            together = position.accepted[firsts, np.arange(len(origin))]
            patterns = np.where(position.search.integer, together, position.x)[None]
        if is_better:
            onward = 2 * (position.x - origin)[self.places] * ~self._wraps
            patterns = np.concatenate([patterns, self._moved(position.x, onward[None])])
        return patterns

    def kicked(self, rng: np.random.Generator, x: Floats, count: int) -> Floats:
        return self._moved(x, self._random(rng, x, count, 0.5))

    def _random(self, rng: np.random.Generator, x: Floats, count: int, singles: float) -> Floats:
        """Return `count` random moves, of which the part `singles` are flips or steps of 1."""
        x, rows, draws = x[self.places], np.arange(count), rng.random((7, count))
        pairs = (draws[:2] * len(x)).astype(int)
        # Most of many binary variables are 0, and exchanges among those change nothing.
        if len(raised := np.flatnonzero(x > self._lower)):
            pairs[1] = np.where(
                draws[2] < 0.5, raised[(draws[1] * len(raised)).astype(int)], pairs[1]
            )
        kind = np.where(draws[3] < singles, -1, (draws[4] * 4).astype(int))
        is_single, is_long, is_exchange = (kind < 0), (kind == 0) | (kind == 1), kind == 2
        widths, signed = np.minimum(self._width[pairs], LONGEST_STEP), 2 * draws[5:] - 1
        steps = np.copysign(np.floor((1 + is_long * widths) ** np.abs(signed)), signed)
        changes = np.where(self._wraps[pairs], 1 + np.floor(draws[5:] * widths), steps)
        changes[1, is_single | (kind == 0)] = 0
        changes = np.where(is_exchange, x[pairs[::-1]] - x[pairs], changes)
        moves = np.zeros((count, len(x)))
        moves[rows, pairs[1]] = changes[1]
        moves[rows, pairs[0]] = changes[0]
        return moves

    def _moved(self, x: Floats, moves: Floats) -> Floats:
        points, moved = np.tile(x, (len(moves), 1)), x[self.places] + moves
        wrapped = self._lower + (moved - self._lower) % (self._width + 1)
        points[:, self.places] = np.where(
            self._wraps, wrapped, np.minimum(np.maximum(moved, self._lower), self._upper)
        )
        return points
