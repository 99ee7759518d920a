"""Tables for pdflatex with booktabs alone, split so that each float fits its column and page."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import zip_longest
from math import ceil

from analysis.tables.table import Cell, Table
from analysis.widths import ARTICLE, COLUMN, PAGE

# Lengths are in points. HEIGHT is that of article's text, the lowest of the classes'.
HEIGHT = 550
PADDING = 3
LEADING = 1.2
NOTE_SIZE, CAPTION_SIZE = 7, 11
# A name is broken at this width, so that two stubs and a column always fit.
LONGEST_WORD = 76
# Widths in ems, rounded up from Computer Modern at 7 points, the widest of the classes' fonts.
EMS = {
    **dict.fromkeys("ABCDEFGHKLNOPQRTUVXYZw+=<>±&@\N{MINUS SIGN}", 0.89),
    **dict.fromkeys("MWm%#\N{EM DASH}", 1.16),
    **dict.fromkeys("Sbdhknpquvxy", 0.64),
    **dict.fromkeys(" -()frtI", 0.45),
    **dict.fromkeys(".,:;!'[]|ijl", 0.34),
}
USUAL_EM, BOLD = 0.58, 1.15

SYMBOLS = {
    **{character: f"\\{character}" for character in "&%#_{}"},
    **{character: f"${character}$" for character in "<>|"},
    **{character: f"{{{character}}}" for character in "[]*`ßæÆøØłŁ"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': "''",
    "$": r"$\$$",  # as the dagger: the text symbol may come from a bitmap font
    "±": r"$\pm$",
    "†": r"$\dagger$",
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


@dataclass(frozen=True)
class _Style:
    """The type's size, the width at which text wraps, and whether deviations stand below."""

    size: int
    wrap: float
    stacked: bool


# The first that needs the fewest panels is taken.
STYLES = (_Style(8, 120, False), _Style(8, 120, True), _Style(7, 100, True), _Style(7, 56, True))

Block = tuple[float, list[str]]  # a height, and the lines of source that take it


