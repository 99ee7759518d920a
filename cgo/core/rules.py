"""The interfaces of the toolbox: all that the engine knows about rules.

A rule holds its parameters and no state. A chunk of states is an array (runs, states, width);
any other chunk has one model a run. A chunk's type is one of the words below, or
the name of its model.
"""

import math
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from cgo.arrays import Floats, Ints, Members
from cgo.core.evaluator import Finished
from cgo.core.landscape import Landscape, RandomStreams, Search
from cgo.core.record import Record
from cgo.core.states import States
from cgo.errors import InputError
from cgo.kernels.comparison import Comparator
from cgo.kernels.rows import AUTHOR, OBJECTIVE
from cgo.space.space import CONTINUOUS, INTEGER, Space

STATE, STATES = "state", "states"
STRATEGY, STRATEGIES = "strategy", "strategies"  # states with step sizes
SET_OF = {STATE: STATES, STRATEGY: STRATEGIES}
SUPERTYPE = {STRATEGY: STATE, STRATEGIES: STATES}


def busy_subgroups(members: Members) -> list[tuple[int, int]]:
    """Return the subgroups that have any members, each with their number."""
    return [each for each in enumerate(members[:, 0].tolist()) if each[1]]


def busy_runs(members: Members, runs: int) -> list[int]:
    busy = [subgroup % runs for subgroup, count in enumerate(members[:, 0].tolist()) if count]
    return busy if len(members) == runs else sorted(set(busy))


class Component:
    """The base of all rules. Raise `version` when the same parameters give other bits."""

    name: ClassVar[str]
    version: ClassVar[int] = 1

    def tags(self, dimension: int) -> dict[str, int]:
        """Return the tags that this rule puts on states or reads from them, with their widths."""
        return {}

    def looks_back(self) -> int:
        """Return how many of the history's latest points this rule reads."""
        return 0

    def footprint(self, dimension: int, constraints: int) -> int:
        """Return how many numbers the rule holds at once, if they far outgrow the states."""
        return 0


class Initialising(Component):
    """An initialising rule, R_IE, which `makes` a chunk of some type."""

    makes: ClassVar[str]

    def create(self, search: Search, size: int) -> Any:
        """Return `size` unevaluated States, or a model for that many."""
        raise NotImplementedError

    def room(self, runs: int, size: int, dimension: int) -> Any:
        """Return the container for a block's models, which has one for each run."""
        return [None] * runs

    def shrink(self, room: Any, size: int) -> None:
        """Fit a single run's model to a group that has shrunk, so that `size` is smaller."""


class Updating(Component):
    """An update rule, R_UE. A compiled one overrides `update`, and a NumPy one `absorb`."""

    updates: ClassVar[str]

    def update(
        self,
        landscape: Landscape,
        streams: RandomStreams,
        members: Members,
        chunk: Any,
        source: Floats,
    ) -> None:
        """Update `chunk` with the members' states in `source`."""
        for run in busy_runs(members, len(source)):
            agents = members[run, 1 : 1 + members.item(run, 0)]
            for subgroup in range(run + len(source), len(members), len(source)):
                agents = np.append(agents, members[subgroup, 1 : 1 + members[subgroup, 0]])
            held, individual = chunk[run], self.updates in SET_OF
            if isinstance(chunk, np.ndarray):
                held = States(held[agents] if individual else held, landscape.layout)
            submitted = States(source[run].take(agents, 0), landscape.layout)
            self.absorb(landscape.search(streams, run), held, submitted)
            if individual:
                chunk[run, agents] = held.rows

    def absorb(self, search: Search, held: Any, submitted: States) -> None:
        """Change `held`: a model, a set, or the submitting agents' own states."""
        raise NotImplementedError


