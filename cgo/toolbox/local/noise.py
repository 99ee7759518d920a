"""How imprecise the functions are, from a few points on a line, after Moré and Wild's ECNoise."""

import numpy as np

from cgo.toolbox.local.differences import NOISE_REACH, LocalProblem

_PLACES = np.array([0.0, 0.9, 2.1, 2.8, 4.3, 5.0, 6.1])  # uneven, so that no rounding keeps step
_DEGREE = 3  # over so short a line, a smooth function is a cubic to within rounding
_SPACINGS = (1e-5, 1e-3)  # of the extents; the wider one serves where the values do not change
_EXACT = 1e-11  # below this, the usual differences work
NOISIEST = 0.1  # beyond this, no step is wide enough


def measure(local: LocalProblem) -> float:
    """Return the largest of the functions' errors at the latest point, as a part of its variation.
    It is 0 for exact functions, and NaN if a failed point hides it."""
    if not (len(local.x) and local.latest.f[0] < np.inf):
        return np.nan
    x, centre, search = local.x, local.latest.values[0], local.search
    inward = np.where(local.upper - x < x - local.lower, -1.0, 1.0)
    far = local.whole(
        x + NOISE_REACH * inward * local.extent() * search.rng.uniform(0.5, 1, len(x))
    )
    far = search.scaling.points(search.projected(search.scaling.coordinates(far[None])))[
        :, local.free
    ]
    lines = {each: x + each / NOISE_REACH * _PLACES[1:, None] * (far - x) for each in _SPACINGS}
    ahead = [lines[_SPACINGS[0]], *local.differences_ahead(x, False)] if search.width > 1 else []
    variation = np.abs(local.evaluate(far, ahead).values[0] - centre)
    for spacing in _SPACINGS:
        line = local.evaluate(lines[spacing])
        changes = np.vstack([centre, line.values]) - centre
        succeeded = np.isfinite(changes).all(axis=1)
        changes = changes[succeeded]
        if len(changes) < _DEGREE + 2 or search.skipped(line).any():
            return np.nan
        if not ((variation > 0) & ~changes.any(axis=0)).any():
            break
    basis = np.vander(_PLACES[succeeded], _DEGREE + 1)
    residuals = changes - basis @ np.linalg.lstsq(basis, changes)[0]
    errors = np.sqrt((residuals**2).sum(axis=0) / (len(changes) - _DEGREE - 1))
    # A failed or a huge far value says less than the line's own slope.
    variation = np.fmin(variation, np.abs(changes).max(axis=0) / (spacing / NOISE_REACH))
    if search.linear:
        variation[1 + search.linear.places] = 0
    noise = float(np.where(variation > 0, errors / variation, 0).max())
    return 0.0 if noise < _EXACT else min(noise, NOISIEST)
