"""`target`, `tol`, `converged`, and the progress bar's last gain."""

import numpy as np
import pytest
from scipy.optimize import rosen

import cgo

BOX = [(-5, 5)] * 2


def bowl(x):
    """Its least feasible value is 2, and infeasible points have lower ones."""
    return (x * x).sum(axis=0), [x.sum(axis=0)]


def solve(fun=bowl, **options):
    return cgo.minimize(fun, BOX, [(2, None)], **{"max_evals": 5000, "seed": 0} | options)


def meeting(points, target):
    return [at for at, x in enumerate(points, 1) if x.sum() >= 2 and (x * x).sum() <= target]


@pytest.mark.parametrize("options", [{}, {"case": "DE1"}, {"case": "DE1", "workers": map}])
def test_a_target_ends_the_run_at_the_evaluation_that_meets_it(counted, options):
    result = solve(fun := counted(bowl), target=2.1, **options)
    assert meeting(fun.points, 2.1) == [len(fun.points)] == [result.nfev]
    assert result.x.tolist() == fun.points[-1].tolist() and "Reached the target" in result.message
    assert len(result.history["f"]) == result.nfev


def test_a_target_ends_the_run_with_its_round(counted):
    result = solve(fun := counted(bowl), target=2.1, batch=7)
    assert result.nfev == len(fun.points) == 7 * -(-meeting(fun.points, 2.1)[0] // 7)
    assert result.fun <= 2.1 and solve(target=2.1, vectorized=True, case="DE1").nfev < 5000


def test_a_start_that_meets_the_target_is_the_only_evaluation():
    assert solve(x0=[3, 0], target=9).nfev == 1


def test_a_target_that_is_out_of_reach():
    result = solve(target=1.9, max_evals=60)
    assert result.nfev == 60 and "The target of 1.9 is not reached" in result.message


def test_a_target_waits_for_a_small_equalitys_own_tolerance():
    def fun(x):
        return x[0], [1e-6 * x[0]]

    result = cgo.minimize(fun, [(-5, 5)], [(2e-6, 2e-6)], x0=[0], target=2.5, max_evals=300, seed=0)
    assert result.success and result.x[0] == pytest.approx(2, abs=0.01) and result.nfev < 300


@pytest.mark.parametrize("stop", [{"target": 2.1}, {"tol": 1e-4}])
def test_an_optimizer_stops_likewise_and_is_restored_as_done(stop, tmp_path):
    optimizer = cgo.Optimizer(BOX, [(2, None)], max_evals=5000, seed=0, **stop)
    while not optimizer.done:
        f, [total] = bowl(optimizer.ask(3).T)
        optimizer.tell(f, total)
    optimizer.save(tmp_path / "file")
    restored, expected = cgo.Optimizer.load(tmp_path / "file"), solve(batch=3, **stop)
    assert restored.done and not len(restored.ask(1))
    assert restored.result.message == optimizer.result.message == expected.message
    assert restored.result.nfev == expected.nfev < 5000


@pytest.mark.parametrize("stop", [{"target": 2.1}, {"tol": 1e-4}])
@pytest.mark.parametrize("batch", [None, 3])
@pytest.mark.slow
def test_a_checkpoint_stops_where_it_did_and_loses_nothing(stop, batch, tmp_path, counted):
    options = {"checkpoint": tmp_path / "file", "recheck": False, "batch": batch}
    first = solve(**stop, **options)
    again = solve(fun := counted(bowl), **stop, **options)
    assert not fun.points and (again.nfev, again.message) == (first.nfev, first.message)
    longer = solve(max_evals=first.nfev + 30, **options)
    assert longer.nfev == first.nfev + 30 == solve(target=50, **options).nfev


@pytest.mark.parametrize(
    ("fun", "least"),
    [
        (rosen, 0),
        (lambda x: 1e-9 * (1 + rosen(x)), 1e-9),
        (lambda x: 1 + np.abs(x - [1, 2]).max(), 1),  # a kink
        (lambda x: min(2 + (x + 3) @ (x + 3), 1 + (x - 2) @ (x - 2)), 1),  # x0 is in the worse one
    ],
)
def test_tol_ends_a_run_that_is_solved_so_closely(fun, least):
    result = cgo.minimize(fun, BOX, x0=[-3, -3], tol=1e-4, max_evals=9000, seed=0)
    assert result.converged and result.nfev < 9000 and "converged to tol=0.0001" in result.message
    assert result.fun - least <= (1e-4 * least or 1e-8)


def test_tol_changes_no_step(counted):
    solve(stopped := counted(bowl), tol=1e-3)
    solve(whole := counted(bowl), callback=lambda result: result.nfev > len(stopped.points))
    assert np.array_equal(stopped.points, whole.points[: len(stopped.points)])


def test_converged_tells_a_settled_search_from_one_that_ran_out():
    settled, short = solve(max_evals=300), cgo.minimize(rosen, BOX * 3, max_evals=40, seed=0)
    assert settled.converged is True and "has converged" in settled.message
    assert short.converged is False and "has not converged" in short.message
    assert not cgo.minimize(rosen, BOX * 3, case="DE1", max_evals=600, seed=0).converged
    assert not cgo.minimize(bowl, BOX, [(11, None)], max_evals=200, tol=0.1, seed=0).converged
    assert cgo.minimize(rosen, [cgo.Integer(0, 2)] * 2).converged  # the whole space


def test_the_bar_shows_the_last_gain(capsys, counted):
    fun = counted(lambda x: 1.0 if len(fun.points) == 17 else 2.0)
    cgo.minimize(fun, BOX, max_evals=90, progress=True, case="DE1")
    assert "90 evaluations, last gain at 17," in capsys.readouterr().err


@pytest.mark.parametrize("given", [{"target": np.nan}, {"target": "low"}, {"tol": -1}])
def test_bad_values_are_refused(given):
    with pytest.raises(ValueError, match=f"^{next(iter(given))}="):
        solve(**given)
