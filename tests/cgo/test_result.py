"""What a result says beyond its point, and the same from a checkpoint alone."""

import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import NonlinearConstraint, rosen

import cgo
from cgo.api import checkpoint
from cgo.api.answer import findings
from cgo.api.review import review

FIXTURES = Path(__file__).parents[1] / "fixtures"
BOX, LIMITS = {"a": (-5, 5), "b": (-5, 5)}, {"sum": (2, None), "gap": (None, -1), "far": (None, 9)}


def bowl(x):
    """With sum >= s and gap <= d, the least value is (s² + d²) / 2: its slopes are s and d."""
    a, b = x["a"], x["b"]
    return a * a + b * b, {"sum": a + b, "gap": a - b, "far": a}


def solve(fun=bowl, bounds=BOX, limits=LIMITS, **options):
    return cgo.minimize(fun, bounds, limits, **{"max_evals": 120, "seed": 0} | options)


def column(result, key):
    return [row[key] for row in result.constraints]


def test_the_table_of_constraints():
    table = pd.DataFrame(solve().constraints)
    assert list(table) == ["name", "value", "lower", "upper", "active", "multiplier"]
    assert table.name.tolist() == list(LIMITS) and table.active.tolist() == [True, True, False]
    numbers = [[2, 2, np.inf, 2], [-1, -np.inf, -1, -1], [0.5, -np.inf, 9, 0]]
    np.testing.assert_allclose(table.drop(columns=["name", "active"]), numbers, rtol=1e-5)


@pytest.mark.parametrize("digits", [17, 6])
def test_multipliers_in_an_engineers_units(digits):
    """The mass is proportional to stress ** (-2 / 3) and to shape ** (-1 / 3)."""

    def beam(x):
        width, height = x[0], x[1] * 1e-6
        values = [7850 * width * height, 6e3 / (width * height**2), 1e-7 * height / width]
        mass, *others = (float(f"{each:.{digits}g}") for each in values)
        return mass, others

    result = solve(beam, [(1e-3, 0.1), (1e4, 3e5)], [(None, 1.5e8), (None, 5e-7)], max_evals=200)
    expected = [-2 / 3 * result.fun / 1.5e8, -1 / 3 * result.fun / 5e-7]
    np.testing.assert_allclose(column(result, "multiplier"), expected, rtol=0.02)


def test_a_multiplier_of_an_equality_beside_a_bound():
    result = solve(lambda x: (x @ x, [x.sum()]), [(-5, 5), (-5, 5), (2, 5)], [(-4, -4)])
    assert column(result, "multiplier") == pytest.approx([-6], rel=1e-3)  # of (s - 2)² / 2 + 4


@pytest.mark.parametrize(
    ("values", "bounds", "options"),
    [
        (lambda x: [x.sum(), 2 * x.sum() - 1], [(-5, 5)] * 2, {}),  # the same limit twice
        (lambda x: [min(x[:2])], [(-5, 5)] * 3, {"max_evals": 1500, "seed": 2}),  # a kink
        (lambda x: [x.sum()], [cgo.Integer(-3, 3)] * 2, {}),
        (lambda x: [x.sum()], [(-5, 5)] * 2, {"x0": [3, -2], "max_evals": 3}),
        (lambda x: [x.sum()], [(-5, 0)] * 2, {}),  # infeasible
    ],
)
@pytest.mark.slow
def test_a_multiplier_is_nan_where_it_is_unknown(values, bounds, options):
    limits = [(1, None)] * len(values(np.ones(3)))
    result = solve(lambda x: (x @ x, values(x)), bounds, limits, **options)
    assert np.isnan(column(result, "multiplier")).all()
    assert all(column(result, "active")) or result.nfev == 3


def test_no_budget_gives_a_wrong_multiplier():
    def fun(x):  # the least value within a squared radius s is -sqrt(14 s)
        return x @ [1, 2, 3], [x @ x]

    found = [
        column(solve(fun, [(-5, 5)] * 3, [(None, 14)], max_evals=budget), "multiplier")[0]
        for budget in (1, 5, 9, 14, 20, 30, 100)
    ]
    assert not (np.abs(np.add(found, 0.5)) > 0.05).any() and not np.isnan(found[-1])


