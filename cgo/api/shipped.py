"""`load_problem`: a shipped problem in SciPy's forms, for any optimiser."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from importlib import import_module
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import NonlinearConstraint

from cgo.arrays import Flags, Floats
from cgo.core.task import USUAL_EPS_H
from cgo.errors import InputError, choices, shown
from cgo.parameters import number
from cgo.script.loading import CONF, read_yaml
from cgo.space import hints
from cgo.space.problem import BaseProblem
from cgo.space.space import Pairs

Recipe = tuple[tuple[str, Any], ...]  # the entries of a problem's YAML


@dataclass(frozen=True, eq=False)
class LoadedProblem:
    """A shipped problem of n variables, in the forms that SciPy's optimisers take.

    Attributes
    ----------
    name : str
        The name that tables show.
    fun : callable
        The objective, at an x of shape (n,), or at each column of an x of shape (n, points).
    bounds : sequence of n (lower, upper) pairs
        An open end is infinite. `minimize` also finds any `Category` or `Permutation` in them.
    constraints : list of NonlinearConstraint
        The equalities are apart from the inequalities.
    integrality : ndarray of bool, shape (n,)
        The variables that take whole values.
    best_known : float or None
        The lowest feasible value known.
    x0 : ndarray of shape (n,), or None
        The starting point, if the problem's suite gives one.

    Examples
    --------
    >>> import cgo
    >>> problem = cgo.load_problem("G06")  # (x[0] - 10) ** 3 + (x[1] - 20) ** 3
    >>> problem.bounds, problem.fun([15, 20])
    ([(13.0, 100.0), (0.0, 100.0)], 125.0)
    """

    name: str
    fun: Callable[[ArrayLike], Any]  # a float for a point, and an array for columns
    bounds: Sequence[tuple[float, float]]
    constraints: list[NonlinearConstraint]
    integrality: Flags
    best_known: float | None
    x0: Floats | None

    def __repr__(self) -> str:
        return f"<problem {self.name} in {len(self.integrality)} variables>"


def load_problem(
    name: str, /, *, eps_H: float = USUAL_EPS_H, **keys: float | hints.Path | None
) -> LoadedProblem:
    """Load a shipped problem, for `minimize` or for any other optimiser.

    Parameters
    ----------
    name : str
        The problem that `problem=NAME` runs in the pipeline.
    eps_H : float
        Each equality becomes an interval of ± `eps_H`, to which `best_known` refers. With 0, it
        stays exact.
    **keys
        Values that replace those in the problem's YAML, such as `dimension`.

    Returns
    -------
    LoadedProblem
        It has `fun`, `bounds`, `constraints`, `integrality`, `best_known`, `x0` and `name`.

    Examples
    --------
    >>> import cgo
    >>> problem = cgo.load_problem("G06")
    >>> arguments = problem.fun, problem.bounds, problem.constraints
    >>> result = cgo.minimize(*arguments, max_evals=300, seed=0)
    >>> round(result.fun), round(problem.best_known)
    (-6962, -6962)
    """
    files = {path.stem: path for path in sorted((CONF / "problem").glob("*.yaml"))}
    name = {_spelling(stem): stem for stem in files}.get(_spelling(name), name)
    if not isinstance(name, str) or name not in files:
        raise InputError(f"name={shown(name)}: not a shipped problem; {choices(name, files)}")
    eps_H, config = number()("eps_H", eps_H), read_yaml(files[name])
    allowed = [key for key, value in config.items() if key != "_target_" and value != name]
    for key, value in keys.items():
        if key not in allowed:
            hint = choices(key, [*allowed, "eps_H"])
            raise InputError(f"{key}={shown(value)}: {name} has no such key; {hint}")
    for key in ("data", "file"):
        if isinstance(
            path := keys.get(key), str | os.PathLike
        ):  # a worker may be in another folder
            keys[key] = os.path.abspath(os.path.expanduser(path))
    recipe = tuple((config | keys).items())
    problem = _built(recipe)
    values, space = _Values(recipe, problem), problem.space
    return LoadedProblem(
        name=problem.named(name),
        fun=partial(values, 0),
        bounds=Pairs.of(space),
        constraints=[
            NonlinearConstraint(partial(values, part), *limits.T)
            for part, limits in _parts(problem, eps_H)
        ],
        integrality=space.integrality,
        best_known=problem.optimum(eps_H),
        x0=None if problem.x0 is None else problem.x0.copy(),
    )


def _spelling(name: object) -> str:
    """Normalise a name, so that g1 matches G01, and "Welded beam" matches welded-beam."""
    return re.sub(r"(?<=[a-z])[ _-]*0*", "", str(name).casefold())


def _built(recipe: Recipe) -> BaseProblem:
    keys = dict(recipe)
    module, _, function = keys.pop("_target_").rpartition(".")
    return getattr(import_module(module), function)(**keys)


def _parts(problem: BaseProblem, eps_H: float) -> Iterator[tuple[slice, Floats]]:
    """Yield each run of equalities or of inequalities, which SciPy's `minimize` wants apart."""
    limits, start = problem.limits(eps_H), 0
    for _, alike in groupby(problem.intervals[:, 0] == problem.intervals[:, 1]):
        stop = start + len(list(alike))
        yield slice(1 + start, 1 + stop), limits[start:stop]
        start = stop


class _Values:
    """Evaluates a problem, and caches recent points: a solver may ask for a whole population's
    constraints before its objectives. It is pickled as its recipe, since problems from other
    packages cannot be pickled."""

    def __init__(self, recipe: Recipe, problem: BaseProblem | None = None) -> None:
        self._recipe, self._problem = recipe, problem or _built(recipe)
        self._remembered = lru_cache(1000 + 50 * self._problem.space.dimension)(self._at)

    def __call__(self, part: int | slice, x: Any) -> Any:
        """Return this part of the values, at one point or at each column of x."""
        dimension, points = self._problem.space.dimension, np.empty(0)
        with suppress(TypeError, ValueError):
            points = np.array(x, dtype=float, ndmin=1)
        if len(points) != dimension or points.ndim > 2:
            raise InputError(f"x={shown(x)}: must be {dimension} numbers, or columns of them")
        if points.ndim == 2:
            return self._evaluate(points.T).T[part]
        values = self._remembered(points.tobytes())[part]
        return values.copy() if isinstance(part, slice) else float(values)

    def _at(self, point: bytes) -> Floats:
        return self._evaluate(np.frombuffer(point)[None])[0]

    def _evaluate(self, points: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self._problem.evaluate(np.ascontiguousarray(self._problem.space.admit(points)))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._recipe,)


@lru_cache(8)  # SciPy pickles the functions again for each generation
def _restored(recipe: Recipe) -> _Values:
    return _Values(recipe)
