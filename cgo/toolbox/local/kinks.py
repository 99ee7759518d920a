"""A descent along kinks, such as those of a largest error or a largest stress.

Smooth models stall at a kink. Here each function is the largest of the planes that touch it at
recent points, and a step solves a linear program in a box: a bundle method with a trust region.
"""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from cgo.arrays import Floats
from cgo.core.landscape import Search
from cgo.core.rules import STATE, Rule
from cgo.core.states import States
from cgo.core.tolerance import excesses
from cgo.parameters import count, number, parameter
from cgo.space.space import CONTINUOUS
from cgo.toolbox.archive import ARCHIVE, Archive
from cgo.toolbox.local import noise
from cgo.toolbox.local.differences import LocalProblem, starts_of
from cgo.toolbox.local.newton import repair

# The test for a kink. Over a tenth of the distance, a second difference falls to a tenth at a kink,
# to a hundredth where the function is smooth, and not at all under noise.
_DISTANCES = np.array([1e-2, 1e-3, 1e-4])  # of the extents
_KINK = (0.04, 0.25)
_STRAIGHT = 1e-3  # of the first difference: a smaller second difference is no kink worth following
_NOISIEST = 1e-7  # beyond this, differences are too wide to tell a kink's sides apart

_FIRST_RADIUS, _LEAST_RADIUS = 1e-2, 1e-7  # of the extents
_ASIDE, _LEAST_ASIDE = 1e-3, 1e-6  # of the radius, and of the extents: far beyond a difference
_PLANES = 4  # are kept for each variable
_ELASTIC = 1e4  # the price of a violation in the linear program, where slopes have length 1
_MARGIN = 1e-10  # inside each limit, in sizes of its terms
_LEVEL = 1e-8  # of the radius: a step that promises less ends the descent
_REPAIR_STEPS = 4


@dataclass(frozen=True)
class CuttingPlanes(Rule):
    """Tests the agent's state for a kink, with six evaluations. If there is one, it descends for
    up to `per_variable` * D steps, each of which takes differences."""

    name = "cutting-planes"
    inputs = (STATE,)
    optional = (ARCHIVE,)
    serves = (CONTINUOUS,)
    most_variables: int = parameter("most_variables", count, 50)
    per_variable: float = parameter("per_variable", number(), 30.0)

    def cost(self, dimension: int) -> float:
        return 2 * len(_DISTANCES)

    def footprint(self, dimension: int, constraints: int) -> int:
        return _PLANES * min(dimension, self.most_variables) ** 2 * (1 + constraints)

    def propose(self, search: Search, own: States, archive: Archive | None = None) -> States:
        problems = [LocalProblem(search, start) for start in starts_of(own)]
        for local in problems:
            if has_kink(local) and not noise.measure(local) > _NOISIEST:
                _descend(local, int(self.per_variable * len(local.x)))
        return States.joined([local.best for local in problems])


def has_kink(local: LocalProblem) -> bool:
    """Whether the objective, or a constraint that is near its limit, has a kink near the point."""
    x, centre = local.x, local.latest.values[0]
    if not (np.isfinite(centre).all() and (line := _random_line(local)).any()):
        return False
    values = local.evaluate(x + np.outer([*_DISTANCES, *-_DISTANCES], line)).values
    ahead, behind = np.split(values - centre, 2)
    bends, changes = np.abs(ahead + behind), np.abs(ahead) + np.abs(behind)
    falls = bends[1:] / bends[:-1]
    is_kink = (_KINK[0] < falls) & (falls < _KINK[1]) & (bends > _STRAIGHT * changes)[1:]
    slack = np.minimum(centre[1:] - local.limits[0], local.limits[1] - centre[1:])
    return bool((is_kink & np.append(True, slack < changes[0, 1:])).any())


def _random_line(local: LocalProblem) -> Floats:
    """Return a direction in which the test stays within the bounds and the linear constraints."""
    x, direction = local.x, local.search.rng.uniform(-1, 1, len(local.x))
    reach = np.minimum(local.extent(), np.minimum(x - local.lower, local.upper - x) / _DISTANCES[0])
    if linear := local.search.linear:
        rows, values = linear.matrix[:, local.free] * reach, local.latest.values[0, 1:]
        slack = np.abs(values - local.limits).min(axis=0)[linear.places]
        rows = rows[slack < _DISTANCES[0] * np.abs(rows).sum(axis=1)]
        along = scipy.linalg.null_space(rows) if len(rows) else np.eye(len(x))
        direction = along @ (direction @ along)
    return reach * direction / np.abs(direction).max(initial=1)


