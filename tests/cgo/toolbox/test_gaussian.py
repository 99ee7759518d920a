"""CMA's distribution, against pycma and against a sample-by-sample reading of Hansen's tutorial."""

from math import exp, log, sqrt

import cma
import numpy as np
import pytest
from numpy.linalg import cholesky, inv, norm

from cgo.toolbox.generating.gaussian import Gaussian


class Tutorial:
    """In the tutorial's symbols, with Hansen's (2011) two caps for injected samples, and
    Cholesky's root of C."""

    def __init__(self, m, sigma, lam):
        self.n = n = len(m)
        self.m, self.sigma, self.C, self.root = m, sigma, np.eye(n), np.eye(n)
        self.p_s, self.p_c, self.g, self.decomposed = np.zeros(n), np.zeros(n), 0, 0
        raw = [log((lam + 1) / 2) - log(i) for i in range(1, lam + 1)]
        plus, minus = [w for w in raw if w > 0], [w for w in raw if w < 0]
        self.mu_eff, mu_minus = (sum(w) ** 2 / sum(np.square(w)) for w in (plus, minus))
        mu_eff = self.mu_eff
        self.c_s = (mu_eff + 2) / (n + mu_eff + 5)
        self.d_s = 1 + 2 * max(0, sqrt((mu_eff - 1) / (n + 1)) - 1) + self.c_s
        self.c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
        self.c_1 = c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
        c_mu = 2 * (1 / 4 + mu_eff + 1 / mu_eff - 2) / ((n + 2) ** 2 + mu_eff)
        self.c_mu = c_mu = min(1 - c_1, c_mu)
        alpha = min(1 + c_1 / c_mu, 1 + 2 * mu_minus / (mu_eff + 2), (1 - c_1 - c_mu) / (n * c_mu))
        self.w = [w / sum(plus) if w >= 0 else alpha * w / -sum(minus) for w in raw]

    def update(self, ranked):
        n, c_s, c_c, c_1, c_mu = self.n, self.c_s, self.c_c, self.c_1, self.c_mu
        whiten, y_w, rank_mu = inv(self.root), 0, 0
        for w, x in zip(self.w, ranked, strict=True):
            y = (x - self.m) / self.sigma
            if w >= 0:
                y = y * min(1, (sqrt(n) + 2 * n / (n + 2)) / norm(whiten @ y))
                y_w += w * y
            rank_mu += w * (1 if w >= 0 else n / norm(whiten @ y) ** 2) * np.outer(y, y)
        self.m, self.g = self.m + self.sigma * y_w, self.g + 1
        self.p_s = (1 - c_s) * self.p_s + sqrt(c_s * (2 - c_s) * self.mu_eff) * whiten @ y_w
        chi = sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))
        self.sigma *= exp(min(1, c_s / self.d_s * (norm(self.p_s) / chi - 1)))
        h = norm(self.p_s) / sqrt(1 - (1 - c_s) ** (2 * self.g)) < (1.4 + 2 / (n + 1)) * chi
        self.p_c = (1 - c_c) * self.p_c + h * sqrt(c_c * (2 - c_c) * self.mu_eff) * y_w
        decay = 1 + c_1 * (1 - h) * c_c * (2 - c_c) - c_1 - c_mu * sum(self.w)
        self.C = decay * self.C + c_1 * np.outer(self.p_c, self.p_c) + c_mu * rank_mu
        if self.g - self.decomposed > 0.5 / (n * (c_1 + c_mu)):
            self.root, self.decomposed = cholesky(self.C), self.g


def deviations(gaussian):
    return [gaussian.widest(alone)[0] for alone in np.eye(len(gaussian.mean), dtype=bool)]


def ranked(x):
    """Best first, on a narrow valley that lies askew."""
    return x[np.argsort((np.cumsum(x, axis=1) ** 2) @ np.logspace(0, 2, x.shape[1]))]


