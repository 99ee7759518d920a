"""The parts of the model-based descent, and the archive that it lives on, by hand arithmetic."""

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController

import cgo
from cgo.core.task import Task
from cgo.engine.cycle import solve
from cgo.script.loading import CONF, load_script, read_yaml
from cgo.space.linear import Linear, least_distance
from cgo.space.scaling import Scaling
from cgo.space.space import Space
from cgo.toolbox.archive import EmptyArchive, KeepEvaluations
from cgo.toolbox.local import noise
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.model_search import ModelSearch
from cgo.toolbox.local.models import constants as const
from cgo.toolbox.local.models import fitting, subproblem
from cgo.toolbox.local.models.quadratics import Quadratics
from cgo.toolbox.local.models.regression import Regression

BOX = np.array([[-1.0, -1], [1, 1]])


def scattered(count, reach=1):
    z = np.random.default_rng(0).uniform(-reach, reach, (count, 2))
    z[0] = 0
    return z


def fit(z, values, **options):
    return Regression(z, values, **options).about(z[0])


def test_a_quadratic_is_recovered_from_far_points():
    x, y = scattered(9, reach=50).T
    found = fit(np.c_[x, y], np.c_[3 + 2 * x - y + x**2 + 4 * x * y, 5 * y])
    assert found.models.constants == pytest.approx([3, 0], abs=1e-6)
    assert found.models.slopes == pytest.approx(np.array([[2, -1], [0, 5]]), abs=1e-3)
    assert found.models.hessian(np.array([1, 0])) == pytest.approx(
        np.array([[2, 4], [4, 0]]), abs=1e-3
    )
    assert found.noise[0] == 0


def test_the_model_of_another_function_is_its_taylor_series():
    x, y = scattered(25).T
    models = fit(np.c_[x, y], np.c_[np.exp(x + y / 2)]).models
    assert models.slopes[0] == pytest.approx([1, 0.5], abs=0.01)
    assert models.hessian(np.ones(1)) == pytest.approx(np.array([[1, 0.5], [0.5, 0.25]]), abs=0.03)


def test_noise_is_found_and_smoothed_unless_it_is_ruled_out():
    z = scattered(100)
    values = np.c_[(z**2).sum(axis=1) + 0.03 * np.random.default_rng(1).standard_normal(100)]
    values[0] = -0.1
    found = fit(z, values)
    assert found.noise[0] == pytest.approx(0.03, rel=0.3)
    assert found.models.constants[0] == pytest.approx(0, abs=0.02)
    assert fit(z, values, noise_bound=1e-9).models.constants[0] == pytest.approx(-0.1)


def test_added_points_complete_a_model_whose_series_is_then_taken_elsewhere():
    x, y = scattered(30).T
    z, values = np.c_[x, y], np.c_[x**3 + x * y**2]
    smooth = np.array([3 * len(const.NOISE) * len(const.COUPLING)])  # a roughness of 1e-3
    regression, centre = Regression(z[:8], values[:8], smooth), np.array([0.5, -0.25])
    assert regression.about(centre).models.slopes[0] != pytest.approx([0.8125, -0.25], abs=0.01)
    assert regression.add(z[8:], values[8:], centre)
    models = regression.about(centre, np.array([1, 2])).models  # so y is in units of 2
    assert models.constants == pytest.approx([0.15625], abs=1e-3)
    assert models.slopes[0] == pytest.approx([0.8125, -0.5], abs=0.01)
    assert models.hessian(np.ones(1)) == pytest.approx(np.array([[3, -1], [-1, 4]]), abs=0.05)


def test_a_sum_of_squares_of_single_variables_needs_few_points_of_many_variables():
    """A full quadratic in 30 variables has 496 terms."""
    z, weights = np.random.default_rng(0).normal(size=(80, 30)), np.arange(1.0, 31)
    z[0] = 0
    models = fit(z, np.c_[(z - 1) ** 2 @ weights], tried=np.arange(4)).models
    assert models.slopes[0] == pytest.approx(-2 * weights, rel=0.01)
    assert models.diagonals()[0] == pytest.approx(2 * weights, rel=0.01)


