"""From a file, however it was saved, to the rows of text under its header."""

import codecs
import csv
import io
import logging
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import charset_normalizer
import openpyxl

from cgo.errors import InputError

log = logging.getLogger(__name__)

MAX_BYTES = 20_000_000
MAX_UNPACKED_BYTES = 100_000_000
HEADER_WITHIN = 100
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
EXPECTED = "algorithm, problem and f (one row a run), or algorithm, problem, mean, std and runs"

Rows = Iterable[tuple[int, list[str]]]


@dataclass(frozen=True)
class Sheet:
    """`rows` are (line number, cells). `delimiter` is empty for a workbook."""

    header: list[str]
    rows: list[tuple[int, list[str]]]
    delimiter: str


def read(path: Path) -> Sheet:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"is over the limit of {MAX_BYTES // 10**6} MB; give summaries instead")
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or encrypted Excel file; save it as xlsx or CSV")
    sheets = _workbook(raw) if raw.startswith(b"PK\x03\x04") else _delimited(_decoded(raw, path))
    if not sheets:
        raise InputError(f"has no header in its first {HEADER_WITHIN} lines; it needs {EXPECTED}")
    return sheets[0]


def _decoded(raw: bytes, path: Path) -> str:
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


def _delimited(text: str) -> list[Sheet]:
    for delimiter in ",;\t|":
        # A title can be ill-formed CSV, so the header is looked for one line at a time.
        lines = io.StringIO(text, newline=None)
        for number, line in enumerate(islice(lines, HEADER_WITHIN), start=1):
            if header := _header(line.replace('"', "").split(delimiter)):
                return [_sheet(header, _parsed(lines, delimiter, number), delimiter)]
    return []


def _parsed(lines: Iterable[str], delimiter: str, offset: int) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = offset + 1
    try:
        for cells in reader:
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
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = {page.title: sheet for page in book if (sheet := _worksheet(page))}
    except InputError:
        raise
    except Exception as error:  # openpyxl has no one error for a damaged file.
        raise InputError(f"is not a readable xlsx workbook ({error})") from None
    if len(sheets) > 1:
        raise InputError(f"has results on several sheets ({', '.join(sheets)}); keep one a file")
    return list(sheets.values())


def _worksheet(page: "openpyxl.worksheet._read_only.ReadOnlyWorksheet") -> Sheet | None:
    page.reset_dimensions()  # Some writers state a wrong size, which would cut rows off.
    rows = (
        (number, ["" if value is None else str(value) for value in values])
        for number, values in enumerate(page.iter_rows(values_only=True), start=1)
    )
    for _, cells in islice(rows, HEADER_WITHIN):
        if header := _header(cells):
            padded = ((number, row + [""] * (len(header) - len(row))) for number, row in rows)
            return _sheet(header, padded, "")
    return None


def _cleaned(cell: str) -> str:
    return " ".join(INVISIBLE.sub("", unicodedata.normalize("NFC", cell)).split())


def _header(cells: list[str]) -> list[str] | None:
    names = [re.sub(r"[ -]", "_", _cleaned(cell).casefold()) for cell in cells]
    found = {"algorithm", "problem"} <= set(names) and {"f", "mean"} & set(names)
    return names if found else None


def _sheet(header: list[str], rows: Rows, delimiter: str) -> Sheet:
    """Without empty rows, Markdown's rules and fences, and the header where it is repeated."""
    kept = []
    for number, row in rows:
        cells = list(map(_cleaned, row))
        repeated = "algorithm" in map(str.casefold, cells) and _header(cells) == header
        if "".join(cells).strip("-:`") and not repeated:
            kept.append((number, cells))
    return Sheet(header, kept, delimiter)
