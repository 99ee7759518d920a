"""`least_squares`, and fits through `Optimizer`, `Problem` and checkpoints."""

import pickle
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning

import cgo
from cgo.api import spool
from cgo.core import residuals as kept
from cgo.core.task import Task
from cgo.engine.cycle import solve
from cgo.script.loading import load_script
from pipelines.benchmark import fits

TIMES, BOX = np.linspace(0, 4, 30), [(0, 10), (0, 5), (-2, 2)]
DATA = 3 * np.exp(-0.7 * TIMES) + 0.5 + 0.02 * np.random.default_rng(0).standard_normal(30)
# The certified values and standard deviations of NIST's Statistical Reference Datasets.
NIST = {
    "BOXBOD": ([2.1380940889e2, 5.4723748542e-1], [1.2354515176e1, 1.0455993237e-1]),
    "CHWIRUT2": (
        [1.6657666537e-1, 5.1653291286e-3, 1.2150007096e-2],
        [3.8303286810e-2, 6.6621605126e-4, 1.5304234767e-3],
    ),
    "RAT42": (
        [7.2462237576e1, 2.6180768402, 6.7359200066e-2],
        [1.7340283401, 8.8295217536e-2, 3.4465663377e-3],
    ),
    "RAT43": (
        [6.9964151270e2, 5.2771253025, 7.5962938329e-1, 1.2792483859],
        [1.6302297817e1, 2.0828735829, 1.9566123451e-1, 6.8761936385e-1],
    ),
}


def decay(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2] - DATA


SCIPY = scipy.optimize.least_squares(decay, [1, 1, 0], "3-point", xtol=1e-14, ftol=1e-14)
ERRORS = np.sqrt(np.linalg.inv(SCIPY.jac.T @ SCIPY.jac).diagonal() * 2 * SCIPY.cost / 27)


def fit(fun=decay, bounds=BOX, constraints=(), **options):
    return cgo.least_squares(fun, bounds, constraints, **{"max_evals": 50, "seed": 0} | options)


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore", category=OptimizeWarning):
        return fit(*arguments, **options)


def test_the_result_has_scipys_fields():
    result = fit()
    assert result.cost == pytest.approx(SCIPY.cost, rel=1e-9) == result.minima[0].cost
    assert result.fun.tolist() == decay(result.x).tolist()
    np.testing.assert_allclose(result.jac, SCIPY.jac, atol=1e-4)
    np.testing.assert_allclose(result.stderr, ERRORS, rtol=1e-4)
    assert min(result.history["cost"]) == result.cost
    assert "cost: 0.0037268" in repr(result) and "stderr: [0.0118" in repr(result)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the models overflow far from the data
@pytest.mark.parametrize("name", NIST)
def test_standard_errors_are_those_that_nist_certifies(name):
    (posed,) = [each.make() for each in fits.cutest(0, 1, 0) if each.name == name]
    result = fit(posed.residuals, posed.bounds, x0=posed.x0, max_evals=30 * (len(posed.x0) + 1))
    np.testing.assert_allclose([result.x, result.stderr], NIST[name], rtol=1e-4)


def test_a_linear_model_takes_few_steps_however_ill_conditioned():
    """A model of the sum alone has 28 coefficients, and so needs more points than these."""
    powers = np.vander(TIMES, 6)
    result = quietly(lambda x: powers @ x - DATA, None, x0=np.ones(6), max_evals=21)
    assert 2 * result.cost == pytest.approx(np.linalg.lstsq(powers, DATA)[1][0], rel=1e-6)


def test_noise_that_hides_the_gains_of_the_cost_does_not_hide_the_minimum():
    random = np.random.default_rng(1)
    result = fit(lambda x: decay(x) + 0.01 * random.standard_normal(30), max_evals=130)
    assert "the best by an estimate" in result.message
    assert (np.abs(result.x - SCIPY.x) < ERRORS / 2).all()


def test_a_frequency_is_found_among_many_minima():
    def wave(x):
        return np.sin(x[0] * TIMES + x[1]) - np.sin(17 * TIMES + 1)

    result = quietly(wave, [(1, 20), (-3, 3)], x0=[2, 0], max_evals=300, target=1e-10)
    assert result.x == pytest.approx([17, 1], abs=1e-4)
    assert set(result.history["row"][1:]) == {"MODEL"}


