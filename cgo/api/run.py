"""One run for a library user: what `minimize` and `Optimizer` have in common."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from cgo.api.plan import Plan, without
from cgo.arrays import Floats, point_key
from cgo.core.dispatch import Dispatcher
from cgo.core.evaluator import Evaluator
from cgo.core.memo import MemoisingEvaluator
from cgo.core.near_misses import GAIN_PER_VIOLATION, NearMisses
from cgo.core.progress import progressed
from cgo.core.tolerance import excesses
from cgo.engine.batching import check_fits
from cgo.engine.cycle import Group
from cgo.engine.facilitator import Facilitator
from cgo.kernels.rows import OBJECTIVE
from cgo.space.names import Variables

_MUCH_BETTER = 0.01  # of the objective


class Run:
    """Sets up the engine for a plan, decides when it stops, and reports the result.

    The engine may spend `allowance` evaluations. `deadline` is the monotonic time at which the
    dispatcher stops evaluating, and `on_cycle` is called after each cycle.
    """

    def __init__(
        self, plan: Plan, dispatcher: Dispatcher, allowance: int, deadline: float = math.inf
    ) -> None:
        script, task = plan.script.fitted(plan.task.problem.space), plan.task
        check_fits(script, task)
        self.plan, self._starts = plan, plan.starts
        self.variables = Variables(task.problem.space)
        self._facilitator = Facilitator(script, replace(task, allowance=allowance), [0], dispatcher)
        self._evaluator = self._facilitator.evaluator
        self.history = self._evaluator.histories[0]
        self.impute_skipped = self._evaluator.impute_skipped
        self._near_misses = NearMisses(self.history)
        if len(task.problem.intervals):
            self.history.keep(self._evaluator.recent)
        self.group = Group(script, self._facilitator, self._end_cycle)
        self.on_cycle: Callable[[], object] = lambda: None
        self._began, self._deadline = time.monotonic(), deadline
        self._best_quality, self._improved_at = np.full(2, np.inf), 0
        self._cycles, self._reason = 0, ""
        self._considered: tuple[Floats, Floats] | None = None  # the best point and its values

    def begin(self) -> None:
        if len(self._starts):
            self.group.inject(self._starts)
        self.group.initialise()

    def inject(self, points: Floats) -> None:
        """Call `Group.inject`. A starting point among these is not evaluated again."""
        self._starts = without(self._starts, points)
        self.group.inject(points)

    def _end_cycle(self, evaluator: Evaluator) -> None:
        self._cycles += 1
        self._near_misses.update(evaluator.limits)  # while the history still holds them
        self.on_cycle()
        spent, patience = int(evaluator.evaluations[0]), self.plan.patience
        if self._deadline < math.inf:
            elapsed = max(time.monotonic() - self._began, 1e-9)
            self._facilitator.expect(int(spent * (self._deadline - self._began) / elapsed))
        if patience:
            best, idle = evaluator.counters.best[0, OBJECTIVE:], spent - self._improved_at
            if progressed(self._best_quality, best, 1e-11):
                self._best_quality, self._improved_at = best.copy(), spent
            elif idle >= max(patience, self._improved_at):
                self.stop(f"The last {idle} evaluations brought no progress.")

    def stop(self, reason: str = "") -> None:
        self._reason = self._reason or reason
        self._evaluator.stop()

    @property
    def stopped(self) -> bool:
        return not self._evaluator.counters.allowance[0]

    @property
    def exhausted(self) -> bool:
        """Whether the engine has stopped because it knows every point of a discrete space."""
        return isinstance(self._evaluator, MemoisingEvaluator) and self._evaluator.exhausted[0]

    def consider(self, points: Floats, values: Floats) -> None:
        """Let these evaluations compete for the result, as the engine may not have counted them."""
        for index in np.lexsort(self._quality(values)[::-1])[:1]:  # the best, if there are any
            held = self._considered
            if held is None or self._quality(values[index]) < self._quality(held[1]):
                self._considered = points[index].copy(), values[index].copy()

    def result(self, nfev: int, awaited: int = 0) -> OptimizeResult:
        """Report the best point so far. The engine has taken `awaited` points as failed whose
        values are still to come."""
        evaluator, problem = self._evaluator, self.plan.task.problem
        best, by_model = evaluator.result(0), evaluator.recommendations.get(0)
        x, values, quality = best.x, evaluator.best_values[0], (best.violation, best.f)
        if (other := self._considered) and (not len(values) or self._quality(other[1]) < quality):
            (x, values), quality = other, self._quality(other[1])
        if not len(values):
            x, values = np.full_like(x, np.nan), np.full(1, np.nan)
        if by_model and quality[1] <= by_model.floor:
            by_model = None
        if by_model:
            x, values = evaluator.scaling.points(by_model.state.x[0]), by_model.state.values[0]
        f, missed = float(values[0]), self._excesses(values)
        if quality[0] < quality[1] == np.inf:  # keep_feasible has skipped the objective
            f, missed[: problem.guarded - 1] = np.inf, 0.0
        worst = float(missed.max(initial=0.0))
        if quality[0] == 0:
            outcome = "Found a feasible point."
            if by_model:
                outcome += (
                    f" The objective is noisy by about {by_model.deviation:.2g}, so x is the best "
                    "by a model, not by its one value."
                )
            outcome += self._near_miss(f)
        elif quality[0] < np.inf:
            outcome = f"Found no feasible point; the best misses {self._misses(missed)}."
        elif nfev:
            outcome = "Every evaluation failed: the objective or a constraint was NaN or infinite."
        else:
            outcome = "No evaluation has ended."
        if isinstance(evaluator, MemoisingEvaluator) and evaluator.is_noisy(0) and not by_model:
            outcome += " A repeated point gave other values, so the result is the luckiest seen."
        if self.exhausted and not awaited:
            allowed = " that the linear constraints allow" * bool(problem.linear)
            reason = f"Evaluated every point of the whole space{allowed}."
            if failures := self._failures():
                reason += f" Failures, {failures} in all, may hide a better point."
        elif nfev >= self.plan.budget:
            reason = f"Used all {nfev} evaluations."
        else:
            reason = self._reason or "The search is not finished."
        return OptimizeResult(
            x=self.variables.for_user(self.history.rounded.get(point_key(x), x)),
            fun=f,
            success=bool(quality[0] == 0),
            message=f"{outcome} {reason}",
            nfev=nfev,
            nit=self._cycles,
            maxcv=worst,
        )

    def _near_miss(self, f: float) -> str:
        """Return a sentence on an infeasible point that is much better than f, if there is one."""
        self._near_misses.update(self._evaluator.limits)
        misses = [
            each
            for each in self._near_misses
            if each.gain(f) > max(_MUCH_BETTER, GAIN_PER_VIOLATION * each.violation)
            and not self.plan.task.problem.skipped(each.values[None])[0]
        ]
        if not misses:
            return ""
        miss = min(misses, key=lambda each: each.merit)
        x = np.array2string(miss.x, 10**6, 6, separator=", ", threshold=20)
        if self.plan.task.problem.space.names:
            x = str(self.variables.entries(miss.x))
        return (
            f" A near miss is much better: f = {miss.values[0]:.6g} at x = {x} misses "
            f"{self._misses(self._excesses(miss.values))}."
        )

    def _misses(self, missed: Floats) -> str:
        """Name the constraints that are missed by most."""
        names, count = self.plan.task.problem.value_names, np.count_nonzero(missed)
        worst = np.argsort(-missed, kind="stable")[: min(count, 3)]
        text = ", ".join(f"{names[index]} by {missed[index]:.3g}" for index in worst)
        return text + f" and {count - len(worst)} more" * bool(count > len(worst))

    def _failures(self) -> int:
        """Count the failed evaluations, which those that keep_feasible has skipped are not."""
        values = self.history.indexed_values()
        failed = np.isinf(values[:, 0]) | np.isnan(values).any(axis=1)
        return int((failed & ~self.plan.task.problem.skipped(values)).sum())

    def _quality(self, values: Floats) -> tuple[Any, Any]:
        """Return (violation, f) for one row of values or many. Both are infinite for a failure."""
        violation, f = self._excesses(values).sum(axis=-1), values[..., 0]
        is_fine = np.isfinite(f) & (violation < np.inf)
        return np.where(is_fine, violation, np.inf), np.where(is_fine, f, np.inf)

    def _excesses(self, values: Floats) -> Floats:
        limits = self._evaluator.limits  # a first point that failed may have shown too few values
        if values.shape[-1] != 1 + limits.shape[1]:
            return np.full((*values.shape[:-1], 1), np.inf)
        return excesses(values[..., 1:], limits)