@pytest.mark.parametrize("batch", [None, 4])
def test_the_history_has_every_evaluation(counted, batch):
    fun = counted(lambda x: np.nan if x["b"] < -1 else bowl(x))
    result = solve(fun, x0={"a": 1, "b": -2}, batch=batch, max_evals=300)
    table = pd.DataFrame(result.history)
    assert list(table) == ["evaluation", "a", "b", "f", "sum", "gap", "far", "feasible", "row"]
    assert table[["a", "b"]].to_dict("records") == fun.points
    assert table.evaluation.tolist() == list(range(1, 301))
    np.testing.assert_equal(table.f.values, (table.a**2 + table.b**2).where(table.b >= -1).values)
    assert table.feasible.equals((table["sum"] >= 2) & (table.gap <= -1))
    assert table.row[0] == "x0" and len(set(table.row) - {"x0", "none", "unknown"}) > 1


def test_a_variable_keeps_its_name_in_the_history():
    history = solve(lambda x: 2 * x["f"], {"f": (0, 1)}, (), max_evals=5).history
    assert (history["f_"] == 2 * history["f"]).all()


def test_the_history_has_no_estimate_of_a_skipped_objective():
    above = NonlinearConstraint(np.sum, 2, np.inf, keep_feasible=True)
    history = solve(lambda x: x @ x, [(-5, 5)] * 2, above, x0=[0, 0], max_evals=40).history
    assert (np.isnan(history["f"]) == ~history["feasible"]).all() and not history["feasible"][0]


def test_a_long_history_is_bounded_and_keeps_the_best(monkeypatch):
    monkeypatch.setattr("cgo.api.answer.evaluations.MOST_EVALUATIONS", 1000)
    result = cgo.minimize(rosen, [(-2, 2)] * 6, case="DE1", max_evals=9000, vectorized=True, seed=0)
    numbers = result.history["evaluation"]
    assert len(numbers) <= 1000 and numbers[499] == 500 and numbers[-1] == 9000
    assert 0 < np.diff(numbers).min() <= np.diff(numbers).max() <= 256
    assert result.history["f"].min() == result.fun


def test_an_exception_keeps_the_evaluations_of_its_batch(counted):
    fun = counted(lambda x: 1 / (len(fun.points) - 8))
    with pytest.raises(ZeroDivisionError) as caught:
        cgo.minimize(fun, [(0, 1)], case="DE1")
    assert caught.value.cgo_result.history["x[0]"].tolist() == np.ravel(fun.points[:7]).tolist()


@pytest.mark.parametrize(
    ("fun", "bounds", "expected"),
    [
        (lambda x: min((x[0] + 2) ** 2, 1 + (x[0] - 3) ** 2), [(-5, 5)], [[-2], [3]]),
        (lambda x: (x[0] ** 2 - 4) ** 2, [(-5, 5)], [[-2], [2]]),
        (lambda x: min((x[0] - 2) ** 2, 1 + (x[0] - 7) ** 2), [cgo.Integer(0, 9)], [[2], [7]]),
        (lambda x: (x[0] - x[1]) ** 2 + x[1], [(-5, 5), cgo.Category(2)], [[0, 0], [1, 1]]),
        (rosen, [(-5, 5)] * 2, [[1, 1]]),
    ],
)
def test_the_distinct_minima(fun, bounds, expected):
    row = {"rule": "sqp", "inputs": [], "start": "random", "output": "x_C"}
    restarts = {"heuristics": {"LS": row}, "rows": {"LS": {"updates": ["x_P"]}}}
    case = restarts if all(isinstance(each, tuple) for each in bounds) else "auto"
    result = solve(fun, bounds, (), max_evals=500, case=case)
    values = [each.fun for each in result.minima]
    assert values == sorted(values) and values[0] == result.fun
    points = sorted(each.x.tolist() for each in result.minima)
    np.testing.assert_allclose(points, expected, atol=1e-2)


