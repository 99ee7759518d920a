"""The residuals' kriging, and the Gauss-Newton step."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, minimize

from cgo.toolbox.local.models.residuals.gauss_newton import linear_least
from cgo.toolbox.local.models.residuals.kriging import Kriging


@pytest.mark.parametrize("seed", range(8))
def test_a_step_is_the_least_in_the_ball_and_the_box(seed):
    random = np.random.default_rng(seed)
    slopes, residuals = random.standard_normal((7, 5)), random.standard_normal(7) * (1 + seed)
    box = random.uniform(0, 1, (2, 5)) * [[-1], [1]]
    box[0, 0] = box[:, 1] = 0  # one variable is on a bound, and one is held

    def cost(z):
        return ((residuals + slopes @ z) ** 2).sum()

    z = linear_least(slopes, residuals, box)
    ball = NonlinearConstraint(lambda z: z @ z, 0, max(z @ z, 1))
    expected = minimize(
        cost, np.zeros(5), method="SLSQP", bounds=box.T, constraints=ball, tol=1e-12
    )
    assert z @ z < 1.03 and ((box[0] <= z) & (z <= box[1])).all()
    assert cost(z) == pytest.approx(expected.fun, rel=1e-6)


@pytest.fixture
def sample():
    """Points, the changes of three residuals there, and the points' own variances."""
    z = 0.3 * np.random.default_rng(0).standard_normal((12, 2))
    z[0] = 0
    return z, np.sin(z @ [[1, 2, 0], [3, -1, 1]]), np.full(12, 1e-4)


def test_without_curvature_the_slopes_are_those_of_linear_regression(sample):
    z, changes, errors = sample
    kriging, terms = Kriging(z, changes, 1e-20, errors), np.column_stack([np.ones(12), z])
    models = kriging.models(np.zeros(3), np.ones(2))
    np.testing.assert_allclose(models.slopes.T, np.linalg.lstsq(terms, changes)[0][1:], atol=1e-8)
    np.testing.assert_allclose(kriging.root @ kriging.root.T, 1e-4 * np.linalg.inv(terms.T @ terms))


def test_a_points_lesson_is_what_a_fit_with_it_gains(sample):
    z, changes, errors = sample
    before, after = Kriging(z[:-1], changes[:-1], 2, errors[:-1]), Kriging(z, changes, 2, errors)
    lesson, (then, now) = before.lessons(z[-1:], errors[-1:]), (before.root[1:], after.root[1:])
    np.testing.assert_allclose(lesson @ lesson.T, then @ then.T - now @ now.T, rtol=1e-4)
