"""ISRES's operators, by hand arithmetic."""

import numpy as np
import pytest
from scipy import stats

from cgo.toolbox.generating.es import EvolutionStrategy, RandomStrategies, StochasticRanking

MANY = 4000


@pytest.fixture
def box(bench):
    return lambda bounds: bench(bounds, tags=RandomStrategies().tags(len(bounds)))


def test_steps_start_at_and_never_pass_the_range_over_root_d(box):
    scene = box([(1, 3), (0, 8), (-5, 5), (2, 2)])
    group = RandomStrategies().create(scene.search(), 3)
    assert group.tag("steps").tolist() == [[1, 4, 5, 0]] * 3
    children = scene.generate(EvolutionStrategy(smoothing=1), group, agents=100)
    assert children.tag("steps").max(axis=0).tolist() == [1, 4, 5, 0]


@pytest.mark.parametrize(("agents", "directed"), [(9, [0, 0, -1]), (5, [0, 0]), (1, [])])
def test_the_first_children_move_by_differences_but_never_over_half_of_them(box, agents, directed):
    scene = box([(-99, 99)])
    group = scene.states([1, 3, 7, 17], steps=0.5)
    children = scene.generate(EvolutionStrategy(pull=0.5), group, agents=agents)
    # 1 + (1 - 3) / 2, 3 + (1 - 7) / 2 and 7 + (1 - 17) / 2. These alone keep their steps.
    assert children.x[children.tag("steps") == 0.5].tolist() == directed


def test_steps_change_log_normally_and_then_move_each_parent_in_turn(box, follows):
    scene = box([(-1e4, 1e4)] * 9)
    group = scene.states(np.repeat([-500, 500], 9), steps=[[0.5], [3]])
    children = scene.generate(EvolutionStrategy(smoothing=1), group, agents=MANY)[2:]
    parents = group[np.arange(MANY - 2) % 2]
    growth = np.log(children.tag("steps") / parents.tag("steps"))
    assert growth.mean() == pytest.approx(0, abs=0.02)
    # One draw of variance 1 / (2 D) for all variables, and one of 1 / (2 root D) for each.
    assert np.cov(growth.T) == pytest.approx(1 / 18 + np.eye(9) / 6, abs=0.02)
    assert follows((children.x - parents.x) / children.tag("steps"), stats.norm.cdf)


def test_a_child_inherits_a_smoothed_step(box):
    def steps(smoothing):
        scene = box([(-99, 99)])
        rule = EvolutionStrategy(smoothing)
        return scene.generate(rule, scene.states([0], steps=2), agents=9).tag("steps")

    assert steps(0.25) == pytest.approx(0.75 * 2 + 0.25 * steps(1))


def test_a_parent_without_steps_takes_the_spread_of_the_set(box):
    scene = box([(-99, 99)] * 2)
    group = scene.states([[1, 0], [5, 6]], steps=[[np.nan], [0.5]])
    children = scene.generate(EvolutionStrategy(smoothing=0), group)
    assert children.tag("steps").tolist() == [[2, 3], [0.5, 0.5]]


def test_a_variable_that_leaves_its_bounds_is_drawn_again(box, follows):
    scene = box([(0, 1e4), (-1e4, 0)])
    rule = EvolutionStrategy(smoothing=1)
    children = scene.generate(rule, scene.states([0, 0], steps=3), agents=10 * MANY)
    moves = abs(children.x) / children.tag("steps")
    assert follows(moves, stats.halfnorm.cdf)
    # After the first draw and ten more, it keeps its parent's value.
    assert (moves == 0).mean() == pytest.approx(2**-11, rel=0.35)


@pytest.mark.parametrize(("chance", "expected"), [(0, [3, 2, 1]), (1, [0, 1, 3])])
def test_stochastic_ranking_at_its_extremes(bench, chance, expected):
    scene = bench([(0, 9)])
    held = scene.states([9, 9, 9], f=-9)
    new = scene.states([0, 1, 2, 3], f=[0, 1, 5, 4], violation=[2, 1, 0, 0])
    scene.update(StochasticRanking(chance), held, new)
    assert held.x.ravel().tolist() == expected


def test_old_states_stay_only_where_too_few_are_new(bench):
    scene = bench([(0, 9)])
    held = scene.states([7, 8, 9, 9], f=-9)
    scene.update(StochasticRanking(), held, scene.states([1, 2, 3], f=[1, 1, 0]))
    assert held.x.ravel().tolist() == [3, 1, 2, 7]


def chance_to_lead(order, chance, sweeps, place=0, swapped=False):
    """The exact chance that state 0 ends first, where objectives rise with a state's number and
    violations fall: every branch of the stochastic bubble sort."""
    if place == len(order) - 1:
        return chance_to_lead(order, chance, sweeps - 1) if swapped and sweeps > 1 else not order[0]
    a, b = order[place : place + 2]
    swaps, other = chance if a > b else 1 - chance, (*order[:place], b, a, *order[place + 2 :])
    if_swapped = chance_to_lead(other, chance, sweeps, place + 1, True)
    if_kept = chance_to_lead(order, chance, sweeps, place + 1, swapped)
    return swaps * if_swapped + (1 - swaps) * if_kept


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0)])
def test_stochastic_ranking_draws_anew_for_each_pair_of_each_sweep(bench, order):
    scene, leads = bench([(0, 9)]), 0
    held, new = scene.states([9]), scene.states(order, f=order, violation=3 - np.array(order))
    for _ in range(1500):
        scene.update(StochasticRanking(0.45), held, new)
        leads += held.x[0, 0] == 0
    assert leads / 1500 == pytest.approx(chance_to_lead(order, 0.45, sweeps=3), abs=0.035)
