"""One of a user's functions: SciPy's forms of it, and its values as numbers."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgo.arrays import Flags, Floats
from cgo.errors import InputError, shown
from cgo.parameters import mapping, name, one_of
from cgo.space.names import default_name, values_in


@dataclass(frozen=True)
class Function:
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
        return self.checked(returned, x)

    def checked(self, returned: Any, x: Floats) -> Floats:
        try:
            values = self._numbers(returned)
            if x.ndim == 1:
                return values.ravel()
            if (
                values.shape[-1:] == x.shape[1:]
                or values.shape == (x.shape[1], 1)
                or x.shape[1] == 1
            ):
                return values.reshape(-1, x.shape[1])
        except InputError:
            raise
        except (TypeError, ValueError):
            pass
        wanted = "real numbers" if x.ndim == 1 else f"real numbers of shape (..., {x.shape[1]})"
        raise InputError(f"{self.label} returned {shown(returned)}: must return {wanted}")

    def _numbers(self, returned: Any) -> Floats:
        values = reals(returned)
        if (truths := truths_in(returned)) is None:
            return values
        rows = (len(self.interval), -1) if len(self.interval) > 1 else (1, -1)
        lower, upper = self.interval.T[:, :, None]
        return as_met(values.reshape(rows), truths.reshape(rows), lower, upper).reshape(
            values.shape
        )


class LinearFunction(Function):
    def values(self, x: Floats) -> Floats | tuple[float]:
        """Take the points one by one. A product with many at once rounds differently, so the
        result would depend on how the workers share them."""
        if x.ndim == 1:
            return super().values(x)
        return np.column_stack([self.values(point) for point in x.T])

    @property
    def matrix(self) -> Floats:
        given = self.call.__self__  # type: ignore[attr-defined]
        return np.asarray(given.toarray() if hasattr(given, "toarray") else given, float)


@dataclass(frozen=True)
class Joint(Function):
    """Returns (f, values): the objective, and a value for each further row of `interval`. If those
    have `names`, the values may be a dict, whose other entries are not read."""

    names: tuple[str, ...] = ()

    def values(self, x: Floats) -> Floats:
        return self.parsed(self.call(x.copy(), *self.args), x)

    def parsed(self, returned: Any, x: Floats) -> Floats:
        has_both = isinstance(returned, tuple | list) and len(returned) == 2
        if len(self.interval) == 1:  # the dict of constraints is empty
            has_dict = has_both and hasattr(returned[1], "keys")
            return self.checked(returned[0] if has_dict else returned, x)
        if has_both and hasattr(returned[1], "keys"):
            returned = returned[0], self._in_order(returned[0], dict(returned[1]), x)
        alone = returned[0] if has_both and returned[1] is None else returned
        # A failure needs no values.
        if isinstance(alone, float | np.floating) and not math.isfinite(alone):
            return np.full((len(self.interval), *x.shape[1:]), np.nan)
        if not has_both:
            raise InputError(
                f"fun returned {shown(returned)}: must return (f, values), as constraints has pairs"
            )
        parts: list[Floats] = []
        for given, label, interval in zip(
            returned, ["fun's f", "fun's values"], np.split(self.interval, [1]), strict=True
        ):
            part = np.asarray(Function(label, self.call, (), interval).checked(given, x))
            if len(part) != len(interval) and not is_failure(part):
                raise InputError(
                    f"{label} has {len(part)} numbers a point: must have {len(interval)}, one "
                    f"for {'each pair in constraints' if parts else 'the objective'}"
                )
            parts.append(np.broadcast_to(part, (len(interval), *x.shape[1:])))
        return np.concatenate(parts)

    def _in_order(self, f: Any, given: dict[str, Any], x: Floats) -> list[Any]:
        if not self.names:
            raise InputError(
                f"fun returned the values {shown(given)}: to give them by name, constraints must "
                "be a dict, as in {'stress': (None, 150)}"
            )
        if isinstance(f, float | np.floating) and not math.isfinite(f):  # a failure needs no values
            given = dict.fromkeys(self.names, np.nan) | given
        return numbers_in("fun's values", given, self.names, x.shape[1:])


def numbers_in(
    key: str, given: Mapping[str, Any], names: tuple[str, ...], shape: tuple[int, ...] = ()
) -> list[Any]:
    """Return the entries with these names, each as numbers or truths of this shape."""
    values = values_in(key, given, names)
    for index, value in enumerate(values):
        if shape or not isinstance(value, float):
            try:
                numbers = reals(value).reshape(shape)
            except (TypeError, ValueError):
                raise InputError(
                    f"{key}[{names[index]!r}]={shown(value)}: must be one number a point"
                ) from None
            values[index] = numbers if truths_in(value) is None else numbers.astype(bool)
    return values


class _Equality(Function):
    def _numbers(self, returned: Any) -> Floats:
        if truths_in(returned) is not None:
            raise InputError(
                f"{self.label} returned {shown(returned)}: type 'eq' must return a number that is "
                "0 where it holds; for a condition that must be True, use type 'ineq'"
            )
        return reals(returned)


def is_failure(part: Any) -> bool:
    """A lone NaN stands for all of a function's values."""
    return len(part) == 1 and bool(np.isnan(part).all())


