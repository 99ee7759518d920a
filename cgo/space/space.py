"""The problem space S_P: all that a rule knows of the problem."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cgo.arrays import Flags, Floats
from cgo.errors import InputError, shown
from cgo.parameters import name
from cgo.space.variables import Category, Choice, Integer, Levels, Log, Permutation, Range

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
    any other discrete variable are whole numbers. `logs` has the place of each Log. `names` has one
    for each entry of the bounds, if the user has named them.
    """

    lower: Floats
    upper: Floats
    integer: Flags
    choices: tuple[tuple[int, Choice], ...] = ()
    logs: tuple[int, ...] = ()
    names: tuple[str, ...] = ()

    @classmethod
    def of(cls, bounds: Any, integrality: Any = None) -> Self:
        """From a `Bounds`, or from a list or a dict of (lower, upper) pairs and variables."""
        names = _names(bounds) if isinstance(bounds, Mapping) else ()
        entries = list(bounds.values()) if names else getattr(bounds, "posed", bounds)
        pairs, variables, widths = _expanded(entries)
        lower, upper = pairs.T
        integer = _flags(integrality, widths)
        integer[[at for at, each in variables if isinstance(each, Integer)]] = True
        logs = tuple(at for at, each in variables if isinstance(each, Log))
        choices = tuple((at, each) for at, each in variables if isinstance(each, Choice))
        name_of = cls(lower, upper, integer, choices, logs, names).name_of
        for start, choice in choices:
            if isinstance(choice, Category) and choice.labels and not names:
                raise InputError(
                    f"bounds has {shown(choice)}, but an array x cannot hold labels; name the "
                    f"variables, as in bounds={{'name': ...}}, or use Category({choice.size})"
                )
            fractional = isinstance(choice, Levels) and np.mod(choice.values, 1).any()
            if fractional and integer[start] and np.size(integrality) > 1:
                raise InputError(
                    f"integrality: {name_of(start)} is one of {shown(choice)}, so its flag must "
                    "be False"
                )
            integer[start : start + _width(choice)] = False
        lowest = np.where(integer, np.ceil(lower) + 0.0, lower)  # never -0.0
        for index in np.flatnonzero(~((lowest <= upper) & (lower < np.inf) & (upper > -np.inf))):
            low, high = float(lower[index]), float(upper[index])
            entry = np.searchsorted(np.cumsum(widths), index, "right")
            key = repr(names[entry]) if names else entry
            given = f"bounds[{key}]=({low}, {high}): variable {name_of(int(index))}"
            if not (low <= high and low < np.inf and high > -np.inf):
                raise InputError(
                    f"{given} needs lower <= upper; None or infinity leaves an end open"
                )
            raise InputError(f"{given} is an integer, so its bounds must hold a whole number")
        highest = np.where(integer, np.floor(upper) + 0.0, upper)
        for start, choice in choices:
            integer[start : start + _width(choice)] = True
        return cls(lowest, highest, integer, choices, logs, names)

    def describe(self) -> dict[str, Any]:
        """Plain data for JSON, from which `restored` rebuilds the space."""
        bounds = [self._described(*each) for each in zip(self.starts, self.bounds, strict=True)]
        names = {"names": list(self.names)} if self.names else {}
        return {"bounds": bounds, "integrality": self.integrality.tolist(), **names}

    def _described(self, start: int, entry: tuple[float, float] | Choice) -> Any:
        if isinstance(entry, Levels):
            return {"Levels": list(map(entry.type if self.names else float, entry.values))}
        if isinstance(entry, Category | Permutation):
            return {type(entry).__name__: list(getattr(entry, "labels", ())) or entry.size}
        ends = [end if np.isfinite(end) else None for end in entry]
        return {"Log": ends} if start in self.logs else ends

    @classmethod
    def restored(cls, description: Mapping[str, Any]) -> Self:
        classes: dict[str, Any] = {each.__name__: each for each in (Levels, Category, Permutation)}
        classes["Log"] = lambda ends: Log(*ends)
        bounds: Any = [
            classes[next(iter(entry))](*entry.values()) if isinstance(entry, Mapping) else entry
            for entry in description["bounds"]
        ]
        if names := description.get("names"):
            bounds = dict(zip(names, bounds, strict=True))
        return cls.of(bounds, description["integrality"])

    @property
    def starts(self) -> list[int]:
        """The first place in x of each entry of the bounds."""
        later = {at for order in self.orders for at in range(order.start + 1, order.stop)}
        return [at for at in range(self.dimension) if at not in later]

    def name_of(self, index: int) -> str:
        """The name of the variable that has this place in x."""
        if not self.names:
            return f"x[{index}]"
        before = sum(min(each.stop - 1, index) - min(each.start, index) for each in self.orders)
        return self.names[index - before]

    @property
    def bounds(self) -> list[tuple[float, float] | Choice]:
        """With `integrality`, the arguments that pose this space, less its names and logs."""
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
            entry = f"[{self.name_of(index)!r}]" if self.names else ""
            for order in self.orders:
                if order.start <= index < order.stop:
                    entry = entry or f"[{order.start}:{order.stop}]"
                    raise InputError(
                        f"{where}{entry}={shown(point[order].tolist())}: must hold each of 0 to "
                        f"{order.stop - order.start - 1} once"
                    )
            bounds = f"({self.lower[index]}, {self.upper[index]})"
            wanted = f"finite, and lie within the bounds {bounds}"
            if index in self.levels:
                wanted = f"one of {shown(self.levels[index].tolist())}"
            elif chosen[index] or inside[(*row, index)]:
                wanted = f"a whole number within {bounds}"
            raise InputError(f"{where}{entry or [index]}={point[index]}: must be {wanted}")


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


def _names(bounds: Mapping[str, Any]) -> tuple[str, ...]:
    for key, entry in bounds.items():
        name("a key of bounds", key)
        if not isinstance(entry, Choice | Range):
            try:
                _pairs([entry], entry)
            except InputError:
                raise InputError(
                    f"bounds[{key!r}]={shown(entry)}: must be a (lower, upper) pair, or a Log, "
                    "Integer, Levels, Category or Permutation"
                ) from None
    return tuple(bounds)


def _expanded(bounds: Any) -> tuple[Floats, tuple[tuple[int, Choice | Range], ...], list[int]]:
    """A pair for each variable, the entries that are no pairs, and each entry's width in x."""
    entries = [bounds] if isinstance(bounds, Choice | Range) else bounds
    is_listed = isinstance(entries, list | tuple | np.ndarray) and np.iterable(entries)
    if not (is_listed and any(isinstance(entry, Choice | Range) for entry in entries)):
        pairs = _pairs(bounds, bounds)
        return pairs, (), [1] * len(pairs)
    ends: list[Any] = []
    variables = []
    for entry in entries:
        if isinstance(entry, Choice | Range):
            variables.append((len(ends), entry))
        if not isinstance(entry, Choice):
            ends.append((entry.lower, entry.upper) if isinstance(entry, Range) else entry)
            continue
        values = entry.values if isinstance(entry, Levels) else range(entry.size)
        ends += [(values[0], values[-1])] * _width(entry)
    return _pairs(ends, bounds), tuple(variables), [_width(entry) for entry in entries]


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
            "Log, Integer, Levels, Category or Permutation may stand among the pairs"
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
