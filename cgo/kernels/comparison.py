"""The comparison of states, and the selections that rest on it.

A comparator is a comparing rule R_QC reduced to (relaxation, penalty, chance). A subgroup is the
agents of one run that share one: subgroup s belongs to run s % runs, and only an ensemble has more
subgroups than runs. A penalty of -1 - c stands for a rule that has left each state's quality in its
columns c and c + 1.
"""

from cgo.arrays import Floats, Ints, Keys
from cgo.kernels.jit import inline
from cgo.kernels.random import Bits, below, bits, next_key, uniform
from cgo.kernels.rows import OBJECTIVE, VIOLATION
from cgo.kernels.simd import rarely, where

Comparator = tuple[float, float, float]
Quality = tuple[float, float]


@inline
def comparator_of(comparators: Floats, subgroup: int) -> Comparator:
    return comparators[subgroup, 0], comparators[subgroup, 1], comparators[subgroup, 2]


@inline
def open_subgroup(comparators: Floats, keys: Keys, subgroup: int) -> tuple[int, Comparator, Bits]:
    """A subgroup's run, its comparator, and a new key."""
    run = subgroup % len(keys)
    return run, comparator_of(comparators, subgroup), next_key(keys, run)


@inline
def quality(state: Floats, comparator: Comparator) -> Quality:
    """What the comparator compares: first the violation that counts, then the value."""
    relaxation, penalty, _ = comparator
    value = state[OBJECTIVE]
    if rarely(penalty != 0):
        if penalty < 0:
            return state[int(-1 - penalty)], state[int(-penalty)]
        value += penalty * state[VIOLATION]
    return max(state[VIOLATION], relaxation), value


@inline
def holds(a: Quality, b: Quality, chance: float, key: Bits) -> bool:
    """R_QC: is a at least as good as b? Where chance > 0, each call needs its own key."""
    lead = where(a[0] == b[0], b[1] - a[1], b[0] - a[0])  # NaN between two failed states: a tie
    if rarely(chance > 0) and a[1] <= b[1] and uniform(bits(~key, 0)) < chance:
        return True
    return not lead < 0


@inline
def as_good(a: Floats, b: Floats, comparator: Comparator, key: Bits) -> bool:
    """R_M (Eq. 2): is state a at least as good as state b?"""
    return holds(quality(a, comparator), quality(b, comparator), comparator[2], key)


@inline
def best_of(states: Floats, comparator: Comparator, key: Bits) -> int:
    """Greedy selection, R_SEL^G."""
    best, held = 0, quality(states[0], comparator)
    for index in range(1, len(states)):
        rival = quality(states[index], comparator)
        if rarely(not holds(held, rival, comparator[2], key + Bits(index))):
            best, held = index, rival
    return best


@inline
def challenge(
    states: Floats, kept: Bits, better: bool, comparator: Comparator, random: Bits
) -> tuple[Bits, Bits]:
    """One round of a tournament: the better, or the worse, of state `kept` and a random one."""
    index, random = below(random, len(states))
    wins = as_good(states[index], states[kept], comparator, random) == better
    return where(wins, index, kept), random


@inline
def tournament(
    states: Floats, size: int, comparator: Comparator, random: Bits
) -> tuple[Bits, Bits]:
    """Tournament selection, R_SEL^TS: the best of `size` random states."""
    kept, random = below(random, len(states))
    for _ in range(1, size):
        kept, random = challenge(states, kept, True, comparator, random)
    return kept, random


@inline
def rank(states: Floats, comparator: Comparator, key: Bits, order: Ints) -> None:
    """Fill `order` with the indices of the best states, best first. It may be the shorter.

    By binary insertion, since a stochastic rule gives no sort key. A ranked set takes one pass.
    """
    for new in range(len(states)):
        rival, end = quality(states[new], comparator), min(new, len(order))
        low, high, middle = 0, end, end - 1
        while low < high:
            key += Bits(1)
            ahead = holds(quality(states[order[middle]], comparator), rival, comparator[2], key)
            low, high = where(ahead, middle + 1, low), where(ahead, high, middle)
            middle = (low + high) // 2
        if low < len(order):
            for place in range(min(end, len(order) - 1), low, -1):
                order[place] = order[place - 1]
            order[low] = new
