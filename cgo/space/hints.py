"""The types of the public interface's arguments."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import optimize

from cgo.space.variables import Choice, Range


class Limited(Protocol):
    """What type checkers infer for a list that mixes SciPy's classes of constraints."""

    @property
    def lb(self) -> object: ...


Pair: TypeAlias = Sequence[float | None] | NDArray[np.number]  # (lower, upper)
Pairs: TypeAlias = Sequence[Pair] | NDArray[np.number]
Mixed: TypeAlias = list[object]  # what type checkers infer for a list of unlike entries
Named: TypeAlias = Mapping[str, object]

Bounds: TypeAlias = Pairs | Sequence[Pair | Choice | Range] | Mixed | optimize.Bounds | Named
Points: TypeAlias = ArrayLike | Named | Sequence[Named]
Constraint: TypeAlias = (
    optimize.NonlinearConstraint
    | optimize.LinearConstraint
    | optimize.Bounds
    | Mapping[str, object]
)
Constraints: TypeAlias = Constraint | Pairs | Sequence[Pair | Constraint | Limited] | Mixed
# It returns f, or (f, values). Its arguments are x and the user's own.
Objective: TypeAlias = Callable[..., ArrayLike | tuple[ArrayLike, ArrayLike | Named | None]]
Seed: TypeAlias = (
    int | np.integer | np.random.Generator | np.random.RandomState | np.random.SeedSequence
)
Path: TypeAlias = str | PathLike[str]
