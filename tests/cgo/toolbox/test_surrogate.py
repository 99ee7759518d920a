"""The Gaussian process and the expected improvement, against direct formulas and SciPy."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from cgo.toolbox.surrogate.models import log_improvement
from cgo.toolbox.surrogate.process import Features, Process, prior


def features(z):
    """Two ordered variables, and a category of two values."""
    marks = (z[:, 2:] > 0.5) == [True, False]
    return Features(np.hstack([z[:, :2], marks / 2]), np.array([0, 1, 2, 2]), np.arange(4) < 2)


def fitted(z, logs=None):
    values = np.column_stack([np.sin(5 * z[:, 0]) + z[:, 1] * (z[:, 2] > 0.5), z[:, 0] * z[:, 1]])
    logs = prior(features(z))[0] if logs is None else logs
    return Process(features(z), values[:, :, None], np.zeros((2, 1)), logs), values


POINTS = np.random.default_rng(0).random((30, 3))


def test_the_likelihoods_gradient_is_that_of_differences():
    process = fitted(POINTS[:20])[0]
    logs, gradient = process.logs, process._gradient()
    differences = optimize.approx_fprime(logs, process.factorise, 1e-5)
    assert gradient == pytest.approx(differences, abs=2e-3)


def test_predictions_are_the_conditional_normal_distribution():
    process, values = fitted(POINTS[:20])
    joint = process._covariance(features(POINTS), features(POINTS))
    known = joint[:20, :20] + process._nugget * np.eye(20)
    weights, centred = np.linalg.solve(known, joint[:20, 20:]), values - values.mean(axis=0)
    amplitudes = (centred * np.linalg.solve(known, centred)).mean(axis=0)
    left = np.diag(joint[20:, 20:] - joint[20:, :20] @ weights)
    means, deviations = process.predict(features(POINTS[20:]))
    assert means == pytest.approx(values.mean(axis=0) + weights.T @ centred, abs=1e-8)
    assert deviations**2 == pytest.approx(np.outer(left, amplitudes), rel=1e-6)


def test_pending_points_leave_the_uncertainty_that_their_values_would():
    at = features(POINTS[25:])
    early, late = fitted(POINTS[:20])[0], fitted(POINTS[:25])[0]
    expected = late.predict(at)[1] * np.sqrt(early._amplitudes / late._amplitudes)
    assert early.predict(at, features(POINTS[20:25]))[1] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("mean", [-100.0, -1.0, 1.0, 4.0, 30.0])
def test_the_expected_improvement_is_its_integral(mean):
    expected = integrate.quad(
        lambda y: (1 - y) * stats.norm.pdf(y, mean, 2),
        min(mean, 1) - 20,
        min(mean + 20, 1),
        epsabs=0,
    )[0]
    with np.errstate(all="ignore"):
        found = log_improvement(np.array([mean]), np.array([2.0]), 1.0)
    assert found == pytest.approx(np.log(expected), abs=1e-6)
