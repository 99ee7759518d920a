"""`cgo.least_squares` beside DFO-LS and SciPy's `least_squares`. Needs the extra `benchmark`.

Each budget is a run of its own. A fit is solved by a point whose true sum of squares is near the
least. The table counts any evaluated point, and in brackets the point that is returned.
"""

import argparse
import csv
import math
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

import cgo
from cgo.arrays import Floats
from cgo.errors import InputError
from cgo.problems.cutest import Cutest
from cgo.problems.extras import imported
from pipelines.benchmark.arguments import whole_number

_TIMES = np.linspace(0, 10, 100)
_NOISE = 0.01  # of each residual


class Posed(NamedTuple):
    """A fit, which is solved where the sum of squares is at most `goal`."""

    residuals: Callable[[Floats], Floats]
    bounds: Floats
    x0: Floats
    goal: float


class _Over(BaseException):
    """Ends a run at its budget, or early to save time. No solver catches it."""


@dataclass(frozen=True)
class Fit:
    """A run of `budget` (n + 1) evaluations. With `restarts`, a peer that ends starts again from a
    random point."""

    name: str
    make: Callable[[], Posed]
    budget: int
    seed: int
    noise: float = 0.0
    restarts: bool = False

    def score(self, solver: str = "auto") -> float:
        return float(self.run(solver)[1])

    def run(self, solver: str = "auto") -> tuple[bool, bool]:
        """Whether any evaluated point solves the fit, and whether the returned one does."""
        simulator = _Simulator(self)
        _, bounds, x, goal = posed = simulator.posed
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            if solver in PEERS:
                x = self._with_peer(PEERS[solver], simulator)
            else:
                options: dict[str, Any] = {"max_evals": simulator.left, "seed": self.seed}
                try:
                    x = cgo.least_squares(simulator, bounds, x0=x, case=solver, **options).x
                except _Over:
                    x = simulator.best
            return simulator.is_solved, bool((posed.residuals(x) ** 2).sum() <= goal)

    def _with_peer(self, peer: Callable[..., None], simulator: "_Simulator") -> Floats:
        """Both peers return the point with the lowest sum that they were shown."""
        _, bounds, start, _ = simulator.posed
        random = np.random.default_rng([self.seed, 1, zlib.crc32(self.name.encode())])
        with suppress(_Over):
            while True:
                with suppress(ValueError, np.linalg.LinAlgError):  # at values that overflow
                    peer(simulator, start, bounds, self)
                if not self.restarts:
                    break
                start = random.uniform(bounds[:, 0], bounds[:, 1])
        return simulator.best


class _Simulator:
    """A fit's residuals as a solver sees them. `best` has the lowest sum that was shown."""

    def __init__(self, fit: Fit) -> None:
        self.posed, self._noise = fit.make(), fit.noise
        self.left = fit.budget * (len(self.posed.x0) + 1)
        self.best, self._least, self.is_solved = self.posed.x0, math.inf, False
        self._random = np.random.default_rng([fit.seed, zlib.crc32(fit.name.encode())])

    def __call__(self, x: Floats) -> Floats:
        # Under noise a later point may look better and be worse, so such a run goes on to its end.
        if not self.left or (self.is_solved and not self._noise):
            raise _Over
        true, self.left = self.posed.residuals(x), self.left - 1
        self.is_solved |= bool(true @ true <= self.posed.goal)
        shown = true * (1 + self._noise * self._random.standard_normal(len(true)))
        if (total := float(shown @ shown)) < self._least:
            self.best, self._least = x.copy(), total
        return shown


def _dfols(simulator: _Simulator, start: Floats, bounds: Floats, fit: Fit) -> None:
    """It is told of noise. The fits with restarts have tight bounds, by which it then scales."""
    options: dict[str, Any] = {"objfun_has_noise": fit.noise > 0, "do_logging": False}
    options["maxfun"] = simulator.left + 1
    if fit.restarts:
        options["scaling_within_bounds"] = True
    else:  # its usual first radius, unless the bounds have no room for that
        options["rhobeg"] = min(0.1 * max(np.abs(start).max(), 1), np.ptp(bounds, axis=1).min() / 2)
    np.random.seed(fit.seed)
    imported("dfols").solve(simulator, start.copy(), bounds=bounds.clip(-1e20, 1e20).T, **options)


def _scipy(simulator: _Simulator, start: Floats, bounds: Floats, fit: Fit) -> None:
    scipy.optimize.least_squares(simulator, start, bounds=bounds.T, x_scale="jac", max_nfev=10**6)


PEERS = {"dfo-ls": _dfols, "scipy": _scipy}


