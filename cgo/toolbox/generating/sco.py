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
from cgo.kernels.rows import AUTHOR, members_of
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
    lower, upper = box[0], box[1]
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
        for i in range(len(agents)):
            model, own, child = group[models[i]], recent[run, agents[i]], out[run, agents[i]]
            model_leads, random, author = leads[i] > 0, randoms[i], child[AUTHOR]
            for start in range(0, len(lower), LANES):
                at = whole_span(start)
                centre, gap = where(model_leads, model[at], own[at]), model[at] - own[at]
                reach = where(gap > 0.0, gap, own[at] - model[at])  # Eq. 9
                low = where(centre - reach > lower[at], centre - reach, lower[at])
                high = where(centre + reach < upper[at], centre + reach, upper[at])
                draws, random = uniforms(random, at)
                child[at] = low + draws * (high - low)
            child[AUTHOR] = author
