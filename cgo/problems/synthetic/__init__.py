"""The development set: shifted and rotated problems whose optima are known by construction."""

from math import inf
from zlib import crc32

import numpy as np

from cgo.arrays import Floats
from cgo.errors import InputError, choices
from cgo.problems.synthetic.functions import KINDS, NOISE, transform
from cgo.space.problem import BaseProblem

_TOLERANCES = {"smooth": 1e-8, "noisy": NOISE}
_MOST_VARIABLES, _MOST_IN_GROUPS = 1000, 100_000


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
        values = self.around_solution(points[:, : len(self.solution)] - self.solution)
        values[:, 0] += self._offset
        return values

    def around_solution(self, moves: Floats) -> Floats:
        """Return the values at these moves from the solution, with the least objective at 0."""
        return np.column_stack([self._function(transform(moves, self._rotation))])


class PartlySeparable(BaseProblem):
    """A sum of copies of one `Synthetic` problem, each on a group of `group` consecutive variables,
    of which it shares `overlap` with the next. Every group has the problem's constraints."""

    def __init__(self, kind: str, dimension: int, instance: int, group: int, overlap: int) -> None:
        limits = {
            "dimension": (dimension, 2, _MOST_IN_GROUPS),
            "group": (group, 2, min(dimension, _MOST_VARIABLES) if _is_whole(dimension) else 0),
            "overlap": (overlap, 0, group - 1 if _is_whole(group) else 0),
        }
        for key, (value, least, most) in limits.items():
            if not _is_whole(value) or not least <= value <= most:
                raise InputError(
                    f"problem.{key}={value}: must be a whole number from {least} to {most}"
                )
        self._each = each = Synthetic(kind, group, instance)
        firsts = np.minimum(np.arange(0, dimension - overlap, group - overlap), dimension - group)
        self._groups = firsts[:, None] + np.arange(group)
        random = np.random.default_rng([crc32(kind.encode()), dimension, instance, group])
        integer = (np.arange(dimension) % 2 == 1) & each.space.integer.any()
        shift = random.uniform(-3, 3, dimension)
        self.solution = np.where(integer, np.rint(shift), shift)
        super().__init__(
            [(-5, 5)] * dimension,
            np.tile(each.intervals, (len(firsts), 1)),
            integrality=integer,
            best_known=0.0,
            success_tolerance=each.success_tolerance,
            solved_tolerance=each.solved_tolerance,
        )

    def evaluate(self, points: Floats) -> Floats:
        moves = (points[:, : len(self.solution)] - self.solution).take(self._groups, axis=1)
        values = self._each.around_solution(moves.reshape(-1, self._groups.shape[1]))
        values = values.reshape(len(points), len(self._groups), -1)
        return np.column_stack(
            [values[:, :, 0].sum(axis=1), values[:, :, 1:].reshape(len(points), -1)]
        )


def orthonormal(rows: Floats) -> Floats:
    """Gram-Schmidt in place. LAPACK's QR would give other bits on other machines."""
    for index, row in enumerate(rows):
        row /= np.sqrt((row**2).sum())
        rest = rows[index + 1 :]
        rest -= (rest * row).sum(axis=1, keepdims=True) * row
    return rows
