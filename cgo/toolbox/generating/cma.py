"""CMA-ES as a group chunk, which restarts itself with twice the samples (Auger and Hansen, 2005).

The model lives in the unit cube of the variables that are not fixed. A sample outside the cube
is mirrored back in, and keeps its true place in a tag.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgo.arrays import Floats, Ints, Members
from cgo.core.landscape import Landscape, RandomStreams, Search
from cgo.core.progress import LOCAL, hopeless, progressed
from cgo.core.rules import Initialising, Rule, Updating, busy_subgroups
from cgo.core.states import States
from cgo.kernels.jit import kernel
from cgo.kernels.rows import OBJECTIVE, members_of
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
_FAR = 0.25  # of the range: nearer samples must stay put, or the mean could not settle on a bound
_STEP_LIMITS = (1e-20, 1e6)  # beyond them the covariance only makes up for a drifting step size


class Model:
    """A Gaussian, and the states gathered for its next update, which takes at least `samples`."""

    def __init__(self, search: Search, step: float, breadth: float = 1) -> None:
        width = search.upper - search.lower
        self.free = np.flatnonzero(width > 0)
        self.lower, self.width = search.lower[self.free], width[self.free]
        self.integer = (search.integer & ~search.scaling.stretched)[self.free]  # evenly spaced
        self.continuous, self.all_integer = ~self.integer, bool(self.integer.all())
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
        self.gaussian = Gaussian(mean, self._first_step, floor, upper - lower)
        self.record, self.idle = [math.inf, math.inf], 0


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
        return 3 * dimension**2

    def create(self, search: Search, size: int) -> Model:
        return Model(search, self.step, self.breadth or 1)


@dataclass(frozen=True)
class SampleGaussian(Rule):
    name = "cma"
    version = 2
    inputs = (COVARIANCE,)
    renews_tags = True

    def turns(self, agents: int, dimension: int, *inputs: Model) -> int:
        return inputs[0].samples - sum(map(len, inputs[0].gathered))

    def generate(
        self,
        landscape: Landscape,
        streams: RandomStreams,
        members: Members,
        inputs: Sequence[Any],
        out: Floats,
    ) -> None:
        tag = landscape.layout.tags["sample"].start
        for subgroup, agents in busy_subgroups(members):
            run = subgroup % len(out)
            model = inputs[0][run]
            normal = streams.generators[run].standard_normal((agents, len(model.free)))
            samples = model.gaussian.mean, model.gaussian.moves(normal), model.free
            _place(*samples, landscape.box, members, subgroup, out, tag)


@kernel
def _place(
    mean: Floats,
    moves: Floats,
    free: Ints,
    box: Floats,
    members: Members,
    subgroup: int,
    out: Floats,
    tag: int,
) -> None:
    """Write the samples into the members' states."""
    lower, upper, children = box[0], box[1], out[subgroup % len(out)]
    for row, agent in enumerate(members_of(members, subgroup)):
        child = children[agent]
        for fixed in range(len(lower) if len(free) < len(lower) else 0):
            child[fixed] = lower[fixed]
        for column in range(len(free)):
            index, unit = np.uint64(free[column]), mean[column] + moves[row, column]
            mirrored = abs(unit - 2 * np.rint(unit / 2))
            x = lower[index] + mirrored * (upper[index] - lower[index])
            child[index] = min(x, upper[index]) if x >= lower[index] else lower[index]
            child[np.uint64(tag) + index] = unit


@dataclass(frozen=True)
class AdaptGaussian(Updating):
    """`growth` multiplies the samples of an update at each restart."""

    name = "cma"
    version = 2
    updates = COVARIANCE
    growth: float = parameter("growth", number(1, 10), 2.0)

    def absorb(self, search: Search, held: Model, submitted: States) -> None:
        if not len(held.free):
            return
        held.gathered.append(submitted.rows)
        if sum(map(len, held.gathered)) < held.samples:
            return
        rows = np.concatenate(held.gathered) if len(held.gathered) > 1 else submitted.rows
        order, held.gathered = search.order(States(rows, search.layout)), []
        units, tag = np.empty((len(rows), len(held.free))), search.layout.tags["sample"].start
        _read_units(rows, order, tag, held.free, held.lower, held.width, units)
        held.gaussian.update(_folded(units, held.gaussian.mean) if search.width > 1 else units)
        # The third quartile stands for the samples: it moves steadily where the best one jumps.
        leader = rows[order.item(0), OBJECTIVE:].tolist()
        typical = rows[order.item(len(rows) * 3 // 4), OBJECTIVE:].tolist()
        if _exhausted(held, len(rows), leader, typical, search):
            held.samples = min(int(self.growth * len(rows)), _MOST_SAMPLES * len(held.free))
            held.restart(search)


@kernel
def _read_units(
    rows: Floats, order: Ints, tag: int, free: Ints, lower: Floats, width: Floats, units: Floats
) -> None:
    """Where the states lie in the model's cube, in this order. A foreign one has no tag."""
    for place in range(len(order)):
        state = rows[order[place]]
        for column in range(len(free)):
            unit = state[np.uint64(tag + free[column])]
            if math.isnan(unit):
                unit = (state[free[column]] - lower[column]) / width[column]
            units[place, column] = unit


def _folded(units: Floats, mean: Floats) -> Floats:
    """Far samples at their mirror images nearest to the mean. Overlapping generations are never
    ranked together, so each could follow another image and keep the deviation wide for ever."""
    images = np.array([units, -units])
    images -= 2 * np.rint((images - mean) / 2)
    nearest = np.where(np.less_equal(*np.abs(images - mean)), *images)
    return np.where(np.abs(units - mean) < _FAR, units, nearest)


def _exhausted(
    model: Model, samples: int, leader: list[float], typical: list[float], search: Search
) -> bool:
    """Whether the model has converged, stopped making progress or diverged."""
    model.idle += 1
    if progressed(model.record, typical):
        model.record, model.idle = typical, 0
    patience = 10 + 30 * len(model.free) / samples  # updates (Auger and Hansen, 2005)
    stretched, cut = _PATIENCE_FACTOR * patience, patience / _PATIENCE_FACTOR
    spread, widest = model.gaussian.widest(model.continuous)
    spread = 1.0 if model.all_integer else spread
    return (
        model.idle > (stretched if progressed(typical, leader) else cut)
        or (_SPAN * spread < LOCAL and hopeless(leader, typical, search.best_quality))
        or spread < _CONVERGED
        or widest > _DIVERGED
        or not _STEP_LIMITS[0] < model.gaussian.step < _STEP_LIMITS[1]
    )
