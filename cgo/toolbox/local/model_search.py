"""The model-based local search, which fits its models to the archive's points."""

from dataclasses import dataclass

from cgo.arrays import Floats
from cgo.core.landscape import Search
from cgo.core.record import NOISE
from cgo.core.rules import STATE, Rule
from cgo.core.states import States
from cgo.parameters import count, fraction, number, parameter
from cgo.space.space import CONTINUOUS, INTEGER
from cgo.toolbox.archive import ARCHIVE, Archive
from cgo.toolbox.local.differences import starts_of
from cgo.toolbox.local.models.descent import descend
from cgo.toolbox.local.models.trust_region import Options


@dataclass(frozen=True)
class ModelSearch(Rule):
    """One descent from the agent's state, on models of the archive's points and its own.

    It has up to `stages` stages of `stage` * (n + 1) evaluations, for as long as they gain. A
    descent from the best state that noise has ended spends `averaging` more on a better fit.

    A step takes milliseconds, and more with each variable, so beyond `most_variables` it gets no
    turn. A budget of over `ample` * (n + 1) is the sign of a cheap function, whose differences cost
    less time. Beyond `cheap_variables`, the stages of such a run fall with the cube of n.

    A descent with a `precision` takes turns with a global search. Its first region is that of the
    points near its start. `until` this part of the budget is spent, it ends at that radius.
    """

    name = "trust-region"
    version = 3
    inputs = (STATE, ARCHIVE)
    serves = (CONTINUOUS, INTEGER)
    most_variables: int = parameter("most_variables", count, 300)
    stage: int = parameter("stage", count, 10)
    stages: int = parameter("stages", count, 10)
    averaging: int = parameter("averaging", number(whole=True), 100)
    ample: float = parameter("ample", number(), 100.0)
    cheap_variables: int = parameter("cheap_variables", count, 15)
    precision: float | None = parameter("precision", fraction, None)
    until: float = parameter("until", fraction, 0.7)

    def tags(self, dimension: int) -> dict[str, int]:
        return {NOISE: 1}

    def cost(self, dimension: int) -> float:
        return self.stage * (dimension + 1)

    def footprint(self, dimension: int, constraints: int) -> int:
        return 400 * min(dimension, self.most_variables) * (20 + constraints)

    def propose(self, search: Search, own: States, archive: Archive) -> States:
        starts = starts_of(own)
        return States.joined([_turn(search, u, self._options(search, u, archive)) for u in starts])

    def _stages(self, search: Search) -> int:
        dimension = len(search.lower)
        if search.budget <= self.ample * (dimension + 1) or dimension <= self.cheap_variables:
            return self.stages
        # Under noise, differences are no substitute.
        least = 1 if search.record.noise else 0
        return max(int(self.stages * (self.cheap_variables / dimension) ** 3), least)

    def _options(self, search: Search, start: Floats | States, archive: Archive) -> Options:
        averages = archive.is_best(start) and search.record.noise
        return Options(
            known=archive.points(),
            stage=self.stage,
            stages=self._stages(search),
            averaging=self.averaging if averages else 0,
            in_scales_of_x0=search.given_start is not None,
            is_warm=self.precision is not None and search.given_start is None,
            useful_radius=self.precision or 0.0,
            until=self.until,
        )


@dataclass(frozen=True)
class AveragingSearch(Rule):
    """A descent on models under random noise, of `samples` * (n + 1) samples and at least `least`.

    In each turn, a sample is the mean of `growth` times as many values as in the last. A turn that
    would leave too little for the next takes all that is left of the budget.
    """

    name = "averaging"
    inputs, serves = ModelSearch.inputs, ModelSearch.serves
    most_variables: int = parameter("most_variables", count, 300)
    samples: int = parameter("samples", count, 20)
    least: int = parameter("least", count, 120)
    growth: int = parameter("growth", count, 4)

    def tags(self, dimension: int) -> dict[str, int]:
        return {NOISE: 1}

    def cost(self, dimension: int) -> float:
        return max(self.samples * (dimension + 1), self.least)

    def propose(self, search: Search, own: States, archive: Archive) -> States:
        starts = starts_of(own)
        return States.joined([_turn(search, u, self._options(search, archive)) for u in starts])

    def _options(self, search: Search, archive: Archive) -> Options:
        samples = int(self.cost(len(search.lower)))
        evaluations = samples * self.growth ** min(search.record.turns, 20)
        if 0 < search.left < (1 + self.growth) * evaluations:
            evaluations = search.left
        return Options(
            known=archive.points(),
            stage=evaluations,
            stages=1,
            averaging=evaluations,
            evaluations=evaluations,
            repeats=max(evaluations // samples, 1),
        )


def _turn(search: Search, start: Floats | States, options: Options) -> States:
    best, noise = descend(search, start, options)
    (found := best[[0]]).tag(NOISE)[:] = noise
    return found
