"""The code that runs in a worker. It imports little, since each new process must load it."""

import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from cgo.arrays import Floats
from cgo.space.functions import Answer


class Lost(Enum):
    TIMEOUT = "timed out"
    DEATH = "ended their worker process"


class WorkerTraceback(Exception):
    pass


@dataclass
class Raised:
    """Carries a user's exception as a return value. That tells it from a worker's own errors, lets
    a `map` go on, and works for exceptions that pickle cannot rebuild."""

    error: BaseException

    def __reduce__(self) -> tuple[Any, ...]:
        error, survives_pickling = self.error, False
        with suppress(Exception):
            survives_pickling = str(copy(error)) == str(error)
        sent = error if survives_pickling else (type(error), error.args, vars(error))
        return _rebuilt, (sent, "".join(traceback.format_exception(error)))


def _rebuilt(sent: Any, text: str) -> Raised:
    error = sent
    if isinstance(sent, tuple):
        error = sent[0].__new__(sent[0])
        object.__setattr__(error, "args", sent[1])
        vars(error).update(sent[2])
    object.__setattr__(error, "__cause__", WorkerTraceback(f"\n{text}"))
    return Raised(error)


Outcome = Answer | Raised | Lost


@dataclass(frozen=True)
class PointCall:
    """Evaluates one point. A call that passes the `timeout` is abandoned in its thread."""

    call: Callable[[Floats], Answer]
    vectorized: bool
    timeout: float | None = None

    def __call__(self, x: Floats) -> Outcome:
        if self.timeout is None:
            return self._outcome(x)
        found: list[Outcome] = []
        thread = threading.Thread(target=lambda: found.append(self._outcome(x)), daemon=True)
        thread.start()
        thread.join(self.timeout)
        return found[0] if found else Lost.TIMEOUT

    def _outcome(self, x: Floats) -> Outcome:
        try:
            return as_column(self.call, x) if self.vectorized else self.call(x)
        except BaseException as error:
            return Raised(error)


def as_column(call: Callable[[Floats], Answer], x: Floats) -> Answer:
    """Call vectorised functions at one point."""
    return [np.ravel(part) for part in call(x[:, None])]


def call_before(deadline: float, call: PointCall, x: Floats, ticket: str) -> Outcome | None:
    """Return None if the wall clock has passed the deadline. The ticket only makes calls differ."""
    return call(x) if time.time() < deadline else None
