"""The evaluations that a result keeps: all of them up to a size, and a selection beyond it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from cgo.arrays import Flags, Floats, Ints
from cgo.core.history import History, Tail
from cgo.core.tolerance import excesses
from cgo.space.problem import BaseProblem
from cgo.space.scaling import Scaling

MOST_EVALUATIONS, MOST_NUMBERS = 100_000, 10_000_000  # of a history that is complete
_READ_EVERY = 256  # evaluations: copying them in blocks costs a cheap function next to nothing
# Slopes are fitted to the nearest points beyond each of these distances, in the variables' extents.
# The near ones serve exact functions, and the far ones serve noisy or rounded ones.
_SHELLS = (1e-12, 1e-9, 1e-7, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1)
_LEAST_A_SHELL, _MOST_NEIGHBOURS = 12, 600  # a fit takes time cubic in the number of points


@dataclass(frozen=True)
class Evaluations:
    """`table` has a row of (number, author, x, f, constraints) for each evaluation, numbered from
    1. `limits` has the constraints' lower and upper ones, with the equalities widened."""

    table: Floats
    limits: Floats
    scaling: Scaling

    @property
    def numbers(self) -> Ints:
        return self.table[:, 0].astype(int)

    @property
    def authors(self) -> Ints:
        return self.table[:, 1].astype(int)

    @property
    def x(self) -> Floats:
        return self.table[:, 2 : 2 + self.scaling.space.dimension]

    @property
    def values(self) -> Floats:
        return self.table[:, 2 + self.scaling.space.dimension :]

    @property
    def f(self) -> Floats:
        return self.values[:, 0]

    @cached_property
    def violations(self) -> Floats:
        """The sum for each evaluation, which is infinite for a failure."""
        violations = excesses(self.values[:, 1:], self.limits).sum(axis=1)
        return np.where(np.isfinite(self.f), violations, np.inf)

    @property
    def feasible(self) -> Flags:
        return self.violations == 0

    @property
    def best(self) -> int:
        least = np.flatnonzero(self.violations == self.violations.min())
        return int(least[np.nan_to_num(self.f[least], nan=np.inf).argmin()])

    @cached_property
    def continuous(self) -> Flags:
        """The continuous variables that are not fixed."""
        space = self.scaling.space
        return ~space.integer & (space.lower < space.upper)

    def offsets(self, centre: Floats, rows: Ints | Flags | slice = slice(None)) -> Floats:
        """Return the continuous variables' distances from the centre, in their extents there."""
        free = self.continuous
        return (self.x[rows] - centre)[:, free] / self.scaling.extent(centre)[free]

    def alike(self, centre: Floats) -> Flags:
        """Mark the points that have the centre's discrete values."""
        discrete = self.scaling.space.integer
        return (self.x[:, discrete] == centre[discrete]).all(axis=1)

    def within(self, radius: float, centre: Floats) -> Flags:
        """Mark the points that are `alike`, and this near in each continuous variable."""
        return self.alike(centre) & (np.abs(self.offsets(centre)) <= radius).all(axis=1)

    def neighbours(self, centre: Floats) -> Ints:
        """Choose the rows from which to estimate slopes at the centre, nearest first."""
        rows = np.flatnonzero(self.alike(centre) & np.isfinite(self.values).all(axis=1))
        offsets, size = self.offsets(centre, rows), self.continuous.sum()
        distinct = np.unique(offsets @ np.sqrt(2.0 + np.arange(size)), return_index=True)[1]
        distances = np.linalg.norm(offsets[distinct], axis=1)
        order = np.argsort(distances, kind="stable")
        starts = np.searchsorted(distances[order], _SHELLS)
        places = np.unique(starts[:, None] + np.arange(max(2 * size + 2, _LEAST_A_SHELL)))
        places = places[places < np.searchsorted(distances[order], np.sqrt(size), "right")]
        return rows[distinct[order[places[: max(_MOST_NEIGHBOURS, 2 * size + 2)]]]]

    @np.errstate(all="ignore")
    def bounded(self) -> Self:
        """Return these evaluations, or if they are too many: the first half of the size that is
        allowed, the latest, the improvements, the best's neighbours, and an even sample."""
        size = min(MOST_EVALUATIONS, MOST_NUMBERS // (self.table.shape[1] - 2))
        if len(self.table) <= size:
            return self
        later, part = replace(self, table=self.table[size // 2 :]), max(size // 16, 1)
        kept = later.numbers % 2 ** int(later.numbers[-1] // part).bit_length() == 0
        kept[-part:] = True
        for key in (later.violations, np.where(later.feasible, later.f, np.inf)):
            gains = np.flatnonzero(np.diff(np.minimum.accumulate(key), prepend=np.inf) < 0)
            kept[gains[:: -1 - len(gains) // part]] = True
        kept[later.neighbours(later.x[later.best])[:part]] = True
        return replace(self, table=np.vstack([self.table[: size // 2], later.table[kept]]))


class Journal:
    """Copies a run's evaluations from its history, before the history drops them."""

    def __init__(
        self, history: History, problem: BaseProblem, scaling: Scaling, limits: Callable[[], Floats]
    ) -> None:
        self._history, self._problem = history, problem
        self._scaling, self._limits = scaling, limits
        self._table, self._read = Tail(np.empty((0, 3 + problem.space.dimension))), 0
        history.keep(_READ_EVERY)
        history.on_add = self._read_block

    def _read_block(self) -> None:
        if self._history.count - self._read >= _READ_EVERY:
            self.evaluations()

    def evaluations(self) -> Evaluations:
        """Return the evaluations so far. Later ones do not change them."""
        (x, values, authors), limits = self._history.since(self._read), self._limits()
        first = 2 + x.shape[1]
        rows = np.full((len(x), first + 1 + limits.shape[1]), np.nan)
        rows[:, 0], rows[:, 1], rows[:, 2:first] = self._read + 1 + np.arange(len(x)), authors, x
        if values.shape[1] == 1 + limits.shape[1]:
            rows[:, first:] = values
            if guarded := self._problem.guarded:  # the search has only estimated these values
                rows[self._problem.skipped(values), first : first + guarded] = np.nan
        if missing := rows.shape[1] - self._table.rows.shape[1]:  # so all earlier points failed
            self._table.rows = np.pad(
                self._table.rows, [(0, 0), (0, missing)], constant_values=np.nan
            )
        self._table.append(rows, len(rows), 0)
        self._read = self._history.count
        every = Evaluations(self._table.since(0), limits, self._scaling)
        if (kept := every.bounded()) is not every:
            self._table = Tail(np.empty_like(every.table))
            self._table.append(kept.table, len(kept.table), 0)
        return kept
