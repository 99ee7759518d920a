"""A function that returns residuals. The search minimises their cost: half the sum of squares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cgo.arrays import Floats
from cgo.errors import InputError, shown
from cgo.space.calls import Function, Joint


class ReturnsResiduals(NamedTuple):
    """Marks a user's function, so that `minimize` can serve `least_squares`."""

    call: Callable[..., Any]


@dataclass(frozen=True)
class ResidualFunction(Joint):
    """Returns residuals, or (residuals, values) if `interval` has further rows. What it gives the
    search is the cost, then those values, and then the residuals."""

    def values(self, x: Floats) -> Floats:
        returned, has_values = self.call(x.copy(), *self.args), len(self.interval) > 1
        is_two = isinstance(returned, tuple | list) and len(returned) == 2
        has_both = is_two and (has_values or hasattr(returned[1], "keys"))
        given, others = returned if has_both else (returned, None)
        residuals = np.asarray(Function("fun", self.call, (), self.interval[:1]).checked(given, x))
        cost = cost_of(residuals.T)
        if has_values and others is None and np.isfinite(cost).any():
            raise InputError(
                f"fun returned {shown(returned)}: must return (residuals, values), as constraints "
                "has pairs"
            )
        if others is None:
            own = np.full((len(self.interval), *x.shape[1:]), np.nan)
            own[0] = cost
        else:
            own = self.parsed((cost, others), x)
        return np.concatenate([own, residuals])


def cost_of(residuals: Floats) -> Floats:
    """Return the cost of each row. It rounds alike however many rows there are."""
    with np.errstate(over="ignore"):
        return np.square(np.ascontiguousarray(residuals)).sum(axis=-1) / 2


def checked_count(label: str, count: int, known: int) -> int:
    """Return this number of residuals, if it is the one that is `known`, or none is."""
    if not count:
        raise InputError(f"{label} no residuals: there must be at least one")
    if known and count != known:
        raise InputError(
            f"{label} {count} residuals, and {known} before: their number must not change. To "
            "fail a point, give NaN"
        )
    return count
