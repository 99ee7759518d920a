"""Reading the objective and the constraints from what a program prints or writes."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from cgo.errors import choices, shown
from pipelines.minimize.text import NUMBER, number_of, readable

# A name, and what follows its sign. Commas, semicolons or spaces part several on one line.
_PAIRS = {
    sign: re.compile(rf"([^{sign},;{{]{{1,200}}+){sign}[ \t]*(?=(.{{0,80}}))[^\s,;]*")
    for sign in ":="
}
# A unit may follow after a space. 4.7k, 1,5 and 1 500 are not 4.7 and 1.
_LEADING_NUMBER = re.compile(
    rf"""["']?(?P<number>{NUMBER.pattern})(?![,.]?\d|\s+\d{{3}}\b)\.?(?:$|[\s,;"'}})\]])""",
    NUMBER.flags,
)
_JSON_START = re.compile(r'^[ \t]*(\[\s*)?(?=\{\s*")', re.MULTILINE)
_MOST_LISTED = 20


class Failure(Exception):
    """An evaluation has given no values. The `reason` completes "The program ..."."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(f"{reason}: {detail}" if detail else reason)
        self.reason = reason


@dataclass(frozen=True)
class Output:
    """A value is in a `file` or in standard output, and is found by a `pattern` or by name."""

    file: str | None = None
    pattern: re.Pattern[str] | None = None


def read(outputs: Mapping[str, Output], folder: Path, stdout: str) -> dict[str, float]:
    """Return each output's last value, as solvers print their iterations before the result."""

    @cache
    def text_of(file: str) -> str:
        try:
            return readable((folder / file).read_bytes())
        except OSError:
            raise Failure(f"wrote no file {file}") from None

    named_in = cache(lambda file: _named(text_of(file)))
    values = {}
    for name, output in outputs.items():
        file, where = output.file or stdout, f" in {output.file}" if output.file else ""
        if output.pattern:
            text = _last_match(output.pattern, text_of(file))
            hint = f"nothing matches the pattern '{output.pattern.pattern}'"
        else:
            text = _looked_up(name, named_in(file))
            hint = "" if text is not None else _hint(name, list(named_in(file)))
        if text is None:
            raise Failure(f"gave no {name}{where}", hint)
        if not (found := _LEADING_NUMBER.match(text.strip())):
            raise Failure(f"gave no plain number for {name}{where}", shown(text))
        values[name] = number_of(found["number"]) or 0.0
    return values


def _hint(name: str, found: list[str]) -> str:
    if not found:
        return f"print `{name} = number` or JSON, or give a file or a pattern under `outputs`"
    nearest = choices(name, found).partition("Allowed: ")[0]
    return f"{nearest}it gave only {', '.join(found[-_MOST_LISTED:])}"


def _last_match(pattern: re.Pattern[str], text: str) -> str | None:
    """Return the pattern's group, or what follows a pattern that has none."""
    last = None
    for found in pattern.finditer(text):
        last = found
    if last is None:
        return None
    if pattern.groups:
        return last[1]
    return text[last.end() :].lstrip(" \t\n:=").partition("\n")[0]


def _looked_up(name: str, named: Mapping[str, str]) -> str | None:
    """SPICE prints names in lower case, and Fortran in upper case."""
    if name in named:
        return named[name]
    alike = [text for key, text in named.items() if key.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def _named(text: str) -> dict[str, str]:
    """Return the text after each name. A `name: value` counts only for want of another form, as
    programs also write their messages that way."""
    found: dict[str, dict[str, str]] = {":": {}, "=": {}}
    for part in _parts(text):
        if isinstance(part, dict):
            found["="].update(_flattened(part))
            continue
        for line in part.splitlines():
            sign = "=" if "=" in line else ":"
            for name, value in _PAIRS[sign].findall(line) if sign in line else ():
                found[sign][name.strip(" \t\"'")] = value
    messages = {name: value for name, value in found[":"].items() if name not in found["="]}
    return messages | found["="]


def _parts(text: str) -> Iterator[str | dict[str, Any]]:
    """Split a text into the JSON objects that begin a line, and the text between them."""
    done = 0
    while start := _JSON_START.search(text, done):
        yield text[done : start.end()]
        try:
            content, done = json.JSONDecoder(parse_int=float).raw_decode(text, start.end())
            yield content
        except (ValueError, RecursionError):  # such as with 1.0D+03; its pairs are still found
            done = start.end() + 1
    yield text[done:]


def _flattened(content: Any, path: str = "") -> Iterator[tuple[str, str]]:
    """Nested values have names such as `tip.stress` and `modes.0`."""
    if isinstance(content, dict | list):
        for key, value in content.items() if isinstance(content, dict) else enumerate(content):
            yield from _flattened(value, f"{path}.{key}" if path else str(key))
    else:
        yield path, content if isinstance(content, str) else json.dumps(content)
