"""Starts: rules that choose the state from which a row's turn begins."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cgo.arrays import Floats, Ints
from cgo.core.landscape import Search
from cgo.core.record import FROM_BEST
from cgo.core.rules import Rule, Start
from cgo.core.states import States
from cgo.parameters import count, number, parameter, positive
from cgo.toolbox.archive import Archive

NEAREST, FARTHEST = 0.01, 0.2  # of each range: the usual limits of a jump's deviation


@dataclass(frozen=True)
class Own(Start):
    """The agent's own state: the first of the row's inputs."""

    name = "own"

    def point(self, search: Search, best: States | None, own: States | None) -> Floats | None:
        return None if own is None else own.x[0]


@dataclass(frozen=True)
class Random(Start):
    """A random point. Most of a stretched variable's axis is far from any likely answer, so there
    it is drawn towards the user's start, or towards 0. A positive range of several decades is
    drawn on a logarithmic scale half of the time."""

    name = "random"
    version = 2

    def point(self, search: Search, best: States | None, own: States | None) -> Floats:
        u, scaling = search.random_points(1)[0], search.scaling
        if scaling.wide.any():
            (lower, upper), is_log = scaling.usual, scaling.wide & (search.rng.random(len(u)) < 0.5)
            u = np.where(is_log, lower * (upper / lower) ** ((u - lower) / (upper - lower)), u)
        if not scaling.stretched.any():
            return u
        nearer = scaling.anchor + search.rng.random() * (u - scaling.anchor)
        return np.where(scaling.stretched, nearer, u)


@dataclass(frozen=True)
class Given(Start):
    """The user's starting point, in the row's first turn."""

    name = "given"

    def is_due(self, search: Search) -> bool:
        return search.given_start is not None

    def point(self, search: Search, best: States | None, own: States | None) -> Floats | None:
        return search.given_start


@dataclass(frozen=True)
class Best(Start):
    """The best state so far, or the user's starting point again if all points have failed."""

    name = "best"

    def point(
        self, search: Search, best: States | None, own: States | None
    ) -> Floats | States | None:
        return search.given_start if best is None else best


@dataclass(frozen=True)
class NewBest(Best):
    """The best state, whenever another row has found it since this row's last turn."""

    name = "new-best"

    def is_due(self, search: Search) -> bool:
        return search.record.best_is_new


@dataclass(frozen=True)
class NoisyBest(Best):
    """The best state, whenever the functions' error is over the part `noise` of their variation."""

    name = "best-under-noise"
    noise: float = parameter("noise", number(), 1e-3)

    def is_due(self, search: Search) -> bool:
        return (search.record.noise or 0.0) > self.noise


@dataclass(frozen=True)
class Recommended(Best):
    """The point that is the best by its estimated values under random noise, or the best state."""

    name = "recommended"

    def point(
        self, search: Search, best: States | None, own: States | None
    ) -> Floats | States | None:
        found = search.chance.recommendation(*search.best_quality)
        return found.u if found else super().point(search, best, own)


@dataclass(frozen=True)
class Jump(Start):
    """A normal jump from the best state, in all variables or in at most so many `variables`. Its
    deviation is a part of each range, between `nearest` and `farthest` on a log scale."""

    name = "jump"
    nearest: float | None = parameter("nearest", positive, None)
    farthest: float | None = parameter("farthest", positive, None)
    variables: int | None = parameter("variables", count, None)

    def point(self, search: Search, best: States | None, own: States | None) -> Floats | None:
        if best is None:
            return None
        farthest = self.farthest or FARTHEST
        # A jump in a few variables must be far to leave the basin.
        deviation = self.nearest or (farthest if self.variables else NEAREST)
        if deviation != farthest:
            deviation *= (farthest / deviation) ** search.rng.random()
        steps = search.rng.standard_normal(len(search.lower))
        if self.variables:
            steps *= np.isin(np.arange(len(steps)), _some_variables(search, self.variables))
        return best.x[0] + deviation * np.ptp(search.scaling.usual, axis=0) * steps


