"""The archive: a group chunk of evaluated points with every constraint's value, and of what the
descents have found out about the problem."""

import math
from collections import deque
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from cgo.core.landscape import Search
from cgo.core.outcomes import Record
from cgo.core.progress import LOCAL, progressed
from cgo.core.rules import Initialising, Updating
from cgo.core.states import States
from cgo.kernels.rows import AUTHOR, OBJECTIVE
from cgo.parameters import number, parameter

ARCHIVE = "archive"
_NEW_BASIN = 1e-6  # of the objective: two descents into one basin end closer than this


class Kind(IntEnum):
    """The kinds of descent."""

    MODEL = 0
    FRESH = 1
    HOP = 2
    POLISH = 3  # from the best point itself


class Archive:
    """The latest points, at least `size` of them, and the best one, feasibility first.

    `noise` is the functions' error as a part of their variation, once a descent has measured it.
    For each kind of descent, `descents` counts its turns, `fruitless` the latest ones in a row
    that found no better basin, and `agreeing` those that ended in the best one again. `outdone`
    says that the best basin is the find of another rule.
    """

    def __init__(self, size: int) -> None:
        self.best: States | None = None
        self.noise: float | None = None
        self.descents, self.fruitless, self.agreeing = ([0] * len(Kind) for _ in range(3))
        self.outdone = False
        self.quality = self._polished = [math.inf, math.inf]  # the best one's f and violation
        self._size, self._held = size, 0
        self._batches: deque[States] = deque()

    @property
    def unpolished(self) -> bool:
        """Whether the best point is well ahead of all that descents on differences have seen."""
        return bool(progressed(self._polished, self.quality, _NEW_BASIN))

    def add(self, states: States) -> None:
        if leader := states.leader(*self.quality):
            self.best, self.quality = leader, leader.rows[0, OBJECTIVE:].tolist()
        self._batches.append(states)
        self._held += len(states)
        while self._held - len(self._batches[0].rows) >= self._size:
            self._held -= len(self._batches.popleft())

    def note_descent(self, kind: Kind, noise: float, gained: bool, agrees: bool) -> None:
        self.descents[kind] += 1
        self.fruitless[kind] = 0 if gained else self.fruitless[kind] + 1
        self.agreeing[kind] = self.agreeing[kind] + 1 if agrees and not gained else 0
        if not np.isnan(noise):
            self.noise = noise
        if gained and kind in (Kind.FRESH, Kind.HOP):
            self.outdone = False
        if kind == Kind.POLISH or (gained and kind != Kind.MODEL):
            self.note_polish()

    def record(self, kind: Kind) -> Record:
        counts = self.descents[kind], self.fruitless[kind], self.agreeing[kind]
        return Record(*counts, self.outdone, self.unpolished, self.noise)

    def note_polish(self) -> None:
        self._polished = self.quality

    def points(self) -> States | None:
        if self.best is None:
            return None
        # Failures from before a constraint showed its number of values have too few.
        width = self.best.values.shape[1]
        whole = [each for each in self._batches if each.values.shape[1] == width]
        rows, values = (
            np.concatenate([getattr(each, part) for each in whole]) for part in ("rows", "values")
        )
        return States(rows, self.best.layout, values[:, 1:])


def reported(found: States, kind: Kind, noise: float = np.nan) -> States:
    """A descent's best state, tagged with what it has to tell the archive."""
    found = found[[0]]
    found.tag("descent")[:] = kind, noise
    return found


@dataclass(frozen=True)
class EmptyArchive(Initialising):
    name = makes = ARCHIVE
    reads_journal = True
    size: int = parameter("size", number(1, 1e6, whole=True), 400)

    def tags(self, dimension: int) -> dict[str, int]:
        return {"descent": 2}

    def footprint(self, dimension: int, constraints: int) -> int:
        return self.size * (4 * dimension + constraints)

    def create(self, search: Search, size: int) -> Archive:
        archive = Archive(self.size)
        for states in search.journal:  # the user's starting point
            archive.add(states)
        return archive


@dataclass(frozen=True)
class KeepEvaluations(Updating):
    """Takes in all that the submitting rows have evaluated, and what their descents report."""

    name = "evaluations"
    version = 2  # and of what the descents make of an archive; without one, they are as before
    updates = ARCHIVE

    def absorb(self, search: Search, held: Archive, submitted: States) -> None:
        before, authors = held.quality, set(submitted.rows[:, AUTHOR].tolist())
        for states in search.journal:
            written = states.rows[:, AUTHOR].tolist()
            if authors.issuperset(written):
                held.add(states)
            elif not authors.isdisjoint(written):
                held.add(states[np.array([author in authors for author in written])])
        gained, reports = progressed(before, held.quality, _NEW_BASIN), submitted.tag("descent")
        if all(map(math.isnan, reports[:, 0].tolist())):
            held.outdone |= gained
            return
        near = LOCAL * (search.upper - search.lower)
        for x, (kind, noise) in zip(submitted.x, reports.tolist(), strict=True):
            if not math.isnan(kind):
                agrees = held.best is not None and (np.abs(x - held.best.x) <= near).all()
                held.note_descent(Kind(int(kind)), noise, gained, bool(agrees))
