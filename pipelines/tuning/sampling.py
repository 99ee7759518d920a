"""Drawing candidates: first over the whole ranges, and then near a round's survivors."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from cgo.arrays import Floats
from pipelines.tuning.ranges import Range

Candidate = tuple[str, ...]  # a value for each range

# The deviation of a draw where the survivors agree, as a part of the range. It shrinks from the
# first to the second over the race.
_FIRST_DEVIATION, _LAST_DEVIATION = 0.15, 0.05


def anywhere(ranges: Sequence[Range], size: int, rng: np.random.Generator) -> Iterator[Candidate]:
    """One Latin hypercube of `size` candidates after another."""
    while True:
        strata = np.column_stack([rng.permutation(size) for _ in ranges])
        for positions in (strata + rng.random(strata.shape)) / size:
            yield _at(ranges, positions)


def near(
    ranges: Sequence[Range], survivors: Sequence[Candidate], spent: float, rng: np.random.Generator
) -> Iterator[Candidate]:
    """`survivors` has the best first, and `spent` is the part of the race that has passed.

    As in irace, a parent is chosen by its rank, and each number is drawn from a truncated normal
    distribution. Its centre lies between the parent and the survivors' mean, since averaging
    cancels some of the luck by which each survived. It is wider where they disagree.
    """
    points = np.array([[r.position(v) for r, v in zip(ranges, c, strict=True)] for c in survivors])
    weights = np.arange(len(survivors), 0, -1) / sum(range(len(survivors) + 1))
    mean = weights @ points
    least = _FIRST_DEVIATION * (_LAST_DEVIATION / _FIRST_DEVIATION) ** spent
    deviation = np.sqrt(least**2 + weights @ (points - mean) ** 2 / 2)
    # Or a key with few values, such as whether a row is used, would hardly ever change again.
    deviation = np.maximum(deviation, [each.step / 2 for each in ranges])
    is_ordered, size = [each.is_ordered for each in ranges], len(ranges)
    while True:
        parent = rng.choice(points, p=weights)
        numbers = _truncated_normal(parent + rng.random() * (mean - parent), deviation, rng)
        # Names have no neighbours, so each is the parent's, or now and then any.
        names = np.where(rng.random(size) < 2 * least, rng.random(size), parent)
        yield _at(ranges, np.where(is_ordered, numbers, names))


def _truncated_normal(mean: Floats, deviation: Floats, rng: np.random.Generator) -> Floats:
    """Between 0 and 1."""
    shares = rng.uniform(special.ndtr(-mean / deviation), special.ndtr((1 - mean) / deviation))
    return np.clip(mean + deviation * special.ndtri(shares), 0, 1)


def _at(ranges: Sequence[Range], positions: Floats) -> Candidate:
    return tuple(each.value(float(at)) for each, at in zip(ranges, positions, strict=True))
