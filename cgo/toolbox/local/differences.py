"""What local searches share: counted values and finite differences around one agent's point."""

from collections.abc import Sequence

import numpy as np

from cgo.arrays import Flags, Floats
from cgo.core.failures import stands_for_failure
from cgo.core.landscape import Search
from cgo.core.states import States
from cgo.kernels.jit import kernel
from cgo.kernels.rows import OBJECTIVE
from cgo.space.space import INTEGER

_FORWARD_STEP = 1.5e-8  # the square root of the machine's precision
_CENTRAL_STEP = 1e-6  # near its cube root
_LEAST_SPACINGS = 4  # so that a step survives rounding in a narrow range far from 0
_LEAST_SIZE = 1e-3  # of its range: a variable at 0 still adds to a constraint's rounding
_ON_BOUND = 1e-13  # of a move: a variable this near a bound was meant to reach it
_SLOPE_ERROR = 1e-6  # a generous bound on the relative error of differences
_JUMP = 1e4  # times the change on the other side
_ROUNDS_AHEAD = 2  # longer differences gain little by starting early, and much may be wasted
_RETRIES = (1e-3, 1e-2, 1e-1)  # of the scales: distances from a start that has failed
NOISE_REACH = 0.1  # of the extents: the distance over which the functions' variation is measured


