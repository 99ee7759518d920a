"""One algorithm's results on one problem, whether they come from a store, a file or print."""

from dataclasses import dataclass, replace
from decimal import Decimal
from math import inf, isnan, nan, sqrt

import numpy as np
from numpy.typing import ArrayLike

from cgo.arrays import Floats

# The CEC competitions' count of runs, and the least that papers commonly use.
ASSUMED_RUNS = 25
# The CEC competitions report a smaller error as 0.
LEAST_ERROR = 1e-8


@dataclass(frozen=True)
class Optimum:
    """A problem's best-known value, with the paper's tolerance and CEC2006's."""

    value: float
    solved_tolerance: float
    success_tolerance: float


@dataclass(frozen=True)
class MedianRun:
    """The middle one of all runs, feasibility first. A failed run has an infinite violation.

    `resolution` is that of the printed figure that counts: the violation, or else f.
    The competitions' violation is at most `slack` above `violation`; NaN if that is unknown.
    """

    f: float
    violation: float
    resolution: float = 0.0
    slack: float = nan

    @property
    def order(self) -> tuple[float, float]:
        return self.violation, self.f


@dataclass(frozen=True)
class Sample:
    """The statistics are over the feasible runs. What a source does not give is None or NaN.

    `failed` runs have no finite result; they are neither feasible nor counted as infeasible.
    `resolution` is how far a printed mean may be from the true one.
    `eps_H` is given where it is known to matter, that is on a problem with equalities.
    `absent` is the reason why there is no result at all (N/A).
    `doubt` is the reason why a result is shown, but neither tested nor ranked.
    `stated_rate` is the share of feasible runs in a source that does not count its runs.
    `stopped` runs ended at their first success.
    `competed` results are a competition's entry, and are also compared by their `median_run`.
    `floor` is the difference up to which two results count as equal.
    `in_errors` figures are f less the best-known value. `time` is a run's mean, in seconds.
    `spent` has the evaluations of the runs that ended well before their `budget`.
    """

    runs: int | None = None
    feasible: int | None = None
    failed: int = 0
    mean: float = nan
    std: float = nan
    median: float = nan
    best: float = nan
    worst: float = nan
    values: Floats | None = None
    evaluations_to_target: Floats | None = None
    optimum: Optimum | None = None
    eps_H: float = nan
    resolution: float = 0.0
    printed: str | None = None
    printed_solved: bool = False
    misprint: str | None = None
    absent: str | None = None
    doubt: str | None = None
    stated_rate: float = nan
    stopped: bool = False
    median_run: MedianRun | None = None
    competed: bool = False
    floor: float = 0.0
    spent: tuple[int, ...] = ()
    budget: int = 0
    in_errors: bool = False
    time: float = nan

    def stopped_at_target(self) -> "Sample":
        """A run that stops at its first success has no chance to come nearer, so that solves."""
        if self.optimum is None:
            return self
        optimum = replace(self.optimum, solved_tolerance=self.optimum.success_tolerance)
        return replace(self, optimum=optimum, stopped=True)

    @property
    def infeasible(self) -> int:
        return (self.runs or 0) - (self.feasible or 0) - self.failed

    @property
    def feasible_rate(self) -> float:
        """Taken as 1 where the source says nothing of it."""
        if self.runs:
            return (self.feasible or 0) / self.runs
        return 1.0 if isnan(self.stated_rate) else self.stated_rate

    @property
    def lacks_count(self) -> bool:
        """Whether a test of this sample rests on ASSUMED_RUNS."""
        return not self.runs and not (isnan(self.std) and isnan(self.stated_rate))

    @property
    def solved(self) -> bool:
        if self.feasible_rate < 1 or self.doubt:
            return False
        if self.optimum is None:
            return self.printed_solved
        tolerance = self.optimum.solved_tolerance
        # Whatever its rounding hides, a mean is at least a standard error above the best run.
        if self.resolution and self.std > tolerance * sqrt(self.runs or ASSUMED_RUNS):
            return False
        return abs(self.mean - self.optimum.value) < tolerance + self.resolution

    @property
    def below_best_known(self) -> bool:
        if self.optimum is None:
            return False
        lowest = self.mean if self.values is None else self.best
        return lowest < self.optimum.value - self.optimum.solved_tolerance - self.resolution

    def runs_within(self, tolerance: float) -> int | None:
        """How many runs are feasible and at most this far above the best-known value."""
        if self.values is None or self.optimum is None or self.doubt:
            return None
        return int(np.sum(self.values <= self.optimum.value + tolerance))

    @property
    def success_rate(self) -> float:
        successes = self.runs_within(self.optimum.success_tolerance) if self.optimum else None
        return successes / self.runs if successes is not None and self.runs else nan

    @property
    def success_performance(self) -> float:
        """The successful runs' mean evaluations over the success rate; infinite if none."""
        if self.evaluations_to_target is None or self.optimum is None:
            return nan
        reached = np.isfinite(self.evaluations_to_target)
        if not reached.any():
            return inf
        return float(self.evaluations_to_target[reached].mean() / reached.mean())


def of_runs(
    f: ArrayLike,
    violation: ArrayLike = 0.0,
    *,
    evaluations_to_target: Floats | None = None,
    optimum: Optimum | None = None,
) -> Sample:
    f = np.asarray(f, dtype=float)
    finished = np.isfinite(f)
    values = f[finished & (np.asarray(violation) == 0)]
    # Summing offsets keeps equal results equal: their mean is exact and their deviation zero.
    origin = float(np.median(values)) if len(values) else nan
    offsets = values - origin
    violations = np.where(finished, violation, inf)
    middle = np.lexsort((f, violations))[len(f) // 2 :][:1]
    return Sample(
        runs=len(f),
        feasible=len(values),
        failed=int(np.sum(~finished)),
        mean=origin + float(offsets.mean()) if len(values) else nan,
        std=float(offsets.std(ddof=1)) if len(values) > 1 else nan,
        median=origin,
        best=float(values.min()) if len(values) else nan,
        worst=float(values.max()) if len(values) else nan,
        values=values,
        evaluations_to_target=evaluations_to_target,
        optimum=optimum,
        median_run=next((MedianRun(float(f[i]), float(violations[i])) for i in middle), None),
    )


def resolution(printed: str) -> float:
    """How far the true value may be from a printed one: half a unit of the last digit.

    A plain figure of four digits or more gets a whole unit, as authors often cut those short.
    A bare -15, 1.0 or 1e-08 has lost its zeros, and stands for four digits.
    """
    number = Decimal(printed)
    if not number.is_finite():
        return 0.0
    _, digits, exponent = number.as_tuple()
    last, scientific = int(exponent), "e" in printed.lower()
    if number.is_zero():
        return 0.0 if scientific or last > -2 else 10.0**last / 2
    if len(digits) < 3 and ("." not in printed or printed.endswith(".0")):
        return 10.0 ** (number.adjusted() - 3)
    return 10.0**last / (2 if scientific or len(digits) < 4 else 1)
