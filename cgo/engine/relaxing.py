"""A relaxation of the constraints that differs from one restart to the next."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext

import numpy as np

from cgo.arrays import Floats, Members
from cgo.core.rules import busy_runs
from cgo.core.task import Task
from cgo.kernels.rows import VIOLATION
from cgo.script.model import Restart

_TIE_BREAK = 1e-30  # a penalty that decides only between equal objectives


class Relaxation:
    """Lets the watched set of states ignore small violations, in the cycles that update that set.

    With feasibility first, a set stays wherever it first meets the constraints. With a share of s,
    the violations of that part of the set count as none. With 1, only the objective counts.
    """

    def __init__(
        self, settings: Restart, task: Task, chunks: Mapping[str, Floats], comparators: Floats
    ) -> None:
        equalities = task.problem.narrowest(task.widest_eps_H) <= 2 * task.widest_eps_H
        shares = (equalities and settings.relax_equalities) or settings.relax
        self._shares = shares if shares and len(task.problem.intervals) else (0.0,)
        self._watch, self._chunks, self._comparators = settings.watch, chunks, comparators
        self.restarts = [0] * len(chunks[settings.watch])

    def level(self, run: int) -> float:
        """Return the largest violation that counts as none."""
        share = self._shares[self.restarts[run] % len(self._shares)]
        if share in (0, 1):
            return share * sys.float_info.max
        violations = np.sort(self._chunks[self._watch][run, :, VIOLATION])
        level = float(violations[int(share * (len(violations) - 1))])
        return level if level < np.inf else 0.0

    def applied(self, submitters: Mapping[str, Members]) -> AbstractContextManager[None]:
        runs = busy_runs(submitters[self._watch], len(self.restarts))
        levels = {run: level for run in runs if (level := self.level(run))}
        return self._at(levels) if levels else nullcontext()

    @contextmanager
    def _at(self, levels: Mapping[int, float]) -> Iterator[None]:
        usual = self._comparators.copy()
        for run, level in levels.items():
            for comparator in self._comparators[run :: len(self.restarts)]:
                comparator[0] = max(comparator[0], level)
                comparator[1] = comparator[1] or _TIE_BREAK
        yield
        self._comparators[:] = usual