def _system(name: str, goal: float) -> Posed:
    """One of CUTEst's systems, with its equalities read as residuals."""
    problem = Cutest(name)
    assert problem.x0 is not None
    lower, upper = problem.intervals.T

    def residuals(x: Floats) -> Floats:
        return (problem.evaluate(x[None])[0, 1:] - upper)[lower == upper]

    bounds = np.column_stack([problem.space.lower, problem.space.upper])
    return Posed(residuals, bounds, problem.x0, goal)


def cutest(noise: float, budget: int, seed: int) -> Iterator[Fit]:
    """60 systems from their own starts. In the list, `start` is the sum of squares there, and
    `target` is where SciPy's `least_squares` ends with exact derivatives."""
    with Path(__file__).with_name("cutest-fits.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        start, target = float(row["start"]), float(row["target"])
        make = partial(_system, row["problem"], target + 1e-5 * (start - target))
        yield Fit(row["problem"], make, budget, seed, noise)


def _wave(height: Floats, frequency: Floats, phase: Floats) -> Floats:
    return height * np.sin(frequency * _TIMES + phase)


def _ringing(height: Floats, frequency: Floats, phase: Floats, decay: Floats) -> Floats:
    return _wave(height, frequency, phase) * np.exp(-decay * _TIMES)


def _gaussian(height: Floats, place: Floats, width: Floats) -> Floats:
    return height * np.exp(-(((_TIMES - place) / width) ** 2) / 2)


def _lorentzian(height: Floats, place: Floats, width: Floats) -> Floats:
    return height / (1 + ((_TIMES - place) / width) ** 2)


_WAVE = [(0.2, 3.0), (0.5, 10.0), (-math.pi, math.pi)]
_PEAK = [(0.2, 3.0), (0.0, 10.0), (0.1, 1.0)]
# Each curve is a sum of so many terms, whose parameters have these bounds.
CURVES: dict[str, tuple[Callable[..., Floats], int, list[tuple[float, float]]]] = {
    "one wave": (_wave, 1, _WAVE),
    "two waves": (_wave, 2, _WAVE),
    "two damped waves": (_ringing, 2, [*_WAVE, (0, 0.5)]),
    "three Gaussian peaks": (_gaussian, 3, _PEAK),
    "four Lorentzian peaks": (_lorentzian, 4, _PEAK),
}


def _curve(kind: str, instance: int) -> Posed:
    """Data with errors of 0.05 about a random curve, and a random start. The goal is within 1% of
    the minimum that lies nearest the true curve."""
    term, count, ranges = CURVES[kind]
    random = np.random.default_rng([instance, zlib.crc32(kind.encode())])
    bounds = np.array(ranges * count)

    def curve(x: Floats) -> Floats:
        return term(*x.reshape(count, -1).T[:, :, None]).sum(axis=0)

    true = bounds[:, 0] + np.ptp(bounds, axis=1) * random.uniform(0.1, 0.9, len(bounds))
    data = curve(true) + 0.05 * random.standard_normal(len(_TIMES))
    least = 2 * scipy.optimize.least_squares(lambda x: curve(x) - data, true, bounds=bounds.T).cost
    return Posed(lambda x: curve(x) - data, bounds, random.uniform(*bounds.T), 1.01 * least)


def several_minima(budget: int, seed: int, instances: int = 8) -> Iterator[Fit]:
    for kind, instance in product(CURVES, range(instances * seed, instances * (seed + 1))):
        make = partial(_curve, kind, instance)
        yield Fit(f"{kind} {instance}", make, budget, instance, restarts=True)


GROUPS: dict[str, tuple[Callable[[int, int], Iterator[Fit]], tuple[int, ...]]] = {
    "exact": (partial(cutest, 0.0), (5, 15, 50)),
    "noise": (partial(cutest, _NOISE), (5, 15, 50)),
    "minima": (several_minima, (15, 50, 150)),
}


def line(group: str, solver: str, seed: int) -> str:
    fits, budgets = GROUPS[group]
    counts = [np.sum([fit.run(solver) for fit in fits(each, seed)], axis=0) for each in budgets]
    return f"{solver:8}" + " / ".join(f"{seen} ({returned})" for seen, returned in counts)


def main() -> None:
    parser = argparse.ArgumentParser("python -m pipelines.benchmark.fits", description=__doc__)
    solvers = ["auto", *PEERS]
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=GROUPS)
    parser.add_argument("--solvers", nargs="+", choices=solvers, default=solvers)
    parser.add_argument("--seed", type=whole_number(0), default=1, help="`auto` was not tuned on 1")
    given = parser.parse_args()
    try:
        for group in given.groups:
            fits, budgets = GROUPS[group]
            count, within = len(list(fits(1, given.seed))), " / ".join(map(str, budgets))
            print(f"{group}: solved of {count}, within {within} times (n + 1) evaluations")
            for solver in given.solvers:
                print(line(group, solver, given.seed), flush=True)
    except InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
