"""The end of a descent under random noise: its point is evaluated several times, and recommended.

The mean of new values owes nothing to luck, unlike the lowest value and unlike models that were
used to choose the point.
"""

import numpy as np

from cgo.arrays import Floats
from cgo.core.chance import MOST_DEVIATIONS, Recommendation
from cgo.space.linear import least_distance
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.models import constants as const
from cgo.toolbox.local.models.subproblem import excess


def repeated(local: LocalProblem, x: Floats, count: int) -> Floats:
    """Evaluate x so many times, and return the rows of values that have not failed."""
    points = np.tile(x, (count, 1))
    if local.search.width > 1:  # a round has no point twice
        towards = local.x if (local.x != x).any() else np.clip(0, local.lower, local.upper) + x / 2
        points += const.REPEAT_DISTANCE * np.arange(count)[:, None] * (towards - x)
    values = local.evaluate(points).values
    return values[np.isfinite(values).all(axis=1)]


def margins(deviations: Floats, count: int) -> Floats:
    """Return how far inside each limit the mean of this many values should lie."""
    return const.MARGIN * deviations[1:] / np.sqrt(count)


def confirm(local: LocalProblem, x: Floats, count: int, slopes: Floats, unit: Floats) -> None:
    """Evaluate x `count` times, and recommend it. The `slopes` are for moves of one `unit`.

    If the first third of the values shows it too near a limit, the others are taken farther inside.
    A last correction is trusted without them only if it is as small as the noise.
    """
    search, slopes = local.search, slopes * ~local.search.integer[local.free]
    values = repeated(local, x, first := count // 3 + 1)
    if not len(values) or (move := _inside(local, x, values, count, slopes, unit)) is None:
        return
    x, kept = x + move * unit, values[: 0 if move.any() else None]
    values = np.vstack([kept, repeated(local, x, count - first)])
    if len(values) < 2 or (move := _inside(local, x, values, len(values), slopes, unit)) is None:
        return
    means, deviations = values.mean(axis=0), _deviations(local, values)
    if move.any():
        x, change = x + move * unit, slopes @ move
        means = np.where(deviations > 0, means + change, local.evaluate(x[None]).values[0])
        is_far = ((np.abs(change) > const.TRUSTED_CHANGE * deviations) & (deviations > 0))[1:].any()
        if is_far or not np.isfinite(means).all() or excess(means[1:], local.limits).any():
            return
    # A lucky constraint lets the objective fall by about the ratio of their slopes.
    is_near = np.abs(means[1:] - local.limits).min(axis=0) < MOST_DEVIATIONS * deviations[1:]
    lengths = np.linalg.norm(slopes, axis=1)
    prices = np.divide(lengths[0], lengths, out=np.zeros(len(lengths)), where=lengths > 0)
    deviation = deviations[0] + (prices * deviations)[1:][is_near].sum()
    u, error = search.scaling.coordinates(local.whole(x)), deviation / np.sqrt(len(values))
    search.chance.deviations = deviations
    found = Recommendation(search.scaling.admit(u), means, search.spent, error, deviation)
    search.chance.recommend(found, *search.best_quality)


def _deviations(local: LocalProblem, values: Floats) -> Floats:
    """Return the deviations of one point's values. A few may agree by chance."""
    known = local.search.chance.deviations
    own = values.std(axis=0, ddof=min(len(values) - 1, 1)) * (np.ptp(values, axis=0) > 0)
    return own if len(values) >= const.ENOUGH_REPEATS else np.maximum(own, known)


def _inside(
    local: LocalProblem, x: Floats, values: Floats, count: int, slopes: Floats, unit: Floats
) -> Floats | None:
    """Return the least move after which the mean of `count` values should meet the limits with a
    margin, or None if none within the region will do."""
    means, inset = values.mean(axis=0)[1:], margins(_deviations(local, values), count)
    inset = np.minimum(inset, np.ptp(local.limits, axis=0) / 3)
    aims = local.limits + np.array([inset, -inset])
    if not excess(means, aims).any():
        return np.zeros(len(x))
    rows = np.vstack([slopes[1:], -slopes[1:], np.eye(len(x)), -np.eye(len(x))])
    room = [aims[0] - means, means - aims[1], (local.lower - x) / unit, (x - local.upper) / unit]
    move = least_distance(rows, np.concatenate(room))
    return move if move is not None and np.abs(move).max(initial=0) <= 1 else None
