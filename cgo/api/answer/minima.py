"""The distinct local minima among a run's evaluations. A doubtful one is left out."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from cgo.api.answer.evaluations import Evaluations
from cgo.api.answer.optimality import optimality
from cgo.arrays import Flags, Floats, Ints, point_key
from cgo.core.history import digests
from cgo.core.progress import LOCAL
from cgo.space.space import CATEGORY, INTEGER

MOST_MINIMA = 20
_MOST_CANDIDATES, _MOST_FITS = 300, 60  # bound the time that a long history takes
_PAIRED = 2000  # evaluations, which hold the differences of the first few descents
_SAME_BASIN = 5 * LOCAL  # descents that give up in one poor basin end about this far apart
_UNEXPLAINED = 0.1  # of a point's gap to the best: what its remaining slope could account for
_PRECISION = 1e-3  # of that gap: what its own basin may still have to gain
_LEVEL = 1e-6  # of the objective's variation between two points: the gap of equally good minima


def other_minima(evaluations: Evaluations, best: Floats, f: float, equalities: Flags) -> list[int]:
    """Return the rows of the local minima apart from the best point, whose value is f."""
    if evaluations.scaling.space.orders and not evaluations.continuous.any():
        return []  # the neighbours of an order are too many to have been evaluated
    if not evaluations.continuous.any():
        return list(islice(_discrete_minima(evaluations, best, f), MOST_MINIMA - 1))
    ends, found, fits = _ends_of_descents(evaluations), [best], 0
    steps, rows = _Steps(evaluations, ends, [INTEGER]), []
    matters = ~_without_effect(evaluations)
    whole = evaluations.scaling.space.kinds == INTEGER
    for row in ends[evaluations.f[ends] >= f][:_MOST_CANDIDATES].tolist():
        x = evaluations.x[row]
        if (evaluations.x[row, whole] != best[whole]).any() and not steps.is_least(row):
            continue
        if _is_near(evaluations, row, found, matters) or not _is_lowest_around(evaluations, row):
            continue
        if _is_stationary(evaluations, row, best, f, equalities):
            found.append(x)
            rows.append(row)
        if (fits := fits + 1) == _MOST_FITS or len(found) == MOST_MINIMA:
            break
    return rows


def _ends_of_descents(evaluations: Evaluations) -> Ints:
    """Return, best first, the best feasible row of each small cell in which the search lingered:
    for more evaluations than one set of differences takes."""
    scaling, size = evaluations.scaling, evaluations.continuous.sum()
    uneven = np.sqrt(2.0 + np.arange(scaling.space.dimension))  # no round number is on an edge
    u = scaling.coordinates(evaluations.x)
    cells = np.floor(u / (LOCAL * np.ptp(scaling.usual, axis=0)) + uneven)
    keys = np.where(evaluations.continuous, cells, u) @ np.log(uneven + np.pi)
    order = np.lexsort((evaluations.f, evaluations.violations))
    _, firsts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    ends = order[np.sort(firsts[counts >= 2 * (size + 1)])]
    return ends[evaluations.feasible[ends]]


def _without_effect(evaluations: Evaluations) -> Flags:
    """Mark the continuous variables that have been changed alone, and never changed a value."""
    x, values = evaluations.x[:_PAIRED], evaluations.values[:_PAIRED]
    marks = []
    for at in np.flatnonzero(evaluations.continuous):
        _, firsts, groups = np.unique(digests(np.delete(x, at, axis=1)), True, True)
        moved = x[:, at] != x[firsts[groups], at]
        marks.append(moved.any() and (values == values[firsts[groups]])[moved].all())
    return np.array(marks)


def _is_near(evaluations: Evaluations, row: int, others: list[Floats], matters: Flags) -> bool:
    discrete = evaluations.scaling.space.integer
    return any(
        (evaluations.x[row, discrete] == other[discrete]).all()
        and np.abs(evaluations.offsets(other, np.array([row])) * matters).max() <= _SAME_BASIN
        for other in others
    )


def _is_lowest_around(evaluations: Evaluations, row: int) -> bool:
    """Whether no near point is better, and some point differs, as none does on a plateau."""
    near, f = evaluations.within(LOCAL, evaluations.x[row]), evaluations.f
    return f[near & evaluations.feasible].min() >= f[row] and bool((f[near] != f[row]).any())


def _is_stationary(
    evaluations: Evaluations, row: int, best: Floats, f: float, equalities: Flags
) -> bool:
    """On a convex problem, a point's slope times its distance from the best point is at least its
    gap to it. So a far smaller slope shows another basin, and not a descent that has given up."""
    x, values = evaluations.x[row], evaluations.values[row]
    if not (state := optimality(evaluations, x, values, equalities)):
        return False
    discrete = evaluations.scaling.space.integer
    distance = float(np.linalg.norm(evaluations.offsets(best, np.array([row]))))
    distance = distance if (x[discrete] == best[discrete]).all() else max(distance, 1.0)
    between = evaluations.within(distance, x) & np.isfinite(evaluations.f)
    gap, changes = values[0] - f, np.abs(evaluations.f[between] - values[0])
    level = _LEVEL * np.quantile(changes, 0.9, method="lower")
    level *= gap <= level
    is_apart = state.slack_gain + state.residual * distance <= _UNEXPLAINED * gap + level
    return bool(is_apart and state.gain <= _PRECISION * gap + level)


def _discrete_minima(evaluations: Evaluations, best: Floats, f: float) -> Iterator[int]:
    order = np.lexsort((evaluations.f, evaluations.violations))
    steps, seen = _Steps(evaluations, order, [INTEGER, CATEGORY]), {point_key(best)}
    for row in order[evaluations.feasible[order] & (evaluations.f[order] >= f)].tolist():
        if (key := point_key(evaluations.x[row])) not in seen and steps.is_least(row):
            seen.add(key)
            yield row


class _Steps:
    """The lowest objective that these rows, best first, have for each set of discrete values. A
    step changes one variable of these kinds: to its next value, or to any other category."""

    def __init__(self, evaluations: Evaluations, rows: Ints, kinds: list[str]) -> None:
        scaling, discrete = evaluations.scaling, evaluations.scaling.space.integer
        space = scaling.numbered
        self._points = scaling.numbers(scaling.coordinates(evaluations.x))[:, discrete]
        self._f = np.where(evaluations.feasible, evaluations.f, np.inf)
        self._lowest = {point_key(self._points[row]): self._f[row] for row in rows[::-1]}
        variables = zip(
            space.kinds[discrete], space.lower[discrete], space.upper[discrete], strict=True
        )
        self._variables = [(at, *each) for at, each in enumerate(variables) if each[0] in kinds]

    def is_least(self, row: int) -> bool:
        """Whether each step from this row has been tried, and is worse."""
        point = self._points[row]
        for at, kind, lower, upper in self._variables:
            others = range(int(upper) + 1) if kind == CATEGORY else (point[at] - 1, point[at] + 1)
            for other in others:
                if other != point[at] and lower <= other <= upper:
                    moved = point.copy()
                    moved[at] = other
                    if self._lowest.get(point_key(moved), -np.inf) <= self._f[row]:
                        return False
        return True
