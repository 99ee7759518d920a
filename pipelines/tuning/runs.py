"""A race's runs, computed and stored as any sweep's, and their costs."""

import math
from dataclasses import dataclass, field

from analysis.store.records import Job
from cgo.errors import InputError
from pipelines.config.user_files import with_name_clashes
from pipelines.jobs.resume import remaining
from pipelines.running.execute import Outcome
from pipelines.running.progress import Progress
from pipelines.running.worker import Failure
from pipelines.sweep import Runner
from pipelines.tuning.racing import Cost, Instance
from pipelines.tuning.sampling import Candidate
from pipelines.tuning.scenario import Scenario

_NO_RESULT = (math.inf, math.inf, math.inf, math.inf)


@dataclass
class Runs:
    """`kept` counts the runs that were stored already. `failures` has a line for each failure."""

    scenario: Scenario
    runner: Runner
    progress: Progress
    kept: int = 0
    failures: list[str] = field(default_factory=list)
    _has_results: bool = False

    def costs(self, asked: list[tuple[Candidate, Instance]]) -> list[Cost]:
        plans = [self.scenario.plan(candidate, *instance) for candidate, instance in asked]
        works = remaining(plans, self.runner.store)
        kept = sum(work.is_done for work in works)
        self.kept += kept
        self.progress.skip(kept)
        outcomes = self.runner.compute(works, self.progress)
        if self.runner.hydra.needs_launcher:
            self.progress.skip(len(works) - kept)
        self.failures += [
            f"{plan.job.name}: {with_name_clashes(outcome.reason)}"
            for plan, outcome in zip(plans, outcomes, strict=True)
            if isinstance(outcome, Failure)
        ]
        costs = [cost(outcome) for outcome in outcomes]
        self._has_results |= min(costs) < _NO_RESULT
        if self.failures and not self._has_results:
            raise InputError(
                f"every run failed (details in {self.runner.log_file}). {self.failures[0]}"
            )
        return costs


def cost(outcome: Outcome) -> Cost:
    """Feasibility first, and then the objective. Where runs stop at the target, those that reach
    it are compared by their evaluations. A run that failed or is N/A comes last."""
    if not isinstance(outcome, Job) or outcome.not_applicable:
        return _NO_RESULT
    run = outcome.runs[0]
    if outcome.settings["stop_at_target"] and not math.isnan(run.evaluations_to_target):
        return (0.0, -math.inf, float(run.evaluations_to_target))
    return (float(run.violation), float(run.f))
