"""The model-based local search, which fits its models to the archive's points."""

from dataclasses import dataclass

from cgo.arrays import Floats
from cgo.core.landscape import Search
from cgo.core.rules import STATE, Rule
from cgo.core.states import States
from cgo.parameters import count, number, parameter
from cgo.space.space import CONTINUOUS
from cgo.toolbox.archive import ARCHIVE, Archive
from cgo.toolbox.local.differences import starts_of
from cgo.toolbox.local.models import trust_region


@dataclass(frozen=True)
class ModelSearch(Rule):
    """One descent from the agent's state, on models of the archive's points and its own.

    It has up to `stages` stages of `stage` * (n + 1) evaluations, for as long as they gain. A
    descent from the best state that noise has ended spends `averaging` more on a better fit. A step
    takes milliseconds, and more with each variable, so beyond `most_variables` it gets no turn.
    """

    name = "trust-region"
    version = 2
    inputs = (STATE, ARCHIVE)
    serves = (CONTINUOUS,)
    most_variables: int = parameter("most_variables", count, 15)
    stage: int = parameter("stage", count, 10)
    stages: int = parameter("stages", count, 10)
    averaging: int = parameter("averaging", number(whole=True), 100)

    def cost(self, dimension: int) -> float:
        return self.stage * (dimension + 1)

    def footprint(self, dimension: int, constraints: int) -> int:
        return 4 * min(dimension, self.most_variables) ** 2 * (1 + constraints)

    def propose(self, search: Search, own: States, archive: Archive) -> States:
        return States.joined([self._turn(search, start, archive) for start in starts_of(own)])

    def _turn(self, search: Search, start: Floats | States, archive: Archive) -> States:
        from_best = archive.is_best(start)
        options = trust_region.Options(
            known=archive.points(),
            stage=self.stage,
            stages=self.stages,
            averaging=self.averaging if from_best and search.record.noise else 0,
            in_scales_of_x0=search.given_start is not None,
            recommends=from_best,
        )
        outcome = trust_region.descend(search, start, options)
        if outcome.recommendation:
            search.recommend(outcome.recommendation)
        return outcome.best
