"""Elitist iterated racing, after irace (López-Ibáñez and others, 2016).

It knows nothing of jobs, and is repeatable: given the same costs, it asks for the same runs.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain, count, islice
from typing import NamedTuple

import numpy as np
from scipy import special

from analysis.statistics.significance import ALPHA, mid_ranks
from cgo.arrays import Floats
from cgo.errors import InputError
from pipelines.tuning.ranges import Range
from pipelines.tuning.sampling import Candidate, anywhere, near

FIRST_TEST = 5  # instances that every candidate meets before any drops out
_PATIENCE = 2  # tests in a row that drop nobody, after which a round makes way for new candidates
_FINAL_SHARE = 0.15  # of the runs, for a last round among the survivors alone
_LEAST_RUNS = 2 * (FIRST_TEST + 1)
_MOST_CANDIDATES = 1000  # in a round
_DRAWS = 20  # for each candidate that is wanted, since some are invalid or repeat another

Cost = tuple[float, ...]  # compared in order, and lower is better


class Instance(NamedTuple):
    problem: int
    seed: int


@dataclass(frozen=True)
class Round:
    """`survivors` has the best first, which has met `instances`. `spent` counts the race's runs."""

    entrants: int
    survivors: list[Candidate]
    instances: int
    spent: int


class Race:
    """`compute` gives the costs of some runs. `identity` is the same for two candidates that are
    one algorithm, and None for an invalid one."""

    def __init__(
        self,
        ranges: Sequence[Range],
        problems: int,
        runs: int,
        seed: int,
        compute: Callable[[list[tuple[Candidate, Instance]]], list[Cost]],
        identity: Callable[[Candidate], Hashable | None],
    ) -> None:
        self._compute, self._identity, self._runs = compute, cache(identity), runs
        self._rng = np.random.default_rng(seed)
        self._ranges = ranges
        self._unmet = _instances(problems, seed)
        self._met: list[Instance] = []  # every survivor has met them all
        self._costs: dict[tuple[Candidate, Instance], Cost] = {}
        self._row = cache(self._ranks_on)
        self._known: dict[Hashable, Candidate] = {}
        # irace's number of rounds, which is also that of the survivors that a round hands on.
        self._elites = int(2 + math.log2(len(ranges)))
        self._rounds = min(self._elites, runs // (_LEAST_RUNS * self._elites))

    def rounds(self, start: Candidate) -> Iterator[Round]:
        """`start` is among the first candidates. The last round's best survivor is the choice."""
        survivors: list[Candidate] = []
        for_search = max(_LEAST_RUNS, int(self._runs * (1 - _FINAL_SHARE)))
        for number in count(1):
            budget = (for_search - len(self._costs)) // max(1, self._rounds - number + 1)
            # Even if none drops out, all can meet the earlier instances and a new one.
            each = max(FIRST_TEST + min(number, FIRST_TEST), len(self._met) + 1)
            wanted = min((budget - len(survivors)) // each, _MOST_CANDIDATES)
            if not (newcomers := self._newcomers(survivors, start, wanted)):
                break
            yield (last := self._round(survivors, newcomers, budget, self._elites))
            survivors = last.survivors
        if not survivors:
            raise InputError("no settings within the ranges are valid")
        if 1 < len(survivors) <= self._runs - len(self._costs):
            yield self._round(survivors, [], self._runs - len(self._costs), 1)

    def _newcomers(
        self, survivors: list[Candidate], start: Candidate, wanted: int
    ) -> list[Candidate]:
        """One that dropped out may be drawn again. There are none if no new one can be found."""
        if wanted <= 0:
            return []
        if survivors:
            drawn = near(self._ranges, survivors, len(self._costs) / self._runs, self._rng)
        else:
            drawn = chain([start], anywhere(self._ranges, wanted, self._rng))
        found: dict[Candidate, None] = {}
        known = len(self._known)
        for candidate in islice(drawn, _DRAWS * wanted):
            if (identity := self._identity(candidate)) is not None:
                candidate = self._known.setdefault(identity, candidate)
                found |= {} if candidate in survivors else {candidate: None}
            if len(found) == wanted:
                break
        return list(found) if len(self._known) > known else []

    def _round(
        self, elites: list[Candidate], newcomers: list[Candidate], budget: int, enough: int
    ) -> Round:
        """Race until `enough` are left. The elites stay until the newcomers have caught up with
        them, so that a few lucky runs cannot displace one that has won over many."""
        alive, end = elites + newcomers, len(self._costs) + budget
        earlier = [self._met[at] for at in self._rng.permutation(len(self._met))]
        order = chain(islice(self._unmet, 1), earlier, self._unmet)
        met: list[Instance] = []
        idle = 0
        while True:
            step = list(islice(order, 1 if met else FIRST_TEST))
            missing = [(c, i) for i in step for c in alive if (c, i) not in self._costs]
            if len(self._costs) + len(missing) > end:
                break
            self._costs |= zip(missing, self._compute(missing) if missing else (), strict=True)
            met += step
            protected = elites if len(met) <= len(earlier) else []
            worse = significantly_worse(self._ranks(alive, met))
            kept = [c for c, drops in zip(alive, worse, strict=True) if c in protected or not drops]
            idle = 0 if protected or kept != alive else idle + 1
            alive = kept
            if not protected and (len(alive) <= enough or (newcomers and idle >= _PATIENCE)):
                break
        self._met = met
        best_first = np.argsort(self._ranks(alive, met).sum(axis=0), kind="stable")
        survivors = [alive[at] for at in best_first[: self._elites]]
        return Round(len(elites + newcomers), survivors, len(met), len(self._costs))

    def _ranks(self, candidates: Sequence[Candidate], instances: Sequence[Instance]) -> Floats:
        """A row for each instance, with 1 for the candidate of the lowest cost."""
        columns = tuple(candidates)
        return np.array([self._row(columns, instance) for instance in instances])

    def _ranks_on(self, candidates: Sequence[Candidate], instance: Instance) -> Floats:
        return ranks_of([self._costs[candidate, instance] for candidate in candidates])


def check_runs(runs: int) -> None:
    if runs < _LEAST_RUNS:
        raise InputError(
            f"tune.runs={runs}: must be at least {_LEAST_RUNS}, to race two candidates"
        )


def ranks_of(costs: Sequence[Cost]) -> Floats:
    places = {cost: place for place, cost in enumerate(sorted(set(costs)))}
    return mid_ranks(np.array([places[cost] for cost in costs]))


def significantly_worse(ranks: Floats) -> Floats:
    """Which columns are worse than the best: by Friedman's test, and then Conover's comparisons.

    For two columns, this is the sign test by its normal approximation.
    """
    instances, columns = ranks.shape
    sums = ranks.sum(axis=0)
    between = ((sums - sums.mean()) ** 2).sum()
    total = ((ranks - ranks.mean()) ** 2).sum()
    if not total or special.chdtrc(columns - 1, (columns - 1) * between / total) >= ALPHA:
        return np.zeros(columns, bool)
    freedom = (instances - 1) * (columns - 1)
    error = math.sqrt(max(0, 2 * (instances * total - between) / freedom))
    return sums - sums.min() > special.stdtrit(freedom, 1 - ALPHA / 2) * error


def _instances(problems: int, seed: int) -> Iterator[Instance]:
    """Every problem in turn, in a random order. No run has `seed` itself, which the test uses."""
    rng = np.random.default_rng([seed, 1])
    while True:
        for problem in rng.permutation(problems):
            yield Instance(int(problem), (seed + int(rng.integers(1, 2**31))) % 2**31)
