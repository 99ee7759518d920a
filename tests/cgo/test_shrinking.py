"""A group that shrinks, and L-SHADE and jSO, which have one."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import cgo
from cgo.core.task import Task
from cgo.engine.cycle import solve
from cgo.errors import InputError
from cgo.problems import cec2006
from cgo.script.loading import CONF, load_script, read_yaml

BOX = [(-5, 5)] * 3
SEEN = []


def bowl(x):
    return float((x - 1) @ (x - 1))


class Watch(cgo.Rule):
    """Proposes the worst corner, so that the agents' best states never change."""

    inputs = ("state", "states", "states")

    def propose(self, search, own, group, pool):
        SEEN.append((search.progress, own.f.copy(), group.f.copy(), pool.f.copy()))
        return np.tile(search.lower, (search.agents, 1))


class Keep:
    updates = "states"

    def absorb(self, search, held, submitted):
        pass


def watched(**options):
    SEEN.clear()
    pool = {"memory": "group", "init": "random", "size": 2, "source": "x_C"}
    return {
        "memory": {"pool": pool | {"update": {"_target_": Keep}}},
        "heuristics": {
            "W": {"_target_": Watch, "inputs": ["x_P", "X_DP", "pool"], "output": "x_C"}
        },
        "rows": {"W": {}},
        "shrink": {"least": 2},
    } | options


def test_a_users_rule_sees_the_worst_agents_leave_in_step_with_the_evaluations():
    solve(load_script(watched()), Task(cgo.Problem(bowl, BOX), 10, max_evals=80), [0])
    # After 30 initial evaluations and one cycle, 10 - 8 * 40 / 80 = 6 agents are left, and so on.
    assert [len(own) for _, own, _, _ in SEEN] == [10, 6, 5, 5, 4, 4, 4, 3, 3, 3, 2, 2]
    assert [progress for progress, *_ in SEEN[:3]] == [30 / 80, 40 / 80, 46 / 80]
    _, first, _, first_pool = SEEN[0]
    for _, own, group, pool in SEEN:
        assert own.tolist() == group.tolist()
        assert sorted(own) == sorted(first)[: len(own)]
        assert sorted(pool) == sorted(first_pool)[: 2 * len(own)]


@pytest.mark.parametrize(("facilitator", "sign"), [("feasibility", -1), ("relaxed", 1)])
def test_the_facilitator_says_who_is_worst(facilitator, sign):
    far = NonlinearConstraint(lambda x: x[0], 9, np.inf)  # a higher x[0] violates it less
    chosen = {"rule": "relaxed", "C_ER": 99} if facilitator == "relaxed" else facilitator
    case = watched()
    case["memory"]["x_P"] = {"update": {"_target_": type("Stay", (Keep,), {"updates": "state"})}}
    task = Task(cgo.Problem(lambda x: x[0], BOX, far), 10, max_evals=80)
    solve(load_script(case, facilitator=chosen), task, [0])
    assert sorted(sign * SEEN[-1][1]) == sorted(sign * SEEN[0][1])[:2]


def test_an_agents_chunks_stay_together():
    class Same(cgo.Rule):
        inputs = ("state", "state")

        def propose(self, search, latest, best):
            SEEN.append((latest.x == best.x).all())
            return search.rng.uniform(search.lower, search.upper, latest.x.shape)

    SEEN.clear()
    row = {"_target_": Same, "inputs": ["x_R", "x_P"], "output": "x_C"}
    case = {"memory": {"x_P": {"update": "direct"}}, "heuristics": {"S": row}, "rows": {"S": {}}}
    solve(load_script(case | {"shrink": {}}), Task(cgo.Problem(bowl, BOX), 12, 12), [0])
    assert not SEEN[0] and all(SEEN[1:])


