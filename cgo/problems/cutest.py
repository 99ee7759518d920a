"""CUTEst's problems as posed, through S2MPJ (Gratton and Toint) in the package optiprofiler."""

import csv
from difflib import get_close_matches
from functools import cache
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from cgo import parameters
from cgo.arrays import Floats
from cgo.errors import InputError
from cgo.problems.extras import imported
from cgo.space.linear import Linear
from cgo.space.problem import BaseProblem

_TOLERANCE = 1e-3  # of the target's size, or of 1


@cache
def targets() -> dict[str, float]:
    """For some small constrained problems: where SLSQP with exact derivatives ends from x0."""
    with Path(__file__).with_suffix(".csv").open(encoding="utf-8", newline="") as file:
        return {row["problem"]: float(row["target"]) for row in csv.DictReader(file)}


class Cutest(BaseProblem):
    """The nonlinear constraints come first, and the inequalities before the equalities."""

    def __init__(self, name: str) -> None:
        self.variant = parameters.name("problem.name", name)
        self._posed = posed = _loaded(name)
        nonlinear = [(-inf, 0)] * posed.m_nonlinear_ub + [(0, 0)] * posed.m_nonlinear_eq
        linear = [(-inf, end) for end in posed.bub] + [(end, end) for end in posed.beq]
        self._matrix = np.vstack([posed.aub, posed.aeq])
        target = targets().get(name)
        tolerance = _TOLERANCE * max(1, abs(target or 0))
        super().__init__(
            np.column_stack([posed.xl, posed.xu]),
            nonlinear + linear,
            best_known=target,
            success_tolerance=tolerance,
            solved_tolerance=tolerance,
        )
        self.x0 = self.space.admit(posed.x0)
        if linear:
            self.linear = Linear(self._matrix, len(nonlinear) + np.arange(len(linear)))

    def evaluate(self, points: Floats) -> Floats:
        posed, values = self._posed, np.empty((len(points), 1 + len(self.intervals)))
        for x, value in zip(points[:, : self.space.dimension], values, strict=True):
            value[0] = posed.fun(x)
            value[1:] = np.concatenate([posed.cub(x), posed.ceq(x), self._matrix @ x])
        return values


def _loaded(name: str) -> Any:
    s2mpj = imported("optiprofiler.problem_libs.s2mpj.s2mpj_tools")
    try:
        return s2mpj.s2mpj_load(name)
    except ModuleNotFoundError:
        names = [row["problem_name"] for row in s2mpj.s2mpj_collect_info()]
        hint = "".join(f"; did you mean {n}?" for n in get_close_matches(name.upper(), names, 1))
        raise InputError(f"problem.name={name}: must be one of S2MPJ's problems{hint}") from None
    except (ValueError, RuntimeError) as error:
        raise InputError(f"problem.name={name}: {error}") from None
