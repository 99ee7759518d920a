"""The tables on a sheet: where each begins, and which rows are its header."""

import re
from dataclasses import dataclass, field
from itertools import zip_longest

from analysis.importing import numbers, words
from analysis.importing.sheets import Row, Sheet
from analysis.importing.words import KEYS, STATISTICS, meaning

SENTENCE = re.compile(r"#|(notes?|source|table)\b|(\S+ ){5}", re.IGNORECASE)


@dataclass
class Block:
    """`titles` are the lines above the header. The body may have notes between its rows."""

    titles: list[Row]
    header: list[Row]
    body: list[Row] = field(default_factory=list)


def find(sheet: Sheet) -> list[Block]:
    left = min((_first(row) for row in sheet.rows if len(row.filled) > 1), default=0)
    found: list[Block] = []
    titles: list[Row] = []
    for row, following in zip_longest(sheet.rows, sheet.rows[1:]):
        last = found[-1] if found else None
        if last and not last.body and _continues(last.header[-1], row, left):
            last.header.append(row)
        elif _opens(row, following, last, left):
            if last and _is_preamble(last, row):
                titles = [*found.pop().titles, *last.header, *last.body]
            found.append(Block(titles, [row]))
            titles = []
        else:
            (last.body if last else titles).append(row)
    return found


def is_note(row: Row) -> bool:
    """One text alone, or a sentence that its commas have split."""
    first, *rest = row.filled
    if not rest:
        return not numbers.figure(first)
    return bool(SENTENCE.match(first)) and not any(map(numbers.figure, rest))


def _first(row: Row) -> int:
    return row.cells.index(row.filled[0])


def _is_words(row: Row) -> bool:
    return all(meaning(cell) or not numbers.figure(cell) for cell in row.filled)


def _is_complete(row: Row) -> bool:
    meanings = set(map(meaning, row.filled))
    return {"algorithm", "problem"} <= meanings and bool({"f", "mean"} & meanings)


def _opens(row: Row, following: Row | None, last: Block | None, left: int) -> bool:
    corner = row[left]
    keyed = meaning(words.without_dimension(corner)[0]) in ("algorithm", "problem", "run")
    if keyed and len(row.filled) > 2 and all(cell.isdigit() for cell in row.filled[1:]):
        return True
    if not _is_words(row):
        return False
    below = following.filled if following and not _is_complete(following) else []
    above_statistics = bool(below) and all(map(meaning, below))
    if len(row.filled) == 1:
        return above_statistics and _first(row) > left
    if keyed or _is_complete(row):
        return True
    if last:
        return corner == last.header[0][left] and (bool(corner) or not meaning(row.filled[0]))
    if following and above_statistics and not following[left]:
        return True
    above_figures = following is not None and not _is_words(following) and not is_note(following)
    return not is_note(row) and (above_figures or not corner or bool(meaning(corner)))


def _continues(above: Row, row: Row, left: int) -> bool:
    if not _is_words(row) or _is_complete(above) or _is_complete(row):
        return False
    corner = row[left]
    statistics = not above[left] and any(meaning(cell) in STATISTICS for cell in row.filled[1:])
    return corner in ("", above[left]) or meaning(corner) in KEYS or statistics


def _is_preamble(block: Block, header: Row) -> bool:
    """Pairs such as "Algorithm, jSO" and "Date, 2024" above the real header."""
    rows = block.header + block.body
    pairs = all(len(row.filled) < 3 for row in rows) and len(header.filled) > 2
    return not block.body or (
        pairs and not any(words.is_problem(c) for r in rows for c in r.filled)
    )
