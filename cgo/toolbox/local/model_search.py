"""The model-based local search, which lives on the archive."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgo.arrays import Floats
from cgo.core.evaluator import Recommendation
from cgo.core.landscape import Search
from cgo.core.outcomes import Record
from cgo.core.rules import STATE, Rule
from cgo.core.states import States
from cgo.parameters import count, parameter
from cgo.space.space import CONTINUOUS
from cgo.toolbox.archive import ARCHIVE, Archive, Kind, reported
from cgo.toolbox.local.differences import LocalProblem, starts_of
from cgo.toolbox.local.noise import LOUD
from cgo.toolbox.local.scales import Scales
from cgo.toolbox.local.trust_region import TrustRegion
from cgo.toolbox.starts import Random

_STAGE = 10  # in n + 1 evaluations: a descent that goes well needs about one
_AVERAGED = 100  # evaluations that refine a noisy minimum: about as many as a fit takes
_LUCKIEST = 5  # deviations: the lowest of a million draws lies about this far below their mean


@dataclass(frozen=True)
class ModelSearch(Rule):
    """One descent on models of the archive's points and its own. The turns start from the best
    point, from near it and from a random one, in rotation; under loud noise, from the best.

    A step takes milliseconds, and more with each variable, so beyond `most` it shows no promise.
    """

    name = "trust-region"
    inputs = (STATE, ARCHIVE)
    serves = (CONTINUOUS,)
    most_variables: int = parameter("most_variables", count, 15)

    def cost(self, dimension: int) -> float:
        return _STAGE * (dimension + 1)

    def footprint(self, dimension: int, constraints: int) -> int:
        return 4 * min(dimension, self.most_variables) ** 2 * (1 + constraints)

    def record(self, *inputs: Any) -> Record:
        return inputs[-1].record(Kind.MODEL)

    def keep_the_stream(self, search: Search, start: Any, best: Any, archive: Any) -> None:
        if best is not None and start.name != "random":
            Random().point(search, None, None)
            if start.name != "jump":
                search.rng.standard_normal(len(search.lower))

    def propose(self, search: Search, own: States, archive: Archive) -> States:
        return States.joined([self._descend(search, archive, start) for start in starts_of(own)])

    def _descend(self, search: Search, archive: Archive, start: Floats | States) -> States:
        given, turn = search.given_start, search.record.turns
        place = 0 if (archive.noise or 0.0) > LOUD else turn % 3
        local = LocalProblem(search, start, noise=0.0)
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
