"""The residuals of a run's latest points, and of the older ones that are still needed."""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice

import numpy as np

from cgo.arrays import Floats, point_key

Rows = Sequence[Floats | None]  # each point's residuals, or None where it has failed

# As many of the latest points are held as fit in these bytes, within these limits. The fewest are
# about what one model is fitted to.
_BYTES, _FEWEST, _MOST = 1 << 25, 400, 4000


def key_of(x: Floats, cost: float) -> bytes:
    """Under noise a point can have several evaluations, which differ in their cost."""
    return point_key(np.append(x, cost))


class Residuals:
    """`held` has residuals by `key_of`. Each of the `readers` lists the keys that it needs."""

    def __init__(self) -> None:
        self.held: dict[bytes, Floats] = {}
        self.readers: list[Callable[[], Iterable[bytes]]] = []
        self.size, self._added = _MOST, 0

    def get(self, x: Floats, cost: float) -> Floats | None:
        return self.held.get(key_of(x, cost))

    def add(self, points: Iterable[Floats], costs: Floats, rows: Rows) -> None:
        if self._added > self.size // 2:  # only now, as the readers have seen the last points
            self._drop_old()
        for x, cost, row in zip(points, costs, rows, strict=True):
            if row is not None:
                self.held.pop(key := key_of(x, cost), None)  # a repeated point becomes the latest
                self.held[key], self._added = row.copy(), self._added + 1
                self.size = min(max(_BYTES // row.nbytes, _FEWEST), _MOST)

    def _drop_old(self) -> None:
        kept = set(islice(reversed(self.held), self.size)).union(*(r() for r in self.readers))
        self.held, self._added = {key: row for key, row in self.held.items() if key in kept}, 0
