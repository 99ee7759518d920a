"""The differential-evolution rule, R_GE^DE (Section 3.4.1; Price, Storn and Lampinen, 2005)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgo.arrays import Floats, Keys, Members
from cgo.core.landscape import Landscape
from cgo.core.rules import STATE, STATES
from cgo.kernels.comparison import best_of, open_subgroup
from cgo.kernels.jit import inline, kernel
from cgo.kernels.random import Bits, below, bits, uniforms
from cgo.kernels.rows import members_of, put
from cgo.kernels.simd import LANES, places, where, whole_span
from cgo.parameters import fraction, parameter, positive
from cgo.toolbox.generating.compiled import Compiled


@dataclass(frozen=True)
class DifferentialEvolution(Compiled):
    """`scale` is C_F, `crossover` C_CR, and `greed` C_CG, the pull towards the best state."""

    name = "de"
    inputs = (STATE, STATES)
    whole_spans = True
    scale: float = parameter("C_F", positive, 0.5)
    crossover: float = parameter("C_CR", fraction, 0.9)
    greed: float = parameter("C_CG", fraction, 1.0)

    def bind(self, landscape: Landscape, *inputs: Floats) -> tuple[Callable[..., None], Any]:
        dimension, scratch = landscape.space.dimension, np.empty((6, inputs[0].shape[1]), Bits)
        return _generate, (self.scale, self.crossover, self.greed, dimension, scratch)


@inline
def donors(random: Bits, count: int) -> tuple[Bits, Bits, Bits]:
    """Two different indices, unless there is only one; and the bits for further draws."""
    first, random = below(random, count)
    second, random = below(random, count - 1)
    return first, second + Bits((second >= first) & (count > 1)), random


@kernel
def _generate(
    box: Floats,
    comparators: Floats,
    keys: Keys,
    members: Members,
    inputs: tuple[Floats, Floats],
    out: Floats,
    settings: tuple[float, float, float, int, Keys],
) -> None:
    (personal_best, groups), (scale, crossover, greed, dimension, scratch) = inputs, settings
    a, b, c, d = scratch[0], scratch[1], scratch[2], scratch[3]
    forced, randoms = scratch[4], scratch[5]
    for subgroup in range(len(members)):
        run, comparator, key = open_subgroup(comparators, keys, subgroup)
        group, agents = groups[run], members_of(members, subgroup)
        best = group[best_of(group, comparator, key)]
        for i in range(len(agents)):
            a[i], b[i], random = donors(bits(key, agents[i]), len(group))
            c[i], d[i], random = donors(random, len(group))
            forced[i], randoms[i] = below(random, dimension)
        for start in range(0, box.shape[1], LANES):
            at = whole_span(start)
            lower, upper = box[0][at], box[1][at]
            for i in range(len(agents)):
                own, child = personal_best[run, agents[i]][at], out[run, agents[i]]
                spread = group[a[i]][at] - group[b[i]][at] + group[c[i]][at] - group[d[i]][at]
                mutant = own + greed * (best[at] - own) + scale * spread  # Eq. 5
                draws, random = uniforms(randoms[i], at)
                x = where((draws < crossover) | (places(at) == forced[i]), mutant, own)
                draws, randoms[i] = uniforms(random, at)
                redrawn = lower + draws * (upper - lower)
                put(child, at, where((x >= lower) & (x <= upper), x, redrawn))
