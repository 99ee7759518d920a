"""The search distribution of CMA-ES. Equation numbers are those of Hansen's tutorial (2016).

The covariance's Cholesky factor stands in for its symmetric root (after Krause, Arbonès and Igel,
2016), as it costs a small part of an eigendecomposition.
"""

import math
from functools import lru_cache

import numpy as np

from cgo.arrays import Flags, Floats
from cgo.kernels.jit import inline, kernel
from cgo.kernels.simd import LANES, span, total, whole_span

_SHORTEST_MOVE = 1e-12  # in deviations: a sample at the mean must not divide by zero
_LARGEST_GROWTH = 1.0  # of the step size's logarithm in one update, against foreign samples
_STALE = 0.5  # learning rates times D, summed, that are worth a new O(D**3) decomposition
_LEAST_WIDENING = 1e-15  # of the variances, where rounding has left the covariance indefinite
_TINY = 1e-300  # keeps a covariance that has underflowed invertible

Rates = tuple[float, float, float, float, float, float]


class Gaussian:
    """N(mean, step**2 * covariance), updated from ranked samples with active weights.

    `floor` is the least deviation of each variable: it keeps integer variables moving. `lengths`
    are the first deviations, in steps.
    """

    def __init__(
        self, mean: Floats, step: float, floor: Floats, lengths: Floats | float = 1.0
    ) -> None:
        self.mean, self.step, self._floor = mean.copy(), step, floor
        self._root = np.eye(len(mean)) * lengths
        self.covariance = self._root**2
        self.generation = 0
        self._paths = np.zeros((2, len(mean)))  # of the step size, and of the covariance
        self._staleness = 0.0

    def moves(self, normal: Floats) -> Floats:
        """From the mean to the samples that stand for these standard normal rows."""
        return normal.dot(self.step * self._root.T)

    def update(self, ranked: Floats) -> None:
        """Learn from samples, best first. They may come from any source (Hansen, 2011)."""
        count, n = ranked.shape
        weights, rates = _settings(count, n)
        self.generation += 1
        model = self.mean, self.covariance, self._root, self._paths, self._floor
        work = np.zeros((2 * n + 2, len(weights)))
        self.step = _update(*model, float(self.step), self.generation, ranked, weights, rates, work)
        self._staleness += (rates[-2] + rates[-1]) * n
        if self._staleness > _STALE:
            self._staleness, widening = 0.0, _LEAST_WIDENING
            while not _factorise(self.covariance, self._root) and widening < n:
                self.covariance += np.diag(widening * self.covariance.diagonal())
                widening *= 10

    def widest(self, among: Flags) -> tuple[float, float]:
        """The largest deviation of these variables, and of them all."""
        return _widest(self.covariance, float(self.step), among)


@kernel
def _widest(covariance: Floats, step: float, among: Flags) -> tuple[float, float]:
    some = every = 0.0
    for i in range(len(among)):
        some, every = max(some, covariance[i, i] if among[i] else 0.0), max(every, covariance[i, i])
    return step * math.sqrt(some), step * math.sqrt(every)


@lru_cache(256)
def _settings(count: int, n: int) -> tuple[Floats, Rates]:
    """The samples' weights, padded to whole spans, and the learning rates."""
    weights = math.log((count + 1) / 2) - np.log(np.arange(1, count + 1))  # Eq. 49
    good, bad = np.maximum(weights, 0), np.minimum(weights, 0)
    good, bad = good / good.sum(), bad / -bad.sum()
    mass, bad_mass = 1 / float(good @ good), 1 / float(bad @ bad)
    step_rate = (mass + 2) / (n + mass + 5)  # Eqs. 55 to 58
    damping = 1 + 2 * max(0, math.sqrt((mass - 1) / (n + 1)) - 1) + step_rate
    path_rate = (4 + mass / n) / (n + 4 + 2 * mass / n)
    rank_one = 2 / ((n + 1.3) ** 2 + mass)
    rank_mu = min(1 - rank_one, 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass))
    bad *= min(  # Eqs. 50 to 53
        1 + rank_one / rank_mu,
        1 + 2 * bad_mass / (mass + 2),
        (1 - rank_one - rank_mu) / (n * rank_mu),
    )
    padded = np.pad(good + bad, (0, -count % LANES))
    return padded, (mass, step_rate, damping, path_rate, rank_one, rank_mu)


