"""`minimize`'s checkpoint, which records each evaluation and replays it in the next run."""

import io
import json
import os
import time
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, cast

import numpy as np

from cgo.api import checkpoint
from cgo.api.checkpoint import Saved
from cgo.api.locking import is_at, open_locked
from cgo.api.plan import Plan
from cgo.api.spool import Spool
from cgo.arrays import Floats, point_key
from cgo.errors import InputError, shown
from cgo.script.loading import load_script
from cgo.script.model import Script
from cgo.space.functions import Answer, Problem
from cgo.space.names import are_given
from cgo.space.space import Space

_SYNC_SECONDS = 1.0  # what a power cut may cost; a kill costs nothing


class Diverged(Exception):
    """The search wants a new point, although recorded ones are left."""


class _Answers(Sequence[Answer]):
    """Each answer is read when it is needed, since a fit's may not all fit in memory."""

    def __init__(self, read: Callable[[int], Answer], count: int) -> None:
        self._read, self._indices = read, range(count)

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, index: Any) -> Any:
        return self._read(self._indices[index])


class Recording:
    """One run's access to its checkpoint. Call `load`, then `begin`, and `close` in any event.

    Beside the plan, the file's settings have the `batch`, the functions' `sizes`, and for each
    function the number of rows that were recorded before it was `sized`. `extensions` has each
    later budget, after the number of rows that were recorded when it was given. `ended` has
    what the last run to end has said of its result.
    """

    def __init__(self, path: Any, problem: Problem) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"checkpoint={shown(path)}: must be a file's path")
        self._path, self.key, self._problem = Path(path).resolve(), f"checkpoint={path}", problem
        self._file: BinaryIO | None = None
        self._saved = Saved({}, np.empty((0, 0)))  # the file as this run found it
        self._known: dict[bytes, deque[int]] = {}  # its rows that are still to be replayed
        self._script: Script | None = None  # the caller's own, if the file describes the same
        self._settings: dict[str, Any] = {}
        self._rows = self._unreplayed = self._reserved = 0
        self._synced, self._note = time.monotonic(), b""
        self.tolerances: Callable[[], Floats] = lambda: np.empty(0)  # the run's, as they stand
        self.ended: dict[str, Any] = {}  # settings for `close` to add

    def load(self, plan: Plan, seeded: bool) -> Saved:
        """Lock the file and return its content. Refuse it, unchanged, if it has another plan."""
        try:
            self._open()
            if self._path.stat().st_size:
                return self._checked(self._read(), plan, seeded)
        except OSError as error:
            raise InputError(f"{self.key}: cannot be opened ({error.strerror})") from None
        problem = self._problem
        width = problem.space.dimension + 1 + len(problem.intervals)
        sizes = {"sizes": problem.sizes, "sized": [0] * len(problem.sizes)}
        residuals = Spool() if problem.has_residuals else None
        return Saved(plan.describe() | sizes, np.empty((0, width)), residuals=residuals)

    def begin(self, saved: Saved, plan: Plan, batch: int | None) -> Plan:
        """Start to record, and return the plan that continues the file's search."""
        checkpoint.remove_drafts(self._path, is_locked=True)
        now: dict[str, Any] = {"max_evals": plan.budget, "patience": plan.patience, "batch": batch}
        now |= {
            "target": plan.target,
            "tol": plan.tol,
            "ended": None,
            "guarded": self._problem.guarded,
        }
        now["objective"] = self._problem.objective
        if plan.budget != saved.settings["max_evals"]:
            extension = [len(saved.history), plan.budget]
            now["extensions"] = [*saved.settings.get("extensions", ()), extension]
        same_script = _normalised(saved.settings["script"]) == _plain(plan.script.describe())
        self._script = plan.script if same_script else None
        return self._begin(replace(saved, settings=saved.settings | now, calls=saved.calls[:0]))

    def evaluations(self, saved: Saved) -> tuple[Floats, Sequence[Answer]]:
        """Return the recorded points, and the functions' answer at each."""
        answers = _Answers(partial(self._answer, saved), len(saved.history))
        return saved.history[:, : self._problem.space.dimension], answers

    def start_anew(self) -> Plan:
        """Return the plan of a new search that starts from all the recorded points."""
        saved = self._read()
        return self._begin(replace(saved, settings=saved.settings | {"earlier": self._rows}))

    def _begin(self, saved: Saved) -> Plan:
        plan = Plan.restored(saved.settings, self._problem, saved.history, self._script)
        saved.settings.setdefault("rows", plan.describe()["rows"])
        self._rewrite(saved)
        self._known, self._unreplayed = {}, len(saved.history) - saved.settings["earlier"]
        self._saved = saved
        for index, x in enumerate(saved.history[:, : self._problem.space.dimension]):
            self._known.setdefault(point_key(x), deque()).append(index)
        return plan

    def _answer(self, saved: Saved, index: int) -> Answer:
        values = saved.history[index, self._problem.space.dimension :]
        parts = self._problem.answer(values, saved.settings["sizes"])
        pairs = zip(parts, saved.settings["sized"], strict=True)
        own, *others = [part[:1] if index < sized else part for part, sized in pairs]
        if saved.residuals is not None and (residuals := saved.residuals[index]) is not None:
            own = np.append(own, residuals)
        return [own, *others]

    def _checked(self, saved: Saved, plan: Plan, seeded: bool) -> Saved:
        """Return the content in today's form, or refuse it if it has another problem or plan."""
        problem, given, old = self._problem, _plain(plan.describe()), saved.settings
        if ("residuals" in old) != problem.has_residuals:
            other = "minimize" if problem.has_residuals else "least_squares"
            raise InputError(f"{self.key}: is a search of cgo.{other}; name another file")
        if "sizes" not in old:  # an Optimizer's file knows the constraints only as one
            sizes = [len(each.interval) for each in problem.functions]
            sizes[-1] += 1 + len(old["constraints"]) - sum(sizes)
            old = old | {"sizes": sizes, "sized": [0] * len(sizes)}
        given["constraints"], names = None, []
        with suppress(ValueError):
            given["constraints"] = problem.intervals_for(old["sizes"]).tolist()
            names = problem.value_names_for(old["sizes"])
        old = old | _plain(Space.restored(old).describe()) | {"script": _normalised(old["script"])}
        # Names may be added or dropped. Other names would give the values another meaning.
        keys = ["names"] * ("names" in old and "names" in given)
        keys += ["bounds", "integrality", "constraints"]
        given["constraint_names"] = names
        keys += ["constraint_names"] * all(map(are_given, [old.get("constraint_names", ()), names]))
        for key in keys:
            if old[key] != given[key]:
                raise InputError(
                    f"{self.key}: is another problem's, with {key}={shown(old[key])}; name "
                    "another file"
                )
        # A shipped case may have changed since, and the file has its old script.
        keys = ["script"] if old["case"] != given["case"] or not old["case"] else []
        for key in [*keys, "x0", "starts", "eps_H", *["seed"] * seeded]:
            if old[key] != given[key]:
                name = {"script": "case", "starts": "x0"}.get(key, key)
                value = old["case"] or old[key] if key == "script" else old[key]
                raise InputError(
                    f"{self.key}: is another search's, with {name}={shown(value)}; give the "
                    "same, or name another file"
                )
        if len(saved.history) > plan.budget:
            raise InputError(
                f"max_evals={plan.budget}: must be at least the {len(saved.history)} evaluations "
                f"of {self.key}"
            )
        if problem.has_residuals:
            problem.residual_count = old["residuals"]
        if "names" in given:
            old |= {"names": given["names"]}
        if are_given(names) or not are_given(old.get("constraint_names", ())):
            old |= {"constraint_names": names}
        return replace(saved, settings=old)

    def replay(self, points: Floats) -> list[Answer | None]:
        """Return the recorded answer at each point, or None for a new point."""
        answers: list[Answer | None] = [None] * len(points)
        for place, x in enumerate(points if self._known else ()):
            if found := self._known.get(point_key(x)):
                answers[place] = self._answer(self._saved, index := found.popleft())
                self._unreplayed -= index >= self._settings["earlier"]
        if self._unreplayed and None in answers:
            raise Diverged
        if None in self._problem.sizes:
            self._problem.table([answer for answer in answers if answer])
        return answers

    def reserve(self, count: int) -> None:
        """Reserve space for this many rows and their notes, so that a full disk shows early."""
        assert self._file
        width = self._problem.space.dimension + 1 + len(self._settings["constraints"])
        width += self._settings.get("residuals", 0)
        self._reserved, place = count, self._file.tell()
        self._write(bytes(2 * count * len(checkpoint.with_checksum(np.empty(width)))))
        self._file.seek(place)

    def add(self, x: Floats, answer: Answer, author: float) -> None:
        problem, residuals = self._problem, self._problem.residuals_in(answer)
        residuals = np.full(problem.residual_count, np.nan) if residuals is None else residuals
        row = np.concatenate([x, problem.table([answer])[0], residuals])
        has_grown = len(residuals) != self._settings.get("residuals", 0)
        if has_grown or problem.sizes != self._settings["sizes"]:
            self._resize()
        note, noted = checkpoint.note(author, self.tolerances(), len(row)), self._note
        self._note = note
        self._write(note * (note != noted) + checkpoint.with_checksum(row))
        self._rows, self._reserved = self._rows + 1, self._reserved - 1
        if self._file and (now := time.monotonic()) > self._synced + _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._synced = now
            if not is_at(self._file, self._path):
                warnings.warn(
                    f"{self.key}: was removed or replaced, perhaps by another run. This run writes "
                    "it again at its end, and until then cannot be resumed",
                    stacklevel=1,
                )

    def _resize(self) -> None:
        """Rewrite the file with wider rows, once a function has shown its number of values."""
        saved, problem = self._read(), self._problem
        values = problem.table(self.evaluations(saved)[1])
        pairs = zip(saved.settings["sizes"], saved.settings["sized"], strict=True)
        now = {
            "sizes": problem.sizes,
            "sized": [self._rows if size is None else sized for size, sized in pairs],
            "constraints": problem.intervals.tolist(),
            "constraint_names": problem.value_names,
            **({"residuals": problem.residual_count} if problem.has_residuals else {}),
        }
        history = np.hstack([saved.history[:, : problem.space.dimension], values])
        self._rewrite(replace(saved, settings=saved.settings | now, history=history))
        self.reserve(self._reserved)

    def close(self) -> None:
        """Leave a plain .npz, if there is room to write one."""
        try:
            with suppress(OSError, InputError):
                if self._settings and self._file and not self._file.closed:
                    saved = self._read()
                    self._replace(replace(saved, settings=saved.settings | self.ended))
        finally:
            if self._file:
                self._file.close()

    def _rewrite(self, saved: Saved) -> None:
        self._replace(saved)
        self._settings, self._rows, self._note = saved.settings, len(saved.history), b""
        self._write(checkpoint.MARK)

    def _replace(self, saved: Saved) -> None:
        """Write the file anew. The old one stays locked meanwhile."""
        assert self._file
        with closing(self._file):
            try:
                checkpoint.write(self._path, saved)
            except OSError:  # Windows and its shares replace no open file
                self._file.close()
                checkpoint.write(self._path, saved)
            self._open()

    def _read(self) -> Saved:
        """Read through the locked handle, since on some shares the lock bars any other."""
        assert self._file
        buffered = io.BufferedReader(cast(io.RawIOBase, self._file))
        try:
            return checkpoint.parse(self._path, buffered)
        finally:
            buffered.detach()  # which leaves the file open

    def _write(self, data: bytes) -> None:
        assert self._file
        while data:
            data = data[self._file.write(data) :]

    def _open(self) -> None:
        self._file = open_locked(self._path)
        if not self._file:
            raise InputError(f"{self.key}: is in use by another run; name another file")


def _normalised(script: Any) -> Any:
    """Describe a stored script as this version does, with the keys that have been added since."""
    with suppress(InputError):  # a user's class need not be importable
        script = load_script(**script).describe()
    return _plain(script)


def _plain(value: Any) -> Any:
    return json.loads(checkpoint.as_text(value))
