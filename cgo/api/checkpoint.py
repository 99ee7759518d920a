"""An Optimizer's file: a NumPy .npz with `settings` (JSON) and `history`, and no pickle."""

import json
import os
import zipfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from cgo.api.session import Session
from cgo.arrays import Floats
from cgo.core.task import Task
from cgo.errors import InputError
from cgo.problems.problem import BaseProblem
from cgo.script.loading import load_script
from cgo.script.model import Script

FORMAT = 1


@dataclass(frozen=True)
class Saved:
    """`history` has a row of (x, f, constraints) for each point told.

    Its first `earlier` rows belong to searches that could not be replayed.
    """

    settings: dict[str, Any]
    history: Floats
    earlier: int

    def plan(self) -> tuple[Script, Task, int | None]:
        given = self.settings
        problem = BaseProblem(
            given["bounds"], given["constraints"], integrality=given["integrality"]
        )
        task = Task(
            problem,
            agents=given["N"],
            max_evals=given["max_evals"] - self.earlier,
            eps_H=np.array(eps_H) if isinstance(eps_H := given["eps_H"], list) else eps_H,
            seed=given["seed"] + self.earlier,
            x0=None if given["x0"] is None else np.array(given["x0"]),
        )
        return load_script(**given["script"]), task, given["patience"]

    def restarted_from(self, row: int) -> Self:
        """A new search whose starting point, already told, is this row of the history."""
        history = np.vstack([np.delete(self.history, row, axis=0), self.history[row]])
        start = history[-1, : len(self.settings["bounds"])].tolist()
        settings = self.settings | {"x0": start}
        return replace(self, settings=settings, history=history, earlier=len(history) - 1)


def write(path: str | os.PathLike[str], session: Session, history: Floats, earlier: int) -> None:
    task, space = session.task, session.task.problem.space
    settings = {
        "format": FORMAT,
        "script": session.script.describe(),
        "bounds": np.column_stack([space.lower, space.upper]),
        "integrality": space.integer,
        "constraints": task.problem.intervals,
        "N": task.agents,
        "max_evals": (task.max_evals or 0) + earlier,
        "patience": session.patience,
        "eps_H": task.eps_H,
        "seed": task.seed - earlier,
        "x0": task.x0,
        "earlier": earlier,
    }
    text = json.dumps(settings, default=_plain)
    draft = Path(f"{path}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            np.savez(file, settings=np.array(text), history=history)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _plain(value: Any) -> Any:
    if isinstance(value, type):  # a user's rule, given as a class
        return f"{value.__module__}.{value.__qualname__}"
    return value.tolist()


def read(path: str | os.PathLike[str]) -> Saved:
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as archive:
            settings, history = json.loads(str(archive["settings"])), archive["history"]
        version = settings["format"]
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path}: must be a whole file written by Optimizer.save") from None
    if version > FORMAT:
        raise InputError(
            f"{path}: has format {version}, and this version reads up to {FORMAT}; upgrade cgo"
        )
    return Saved(settings, history, settings["earlier"])
