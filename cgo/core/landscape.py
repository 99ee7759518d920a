"""The internal representation F_R, and the view of it that NumPy rules get."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from cgo.arrays import Flags, Floats, Ints, Keys
from cgo.core.chance import Chance
from cgo.core.evaluator import Evaluator, Finished
from cgo.core.history import NO_ROW, History
from cgo.core.record import Record
from cgo.core.states import States
from cgo.kernels.comparison import as_good, holds, open_subgroup, quality
from cgo.kernels.jit import kernel
from cgo.kernels.random import Bits, next_key
from cgo.kernels.rows import OBJECTIVE
from cgo.kernels.simd import LANES, where
from cgo.space.linear import Linear

_NAMED = 2  # the evaluator's streams take the branches 0 and 1


class RandomStreams:
    """Each run's own randomness: a counter for kernels, and a generator for NumPy code.

    Streams with a `name` are independent of those with another name, or with none.
    """

    def __init__(self, seed: int, runs: Sequence[int], name: str | None = None) -> None:
        branch = () if name is None else (_NAMED, *name.encode())
        seeds = [np.random.SeedSequence(seed, spawn_key=(run, *branch)) for run in runs]
        self.generators = [np.random.default_rng(each) for each in seeds]
        self.keys = np.array([rng.bit_generator.random_raw() for rng in self.generators], "u8")

    def of_run(self, run: int) -> "RandomStreams":
        """Return one run's streams as a block of their own. Its draws advance these too."""
        view = copy(self)
        view.generators, view.keys = self.generators[run : run + 1], self.keys[run : run + 1]
        return view


class Landscape:
    """Holds the box, and each subgroup's comparing rule as it stands, in `comparators`.

    `write_keys` prepares a run's states for comparing. When a rule evaluates points in the middle
    of its turn, `before_step(run, points)` is called before that, and `on_step` after it.
    `progress(run)` is the part of the budget that a run has spent.
    """

    def __init__(
        self,
        comparators: Floats,
        evaluator: Evaluator,
        write_keys: Callable[[int, Floats], None] = lambda run, rows: None,
        on_step: Callable[[], None] = lambda: None,
        progress: Callable[[int], float] = lambda run: 0.0,
    ) -> None:
        self.space = space = evaluator.task.problem.space
        self.write_keys, self.on_step, self.progress = write_keys, on_step, progress
        self.box = evaluator.scaling.box
        # Beyond the variables it is NaN, and so is what kernels `put` there, as in a new state.
        self.padded_box = np.pad(
            self.box, [(0, 0), (0, -space.dimension % LANES)], constant_values=np.nan
        )
        self.comparators = comparators
        self.before_step: Callable[[int, int], None] = lambda run, points: None
        self.layout = evaluator.layout
        self.records: list[dict[int, Record]] = [{} for _ in evaluator.runs]  # by author
        self.reports: list[dict[int, Any]] = [{} for _ in evaluator.runs]  # by author
        self.concurrent = 0  # cycles of the same rows that are under way
        self._evaluator = evaluator

    def search(
        self, streams: RandomStreams, subgroup: int, agents: int = 0, author: int = NO_ROW
    ) -> "Search":
        return Search(self, self._evaluator, streams, subgroup, agents, author)


