"""Tables for pdflatex with booktabs alone, split so that each float fits its column and page."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import groupby, zip_longest
from math import ceil

from analysis.samples.factors import SYMBOL, as_math
from analysis.tables.table import Cell, Table
from analysis.widths import ARTICLE, COLUMN, PAGE

# Lengths are in points. HEIGHT is that of article's text, the lowest of the classes'.
HEIGHT = 550
# On each side of a column: at least, and where there is room. A verdict's mark hangs in this gap.
PADDING, WIDEST_PADDING = 3, 7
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
NARROW, NARROW_BOLD = 0.87, 1.02  # Times and Libertine
LONGEST_SPANNER = 100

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
    """The type's size, the width at which text wraps, and whether deviations stand below.

    `is_narrow` counts on the fonts of IEEEtran and acmart, which are narrower than EMS says.
    """

    size: int
    wrap: float
    stacked: bool
    is_narrow: bool = False


# The first that needs the fewest panels is taken.
STYLES = (
    *(_Style(8, 120, False), _Style(7, 120, False), _Style(8, 120, True)),
    *(_Style(7, 100, True), _Style(7, 56, True)),
)
# A sweep is read along its rows, so it is rather set in one of these than split.
TIGHT_STYLES = (_Style(7, 56, True), _Style(7, 26, True), _Style(6, 56, True), _Style(6, 26, True))
ABBREVIATIONS = {Cell("Win/tie/loss"): Cell("W/T/L"), Cell("Mean rank"): Cell("Rank")}

Block = tuple[float, list[str]]  # a height, and the lines of source that take it


def escape(text: str) -> str:
    """Plain text, but for the paper's symbols, which are set as mathematics."""
    pieces = SYMBOL.split(unicodedata.normalize("NFC", " ".join(text.split())))
    found = [as_math(p) if i % 2 else "".join(map(_character, p)) for i, p in enumerate(pieces)]
    return re.sub(r"(?<![^ (])([NT](?==\d)|\+/-(?=:))", r"$\1$", "".join(found))


def render(table: Table, label: str = "tab:results", width: float | None = None) -> str:
    """Without a `width`, the table takes one column if it can, and fits any of the classes."""
    if width is None:
        width = COLUMN if len(_best_fit(table, COLUMN, STYLES)[1]) == 1 else ARTICLE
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
    blocks = [
        block for panel in panels for block in _tabulars(panel, style, width, room - reserved)
    ]
    floats: list[list[str]] = []
    used = room
    paragraphs = list(_notes(table.legend(), width, room / 2))
    if paragraphs:  # the first stays with the last rows, as notes alone make no table
        (height, lines), (more, first) = blocks.pop(), paragraphs.pop(0)
        blocks.append((height + more, lines + first))
    for height, lines in blocks + paragraphs:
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
            rf"\centering{_font(style.size)}",
            *[_narrow_font(style.size, width)] * style.is_narrow,
            *body,
            rf"\end{{{kind}}}",
        )
    ]


def _font(size: int) -> str:
    """In points, as the classes disagree on what \\scriptsize is."""
    return rf"\fontsize{{{size}}}{{{LEADING * size:.1f}}}\selectfont"


def _narrow_font(size: int, width: float) -> str:
    """Times, where the class's font is wider and its line has no room to spare for that."""
    return rf"\ifdim\linewidth<{1.2 * width:g}pt{_if_wide(size)}\fontfamily{{ptm}}\selectfont\fi\fi"


def _if_wide(size: int) -> str:
    """Opens TeX's test of whether the font is wider than Times."""
    return rf"\ifdim\fontcharwd\font`0>{0.52 * size:.2f}pt"


def _padding(panel: Table, style: _Style, width: float) -> str:
    """All the room that the font leaves, or a mark would read as the next column's sign."""
    spare = (width - sum(_widths(panel, s)) for s in (style, replace(style, is_narrow=True)))
    wide, narrow = (
        f"{min(PADDING + max(0, int(each / len(panel.headings))) / 2, WIDEST_PADDING):g}"
        for each in spare
    )
    return wide if wide == narrow else rf"{_if_wide(style.size)} {wide}\else{narrow}\fi "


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
    usual = _best_fit(table, width, STYLES)
    if len(usual[1]) == 1 or not (table.across or table.name == "variance"):
        return usual
    lean = table.only([i for i in range(len(table.headings)) if i != table.optional])
    lean = replace(lean, footer=[[ABBREVIATIONS.get(c, c) for c in row] for row in lean.footer])
    tight = [replace(style, is_narrow=width in (COLUMN, PAGE)) for style in TIGHT_STYLES]
    found = _best_fit(lean, width, [*STYLES, *tight])
    return found if len(found[1]) < len(usual[1]) else usual


def _best_fit(table: Table, width: float, styles: Sequence[_Style]) -> tuple[_Style, list[Table]]:
    def attempt(style: _Style) -> tuple[bool, int, _Style, list[Table]]:
        widths = _widths(table, style)
        panels = table.panels(widths, int(width))
        too_wide = sum(widths[: table.stubs]) + max(widths[table.stubs :], default=0) > width
        return too_wide, len(panels), style, panels

    return min(map(attempt, styles), key=lambda found: found[:2])[2:]


def _widths(table: Table, style: _Style) -> list[int]:
    """Each column's, with the gap after it."""
    columns = zip(*_head(table, style), *_body(table.rows + table.footer, style), strict=True)
    return [2 * PADDING + ceil(max(_cell_width(c, style) for c in column)) for column in columns]


