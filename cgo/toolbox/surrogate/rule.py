"""The generating rule that evaluates the point of which the surrogate expects the most."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgo.core.landscape import Search
from cgo.core.record import NOISE
from cgo.core.rules import Rule
from cgo.core.states import States
from cgo.parameters import count, number, parameter
from cgo.space.space import CATEGORY, CONTINUOUS, INTEGER
from cgo.toolbox.archive import ARCHIVE, Archive
from cgo.toolbox.local.models.threads import one_thread
from cgo.toolbox.surrogate.acquisition import Acquisition, Memory
from cgo.toolbox.surrogate.box import Box
from cgo.toolbox.surrogate.sample import Sample


@dataclass(frozen=True)
class SurrogateSearch(Rule):
    """Bayesian optimisation on the archive's points, after a design of `design` * (n + 1) points.

    Once `patience` * (n + 1) evaluations have gained little, most turns go to other basins.
    """

    name = "surrogate"
    inputs = (ARCHIVE,)
    serves = (CONTINUOUS, INTEGER, CATEGORY)
    at_once = 64  # each of them knows the others' points
    design: float = parameter("design", number(), 2.0)
    patience: float = parameter("patience", number(), 1.0)
    most_variables: int = parameter("most_variables", count, 100)

    def tags(self, dimension: int) -> dict[str, int]:
        return {NOISE: 1}

    def turns(self, agents: int, dimension: int, *inputs: Any) -> int:
        return 1

    def propose(self, search: Search, archive: Archive) -> States:
        box, waiting = Box(search), [np.frombuffer(key) for key in search.history.pending]
        pending = search.scaling.coordinates(np.reshape(waiting, (-1, len(search.lower))))
        size, first = box.free.sum() + 1, len(pending)
        with one_thread():
            sample = Sample(search, box, archive.points(), int(self.patience * size))
            if (memory := search.last_report) is None:
                # Points that other rows have spread over the box count towards the design.
                wanted = int(self.design * size) - len(sample.spread)
                search.report(memory := Memory(list(box.design(wanted))))
            acquisition = Acquisition(search, box, sample, memory)
            if not memory.design:
                with suppress(np.linalg.LinAlgError):  # values near overflow
                    acquisition.fit()
            for _ in range(search.agents):
                u = memory.design.pop() if memory.design else acquisition.next(pending)
                pending = np.vstack([pending, search.projected(u[None])])
        return search.layout.states(pending[first:], **{NOISE: np.array(acquisition.noise)})
