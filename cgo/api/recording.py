"""`minimize`'s checkpoint: it records each evaluation, and answers for them in the next run."""

import json
import os
import time
import warnings
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from cgo.api import checkpoint, identity
from cgo.api.checkpoint import Saved
from cgo.api.plan import Plan
from cgo.arrays import Floats, point_key
from cgo.errors import InputError, shown
from cgo.script.model import Script
from cgo.space.functions import Answer, Problem
from cgo.space.space import Space

_SYNC_SECONDS = 1.0  # what a power cut may cost; a kill costs nothing


class Diverged(Exception):
    """The search wants a new point, although recorded ones are left."""


class Recording:
    """Beside the plan, the settings have the `batch`, a digest of the `functions`, the whole
    `numbers` that they read, their `sizes`, and for each the number of rows that were recorded
    before it was `sized`."""

    def __init__(self, path: Any, problem: Problem) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"checkpoint={shown(path)}: must be a file's path")
        self._path, self._key, self._problem = Path(path).resolve(), f"checkpoint={path}", problem
        self._file: BinaryIO | None = None
        self._known: dict[bytes, deque[tuple[int, Answer]]] = {}
        self._script: Script | None = None  # the caller's own, if the file describes the same
        self._settings: dict[str, Any] = {}
        self._rows = self._left = self._reserved = 0
        self._synced = time.monotonic()

    def open(
        self, plan: Plan, batch: int | None, seeded: bool, evaluate: Callable[[Floats], Answer]
    ) -> Plan:
        """The plan that continues the file's search. `evaluate` may check the functions."""
        problem, functions = self._problem, identity.digest(self._problem)
        numbers = self._numbers()
        width = problem.space.dimension + 1 + len(problem.intervals)
        sizes = {"sizes": problem.sizes, "sized": [0] * len(problem.sizes)}
        saved = Saved(plan.describe() | sizes, np.empty((0, width)))
        try:
            self._attach()
            if self._path.stat().st_size:
                saved = self._checked(checkpoint.read(self._path), plan, seeded)
                self._lock()  # closing any handle of a file frees its locks
        except OSError as error:
            raise InputError(f"{self._key}: cannot be opened ({error.strerror})") from None
        if len(saved.history) and saved.settings.get("functions") != functions:
            self._check_functions(saved, evaluate)
        elif len(saved.history):
            self._warn_of_changes(saved.settings.get("numbers", {}), numbers)
        now = {
            "max_evals": plan.budget,
            "patience": plan.patience,
            "functions": functions,
            "numbers": numbers,
            "batch": batch,
        }
        same_script = _plain(saved.settings["script"]) == _plain(plan.script.describe())
        self._script = plan.script if same_script else None
        return self._begin(Saved(saved.settings | now, saved.history))

    def start_anew(self) -> Plan:
        """A search that starts from all that is recorded."""
        saved = checkpoint.read(self._path)
        return self._begin(replace(saved, settings=saved.settings | {"earlier": self._rows}))

    def _begin(self, saved: Saved) -> Plan:
        self._rewrite(saved)
        self._known, self._left = {}, len(saved.history) - saved.settings["earlier"]
        for index in range(len(saved.history)):
            x, answer = self._split(saved, index)
            self._known.setdefault(point_key(x), deque()).append((index, answer))
        return Plan.restored(saved.settings, self._problem, saved.history, self._script)

    def _split(self, saved: Saved, index: int) -> tuple[Floats, Answer]:
        x, values = np.split(saved.history[index], [self._problem.space.dimension])
        parts = self._problem.answer(values, saved.settings["sizes"])
        pairs = zip(parts, saved.settings["sized"], strict=True)
        return x, [part[:1] if index < sized else part for part, sized in pairs]

    def _checked(self, saved: Saved, plan: Plan, seeded: bool) -> Saved:
        problem, given, old = self._problem, _plain(plan.describe()), saved.settings
        if "sizes" not in old:  # an Optimizer's file knows the constraints only as one
            sizes = [len(each.interval) for each in problem.functions]
            sizes[-1] += 1 + len(old["constraints"]) - sum(sizes)
            old = old | {"sizes": sizes, "sized": [0] * len(sizes)}
        given["constraints"] = None
        with suppress(ValueError):
            given["constraints"] = problem.intervals_for(old["sizes"]).tolist()
        old = old | _plain(Space.restored(old).describe())
        for key in ("bounds", "integrality", "constraints"):
            if old[key] != given[key]:
                raise InputError(
                    f"{self._key}: is another problem's, with {key}={shown(old[key])}; name "
                    "another file"
                )
        # A shipped case may have changed since, and the file has its old script.
        keys = ["script"] if old["case"] != given["case"] or not old["case"] else []
        for key in [*keys, "x0", "starts", "eps_H", *["seed"] * seeded]:
            if old[key] != given[key]:
                name = {"script": "case", "starts": "x0"}.get(key, key)
                value = old["case"] or old[key] if key == "script" else old[key]
                raise InputError(
                    f"{self._key}: is another search's, with {name}={shown(value)}; give the "
                    "same, or name another file"
                )
        if len(saved.history) > plan.budget:
            raise InputError(
                f"max_evals={plan.budget}: must be at least the {len(saved.history)} evaluations "
                f"of {self._key}"
            )
        return Saved(old, saved.history)

    def _check_functions(self, saved: Saved, evaluate: Callable[[Floats], Answer]) -> None:
        """Their code has changed, perhaps only to mend what ended the last run."""
        values = np.nan_to_num(saved.history[:, self._problem.space.dimension :], nan=np.inf)
        telling = np.lexsort((abs(values[:, 0]), np.isfinite(values).sum(axis=1)))[-1]
        x, recorded = self._split(saved, int(telling))
        fresh = evaluate(x)
        if not (identity.agrees(recorded, fresh) or identity.agrees(recorded, fresh, evaluate(x))):
            then, now = (shown(np.concatenate(each).tolist()) for each in (recorded, fresh))
            raise InputError(
                f"{self._key}: is another problem's, whose functions gave {then} where these give "
                f"{now}; name another file"
            )

    def _warn_of_changes(self, then: dict[str, int], now: dict[str, int]) -> None:
        if changed := [name for name in now if then.get(name, now[name]) != now[name]]:
            listed = "; ".join(f"{name} was {then[name]} and is {now[name]}" for name in changed)
            warnings.warn(
                f"{self._key}: {listed}. Its recorded values are used; if that makes another "
                "problem, name another file",
                stacklevel=5,
            )

    def replay(self, points: Floats) -> list[Answer | None]:
        """The recorded answer at each point, or None."""
        answers: list[Answer | None] = [None] * len(points)
        for place, x in enumerate(points if self._known else ()):
            if found := self._known.get(point_key(x)):
                index, answers[place] = found.popleft()
                self._left -= index >= self._settings["earlier"]
        if self._left and None in answers:
            raise Diverged
        if None in self._problem.sizes:
            self._problem.table([answer for answer in answers if answer])
        return answers

    def reserve(self, count: int) -> None:
        """Take the room for this many rows, so that a full disk shows before they are computed."""
        assert self._file
        width = self._problem.space.dimension + 1 + len(self._settings["constraints"])
        self._reserved, place = count, self._file.tell()
        self._write(bytes(count * len(checkpoint.sealed(np.empty(width)))))
        self._file.seek(place)

    def add(self, x: Floats, answer: Answer) -> None:
        row = np.concatenate([x, self._problem.table([answer])[0]])
        if self._problem.sizes != self._settings["sizes"]:
            self._resize()
        self._write(checkpoint.sealed(row))
        self._rows, self._reserved = self._rows + 1, self._reserved - 1
        if self._file and (now := time.monotonic()) > self._synced + _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = now

    def _resize(self) -> None:
        """A constraint has shown its number of values."""
        saved, problem = checkpoint.read(self._path), self._problem
        values = problem.table([self._split(saved, index)[1] for index in range(self._rows)])
        pairs = zip(saved.settings["sizes"], saved.settings["sized"], strict=True)
        now = {
            "sizes": problem.sizes,
            "sized": [self._rows if size is None else sized for size, sized in pairs],
            "constraints": problem.intervals.tolist(),
        }
        history = np.hstack([saved.history[:, : problem.space.dimension], values])
        self._rewrite(Saved(saved.settings | now, history))
        self.reserve(self._reserved)

    def close(self) -> None:
        """Leave a plain .npz, if there is room to write one."""
        if self._file:
            self._file.close()
        with suppress(OSError, InputError):
            if self._settings:
                saved, now = checkpoint.read(self._path), self._numbers().items()
                # Those that the run itself has changed are counters.
                saved.settings["numbers"] = dict(sorted(saved.settings["numbers"].items() & now))
                checkpoint.write(self._path, saved)

    def _numbers(self) -> dict[str, int]:
        return identity.whole_numbers(each.call for each in self._problem.functions)

    def _rewrite(self, saved: Saved) -> None:
        assert self._file
        self._file.close()  # Windows replaces no open file
        checkpoint.write(self._path, saved)
        self._settings, self._rows = saved.settings, len(saved.history)
        self._attach()
        self._write(checkpoint.MARK)

    def _write(self, data: bytes) -> None:
        assert self._file
        while data:
            data = data[self._file.write(data) :]

    def _attach(self) -> None:
        self._path.touch()
        self._file = self._path.open("r+b", buffering=0)
        self._file.seek(0, os.SEEK_END)
        self._lock()

    def _lock(self) -> None:
        assert self._file
        try:
            import fcntl

            fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)  # no child process inherits it
        except (BlockingIOError, PermissionError):
            raise InputError(f"{self._key}: is in use by another run; name another file") from None
        except (ImportError, OSError):  # Windows, or a file system without locks
            pass


def _plain(value: Any) -> Any:
    return json.loads(checkpoint.as_text(value))
