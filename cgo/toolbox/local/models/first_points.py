"""A descent's first points, one or two for each variable, and what they show of the scales."""

from collections.abc import Callable

import numpy as np

from cgo.arrays import Flags, Floats
from cgo.toolbox.local.differences import LocalProblem
from cgo.toolbox.local.models import constants as const
from cgo.toolbox.local.models.samples import SampleSet
from cgo.toolbox.local.models.scales import Scales
from cgo.toolbox.local.models.subproblem import excess


class FirstPoints:
    """A start near 0 says little of a variable's size, and one far from 0 may say too much. So the
    scales are corrected by what a move in each variable does to the functions."""

    def __init__(self, local: LocalProblem, samples: SampleSet, scales: Scales) -> None:
        self._local, self._samples, self._scales = local, samples, scales
        self._x, self._values = local.x, samples.values[0]
        self._rows = slice(len(samples.x), None)
        self._guess = scales.at(local.x)  # to which a scale returns if a correction was needless
        self._narrowed, self._trusted = np.zeros((2, len(local.x)), bool)
        self._steepness, self._usual = np.zeros(len(local.x)), np.zeros(len(self._values))

    def evaluate(self, current_unit: Callable[[], Floats]) -> Floats:
        """Evaluate a point for each variable, and another for each whose scale proves wrong. Return
        the functions' slopes, in the last unit."""
        samples = self._samples
        for left in range(const.CORRECTIONS + 1, -1, -1):
            unit = current_unit()
            for _ in range(const.ATTEMPTS):
                if not samples.improve_geometry(unit, const.FIRST_SPACING, len(unit), True):
                    break
            slopes = samples.secants(unit)
            if not left:
                break
            changes = const.FIRST_SPACING * np.abs(slopes)
            if not (changed := self._narrow(changes)).any():
                changed = self._widen(changes * current_unit() / unit, is_last=left == 1)
            if not changed.any():
                break
            moves = np.abs(samples.x[self._rows] - self._x) / unit
            samples.drop(self._rows.start + np.flatnonzero(changed[moves.argmax(axis=1)]))
        self._rows = slice(self._rows.start, len(samples.x))
        return slopes

    def _narrow(self, changes: Floats) -> Flags:
        """Lower the scales at which a move dwarfs a function's value, and mark them."""
        scale, values = self._scales.at(self._x), self._values
        slack = np.nan_to_num(np.abs(values[1:] - self._local.limits).min(axis=0), posinf=0)
        effect = _largest_part(changes, np.maximum(np.abs(values), np.append(0, slack)))
        # A function may be near 0 by chance. If its change fell in proportion, the scale was fine.
        was_fine = self._narrowed & (effect / scale > self._steepness / 2)
        self._scales.change(was_fine, self._guess, self._x)
        self._trusted |= was_fine
        changed = (effect > const.EXCESSIVE_EFFECT) & ~self._trusted
        self._guess = np.where(changed, scale, self._guess)
        self._steepness = np.where(changed, effect / scale, self._steepness)
        self._scales.change(changed, scale / np.sqrt(effect).clip(*const.NARROWING), self._x)
        self._narrowed = changed | (self._narrowed & ~was_fine)
        return changed

    def _widen(self, changes: Floats, is_last: bool) -> Flags:
        """Raise the scales whose effect is slight, beside the others' first effects or beside what
        a constraint misses by, and mark them. The square root suits a function with no slope."""
        scale, width = self._scales.at(self._x), self._scales.width
        missing = np.append(0, np.abs(excess(self._values[1:], self._local.limits)))
        largest = np.maximum(changes.max(axis=1), const.LEAST_PART * missing)
        self._usual = np.where(self._usual > 0, self._usual, largest)
        effect = _largest_part(changes, self._usual)
        changed = (effect < const.SLIGHT_EFFECT) & (scale < width / 2) & ~self._narrowed
        if is_last:  # a variable with no effect at any scale may only wait for another to move
            self._scales.change(changed := changed & (effect == 0), self._guess, self._x)
            return changed
        factors = np.where(effect > 0, (effect**-0.5).clip(*const.WIDENING), const.BLIND_WIDENING)
        as_from_0 = np.minimum(1, const.LEAST_PART * width) * (effect < const.LOST_EFFECT)
        self._guess = np.maximum(self._guess, as_from_0 * changed)
        self._scales.change(changed, np.maximum(factors * scale, as_from_0), self._x)
        return changed

    def balance(self) -> None:
        """Evaluate a second point for each variable. Then set the scales so that the functions are
        about equally curved in each, as Jacobi's preconditioner does."""
        scale = self._scales.at(self._x)
        slopes, bends = np.abs(self._differences(scale))
        variation = np.linalg.norm(slopes, axis=1) + np.linalg.norm(bends, axis=1) / 2
        curvatures = _largest_part(bends, variation)
        if (is_curved := curvatures > const.STRAIGHT).any():
            most = np.maximum(1, const.MOST_EFFECT / _largest_part(slopes, slopes.max(axis=1)))
            factors = np.minimum(np.sqrt(np.median(curvatures[is_curved]) / curvatures), most)
            differs = is_curved & (np.maximum(factors, 1 / factors) >= const.ALIKE)
            factors = factors.clip(*const.BALANCING)
            self._scales.change(differs, factors * scale, self._x)

    def _differences(self, scale: Floats) -> Floats:
        """Mirror each first point that moved mainly one variable, or go twice as far at a bound.
        Return the functions' first and second derivatives in those variables, and 0 in others."""
        samples, x, firsts, points = self._samples, self._x, {}, {}
        for first, values in zip(samples.x[self._rows], samples.values[self._rows], strict=True):
            index = int(np.abs(move := (first - x) / scale).argmax())
            for part in (-1, 2):
                second = (point := samples.near(x, part * move, scale)) - x
                is_new = abs(second[index] / (first - x)[index] - part) < abs(part) / 2
                if is_new and _is_along(move, index) and _is_along(second / scale, index):
                    firsts[index], points[index] = (move[index], values - self._values), point
                    break
        found, count = np.zeros((2, len(self._values), len(x))), len(samples.x)
        if points:
            samples.evaluate(*points.values())
        for point, values in zip(samples.x[count:], samples.values[count:], strict=True):
            if (index := int(np.abs(move := (point - x) / scale).argmax())) in firsts:
                (a, rise), b = firsts[index], move[index]
                bend = 2 * (rise / a - (values - self._values) / b) / (a - b)
                found[:, :, index] = rise / a - bend * a / 2, bend
        return found


def _is_along(move: Floats, index: int) -> bool:
    return bool(abs(move[index]) > const.ALONG_AXIS * np.linalg.norm(move))


def _largest_part(changes: Floats, sizes: Floats) -> Floats:
    """Return each variable's largest change to a function, as a part of that function's size."""
    return (changes / np.where(sizes > 0, sizes, np.inf)[:, None]).max(axis=0)
