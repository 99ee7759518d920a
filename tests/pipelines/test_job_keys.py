"""A stored job is found by its key, so a key that changes has every user's job computed again."""

from pathlib import Path

import pytest

from pipelines.config.composing import open_composer
from pipelines.jobs.plan import Planner

FILES = {
    "works.py": """
import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import cgo

PRICES = np.array([2.0, 3.0])


def tank(volume):
    holds = NonlinearConstraint(lambda x: x[0] * x[1], volume, np.inf)
    fits = LinearConstraint([[1, 1]], 0, 9)
    level = {"type": "eq", "fun": lambda x: x[0] - 2 * x[1]}
    return cgo.Problem(lambda x: PRICES @ x, [(0, 9), (0, 5)], [holds, fits, level], best_known=7)


class Shake(cgo.Rule):
    inputs = ("state",)

    def __init__(self, scale=0.5):
        self.scale = scale

    def propose(self, search, best):
        return best.x + self.scale * search.rng.normal(size=best.x.shape)
""",
    "conf/problem/tank.yaml": "_target_: works.tank\nvolume: 2",
    "conf/case/shaken.yaml": """
heuristics:
  shake: {_target_: works.Shake, scale: 0.25, inputs: [x_P], output: x_C}
rows: {DE2: {weight: 1}, shake: {weight: 1}}
""",
}
TIGHT = f"budget=long eps_H=1e-8 seed={2**62 - 1} heuristics.DE2.C_CG=0.5"


@pytest.mark.parametrize(
    ("overrides", "key"),
    [
        ("case=DESC-I problem=G01", "2859a14c22fb3b2f3750"),
        (f"case=DE2 problem=G05 {TIGHT}", "af4369b146ca668eefc4"),
        ("case=PS problem=welded-beam budget=per-variable", "1e51291b2313ca80347b"),
        ("case=DESC-I problem=tank", "bba728545c977e0f7a51"),
        ("case=shaken problem=G01", "7298c73bd529d659c85f"),
        ("case=shaken problem=tank problem.volume=3", "7f105a0f7a00dd43ae66"),
    ],
)
def test_a_jobs_key_never_changes(project, overrides, key):
    Path("conf/case").mkdir()
    for name, text in FILES.items():
        Path(name).write_text(text)
    with open_composer(overrides.split(), project / "conf") as composer:
        assert Planner("").plan(next(composer.cells())).job.key == key


@pytest.mark.parametrize(
    ("overrides", "agents"),
    [("problem.dimension=5", 8), ("problem.dimension=40", 15), ("problem.dimension=5 N=30", 30)],
)
def test_cma_has_its_usual_population_unless_n_is_given(overrides, agents):
    """4 + floor(3 ln D), which is 4 + 4 and 4 + 11."""
    with open_composer(["case=CMA", "problem=synthetic", *overrides.split()], None) as composer:
        plan = Planner("").plan(next(composer.cells()))
    assert plan.task.agents == agents
    assert ("case.agents.least" in plan.job.settings) == ("N=" not in overrides)
