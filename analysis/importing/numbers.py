"""Numbers as a file's locale writes them. One file has one decimal mark."""

import re
from collections.abc import Sequence

from cgo.errors import InputError

DASHES = "\u2010\u2011\u2012\u2013\u2014\u2212\ufe63"
FULL_WIDTH = {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}
PLAIN = str.maketrans(dict.fromkeys(DASHES, "-") | FULL_WIDTH | {"\u2019": "'", "\u221e": "inf"})
NO_NUMBER = {"", "-", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "#num!", "#div/0!"}
INFINITE = re.compile(r"[-+]?inf(inity)?")
NAMES = {".": "point", ",": "comma"}


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([ '{grouping}]\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?", re.ASCII)


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def standardised(cells: Sequence[tuple[int, str]], delimiter: str) -> list[str]:
    """Each (line, text) as text that `float` reads; "nan" where it holds no number."""
    texts = [text.translate(PLAIN).casefold() for _, text in cells]
    proof: dict[str, tuple[int, str]] = {}
    doubtful: dict[str, tuple[int, str]] = {}
    grouped = False
    for cell, text in zip(cells, texts, strict=True):
        if text in NO_NUMBER or INFINITE.fullmatch(text):
            continue
        marks = [mark for mark, pattern in PATTERNS.items() if pattern.fullmatch(text)]
        if not marks:
            raise InputError(f"line {cell[0]}: {cell[1]!r} is not a number")
        if len(marks) == 1:
            proof.setdefault(marks[0], cell)
            grouped |= _other(marks[0]) in text
        elif "." in text or "," in text:
            doubtful.setdefault("." if "." in text else ",", cell)
    mark = _decimal_mark(proof, doubtful, grouped, delimiter)
    plain = str.maketrans({_other(mark): None, mark: ".", " ": None, "'": None})
    return ["nan" if text in NO_NUMBER else text.translate(plain) for text in texts]


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _decimal_mark(
    proof: dict[str, tuple[int, str]],
    doubtful: dict[str, tuple[int, str]],
    grouped: bool,
    delimiter: str,
) -> str:
    """`proof` has a cell for each mark that is surely decimal, `doubtful` one such as 1,234."""
    if len(proof) == 2:
        (first, one), (second, other) = sorted(proof.values())
        raise InputError(
            f"line {second}: {other!r} has another decimal mark than {one!r} on line {first}; "
            "use one throughout"
        )
    mark = next(iter(proof), "," if delimiter == ";" and set(doubtful) == {","} else ".")
    if _other(mark) in doubtful and not grouped:
        line, text = doubtful[_other(mark)]
        raise InputError(
            f"line {line}: in {text!r} the {NAMES[_other(mark)]} could mark decimals or thousands; "
            f"write the number with a decimal {NAMES[mark]} and no thousands separator"
        )
    return mark
