"""Problems made of users' Python functions, with constraints in SciPy's forms."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cgo.arrays import Floats
from cgo.errors import InputError, shown
from cgo.parameters import mapping, number, one_of
from cgo.problems.problem import BaseProblem, BestKnown

Mapper = Callable[[Callable[[Floats], Any], Floats], Iterable[Any]]


@dataclass(frozen=True)
class _Function:
    """`interval` has one (lower, upper) row for all the function's values, or one for each."""

    label: str
    call: Callable[..., Any]
    args: tuple[Any, ...]
    interval: Floats

    def values(self, x: Floats) -> Floats | tuple[float]:
        """A row of values for a point; for points as columns, a column for each."""
        returned = self.call(x.copy(), *self.args)
        if isinstance(returned, float) and x.ndim == 1:  # the usual objective, at little cost
            return (returned,)
        try:
            values = reals(returned)
            if x.ndim == 1:
                return values.ravel()
            if (
                values.shape[-1:] == x.shape[1:]
                or values.shape == (x.shape[1], 1)
                or x.shape[1] == 1
            ):
                return values.reshape(-1, x.shape[1])
        except (TypeError, ValueError):
            pass
        wanted = "real numbers" if x.ndim == 1 else f"real numbers of shape (..., {x.shape[1]})"
        raise InputError(f"{self.label} returned {shown(returned)}: must return {wanted}")


class Problem(BaseProblem):
    """Minimise `fun` within `bounds`, subject to `constraints`; all as in `cgo.minimize`.

    `best_known` is the lowest feasible value known. Tables judge runs by it; no search reads it.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        bounds: Any,
        constraints: Any = (),
        *,
        args: tuple[Any, ...] = (),
        integrality: Any = None,
        vectorized: bool = False,
        best_known: BestKnown = None,
    ) -> None:
        if not (best_known is None or callable(best_known)):
            best_known = number(-math.inf)("best_known", best_known)
        super().__init__(bounds, integrality=integrality, best_known=best_known)
        if not isinstance(constraints, Iterable) or isinstance(constraints, Mapping | str):
            constraints = () if constraints is None else [constraints]
        self._functions = [_function("fun", fun, args, -math.inf, math.inf)] + [
            _constraint(f"constraints[{index}]", constraint, self.space.dimension)
            for index, constraint in enumerate(constraints)
        ]
        # No call is spent on learning how many values each constraint has: the first one shows it.
        self._sizes: list[int] | None = None
        self.intervals = np.concatenate([each.interval for each in self._functions])[1:]
        self.vectorized, self._float_errors = vectorized, np.geterr()

    def evaluate(self, points: Floats, mapper: Mapper | None = None) -> Floats:
        """`mapper` calls the functions point by point, in place of a plain loop."""
        with np.errstate(**self._float_errors):  # the engine itself ignores them
            return np.ascontiguousarray(self._rows(points[:, : self.space.dimension], mapper))

    def _rows(self, points: Floats, mapper: Mapper | None) -> Floats:
        if self.vectorized and not mapper:
            return self._joined(_call(self._functions, points.T)).T
        call = partial(_call, self._functions)
        points = points[:, :, None] if self.vectorized else points
        answers = list(mapper(call, points)) if mapper else [call(x) for x in points]
        try:
            parts = [
                np.array(each).reshape(len(points), -1).T for each in zip(*answers, strict=True)
            ]
        except ValueError:  # a function's number of values varies
            return np.array([self._joined(each).ravel() for each in answers])
        return self._joined(parts).T

    def _joined(self, parts: list[Any]) -> Floats:
        sizes = [len(part) for part in parts]
        if self._sizes and sizes != self._sizes:  # a lone NaN stands for all of a function's values
            parts = [
                np.repeat(part, size, axis=0) if len(part) == 1 and np.isnan(part).all() else part
                for part, size in zip(parts, self._sizes, strict=True)
            ]
            sizes = [len(part) for part in parts]
        if sizes != self._sizes:
            expected = self._sizes or [1] + [
                size if len(each.interval) == 1 else len(each.interval)
                for each, size in zip(self._functions[1:], sizes[1:], strict=True)
            ]
            intervals = []
            for each, size, wanted in zip(self._functions, sizes, expected, strict=True):
                if size != wanted:
                    raise InputError(
                        f"{each.label} returned {size} values a point: must always be {wanted}"
                    )
                intervals.append(np.broadcast_to(each.interval, (size, 2)))
            self._sizes, self.intervals = sizes, np.concatenate(intervals)[1:]
        return np.concatenate(parts)


def reals(given: Any) -> Floats:
    """A copy as floats, in which a masked value is NaN. Raises TypeError for text and the like."""
    if isinstance(given, np.ma.MaskedArray):
        return np.ma.filled(given.astype(float), np.nan)
    values = np.array(given)
    if given is None or values.dtype.kind not in "biufO":
        raise TypeError
    return values.astype(float, copy=False)


def _call(functions: Sequence[_Function], x: Floats) -> list[Any]:
    """All functions at one point, back to back, so that they can share one simulation."""
    return [function.values(x) for function in functions]


def _constraint(label: str, given: Any, dimension: int) -> _Function:
    if isinstance(given, Mapping):
        entries = mapping(label, given, ["type", "fun", "args", "jac"])
        kind = one_of(["eq", "ineq"])(f"{label}.type", str(entries.get("type")).lower())
        args = entries.get("args", ())
        return _function(label, entries.get("fun"), args, 0, 0 if kind == "eq" else math.inf)
    if not (hasattr(given, "lb") and hasattr(given, "ub")):
        raise InputError(
            f"{label}={shown(given)}: must be a NonlinearConstraint, a LinearConstraint, Bounds "
            "or a dict with 'type' and 'fun'"
        )
    if not hasattr(given, "A"):
        return _function(label, getattr(given, "fun", np.asarray), (), given.lb, given.ub)
    if given.A.shape[1] != dimension:
        raise InputError(f"{label}.A has shape {given.A.shape}: must have {dimension} columns")
    return _function(label, given.A.dot, (), given.lb, given.ub)


def _function(label: str, call: Any, args: Any, lower: Any, upper: Any) -> _Function:
    if not callable(call):
        raise InputError(f"{label}={shown(call)}: must be a function")
    args = tuple(args) if isinstance(args, tuple | list) else (args,)
    return _Function(label, call, args, intervals_of(label, lower, upper))


def intervals_of(label: str, lower: Any, upper: Any) -> Floats:
    try:
        intervals = np.column_stack(np.broadcast_arrays(np.ravel(lower), np.ravel(upper)))
        low, high = intervals.astype(float).T
        if ((low <= high) & (low < math.inf) & (high > -math.inf)).all():
            return intervals.astype(float)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{label} has lb={shown(lower)}, ub={shown(upper)}: must be numbers of matching shape "
        "with lb <= ub"
    )
