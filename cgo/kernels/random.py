"""Random bits for kernels. Each run has a counter, its entry of `keys`."""

import math
from typing import Any

import numpy as np

from cgo.arrays import Keys
from cgo.kernels.jit import inline
from cgo.kernels.simd import LANES, fraction, pack

Bits = np.uint64

_GOLDEN = Bits(0x9E3779B97F4A7C15)
# A multiplier for congruential steps (Steele and Vigna, 2022), and its first eight powers.
_STEP = Bits(0xF1357AEA2E62A9C5)
_STEPS = tuple(Bits(pow(int(_STEP), 1 + lane, 2**64)) for lane in range(LANES))


@inline
def bits(key: Bits, index: int) -> Bits:
    """The index-th 64 random bits under a key: SplitMix64 (Steele, Lea and Flood, 2014).

    They seed the few congruential draws of one agent's turn, which are cheaper than new bits.
    """
    z = key + _GOLDEN * Bits(index)
    z = (z ^ (z >> Bits(30))) * Bits(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> Bits(27))) * Bits(0x94D049BB133111EB)
    return (z ^ (z >> Bits(31))) | Bits(1)


@inline
def next_key(keys: Keys, run: int) -> Bits:
    """Advance a run's counter, for a key that serves any number of independent draws."""
    keys[run] += _GOLDEN
    return bits(keys[run], 0)


@inline
def uniform(random: Any) -> Any:
    """A number in [0, 1), from the upper half of the bits."""
    return fraction(random >> Bits(32))


@inline
def below(random: Bits, count: int) -> tuple[Bits, Bits]:
    """A whole number in [0, count), and the bits for the next draw."""
    random *= _STEP
    return (random >> Bits(32)) * Bits(count) >> Bits(32), random


@inline
def draw(random: Bits) -> tuple[float, Bits]:
    """A number in [0, 1), and the bits for the next draw."""
    random *= _STEP
    return uniform(random), random


@inline
def in_disc(random: Bits) -> tuple[float, float, float, Bits]:
    """A point in the unit disc, its squared length, and the bits for the next draw."""
    while True:
        a, random = draw(random)
        b, random = draw(random)
        a, b = 2 * a - 1, 2 * b - 1
        square = a * a + b * b
        if 0 < square < 1:
            return a, b, square, random


@inline
def polar_factor(square: float) -> float:
    """It turns such a point into two standard normal numbers (Marsaglia's polar method)."""
    return math.sqrt(-2 * math.log(square) / square)


@inline
def normals(random: Bits) -> tuple[float, float, Bits]:
    """Two standard normal numbers, and the bits for the next draw."""
    a, b, square, random = in_disc(random)
    factor = polar_factor(square)
    return a * factor, b * factor, random


@inline
def uniforms(random: Bits, at: Any) -> tuple[Any, Bits]:
    """A number in [0, 1) for each lane of a span, and the bits for the next draw."""
    return uniform(pack(_STEPS, at) * random), random * _STEPS[-1]