@inline
def _dot(a: Floats, b: Floats) -> float:
    """Of rows that are padded to whole spans."""
    sums = a[whole_span(0)] * b[whole_span(0)]
    for start in range(LANES, len(a), LANES):
        sums = sums + a[whole_span(start)] * b[whole_span(start)]
    return total(sums)


@kernel
def _update(
    mean: Floats,
    covariance: Floats,
    root: Floats,
    paths: Floats,
    floor: Floats,
    step: float,
    generation: int,
    ranked: Floats,
    weights: Floats,
    rates: Rates,
    work: Floats,
) -> float:
    """Returns the new step size. `work` is zeros, with the samples along its rows."""
    mass, step_rate, damping, path_rate, rank_one, rank_mu = rates
    count, n = ranked.shape
    moves, white, pull, spread = work[:n], work[n : 2 * n], work[2 * n], work[2 * n + 1]
    for i in range(n):
        for k in range(count):
            moves[i, k] = (ranked[k, i] - mean[i]) / step
        for start in range(0, count, LANES):
            at = whole_span(start)
            rest = moves[i][at]
            for j in range(i):
                rest = rest - root[i, j] * white[j][at]
            white[i][at] = rest = rest * (1 / root[i, i])
            spread[at] = spread[at] + rest * rest
    kept = 1 - rank_one
    for k in range(count):
        norm = max(math.sqrt(spread[k]), _SHORTEST_MOVE)
        # A move far longer than a sample's is cut to c_y (Hansen, 2011).
        shortened = min(1.0, (math.sqrt(n) + 2 * n / (n + 2)) / norm)
        pull[k] = max(weights[k], 0.0) * shortened
        spread[k] = pull[k] * shortened + min(weights[k], 0.0) * n / (norm * norm)  # Eq. 46
        kept -= rank_mu * weights[k]

    step_path, path, square = paths[0], paths[1], 0.0
    step_gain, path_gain = step_rate * (2 - step_rate), path_rate * (2 - path_rate)
    for i in range(n):
        step_path[i] *= 1 - step_rate  # Eq. 43
        step_path[i] += math.sqrt(step_gain * mass) * _dot(pull, white[i])
        square += step_path[i] * step_path[i]
    length = math.sqrt(square / n) / (1 - 1 / (4 * n) + 1 / (21 * n * n))  # over E|N(0, I)|
    unbiased = length / math.sqrt(1 - (1 - step_rate) ** (2.0 * generation))
    if not unbiased < 1.4 + 2 / (n + 1):  # h_sigma
        kept, path_gain = kept + rank_one * path_gain, 0.0
    new_step = step * math.exp(min(_LARGEST_GROWTH, step_rate / damping * (length - 1)))  # Eq. 44

    for i in range(n):
        move, weighted = _dot(pull, moves[i]), white[i]
        mean[i] += step * move  # Eq. 42
        path[i] = (1 - path_rate) * path[i] + math.sqrt(path_gain * mass) * move  # Eq. 45
        for k in range(count):
            weighted[k] = rank_mu * spread[k] * moves[i, k]
        for j in range(i + 1):  # Eq. 47
            learnt = rank_one * path[i] * path[j] + _dot(weighted, moves[j])
            covariance[i, j] = covariance[j, i] = kept * covariance[i, j] + learnt
        least = floor[i] / new_step
        covariance[i, i] = max(covariance[i, i], least * least + _TINY)
    return new_step


@kernel
def _factorise(covariance: Floats, root: Floats) -> bool:
    """Write the lower Cholesky factor into `root`. False if there is none."""
    for j in range(len(root)):
        for i in range(j, len(root)):
            rest = covariance[i, j]
            for start in range(0, j, LANES):
                rest -= total(root[i][span(start, j)] * root[j][span(start, j)])
            if i == j and not rest > 0:
                return False
            root[i, j] = math.sqrt(rest) if i == j else rest / root[j, j]
    return True
