"""SHADE: current-to-pbest differential evolution that learns its scale and crossover rate from
a history of successes (Tanabe and Fukunaga, 2013). With the further settings here and a shrinking
group, it is their L-SHADE (2014), or Brest, Maučec and Bošković's jSO (2017)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from cgo.arrays import Floats, Ints, Keys, Members
from cgo.core.landscape import Landscape, RandomStreams, Search
from cgo.core.rules import STATE, STATES, Initialising, Rule, Updating
from cgo.core.states import Layout
from cgo.kernels.comparison import Comparator, Quality, holds, open_subgroup, quality, rank
from cgo.kernels.jit import inline, kernel
from cgo.kernels.random import Bits, below, bits, draw, in_disc, polar_factor, uniforms
from cgo.kernels.rows import AUTHOR, OBJECTIVE, VIOLATION, copy, members_of
from cgo.kernels.simd import LANES, places, where, whole_span
from cgo.parameters import flag, fraction, number, parameter

HISTORY = "history"

# Tanabe and Fukunaga's settings.
_FIRST_MEAN = 0.5
_SPREAD = 0.1  # of the scale and the crossover rate around their means
_FEWEST_LEADERS = 2
_TERMINAL = -1.0  # a mean so far below 0 that every crossover rate around it is 0

# jSO's schedules: each value holds until that part of the budget is spent.
_PULLS = ((0.2, 0.7), (0.4, 0.8), (math.inf, 1.2))  # F_w / F
_LEAST_RATES = ((0.25, 0.7), (0.5, 0.6), (math.inf, 0.0))
_LARGEST_SCALES = ((0.6, 0.7), (math.inf, 1.0))

_TINY, _HUGE = 1e-300, 1e300  # keep weights finite when a gain is 0, or its parent had failed


@dataclass(frozen=True)
class History:
    """Rows of mean (scale, crossover rate), oldest first, and parents that were replaced."""

    means: Floats
    archive: Floats


class Histories:
    """Those of a block's runs, as arrays. Each archive has room for `size` parents.

    Only the first `learnt` rows of the means change.
    """

    def __init__(self, runs: int, length: int, learnt: int, size: int, dimension: int) -> None:
        self.learnt = learnt
        self._dimension, self._means = dimension, np.empty((runs, length, 2))
        self._archives = np.zeros((runs, size, dimension + -dimension % LANES))
        self._held = np.zeros(runs, np.int64)
        self.arrays = self._means, self._archives, self._held

    def shrink(self, size: int) -> None:
        """Cut a single run's archive, in which the parents lie in no order."""
        self._archives, self._held[0] = self._archives[:, :size], min(self._held[0], size)
        self.arrays = self._means, self._archives, self._held

    def __getitem__(self, run: int) -> History:
        return History(self._means[run], self._archives[run, : self._held[run], : self._dimension])

    def __setitem__(self, runs: slice, histories: Sequence[History]) -> None:
        for run, history in enumerate(histories, runs.start):
            self._means[run], self._held[run] = history.means, len(history.archive)
            self[run].archive[:] = history.archive


@dataclass(frozen=True)
class EmptyHistory(Initialising):
    """`length` (H) rows of means, which start at `scale` (M_F) and `rate` (M_CR), or at 0.5. With
    `fixed`, one more row always has that value. The archive holds `archive` parents an agent, or 1.
    """

    name = makes = HISTORY
    length: int = parameter("H", number(1, 1e6, whole=True), 6)
    scale: float | None = parameter("M_F", fraction, None)
    rate: float | None = parameter("M_CR", fraction, None)
    fixed: float | None = parameter("fixed", fraction, None)
    archive: float | None = parameter("archive", number(0, 100), None)

    def tags(self, dimension: int) -> dict[str, int]:
        # The kernels take them as one stretch of the row, in this order. With the row's own end,
        # it leaves the room to store the parent in whole spans.
        return {"parent": dimension, "parent_quality": 2, "control": 2}

    def room(self, runs: int, size: int, dimension: int) -> Histories:
        rows = self.length + (self.fixed is not None)
        return Histories(runs, rows, self.length, self._parents(size), dimension)

    def shrink(self, room: Histories, size: int) -> None:
        room.shrink(self._parents(size))

    def _parents(self, size: int) -> int:
        return size if self.archive is None else round(self.archive * size)

    def create(self, search: Search, size: int) -> History:
        first = [_FIRST_MEAN if mean is None else mean for mean in (self.scale, self.rate)]
        fixed = [] if self.fixed is None else [[self.fixed] * 2]
        return History(np.array([first] * self.length + fixed), np.empty((0, len(search.lower))))


