"""Cooperative Group Optimization (Xie, Liu and Wang, 2014): constrained black-box minimisation.

Only the names in `__all__` are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cgo.api.least_squares import least_squares
    from cgo.api.minimize import minimize
    from cgo.api.optimizer import Optimizer
    from cgo.api.shipped import load_problem
    from cgo.core.rules import Rule
    from cgo.space.functions import Problem
    from cgo.space.variables import Category, Integer, Levels, Log, Permutation

__all__ = [
    "Category",
    "Integer",
    "Levels",
    "Log",
    "Optimizer",
    "Permutation",
    "Problem",
    "Rule",
    "least_squares",
    "load_problem",
    "minimize",
]

_HOMES = {
    "Category": "space.variables",
    "Integer": "space.variables",
    "Levels": "space.variables",
    "Log": "space.variables",
    "Optimizer": "api.optimizer",
    "Permutation": "space.variables",
    "Problem": "space.functions",
    "Rule": "core.rules",
    "least_squares": "api.least_squares",
    "load_problem": "api.shipped",
    "minimize": "api.minimize",
}


def __getattr__(name: str) -> Any:
    """Imported on first use, so that commands start without waiting for Numba and SciPy."""
    if name not in _HOMES:
        raise AttributeError(f"module 'cgo' has no attribute {name!r}")
    return getattr(import_module(f"cgo.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
