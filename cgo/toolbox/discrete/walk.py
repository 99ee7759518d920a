"""Iterated local search over the discrete variables: the rule, and the chunk that it walks on."""

from dataclasses import dataclass
from itertools import cycle

import numpy as np

from cgo.arrays import Floats
from cgo.core.landscape import Search
from cgo.core.progress import progressed
from cgo.core.record import NOISE
from cgo.core.rules import Initialising, Rule, Updating
from cgo.core.states import States
from cgo.kernels.rows import OBJECTIVE
from cgo.parameters import count, parameter
from cgo.space.space import KINDS
from cgo.toolbox.archive import ARCHIVE, Archive
from cgo.toolbox.discrete.orders import Orders
from cgo.toolbox.discrete.position import Position
from cgo.toolbox.discrete.steps import Steps
from cgo.toolbox.local.sqp import LocalSearch

WALK = "walk"
_GAIN = 1e-6  # of the objective: two solutions for the same discrete values end closer than this
_KICKS = 4  # tried at once, where the best one's continuous variables are then solved
_DRAWS = 8  # for each of them, to find discrete values that have not been solved
_HOPS, _JUMP = 0.3, 0.15  # of the kicks, and of the range: those in a continuous variable
_MOST_SOLVED = 100_000
_ROUNDS = 4  # of moves and solutions in turn: each further one gains ever less
_SOLVER = LocalSearch(
    iterations=10, per_variable=2, give_up=0.01
)  # short, as other rows polish what is best


class Walk:
    """The local minimum that the next descent leaves, unless it is to start anew from `offer`, the
    best that another row has submitted. `idle` counts the descents since one gained, and
    `record` is the best quality of any.

    The rule itself keeps notes here, as it needs them within a turn: what its moves have cost, and
    for which discrete values it has `solved` the continuous ones.
    """

    def __init__(self, search: Search) -> None:
        space = search.scaling.numbered
        self.current: States | None = None
        self.offer: States | None = None
        self.record, self.idle = np.full(2, np.inf), 0
        self.movers: list[Steps | Orders] = [steps] if len((steps := Steps(space)).places) else []
        self.movers += [Orders(each) for each in space.orders if each.stop - each.start > 1]
        self.continuous = np.flatnonzero(~space.integer & (space.lower < space.upper))
        self.solved: set[int] = set()


@dataclass(frozen=True)
class NewWalk(Initialising):
    name = makes = WALK

    def tags(self, dimension: int) -> dict[str, int]:
        return {"walked": 1, NOISE: 1}

    def footprint(self, dimension: int, constraints: int) -> int:
        return 14 * dimension * (dimension + constraints)

    def create(self, search: Search, size: int) -> Walk:
        return Walk(search)


@dataclass(frozen=True)
class Accept(Updating):
    """Goes on from a descent's end unless it is worse, and anew after `patience` without gain."""

    name = "accept"
    updates = WALK
    patience: int = parameter("patience", count, 30)

    def absorb(self, search: Search, held: Walk, submitted: States) -> None:
        walked = ~np.isnan(submitted.tag("walked")[:, 0])
        if not walked.all():
            offers = submitted[~walked]
            held.offer = offers[search.order(offers)[:1]]
        for index in np.flatnonzero(walked):
            end, quality = submitted[[index]], submitted.rows[index, OBJECTIVE:].copy()
            held.idle += 1
            if held.current is None or progressed(held.current.rows[0, OBJECTIVE:], quality, _GAIN):
                held.idle = 0
            if held.current is None or search.as_good(end, held.current)[0]:
                held.current = end
            if progressed(held.record, quality):
                held.record = quality
        if held.idle >= self.patience:
            held.current = None


