"""The search distribution of CMA-ES. Equation numbers are those of Hansen's tutorial (2016)."""

import math

import numpy as np

from cgo.arrays import Floats

_SHORTEST_MOVE = 1e-12  # in deviations: a sample at the mean must not divide by zero
_LARGEST_GROWTH = 1.0  # of the step size's logarithm in one update, against foreign samples
_STALE = 0.5  # learning rates times D, summed, that are worth a new O(D**3) decomposition
_LEAST_VARIANCE = 1e-18  # as a part of the largest: rounding can make an eigenvalue negative
_TINY = 1e-300  # keeps a covariance that has underflowed invertible


class Gaussian:
    """N(mean, step**2 * covariance), updated from ranked samples with active weights.

    `floor` is the least deviation of each variable: it keeps integer variables moving.
    """

    def __init__(self, mean: Floats, step: float, floor: Floats) -> None:
        self.mean, self.step, self._floor = mean, step, floor
        self.covariance = np.eye(len(mean))
        self.generation = 0
        self._axes, self.lengths = np.eye(len(mean)), np.ones(len(mean))
        self._step_path, self._path = np.zeros(len(mean)), np.zeros(len(mean))
        self._staleness = 0.0

    def sample(self, normal: Floats) -> Floats:
        return self.mean + self.step * (normal * self.lengths) @ self._axes.T

    def update(self, ranked: Floats) -> None:
        """Learn from samples, best first. They may come from any source (Hansen, 2011)."""
        count, n = ranked.shape
        weights = math.log((count + 1) / 2) - np.log(np.arange(1, count + 1))  # Eq. 49
        good, bad = np.maximum(weights, 0), np.minimum(weights, 0)
        good, bad = good / good.sum(), bad / -bad.sum()
        mass, bad_mass = 1 / (good @ good), 1 / (bad @ bad)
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

        moves = (ranked - self.mean) / self.step
        white = moves @ self._axes / self.lengths
        norms = np.maximum(np.linalg.norm(white, axis=1), _SHORTEST_MOVE)
        # A move far longer than a sample's is cut to c_y (Hansen, 2011).
        shortened = np.minimum(1, (math.sqrt(n) + 2 * n / (n + 2)) / norms)
        move = (good * shortened) @ moves
        self.mean = self.mean + self.step * move  # Eq. 42
        self.generation += 1

        self._step_path *= 1 - step_rate  # Eq. 43
        self._step_path += math.sqrt(step_rate * (2 - step_rate) * mass) * (
            self._axes @ ((good * shortened) @ white)
        )
        expected = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))  # E|N(0, I)|
        length = float(np.linalg.norm(self._step_path)) / expected
        unbiased = length / math.sqrt(1 - (1 - step_rate) ** (2 * self.generation))
        steady = unbiased < 1.4 + 2 / (n + 1)  # h_sigma
        path_gain = path_rate * (2 - path_rate)
        self._path *= 1 - path_rate  # Eq. 45
        self._path += steady * math.sqrt(path_gain * mass) * move

        kept = 1 - rank_one * (1 - (not steady) * path_gain) - rank_mu * (1 + bad.sum())
        self.covariance = (  # Eqs. 46 and 47
            kept * self.covariance
            + rank_one * np.outer(self._path, self._path)
            + rank_mu * (moves.T * (good * shortened**2 + bad * n / norms**2)) @ moves
        )
        self.step *= math.exp(min(_LARGEST_GROWTH, step_rate / damping * (length - 1)))  # Eq. 44
        diagonal = np.maximum(self.covariance.diagonal(), (self._floor / self.step) ** 2)
        np.fill_diagonal(self.covariance, diagonal)

        self._staleness += (rank_one + rank_mu) * n
        if self._staleness > _STALE:
            variances, self._axes = np.linalg.eigh(self.covariance)
            least = _LEAST_VARIANCE * abs(variances[-1]) + _TINY
            self.lengths = np.sqrt(np.maximum(variances, least))
            self._staleness = 0.0

    def deviations(self) -> Floats:
        return self.step * np.sqrt(self.covariance.diagonal())