def line_and_disc(radius, centre):
    """x + y, and the squared distance from (centre, 0) less radius squared."""
    slopes, weights = np.array([[1.0, 1], [-2 * centre, 0]]), np.array([[0.0, 0], [1, 1]])
    return Quadratics(np.array([0, centre**2 - radius**2]), slopes, weights, np.eye(2))


def step(models, upper=0.0):
    guess = subproblem.Solution(np.zeros(2), np.zeros(3))
    return subproblem.step(models, np.array([[-np.inf], [upper]]), BOX, guess).z


def test_a_step_ends_on_a_curved_constraint():
    models, limits = line_and_disc(0.5, 0), np.array([[-np.inf], [0]])
    z = step(models)
    assert z == pytest.approx([-0.5 / np.sqrt(2)] * 2, abs=1e-5)
    assert subproblem.multipliers_length(models, limits, BOX, z) == pytest.approx(2**0.5, rel=1e-4)


def test_a_step_follows_the_slope_to_the_ball_and_not_to_a_corner():
    z = step(Quadratics(np.zeros(2), np.array([[0.8, 0.6], [0, 0]]), np.zeros((2, 2)), np.eye(2)))
    assert z[0] / z[1] == pytest.approx(4 / 3) and -1.2 < z @ [0.8, 0.6] < -0.6


def test_a_step_keeps_what_it_gains_on_a_constraint_that_is_out_of_reach():
    z = step(line_and_disc(1, 9))
    # The first part ends at (0.8, 0), 8.2 from the centre, and the second goes round at that range.
    assert np.hypot(9 - z[0], z[1]) == pytest.approx(8.2, abs=1e-5) and z[1] < -0.6


@pytest.mark.parametrize(
    ("blur", "expected"),
    [
        (lambda value: value, 0),
        (lambda value: round(value, 4), 1e-4 / np.sqrt(12)),
        (lambda value: value + np.random.default_rng(hash(value)).normal(0, 1e-3), 1e-3),
    ],
)
def test_noise_is_measured_against_the_variation(bench, blur, expected):
    """Over a tenth of half to all of the range, x varies by 0.5 to 1."""
    local = LocalProblem(
        bench([(0, 10)], fun=lambda x: blur(float(x[0]))).search(), np.array([np.pi])
    )
    assert expected / 3 <= noise.measure(local) <= 6 * expected


def test_projection_is_the_nearest_point_in_the_given_scales():
    assert least_distance(np.array([[1.0, 2]]), np.array([5.0])) == pytest.approx([1, 2])
    assert least_distance(np.array([[1.0], [-1]]), np.array([1.0, 0])) is None
    total, limits = Linear(np.ones((1, 3)), np.array([0])), np.array([[6.0], [np.inf]])
    bounds = np.array([[0.0, 0, 0], [9, 9, 9]])
    assert total.project(np.zeros(3), limits, bounds, np.array([1, 2, 0])) == pytest.approx(
        [1.2, 4.8, 0]
    )
    bounds[1, 1] = 1
    assert total.project(np.zeros(3), limits, bounds, np.ones(3)) == pytest.approx([2.5, 1, 2.5])


def test_a_constraint_that_only_the_bounds_can_meet_holds_its_variables():
    rules = Linear(np.array([[1.0, -1, 0, 0], [1, 1, 1, 1]]), np.arange(2))
    limits, bounds = np.array([[-np.inf, 1.9], [-1, 2.1]]), np.repeat([[0.0], [1]], 4, axis=1)
    x = rules.project(np.full(4, 0.9), limits, bounds, np.ones(4))
    assert x == pytest.approx([0, 1, 0.55, 0.55]) and rules.met(x, limits)
    assert rules.forced(x, limits, bounds).tolist() == [True, True, False, False]
    assert not rules.forced(np.full(4, 0.5), limits, bounds).any()


