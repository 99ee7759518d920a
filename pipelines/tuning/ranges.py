"""The values that a race may give a key. Each range maps them onto positions from 0 to 1."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from hydra.core.override_parser.types import IntervalSweep, Sweep

from cgo.errors import InputError
from pipelines.config.grammar import Grammar

_DIGITS = 4  # of a range's width, or of a value on a log scale: enough, and easy to read


@dataclass(frozen=True)
class Interval:
    """`key` is as it was typed, with any plus. Values are text, as on a command line."""

    key: str
    low: float
    high: float
    is_whole: bool = False
    is_log: bool = False
    is_ordered = True

    @property
    def step(self) -> float:
        """The mean distance between the positions of two neighbouring values."""
        return 1 / (self.high - self.low + 1) if self.is_whole else 0.0

    def value(self, position: float) -> str:
        start, end = self._ends()
        number = start + position * (end - start)
        number = math.exp(number) if self.is_log else number
        if self.is_whole:
            return str(int(min(max(round(number), self.low), self.high)))
        scale = min(self.high - self.low, number if self.is_log else math.inf)
        number = round(number, _DIGITS - math.ceil(math.log10(scale)))
        return repr(float(min(max(number, self.low), self.high)))

    def position(self, value: str) -> float:
        """That of the nearest value in the range, or the middle for what is no number."""
        if (number := _number(value)) is None:
            return 0.5
        start, end = self._ends()
        return (self._scaled(min(max(number, self.low), self.high)) - start) / (end - start)

    def _ends(self) -> tuple[float, float]:
        margin = 0.5 * self.is_whole  # or the two ends would be drawn half as often as the others
        return self._scaled(self.low - margin), self._scaled(self.high + margin)

    def _scaled(self, number: float) -> float:
        return math.log(number) if self.is_log else number


@dataclass(frozen=True)
class Choice:
    """Numbers are ordered, so that neighbours count as alike. Other values are not."""

    key: str
    values: Sequence[str]
    is_ordered: bool = False

    @property
    def step(self) -> float:
        return 1 / len(self.values)

    def value(self, position: float) -> str:
        return self.values[min(int(position * len(self.values)), len(self.values) - 1)]

    def position(self, value: str) -> float:
        if self.is_ordered and (number := _number(value)) is not None:
            distances = [abs(float(each) - number) for each in self.values]
        else:
            distances = [_bare(each) != _bare(value) for each in self.values]
        return (distances.index(min(distances)) + 0.5) / len(self.values)


Range = Interval | Choice


def read_range(override: str, grammar: Grammar) -> Range:
    parsed = grammar.parse(override)
    key, sweep = parsed.get_key_element(), parsed.value()
    tags = sweep.tags if isinstance(sweep, Sweep) else set()
    if tags - ({"log"} if isinstance(sweep, IntervalSweep) else set()):
        raise InputError(f"{override}: the one tag is log, as in tag(log,interval(0.01,10))")
    if isinstance(sweep, IntervalSweep):
        low, high = sweep.start or 0, sweep.end or 0
        if not 0 < high - low < math.inf:
            raise InputError(f"{override}: must be interval(LOW,HIGH), finite, with LOW below HIGH")
        if tags and low <= 0:
            raise InputError(f"{override}: on a log scale, the lower end must be above 0")
        return Interval(key, low, high, isinstance(sweep.start, int), bool(tags))
    listed = [each.partition("=") for (each,) in grammar.expand([override])]
    values = list(dict.fromkeys(value for _, _, value in listed))
    if len(values) < 2:
        raise InputError(
            f"{override}: must have two values or more; or fix it as {key}={values[0]}"
        )
    is_ordered = None not in map(_number, values)
    return Choice(listed[0][0], sorted(values, key=float) if is_ordered else values, is_ordered)


def _bare(text: str) -> str:
    """The same for a value in JSON and in Hydra's grammar."""
    return re.sub(r"[\s'\"]", "", text).casefold()


def _number(text: str) -> float | None:
    try:
        return float(text) if math.isfinite(float(text)) else None
    except ValueError:
        return None
