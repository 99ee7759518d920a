"""The development set: shifted and rotated problems whose optima are known by construction."""

from math import inf
from zlib import crc32

import numpy as np

from cgo.arrays import Floats
from cgo.errors import InputError, choices
from cgo.problems.synthetic.functions import KINDS, NOISE, transform
from cgo.space.problem import BaseProblem

_TOLERANCES = {"smooth": 1e-8, "noisy": NOISE}
_MOST_VARIABLES = 1000


def _is_whole(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


class Synthetic(BaseProblem):
    """`instance` picks one of the kind's functions in turn, and seeds the rotation, the optimal
    point `solution` and its value."""

    def __init__(self, kind: str, dimension: int, instance: int) -> None:
        if not isinstance(kind, str) or kind not in KINDS:
            raise InputError(f"problem.kind={kind}: unknown kind; {choices(kind, KINDS)}")
        if not _is_whole(dimension) or not 2 <= dimension <= _MOST_VARIABLES:
            raise InputError(
                f"problem.dimension={dimension}: must be a whole number from 2 to {_MOST_VARIABLES}"
            )
        if not _is_whole(instance) or instance < 0:
            raise InputError(f"problem.instance={instance}: must be a whole number, 0 or more")

        random = np.random.default_rng([crc32(kind.encode()), dimension, instance])
        integer = (np.arange(dimension) % 2 == 1) & (kind == "mixed-integer")
        shift = random.uniform(-3, 3, dimension)
        self.solution = np.where(integer, np.rint(shift), shift)
        self._offset = round(random.uniform(-100, 100), 2)
        self._rotation = orthonormal(random.standard_normal((dimension, dimension)))
        self._function = KINDS[kind][instance % len(KINDS[kind])]
        constraints = self.evaluate(self.solution[None]).shape[1] - 1
        tolerance = _TOLERANCES.get(kind, 1e-4)
        super().__init__(
            [(-5, 5)] * dimension,
            [(-inf, 0)] * constraints,
            integrality=integer,
            best_known=self._offset,
            success_tolerance=tolerance,
            solved_tolerance=tolerance,
        )

    def evaluate(self, points: Floats) -> Floats:
        z = transform(points[:, : len(self.solution)] - self.solution, self._rotation)
        values = np.column_stack([self._function(z)])
        values[:, 0] += self._offset
        return values


def orthonormal(rows: Floats) -> Floats:
    """Gram-Schmidt in place. LAPACK's QR would give other bits on other machines."""
    for index, row in enumerate(rows):
        row /= np.sqrt((row**2).sum())
        rest = rows[index + 1 :]
        rest -= (rest * row).sum(axis=1, keepdims=True) * row
    return rows
