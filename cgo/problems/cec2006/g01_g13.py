"""G01 to G13. Variables keep the report's numbers; `value` is (f, then the constraints)."""

import math

import numpy as np

from cgo.arrays import Floats
from cgo.kernels.jit import inline, kernel

# Taylor's series of (sin r - r) / r**3 in r**2, highest power first: exact to 2e-18 at pi / 2.
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, 0, -1))


@inline
def _sine(angle: float) -> float:
    """For |angle| <= pi / 2. Unlike a call to the C library, it lets its loop vectorise."""
    square = angle * angle
    series = 0.0
    for k in range(0, 10, 2):  # two terms a step halve the chain of dependent operations
        series = series * square**2 + (_SINE_SERIES[k] * square + _SINE_SERIES[k + 1])
    return angle + angle * square * series


@inline
def _sine_of_turns(turns: float) -> float:
    """sin(2 pi turns), by an exact reduction to a quarter turn."""
    part = turns - np.rint(turns)
    return _sine(2 * math.pi * math.copysign(min(abs(part), 0.5 - abs(part)), part))


@kernel
def g01(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12, x13 = points[row, :13]
        value = values[row]
        value[0] = (
            5 * (x1 + x2 + x3 + x4)
            - 5 * (x1**2 + x2**2 + x3**2 + x4**2)
            - (x5 + x6 + x7 + x8 + x9 + x10 + x11 + x12 + x13)
        )
        value[1] = 2 * x1 + 2 * x2 + x10 + x11 - 10
        value[2] = 2 * x1 + 2 * x3 + x10 + x12 - 10
        value[3] = 2 * x2 + 2 * x3 + x11 + x12 - 10
        value[4] = -8 * x1 + x10
        value[5] = -8 * x2 + x11
        value[6] = -8 * x3 + x12
        value[7] = -2 * x4 - x5 + x10
        value[8] = -2 * x6 - x7 + x11
        value[9] = -2 * x8 - x9 + x12


def g02(points: Floats, values: Floats) -> None:
    _g02(points, values, np.empty(points.shape))


@kernel
def _g02(points: Floats, values: Floats, squared_cosines: Floats) -> None:
    # The cosines take most of the time, so they get one long loop that vectorises.
    for index in range(points.size):
        angle = points.flat[index]
        nearest_zero = (np.floor(angle * (1 / math.pi)) + 0.5) * math.pi
        squared_cosines.flat[index] = _sine(angle - nearest_zero) ** 2
    for row in range(len(points)):
        fourth_powers, squares, weighted, product, total = 0.0, 1.0, 0.0, 1.0, 0.0
        for i in range(20):
            x = points[row, i]
            fourth_powers += squared_cosines[row, i] ** 2
            squares *= squared_cosines[row, i]
            weighted += (i + 1) * x**2
            product *= x
            total += x
        values[row, 0] = -abs(fourth_powers - 2 * squares) / np.sqrt(weighted)
        values[row, 1] = 0.75 - product
        values[row, 2] = total - 7.5 * 20


@kernel
def g03(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        product, squares = 1.0, 0.0
        for i in range(10):
            product *= points[row, i]
            squares += points[row, i] ** 2
        values[row, 0] = -1e5 * product  # sqrt(n) ** n
        values[row, 1] = squares - 1


@kernel
def g04(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x1, x2, x3, x4, x5 = points[row, :5]
        value = values[row]
        value[0] = 5.3578547 * x3**2 + 0.8356891 * x1 * x5 + 37.293239 * x1 - 40792.141
        value[1] = 85.334407 + 0.0056858 * x2 * x5 + 0.0006262 * x1 * x4 - 0.0022053 * x3 * x5
        value[2] = 80.51249 + 0.0071317 * x2 * x5 + 0.0029955 * x1 * x2 + 0.0021813 * x3**2
        value[3] = 9.300961 + 0.0047026 * x3 * x5 + 0.0012547 * x1 * x3 + 0.0019085 * x3 * x4


@kernel
def g05(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x1, x2, x3, x4 = points[row, :4]
        value = values[row]
        value[0] = 3 * x1 + 0.000001 * x1**3 + 2 * x2 + (0.000002 / 3) * x2**3
        value[1] = x3 - x4
        # The bounds keep every angle within 1.35.
        value[2] = 1000 * _sine(-x3 - 0.25) + 1000 * _sine(-x4 - 0.25) + 894.8 - x1
        value[3] = 1000 * _sine(x3 - 0.25) + 1000 * _sine(x3 - x4 - 0.25) + 894.8 - x2
        value[4] = 1000 * _sine(x4 - 0.25) + 1000 * _sine(x4 - x3 - 0.25) + 1294.8


@kernel
def g06(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x1, x2 = points[row, :2]
        value = values[row]
        value[0] = (x1 - 10) ** 3 + (x2 - 20) ** 3
        value[1] = -((x1 - 5) ** 2) - (x2 - 5) ** 2 + 100
        value[2] = (x1 - 6) ** 2 + (x2 - 5) ** 2 - 82.81


@kernel
def g07(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = points[row, :10]
        value = values[row]
        value[0] = (
            (x1**2 + x2**2 + x1 * x2 - 14 * x1 - 16 * x2)
            + ((x3 - 10) ** 2 + 4 * (x4 - 5) ** 2 + (x5 - 3) ** 2 + 2 * (x6 - 1) ** 2)
            + (5 * x7**2 + 7 * (x8 - 11) ** 2 + 2 * (x9 - 10) ** 2 + (x10 - 7) ** 2 + 45)
        )
        value[1] = -105 + 4 * x1 + 5 * x2 - 3 * x7 + 9 * x8
        value[2] = 10 * x1 - 8 * x2 - 17 * x7 + 2 * x8
        value[3] = -8 * x1 + 2 * x2 + 5 * x9 - 2 * x10 - 12
        value[4] = 3 * (x1 - 2) ** 2 + 4 * (x2 - 3) ** 2 + 2 * x3**2 - 7 * x4 - 120
        value[5] = 5 * x1**2 + 8 * x2 + (x3 - 6) ** 2 - 2 * x4 - 40
        value[6] = x1**2 + 2 * (x2 - 2) ** 2 - 2 * x1 * x2 + 14 * x5 - 6 * x6
        value[7] = 0.5 * (x1 - 8) ** 2 + 2 * (x2 - 4) ** 2 + 3 * x5**2 - x6 - 30
        value[8] = -3 * x1 + 6 * x2 + 12 * (x9 - 8) ** 2 - 7 * x10


@kernel
def g08(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x1, x2 = points[row, :2]
        value = values[row]
        value[0] = -(_sine_of_turns(x1) ** 3) * _sine_of_turns(x2) / (x1**3 * (x1 + x2))
        value[1] = x1**2 - x2 + 1
        value[2] = 1 - x1 + (x2 - 4) ** 2


@kernel
def g09(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x1, x2, x3, x4, x5, x6, x7 = points[row, :7]
        value = values[row]
        value[0] = ((x1 - 10) ** 2 + 5 * (x2 - 12) ** 2 + x3**4 + 3 * (x4 - 11) ** 2) + (
            10 * x5**6 + 7 * x6**2 + x7**4 - 4 * x6 * x7 - 10 * x6 - 8 * x7
        )
        value[1] = -127 + 2 * x1**2 + 3 * x2**4 + x3 + 4 * x4**2 + 5 * x5
        value[2] = -282 + 7 * x1 + 3 * x2 + 10 * x3**2 + x4 - x5
        value[3] = -196 + 23 * x1 + x2**2 + 6 * x6**2 - 8 * x7
        value[4] = 4 * x1**2 + x2**2 - 3 * x1 * x2 + 2 * x3**2 + 5 * x6 - 11 * x7


@kernel
def g10(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x1, x2, x3, x4, x5, x6, x7, x8 = points[row, :8]
        value = values[row]
        value[0] = x1 + x2 + x3
        value[1] = -1 + 0.0025 * (x4 + x6)
        value[2] = -1 + 0.0025 * (x5 + x7 - x4)
        value[3] = -1 + 0.01 * (x8 - x5)
        value[4] = -x1 * x6 + 833.33252 * x4 + 100 * x1 - 83333.333
        value[5] = -x2 * x7 + 1250 * x5 + x2 * x4 - 1250 * x4
        value[6] = -x3 * x8 + 1250000 + x3 * x5 - 2500 * x5


@kernel
def g11(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x1, x2 = points[row, :2]
        values[row, 0] = x1**2 + (x2 - 1) ** 2
        values[row, 1] = x2 - x1**2


@kernel
def g12(points: Floats, values: Floats) -> None:
    """Of the 9**3 spheres only the nearest matters."""
    for row in range(len(points)):
        to_middle = to_nearest = 0.0
        for i in range(3):
            x = points[row, i]
            to_middle += (x - 5) ** 2
            to_nearest += (x - min(max(np.rint(x), 1.0), 9.0)) ** 2
        values[row, 0] = -(100 - to_middle) / 100
        values[row, 1] = to_nearest - 0.0625


@kernel
def g13(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x1, x2, x3, x4, x5 = points[row, :5]
        value = values[row]
        value[0] = np.exp(x1 * x2 * x3 * x4 * x5)
        value[1] = x1**2 + x2**2 + x3**2 + x4**2 + x5**2 - 10
        value[2] = x2 * x3 - 5 * x4 * x5
        value[3] = x1**3 + x2**3 + 1
