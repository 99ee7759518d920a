"""G01 to G24, from Liang et al., "Problem Definitions and Evaluation Criteria for the CEC 2006
Special Session on Constrained Real-Parameter Optimization" (2006): "the report"."""

from functools import partial
from math import inf

from cgo.errors import InputError, choices
from cgo.problems.cec2006 import g01_g13, g14_g24
from cgo.problems.cec2006.optima import best_known
from cgo.space.problem import CompiledProblem

Pairs = list[tuple[float, float]]

_AT_MOST_ZERO: Pairs = [(-inf, 0)]
_ZERO: Pairs = [(0, 0)]

# fmt: off
_G16_BOUNDS: Pairs = [
    (704.4148, 906.3855), (68.6, 288.88), (0, 134.75), (193, 287.0966), (25, 84.1988),
]
_G16_Y: Pairs = [
    (213.1, 405.23), (17.505, 1053.6667), (11.275, 35.03), (214.228, 665.585), (7.458, 584.463),
    (0.961, 265.916), (1.612, 7.046), (0.146, 0.222), (107.99, 273.366), (922.693, 1286.105),
    (926.832, 1444.046), (18.766, 537.141), (1072.163, 3247.039), (8961.448, 26844.086),
    (0.063, 0.386), (71084.33, 140000), (2802713, 12146108),
]
_G17_BOUNDS: Pairs = [(0, 400), (0, 1000), (340, 420), (340, 420), (-1000, 1000), (0, 0.5236)]
_G21_BOUNDS: Pairs = [(0, 1000), (0, 40), (0, 40), (100, 300), (6.3, 6.7), (5.9, 6.4), (4.5, 6.25)]
_G22_BOUNDS: Pairs = [
    (0, 20000), *[(0, 1e6)] * 3, *[(0, 4e7)] * 3, (100, 299.99), (100, 399.99), (100.01, 300),
    (100, 400), (100, 600), *[(0, 500)] * 3, (0.01, 300), (0.01, 400), *[(-4.7, 6.25)] * 5,
]
_G23_BOUNDS: Pairs = [
    (0, 300), (0, 300), (0, 100), (0, 200), (0, 100), (0, 300), (0, 100), (0, 200), (0.01, 0.03),
]
# fmt: on

# Kernel, bounds, intervals. A two-sided constraint is one interval.
_PROBLEMS = {
    "G01": (g01_g13.g01, [(0, 1)] * 9 + [(0, 100)] * 3 + [(0, 1)], _AT_MOST_ZERO * 9),
    "G02": (g01_g13.g02, [(0, 10)] * 20, _AT_MOST_ZERO * 2),
    "G03": (g01_g13.g03, [(0, 1)] * 10, _ZERO),
    "G04": (g01_g13.g04, [(78, 102), (33, 45)] + [(27, 45)] * 3, [(0, 92), (90, 110), (20, 25)]),
    "G05": (g01_g13.g05, [(0, 1200)] * 2 + [(-0.55, 0.55)] * 2, [(-0.55, 0.55), *_ZERO * 3]),
    "G06": (g01_g13.g06, [(13, 100), (0, 100)], _AT_MOST_ZERO * 2),
    "G07": (g01_g13.g07, [(-10, 10)] * 10, _AT_MOST_ZERO * 8),
    "G08": (g01_g13.g08, [(0, 10)] * 2, _AT_MOST_ZERO * 2),
    "G09": (g01_g13.g09, [(-10, 10)] * 7, _AT_MOST_ZERO * 4),
    "G10": (g01_g13.g10, [(100, 1e4)] + [(1000, 1e4)] * 2 + [(10, 1000)] * 5, _AT_MOST_ZERO * 6),
    "G11": (g01_g13.g11, [(-1, 1)] * 2, _ZERO),
    "G12": (g01_g13.g12, [(0, 10)] * 3, _AT_MOST_ZERO),
    "G13": (g01_g13.g13, [(-2.3, 2.3)] * 2 + [(-3.2, 3.2)] * 3, _ZERO * 3),
    "G14": (g14_g24.g14, [(0, 10)] * 10, _ZERO * 3),
    "G15": (g14_g24.g15, [(0, 10)] * 3, _ZERO * 2),
    "G16": (g14_g24.g16, _G16_BOUNDS, _AT_MOST_ZERO * 4 + _G16_Y),
    "G17": (g14_g24.g17, _G17_BOUNDS, _ZERO * 4),
    "G18": (g14_g24.g18, [(-10, 10)] * 8 + [(0, 20)], _AT_MOST_ZERO * 13),
    "G19": (g14_g24.g19, [(0, 10)] * 15, _AT_MOST_ZERO * 5),
    "G20": (g14_g24.g20, [(0, 10)] * 24, _AT_MOST_ZERO * 6 + _ZERO * 14),
    "G21": (g14_g24.g21, _G21_BOUNDS, _AT_MOST_ZERO + _ZERO * 5),
    "G22": (g14_g24.g22, _G22_BOUNDS, _AT_MOST_ZERO + _ZERO * 19),
    "G23": (g14_g24.g23, _G23_BOUNDS, _AT_MOST_ZERO * 2 + _ZERO * 4),
    "G24": (g14_g24.g24, [(0, 3), (0, 4)], _AT_MOST_ZERO * 2),
}


def problem(name: str) -> CompiledProblem:
    if name not in _PROBLEMS:
        raise InputError(f"name={name}: not a CEC2006 problem; {choices(name, _PROBLEMS)}")
    return CompiledProblem(
        *_PROBLEMS[name],
        best_known=partial(best_known, name),
        solved_tolerance=1e-6 if name in ("G08", "G13") else 1e-5,
    )