@dataclass(frozen=True)
class Scan(Start):
    """The best state, with at most so many `variables` each moved to the lowest objective among
    `points` over its range. The constraints are ignored, since a descent will meet them again."""

    name = "scan"
    variables: int = parameter("variables", count, 2)
    points: int = parameter("points", number(1, 1e6, whole=True), 30)

    def point(self, search: Search, best: States | None, own: States | None) -> Floats | None:
        if best is None:
            return None
        u = best.x[0]
        for index in _some_variables(search, self.variables):
            line, (lower, upper) = np.tile(u, (self.points, 1)), search.scaling.usual[:, index]
            parts = (np.arange(self.points) + search.rng.random(self.points)) / self.points
            line[:, index] = lower + parts * (upper - lower)
            line = search.projected(line)
            u = line[search.evaluate(line).f.argmin()]
        return u


def _some_variables(search: Search, most: int) -> Ints:
    most = min(most, len(search.lower))
    return search.rng.integers(len(search.lower), size=most)[: 1 + search.rng.integers(most)]


class Started(Rule):
    """Runs a rule with its first input, a state for each agent, taken from the row's starts.

    A start that is due is taken at once, and the others take turns. Where the one whose turn it
    is has no point, a random one serves. With `reads_state`, the row's own inputs have a state too.
    """

    def __init__(self, rule: Rule, starts: Sequence[Start], reads_state: bool) -> None:
        self._rule, self._reads_state = rule, reads_state
        self._starts = [_with_jumps_of(rule, start) for start in starts]
        self.inputs = rule.inputs if reads_state else rule.inputs[1:]  # type: ignore[misc]
        self.optional = rule.optional  # type: ignore[misc]

    def tags(self, dimension: int) -> dict[str, int]:
        return {FROM_BEST: 1}

    def propose(self, search: Search, *inputs: Any) -> States:
        own, others = (inputs[0], inputs[1:]) if self._reads_state else (None, inputs)
        archive = next((each for each in others if isinstance(each, Archive)), None)
        best = archive.best if archive else search.best
        best = best if best is not None and best.violation[0] < np.inf else None
        agents, search.agents, found = search.agents, 1, []
        for agent in range(agents):  # one by one, so that no start is evaluated long before its use
            point = self._next(search, agent).point(search, best, own[[agent]] if own else None)
            if point is None:
                point = Random().point(search, best, own)
            returned = self._rule.propose(search, _evaluated(search, point), *others)
            proposed = self._rule._as_states(search, returned)[[0]]
            proposed.tag(FROM_BEST)[:] = point is best
            found.append(proposed)
        search.agents = agents
        return States.joined(found)

    def _next(self, search: Search, agent: int) -> Start:
        verdicts = [(start, start.is_due(search)) for start in self._starts]
        due = [start for start, is_due in verdicts if is_due and not agent]
        rotation = [start for start, is_due in verdicts if is_due is None] or [Random()]
        return due[0] if due else rotation[(search.record.turns + agent) % len(rotation)]


def _with_jumps_of(rule: Rule, start: Start) -> Start:
    """`sqp-from-best` has the limits of its jumps among its own parameters."""
    if not (isinstance(start, Jump) and getattr(rule, "name", "") == "sqp-from-best"):
        return start
    nearest = start.nearest or (None if start.variables else vars(rule)["nearest"])
    return replace(start, nearest=nearest, farthest=start.farthest or vars(rule)["farthest"])


def _evaluated(search: Search, start: Floats | States) -> States:
    """Return the start on the linear constraints, as a state with its constraints' values."""
    u = start.x if isinstance(start, States) else start[None]
    moved = search.projected(u)
    if isinstance(start, States) and start.constraints is not None and (moved == u).all():
        return start[[0]]
    return search.evaluate(moved)
