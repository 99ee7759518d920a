"""Six classic designs. Each has variants in print; a kernel's docstring says which this is.

Constraints keep their units, and read g <= 0.
"""

from math import inf, pi, sqrt

import numpy as np

from cgo.arrays import Floats
from cgo.errors import InputError, choices
from cgo.kernels.jit import kernel
from cgo.space.problem import CompiledProblem


@kernel
def _welded_beam(points: Floats, values: Floats) -> None:
    """After Ragsdell and Phillips (1976), in Coello's (2000) variant: seven constraints, a polar
    moment with 2 sqrt(2) and length**2 / 12, and a buckling load with E outside the root."""
    load, span, young, rigidity = 6000.0, 14.0, 30e6, 12e6
    for row in range(len(points)):
        weld, length, height, width = points[row, :4]
        value = values[row]
        half_depth = (weld + height) / 2
        radius = np.sqrt(length**2 / 4 + half_depth**2)
        polar_moment = 2 * sqrt(2) * weld * length * (length**2 / 12 + half_depth**2)
        direct = load / (sqrt(2) * weld * length)
        torsion = load * (span + length / 2) * radius / polar_moment
        buckling = 4.013 * young * height * width**3 / (6 * span**2)
        bar_cost = 0.04811 * height * width * (span + length)
        value[0] = 1.10471 * weld**2 * length + bar_cost
        value[1] = np.sqrt(direct**2 + direct * torsion * length / radius + torsion**2) - 13600
        value[2] = 6 * load * span / (width * height**2) - 30000
        value[3] = weld - width
        value[4] = 0.10471 * weld**2 + bar_cost - 5
        value[5] = 0.125 - weld
        value[6] = 4 * load * span**3 / (young * height**3 * width) - 0.25
        value[7] = load - buckling * (1 - height / (2 * span) * sqrt(young / (4 * rigidity)))


@kernel
def _pressure_vessel(points: Floats, values: Floats) -> None:
    """After Sandgren (1990), with 1 to 99 steps of 0.0625 in each thickness, and a length of at
    most 200."""
    for row in range(len(points)):
        shell_steps, head_steps, radius, length = points[row, :4]
        value = values[row]
        shell, head = 0.0625 * shell_steps, 0.0625 * head_steps
        material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        value[0] = material + 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
        value[1] = 0.0193 * radius - shell
        value[2] = 0.00954 * radius - head
        value[3] = 1296000 - pi * radius**2 * length - 4 / 3 * pi * radius**3
        value[4] = length - 240


@kernel
def _tension_spring(points: Floats, values: Floats) -> None:
    """After Belegundu (1982) and Arora (1989), with a continuous number of coils."""
    for row in range(len(points)):
        wire, diameter, coils = points[row, :3]
        value = values[row]
        shear = (4 * diameter**2 - wire * diameter) / (12566 * wire**3 * (diameter - wire))
        value[0] = (coils + 2) * diameter * wire**2
        value[1] = 1 - diameter**3 * coils / (71785 * wire**4)
        value[2] = shear + 1 / (5108 * wire**2) - 1
        value[3] = 1 - 140.45 * wire / (diameter**2 * coils)
        value[4] = (wire + diameter) / 1.5 - 1


@kernel
def _speed_reducer(points: Floats, values: Floats) -> None:
    """After Golinski (1973), with a whole number of teeth, and both shafts at least 7.3 long."""
    for row in range(len(points)):
        face, module, teeth, length1, length2, shaft1, shaft2 = points[row, :7]
        value = values[row]
        pinion = module * teeth
        value[0] = (
            0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
            - 1.508 * face * (shaft1**2 + shaft2**2)
            + 7.4777 * (shaft1**3 + shaft2**3)
            + 0.7854 * (length1 * shaft1**2 + length2 * shaft2**2)
        )
        value[1] = 27 / (face * module * pinion) - 1
        value[2] = 397.5 / (face * pinion**2) - 1
        value[3] = 1.93 * length1**3 / (pinion * shaft1**4) - 1
        value[4] = 1.93 * length2**3 / (pinion * shaft2**4) - 1
        value[5] = np.sqrt((745 * length1 / pinion) ** 2 + 16.9e6) / (110 * shaft1**3) - 1
        value[6] = np.sqrt((745 * length2 / pinion) ** 2 + 157.5e6) / (85 * shaft2**3) - 1
        value[7] = pinion / 40 - 1
        value[8] = 5 * module / face - 1
        value[9] = face / (12 * module) - 1
        value[10] = (1.5 * shaft1 + 1.9) / length1 - 1
        value[11] = (1.1 * shaft2 + 1.9) / length2 - 1


@kernel
def _three_bar_truss(points: Floats, values: Floats) -> None:
    """After Nowacki (1974), in Ray and Saini's (2001) variant: length 100, load 2, stress 2."""
    for row in range(len(points)):
        outer, middle = points[row, :2]
        value = values[row]
        stiffness = sqrt(2) * outer**2 + 2 * outer * middle
        value[0] = 100 * (2 * sqrt(2) * outer + middle)
        value[1] = 2 * (sqrt(2) * outer + middle) / stiffness - 2
        value[2] = 2 * middle / stiffness - 2
        value[3] = 2 / (outer + sqrt(2) * middle) - 2


@kernel
def _gear_train(points: Floats, values: Floats) -> None:
    """After Sandgren (1990): the squared error of the ratio, with 12 to 60 teeth a gear."""
    for row in range(len(points)):
        driver1, driver2, driven1, driven2 = points[row, :4]
        values[row, 0] = (1 / 6.931 - driver1 * driver2 / (driven1 * driven2)) ** 2


_BOUNDS: dict[str, list[tuple[float, float]]] = {
    "welded-beam": [(0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
    "pressure-vessel": [(1, 99), (1, 99), (10, 200), (10, 200)],
    "tension-spring": [(0.05, 2), (0.25, 1.3), (2, 15)],
    "speed-reducer": [(2.6, 3.6), (0.7, 0.8), (17, 28), *[(7.3, 8.3)] * 2, (2.9, 3.9), (5, 5.5)],
    "three-bar-truss": [(0, 1)] * 2,
    "gear-train": [(12, 60)] * 4,
}
# Kernel, the integer variables, the number of constraints, the best-known value.
_DESIGNS = {
    "welded-beam": (_welded_beam, (), 7, 1.72485230859736),
    "pressure-vessel": (_pressure_vessel, (0, 1), 4, 6059.71433504844),
    "tension-spring": (_tension_spring, (), 4, 0.0126652327883194),
    "speed-reducer": (_speed_reducer, (2,), 11, 2994.47106614682),
    "three-bar-truss": (_three_bar_truss, (), 3, 263.895843376468),
    "gear-train": (_gear_train, (0, 1, 2, 3), 0, 2.70085714888651e-12),
}


def problem(name: str) -> CompiledProblem:
    if name not in _DESIGNS:
        raise InputError(f"name={name}: not an engineering design; {choices(name, _DESIGNS)}")
    design, integers, constraints, best_known = _DESIGNS[name]
    return CompiledProblem(
        design,
        _BOUNDS[name],
        [(-inf, 0)] * constraints,
        integrality=[index in integers for index in range(len(_BOUNDS[name]))],
        best_known=best_known,
        success_tolerance=1e-6 * best_known,
        solved_tolerance=1e-6 * best_known,
    )
