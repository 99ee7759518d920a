"""Figures as papers print them, and as a locale writes them. One file has one decimal mark."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from cgo.errors import InputError

DASHES = "\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\u207b"
FULL_WIDTH = {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}
RAISED = dict(zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺", "0123456789+", strict=True))
PLAIN = str.maketrans(
    dict.fromkeys(DASHES, "-") | FULL_WIDTH | RAISED | {"\u2019": "'", "\u221e": "inf"}
)
NO_NUMBER = re.compile(
    r"-*|/|-?nan|n[/.]?a\.?|null|none|#n/a|#num!|#div/0!|(?P<infeasible>n\.?f\.?|infeasible)", re.I
)
INFINITE = re.compile(r"[-+]?inf(inity)?", re.I)
POWER_OF_TEN = re.compile(
    r"(?:(?<=\d) ?[x\xd7*\xb7\u22c5] ?10 ?(?:\^|\*\*)?|(?<![\d.,])(10)(?:\^|(?=-\d)))"
    r" ?[{(]?([-+]?) ?(\d+)(?:}|(?<=\(.\d)\)|(?<=\(.\d\d)\))?"
)
EXPONENT = re.compile(r"(?<=\d) ?([eEdD]) ?([-+]?) ?(?=\d)")
SIMPLE = re.compile(r"-?\d+(\.\d+)?([eE][-+]?\d+)?", re.ASCII)
_NUMBER = r"[-+]?(?:(?:\d|[.,]\d)(?:[\d.,']| (?=\d{3}))*(?:[eE][-+]?\d+)?|(?i:inf(?:inity)?|nan))"
_MARK = r"[-+=~*#≈≃†‡§↑↓▲▼△▽•◦●○<>!?]"
FIGURE = re.compile(
    rf"(?P<value>{_NUMBER})?(?P<percent> ?%)?(?P<inner>(?: ?{_MARK})*?)"
    rf"(?: ?(?:±|\+/?-|\\pm) ?(?P<std>{_NUMBER})| ?\(±? ?(?P<bracketed>{_NUMBER}) ?\))?"
    rf"(?P<marks>(?: ?(?:{_MARK}|[(\[] ?(?:{_MARK}|\d+) ?[)\]]))*)"
)
LONGEST = 100
NAMES = {".": "point", ",": "comma"}


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([ '{grouping}]\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d{{1,3}})?", re.ASCII)


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@dataclass(frozen=True, slots=True)
class Figure:
    """The parts of a cell such as "1.5 ± 0.1 +". A `bracketed` deviation may be something else."""

    value: str = ""
    std: str = ""
    bracketed: bool = False
    percent: bool = False
    marks: str = ""
    infeasible: bool = False


@lru_cache(maxsize=10_000)
def figure(cell: str) -> Figure | None:
    """None if the cell is text. It has no value where the cell says that there is none."""
    if SIMPLE.fullmatch(cell):
        return Figure(cell)
    text = re.sub(r"(?<=10)(?=[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺])", "^", cell).translate(PLAIN)
    if nothing := NO_NUMBER.fullmatch(text):
        return Figure(infeasible=bool(nothing["infeasible"]))
    if len(text) > LONGEST:
        return None
    text = POWER_OF_TEN.sub(lambda found: f"{'1' if found[1] else ''}E{found[2]}{found[3]}", text)
    text = EXPONENT.sub(lambda found: f"{'e' if found[1] == 'e' else 'E'}{found[2]}", text)
    found = FIGURE.fullmatch(re.sub(r"^([-+]) (?=\d)", r"\1", text))
    if not found:
        return None
    return Figure(
        value=found["value"] or "",
        std=found["std"] or found["bracketed"] or "",
        bracketed=bool(found["bracketed"]),
        percent=bool(found["percent"]),
        marks=f"{found['inner']}{found['marks']}".replace(" ", ""),
    )


def is_number(cell: str) -> bool:
    found = figure(cell)
    return found is not None and bool(found.value or found.std)


def is_deviation(cell: str) -> bool:
    """A cell such as "(0.04)" or "± 0.04", under or beside its mean."""
    found = figure(cell)
    return found is not None and bool(found.std) and not found.value


def standardised(cells: Sequence[tuple[str, str]], delimiter: str) -> dict[str, str]:
    """For each (place, number), the number as `float` reads it; "nan" for an empty one."""
    proof: dict[str, tuple[str, str]] = {}
    doubtful: dict[str, tuple[str, str]] = {}
    grouped = False
    for place, text in cells:
        if NO_NUMBER.fullmatch(text) or INFINITE.fullmatch(text):
            continue
        marks = [mark for mark, pattern in PATTERNS.items() if pattern.fullmatch(text)]
        if not marks:
            raise InputError(f"{place}: {text!r} is not a number")
        if len(marks) == 1:
            proof.setdefault(marks[0], (place, text))
            grouped |= _other(marks[0]) in text
        elif "." in text or "," in text:
            doubtful.setdefault("." if "." in text else ",", (place, text))
    mark = _decimal_mark(proof, doubtful, grouped, delimiter)
    plain = str.maketrans({_other(mark): None, mark: ".", " ": None, "'": None})
    return {text: text.translate(plain) or "nan" for _, text in cells}


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _decimal_mark(
    proof: dict[str, tuple[str, str]],
    doubtful: dict[str, tuple[str, str]],
    grouped: bool,
    delimiter: str,
) -> str:
    """`proof` has a cell for each mark that is surely decimal, `doubtful` one such as 1,234."""
    if len(proof) == 2:
        (first, one), (second, other) = proof.values()
        raise InputError(
            f"{second}: {other!r} has another decimal mark than {one!r} in {first}; "
            "use one throughout"
        )
    mark = next(iter(proof), "," if delimiter == ";" and set(doubtful) == {","} else ".")
    if _other(mark) in doubtful and not grouped:
        place, text = doubtful[_other(mark)]
        raise InputError(
            f"{place}: in {text!r} the {NAMES[_other(mark)]} could mark decimals or thousands; "
            f"write the number with a decimal {NAMES[mark]} and no thousands separator"
        )
    return mark