@dataclass(frozen=True)
class Shade(Rule):
    """Each agent moves towards one of the best `elite` (p) of the set. With `distinct`, neither
    end of the difference that it adds is its own state, which matters in a small group."""

    name = "shade"
    version = 2
    inputs = (STATE, STATES, HISTORY)
    renews_tags = True
    elite: float = parameter("p", fraction, 0.11)
    distinct: bool | None = parameter("distinct", flag, None)

    def settings(self, landscape: Landscape, runs: int) -> Floats:
        """Return a row for each run: p, the weight of the pull towards the leader, the least
        crossover rate and the largest scale."""
        return _unchanging(self.elite, runs)

    def generate(
        self,
        landscape: Landscape,
        streams: RandomStreams,
        members: Members,
        inputs: Sequence[Any],
        out: Floats,
    ) -> None:
        own, groups, histories = inputs
        size, agents = groups.shape[1], out.shape[1]
        _generate(
            (landscape.comparators, streams.keys, members),
            (own, groups, *histories.arrays),
            landscape.padded_box,
            out,
            _places(landscape.layout),
            (self.settings(landscape, len(out)), bool(self.distinct) and size > 2),
            (np.empty(size, np.int64), np.empty((5, agents), Bits), np.empty((4, agents))),
        )


@lru_cache(64)
def _unchanging(elite: float, runs: int) -> Floats:
    return np.tile([elite, 1.0, 0.0, 1.0], (runs, 1))


@dataclass(frozen=True)
class Jso(Shade):
    """Its settings follow the budget, and p falls to half of `elite` at the end."""

    name = "jso"
    version = 1
    elite: float = parameter("p", fraction, 0.25)
    distinct: bool | None = parameter("distinct", flag, True)

    def settings(self, landscape: Landscape, runs: int) -> Floats:
        return np.array([self._at(landscape.progress(run)) for run in range(runs)])

    def _at(self, progress: float) -> list[float]:
        schedules = _PULLS, _LEAST_RATES, _LARGEST_SCALES
        now = [next(value for end, value in each if progress < end) for each in schedules]
        return [self.elite * (1 - progress / 2), *now]


def _places(layout: Layout) -> tuple[int, int]:
    """Where the tag of the parent's variables starts and stops."""
    return layout.tags["parent"].start, layout.tags["parent"].stop


@inline
def _draw_controls(means: Floats, limits: Floats, count: int, wholes: Keys, reals: Floats) -> None:
    """From the bits in `wholes[0]`, draw scales and crossover rates into `reals[:2]`, each pair
    around one row of the means. `limits` has the least rate and the largest scale."""
    randoms, rows, least_rate, largest_scale = wholes[0], wholes[1], limits[0], limits[1]
    scales, rates, squares, sides = reals[0], reals[1], reals[2], reals[3]
    for i in range(count):
        rows[i], random = below(randoms[i], len(means))
        scales[i], randoms[i] = draw(random)
    for i in range(count):
        scales[i] = _cauchy(means[rows[i], 0], scales[i])
    for i in range(count):
        while scales[i] <= 0:  # the draw is on condition that it is positive
            part, randoms[i] = draw(randoms[i])
            scales[i] = _cauchy(means[rows[i], 0], part)
        sides[i], _, squares[i], randoms[i] = in_disc(randoms[i])
    for i in range(count):
        normal = sides[i] * polar_factor(squares[i])
        scales[i] = min(scales[i], largest_scale)
        rates[i] = min(max(means[rows[i], 1] + _SPREAD * normal, least_rate), 1.0)


