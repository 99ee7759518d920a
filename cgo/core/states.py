"""States as NumPy code sees them. `kernels.rows` describes the rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgo.arrays import Floats
from cgo.kernels.rows import AUTHOR, OBJECTIVE, VIOLATION
from cgo.kernels.simd import LANES


class Layout:
    """Where a case's tags lie in a row. A tag that a state's author did not set is NaN."""

    def __init__(self, dimension: int, tags: Mapping[str, int]) -> None:
        self.dimension = end = dimension
        self.tags = {}
        for name, width in tags.items():
            self.tags[name] = slice(end, end + width)
            end += width
        self.width = -((AUTHOR - end) // LANES) * LANES  # whole cache lines

    def blank(self, *shape: int) -> Floats:
        return np.full((*shape, self.width), np.nan)

    def chunk(self, runs: int, size: int) -> Floats:
        """Blank rows that start on cache lines, which makes the kernels faster."""
        spare = self.blank(runs * size + 1).ravel()
        start = -spare.ctypes.data // spare.itemsize % LANES
        return spare[start : start + runs * size * self.width].reshape(runs, size, self.width)

    def states(self, x: Floats, **tags: Floats) -> "States":
        """New states that await evaluation."""
        rows = self.blank(len(x))
        rows[:, : self.dimension] = x
        for name, values in tags.items():
            rows[:, self.tags[name]] = values
        return States(rows, self)


@dataclass
class States:
    """Points with their quality. Those fresh from the evaluator also have `constraints`."""

    rows: Floats
    layout: Layout
    constraints: Floats | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> "States":
        """The states that an index, slice, index array or mask selects."""
        constraints = None if self.constraints is None else np.atleast_2d(self.constraints[index])
        return States(np.atleast_2d(self.rows[index]), self.layout, constraints)

    def __setitem__(self, index: Any, new: "States") -> None:
        self.rows[index] = new.rows

    @property
    def x(self) -> Floats:
        return self.rows[:, : self.layout.dimension]

    @property
    def f(self) -> Floats:
        return self.rows[:, OBJECTIVE]

    @property
    def violation(self) -> Floats:
        return self.rows[:, VIOLATION]

    @property
    def values(self) -> Floats:
        """Rows of (f, g_1, ..., g_J)."""
        assert self.constraints is not None
        return np.concatenate([self.f[:, None], self.constraints], axis=1)

    def tag(self, name: str) -> Floats:
        return self.rows[:, self.layout.tags[name]]