def test_in_rounds_a_late_child_reaches_its_own_agent_or_none():
    class Descend(cgo.Rule):
        """x[0] names the agent, and never changes."""

        inputs = ("state",)

        def propose(self, search, own):
            SEEN.append(own.x[:, 0].tolist())
            return own.x - [0, 0, 1e-3] * search.rng.random((len(own), 1))

    SEEN.clear()
    row = {"_target_": Descend, "inputs": ["x_P"], "output": "x_C"}
    case = {"heuristics": {"D": row}, "rows": {"D": {}}, "shrink": {"least": 3}}
    case["agents"] = {"least": 12, "most": 12, "cycles": 1}
    optimizer = cgo.Optimizer(BOX, case=case, max_evals=400, seed=0)
    optimizer.tell([x[0] + x[2] for x in optimizer.ask()])
    while not optimizer.done:
        optimizer.tell([x[0] + x[2] for x in optimizer.ask(40)])
    assert len(SEEN[0]) == 12 and len(SEEN[-1]) < 6
    assert all(len(set(names)) == len(names) for names in SEEN)


@pytest.mark.parametrize(
    "name", ["DESC-I", "PS", "GA", "ES", "CMA", "SQP", "OEA", "SMES", "alpha-Simplex", "auto"]
)
@pytest.mark.parametrize("batch", [None, 7])
def test_any_case_can_shrink_to_one_agent(name, batch):
    case = read_yaml(CONF / "case" / f"{name}.yaml") | {"shrink": {"least": 1}}
    case["agents"] = {"least": 12, "most": 12, "cycles": 1}
    result = cgo.minimize(bowl, BOX, case=case, max_evals=300, seed=0, batch=batch)
    assert result.nfev == 300 and result.fun < 5


def test_parts_shrink_with_the_group():
    case = watched()
    case["heuristics"]["W"]["part"] = {"given": [[0, 1], [1, 2]], "cycles": 1}
    case["adapt"] = {"in_turn": True}
    solve(load_script(case), Task(cgo.Problem(bowl, BOX), 10, max_evals=600), [0])
    sizes = [len(group) for _, _, group, _ in SEEN[::2]]  # of the first part
    assert sizes[0] == 10 and sizes[-1] <= 3 and sizes == sorted(sizes, reverse=True)


@pytest.mark.parametrize(("name", "agents"), [("L-SHADE", [180, 540]), ("jSO", [182, 466])])
def test_the_first_group_has_its_published_size(name, agents):
    assert [load_script(name).agents_for(n, 10_000 * n) for n in (10, 30)] == agents


@pytest.mark.parametrize("name", ["L-SHADE", "jSO"])
@pytest.mark.parametrize("facilitator", sorted(each.stem for each in CONF.glob("facilitator/*")))
def test_they_run_under_any_facilitator_and_in_any_block(name, facilitator):
    script = load_script(name, facilitator=facilitator)
    task = Task(cec2006.problem("G11"), 36, max_evals=1000)
    (_, among), (alone,) = solve(script, task, [0, 1]), solve(script, task, [1])
    assert among.x.tolist() == alone.x.tolist() and alone.evaluations == 1000


@pytest.mark.parametrize("name", ["L-SHADE", "jSO"])
def test_they_solve_a_problem_with_an_equality(name):
    (result,) = solve(load_script(name), Task(cec2006.problem("G11"), 36, max_evals=10_000), [0])
    assert (result.violation, result.f) == (0, pytest.approx(0.7499, abs=1e-6))


@pytest.mark.parametrize("name", ["L-SHADE", "jSO"])
def test_a_checkpoint_resumes_at_the_same_size(name, tmp_path):
    settings = {"case": name, "max_evals": 1500, "seed": 0}
    whole = cgo.minimize(bowl, BOX, **settings)
    settings["checkpoint"] = tmp_path / "run"
    cut = cgo.minimize(
        bowl, BOX, callback=lambda intermediate_result: intermediate_result.nfev > 800, **settings
    )
    resumed = cgo.minimize(bowl, BOX, **settings)
    assert cut.nfev < 900 and resumed.x.tolist() == whole.x.tolist() and whole.fun < 1e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shrink": {"least": 0}}, "case.shrink.least=0: must be a whole number >= 1"),
        ({"shrink": {"by": "X_DP"}}, "case.shrink.by=X_DP: must be an individual chunk"),
        (
            {"agents": {"per_log": 1, "per_root_log": 1, "least": 1, "most": 9, "cycles": 1}},
            "give only one",
        ),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        load_script({"rows": {"DE2": {}}} | options)
