"""The plain keys of a config, checked. YAML is untyped: N=abc passes, and T=2e3 is a float."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from cgo.errors import InputError
from cgo.parameters import build, count, flag, list_of, mapping, number, parameter, positive

GROUPS = ("problem", "case", "facilitator", "memory", "heuristics", "budget")
_WHOLE_SWEEP = ("workers", "store", "tracking_uri", "dry_run", "recheck")
KEYS = ("N", "T", "max_evals", "eps_H", "runs", "seed", "force", "study", *_WHOLE_SWEEP)
_LARGEST = 2**62  # evaluations are counted in 64 bits
_MOST_RUNS = 1_000_000
_LONGEST_STUDY = 250  # MLflow's limit


@dataclass(frozen=True)
class Budget:
    """N is None where the case sizes itself. A run ends at T or max_evals, whichever is first."""

    N: int | None
    T: int | None
    max_evals: int | None
    stop_at_target: bool


def _step(key: str, value: Any) -> tuple[int, ...]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(f"{key}={value!r}: must be [most variables, evaluations]")
    return list_of(count)(key, value)


@dataclass(frozen=True)
class _BudgetFile:
    N: int = parameter("N", count)
    T: int | None = parameter("T", count, None)
    max_evals: int | None = parameter("max_evals", count, None)
    evals_per_variable: int | None = parameter("evals_per_variable", count, None)
    steps: tuple[tuple[int, int], ...] = parameter("evals_by_dimension", list_of(_step), ())
    stop_at_target: bool = parameter("stop_at_target", flag, False)


@dataclass(frozen=True)
class Settings:
    """`budget` has the user's N, T and max_evals in place of the budget file's."""

    budget: Budget
    agents_given: bool
    eps_H: float
    runs: int
    seed: int
    force: bool
    study: str

    @classmethod
    def of(cls, config: Mapping[str, Any], dimension: int) -> Self:
        study = _text(config, "study", "a name")
        if len(study) > _LONGEST_STUDY:
            raise InputError(f"study={study}: must have at most {_LONGEST_STUDY} characters")
        return cls(
            _budget(config, dimension),
            config["N"] is not None,
            positive("eps_H", config["eps_H"]),
            number(1, _MOST_RUNS, whole=True)("runs", config["runs"]),
            number(0, _LARGEST, whole=True)("seed", config["seed"]),
            flag("force", config["force"]),
            study,
        )


def check_layout(config: Mapping[str, Any]) -> None:
    mapping("", config, (*GROUPS, *KEYS))
    for key in (*GROUPS, *KEYS):
        if key not in config:
            raise InputError(f"{key} is missing")
    for group in GROUPS:
        mapping(group, config[group])


def check_one_for_all(configs: Sequence[Mapping[str, Any]]) -> None:
    for key in _WHOLE_SWEEP:
        if any(config[key] != configs[0][key] for config in configs):
            raise InputError(f"{key}: it differs between the jobs; give the sweep one value")


def workers(config: Mapping[str, Any]) -> int | None:
    # More than the cores can suit a function that waits. Far more would only exhaust memory.
    check = number(1, max(64, 4 * (os.cpu_count() or 1)), whole=True)
    return None if config["workers"] is None else check("workers", config["workers"])


def folder(config: Mapping[str, Any]) -> str:
    return _text(config, "store", "the path of a folder")


def _budget(config: Mapping[str, Any], dimension: int) -> Budget:
    file = build(_BudgetFile, "budget", config["budget"])
    agents, cycles, max_evals = (
        None if config[key] is None else count(key, config[key]) for key in ("N", "T", "max_evals")
    )
    agents = agents or file.N
    if not (cycles or max_evals):
        cycles, max_evals = file.T, file.max_evals
        if file.evals_per_variable:
            max_evals = min(file.evals_per_variable * dimension, max_evals or _LARGEST)
        if steps := [step for step in file.steps if dimension <= step[0]]:
            max_evals = min(min(steps)[1], max_evals or _LARGEST)
    if not (cycles or max_evals):
        raise InputError("T=null, max_evals=null: give at least one, here or in the budget")
    if agents * ((cycles or 0) + 3) > _LARGEST:
        raise InputError(f"N={agents}, T={cycles}: N * T must be below {_LARGEST:.1e}")
    return Budget(agents, cycles, max_evals, file.stop_at_target)


def _text(config: Mapping[str, Any], key: str, wanted: str) -> str:
    value = config[key]
    if not isinstance(value, str | int) or not str(value).strip():
        raise InputError(f"{key}={'null' if value is None else value}: must be {wanted}")
    return str(value)
