"""The key `part`: the subsets of the variables on which a row works, one in each turn."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgo.arrays import Ints
from cgo.errors import InputError, shown
from cgo.parameters import build, count, flag, number, one_or_more, parameter
from cgo.space.space import Space


def _lists(key: str, value: Any) -> tuple[tuple[int, ...], ...]:
    """Check a list of parts, or one part alone."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    sequence = list | tuple | range | np.ndarray
    is_nested = isinstance(value, list | tuple) and any(isinstance(e, sequence) for e in value)

    def part(where: str, given: Any) -> tuple[int, ...]:
        if not (isinstance(given, sequence) and len(given)):
            raise InputError(f"{where}={shown(given)}: must list variables' numbers, as in [0, 1]")
        indices = one_or_more(number(whole=True))(where, list(given))
        if len(set(indices)) < len(indices):
            raise InputError(f"{where}={shown(given)}: must list each variable once")
        return indices

    return one_or_more(part)(key, value) if is_nested else (part(key, value),)


@dataclass(frozen=True)
class Part:
    """The parts are `given`, or else have `size` variables, of which each shares `overlap` with the
    next. They are cut from a random order, unless `shuffle` is false, and with `redraw` from a new
    one for each sweep. A turn runs `cycles` cycles of the row's rule on one part."""

    size: int | None = parameter("size", count, None)
    overlap: int | None = parameter("overlap", number(whole=True), None)
    shuffle: bool | None = parameter("shuffle", flag, None)
    redraw: bool | None = parameter("redraw", flag, None)
    given: tuple[tuple[int, ...], ...] | None = parameter("given", _lists, None)
    cycles: int | None = parameter("cycles", count, None)

    @property
    def largest(self) -> int:
        return self.size or max(map(len, self.given or ()))

    def sweep(self, space: Space, kinds: Iterable[str], rng: np.random.Generator) -> list[Ints]:
        """Return the parts, in the order of their turns. Those that are not given cover the
        unfixed variables of these kinds, and have all of a permutation or none of it."""
        if self.size is None:
            return [np.sort(part) for part in self.given or ()]
        order = np.flatnonzero(np.isin(space.kinds, list(kinds)) & (space.lower < space.upper))
        order = order if len(order) else np.arange(space.dimension)
        order = order if self.shuffle is False else rng.permutation(order)
        overlap = self.overlap or 0
        firsts = range(0, max(len(order) - overlap, 1), self.size - overlap)
        return [_with_permutations(order[first : first + self.size], space) for first in firsts]

    def misfit(self, space: Space) -> str | None:
        """Say why the given parts do not fit these variables, if they do not."""
        for part in self.given or ():
            if max(part) >= space.dimension:
                return f"has x[{max(part)}], and the variables are x[0] to x[{space.dimension - 1}]"
            if len(_with_permutations(np.array(part), space)) > len(part):
                return f"{shown(list(part))} splits a permutation; give it all of it or none"
        return None


def _with_permutations(part: Ints, space: Space) -> Ints:
    for order in space.orders:
        if ((order.start <= part) & (part < order.stop)).any():
            part = np.append(part, np.arange(order.start, order.stop))
    return np.unique(part)


def parse_part(key: str, value: Any) -> Part:
    """Check a mapping of `Part`'s keys. A number alone is the `size`, and a list is `given`."""
    if isinstance(value, list | tuple | range | np.ndarray):
        return Part(given=_lists(key, value))
    if not isinstance(value, Mapping):
        return Part(size=count(key, value))
    part = build(Part, key, value)
    if (part.size is None) == (part.given is None):
        raise InputError(f"{key}={shown(value)}: needs either `size` or `given`")
    for entry in ("overlap", "shuffle", "redraw"):
        if part.given and (setting := getattr(part, entry)) is not None:
            raise InputError(f"{key}.{entry}={setting}: needs `size`; given parts stay as they are")
    if part.size and (part.overlap or 0) >= part.size:
        raise InputError(f"{key}.overlap={part.overlap}: must be less than the size, {part.size}")
    if part.redraw and part.shuffle is False:
        raise InputError(f"{key}.redraw=True: needs random parts; remove `shuffle: false`")
    return part
