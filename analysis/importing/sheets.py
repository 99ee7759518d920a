"""From a file, however it was saved, to sheets of text."""

import codecs
import csv
import html
import io
import logging
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress, count, islice, repeat
from operator import is_not
from pathlib import Path
from typing import Any

import charset_normalizer
import openpyxl
from openpyxl.cell.read_only import EMPTY_CELL
from openpyxl.utils import get_column_letter

from analysis.importing import numbers, words
from cgo.errors import InputError

log = logging.getLogger(__name__)

MAX_BYTES = 20_000_000
MAX_UNPACKED_BYTES = 100_000_000
MAX_ROWS, MAX_COLUMNS = 1_048_576, 16_384  # a workbook's
MAX_CELLS = 20_000_000  # in the rectangle around a sheet's text
MAX_FORMATTED = 50_000_000  # a workbook's cells up to each row's last, be it only formatted
HEADER_WITHIN, HEADER_CHARACTERS = 100, 2_000
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
CODE_PAGES = ["cp1251", "cp1253", "cp932", "cp949", "gbk"]
# A terminal's colour codes, control characters, and spaces without width.
INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\0-\x08\x0e-\x1b\xad\u200b\u200e\u200f\u2060\ufeff]")
# Markdown's and HTML's emphasis, and the apostrophe that keeps a name from being a formula.
MARKUP = re.compile(r"\*\*(?=\S.*\*\*)|(?<=\S)\*\*(?!\S)|</?(b|i|u|ins|strong|em)>|^'(?=[-=+@])")
ENTITY = re.compile(r"&#?\w+;")
UNSAVED = "a formula with no saved value"


@dataclass(frozen=True)
class Row:
    """`cells` end with the last one that has text. `fields` also counts those after it."""

    line: int
    cells: list[str]
    fields: int

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @cached_property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


@dataclass(frozen=True)
class Sheet:
    """A text file has a `delimiter`, and a workbook's sheet a `name`. No row is empty."""

    rows: list[Row]
    delimiter: str = ""
    name: str = ""

    def place(self, row: Row, column: int | None = None) -> str:
        if self.delimiter:
            return f"line {row.line}"
        if column is None:
            return f"row {row.line} of sheet {self.name!r}"
        return f"cell {get_column_letter(column + 1)}{row.line} of sheet {self.name!r}"


def read(path: Path) -> list[Sheet]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"is over the limit of {MAX_BYTES // 10**6} MB; give summaries instead")
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or encrypted Excel file; save it as xlsx or CSV")
    return _workbook(raw) if raw.startswith(b"PK\x03\x04") else [_delimited(decoded(raw, path))]


def decoded(raw: bytes, path: Path) -> str:
    encoding = next((name for mark, name in MARKS.items() if raw.startswith(mark)), None)
    if encoding is None and raw[:200].count(0) > len(raw[:200]) // 4:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    lenient = raw.decode("utf-8", errors="replace")
    mostly_utf8 = len(re.findall(r"[^\0-\x7f]", lenient)) > 3 * lenient.count("\ufffd")
    if encoding or mostly_utf8:
        raise InputError(f"line {line}: has a damaged character; save the file again as UTF-8")
    page = _code_page(raw)
    log.warning(
        f"{path}, line {line}: not UTF-8, so read as {page}. "
        "If a name looks wrong, save the file as UTF-8."
    )
    return raw.decode(page, errors="replace")


