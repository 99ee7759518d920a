"""The key `part`: a row works on some of the variables, with the others at the best state."""

import json

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import cgo
from cgo.core.task import Task
from cgo.engine.batching import run_bytes
from cgo.engine.cycle import solve
from cgo.errors import InputError
from cgo.problems import cec2006
from cgo.problems.synthetic import PartlySeparable, Synthetic
from cgo.script.loading import load_script
from cgo.script.parts import parse_part
from cgo.space.space import KINDS, Space

FEASIBILITY = [{"override /facilitator": "feasibility"}]
BOX = [(-5, 5)] * 6
PAIRS = [[0, 1], [2, 3], [4, 5]]
SIZES = []


class Nudge(cgo.Rule):
    inputs = ("state", "states")

    def propose(self, search, own, group):
        SIZES.append((len(search.lower), own.x.shape[1], group.x.shape[1]))
        return search.rng.normal(group.x[search.order(group)[0]], 0.3, own.x.shape)


class ByObjective:
    def key(self, states, progress):
        return states.f


ROWS = {
    "USER": {"_target_": Nudge, "inputs": ["x_P", "X_DP"], "output": "x_C"},
    "MODEL": {"rule": "trust-region", "inputs": ["archive"], "output": "x_C", "start": "best"},
}
ARCHIVE = {"memory": "group", "init": "archive", "update": "evaluations", "source": "x_C"}


def case(row, part, **options):
    return {
        "defaults": FEASIBILITY,
        "memory": {"archive": ARCHIVE},
        "heuristics": {row: ROWS.get(row, {}) | {"part": part}},
        "rows": {row: {}},
    } | options


def bowl(x):
    return float((x - 1) @ (x - 1))


@pytest.mark.parametrize("row", ["USER", "DE2", "SC", "PS", "SHADE", "CMA", "ES", "SQP", "MODEL"])
def test_each_point_differs_from_the_best_so_far_within_one_part(row, counted):
    parts, fun = [[0, 1, 2], [2, 3], [4]], counted(bowl)
    script = load_script(case(row, {"given": parts, "cycles": 2}))
    problem = cgo.Problem(fun, BOX)
    first = max(script.fitted(problem.space).initial_evaluations(8), 1)
    solve(script, Task(problem, 8, max_evals=first + (90 if row == "MODEL" else 300)), [0])
    points, values, seen = np.array(fun.points), list(map(bowl, fun.points)), set()
    for number in range(first, len(points)):
        moved = set(np.flatnonzero(points[number] != points[np.argmin(values[:number])]).tolist())
        assert any(moved <= set(part) for part in parts)
        seen |= moved
    assert seen == {0, 1, 2, 3, 4}
    assert min(values) < min(values[:first])


def test_a_users_rule_sees_only_the_parts_variables():
    SIZES.clear()
    cgo.minimize(bowl, BOX, case=case("USER", {"size": 4, "cycles": 1}), max_evals=100, seed=0)
    assert SIZES[:3] == [(4, 4, 4), (2, 2, 2), (4, 4, 4)]


def test_overlapping_parts_hand_on_their_states_of_a_shared_variable():
    class Count(cgo.Rule):
        inputs = ("state",)

        def propose(self, search, own):
            seen.append(own.x[-1].copy())  # the first agent's state is the best one instead
            return own.x + 1e-6

    seen, row = [], {"_target_": Count, "inputs": ["x_R"], "output": "x_C"}
    row["part"] = {"given": [[0, 1], [1, 2]], "cycles": 1}
    written = {"heuristics": {"C": row}, "rows": {"C": {}}}
    solve(load_script(written), Task(cgo.Problem(bowl, BOX), 3, max_evals=22), [0])
    np.testing.assert_allclose(seen[2] - seen[0], [1e-6, 2e-6], rtol=1e-6)


def test_a_users_parameter_named_part_stays_its_own():
    class Own(Nudge):
        def __init__(self, part):
            self.part = part

    row = ROWS["USER"] | {"_target_": Own, "part": "mine"}
    heuristic = load_script({"heuristics": {"U": row}, "rows": {"U": {}}}).heuristics["U"]
    assert (heuristic.rule.part, heuristic.part) == ("mine", None)


def sweep(part, bounds, kinds=KINDS):
    parts = parse_part("part", part).sweep(Space.of(bounds), kinds, np.random.default_rng(0))
    return [each.tolist() for each in parts]


