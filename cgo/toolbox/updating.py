"""The paper's updating rules (Section 2.3.3)."""

from dataclasses import dataclass

import numpy as np

from cgo.arrays import Floats, Keys, Members
from cgo.core.landscape import Landscape, RandomStreams
from cgo.core.rules import STATE, STATES, Updating
from cgo.kernels.comparison import as_good, challenge, comparator_of, open_subgroup
from cgo.kernels.jit import kernel
from cgo.kernels.random import Bits, below, bits, next_key
from cgo.kernels.rows import copy, members_of
from cgo.parameters import count, parameter


@dataclass(frozen=True)
class Direct(Updating):
    """R_UE:S^D: always replace."""

    name = "direct"
    updates = STATE

    def update(
        self,
        landscape: Landscape,
        streams: RandomStreams,
        members: Members,
        chunk: Floats,
        source: Floats,
    ) -> None:
        _direct(members, chunk, source)


@dataclass(frozen=True)
class Greedy(Updating):
    """R_UE:S^G: replace if the new state is at least as good."""

    name = "greedy"
    updates = STATE

    def update(
        self,
        landscape: Landscape,
        streams: RandomStreams,
        members: Members,
        chunk: Floats,
        source: Floats,
    ) -> None:
        _greedy(landscape.comparators, streams.keys, members, chunk, source)


@dataclass(frozen=True)
class Tournament(Updating):
    """R_UE:X^TS: each new state replaces the worst of `size` (C_NTW) random states of the set."""

    name = "tournament"
    updates = STATES
    size: int = parameter("C_NTW", count, 4)

    def update(
        self,
        landscape: Landscape,
        streams: RandomStreams,
        members: Members,
        chunk: Floats,
        source: Floats,
    ) -> None:
        comparing = landscape.comparators, streams.keys, members
        _tournament(*comparing, chunk, source, self.size, np.empty((3, len(chunk)), Bits))


@kernel
def _direct(members: Members, chunk: Floats, source: Floats) -> None:
    for subgroup in range(len(members)):
        run = subgroup % len(chunk)
        for agent in members_of(members, subgroup):
            copy(source[run, agent], chunk[run, agent])


@kernel
def _greedy(
    comparators: Floats, keys: Keys, members: Members, chunk: Floats, source: Floats
) -> None:
    for subgroup in range(len(members)):
        run, comparator, key = open_subgroup(comparators, keys, subgroup)
        for agent in members_of(members, subgroup):
            new, old = source[run, agent], chunk[run, agent]
            if as_good(new, old, comparator, key + agent):
                copy(new, old)


@kernel
def _tournament(
    comparators: Floats,
    keys: Keys,
    members: Members,
    chunk: Floats,
    source: Floats,
    size: int,
    scratch: Keys,
) -> None:
    """Each of a run's tournaments waits for the one before, so the runs go side by side."""
    opened, randoms, worst, runs = scratch[0], scratch[1], scratch[2], len(keys)
    for first in range(0, len(members), runs):
        lists, rules, most = members[first:], comparators[first:], 0
        for run in range(runs):
            opened[run], most = next_key(keys, run), max(most, lists[run, 0])
        for place in range(Bits(1), Bits(1 + most)):
            for run in range(runs):
                random = bits(opened[run], lists[run, place])
                worst[run], randoms[run] = below(random, chunk.shape[1])
            for _ in range(1, size):
                for run in range(runs):
                    worst[run], randoms[run] = challenge(
                        chunk[run], worst[run], False, comparator_of(rules, run), randoms[run]
                    )
            for run in range(runs):
                if place <= lists[run, 0]:
                    copy(source[run, lists[run, place]], chunk[run, worst[run]])