@inline
def _cauchy(mean: float, part: float) -> float:
    return mean + _SPREAD * math.tan(math.pi * (part - 0.5))


@inline
def _measured(state: Floats, comparator: Comparator) -> Quality:
    """What gains are measured in: (violation, objective), or the keys of a rule that has keys."""
    if comparator[1] < 0:
        return quality(state, comparator)
    return state[VIOLATION], state[OBJECTIVE]


@kernel
def _generate(
    comparing: tuple[Floats, Keys, Members],
    chunks: tuple[Floats, Floats, Floats, Floats, Ints],
    box: Floats,
    out: Floats,
    tag: tuple[int, int],
    options: tuple[Floats, bool],
    scratch: tuple[Ints, Keys, Floats],
) -> None:
    (comparators, keys, members), (order, wholes, reals) = comparing, scratch
    settings, distinct = options
    personal_best, groups, means, archives, held = chunks
    lower, upper, size, dimension = box[0], box[1], groups.shape[1], tag[1] - tag[0]
    randoms, followed, firsts = wholes[0], wholes[1], wholes[2]
    seconds, forced, scales, rates = wholes[3], wholes[4], reals[0], reals[1]
    for subgroup in range(len(members)):
        if not _takes_part(members, subgroup, len(keys)):
            continue
        run, comparator, key = open_subgroup(comparators, keys, subgroup)
        group, agents, pool = groups[run], members_of(members, subgroup), size + held[run]
        elite, pull = settings[run, 0], settings[run, 1]
        leaders = order[: max(_FEWEST_LEADERS, round(elite * size))]
        rank(group, comparator, key, leaders)
        for i in range(len(agents)):
            randoms[i] = bits(key, agents[i])
        _draw_controls(means[run], settings[run, 2:], len(agents), wholes, reals)
        for i in range(len(agents)):
            place, random = below(randoms[i], len(leaders))
            firsts[i], random = below(random, size)
            ahead, random = below(random, pool - 1)
            forced[i], randoms[i] = below(random, dimension)
            second = np.int64(firsts[i] + ahead) + 1
            followed[i], seconds[i] = leaders[place], where(second < pool, second, second - pool)
        for i in range(len(agents) if distinct else 0):
            while firsts[i] == agents[i]:
                firsts[i], randoms[i] = below(randoms[i], size)
            while seconds[i] == agents[i] or seconds[i] == firsts[i]:
                seconds[i], randoms[i] = below(randoms[i], pool)
        for i in range(len(agents)):
            own, child = personal_best[run, agents[i]], out[run, agents[i]]
            scale, crossover, random, second = scales[i], rates[i], randoms[i], seconds[i]
            leader, added = group[followed[i]], group[firsts[i]]
            taken = group[second] if second < Bits(size) else archives[run, second - Bits(size)]
            author, parent = child[AUTHOR], child[tag[0] :]
            for start in range(0, len(lower), LANES):
                at = whole_span(start)
                mutant = own[at] + scale * (pull * (leader[at] - own[at]) + added[at] - taken[at])
                draws, random = uniforms(random, at)
                x = where((draws < crossover) | (places(at) == forced[i]), mutant, own[at])
                x = where(x >= lower[at], x, 0.5 * own[at] + 0.5 * lower[at])
                child[at] = where(x <= upper[at], x, 0.5 * own[at] + 0.5 * upper[at])
            for start in range(0, len(lower), LANES):
                at = whole_span(start)
                parent[at] = where(lower[at] <= upper[at], own[at], lower[at])  # padded with NaN
            parent[dimension + 1], parent[dimension] = _measured(own, comparator)
            parent[dimension + 2], parent[dimension + 3], child[AUTHOR] = scale, crossover, author