class LocalProblem:
    """The problem as a function of the user's continuous, unfixed variables, with the best state
    seen. `start` is the search's coordinates, or a state with its constraints' values.

    The differences suit `noise`, the functions' error as a part of their variation. Linear
    constraints need no differences, nor do the variables that they force onto a bound.
    """

    def __init__(
        self, search: Search, start: Floats | States, noise: float = 0.0, integers: bool = False
    ) -> None:
        self.search, self.noise, space = search, noise, search.scaling.space
        self.best = self.latest = _evaluated(search, start)
        self.start = search.scaling.points(self.latest.x[0])
        held = (space.integer & ~(integers & (space.kinds == INTEGER))) | (
            space.lower == space.upper
        )
        if linear := search.linear:
            bounds = np.where(held, self.start, [space.lower, space.upper])
            held |= linear.forced(self.start, search.limits[:, linear.places], bounds)
        self.free = np.flatnonzero(~held)
        self.lower, self.upper = space.lower[self.free], space.upper[self.free]
        self.x: Floats = self.start[self.free]
        self._early: dict[bytes, States] = {}
        self._widths = None if search.scaling.stretched.any() else self.upper - self.lower

    @property
    def limits(self) -> Floats:
        """The constraints' limits. They can change while the equalities' sizes are learnt."""
        return self.search.limits

    def whole(self, x: Floats) -> Floats:
        """Return these points with the held variables put back."""
        if len(self.free) == len(self.start):
            return x.copy()
        points = np.empty((*x.shape[:-1], len(self.start)))
        points[:], points[..., self.free] = self.start, x
        return points

    def extent(self, x: Floats | None = None) -> Floats:
        if self._widths is not None:
            return self._widths
        return self.search.scaling.extent(self.whole(self.x if x is None else x))[self.free]

    def values(self, x: Floats, central: bool | None = None) -> Floats:
        """Return (f, g_1, ..., g_J) at x, which becomes the latest point. A failure's f is inf.

        With `central`, differences of that kind are likely to follow there.
        """
        x = np.fmin(np.fmax(x, self.lower), self.upper)
        _onto_bounds(x, self.x, self.lower, self.upper, self.extent())
        if linear := self.search.linear:
            # The point is moved onto them, but a solver must learn that it had left them.
            scaling, asked = self.search.scaling, self.whole(x)
            u = scaling.coordinates(asked)[None]
            if not np.array_equal(moved := self.search.projected(u), u):
                values = self._move_to(scaling.points(moved[0])[self.free], central)
                values[1 + linear.places] = linear.matrix @ asked
                return values
        return self._move_to(x, central)

    def _move_to(self, x: Floats, central: bool | None) -> Floats:
        if x.tolist() != self.x.tolist():
            ahead = [] if central is None else self.differences_ahead(x, central)
            self.x, self.latest = x, self.evaluate(x[None], ahead)
        return self.latest.values[0]

    def leave_failed_start(self) -> None:
        """If the start has failed, perhaps by chance, move to a point near it that does not."""
        scale = np.minimum(self.search.scaling.start_size[self.free], self.extent())
        for distance in _RETRIES:
            if np.isfinite(values := self.latest.values[0]).all() and not stands_for_failure(
                values
            ):
                return
            x = self.x + distance * scale * self.search.rng.standard_normal(len(scale))
            u = self.search.scaling.coordinates(self.whole(np.clip(x, self.lower, self.upper)))
            self.best = self.latest = self.search.evaluate(self.search.projected(u[None]))
            self.x = self.search.scaling.points(self.latest.x[0])[self.free]

    def differences_ahead(self, x: Floats, central: bool) -> list[Floats]:
        """Return the points of the differences at x, if a round has room to evaluate them early."""
        fit = len(x) * (1 + central) < _ROUNDS_AHEAD * (self.search.width - 1)
        return [_shifted(x, self._ends(x, central)[: 1 + central])] if fit else []

    def jacobian(self, central: bool = False) -> Floats:
        """Return the slopes (1 + J, variables) at the latest point. Undefined ones are 0."""
        ahead, behind = ends = self._ends(self.x, central)
        shifted = self.evaluate(_shifted(self.x, ends[: 1 + central])).values
        after, before = (
            shifted[: len(ahead)],
            shifted[len(ahead) :] if central else self.latest.values,
        )
        slopes = (after - before).T / (ahead - behind)
        for part in (1.0, 0.5):
            if not np.isfinite(slopes[0]).all():
                self._replace_lost(slopes, part * (ahead - behind))
        if central and self.noise == 0 and self._straddles_a_jump(shifted[:, 0], ends):
            return self.jacobian()
        if linear := self.search.linear:
            slopes[1 + linear.places] = linear.matrix[:, self.free]
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def _replace_lost(self, slopes: Floats, steps: Floats) -> None:
        """Take failed differences again from the other side. They may have failed by chance, or in
        rounds only have been late."""
        fits = (self.lower <= self.x - steps) & (self.x - steps <= self.upper)
        ends = np.clip(self.x + np.where(fits, -steps, steps / 2), self.lower, self.upper)
        lost = ~np.isfinite(slopes[0]) & (ends != self.x)
        if lost.any() and self.latest.f[0] < np.inf:
            values = self.evaluate(_shifted(self.x, [ends])[lost]).values
            slopes[:, lost] = (values - self.latest.values).T / (ends - self.x)[lost]

    def _straddles_a_jump(self, shifted: Floats, ends: Sequence[Floats]) -> bool:
        """Whether central differences reach over a jump, such as a price break, and so mislead."""
        f = self.latest.f[0]
        changes = np.abs(shifted - f).reshape(2, -1)[:, np.not_equal(ends, self.x).all(axis=0)]
        return bool((changes > _JUMP * (changes[::-1] + _FORWARD_STEP * abs(f))).any())

    def _ends(self, x: Floats, central: bool) -> tuple[Floats, Floats]:
        least = 0.0
        if self.noise:  # the steps at which noise and truncation are alike
            least = self.noise ** (1 / 3 if central else 1 / 2) * NOISE_REACH
        ahead, behind = np.empty(len(x)), np.empty(len(x))
        _find_ends(x, self.lower, self.upper, self.extent(x), bool(central), least, ahead, behind)
        return ahead, behind

    def evaluate(self, x: Floats, ahead: Sequence[Floats] = ()) -> States:
        """Evaluate x. `ahead` has the points of calls that may follow, for the same round."""
        if self._early and (states := self._early.pop(x.tobytes(), None)):
            return states
        points = np.vstack([x, *ahead]) if ahead else x
        states = self.search.evaluate(self.search.scaling.coordinates(self.whole(points)))
        if (failed := stands_for_failure(states.values, self.latest.values[0])).any():
            states = _as_failed(states, failed)
        self.best = states.leader(*self.best.rows[0, OBJECTIVE:].tolist()) or self.best
        if not ahead:
            return states
        self._early, start = {}, len(x)
        for each in ahead:
            self._early[each.tobytes()] = states[start : (start := start + len(each))]
        return states[: len(x)]

    def funnel(self, variations: Floats) -> Floats:
        """Return rows of the lowest and highest constraint values that a step may lead to.

        A solver weighs only the constraints that its models find active, so one long step can take
        it far outside another, from where it returns slowly. A constraint that holds now may
        therefore be missed only by its `variation`, or by its slack if that is more.
        """
        values, (lower, upper) = self.latest.values[0, 1:], self.limits
        slack = np.minimum(values - lower, upper - values)
        room = np.where((slack >= 0) & (variations > 0), np.maximum(slack, variations), np.inf)
        return np.array([lower - room, upper + room])

    def lag(self) -> float:
        """Return how far the latest objective lies above the run's best, if that is feasible."""
        f, violation = self.search.best_quality
        return self.latest.f.item(0) - f if violation == 0 else 0.0

    def aims(self, slopes: Floats, margin: float) -> Floats:
        """Return the limits drawn in, so that a solver's last rounding still lands inside them.

        `margin` is a part of the size of each constraint's terms. Noise adds its own.
        """
        sizes = np.maximum(np.abs(self.x), _LEAST_SIZE * self.extent())
        terms = np.abs(slopes[1:]) @ sizes
        lower, upper = self.limits
        inset = margin * terms
        if self.noise:
            errors = self.noise * NOISE_REACH * np.linalg.norm(slopes[1:] * self.extent(), axis=1)
            if linear := self.search.linear:
                errors[linear.places] = 0.0
            inset += errors
        inset = np.minimum(inset, (upper - lower) / 2)
        # A limit that only the bounds can reach has no inside.
        values, ends = self.latest.values[0, 1:], np.array([self.lower, self.upper]) - self.x
        changes = np.nan_to_num(slopes[1:] * ends[:, None], nan=0.0)
        least, most = (
            values + changes.min(axis=0).sum(axis=1),
            values + changes.max(axis=0).sum(axis=1),
        )
        reach = np.abs([most - lower, least - upper]) > _SLOPE_ERROR * terms
        return np.array([lower + inset * reach[0], upper - inset * reach[1]])


