"""States as NumPy code sees them. `kernels.rows` describes the rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgo.arrays import Floats
from cgo.kernels.jit import kernel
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
        rows = np.empty((*shape, self.width))
        rows.fill(np.nan)
        return rows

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

    @staticmethod
    def joined(parts: Sequence["States"]) -> "States":
        """Return these states in one, with their constraints' values if all have them."""
        known = [part.constraints for part in parts if part.constraints is not None]
        same = len(known) == len(parts) and len({each.shape[1] for each in known}) == 1
        rows = np.concatenate([part.rows for part in parts])
        return States(rows, parts[0].layout, np.concatenate(known) if same else None)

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

    def leader(self, f: float, violation: float) -> "States | None":
        """The best state, feasibility first, if it is better than this quality."""
        index = _leader(self.rows, f, violation)
        if index < 0:
            return None
        constraints = None if self.constraints is None else self.constraints[index : index + 1]
        return States(self.rows[index : index + 1], self.layout, constraints)

    def tag(self, name: str) -> Floats:
        return self.rows[:, self.layout.tags[name]]


@kernel
def _leader(rows: Floats, f: float, violation: float) -> int:
    found = -1
    for index in range(len(rows)):
        new_f, new_violation = rows[index, OBJECTIVE], rows[index, VIOLATION]
        if new_violation < violation or (new_violation == violation and new_f < f):
            found, f, violation = index, new_f, new_violation
    return found
