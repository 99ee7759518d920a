"""The paper's rules, by hand arithmetic."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import NonlinearConstraint

from cgo import toolbox
from cgo.core.rules import Clock
from cgo.toolbox.adjusting import RatioReaching
from cgo.toolbox.generating.de import DifferentialEvolution
from cgo.toolbox.generating.pso import ParticleSwarm, distance, wrapped
from cgo.toolbox.generating.random import RandomSearch
from cgo.toolbox.generating.sco import SocialCognitive
from cgo.toolbox.updating import Direct, Greedy, Tournament

MANY = 4000
FAILED = (math.inf, math.inf)


def is_uniform(sample, low, high):
    inside = low <= sample.min() and sample.max() <= high
    return inside and stats.kstest(sample, "uniform", (low, high - low)).pvalue > 1e-4


def wins(bench, rule, a, b):
    """How often (f, violation) a is at least as good as b."""
    scene = bench([(0, 1)], toolbox.comparing_rule("facilitator", rule).comparator())
    first, second = (scene.states(np.zeros(MANY), *quality) for quality in (a, b))
    return scene.search().as_good(first, second).mean()


@pytest.mark.parametrize(
    ("rule", "a", "b", "expected"),
    [
        ("feasibility", (9, 0), (1, 0.1), 1),
        ("feasibility", (1, 0.2), (9, 0.1), 0),
        ("feasibility", (1, 0.1), (2, 0.1), 1),
        ("feasibility", (2, 0), (2, 0), 1),
        ("feasibility", (2, 0), (1, 0), 0),
        ("feasibility", (2, 1e20), (1, 1e20), 0),
        ({"rule": "penalty", "C_AP": 10}, (1, 0.5), (6, 0), 1),
        ({"rule": "penalty", "C_AP": 10}, (1, 0.5), (5.9, 0), 0),
        ({"rule": "penalty", "C_AP": 0}, (1, 99), (2, 0), 1),
        ({"rule": "penalty", "C_AP": 0.5}, (1, 4), (2, 0), 0),
        ({"rule": "relaxed", "C_ER": 0.5}, (1, 0.5), (2, 0), 1),
        ({"rule": "relaxed", "C_ER": 0.5}, (2, 0), (1, 0.5), 0),
        ({"rule": "relaxed", "C_ER": 0.5}, (1, 0.6), (2, 0.5), 0),
        ({"rule": "relaxed", "C_ER": 0.5}, (9, 0.6), (2, 0.7), 1),
        ({"rule": "relaxed", "C_ER": 0.5}, (1, 0.5), (1.1, 0), 1),
        ({"rule": "relaxed", "C_ER": 0.5}, (1, 9), (2, 0), 0),
        ("stochastic", (9, 0), (1, 1), 1),
        ("stochastic", (9, 1), (1, 0), 0),
        ({"rule": "stochastic", "C_PF": 0.3}, (1, 1), (9, 0), pytest.approx(0.3, abs=0.03)),
        ({"rule": "stochastic", "C_PF": 1}, (1, 9), (1, 0), 1),
    ],
)
def test_comparing(bench, rule, a, b, expected):
    assert wins(bench, rule, a, b) == expected


@pytest.mark.parametrize("rule", ["feasibility", "penalty", "stochastic", "relaxed", "adaptive"])
def test_a_failed_state_is_the_worst(bench, rule):
    assert wins(bench, rule, (1e300, 1e300), FAILED) == wins(bench, rule, FAILED, FAILED) == 1
    assert wins(bench, rule, FAILED, (1e300, 1e300)) == 0


def test_ordering_is_a_stable_sort(bench):
    scene, (f, violation) = bench([(0, 1)]), np.random.default_rng(0).integers(3, size=(2, 40))
    order = scene.search().order(scene.states(np.zeros(40), f, violation))
    assert order.tolist() == sorted(range(40), key=lambda index: (violation[index], f[index]))


def test_o3r_relaxes_only_where_an_interval_is_as_narrow_as_an_equality():
    adaptive = toolbox.comparing_rule("facilitator", "adaptive")
    assert [rule.watched() for rule in adaptive.resolved(2e-4, 1e-4)] == ["X_DP"]
    assert [rule.name for rule in adaptive.resolved(3e-4, 1e-4)] == ["feasibility"]


def test_violation_is_the_summed_distance_to_the_intervals(bench):
    lower, upper = [0, -np.inf, 2] * 3, [1, 0, 2] * 3  # nine, to pass one span of lanes
    constraint = NonlinearConstraint(lambda x: np.tile(x, 3), lower, upper)
    scene = bench([(-9, 9)] * 3, constraints=constraint)
    states = scene.search().evaluate(np.array([[1, -9, 2.00005], [-1, 2, 5]]))
    assert states.violation == pytest.approx([0, 3 * (1 + 2 + 2.9999)])


def relaxation(bench, cycle, before, violations, **settings):
    watched = bench([(0, 1)]).states(np.zeros(4), 0, violations).rows[None]
    comparators = np.array([[before, 0.0, 0.0]])
    clock = Clock(np.array([8 + 4 * (cycle - 1)]), np.array([8]), 4, 8 + 4 * 10)  # T = 10
    RatioReaching(**settings).adjust(comparators, watched, clock, half_width=0.1)  # c_ERE = 1
    return comparators[0, 0]


def test_ratio_reaching(bench):
    assert relaxation(bench, 1, 0, [3, 32, np.inf, 1]) == 32
    assert relaxation(bench, 1, 0, [3, 32, 7, 1], start=0.25) == 3
    assert relaxation(bench, 1, 0, [0, 0.5, 0.25, 0]) == 0.5
    assert relaxation(bench, 2, 0, [0, 0, 0, 0]) == 0
    assert relaxation(bench, 5, 0.25, [0, 0, 0, 0]) == pytest.approx(0.5)
    # t_TH = 5, so Eq. 4 at t = 1 takes the fifth root of 1 / 32, and at t = 4 the square root.
    assert relaxation(bench, 2, 32, [3, 32, 40, 1]) == pytest.approx(16)
    assert relaxation(bench, 5, 9, [0, 0, 0, 0]) == pytest.approx(3)
    assert relaxation(bench, 2, 32, [3, 33, 40, 1]) == 32  # half is not more than half
    assert relaxation(bench, 6, 32, [3, 33, 40, 1]) == 0


def test_direct_and_greedy_updates_touch_only_the_members(bench):
    scene = bench([(0, 9)])
    new = scene.states([5, 6, 7, 8], f=[0, 1, 2, 0])
    for rule, expected in [(Direct(), [5, 6, 7, 4]), (Greedy(), [5, 6, 3, 4])]:
        held = scene.states([1, 2, 3, 4], f=1)
        scene.update(rule, held, new, agents=[0, 1, 2])
        assert held.x.ravel().tolist() == expected


@pytest.mark.parametrize(("f", "violation"), [([0, 1, 2], 0), ([9, 8, 7], [0, 1, 2])])
def test_tournament_update_replaces_the_worst_of_its_draws(bench, f, violation):
    scene, replaced = bench([(0, 9)]), np.zeros(3)
    for _ in range(MANY // 4):
        held = scene.states([0, 1, 2], f, violation)
        scene.update(Tournament(3), held, scene.states([9], f=9))
        replaced += held.x.ravel() == 9
    assert replaced / replaced.sum() == pytest.approx([1 / 27, 7 / 27, 19 / 27], abs=0.04)


def test_de_adds_two_differences_of_distinct_states(bench):
    scene = bench([(-99, 99)])
    own, group = scene.states(np.full(MANY, 20)), scene.states([10, 12], f=[5, 1])
    x = scene.generate(DifferentialEvolution(0.5, 0.0, 0.25), own, group).x
    # 20 + (12 - 20) / 4 + (+-2 +-2) / 2
    values, counts = np.unique(x, return_counts=True)
    assert values.tolist() == [16, 18, 20]
    assert counts / MANY == pytest.approx([0.25, 0.5, 0.25], abs=0.03)


def test_de_crosses_one_variable_for_sure_and_the_others_by_chance(bench):
    scene = bench([(0, 1)] * 10)
    own, group = scene.states(np.zeros((MANY, 10))), scene.states(np.ones((2, 10)))
    crossed = scene.generate(DifferentialEvolution(crossover=0.3), own, group).x
    assert crossed.sum(axis=1).min() == 1
    assert crossed.mean(axis=0) == pytest.approx(np.full(10, 0.1 + 0.9 * 0.3), abs=0.03)
    assert crossed.sum(axis=1).var() == pytest.approx(9 * 0.3 * 0.7, rel=0.1)


def test_de_redraws_a_variable_that_leaves_its_bounds(bench):
    scene = bench([(2, 4)])
    own, group = scene.states(np.full(MANY, 3)), scene.states([50, 50])
    assert is_uniform(scene.generate(DifferentialEvolution(), own, group).x.ravel(), 2, 4)


@pytest.mark.parametrize("rule", [DifferentialEvolution(), SocialCognitive()])
def test_a_fixed_variable_gets_its_value_also_from_a_single_state(bench, rule):
    scene = bench([(3, 3), (0, 9)])
    own = scene.states(np.tile([3, 5], (20, 1)))
    assert (scene.generate(rule, own, own[0]).x == [3, 5]).all()


def test_swarm_space_is_periodic(bench):
    assert [distance(to, 0, 10.0) for to in (6, 5, 4, -4, -5, -6)] == [-4, 5, 4, -4, -5, 4]
    wraps = [wrapped(x, 3.0, 13.0) for x in (-10.0, 1.0, 3.0, 13.0, 15.0, 37.0)]
    assert wraps == [10, 11, 3, 13, 5, 7]
    scene = bench([(10, 20)])
    older, now = scene.states([19]), scene.states([11])  # it came 2 up, through the bound
    x = scene.generate(ParticleSwarm(), older, now, now, now).x
    assert x[0, 0] == pytest.approx(11 + 2 * 0.7298437881)


def test_swarm_pulls_are_each_their_own(bench):
    scene, constriction = bench([(0, 100)]), 2 / (np.sqrt(5.5 * 1.5) + 3.5)
    now, ahead = scene.states(np.full(MANY, 50)), scene.states(np.full(MANY, 51))
    for own, best, pull in [(ahead, now, 2.5), (now, ahead, 3)]:
        x = scene.generate(ParticleSwarm(2.5, 3.0), now, now, own, best[0]).x.ravel()
        assert is_uniform(x, 50, 50 + pull * constriction)


def test_swarm_draws_anew_for_each_pull_on_each_variable(bench):
    scene = bench([(0, 100)] * 3)
    now, best = scene.states(np.full((MANY, 3), 50)), scene.states(np.full((MANY, 3), 51))
    moves = (scene.generate(ParticleSwarm(), now, now, best, best[0]).x - 50) / (
        2.05 * 0.7298437881
    )
    assert np.cov(moves.T) == pytest.approx(np.eye(3) * 2 / 12, abs=0.015)


def test_swarm_constricts_all_three_terms(bench):
    scene, constriction = bench([(0, 100)]), 0.7298437881  # Clerc's value for 2.05 + 2.05

    def step(older, own, best):
        columns = [scene.states(np.full(MANY, x)) for x in (older, 50, own)]
        group = scene.states([0, best], f=[1, 0])
        return (scene.generate(ParticleSwarm(), *columns, group).x.ravel() - 50) / constriction

    assert step(40, 50, 50) == pytest.approx(np.full(MANY, 10))
    assert is_uniform(step(50, 60, 50), 0, 20.5)
    assert is_uniform(step(50, 50, 40), -20.5, 0)


@pytest.mark.parametrize(
    ("own_f", "model_x", "low", "high"),
    [(2, 1, 0, 4), (0, 1, 1, 7), (2, 9, 4, 10), (0, 4.5, 3.5, 4.5)],
)
def test_social_rule_searches_around_the_better_state_within_bounds(
    bench, own_f, model_x, low, high
):
    scene = bench([(0, 10)])
    own, model = scene.states(np.full(MANY, 4), own_f), scene.states([model_x], 1)
    assert is_uniform(scene.generate(SocialCognitive(), own, model).x.ravel(), low, high)


def test_social_rule_minds_a_bound_at_a_short_reach(bench):
    scene = bench([(0, 10)])
    own, model = scene.states(np.full(MANY, 0.2), 0), scene.states([0.7], 1)
    assert is_uniform(scene.generate(SocialCognitive(), own, model).x.ravel(), 0, 0.7)


def test_social_rule_takes_the_best_of_its_draws_as_the_model(bench):
    scene = bench([(-9, 9)])
    own, group = scene.states(np.zeros(MANY), 9), scene.states([-1, 1], f=[0, 1])
    assert (scene.generate(SocialCognitive(3), own, group).x < 0).mean() == pytest.approx(
        7 / 8, abs=0.03
    )


def test_random_rule_fills_the_box(bench):
    x = bench([(2, 4), (-1, 0)]).generate(RandomSearch(), agents=MANY).x
    assert is_uniform(x[:, 0], 2, 4) and is_uniform(x[:, 1], -1, 0)
