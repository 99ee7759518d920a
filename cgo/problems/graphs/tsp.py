"""The travelling salesman: the shortest round trip through all the cities."""

import math
from functools import cached_property
from hashlib import sha256
from typing import Any

import numpy as np

from cgo.arrays import Floats
from cgo.parameters import number
from cgo.problems.graphs import tsplib
from cgo.problems.graphs.files import GraphFile
from cgo.space.problem import BaseProblem
from cgo.space.variables import Permutation

_USUAL_CITIES, _SIDE = 30, 10_000
_MOST_SOLVED = 60  # cities whose optimum takes about a second
_MOST_ROUNDS, _MOST_NODES = 30, 2000  # of the exact solver: a few small instances are hard


class Tour(BaseProblem):
    """x lists the cities, from 0, in the order of their visits."""

    def __init__(
        self, cities: Any = None, instance: Any = None, file: Any = None, best_known: Any = None
    ) -> None:
        if file is None:
            size = number(2, 1e6, whole=True)(
                "problem.cities", _USUAL_CITIES if cities is None else cities
            )
            seed = number(whole=True)("problem.instance", instance or 0)
            places = np.random.default_rng([size, seed]).integers(_SIDE, size=(size, 2))
            self.distances = tsplib.Distances("EUC_2D", places.astype(float))
        else:
            opened = GraphFile(file, cities=cities, instance=instance)
            self.distances, self.variant = tsplib.read(opened), opened.name
            content = self.distances.metric.encode() + self.distances.table.tobytes()
            self.data_digest = sha256(content).hexdigest()
        if best_known is not None:
            best_known = number(-math.inf)("problem.best_known", best_known)
        super().__init__([Permutation(len(self.distances.table))], best_known=best_known)

    def evaluate(self, points: Floats) -> Floats:
        tours = points[:, : self.space.dimension].astype(int)
        return self.distances.between(tours, np.roll(tours, -1, 1)).sum(axis=1, keepdims=True)

    def optimum(self, eps_H: float) -> float | None:
        given = super().optimum(eps_H)
        return self.shortest if given is None and self.space.dimension <= _MOST_SOLVED else given

    @cached_property
    def shortest(self) -> float | None:
        """By integer programming: each round forbids the loops of the last one's solution
        (Dantzig, Fulkerson and Johnson). None if that takes too long."""
        from scipy.optimize import milp  # slow to import, and every worker imports this module
        from scipy.sparse import coo_array, csgraph

        cities = np.arange(size := self.space.dimension)
        lengths = self.distances.between(cities[:, None], cities[None])
        is_symmetric = size > 2 and np.array_equal(lengths, lengths.T)
        start, end = np.nonzero(
            cities[:, None] < cities if is_symmetric else cities[:, None] != cities
        )
        leaves, enters = (1.0 * (each == cities[:, None]) for each in (start, end))
        rows = [(leaves + enters, 2, 2)] if is_symmetric else [(leaves, 1, 1), (enters, 1, 1)]
        options = {"mip_rel_gap": 0, "node_limit": _MOST_NODES}
        for _ in range(_MOST_ROUNDS):
            found = milp(
                lengths[start, end], integrality=1, bounds=(0, 1), constraints=rows, options=options
            )
            if not found.success:
                break
            used = found.x > 0.5
            links = coo_array((used[used], (start[used], end[used])), shape=(size, size))
            count, loops = csgraph.connected_components(links, directed=False)
            if count == 1:
                return float(lengths[start, end][used].sum())
            inside = loops == np.arange(count)[:, None]
            rows.append((1.0 * (inside[:, start] & inside[:, end]), 0, inside.sum(axis=1) - 1))
        return None
