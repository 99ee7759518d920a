"""Structures with 100 to 200 sizes to choose, most of which end at a limit.

They follow standard problems of structural optimisation, with the data from memory. Each constraint
is a part of its limit.
"""

from collections.abc import Sequence
from itertools import combinations, pairwise
from math import inf

import numpy as np

from cgo.arrays import Floats
from cgo.space.problem import BaseProblem

Node = tuple[int, ...]  # its coordinates, in inches


class Truss(BaseProblem):
    """The least weight, with an area for each bar, and every stress within a limit under each load.

    `loads` has, for each load case, the force on each of the free `nodes`. Other ends are fixed.
    """

    def __init__(
        self,
        nodes: Sequence[Node],
        bars: Sequence[tuple[Node, Node]],
        loads: Floats,
        density: float,
        areas: tuple[float, float, float],  # the least, the start and the most
    ) -> None:
        super().__init__([areas[::2]] * len(bars), [(-1, 1)] * (len(bars) * len(loads)))
        self.x0, along = np.full(len(bars), areas[1]), np.diff(bars, axis=1)[:, 0]
        self._lengths, self._density = np.linalg.norm(along, axis=1), density
        ends = np.array([[(node == b) - (node == a) for node in nodes] for a, b in bars])
        strains = ends[:, :, None] * (along / self._lengths[:, None] ** 2)[:, None]
        self._strains = strains.reshape(len(bars), -1)  # for each displacement of a free node
        self._loads = loads.reshape(len(loads), -1).T

    def evaluate(self, points: Floats) -> Floats:
        rows = []
        for volumes in points[:, : self.space.dimension] * self._lengths:
            stiffness = self._strains.T * volumes @ self._strains  # Young's modulus cancels
            stresses = self._strains @ np.linalg.solve(stiffness, self._loads)
            rows.append(np.append(self._density * volumes.sum(), stresses))
        return np.array(rows)


def plane_truss() -> Truss:
    """The 200-bar truss, at 10 ksi under wind, under weight, and under both."""
    floors = [[(x, -144 * k) for x in range(0, 961, 120 if k % 2 else 240)] for k in range(11)]
    nodes = [node for floor in floors for node in floor]
    bars = [bar for floor in floors for bar in pairwise(floor)]
    for above, below in pairwise(floors):
        bars += [(a, b) for a in above for b in below if abs(a[0] - b[0]) <= 120]
    bars += [(a, (x, -1800)) for a in floors[-1] for x in (240, 720) if abs(a[0] - x) <= 240]
    wind = np.array([(x == 0, 0) for x, _ in nodes])
    weight = np.array([(0, -10 * (x % 240 == 0)) for x, _ in nodes])
    return Truss(nodes, bars, np.array([wind, weight, wind + weight]) / 10, 0.283, (0.1, 15, 35))


def tower() -> Truss:
    """The 72-bar tower, raised to seven storeys and 126 bars, at 25 ksi under loads on its top."""
    floors = [[(x, y, 60 * k) for x in (0, 120) for y in (0, 120)] for k in range(8)]
    bars = [bar for floor in floors[1:] for bar in combinations(floor, 2)]
    for below, above in pairwise(floors):
        bars += [(a, b) for a in below for b in above if a[0] == b[0] or a[1] == b[1]]
    loads = np.zeros((2, 28, 3))
    loads[0, -4], loads[1, -4:, 2] = (5, 5, -5), -5
    return Truss(
        [node for floor in floors[1:] for node in floor], bars, loads / 25, 0.1, (0.01, 2, 10)
    )


class SteppedBeam(BaseProblem):
    """Vanderplaats's cantilever of 500 cm with 50 kN at its tip, in 50 segments with a width and a
    height each: the least volume, under limits on each stress and slenderness, and on the sag."""

    def __init__(self) -> None:
        super().__init__([(1, 10)] * 50 + [(5, 100)] * 50, [(-inf, 1)] * 101)
        self.x0 = np.repeat([5.0, 40.0], 50)

    def evaluate(self, points: Floats) -> Floats:
        width, height, arms = points[:, :50], points[:, 50:100], np.linspace(500, 0, 51)
        stresses = 6 * 50_000 * arms[:-1] / (width * height**2)
        sag = 50_000 / (3 * 2e7) * (12 / (width * height**3)) @ -np.diff(arms**3)
        volume = 10 * (width * height).sum(axis=1)
        return np.column_stack([volume, stresses / 14_000, height / width / 20, sag / 2.5])


class Relative(BaseProblem):
    """A problem with each variable as a multiple of its start, and the objective as `first` there.
    Solvers that do not scale a problem themselves need that."""

    def __init__(self, posed: BaseProblem, first: float) -> None:
        assert posed.x0 is not None
        self._posed, self._sizes = posed, posed.x0
        self.unit = posed.evaluate(posed.x0[None])[0, 0] / first
        super().__init__(np.array(posed.space.bounds) / posed.x0[:, None], posed.intervals)
        self.x0 = np.ones(len(posed.x0))

    def evaluate(self, points: Floats) -> Floats:
        values = self._posed.evaluate(points[:, : self.space.dimension] * self._sizes)
        values[:, 0] /= self.unit
        return values
