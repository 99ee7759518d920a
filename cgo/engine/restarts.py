"""Noticing that a group has collapsed or stalled."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cgo.arrays import Members
from cgo.core.evaluator import Evaluator
from cgo.core.landscape import Landscape
from cgo.core.progress import LOCAL, hopeless, progressed
from cgo.engine.memory import Memory
from cgo.kernels.rows import OBJECTIVE
from cgo.script.model import Restart


class RestartCriterion:
    """A set has collapsed when it spans at most `collapse` of every variable's range, or when it
    is local and `hopeless`. It has stalled when its median makes no progress in `stall` cycles."""

    def __init__(
        self, settings: Restart, memory: Memory, landscape: Landscape, evaluator: Evaluator
    ) -> None:
        self.chunks = settings.chunks or memory.genuine
        self._settings, self._counters = settings, evaluator.counters
        states = memory.chunks[settings.watch]
        self._x = states[:, :, : landscape.layout.dimension]
        self._quality = states[:, :, OBJECTIVE:]
        # Integer variables are searched as reals: within one whole number there is nothing left.
        width = landscape.box[1] - landscape.box[0]
        whole = landscape.space.integer & ~evaluator.scaling.stretched
        self._narrow = np.where(whole, 1.0, settings.collapse * width)
        self._local = np.maximum(self._narrow, LOCAL * width)
        self._record = np.full((len(states), 2), np.inf)
        self._idle = np.zeros(len(states), int)

    def exhausted(self, submitters: Mapping[str, Members] | None = None) -> list[int]:
        """The runs to restart now. With `submitters`, only cycles that update the set count."""
        active: Any = np.ones(len(self._idle), bool)
        if submitters is not None:
            active = submitters[self._settings.watch][:, 0].reshape(-1, len(active)).any(axis=0)
            if not active.any():
                return []
        order = np.lexsort((self._quality[:, :, 0], self._quality[:, :, 1]))
        leader, median = self._quality[np.arange(len(order)), order[:, [0, order.shape[1] // 2]].T]
        moved = progressed(self._record, median)
        self._record[moved] = median[moved]
        self._idle = np.where(moved, 0, self._idle + active)
        spread = np.ptp(self._x, axis=1)
        due = (spread <= self._narrow).all(axis=1) | (self._idle >= self._settings.stall)
        if (local := (spread <= self._local).all(axis=1)).any():
            due |= local & hopeless(leader, median, self._counters.best[:, OBJECTIVE:])
        due &= active & (self._counters.allowance > 0)
        self._record[due], self._idle[due] = np.inf, 0
        return np.flatnonzero(due).tolist()
