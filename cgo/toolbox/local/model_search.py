"""The model-based local search, which fits its models to the archive's points."""

from dataclasses import dataclass

from cgo.arrays import Floats
from cgo.core.landscape import Search
from cgo.core.rules import STATE, Rule
from cgo.core.states import States
from cgo.parameters import count, number, parameter
from cgo.space.space import CONTINUOUS, INTEGER
from cgo.toolbox.archive import ARCHIVE, Archive
from cgo.toolbox.local.differences import starts_of
from cgo.toolbox.local.models import trust_region


@dataclass(frozen=True)
class ModelSearch(Rule):
    """One descent from the agent's state, on models of the archive's points and its own.

    It has up to `stages` stages of `stage` * (n + 1) evaluations, for as long as they gain. A
    descent from the best state that noise has ended spends `averaging` more on a better fit.

    A step takes milliseconds, and more with each variable, so beyond `most_variables` it gets no
    turn. A budget of over `ample` * (n + 1) is the sign of a cheap function, whose differences cost
    less time. Beyond `cheap_variables`, the stages of such a run fall with the cube of n.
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

    def cost(self, dimension: int) -> float:
        return self.stage * (dimension + 1)

    def footprint(self, dimension: int, constraints: int) -> int:
        return 400 * min(dimension, self.most_variables) * (20 + constraints)

    def propose(self, search: Search, own: States, archive: Archive) -> States:
        return States.joined([self._turn(search, start, archive) for start in starts_of(own)])

    def _stages(self, search: Search) -> int:
        dimension = len(search.lower)
        if search.budget <= self.ample * (dimension + 1) or dimension <= self.cheap_variables:
            return self.stages
        # Under noise, differences are no substitute.
        least = 1 if search.record.noise else 0
        return max(int(self.stages * (self.cheap_variables / dimension) ** 3), least)

    def _turn(self, search: Search, start: Floats | States, archive: Archive) -> States:
        from_best = archive.is_best(start)
        options = trust_region.Options(
            known=archive.points(),
            stage=self.stage,
            stages=self._stages(search),
            averaging=self.averaging if from_best and search.record.noise else 0,
            in_scales_of_x0=search.given_start is not None,
            recommends=from_best,
        )
        outcome = trust_region.descend(search, start, options)
        if outcome.recommendation:
            search.recommend(outcome.recommendation)
        return outcome.best
