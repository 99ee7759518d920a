"""A finished table, before it is written in any format."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import ceil, isnan, log10

from analysis.samples.sample import Optimum


@dataclass(frozen=True)
class Cell:
    """`text`, then the `deviation` if any, then the `marks`."""

    text: str = ""
    deviation: str = ""
    marks: str = ""
    bold: bool = False
    underlined: bool = False


@dataclass(frozen=True)
class Table:
    """Each heading is a few short lines. The first `stubs` columns say what a row is about.

    `bold` and `underlined` say what these styles mean; each format words its own legend.
    `across` is a setting that heads every other column, as in `across=value`.
    `baseline` is the index of that column. In a grid, the baseline's rows end in `baseline_stubs`.
    `optional` is the index of a stub that print can spare.
    `name` tells the table from others of the same runs.
    """

    title: str
    headings: list[tuple[str, ...]]
    rows: list[list[Cell]]
    footer: list[list[Cell]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    stubs: int = 1
    bold: str = ""
    underlined: str = ""
    across: str = ""
    baseline: int | None = None
    baseline_stubs: tuple[str, ...] = ()
    optional: int | None = None
    name: str = ""

    def legend(self, bold: str = "Bold", underlined: str = "Underlined") -> list[str]:
        has_bold = any(cell.bold for row in self.rows for cell in row)
        styles = [(bold, self.bold * has_bold), (underlined, self.underlined)]
        return [f"{style}: {meaning}" for style, meaning in styles if meaning] + self.notes

    def panels(self, widths: list[int], limit: int) -> list["Table"]:
        """The columns in groups no wider than `limit`, each group with the stubs."""
        stubs = list(range(self.stubs))
        groups = [stubs.copy()]
        for column in range(self.stubs, len(self.headings)):
            if groups[-1] != stubs and sum(widths[i] for i in [*groups[-1], column]) > limit:
                groups.append(stubs.copy())
            groups[-1].append(column)
        return list(map(self.only, groups))

    def only(self, columns: list[int]) -> "Table":
        return replace(
            self,
            headings=[self.headings[i] for i in columns],
            rows=[[row[i] for i in columns] for row in self.rows],
            footer=[[row[i] for i in columns] for row in self.footer],
            stubs=sum(i < self.stubs for i in columns),
        )

    def unrepeated(self, rows: list[list[Cell]]) -> list[list[Cell]]:
        """These rows, without the leading stubs that repeat those of the row above."""
        found = rows[:1]
        for above, row in pairwise(rows):
            same = next((i for i in range(self.stubs) if row[i] != above[i]), 0)
            found.append([Cell()] * same + row[same:])
        return found


def number(value: float, optimum: Optimum | None = None) -> str:
    """The paper's five decimals, or as many as it takes to see whether the value is solved."""
    if isnan(value):
        return ""
    if 0 < abs(value) < 1e-3 or abs(value) >= 1e9:
        return f"{value:.5e}"
    decimals = 5 if abs(value) >= 10 else 6
    if optimum is not None and optimum.solved_tolerance > 0:
        decimals = max(decimals, min(ceil(-log10(optimum.solved_tolerance)), 10))
    return f"{value:.{decimals}f}"


def deviation(value: float) -> str:
    return "" if isnan(value) else "0" if value == 0 else f"{value:.1e}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
