"""The model-based local search, which lives on the archive."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from cgo.core.evaluator import Recommendation
from cgo.core.landscape import Search
from cgo.core.rules import Rule
from cgo.core.states import States
from cgo.parameters import count, parameter
from cgo.space.space import CONTINUOUS
from cgo.toolbox.archive import ARCHIVE, Archive, Kind, reported
from cgo.toolbox.local.differences import LocalProblem, fresh_starts
from cgo.toolbox.local.noise import LOUD
from cgo.toolbox.local.scales import Scales
from cgo.toolbox.local.trust_region import TrustRegion

_STAGE = 10  # in n + 1 evaluations: a descent that goes well needs about one
_JUMP = 0.1  # of each range: the deviation of a start near the best point
_UNMEASURED = 0.1  # of its share, until a descent on differences has measured the noise
_WHEN_EXACT = 1e-3  # of its share: differences then do as well, in far less processor time
_AVERAGED = 100  # evaluations that refine a noisy minimum: about as many as a fit takes
_LUCKIEST = 5  # deviations: the lowest of a million draws lies about this far below their mean


@dataclass(frozen=True)
class ModelSearch(Rule):
    """One descent on models of the archive's points and its own. The turns start from the best
    point, from near it and from a random one, in rotation; under loud noise, from the best.

    A step takes milliseconds, and more with each variable, so beyond `most` it shows no promise.
    """

    name = "trust-region"
    inputs = (ARCHIVE,)
    serves = (CONTINUOUS,)
    most: int = parameter("most_variables", count, 15)

    def cost(self, dimension: int) -> float:
        return _STAGE * (dimension + 1)

    def footprint(self, dimension: int, constraints: int) -> int:
        return 4 * min(dimension, self.most) ** 2 * (1 + constraints)

    def promise(self, dimension: int, *inputs: Archive) -> float:
        archive = inputs[0]
        turns, fruitless = archive.descents[Kind.MODEL], archive.fruitless[Kind.MODEL]
        if dimension > self.most or not turns:
            return float(dimension <= self.most)
        if archive.noise:
            return 1 / (1 + fruitless) / turns
        return (_UNMEASURED if archive.noise is None else _WHEN_EXACT) / turns**2

    def propose(self, search: Search, archive: Archive) -> States:
        first = archive.descents[Kind.MODEL]
        found = [self._descend(search, archive, first + k).rows for k in range(search.agents)]
        return States(np.concatenate(found), search.layout)

    def _descend(self, search: Search, archive: Archive, turn: int) -> States:
        best, given, start = archive.best, search.given_start, fresh_starts(search, 1)
        place = 0 if (archive.noise or 0.0) > LOUD else turn % 3
        if best is not None and place < 2:
            jump = (
                _JUMP
                * np.ptp(search.scaling.usual, axis=0)
                * search.rng.standard_normal(start.shape)
            )
            start = best.x + place * jump
        start = search.projected(start)
        known = best is not None and np.array_equal(start, best.x)
        local = LocalProblem(search, best if best and known else start[0], noise=0.0)
        if len(local.x) and np.isfinite(local.latest.values).all():
            descent = TrustRegion(local, Scales(local, given is not None), archive.points())
            with suppress(np.linalg.LinAlgError):  # values near overflow
                descent.run(
                    int(self.cost(len(local.x))), _AVERAGED * bool(archive.noise and not place)
                )
                if not place:
                    _recommend(local, descent)
        return reported(local.best, Kind.MODEL)


def _recommend(local: LocalProblem, descent: TrustRegion) -> None:
    """Where values vary by chance, the lowest is mostly luck, and the models know better."""
    x, f, estimate, deviation = descent.outcome()
    if not deviation or (again := local.evaluate(x[None])).violation[0] or again.f[0] == f:
        return
    # A fit can take roughness for noise, which two values of one point cannot.
    difference, lowest = abs(again.f[0] - f), local.search.best.f[0]
    deviation = float(np.clip(deviation, difference / _LUCKIEST, difference * _LUCKIEST))
    if lowest > estimate - _LUCKIEST * deviation:
        local.search.recommend(Recommendation(again, deviation, lowest - deviation))
