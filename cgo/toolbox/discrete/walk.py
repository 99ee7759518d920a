"""Iterated local search over the discrete variables: the rule, its chunk and the chunk's update."""

from copy import deepcopy
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from cgo.arrays import Floats
from cgo.core.landscape import Search
from cgo.core.progress import NEW_BASIN, progressed
from cgo.core.record import NOISE
from cgo.core.rules import Initialising, Rule, Updating
from cgo.core.states import States
from cgo.kernels.rows import AUTHOR, OBJECTIVE
from cgo.parameters import count, fraction, number, parameter, positive
from cgo.space.space import KINDS
from cgo.toolbox.archive import ARCHIVE, Archive
from cgo.toolbox.discrete.constants import DRAWS_PER_KICK, MOST_SOLVED
from cgo.toolbox.discrete.orders import Orders
from cgo.toolbox.discrete.position import Position
from cgo.toolbox.discrete.steps import Steps
from cgo.toolbox.local.sqp import LocalSearch

WALK = "walk"
_DESCENDED = "descended"  # the tag of a state at which a descent has ended


class Walk:
    """The memory of an iterated local search.

    The next descent starts with a kick from the local minimum `current`. Without one, it starts at
    `restart_state`, the best state that another row has last submitted. `idle` counts the descents
    since one gained. `solved` has the hashes of the discrete values for which the continuous
    variables have been optimised.
    """

    def __init__(self, search: Search) -> None:
        space = search.scaling.numbered
        self.current: States | None = None
        self.restart_state: States | None = None
        self.best_quality, self.idle = np.full(2, np.inf), 0
        steps = Steps(space)
        self.neighbourhoods: list[Steps | Orders] = [steps] if len(steps.places) else []
        self.neighbourhoods += [Orders(each) for each in space.orders if each.stop - each.start > 1]
        self.continuous = np.flatnonzero(~space.integer & (space.lower < space.upper))
        self.solved: set[int] = set()


@dataclass(frozen=True)
class NewWalk(Initialising):
    name = makes = WALK

    def tags(self, dimension: int) -> dict[str, int]:
        return {_DESCENDED: 1, NOISE: 1}

    def footprint(self, dimension: int, constraints: int) -> int:
        return 24 * dimension * (dimension + constraints)

    def create(self, search: Search, size: int) -> Walk:
        return Walk(search)


@dataclass(frozen=True)
class Accept(Updating):
    """Keeps what a turn has learnt, and accepts its local minimum unless that is worse. The walk
    restarts after `patience` descents without a gain."""

    name = "accept"
    updates = WALK
    patience: int = parameter("patience", count, 30)

    def absorb(self, search: Search, held: Walk, submitted: States) -> None:
        descended = ~np.isnan(submitted.tag(_DESCENDED)[:, 0])
        if not descended.all():
            others = submitted[~descended]
            held.restart_state = others[search.order(others)[:1]]
        for author in np.unique(submitted.rows[descended, AUTHOR]):
            if turn := search.report_of(int(author)):
                held.neighbourhoods, held.solved = turn.neighbourhoods, turn.solved
                held.best_quality = turn.best_quality
                if held.restart_state is turn.restarted_from:
                    held.restart_state = None
        for index in np.flatnonzero(descended).tolist():
            end, quality = submitted[[index]], submitted.rows[index, OBJECTIVE:].copy()
            last = held.current
            gained = last is None or progressed(last.rows[0, OBJECTIVE:], quality, NEW_BASIN)
            held.idle = 0 if gained else held.idle + 1
            if last is None or search.as_good(end, last)[0]:
                held.current = end
            if progressed(held.best_quality, quality):
                held.best_quality = quality
        if held.idle >= self.patience:
            held.current = None


@dataclass(frozen=True)
class Moves(Rule):
    """One descent by discrete moves. It starts with a kick from the walk's local minimum, or at the
    archive's best state if another row has found that.

    With continuous variables, the best of `kicks` kicks is taken. In the part `hops` of the turns,
    one continuous variable jumps instead, by the part `hop_size` of its range. The moves alternate
    with SQP for at most `rounds` rounds. `iterations`, `per_variable` and `give_up` are those of
    `sqp`, and keep it short because other rows polish the best state.
    """

    name = "moves"
    version = 2
    inputs = (WALK,)
    optional = (ARCHIVE,)
    serves = KINDS
    kicks: int = parameter("kicks", number(1, 1e4, whole=True), 4)
    hops: float = parameter("hops", fraction, 0.3)
    hop_size: float = parameter("hop_size", positive, 0.15)
    rounds: int = parameter("rounds", count, 4)
    iterations: int = parameter("iterations", count, 10)
    per_variable: float = parameter("per_variable", number(), 2.0)
    give_up: float = parameter("give_up", fraction, 0.01)

    def cost(self, dimension: int) -> float:
        return 20 * (dimension + 1)

    def propose(self, search: Search, walk: Walk, archive: Archive | None = None) -> States:
        turn = _Turn(self, search, walk, archive)
        ends = [turn.descend().rows for _ in range(search.agents)]
        states = States(np.concatenate(ends), search.layout)
        states.tag(_DESCENDED)[:] = 1
        search.report(turn)
        return states


