"""A worker process: it reads blocks from its input, and writes progress and results."""

import gc
import math
import os
import pickle
import queue
import sys
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import pairwise
from typing import IO, Any

from numba.core import event, registry

from cgo.core.evaluator import Evaluator
from cgo.core.task import RunResult, Task
from cgo.errors import InputError
from cgo.space.problem import BaseProblem
from pipelines import FUNCTION_THREAD
from pipelines.jobs.problems import build_problem, identity
from pipelines.running.watching import Report, watching

_REPORT_SECONDS = 0.2


@dataclass(frozen=True)
class Block:
    """Some runs of a job. The problem travels as its config: lambdas and kernels pickle badly.

    `problem_digest` is that of a user's problem. `has_users_code` also counts rules and optimisers.
    """

    solve: Callable[..., list[RunResult]]
    task: Task
    problem: tuple[str, dict[str, Any]]
    runs: range
    problem_digest: str = ""
    has_users_code: bool = False

    def split(self, most: int, spread: int) -> list["Block"]:
        """Nearly equal blocks of at most `most` runs, their number a multiple of `spread`."""
        runs = len(self.runs)
        count = min(runs, spread * math.ceil(runs / (most * spread)))
        edges = (runs * k // count for k in range(count + 1))
        return [replace(self, runs=self.runs[start:stop]) for start, stop in pairwise(edges)]

    def pickled(self) -> bytes:
        return pickle.dumps(replace(self, task=replace(self.task, problem=None)))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Failure:
    reason: str
    traceback: str = ""

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        said = " ".join(str(error).split())
        reason = said if isinstance(error, InputError) else f"{type(error).__name__}: {said}"
        return cls(reason, "".join(traceback.format_exception(error)))


READY = "ready"  # a worker's first message
COMPILING, REPLACE_ME = "compiling", "replace me"
# Before the answer come these, the number of runs' worth done, and a report.
News = str | float | Report
Message = News | list[RunResult] | Failure


def serve() -> None:
    # Users' functions may print or start programs, so the pipes leave the standard streams.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)

    def send(message: Message) -> None:
        try:
            pickle.dump(message, replies)
            replies.flush()
        except BrokenPipeError:
            os._exit(1)

    blocks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, blocks), daemon=True).start()
    event.register("numba:compile", _OnCompile(send))
    _warm_up()
    send(READY)
    problem: tuple[Any, BaseProblem] | None = None
    is_fresh = True  # users' modules are as they were at launch, since nothing has run
    while True:
        try:
            block = pickle.loads(blocks.get())
            if problem is None or problem[0] != block.problem:
                problem = block.problem, build_problem(*block.problem)
                if is_fresh and block.problem_digest:
                    _warn_if_another(block, problem[1])
            is_fresh = is_fresh and not block.has_users_code
            task = replace(block.task, problem=problem[1])
            with watching(task.problem, block.has_users_code, bool(block.problem_digest)) as report:
                answer = block.solve(task, block.runs, _reporter(send))
            send(report)
        except (Exception, SystemExit) as error:
            answer = Failure.of(error)
        if any(thread.name == FUNCTION_THREAD for thread in threading.enumerate()):
            send(REPLACE_ME)  # it may spin, or hold a library's lock
        send(answer)


def _warn_if_another(block: Block, problem: BaseProblem) -> None:
    name, config = block.problem
    if identity(config, problem).whole != block.problem_digest:
        print(
            f"warning: problem={name}: {config['_target_']} returned other data in a worker than "
            "at launch, so its runs may be of different problems. Seed its random numbers.",
            file=sys.stderr,
        )


def _warm_up() -> None:
    """What the first block would otherwise wait for."""
    for module in ("cgo.engine.cycle", "cgo.toolbox"):
        import_module(module)
    registry.cpu_target.target_context.refresh()  # as Numba does before it loads any kernel
    gc.freeze()
    gc.enable()  # it was off, since imports leave no garbage


def _listen(requests: IO[bytes], blocks: "queue.SimpleQueue[bytes]") -> None:
    """The input closes when the parent dies, however it dies. No worker outlives it."""
    try:
        while True:
            blocks.put(pickle.load(requests))
    finally:
        os._exit(0)


def _reporter(send: Callable[[Message], None]) -> Callable[[Evaluator], None]:
    due = time.monotonic() + _REPORT_SECONDS

    def on_cycle(evaluator: Evaluator) -> None:
        nonlocal due
        if (now := time.monotonic()) > due:
            due = now + _REPORT_SECONDS
            send(float(evaluator.evaluations.sum() / evaluator.budget))

    return on_cycle


class _OnCompile(event.Listener):
    def __init__(self, send: Callable[[Message], None]) -> None:
        self._send = send

    def on_start(self, _: Any) -> None:
        self._send(COMPILING)

    def on_end(self, _: Any) -> None:
        pass
