"""A problem as the engine sees it: a box, an objective, and constraints as intervals (Eq. 1)."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cgo.arrays import Flags, Floats
from cgo.errors import InputError, shown
from cgo.space.linear import Linear
from cgo.space.names import default_name
from cgo.space.space import Space

BestKnown = float | Callable[[float], float | None] | None


class BaseProblem:
    """`intervals` has a (lower, upper) pair for each constraint; equal ends make an equality.

    `best_known` is the lowest feasible value known, or a function of eps_H that gives it. A run
    succeeds within `success_tolerance` of it (CEC2006's measure), and a mean is solved within
    `solved_tolerance` (the paper's). Tables read these three; the search never does.
    """

    linear: Linear | None = None  # the constraints that are known to be linear
    # With keep_feasible: how many of a row's first values are `skipped` where such a constraint
    # fails, and by how much an equality may be missed before it does.
    guarded, gate_eps_H = 0, 1e-4
    data_digest = ""  # of the numbers that a built-in problem read from a download
    variant = ""  # ends its name, as in C01-unofficial
    x0: Floats | None = None  # the start, where a suite gives one
    constraint_names: tuple[str, ...] = ()  # as they were posed, if the user has named any
    # What the user calls the objective, and its factor: -1 where f stands for a maximised output.
    objective: tuple[str, int] = ("f", 1)
    # Whether f is the cost of residuals, and their number once an evaluation has shown it.
    has_residuals, residual_count = False, 0

    def __init__(
        self,
        bounds: Any,
        intervals: Sequence[tuple[float, float]] | Floats = (),
        *,
        integrality: Any = None,
        best_known: BestKnown = None,
        success_tolerance: float = 1e-4,
        solved_tolerance: float = 1e-5,
    ) -> None:
        self.space = bounds if isinstance(bounds, Space) else Space.of(bounds, integrality)
        self.intervals = np.array(intervals, dtype=float).reshape(-1, 2)
        self.success_tolerance = success_tolerance
        self.solved_tolerance = solved_tolerance
        self._best_known = best_known

    def evaluate(self, points: Floats) -> Floats:
        """Rows of (f, g_1, ..., g_J). A row of `points` may go on beyond its D variables."""
        raise NotImplementedError

    def evaluate_residuals(self, points: Floats) -> tuple[Floats, Sequence[Floats | None]]:
        """Return the rows of values, and each point's residuals, or None where it has failed."""
        raise NotImplementedError

    def fit_residuals(self, count: int = 0) -> None:
        """Take f for the cost of residuals: of this many, if their number is known."""
        self.has_residuals, self.residual_count, self.objective = True, count, ("cost", 1)

    @property
    def guarding(self) -> Flags:
        """The constraints with keep_feasible."""
        return np.zeros(len(self.intervals), bool)

    def skipped(self, values: Floats) -> Flags:
        """The rows whose objective was not called."""
        return np.zeros(len(values), bool)

    @property
    def constraint_sizes(self) -> list[int]:
        """The number of values in each constraint as it was posed, as far as it is known."""
        return [len(self.intervals)] if len(self.intervals) else []

    @property
    def value_names(self) -> list[str]:
        """A name for each of the constraints' values."""
        return list(self.constraint_names or map(default_name, range(len(self.intervals))))

    def named(self, group: str) -> str:
        """The name to show for it, where `problem=group` chose it."""
        return f"{group}-{self.variant}" if self.variant else group

    def limits(self, eps_H: float | Floats) -> Floats:
        """The intervals, with each equality widened by eps_H, or by its own entry of it."""
        if isinstance(eps_H, np.ndarray) and len(eps_H) != len(self.intervals):
            raise InputError(
                f"eps_H={shown(eps_H.tolist())}: must be one number, or one for each constraint, "
                f"or for each of their {len(self.intervals)} values"
            )
        return widened(self.intervals, eps_H)

    def narrowest(self, eps_H: float) -> float:
        """The width of the narrowest interval: c_min."""
        widths = self.intervals[:, 1] - self.intervals[:, 0]
        return float(np.where(widths == 0, 2 * eps_H, widths).min(initial=np.inf))

    def optimum(self, eps_H: float) -> float | None:
        return self._best_known(eps_H) if callable(self._best_known) else self._best_known


def widened(intervals: Floats, eps_H: float | Floats) -> Floats:
    equality = intervals[:, :1] == intervals[:, 1:]
    return intervals + equality * np.multiply.outer(eps_H, [-1.0, 1.0])


class CompiledProblem(BaseProblem):
    """A problem whose `kernel(points, values)` fills one row of values for each point."""

    def __init__(self, kernel: Callable[[Floats, Floats], None], *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.kernel = kernel

    def evaluate(self, points: Floats) -> Floats:
        values = np.empty((len(points), 1 + len(self.intervals)))
        self.kernel(points, values)
        return values