class Rule(Component):
    """The base of a heuristic of your own: a generating rule, R_GE in the paper.

    Set `inputs`, write `propose`, and name the class as a heuristic's `_target_`. The heuristic's
    other keys are the class's arguments. A rule keeps no state between its calls.

    Attributes
    ----------
    inputs : tuple of str
        The type of each chunk that `propose` reads: "state" for the agents' own states, "states"
        for a set of the group's, or the name that a chunk's `init` makes.

    Examples
    --------
    >>> import cgo
    >>> class Midpoint(cgo.Rule):
    ...     inputs = ("state", "states")
    ...     def propose(self, search, own, group):
    ...         best = group.x[search.order(group)[0]]
    ...         return search.rng.normal((own.x + best) / 2, abs(own.x - best))
    >>> row = {"_target_": Midpoint, "inputs": ["x_P", "X_DP"], "output": "x_C"}
    >>> case = {"heuristics": {"MID": row}, "rows": {"MID": {}}}
    >>> cgo.minimize(lambda x: x @ x, [(-5, 5)] * 2, case=case, max_evals=500, seed=0).fun < 1e-3
    True
    """

    inputs: ClassVar[tuple[str, ...]] = ()
    optional: ClassVar[tuple[str, ...]] = ()  # types of further inputs, which a row may leave out
    serves: ClassVar[tuple[str, ...]] = (CONTINUOUS, INTEGER)  # the kinds of variable that it moves
    # How many of its cycles are worth having under way together, where rows take turns. A
    # population's next generation gains from waiting for this one.
    at_once: ClassVar[int] = 1
    most_variables: float = math.inf  # with more variables, a row that takes turns gets none
    renews_tags: ClassVar[bool] = False  # every turn writes the same ones, so none need clearing

    def propose(self, search: Search, *inputs: Any, **unused: Any) -> Floats | States:
        """Generate one new point for each agent that has drawn this row. `Rule` has an example.

        Parameters
        ----------
        search : Search
            The run: its bounds, random generator, comparing rule and evaluator.
        *inputs : States, or the object that a chunk's `init` made
            One for each of `inputs`. A "state" input has a state for each of these agents, and a
            "states" input has the whole set.

        Returns
        -------
        ndarray of shape (search.agents, n), or States
            Points are clipped to the bounds, and then evaluated.
        """
        raise NotImplementedError

    def cost(self, dimension: int) -> float:
        """Return the evaluations that one agent's turn may take."""
        return 1

    def turns(self, agents: int, dimension: int, *inputs: Any) -> int:
        """Return how many agents a cycle of this rule alone should have, given a run's chunks."""
        return agents if self.cost(dimension) == 1 else 1

    def generate(
        self,
        landscape: Landscape,
        streams: RandomStreams,
        members: Members,
        inputs: Sequence[Any],
        out: Floats,
    ) -> None:
        """Write a new state into `out` for each of the members. A compiled rule overrides this."""
        for subgroup, count in busy_subgroups(members):
            run, agents = subgroup % len(out), members[subgroup, 1 : 1 + count]
            author = int(out[run, agents[0], AUTHOR])
            search = landscape.search(streams, subgroup, len(agents), author)
            views = [
                States(chunk[run, agents] if kind in SET_OF else chunk[run].copy(), search.layout)
                if isinstance(chunk, np.ndarray)
                else chunk[run]
                for kind, chunk in zip((*self.inputs, *self.optional), inputs, strict=False)
            ]
            try:
                proposed = self.propose(search, *views)
            except Finished:
                continue
            out[run, agents] = self._admitted(search, proposed, author)

    def _as_states(self, search: Search, proposed: Floats | States) -> States:
        """Check the shape of what `propose` has returned, and make states of any plain points."""
        x = proposed.x if isinstance(proposed, States) else proposed
        wanted = (search.agents, len(search.lower))
        if np.shape(x) != wanted:
            given = f"{type(self).__name__}.propose returned shape {np.shape(x)}"
            raise InputError(f"{given}: must be (agents, variables) = {wanted}")
        return proposed if isinstance(proposed, States) else search.layout.states(x)

    def _admitted(self, search: Search, proposed: Floats | States, author: int) -> Floats:
        states = self._as_states(search, proposed)
        states.x[:] = np.fmin(np.fmax(states.x, search.lower), search.upper)
        states.rows[:, AUTHOR] = author
        if not search.spent:  # a turn always costs something, so that a run always ends
            states.rows[:, OBJECTIVE] = np.nan
        return states.rows


class Start(Component):
    """Chooses the state from which a turn begins. `search.record` has the row's outcomes."""

    def is_due(self, search: Search) -> bool | None:
        """Whether to take this start now. None means that it takes turns with the row's others."""
        return None

    def point(
        self, search: Search, best: States | None, own: States | None
    ) -> Floats | States | None:
        """Return one point, or an evaluated state, or None if this start has none to give.

        `best` is the best state, unless all have failed. `own` is the agent's, if the row has one.
        """
        raise NotImplementedError


class Share(Component):
    """Scales a row's weight and head start by what the row has achieved."""

    def applies(self, space: Space) -> bool:
        return True

    def factor(self, record: Record) -> float:
        """Return the part of its weight that the row should get, from 0 to 1."""
        raise NotImplementedError


class Clock(NamedTuple):
    """Time in cycles of N evaluations: a run is in cycle 1 when `evaluations` equals `start`."""

    evaluations: Ints
    start: Ints
    agents: int
    budget: int


class Comparing(Component):
    """A rule that compares qualities, R_QC."""

    def resolved(self, narrowest: float, eps_H: float) -> tuple["Comparing", ...]:
        """Return the plain rules that a macro rule stands for on a problem with this c_min."""
        return (self,)

    def comparator(self) -> Comparator:
        """Return (relaxation, penalty, chance) at the start of a run."""
        return (0.0, 0.0, 0.0)

    def watched(self) -> str | None:
        """Name the set of states that guides `adjust`, if this rule adjusts."""
        return None

    def adjust(self, comparators: Floats, watched: Floats, clock: Clock, half_width: float) -> None:
        """Change each run's comparator for the next cycle (R_ADJ). `half_width` is c_min / 2."""


class Keyed(Comparing):
    """A comparing rule in NumPy. Kernels compare the keys that it leaves in a tag."""

    @property
    def tag(self) -> str:
        return f"key {id(self)}"

    def key(self, states: States, progress: float) -> Floats:
        """Return two numbers for each state. The lower first one wins, then the lower second.

        `progress` is the part of the budget that is spent.
        """
        raise NotImplementedError
