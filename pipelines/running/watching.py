"""What a worker notes while it computes: the time, and what users' code depends on unseen."""

import hashlib
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from cgo.arrays import Floats
from cgo.space.problem import BaseProblem
from pipelines.jobs.fingerprint import is_installed

_MOST_FILES = 1000
_CODE = (".py", ".pyc", ".nbi", ".nbc")  # Python's and Numba's
_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/", "/run/")
_read: set[str] = set()
_written: set[str] = set()


@dataclass
class Report:
    """Of one block. The last two are as in a job."""

    seconds: float = 0.0
    processor_seconds: float = 0.0
    probe: list[float] = field(default_factory=list)
    files_read: dict[str, str] = field(default_factory=dict)


@contextmanager
def watching(problem: BaseProblem, files: bool, probe: bool) -> Iterator[Report]:
    """The report is complete at the end."""
    report = Report()
    with ExitStack() as stack:
        if files:
            stack.enter_context(_noting_files(report))
        if probe:
            stack.enter_context(_probing(problem, report))
        with _timing(report):
            yield report


def file_digest(path: str) -> str | None:
    with suppress(OSError):
        if os.path.isfile(path):
            with open(path, "rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()[:20]
    return None


@contextmanager
def _timing(report: Report) -> Iterator[None]:
    """Numba holds its compiler's lock while it compiles or loads a kernel, which does not count."""
    compiling, start = _Compiling(), _clocks()
    with event.install_listener("numba:compiler_lock", compiling):
        yield
    report.seconds, report.processor_seconds = (_clocks() - start - compiling.times).tolist()


def _clocks() -> Floats:
    """The processor's time includes that of the programs that a function has waited for."""
    times = os.times()
    processor = time.process_time() + times.children_user + times.children_system
    return np.array([time.perf_counter(), processor])


class _Compiling(event.Listener):
    def __init__(self) -> None:
        self.times, self._depth = np.zeros(2), 0

    def on_start(self, _: Any) -> None:
        if not self._depth:
            self.times -= _clocks()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if not self._depth:
            self.times += _clocks()


@contextmanager
def _probing(problem: BaseProblem, report: Report) -> Iterator[None]:
    """Keeps the first point whose values are all finite."""
    evaluate = problem.evaluate

    def noting(points: Floats) -> Floats:
        values = evaluate(points)
        if not report.probe:
            rows = np.hstack([points[:, : problem.space.dimension], values])
            report.probe = rows[np.isfinite(rows).all(axis=1)][:1].ravel().tolist()
        return values

    vars(problem)["evaluate"] = noting
    try:
        yield
    finally:
        del vars(problem)["evaluate"]


@contextmanager
def _noting_files(report: Report) -> Iterator[None]:
    """A file that is written during the runs is an output, even if it is read too."""
    _start_listening()
    _read.clear()
    started = time.time() - 0.02  # a file's time comes from a coarser clock
    yield
    for path in sorted(_read - _written):
        if path.endswith(_CODE) or (path.startswith(_SYSTEM) and not _is_here(path)):
            continue
        with suppress(OSError):
            is_input = not is_installed(path) and os.path.getmtime(path) < started
            if is_input and (digest := file_digest(path)):
                name = Path(os.path.relpath(path) if _is_here(path) else path).as_posix()
                report.files_read[name] = digest


def _is_here(path: str) -> bool:
    return Path(path).is_relative_to(Path.cwd())


@cache
def _start_listening() -> None:
    def hear(name: str, arguments: tuple[Any, ...]) -> None:
        if name == "open" and isinstance(arguments[0], str | bytes | os.PathLike):
            noted = _written if arguments[2] & (os.O_WRONLY | os.O_RDWR) else _read
            if len(noted) < _MOST_FILES:
                with suppress(OSError):  # an error here would be the function's own
                    noted.add(os.path.abspath(os.fsdecode(arguments[0])))

    sys.addaudithook(hear)
