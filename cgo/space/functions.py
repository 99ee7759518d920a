"""Problems made of users' Python functions, with constraints in SciPy's forms."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from importlib import import_module
from itertools import takewhile
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cgo.arrays import Flags, Floats
from cgo.errors import InputError, shown
from cgo.parameters import flag, number
from cgo.space.calls import (
    Function,
    Joint,
    LinearFunction,
    constraint_of,
    function_of,
    is_failure,
    is_named,
    is_pair,
    listed_constraints,
    pair_of,
)
from cgo.space.linear import Linear
from cgo.space.names import CallByName, are_given, default_name
from cgo.space.problem import BaseProblem, BestKnown, widened
from cgo.space.residuals import ResidualFunction, ReturnsResiduals, checked_count

if TYPE_CHECKING:
    from cgo.space import hints
else:

    class _LazyHints:
        """Imports SciPy only for `typing.get_type_hints`, so that worker processes start fast."""

        def __getattr__(self, name: str) -> object:
            return getattr(import_module("cgo.space.hints"), name)

    hints = _LazyHints()

Answer = list[Any]  # each function's values at one point; any residuals follow the first one's
Sizes = list[int | None]  # each function's number of values, once a call has shown it


class Problem(BaseProblem):
    """A problem of your own for the pipeline. A problem's `_target_` in YAML returns one.

    Parameters
    ----------
    fun, bounds, constraints, args, integrality, vectorized
        As in `minimize`. `fun` takes an x of shape (n,), or of shape (n, points) if vectorized.
    residuals : bool
        Whether `fun` returns residuals, as in `least_squares`. The objective is then their cost.
    best_known : float or callable, optional
        The lowest feasible value known, or a function of eps_H that gives it. Tables judge runs by
        it, and no search reads it.

    Examples
    --------
    >>> import cgo
    >>> def bowl(dimension):  # conf/problem/bowl.yaml has {_target_: mine.bowl, dimension: 3}
    ...     return cgo.Problem(lambda x: x @ x, [(-5, 5)] * dimension, best_known=0)
    >>> isinstance(bowl(3), cgo.Problem)
    True
    """

    _gates: Mapping[int, Floats] = {}  # by function, the limits that keep_feasible enforces

    def __init__(
        self,
        fun: hints.Objective,
        bounds: hints.Bounds,
        constraints: hints.Constraints | None = (),
        *,
        args: Sequence[object] = (),
        integrality: ArrayLike | None = None,
        vectorized: bool = False,
        residuals: bool = False,
        best_known: BestKnown = None,
    ) -> None:
        if not (best_known is None or callable(best_known)):
            best_known = number(-math.inf)("best_known", best_known)
        super().__init__(bounds, integrality=integrality, best_known=best_known)
        # From `cgo minimize`. Others get no attribute, as each one enters a stored job's key.
        if hasattr(fun, "_cgo_objective"):
            self.objective = fun._cgo_objective
        if isinstance(fun, ReturnsResiduals):
            fun, residuals = fun.call, True
        if flag("residuals", residuals):
            self.fit_residuals()
        listed = listed_constraints(constraints)
        if are_given(names := tuple(name for name, _, _ in listed)):
            self.constraint_names = names
        pairs = [pair_of(*each[1:]) for each in takewhile(lambda each: is_pair(each[2]), listed)]
        lower, upper = np.concatenate([[(-math.inf, math.inf)], *pairs]).T
        kind: Any = ResidualFunction if residuals else Joint
        kind = partial(kind, names=self.constraint_names[: len(pairs)])
        is_joint = residuals or pairs or is_named(constraints)
        self._functions = [
            function_of("fun", fun, args, lower, upper, kind if is_joint else Function)
        ]
        for _, label, given in listed[len(pairs) :]:
            self._functions.append(constraint_of(label, given, self.space.dimension))
            if np.any(flags := getattr(given, "keep_feasible", False)):
                gate = _gate(label, self._functions[-1].interval, flags)
                self._gates = {**self._gates, len(self._functions) - 1: gate}
        for index, each in enumerate(self._functions if self.space.names else ()):
            if not isinstance(each, LinearFunction) and each.call is not np.asarray:  # a Bounds
                self._functions[index] = replace(each, call=CallByName(each.call, self.space))
        # The first call that succeeds shows how many values a constraint has.
        self._sizes: Sizes | None = None
        self.intervals = np.concatenate([each.interval for each in self._functions])[1:]
        self.vectorized, self._float_errors = vectorized, np.geterr()

    def evaluate(self, points: Floats) -> Floats:
        if self.has_residuals:
            return self.evaluate_residuals(points)[0]
        points, call = points[:, : self.space.dimension], self.caller()
        with np.errstate(**self._float_errors):  # the engine itself ignores them
            if self.vectorized:
                return np.ascontiguousarray(self._joined(call(points.T)).T)
            return self.table([call(x) for x in points])

    def evaluate_residuals(self, points: Floats) -> tuple[Floats, list[Floats | None]]:
        answers = self.answers(points)
        return self.table(answers), [self.residuals_in(each) for each in answers]

    def answers(self, points: Floats) -> list[Answer]:
        points, call = points[:, : self.space.dimension], self.caller()
        with np.errstate(**self._float_errors):
            if self.vectorized:
                columns = [part.T for part in call(points.T)]
                return [list(answer) for answer in zip(*columns, strict=True)]
            return [call(x) for x in points]

    def residuals_in(self, answer: Answer) -> Floats | None:
        """Return an answer's residuals, unless they have failed. Their number must not change."""
        if not (self.has_residuals and math.isfinite(answer[0][0])):
            return None
        residuals = answer[0][len(self._functions[0].interval) :]
        self.residual_count = checked_count("fun returned", len(residuals), self.residual_count)
        return residuals

    def caller(self) -> Callable[[Floats], Answer]:
        """Return a picklable function that calls all functions at a point, or at columns."""
        if self._gates:
            return partial(_call_within, self._functions, self._widened_gates())
        return partial(_call, self._functions)

    def table(self, answers: Sequence[Answer]) -> Floats:
        """Return a row of values for each point's answer."""
        if not answers:
            return np.empty((0, 1 + len(self.intervals)))
        if self.has_residuals:
            answers = [[np.array(own[: self.sizes[0]]), *others] for own, *others in answers]
        try:
            parts = [
                np.array(each).reshape(len(answers), -1).T for each in zip(*answers, strict=True)
            ]
        except ValueError:  # a function's number of values varies
            for each in answers:
                self._learn_sizes(each)
            return np.array([self._joined(each).ravel() for each in answers])
        return np.ascontiguousarray(self._joined(parts).T)

    def answer(self, row: Floats, sizes: Sizes) -> Answer:
        """Return the answer behind a row of a table that was made with these sizes."""
        parts = np.split(row, np.cumsum(self._widths(sizes))[:-1])
        return [part[:1] if size is None else part for part, size in zip(parts, sizes, strict=True)]

    def failure(self) -> Answer:
        return [np.full(1, np.nan) for _ in self._functions]

    @property
    def functions(self) -> list[Function]:
        return self._functions

    @property
    def sizes(self) -> Sizes:
        first, *others = self._functions
        return self._sizes or [len(first.interval), *(None for _ in others)]

    def intervals_for(self, sizes: Sizes) -> Floats:
        pairs = zip(self._functions, self._widths(sizes), strict=True)
        return np.concatenate([np.broadcast_to(f.interval, (width, 2)) for f, width in pairs])[1:]

    def _widened_gates(self) -> dict[int, Floats]:
        return {index: widened(gate, self.gate_eps_H) for index, gate in self._gates.items()}

    @property
    def guarded(self) -> int:  # type: ignore[override]
        return len(self._functions[0].interval) if self._gates else 0

    def _gate_limits(self) -> Floats:
        gates, is_open = self._widened_gates(), [[-np.inf, np.inf]]
        each = [np.resize(gates.get(at, is_open), (n, 2)) for at, n in enumerate(self._widths())]
        return np.concatenate(each)[1:]

    @property
    def guarding(self) -> Flags:
        lower, upper = self._gate_limits().T
        return (lower > -np.inf) | (upper < np.inf)

    def skipped(self, values: Floats) -> Flags:
        return ~_passes({0: values[:, 1:].T}, {0: self._gate_limits()})

    def _joined(self, parts: list[Any]) -> Floats:
        if [len(part) for part in parts] != self._sizes:
            self._learn_sizes(parts)
            parts = [
                np.repeat(part, width, axis=0) if is_failure(part) else part
                for part, width in zip(parts, self._widths(), strict=True)
            ]
        return np.concatenate(parts)

    def _learn_sizes(self, parts: list[Any]) -> None:
        sizes = list(self.sizes)
        for index, (each, part) in enumerate(zip(self._functions, parts, strict=True)):
            if is_failure(part):
                continue
            wanted = sizes[index]
            if wanted is None:
                wanted = sizes[index] = len(each.interval) if len(each.interval) > 1 else len(part)
            if len(part) != wanted:
                hint = "; for residuals, use cgo.least_squares" * (index == 0 and wanted == 1)
                raise InputError(
                    f"{each.label} returned {len(part)} values a point: must always be {wanted}"
                    + hint
                )
        if sizes != self._sizes:
            self._sizes, self.intervals = sizes, self.intervals_for(sizes)
            vars(self).pop("linear", None)

    def _widths(self, sizes: Sizes | None = None) -> list[int]:
        """Return each function's number of values, as far as it is known."""
        pairs = zip(self._functions, sizes or self.sizes, strict=True)
        return [len(each.interval) if size is None else size for each, size in pairs]

    @cached_property
    def linear(self) -> Linear | None:  # type: ignore[override]
        is_linear = [isinstance(each, LinearFunction) for each in self._functions]
        matrices = [each.matrix for each in self._functions if isinstance(each, LinearFunction)]
        places = np.flatnonzero(np.repeat(is_linear, self._widths())) - 1
        return Linear(np.vstack(matrices), places) if len(places) else None

    @property
    def constraint_sizes(self) -> list[int]:
        own, *others = self._widths()
        return [1] * (own - 1) + others

    @property
    def value_names(self) -> list[str]:
        return self.value_names_for(self.sizes)

    def value_names_for(self, sizes: Sizes) -> list[str]:
        own, *others = self._widths(sizes)
        each = [1] * (own - 1) + others
        if not self.constraint_names:
            return [default_name(index) for index in range(sum(each))]
        return [
            name if size == 1 else f"{name}[{index}]"
            for name, size in zip(self.constraint_names, each, strict=True)
            for index in range(size)
        ]

    def limits(self, eps_H: float | Floats) -> Floats:
        """Widen the equalities. An array has an eps_H for each constraint, or for each value."""
        if isinstance(eps_H, np.ndarray) and len(eps_H) != len(self.intervals):
            if len(eps_H) == len(self.constraint_sizes):
                eps_H = np.repeat(eps_H, self.constraint_sizes)
            elif len(eps_H) > len(self.intervals) and None in self.sizes:
                eps_H = float(eps_H.min())  # until each constraint has shown its values
        return super().limits(eps_H)


