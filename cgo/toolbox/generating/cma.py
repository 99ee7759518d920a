"""CMA-ES as a group chunk, which restarts itself with twice the samples (Auger and Hansen, 2005).

The model lives in the unit cube of the variables that are not fixed. A sample outside the cube
is mirrored back in, and keeps its true place in a tag.
"""

import math
from dataclasses import dataclass

import numpy as np

from cgo.arrays import Floats
from cgo.core.landscape import Search
from cgo.core.progress import LOCAL, hopeless, progressed
from cgo.core.rules import Initialising, Rule, Updating
from cgo.core.states import States
from cgo.kernels.rows import OBJECTIVE
from cgo.parameters import number, parameter, positive
from cgo.toolbox.generating.gaussian import Gaussian

COVARIANCE = "covariance"


class Model:
    """A Gaussian, and the states gathered for its next update, which takes at least `samples`."""

    def __init__(self, search: Search, step: float) -> None:
        width = search.upper - search.lower
        self.free = np.flatnonzero(width > 0)
        self.lower, self.width = search.lower[self.free], width[self.free]
        self.integer = search.integer[self.free]
        self.samples = 4 + int(3 * math.log(max(len(self.free), 1)))
        self.gathered: list[Floats] = []
        self._first_step = step
        self.restart(search)

    def restart(self, search: Search) -> None:
        dimension = len(self.free)
        floor = self.integer * min(0.2, max(dimension, 1) ** -0.5) / self.width
        self.gaussian = Gaussian(search.rng.uniform(0.1, 0.9, dimension), self._first_step, floor)
        self.record, self.idle = np.full(2, np.inf), 0


@dataclass(frozen=True)
class WideGaussian(Initialising):
    """Starts at a random place, with a deviation of `step` (sigma) of each range."""

    name = makes = COVARIANCE
    step: float = parameter("sigma", positive, 0.25)

    def tags(self, dimension: int) -> dict[str, int]:
        return {"sample": dimension}

    def footprint(self, dimension: int, constraints: int) -> int:
        return 6 * dimension**2

    def create(self, search: Search, size: int) -> Model:
        return Model(search, self.step)


@dataclass(frozen=True)
class SampleGaussian(Rule):
    name = "cma"
    inputs = (COVARIANCE,)

    def propose(self, search: Search, model: Model) -> States:
        unit = model.gaussian.sample(search.rng.standard_normal((search.agents, len(model.free))))
        states = search.layout.states(np.tile(search.lower, (search.agents, 1)))
        states.x[:, model.free] += (1 - np.abs(unit % 2 - 1)) * model.width
        states.tag("sample")[:, model.free] = unit
        return states


@dataclass(frozen=True)
class AdaptGaussian(Updating):
    """`growth` multiplies the samples of an update at each restart."""

    name = "cma"
    updates = COVARIANCE
    growth: float = parameter("growth", number(1, 10), 2.0)

    def absorb(self, search: Search, held: Model, submitted: States) -> None:
        if not len(held.free):
            return
        held.gathered.append(submitted.rows)
        if sum(map(len, held.gathered)) < held.samples:
            return
        states = States(np.concatenate(held.gathered), search.layout)
        ranked, held.gathered = states[search.order(states)], []
        own = ranked.tag("sample")[:, held.free]
        foreign = (ranked.x[:, held.free] - held.lower) / held.width
        held.gaussian.update(np.where(np.isnan(own), foreign, own))
        if _exhausted(held, ranked, search.best):
            held.samples = min(int(self.growth * len(ranked)), 100 * len(held.free))
            held.restart(search)


def _exhausted(model: Model, ranked: States, best: States) -> bool:
    """Whether the model has converged, stopped making progress or diverged."""
    leader, typical = ranked.rows[[0, len(ranked) * 3 // 4], OBJECTIVE:]
    model.idle += 1
    if progressed(model.record, typical):
        model.record, model.idle = typical, 0
    patience = 10 + 30 * len(model.free) / len(ranked)
    deviations = model.gaussian.deviations()
    spread = 1.0 if model.integer.all() else deviations[~model.integer].max()
    return bool(
        model.idle > (3 * patience if progressed(typical, leader) else patience / 3)
        or (4 * spread < LOCAL and hopeless(leader, typical, best.rows[0, OBJECTIVE:]))
        or spread < 1e-13
        or deviations.max() > 100
        or not 1e-20 < model.gaussian.step < 1e6
    )
