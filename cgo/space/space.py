"""The problem space S_P: all that a rule knows of the problem."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass
from typing import Any, Self

import numpy as np

from cgo.arrays import Flags, Floats
from cgo.errors import InputError, shown
from cgo.space.variables import Category, Choice, Levels, Permutation

# The kinds of variable, as rules see them. Levels are integers to them: they are numbered in order.
KINDS = CONTINUOUS, INTEGER, CATEGORY, PERMUTATION = (
    "continuous",
    "integer",
    "category",
    "permutation",
)
_PRINTED = 5e-6  # of a level or a bound: a value this near has only been through a file or float32


@dataclass(frozen=True)
class Space:
    """A box, whose ends may be infinite. `integer` marks every discrete variable.

    `choices` has each Levels, Category and Permutation, after its first place in x. The bounds of
    any other discrete variable are whole numbers.
    """

    lower: Floats
    upper: Floats
    integer: Flags
    choices: tuple[tuple[int, Choice], ...] = ()

    @classmethod
    def of(cls, bounds: Any, integrality: Any = None) -> Self:
        """From a `Bounds`, or from (lower, upper) pairs with any choices among them."""
        pairs, choices, widths = _expanded(bounds.posed if isinstance(bounds, Pairs) else bounds)
        lower, upper = pairs.T
        integer = _flags(integrality, widths)
        for start, choice in choices:
            fractional = isinstance(choice, Levels) and np.mod(choice.values, 1).any()
            if fractional and integer[start] and np.size(integrality) > 1:
                raise InputError(
                    f"integrality: x[{start}] is one of {shown(choice)}, so its flag must be False"
                )
            integer[start : start + _width(choice)] = False
        lowest = np.where(integer, np.ceil(lower) + 0.0, lower)  # never -0.0
        for index in np.flatnonzero(~((lowest <= upper) & (lower < np.inf) & (upper > -np.inf))):
            low, high = float(lower[index]), float(upper[index])
            entry = np.searchsorted(np.cumsum(widths), index, "right")
            given = f"bounds[{entry}]=({low}, {high}): variable x[{index}]"
            if not (low <= high and low < np.inf and high > -np.inf):
                raise InputError(
                    f"{given} needs lower <= upper; None or infinity leaves an end open"
                )
            raise InputError(f"{given} is an integer, so its bounds must hold a whole number")
        highest = np.where(integer, np.floor(upper) + 0.0, upper)
        for start, choice in choices:
            integer[start : start + _width(choice)] = True
        return cls(lowest, highest, integer, choices)

    def describe(self) -> dict[str, Any]:
        """Plain data for JSON, from which `restored` rebuilds the space."""
        bounds = [
            {type(entry).__name__: np.array(astuple(entry)[0]).tolist()}
            if isinstance(entry, Choice)
            else [end if np.isfinite(end) else None for end in entry]
            for entry in self.bounds
        ]
        return {"bounds": bounds, "integrality": self.integrality.tolist()}

    @classmethod
    def restored(cls, description: Mapping[str, Any]) -> Self:
        classes = {each.__name__: each for each in (Levels, Category, Permutation)}
        bounds = [
            classes[next(iter(entry))](*entry.values()) if isinstance(entry, Mapping) else entry
            for entry in description["bounds"]
        ]
        return cls.of(bounds, description["integrality"])

    @property
    def bounds(self) -> list[tuple[float, float] | Choice]:
        """With `integrality`, the arguments that pose this space."""
        entries: list[Any] = list(zip(self.lower.tolist(), self.upper.tolist(), strict=True))
        for start, choice in reversed(self.choices):
            entries[start : start + _width(choice)] = [choice]
        return entries

    @property
    def integrality(self) -> Flags:
        """The discrete variables, less the Levels."""
        return self.integer & ~np.isin(np.arange(self.dimension), list(self.levels))

    @property
    def levels(self) -> dict[int, Floats]:
        return {at: np.array(each.values) for at, each in self.choices if isinstance(each, Levels)}

    @property
    def orders(self) -> list[slice]:
        """Where each permutation lies in x."""
        return [
            slice(at, at + each.size) for at, each in self.choices if isinstance(each, Permutation)
        ]

    @property
    def kinds(self) -> Any:
        """Each variable's kind, as an array of words."""
        kinds = np.where(self.integer, INTEGER, CONTINUOUS).astype(object)
        for start, choice in self.choices:
            if not isinstance(choice, Levels):
                kind = CATEGORY if isinstance(choice, Category) else PERMUTATION
                kinds[start : start + _width(choice)] = kind
        return kinds

    def share(self, kinds: Iterable[str]) -> float:
        """The part of the variables that have one of these kinds, fixed ones apart."""
        free = self.lower < self.upper
        return float(np.isin(self.kinds[free] if free.any() else self.kinds, list(kinds)).mean())

    @property
    def dimension(self) -> int:
        return len(self.lower)

    @property
    def point_count(self) -> float:
        """The number of points in the space, or infinity if they are too many to count."""
        numbered = self.numbered()
        with np.errstate(over="ignore"):
            widths = numbered.upper - numbered.lower
        counts = np.where(self.integer | (widths == 0), widths + 1, np.inf)
        for order in self.orders:
            counts[order] = np.arange(order.stop - order.start) + 1
        return math.prod(counts.tolist())

    @property
    def bounded(self) -> Flags:
        with np.errstate(over="ignore"):
            return np.isfinite(self.upper - self.lower)

    def search_box(self) -> Floats:
        """Rows of lower and upper limits for the search, where each whole number has equal room."""
        margin = 0.5 * self.integer
        return np.array([self.lower - margin, self.upper + margin])

    def numbered(self) -> "Space":
        """The same space with each Levels replaced by their numbers, from 0."""
        lower, upper = self.lower.copy(), self.upper.copy()
        for index, levels in self.levels.items():
            lower[index], upper[index] = 0, len(levels) - 1
        others = tuple(pair for pair in self.choices if not isinstance(pair[1], Levels))
        return Space(lower, upper, self.integer, others)

    def admit(self, x: Floats) -> Floats:
        """The nearest points that may be evaluated. NaN becomes the lower bound."""
        whole = x
        if np.count_nonzero(self.integer):
            whole = np.where(self.integer, np.rint(x) + 0.0, x)  # + 0.0 turns -0.0 into 0.0
        points = np.fmin(np.fmax(whole, self.lower), self.upper)
        if self.choices:
            for index, levels in self.levels.items():
                points[..., index] = levels[nearest_level(levels, x[..., index])]
            for order in self.orders:  # each entry becomes its rank
                points[..., order] = np.argsort(x[..., order], kind="stable").argsort()
        return points

    def check(self, key: str, points: Floats, whole: bool = True) -> None:
        """Refuse a point, or rows of points, that the space does not hold. Without `whole`, plain
        integer variables may have any value within their bounds."""
        admitted, chosen = self.admit(points), np.zeros(self.dimension, bool)
        for start, choice in self.choices:
            chosen[start : start + _width(choice)] = True
        inside = (self.lower <= points) & (points <= self.upper) & np.isfinite(points)
        rounds = ~self.integrality  # continuous variables and levels
        with np.errstate(invalid="ignore"):  # infinite entries
            same = np.abs(points - admitted) <= _PRINTED * np.abs(admitted) * rounds
        fine = np.where(whole | chosen, same & np.isfinite(points), inside)
        for *row, index in np.argwhere(~fine)[:1].tolist():
            where, point = key + "".join(f"[{each}]" for each in row), points[tuple(row)]
            for order in self.orders:
                if order.start <= index < order.stop:
                    raise InputError(
                        f"{where}[{order.start}:{order.stop}]={shown(point[order].tolist())}: must "
                        f"hold each of 0 to {order.stop - order.start - 1} once"
                    )
            bounds = f"({self.lower[index]}, {self.upper[index]})"
            wanted = f"finite, and lie within the bounds {bounds}"
            if index in self.levels:
                wanted = f"one of {shown(self.levels[index].tolist())}"
            elif chosen[index] or inside[(*row, index)]:
                wanted = f"a whole number within {bounds}"
            raise InputError(f"{where}[{index}]={point[index]}: must be {wanted}")