def _head(table: Table, style: _Style) -> list[list[Cell]]:
    """A dotted setting takes a line for each part. Under a spanner, only its value stands."""
    prefix = f"{table.across}=" * _has_spanner(table)
    headings = [
        [
            Cell(piece)
            for line in heading
            for part in re.split(r"(?<=[A-Za-z_]\.)(?=[A-Za-z_][^= ]*=)", line.removeprefix(prefix))
            for piece in _wrapped(part, style, is_name=True)
        ]
        for heading in table.headings
    ]
    return list(map(list, zip_longest(*headings, fillvalue=Cell())))


def _has_spanner(table: Table) -> bool:
    return 0 < _width(table.across, STYLES[0].size) <= LONGEST_SPANNER


def _spanner(table: Table) -> list[str]:
    if not _has_spanner(table):
        return []
    first, last = table.stubs + 1, len(table.headings)
    name = rf"\makebox[0pt]{{{_cell(Cell(table.across))}}}"
    span = rf"\multicolumn{{{last - table.stubs}}}{{c}}{{{name}}}"
    return [rf"{'& ' * table.stubs}{span} \\", rf"\cmidrule(l){{{first}-{last}}}"]


def _body(rows: list[list[Cell]], style: _Style) -> list[list[Cell]]:
    """The rows as printed lines."""

    def lines(cell: Cell, is_name: bool) -> list[Cell]:
        first, *rest = _wrapped(cell.text, style, is_name)
        if not rest and not style.stacked:
            return [cell]
        below = [Cell(deviation=cell.deviation)] * bool(cell.deviation)
        more = [Cell(text, bold=cell.bold and not text.startswith("(")) for text in rest]
        return [replace(cell, text=first, deviation=""), *below, *more]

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
        for piece in re.findall(r"C_[A-Z]{1,3}\b|eps_H\b|[^\W_]{1,9}[\W_]?|.", word):
            for part in piece if _width(piece, style.size) > limit else [piece]:
                if is_name and _width(lines[-1] + part, style.size) > limit:
                    lines.append("")
                lines[-1] += part
    return lines or [""]


@lru_cache(4096)
def _width(text: str, size: int) -> float:
    shown = "".join(code if "[U+" in (code := _character(c)) else c for c in text)
    return size * sum(EMS.get(c, USUAL_EM if c.isascii() else EMS["A"]) for c in shown)


def _cell_width(cell: Cell, style: _Style) -> float:
    scale, bold = (NARROW, NARROW_BOLD) if style.is_narrow else (1, BOLD)
    signed = re.sub(r"^-(?=\d)", "\N{MINUS SIGN}", cell.text)
    rest = (cell.deviation and f".±{cell.deviation}") + "+" * len(cell.marks[1:])
    text = _width(signed, style.size) * (bold if cell.bold else 1)
    return scale * (text + _width(rest, style.size))


def _tabulars(panel: Table, style: _Style, width: float, room: float) -> Iterator[Block]:
    """The panel in even parts no higher than `room`, each under the headings."""
    head, foot = _head(panel, style), _body(panel.unrepeated(panel.footer), style)
    spanner = _spanner(panel)
    line, rules = LEADING * style.size + 1.3, 28  # underlining and gaps deepen a line
    most = max(1, int((room - rules) / line) - len(spanner) - len(head) - len(foot))
    groups = [list(rows) for _, rows in groupby(panel.rows, key=lambda row: row[0])]
    is_grouped = len(groups) < len(panel.rows)

    def printed(rows: list[list[Cell]]) -> list[str]:
        """With a gap between two problems, if they have several rows."""
        found: list[str] = []
        for _, group in groupby(rows, key=lambda row: row[0]):
            found += [r"\addlinespace[3pt]"] * (is_grouped and bool(found))
            found += map(_line, _body(panel.unrepeated(list(group)), style))
        return found

    # A problem's rows stay together, unless they are too many for one part.
    units = [
        (unit, len(printed(unit)) + is_grouped / 2)
        for group in groups
        for unit in ([group] if len(printed(group)) < most else [[row] for row in group])
    ]
    total = sum(height for _, height in units)
    even = ceil(total / max(1, ceil(total / most)))
    parts: list[list[list[Cell]]] = [[]]
    heights = [0.0]
    for unit, height in units:
        if parts[-1] and (heights[-1] >= even or heights[-1] + height > most):
            parts.append([])
            heights.append(0)
        parts[-1] += unit
        heights[-1] += height
    columns = "l" * panel.stubs + "r" * (len(panel.headings) - panel.stubs)
    padding = _padding(panel, style, width)
    layout = rf"@{{}}{columns}@{{\hspace{{{2 * PADDING}pt}}}}"
    for part, height in zip(parts, heights, strict=True):
        top = [*spanner, *map(_line, head)]
        end = [r"\midrule", *map(_line, foot)] if foot and part is parts[-1] else []
        lines = [rf"\smallskip\setlength{{\tabcolsep}}{{{padding}pt}}%"]
        lines += [rf"\begin{{tabular}}{{{layout}}}", r"\toprule", *top]
        lines += [r"\midrule", *printed(part), *end, r"\bottomrule", r"\end{tabular}\par"]
        yield rules + line * (len(top) + height + len(end[1:])), lines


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
    text = re.sub(r"^[NT]$", r"$\g<0>$", re.sub(r"^-(?=\d)", "$-$", escape(cell.text)))
    if cell.bold:
        text = rf"\textbf{{{text}}}"
    if cell.underlined:
        text = rf"\underline{{{text}}}"
    deviation = cell.deviation and rf"$\pm${cell.deviation}"
    marks = [rf"$^{{{mark}}}$".replace("†", r"\dagger") for mark in cell.marks]
    hanging = "".join([*marks[:-1], rf"\rlap{{{marks[-1]}}}"]) if marks else ""
    return r"\,".join(filter(None, [text, deviation])) + hanging
