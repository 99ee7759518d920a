"""One evaluation: a folder is filled, the program runs in it, and its outputs are read."""

import itertools
import logging
import math
import os
import shutil
import signal
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

from cgo.api.processes import Processes
from cgo.api.remote import Lost
from cgo.errors import InputError
from pipelines.minimize import launching, outputs
from pipelines.minimize.design import Design
from pipelines.minimize.launching import STDERR, STDOUT, Launch
from pipelines.minimize.outputs import Failure
from pipelines.minimize.text import readable

log = logging.getLogger(__name__)

MOST_KEPT = 20  # folders of failed evaluations
_QUOTED_LINES, _QUOTED_BYTES = 15, 4096  # from the end of each of the program's two streams


class Program(ThreadPoolExecutor):
    """The design's program, as both the `fun` and the `workers` of `cgo.minimize`.

    Threads tend the folders. The program itself is started by a worker process, which kills all
    that the program has started when it times out, or when this process ends in any way.
    """

    def __init__(self, design: Design, workers: int, timeout: float | None, resumes: bool) -> None:
        super().__init__(workers)
        self._cgo_objective = design.objective, design.sign  # for messages and the checkpoint
        self._design, self._timeout, self._resumes = design, timeout, resumes
        self._processes = Processes(launching.run, workers, timeout)
        self._folder, self._stdout = design.results.folder, design.command.stdout or STDOUT
        self._numbers, self._lock = itertools.count(1), threading.Lock()
        self._failures = 0
        # A resumed run first repeats its best point. Any other point may be one that fails.
        self._is_trial = not resumes or design.options.get("recheck", True)
        self._first: Future[Any] | None = None
        self._stopped = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Let the trial end before any other evaluation starts."""
        if self._first is None:
            self._prepare()
            self._first = super().submit(fn, *args, **kwargs)
            while self._is_trial and not wait([self._first], 1).done:
                continue  # Windows has no Ctrl-C in a wait
            return self._first
        return super().submit(fn, *args, **kwargs)

    def _prepare(self) -> None:
        """Clear what earlier runs have left. By now this run has locked the checkpoint."""
        for name in ["running", "trial", *([] if self._resumes else ["failed", "best"])]:
            shutil.rmtree(self._folder / name, ignore_errors=True)
        if not self._resumes:
            self._design.results.failure_log.unlink(missing_ok=True)
        self._failures = len(self._design.results.failures())

    def stop(self) -> None:
        self._stopped = True
        self._processes.close(kill=True)
        self.shutdown(cancel_futures=True)
        if self._first:
            shutil.rmtree(self._folder / "running", ignore_errors=True)

    def __call__(self, x: Mapping[str, Any]) -> Any:
        if self._stopped:  # a value would be recorded
            raise CancelledError
        design, folder = self._design, self._folder / "running" / str(next(self._numbers))
        try:
            values = self._evaluate(x, folder)
        except Failure as failure:
            if self._is_trial:
                raise self._failed_trial(x, folder, str(failure)) from None
            self._keep(x, folder, failure.reason)
            return math.nan
        except OSError as error:  # the disk is at fault, and not this design
            raise InputError(f"{error.filename or folder}: {error.strerror}") from None
        self._is_trial = False
        if bad := [name for name, value in values.items() if not math.isfinite(value)]:
            self._keep(x, folder, f"gave {bad[0]} = {values[bad[0]]}")
            return math.nan
        shutil.rmtree(folder, ignore_errors=True)
        f = design.sign * values[design.objective]
        return (f, {name: values[name] for name in design.constraints}) if design.constraints else f

    def _evaluate(self, x: Mapping[str, Any], folder: Path) -> dict[str, float]:
        design = self._design
        design.write_inputs(folder, x)
        # A copied folder may hold the results of a run by hand, which must not be read as new.
        wanted = {folder / each.file for each in design.outputs.values() if each.file}
        copied = wanted & {folder / file.place for file in design.files}
        for path in copied:
            os.utime(path, (0, 0))
        launch = Launch(design.command.filled(x), folder, design.command.stdin, self._stdout)
        if reason := self._reason(self._processes.submit(launch).result()):
            raise Failure(reason)
        if stale := [path for path in copied if path.exists() and not path.stat().st_mtime]:
            raise Failure(f"wrote no new {stale[0].relative_to(folder)}")
        return outputs.read(design.outputs, folder, self._stdout)

    def _reason(self, status: object) -> str:
        if status is Lost.TIMEOUT:
            return f"took more than the timeout of {self._timeout:g} s"
        if isinstance(status, OSError):
            return f"could not be started ({status.strerror})"
        if not isinstance(status, int):
            return "was killed, with the process that started it"
        if status < 0:
            return f"was ended by signal {-status} ({signal.strsignal(-status)})"
        return f"ended with status {status}" if status else ""

    def _keep(self, x: Mapping[str, Any], folder: Path, reason: str) -> None:
        """Log a failure, and keep its folder if it is one of the first."""
        if self._stopped:  # which is what has killed the program
            return
        last_words = (_tail(folder / STDERR) or _tail(folder / self._stdout) or [""])[-1]
        with self._lock:
            self._failures += 1
            kept = self._folder / "failed" / str(self._failures)
            is_kept = self._failures <= MOST_KEPT
            if is_kept:
                _move(folder, kept)
            place = str(kept.relative_to(self._folder.parent)) if is_kept else ""
            self._design.results.log_failure(self._failures, reason, last_words[:200], place, x)
            if self._failures == 1:
                log.warning(f"The search goes on after a failure, in {kept}: the program {reason}")
        shutil.rmtree(folder, ignore_errors=True)

    def _failed_trial(self, x: Mapping[str, Any], folder: Path, reason: str) -> InputError:
        design, kept = self._design, self._folder / "trial"
        self._stopped = True
        _move(folder, kept)
        lines = [f"the first evaluation failed: the program {reason}"]
        for title, name in [("standard output", self._stdout), ("standard error", STDERR)]:
            if tail := _tail(kept / name):
                lines += [f"The end of its {title}:", *(f"    {line}" for line in tail)]
        words = design.command.words[1:]
        for word in (each for each in words if not os.path.lexists(kept / each)):
            if os.path.isfile(design.home / word):
                lines.append(f"{word} is not listed under `files`, so the program did not have it.")
        if "x0" not in design.options:
            lines.append("If the program cannot simulate this design, give one that it can as x0.")
        values = ", ".join(f"{name} = {value}" for name, value in x.items())
        return InputError("\n".join([*lines, f"It ran in {kept}, with {values}."]))


def _move(folder: Path, target: Path) -> None:
    shutil.rmtree(target, ignore_errors=True)
    target.parent.mkdir(exist_ok=True)
    if folder.exists():  # the program may have removed it
        shutil.move(folder, target)


def _tail(path: Path) -> list[str]:
    """Return a file's last lines that are not blank, as text that is safe to print."""
    try:
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - _QUOTED_BYTES))
            lines = readable(file.read(_QUOTED_BYTES)).splitlines()
    except OSError:
        return []
    lines = ["".join(c if c.isprintable() else " " for c in line).rstrip() for line in lines]
    return list(filter(None, lines))[-_QUOTED_LINES:]
