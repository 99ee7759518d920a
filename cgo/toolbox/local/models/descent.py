"""A descent on models: of the objective, or of its residuals if it has any."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cgo.arrays import Floats
from cgo.core.landscape import Search
from cgo.core.states import States
from cgo.kernels.rows import OBJECTIVE
from cgo.space.space import CONTINUOUS, INTEGER
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.models.residuals import constants as for_fits
from cgo.toolbox.local.models.residuals.region import FitRegion
from cgo.toolbox.local.models.residuals.samples import has_residuals
from cgo.toolbox.local.models.trust_region import Options, TrustRegion
from cgo.toolbox.local.outcome import Outcome
from cgo.toolbox.starts import Random


def descend(problem: Search, start: Floats | States, options: Options) -> Outcome:
    """Descend from a start, given as the search's coordinates or as an evaluated state."""
    local, spent = LocalProblem(problem, start, integers=True), problem.spent
    if not (len(local.x) and options.stages):
        return Outcome(local.best)
    if options.in_scales_of_x0:
        local.leave_failed_start()
    noise = _run(local, options)
    if problem.history.residuals.held and not problem.chance.is_random:
        end = spent + options.stages * options.stage * (len(local.x) + 1)
        return Outcome(_restarted(local, options, end))
    return Outcome(local.best, noise)


def _run(local: LocalProblem, options: Options) -> float:
    """Descend, and return the noise if that was measured."""
    if np.isfinite(local.latest.values).all():
        region = (FitRegion if has_residuals(local) else TrustRegion)(local, options)
        with suppress(np.linalg.LinAlgError):  # values near overflow
            region.run()
            return region.conclude()
    return math.nan


def _restarted(first: LocalProblem, options: Options, end: int) -> States:
    """Spend the rest of a fit's stages on descents from random points, and return the best state.
    No other rule sees the residuals, so none tries a basin for so few evaluations."""
    search, best, repeats = first.search, first.best, 0
    space, lowest = search.scaling.space, for_fits.EXACT_FIT * first.latest.f[0]
    if space.share((CONTINUOUS, INTEGER)) < 1:  # other rows must have their turns
        return best
    options = replace(options, in_scales_of_x0=False, is_restart=True)
    for _ in range(options.stages * options.stage):
        f, violation = search.best_quality
        if search.spent >= end or repeats >= for_fits.REPEATS or (f <= lowest and not violation):
            break
        local = LocalProblem(search, Random().point(search, None, None), integers=True)
        if len(local.x):
            _run(local, options)
        distances = np.abs(local.best.x - best.x) / (search.upper - search.lower)
        repeats = 0 if (distances > for_fits.SAME_PLACE).any() else repeats + 1
        best = local.best.leader(*best.rows[0, OBJECTIVE:].tolist()) or best
    return best