class Search:
    """One run, as a rule sees it. Points are in the search's coordinates, which are the user's
    unless the script rescales the variables.

    Attributes
    ----------
    agents : int
        The number of agents that the rule serves in this call.
    lower, upper : ndarray of shape (n,)
        The bounds. An integer variable's range is half a unit wider at each end.
    integer : ndarray of bool, shape (n,)
        The variables that are rounded before they are evaluated.
    rng : numpy.random.Generator
        The only randomness that a rule may use.
    record : Record
        What the rule's row has achieved so far.
    progress : float
        The part of the budget that is spent, from 0 to 1.

    Examples
    --------
    >>> import cgo
    >>> class BestOfTwo(cgo.Rule):
    ...     def propose(self, search):
    ...         shape = (2 * search.agents, len(search.lower))
    ...         states = search.evaluate(search.rng.uniform(search.lower, search.upper, shape))
    ...         return states[search.order(states)[: search.agents]]
    >>> row = {"_target_": BestOfTwo, "inputs": [], "output": "x_C"}
    >>> case = {"heuristics": {"TWO": row}, "rows": {"TWO": {"updates": ["x_P"]}}}
    >>> cgo.minimize(lambda x: x @ x, [(-1, 1)], case=case, max_evals=200, seed=0).fun < 1e-3
    True
    """

    def __init__(
        self,
        landscape: Landscape,
        evaluator: Evaluator,
        streams: RandomStreams,
        subgroup: int,
        agents: int,
        author: int,
    ) -> None:
        run = subgroup % len(streams.keys)
        self.rng: np.random.Generator = streams.generators[run]
        self.agents, self.concurrent = agents, landscape.concurrent
        self.layout, self.subgroup = landscape.layout, subgroup
        self.spent, self.record = 0, landscape.records[run].get(author) or Record()
        self.scaling = evaluator.scaling
        self._comparing = (landscape.comparators, streams.keys, subgroup)
        self._evaluator, self._run, self._author = evaluator, run, author
        self._write_keys, self._on_step = landscape.write_keys, landscape.on_step
        self._before_step, self._reports = landscape.before_step, landscape.reports[run]
        self._progress = landscape.progress

    # Copies, which a rule may change.
    @cached_property
    def lower(self) -> Floats:
        return self.scaling.box[0].copy()

    @cached_property
    def upper(self) -> Floats:
        return self.scaling.box[1].copy()

    @cached_property
    def integer(self) -> Flags:
        return self.scaling.space.integer.copy()

    @property
    def limits(self) -> Floats:
        """Two rows: the constraints' lower and upper limits."""
        return self._evaluator.limits

    @property
    def intervals(self) -> Floats:
        """The constraints as they were posed, a row each."""
        return self._evaluator.task.problem.intervals

    @property
    def best(self) -> States:
        """The run's best state so far."""
        rows = self._evaluator.counters.best[[self._run]]
        values = self._evaluator.best_values[self._run]
        is_known = len(values) == 1 + self.limits.shape[1]
        return States(rows, self.layout, values[None, 1:].copy() if is_known else None)

    @property
    def best_quality(self) -> list[float]:
        """The best state's (f, violation)."""
        return self._evaluator.counters.best[self._run, OBJECTIVE:].tolist()

    @property
    def evaluations(self) -> int:
        """The number of evaluations that the run has made."""
        return int(self._evaluator.evaluations[self._run])

    @property
    def progress(self) -> float:
        return self._progress(self._run)

    @property
    def budget(self) -> int:
        """The number of evaluations for which the run was planned."""
        return self._evaluator.budget

    @property
    def left(self) -> int:
        """The evaluations until the end of the budget, or of its present extension."""
        return self._evaluator.end(self._run) - self.evaluations

    @property
    def given_start(self) -> Floats | None:
        """The user's starting point, in this row's first turn."""
        x0 = self._evaluator.task.x0
        is_first = not (self.record.turns or self.concurrent)
        return self.scaling.coordinates(x0) if x0 is not None and is_first else None

    @property
    def width(self) -> int:
        """How many points are evaluated in the time of one."""
        return self._evaluator.dispatcher.width

    @property
    def linear(self) -> Linear | None:
        return self._evaluator.task.problem.linear

    @property
    def guarding(self) -> Flags:
        """The constraints that must hold wherever the objective is called."""
        return self._evaluator.task.problem.guarding

    def skipped(self, states: States) -> Flags:
        """Mark the states whose objective is an estimate, because such a constraint fails."""
        return self._evaluator.task.problem.skipped(states.values)

    @property
    def history(self) -> History:
        return self._evaluator.histories[self._run]

    def projected(self, x: Floats, origin: Floats | None = None) -> Floats:
        """Return the nearest points that meet the linear constraints. If they can, they still
        differ from `origin` where they did."""
        return self._evaluator.projected(x, self._run, origin)

    def evaluate(self, x: Floats) -> States:
        """Evaluate points now, at the cost of the run's budget.

        Parameters
        ----------
        x : ndarray of shape (points, n) or (n,)
            The points, which are clipped to the bounds.

        Returns
        -------
        States
            They have their `constraints`. If `propose` returns them, they are not evaluated again.
        """
        self._before_step(self._run, len(np.atleast_2d(x)))
        states = self._evaluator.evaluate_now(self._run, x, self._author)
        self.spent += len(states)
        self._on_step()
        if not self._evaluator.counters.allowance[self._run]:  # it may have stopped the run
            raise Finished
        return states

    def report(self, findings: Any) -> None:
        """Submit, beside this turn's states, what it has learnt that is too large for a tag."""
        self._reports[self._author] = findings

    @property
    def last_report(self) -> Any:
        """What this row has last reported, or None."""
        return self._reports.get(self._author)

    def report_of(self, author: int) -> Any:
        """Return what this row has reported in its latest turn, for an update rule to keep."""
        return self._reports.get(author)

    @property
    def chance(self) -> Chance:
        return self._evaluator.chances[self._run]

    def random_points(self, count: int) -> Floats:
        lower, upper = self.scaling.usual
        return np.minimum(lower + self.rng.random((count, len(lower))) * (upper - lower), upper)

    def order(self, states: States) -> Ints:
        """Rank states by the facilitator's comparing rule.

        Parameters
        ----------
        states : States

        Returns
        -------
        ndarray of int, shape (states,)
            The states' indices, best first.
        """
        order = np.arange(len(states))
        self._write_keys(self._run, states.rows)
        _sort(*self._comparing, states.rows, order)
        return order

    def as_good(self, a: States, b: States) -> Flags:
        """Compare states pair by pair, by the facilitator's comparing rule.

        Parameters
        ----------
        a, b : States
            Equally many states.

        Returns
        -------
        ndarray of bool, shape (states,)
            Whether each state of `a` is at least as good as its partner in `b`.
        """
        verdicts = np.empty(len(a), bool)
        self._write_keys(self._run, a.rows)
        self._write_keys(self._run, b.rows)
        _compare(*self._comparing, a.rows, b.rows, verdicts)
        return verdicts


@kernel
def _sort(comparators: Floats, keys: Keys, subgroup: int, states: Floats, order: Ints) -> None:
    # Binary insertion, since a stochastic rule gives no sort key.
    run, comparator, _ = open_subgroup(comparators, keys, subgroup)
    for new in range(1, len(order)):
        low, high, rival = Bits(0), Bits(new), quality(states[new], comparator)
        while low < high:
            middle = (low + high) >> Bits(1)
            held = quality(states[Bits(order[middle])], comparator)
            ahead = holds(held, rival, comparator[2], next_key(keys, run))
            low, high = where(ahead, middle + Bits(1), low), where(ahead, high, middle)
        carried = new
        for place in range(low, Bits(new + 1)):
            order[place], carried = carried, order[place]


@kernel
def _compare(
    comparators: Floats, keys: Keys, subgroup: int, a: Floats, b: Floats, out: Flags
) -> None:
    run, comparator, _ = open_subgroup(comparators, keys, subgroup)
    for index in range(len(out)):
        out[index] = as_good(a[index], b[index], comparator, next_key(keys, run))
