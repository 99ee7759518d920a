import math

import numpy as np
import pytest

from cgo.core.evaluator import Evaluator
from cgo.core.landscape import Landscape, RandomStreams
from cgo.core.states import Layout, States
from cgo.core.task import Task
from cgo.space.functions import Problem
from cgo.toolbox.generating.shade import Histories


class Bench:
    """One run's surroundings, for trying a rule on a few states."""

    def __init__(
        self, bounds, comparator=(0, 0, 0), tags=None, fun=np.sum, constraints=(), **options
    ):
        problem = Problem(fun, bounds, constraints, **options)
        self.layout = Layout(problem.space.dimension, tags or {})
        self.evaluator = Evaluator(Task(problem), [0], 100_000, self.layout, rows=2)
        self.evaluator.histories[0].keep(400)
        self.landscape = Landscape(np.array([comparator], float), self.evaluator)
        self.streams = RandomStreams(0, [0])

    def states(self, x, f=0.0, violation=0.0, **tags):
        states = self.layout.states(np.array(x, float).reshape(-1, self.layout.dimension), **tags)
        states.f[:], states.violation[:] = f, violation
        return states

    def search(self, agents=0, author=0):
        return self.landscape.search(self.streams, 0, agents, author)

    def generate(self, rule, *inputs, agents=None):
        agents = agents or len(inputs[0])
        out = np.zeros((1, agents, self.layout.width))
        chunks = [_chunk(each) for each in inputs]
        rule.generate(self.landscape, self.streams, _members(range(agents)), chunks, out)
        return States(out[0], self.layout)

    def update(self, rule, held, source, agents=None):
        members = _members(range(len(source)) if agents is None else agents)
        rule.update(self.landscape, self.streams, members, _chunk(held), source.rows[None])


def _chunk(held):
    if isinstance(held, Histories):
        return held
    return held.rows[None] if isinstance(held, States) else [held]


def _members(agents):
    return np.array([[len(agents), *agents]], np.uint32)


class Counted:
    """A function that keeps the points it was called at."""

    def __init__(self, function=lambda x: math.fsum(x**2)):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(x.copy())
        return self.function(x)


@pytest.fixture(scope="session")
def bench():
    return Bench


@pytest.fixture(scope="session")
def counted():
    return Counted
