"""Whether one sample is better than another, and how several rank."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, permutations
from math import comb, factorial, isnan, nan, sqrt

import numpy as np
import scipy  # its parts load on first use: `stats` takes a second, and most tables do without

from analysis.samples.grid import Grid, Label
from analysis.samples.sample import ASSUMED_RUNS, Sample, of_runs
from cgo.arrays import Floats

ALPHA = 0.05
# Values that agree to this relative distance differ by rounding alone.
NOISE = 1e-12
TESTS = {"welch": "Welch's t-test", "mann-whitney": "the Mann-Whitney U (Wilcoxon rank-sum) test"}
# A rank test's p-value is exact where the ranks have at most this many arrangements.
ARRANGEMENTS = 100_000
# With fewer problems, Friedman's statistic is too far from its chi-squared limit.
MANY_PROBLEMS = 20


@dataclass(frozen=True)
class Outcome:
    """`p_value` is that of the test on the feasible values, uncorrected.

    `runs_needed` is given where the rank test has too few runs to find any difference.
    """

    verdict: str
    p_value: float = nan
    runs_needed: int = 0


@dataclass(frozen=True)
class Comparison:
    """`outcomes[row, column]` is there for each of the grid's samples."""

    grid: Grid
    baseline: Label
    outcomes: dict[tuple[Label, Label], Outcome]
    method: str


@dataclass(frozen=True)
class _Difference:
    """`p_sure` is the p-value when printed means are moved as close as their digits allow.

    `p_least` is what the test would give if the two samples lay far apart.
    """

    p_value: float = nan
    p_sure: float = nan
    lower: bool = False
    p_least: float = 0.0


def compare(
    pairs: Sequence[tuple[Sample, Sample]], test: str = "welch", holm: bool = False
) -> list[Outcome]:
    """For each (sample, baseline), the verdict on the sample. The pairs are one Holm family."""
    pairs = [(a, b) for a, b in (_levelled([*map(_counted, pair)]) for pair in pairs)]
    differences = [_difference(sample, baseline, test) for sample, baseline in pairs]
    p_values = np.array([difference.p_sure for difference in differences])
    p_feasible = np.array([_fisher(sample, baseline) for sample, baseline in pairs])
    threshold = strictest = ALPHA
    if holm:
        p_values, p_feasible = holm_adjusted(p_values), holm_adjusted(p_feasible)
        # Holm's procedure stops at a threshold that depends on how many tests are left.
        threshold = ALPHA / max(1, int(np.sum(p_values >= ALPHA)))
        strictest = ALPHA / max(1, int(np.sum(~np.isnan(p_values))))
    outcomes = []
    for pair, difference, p, p_rates in zip(pairs, differences, p_values, p_feasible, strict=True):
        outcome = Outcome(_verdict(*pair, difference.lower, p, p_rates), difference.p_value)
        if outcome.verdict == "tie" and difference.p_least >= threshold:
            outcome = Outcome("untestable", difference.p_value, _runs_needed(strictest))
        outcomes.append(outcome)
    return outcomes


