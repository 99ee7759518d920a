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

_START = (0.1, 0.9)  # where a new mean lies, so that few of its samples need mirroring
_INTEGER_DEVIATION = 0.2  # the floor in few dimensions, in units: about 1 sample in 80 moves
_MOST_SAMPLES = 100  # for each variable, so that a late restart still gets its updates
_SPAN = 4  # deviations from end to end of the samples
# The usual patience is stretched while the best sample still leads the typical one, and cut once
# they are level.
_PATIENCE_FACTOR = 3
_CONVERGED = 1e-13  # a deviation, in ranges, at which samples differ by little but rounding
_DIVERGED = 100  # a deviation, in ranges, at which mirrored samples are as good as random
_STEP_LIMITS = (1e-20, 1e6)  # beyond them the covariance only makes up for a drifting step size


class Model:
    """A Gaussian, and the states gathered for its next update, which takes at least `samples`."""

    def __init__(self, search: Search, step: float, breadth: float = 1) -> None:
        width = search.upper - search.lower
        self.free = np.flatnonzero(width > 0)
        self.lower, self.width = search.lower[self.free], width[self.free]
        self.integer = (search.integer & ~search.scaling.stretched)[self.free]  # evenly spaced
        self.samples = 4 + int(3 * math.log(max(len(self.free), 1)))  # Hansen (2016), Eq. 48
        self.samples = round(breadth * self.samples)
        self.gathered: list[Floats] = []
        self._first_step = step
        self.restart(search)

    def restart(self, search: Search) -> None:
        dimension = len(self.free)
        floor = self.integer * min(_INTEGER_DEVIATION, max(dimension, 1) ** -0.5) / self.width
        # An open variable's usual range is a part of its axis.
        lower, upper = (search.scaling.usual[:, self.free] - self.lower) / self.width
        mean = lower + (upper - lower) * search.rng.uniform(*_START, dimension)
        self.gaussian = Gaussian(mean, self._first_step, floor)
        self.gaussian.lengths = upper - lower
        self.gaussian.covariance *= (upper - lower) ** 2
        self.record, self.idle = np.full(2, np.inf), 0


@dataclass(frozen=True)
class WideGaussian(Initialising):
    """Starts at a random place, with a deviation of `step` (sigma) of each range, and with
    `breadth` times the usual samples for an update."""

    name = makes = COVARIANCE
    step: float = parameter("sigma", positive, 0.25)
    breadth: float | None = parameter("breadth", number(1, 100), None)

    def tags(self, dimension: int) -> dict[str, int]:
        return {"sample": dimension}

    def footprint(self, dimension: int, constraints: int) -> int:
        return 6 * dimension**2

    def create(self, search: Search, size: int) -> Model:
        return Model(search, self.step, self.breadth or 1)


@dataclass(frozen=True)
class SampleGaussian(Rule):
    name = "cma"
    inputs = (COVARIANCE,)

    def turns(self, agents: int, dimension: int, *inputs: Model) -> int:
        return inputs[0].samples - sum(map(len, inputs[0].gathered))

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
            held.samples = min(int(self.growth * len(ranked)), _MOST_SAMPLES * len(held.free))
            held.restart(search)


def _exhausted(model: Model, ranked: States, best: States) -> bool:
    """Whether the model has converged, stopped making progress or diverged."""
    # The third quartile stands for the samples: it moves steadily where the best one jumps.
    leader, typical = ranked.rows[[0, len(ranked) * 3 // 4], OBJECTIVE:]
    model.idle += 1
    if progressed(model.record, typical):
        model.record, model.idle = typical, 0
    patience = 10 + 30 * len(model.free) / len(ranked)  # updates (Auger and Hansen, 2005)
    stretched, cut = _PATIENCE_FACTOR * patience, patience / _PATIENCE_FACTOR
    deviations = model.gaussian.deviations()
    spread = 1.0 if model.integer.all() else deviations[~model.integer].max()
    return bool(
        model.idle > (stretched if progressed(typical, leader) else cut)
        or (_SPAN * spread < LOCAL and hopeless(leader, typical, best.rows[0, OBJECTIVE:]))
        or spread < _CONVERGED
        or deviations.max() > _DIVERGED
        or not _STEP_LIMITS[0] < model.gaussian.step < _STEP_LIMITS[1]
    )
