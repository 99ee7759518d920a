"""What CMA feeds its Gaussian, and when it starts anew."""

import numpy as np
import pytest
from scipy import stats

import cgo
from cgo.toolbox.generating.cma import AdaptGaussian, SampleGaussian, WideGaussian

RISING = np.arange(6.0)


@pytest.fixture
def start(bench):
    def make(bounds=((0, 1), (0, 1)), **options):
        scene = bench(bounds, tags=WideGaussian().tags(len(bounds)), **options)
        return scene, WideGaussian(0.3).create(scene.search(), 1)

    return make


def hold_still(model):
    """The Gaussian no longer learns. Returns the list of what it is given."""
    given = []
    model.gaussian.update = given.append
    return given


def restarts(scene, model, f, growth=2):
    before = model.gaussian
    states = scene.generate(SampleGaussian(), model, agents=len(f))
    states.f[:], states.violation[:] = f, 0
    scene.update(AdaptGaussian(growth), model, states)
    return model.gaussian is not before


@pytest.mark.parametrize(("free", "samples"), [(1, 4), (2, 6), (10, 10), (100, 17)])
def test_the_samples_of_an_update_are_4_plus_3_ln_d(start, free, samples):
    assert start([(0, 1)] * free + [(5, 5)] * 9)[1].samples == samples


def test_the_first_mean_is_random_and_away_from_the_bounds(start, follows):
    assert follows(start([(3, 9)] * 500)[1].gaussian.mean, stats.uniform(0.1, 0.8).cdf)


def test_samples_are_mirrored_into_the_box_and_remember_where_they_fell(start, follows):
    scene, model = start([(7, 7), (10, 30)])
    model.gaussian.mean[:] = 0.5
    states = scene.generate(SampleGaussian(), model, agents=4000)
    assert follows(states.tag("sample")[:, 1], stats.norm(0.5, 0.3).cdf)
    model.gaussian.moves = lambda _: np.array([[0.25], [-0.25], [1.25], [2.125]]) - 0.5
    x = scene.generate(SampleGaussian(), model, agents=4).x
    assert x.tolist() == [[7, 15], [7, 15], [7, 25], [7, 12.5]]


def test_an_update_waits_for_enough_states_and_takes_them_best_first(start):
    scene, model = start([(7, 7), (10, 30)])
    given = hold_still(model)
    own = scene.states([[7, 15]] * 3, [3, 0, 1], [0, 1, 0], sample=[[0.25], [-0.25], [1.75]])
    foreign = scene.states([7, 20], f=2)
    for states, updates in [(own, 0), (foreign, 1), (own, 1), (own, 2)]:
        scene.update(AdaptGaussian(), model, states)
        assert len(given) == updates
    assert given[0].ravel().tolist() == [1.75, 0.5, 0.25, -0.25]
    assert len(given[1]) == 6


@pytest.mark.parametrize(
    ("width", "learnt"),
    [(1, [0.3, -0.1, -0.3, 0.9, 1.6, 2.2]), (8, [0.3, -0.1, 0.3, 0.9, 0.4, 0.2])],
)
def test_overlapping_generations_are_learnt_in_one_mirror_image(start, width, learnt):
    scene, model = start([(0, 1)])
    given, model.gaussian.mean[:] = hold_still(model), 0.1
    scene.evaluator.dispatcher.width = width
    model.gaussian.moves = lambda _: np.array([[0.2, -0.2, -0.4, 0.8, 1.5, 2.1]]).T
    restarts(scene, model, RISING)
    assert given[0].ravel() == pytest.approx(learnt)


def test_fixed_variables_alone_leave_nothing_to_learn(start):
    assert not restarts(*start([(7, 7)]), RISING)


