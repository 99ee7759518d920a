"""One run for a library user: what `minimize` and `Optimizer` have in common."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from scipy.optimize import OptimizeResult

from cgo.api.plan import Plan, without
from cgo.arrays import Floats
from cgo.core.dispatch import Dispatcher
from cgo.core.evaluator import Evaluator
from cgo.core.near_misses import GAIN_PER_VIOLATION, NearMisses
from cgo.core.progress import progressed
from cgo.core.tolerance import excesses
from cgo.engine.batching import check_fits
from cgo.engine.cycle import Group
from cgo.engine.facilitator import Facilitator
from cgo.kernels.rows import OBJECTIVE

Evaluated = tuple[Floats, Floats]  # a point and its values
_MUCH_BETTER = 0.01  # of the objective


class Session:
    """The engine may spend `allowance`, and `deadline` is the monotonic time at which the
    dispatcher stops evaluating. `on_cycle` may be set."""

    def __init__(
        self, plan: Plan, dispatcher: Dispatcher, allowance: int, deadline: float = math.inf
    ) -> None:
        script, task = plan.script.fitted(plan.task.problem.space), plan.task
        check_fits(script, task)
        self.plan, self._starts = plan, plan.starts
        self._facilitator = Facilitator(script, replace(task, allowance=allowance), [0], dispatcher)
        self._evaluator = self._facilitator.evaluator
        self.history = self._evaluator.histories[0]
        self.estimate_skipped = self._evaluator.estimate_skipped
        self._near_misses = NearMisses(self.history)
        if len(task.problem.intervals):
            self.history.keep(self._evaluator.recent)
        self.group = Group(script, self._facilitator, self._end_cycle)
        self.on_cycle: Callable[[], object] = lambda: None
        self._began, self._deadline = time.monotonic(), deadline
        self._record, self._improved_at = np.full(2, np.inf), 0
        self._cycles, self._reason = 0, ""

    def begin(self) -> None:
        if len(self._starts):
            self.group.take(self._starts)
        self.group.initialise()

    def take(self, points: Floats) -> None:
        """As `Group.take`. A start among them is not evaluated again."""
        self._starts = without(self._starts, points)
        self.group.take(points)

    def _end_cycle(self, evaluator: Evaluator) -> None:
        self._cycles += 1
        self._near_misses.current(evaluator.limits)  # while the history still holds them
        self.on_cycle()
        spent, patience = int(evaluator.evaluations[0]), self.plan.patience
        if self._deadline < math.inf:
            elapsed = max(time.monotonic() - self._began, 1e-9)
            self._facilitator.expect(int(spent * (self._deadline - self._began) / elapsed))
        if patience:
            best, idle = evaluator.counters.best[0, OBJECTIVE:], spent - self._improved_at
            if progressed(self._record, best, 1e-11):
                self._record, self._improved_at = best.copy(), spent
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
        return self._evaluator.exhausted(0)

    def result(
        self, nfev: int, unseen: Iterable[Evaluated] = (), awaited: int = 0
    ) -> OptimizeResult:
        """Report the best point so far. The engine may not have seen all evaluations yet, and may
        have taken `awaited` points as failed whose values are still to come."""
        evaluator, problem = self._evaluator, self.plan.task.problem
        best, advice = evaluator.result(0), evaluator.recommendations.get(0)
        x, values, quality = best.x, evaluator.best_values[0], (best.violation, best.f)
        for point, its_values in unseen:
            violation = self._excesses(its_values).sum() if np.isfinite(its_values[0]) else np.inf
            if not len(values) or (violation < np.inf and (violation, its_values[0]) < quality):
                x, values, quality = point.copy(), its_values, (violation, its_values[0])
        if not len(values):
            x, values = np.full_like(x, np.nan), np.full(1, np.nan)
        if advice and quality[1] <= advice.floor:
            advice = None
        if advice:
            x, values = evaluator.scaling.points(advice.state.x[0]), advice.state.values[0]
        f, missed = float(values[0]), self._excesses(values)
        if quality[0] < quality[1] == np.inf:  # its first values are only estimates
            f, missed = np.inf, missed[problem.guarded - 1 :]
        worst = float(missed.max(initial=0.0))
        if quality[0] == 0:
            outcome = "Found a feasible point."
            if advice:
                outcome += (
                    f" The objective is noisy by about {advice.deviation:.2g}, so x is the best "
                    "by a model, not by its one value."
                )
            outcome += self._near_miss(f)
        elif quality[0] < np.inf:
            outcome = f"Found no feasible point; the best misses a constraint by {worst:.3g}."
        elif nfev:
            outcome = "Every evaluation failed: the objective or a constraint was NaN or infinite."
        else:
            outcome = "No evaluation has ended."
        if evaluator.is_noisy(0) and not advice:
            outcome += " A repeated point gave other values, so the result is the luckiest seen."
        if self.exhausted and not awaited:
            allowed = " that the linear constraints allow" * bool(problem.linear)
            reason = f"Evaluated every point of the whole space{allowed}."
            if failures := evaluator.dispatcher.failures:
                reason += f" Failures, {failures} in all, may hide a better point."
        elif nfev >= self.plan.budget:
            reason = f"Used all {nfev} evaluations."
        else:
            reason = self._reason or "The search is not finished."
        return OptimizeResult(
            x=x,
            fun=f,
            success=bool(quality[0] == 0),
            message=f"{outcome} {reason}",
            nfev=nfev,
            nit=self._cycles,
            maxcv=worst,
        )

    def _near_miss(self, f: float) -> str:
        """Return a sentence on an infeasible point that is much better than f, if there is one."""
        misses = [
            each
            for each in self._near_misses.current(self._evaluator.limits)
            if each.gain(f) > max(_MUCH_BETTER, GAIN_PER_VIOLATION * each.violation)
            and not self.plan.task.problem.skipped(each.values[None])[0]
        ]
        if not misses:
            return ""
        miss = min(misses, key=lambda each: each.merit)
        return (
            f" A near miss is much better: f = {miss.values[0]:.6g} at x = "
            f"{np.array2string(miss.x, 10**6, 6, separator=', ', threshold=20)} misses a "
            f"constraint by {self._excesses(miss.values).max():.3g}."
        )

    def _excesses(self, values: Floats) -> Floats:
        limits = self._evaluator.limits  # a first point that failed may have shown too few values
        if len(values) != 1 + limits.shape[1]:
            return np.full(1, np.inf)
        return excesses(values[1:], limits)
