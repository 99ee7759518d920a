"""`auto` under random noise, by the true value of the point that it returns."""

import numpy as np
import pytest

import cgo
from cgo.api.review import review
from cgo.core.chance import Chance, Recommendation


def noisy_bowl(dimension, budget, seed=0, bounds=(-5, 5), **options):
    """Return the result and its true value, for x @ x with a noise of 1."""
    rng = np.random.default_rng(seed)
    result = cgo.minimize(
        lambda x: x @ x + rng.normal(),
        [bounds] * dimension,
        x0=[3] * dimension,
        max_evals=budget,
        seed=seed,
        **options,
    )
    return result, result.x @ result.x


@pytest.mark.parametrize(
    ("dimension", "budget", "options"),
    [
        (2, 60, {}),
        (2, 600, {}),
        (20, 600, {}),
        (3, 600, {"batch": 6}),
        (4, 600, {"bounds": cgo.Integer(-9, 9)}),
    ],
)
def test_fun_is_not_a_lucky_draw(dimension, budget, options):
    """The lowest of 60 draws lies over 2 below the true value."""
    result, true = noisy_bowl(dimension, budget, **options)
    assert true < 1 and result.fun == pytest.approx(true, abs=0.6)
    assert "noisy (the objective by about" in result.message


def test_more_evaluations_give_a_better_true_result():
    few, many = (
        np.mean([noisy_bowl(6, budget, seed)[1] for seed in range(3)]) for budget in (450, 7000)
    )
    assert many < few / 3


@pytest.mark.parametrize("budget", [90, 400])
def test_a_noisy_limit_is_truly_met(budget):
    """Within 1 / x + 1 / y <= 1, x + 4 y is least at (3, 1.5)."""
    rng = np.random.default_rng(0)
    result = cgo.minimize(
        lambda x: (x[0] + 4 * x[1], {"loss": (1 / x).sum() + rng.normal(0, 0.02)}),
        [(1, 6)] * 2,
        {"loss": (None, 1)},
        x0=[4, 4],
        max_evals=budget,
        seed=0,
    )
    assert result.success and (1 / result.x).sum() < 1 and result.fun < 9.5
    assert "noisy (loss by about" in result.message and "margin" in result.message


def test_only_repeated_points_measure_the_noise():
    chance, x = Chance(), np.array([[0.0], [1], [0], [2]])
    chance.measure(x[:2], np.array([[1.0, 5], [9, 9]]))
    assert not len(chance.deviations)
    chance.measure(x, np.array([[1.0, 5], [9, 9], [3, 5], [7, 7]]))
    assert chance.is_random and chance.deviations == pytest.approx([np.sqrt(2), 0])


def test_a_recommendation_yields_only_to_what_luck_cannot_explain():
    def estimate(f, evaluations):
        return Recommendation(np.zeros(1), np.array([f]), evaluations, 0.1, 1.0)

    chance = Chance()
    for f, evaluations, kept in [(10, 100, 10), (9.9, 50, 10), (10.1, 400, 10.1), (9, 50, 9)]:
        chance.recommend(estimate(f, evaluations), 8.0, 0.0)
        assert chance.recommendation(8.0, 0.0).values[0] == kept
    assert chance.recommendation(3.9, 0.0) is None and chance.recommendation(3.9, 1.0)


def test_a_checkpoint_is_reviewed_with_the_results_estimate(tmp_path):
    result = noisy_bowl(2, 300, checkpoint=tmp_path / "run.npz")[0]
    assert review(tmp_path / "run.npz").result.fun == result.fun
