"""SHADE: current-to-pbest differential evolution that learns its scale and crossover rate from
a history of successes (Tanabe and Fukunaga, 2013)."""

from dataclasses import dataclass

import numpy as np

from cgo.arrays import Floats
from cgo.core.landscape import Search
from cgo.core.rules import STATE, STATES, Initialising, Rule, Updating
from cgo.core.states import States
from cgo.parameters import fraction, number, parameter

HISTORY = "history"

# Tanabe and Fukunaga's settings.
_FIRST_MEAN = 0.5
_SPREAD = 0.1  # of the scale and the crossover rate around their means
_FEWEST_LEADERS = 2

_TINY, _HUGE = 1e-300, 1e300  # keep weights finite when a gain is 0, or its parent had failed


@dataclass
class History:
    """Rows of mean (scale, crossover rate), oldest first, and parents that were replaced."""

    means: Floats
    archive: Floats
    capacity: int


def _tags(dimension: int) -> dict[str, int]:
    return {"control": 2, "parent": dimension, "parent_quality": 2}


@dataclass(frozen=True)
class EmptyHistory(Initialising):
    name = makes = HISTORY
    length: int = parameter("H", number(1, 1e6, whole=True), 6)

    def tags(self, dimension: int) -> dict[str, int]:
        return _tags(dimension)

    def create(self, search: Search, size: int) -> History:
        means = np.full((self.length, 2), _FIRST_MEAN)
        return History(means, np.empty((0, len(search.lower))), size)


@dataclass(frozen=True)
class Shade(Rule):
    """Each agent moves towards one of the best `elite` (p) of the set."""

    name = "shade"
    inputs = (STATE, STATES, HISTORY)
    elite: float = parameter("p", fraction, 0.11)

    def propose(self, search: Search, own: States, group: States, history: History) -> States:
        rng, agents = search.rng, search.agents
        means = history.means[rng.integers(len(history.means), size=agents)]
        # A Cauchy draw on condition that it is positive, by inverting its distribution.
        angle = rng.uniform(np.arctan(-means[:, 0] / _SPREAD), np.pi / 2)
        scale = np.minimum(means[:, 0] + _SPREAD * np.tan(angle), 1.0)
        crossover = np.clip(rng.normal(means[:, 1], _SPREAD), 0.0, 1.0)

        pool = np.concatenate([group.x, history.archive])
        elite = max(_FEWEST_LEADERS, round(self.elite * len(group)))
        leaders = rng.choice(search.order(group)[:elite], agents)
        first = rng.integers(len(group), size=agents)
        second = (first + 1 + rng.integers(max(len(pool) - 1, 1), size=agents)) % len(pool)
        mutant = own.x + scale[:, None] * (pool[leaders] - own.x + pool[first] - pool[second])

        crosses = rng.random(mutant.shape) < crossover[:, None]
        crosses[np.arange(agents), rng.integers(mutant.shape[1], size=agents)] = True
        x = np.where(crosses, mutant, own.x)
        bounded = np.clip(x, search.lower, search.upper)
        return search.layout.states(
            np.where(x == bounded, x, (own.x + bounded) / 2),
            control=np.column_stack([scale, crossover]),
            parent=own.x,
            parent_quality=np.column_stack([own.f, own.violation]),
        )


@dataclass(frozen=True)
class RecordSuccesses(Updating):
    """Adds the Lehmer means of the settings that beat their parents, weighted by the gain."""

    name = "successes"
    updates = HISTORY

    def absorb(self, search: Search, held: History, submitted: States) -> None:
        children = submitted[~np.isnan(submitted.tag("control")[:, 0])]
        parents = search.layout.states(children.tag("parent"))
        parents.f[:], parents.violation[:] = children.tag("parent_quality").T
        won = ~search.as_good(parents, children)
        if not won.any():
            return
        children, parents = children[won], parents[won]
        closer = children.violation < parents.violation
        gains = np.where(closer, parents.violation - children.violation, parents.f - children.f)
        gains = np.clip(gains, _TINY, _HUGE)
        weights, control = (gains / gains.max())[:, None], children.tag("control")
        total = np.maximum((weights * control).sum(axis=0), _TINY)
        mean = (weights * control**2).sum(axis=0) / total
        held.means = np.vstack([held.means[1:], mean])
        archive = np.concatenate([held.archive, parents.x])
        held.archive = archive[search.rng.permutation(len(archive))[: held.capacity]]