# Between them, these sizes take every branch of the rates.
@pytest.mark.parametrize(("n", "samples"), [(1, 4), (2, 6), (3, 21), (10, 10), (2, 150)])
@pytest.mark.parametrize("injected", [False, True])
def test_every_update_is_the_tutorials(n, samples, injected):
    rng, start = np.random.default_rng(0), np.full(n, 3.0)
    ours, theirs = Gaussian(start, 0.05, np.zeros(n)), Tutorial(start, 0.05, samples)
    for generation in range(12 if samples > 100 else 40):
        x = ranked(ours.mean + ours.moves(rng.standard_normal((samples, n))))
        if injected and generation < 4:
            x[: samples // 2] -= 30 * ours.step
        ours.update(x)
        theirs.update(x)
        assert ours.step == pytest.approx(theirs.sigma, rel=1e-6, abs=0)
        assert norm(ours.mean - theirs.m) < 1e-6 * ours.step
        assert norm(ours.covariance - theirs.C) < 1e-6 * norm(theirs.C)
        axes = ours.moves(np.eye(n)) / ours.step
        assert norm(axes.T @ axes - theirs.root @ theirs.root.T) < 1e-6 * norm(theirs.C)
    assert deviations(ours) == pytest.approx(
        theirs.sigma * np.sqrt(np.diag(theirs.C)), abs=0, rel=1e-6
    )


@pytest.mark.parametrize("step", [0.5, 1.0, 1.3, 1.45, 1.6, 1.75, 1.9, 2.2])
def test_a_long_first_move_stays_out_of_the_path(step):
    ours, theirs = Gaussian(np.zeros(4), 1.0, np.zeros(4)), Tutorial(np.zeros(4), 1.0, 8)
    for model in (ours, theirs):
        model.update(np.full((8, 4), step * 0.6))
    assert ours.covariance == pytest.approx(theirs.C)


def test_pycma_learns_the_same_from_the_same_samples():
    rng, start = np.random.default_rng(0), np.ones(3)
    options = {"popsize": 30, "verbose": -9, "randn": lambda *shape: rng.standard_normal(shape)}
    ours, theirs = Gaussian(start, 1.0, np.zeros(3)), cma.CMAEvolutionStrategy(start, 1.0, options)
    # pycma has tuned these two since the tutorial.
    rates = Tutorial(start, 1.0, 30)
    theirs.adapt_sigma.cs, theirs.adapt_sigma.damps = rates.c_s, rates.d_s
    for _ in range(5):
        x = ranked(np.array(theirs.ask()))
        theirs.tell(list(x), list(range(30)))
        ours.update(x)
        assert ours.mean == pytest.approx(theirs.mean, abs=0.01)
        assert ours.step == pytest.approx(theirs.sigma, rel=0.01)
        assert ours.covariance == pytest.approx(theirs.sm.C, abs=0.01)


def test_gaussian_learns_the_inverse_hessian():
    rng, hessian = np.random.default_rng(0), np.array([[505.0, 495], [495, 505]])  # 1000 and 10
    model = Gaussian(np.ones(2), 1.0, np.zeros(2))
    for _ in range(30):
        x = model.mean + model.moves(rng.standard_normal((20, 2)))
        model.update(x[np.argsort(((x @ hessian) * x).sum(axis=1))])
    low, high = sorted(np.linalg.eigvals(model.covariance @ hessian).real)
    assert high < 5 * low  # from 100


def test_a_deviation_stays_above_its_floor():
    model = Gaussian(np.zeros(2), 0.01, np.array([0.3, 0]))
    model.update(model.mean + model.moves(np.random.default_rng(0).standard_normal((6, 2))))
    assert deviations(model) == pytest.approx([0.3, 0.01], abs=0.005)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("direction", [[0, 0], [1, 1]])
def test_samples_on_a_point_or_a_line_leave_it_usable(direction):
    model = Gaussian(np.zeros(2), 1.0, np.zeros(2))
    for _ in range(3):
        model.update(np.outer(np.linspace(-1, 1, 200), direction))
    axes = model.moves(np.eye(2) / model.step)
    assert np.isfinite(axes).all() and (model._root.diagonal() > 0).all()