def escape(text: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", " ".join(text.split()))))


def render(table: Table, label: str = "tab:results", width: float | None = None) -> str:
    """Without a `width`, the table takes one column if it can, and fits any of the classes."""
    if width is None:
        width = COLUMN if len(_fitted(table, COLUMN)[1]) == 1 else ARTICLE
    lines = _floats(table, label, width)
    if width == PAGE and lines != (narrow := _floats(table, label, ARTICLE)):
        lines = [rf"\ifdim\textwidth>{PAGE}pt", *lines, r"\else % a narrower page", *narrow, r"\fi"]
    return "\n".join([r"% Needs \usepackage{booktabs}.", *lines]) + "\n"


def _floats(table: Table, label: str, width: float) -> list[str]:
    room = (
        HEIGHT - 30 - _paragraph_height(f"Table 10: {table.title} (continued)", CAPTION_SIZE, width)
    )
    notes = " ".join(table.legend())
    # The notes stay under the last rows, unless they would crowd those out.
    reserved = min(_paragraph_height(notes, NOTE_SIZE, width), room / 2)
    style, panels = _fitted(table, width)
    blocks = [block for panel in panels for block in _tabulars(panel, style, room - reserved)]
    floats: list[list[str]] = []
    used = room
    for height, lines in [*blocks, *_notes(table.legend(), width, room / 2)]:
        if used + height > room or not floats:
            floats.append([])
            used = 0
        floats[-1] += lines
        used += height
    kind, place = ("table", "htbp") if width <= COLUMN else ("table*", "tp")
    return [
        line
        for i, body in enumerate(floats)
        for line in (
            rf"\begin{{{kind}}}[{place}]",
            rf"\caption{{{escape(table.title)}{' (continued)' * bool(i)}}}",
            rf"\label{{{label}{f':{i + 1}' * bool(i)}}}",
            rf"\centering{_font(style.size)}\setlength{{\tabcolsep}}{{{PADDING}pt}}",
            *body,
            rf"\end{{{kind}}}",
        )
    ]


def _font(size: int) -> str:
    """In points, as the classes disagree on what \\scriptsize is."""
    return rf"\fontsize{{{size}}}{{{LEADING * size:.1f}}}\selectfont"


def _notes(notes: list[str], width: float, room: float) -> Iterator[Block]:
    """Paragraphs no higher than `room`."""
    paragraphs: list[str] = []
    for note in notes:
        if paragraphs and _paragraph_height(f"{paragraphs[-1]} {note}", NOTE_SIZE, width) < room:
            paragraphs[-1] += f" {note}"
        else:
            paragraphs.append(note)
    for text in paragraphs:
        start = rf"\smallskip{{\raggedright{_font(NOTE_SIZE)}"
        yield _paragraph_height(text, NOTE_SIZE, width), [start, escape(text) + r"\par}"]


def _paragraph_height(text: str, size: int, width: float) -> float:
    return 4 + LEADING * size * ceil(1.05 * _width(text, size) / width)


def _fitted(table: Table, width: float) -> tuple[_Style, list[Table]]:
    def attempt(style: _Style) -> tuple[bool, int, _Style, list[Table]]:
        columns = zip(*_head(table, style), *_body(table.rows + table.footer, style), strict=True)
        widths = [
            2 * PADDING + ceil(max(_cell_width(cell, style.size) for cell in column))
            for column in columns
        ]
        widths[0] -= 2 * PADDING  # there is none at either edge
        panels = table.panels(widths, int(width))
        too_wide = sum(widths[: table.stubs]) + max(widths[table.stubs :], default=0) > width
        return too_wide, len(panels), style, panels

    return min(map(attempt, STYLES), key=lambda found: found[:2])[2:]


def _head(table: Table, style: _Style) -> list[list[Cell]]:
    """A dotted setting takes a line for each part."""
    headings = [
        [
            Cell(piece)
            for line in heading
            for part in re.split(r"(?<=[A-Za-z_]\.)(?=[A-Za-z_][^= ]*=)", line)
            for piece in _wrapped(part, style, is_name=True)
        ]
        for heading in table.headings
    ]
    return list(map(list, zip_longest(*headings, fillvalue=Cell())))


def _body(rows: list[list[Cell]], style: _Style) -> list[list[Cell]]:
    """The rows as printed lines."""

    def lines(cell: Cell, is_name: bool) -> list[Cell]:
        found = [
            replace(cell, text=text, deviation="", marks="")
            for text in _wrapped(cell.text, style, is_name)
        ]
        if style.stacked and cell.deviation:
            return [*found, Cell(deviation=cell.deviation, marks=cell.marks)]
        return [*found[:-1], replace(cell, text=found[-1].text)]

    return [
        list(line)
        for row in rows
        for line in zip_longest(*(lines(c, i == 0) for i, c in enumerate(row)), fillvalue=Cell())
    ]


def _wrapped(text: str, style: _Style, is_name: bool) -> list[str]:
    """Broken at spaces. A name is also broken inside a long word, which a number never is."""
    lines: list[str] = []
    for word in re.findall(r"\([\w ]{1,12}\)(?!\S)|\S+", text):
        if lines and _width(f"{lines[-1]} {word}", style.size) <= style.wrap:
            lines[-1] += f" {word}"
            continue
        lines.append("")
        limit = max(style.wrap, LONGEST_WORD)
        for piece in re.findall(r"[^\W_]{1,9}[\W_]?|.", word):
            for part in piece if _width(piece, style.size) > limit else [piece]:
                if is_name and _width(lines[-1] + part, style.size) > limit:
                    lines.append("")
                lines[-1] += part
    return lines or [""]


@lru_cache(4096)
def _width(text: str, size: int) -> float:
    shown = "".join(code if "[U+" in (code := _character(c)) else c for c in text)
    return size * sum(EMS.get(c, USUAL_EM if c.isascii() else EMS["A"]) for c in shown)


def _cell_width(cell: Cell, size: int) -> float:
    signs = re.sub(r"^-(?=\d)", "\N{MINUS SIGN}", cell.text), cell.marks.replace("-", "+")
    rest = (cell.deviation and f".±{cell.deviation}") + (cell.marks and f".{signs[1]}")
    return _width(signs[0], size) * (BOLD if cell.bold else 1) + _width(rest, size)


def _tabulars(panel: Table, style: _Style, room: float) -> Iterator[Block]:
    """The panel in even parts no higher than `room`, each under the headings."""
    head, foot = _head(panel, style), _body(panel.footer, style)
    rows = [_body([row], style) for row in panel.rows]
    line, rules = LEADING * style.size + 1.3, 28  # underlining and gaps deepen a line
    most = max(1, int((room - rules) / line) - len(head) - len(foot))
    total = sum(map(len, rows))
    even = ceil(total / max(1, ceil(total / most)))
    parts: list[list[list[Cell]]] = [[]]
    for row in rows:
        if parts[-1] and (len(parts[-1]) >= even or len(parts[-1]) + len(row) > most):
            parts.append([])
        parts[-1] += row
    columns = "l" * panel.stubs + "r" * (len(panel.headings) - panel.stubs)
    for part in parts:
        sections = [head, part, foot if part is parts[-1] else []]
        lines = [rf"\smallskip\begin{{tabular}}{{@{{}}{columns}@{{}}}}"]
        for section in filter(None, sections):
            lines.append(r"\toprule" if section is head else r"\midrule")
            lines += map(_line, section)
        yield rules + line * sum(map(len, sections)), [*lines, r"\bottomrule", r"\end{tabular}\par"]


def _character(character: str) -> str:
    if character in SYMBOLS:
        return SYMBOLS[character]
    if " " <= character <= "~":
        return character
    if character < "\u0180" and ACCENTED.fullmatch(unicodedata.normalize("NFD", character)):
        return character
    return f"{{[U+{ord(character):04X}]}}"


def _line(cells: list[Cell]) -> str:
    """A gap under a line of deviations keeps them with their means."""
    gap = "[2pt]" * any(cell.deviation and not cell.text for cell in cells)
    return " & ".join(map(_cell, cells)) + rf" \\{gap}"


def _cell(cell: Cell) -> str:
    text = re.sub(r"^-(?=\d)", "$-$", escape(cell.text))
    if cell.bold:
        text = rf"\textbf{{{text}}}"
    if cell.underlined:
        text = rf"\underline{{{text}}}"
    deviation = cell.deviation and rf"$\pm${cell.deviation}"
    return r"\,".join(filter(None, [text, deviation, escape(cell.marks).replace("-", "$-$")]))
