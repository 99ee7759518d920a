"""Long-form CSV whose floats round-trip."""

import csv
import io
from collections.abc import Iterable, Sequence
from math import isnan

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def render(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_field, header))
    writer.writerows(map(_field, row) for row in rows)
    return text.getvalue()


def _field(value: object) -> object:
    if isinstance(value, float) and isnan(value):
        return ""
    if isinstance(value, str) and value.lstrip(" ").startswith(FORMULA_STARTS):
        return f"'{value}"  # A spreadsheet would run it as a formula.
    return value