def holm_adjusted(p_values: Floats) -> Floats:
    """Holm's step-down adjustment. A NaN is no test, and stays NaN."""
    order = np.argsort(p_values)[: np.sum(~np.isnan(p_values))]
    adjusted = np.full(len(p_values), nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def ranks(samples: Sequence[Sample]) -> Floats:
    """1 for the best, by how many of the others each is ahead of. Ties share a rank."""
    samples = _levelled(samples)
    deficits = np.zeros(len(samples))
    for i, j in combinations(range(len(samples)), 2):
        lead = _lead(samples[i], samples[j])
        deficits[i] -= lead
        deficits[j] += lead
    return mid_ranks(deficits)


def friedman(table: Floats) -> tuple[Floats, float]:
    """From rows of ranks: each column's mean, and Friedman's p-value (NaN below three columns)."""
    if table.shape[1] < 3:
        return table.mean(axis=0), nan
    if np.ptp(table) == 0:
        return table.mean(axis=0), 1.0
    if len(table) < MANY_PROBLEMS:
        return table.mean(axis=0), _permuted_friedman(table)
    return table.mean(axis=0), float(scipy.stats.friedmanchisquare(*table.T).pvalue)


def critical_difference(columns: int, problems: int) -> float:
    """Nemenyi's: two mean ranks that are further apart than this differ at 95%."""
    q = scipy.stats.studentized_range.ppf(1 - ALPHA, columns, np.inf) / sqrt(2)
    return float(q * sqrt(columns * (columns + 1) / (6 * problems)))


def mid_ranks(values: Floats) -> Floats:
    _, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[position]


def _permuted_friedman(table: Floats) -> float:
    """The share of the rows' rearrangements whose rank sums are as uneven as the table's."""
    problems, columns = table.shape
    exact = factorial(columns) ** (problems - 1) <= ARRANGEMENTS
    random = np.random.default_rng(0)
    sums = table[:1]
    for row in table[1:]:
        if exact:
            sums = (sums[:, None] + np.array(list(permutations(row)))).reshape(-1, columns)
        else:
            sums = sums + random.permuted(np.tile(row, (ARRANGEMENTS, 1)), axis=1)
    as_uneven = int(np.sum(np.sum(sums**2, axis=1) >= np.sum(table.sum(axis=0) ** 2)))
    return as_uneven / len(sums) if exact else (as_uneven + 1) / (len(sums) + 1)


def _counted(sample: Sample) -> Sample:
    if not sample.lacks_count:
        return sample
    return replace(sample, runs=ASSUMED_RUNS, feasible=round(sample.feasible_rate * ASSUMED_RUNS))


def _levelled(samples: Sequence[Sample]) -> Sequence[Sample]:
    """Beside runs that stopped at the target, all that reach it are equal in value."""
    optima = [s.optimum for s in samples if s.stopped and s.optimum]
    if not optima:
        return samples
    target = max(optimum.value + optimum.success_tolerance for optimum in optima)

    def levelled(sample: Sample) -> Sample:
        if sample.values is None:
            return replace(sample, mean=target) if sample.mean < target else sample
        raised = of_runs(np.maximum(sample.values, target))
        return replace(sample, values=raised.values, mean=raised.mean, std=raised.std)

    return list(map(levelled, samples))


def _verdict(sample: Sample, baseline: Sample, lower: bool, p: float, p_feasible: float) -> str:
    if p_feasible < ALPHA:
        wins = sample.feasible_rate > baseline.feasible_rate
    elif p < ALPHA:
        wins = lower
    else:
        return "untestable" if isnan(p) else "tie"
    winner, loser = (sample, baseline) if wins else (baseline, sample)
    if _seldom_feasible(winner, loser) or winner.eps_H > loser.eps_H:
        return "untestable"
    return "better" if wins else "worse"


def _seldom_feasible(sample: Sample, other: Sample) -> bool:
    return sample.feasible_rate <= 0.5 and sample.feasible_rate < other.feasible_rate


def _lead(a: Sample, b: Sample) -> int:
    """1 if `a` is ahead, and -1 if `b` is. As in a verdict, feasibility needs a clear lead."""
    by_rate = int(np.sign(a.feasible_rate - b.feasible_rate))
    if not abs(a.mean - b.mean) > max(_blur(a, b), a.floor, b.floor):
        return by_rate
    if by_rate and (
        _seldom_feasible(a, b)
        or _seldom_feasible(b, a)
        or _fisher(_counted(a), _counted(b)) < ALPHA
    ):
        return by_rate
    return 1 if a.mean < b.mean else -1


def _fisher(a: Sample, b: Sample) -> float:
    """Fisher's exact test on the shares of feasible runs; NaN where there is nothing to test."""
    if (
        any(s.absent or s.doubt or s.runs == 1 for s in (a, b))
        or a.feasible_rate == b.feasible_rate
    ):
        return nan
    # A mean printed without a count stands for as many runs as the other side has, all feasible.
    counts = [
        (s.feasible, s.infeasible + s.failed) if s.runs else (a.runs or b.runs, 0) for s in (a, b)
    ]
    return _fisher_of(*counts)


@cache
def _fisher_of(*counts: tuple[int, int]) -> float:
    return float(scipy.stats.fisher_exact(counts).pvalue)


def _difference(a: Sample, b: Sample, test: str) -> _Difference:
    if any(isnan(s.mean) or s.doubt or s.feasible == 1 for s in (a, b)):
        return _Difference()
    if test == "welch":
        return _welch(a, b)
    if a.values is None or b.values is None:
        return _Difference()
    floor = max(a.floor, b.floor)
    if floor and max(abs(a.mean - b.mean), abs(a.median - b.median)) <= floor:
        found = _Difference(1.0, 1.0)
    elif a.resolution > b.resolution:
        found = _mann_whitney(a.values, _as_printed(b.values, a.values, a.resolution), floor)
    else:
        found = _mann_whitney(_as_printed(a.values, b.values, b.resolution), b.values, floor)
    return replace(found, p_least=_least_p(len(a.values), len(b.values)))


@cache
def _least_p(runs: int, others: int) -> float:
    """The rank test's p-value where every run of one side beats every run of the other."""
    return float(scipy.stats.mannwhitneyu(np.arange(runs), runs + np.arange(others)).pvalue)


def _runs_needed(threshold: float) -> int:
    """From this many runs a side on, the rank test can give a p-value below the threshold."""
    return 1 + max(runs for runs in range(1, 40) if _least_p(runs, runs) >= threshold)


def _as_printed(values: Floats, printed: Floats, resolution: float) -> Floats:
    """Each value, or the printed one that it would be rounded to."""
    known = np.unique(printed)
    nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, values)]
    return np.where(np.abs(values - nearest) < resolution, nearest, values)


