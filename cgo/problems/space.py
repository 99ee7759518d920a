"""The problem space S_P: all that a rule knows of the problem."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from cgo.arrays import Flags, Floats
from cgo.errors import InputError, shown


@dataclass(frozen=True)
class Space:
    """A box, whose ends may be infinite. The bounds of an integer variable are whole numbers."""

    lower: Floats
    upper: Floats
    integer: Flags

    @classmethod
    def of(cls, bounds: Any, integrality: Any = None) -> Self:
        """From SciPy's forms: (lower, upper) pairs or a `Bounds`."""
        lower, upper = _pairs(bounds).T
        flags = np.asarray(False if integrality is None else integrality, dtype=object)
        if flags.shape not in ((), (1,), lower.shape) or not all(f in (0, 1) for f in flags.flat):
            raise InputError(
                f"integrality={shown(integrality)}: give one flag for each of {len(lower)} "
                "variables"
            )
        integer = np.broadcast_to(flags.astype(bool), lower.shape).copy()
        lowest = np.where(integer, np.ceil(lower), lower)
        for index in np.flatnonzero(~((lowest <= upper) & (lower < np.inf) & (upper > -np.inf))):
            low, high = float(lower[index]), float(upper[index])
            given = f"bounds[{index}]=({low}, {high}): variable x[{index}]"
            if not (low <= high and low < np.inf and high > -np.inf):
                raise InputError(
                    f"{given} needs lower <= upper; None or infinity leaves an end open"
                )
            raise InputError(f"{given} is an integer, so its bounds must hold a whole number")
        return cls(
            lowest,
            np.where(integer, np.floor(upper), upper),
            integer,
        )

    @property
    def dimension(self) -> int:
        return len(self.lower)

    @property
    def bounded(self) -> Flags:
        with np.errstate(over="ignore"):
            return np.isfinite(self.upper - self.lower)

    def search_box(self) -> Floats:
        """Rows of lower and upper limits for the search, where each whole number has equal room."""
        margin = 0.5 * self.integer
        return np.array([self.lower - margin, self.upper + margin])

    def admit(self, x: Floats) -> Floats:
        """The nearest points that may be evaluated. NaN becomes the lower bound."""
        whole = np.where(self.integer, np.rint(x) + 0.0, x)  # + 0.0 turns -0.0 into 0.0
        return np.fmin(np.fmax(whole, self.lower), self.upper)


def _pairs(bounds: Any) -> Floats:
    try:
        if hasattr(bounds, "lb"):
            bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        pairs = np.array(bounds, dtype=float)
        if np.isnan(pairs).any():
            pairs = np.where(np.equal(np.array(bounds, object), None), [-np.inf, np.inf], pairs)  # type: ignore[call-overload]
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise InputError(
            f"bounds={shown(bounds)}: give one (lower, upper) pair a variable, or a Bounds"
        )
    return pairs
