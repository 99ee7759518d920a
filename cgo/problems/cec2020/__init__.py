"""RC01 to RC57, from Kumar et al., "A Test-suite of Non-Convex Constrained Optimization Problems
from the Real-World and Some Baseline Results" (2019): "the report". Where it differs from the
organisers' code, which the competition ran, the code counts. docs/cec2020.md lists the places."""

from functools import partial
from importlib import import_module
from math import inf
from os import PathLike

import numpy as np

from cgo.arrays import Flags, Floats
from cgo.errors import InputError
from cgo.kernels.jit import kernel
from cgo.problems.cec2020.definition import Definition
from cgo.problems.cec2020.optima import BEST_KNOWN, with_equalities
from cgo.problems.downloads import Download
from cgo.space.problem import BaseProblem

_REPOSITORY = "P-N-Suganthan/2020-RW-Constrained-Optimisation"
# A module is imported when one of its problems is asked for. The first that lists a number has it.
_MODULES = {
    "process": range(1, 8),
    "synthesis": range(8, 15),
    "standard_parts": (22, 26, 30),
    "gripper": (24,),
    "structures": (27, 33),
    "mechanical": range(15, 33),
    "power_systems": range(34, 44),
    "wind_farm": (44,),
    "power_electronics": range(45, 51),
    "livestock": range(51, 58),
}
_BELOW_HALF = np.nextafter(0.5, 0)


class Outline(BaseProblem):
    """All that is known of a problem without its data."""

    def __init__(self, name: str) -> None:
        self._definition = posed = _definition(name)
        # The report's 1e-8 is finer than most best-known values are printed.
        tolerance = max(1e-6 * abs(BEST_KNOWN[name]), 1e-8)
        super().__init__(
            posed.bounds,
            [(-inf, 0)] * posed.inequalities + [(0, 0)] * posed.equalities,
            integrality=[index in posed.integers for index in range(len(posed.bounds))],
            best_known=partial(with_equalities, name) if posed.equalities else BEST_KNOWN[name],
            success_tolerance=tolerance,
            solved_tolerance=tolerance,
        )


class _RealWorld(Outline):
    def __init__(self, name: str, download: Download) -> None:
        super().__init__(name)
        self._arguments = tuple(self._definition.constants)
        if self._definition.tables:
            self._arguments = self._definition.tables(download) + self._arguments
            self.data_digest = download.digest

    def evaluate(self, points: Floats) -> Floats:
        if self._definition.integers:
            points = np.array(points, dtype=float, order="C")
            _round(points, self.space.integer)
        values = np.empty((len(points), 1 + len(self.intervals)))
        self._definition.kernel(points, values, *self._arguments)
        return values


def problem(name: str, data: str | PathLike[str] | None = None) -> BaseProblem:
    """`data` is the organisers' download, which RC34 to RC43 and RC51 to RC57 read."""
    return _RealWorld(name, Download(data, _REPOSITORY, prefer="software"))


def _definition(name: str) -> Definition:
    if not isinstance(name, str) or name not in BEST_KNOWN:
        raise InputError(f"name={name}: not a CEC2020 problem. Allowed: RC01 to RC57")
    module = next(module for module, numbers in _MODULES.items() if int(name[2:]) in numbers)
    return import_module(f"{__name__}.{module}").PROBLEMS[name]


@kernel
def _round(points: Floats, integer: Flags) -> None:
    """As MATLAB does, with halves away from zero: other optimisers pass unrounded points."""
    for row in range(len(points)):
        for index in range(len(integer)):
            if integer[index]:
                x = points[row, index]
                points[row, index] = np.trunc(x + np.copysign(_BELOW_HALF, x))
