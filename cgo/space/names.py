"""Points and constraint values by name, and the rows of numbers that the search has for them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from cgo.arrays import Floats
from cgo.errors import InputError, choices, shown
from cgo.space.space import Space
from cgo.space.variables import Category, Levels, Permutation

_LARGEST_WHOLE = 2.0**63  # of NumPy's integers


class Variables:
    """Translates between points and their entries by name. A permutation is one entry. Where the
    bounds have no names, the entries are called x[0], x[1] and so on."""

    def __init__(self, space: Space) -> None:
        self._is_named, chosen = bool(space.names), dict(space.choices)
        self._entries = {
            space.name_of(at): (at, chosen.get(at), bool(space.integer[at])) for at in space.starts
        }
        self.names = list(self._entries)

    def for_user(self, x: Floats) -> Any:
        """Return a point as the user's functions take it: a dict if the bounds have names."""
        return self.entries(x) if self._is_named else x.copy()

    def entries(self, x: Floats) -> dict[str, Any]:
        """Return a point's entries as Python's own types, or an array of each for points as
        columns. The point of a run without any evaluation is NaN throughout."""
        if x.ndim == 1 and np.isnan(x).any():
            return dict.fromkeys(self._entries, np.nan)
        return {name: _entry(x, *entry) for name, entry in self._entries.items()}

    def numbers(self, key: str, given: Any) -> Any:
        """Return the rows of numbers for points by name. Other forms are returned as they are."""
        if not self._is_named or (records := records_of(given, self._is_one_point)) is None:
            return given
        rows = []
        for index, record in enumerate(records):
            where = key if len(records) == 1 else f"{key}[{index}]"
            for name in record.keys() - self._entries.keys():
                raise InputError(
                    f"{where}[{name!r}]: is not a variable; {choices(name, self._entries)}"
                )
            values = values_in(where, record, self.names)
            pairs = zip(self._entries.items(), values, strict=True)
            parts = [_numbers(f"{where}[{name!r}]", value, at[1]) for (name, at), value in pairs]
            rows.append(np.concatenate(parts))
        return np.array(rows)

    def _is_one_point(self, given: Any) -> bool:
        return any(
            np.ndim(given.get(name)) <= isinstance(choice, Permutation)
            for name, (_, choice, _) in self._entries.items()
        )


class CallByName:
    """A user's function of named variables, as a function of an array."""

    def __init__(self, call: Callable[..., Any], space: Space) -> None:
        self._call, self._variables = call, Variables(space)

    def __call__(self, x: Floats, *args: Any) -> Any:
        return self._call(self._variables.entries(x), *args)


def _entry(x: Floats, at: int, choice: Any, is_whole: bool) -> Any:
    value: Any = x[at : at + choice.size] if isinstance(choice, Permutation) else x[at]
    if isinstance(choice, Category) and choice.labels:
        return np.array(choice.labels, object)[value.astype(int)]
    is_whole = choice.type is int if isinstance(choice, Levels) else is_whole
    if not value.ndim:
        return int(value) if is_whole else float(value)
    value = value.astype(int if is_whole and (np.abs(value) < _LARGEST_WHOLE).all() else float)
    return value.tolist() if x.ndim == 1 else value


def _numbers(key: str, value: Any, choice: Any) -> Floats:
    if isinstance(choice, Category) and choice.labels:
        if np.ndim(value) or value not in choice.labels:
            allowed = choices(value, map(repr, choice.labels))
            raise InputError(f"{key}={shown(value)}: is not one of its labels; {allowed}")
        return np.array([choice.labels.index(value)], float)
    size = choice.size if isinstance(choice, Permutation) else 1
    try:
        return np.array(value, float).reshape(size)
    except (TypeError, ValueError):
        wanted = "one number" if size == 1 else f"{size} numbers"
        raise InputError(f"{key}={shown(value)}: must be {wanted}") from None


def records_of(given: Any, is_one: Callable[[Any], bool]) -> list[Any] | None:
    """Return a dict for each point in one dict, a list of dicts, or a table of columns such as a
    DataFrame. Return None for any other form."""
    if hasattr(given, "keys"):
        columns = dict(given)
        if is_one(columns) or len({len(np.atleast_1d(each)) for each in columns.values()}) != 1:
            return [columns]
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if isinstance(given, list | tuple) and given and all(hasattr(each, "keys") for each in given):
        return [dict(each) for each in given]
    return None


def values_in(key: str, given: Mapping[str, Any], names: Sequence[str]) -> list[Any]:
    """Return the entries with these names, in their order."""
    for name in names:
        if name not in given:
            raise InputError(f"{key} has no {name!r}, only {shown(list(given))}")
    return [given[name] for name in names]


def default_name(index: int) -> str:
    return f"constraints[{index}]"


def are_given(names: Sequence[str]) -> bool:
    """Whether the user has named any of these constraints."""
    return not all(name.startswith("constraints[") for name in names)
