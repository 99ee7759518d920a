"""Feasibility restoration: from a point that just misses the limits to one that meets them.

A descent nears a convex limit from outside, and is feasible only at its very end. A run that ended
before that would return the best feasible point that it had, which may be the user's start.
"""

import math

import numpy as np

from cgo.arrays import Floats
from cgo.core.evaluator import Evaluator
from cgo.core.near_misses import GAIN_PER_VIOLATION, LEAST_GAIN, NearMiss, NearMisses
from cgo.core.slopes import slopes_from
from cgo.script.model import Restore
from cgo.space.linear import least_distance

_DEPTH_FACTOR = 4  # between the depths at which steps aim inside the limits
_LONGEST_MOVE = 0.1  # of the variables' extents: farther than that, slopes predict little
_LEAST_CHORD = 0.1  # of the way to a miss: a feasible point that gets less far is on the limit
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
        self._wasted = 0  # attempts that gained nothing, and their evaluations
        self._space = space = evaluator.task.problem.space
        self._free = ~space.integer & (space.lower < space.upper)

    def run(self, coming: int) -> None:
        """Restore every near miss that is due before this many other evaluations."""
        while miss := self.due(coming):
            self._restore(miss, LEAST_GAIN if self._is_last(coming) else self._settings.gain)

    def due(self, coming: int) -> NearMiss | None:
        """Return the near miss to restore before this many other evaluations, if there is one."""
        settings, spent = self._settings, self._history.count
        misses = [m for m in self._misses.current(self._evaluator.limits) if m.retry_at <= spent]
        if misses and not self._is_last(coming):
            can_afford = self._wasted <= settings.steps + settings.waste * spent
            misses = [miss for miss in misses if can_afford and self._is_urgent(miss)]
        if self._misses.feasible == math.inf:
            return min(misses, key=lambda miss: miss.violation, default=None)
        return min(misses, key=lambda miss: miss.merit, default=None)

    def _is_last(self, coming: int) -> bool:
        """Whether so many more evaluations would leave too few of the budget to restore a point."""
        spent, width = self._history.count, self._evaluator.dispatcher.width
        reserve = self._settings.steps + 2 * (width - 1)
        budgets = [(0, self._evaluator.budget), *self._evaluator.task.extensions]
        return any(since <= spent < end < spent + coming + reserve for since, end in budgets)

    def _is_urgent(self, miss: NearMiss) -> bool:
        """Whether a run that was cut off now would lose much for want of this point."""
        if self._misses.feasible == math.inf:
            return miss.violation <= self._settings.near
        gain = miss.gain(self._misses.feasible)
        near = max(self._settings.near, gain / GAIN_PER_VIOLATION)
        return gain > self._settings.gain and miss.violation <= near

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
            states = evaluator.evaluate_now(
                self._slot, evaluator.scaling.coordinates(np.array(points))
            )
            misses.current(evaluator.limits)
            nearest = states.violation.argmin()
            if states.violation[nearest] == 0:
                origin, depth = miss, depth / _DEPTH_FACTOR
            elif np.isfinite(values := states.values[nearest]).all():
                origin, depth = NearMiss(points[nearest], values, miss.violation), 2 * depth
            else:
                depth *= 2
        if misses.feasible == before:
            self._wasted += 1 + history.count - start
            if history.count > start:  # later points may give better slopes
                miss.retry_at = history.count + len(miss.x) + self._wasted

    def _newton(self, origin: NearMiss, depth: float, goal: float) -> list[Floats]:
        """Return points that the slopes predict to be feasible, with an objective below `goal`.

        They lie inside each limit by about `depth` times the origin's distance from the feasible
        region. Where a round has room, there is one for each of several depths.
        """
        evaluator, space, free = self._evaluator, self._space, self._free
        x, values, (lower, upper) = origin.x, origin.values, evaluator.limits
        known = self._history.latest(evaluator.recent)
        known = known.at(np.isfinite(known.values).all(axis=1))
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
