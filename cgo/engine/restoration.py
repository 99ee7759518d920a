"""Feasibility restoration: from a point that just misses the limits to one that meets them.

A descent nears a convex limit from outside, and is feasible only at its very end. A run that ended
before that would return the best feasible point that it had, which may be the user's start.
"""

import math

import numpy as np

from cgo.arrays import Floats
from cgo.core.evaluator import Evaluator
from cgo.core.failures import stands_for_failure
from cgo.core.near_misses import GAIN_PER_VIOLATION, LEAST_GAIN, NearMiss, NearMisses
from cgo.core.slopes import slopes_from
from cgo.core.tolerance import excesses
from cgo.kernels.rows import OBJECTIVE
from cgo.script.model import Restore
from cgo.space.linear import least_distance

_DEPTH_FACTOR = 4  # between the depths at which steps aim inside the limits
_LONGEST_MOVE = 0.1  # of the variables' extents: farther than that, slopes predict little
_LEAST_CHORD = 0.1  # of the way to a miss: a feasible point that gets less far is on the limit
_LOOK_AGAIN = 1.05  # times the evaluations: without new points, misses become due only slowly
_ROUNDING = 1e-14  # of a constraint's terms


class Restoration:
    """Takes Newton steps on slopes that the history gives, so that a step costs one evaluation.

    `slot` is the run's place in the evaluator's block.
    """

    def __init__(self, settings: Restore, evaluator: Evaluator, slot: int) -> None:
        self._settings, self._evaluator, self._slot = settings, evaluator, slot
        self._history = evaluator.histories[slot]
        self._history.keep(evaluator.recent)
        self._misses = NearMisses(self._history)
        self._failed = self._optional = 0  # evaluations spent on failed, and on optional, attempts
        self._urgent_since = math.inf  # the evaluations at which a miss became worth restoring
        self._next_look = 0.0
        self._near = 2 * settings.near  # a miss stands for others of down to half its violation
        self._space = space = evaluator.task.problem.space
        self._free = ~space.integer & (space.lower < space.upper)

    def run(self, coming: int) -> None:
        """Restore every near miss that is due before this many other evaluations."""
        while miss := self.due(coming):
            self._restore(miss, LEAST_GAIN if self._is_last(coming) else self._settings.gain)

    def due(self, coming: int) -> NearMiss | None:
        """Return the near miss to restore before this many other evaluations, if there is one."""
        settings, spent, evaluator = self._settings, self._history.count, self._evaluator
        chance, best = evaluator.chances[self._slot], evaluator.counters.best[self._slot]
        if chance.is_random and (chance.is_confirming or chance.recommendation(*best[OBJECTIVE:])):
            return None  # one value cannot show that a point is inside
        is_last, has_changed = self._is_last(coming), self._misses.update(self._evaluator.limits)
        if not (is_last or has_changed or spent >= self._next_look):
            return None
        misses = [miss for miss in self._misses if miss.retry_at <= spent]
        if not is_last:
            allowed = settings.steps + settings.waste * spent
            misses = [miss for miss in misses if self._is_urgent(miss, allowed)]
            self._next_look = spent if misses else spent * _LOOK_AGAIN
            # The descent's next steps may get inside by themselves, or make these obsolete.
            self._urgent_since = min(self._urgent_since, spent) if misses else math.inf
            if spent + coming <= self._urgent_since + settings.wait:
                return None
        if self._misses.feasible == math.inf:
            return min(misses, key=lambda miss: miss.violation, default=None)
        return min(misses, key=lambda miss: miss.merit, default=None)

    def _is_last(self, coming: int) -> bool:
        """Whether so many more evaluations would leave too few of the budget to restore a point."""
        spent, width = self._history.count, self._evaluator.dispatcher.width
        reserve = self._settings.steps + 2 * (width - 1)
        budgets = [(0, self._evaluator.budget), *self._evaluator.task.extensions]
        return any(since <= spent < end < spent + coming + reserve for since, end in budgets)

    def _is_urgent(self, miss: NearMiss, allowed: float) -> bool:
        """Whether a run that was cut off now would lose much for want of this point, given the
        evaluations that are `allowed` for failed attempts, and as many for optional ones."""
        settings, is_first = self._settings, self._misses.feasible == math.inf
        gain = 1.0 if is_first else miss.gain(self._misses.feasible)
        reach = self._near if is_first else max(self._near, gain / GAIN_PER_VIOLATION)
        if gain <= settings.gain or miss.violation > reach or self._failed > allowed:
            return False
        return self._optional <= allowed or not self._is_optional(miss)

    def _is_optional(self, miss: NearMiss) -> bool:
        """Every step of a descent misses a curved equality, so restoring all would slow it much."""
        missed = excesses(miss.values[1:], self._evaluator.limits) > 0
        is_equality = np.equal(*self._evaluator.task.problem.intervals[missed].T)
        return miss.violation > self._near or bool(is_equality.any())

    def _restore(self, miss: NearMiss, gain: float) -> None:
        """Aim deeper inside after a step that stays outside, and less deep after one that gives up
        more than the part `gain` of the objective."""
        evaluator, history, misses = self._evaluator, self._history, self._misses
        before, start = misses.feasible, history.count
        miss.retry_at, origin, depth = math.inf, miss, 1.0
        for _ in range(self._settings.steps):
            goal = misses.feasible - gain * abs(miss.values[0])
            if miss.values[0] >= goal:
                break
            if not (points := self._newton(origin, depth, goal) or self._chord(origin, goal)):
                break
            u = evaluator.scaling.coordinates(np.array(points))
            states = evaluator.evaluate_now(self._slot, u)
            misses.update(evaluator.limits)
            values = states.values[nearest := states.violation.argmin()]
            if states.violation[nearest] == 0:
                origin, depth = miss, depth / _DEPTH_FACTOR
            elif np.isfinite(values).all() and not stands_for_failure(values, origin.values):
                origin, depth = NearMiss(points[nearest], values, miss.violation), 2 * depth
            else:
                depth *= 2
        if history.count > start:
            self._urgent_since = math.inf
        if self._is_optional(miss):
            self._optional += history.count - start
        if misses.feasible == before:
            self._failed += max(history.count - start, 1)  # a fit alone takes time
            if history.count > start:  # later points may give better slopes
                miss.retry_at = history.count + len(miss.x) + self._failed

    def _newton(self, origin: NearMiss, depth: float, goal: float) -> list[Floats]:
        """Return points that the slopes predict to be feasible, with an objective below `goal`.

        They lie inside each limit by about `depth` times the origin's distance from the feasible
        region. Where a round has room, there is one for each of several depths.
        """
        evaluator, space, free = self._evaluator, self._space, self._free
        x, values, (lower, upper) = origin.x, origin.values, evaluator.limits
        known = self._history.latest(evaluator.recent)
        failed = stands_for_failure(known.values, values) | ~np.isfinite(known.values).all(axis=1)
        known = known.at(~failed)
        extent = np.maximum(evaluator.scaling.extent(x), 1e-300)
        slopes = slopes_from((known.x - x) / extent, known.values - values)
        lengths = np.linalg.norm(slopes[1:, free], axis=1)
        if linear := evaluator.task.problem.linear:  # these are exact, and need no depth
            slopes[1 + linear.places], lengths[linear.places] = linear.matrix * extent, 0.0
        rounding = _ROUNDING * (np.abs(slopes[1:]) @ np.abs(x / extent) + np.abs(values[1:]))
        slopes, unit = slopes[:, free], np.eye(free.sum())
        rows = np.vstack([slopes[1:], -slopes[1:], unit, -unit])
        room = (np.array([space.lower - x, x - space.upper]) / extent)[:, free].ravel()

        def move_inside(distance: float) -> Floats | None:
            inset = np.minimum(distance * lengths + rounding, (upper - lower) / 3)
            wanted = [lower + inset - values[1:], values[1:] - upper + inset, room]
            move = least_distance(rows, np.concatenate(wanted))
            is_short = move is not None and 0 < np.abs(move).max() <= _LONGEST_MOVE
            return move if is_short and values[0] + slopes[0] @ move < goal else None

        points: list[Floats] = []
        if (shortest := move_inside(0.0)) is not None:
            width, distance = evaluator.dispatcher.width, depth * np.linalg.norm(shortest)
            for power in (0, 1, -1, -2) if width > 1 else (0, -1, -2):
                move = move_inside(distance * _DEPTH_FACTOR**power) if len(points) < width else None
                if move is not None:
                    points.append(x.copy())
                    points[-1][free] += move * extent[free]
        return points

    def _chord(self, origin: NearMiss, goal: float) -> list[Floats]:
        """Return the point between the best feasible one and the origin at which straight lines
        reach the first limit, if its objective is below `goal`. It meets convex constraints."""
        inside, limits = self._misses.inside, self._evaluator.limits
        if inside is None or (inside.x != origin.x)[~self._free].any():
            return []
        change = origin.values - inside.values
        parts = (limits - inside.values[1:]) / change[1:]
        part = np.where(change[1:] == 0, 1.0, parts.max(axis=0)).min() * (1 - LEAST_GAIN)
        is_worthwhile = _LEAST_CHORD < part < 1 and inside.values[0] + part * change[0] < goal
        return [inside.x + part * (origin.x - inside.x)] if is_worthwhile else []
