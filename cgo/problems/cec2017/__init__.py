"""C01 to C28, of Wu, Mallipeddi and Suganthan's CEC 2017 competition on constrained optimisation,
as their code of September 2024 computes them."""

from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

import numpy as np

from cgo.arrays import Floats
from cgo.errors import InputError
from cgo.parameters import one_of
from cgo.problems.cec2017 import formulas, instances
from cgo.space.problem import BaseProblem

DIMENSIONS = (10, 30, 50, 100)
OFFICIAL = "official"
_TOLERANCE = 1e-8  # the competitions report a smaller error as 0


class _Definition(NamedTuple):
    """The official shift lies within `spread`. With `has_zero`, f is 0 at a feasible point in the
    box, and never less."""

    formula: Callable[[Floats, Floats, Floats], None]
    inequalities: int
    equalities: int
    bound: float = 100
    spread: float = 50
    has_zero: bool = False


_FIRST_TWENTY = [
    _Definition(formulas.c01, 1, 0, has_zero=True),
    _Definition(formulas.c01, 1, 0, has_zero=True),
    _Definition(formulas.c03, 1, 1, has_zero=True),
    _Definition(formulas.c04, 2, 0, bound=10, spread=5, has_zero=True),
    _Definition(formulas.c05, 2, 0, bound=10, spread=5, has_zero=True),
    _Definition(formulas.c06, 0, 6, bound=20, spread=10, has_zero=True),
    _Definition(formulas.c07, 0, 2, bound=50, spread=10),
    _Definition(formulas.c08, 0, 2, spread=10),
    _Definition(formulas.c09, 1, 1, bound=10, spread=10),
    _Definition(formulas.c10, 0, 2),
    _Definition(formulas.c11, 1, 1, spread=10),
    _Definition(formulas.c12, 2, 0),
    _Definition(formulas.c13, 3, 0, has_zero=True),
    _Definition(formulas.c14, 1, 1),
    _Definition(formulas.c15, 1, 1),
    _Definition(formulas.c16, 1, 1, has_zero=True),
    _Definition(formulas.c17, 1, 1),
    _Definition(formulas.c18, 2, 1),
    _Definition(formulas.c19, 2, 0, bound=50),
    _Definition(formulas.c20, 2, 0),
]
_DEFINITIONS = {
    f"C{number:02}": definition
    for number, definition in enumerate(_FIRST_TWENTY + _FIRST_TWENTY[11:19], start=1)
}


class Transformed(BaseProblem):
    """One of the formulas, behind a shift and up to two matrices."""

    def __init__(self, name: str, instance: instances.Instance) -> None:
        definition, size = _DEFINITIONS[name], len(instance.shift)
        self._formula, self._shift = definition.formula, instance.shift
        self._transposed = np.array([each.T for each in instance.matrices]).reshape(-1, size, size)
        self.variant = "" if instance.is_official else "unofficial"
        self.data_digest = instance.digest
        super().__init__(
            [(-definition.bound, definition.bound)] * size,
            [(-inf, 0)] * definition.inequalities + [(0, 0)] * definition.equalities,
            best_known=0.0 if _has_feasible_zero(name, instance) else None,
            success_tolerance=_TOLERANCE,
            solved_tolerance=_TOLERANCE,
        )

    def evaluate(self, points: Floats) -> Floats:
        layers = np.empty((1 + len(self._transposed), len(points), len(self._shift)))
        values = np.empty((len(points), 1 + len(self.intervals)))
        formulas.transform(points, self._shift, self._transposed, layers)
        self._formula(layers, values, np.empty(2 * len(self._shift)))
        return values


def problem(
    name: str, dimension: int = 10, instance: int | str = OFFICIAL, data: Any = None
) -> Transformed:
    spread = _DEFINITIONS[one_of(_DEFINITIONS)("problem.name", name)].spread
    if not isinstance(dimension, int | np.integer) or dimension not in DIMENSIONS:
        raise InputError(f"problem.dimension={dimension!r}: must be 10, 30, 50 or 100")
    number = int(name[1:])
    if isinstance(instance, str) and instance == OFFICIAL:
        try:
            return Transformed(name, instances.downloaded(number, dimension, data))
        except InputError as error:
            raise InputError(f"{error}; problem.instance=1 needs none, but is unofficial") from None
    if isinstance(instance, bool) or not isinstance(instance, int | np.integer) or instance < 0:
        raise InputError(
            f"problem.instance={instance!r}: must be {OFFICIAL}, or a whole number >= 0 as a seed"
        )
    return Transformed(name, instances.seeded(number, dimension, instance, spread))


def _has_feasible_zero(name: str, instance: instances.Instance) -> bool:
    """Only C05's constraints can exclude its zero, as its matrices do not act on its objective."""
    if name != "C05":
        return _DEFINITIONS[name].has_zero
    z = np.sum(instance.matrices, axis=2)
    return bool(((z**2 - 50 * np.cos(2 * np.pi * z) - 40).sum(axis=1) <= 0).all())