def _welch(a: Sample, b: Sample) -> _Difference:
    """A mean without a deviation is taken as exact, which makes this the one-sample t-test."""
    spreads = [(s.std / sqrt(s.feasible), s.feasible) for s in (a, b) if s.feasible and s.std >= 0]
    if not spreads:
        return _Difference()
    gap = abs(a.mean - b.mean)
    if gap <= max(_blur(a, b), a.floor, b.floor):
        return _Difference(1.0, 1.0)
    error = float(np.hypot.reduce([spread for spread, _ in spreads]))
    if error == 0:
        return _Difference(0.0, 0.0, a.mean < b.mean)
    freedom = 1 / sum((spread / error) ** 4 / (count - 1) for spread, count in spreads)
    p_value, p_sure = 2 * scipy.special.stdtr(freedom, [-gap / error, (_blur(a, b) - gap) / error])
    return _Difference(float(p_value), float(p_sure), a.mean < b.mean)


def tied_levels(values: Floats, floor: float) -> Floats:
    """0 for the lowest value and for those that count as equal to it, then 1, and so on."""
    distinct, position = np.unique(values, return_inverse=True)
    starts = [distinct[0]]
    for value in distinct[1:]:
        if value - starts[-1] > max(NOISE * abs(value), floor):
            starts.append(value)
    return np.searchsorted(starts, distinct, side="right")[position].astype(float) - 1


def _mann_whitney(a: Floats, b: Floats, floor: float) -> _Difference:
    levels = tied_levels(np.concatenate([a, b]), floor)
    if not levels.any():
        return _Difference(1.0, 1.0)
    statistic, p_value = scipy.stats.mannwhitneyu(levels[: len(a)], levels[len(a) :])
    # SciPy's own p-value is exact only without ties.
    if comb(len(levels), len(a)) <= ARRANGEMENTS and levels.max() < len(levels) - 1:
        centred = mid_ranks(levels) - (len(levels) + 1) / 2
        sums = np.array(list(map(sum, combinations(centred.tolist(), min(len(a), len(b))))))
        p_value = np.mean(np.abs(sums) >= abs(centred[: len(a)].sum()))
    return _Difference(float(p_value), float(p_value), statistic < len(a) * len(b) / 2)


def _blur(a: Sample, b: Sample) -> float:
    """The largest distance between two means that rounding explains."""
    # Where runs scatter over several printed digits, their rounding averages out.
    printed = [s.resolution for s in (a, b) if s.values is None or not s.std > s.resolution]
    return NOISE * max(abs(a.mean), abs(b.mean)) + max(printed, default=0.0)
