"""Setting parameters: words in Python, the paper's symbols in YAML, checked on the way in."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import MISSING, field, fields, is_dataclass
from typing import Any, NamedTuple, TypeVar

from cgo.errors import InputError, choices

# Takes a key's full name and its value; returns the value to use, or raises InputError.
Check = Callable[[str, Any], Any]
T = TypeVar("T")


def parameter(key: str, check: Check, default: Any = MISSING) -> Any:
    """A dataclass field that YAML sets under `key`."""
    return field(default=default, metadata={"key": key, "check": check})


def number(
    least: float = 0, most: float = math.inf, *, strict: bool = False, whole: bool = False
) -> Check:
    """A finite number from `least` (above it, if strict) to `most`."""
    wanted = f"{'a whole' if whole else 'a'} number {'>' if strict else '>='} {least:g}"
    if most < math.inf:
        wanted += f" and <= {most:g}"

    def check(key: str, value: Any) -> float:
        try:
            given = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            given = math.nan
        in_range = least <= given <= most and given < math.inf and not (strict and given == least)
        if not in_range or (whole and not given.is_integer()):
            raise InputError(f"{key}={value!r}: must be {wanted}")
        if whole:
            return int(value if isinstance(value, int) else given)  # a float has only 53 bits
        return given

    return check


positive = number(strict=True)
fraction = number(0, 1)
count = number(1, 1e18, whole=True)


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key}={value!r}: must be true or false")
    return value


def name(key: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{key}={value!r}: must be a name")
    return value


def one_of(allowed: Iterable[str]) -> Check:
    def check(key: str, value: Any) -> str:
        if not isinstance(value, str) or value not in allowed:
            raise InputError(f"{key}={value!r}: unknown; {choices(value, allowed)}")
        return value

    return check


def list_of(item: Check) -> Check:
    def check(key: str, value: Any) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple):
            raise InputError(f"{key}={value!r}: must be a list, as in [a, b]")
        return tuple(item(f"{key}[{index}]", entry) for index, entry in enumerate(value))

    return check


def one_or_more(item: Check) -> Check:
    """A list that is not empty, or one entry alone."""

    def check(key: str, value: Any) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple):
            return (item(key, value),)
        if not value:
            raise InputError(f"{key}=[]: must have at least one entry; or leave the key out")
        return list_of(item)(key, value)

    return check


def mapping(key: str, value: Any, allowed: Iterable[str] | None = None) -> dict[str, Any]:
    """A mapping's entries, where null stands for an entry left out."""
    if not isinstance(value, Mapping):
        raise InputError(f"{key}={value!r}: must be a mapping, as in {{key: value}}")
    for entry in value:
        name(f"a key of {key or 'the config'}", entry)
        if allowed is not None and entry not in allowed:
            given = f"{key}.{entry}={value[entry]!r}".removeprefix(".")
            raise InputError(f"{given}: unknown key; {choices(entry, allowed)}")
    return {entry: content for entry, content in value.items() if content is not None}


def build(cls: type[T], key: str, value: Any) -> T:
    """A dataclass from the mapping of its parameters."""
    declared = {entry.metadata["key"]: entry for entry in fields(cls)}  # type: ignore[arg-type]
    given = mapping(key, value, declared)
    arguments = {}
    for symbol, entry in declared.items():
        if symbol in given:
            arguments[entry.name] = entry.metadata["check"](f"{key}.{symbol}", given[symbol])
        elif entry.default is MISSING:
            raise InputError(f"{key}.{symbol} is missing; {key} takes {', '.join(declared)}")
    return cls(**arguments)


def rule_from(*classes: Any) -> Check:
    """One of these rules, written as its name or as {rule: name, ...parameters}."""
    named = {cls.name: cls for cls in classes}

    def check(key: str, value: Any) -> Any:
        given = {"rule": value} if isinstance(value, str) else mapping(key, value)
        return build(named[one_of(named)(f"{key}.rule", given.pop("rule", None))], key, given)

    return check


class Written(NamedTuple):
    """A user's rule keeps, as `_written`, the plain data that it was made from, and its class."""

    data: Mapping[str, Any]
    cls: type


def parts(value: Any) -> Iterator[Any]:
    """A rule, or a tuple of them, and the rules among their parameters."""
    if isinstance(value, tuple):
        yield from (part for entry in value for part in parts(entry))
    elif hasattr(value, "_written"):
        yield value
    elif is_dataclass(value):
        yield value
        yield from parts(tuple(getattr(value, entry.name) for entry in fields(value)))


def describe(value: Any) -> Any:
    """The plain data that `build` and `rule_from` turn back into this value."""
    if isinstance(value, tuple):
        return [describe(entry) for entry in value]
    if hasattr(value, "_written"):
        return dict(value._written.data)
    if not is_dataclass(value):
        return value
    entries = {"rule": getattr(value, "name", None)}
    entries |= {entry.metadata["key"]: getattr(value, entry.name) for entry in fields(value)}
    return {key: describe(entry) for key, entry in entries.items() if entry is not None}
