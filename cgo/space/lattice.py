"""The values of the discrete variables that linear constraints allow, by depth-first search with
bound propagation."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cgo.arrays import Flags, Floats, Ints
from cgo.kernels.jit import inline, kernel
from cgo.space.space import Space

_FOUND, _NO_MORE, _UNDECIDED = range(3)
_ROUNDING = 1e-12  # of the size of a constraint's terms
_SWEEPS = 8  # two constraints can tighten each other's continuous variables for ever


class _System(NamedTuple):
    """Row r of `matrix` is not 0 in `columns[rows[r] : rows[r + 1]]`. Variable j has the levels
    `levels[lists[j] : lists[j + 1]]`, if any, and belongs to permutation `orders[j]`, if not 0."""

    matrix: Floats
    rows: Ints
    columns: Ints
    discrete: Flags
    lists: Ints
    levels: Floats
    orders: Ints


class Lattice:
    """Continuous variables count as ranges, so a point that it gives may leave them no solution.
    Only its latest search can go on."""

    def __init__(self, space: Space, matrix: Floats) -> None:
        levels, orders = space.levels, np.zeros(space.dimension, np.int64)
        for number, order in enumerate(space.orders, 1):
            orders[order] = number
        rows, columns = np.nonzero(matrix)
        system = _System(
            np.ascontiguousarray(matrix),
            np.searchsorted(rows, np.arange(len(matrix) + 1)),
            columns.copy(),
            space.integer,
            np.cumsum([0, *(len(levels.get(j, ())) for j in range(space.dimension))]),
            np.concatenate([[], *levels.values()]),
            orders,
        )
        self._system, self._bounds = tuple(system), np.array([space.lower, space.upper])
        # For each depth: the variables' bounds, and the least and the most value tried there.
        self._domains = np.empty((space.integer.sum() + 1, 2, space.dimension))
        self._tried = np.empty((len(self._domains), 2))
        self._dirty = np.empty(len(matrix), bool)

    def points(self, target: Floats, order: Ints, limits: Floats, nodes: int) -> Iterator[Any]:
        """Every allowed point once, and None after each `nodes` steps that find none.

        The discrete variables are decided in this `order`, each as near to `target` as it can be.
        """
        self._domains[0], self._tried[0], self._dirty[:] = self._bounds, np.nan, True
        state, depth = (self._domains, self._tried, self._dirty), 0
        limits = np.ascontiguousarray(limits)
        while True:
            point = target.copy()
            outcome, depth = _search(self._system, limits, point, order, *state, depth, nodes)
            if outcome == _NO_MORE:
                return
            yield point if outcome == _FOUND else None


@kernel
def _search(
    arrays: tuple[Any, ...],
    limits: Floats,
    point: Floats,
    order: Ints,
    domains: Floats,
    tried: Floats,
    dirty: Flags,
    depth: int,
    nodes: int,
) -> tuple[int, int]:
    """`point` is the target, and takes what is found. Returns that outcome, and the depth."""
    system = _System(*arrays)
    for _ in range(nodes):
        j, here, below = order[depth], domains[depth], domains[depth + 1]
        value = _next_value(system, j, point[j], here, tried[depth])
        if np.isnan(value):
            if not depth:
                return _NO_MORE, 0
            depth -= 1
            continue
        taken = False
        for earlier in order[: depth if system.orders[j] else 0]:
            taken |= system.orders[earlier] == system.orders[j] and here[0, earlier] == value
        if taken:
            continue
        for column in range(len(point)):
            below[0, column], below[1, column] = here[0, column], here[1, column]
        below[0, j] = below[1, j] = value
        if here[0, j] < here[1, j]:
            _touch(system, j, dirty)
        if not _propagate(system, limits, below, dirty):
            for row in range(len(dirty)):  # a row may have been waiting since the root
                dirty[row] = True
        elif depth + 1 < len(order):
            depth += 1
            tried[depth, 0] = np.nan
        else:
            for each in order:
                point[each] = below[0, each] + 0.0
            return _FOUND, depth
    return _UNDECIDED, depth


@inline
def _next_value(system: _System, j: int, target: float, bounds: Floats, tried: Floats) -> float:
    """The nearest value to the target that has not been tried, or NaN."""
    if np.isnan(tried[0]):
        tried[0] = tried[1] = min(max(target, bounds[0, j]), bounds[1, j])
        return tried[0]
    down = _rounded(system, j, np.nextafter(tried[0], -np.inf), 1)
    up = _rounded(system, j, np.nextafter(tried[1], np.inf), 0)
    if down >= bounds[0, j] and (up > bounds[1, j] or target - down <= up - target):
        tried[0] = down
        return down
    if up > bounds[1, j]:
        return np.nan
    tried[1] = up
    return up


@inline
def _rounded(system: _System, j: int, bound: float, end: int) -> float:
    """A lower (end 0) or an upper (end 1) bound, drawn in to a value that the variable has."""
    levels = system.levels[system.lists[j] : system.lists[j + 1]]
    if not len(levels):
        return (np.floor(bound) if end else np.ceil(bound)) if system.discrete[j] else bound
    found = -np.inf if end else np.inf
    for level in levels:
        if (found < level <= bound) if end else (bound <= level < found):
            found = level
    return found


@inline
def _touch(system: _System, j: int, dirty: Flags) -> None:
    for row in range(len(dirty)):
        dirty[row] |= system.matrix[row, j] != 0


@inline
def _propagate(system: _System, limits: Floats, bounds: Floats, dirty: Flags) -> bool:
    """Tighten the bounds by the dirty rows. False if a row cannot be met."""
    for _ in range(_SWEEPS):
        busy = False
        for row in range(len(dirty)):
            if dirty[row]:
                dirty[row], busy = False, True
                for side in range(2):
                    sign = 2.0 * side - 1
                    if not _tighten(system, row, sign, sign * limits[side, row], bounds, dirty):
                        return False
        if not busy:
            break
    return True


@inline
def _tighten(
    system: _System, row: int, sign: float, limit: float, bounds: Floats, dirty: Flags
) -> bool:
    """By sign * matrix[row] @ x <= limit: no term can take more than the others leave."""
    if limit == np.inf:
        return True
    columns = system.columns[system.rows[row] : system.rows[row + 1]]
    slack, open_terms = limit + _ROUNDING * abs(limit), 0
    for j in columns:
        factor = sign * system.matrix[row, j]
        least = factor * bounds[int(factor < 0), j]
        open_terms += least == -np.inf
        slack += 0.0 if least == -np.inf else _ROUNDING * abs(least) - least
    if slack < 0 and not open_terms:
        return False
    for j in columns:
        factor = sign * system.matrix[row, j]
        end = int(factor > 0)
        least = factor * bounds[1 - end, j]
        if open_terms == (least == -np.inf):
            most = slack + (0.0 if open_terms else least)
            if most < factor * bounds[end, j]:
                bounds[end, j] = _rounded(system, j, most / factor, end)
                if bounds[0, j] > bounds[1, j] and system.discrete[j]:
                    return False
                _touch(system, j, dirty)
    return True
