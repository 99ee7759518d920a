"""The criterion for restarting a set of states: it has collapsed or stalled."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from cgo.arrays import Floats, Members
from cgo.core.evaluator import Evaluator
from cgo.core.landscape import Landscape
from cgo.core.progress import LOCAL, hopeless, progressed
from cgo.core.rules import busy_runs
from cgo.engine.memory import Memory
from cgo.engine.relaxing import Relaxation
from cgo.kernels.jit import kernel
from cgo.kernels.rows import OBJECTIVE, VIOLATION
from cgo.script.model import Restart

# A relaxed set may be closing in on a point that is feasible only to the last digit.
_FINER = 1e-10


class RestartCriterion:
    """A set has collapsed when it spans at most `collapse` of every variable's range, or when it
    is local and `hopeless`. It has stalled when its median makes no progress in `stall` cycles."""

    def __init__(
        self, settings: Restart, memory: Memory, landscape: Landscape, evaluator: Evaluator
    ) -> None:
        self.chunks = settings.chunks or memory.genuine
        self._settings, self._counters = settings, evaluator.counters
        self._memory, runs = memory, len(evaluator.runs)
        self.relaxation = Relaxation(settings, evaluator.task, memory.chunks, landscape.comparators)
        # Integer variables are searched as reals: within one whole number there is nothing left.
        width = landscape.box[1] - landscape.box[0]
        whole = landscape.space.integer & ~evaluator.scaling.stretched
        self._narrow = np.where(whole, 1.0, settings.collapse * width)
        self._local = np.maximum(self._narrow, LOCAL * width)
        self._best_median = [[math.inf, math.inf]] * runs
        self._idle = [0] * runs

    def runs_due(self, submitters: Mapping[str, Members] | None = None) -> list[int]:
        """Return the runs to restart. With `submitters`, only cycles that update the set count."""
        runs: Sequence[int] = range(len(self._idle))
        if submitters is not None:
            runs = busy_runs(submitters[self._settings.watch], len(runs))
        due = [run for run in runs if self._counters.allowance[run] and self._is_due(run)]
        for run in due:
            self._best_median[run], self._idle[run] = [math.inf, math.inf], 0
            self.relaxation.restarts[run] += 1
        return due

    def _is_due(self, run: int) -> bool:
        states = self._memory.chunks[self._settings.watch][run]
        order = np.lexsort((states[:, OBJECTIVE], states[:, VIOLATION]))
        median = states[order[len(order) // 2], OBJECTIVE:].tolist()
        typical, level = median, self.relaxation.level(run)
        if level:  # the set is judged as it compares
            typical = [float(np.sort(states[:, OBJECTIVE])[len(order) // 2]), level]
        self._idle[run] += 1
        if progressed(self._best_median[run], typical):
            self._best_median[run], self._idle[run] = typical, 0
        if self._idle[run] >= self._settings.stall:
            return True
        if not _spans_at_most(states, self._local):
            return False
        leader, best = states[order[0], OBJECTIVE:], self._counters.best[run, OBJECTIVE:]
        collapsed = _spans_at_most(states, self._narrow * (_FINER if level else 1.0))
        return collapsed or hopeless(leader.tolist(), median, best.tolist())


@kernel
def _spans_at_most(states: Floats, widths: Floats) -> bool:
    for index in range(len(widths)):
        least = most = states[0, index]
        for row in range(1, len(states)):
            least, most = min(least, states[row, index]), max(most, states[row, index])
        if not most - least <= widths[index]:
            return False
    return True