class Pairs(tuple[tuple[float, float], ...]):
    """Bounds that are plain pairs to other optimisers, and to `Space.of` the entries `posed`."""

    posed: list[Any]

    @classmethod
    def of(cls, space: Space) -> Any:
        if not space.choices:
            return space.bounds
        pairs = cls(zip(space.lower.tolist(), space.upper.tolist(), strict=True))
        pairs.posed = space.bounds
        return pairs


def nearest_level(levels: Floats, values: Floats) -> Any:
    return np.searchsorted(levels[:-1] / 2 + levels[1:] / 2, np.fmax(values, levels[0]))


def _width(entry: Any) -> int:
    return entry.size if isinstance(entry, Permutation) else 1


def _expanded(bounds: Any) -> tuple[Floats, tuple[tuple[int, Choice], ...], list[int]]:
    """A pair for each variable, the choices, and the number of variables in each entry."""
    entries = [bounds] if isinstance(bounds, Choice) else bounds
    is_listed = isinstance(entries, list | tuple | np.ndarray) and np.iterable(entries)
    if not (is_listed and any(isinstance(entry, Choice) for entry in entries)):
        pairs = _pairs(bounds, bounds)
        return pairs, (), [1] * len(pairs)
    ends: list[Any] = []
    choices = []
    for entry in entries:
        if not isinstance(entry, Choice):
            ends.append(entry)
            continue
        choices.append((len(ends), entry))
        values = entry.values if isinstance(entry, Levels) else range(entry.size)
        ends += [(values[0], values[-1])] * _width(entry)
    return _pairs(ends, bounds), tuple(choices), [_width(entry) for entry in entries]


def _pairs(ends: Any, given: Any) -> Floats:
    try:
        if hasattr(ends, "lb"):
            ends = np.column_stack(np.broadcast_arrays(ends.lb, ends.ub))
        pairs = np.array(ends, dtype=float)
        if np.isnan(pairs).any():
            pairs = np.where(np.equal(np.array(ends, object), None), [-np.inf, np.inf], pairs)  # type: ignore[call-overload]
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise InputError(
            f"bounds={shown(given)}: give one (lower, upper) pair a variable, or a Bounds; a "
            "Levels, Category or Permutation may stand among the pairs"
        )
    return pairs


def _flags(integrality: Any, widths: list[int]) -> Flags:
    """From one flag for all, one for each variable, or one for each entry of the bounds."""
    flags = np.asarray(False if integrality is None else integrality, dtype=object)
    if flags.shape == (len(widths),):
        flags = np.repeat(flags, widths)
    if flags.shape not in ((), (1,), (sum(widths),)) or not all(f in (0, 1) for f in flags.flat):
        raise InputError(
            f"integrality={shown(integrality)}: give one flag for each of {sum(widths)} variables"
        )
    return np.broadcast_to(flags.astype(bool), sum(widths)).copy()
