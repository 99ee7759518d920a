"""Values that vary by chance: how much, and a result that is better than the luckiest of them."""

import math
from typing import NamedTuple

import numpy as np

from cgo.arrays import Floats
from cgo.core.history import digests

MOST_DEVIATIONS = 5  # the lowest of a million draws lies about this far below their mean
_SIGNIFICANT = 2  # standard errors
_ROUNDING = 1e-12  # of a value: a sum in another order is no noise


class Recommendation(NamedTuple):
    """The coordinates `u` of a point that probably meets the limits, and estimates of its values.

    They rest on so many `evaluations`, and the objective's has this standard `error`. One value of
    the objective, with what the constraints' noise is worth, has this standard `deviation`.
    """

    u: Floats
    values: Floats
    evaluations: int
    error: float
    deviation: float


class Chance:
    """What one run knows of its random noise. `deviations` has each function's, and is empty until
    a point has been evaluated again. While a descent `is_confirming` its point, nothing else may
    use up the evaluations that it has kept for that."""

    def __init__(self) -> None:
        self.deviations: Floats = np.empty(0)
        self.is_random = self.is_confirming = False
        self.repeats = 0  # on which the deviations rest
        self._recommendation: Recommendation | None = None

    def measure(self, x: Floats, values: Floats) -> None:
        """Take the deviations from those of these points that stand here more than once."""
        keys = np.array(digests(x))
        order = np.argsort(keys, kind="stable")
        again = np.flatnonzero(np.diff(keys[order]) == 0)
        first, second = values[order[again]], values[order[again + 1]]
        changes = np.where(np.abs(second - first) <= _ROUNDING * np.abs(first), 0, second - first)
        changes = changes[np.isfinite(changes).all(axis=1)]
        if len(changes) and (changes.any() or not self.is_random):
            self.deviations = np.sqrt((changes**2).mean(axis=0) / 2)
            self.is_random, self.repeats = bool(changes.any()), len(changes)

    def recommendation(self, f: float, violation: float) -> Recommendation | None:
        """Return the recommendation, unless the best state, which has this quality, is better by
        more than luck explains."""
        held = self._recommendation
        if held and not violation and f < held.values[0] - MOST_DEVIATIONS * held.deviation:
            return None
        return held

    def recommend(self, new: Recommendation, f: float, violation: float) -> None:
        """Keep the significantly better of the two, or else the one with more evaluations."""
        if old := self.recommendation(f, violation):
            gain, error = old.values[0] - new.values[0], math.hypot(old.error, new.error)
            is_clear = abs(gain) > _SIGNIFICANT * error
            if gain < 0 if is_clear else old.evaluations > new.evaluations:
                return
        self._recommendation = new
