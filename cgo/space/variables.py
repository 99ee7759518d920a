"""The variables that may stand in `bounds` in place of a (lower, upper) pair."""

import builtins
import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from cgo.errors import InputError, shown
from cgo.parameters import number, positive

_SIZE = number(1, 1e6, whole=True)
_WHOLE = number(-math.inf, whole=True)

Label = str | float | None


@dataclass(frozen=True)
class Log:
    """A positive variable that is searched by its logarithm, so that each decade has equal room.

    Parameters
    ----------
    lower, upper : float
        The bounds, with 0 < lower <= upper. The variable's entry of x is the number itself.

    Examples
    --------
    >>> import cgo, math
    >>> def loss(x):
    ...     return (math.log10(x["rate"]) + 3) ** 2
    >>> result = cgo.minimize(loss, {"rate": cgo.Log(1e-5, 0.1)}, max_evals=100, seed=0)
    >>> round(result.x["rate"], 6)
    0.001
    """

    lower: float
    upper: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "lower", positive("Log's lower", self.lower))
        object.__setattr__(self, "upper", number(self.lower)("Log's upper", self.upper))


@dataclass(frozen=True)
class Integer:
    """A variable that takes whole values.

    Parameters
    ----------
    lower, upper : int or None
        The least and the greatest value. None leaves an end open.

    Examples
    --------
    >>> import cgo
    >>> cgo.minimize(lambda x: abs(x["layers"] - 2.8), {"layers": cgo.Integer(1, 8)}).x
    {'layers': 3}
    """

    lower: float | None
    upper: float | None

    def __post_init__(self) -> None:
        for end, infinity in (("lower", -math.inf), ("upper", math.inf)):
            if (given := getattr(self, end)) is not None and given != infinity:
                try:
                    object.__setattr__(self, end, _WHOLE(end, given))
                except InputError:
                    raise InputError(
                        f"Integer's {end}={shown(given)}: must be a whole number, or None"
                    ) from None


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
    type: "builtins.type" = field(compare=False, repr=False)  # of a named variable's value

    def __init__(self, values: Iterable[float]) -> None:
        numbers, given = np.empty(0), []
        if not isinstance(values, str | bytes | Mapping):
            with suppress(TypeError, ValueError):
                numbers = np.array(given := list(values), float)
        if numbers.ndim != 1 or not len(numbers) or not np.isfinite(numbers).all():
            raise InputError(
                f"Levels({shown(values)}): must be a list of one or more finite numbers; for "
                "choices that are no numbers, use Category"
            )
        object.__setattr__(self, "values", tuple(np.unique(numbers + 0.0).tolist()))
        are_whole = all(isinstance(value, int | np.integer) for value in given)
        object.__setattr__(self, "type", int if are_whole else float)


@dataclass(frozen=True, init=False, repr=False)
class Category:
    """A variable that takes one of some choices that have no order.

    Parameters
    ----------
    size : int, or iterable of labels
        The number of choices, and then the variable's entry of x is a whole number from 0 to
        size - 1. A named variable may have labels instead: strings, numbers, True, False or None.
        Its entry is then the label.

    Examples
    --------
    >>> import cgo
    >>> prices = [7.0, 2.0, 5.0]
    >>> cgo.minimize(lambda x: prices[int(x[0])], [cgo.Category(3)]).x
    array([1.])
    >>> cgo.minimize(lambda x: len(x["metal"]), {"metal": cgo.Category(["steel", "tin"])}).x
    {'metal': 'tin'}
    """

    size: int
    labels: tuple[Label, ...] = ()

    def __init__(self, size: int | Iterable[Label]) -> None:
        if np.iterable(size) and not isinstance(size, str | bytes):
            object.__setattr__(self, "labels", _labels(size))
        object.__setattr__(self, "size", _SIZE("Category's size", len(self.labels) or size))

    def __repr__(self) -> str:
        return f"Category({list(self.labels) or f'size={self.size}'})"


def _labels(given: Iterable[Label]) -> tuple[Label, ...]:
    labels = [each.item() if isinstance(each, np.generic) else each for each in given]
    if isinstance(given, set | frozenset):  # whose order differs from one process to the next
        labels.sort(key=repr)
    are_plain = all(isinstance(each, str | int | float | None) and each == each for each in labels)
    if not (labels and are_plain and len(set(labels)) == len(labels)):
        raise InputError(
            f"Category({shown(labels)}): must have one or more labels that differ, each a string, "
            "a number, True, False or None; let your function look up anything else by its label"
        )
    return tuple(labels)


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
Range = Log | Integer
