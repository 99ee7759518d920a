"""One run for a library user: what `minimize` and `Optimizer` have in common."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cgo.api.answer.evaluations import Journal
from cgo.api.answer.findings import USUAL_TOL, Findings, Labels
from cgo.api.answer.parameters import Parameters, as_fit
from cgo.api.answer.result import Result, outcome, result_of
from cgo.api.plan import Plan, without
from cgo.arrays import Floats, point_key
from cgo.core.chance import Recommendation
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
from cgo.space.scaling import Scaling

_MUCH_BETTER = 0.01  # of the objective
_CHECK_AFTER = 1.1  # times the evaluations of the last test for convergence, which reads them all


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
        scaling, self._rows = Scaling(task.problem.space, task.x0, True), list(script.rows)
        self._journal = Journal(self.history, task.problem, scaling, lambda: self.limits)
        self.group = Group(script, self._facilitator, self._end_cycle)
        self.on_cycle: Callable[[], object] = lambda: None
        self._began, self._deadline = time.monotonic(), deadline
        self._best_quality, self._improved_at = np.full(2, np.inf), 0
        self._cycles, self._reason, self._check_at = 0, "", 0.0
        self.on_target = self._has_settled = False
        self._considered: tuple[Floats, Floats] | None = None  # the best point and its values
        self.history.residuals.readers.append(lambda: self._parameters(self.findings()[0]).needed())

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
                self._settle(f"The last {idle} evaluations brought no progress.")
        if self.plan.target is not None and len(evaluator.best_values[0]):
            self.observe(evaluator.best_values[0][None])
        if self.plan.tol is not None and self.history.count >= self._check_at:
            self._check_convergence(self.plan.tol)

    def _check_convergence(self, tol: float) -> None:
        findings, count = self.findings()[0], self.history.count
        if findings.converged and count >= self.plan.recorded:
            self._settle(
                f"The search has converged to tol={tol:g}: its last {count - findings.last_gain} "
                "evaluations found no better basin."
            )
        self._check_at = max(_CHECK_AFTER * count, findings.due)

    def _settle(self, reason: str) -> None:
        self._has_settled = self._has_settled or not self.stopped
        self.stop(reason)

    def observe(self, values: Floats) -> None:
        """Note whether any of these rows of values meets the target."""
        if self.plan.target is None or self.on_target:
            return
        problem = self.plan.task.problem
        values = values[np.isfinite(values[:, 0]) & (values[:, 0] <= self.plan.target)]
        if len(values) and values.shape[1] == 1 + len(problem.intervals):
            # The first evaluations may yet narrow the tolerance of a small equality.
            is_early = self.plan.task.eps_H is None and self._evaluator.evaluations[0] < 2
            limits = problem.intervals.T if is_early else self.limits
            self.on_target = not excesses(values[:, 1:], limits).any(axis=1).all()

    @property
    def limits(self) -> Floats:
        return self._evaluator.limits

    def tolerances(self) -> Floats:
        """Return how far each constraint may now be missed, which is 0 but for equalities."""
        lower, upper = self.plan.task.problem.intervals.T
        return np.subtract(self.limits[1], upper, out=np.zeros(len(upper)), where=lower == upper)

    def ending(self, result: Result) -> dict[str, Any]:
        """Return the settings by which a file gives the same result without a replay."""
        x = np.ravel(self.variables.numbers("x", result.x))
        said = {key: result[key] for key in ("nfev", "nit", "message", "converged")}
        findings, by_model = self.findings()
        said |= {"estimates": findings.values.tolist()} if by_model else {}
        return {"tolerances": self.tolerances().tolist(), "ended": said | {"x": x.tolist()}}

    @property
    def last_gain(self) -> int:
        """About the evaluation that first came as near the best state as the tolerance asks."""
        trace = self._evaluator.counters.trace[0]
        spent, f, violation = trace[trace[:, 0] > 0].T
        if not len(spent):
            return 0
        tol = USUAL_TOL if self.plan.tol is None else self.plan.tol
        with np.errstate(invalid="ignore"):
            is_near = (violation <= violation[-1]) & ~(f > f[-1] + tol * max(abs(f[-1]), tol))
        return int(spent[is_near.argmax()])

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

    def result(self, nfev: int, remarks: str = "", awaited: int = 0) -> Result:
        """Report the best point so far. The engine has taken `awaited` points as failed whose
        values are still to come. The `remarks` end the message."""
        evaluator, (findings, by_model) = self._evaluator, self.findings()
        said = [outcome(findings, nfev)]
        if evaluator.chances[0].is_random:
            said.append(self._on_noise(by_model is not None))
        if findings.is_feasible and not by_model:
            said.append(self._near_miss(findings.values[0]))
        is_whole, has_settled = self.exhausted and not awaited, self._has_settled
        if self.on_target and findings.is_feasible:
            said.append(f"Reached the target of {self._signed(self.plan.target):.8g}.")
        elif is_whole:
            allowed = " that the linear constraints allow" * bool(self.plan.task.problem.linear)
            said.append(f"Evaluated every point of the whole space{allowed}.")
            if failures := self._failures():
                said.append(f"Failures, {failures} in all, may hide a better point.")
        elif nfev >= self.plan.budget and not has_settled:
            said.append(f"Used all {nfev} evaluations.")
        else:
            said.append(self._reason or "The search is not finished.")
        if is_whole or has_settled:
            findings.converged = findings.is_feasible
        if self.plan.target is not None and not self.on_target:
            said.append(f"The target of {self._signed(self.plan.target):.8g} is not reached.")
        is_open = findings.is_feasible and not (self.on_target or is_whole or has_settled)

        def message() -> str:
            verdict = findings.on_convergence() if is_open else ""
            return " ".join(filter(None, [*said, verdict, remarks]))

        result = result_of(findings, nfev, self._cycles, message)
        if not self.plan.task.problem.has_residuals:
            return result
        return as_fit(result, findings, self._parameters(findings))

    def _parameters(self, findings: Findings) -> Parameters:
        count = self.plan.task.problem.residual_count
        return Parameters(findings, dict(self.history.residuals.held), count)

    def findings(self) -> tuple[Findings, Recommendation | None]:
        """Choose the result's point. Also return the model's recommendation, if it is that."""
        evaluator, problem = self._evaluator, self.plan.task.problem
        best = evaluator.result(0)
        x, values, quality = best.x, evaluator.best_values[0], (best.violation, best.f)
        if (other := self._considered) and (not len(values) or self._quality(other[1]) < quality):
            (x, values), quality = other, self._quality(other[1])
        if not len(values):
            x, values = np.full_like(x, np.nan), np.full(1, np.nan)
        by_model = None if self.on_target else evaluator.chances[0].recommendation(*quality[::-1])
        if by_model:
            x, values = evaluator.scaling.points(by_model.u), by_model.values
        x, values = self.history.rounded.get(point_key(x), x).copy(), values.copy()
        if is_skipped := bool(quality[0] < quality[1] == np.inf):  # by keep_feasible
            values[0], values[1 : problem.guarded] = np.inf, np.nan
        evaluations = self._journal.evaluations()
        return Findings(evaluations, self._labels(), x, values, self.plan.tol, is_skipped), by_model

    def _labels(self) -> Labels:
        plan, problem = self.plan, self.plan.task.problem
        x0 = [] if plan.task.x0 is None else [plan.task.x0]
        starts = np.vstack([plan.starts[plan.earlier :], *x0])
        names, intervals = problem.value_names, problem.intervals
        return Labels(self.variables, names, intervals, self._rows, starts, problem.has_residuals)

    def _on_noise(self, is_estimated: bool) -> str:
        """Return a sentence that names the noisy functions, and says what the result then is."""
        deviations, problem = self._evaluator.chances[0].deviations, self.plan.task.problem
        names = ["the objective", *problem.value_names]
        noisy = [f"{names[at]} by about {deviations[at]:.2g}" for at in np.flatnonzero(deviations)]
        listed = ", ".join(noisy[:3]) + f" and {len(noisy) - 3} more" * (len(noisy) > 3)
        result = "the luckiest seen"
        if is_estimated:
            margin = ", and meets the limits with a margin" * bool(deviations[1:].any())
            result = f"the best by an estimate, not by its one value{margin}"
        return f"The values are noisy ({listed}), so the result is {result}."

    def _near_miss(self, f: float) -> str:
        """Return a sentence on an infeasible point that is much better than f, if there is one."""
        self._near_misses.update(self._evaluator.limits)
        # A constraint's size comes from the first point, which may have been far outside, so
        # a miss must also be small beside its limit.
        limits = np.abs(self.limits).min(axis=0)
        limits = np.where(limits > self.tolerances(), limits, np.inf)
        misses = [
            each
            for each in self._near_misses
            if each.gain(f) > max(_MUCH_BETTER, GAIN_PER_VIOLATION * each.violation)
            and each.gain(f) > GAIN_PER_VIOLATION * (self._excesses(each.values) / limits).max()
            and not self.plan.task.problem.skipped(each.values[None])[0]
        ]
        if not misses:
            return ""
        miss = min(misses, key=lambda each: each.merit)
        x = np.array2string(miss.x, 10**6, 6, separator=", ", threshold=20)
        if self.plan.task.problem.space.names:
            x = str(self.variables.entries(miss.x))
        return (
            f"A near miss is much better: {self.plan.task.problem.objective[0]} = "
            f"{self._signed(miss.values[0]):.6g} at x = {x} misses "
            f"{self._labels().misses(self._excesses(miss.values))}."
        )

    def _signed(self, f: Any) -> float:
        return self.plan.task.problem.objective[1] * f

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