class _Planes(NamedTuple):
    """The planes that touch each function at x."""

    x: Floats
    values: Floats
    slopes: Floats


class _Point(NamedTuple):
    x: Floats
    values: Floats
    planes: _Planes


def _with_planes(local: LocalProblem, radius: float) -> _Point:
    """Return the latest point. A step ends on a kink, where differences would mix the slopes of its
    sides, so the planes touch the functions a little way off."""
    x, latest = local.x, local.latest
    values = local.values(x + max(_ASIDE * radius, _LEAST_ASIDE) * _random_line(local))
    planes = _Planes(local.x, values, local.jacobian())
    local.x, local.latest = x, latest
    return _Point(x, latest.values[0], planes)


def _descend(local: LocalProblem, steps: int) -> None:
    extent, radius, penalty = local.extent(), _FIRST_RADIUS, 0.0
    centre = _with_planes(local, radius)
    bundle, best = deque([centre.planes], _PLANES * (len(local.x) + 1)), local.latest
    sizes = np.linalg.norm(centre.planes.slopes * extent, axis=1)
    sizes[sizes == 0] = 1.0
    aims = local.aims(centre.planes.slopes, _MARGIN)
    for _ in range(steps):
        found = _step(local, centre, bundle, aims, sizes * radius, extent * radius)
        if found is None or radius < _LEAST_RADIUS:
            break
        move, f, violation, price = found
        penalty = max(2 * price, penalty / 2)

        def merit(values: Floats, penalty: float = penalty) -> float:
            return values[0] / sizes[0] + penalty * (excesses(values[1:], aims) / sizes[1:]).sum()

        before = merit(centre.values)
        predicted = before - centre.values[0] / sizes[0] - radius * (f + penalty * violation)
        if not predicted > _LEVEL * radius:
            break
        values = local.values(centre.x + move * extent * radius)
        if not np.isfinite(values).all():
            radius /= 2
            continue
        bundle.append((point := _with_planes(local, radius)).planes)
        ratio, length = (before - merit(values)) / predicted, np.abs(move).max()
        if ratio > 0:
            centre, best = point, local.latest
        # A poor step has brought a new plane, so the region shrinks only after a bad one.
        radius *= 2 if ratio > 0.5 and length > 0.99 else 1 if ratio > -1 else max(0.25, length / 2)
    local.x, local.latest = centre.x, best
    repair(local, _REPAIR_STEPS)


def _step(
    local: LocalProblem,
    centre: _Point,
    bundle: deque[_Planes],
    aims: Floats,
    sizes: Floats,
    unit: Floats,
) -> tuple[Floats, float, float, float] | None:
    """Return the best move in multiples of `unit`. With it come the objective's change, the summed
    violation and the largest multiplier, for functions that are divided by their `sizes`."""
    x, values, slopes = (np.array(each) for each in zip(centre.planes, *bundle, strict=True))
    # Functions need not be convex, so a plane above the centre is put as far below it.
    errors = np.abs(centre.values - values - np.einsum("kfn,kn->kf", slopes, centre.x - x))
    errors[1:, 1:][:, np.equal(*local.search.intervals.T)] = np.inf  # an equality has no inside
    slopes = slopes * unit / sizes[:, None]
    ends = np.column_stack([[-np.inf, centre.values[0]], aims])
    room = (np.array([centre.values - ends[0], ends[1] - centre.values])[:, None] + errors) / sizes
    in_reach = room < np.abs(slopes).sum(axis=2)
    in_reach[1, 0, 0] = True
    sides, planes, functions = np.nonzero(in_reach)
    used, columns = np.unique(functions, return_inverse=True)
    rows = (2 * sides - 1)[:, None] * slopes[planes, functions]
    box = np.clip((np.array([local.lower, local.upper]) - centre.x) / unit, -1, 1)
    if not np.isfinite(rows).all():
        return None
    found = scipy.optimize.linprog(
        np.concatenate([np.zeros(len(unit)), np.where(used, _ELASTIC, 1.0)]),
        np.hstack([rows, -np.eye(len(used))[columns]]),
        room[sides, planes, functions],
        bounds=[*box.T, (None, None), *[(0, None)] * (len(used) - 1)],
    )
    if not found.success:
        return None
    move, (f, *violations) = np.split(found.x, [len(unit)])
    prices = np.bincount(columns, -found.ineqlin.marginals)[1:]
    return move, f, sum(violations), prices.max(initial=0)