def truths_in(returned: Any) -> Flags | None:
    """Which of these values are True or False, if any is."""
    if isinstance(returned, list | tuple):
        if all(isinstance(value, float) for value in returned):
            return None
        each = [truths_in(value) for value in returned]
        if all(truths is None for truths in each):
            return None
        shape = np.shape(returned[0])
        return np.array([np.zeros(shape, bool) if truths is None else truths for truths in each])
    is_truth = isinstance(returned, bool) or getattr(returned, "dtype", None) == np.bool_
    return np.ones(np.shape(returned), bool) if is_truth else None


def as_met(values: Floats, truths: Flags, lower: Floats, upper: Floats) -> Floats:
    """Where the limits admit both 0 and 1, False becomes a value that they do not."""
    outside = np.where(np.isfinite(lower), lower - 1, np.where(np.isfinite(upper), upper + 1, 0))
    return np.where(truths & (values == 0) & (lower <= 0) & (upper >= 1), outside, values)


def reals(given: Any) -> Floats:
    """A copy as floats, in which a masked value is NaN. Raises TypeError for text and the like."""
    if isinstance(given, np.ma.MaskedArray):
        return np.ma.filled(given.astype(float), np.nan)
    values = np.array(given)
    if given is None or values.dtype.kind not in "biufO":
        raise TypeError
    return values.astype(float, copy=False)


def is_named(given: Any) -> bool:
    """Whether this is a dict of constraints by name, and not one of SciPy's dicts."""
    return isinstance(given, Mapping) and not (
        callable(given.get("fun")) or isinstance(given.get("type"), str)
    )


def listed_constraints(given: Any) -> list[tuple[str, str, Any]]:
    """Return each constraint's name, its key for messages, and the constraint. If any has a name,
    the (lower, upper) pairs are moved to the front."""
    if not isinstance(given, Iterable) or isinstance(given, Mapping | str):
        given = [] if given is None else [given]
    listed, has_names = [], False
    for index, entry in enumerate(given):
        if not is_named(entry):
            listed.append((default_name(index), default_name(index), entry))
            continue
        for key, each in entry.items():
            if name("a key of constraints", key) in [taken for taken, _, _ in listed]:
                raise InputError(f"constraints has the name {key!r} twice: names must differ")
            if not (is_pair(each) or isinstance(each, Mapping) or hasattr(each, "lb")):
                raise InputError(
                    f"constraints[{key!r}]={shown(each)}: must be a (lower, upper) pair, as in "
                    "(None, 150), or one of SciPy's constraints"
                )
            listed.append((key, f"constraints[{key!r}]", each))
            has_names = True
    return sorted(listed, key=lambda each: has_names and not is_pair(each[2]))


def constraint_of(label: str, given: Any, dimension: int) -> Function:
    if isinstance(given, Mapping):
        entries = mapping(label, given, ["type", "fun", "args", "jac"])
        kind = one_of(["eq", "ineq"])(f"{label}.type", str(entries.get("type")).lower())
        args = entries.get("args", ())
        if isinstance(args, np.ndarray) and args.ndim:  # SciPy unpacks these
            args = _unpacked(entries.get("fun"), args)
        if kind == "eq":
            return function_of(label, entries.get("fun"), args, 0, 0, _Equality)
        return function_of(label, entries.get("fun"), args, 0, math.inf)
    if not (hasattr(given, "lb") and hasattr(given, "ub")):
        raise InputError(
            f"{label}={shown(given)}: must be a NonlinearConstraint, a LinearConstraint, Bounds "
            "or a dict with 'type' and 'fun'; (lower, upper) pairs for fun's own values go first"
        )
    if not hasattr(given, "A"):
        return function_of(label, getattr(given, "fun", np.asarray), (), given.lb, given.ub)
    if given.A.shape[1] != dimension:
        raise InputError(f"{label}.A has shape {given.A.shape}: must have {dimension} columns")
    return function_of(label, given.A.dot, (), given.lb, given.ub, LinearFunction)


def function_of(
    label: str, call: Any, args: Any, lower: Any, upper: Any, kind: type[Function] = Function
) -> Function:
    if not callable(call):
        raise InputError(f"{label}={shown(call)}: must be a function")
    args = tuple(args) if isinstance(args, tuple | list) else () if args is None else (args,)
    return kind(label, call, args, intervals_of(label, lower, upper))


def is_pair(given: Any) -> bool:
    is_two = isinstance(given, list | tuple | np.ndarray) and np.iterable(given) and len(given) == 2
    return is_two and all(end is None or np.isscalar(end) for end in given)


def pair_of(label: str, given: Any) -> Floats:
    if not is_pair(given):
        raise InputError(f"{label}={shown(given)}: must be a (lower, upper) pair, as in (-inf, 0)")
    lower, upper = given
    return intervals_of(
        label, -math.inf if lower is None else lower, math.inf if upper is None else upper
    )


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


def _unpacked(call: Any, args: Floats) -> tuple[Any, ...]:
    """An array's entries, unless the function's signature takes only the array whole."""
    with suppress(TypeError, ValueError):
        signature = inspect.signature(call)
        signature.bind(None, args)
        try:
            signature.bind(None, *args)
        except TypeError:
            return (args,)
    return tuple(args)
