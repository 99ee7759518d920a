"""A checkpoint's search in its user's terms: the objective has its own name and sign again."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from analysis.tables.formats import csv
from cgo.api.review import Review, review
from cgo.arrays import Floats
from cgo.space.names import Variables
from cgo.space.variables import Category, Levels, Permutation

_STEP = 0.01  # of a variable's range, or of its value
_ON_BOUND = 1e-6  # likewise


@dataclass(frozen=True)
class Variable:
    """A variable at the design. `kind` is real, log, integer, levels, category or permutation, and
    `slope` is the objective's, or NaN."""

    name: str
    kind: str
    lower: float
    upper: float
    choices: tuple[Any, ...]
    value: Any
    slope: float

    @property
    def _size(self) -> float:
        span = self.upper - self.lower
        return span if span < math.inf and self.kind != "log" else abs(self.value) or 1.0

    @property
    def step(self) -> float:
        return _STEP * self._size

    @property
    def effect(self) -> float:
        return self.slope * self.step

    @property
    def bound(self) -> str:
        """The bound that the value lies on, if any: lower or upper."""
        if self.kind in ("category", "permutation") or self.lower == self.upper:
            return ""
        near = _ON_BOUND * min(self._size, abs(self.value) or math.inf)
        ends = {"lower": self.lower, "upper": self.upper}
        return next((end for end, at in ends.items() if abs(self.value - at) <= near), "")

    def place_of(self, value: Any) -> float:
        """Return a value's place on an axis."""
        return self.choices.index(value) if self.kind == "category" else value


class Search:
    """`f` has the objective at each evaluation, and `best` at the design. Where it was maximised,
    `sign` is -1 and `result` and `history` have its negative."""

    def __init__(self, checkpoint: Path) -> None:
        found = review(checkpoint)
        self.result, self.history, self.columns = found.result, found.result.history, found.columns
        self.failed, self.budget, self.start = found.failed, found.budget, found.start
        self.objective, self.sign = found.objective
        self.feasible = np.asarray(self.history[self.columns.feasible], bool)
        self.f = self.sign * np.asarray(self.history[self.columns.f], float)
        self.best = self.sign * self.result.fun
        self.has_design = math.isfinite(self.best)
        self._entries = Variables(found.space).entries
        self.variables = _variables(found, self.sign) if len(self.f) else []
        self.missed, self.errors = found.missed, found.errors
        self.start_name = "start" if found.start else "first tried"
        self._start_row = self._row_of(found.start) if found.start else 0
        if not found.start and len(self.f):
            self.start = self.point(0)

    def _row_of(self, x: dict[str, Any]) -> int | None:
        return next((row for row in range(min(len(self.f), 1000)) if self.point(row) == x), None)

    def point(self, row: int) -> dict[str, Any]:
        return {key: self.history[key].item(row) for key in self.columns.variables}

    def named(self, x: Any) -> dict[str, Any]:
        """Return the entries of a result's x, which is an array if the variables have no names."""
        values = (x if isinstance(x, dict) else self._entries(x)).values()
        return dict(zip(self.columns.variables, values, strict=True))

    def at_start(self, column: str) -> float:
        return math.nan if self._start_row is None else float(self.history[column][self._start_row])

    def places(self, variable: Variable) -> Floats:
        """Return a variable's place on an axis, for each evaluation."""
        values = self.history[variable.name]
        is_numbered = variable.kind != "category"
        return np.array(values if is_numbered else list(map(variable.place_of, values)), float)

    def by_effect(self) -> list[Variable]:
        """Return the variables that are not fixed, with the largest known effects first."""
        free = [each for each in self.variables if each.lower < each.upper]
        return sorted(free, key=lambda each: -np.nan_to_num(abs(each.effect), nan=-1))

    def worst_missed(self) -> tuple[str, float] | None:
        """Return the column and the limit of the constraint that is missed by the most per cent."""
        misses = [
            (abs(each["value"] - limit) / (abs(limit) or 1), column, limit)
            for each, column in zip(self.result.constraints, self.columns.constraints, strict=True)
            if each["name"] in self.missed
            for limit in [min(max(each["value"], each["lower"]), each["upper"])]
        ]
        return max(misses)[1:] if misses else None

    def as_csv(self) -> str:
        columns = {key: np.asarray(each).tolist() for key, each in self.history.items()}
        columns[self.columns.f] = self.f.tolist()
        name = self.columns.f if self.objective in columns else self.objective
        header = [name if key == self.columns.f else key for key in columns]
        return csv.render(header, zip(*columns.values(), strict=True))


def _variables(found: Review, sign: int) -> list[Variable]:
    space, variables = found.space, []
    for (name, value), at, entry in zip(
        found.design.items(), space.starts, space.bounds, strict=True
    ):
        kind = "log" if at in space.logs else "integer" if space.integer[at] else "real"
        choices: tuple[Any, ...] = ()
        if isinstance(entry, Levels):
            kind, choices = "levels", entry.values
        elif isinstance(entry, Category):
            kind, choices = "category", entry.labels or tuple(range(entry.size))
        elif isinstance(entry, Permutation):
            kind = "permutation"
        lower, upper = float(space.lower[at]), float(space.upper[at])
        slope = sign * found.slopes[name]
        variables.append(Variable(name, kind, lower, upper, choices, value, slope))
    return variables
