"""The social cognitive rule, R_GE^SC (Section 3.4.3; Xie, Zhang and Yang, 2002)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cgo.arrays import Floats, Keys, Members
from cgo.core.landscape import Landscape, RandomStreams
from cgo.core.rules import STATE, STATES, Rule
from cgo.kernels.comparison import as_good, challenge, open_subgroup
from cgo.kernels.jit import kernel
from cgo.kernels.random import Bits, below, bits, uniforms
from cgo.kernels.rows import members_of, put
from cgo.kernels.simd import LANES, where, whole_span
from cgo.parameters import count, parameter


@dataclass(frozen=True)
class SocialCognitive(Rule):
    """Search around the better of the agent's state and the best of `size` (C_NTB) models."""

    name = "sc"
    inputs = (STATE, STATES)
    size: int = parameter("C_NTB", count, 2)

    def generate(
        self,
        landscape: Landscape,
        streams: RandomStreams,
        members: Members,
        inputs: Sequence[Floats],
        out: Floats,
    ) -> None:
        _generate(
            landscape.padded_box,
            landscape.comparators,
            streams.keys,
            members,
            *inputs,
            out,
            self.size,
            np.empty((3, out.shape[1]), Bits),
        )


@kernel
def _generate(
    box: Floats,
    comparators: Floats,
    keys: Keys,
    members: Members,
    recent: Floats,
    groups: Floats,
    out: Floats,
    size: int,
    scratch: Keys,
) -> None:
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
            leads[i] = as_good(
                group[models[i]], recent[run, agents[i]], comparator, key + agents[i]
            )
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
