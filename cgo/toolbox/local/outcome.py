"""What a descent returns. It writes to no memory itself."""

import math
from typing import NamedTuple

from cgo.core.states import States


class Outcome(NamedTuple):
    """The best state that a descent evaluated, and the noise if it measured that."""

    best: States
    noise: float = math.nan