@pytest.mark.parametrize(
    "limit",
    [NonlinearConstraint(lambda x: x[0] * x[1], 1.8, 1.8), LinearConstraint([1, 0, 1], 3.4, 3.4)],
)
def test_equalities(limit):
    options = {"constraints": limit, "tol": 1e-14}
    expected = scipy.optimize.minimize(lambda x: decay(x) @ decay(x) / 2, [2, 0.5, 0], **options)
    assert fit(constraints=limit, eps_H=1e-9).cost == pytest.approx(expected.fun, rel=1e-5)


def test_names_a_binding_limit_and_an_integer():
    def simulate(x):
        return decay([*x.values()]), {"slope": x["height"] * x["rate"]}

    bounds = {"height": cgo.Integer(0, 10), "rate": cgo.Log(0.01, 5), "rest": (-2, 2)}
    with pytest.warns(OptimizeWarning, match="assume that slope binds"):
        result = fit(simulate, bounds, {"slope": (None, 1.8)}, max_evals=80)
    # The limit fixes the rate, so the rest is a mean, whose error is a deviation over root 30.
    left = DATA - 3 * np.exp(-0.6 * TIMES)
    assert result.x == pytest.approx({"height": 3, "rate": 0.6, "rest": left.mean()})
    expected = {"height": np.nan, "rate": 0, "rest": left.std(ddof=1) / 30**0.5}
    assert result.stderr == pytest.approx(expected, abs=1e-6, nan_ok=True)


def test_a_parameter_on_a_bound_is_named_and_held():
    with pytest.warns(OptimizeWarning, match=r"On a bound: x\[0\]\.") as caught:
        result = fit(bounds=[(0, 2.5), *BOX[1:]])
    held = fit(bounds=[(2.5, 2.5), *BOX[1:]])
    assert caught[0].filename == __file__ and "On a bound" in result.message
    np.testing.assert_allclose(result.stderr, [np.nan, *held.stderr[1:]], rtol=1e-4)


def test_of_a_product_neither_factor_has_an_error():
    with pytest.warns(OptimizeWarning) as caught:
        result = fit(lambda x: decay([x[0] * x[3], *x[1:3]]), [*BOX, (0.5, 2)], max_evals=100)
    assert str(caught[-1].message).endswith("apart, or do not depend on them: x[0], x[3].")
    np.testing.assert_allclose(result.stderr, [np.inf, *ERRORS[1:], np.inf], rtol=1e-3)


def test_a_parameter_without_effect_is_named():
    with pytest.warns(OptimizeWarning, match=r": x\[3\]\."):
        result = fit(lambda x: decay(x[:3]), [*BOX, (0.5, 2)], max_evals=100)
    assert result.stderr[:3] == pytest.approx(ERRORS, rel=1e-3)
    assert not np.isfinite(result.stderr[3])


def test_a_short_run_gives_no_errors_and_does_not_blame_the_data():
    with pytest.warns(OptimizeWarning, match="Too few points|too imprecise"):
        result = fit(target=0.5)
    assert np.isnan(result.stderr).all() and "Reached the target of 0.5" in result.message


def test_tol_ends_a_settled_search():
    result = fit(max_evals=5000, tol=1e-6)
    assert result.converged and result.nfev < 1000


@pytest.mark.parametrize("failure", [np.nan, np.append(np.ones(29), np.nan), np.full(30, 1e10)])
def test_failed_points_harm_neither_the_fit_nor_its_errors(failure):
    random = np.random.default_rng(0)
    result = fit(lambda x: decay(x) if random.random() > 0.15 else failure, max_evals=70)
    assert not (np.array(result.history["cost"]) < 1e10).all()
    np.testing.assert_allclose([result.x, result.stderr], [SCIPY.x, ERRORS], rtol=1e-3)


@pytest.mark.parametrize(
    ("fun", "message"),
    [
        (lambda x: decay(x)[: 20 + (x[0] > 1)], "fun returned 21 residuals, and 20 before"),
        (lambda x: [], "fun returned no residuals"),
        (lambda x: 1j * decay(x), "must return real numbers"),
    ],
)
def test_bad_residuals_are_refused(fun, message):
    with pytest.raises(ValueError, match=message):
        fit(fun, x0=[1, 1, 0])


