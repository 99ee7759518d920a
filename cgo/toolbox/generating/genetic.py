"""A genetic algorithm's step: tournaments, one of several crossovers, and Gray-code mutation.

A variable's Gray code is never written out. Its first k bits say in which of 2**k cells of the
range it lies, and the others where in the cell, counted from the far end in every second cell.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cgo.arrays import Floats, Keys, Members
from cgo.core.landscape import Landscape
from cgo.core.rules import STATES
from cgo.kernels.comparison import open_subgroup, tournament
from cgo.kernels.jit import inline, kernel
from cgo.kernels.random import Bits, below, bits, draw, normals
from cgo.kernels.rows import members_of, mirrored
from cgo.parameters import count, fraction, number, one_of, parameter
from cgo.toolbox.generating.compiled import Compiled

_CROSSOVERS = ("one-point", "sbx", "simplex", "parent-centric", "multi-parent")
_ONE_POINT, _SBX, _SIMPLEX, _PARENT_CENTRIC, _MULTI_PARENT = range(5)
# The settings of Elsayed, Sarker, Essam and Hamza's UMOEAs (2014).
_SBX_INDEX, _MEAN_STEP, _STEP_DEVIATION = 3, 0.7, 0.1
_EXPANSION = 2.0  # sqrt(parents + 1) keeps the parents' covariance
_SPREAD = 0.1  # of a parent-centric child, as a part of the parents' distances


@dataclass(frozen=True)
class Genetic(Compiled):
    """Each parent is the best of `size` (C_NTS) random states. With probability `rate`, a
    variable has one of the `length` bits of its code flipped."""

    name = "genetic"
    inputs = (STATES,)
    crossover: str = parameter("crossover", one_of(_CROSSOVERS))
    size: int = parameter("C_NTS", count, 2)
    rate: float = parameter("rate", fraction, 0.1)
    length: int = parameter("bits", number(1, 50, whole=True), 25)

    def bind(self, landscape: Landscape, *inputs: Floats) -> tuple[Callable[..., None], Any]:
        return _generate, (_CROSSOVERS.index(self.crossover), self.size, self.rate, self.length)


@inline
def _cell(x: float, lower: float, upper: float, depth: Bits) -> tuple[float, float, float]:
    """Among 2**depth cells: the number of x's, where in it x lies, from 0 to 1, and their width."""
    cells = float(Bits(1) << depth)
    width = (upper - lower) / cells
    place = (x - lower) / width if width else 0.0
    number = min(float(int(place)), cells - 1)
    return number, place - number, width


@inline
def flipped(x: float, lower: float, upper: float, bit: Bits) -> float:
    """Flipping a bit mirrors x in the cell that the bits before it name."""
    number, within, width = _cell(x, lower, upper, bit)
    return lower + (number + 1 - within) * width


@inline
def spliced(a: float, b: float, lower: float, upper: float, cut: Bits) -> float:
    """The first `cut` bits of a's code, then those of b's."""
    number, _, width = _cell(a, lower, upper, cut)
    other, within, _ = _cell(b, lower, upper, cut)
    return lower + (number + (1 - within if (number + other) % 2 else within)) * width


@inline
def _one_point(a: Floats, b: Floats, box: Floats, length: int, child: Floats, random: Bits) -> None:
    variable, random = below(random, box.shape[1])
    cut, random = below(random, length)
    for i in range(box.shape[1]):
        child[i] = a[i] if i < variable else b[i]
    child[variable] = spliced(a[variable], b[variable], box[0, variable], box[1, variable], cut)


@inline
def _simulated_binary(a: Floats, b: Floats, child: Floats, random: Bits) -> None:
    for i in range(len(child)):
        luck, random = draw(random)
        spread = (2 * luck if luck <= 0.5 else 0.5 / (1 - luck)) ** (1 / (_SBX_INDEX + 1))
        child[i] = (a[i] + b[i]) / 2 + spread * (a[i] - b[i]) / 2


@inline
def _simplex(a: Floats, b: Floats, c: Floats, child: Floats, random: Bits) -> None:
    """Uniform in the parents' triangle, enlarged about its centre."""
    first, random = draw(random)
    second, random = draw(random)
    first, second = (1 - first, 1 - second) if first + second > 1 else (first, second)
    first, second = 1 / 3 + _EXPANSION * (first - 1 / 3), 1 / 3 + _EXPANSION * (second - 1 / 3)
    for i in range(len(child)):
        child[i] = a[i] + first * (b[i] - a[i]) + second * (c[i] - a[i])


@inline
def _parent_centric(a: Floats, b: Floats, c: Floats, child: Floats, random: Bits) -> None:
    """Normal about a: along its line from the centre, and across it as far as b and c lie."""
    length, product, apart, drift = 0.0, 0.0, 0.0, 0.0
    for i in range(len(child)):
        line, gap = (2 * a[i] - b[i] - c[i]) / 3, (b[i] - c[i]) / 2
        child[i], _, random = normals(random)
        length, product = length + line * line, product + line * gap
        apart, drift = apart + gap * gap, drift + line * child[i]
    along, _, random = normals(random)
    across = math.sqrt(max(apart - product * product / length, 0.0) if length else apart)
    along -= across * drift / length if length else 0.0
    for i in range(len(child)):
        child[i] = a[i] + _SPREAD * (along * (2 * a[i] - b[i] - c[i]) / 3 + across * child[i])


@inline
def _multi_parent(a: Floats, b: Floats, c: Floats, child: Floats, random: Bits) -> None:
    step = _MEAN_STEP + _STEP_DEVIATION * normals(random)[0]
    for i in range(len(child)):
        child[i] = a[i] + step * (b[i] - c[i])


@kernel
def _generate(
    box: Floats,
    comparators: Floats,
    keys: Keys,
    members: Members,
    inputs: tuple[Floats],
    out: Floats,
    settings: tuple[int, int, float, int],
) -> None:
    crossover, size, rate, length = settings
    for subgroup in range(len(members)):
        run, comparator, key = open_subgroup(comparators, keys, subgroup)
        group = inputs[0][run]
        for agent in members_of(members, subgroup):
            first, random = tournament(group, size, comparator, bits(key, agent))
            second, random = tournament(group, size, comparator, random)
            third, random = tournament(group, size, comparator, random)
            a, b, c = group[first], group[second], group[third]
            child, crossing = out[run, agent, : box.shape[1]], bits(random, 0)
            if crossover == _ONE_POINT:
                _one_point(a, b, box, length, child, crossing)
            elif crossover == _SBX:
                _simulated_binary(a, b, child, crossing)
            elif crossover == _PARENT_CENTRIC:
                _parent_centric(a, b, c, child, crossing)
            elif crossover == _SIMPLEX:
                _simplex(a, b, c, child, crossing)
            else:
                _multi_parent(a, b, c, child, crossing)
            for i in range(len(child)):
                lower, upper = box[0, i], box[1, i]
                luck, random = draw(random)
                x = mirrored(child[i], lower, upper)
                if luck < rate:
                    bit, random = below(random, length)
                    x = min(max(flipped(x, lower, upper, bit), lower), upper)
                child[i] = x
