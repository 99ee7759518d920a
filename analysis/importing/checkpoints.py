"""A competition's matrix, brought to one form: a row for each checkpoint, and nothing but results.

A run's best error or violation never rises. That shows which way a matrix lies, and which row or
column only counts evaluations.
"""

import io
import logging
import math
import re
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from analysis.importing import numbers, sheets
from analysis.samples.sample import ASSUMED_RUNS, LEAST_ERROR
from cgo.arrays import Floats
from cgo.errors import InputError
from cgo.problems import downloads

log = logging.getLogger(__name__)

MAX_FIGURES = 1_000_000
_BOUND_CONSTRAINED_ROWS = (11, 14, 16, 17)  # in the competitions of several years
_CEC2024_ROWS = 2000  # of the constrained suite
_TELLING_RUNS = 4  # fewer could fall into a high and a low half by chance

Rows = list[list[str]]


def read(place: str, reader: Callable[[], bytes]) -> Rows:
    """Without a first column that counts the evaluations."""
    try:
        rows = _rows(reader(), place)
    except InputError as error:
        raise InputError(f"--results {place}: {error}") from None
    except downloads.UNREADABLE as error:
        raise InputError(f"--results {place}: cannot be read ({error})") from None
    first = _floats(row[0] for row in rows)
    is_extra = len(rows[0]) in (ASSUMED_RUNS + 1, 2 * ASSUMED_RUNS + 1) and len(rows) > 1
    is_count = len(rows) > 2 and len(rows[0]) > 1 and _are_counts(first)
    return [row[1:] for row in rows] if (is_extra or is_count) and all(np.diff(first) > 0) else rows


def last(rows: Rows, place: str) -> list[str]:
    """The last checkpoint's figures, as `float` reads them."""
    cells = [("the last row", cell) for cell in rows[-1]]
    try:
        plain = numbers.standardised(cells + [("the first column", row[0]) for row in rows], ";")
    except InputError as error:
        raise InputError(f"--results {place}: {error}") from None
    return ["nan" if numbers.NO_NUMBER.fullmatch(cell) else plain[cell] for cell in rows[-1]]


def alike(f: Rows, violations: Rows, place: str) -> tuple[Rows, Rows]:
    """A file of f with its file of violations."""
    is_across = not _never_rises(violations) and _never_rises(_transposed(violations))
    if is_across or len(f) == ASSUMED_RUNS != len(f[0]):
        return _turned(f, place), _transposed(violations)
    return f, violations


def pairs(rows: Rows, place: str) -> Rows:
    """Each run's f and violation, side by side."""
    if len(rows) == 2 * ASSUMED_RUNS != len(rows[0]):
        rows = _turned(rows, place)
    # An entrant's count of each run's evaluations may follow the checkpoints.
    return rows[:-1] if len(rows) > _CEC2024_ROWS and rows[-1][::2] == rows[-1][1::2] else rows


def errors(rows: Rows, may_be_pairs: bool, is_stated: bool) -> Rows | None:
    """A column of errors for each run, or None if the matrix is no such thing.

    `is_stated` says that the user has called the figures errors.
    """
    if may_be_pairs and len(rows) >= _CEC2024_ROWS:
        return None
    for each in (rows, _transposed(rows)):
        found = _without_counts(each)
        if _never_rises(found) and (each is rows or len(each) in _BOUND_CONSTRAINED_ROWS):
            return None if may_be_pairs and not is_stated and _are_pairs(found) else found
    return None


def _without_counts(rows: Rows) -> Rows:
    """From 2022 on, a last row has the evaluations that each run spent."""
    if len(rows) < 3 or not _are_counts(final := _floats(rows[-1])):
        return rows
    before = _floats(rows[-2])
    is_17th = len(rows) == 17 and not _are_counts(before)
    return rows[:-1] if is_17th or (final > before).any() else rows


def _are_pairs(rows: Rows) -> bool:
    width = len(rows[0])
    if width % 2:
        return False
    if width == 2 * ASSUMED_RUNS and len(rows) not in _BOUND_CONSTRAINED_ROWS:
        return True
    for row in (_floats(rows[0]), _floats(rows[-1])):
        f, violation = row[::2], row[1::2]
        are_apart = f.min() > violation.max() or f.max() < violation.min()
        if (f < -LEAST_ERROR).any() or (
            are_apart and (len(f) >= _TELLING_RUNS or not violation.any())
        ):
            return True
    return False


def _never_rises(rows: Rows) -> bool:
    """By the first column, and by the first and the last row."""
    steps = np.diff(_floats(row[0] for row in rows))
    return not (np.append(steps, _floats(rows[-1]) - _floats(rows[0])) > LEAST_ERROR).any()


def _are_counts(values: Floats) -> bool:
    return bool(((values >= 1) & (values == np.floor(values))).all())


def _floats(cells: Iterable[str]) -> Floats:
    """Good enough to tell a layout by. What is no finite number is NaN."""
    found = [cell.replace(",", ".") for cell in cells]
    return np.array([float(cell) if numbers.SIMPLE.fullmatch(cell) else np.nan for cell in found])


def _transposed(rows: Rows) -> Rows:
    return [list(column) for column in zip(*rows, strict=True)]


def _turned(rows: Rows, place: str) -> Rows:
    log.warning(f"{place}: has {len(rows)} rows, which are read as the runs.")
    return _transposed(rows)


def _rows(raw: bytes, place: str) -> Rows:
    too_large = InputError(
        f"is over the limit of {sheets.MAX_BYTES // 10**6} MB, {sheets.MAX_COLUMNS:,} rows or "
        f"columns, or {MAX_FIGURES:,} figures; keep only the last checkpoint"
    )
    if raw.startswith(b"MATLAB") and (raw := _from_matlab(raw)) == b"":
        raise too_large
    if len(raw) > sheets.MAX_BYTES or max(map(raw.count, b"\n\r")) > 2 * sheets.MAX_COLUMNS:
        raise too_large
    rows: Rows = []
    for at, line in enumerate(sheets.decoded(raw, Path(place)).splitlines(), start=1):
        line = line.translate(numbers.PLAIN).replace('"', "").strip(",; \t\xa0\x1a")
        cells = re.split(
            r",?[;\s]+" if re.search(r"[;\s]", line) else ",", line, maxsplit=MAX_FIGURES
        )
        if max(len(rows), len(cells)) > sheets.MAX_COLUMNS or len(rows) * len(cells) > MAX_FIGURES:
            raise too_large
        if line and (rows or all(map(numbers.figure, cells))):  # past any title and header
            rows.append(cells)
            if len(cells) != len(rows[0]):
                raise InputError(
                    f"line {at}: has {len(cells)} figures, and must have {len(rows[0])}"
                )
    if not rows:
        raise InputError("has no row of numbers; it needs one a checkpoint, with a column a run")
    return rows


def _from_matlab(raw: bytes) -> bytes:
    """The matrix as text. It is empty if the matrix is too large to unpack."""
    from scipy.io import loadmat, whosmat

    try:
        ((name, shape, _),) = whosmat(io.BytesIO(raw))
        if math.prod(shape) > MAX_FIGURES:
            return b""
        matrix = loadmat(io.BytesIO(raw))[name]
        return "".join(" ".join(map(repr, row)) + "\n" for row in matrix.tolist()).encode() + b"\n"
    except Exception:  # SciPy has no one error for a damaged file
        raise InputError("must hold one matrix, saved by MATLAB with -v7 or -ascii") from None
