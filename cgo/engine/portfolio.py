"""The meta-managing behaviour B_MM: which agent runs which executive row."""

import numpy as np

from cgo.arrays import Flags, Floats, Ints, Keys, Members
from cgo.kernels.jit import kernel
from cgo.kernels.random import Bits, bits, next_key, uniform
from cgo.kernels.rows import AUTHOR, OBJECTIVE
from cgo.script.model import Script


class Portfolio:
    """`choose` lists each row's agents in `members`, and each chunk's in `submitters`."""

    def __init__(self, script: Script, runs: int, subgroups: int, agents: int) -> None:
        self.weights = np.array([[row.weight for row in script.rows.values()]] * runs)
        self.weights /= self.weights.max()
        self.given_weights = self.weights.copy()
        by_row = [(row,) for row in script.rows]
        by_chunk = {chunk: tuple(script.updaters(chunk)) for chunk in script.memory}
        groups = list(dict.fromkeys([*by_row, *by_chunk.values()]))
        self._membership = np.array(
            [[row in group for row in [*script.rows, None]] for group in groups]
        )
        self.lists = np.zeros((len(groups), subgroups, 1 + agents + 1), np.uint32)
        self._picks = np.zeros(agents, np.uint32)
        # In place of a draw: each run's one row, its first agent, and how many agents run it.
        self.turns = np.zeros((runs, 3), np.int64)
        self.members = list(self.lists[: len(by_row)])
        self.submitters = {key: self.lists[groups.index(rows)] for key, rows in by_chunk.items()}

    def choose(self, keys: Keys, allowance: Ints, generated: Floats) -> bool:
        """Draw a row for each agent of each unfinished run, and return whether there is any."""
        return _choose(
            self.weights,
            self.turns,
            self._membership,
            keys,
            allowance,
            generated,
            self._picks,
            self.lists,
        )

    def shrink(self, agents: int) -> None:
        self._picks = self._picks[:agents]

    def renumber(self, kept: Ints) -> None:
        """List only the agents that had these ascending numbers, by their places among them."""
        for members in self.lists.reshape(-1, self.lists.shape[-1]):
            places = np.flatnonzero(np.isin(kept, members[1 : 1 + members[0]]))
            members[: 1 + len(places)] = len(places), *places


@kernel
def _choose(
    weights: Floats,
    turns: Ints,
    membership: Flags,
    keys: Keys,
    allowance: Ints,
    generated: Floats,
    picks: Members,
    lists: Members,
) -> bool:
    running = False
    for run in range(len(weights)):
        agents = len(picks) if allowance[run] > 0 else 0
        running |= agents > 0
        key, total, threshold = next_key(keys, run), 0.0, 0.0
        for weight in weights[run]:
            total += weight
        for agent in range(agents):
            picks[agent] = 0
        for weight in weights[run, :-1]:
            threshold += weight / total
            for agent in range(agents):
                picks[agent] += uniform(bits(key, agent)) >= threshold
        for agent in range(agents):
            generated[run, agent, AUTHOR] = 1 + picks[agent]
            generated[run, agent, OBJECTIVE] = np.nan
        if turns[run, 2]:
            for agent in range(agents):
                idle = (agent - turns[run, 1]) % agents >= turns[run, 2]
                picks[agent] = weights.shape[1] if idle else turns[run, 0]
                generated[run, agent, AUTHOR] = 1 + turns[run, 0]
                generated[run, agent, OBJECTIVE] = np.inf if idle else np.nan
        parts = lists.shape[1] // len(weights)  # an ensemble divides the agents evenly, in order
        for group in range(len(lists)):
            for part in range(parts):
                members, count = lists[group, part * len(weights) + run], Bits(1)
                for agent in range(
                    Bits(agents * part // parts), Bits(agents * (part + 1) // parts)
                ):
                    members[count] = agent  # branch-free: a non-member's entry is overwritten
                    count += Bits(membership[group, picks[agent]])
                members[0] = count - Bits(1)
    return running