@kernel
def _onto_bounds(x: Floats, origin: Floats, lower: Floats, upper: Floats, extent: Floats) -> None:
    """Finish the moves from `origin` that all but reach a bound."""
    longest = 0.0
    for index in range(len(x)):
        longest = max(longest, abs((x[index] - origin[index]) / extent[index]))
    for index in range(len(x)):
        near = _ON_BOUND * longest * extent[index]
        if x[index] < lower[index] + near:
            x[index] = lower[index]
        elif x[index] > upper[index] - near:
            x[index] = upper[index]


@kernel
def _find_ends(
    point: Floats,
    lower: Floats,
    upper: Floats,
    extent: Floats,
    central: bool,
    least: float,
    ahead: Floats,
    behind: Floats,
) -> None:
    """Find the two ends of each variable's difference. `least` is a part of its extent."""
    for index in range(len(point)):
        x, width = point[index], extent[index]
        step = (_CENTRAL_STEP if central else _FORWARD_STEP) * min(max(abs(x), 1.0), width)
        step = max(step, least * width) if least else step
        step = min(step + _LEAST_SPACINGS * np.spacing(abs(x)), width / 2)
        if central:
            ahead[index], behind[index] = min(x + step, upper[index]), max(x - step, lower[index])
        else:
            ahead[index], behind[index] = x + step if x + step <= upper[index] else x - step, x


def _as_failed(states: States, failed: Flags) -> States:
    rows = states.rows.copy()
    rows[failed, OBJECTIVE:] = np.inf
    return States(rows, states.layout, np.where(failed[:, None], np.nan, states.values[:, 1:]))


def _evaluated(search: Search, start: Floats | States) -> States:
    """Return the start with its constraints' values. A new one is put on the linear constraints."""
    if not isinstance(start, States):
        return search.evaluate(search.projected(np.atleast_2d(start)))
    return _evaluated(search, start.x) if start.constraints is None else start


def _shifted(x: Floats, ends: Sequence[Floats]) -> Floats:
    """Return x with one variable at a time moved to its place in each of `ends`."""
    points = x[None].repeat(len(ends) * len(x), axis=0)
    points.reshape(len(ends), -1)[:, :: len(x) + 1] = ends
    return points


def starts_of(states: States) -> list[Floats | States]:
    """Return a start for each state: itself if it has its constraints' values, or its point."""
    return list(states.x) if states.constraints is None else [states[i] for i in range(len(states))]
