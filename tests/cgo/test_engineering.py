"""`auto` on problems of an engineer's kind, by the point that it returns. The right answers come
from hand arithmetic, from enumeration or from SciPy's linear programming."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

import cgo
from cgo.core.failures import stands_for_failure
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.kinks import has_kink

LOADS = np.arange(1.0, 7)
LIGHTEST = np.sqrt(LOADS).sum() ** 2  # by Lagrange's rule, each size goes with its load's root


def sizing(x):
    return x.sum(), [(LOADS / x).sum()]


def test_forty_variables_are_solved_in_a_few_gradients_worth_of_evaluations():
    weights = np.geomspace(1, 30, 40)
    result = cgo.minimize(
        lambda x: (weights @ (x - 1) ** 2, [x.sum()]),
        [(-5, 5)] * 40,
        [(None, 20)],
        x0=np.zeros(40),
        max_evals=4 * 41,
        seed=0,
    )
    assert result.success and result.fun == pytest.approx(400 / (1 / weights).sum(), rel=1e-3)


@pytest.mark.parametrize("start", [0.0, 0.5])
def test_units_and_offsets_change_little(start):
    units = np.array([1e-4, 1, 1e3, 1e8])

    def simulate(x):
        z = x / units
        return 1e7 * (5 + ((z - 2) ** 2).sum()), [300 + 1e-3 * z @ z]

    limits, x0 = [(None, 300.004)], start * units
    result = cgo.minimize(simulate, None, limits, x0=x0, max_evals=60, seed=0)
    assert result.success and result.x / units == pytest.approx(np.ones(4), abs=0.01)


@pytest.mark.parametrize("failure", [np.nan, 1e12, 999999])
def test_every_tenth_call_and_the_first_may_fail(failure):
    calls = iter(range(1000))

    def simulate(x):
        return sizing(x) if next(calls) % 10 else (failure, [failure])

    options = {"x0": [30] * 6, "max_evals": 120, "seed": 0}
    result = cgo.minimize(simulate, [(1, 100)] * 6, [(None, 1)], **options)
    assert result.success and result.fun == pytest.approx(LIGHTEST, rel=1e-3)


def test_only_a_round_number_far_above_the_others_stands_for_a_failure():
    values = np.array([1e12, -9.99e9, 99999, 1.7e308, 1.2345e12, 2e3, 500, np.nan])
    assert stands_for_failure(values[:, None], 30.0).tolist() == [True] * 4 + [False] * 4


def test_a_catalogue_is_searched_on_models_and_only_at_its_own_values():
    sizes, seen = np.round(np.geomspace(2, 40, 25), 1), set()

    def simulate(x):
        seen.update(x.tolist())
        return x.sum(), [(LOADS[:4] / x).sum()]

    designs = np.array(list(product(sizes[8:19], repeat=4)))
    best = designs[(LOADS[:4] / designs).sum(axis=1) <= 1].sum(axis=1).min()
    bounds, x0 = [cgo.Levels(sizes)] * 4, [sizes[-3]] * 4
    result = cgo.minimize(simulate, bounds, [(None, 1)], x0=x0, max_evals=50, seed=0)
    assert seen <= set(sizes) and result.success and result.fun <= 1.01 * best


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: abs(x[0] - 0.3) + x[1], True),
        (lambda x: (x[0] - 0.3) ** 2 + (x[1] - 0.4) ** 2, False),
        (lambda x: x[0] + x[1], False),
        (lambda x: np.random.default_rng(x.view(np.uint64)).normal(), False),
    ],
)
def test_a_kink_is_told_from_a_smooth_minimum_and_from_noise(bench, function, expected):
    local = LocalProblem(bench([(0, 1)] * 2, fun=function).search(), np.array([0.3, 0.4]))
    with np.errstate(all="ignore"):
        assert has_kink(local) == expected


def test_the_largest_error_of_a_fit_is_made_least():
    """Chebyshev: the best cubic misses t ** 4 by 1 / 8 on [-1, 1], at five of these points."""
    t = np.cos(np.linspace(0, np.pi, 41))
    powers = np.vander(t, 4)
    result = cgo.minimize(
        lambda c: abs(powers @ c - t**4).max(), x0=np.ones(4), max_evals=400, seed=0
    )
    assert result.fun == pytest.approx(1 / 8, rel=1e-4)


def test_an_impossible_specification_ends_at_its_least_summed_violation():
    rng = np.random.default_rng(0)
    rows, limits = rng.normal(size=(15, 5)), rng.normal(-1.5, 1, 15)
    costs, bounds = np.r_[np.zeros(5), np.ones(15)], [(-3, 3)] * 5
    least = linprog(costs, np.c_[rows, -np.eye(15)], limits, bounds=bounds + [(0, None)] * 15).fun
    result = cgo.minimize(
        lambda x: (x @ x, rows @ x - limits),
        bounds,
        [(None, 0)] * 15,
        x0=np.zeros(5),
        max_evals=80,
        seed=0,
    )
    assert np.maximum(rows @ result.x - limits, 0).sum() == pytest.approx(least, rel=1e-3)


def test_points_from_before_a_limit_changed_beat_a_cold_start():
    def search(limit, evaluations, known=()):
        optimizer = cgo.Optimizer(
            [(1, 100)] * 6, [(None, limit)], x0=[30] * 6, max_evals=500, seed=0
        )
        points = list(known)
        for x in known:
            optimizer.tell(*sizing(x), x=x)
        for _ in range(evaluations):
            points.append(optimizer.ask(1)[0])
            optimizer.tell(*sizing(points[-1]), x=points[-1])
        return optimizer.result.fun / (LIGHTEST / limit) - 1, points

    cold, warm = search(0.9, 20)[0], search(0.9, 20, search(1.0, 120)[1])[0]
    assert warm < 1e-3 < cold