@pytest.mark.parametrize(("dimension", "units"), [(2, 0.2), (100, 0.1)])
def test_an_integer_variable_keeps_moving(start, dimension, units):
    scene, model = start([(0, 9)] * dimension, integrality=[1] + [0] * (dimension - 1))
    model.gaussian.step = 1e-6
    assert not restarts(scene, model, np.arange(20))
    deviations = model.gaussian.step * np.sqrt(model.gaussian.covariance.diagonal())
    assert 10 * deviations[:2] == pytest.approx([units, 0], abs=1e-4)


@pytest.mark.parametrize(
    ("step", "deviations", "integer", "expected"),
    [
        (1, [0.9e-13, 0.9e-13], [0, 0], True),
        (1, [0.9e-13, 1.1e-13], [0, 0], False),
        (1, [0.9e-13, 0.1], [0, 1], True),
        (1, [0.9e-13, 0.9e-13], [1, 1], False),
        (1, [0.1, 100.5], [0, 1], True),
        (1, [99, 99], [0, 0], False),
        (0.9e-20, [0.1, 0.1], [0, 0], True),
        (1.1e-20, [0.1, 0.1], [0, 0], False),
        (1.1e6, [0.1, 0.1], [0, 0], True),
        (0.9e6, [0.1, 0.1], [0, 0], False),
    ],
)
def test_it_restarts_once_converged_diverged_or_adrift(start, step, deviations, integer, expected):
    scene, model = start(integrality=integer)
    hold_still(model)
    model.gaussian.step, model.gaussian.covariance = step, np.diag(deviations) ** 2 / step**2
    assert restarts(scene, model, RISING) == expected


@pytest.mark.parametrize(
    ("step", "best", "expected"),
    [(0.0024, -401, True), (0.0026, -401, False), (0.0024, -399, False)],
)
def test_it_leaves_a_basin_that_cannot_beat_the_best_state(start, step, best, expected):
    scene, model = start(fun=lambda x: best)
    scene.search().evaluate(np.zeros(2))
    hold_still(model)
    model.gaussian.step = step
    # Four deviations are within 1% of the range, and the fifth sample is 4 behind the first.
    assert restarts(scene, model, RISING) == expected


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (lambda t: np.ones(6), 7),
        (lambda t: RISING, 61),
        (lambda t: RISING - t * (RISING < 4), 61),
        (lambda t: RISING - min(t, 5), 66),
        (lambda t: RISING - t, None),
    ],
    ids=["level", "stalled", "only the best improve", "stalls later", "improves"],
)
def test_it_restarts_when_its_patience_ends(start, values, expected):
    # The patience is 10 + 30 * 2 / 6 updates: a third of it on the level, and else thrice.
    scene, model = start()
    hold_still(model)
    assert next((t for t in range(70) if restarts(scene, model, values(t))), None) == expected


@pytest.mark.parametrize(("growth", "states", "samples"), [(2, 6, 12), (1.5, 9, 13), (3, 70, 200)])
def test_a_restart_is_wide_elsewhere_and_larger_up_to_100_d(start, growth, states, samples):
    scene, model = start()
    old = model.gaussian
    assert not restarts(scene, model, RISING - 99)
    old.step = 1e-15
    assert restarts(scene, model, np.arange(states), growth)
    assert (model.samples, model.gaussian.step) == (samples, 0.3)
    assert (model.gaussian.covariance == np.eye(2)).all() and (
        model.gaussian.mean != old.mean
    ).all()
    hold_still(model)
    # Progress is measured afresh, though these values are worse than the last start's.
    assert not any(restarts(scene, model, np.full(samples, -t)) for t in range(12))


def test_minimize_gives_cma_its_usual_population():
    sizes = []

    def sphere(x):
        sizes.append(x.shape[1])
        return (x**2).sum(axis=0)

    found = cgo.minimize(sphere, [(-5, 5)] * 5, case="CMA", max_evals=800, vectorized=True, seed=0)
    assert max(sizes) == 8 and found.fun < 1e-6  # 4 + floor(3 ln 5)
