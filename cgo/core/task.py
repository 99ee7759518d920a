"""What an algorithm is asked to do, and what each of its runs gives back."""

from dataclasses import dataclass

import numpy as np

from cgo.arrays import Floats, Ints
from cgo.space.problem import BaseProblem

# Part of every job's identity. Raise it when the engine or a built-in problem gives other bits.
# A rule or an extension has a `version` of its own, which concerns only the cases that use it.
ENGINE_VERSION = 1

EFFORT_BINS_PER_DECADE = 10
ENDLESS = 10**15  # evaluations
USUAL_EPS_H = 1e-4  # the paper's, and the CEC competitions'


@dataclass(frozen=True)
class Task:
    """A problem with a budget: the initial states plus `agents * cycles` evaluations, or
    `max_evals`, whichever is less. At least one of `cycles` and `max_evals` is given.

    `targets` are objective values. Only the evaluator's bookkeeping sees them: it notes when
    each is first reached by a feasible point, and `stop_at_target` ends a run at the first.

    With an `allowance`, a run is planned for that budget but may spend this many evaluations.
    `extensions` has a pair for each budget that it has been given since: the evaluations that were
    spent by then, and the new budget.
    """

    problem: BaseProblem
    agents: int = 60
    cycles: int | None = None
    max_evals: int | None = None
    eps_H: float | Floats | None = USUAL_EPS_H
    seed: int = 0
    targets: tuple[float, ...] = ()
    stop_at_target: bool = False
    x0: Floats | None = None
    allowance: int | None = None
    extensions: tuple[tuple[int, int], ...] = ()

    @property
    def widest_eps_H(self) -> float:
        """The largest eps_H of any constraint. Without a given one, `Tolerance` may narrow it."""
        return USUAL_EPS_H if self.eps_H is None else float(np.max(self.eps_H))


@dataclass(frozen=True)
class RunResult:
    """One run's best state. `f` and `violation` are infinite if no evaluation succeeded.

    `reached` has the evaluations spent on reaching each target, or None.
    `trace` has rows of (evaluations, f, violation): the improvements of the best state, thinned
    to the last one in each 2% step of the evaluations.
    `effort[bin, row]` is (evaluations, improvements of the best state) for each of the script's
    rows; bin b starts at 10 ** (b / EFFORT_BINS_PER_DECADE) evaluations.
    """

    run: int
    x: Floats
    f: float
    violation: float
    evaluations: int
    reached: tuple[int | None, ...]
    trace: Floats
    effort: Ints
