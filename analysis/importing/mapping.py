"""`--map f=HEADER ...`: the user's own word on what a file's columns hold."""

from collections.abc import Sequence
from dataclasses import replace

from analysis.importing import numbers, words
from analysis.importing.sheets import Row, Sheet
from analysis.importing.words import meaning
from cgo.errors import InputError, choices

MEANINGS = (*words.KEYS, *words.STATISTICS, "error", "max_evals", "eps_H", "ignore")
_AS_OURS = {"error": "f"}


class Map:
    """Renames labels to our own words. It is shared by all files, so each may lack some."""

    def __init__(self, pairs: Sequence[str] = ()) -> None:
        self._pairs: dict[str, str] = {}
        self._labels: dict[str, None] = {}  # of the files that were read
        for pair in pairs:
            name, _, header = map(str.strip, pair.partition("="))
            if name not in MEANINGS or not header:
                raise InputError(f"--map {pair!r} must be NAME=HEADER; {choices(name, MEANINGS)}")
            if self._pairs.setdefault(_spelling(header), name) != name:
                raise InputError(f"--map {pair!r}: {header} is mapped twice; give it one meaning")
        self._unseen = {_spelling(pair.partition("=")[2]): pair for pair in pairs}

    def applied(self, sheet: Sheet) -> Sheet:
        if not self._pairs:
            return sheet
        first = next((row for row in sheet.rows if self._hits(row, True)), None)
        for row in sheet.rows[:100]:
            self._labels |= dict.fromkeys(c for c in row.filled if not numbers.figure(c))
        return replace(sheet, rows=[self._renamed(row, row is first) for row in sheet.rows])

    @property
    def has_read(self) -> bool:
        return bool(self._labels)

    def check_used(self) -> None:
        for pair in self._unseen.values():
            hint = choices(pair.partition("=")[2], list(self._labels)[:30])
            raise InputError(f"--map {pair!r}: no table in --results has this header; {hint}")

    def _hits(self, row: Row, is_header: bool) -> dict[int, str]:
        """A label may be a number, as pandas gives them, but only in the header."""
        return {
            at: name
            for at, cell in enumerate(row.cells)
            if (name := self._pairs.get(_spelling(cell)))
            and (is_header or not numbers.figure(cell))
        }

    def _renamed(self, row: Row, is_header: bool) -> Row:
        """Another column that has a mapped meaning gives way, as does a mean to f and f to it."""
        if not (hits := self._hits(row, is_header)):
            return row
        taken = {_AS_OURS.get(name, name) for name in hits.values()}
        taken |= {"f", "mean"} if {"f", "mean"} & taken else set()
        cells = list(row.cells)
        for at, cell in enumerate(row.cells):
            if at in hits:
                self._unseen.pop(_spelling(cell), None)
                cells[at] = _our_label(hits[at], cell)
            elif meaning(cell) in taken and (is_header or not any(map(numbers.is_number, cells))):
                cells[at] = _our_label("ignore", cell)
        return replace(row, cells=cells)


def _spelling(label: str) -> str:
    return "".join(label.casefold().replace("_", " ").split())


def _our_label(name: str, header: str) -> str:
    """It keeps what the header says of the figures: that they are errors, or percentages."""
    if name == "ignore":
        return f"{header} {words.UNMAPPED}"
    if name in words.VALUES and words.ERRORS & set(words.plain(header).split()):
        return "error" if name == "f" else f"{name} error"
    return f"{name} %" if "%" in header and "feasible" in name else name
