"""A workbook with the CSV's rows, in which numbers are numbers and names are never formulas."""

import io
from collections.abc import Iterable, Sequence
from math import isfinite, isnan

import openpyxl
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
from openpyxl.utils import get_column_letter

from cgo.errors import InputError

# Excel's limits.
MOST_ROWS, LONGEST_TEXT = 1_048_576, 32_767
COLUMN_WIDTH = 16


def render(
    header: Sequence[str], rows: Iterable[Sequence[object]], notes: Sequence[str] = ()
) -> bytes:
    lines: list[Sequence[object]] = [header, *rows]
    sheets: dict[str, Sequence[Sequence[object]]] = {
        "Results": lines,
        "Notes": [[n] for n in notes],
    }
    if len(lines) > MOST_ROWS or any(len(str(v)) > LONGEST_TEXT for line in lines for v in line):
        raise InputError("these rows are too many or too long for Excel; write a .csv file")
    book = openpyxl.Workbook(write_only=True)
    for name in filter(sheets.get, sheets):
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for column in range(len(header)):
            sheet.column_dimensions[get_column_letter(column + 1)].width = COLUMN_WIDTH
        for line in sheets[name]:
            sheet.append([_cell(sheet, value) for value in line])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _cell(sheet: object, value: object) -> object:
    if isinstance(value, float) and not isfinite(value):
        value = None if isnan(value) else str(value)
    if not isinstance(value, str):
        return value
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
    cell.data_type = "s"
    return cell
