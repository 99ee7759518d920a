import itertools
import pickle

import numpy as np
import pytest
from scipy.stats import kstest

from cgo.errors import InputError
from cgo.problems.synthetic import Synthetic
from cgo.problems.synthetic.functions import KINDS, added_noise, transform

each_function = pytest.mark.parametrize(
    ("kind", "instance"), list(itertools.product(KINDS, range(3)))
)


def around(problem, count=3000):
    """Points at every distance from the solution."""
    random = np.random.default_rng(0)
    steps = random.standard_normal((count, problem.space.dimension))
    return problem.space.admit(problem.solution + np.geomspace(1e-6, 5, count)[:, None] * steps)


def feasible(values):
    return np.isfinite(values[:, 0]) & (values[:, 1:] <= 0).all(axis=1)


@each_function
@pytest.mark.parametrize("dimension", [2, 5, 40])
def test_the_solution_is_feasible_and_nothing_feasible_is_lower(kind, instance, dimension):
    problem = Synthetic(kind, dimension, instance)
    at_solution = problem.evaluate(problem.space.admit(problem.solution)[None])
    assert feasible(at_solution)[0]
    assert at_solution[0, 0] == problem.optimum(1e-4)
    values = problem.evaluate(around(problem))
    assert (values[feasible(values), 0] >= problem.optimum(1e-4) - 1e-12).all()


@each_function
def test_values_depend_on_neither_the_batch_nor_the_process(kind, instance):
    problem = Synthetic(kind, 13, instance)
    points = around(problem, 37)
    copy = pickle.loads(pickle.dumps(problem))
    alone = np.vstack([copy.evaluate(x[None]) for x in points])
    padded = np.hstack([points, np.full((37, 2), np.nan)])
    np.testing.assert_array_equal(Synthetic(kind, 13, instance).evaluate(padded), alone)


@pytest.mark.parametrize("kind", ["pass-fail", "many-constraints", "split"])
@pytest.mark.parametrize("instance", range(3))
def test_constraints_cut_off_better_points(kind, instance):
    problem = Synthetic(kind, 5, instance)
    values = problem.evaluate(around(problem))
    assert values[:, 0].min() < problem.optimum(1e-4) - 100 * problem.success_tolerance
    assert feasible(values).any()


@pytest.mark.parametrize("instance", range(3))
def test_each_kind_has_its_difficulty(instance):
    def values(kind):
        problem = Synthetic(kind, 4, instance)
        return problem.evaluate(around(problem))

    assert 0.02 < np.mean(~np.isfinite(values("failing"))) < 0.7
    assert set(values("pass-fail")[:, 1:].flat) == {0, 1}
    assert values("many-constraints").shape[1] > 36
    assert len(set(values("stepped")[:1500, 0])) == 1
    assert Synthetic("mixed-integer", 4, instance).space.integer.tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize("instance", range(3))
def test_no_lucky_draw_succeeds_far_from_the_solution(instance):
    problem = Synthetic("noisy", 2, instance)
    points = around(problem, 100_000)
    errors = problem.evaluate(points)[:, 0] - problem.optimum(1e-4)
    distances = np.linalg.norm(points - problem.solution, axis=1)
    assert 0.01 < distances[errors <= problem.success_tolerance].max() <= 0.1


def test_noise_is_uniform_even_between_neighbouring_floats():
    neighbours = 1e-20 + np.spacing(1e-20) * np.arange(4000.0).reshape(-1, 2)
    assert kstest(added_noise(neighbours), "uniform", args=(0, 0.02)).pvalue > 0.01


def test_instances_are_shifted_and_rotated_but_not_stretched():
    first, second = Synthetic("ill-conditioned", 6, 1), Synthetic("ill-conditioned", 6, 4)
    assert (first.solution != second.solution).all()
    curvatures = first.evaluate(first.solution + np.eye(6))[:, 0] - first.optimum(0)
    assert curvatures.sum() == pytest.approx(1 + 5e6)  # a rotation keeps the cigar's trace
    assert 1e3 < curvatures.min() < curvatures.max() < 1e6


def test_transform_is_the_matrix_product():
    rows, matrix = np.array([[1.0, 2], [3, 4]]), np.array([[1.0, 0, 2], [-1, 3, 0]])
    assert transform(rows, matrix).tolist() == [[-1, 6, 2], [-1, 12, 6]]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("nosy", 2, 0), "kind=nosy.*did you mean noisy"),
        (("noisy", 1, 0), "dimension=1: .*from 2 to 1000"),
        (("noisy", "ten", 0), "dimension=ten"),
        (("noisy", 2, -1), "instance=-1"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Synthetic(*arguments)


def test_numpys_integers_name_the_same_instance():
    assert np.array_equal(
        Synthetic("split", *np.array([5, 1])).solution, Synthetic("split", 5, 1).solution
    )
