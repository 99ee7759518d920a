"""How much of the variance of a grid's results each factor explains."""

from collections.abc import Sequence

import numpy as np

from cgo.arrays import Floats


def shares(levels: Sequence[Sequence[str]], samples: Sequence[Floats]) -> Floats:
    """Of the total sum of squares: each factor's, the interactions' and that within the cells.

    Cell i has the factors' values `levels[i]` and the runs `samples[i]`. Each cell has the same
    weight, however many runs it has. A factor's share is what it adds to the main effects of the
    others, so that with missing cells none is credited with another's effect.
    """
    means = np.array([sample.mean() for sample in samples])
    means -= means.mean()
    indicators = [np.equal.outer(column, np.unique(column)) for column in np.transpose(levels)]

    def unexplained(factors: Sequence[Floats]) -> float:
        design = np.hstack([np.ones((len(means), 1)), *factors])
        return float(np.sum((means - design @ np.linalg.lstsq(design, means, rcond=None)[0]) ** 2))

    interactions = unexplained(indicators)
    effects = [
        unexplained(indicators[:i] + indicators[i + 1 :]) - interactions
        for i in range(len(indicators))
    ]
    within = sum(sample.var() for sample in samples)
    return np.maximum([*effects, interactions, within], 0) / (means @ means + within)
