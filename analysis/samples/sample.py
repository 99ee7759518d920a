"""One algorithm's results on one problem, whether they come from a store, a file or print."""

from dataclasses import dataclass
from decimal import Decimal
from math import inf, nan

import numpy as np
from numpy.typing import ArrayLike

from cgo.arrays import Floats


@dataclass(frozen=True)
class Optimum:
    """A problem's best-known value, with the paper's tolerance and CEC2006's."""

    value: float
    solved_tolerance: float
    success_tolerance: float


@dataclass(frozen=True)
class Sample:
    """The statistics are over the feasible runs. What a source does not give is None or NaN.

    `failed` runs have no finite result; they are neither feasible nor counted as infeasible.
    `resolution` is how far a printed mean may be from the true one.
    `eps_H` is given where it is known to matter, that is on a problem with equalities.
    `absent` is the reason why there is no result at all (N/A).
    """

    runs: int | None = None
    feasible: int | None = None
    failed: int = 0
    mean: float = nan
    std: float = nan
    median: float = nan
    values: Floats | None = None
    evaluations_to_target: Floats | None = None
    optimum: Optimum | None = None
    eps_H: float = nan
    resolution: float = 0.0
    printed: str | None = None
    printed_solved: bool = False
    misprint: str | None = None
    absent: str | None = None

    @property
    def infeasible(self) -> int:
        return (self.runs or 0) - (self.feasible or 0) - self.failed

    @property
    def feasible_rate(self) -> float:
        """Taken as 1 where the source counts no runs."""
        return (self.feasible or 0) / self.runs if self.runs else 1.0

    @property
    def best(self) -> float:
        return float(self.values.min()) if self.values is not None and self.feasible else nan

    @property
    def worst(self) -> float:
        return float(self.values.max()) if self.values is not None and self.feasible else nan

    @property
    def solved(self) -> bool:
        if self.optimum is None:
            return self.printed_solved
        return abs(self.mean - self.optimum.value) < self.optimum.solved_tolerance + self.resolution

    @property
    def below_best_known(self) -> bool:
        if self.optimum is None:
            return False
        lowest = self.mean if self.values is None else self.best
        return lowest < self.optimum.value - self.optimum.solved_tolerance - self.resolution

    @property
    def successes(self) -> int | None:
        if self.values is None or self.optimum is None:
            return None
        return int(np.sum(self.values - self.optimum.value <= self.optimum.success_tolerance))

    @property
    def success_rate(self) -> float:
        return self.successes / self.runs if self.successes is not None and self.runs else nan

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
    return Sample(
        runs=len(f),
        feasible=len(values),
        failed=int(np.sum(~finished)),
        mean=origin + float(offsets.mean()) if len(values) else nan,
        std=float(offsets.std(ddof=1)) if len(values) > 1 else nan,
        median=origin,
        values=values,
        evaluations_to_target=evaluations_to_target,
        optimum=optimum,
    )


def resolution(printed: str) -> float:
    """One unit of the last printed digit. A short figure such as -15 stands for -15.00."""
    number = Decimal(printed)
    if not number.is_finite() or number.is_zero():
        return 0.0
    return 10.0 ** min(int(number.as_tuple().exponent), number.adjusted() - 3)
