"""The rules beyond the paper, by hand arithmetic."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from cgo.toolbox.generating.es import EvolutionStrategy, StochasticRanking
from cgo.toolbox.generating.ga import (
    GreedySelection,
    Polynomial,
    SimulatedBinary,
    TournamentSelection,
)
from cgo.toolbox.generating.gaussian import Gaussian
from cgo.toolbox.generating.shade import EmptyHistory, History, RecordSuccesses, Shade
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.newton import NewtonRepair, shortest_move
from cgo.toolbox.local.sqp import LocalSearch

MANY = 4000


def test_selection(bench):
    scene = bench([(0, 1)])
    group, search = scene.states([0, 0, 0], f=[2, 0, 1]), scene.search(MANY)
    assert set(GreedySelection()(search, group)) == {1}
    shares = np.bincount(TournamentSelection(2)(search, group)) / MANY
    assert shares == pytest.approx([1 / 9, 5 / 9, 3 / 9], abs=0.03)


def test_sbx_and_polynomial_mutation_follow_their_distributions(bench):
    search, ones = bench([(0, 10)]).search(), np.ones((MANY, 1))
    spread = np.abs(SimulatedBinary(1)(search, ones, -ones))
    # For eta = 1, P(spread < b) is b**2 / 2 below 1, and 1 - 1 / (2 b**2) above.
    assert [(spread < b).mean() for b in (0.5, 1, 2)] == pytest.approx(
        [1 / 8, 1 / 2, 7 / 8], abs=0.03
    )
    moved = np.abs(Polynomial(1, rate=0.5)(search, ones) - 1)
    assert [(moved > part).mean() for part in (0, 5)] == pytest.approx([1 / 2, 1 / 8], abs=0.03)


def test_es_moves_its_first_children_by_differences_and_adapts_steps_log_normally(bench):
    scene = bench([(-99, 99)], tags={"steps": 1})
    group = scene.states([1, 3, 7], steps=0.5)
    children = scene.generate(EvolutionStrategy(smoothing=1, pull=0.5), group, agents=MANY)
    assert children.x[:2].ravel().tolist() == [1 + (1 - 3) / 2, 3 + (1 - 7) / 2]
    # tau**2 + tau'**2 = 1 / 2 + 1 / 2 for one variable.
    growth = np.log(children.tag("steps")[2:] / 0.5)
    assert (growth.mean(), growth.var()) == pytest.approx((0, 1), abs=0.07)


@pytest.mark.parametrize(("chance", "expected"), [(0, [3, 2, 1]), (1, [0, 1, 3])])
def test_stochastic_ranking_at_its_extremes(bench, chance, expected):
    scene = bench([(0, 9)])
    held = scene.states([9, 9, 9], f=-9)
    new = scene.states([0, 1, 2, 3], f=[0, 1, 5, 4], violation=[2, 1, 0, 0])
    scene.update(StochasticRanking(chance), held, new)
    assert held.x.ravel().tolist() == expected


def test_shade_child_is_current_to_pbest(bench):
    scene = bench([(-99, 99)], tags=EmptyHistory().tags(1))
    own, group = scene.states(np.full(MANY, 20)), scene.states([10, 12])
    children = scene.generate(
        Shade(), own, group, History(np.full((1, 2), 0.5), np.empty((0, 1)), 2)
    )
    scale = children.tag("control")[:, 0]
    assert scale.min() > 0 and scale.max() == 1
    # (10 or 12) - 20, plus or minus 2.
    assert set(np.round((children.x.ravel() - 20) / scale, 6)) == {-12, -10, -8, -6}


def test_shade_history_takes_the_weighted_lehmer_mean_of_successes(bench):
    scene = bench([(0, 9)], tags=EmptyHistory().tags(1))
    history = History(np.array([[0.1, 0.1], [0.3, 0.3]]), np.empty((0, 1)), 5)
    children = scene.states(
        [0, 0, 0, 0],
        f=[9, 7, 10, 0],
        control=[[0.2, 1], [0.6, 1], [0.9, 0], [np.nan] * 2],  # the last is another heuristic's
        parent=[[1], [2], [3], [4]],
        parent_quality=[10, 0],
    )
    scene.update(RecordSuccesses(), history, children)
    assert history.means.ravel() == pytest.approx(
        [0.3, 0.3, (0.04 + 3 * 0.36) / (0.2 + 3 * 0.6), 1]
    )
    assert sorted(history.archive.ravel()) == [1, 2]


def test_gaussian_mean_is_the_weighted_mean_of_the_better_half():
    model = Gaussian(np.zeros(2), 1.0, np.zeros(2))
    model.update(np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]]))
    weights = np.log([2.5, 1.25])
    assert model.mean == pytest.approx(weights / weights.sum())


def test_gaussian_learns_the_inverse_hessian():
    rng, hessian = np.random.default_rng(0), np.array([[505.0, 495], [495, 505]])  # 1000 and 10
    model = Gaussian(np.ones(2), 1.0, np.zeros(2))
    for _ in range(30):
        x = model.sample(rng.standard_normal((20, 2)))
        model.update(x[np.argsort(((x @ hessian) * x).sum(axis=1))])
    low, high = sorted(np.linalg.eigvals(model.covariance @ hessian).real)
    assert high < 5 * low  # from 100


def test_slopes_stay_inside_the_bounds(bench, counted):
    fun = counted(lambda x: x[0] ** 2 + 3 * x[1])
    local = LocalProblem(bench([(0, 2), (0, 1)], fun=fun).search(), np.array([2.0, 0]))
    for central in (False, True):
        assert local.jacobian(central)[0] == pytest.approx([4, 3], abs=1e-5)
    assert np.min(fun.points) == 0 and np.max(fun.points) == 2


def test_newton_move_is_the_shortest_that_has_room():
    slopes, wanted = np.array([[1.0, 2]]), np.array([[5.0], [np.inf]])
    assert shortest_move(slopes, wanted, np.array([[-9, -9], [9, 9]])) == pytest.approx([1, 2])
    assert shortest_move(slopes, wanted, np.array([[-9, -9], [9, 1]])) == pytest.approx([3, 1])


def test_newton_step_on_a_circle(bench):
    scene = bench([(0, 9)], constraints=NonlinearConstraint(lambda x: x**2, -np.inf, 4))
    assert scene.generate(NewtonRepair(1), scene.states([4])).x[0, 0] == pytest.approx(4 - 12 / 8)
    assert scene.evaluator.evaluations[0] == 3


def test_sqp_ends_feasible_whatever_the_scales_and_leaves_integers_alone(bench, counted):
    fun = counted(lambda x: 1e9 * (x[0] * 1e6 + x[1] / 1e6) + x[2])
    disc = NonlinearConstraint(
        lambda x: 1e-7 * ((x[0] * 1e6) ** 2 + (x[1] / 1e6) ** 2), -np.inf, 2e-7
    )
    bounds = [(-3e-6, 3e-6), (-3e6, 3e6), (0, 9)]
    scene = bench(bounds, fun=fun, constraints=disc, integrality=[0, 0, 1])
    found = scene.generate(LocalSearch(), scene.states([2e-6, 2.5e6, 4.2]))
    assert found.violation[0] == 0
    assert found.f[0] == pytest.approx(-2e9 + 4, rel=1e-9)
    assert {x[2] for x in fun.points} == {4}
    assert scene.evaluator.evaluations[0] == len(fun.points)