def _code_page(raw: bytes) -> str:
    """Western text has its accents one or two at a time; other scripts fill whole words."""
    words = dict.fromkeys(re.findall(rb"[^,;\t\r\n]+", raw))
    sample = b" ".join(word for word in words if not word.isascii())
    if not re.search(rb"[\x80-\xff]{3}|([\x81-\x9f].){2}", sample):
        return "cp1252"
    guess = charset_normalizer.from_bytes(sample, cp_isolation=CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"


def _delimited(text: str) -> Sheet:
    """The delimiter is the one that lays bare the most known words and numbers."""
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
        raise InputError(f"is over the limit of {MAX_ROWS:,} lines; give summaries instead")
    top = list(islice(io.StringIO(text, newline=None), HEADER_WITHIN))
    known = {each: [_known(line, each) for line in top] for each in ",;\t| "}
    delimiter = max(",;\t|", key=lambda each: sum(known[each]))
    if not any(known[delimiter]) and any(known[" "]):
        delimiter = " "
    # A title can be ill-formed CSV, so the lines above the table are split one at a time.
    titles = next((i for i, found in enumerate(known[delimiter]) if found), 0)
    rows = [(i + 1, _split(line, delimiter)) for i, line in enumerate(top[:titles])]
    lines = islice(io.StringIO(text, newline=None), titles, None)
    return Sheet(_tidied(chain(rows, _parsed(lines, delimiter, titles))), delimiter)


def _split(line: str, delimiter: str) -> list[str]:
    return line.replace('"', "").split(delimiter)


def _known(line: str, delimiter: str) -> int:
    cells = [_cleaned(cell) for cell in _split(line[:HEADER_CHARACTERS], delimiter)]
    whole = [cell for cell in cells if not re.search("[;|]", cell)] if len(cells) > 1 else []
    return sum(bool(words.meaning(c)) or words.is_problem(c) or numbers.is_number(c) for c in whole)


def _parsed(lines: Iterable[str], delimiter: str, offset: int) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = offset + 1
    try:
        for cells in reader:
            if any(cell.count("\n") > 1 and delimiter in cell for cell in filter(None, cells)):
                raise csv.Error("a field runs over several lines")
            yield start, cells
            start = offset + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {start}: {error}; look for an unclosed quote") from None


def _workbook(raw: bytes) -> list[Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"unpacks to over the limit of {MAX_UNPACKED_BYTES // 10**6} MB")
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            return [_worksheet(page, formulas[page.title]) for page in values]
    except InputError:
        raise
    except Exception as error:  # openpyxl has no one error for a damaged file.
        raise InputError(f"is not a readable xlsx workbook ({error})") from None


def _worksheet(values: Any, formulas: Any) -> Sheet:
    for page in (values, formulas):
        page.reset_dimensions()  # Some writers state a wrong size, which would cut rows off.
    return Sheet(_tidied(_shown_rows(values, formulas)), name=_cleaned(values.title))


def _shown_rows(values: Any, formulas: Any) -> Iterator[tuple[int, list[str]]]:
    """openpyxl pads a row up to its last cell, which may be far to the right and only formatted."""
    padded = 0
    for line, (cells, sources) in enumerate(zip(values.rows, formulas.rows, strict=True), start=1):
        if (padded := padded + len(cells)) > MAX_FORMATTED or line > MAX_ROWS:
            raise InputError(
                f"sheet {values.title!r} is over the limit of {MAX_FORMATTED:,} cells, with empty "
                "and formatted ones; delete the columns beyond its table, or save it as CSV"
            )
        present = compress(count(), map(is_not, cells, repeat(EMPTY_CELL)))
        if texts := {at: text for at in present if (text := _shown(cells[at], sources[at]))}:
            yield line, list(map(texts.get, range(max(texts) + 1), repeat("")))


def _shown(cell: Any, source: Any) -> str:
    """A number has the digits that its format shows, or all its own if those are more."""
    if cell.value is None:
        # A formula whose saved result is the empty text has the type "str".
        return UNSAVED if source.data_type == "f" and cell.data_type != "str" else ""
    if cell.data_type != "n":
        return str(cell.value)
    format = re.sub(r'"[^"]*"|\[[^]]*\]|\\.', "", cell.number_format.split(";")[0])
    if "%" in format:
        return f"{100 * cell.value:.12g}%"
    if decimals := re.search(r"\.(0+)(E?)", format.upper()):
        shown = f"{cell.value:.{len(decimals[1])}{decimals[2] or 'f'}}"
        if float(shown) == cell.value:
            return shown
    return str(cell.value)


def _cleaned(cell: str) -> str:
    cell = ENTITY.sub(lambda found: html.unescape(found[0]), cell)
    text = " ".join(INVISIBLE.sub("", unicodedata.normalize("NFC", cell)).split())
    return MARKUP.sub("", text)


def _tidied(rows: Iterable[tuple[int, list[str]]]) -> list[Row]:
    """Without empty rows, the empty cells that end a row, and Markdown's rules and fences."""
    kept: list[Row] = []
    widest = 0
    for line, cells in rows:
        width = max(compress(count(1), cells), default=0)
        widest = max(widest, width)
        if width > MAX_COLUMNS or widest * len(kept) > MAX_CELLS:
            raise InputError(
                f"line {line}: with text in column {widest:,}, the table is over the limit of "
                f"{MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells"
            )
        row = Row(line, [cell and _cleaned(cell) for cell in cells[:width]], len(cells))
        if not re.fullmatch(r"([-:+]{3,}|```\w*)?", "".join(row.cells)):
            kept.append(row)
    return kept
