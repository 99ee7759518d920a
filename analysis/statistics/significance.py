"""Whether one sample is better than another, and how several rank."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isnan, nan, sqrt

import numpy as np
from scipy import stats

from analysis.samples.sample import Sample
from cgo.arrays import Floats

ALPHA = 0.05
# Values that agree to this relative distance differ by rounding alone.
NOISE = 1e-12
TESTS = {"welch": "Welch's t-test", "mann-whitney": "the Mann-Whitney U test"}


@dataclass(frozen=True)
class Outcome:
    """`p_value` is that of the test on the feasible values, uncorrected."""

    verdict: str
    p_value: float = nan


@dataclass(frozen=True)
class _Difference:
    """`p_sure` is the p-value when printed means are moved as close as their digits allow."""

    p_value: float = nan
    p_sure: float = nan
    lower: bool = False


def compare(
    pairs: Sequence[tuple[Sample, Sample]], test: str = "welch", holm: bool = False
) -> list[Outcome]:
    """For each (sample, baseline), the verdict on the sample. The pairs are one Holm family."""
    differences = [_difference(sample, baseline, test) for sample, baseline in pairs]
    p_values = np.array([difference.p_sure for difference in differences])
    p_feasible = np.array([_fisher(sample, baseline) for sample, baseline in pairs])
    if holm:
        p_values, p_feasible = holm_adjusted(p_values), holm_adjusted(p_feasible)
    return [
        Outcome(_verdict(*pair, difference.lower, p, p_rates), difference.p_value)
        for pair, difference, p, p_rates in zip(
            pairs, differences, p_values, p_feasible, strict=True
        )
    ]


def holm_adjusted(p_values: Floats) -> Floats:
    """Holm's step-down adjustment. A NaN is no test, and stays NaN."""
    order = np.argsort(p_values)[: np.sum(~np.isnan(p_values))]
    adjusted = np.full(len(p_values), nan)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1.0)


def ranks(samples: Sequence[Sample]) -> Floats:
    """1 for the best: the more often feasible first, then the lower mean. Ties share a rank."""
    order = sorted(range(len(samples)), key=lambda i: (-samples[i].feasible_rate, samples[i].mean))
    levels = np.zeros(len(samples))
    leader = order[0]
    for index in order:
        if not _level(samples[index], samples[leader]):
            levels[index] = levels[leader] + 1
            leader = index
        levels[index] = levels[leader]
    return stats.rankdata(levels)


def friedman(rows: Sequence[Sequence[Sample]]) -> tuple[Floats, float]:
    """Each column's mean rank, and Friedman's p-value (NaN below three columns)."""
    table = np.array([ranks(row) for row in rows])
    if table.shape[1] < 3:
        return table.mean(axis=0), nan
    if np.ptp(table) == 0:
        return table.mean(axis=0), 1.0
    return table.mean(axis=0), float(stats.friedmanchisquare(*table.T).pvalue)


def _verdict(sample: Sample, baseline: Sample, lower: bool, p: float, p_feasible: float) -> str:
    if p_feasible < ALPHA:
        wins = sample.feasible_rate > baseline.feasible_rate
    elif p < ALPHA:
        wins = lower
    else:
        return "untestable" if isnan(p) else "tie"
    winner, loser = (sample, baseline) if wins else (baseline, sample)
    seldom_feasible = winner.feasible_rate <= 0.5 and winner.feasible_rate < loser.feasible_rate
    if seldom_feasible or winner.eps_H > loser.eps_H:
        return "untestable"
    return "better" if wins else "worse"


def _fisher(a: Sample, b: Sample) -> float:
    """Fisher's exact test on the shares of feasible runs; NaN where there is nothing to test."""
    if a.absent or b.absent or 1 in (a.runs, b.runs) or a.feasible_rate == b.feasible_rate:
        return nan
    # A mean printed without a count stands for as many runs as the other side has, all feasible.
    counts = [
        (s.feasible, s.infeasible + s.failed) if s.runs else (a.runs or b.runs, 0) for s in (a, b)
    ]
    return float(stats.fisher_exact(counts).pvalue)


def _difference(a: Sample, b: Sample, test: str) -> _Difference:
    if any(isnan(s.mean) or s.feasible == 1 for s in (a, b)):
        return _Difference()
    if test == "welch":
        return _welch(a, b)
    if a.values is None or b.values is None:
        return _Difference()
    return _mann_whitney(a.values, b.values)


def _welch(a: Sample, b: Sample) -> _Difference:
    """A mean without a deviation is taken as exact, which makes this the one-sample t-test."""
    spreads = [(s.std / sqrt(s.feasible), s.feasible) for s in (a, b) if s.feasible and s.std >= 0]
    if not spreads:
        return _Difference()
    gap = abs(a.mean - b.mean)
    if gap <= _blur(a, b):
        return _Difference(1.0, 1.0)
    error = float(np.hypot.reduce([spread for spread, _ in spreads]))
    if error == 0:
        return _Difference(0.0, 0.0, a.mean < b.mean)
    freedom = 1 / sum((spread / error) ** 4 / (count - 1) for spread, count in spreads)
    p_value, p_sure = 2 * stats.t.sf([gap / error, (gap - _blur(a, b)) / error], freedom)
    return _Difference(float(p_value), float(p_sure), a.mean < b.mean)


def _mann_whitney(a: Floats, b: Floats) -> _Difference:
    distinct, position = np.unique(np.concatenate([a, b]), return_inverse=True)
    apart = np.diff(distinct) > NOISE * np.abs(distinct[1:])
    if not apart.any():
        return _Difference(1.0, 1.0)
    levels = np.concatenate([[0], np.cumsum(apart)])[position]
    statistic, p_value = stats.mannwhitneyu(levels[: len(a)], levels[len(a) :])
    return _Difference(float(p_value), float(p_value), statistic < len(a) * len(b) / 2)


def _blur(a: Sample, b: Sample) -> float:
    """The largest distance between two means that rounding explains."""
    return max(NOISE * abs(a.mean), NOISE * abs(b.mean), a.resolution, b.resolution)


def _level(a: Sample, b: Sample) -> bool:
    return a.feasible_rate == b.feasible_rate and not abs(a.mean - b.mean) > _blur(a, b)
