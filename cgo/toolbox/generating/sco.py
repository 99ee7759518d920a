"""The social cognitive rule, R_GE^SC (Section 3.4.3; Xie, Zhang and Yang, 2002)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgo.arrays import Floats, Keys, Members
from cgo.core.landscape import Landscape
from cgo.core.rules import STATE, STATES
from cgo.kernels.comparison import as_good, challenge, open_subgroup
from cgo.kernels.jit import kernel
from cgo.kernels.random import Bits, below, bits, uniforms
from cgo.kernels.rows import members_of, put
from cgo.kernels.simd import LANES, where, whole_span
from cgo.parameters import count, parameter
from cgo.toolbox.generating.compiled import Compiled


@dataclass(frozen=True)
class SocialCognitive(Compiled):
    """Search around the better of the agent's state and the best of `size` (C_NTB) models."""

    name = "sc"
    inputs = (STATE, STATES)
    whole_spans = True
    size: int = parameter("C_NTB", count, 2)

    def bind(self, landscape: Landscape, *inputs: Floats) -> tuple[Callable[..., None], Any]:
        return _generate, (self.size, np.empty((3, inputs[0].shape[1]), Bits))


@kernel
def _generate(
    box: Floats,
    comparators: Floats,
    keys: Keys,
    members: Members,
    inputs: tuple[Floats, Floats],
    out: Floats,
    settings: tuple[int, Keys],
) -> None:
    (recent, groups), (size, scratch) = inputs, settings
    randoms, models, leads = scratch[0], scratch[1], scratch[2]
    for subgroup in range(len(members)):
        run, comparator, key = open_subgroup(comparators, keys, subgroup)
        group, agents = groups[run], members_of(members, subgroup)
        for i in range(len(agents)):
            models[i], randoms[i] = below(bits(key, agents[i]), len(group))
        for _ in range(1, size):
            for i in range(len(agents)):
                models[i], randoms[i] = challenge(group, models[i], True, comparator, randoms[i])
        for i in range(len(agents)):
            state = recent[run, agents[i]]
            leads[i] = as_good(group[models[i]], state, comparator, key + agents[i])
        for start in range(0, box.shape[1], LANES):
            at = whole_span(start)
            lower, upper = box[0][at], box[1][at]
            for i in range(len(agents)):
                model, own = group[models[i]][at], recent[run, agents[i]][at]
                centre, gap = where(leads[i] > Bits(0), model, own), model - own
                reach = where(gap > 0.0, gap, own - model)  # Eq. 9
                low = where(centre - reach > lower, centre - reach, lower)
                high = where(centre + reach < upper, centre + reach, upper)
                draws, randoms[i] = uniforms(randoms[i], at)
                put(out[run, agents[i]], at, low + draws * (high - low))
