"""Moving points onto the linear constraints, before they cost an evaluation."""

import time

import numpy as np

from cgo.arrays import Floats, Ints
from cgo.space.lattice import Lattice
from cgo.space.linear import Linear
from cgo.space.scaling import Scaling

_MOST_PROJECTED = 200  # variables; a projection takes time cubic in their number
_MOST_REPAIRED = 2000  # and a repair, time and memory quadratic in it
_NODES = 10  # of a search for each discrete variable; one that never backtracks takes 1
_LONG_SEARCH = 5_000_000  # nodes, times the variables
# That and an exact solver take milliseconds, so they serve the first points and a few later ones.
_FIRST_SOLVES, _SOLVES_A_POINT = 50, 0.01
_TIE_BREAK = 1e-6


def projected(u: Floats, scaling: Scaling, linear: Linear, limits: Floats) -> Floats:
    """Return the nearest coordinates whose points meet the limits, with discrete variables held."""
    space = scaling.space
    if space.dimension > _MOST_PROJECTED or space.integer.all():
        return u
    x, u, bounds = scaling.points(u), u.copy(), np.array([space.lower, space.upper])
    for index in np.flatnonzero(~linear.met(x, limits)):
        scale = scaling.extent(x[index]) * ~space.integer
        moved = scaling.coordinates(linear.project(x[index], limits, bounds, scale))
        u[index] = np.where(space.integer, u[index], moved)
    return u


class Repair:
    """Projects one run's points, and also moves discrete variables where they allow no solution.

    It tries a short tree search, a long one, an exact solver, and then the latest values that had a
    solution. The two slow ways together get half of the time until the monotonic `deadline`.
    """

    def __init__(
        self, scaling: Scaling, matrix: Floats, rng: np.random.Generator, deadline: float
    ) -> None:
        self._deadline, self._seconds = deadline, (deadline - time.monotonic()) / 2
        self._scaling, self._rng, space = scaling, rng, scaling.space
        self._discrete = np.flatnonzero(space.integer)
        self._lattice = Lattice(space, matrix) if space.dimension <= _MOST_REPAIRED else None
        self._projects = space.dimension <= _MOST_PROJECTED or space.integer.all()
        self._solves: float = _FIRST_SOLVES
        self._latest: Floats | None = None

    def __call__(self, u: Floats, linear: Linear, limits: Floats, origin: Floats | None) -> Floats:
        """Repair points. Variables in which they differ from `origin` are the last to move."""
        scaling, x = self._scaling, self._scaling.points(u)
        unmet = np.flatnonzero(~linear.met(x, limits))
        if not len(unmet) or self._lattice is None:
            return u
        nodes = _NODES * (len(self._discrete) + _NODES)
        for index, order in zip(unmet, self._orders(u[unmet], origin), strict=True):
            found = next(self._lattice.points(x[index], order, limits, nodes), None)
            x[index] = x[index] if found is None else found
        repaired = self._completed(u[unmet], x[unmet], linear, limits)
        self._solves += _SOLVES_A_POINT * len(u)
        failed = ~linear.nearly_met(scaling.points(repaired), limits) & self._projects
        for index in np.flatnonzero(failed):
            if (found := self._solved(x[unmet[index]], linear, limits)) is not None:
                repaired[index] = self._completed(repaired[[index]], found[None], linear, limits)[0]
        if not failed.all():
            self._latest = x[unmet[~failed][-1]]
        u = u.copy()
        u[unmet] = repaired
        return u

    def _orders(self, u: Floats, origin: Floats | None) -> Ints:
        """Return the order in which the search decides each point's variables; early ones keep
        their values. Those above their lower bound come first, as one choice rules out many others,
        and then those that are surest of their rounding."""
        whole = self._scaling.admit(u)
        is_low = self._scaling.numbers(u) == self._scaling.numbered.lower
        doubt = np.where(is_low, u - whole, whole - u) + _TIE_BREAK * self._rng.random(u.shape)
        keys = [doubt, is_low] if origin is None else [doubt, is_low, whole == origin]
        return self._discrete[np.lexsort([key[:, self._discrete] for key in keys])]

    def _completed(self, u: Floats, x: Floats, linear: Linear, limits: Floats) -> Floats:
        """Give u the discrete variables of x, and project the others."""
        scaling = self._scaling
        u = np.where(scaling.space.integer, scaling.coordinates(x), u)
        return projected(u, scaling, linear, limits)

    def _solved(self, x: Floats, linear: Linear, limits: Floats) -> Floats | None:
        began = time.monotonic()
        deadline = min(began + self._seconds, self._deadline)
        if self._solves >= 1 and began < deadline:
            self._solves -= 1
            space, found = self._scaling.space, None
            if self._lattice and space.integer.all():  # it is exact for these
                order, nodes = self._rng.permutation(self._discrete), _LONG_SEARCH // len(x)
                found = next(self._lattice.points(x, order, limits, nodes), None)
            if found is None:
                found = linear.nearest_whole(x, limits, space, deadline)
            self._seconds -= time.monotonic() - began
            self._latest = self._latest if found is None else found
        return self._latest