def test_a_variable_without_effect_makes_no_further_minima():
    assert len(solve(lambda x: 1 + x[0] ** 2, [(-5, 5)] * 2, (), max_evals=300).minima) == 1


def test_printing_is_short_and_shows_what_binds_or_is_missed():
    text = str(result := solve())
    assert "a = 0.5" in text and "gap = -1 (limit <= -1, multiplier -1)" in text
    assert "far" not in text and str(pickle.loads(pickle.dumps(result))) == text
    text = str(solve(limits={"far": (7, None)}))
    assert "misses far by 2." in text and "missed: far = 5 (limit >= 7, off by 2)" in text
    many = {f"v{index}": (0, 1) for index in range(100)}
    result = solve(lambda x: (0, x), many, dict.fromkeys(many, (2, 3)), max_evals=3)
    assert len(str(result).splitlines()) < 30


def test_a_result_is_a_whole_dict_but_computes_only_what_is_read(monkeypatch):
    result, seen = solve(), []
    assert "history" in result and len(result) == len(dict(solve())) == 11
    assert result.get("converged") and {**solve()}.keys() == solve().copy().keys() == set(result)
    monkeypatch.delattr(findings, "optimality")
    solve(callback=lambda intermediate_result: seen.append(intermediate_result))
    assert [len(each.history["f"]) for each in seen] == [each.nfev for each in seen]


@pytest.mark.parametrize("batch", [None, 4])
def test_a_checkpoint_alone_gives_the_result_even_while_it_is_written(tmp_path, batch):
    path, live = tmp_path / "run.npz", tmp_path / "live.npz"

    def fun(x):
        shutil.copy(path, live)
        return bowl(x)

    result = solve(fun, checkpoint=path, x0={"a": 4, "b": 3}, batch=batch)
    found = review(path)
    np.testing.assert_equal(dict(found.result), dict(result))
    assert found.start == {"a": 4, "b": 3} and found.budget == 120 and not found.failed.any()
    assert found.slopes == pytest.approx({"a": 1, "b": 3}, rel=1e-3)
    content, early = live.read_bytes(), review(live).result
    assert checkpoint.MARK in content and live.read_bytes() == content and early.nfev == 119
    np.testing.assert_equal(early.history, {key: v[:119] for key, v in result.history.items()})
    assert column(early, "multiplier") == pytest.approx([2, -1, 0], rel=1e-3)


@pytest.mark.parametrize("is_old", [False, True])
def test_a_checkpoint_keeps_a_small_equalitys_narrow_tolerance(tmp_path, is_old):
    path = tmp_path / "run.npz"
    result = solve(lambda x: (x[0], [1e-5 * x[0]]), [(-5, 5)], [(1e-5, 1e-5)], checkpoint=path)
    saved = checkpoint.read(path)
    dropped = {"ended"} | ({"tolerances", "rows"} if is_old else set())
    settings = {key: value for key, value in saved.settings.items() if key not in dropped}
    checkpoint.write(path, checkpoint.Saved(settings, saved.history))
    assert review(path).result.fun == pytest.approx(result.fun, abs=3e-3 if is_old else 1e-9)


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*-format-*.npz")), ids=lambda p: p.name)
def test_older_files_are_reviewed(path):
    result = review(path).result
    assert len(result.history["row"]) == result.nfev == len(checkpoint.read(path).history)
    assert set(result.history["row"]) <= {"unknown", "x0"} and "message" in str(result)


def test_a_skipped_objective_is_no_failure_in_a_checkpoint(tmp_path):
    beyond = NonlinearConstraint(np.sum, 20, np.inf, keep_feasible=True)
    result = solve(np.sum, [(-5, 5)] * 2, beyond, max_evals=40, checkpoint=tmp_path / "run.npz")
    found = review(tmp_path / "run.npz")
    assert not found.failed.any() and (found.result.fun, found.result.maxcv) == (
        np.inf,
        result.maxcv,
    )
