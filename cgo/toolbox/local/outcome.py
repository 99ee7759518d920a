"""What a descent returns. It writes to no memory itself."""

import math
from typing import NamedTuple

from cgo.core.evaluator import Recommendation
from cgo.core.states import States


class Outcome(NamedTuple):
    """The best state that a descent evaluated, the noise if it measured that, and the state that
    its models prefer if noise has made the best one's value a matter of luck."""

    best: States
    noise: float = math.nan
    recommendation: Recommendation | None = None
