"""What the evaluations show about a run's best point: its limits, its rivals, and convergence."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from cgo.api.answer.evaluations import Evaluations
from cgo.api.answer.minima import other_minima
from cgo.api.answer.optimality import Optimality, optimality
from cgo.arrays import Floats
from cgo.core.progress import LOCAL
from cgo.core.tolerance import excesses
from cgo.space.names import Variables

USUAL_TOL = 1e-4  # by which a run without a `tol` is judged
_ROUGHLY = 1e-2  # a descent that is this near its minimum has met the limits that bind there
_ON_LIMIT = 1e-6  # of a constraint's usual distance from a limit, where no slope gives a measure
_EARLY = 50  # evaluations that show the objective's size, before later ones crowd round the best
# The further search that convergence takes, in evaluations for each variable and one more.
_ELSEWHERE = 5  # away from a point that is shown to be a local minimum
_ELSEWHERE_FOR_TOL = 60  # and for each minimum found, if the run is to end for it
_DISCRETE_FACTOR = 4  # a discrete search gains in rare jumps
_STAGNATION = 500  # where slopes show nothing: at a kink, or without continuous variables


class Columns(NamedTuple):
    """The keys of a result's history."""

    evaluation: str
    variables: list[str]
    f: str
    constraints: list[str]
    feasible: str
    row: str


class Labels(NamedTuple):
    """The problem and the search in the user's terms. `rows` has the script's, and `starts` has
    the points of x0. In a fit, the objective is called the cost."""

    variables: Variables
    constraints: Sequence[str]
    intervals: Floats
    rows: Sequence[str]
    starts: Floats
    is_fit: bool

    @property
    def columns(self) -> Columns:
        """A name that is taken already, by a variable first of all, gets an underscore."""
        taken: set[str] = set()

        def free(name: str) -> str:
            while name in taken:
                name += "_"
            taken.add(name)
            return name

        variables, constraints = [*map(free, self.variables.names)], [*map(free, self.constraints)]
        number, f = free("evaluation"), free("cost" if self.is_fit else "f")
        return Columns(number, variables, f, constraints, free("feasible"), free("row"))

    def misses(self, missed: Floats) -> str:
        """Name the constraints that are missed by most."""
        count = np.count_nonzero(missed)
        worst = np.argsort(-missed, kind="stable")[: min(count, 3)]
        text = ", ".join(f"{self.constraints[index]} by {missed[index]:.3g}" for index in worst)
        return text + f" and {count - len(worst)} more" * bool(count > len(worst))


