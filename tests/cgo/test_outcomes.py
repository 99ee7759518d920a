"""Each row's record, the shares that follow from it, and the rows' own random streams."""

import numpy as np
import pytest

import cgo
from cgo.core.evaluator import Evaluator
from cgo.core.record import Record
from cgo.core.states import Layout
from cgo.core.task import Task
from cgo.engine.cycle import solve
from cgo.engine.outcomes import Outcomes
from cgo.script.loading import CONF, load_script, read_yaml
from cgo.toolbox.shares import Ending, Fading, ForExactValues, ForNoisyValues

AUTO = read_yaml(CONF / "case" / "auto.yaml")
IN_TURN = {"boost": 0, "in_turn": True}


def test_outcomes_are_kept_by_row_name():
    evaluator = Evaluator(Task(cgo.Problem(sum, [(0, 100)])), [0], 1000)
    outcomes = Outcomes(load_script("auto"), evaluator, 0)
    layout, hop = Layout(1, {"from best": 1, "noise": 1}), outcomes.records["SQP-HOP"]

    def turn(name, x, f, from_best=0, noise=np.nan):
        states = layout.states(np.array([[x]]), **{"from best": from_best, "noise": noise})
        states.f[:], states.violation[:] = f, 0
        outcomes.begin(name)
        outcomes.end(name, states)

    def is_record(found, **expected):
        return found == Record(**expected, size=2, is_box=True)

    turn("SQP-RND", 10, 5, noise=1e-6)
    turn("SQP-RND", 50, 7)  # another basin
    turn("SQP-RND", 10.5, 5)  # the best one again
    assert is_record(outcomes.records["SQP-RND"], turns=3, fruitless=2, repeats=1, noise=1e-6)
    assert is_record(outcomes.records["SQP"], noise=1e-6)
    turn("SHADE", 80, 4)
    turn("SQP-HOP", 80, 3, from_best=1)  # polishing takes no lead
    assert hop.best_is_new and hop.population_leads
    turn("SQP-HOP", 20, 2)
    assert is_record(hop, turns=2, noise=1e-6)


@pytest.mark.parametrize(
    ("share", "record", "factor"),
    [
        (Fading(), Record(fruitless=6), 1 / 4),
        (Fading(least=0.5), Record(fruitless=6), 1 / 2),
        (Fading(count="repeats"), Record(fruitless=6, repeats=2), 1 / 2),
        (Fading(count="repeats"), Record(fruitless=6, population_leads=True), 1 / 4),
        (Ending(), Record(fruitless=150, repeats=4), 1),
        (Ending(), Record(fruitless=8, repeats=8), 1 / 4),
        (Ending(), Record(fruitless=450), 1 / 9),
        (Ending(), Record(fruitless=80, population_leads=True), 1 / 4),
        (ForExactValues(), Record(noise=1e-3), 1 / 2),
        (ForNoisyValues(), Record(noise=0.0), 1),
        (ForNoisyValues(), Record(turns=2), 0.1 / 4),
        (ForNoisyValues(), Record(turns=2, noise=0.0), 0.001 / 4),
        (ForNoisyValues(), Record(turns=2, fruitless=1, noise=1e-6), 1 / 4),
    ],
)
def test_a_share_follows_the_record(share, record, factor):
    assert share.factor(record) == pytest.approx(factor)


class Third:
    def factor(self, record):
        return 1 / 3


class Blind(cgo.Rule):
    def propose(self, search):
        return search.random_points(search.agents)


def effort(share, adapt=IN_TURN):
    row = {"_target_": Blind, "output": "x_C", "share": share}
    case = {"heuristics": {"OWN": row}, "rows": {"RND": {}, "OWN": {}}, "adapt": adapt}
    task = Task(cgo.Problem(lambda x: 0.0, [(0, 1)]), 10, max_evals=2000)
    return solve(load_script(case), task, [0])[0].effort.sum(axis=0)[1, 0]


def test_a_users_row_takes_shipped_shares_and_its_own():
    assert effort("fixed") == 1000
    assert effort({"_target_": Third}) == pytest.approx(500, abs=10)
    assert effort([{"_target_": Third}] * 2, {"boost": 0}) == pytest.approx(200, abs=15)
    assert effort({"_target_": Third}, adapt=None) == pytest.approx(500, abs=60)  # by draws
    # Its k-th turn is 1 + k / 2 of the other's later, so k + k + k * k / 4 = 200 and k = 24.6.
    assert effort("fading") == pytest.approx(246, abs=20)


def test_models_get_no_turn_beyond_their_variables():
    for dimension, has_turns in [(300, True), (301, False)]:
        task = Task(cgo.Problem(np.sum, [(0, 1)] * dimension), 20, max_evals=3)
        row = load_script("auto").fitted(task.problem.space).row_names.index("MODEL")
        assert solve(load_script("auto"), task, [0])[0].effort[:, row].any() == has_turns


def test_a_change_to_one_row_leaves_the_points_of_another(counted):
    def points(rows):
        fun = counted()
        case = {"rows": rows, "adapt": IN_TURN, "memory": {"x_P": {"init": "untried"}}}
        solve(load_script(case), Task(cgo.Problem(fun, [(-1, 2)] * 3), 20, max_evals=400), [0])
        return {tuple(x) for x in fun.points}

    for row in ("CMA", "SHADE"):
        beside_random, beside_descents = (
            {other: {}, row: {"weight": 3}} for other in ("RND", "SQP-RND")
        )
        assert len(points(beside_random) & points(beside_descents)) > 200


def test_a_row_that_names_no_start_or_share_has_those_of_auto():
    """So a case file from before these keys keeps its meaning."""
    new_keys = ("start", "share", "give_up", "least_violation")
    later = ("KINK", "DESCENT", "SURROGATE", "AVERAGE")  # these rows came after them
    bare = {
        name: {key: value for key, value in row.items() if key not in new_keys or "part" in row}
        for name, row in AUTO["heuristics"].items()
    } | {name: AUTO["heuristics"][name] for name in later}
    older = {key: value for key, value in AUTO.items() if key != "restore"} | {"heuristics": bare}
    assert load_script(older).describe() == load_script(AUTO).describe()
    assert load_script(**load_script(AUTO | {"restore": None}).describe()).restore is None
