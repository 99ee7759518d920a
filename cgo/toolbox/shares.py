"""Shares: rules that say, from a row's record, how much of its weight it should still get."""

from dataclasses import dataclass

from cgo.core.record import Record
from cgo.core.rules import Share
from cgo.parameters import count, fraction, list_of, number, one_of, parameter, positive
from cgo.space.space import KINDS, Space


@dataclass(frozen=True)
class Fixed(Share):
    """The whole weight, always."""

    name = "fixed"

    def factor(self, record: Record) -> float:
        return 1.0


@dataclass(frozen=True)
class Fading(Share):
    """Halves after `patience` successive turns without a better basin, and stays above `least`.

    With `count: repeats`, and unless a population leads, only turns that end in the best basin
    again are counted, since a row that finds other basins may yet find a better one. The share
    does not fade on a problem with a kind of variable that is in `unless`.
    """

    name = "fading"
    patience: float = parameter("patience", positive, 2.0)
    least: float = parameter("least", fraction, 0.0)
    count: str = parameter("count", one_of(("fruitless", "repeats")), "fruitless")
    unless: tuple[str, ...] = parameter("unless", list_of(one_of(KINDS)), ())

    def applies(self, space: Space) -> bool:
        return not (self.unless and space.share(self.unless))

    def factor(self, record: Record) -> float:
        counts_all = self.count == "fruitless" or record.population_leads
        failures = record.fruitless if counts_all else record.repeats
        return max(1 / (1 + failures / self.patience), self.least)


@dataclass(frozen=True)
class Ending(Share):
    """Falls with the square of the successive turns, once `repeats` of them have ended in the best
    basin again, or `fruitless` have found no better one, or `behind` have while a population leads.
    """

    name = "ending"
    repeats: float = parameter("repeats", positive, 4.0)
    fruitless: float = parameter("fruitless", positive, 150.0)
    behind: float = parameter("behind", positive, 40.0)

    def factor(self, record: Record) -> float:
        enough = self.behind if record.population_leads else self.fruitless
        return 1 / max(1, record.repeats / self.repeats, record.fruitless / enough) ** 2


@dataclass(frozen=True)
class AfterNewBest(Share):
    """The whole weight while another row has found a better basin since this row's last turn, and
    otherwise none."""

    name = "after-new-best"

    def factor(self, record: Record) -> float:
        return float(record.best_is_new)


@dataclass(frozen=True)
class ForExactValues(Share):
    """Halves where the functions' error is the part `noise` of their variation."""

    name = "for-exact-values"
    noise: float = parameter("noise", positive, 1e-3)

    def factor(self, record: Record) -> float:
        return 1 / (1 + (record.noise or 0.0) / self.noise)


@dataclass(frozen=True)
class ForNoisyValues(Share):
    """After the first turn, it falls with the turns under noise. Otherwise it falls with their
    square, from `exact` if the values have proved exact, or from `unmeasured` until then."""

    name = "for-noisy-values"
    exact: float = parameter("exact", fraction, 1e-3)
    unmeasured: float = parameter("unmeasured", fraction, 0.1)

    def factor(self, record: Record) -> float:
        if not record.turns:
            return 1.0
        if record.noise:
            return 1 / (1 + record.fruitless) / record.turns
        return (self.unmeasured if record.noise is None else self.exact) / record.turns**2


@dataclass(frozen=True)
class UnderRandomNoise(Share):
    """The whole weight once values have proved to vary by chance, and otherwise none. If they vary
    by less than the part `noise` of their variation, it waits `patience` * (n + 1) evaluations.
    A fit gets none, since the models of its residuals average far better."""

    name = "under-random-noise"
    noise: float = parameter("noise", number(), 1e-3)
    patience: float = parameter("patience", number(), 60.0)

    def factor(self, record: Record) -> float:
        is_loud = record.noise is None or record.noise > self.noise
        is_due = is_loud or record.spent > self.patience * record.size
        return float(record.is_random and is_due and not record.is_fit)


@dataclass(frozen=True)
class OnSmallBudget(Share):
    """The whole weight for up to `turns` turns, if the problem is a box and the budget is at most
    `per_variable` * (n + 1) or at most `evaluations`. Otherwise none, and none in a fit, whose
    residuals lead a descent to each basin's minimum in few evaluations."""

    name = "on-small-budget"
    per_variable: float = parameter("per_variable", number(), 60.0)
    evaluations: float = parameter("evaluations", number(), 200.0)
    turns: int = parameter("turns", count, 300)

    def factor(self, record: Record) -> float:
        is_small = record.budget <= max(self.per_variable * record.size, self.evaluations)
        return float(is_small and record.is_box and not record.is_fit and record.turns < self.turns)


@dataclass(frozen=True)
class Timetable(Share):
    """Says when a descent interrupts a global search. Times are in units of n + 1 evaluations.

    The user's start is descended at once. Another row's new best state is descended after `first`,
    or after `latest` plain evaluations if those come sooner, and with a `pause` after each descent.
    The best state is polished in the `last`, plus a `part` of the budget. Under loud random noise
    there are no descents.
    """

    name = "timetable"
    first: float = parameter("first", number(), 10.0)
    latest: float = parameter("latest", number(), 60.0)
    pause: float = parameter("pause", number(), 4.0)
    last: float = parameter("last", number(), 1.0)
    part: float = parameter("part", fraction, 0.08)

    def factor(self, record: Record) -> float:
        if UnderRandomNoise().factor(record):
            return 0.0
        if record.has_x0 and not record.turns:
            return 1.0
        polishing = (1 - self.part) * record.budget - self.last * record.size
        if record.spent >= polishing:
            return float(record.best_is_new or record.spent_at_last_turn < polishing)
        first = min(self.first * record.size, self.latest)
        due = max(first, record.spent_at_last_turn + self.pause * record.size)
        return float(record.best_is_new and record.spent >= due)