def test_parts_cover_the_variables_that_can_move():
    in_order = {"size": 3, "overlap": 1, "shuffle": False}
    assert sweep(in_order, BOX) == [[0, 1, 2], [2, 3, 4], [4, 5]]
    assert sweep(in_order, BOX[:5]) == [[0, 1, 2], [2, 3, 4]]
    assert sweep(9, [(0, 1), (2, 2), cgo.Category(3), (0, 1)], ["continuous"]) == [[0, 3]]
    assert sweep(in_order, [*BOX[:2], cgo.Permutation(3)]) == [[0, 1, 2, 3, 4], [2, 3, 4]]
    drawn = sweep({"size": 10, "overlap": 4}, [(0, 1)] * 22)
    assert set().union(*drawn) == set(range(22)) and drawn[0] != list(range(10))
    assert [len({*drawn[0]} & {*other}) for other in drawn] == [10, 4, 0]


@pytest.mark.parametrize(
    ("row", "part", "is_redrawn"),
    [("DE2", {}, True), ("DE2", {"redraw": False}, False), ("SHADE", {}, False)],
)
def test_random_parts_are_drawn_anew_unless_the_row_learns_a_model(row, part, is_redrawn, counted):
    fun, script = counted(bowl), load_script(case(row, {"size": 2, "cycles": 1} | part))
    solve(script, Task(cgo.Problem(fun, BOX), 5, max_evals=305), [0])
    turns = np.reshape(fun.points[5:], (30, 10, 6))  # the best, four more states, and five children
    parts = {tuple(np.flatnonzero(np.ptp(turn, axis=0))) for turn in turns}
    assert len(parts) > 3 if is_redrawn else len(parts) == 3


@pytest.mark.parametrize("row", ["SHADE", "CMA"])
def test_a_population_that_goes_on_from_turn_to_turn_beats_itself_on_the_whole(row):
    task = Task(PartlySeparable("smooth", 60, 0, 4, 0), 12, max_evals=24_000)
    on_parts, whole = (
        solve(load_script(case(row, part)), task, [0])[0].f
        for part in ({"size": 4, "shuffle": False}, None)
    )
    assert on_parts < whole / 100


def test_a_descent_on_parts_meets_constraints_that_other_parts_share():
    # x0 + x1 <= 1 and x4 ** 2 + x5 ** 2 <= 0.5 put these at 0.5, and x2 = x3 + 1 costs 0.5 too.
    constraints = [
        LinearConstraint([[1, 1, 0, 0, 0, 0], [0, 0, 1, -1, 0, 0]], [-np.inf, 1], [1, 1]),
        NonlinearConstraint(lambda x: x[4:] @ x[4:], -np.inf, 0.5),
    ]
    written = case("SQP", [[0, 1, 2], [2, 3], [3, 4, 5]], space={"project": True, "rescale": True})
    result = cgo.minimize(
        bowl, None, constraints, x0=[3.0] * 6, case=written, max_evals=600, seed=0, eps_H=1e-9
    )
    assert result.success
    np.testing.assert_allclose(result.x, [0.5, 0.5, 1.5, 0.5, 0.5, 0.5], atol=1e-4)


def test_discrete_variables_keep_their_values(counted):
    bounds = [cgo.Levels([0.5, 1, 4]), cgo.Category(3), cgo.Permutation(3), (-5, 5)]
    fun = counted(lambda x: abs(x - [4, 1, 2, 0, 1, 0]).sum())
    written = {"heuristics": {"ACO": {"rule": "aco", "inputs": ["trails"], "output": "x_C"}}}
    written["heuristics"]["ACO"]["part"] = {"size": 2, "cycles": 5}
    trails = {"memory": "group", "init": "pheromone", "update": "deposit", "source": "x_C"}
    written |= {"memory": {"trails": trails}, "rows": {"ACO": {}}}
    result = cgo.minimize(fun, bounds, case=written, max_evals=600, seed=0)
    Space.of(bounds).check("x", np.array(fun.points))
    assert result.x[:5].tolist() == [4, 1, 2, 0, 1]


@pytest.mark.parametrize("facilitator", ["adaptive", "ensemble", {"_target_": ByObjective}])
def test_a_run_is_the_same_in_any_block_and_under_any_facilitator(facilitator):
    written = case("SHADE", {"size": 2, "cycles": 2}, rows={"SHADE": {"weight": 0.1}, "DE2": {}})
    script = load_script(written, facilitator=facilitator)
    task = Task(cec2006.problem("G05"), 12, max_evals=500)
    together, alone = solve(script, task, [0, 1, 2])[2], solve(script, task, [2])[0]
    assert together.x.tolist() == alone.x.tolist()
    assert together.evaluations == 500 and together.effort[:, :, 0].sum(axis=0).all()


