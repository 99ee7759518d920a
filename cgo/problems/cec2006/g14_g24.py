"""G14 to G24. Variables keep the report's numbers; `value` is (f, then the constraints)."""

import numpy as np

from cgo.arrays import Floats
from cgo.kernels.jit import kernel

_G14_C = (-6.089, -17.164, -34.054, -5.914, -24.721, -14.986, -24.1, -10.708, -26.662, -22.179)


@kernel
def g14(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x1, x2, x3, x4, x5, x6, x7, x8, x9, x10 = x = points[row, :10]
        value = values[row]
        total = x.sum()
        value[0] = 0.0
        for i in range(10):
            value[0] += x[i] * (_G14_C[i] + np.log(x[i] / total))
        value[1] = x1 + 2 * x2 + 2 * x3 + x6 + x10 - 2
        value[2] = x4 + 2 * x5 + x6 + x7 - 1
        value[3] = x3 + x7 + x8 + 2 * x9 + x10 - 1


@kernel
def g15(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x1, x2, x3 = points[row, :3]
        value = values[row]
        value[0] = 1000 - x1**2 - 2 * x2**2 - x3**2 - x1 * x2 - x1 * x3
        value[1] = x1**2 + x2**2 + x3**2 - 25
        value[2] = 8 * x1 + 14 * x2 + 7 * x3 - 56


@kernel
def g16(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x1, x2, x3, x4, x5 = points[row, :5]
        value = values[row]
        y1 = x2 + x3 + 41.6
        y2 = 12.5 / (0.024 * x4 - 4.62) + 12
        c2 = 0.0003535 * x1**2 + 0.5311 * x1 + 0.08705 * y2 * x1
        y3 = c2 / (0.052 * x1 + 78 + 0.002377 * y2 * x1)
        y4 = 19 * y3
        c4 = 0.04782 * (x1 - y3) + 0.1956 * (x1 - y3) ** 2 / x2 + 0.6376 * y4 + 1.594 * y3
        y5 = (x1 - y3 - y4) * (0.950 - c4 / (100 * x2))
        y6 = x1 - y5 - y4 - y3
        c8 = (y5 + y4) * 0.995
        y7 = c8 / y1
        y8 = c8 / 3798
        y9 = 96.82 / (y7 - 0.0663 * y7 / y8 - 0.3153) + 0.321 * y1
        y10 = 1.29 * y5 + 1.258 * y4 + 2.29 * y3 + 1.71 * y6
        y11 = 1.71 * x1 - 0.452 * y4 + 0.580 * y3
        c12 = 0.995 * y10 + 1998
        y12 = 12.3 / 752.3 * x1 + (1.75 * y2) * (0.995 * x1) / c12
        y13 = c12 - 1.75 * y2
        y14 = 3623 + 64.4 * x2 + 58.4 * x3 + 146312 / (y9 + x5)
        y15 = y13 / (0.995 * y10 + 60.8 * x2 + 48 * x4 - 0.1121 * y14 - 5095)
        y16 = 148000 - 331000 * y15 + 40 * y13 - 61 * y15 * y13
        y17 = 14130000 - 1328 * y10 - 531 * y11 + (2324 * y10 - 28740000 * y2) / c12
        c15 = y13 / y15 - y13 / 0.52
        c16 = 1.104 - 0.72 * y15
        value[0] = (0.000117 * y14 + 0.1365 + 0.00002358 * y13 + 0.000001502 * y16) + (
            0.0321 * y12 + 0.004324 * y5 + 0.0001 * c15 / c16 + 37.48 * y2 / c12 - 5.843e-7 * y17
        )
        value[1] = 0.28 / 0.72 * y5 - y4
        value[2] = x3 - 1.5 * x2
        value[3] = 3496 * y2 / c12 - 21
        value[4] = 110.6 + y1 - 62212 / (y9 + x5)
        limited = (y1, y2, y3, y4, y5, y6, y7, y8, y9, y10, y11, y12, y13, y14, y15, y16, y17)
        for i in range(17):
            value[5 + i] = limited[i]


@kernel
def g17(points: Floats, values: Floats) -> None:
    """The report prints prices on x1 and x2, but its optimum prices what h1 and h2 set them to."""
    for row in range(len(points)):
        x1, x2, x3, x4, x5, x6 = points[row, :6]
        value = values[row]
        mutual = x3 * x4 / 131.078
        own3, own4 = 0.90798 * x3**2 / 131.078, 0.90798 * x4**2 / 131.078
        first = 300 - mutual * np.cos(1.48477 - x6) + own3 * np.cos(1.47588)
        second = -mutual * np.cos(1.48477 + x6) + own4 * np.cos(1.47588)
        value[0] = (30 + (x1 >= 300)) * first + (28 + (x2 >= 100) + (x2 >= 200)) * second
        value[1] = first - x1
        value[2] = second - x2
        value[3] = -x5 - mutual * np.sin(1.48477 + x6) + own4 * np.sin(1.47588)
        value[4] = 200 - mutual * np.sin(1.48477 - x6) + own3 * np.sin(1.47588)


@kernel
def g18(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x1, x2, x3, x4, x5, x6, x7, x8, x9 = points[row, :9]
        value = values[row]
        value[0] = -0.5 * (x1 * x4 - x2 * x3 + x3 * x9 - x5 * x9 + x5 * x8 - x6 * x7)
        value[1] = x3**2 + x4**2 - 1
        value[2] = x9**2 - 1
        value[3] = x5**2 + x6**2 - 1
        value[4] = x1**2 + (x2 - x9) ** 2 - 1
        value[5] = (x1 - x5) ** 2 + (x2 - x6) ** 2 - 1
        value[6] = (x1 - x7) ** 2 + (x2 - x8) ** 2 - 1
        value[7] = (x3 - x5) ** 2 + (x4 - x6) ** 2 - 1
        value[8] = (x3 - x7) ** 2 + (x4 - x8) ** 2 - 1
        value[9] = x7**2 + (x8 - x9) ** 2 - 1
        value[10] = x2 * x3 - x1 * x4
        value[11] = -x3 * x9
        value[12] = x5 * x9
        value[13] = x6 * x7 - x5 * x8


_G19_A = np.array(
    [
        [-16, 2, 0, 1, 0],
        [0, -2, 0, 0.4, 2],
        [-3.5, 0, 2, 0, 0],
        [0, -2, 0, -4, -1],
        [0, -9, -2, 1, -2.8],
        [2, 0, -4, 0, 0],
        [-1, -1, -1, -1, -1],
        [-1, -2, -3, -2, -1],
        [1, 2, 3, 4, 5],
        [1, 1, 1, 1, 1],
    ]
)
_G19_B = np.array([-40, -2, -0.25, -4, -4, -1, -40, -60, 5, 1])
_G19_C = np.array(
    [
        [30.0, -20, -10, 32, -10],
        [-20, 39, -6, -31, 32],
        [-10, -6, 10, -6, -10],
        [32, -31, -6, 39, -20],
        [-10, 32, -10, -20, 30],
    ]
)
_G19_D = np.array([4.0, 8, 10, 6, 2])
_G19_E = np.array([-15.0, -27, -36, -18, -12])


@kernel
def g19(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x = points[row]
        cost = 0.0
        for i in range(10):
            cost -= _G19_B[i] * x[i]
        for j in range(5):
            by_a = by_c = 0.0
            for i in range(10):
                by_a += _G19_A[i, j] * x[i]
            for i in range(5):
                by_c += _G19_C[i, j] * x[10 + i]
            cost += by_c * x[10 + j] + 2 * _G19_D[j] * x[10 + j] ** 3
            values[row, 1 + j] = -2 * by_c - 3 * _G19_D[j] * x[10 + j] ** 2 - _G19_E[j] + by_a
        values[row, 0] = cost


# The report's a and b repeat after twelve entries.
_G20_A = (0.0693, 0.0577, 0.05, 0.2, 0.26, 0.55, 0.06, 0.1, 0.12, 0.18, 0.1, 0.09)
_G20_B = (44.094, 58.12, 58.12, 137.4, 120.9, 170.9, 62.501, 84.94, 133.425, 82.507, 46.07, 60.097)
_G20_C = (123.7, 31.7, 45.7, 14.7, 84.7, 27.7, 49.7, 7.1, 2.1, 17.7, 0.85, 0.64)
_G20_D = (31.244, 36.12, 34.784, 92.7, 82.7, 91.6, 56.708, 82.7, 80.8, 64.517, 49.4, 49.1)
_G20_E = (0.1, 0.3, 0.4, 0.3, 0.6, 0.3)


@kernel
def g20(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        first, second = points[row, :12], points[row, 12:24]
        value = values[row]
        cost = total = first_by_b = second_by_b = first_by_d = 0.0
        for i in range(12):
            cost += _G20_A[i] * (first[i] + second[i])
            total += first[i] + second[i]
            first_by_b += first[i] / _G20_B[i]
            second_by_b += second[i] / _G20_B[i]
            first_by_d += first[i] / _G20_D[i]
        value[0] = cost
        for j, i in enumerate((0, 1, 2, 6, 7, 8)):
            value[1 + j] = (first[i] + second[i]) / (total + _G20_E[j])
        for i in range(12):
            shares = second[i] / second_by_b - _G20_C[i] * first[i] / (40 * first_by_b)
            value[7 + i] = shares / _G20_B[i]
        value[19] = total - 1
        value[20] = first_by_d + 0.7302 * 530 * (14.7 / 40) * second_by_b - 1.671


@kernel
def g21(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x1, x2, x3, x4, x5, x6, x7 = points[row, :7]
        value = values[row]
        value[0] = x1
        value[1] = -x1 + 35 * x2**0.6 + 35 * x3**0.6
        value[2] = -300 * x3 + 7500 * x5 - 7500 * x6 - 25 * x4 * x5 + 25 * x4 * x6 + x3 * x4
        value[3] = 100 * x2 + 155.365 * x4 + 2500 * x7 - x2 * x4 - 25 * x4 * x7 - 15536.5
        value[4] = -x5 + np.log(-x4 + 900)
        value[5] = -x6 + np.log(x4 + 300)
        value[6] = -x7 + np.log(-2 * x4 + 700)


@kernel
def g22(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11 = points[row, :11]
        x12, x13, x14, x15, x16, x17, x18, x19, x20, x21, x22 = points[row, 11:22]
        value = values[row]
        value[0] = x1
        value[1] = -x1 + x2**0.6 + x3**0.6 + x4**0.6
        value[2] = x5 - 100000 * x8 + 1e7
        value[3] = x6 + 100000 * x8 - 100000 * x9
        value[4] = x7 + 100000 * x9 - 5e7
        value[5] = x5 + 100000 * x10 - 3.3e7
        value[6] = x6 + 100000 * x11 - 4.4e7
        value[7] = x7 + 100000 * x12 - 6.6e7
        value[8] = x5 - 120 * x2 * x13
        value[9] = x6 - 80 * x3 * x14
        value[10] = x7 - 40 * x4 * x15
        value[11] = x8 - x11 + x16
        value[12] = x9 - x12 + x17
        value[13] = -x18 + np.log(x10 - 100)
        value[14] = -x19 + np.log(-x8 + 300)
        value[15] = -x20 + np.log(x16)
        value[16] = -x21 + np.log(-x9 + 400)
        value[17] = -x22 + np.log(x17)
        value[18] = -x8 - x10 + x13 * x18 - x13 * x19 + 400
        value[19] = x8 - x9 - x11 + x14 * x20 - x14 * x21 + 400
        value[20] = x9 - x12 - 4.60517 * x15 + x15 * x22 + 100


@kernel
def g23(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x1, x2, x3, x4, x5, x6, x7, x8, x9 = points[row, :9]
        value = values[row]
        value[0] = -9 * x5 - 15 * x8 + 6 * x1 + 16 * x2 + 10 * (x6 + x7)
        value[1] = x9 * x3 + 0.02 * x6 - 0.025 * x5
        value[2] = x9 * x4 + 0.02 * x7 - 0.015 * x8
        value[3] = x1 + x2 - x3 - x4
        value[4] = 0.03 * x1 + 0.01 * x2 - x9 * (x3 + x4)
        value[5] = x3 + x6 - x5
        value[6] = x4 + x7 - x8


@kernel
def g24(points: Floats, values: Floats) -> None:
    for row in range(len(points)):
        x1, x2 = points[row, :2]
        value = values[row]
        value[0] = -x1 - x2
        value[1] = -2 * x1**4 + 8 * x1**3 - 8 * x1**2 + x2 - 2
        value[2] = -4 * x1**4 + 32 * x1**3 - 88 * x1**2 + 96 * x1 + x2 - 36
