"""`auto` and `SURROGATE` on a hundred evaluations or so, by the point that they return."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from scipy.spatial.distance import pdist

import cgo

SQUARE = [(0, 1)] * 2


def two_wells(x):
    """A wide well of depth 1 about (0.25, 0.25), and a narrow one of depth 2 about (0.8, 0.7)."""
    wide, narrow = ((x - 0.25) ** 2).sum() / 0.08, ((x - [0.8, 0.7]) ** 2).sum() / 0.02
    return min(-np.exp(-wide), -2 * np.exp(-narrow))


def test_a_start_is_descended_first_and_the_better_basin_is_found_and_polished():
    result = cgo.minimize(two_wells, SQUARE, x0=[0.3, 0.2], max_evals=70, seed=0)
    rows, values = result.history["row"].tolist(), result.history["f"]
    before = values[: rows.index("SURROGATE")]
    assert rows[1] == "DESCENT" and before.min() == pytest.approx(-1, abs=1e-3)
    assert result.fun == pytest.approx(-2, abs=1e-8)


def test_a_large_budget_spends_nothing_on_the_surrogate():
    rows = set(cgo.minimize(two_wells, SQUARE, max_evals=300, seed=0).history["row"])
    assert "MODEL" in rows and not rows & {"SURROGATE", "DESCENT"}


def test_an_extended_checkpoint_goes_on_exploring(tmp_path, recwarn):
    for budget in (20, 60):
        options = {"max_evals": budget, "seed": 0, "checkpoint": tmp_path / "run.npz"}
        result = cgo.minimize(two_wells, SQUARE, **options)
    assert "SURROGATE" in result.history["row"][30:] and not recwarn


def test_the_surrogate_alone_meets_a_limit_among_islands():
    """sin x sin y <= -0.95 holds on two islands. The lower is least at (3 pi / 2, arcsin 0.95)."""
    result = cgo.minimize(
        lambda x: (np.sin(x[0]) + x[1], [np.sin(x[0]) * np.sin(x[1])]),
        [(0, 6)] * 2,
        [(None, -0.95)],
        case="SURROGATE",
        max_evals=45,
        seed=0,
    )
    assert result.success and result.fun == pytest.approx(np.arcsin(0.95) - 1, abs=0.01)


@pytest.mark.parametrize("failure", [np.nan, 1e12])
def test_the_surrogate_learns_where_the_simulator_fails(failure):
    """The objective falls towards a half of the box that fails."""
    result = cgo.minimize(
        lambda x: failure if x[0] > 0.5 else (x[0] - 1) ** 2 + (x[1] - 0.3) ** 2,
        SQUARE,
        case="SURROGATE",
        max_evals=40,
        seed=0,
    )
    assert result.fun < 0.27 and (result.history["x[0]"][15:] > 0.6).mean() < 0.2


def test_a_round_is_spread_out_since_each_point_knows_the_pending_ones():
    search = cgo.Optimizer(SQUARE, case="SURROGATE", max_evals=100, seed=0)
    for _ in range(2):
        points = search.ask(6)
        search.tell([two_wells(x) for x in points])
    assert np.median(pdist(points)) > 0.1 and pdist(points).min() > 0.01


def test_the_surrogate_keeps_to_levels_categories_and_linear_constraints():
    sizes, seen = [0.5, 1, 2, 4, 8, 16], []

    def cost(x):
        seen.append(x.copy())
        return (x[0] - 4) ** 2 / 10 + (x[1] != 2) + (x[2] - 3) ** 2 + (x[3] - 3) ** 2

    bounds = [cgo.Levels(sizes), cgo.Category(4), cgo.Integer(0, 5), (0, 5)]
    limit = LinearConstraint([[0, 0, 1, 1]], ub=4)
    result = cgo.minimize(cost, bounds, limit, case="SURROGATE", max_evals=50, seed=0)
    x = np.array(seen)
    assert set(x[:, 0]) <= set(sizes) and (x[:, 2] + x[:, 3] <= 4 + 1e-9).all()
    assert result.x == pytest.approx([4, 2, 2, 2], abs=0.05)


@pytest.mark.parametrize(
    "cost",
    [lambda x: ((np.log10(x) + 3.5) ** 2).sum(), lambda x: (((x - 0.6) / 0.1) ** 2).sum()],
    ids=["logarithmic", "linear"],
)
def test_four_decades_are_explored_on_both_scales(cost):
    result = cgo.minimize(cost, [(1e-4, 1)] * 3, case="SURROGATE", max_evals=30, seed=0)
    assert result.fun < 0.05