def test_which_variables_are_stretched_and_how():
    space = Space.of([(0, 9), (1e-8, 1), (-1e5, 1e5), (0, None)])
    x0 = np.array([1, 1e-4, 2, 3])
    assert Scaling(space, x0).stretched.tolist() == [False, False, False, True]
    assert Scaling(space, None, True).stretched.tolist() == [False, True, False, True]
    scaling = Scaling(space, x0, True)
    assert scaling.stretched.tolist() == [False, True, True, True]
    assert np.array_equal(scaling.points(scaling.coordinates(x0)), x0)
    assert scaling.points(scaling.box)[:, :3].T.tolist() == [[0, 9], [1e-8, 1], [-1e5, 1e5]]
    # Halfway between the ends' logarithms, but for sinh's bend at the lower one.
    assert scaling.points(scaling.box.mean(axis=0))[1] == pytest.approx(1.1e-4, rel=0.01)


def test_the_archive_shows_its_authors_latest_points_and_keeps_their_best(bench):
    scene = bench([(0, 99)])
    archive = EmptyArchive(4).create(scene.search(), 1)
    for author, x in [(1, [[1], [7]]), (1, [[8], [9]]), (2, [[0], [6]]), (1, [[4]])]:
        states = scene.search(author=author).evaluate(np.array(x, float))
        if author == 1:
            scene.update(KeepEvaluations(), archive, states)
    assert archive.points().x.ravel().tolist() == [9, 4] and archive.best.x[0, 0] == 1


def test_a_descent_on_models_needs_no_points_of_its_own_where_the_archive_has_them(bench, counted):
    fun = counted(lambda x: (x[0] - 0.3) ** 2 + 2 * (x[1] - 0.4) ** 2)
    scene = bench([(0, 1)] * 2, fun=fun, tags={"noise": 1})
    archive, search = EmptyArchive().create(scene.search(), 1), scene.search()
    known = search.evaluate(0.4 + scattered(12, reach=0.1))
    with np.errstate(all="ignore"):
        ModelSearch().propose(search, known[0], archive)
    assert fun.points[12] == pytest.approx([0.3, 0.4], abs=1e-4)  # its very first point


@pytest.mark.parametrize("updates", [["archive"], []])
def test_a_descent_takes_up_what_another_row_put_in_the_archive(counted, updates):
    fun = counted(lambda x: abs(x[0] - 0.3))
    case = {
        "memory": {"archive": read_yaml(CONF / "case" / "auto.yaml")["memory"]["archive"]},
        "heuristics": {"SQP-HOP": {"inputs": ["archive"]}},
        "rows": {"RND": {"head_start": 20, "updates": updates}, "SQP-HOP": {"weight": 99}},
        "adapt": {"boost": 0, "in_turn": True},
    }
    solve(load_script(case), Task(cgo.Problem(fun, [(0, 1)]), 20, max_evals=40), [0])
    best = min(fun.points[:20], key=fun.function)
    assert (abs(fun.points[22] - best) < 1e-4) == bool(updates)


def test_rows_in_turn_get_their_shares_and_their_own_numbers_of_agents():
    rows = {"CMA": {"weight": 1, "head_start": 50}, "SHADE": {"weight": 3}}
    case = {
        "rows": rows,
        "adapt": {"boost": 0, "in_turn": True},
        "memory": {"x_P": {"init": "untried"}},
    }
    spent, task = [0], Task(cgo.Problem(lambda x: x @ x, [(-1, 1)] * 2), 20, max_evals=400)
    (result,) = solve(load_script(case), task, [0], lambda each: spent.append(each.evaluations[0]))
    # CMA's 6 samples, until its head start of 100 and its quarter are spent: 22 cycles or 23.
    assert np.diff(spent)[:24].tolist() in ([6] * 22 + [20, 6], [6] * 23 + [20])
    assert result.effort.sum(axis=0)[:, 0] == pytest.approx([200, 200], abs=20)


def test_models_take_one_thread_and_leave_the_users_function_its_own(monkeypatch):
    libraries, seen = ThreadpoolController().select(user_api="blas"), set()

    def noting(who, function):
        def noted(*args):
            seen.update((who, each["num_threads"]) for each in libraries.info())
            return function(*args)

        return noted

    monkeypatch.setattr(fitting, "Regression", noting("fit", fitting.Regression))
    with libraries.limit(limits=2):
        cgo.minimize(noting("user", lambda x: x @ x), [(-1, 2)] * 2, max_evals=12, seed=0)
    assert seen == ({("fit", 1), ("user", 2)} if libraries.info() else set())
