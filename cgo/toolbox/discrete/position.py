"""Where a descent over discrete variables stands."""

import numpy as np

from cgo.arrays import Floats
from cgo.core.landscape import Search
from cgo.core.states import States


class Position:
    """The incumbent `state` of a descent, and its point `x` with levels as their numbers.
    `accepted` has the latest batch's points that were no worse than the incumbent, best first."""

    def __init__(self, search: Search, state: States) -> None:
        self.search, self.state, self.x = search, state, search.scaling.numbers(state.x[0])
        self.accepted = np.empty((0, len(self.x)))
        self._tried = {state.x[0].tobytes()}

    def admitted(self, points: Floats) -> Floats:
        """Return the coordinates of these neighbours, moved onto the linear constraints."""
        search, scaling = self.search, self.search.scaling
        u = np.where(points == self.x, self.state.x, scaling.from_numbers(points))
        return search.projected(u, scaling.admit(self.state.x[0])) if search.linear else u

    def evaluate(self, points: Floats) -> States | None:
        """Evaluate those of these neighbours that the descent has not tried, in one batch."""
        u, new = self.admitted(points), []
        for index, row in enumerate(u):
            if (key := row.tobytes()) not in self._tried:
                self._tried.add(key)
                new.append(index)
        return self.search.evaluate(u[new]) if new else None

    def take_best(self, states: States | None) -> bool:
        """Move to the best of these states, and return whether it is better than the incumbent.
        An equal one is taken too, so that the descent crosses plateaus."""
        self.accepted, search = self.accepted[:0], self.search
        if states is None:
            return False
        # Sorting keeps the order of equals, so the incumbent's two places enclose them.
        rows = np.concatenate([self.state.rows, states.rows, self.state.rows])
        order = search.order(States(rows, states.layout)).tolist()
        ahead = [index for index in order[: order.index(len(rows) - 1)] if index]
        if ahead:
            self.accepted = search.scaling.numbers(rows[ahead, : len(self.x)])
            self.state, self.x = states[ahead[0] - 1], self.accepted[0]
        return bool(ahead) and order[0] != 0
