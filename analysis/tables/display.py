"""Which figures of a sample a table shows, and in what form."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from math import isnan
from typing import Any

import numpy as np

from analysis.importing import problems
from analysis.samples.grid import Grid, Label
from analysis.samples.sample import Optimum, Sample, of_runs
from analysis.tables.table import deviation, number

STATISTICS = {
    **{"best": "Best", "median": "Median", "worst": "Worst"},
    **{"mean": "Mean", "std": "Std", "time": "Time (s)"},
}
ERROR_DIGITS = 3  # 1.23E-04


@dataclass(frozen=True)
class Display:
    """`digits` are significant ones. `stats` are keys of STATISTICS."""

    errors: bool = False
    digits: int | None = None
    stats: Sequence[str] = ("mean", "std")

    @property
    def lines(self) -> Sequence[str]:
        """The statistics that get a line each. A deviation alone stands beside its mean."""
        return ["mean"] if set(self.stats) == {"mean", "std"} else self.stats

    @property
    def judged(self) -> str:
        """The line that carries the marks."""
        return next((name for name in ("mean", "median") if name in self.stats), self.stats[0])

    @property
    def is_tested(self) -> bool:
        """Beside a time or a best run, a verdict would be read as being about that."""
        return self.judged in ("mean", "median")

    def figure(self, sample: Sample, name: str) -> str:
        value = getattr(sample, name)
        if isnan(value):
            return (sample.printed or "") if name == "mean" else ""
        if name == "time":
            return f"{value:.{max(0, 2 - Decimal(value).adjusted())}f}"
        if sample.in_errors and self.errors:
            # A printed value tells no more of a small error than that it is below its last digit.
            is_hidden = name != "std" and abs(value) < sample.resolution > sample.floor
            form = f".{(self.digits or ERROR_DIGITS) - 1}E"
            return f"<{sample.resolution:{form}}" if is_hidden else format(value, form)
        if name == "std":
            digits = self.digits and min(self.digits, ERROR_DIGITS)
            return f"{value:.{digits - 1}E}" if digits and value else deviation(value)
        printed = sample.printed if name == "mean" else None
        if printed and len(Decimal(printed).as_tuple().digits) <= (self.digits or np.inf):
            return printed
        if self.digits:
            return f"{value:#.{self.digits}G}".replace(".E", "E").removesuffix(".")
        return number(value, sample.optimum)

    def sample(self, grid: Grid, row: Label, sample: Sample, floor: bool = True) -> Sample:
        """The sample as shown. With `floor`, an error below the floor is 0, as in competitions."""
        optimum = _optimum(grid, row, sample) if self.errors else None
        if optimum is None:
            return sample
        least = sample.floor * floor
        found: dict[str, Any]
        if sample.values is None:
            names = ("mean", "median", "best", "worst")
            errors = {name: getattr(sample, name) - optimum.value for name in names}
            found = {name: 0.0 if abs(error) < least else error for name, error in errors.items()}
        else:
            values = sample.values - optimum.value
            runs = of_runs(np.where(np.abs(values) < least, 0.0, values))
            found = {name: getattr(runs, name) for name in STATISTICS if name != "time"}
        return replace(sample, **found, in_errors=True)


USUAL = Display()


def without_errors(grid: Grid) -> list[Label]:
    """The rows that have no best-known value to measure from."""
    return [
        row
        for row in grid.rows
        if any(not (s.absent or _optimum(grid, row, s)) for s in grid.samples(row).values())
    ]


def _optimum(grid: Grid, row: Label, sample: Sample) -> Optimum | None:
    """Its own, or else its row's, so that no value stands among errors."""
    return own_optimum(row, sample) or next(iter(grid.optima(row)), None)


def own_optimum(row: Label, sample: Sample) -> Optimum | None:
    """A published figure carries none, but may state its eps_H."""
    if sample.optimum or isnan(sample.eps_H):
        return sample.optimum
    return problems.optimum(row.name, sample.eps_H)
