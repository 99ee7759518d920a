"""The discrete variables that may stand in `bounds` in place of a (lower, upper) pair."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cgo.errors import InputError, shown
from cgo.parameters import number

_SIZE = number(1, 1e6, whole=True)


@dataclass(frozen=True, init=False)
class Levels:
    """A variable that takes one of some numbers, such as a catalogue's sizes.

    Parameters
    ----------
    values : iterable of float
        The finite numbers, in any order. The variable's entry of x is the number itself.

    Examples
    --------
    >>> import cgo
    >>> cgo.minimize(lambda x: abs(x[0] - 3), [cgo.Levels([1.5, 2.5, 4, 6])]).x
    array([2.5])
    """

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
    """A variable that takes one of some choices that have no order.

    Parameters
    ----------
    size : int
        The number of choices. The variable's entry of x is a whole number from 0 to size - 1.

    Examples
    --------
    >>> import cgo
    >>> prices = [7.0, 2.0, 5.0]
    >>> cgo.minimize(lambda x: prices[int(x[0])], [cgo.Category(3)]).x
    array([1.])
    """

    size: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", _SIZE("Category's size", self.size))


@dataclass(frozen=True)
class Permutation:
    """An order of some items.

    Parameters
    ----------
    size : int
        The number of items. They take `size` entries of x, which hold each of 0 to size - 1 once.

    Examples
    --------
    The jobs' total waiting time is least if the shortest one goes first.

    >>> import cgo, numpy as np
    >>> hours = np.array([3, 1, 2])
    >>> cgo.minimize(lambda x: hours[x.astype(int)].cumsum().sum(), [cgo.Permutation(3)]).x
    array([1., 2., 0.])
    """

    size: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", _SIZE("Permutation's size", self.size))


Choice = Levels | Category | Permutation
