"""A job, as the pipeline stores it and the analysis reads it."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Job:
    """One case on one problem with one set of settings.

    `settings` has dotted keys, as typed on the command line. `problem_digest` changes with the
    problem's modules, and `definition`, where a user's problem has one, only with the parts of them
    that it uses. `script` is the case's own description, and `not_applicable` the reason why it
    cannot run on this problem.

    The fields from `label` to `has_equalities` are empty in jobs of the first releases. `label` has
    the settings that the job's sweep varied. The two times are those of an average run, without
    compiling. `environments` has the versions and commits of each launch that computed some runs,
    from its `first_run` on. For users' code, `probe` is a point followed by the problem's values
    there, and `files_read` has a digest of each file that was read during the runs. `defaults` has
    the values that the overridden settings had in their files. `in_race` marks a run by which
    `cgo tune` chose, and which would therefore bias a comparison.

    The store fills in the last three fields. `runs` is a record array, with each run's run, f,
    violation, evaluations, evaluations_to_target and evaluations_to_solved (NaN if never), and x
    (an array). `finished` is in seconds since 1970.
    """

    study: str
    case: str
    problem: str
    settings: dict[str, Any]
    dimension: int
    problem_digest: str = ""
    best_known: float | None = None
    success_tolerance: float = 1e-4
    solved_tolerance: float = 1e-5
    not_applicable: str | None = None
    script: dict[str, Any] = field(default_factory=dict)
    row_names: tuple[str, ...] = ()
    command: str = ""
    definition: str = ""
    label: str = ""
    seconds_per_run: float | None = None
    processor_seconds_per_run: float | None = None
    environments: list[dict[str, Any]] = field(default_factory=list)
    probe: list[float] = field(default_factory=list)
    files_read: dict[str, str] = field(default_factory=dict)
    defaults: dict[str, Any] = field(default_factory=dict)
    has_equalities: bool | None = None
    in_race: bool = False
    runs: Any = field(default_factory=lambda: np.recarray(0, []), repr=False)
    run_id: str = ""
    finished: float = 0.0

    @property
    def name(self) -> str:
        return f"{self.case} on {self.problem} {self.label}".rstrip()

    @cached_property
    def key(self) -> str:
        """The job's identity in its study: all that decides the bits of run k, and its names."""
        return digest(
            [self.case, self.problem, self.problem_digest, self.settings, self.row_names],
            [self.best_known, self.success_tolerance, self.solved_tolerance],
        )


def digest(*values: Any) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:20]
