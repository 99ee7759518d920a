"""Newton steps towards the constraints: Takahama and Sakai's (2006) gradient-based mutation."""

from dataclasses import dataclass

import numpy as np

from cgo.arrays import Floats
from cgo.core.landscape import Search
from cgo.core.rules import STATE, Rule
from cgo.core.states import States
from cgo.parameters import count, parameter
from cgo.space.space import CONTINUOUS
from cgo.toolbox.local.differences import LocalProblem, starts_of

_FIRST_MARGIN = 1e-14  # just over rounding; each further step aims ten times as deep
_DEEPENINGS = 6  # up to 1e-8, beyond which the margin would cost digits of the objective
_ACTIVE_SET_PASSES = 8  # each is a least-squares solve, and the next step mends what is left


@dataclass(frozen=True)
class NewtonRepair(Rule):
    """Takes up to `steps` (R_g) steps from the agent's state, while it is infeasible."""

    name = "newton"
    version = 3
    inputs = (STATE,)
    serves = (CONTINUOUS,)
    steps: int = parameter("R_g", count, 3)

    def cost(self, dimension: int) -> float:
        return 1 + self.steps * (dimension + 1)

    def footprint(self, dimension: int, constraints: int) -> int:
        return 4 * dimension * (dimension + constraints)

    def propose(self, search: Search, own: States) -> States:
        problems = [LocalProblem(search, x) for x in starts_of(own)]
        for local in problems:
            repair(local, self.steps)
        return States.joined([local.best for local in problems])


def repair(local: LocalProblem, steps: int) -> None:
    """Move the latest point towards feasibility, aiming a little deeper with each step."""
    for attempt in range(steps):
        if not (0 < local.latest.violation[0] < np.inf and len(local.x)):
            return
        values, slopes = local.values(local.x), local.jacobian()
        aims = local.aims(slopes, _FIRST_MARGIN * 10.0 ** min(attempt, _DEEPENINGS))
        width = local.extent()
        room = np.array([local.lower - local.x, local.upper - local.x]) / width
        move = shortest_move(slopes[1:] * width, aims - values[1:], room)
        if not move.any():
            return
        local.values(local.x + move * width)


def shortest_move(slopes: Floats, wanted: Floats, room: Floats) -> Floats:
    """Return the pseudo-inverse step that brings `slopes @ move` within the rows of `wanted`.

    A constraint that the step would break, or a variable that it would take out of `room`, is
    held at its limit, and the step is solved again.
    """
    norms = np.linalg.norm(slopes, axis=1)
    usable = (norms > 0) & (norms < np.inf) & (wanted[0] < np.inf) & (wanted[1] > -np.inf)
    slopes, wanted = slopes[usable] / norms[usable, None], wanted[:, usable] / norms[usable]
    move, goals = np.zeros(slopes.shape[1]), np.zeros(len(slopes))
    held, pinned = np.zeros(len(slopes), bool), np.zeros(len(move), bool)
    for _ in range(_ACTIVE_SET_PASSES):
        change = slopes @ move
        broken = ~held & ((change < wanted[0]) | (change > wanted[1]))
        outside = (move < room[0]) | (move > room[1])
        if not (broken.any() or outside.any()):
            break
        goals[broken] = np.clip(change, *wanted)[broken]
        held, pinned = held | broken, pinned | outside
        move = np.clip(move, *room) * pinned
        rest = goals[held] - slopes[held] @ move
        move[~pinned] = np.linalg.lstsq(slopes[held][:, ~pinned], rest)[0]
    return np.nan_to_num(move)
