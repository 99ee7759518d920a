"""The standard problems of Bayesian optimisation, with noisy and mixed versions.

The formulas and optima are from memory, and the tests check most optima with SciPy. A function
whose optimum lies at the centre of its box is shifted at random.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy import cos, exp, pi, sin

import cgo
from cgo.arrays import Floats
from cgo.problems import cec2006, engineering
from cgo.space.problem import BaseProblem

_HARTMANN_DEPTHS = np.array([1.0, 1.2, 3.0, 3.2])
_HARTMANN = {  # the wells' steepness, and their places times 10,000
    3: (
        [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
    ),
    6: (
        [
            [10, 3, 17, 3.5, 1.7, 8],
            [0.05, 10, 17, 0.1, 8, 14],
            [3, 3.5, 1.7, 10, 17, 8],
            [17, 8, 0.05, 10, 0.1, 14],
        ],
        [
            [1312, 1696, 5569, 124, 8283, 5886],
            [2329, 4135, 8307, 3736, 1004, 9991],
            [2348, 1451, 3522, 2883, 3047, 6650],
            [4047, 8828, 8732, 5743, 1091, 381],
        ],
    ),
}
_SHEKEL_PLACES = np.tile([[4, 4], [1, 1], [8, 8], [6, 6], [3, 7]], 2)
_SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4])


def branin(x: Floats) -> float:
    valley = x[1] - 5.1 / (4 * pi**2) * x[0] ** 2 + 5 / pi * x[0] - 6
    return valley**2 + 10 * (1 - 1 / (8 * pi)) * cos(x[0]) + 10


def camel(x: Floats) -> float:
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + 4 * (b**2 - 1) * b**2


def goldstein_price(x: Floats) -> float:
    s, t = x[0] + x[1], 2 * x[0] - 3 * x[1]
    return (1 + (s + 1) ** 2 * (19 - 14 * s + 3 * s**2)) * (30 + t**2 * (18 - 16 * t + 3 * t**2))


def hartmann(x: Floats) -> float:
    steepness, places = map(np.array, _HARTMANN[len(x)])
    return -_HARTMANN_DEPTHS @ exp(-(steepness * (x - places / 1e4) ** 2).sum(axis=1))


def shekel(x: Floats) -> float:
    return -(1 / (((x - _SHEKEL_PLACES) ** 2).sum(axis=1) + _SHEKEL_WIDTHS)).sum()


def ackley(x: Floats) -> float:
    return 20 + np.e - 20 * exp(-0.2 * np.sqrt((x**2).mean())) - exp(cos(2 * pi * x).mean())


def levy(x: Floats) -> float:
    w = x / 4
    last = w[-1] ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)
    return sin(pi * w[0]) ** 2 + w[:-1] ** 2 @ (1 + 10 * sin(pi * w[:-1] + 1) ** 2) + last


def michalewicz(x: Floats) -> float:
    return -sin(x) @ sin(np.arange(1, len(x) + 1) * x**2 / pi) ** 20


def rastrigin(x: Floats) -> float:
    return (x**2 + 10 - 10 * cos(2 * pi * x)).sum()


def styblinski_tang(x: Floats) -> float:
    return (x**4 - 16 * x**2 + 5 * x).sum() / 2


def rosenbrock(x: Floats) -> float:
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()


def gramacy(x: Floats) -> tuple[Any, ...]:
    return x.sum(), 1.5 - x[0] - 2 * x[1] - sin(2 * pi * (x[0] ** 2 - 2 * x[1])) / 2, x @ x - 1.5


def gardner(x: Floats) -> tuple[Any, ...]:
    return sin(x[0]) + x[1], sin(x[0]) * sin(x[1]) + 0.95


def three_branins(x: Floats) -> float:
    """Each category has another slope and offset, and the last two mirror a variable."""
    kind, mirrored = int(x[2]), np.array([5 - x[0], x[1]])
    return (1.0, 0.5, 2.0)[kind] * branin(mirrored if kind else x) + (2.0, 4.0, 0.0)[kind]


class Formula(BaseProblem):
    """A function of one point, which may also return constraints that must be at most 0. With
    `shifts`, the seed moves it by whole numbers or parts, of up to 0.3 of each range."""

    def __init__(
        self,
        function: Callable[[Floats], Any],
        bounds: Sequence[Any],
        optimum: float,
        seed: int,
        shifts: bool = False,
    ) -> None:
        super().__init__(list(bounds), best_known=optimum)
        space, self._function = self.space, function
        self.intervals = np.tile([-np.inf, 0.0], (np.size(function(space.lower)) - 1, 1))
        parts = np.random.default_rng(seed).uniform(-0.3, 0.3, space.dimension) * shifts
        shift = parts * (space.upper - space.lower)
        self._shift = np.where(space.integer, shift.round(), shift)

    def evaluate(self, points: Floats) -> Floats:
        x = points[:, : self.space.dimension] - self._shift
        return np.array([np.atleast_1d(self._function(each)) for each in x], float)


def _built_in(make: Callable[[str], BaseProblem], name: str, seed: int) -> BaseProblem:
    return make(name)


_shifted = partial(partial, Formula, shifts=True)
_plain = partial(partial, Formula)
_BRANIN_BOX, _BRANIN_LEAST = [(-5, 10), (0, 15)], 5 / (4 * pi)
# Each makes its problem from a seed.
PROBLEMS: dict[str, Callable[[int], BaseProblem]] = {
    "Branin": _plain(branin, _BRANIN_BOX, _BRANIN_LEAST),
    "six-hump camel": _shifted(camel, [(-3, 3), (-2, 2)], -1.031628453),
    "Goldstein-Price": _plain(goldstein_price, [(-2, 2)] * 2, 3.0),
    "Hartmann 3": _plain(hartmann, [(0, 1)] * 3, -3.862779787),
    "Hartmann 6": _plain(hartmann, [(0, 1)] * 6, -3.322368011),
    "Shekel": _shifted(shekel, [(0, 10)] * 4, -10.153199679),
    "Ackley 2": _shifted(ackley, [(-32.768, 32.768)] * 2, 0.0),
    "Ackley 5": _shifted(ackley, [(-10, 10)] * 5, 0.0),
    "Levy 2": _shifted(levy, [(-10, 10)] * 2, 0.0),
    "Levy 5": _shifted(levy, [(-10, 10)] * 5, 0.0),
    "Michalewicz 2": _plain(michalewicz, [(0, pi)] * 2, -1.801303410),
    "Michalewicz 5": _plain(michalewicz, [(0, pi)] * 5, -4.687658179),
    "Rastrigin 3": _shifted(rastrigin, [(-5.12, 5.12)] * 3, 0.0),
    "Styblinski-Tang 4": _plain(styblinski_tang, [(-5, 5)] * 4, -156.664662815),
    "Rosenbrock 4": _plain(rosenbrock, [(-5, 10)] * 4, 0.0),
    "Gramacy": _plain(gramacy, [(0, 1)] * 2, 0.599788052),
    "Gardner": _plain(gardner, [(0, 6)] * 2, np.arcsin(0.95) - 1),
    "G08": partial(_built_in, cec2006.problem, "G08"),
    "G24": partial(_built_in, cec2006.problem, "G24"),
    "tension spring": partial(_built_in, engineering.problem, "tension-spring"),
    "mixed Ackley 4": _shifted(ackley, [cgo.Integer(-10, 10)] * 2 + [(-10, 10)] * 2, 0.0),
    "mixed Levy 4": _shifted(levy, [cgo.Integer(-10, 10)] * 2 + [(-10, 10)] * 2, 0.0),
    "three Branins": _plain(three_branins, [*_BRANIN_BOX, cgo.Category(3)], 2 * _BRANIN_LEAST),
}
NOISY = ("Branin", "Hartmann 3", "Hartmann 6", "Levy 2")