@dataclass(frozen=True)
class Moves(Rule):
    """A kick from the walk's state, and a descent by moves. An archive's best point is the start
    instead, if it is another row's find. Continuous variables are solved again after the kick, and
    after moves that gained."""

    name = "moves"
    version = 2
    inputs = (WALK,)
    optional = (ARCHIVE,)
    serves = KINDS

    def cost(self, dimension: int) -> float:
        return 20 * (dimension + 1)

    def propose(self, search: Search, walk: Walk, *archive: Archive) -> States:
        ends = [self._descend(search, walk, *archive).rows for _ in range(search.agents)]
        states = States(np.concatenate(ends), search.layout)
        states.tag("walked")[:] = 1
        return states

    def _descend(self, search: Search, walk: Walk, *archive: Archive) -> States:
        best = archive[0].best if archive else None
        if best is not None and progressed(walk.record, best.rows[0, OBJECTIVE:], _GAIN):
            position, walk.record = _at(search, best), best.rows[0, OBJECTIVE:].copy()
        elif walk.current is None:
            position = _fresh(search, walk)
        else:
            hops = len(walk.continuous) and (not walk.movers or search.rng.random() < _HOPS)
            position = (_hopped if hops else _kicked)(walk, _at(search, walk.current))
            _solve(walk, position, *archive)
        for _ in range(_ROUNDS):
            _sweep(walk, position)
            if not _solve(walk, position, *archive):
                break
        return position.state


def _at(search: Search, state: States) -> Position:
    """Without the tags and the unrounded coordinates of the row that found it."""
    plain = search.layout.states(search.scaling.admit(state.x))
    plain.rows[:, OBJECTIVE:] = state.rows[:, OBJECTIVE:]
    return Position(search, plain)


def _fresh(search: Search, walk: Walk) -> Position:
    offer, walk.offer = walk.offer, None
    if offer is not None:
        return _at(search, offer)
    given = search.given_start
    start = search.random_points(1) if given is None else given[None]
    return _best_of(search, search.projected(start))


def _kicked(walk: Walk, position: Position) -> Position:
    """A few random moves away. Where continuous variables are to follow, the moves are fewer, and
    the best of some discrete values that are new is taken."""
    search, rng, x = position.search, position.search.rng, position.x
    if not walk.movers:
        return position

    def moved(count: int) -> Floats:
        return walk.movers[rng.integers(len(walk.movers))].kicked(rng, x, count)

    for _ in range(rng.geometric(0.5) - 1 if len(walk.continuous) else rng.integers(1, 3)):
        x = moved(1)[0]
    if not len(walk.continuous):
        return _best_of(search, position.admitted(moved(1)))
    by_key = {_key(search, point): point for point in moved(_KICKS * _DRAWS)}
    points = [point for key, point in by_key.items() if key not in walk.solved]
    return _best_of(search, position.admitted(np.array(points or [*by_key.values()])[:_KICKS]))


def _hopped(walk: Walk, position: Position) -> Position:
    """A jump in one continuous variable, since the same discrete values may have better basins."""
    search, index = position.search, position.search.rng.choice(walk.continuous)
    walk.solved.discard(_key(search, position.x))
    u = position.state.x.copy()
    u[0, index] += _JUMP * np.ptp(search.scaling.usual[:, index]) * search.rng.standard_normal()
    return _best_of(search, search.projected(search.scaling.admit(u)))


def _best_of(search: Search, u: Floats) -> Position:
    states = search.evaluate(u)
    return Position(search, states[search.order(states)[:1]])


def _sweep(walk: Walk, position: Position) -> None:
    """To a local minimum of all the kinds of move, with the continuous variables held."""
    unswept = len(walk.movers)
    for mover in cycle(walk.movers):
        unswept = (len(walk.movers) if mover.sweep(position) else unswept) - 1
        if not unswept:
            return


def _solve(walk: Walk, position: Position, *archive: Archive) -> bool:
    """The continuous variables, if that is new for these discrete values. Whether it gained."""
    search, state = position.search, position.state
    if not len(walk.continuous) or (key := _key(search, position.x)) in walk.solved:
        return False
    if len(walk.solved) > _MOST_SOLVED:
        walk.solved.clear()
    walk.solved.add(key)
    found = _SOLVER.propose(search, state, *archive)
    return position.take_best(_at(search, found).state)


def _key(search: Search, x: Floats) -> int:
    return hash(tuple(x[search.integer].tolist()))
