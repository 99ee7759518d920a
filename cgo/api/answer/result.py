"""The result that a user gets, and how it is printed."""

import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from itertools import compress
from typing import Any, Self

import numpy as np
from scipy.optimize import OptimizeResult

from cgo.api.answer.findings import Findings
from cgo.errors import shown

_MOST_VARIABLES, _MOST_CONSTRAINTS, _MOST_MINIMA = 12, 8, 4  # that are printed
_WIDTH, _MARGIN = 88, 11
_PRINTED = ("message", "success", "converged", "nfev", "fun", "x", "constraints", "minima")


def _completing(method: Any) -> Callable[..., Any]:
    @wraps(method)
    def completed(self: "Result", *args: Any) -> Any:
        for key in list(self._later):
            self[key]
        return method(self, *args)

    return completed


class Result(OptimizeResult):
    """An OptimizeResult whose costly fields are computed when they are first read. So a callback
    or a loop that reads only `x` and `fun` does not pay for them."""

    _later: Mapping[str, Callable[[], Any]] = {}
    _missed: Sequence[str] = ()  # the names of the constraints

    def defer(self, **later: Callable[[], Any]) -> Self:
        """Add fields, each as the function that computes it."""
        self.__dict__["_later"] = {**self._later, **later}
        return self

    @classmethod
    def like(cls, other: "Result") -> Self:
        """Copy a result, and leave its deferred fields as they are."""
        copy = cls(dict.items(other))
        copy.__dict__.update(other.__dict__)
        return copy

    def __getitem__(self, key: Any) -> Any:
        if key in self._later:
            if not dict.__contains__(self, key):
                with np.errstate(all="ignore"):
                    self[key] = self._later[key]()
            self.__dict__["_later"] = {name: f for name, f in self._later.items() if name != key}
        return super().__getitem__(key)

    def __contains__(self, key: object) -> bool:
        return key in self._later or super().__contains__(key)

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    keys, values, items, pop = map(_completing, (dict.keys, dict.values, dict.items, dict.pop))
    __iter__, __delitem__ = _completing(dict.__iter__), _completing(dict.__delitem__)
    __delattr__ = __delitem__

    def __len__(self) -> int:
        return len(dict.keys(self) | self._later.keys())

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),), {"_missed": self._missed}

    def __repr__(self) -> str:
        if not all(key in self for key in _PRINTED):  # the user has removed some
            return super().__repr__()
        binding = [row for row in self.constraints if row["active"]]
        key = "cost" if "cost" in self else "fun"  # a fit's `fun` is its residuals
        with warnings.catch_warnings(action="ignore"):  # the message has them
            errors = self.get("stderr")
        lines = {
            "message": textwrap.wrap(self.message, _WIDTH - _MARGIN),
            **{key: [str(self[key])] for key in ("success", "converged", "nfev")},
            key: [f"{self[key]:.8g}"],
            "x": _design(self.x, "x", 8),
            "stderr": [] if errors is None else _design(errors, "stderr", 3),
            "missed": _limits([row for row in binding if row["name"] in self._missed], True),
            "binding": _limits([row for row in binding if row["name"] not in self._missed], False),
        }
        if len(self.minima) > 1:
            values = ", ".join(f"{each[key]:.6g}" for each in self.minima[:_MOST_MINIMA])
            more = ", ..." * (len(self.minima) > _MOST_MINIMA)
            lines["minima"] = [f"{len(self.minima)} found, with {key} = {values}{more}"]
        return "\n".join(
            f"{key + ': ' if not index else '':>{_MARGIN}}{line}"
            for key, each in lines.items()
            for index, line in enumerate(each)
        )


def result_of(findings: Findings, nfev: int, nit: int, message: Callable[[], str]) -> Result:
    """Make the result whose point the findings are about."""
    f, missed = float(findings.values[0]), findings.missed
    result = Result(
        x=findings.labels.variables.for_user(findings.x),
        fun=f,
        success=findings.is_feasible,
        nfev=nfev,
        nit=nit,
        maxcv=float(missed.max(initial=0.0)),
    )
    result.__dict__["_missed"] = list(compress(findings.labels.constraints, missed))
    return result.defer(
        message=message,
        converged=lambda: findings.converged,
        constraints=findings.constraints,
        history=findings.history,
        minima=findings.minima,
    )


def outcome(findings: Findings, nfev: int) -> str:
    """Return the first sentence of a result's message."""
    if findings.is_feasible:
        return "Found a feasible point."
    if not findings.has_failed:
        return (
            f"Found no feasible point; the best misses {findings.labels.misses(findings.missed)}."
        )
    if nfev:
        return "Every evaluation failed: the objective or a constraint was NaN or infinite."
    return "No evaluation has ended."


def _design(x: Any, field: str, digits: int) -> list[str]:
    if not isinstance(x, dict):
        width, most = _WIDTH - _MARGIN, 2 * _MOST_VARIABLES
        # NumPy's own precision counts places, which would leave a small error without a digit.
        style: Any = {"float": f"{{:.{digits}g}}".format} if field == "stderr" else None
        return np.array2string(
            np.asarray(x), width, 6, threshold=most, formatter=style
        ).splitlines()
    lines = [
        f"{name} = {f'{value:.{digits}g}' if isinstance(value, float) else shown(value)}"
        for name, value in x.items()
    ]
    return _shortened(lines, _MOST_VARIABLES, field)


def _limits(rows: list[dict[str, Any]], are_missed: bool) -> list[str]:
    lines = []
    for row in rows:
        value, lower, upper = row["value"], row["lower"], row["upper"]
        is_upper = abs(upper - value) < abs(lower - value) or lower == -np.inf
        relation = "=" if lower == upper else "<=" if is_upper else ">="
        limit = upper if is_upper else lower
        line = f"{row['name']} = {value:.6g} (limit {relation} {limit:.6g}"
        if are_missed:
            line += f", off by {abs(value - limit):.3g}"
        elif not np.isnan(row["multiplier"]):
            line += f", multiplier {row['multiplier']:.3g}"
        lines.append(line + ")")
    return _shortened(lines, _MOST_CONSTRAINTS, "constraints")


def _shortened(lines: list[str], most: int, field: str) -> list[str]:
    if len(lines) <= most:
        return lines
    return [*lines[: most - 1], f"and {len(lines) - most + 1} more, in result.{field}"]