def test_the_facilitator_judges_within_a_part(counted):
    fun, far = counted(bowl), NonlinearConstraint(lambda x: x[0], 4, np.inf)
    script = load_script(case("DE2", [0, 1]), facilitator={"_target_": ByObjective})
    solve(script, Task(cgo.Problem(fun, BOX, far), 10, max_evals=220), [0])
    assert np.median(np.array(fun.points)[-10:, 0]) == pytest.approx(1, abs=0.2)


def test_a_relaxation_shrinks_within_the_long_cycles_of_a_row_on_parts():
    script = load_script(case("SHADE", [[0, 1, 2], [2, 3, 4, 5]]), facilitator="adaptive")
    problem = cgo.Problem(bowl, BOX, NonlinearConstraint(lambda x: x[0] + x[1], 1, 1))
    (result,) = solve(script, Task(problem, 20, max_evals=8000), [0])  # not one whole cycle
    assert (result.violation, result.f) == (0, pytest.approx(0.5, abs=0.01))


def test_turns_that_overlap_in_rounds_add_up_their_gains():
    optimizer = cgo.Optimizer(BOX, case=case("SQP", PAIRS), max_evals=200, seed=0)
    while not optimizer.done:
        optimizer.tell([bowl(x) for x in optimizer.ask(12)])
    assert optimizer.result.fun < 1e-9


def test_a_model_of_parts_is_not_held_in_all_the_variables():
    task = Task(cgo.Problem(np.sum, [(0, 1)] * 20_000), 10)
    assert run_bytes(load_script(case("CMA", 20)), task) < 1e8 < run_bytes(load_script("CMA"), task)


@pytest.mark.parametrize("part", [3, PAIRS, [1, 2], {"size": 4, "overlap": 1, "cycles": 3}])
def test_a_script_with_parts_is_described_whole(part):
    script = load_script(case("DE2", part))
    assert load_script(**json.loads(json.dumps(script.describe()))) == script


def test_a_row_is_left_out_beyond_its_numbers_of_variables():
    rows = {"DE2": {"most_variables": 3}, "PS": {"least_variables": 3, "most_variables": 5}}
    script = load_script({"rows": rows})
    fitted = [script.fitted(Space.of(BOX[:size])).row_names for size in (2, 3, 4)]
    assert fitted == [["DE2"], ["DE2", "PS"], ["PS"]]
    with pytest.raises(InputError, match="no row is for 6 variables"):
        cgo.minimize(bowl, BOX, case={"rows": rows})


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (0, "part=0: must be a whole number >= 1"),
        ("half", "part='half': must be a whole number"),
        ([], r"part=\[\]: must list variables"),
        ([[0], 1], r"part\[1\]=1: must list variables"),
        ([[0, -1]], r"part\[0\]\[1\]=-1: must be a whole number >= 0"),
        ([1, 1], "must list each variable once"),
        ({}, "needs either `size` or `given`"),
        ({"size": 2, "overlap": 2}, "overlap=2: must be less than the size, 2"),
        ({"given": [0], "overlap": 1}, "overlap=1: needs `size`"),
        ({"size": 2, "shuffle": False, "redraw": True}, "needs random parts"),
        ([0, 9], r"part has x\[9\], and the variables are x\[0\] to x\[8\]"),
        ([5, 6], "splits a permutation"),
    ],
)
def test_a_bad_part_is_refused(part, message):
    with pytest.raises(InputError, match=message):
        cgo.minimize(bowl, [*BOX, cgo.Permutation(3)], case=case("DE2", part))


def test_a_partly_separable_problem_sums_its_groups():
    problem, each = PartlySeparable("smooth", 9, 2, 4, 1), Synthetic("smooth", 4, 2)
    move = np.linspace(-1, 1, 9)
    groups = each.evaluate(each.solution + move[np.add.outer([0, 3, 5], range(4))])
    at_solution, moved = problem.evaluate(problem.solution + np.outer([0, 1], move))
    assert at_solution[0] == 0 and (at_solution <= 0).all()
    np.testing.assert_allclose(moved[0], (groups[:, 0] - each.optimum(0)).sum())
    np.testing.assert_allclose(moved[1:], groups[:, 1:].ravel())


def test_auto_works_on_parts_only_where_its_dense_steps_are_too_slow():
    rows = {
        size: load_script("auto").fitted(Space.of([(0, 1)] * size)).heuristics.values()
        for size in (1000, 10_000)
    }
    assert not any(row.part for row in rows[1000])
    assert {row.rule.name for row in rows[10_000] if row.part} >= {"sqp", "cma"}
    assert not {row.rule.name for row in rows[10_000] if not row.part} & {"sqp", "cma"}
    result = cgo.minimize(bowl, [(-5, 5)] * 2500, x0=np.zeros(2500), max_evals=2000, seed=0)
    assert (
        result.fun < 2500 - 199
    )  # two parts of 100 are solved, before one whole gradient could be