def test_minimize_points_to_least_squares():
    with pytest.raises(ValueError, match=r"for residuals, use cgo\.least_squares"):
        cgo.minimize(decay, BOX)


def test_vectorized_and_in_rounds():
    def columns(x):
        return np.transpose([decay(each) for each in x.T])

    assert fit(columns, vectorized=True).x.tolist() == fit().x.tolist()
    assert fit(batch=4, max_evals=80).cost == pytest.approx(SCIPY.cost)


def test_an_optimizer_makes_the_same_search_across_a_file_and_a_pickle(tmp_path):
    optimizer = cgo.Optimizer(BOX, residuals=True, max_evals=50, seed=0)
    for count in range(50):
        if count == 4:
            optimizer.save(tmp_path / "fit.npz")
            optimizer = pickle.loads(pickle.dumps(cgo.Optimizer.load(tmp_path / "fit.npz")))
        if not optimizer.done:
            optimizer.tell([decay(x) for x in optimizer.ask()])
    assert optimizer.result.fun.tolist() == fit().fun.tolist()
    with pytest.raises(ValueError, match="tell: fun has 2 residuals, and 30 before"):
        optimizer.tell([[1, 2]], x=[[1, 1, 1]])


def test_each_run_of_a_problem_gets_the_residuals():
    task = Task(cgo.Problem(decay, BOX, residuals=True), 20, max_evals=45)
    results = solve(load_script("auto"), task, [0, 1])
    assert [each.f for each in results] == pytest.approx([SCIPY.cost] * 2, rel=1e-3)


def test_a_checkpoint_resumes_with_few_residuals_in_memory(tmp_path, monkeypatch, counted):
    monkeypatch.setattr(spool, "IN_MEMORY", 1000)
    monkeypatch.setattr(kept, "_FEWEST", 20)
    monkeypatch.setattr(kept, "_BYTES", 0)
    path, first, second = tmp_path / "fit.npz", counted(decay), counted(decay)

    def interrupted(x):
        return first(x) if len(first.points) < 60 else 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        fit(interrupted, checkpoint=path, max_evals=100)
    assert "cgo.least_squares ended after 60" in caught.value.__notes__[0]
    result = fit(second, checkpoint=path, max_evals=100, recheck=False)
    assert len(second.points) == 40
    assert list(result.history["cost"]) == list(fit(max_evals=100).history["cost"])
    np.testing.assert_allclose(result.stderr, ERRORS, rtol=1e-3)
    with pytest.raises(ValueError, match="is another problem's"):
        fit(lambda x: decay(x)[::-1], checkpoint=path, max_evals=100)
    with pytest.raises(ValueError, match=r"is a search of cgo\.least_squares"):
        cgo.minimize(np.sum, BOX, checkpoint=path)


def test_old_residuals_are_dropped_unless_they_are_needed(monkeypatch):
    monkeypatch.setattr(kept, "_MOST", 10)
    held, points = kept.Residuals(), np.arange(100.0)[:, None]
    held.readers.append(lambda: [kept.key_of(points[3], 3)])
    for x in points:
        held.add([x], x, [-x])
    assert len(held.held) <= 17 and held.get(points[4], 4) is None
    assert held.get(points[3], 3) == -3 and held.get(points[90], 90) == -90


def test_ten_thousand_residuals_of_thirty_parameters(tmp_path):
    random = np.random.default_rng(0)
    matrix, data = random.standard_normal((10_000, 30)), random.standard_normal(10_000)
    options = {"x0": np.ones(30), "max_evals": 45, "checkpoint": tmp_path / "fit.npz"}
    result = quietly(lambda x: matrix @ x - data, None, **options)
    np.testing.assert_allclose(result.x, np.linalg.lstsq(matrix, data)[0], atol=1e-6)
    assert np.load(tmp_path / "fit.npz")["residuals"].shape == (45, 10_000)


@pytest.mark.filterwarnings("ignore:.*a new search goes on")
def test_a_file_of_format_3_opens(tmp_path):
    """It has (x - 1, y - 2, x + y) at (0, 0) and (0, 1), and a failure. The run was then killed."""
    path = shutil.copy(Path(__file__).parents[1] / "fixtures" / "checkpoint-format-3.npz", tmp_path)
    result = cgo.Optimizer.load(path).result
    assert (result.nfev, result.cost, result.fun.tolist()) == (3, 1.5, [-1, -1, 1])