@inline
def _takes_part(members: Members, subgroup: int, runs: int) -> bool:
    """Whether any subgroup of the same run has members. Other runs draw no key."""
    count = 0
    for other in range(subgroup % runs, len(members), runs):
        count += members[other, 0]
    return count > 0


@dataclass(frozen=True)
class RecordSuccesses(Updating):
    """Adds the Lehmer means of the settings that beat their parents, weighted by the gain.

    The new row keeps the part `inertia` of the one that it replaces. With `terminal`, successes
    that all had a crossover rate of 0 leave a row that gives no other rate.
    """

    name = "successes"
    version = 2
    updates = HISTORY
    terminal: bool | None = parameter("terminal", flag, None)
    inertia: float | None = parameter("inertia", fraction, None)

    def update(
        self,
        landscape: Landscape,
        streams: RandomStreams,
        members: Members,
        chunk: Any,
        source: Floats,
    ) -> None:
        _record(
            (landscape.comparators, streams.keys, members),
            chunk.arrays,
            source,
            _places(landscape.layout),
            (chunk.learnt, self.inertia or 0.0, _TERMINAL if self.terminal else 0.0),
            np.empty(source.shape[1], np.uint32),
        )


@kernel
def _record(
    comparing: tuple[Floats, Keys, Members],
    histories: tuple[Floats, Floats, Ints],
    source: Floats,
    tag: tuple[int, int],
    settings: tuple[int, float, float],
    winners: Members,
) -> None:
    """A full archive keeps a random choice of the old parents and the new."""
    (comparators, keys, members), (means, archives, held) = comparing, histories
    learnt, inertia, without_crossover = settings
    first, end = Bits(tag[0]), Bits(tag[1] + 2)  # the parent ends in its quality, as a state does
    for run in range(len(keys)):
        if not _takes_part(members, run, len(keys)):
            continue
        archive, seen, largest = archives[run], held[run], _TINY
        scales = scale_squares = rates = rate_squares = 0.0  # sums, weighted by gain / largest
        for subgroup in range(run, len(members), len(keys)):
            _, comparator, key = open_subgroup(comparators, keys, subgroup)
            count = Bits(0)
            for agent in members_of(members, subgroup):
                child, parent = source[run, agent], source[run, agent][:end]
                old = parent[VIOLATION], parent[OBJECTIVE]
                rival = old if comparator[1] < 0 else quality(parent, comparator)
                lost = holds(rival, quality(child, comparator), comparator[2], key + Bits(agent))
                winners[count] = agent
                count += Bits(not (lost | math.isnan(child[end])))
            for agent in winners[:count]:
                child, parent = source[run, agent], source[run, agent][:end]
                scale, rate = child[end], child[end + Bits(1)]
                old, new = (parent[VIOLATION], parent[OBJECTIVE]), _measured(child, comparator)
                gain = where(new[0] < old[0], old[0] - new[0], old[1] - new[1])
                gain = min(max(gain, _TINY), _HUGE)
                kept, largest = min(largest / gain, 1.0), max(largest, gain)
                weight = gain / largest
                scales, rates = kept * scales + weight * scale, kept * rates + weight * rate
                scale_squares = kept * scale_squares + weight * scale * scale
                rate_squares = kept * rate_squares + weight * rate * rate
                drawn, _ = below(bits(key, agent), seen + 1)
                place, seen = seen if seen < len(archive) else np.int64(drawn), seen + 1
                if place < len(archive):
                    copy(child[first:], archive[place])
        if seen > held[run]:
            own = means[run, :learnt]
            scale, rate = scale_squares / scales, rate_squares / max(rates, _TINY)
            rate = rate if rates > 0 else without_crossover
            scale, rate = scale + inertia * (own[0, 0] - scale), rate + inertia * (own[0, 1] - rate)
            for row in range(1, len(own)):
                own[row - 1, 0], own[row - 1, 1] = own[row, 0], own[row, 1]
            own[-1, 0], own[-1, 1] = scale, rate
        held[run] = min(seen, len(archive))
