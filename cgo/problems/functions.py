"""Problems made of users' Python functions, with constraints in SciPy's forms."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from cgo.arrays import Floats
from cgo.errors import InputError
from cgo.parameters import number
from cgo.problems.calls import Function, LinearFunction, constraint_of, function_of
from cgo.problems.linear import Linear
from cgo.problems.problem import BaseProblem, BestKnown

Mapper = Callable[[Callable[[Floats], Any], Floats], Iterable[Any]]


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
        self._functions = [function_of("fun", fun, args, -math.inf, math.inf)] + [
            constraint_of(f"constraints[{index}]", constraint, self.space.dimension)
            for index, constraint in enumerate(constraints)
        ]
        # The first call that succeeds shows how many values a constraint has.
        self._sizes: list[int | None] | None = None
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
            for each in answers:
                self._learn_sizes(each)
            return np.array([self._joined(each).ravel() for each in answers])
        return self._joined(parts).T

    def _joined(self, parts: list[Any]) -> Floats:
        if [len(part) for part in parts] != self._sizes:
            self._learn_sizes(parts)
            parts = [
                np.repeat(part, width, axis=0) if _is_failure(part) else part
                for part, width in zip(parts, self._widths(), strict=True)
            ]
        return np.concatenate(parts)

    def _learn_sizes(self, parts: list[Any]) -> None:
        sizes = list(self._sizes or [1] + [None] * (len(parts) - 1))
        for index, (each, part) in enumerate(zip(self._functions, parts, strict=True)):
            if _is_failure(part):
                continue
            wanted = sizes[index]
            if wanted is None:
                wanted = sizes[index] = len(each.interval) if len(each.interval) > 1 else len(part)
            if len(part) != wanted:
                raise InputError(
                    f"{each.label} returned {len(part)} values a point: must always be {wanted}"
                )
        if sizes != self._sizes:
            self._sizes = sizes
            pairs = zip(self._functions, self._widths(), strict=True)
            intervals = [np.broadcast_to(each.interval, (width, 2)) for each, width in pairs]
            self.intervals = np.concatenate(intervals)[1:]
            vars(self).pop("linear", None)

    def _widths(self) -> list[int]:
        """Each function's number of values, as far as it is known."""
        sizes = self._sizes or [None] * len(self._functions)
        pairs = zip(self._functions, sizes, strict=True)
        return [len(each.interval) if size is None else size for each, size in pairs]

    @cached_property
    def linear(self) -> Linear | None:  # type: ignore[override]
        is_linear = [isinstance(each, LinearFunction) for each in self._functions]
        matrices = [each.matrix for each in self._functions if isinstance(each, LinearFunction)]
        places = np.flatnonzero(np.repeat(is_linear, self._widths())) - 1
        return Linear(np.vstack(matrices), places) if len(places) else None

    @property
    def constraint_sizes(self) -> list[int]:
        return self._widths()[1:]

    def limits(self, eps_H: float | Floats) -> Floats:
        """An array has a tolerance for each constraint, or for each of their values."""
        if isinstance(eps_H, np.ndarray) and len(eps_H) != len(self.intervals):
            if len(eps_H) == len(self._functions) - 1:
                eps_H = np.repeat(eps_H, self._widths()[1:])
            elif len(eps_H) > len(self.intervals) and None in (self._sizes or [None]):
                eps_H = float(eps_H.min())  # until each constraint has shown its values
        return super().limits(eps_H)


def _call(functions: Sequence[Function], x: Floats) -> list[Any]:
    """All functions at one point, back to back, so that they can share one simulation."""
    return [function.values(x) for function in functions]


def _is_failure(part: Any) -> bool:
    """A lone NaN stands for all of a function's values."""
    return len(part) == 1 and bool(np.isnan(part).all())
