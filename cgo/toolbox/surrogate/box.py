"""The variables as a surrogate sees them: its features, its first design and its candidates."""

import numpy as np

from cgo.arrays import Flags, Floats
from cgo.core.landscape import Search
from cgo.space.space import CATEGORY
from cgo.toolbox.surrogate import constants as const
from cgo.toolbox.surrogate.process import Features, squared_distances


class Box:
    """Points are the search's coordinates. A positive range of several decades has a feature on
    each scale, linear and logarithmic, and each new point takes one of the two at random."""

    def __init__(self, search: Search) -> None:
        self._scaling, self._rng, space = search.scaling, search.rng, search.scaling.space
        self._lower, upper = search.scaling.usual
        self._width = np.maximum(upper - self._lower, 1e-300)
        self.free = free = space.lower < space.upper
        self._wide, self.is_category = search.scaling.wide, space.kinds == CATEGORY
        self._decades = np.log(np.where(self._wide, upper / self._lower, np.e))
        self._step = space.integer / self._width  # between neighbouring whole numbers
        self._plain = np.flatnonzero(free & ~self.is_category)
        categories = np.flatnonzero(free & self.is_category)
        sizes = self._width[categories].round().astype(int)
        self._marked = np.repeat(categories, sizes)
        self._marks = np.concatenate([[], *map(np.arange, sizes)])
        ordered = len(self._plain) + self._wide.sum()
        self._groups = np.append(np.arange(ordered), ordered + np.repeat(range(len(sizes)), sizes))
        self._groups, self._ordered = self._groups.astype(int), self._groups < ordered

    def _parts(self, u: Floats, is_log: Flags) -> Floats:
        logarithms = np.log(np.where(is_log, u / self._lower, 1.0)) / self._decades
        return np.where(is_log, logarithms, (u - self._lower) / self._width)

    def _points(self, parts: Floats, is_log: Flags) -> Floats:
        u = self._lower + parts * self._width
        return self._scaling.admit(np.where(is_log, self._lower * np.exp(parts * self._decades), u))

    def _either_scale(self, count: int) -> Flags:
        return self._wide & (self._rng.random((count, len(self._wide))) < 0.5)

    def features(self, u: Floats) -> Features:
        columns = [((u - self._lower) / self._width)[:, self._plain]]
        if self._wide.any():
            columns.append(self._parts(u, self._wide)[:, self._wide])
        columns.append((u[:, self._marked] == self._marks) / 2)
        return Features(np.hstack(columns), self._groups, self._ordered)

    def distances(self, a: Floats, b: Floats) -> Floats:
        return np.sqrt(squared_distances(self.features(a).z, self.features(b).z))

    def is_near(self, u: Floats, centre: Floats) -> Flags:
        """Mark the points with the centre's categories that are near it on one of the scales."""
        moves = [
            np.abs(self._parts(u, logs) - self._parts(centre, logs))
            for logs in (self._wide, self._wide & False)
        ]
        reach = np.maximum(const.REACH, 1.5 * self._step) * ~self.is_category
        return (np.minimum(*moves) <= reach).all(axis=1)

    def random(self, count: int) -> Floats:
        parts = self._rng.random((count, len(self._lower)))
        return self._points(parts, self._either_scale(count))

    def design(self, count: int) -> Floats:
        """Of several Latin hypercubes, return that whose nearest two points are farthest apart."""
        if count < 1:
            return self.random(0)
        cells, designs = np.tile(np.arange(count)[:, None], len(self._lower)), []
        for _ in range(const.DESIGNS):
            parts = (self._rng.permuted(cells, axis=0) + self._rng.random(cells.shape)) / count
            designs.append(self._points(parts, self._either_scale(count)))
        return max(designs, key=lambda u: (self.distances(u, u) + np.eye(count) * 1e9).min())

    def around(self, centres: Floats, spreads: Floats, count: int) -> Floats:
        """Return points that each move some variables of one of the centres, by normal steps."""
        rng, shape, is_log = self._rng, (count, len(self._lower)), self._either_scale(count)
        chosen = (len(centres) * rng.random(count) ** 2).astype(int)  # mostly the first
        parts, draws = self._parts(centres[chosen], is_log), rng.random(shape) + ~self.free
        moves = draws <= np.maximum(2 * rng.random((count, 1)), draws.min(axis=1, keepdims=True))
        steps = np.maximum(spreads, self._step / 2) * rng.standard_normal(shape)
        anywhere = self.is_category & (rng.random(shape) < np.sqrt(spreads))
        moved = np.where(anywhere, rng.random(shape), parts + steps * ~self.is_category)
        return self._points(np.where(moves, moved, parts).clip(0, 1), is_log)
