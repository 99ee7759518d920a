"""Tables for a terminal."""

import shutil
import textwrap
from itertools import zip_longest

from rich.cells import cell_len

from analysis.tables.table import Cell, Table

# Where the output is no terminal, and the least that a narrow terminal is given.
WIDTH, LEAST_WIDTH = 180, 100
GAP = 3


def render(table: Table) -> str:
    widths = [width + GAP for width in _widths(_lines(table))]
    limit = max(shutil.get_terminal_size((WIDTH, 0)).columns, LEAST_WIDTH)
    panels = [_panel(panel) for panel in table.panels(widths, limit)]
    notes = [textwrap.fill(note, 100, subsequent_indent="  ") for note in table.legend("*", "=")]
    return "\n\n".join(filter(None, [table.title, *panels, "\n".join(notes)])) + "\n"


def _cell(cell: Cell) -> str:
    deviation = cell.deviation and f"± {cell.deviation}"
    marks = cell.marks + "=" * cell.underlined + "*" * cell.bold
    return " ".join(filter(None, [cell.text, deviation, marks]))


def _lines(table: Table) -> list[list[str]]:
    head = [list(line) for line in zip_longest(*table.headings, fillvalue="")]
    lines = head + [
        [_cell(cell) for cell in row] for row in table.unrepeated(table.rows + table.footer)
    ]
    return [["".join(c if c.isprintable() else " " for c in text) for text in row] for row in lines]


def _widths(lines: list[list[str]]) -> list[int]:
    return [max(map(cell_len, column)) for column in zip(*lines, strict=True)]


def _panel(table: Table) -> str:
    cells = _lines(table)
    widths = _widths(cells)
    lines = [
        "".join(
            text + " " * (width + GAP - cell_len(text))
            for text, width in zip(row, widths, strict=True)
        ).rstrip()
        for row in cells
    ]
    rule = "-" * (sum(widths) + GAP * (len(widths) - 1))
    if table.footer:
        lines.insert(-len(table.footer), rule)
    lines.insert(max(map(len, table.headings)), rule)
    return "\n".join(lines)
