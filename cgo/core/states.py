"""States as NumPy code sees them. `kernels.rows` describes the rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cgo.arrays import Floats, Index
from cgo.kernels.jit import kernel
from cgo.kernels.rows import AUTHOR, OBJECTIVE, VIOLATION
from cgo.kernels.simd import LANES


class Layout:
    """Says where a case's tags lie in a row. A tag that a state's author did not set is NaN."""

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
        """Return blank rows that start on cache lines, which makes the kernels faster."""
        spare = self.blank(runs * size + 1).ravel()
        start = -spare.ctypes.data // spare.itemsize % LANES
        return spare[start : start + runs * size * self.width].reshape(runs, size, self.width)

    def states(self, x: Floats, **tags: Floats) -> "States":
        """Return new states that await evaluation."""
        rows = self.blank(len(x))
        rows[:, : self.dimension] = x
        for name, values in tags.items():
            rows[:, self.tags[name]] = values
        return States(rows, self)


@dataclass
class States:
    """Points with their quality, as a rule is given them.

    `len` counts the states. An index, slice, index array or mask selects some, or assigns to them.

    Attributes
    ----------
    x : ndarray of shape (states, n)
        The points, in the search's coordinates.
    f : ndarray of shape (states,)
        The objective, which is infinite for a failed evaluation.
    violation : ndarray of shape (states,)
        The sum of the constraints' violations, which is 0 for a feasible point.
    constraints : ndarray of shape (states, m), or None
        The constraints' values. States that come from `search.evaluate` have them.

    Examples
    --------
    An update rule by which each agent keeps the lower objective:

    >>> import cgo
    >>> class Lower:
    ...     updates = "state"
    ...     def absorb(self, search, held, submitted):
    ...         is_lower = submitted.f < held.f
    ...         held[is_lower] = submitted[is_lower]
    >>> case = {"memory": {"x_P": {"update": {"_target_": Lower}}}, "rows": {"DE2": {}}}
    >>> cgo.minimize(lambda x: x @ x, [(-5, 5)] * 2, case=case, max_evals=500, seed=0).fun < 1e-3
    True
    """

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

    def __getitem__(self, index: Index) -> "States":
        constraints = None if self.constraints is None else np.atleast_2d(self.constraints[index])
        return States(np.atleast_2d(self.rows[index]), self.layout, constraints)

    def __setitem__(self, index: Index, new: "States") -> None:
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
        """The rows of (f, g_1, ..., g_J)."""
        assert self.constraints is not None
        return np.concatenate([self.f[:, None], self.constraints], axis=1)

    def leader(self, f: float, violation: float) -> "States | None":
        """Return the best state, feasibility first, if it is better than this quality."""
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