class _Turn:
    """The descents of one turn. They learn on copies of the walk's data, which `Accept` keeps."""

    def __init__(self, rule: Moves, search: Search, walk: Walk, archive: Archive | None) -> None:
        self._rule, self._search, self._walk, self._archive = rule, search, walk, archive
        self._sqp = LocalSearch(rule.iterations, rule.per_variable, rule.give_up)
        self.neighbourhoods, self.solved = deepcopy(walk.neighbourhoods), set(walk.solved)
        self.best_quality = walk.best_quality
        self.restarted_from: States | None = None

    def descend(self) -> States:
        position = self._start()
        for _ in range(self._rule.rounds):
            self._sweep(position)
            if not self._solve_continuous(position):
                break
        return position.state

    def _start(self) -> Position:
        walk, best = self._walk, self._archive and self._archive.best
        if best and progressed(self.best_quality, best.rows[0, OBJECTIVE:], NEW_BASIN):
            self.best_quality = best.rows[0, OBJECTIVE:].copy()
            return self._at(best)
        if walk.current is None:
            return self._restart()
        hops = len(walk.continuous) and (
            not self.neighbourhoods or self._search.rng.random() < self._rule.hops
        )
        position = (self._hop if hops else self._kick)(self._at(walk.current))
        self._solve_continuous(position)
        return position

    def _restart(self) -> Position:
        search, state = self._search, self._walk.restart_state
        if state is not None and state is not self.restarted_from:
            self.restarted_from = state
            return self._at(state)
        given = search.given_start
        start = search.random_points(1) if given is None else given[None]
        return self._best_of(search.projected(start))

    def _kick(self, position: Position) -> Position:
        """Make a few random moves. If continuous variables are to be solved next, make fewer, and
        prefer discrete values for which they have not been solved."""
        rng, x, neighbourhoods = self._search.rng, position.x, self.neighbourhoods
        if not neighbourhoods:
            return position

        def kicked(count: int) -> Floats:
            return neighbourhoods[rng.integers(len(neighbourhoods))].kicked(rng, x, count)

        is_mixed, kicks = len(self._walk.continuous), self._rule.kicks
        for _ in range(rng.geometric(0.5) - 1 if is_mixed else rng.integers(1, 3)):
            x = kicked(1)[0]
        if not is_mixed:
            return self._best_of(position.admitted(kicked(1)))
        by_key = {self._key(point): point for point in kicked(kicks * DRAWS_PER_KICK)}
        points = [point for key, point in by_key.items() if key not in self.solved]
        return self._best_of(position.admitted(np.array(points or [*by_key.values()])[:kicks]))

    def _hop(self, position: Position) -> Position:
        """Jump in one continuous variable, since the same discrete values may have other basins."""
        search, index = self._search, self._search.rng.choice(self._walk.continuous)
        self.solved.discard(self._key(position.x))
        u, width = position.state.x.copy(), np.ptp(search.scaling.usual[:, index])
        u[0, index] += self._rule.hop_size * width * search.rng.standard_normal()
        return self._best_of(search.projected(search.scaling.admit(u)))

    def _sweep(self, position: Position) -> None:
        """Descend to a local minimum of all neighbourhoods, with the continuous variables held."""
        left = len(self.neighbourhoods)
        for neighbourhood in cycle(self.neighbourhoods):
            left = (len(self.neighbourhoods) if neighbourhood.sweep(position) else left) - 1
            if not left:
                return

    def _solve_continuous(self, position: Position) -> bool:
        """Run SQP, unless it has run for these discrete values. Return whether it gained."""
        if not len(self._walk.continuous) or (key := self._key(position.x)) in self.solved:
            return False
        if len(self.solved) > MOST_SOLVED:
            self.solved.clear()
        self.solved.add(key)
        found = self._sqp.propose(self._search, position.state, self._archive)
        return position.take_best(self._at(found).state)

    def _at(self, state: States) -> Position:
        """Return the position of a state, rounded, and without its author's tags."""
        plain = self._search.layout.states(self._search.scaling.admit(state.x))
        plain.rows[:, OBJECTIVE:] = state.rows[:, OBJECTIVE:]
        return Position(self._search, plain)

    def _best_of(self, u: Floats) -> Position:
        states = self._search.evaluate(u)
        return Position(self._search, states[self._search.order(states)[:1]])

    def _key(self, x: Floats) -> int:
        return hash(tuple(x[self._search.integer].tolist()))
