"""A problem from its config: `_target_` names a function, and the other keys are its arguments."""

import inspect
import logging
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import Any

from analysis.store.records import digest
from cgo.errors import InputError, choices
from cgo.space.problem import BaseProblem
from pipelines.jobs.fingerprint import Fingerprint, fingerprint

# The built-in problems that a library computes.
_LIBRARIES = {"cgo.problems.coco.Coco": ["cocoex"], "cgo.problems.cutest.Cutest": ["optiprofiler"]}

logging.getLogger("hydra.utils").addHandler(logging.NullHandler())  # it logs what it also raises


def build_problem(name: str, config: Mapping[str, Any]) -> BaseProblem:
    try:
        _check_arguments(config)
        problem = _called(config)
    except Exception as error:
        cause: BaseException = error
        while cause.__cause__ and not isinstance(cause, InputError):  # Hydra wraps it
            cause = cause.__cause__
        raise InputError(f"problem={name}: {_reason(cause, config)}") from error
    if not isinstance(problem, BaseProblem):
        raise InputError(
            f"problem={name}: {config['_target_']} must return a cgo.Problem, "
            f"not {type(problem).__name__}"
        )
    return problem


def identity(config: Mapping[str, Any], problem: BaseProblem) -> Fingerprint:
    """`whole` is a job's `problem_digest`, and `used` its `definition`."""
    space = problem.space
    shape = [array.tolist() for array in (space.lower, space.upper, space.integer)]
    shape.append(problem.intervals.tolist())
    if space.choices:
        shape.append(space.describe())
    if is_built_in(config):  # ENGINE_VERSION covers its formulas
        shape += [problem.data_digest] * bool(problem.data_digest)
        libraries = frozenset(_LIBRARIES.get(config["_target_"], ()))
        return Fingerprint(digest(shape), libraries=libraries)
    code = fingerprint((target(config), problem), re.findall(r"\w+", str(config)))
    whole, used = (digest(shape, config, each) for each in (code.whole, code.used))
    return replace(code, whole=whole, used=used)


def is_built_in(config: Mapping[str, Any]) -> bool:
    is_plain = not any(isinstance(value, dict | list) for value in config.values())
    return is_plain and config["_target_"].startswith("cgo.problems.")


def target(config: Mapping[str, Any]) -> Any:
    if is_built_in(config):
        module, _, name = config["_target_"].rpartition(".")
        with suppress(ImportError, AttributeError):  # Hydra words it better
            return getattr(import_module(module), name)
    from hydra.utils import get_object

    return get_object(config["_target_"])


def _called(config: Mapping[str, Any]) -> Any:
    """A built-in problem spares each worker the import of Hydra."""
    if is_built_in(config) and config.keys() == {"_target_", *arguments(config)}:
        return target(config)(**arguments(config))
    from hydra.utils import instantiate

    return instantiate(config, _convert_="all")


def arguments(config: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in config.items() if not str(key).startswith("_")}


def _check_arguments(config: Mapping[str, Any]) -> None:
    if not isinstance(config.get("_target_"), str):
        found = ", ".join(map(str, config)) or "nothing"
        raise InputError(f"it needs `_target_: module.function`, and has {found}")
    parameters = inspect.signature(target(config)).parameters
    if all(parameter.kind != parameter.VAR_KEYWORD for parameter in parameters.values()):
        for key in arguments(config):
            if key not in parameters:
                hint = choices(key, parameters)
                raise InputError(f"{config['_target_']} has no argument {key}; {hint}")


def _reason(error: BaseException, config: Mapping[str, Any]) -> str:
    said = " ".join(str(error).split())
    if isinstance(error, InputError):
        return said
    if isinstance(error, ModuleNotFoundError):
        said += " (among the installed packages, in the working folder or under --config-dir)"
    return f"_target_={config['_target_']} gave {type(error).__name__}: {said}"
