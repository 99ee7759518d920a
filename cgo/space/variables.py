"""The entries of `bounds` that are no (lower, upper) pair."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cgo.errors import InputError, shown
from cgo.parameters import number

_SIZE = number(1, 1e6, whole=True)


@dataclass(frozen=True, init=False)
class Levels:
    """One entry of x: one of these numbers, such as a catalogue's sizes."""

    values: tuple[float, ...]

    def __init__(self, values: Iterable[float]) -> None:
        numbers = np.empty(0)
        if not isinstance(values, str | bytes | Mapping):
            with suppress(TypeError, ValueError):
                numbers = np.array(list(values), float)
        if numbers.ndim != 1 or not len(numbers) or not np.isfinite(numbers).all():
            raise InputError(
                f"Levels({shown(values)}): must be a list of one or more finite numbers; for "
                "choices that are no numbers, use Category(n)"
            )
        object.__setattr__(self, "values", tuple(np.unique(numbers + 0.0).tolist()))


@dataclass(frozen=True)
class Category:
    """One entry of x: one of `size` choices that have no order, numbered from 0."""

    size: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", _SIZE("Category's size", self.size))


@dataclass(frozen=True)
class Permutation:
    """`size` entries of x, which hold each of 0 to size - 1 once."""

    size: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", _SIZE("Permutation's size", self.size))


Choice = Levels | Category | Permutation
