"""A sample set that has each point's residuals."""

from typing import Any

import numpy as np

from cgo.arrays import Floats, Ints
from cgo.core.failures import stands_for_failure
from cgo.core.history import Points
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.models.samples import SampleSet
from cgo.toolbox.local.models.subproblem import length


def has_residuals(local: LocalProblem) -> bool:
    """Whether the problem is a fit, and the run still holds the residuals of the start."""
    return local.search.history.residuals.get(local.whole(local.x), local.latest.f[0]) is not None


class ResidualSamples(SampleSet):
    """`residuals` has an entry for each row. A point that has none counts as failed."""

    def __init__(self, local: LocalProblem, known: Points, repeats: int = 1) -> None:
        """Residuals are not averaged, so there are no `repeats`."""
        self._local = local
        self.residuals: list[Floats] = self._held(local.x[None], local.latest.values)
        super().__init__(local, known)

    def _held(self, x: Floats, values: Floats) -> list[Any]:
        held = self._local.search.history.residuals
        return list(map(held.get, self._local.whole(x), values[:, 0]))

    def _add(self, x: Floats, values: Floats) -> bool:
        usual, count = np.abs(self.residuals[self.centre]).max(), len(self.x)
        is_lost = [row is None or stands_for_failure(row, usual) for row in self._held(x, values)]
        succeeded = super()._add(x, np.where(np.c_[is_lost], np.nan, values))
        self.residuals += self._held(self.x[count:], self.values[count:])
        return succeeded

    def drop(self, rows: Ints) -> None:
        super().drop(rows)
        self.residuals = [each for row, each in enumerate(self.residuals) if row not in rows]

    def secants(self, unit: Floats) -> Floats:
        """The cost's slope is the largest that the residuals' slopes could give it. Its true one
        may be 0 in a variable that has much effect."""
        slopes, centre = super().secants(unit), self.residuals[self.centre]
        jacobian = self._plane(np.array(self.residuals) - centre, unit)
        slopes[0] = np.linalg.norm(jacobian, axis=0) * length(centre)
        return slopes
