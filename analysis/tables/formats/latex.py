"""Tables for pdflatex with booktabs alone, split so that each float fits an article's page."""

import re
import unicodedata
from dataclasses import replace
from itertools import zip_longest

from analysis.tables.table import Cell, Table

# Characters across, and rows down, that fit the standard article class.
WIDTH = 102
ROWS = 24

SYMBOLS = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"${character}$" for character in "<>|"},
    **{character: f"{{{character}}}" for character in "[]*`ßæÆøØłŁ"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': "''",
    "±": r"$\pm$",
    "†": r"\dag{}",
    "\N{MINUS SIGN}": "$-$",
    "\N{EN DASH}": "--",
    "\N{EM DASH}": "---",
    "\N{MICRO SIGN}": r"$\mu$",
    "\N{GREEK SMALL LETTER LAMDA}": r"$\lambda$",
    **{
        letter: f"$\\{unicodedata.name(letter).split()[-1].lower()}$"
        for letter in "αβγδεζηθικμνξπρστυφχψω"
    },
}
# The accents that LaTeX's default font encoding can set on a letter.
ACCENTED = re.compile("[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]")


def escape(text: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", " ".join(text.split()))))


def render(table: Table) -> str:
    table = replace(table, headings=list(map(_narrow, table.headings)))
    widths = [
        2 + max(*map(len, heading), *(_width(row[i]) for row in table.rows + table.footer))
        for i, heading in enumerate(table.headings)
    ]
    floats = [
        replace(
            panel,
            rows=panel.rows[start : start + ROWS],
            footer=panel.footer if start + ROWS >= len(panel.rows) else [],
        )
        for panel in table.panels(widths, WIDTH)
        for start in range(0, len(panel.rows), ROWS)
    ]
    lines = [r"% Needs \usepackage{booktabs}."]
    for part in floats:
        title = escape(table.title) + ("" if part is floats[0] else " (continued)")
        lines += [r"\begin{table}[htbp]", rf"\caption{{{title}}}", r"\smallskip\scriptsize"]
        lines += [r"\setlength{\tabcolsep}{3pt}", r"\centerline{%", *_tabular(part), "}"]
        if part is floats[-1]:
            lines += [r"\smallskip", *map(escape, table.legend())]
        lines.append(r"\end{table}")
    return "\n".join(lines) + "\n"


def _character(character: str) -> str:
    if character in SYMBOLS:
        return SYMBOLS[character]
    if " " <= character <= "~":
        return character
    if character < "\u0180" and ACCENTED.fullmatch(unicodedata.normalize("NFD", character)):
        return character
    return f"{{[U+{ord(character):04X}]}}"


def _narrow(heading: tuple[str, ...]) -> tuple[str, ...]:
    """A dotted setting takes a line for each part."""
    return tuple(part for line in heading for part in re.split(r"(?<=\w\.)(?=[^=]*=)", line))


def _width(cell: Cell) -> int:
    return max(len(f"{cell.text} {cell.marks}".strip()) + 2 * cell.bold, len(cell.deviation) + 2)


def _tabular(table: Table) -> list[str]:
    columns = "l" * table.stubs + "r" * (len(table.headings) - table.stubs)
    head = [_line(list(map(escape, row))) for row in zip_longest(*table.headings, fillvalue="")]
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", *head]
    for rows in filter(None, (table.rows, table.footer)):
        lines.append(r"\midrule")
        for row in rows:
            lines.append(_line([_cell(cell) for cell in row]))
            if any(cell.deviation for cell in row):
                lines.append(_line([cell.deviation and rf"$\pm${cell.deviation}" for cell in row]))
    return [*lines, r"\bottomrule", r"\end{tabular}%"]


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _cell(cell: Cell) -> str:
    text = re.sub(r"^-(?=\d)", "$-$", escape(cell.text))
    if cell.bold:
        text = rf"\textbf{{{text}}}"
    if cell.underlined:
        text = rf"\underline{{{text}}}"
    marks = escape(cell.marks).replace("-", "$-$")
    return f"{text}\\,{marks}" if marks else text
