"""Where each start lies, and which one a turn takes."""

import numpy as np
import pytest
from scipy import stats

import cgo
from cgo.core.task import Task
from cgo.engine.cycle import solve
from cgo.script.loading import load_script
from cgo.toolbox.starts import Jump, Random, Scan


class Stay(cgo.Rule):
    """Notes its starts, and gives them back."""

    inputs = ("state",)

    def __init__(self, seen):
        self.seen = seen

    def propose(self, search, own):
        self.seen += own.x[:, 0].tolist()
        return own


class Corner:
    def point(self, search, best, own):
        return search.upper


def starts_taken(start, budget=8, fun=np.sum, x0=None, **row):
    seen = []
    row = {"_target_": Stay, "seen": seen, "start": start, "output": "x_C"} | row
    case = {"heuristics": {"STAY": row}, "rows": {"STAY": {}}}
    task = Task(cgo.Problem(fun, [(0, 1)]), 1, max_evals=budget, x0=x0)
    solve(load_script(case, facilitator="feasibility"), task, [0])
    return seen


def test_starts_take_turns_and_one_that_is_due_comes_first():
    seen = starts_taken(["best", "given", {"_target_": Corner}], x0=np.array([0.25]))
    assert seen[:5] == [0.25, 1, 0.25, 1, 0.25]  # the given point took the best one's first turn


def test_a_random_point_serves_where_a_start_has_none(follows):
    seen = starts_taken(["best", "jump", "scan"], 300, fun=lambda x: np.nan)
    assert follows(np.array(seen), stats.uniform.cdf)


def test_a_row_with_starts_may_still_read_and_update_its_own_state():
    seen = starts_taken(["own", {"_target_": Corner}], inputs=["x_P"], fun=lambda x: -x[0])
    assert seen[0] < 1 and seen[1:4] == [1, 1, 1]


def test_random_starts_are_uniform(bench, follows):
    search = bench([(2, 5)] * 9).search()
    points = np.array([Random().point(search, None, None) for _ in range(100)])
    assert follows(points, stats.uniform(2, 3).cdf)


def test_jumps_are_normal_around_the_best_point_with_a_log_uniform_deviation(bench, follows):
    scene, widths = bench([(0, 10), (100, 200)] * 100), np.tile([10, 100], 100)
    best, search = scene.states(np.tile([3.0, 170], 100)), scene.search()
    jumps = (
        np.array([Jump(1e-4, 0.05).point(search, best, None) for _ in widths]) - best.x
    ) / widths
    deviations = np.sqrt((jumps**2).mean(axis=1, keepdims=True))
    assert follows(deviations, stats.loguniform(1e-4, 0.05).cdf)
    assert follows(jumps / deviations, stats.norm.cdf)
    moved = [(Jump(variables=2).point(search, best, None) != best.x).sum() for _ in range(20)]
    assert set(moved) == {1, 2}


def test_the_older_rule_gives_its_own_limits_to_its_jumps(counted):
    fun = counted(lambda x: 0 if x[0] == 0.5 else np.nan)  # a descent ends at a start that fails
    case = {"heuristics": {"SQP-HOP": {"nearest": 1e-7, "farthest": 1e-6}}, "rows": {"SQP-HOP": {}}}
    task = Task(cgo.Problem(fun, [(0, 1)]), 5, max_evals=20, x0=np.array([0.5]))
    solve(load_script(case, facilitator="feasibility"), task, [0])
    assert 1e-7 < np.abs(np.ravel(fun.points) - 0.5).max() < 1e-5


def test_a_scan_finds_a_well_that_a_jump_would_hardly_reach(bench):
    scene = bench([(-10, 10)], fun=lambda x: min(x[0] ** 2, 400 * (x[0] - 9) ** 2 - 1e3))
    assert Scan().point(scene.search(), scene.states([0]), None) == pytest.approx(9, abs=2 / 3)


def test_a_users_class_keeps_a_parameter_of_its_own_that_is_called_start():
    class Own(cgo.Rule):
        def __init__(self, start, share):
            self.start, self.share = start, share

        def propose(self, search):
            return np.full((search.agents, 1), self.start * self.share)

    row = {"_target_": Own, "start": 0.5, "share": 0.25, "output": "x_C"}
    case = {"heuristics": {"OWN": row}, "rows": {"OWN": {}}}
    assert cgo.minimize(np.sum, [(0, 1)], case=case, max_evals=5).fun == 0.125


@pytest.mark.parametrize(
    ("row", "keys", "said"),
    [
        ("SQP", {"start": "jmp"}, r"SQP.start.rule='jmp': unknown; did you mean jump\?"),
        ("SQP", {"start": []}, "must have at least one entry"),
        ("SQP", {"start": [{"rule": "scan", "points": 0}]}, r"start\[0\].points=0: must be"),
        ("SQP-RND", {"start": "own"}, "`own` needs a state"),
        ("DE2", {"start": "best"}, r"DE2.start=\[best\]: this rule takes no start"),
        ("SQP-HOP", {"start": "random", "nearest": 0.1}, "has no jump for nearest"),
        ("RND", {"start": "best"}, "this rule takes no start"),
        ("SQP", {"share": {"rule": "fading", "least": 2}}, "SQP.share.least=2: must be a number"),
    ],
)
def test_bad_starts_and_shares_are_named(row, keys, said):
    with pytest.raises(ValueError, match=said):
        load_script({"heuristics": {row: keys}, "rows": {row: {}}})


def test_a_start_among_the_weights_is_sent_to_its_place():
    with pytest.raises(ValueError, match=r"write it as heuristics\.SQP\.start"):
        load_script({"rows": {"SQP": {"start": "best"}}})