def _call(functions: Sequence[Function], x: Floats) -> Answer:
    """Call all functions at one point, back to back, so that they can share one simulation."""
    return [function.values(x) for function in functions]


def _call_within(functions: Sequence[Function], gates: Mapping[int, Floats], x: Floats) -> Answer:
    """Call the constraints, and then the objective only where those with keep_feasible hold."""
    objective, *constraints = functions
    parts = dict(enumerate(_call(constraints, x), start=1))
    passes = _passes({index: np.reshape(parts[index], (-1, x[0].size)) for index in gates}, gates)
    if passes.all():
        return [objective.values(x), *parts.values()]
    own = np.full((len(objective.interval), *x.shape[1:]), np.nan)
    if passes.any():
        found = objective.values(x[:, passes])
        if isinstance(objective, ResidualFunction):
            own = np.full((len(found), *x.shape[1:]), np.nan)
        elif len(found) > len(own):
            raise InputError(f"fun returned {len(found)} values a point: must always be 1")
        own[:, passes] = found
    return [own, *parts.values()]


def _passes(parts: Mapping[int, Floats], gates: Mapping[int, Floats]) -> Flags:
    """Return whether each column of the functions' values meets all keep_feasible limits."""
    passes: Any = True
    for index, gate in gates.items():
        if len(parts[index]) != len(gate) and 1 not in (len(parts[index]), len(gate)):
            raise InputError(
                f"a constraint with keep_feasible returned {len(parts[index])} values a point: "
                f"must be {len(gate)}, as in its lb, ub and keep_feasible"
            )
        lower, upper = gate[:, :1], gate[:, 1:]
        is_open = (lower == -np.inf) & (upper == np.inf)
        passes &= (is_open | ((lower <= parts[index]) & (parts[index] <= upper))).all(axis=0)
    return passes


def _gate(label: str, intervals: Floats, flags: Any) -> Floats:
    try:
        return np.where(np.reshape(flags, (-1, 1)), intervals, [-np.inf, np.inf])
    except ValueError:
        raise InputError(
            f"{label}.keep_feasible={shown(flags)}: must be one flag, or one for each of "
            f"{len(intervals)} values"
        ) from None
