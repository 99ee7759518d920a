"""The archive: a group chunk that shows what the rows which update it have evaluated."""

import math
from dataclasses import dataclass

import numpy as np

from cgo.arrays import Floats
from cgo.core.history import NO_ROW, History, Points
from cgo.core.landscape import Search
from cgo.core.rules import Initialising, Updating
from cgo.core.states import States
from cgo.kernels.rows import AUTHOR, OBJECTIVE
from cgo.parameters import number, parameter

ARCHIVE = "archive"


class Archive:
    """A view of the run's history, limited to the points of these `authors`. `best` is their best
    state, feasibility first."""

    def __init__(self, history: History, size: int) -> None:
        self.best: States | None = None
        self.authors = {NO_ROW}
        self._history, self._size = history, size

    def points(self) -> Points:
        """Return the authors' points among the latest `size` of the run."""
        latest = self._history.latest(self._size)
        return latest.at(np.isin(latest.authors, list(self.authors)))

    def is_best(self, start: Floats | States) -> bool:
        """Whether a descent's start is the archive's best state."""
        return bool(self.best and isinstance(start, States) and (start.x == self.best.x).all())

    def offer(self, states: States) -> None:
        """Make the best of these states the archive's best, if it is better."""
        quality = self.best.rows[0, OBJECTIVE:].tolist() if self.best else [math.inf, math.inf]
        self.best = states.leader(*quality) or self.best


@dataclass(frozen=True)
class EmptyArchive(Initialising):
    """Makes an archive that looks back over `size` evaluations."""

    name = makes = ARCHIVE
    size: int = parameter("size", number(1, 1e6, whole=True), 400)

    def looks_back(self) -> int:
        return self.size

    def footprint(self, dimension: int, constraints: int) -> int:
        return self.size * (4 * dimension + constraints)

    def create(self, search: Search, size: int) -> Archive:
        archive = Archive(search.history, self.size)
        if (best := search.best).rows[0, AUTHOR] == NO_ROW:  # such as the user's starting point
            archive.offer(best)
        return archive


@dataclass(frozen=True)
class KeepEvaluations(Updating):
    """Adds the submitting rows to the archive's authors, and keeps their best state."""

    name = "evaluations"
    version = 3
    updates = ARCHIVE

    def absorb(self, search: Search, held: Archive, submitted: States) -> None:
        held.authors.update(submitted.rows[:, AUTHOR].tolist())
        if held.best and held.best.rows[0, OBJECTIVE:].tolist() == search.best_quality:
            return
        # The run's best state has its constraints' values, which a submitted one has not.
        best = search.best
        held.offer(best if best.rows[0, AUTHOR] in held.authors else submitted)
