"""Whether a checkpoint's functions are still the same ones."""

import dis
import hashlib
import inspect
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import is_dataclass
from functools import lru_cache, partial
from types import CodeType, SimpleNamespace
from typing import Any

import numpy as np

from cgo.arrays import Floats
from cgo.space.functions import Answer, Problem

_DEPTH = 6  # of references, from a function to the numbers that it reads
_ROUNDING = 1e-9  # of a value: another machine or library may differ by this much
_LUCK = 20  # two noisy values are seldom this many times closer than a third


def digest(problem: Problem) -> str:
    """Of the functions' code and arguments, and of the real numbers that they hold. Other things
    that they hold, such as counters and paths, change from call to call."""
    found = hashlib.sha256()
    for each in problem.functions:
        for piece in _pieces(partial(each.call, *each.args), _DEPTH, False):
            found.update(piece)
    return found.hexdigest()


def _pieces(thing: Any, depth: int, exact: bool) -> Iterator[bytes]:
    parts: Any = ()
    if isinstance(thing, float) or (exact and isinstance(thing, int | str | np.generic)):
        yield repr(thing).encode()
    elif isinstance(thing, np.ndarray) and thing.dtype.kind in "fciub"[: 5 if exact else 2]:
        yield thing.tobytes()
    elif isinstance(thing, CodeType):
        yield thing.co_code + repr(thing.co_names).encode()
        parts, exact = thing.co_consts, True
    elif isinstance(thing, partial):
        parts, exact = [thing.func, *thing.args, *thing.keywords.values()], True
    elif inspect.isfunction(thing):
        yield from _pieces(
            (thing.__code__, thing.__defaults__, thing.__kwdefaults__), depth + 1, True
        )
        parts, exact = _read_by(thing).values(), False
    elif isinstance(thing, tuple) or (exact and isinstance(thing, list | dict)):
        parts = thing.values() if isinstance(thing, dict) else thing
    elif callable(thing) and not inspect.isclass(thing):
        owner = getattr(thing, "__self__", thing)
        yield getattr(thing, "__name__", type(thing).__name__).encode()
        parts = [getattr(thing, "__func__", type(thing).__call__)]
        if not inspect.ismodule(owner):
            parts += [owner] if isinstance(owner, np.ndarray) else _attributes(owner)
        exact = isinstance(owner, np.ndarray)
    elif exact and not (inspect.isclass(thing) or inspect.ismodule(thing)):
        parts = _attributes(thing)
    for part in parts if depth else ():
        yield from _pieces(part, depth - 1, exact)


def _attributes(thing: Any) -> list[Any]:
    return list(getattr(thing, "__dict__", {}).values())


@lru_cache(1024)
def _names(code: CodeType, *operations: str) -> frozenset[str]:
    """Those in these operations of the code, its comprehensions and its inner functions."""
    inner = [_names(each, *operations) for each in code.co_consts if isinstance(each, CodeType)]
    own = (step.argval for step in dis.get_instructions(code) if step.opname in operations)
    return frozenset(own).union(*inner)


def _read_by(function: Any) -> dict[str, Any]:
    """What it names but does not assign, in its closure and its module; of the latter's functions,
    that module's own. Settings stand by themselves if they are in a dictionary, a namespace, a
    dataclass or an object of that module's."""
    code, module, held = function.__code__, function.__module__, {}
    for name in sorted(_names(code, "LOAD_GLOBAL")):
        value = function.__globals__.get(name)
        if not callable(value) or getattr(value, "__module__", module) == module:
            held[name] = value
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it is not set yet
            held[name] = cell.cell_contents
    assigned = _names(code, "STORE_GLOBAL", "STORE_DEREF")
    found = {name: value for name, value in held.items() if name not in assigned}
    for name, value in list(found.items()):
        is_own = type(value).__module__ == module and not callable(value)
        if is_own or isinstance(value, SimpleNamespace | Namespace) or is_dataclass(type(value)):
            value = getattr(value, "__dict__", None)
        if isinstance(value, dict):
            found |= {f"{name}'s {key}": value[key] for key in value if isinstance(key, str)}
    return found


def whole_numbers(functions: Iterable[Any], depth: int = _DEPTH) -> dict[str, int]:
    """Those that the functions read, by name. One may be a load, or only limit the calls."""
    found: dict[str, int] = {}
    for function in filter(inspect.isfunction, functions if depth else ()):
        held = _read_by(function)
        found |= whole_numbers([each for each in held.values() if each is not function], depth - 1)
        found |= {name: value for name, value in held.items() if type(value) is int}
    return found


def agrees(recorded: Answer, *fresh: Answer) -> bool:
    """Whether fresh answers at a point are the recorded one, but for the noise between them."""
    rows: list[Floats] = [
        np.concatenate([part[:1] if np.isnan(part).all() else part for part in answer])
        for answer in (recorded, *fresh)  # one NaN stands for all of a function's values
    ]
    if len({len(row) for row in rows}) > 1:
        return False
    noise = np.nan_to_num(np.ptp(rows[1:], axis=0)) * _LUCK + _ROUNDING**2
    return bool(np.isclose(rows[0], rows[1], _ROUNDING, noise, equal_nan=True).all())