class Findings:
    """The point x has these `values`. If its objective `is_skipped` by keep_feasible, it is
    infinite, and the other values of `fun` are NaN. Nothing is computed until it is needed."""

    def __init__(
        self,
        evaluations: Evaluations,
        labels: Labels,
        x: Floats,
        values: Floats,
        tol: float | None = None,
        is_skipped: bool = False,
    ) -> None:
        if len(values) != 1 + len(labels.intervals):  # it failed before a constraint had its size
            values = np.full(1 + len(labels.intervals), np.nan)
        self.evaluations, self.labels, self.x, self.values = evaluations, labels, x, values
        self._tol, self._equalities = tol, np.equal(*labels.intervals.T)
        space = evaluations.scaling.space
        self._size = 1 + int((space.lower < space.upper).sum())
        self.due = 0  # the evaluations that convergence takes, once nothing else is lacking
        self.missed = excesses(values[1:], evaluations.limits)
        if is_skipped:
            self.missed[np.isnan(values[1:])] = 0.0
        has_values = is_skipped or np.isfinite(values[0])
        self.has_failed = not (has_values and np.isfinite(self.missed).all())
        self.is_feasible = not (self.has_failed or self.missed.any())

    @cached_property
    def optimality(self) -> Optimality | None:
        if not self.is_feasible:
            return None
        return optimality(self.evaluations, self.x, self.values, self._equalities)

    @cached_property
    def _other_minima(self) -> list[int]:
        return other_minima(self.evaluations, self.x, self.values[0], self._equalities)

    def minima(self) -> list[OptimizeResult]:
        if not self.is_feasible:
            return []
        others = [(self.evaluations.x[row], self.evaluations.f[row]) for row in self._other_minima]
        return [
            OptimizeResult(x=self.labels.variables.for_user(x), fun=float(f))
            for x, f in [(self.x, self.values[0]), *others]
        ]

    def history(self) -> dict[str, Any]:
        evaluations, labels, columns = self.evaluations, self.labels, self.labels.columns
        entries = labels.variables.entries(evaluations.x.T).values()
        rows = np.array(["none", *labels.rows, "unknown"], object)[evaluations.authors]
        count = min(len(labels.starts), len(rows))
        starts = {x.tobytes() for x in labels.starts}
        rows[:count][[x.tobytes() in starts for x in evaluations.x[:count]]] = "x0"
        return {
            columns.evaluation: evaluations.numbers,
            **dict(zip(columns.variables, map(_column, entries), strict=True)),
            **dict(
                zip([columns.f, *columns.constraints], evaluations.values.T.copy(), strict=True)
            ),
            columns.feasible: evaluations.feasible,
            columns.row: rows,
        }

    def constraints(self) -> list[dict[str, Any]]:
        if not len(self.missed):
            return []
        if state := self.optimality:
            active, multipliers = state.active, state.multipliers
        else:
            active, multipliers = self._on_limits(), np.full(len(self.missed), np.nan)
        # A limit that does not bind is worth nothing, but it may yet bind in an unfinished descent.
        is_final = self.is_feasible and (
            not self.evaluations.continuous.any()
            or np.abs(multipliers[active]).sum() > 0  # so none of them is NaN
            or self._is_solved(_ROUGHLY)
            or self.converged
        )
        multipliers = np.where(active, multipliers, 0.0 if is_final else np.nan)
        keys = ("name", "value", "lower", "upper", "active", "multiplier")
        numbers = (self.values[1:], *self.labels.intervals.T, active, multipliers)
        rows = zip(self.labels.constraints, *(each.tolist() for each in numbers), strict=True)
        return [dict(zip(keys, row, strict=True)) for row in rows]

    def _on_limits(self) -> Any:
        """Mark the constraints that are missed or on a limit, by their values alone."""
        early = np.ma.masked_invalid(self.evaluations.values[:_EARLY, None, 1:])
        limits = self.evaluations.limits
        usual = np.ma.median(abs(early - limits), axis=0).filled(0.0) if len(early) else 0.0
        is_on = (np.abs(self.values[1:] - limits) <= _ON_LIMIT * usual) & np.isfinite(limits)
        is_known = ~np.isnan(self.values[1:])
        return is_known & (is_on.any(axis=0) | self._equalities | (self.missed > 0))

    def _precision(self, tol: float | None) -> float:
        """Return the change of the objective that counts as a gain. It is relative, except so
        near 0 that no relative precision could be reached."""
        tol = USUAL_TOL if tol is None else tol
        early = self.evaluations.f[np.isfinite(self.evaluations.f)][:_EARLY]
        size = min(np.abs(early - self.values[0]).max(initial=0.0), 1.0)
        return float(tol * max(abs(self.values[0]), tol * size))

    @cached_property
    def last_gain(self) -> int:
        """The number of the first evaluation that came within the tolerance of the best one."""
        evaluations = self.evaluations
        best = evaluations.f[evaluations.feasible].min(initial=self.values[0])
        near = evaluations.feasible & (evaluations.f <= best + self._precision(self._tol))
        return int(evaluations.numbers[near.argmax() if near.any() else -1])

    def _is_solved(self, tol: float | None) -> bool:
        state = self.optimality
        return state is not None and state.gain <= max(self._precision(tol), state.noise)

    def _searched_elsewhere(self, each: int) -> bool:
        """Whether enough of the evaluations since the last gain were far from the best point."""
        evaluations, space = self.evaluations, self.evaluations.scaling.space
        is_later = evaluations.numbers > self.last_gain
        free = space.lower < space.upper
        wanted = each * self._size * (_DISCRETE_FACTOR if space.integer[free].any() else 1)
        if not is_later.any() or evaluations.numbers[-1] - self.last_gain < wanted:
            return False
        part = (~evaluations.within(LOCAL, self.x))[is_later].mean()  # the table may be a sample
        return bool(part * (evaluations.numbers[-1] - self.last_gain) >= wanted)

    @cached_property
    def converged(self) -> bool:
        """Whether the best point is a local minimum to the tolerance, and further search has found
        none that is better. Failing the first, a far longer search without a gain will do."""
        if not self.is_feasible:
            return False
        if self._size == 1:  # every variable is fixed
            return True
        if not (self._has_stagnated() or self._is_settled()):
            return False
        if self._tol is not None:  # each minimum that was found suggests further ones
            wanted = _ELSEWHERE_FOR_TOL * self._size * (1 + len(self._other_minima))
            self.due = self.last_gain + max(self.last_gain, wanted)
        return bool(self.evaluations.numbers[-1] >= self.due)

    def _is_settled(self) -> bool:
        each = _ELSEWHERE if self._tol is None else _ELSEWHERE_FOR_TOL
        return self._searched_elsewhere(each) and self._is_solved(self._tol)

    def _has_stagnated(self) -> bool:
        evaluations = self.evaluations
        idle = evaluations.numbers[-1] - self.last_gain
        if idle < max(_STAGNATION * self._size, 2 * self.last_gain):
            return False
        return bool(evaluations.within(LOCAL, self.x).sum() > evaluations.continuous.sum())

    def on_convergence(self) -> str:
        """Return a sentence that tells a settled search from one that has run out."""
        gain = f"last gain came at evaluation {self.last_gain}."
        if self.converged:
            return f"The search has converged: its {gain}"
        if self._is_solved(self._tol):
            return (
                f"The point is a local minimum, but more search may find a better one: the {gain}"
            )
        return f"The search has not converged: its {gain}"


def _column(entries: Any) -> Any:
    """Return a variable's entries as one column. Those of a permutation become lists."""
    if entries.ndim == 1:
        return entries
    return np.fromiter(entries.T.tolist(), object, entries.shape[1])
