"""A user's plain function as a peer: `function(problem, max_evals, seed, **keys)`.

It runs in a thread of its own and asks this one for values. So it cannot catch the problem's
errors, and if it will not stop, it is left behind without an answer.
"""

import copy
import inspect
import random
import sys
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from queue import Empty, SimpleQueue
from types import SimpleNamespace
from typing import Any, Self

import numpy as np
from scipy.optimize import NonlinearConstraint

from cgo.arrays import Floats
from cgo.core.evaluator import NO_ROW, Evaluator
from cgo.core.task import RunResult, Task
from cgo.errors import InputError, choices, shown
from cgo.kernels.rows import AUTHOR
from cgo.parameters import positive
from cgo.space.problem import BaseProblem
from pipelines import FUNCTION_THREAD
from pipelines.peers.harness import OnCycle

_ARGUMENTS = ("problem", "max_evals", "seed")
_IDLE_KEY, _IDLE_SECONDS = "max_idle", 60.0
_CLEANUP_SECONDS = 2.0
_MOST_STOPS = 200  # enough to end a generation in which each evaluation has its own `try`
_REPEATS_A_POINT = 100  # enough to ask for each of many constraint values apart


class BudgetSpent(BaseException):
    """Ends the user's function. It is no Exception, so that `except Exception` lets it pass."""


@dataclass(frozen=True)
class FunctionPeer:
    """`target` is module.function, which each worker imports for itself."""

    target: str
    keys: dict[str, Any]

    @classmethod
    def of(cls, target: str, keys: dict[str, Any]) -> Self:
        peer = cls(target, keys)
        positive(f"case.{_IDLE_KEY}", peer._idle_seconds)
        signature = inspect.signature(peer.function)
        named = list(signature.parameters.values())[len(_ARGUMENTS) :]
        is_open = any(each.kind == each.VAR_KEYWORD for each in signature.parameters.values())
        for key, value in peer._arguments.items():
            if key in _ARGUMENTS:
                raise InputError(f"case.{key}={value}: the pipeline gives the function its {key}")
            if not is_open and key not in signature.parameters:
                hint = choices(key, [each.name for each in named])
                raise InputError(f"case.{key}={value}: {target} has no such argument; {hint}")
        try:
            signature.bind(*_ARGUMENTS, **peer._arguments)
        except TypeError as error:
            call = ", ".join([*_ARGUMENTS, *(f"{key}=..." for key in peer._arguments)])
            raise InputError(f"case.peer={target}: cannot be called as ({call}): {error}") from None
        return peer

    @property
    def function(self) -> Callable[..., Any]:
        module, _, name = self.target.rpartition(".")
        try:
            function = getattr(import_module(module), name)
            inspect.signature(function)
        except (Exception, SystemExit) as error:
            raise InputError(
                f"case.peer={self.target}: must be a module.function that imports, from the "
                "installed packages, the working folder or --config-dir "
                f"({type(error).__name__}: {' '.join(str(error).split())})"
            ) from None
        return function

    @property
    def _arguments(self) -> dict[str, Any]:
        return {key: copy.deepcopy(value) for key, value in self.keys.items() if key != _IDLE_KEY}

    @property
    def _idle_seconds(self) -> float:
        return self.keys.get(_IDLE_KEY) or _IDLE_SECONDS

    def not_applicable(self, problem: BaseProblem) -> None:
        return None

    def describe(self) -> dict[str, Any]:
        return {"peer": self.target} | self.keys

    def solve(self, task: Task, runs: Sequence[int], on_cycle: OnCycle = None) -> list[RunResult]:
        """The function is called once a run. The result is the best point that it evaluated."""
        assert task.max_evals
        evaluator, function = Evaluator(task, runs, task.max_evals), self.function
        for slot, run in enumerate(runs):
            # 31 bits suit every library.
            seed = int(np.random.default_rng([task.seed, run]).integers(1, 2**31))
            random.seed(seed)
            np.random.seed(seed)
            call = _Call(self._idle_seconds)
            problem = _problem(evaluator, call.ask)
            in_time = call.serve(
                partial(function, problem, task.max_evals, seed, **self._arguments),
                _Counter(evaluator, slot, on_cycle),
            )
            waited = (
                f"{self._idle_seconds:g} s without an evaluation "
                f"(+case.{_IDLE_KEY}=SECONDS allows more)"
            )
            if not evaluator.evaluations[slot]:
                end = "returned without calling problem.fun" if in_time else f"ran for {waited}"
                raise InputError(f"{self.target} evaluated nothing: it {end}")
            if not in_time and evaluator.counters.allowance[slot]:
                print(f"{self.target}: run {run} is cut short after {waited}.", file=sys.stderr)
        return evaluator.results()


def _problem(evaluator: Evaluator, ask: Callable[[Any], Floats]) -> SimpleNamespace:
    """All that the function may know. A constraint's number of values may be learnt only later."""
    problem = evaluator.task.problem

    def place(index: int) -> slice:
        sizes = problem.constraint_sizes
        return slice(sum(sizes[:index]), sum(sizes[: index + 1]))

    def constraint(index: int) -> NonlinearConstraint:
        limits = evaluator.limits[:, place(index)].copy()
        ends = limits[:, 0].tolist() if limits.size and (limits == limits[:, :1]).all() else limits
        return NonlinearConstraint(lambda x: ask(x)[1:][place(index)].copy(), *ends)

    return SimpleNamespace(
        fun=lambda x: float(ask(x)[0]),
        bounds=problem.space.bounds,
        constraints=[constraint(index) for index in range(len(problem.constraint_sizes))],
        integrality=problem.space.integrality,
        **({} if problem.x0 is None else {"x0": problem.x0.copy()}),
    )


class _Counter:
    """Gives (f, g_1, ..., g_J) of a point, or None once the budget is spent.

    Recent points are free, since a function may ask for a whole population's constraints before
    its objectives. One that asks for little else pays again, and so comes to an end.
    """

    def __init__(self, evaluator: Evaluator, slot: int, on_cycle: OnCycle) -> None:
        self._evaluator, self._slot, self._on_cycle = evaluator, slot, on_cycle
        self._dimension = evaluator.task.problem.space.dimension
        self._memory = 1000 + 50 * self._dimension
        self._known: OrderedDict[bytes, Floats] = OrderedDict()
        self._free_repeats = 0

    def __call__(self, given: Any) -> Floats | None:
        x, evaluator = self._point(given), self._evaluator
        key = x.tobytes()
        if key in self._known and self._free_repeats:
            self._free_repeats -= 1
        elif not evaluator.counters.allowance[self._slot]:
            return None
        else:
            if key not in self._known:
                self._free_repeats = min(self._free_repeats + _REPEATS_A_POINT, 10 * self._memory)
            # Unlike Evaluator.measure, this answers the budget's last evaluation too.
            scaling = evaluator.scaling
            states = evaluator.layout.states(scaling.admit(scaling.coordinates(x[None])))
            states.rows[:, AUTHOR] = NO_ROW
            self._known[key] = evaluator.evaluate(states.rows[None], self._slot)[0]
            if self._on_cycle:
                self._on_cycle(evaluator)
        self._known.move_to_end(key)
        if len(self._known) > self._memory:
            self._known.popitem(last=False)
        return self._known[key]

    def _point(self, given: Any) -> Floats:
        with suppress(TypeError, ValueError):
            x = np.array(given, dtype=float, ndmin=1)
            if x.shape == (self._dimension,):
                return x
        raise InputError(
            f"the function evaluated {shown(given)}: must be one point of {self._dimension} numbers"
        )


@dataclass(frozen=True)
class _Ended:
    error: BaseException | None = None


class _Call:
    """One call of the function, in its thread."""

    def __init__(self, idle_seconds: float) -> None:
        self._idle_seconds = idle_seconds
        self._questions: SimpleQueue[Any] = SimpleQueue()
        self._answers: SimpleQueue[Floats | None] = SimpleQueue()
        self._turn = threading.Lock()  # the function may have threads of its own

    def ask(self, x: Any) -> Floats:
        with self._turn:
            self._questions.put(x)
            values = self._answers.get()
        if values is None:
            raise BudgetSpent
        return values

    def serve(self, function: Callable[[], Any], counter: _Counter) -> bool:
        """Answer until the function or the budget ends. False if it fell silent instead."""
        thread = threading.Thread(None, self._run, FUNCTION_THREAD, [function], daemon=True)
        thread.start()
        while not isinstance(question := self._next(self._idle_seconds), _Ended):
            if question is Empty:
                return False
            with np.errstate(all="ignore"):
                values = counter(question)
            if values is None:
                self._stop(thread)
                return True
            self._answers.put(values)
        thread.join()
        if question.error:
            raise question.error
        return True

    def _run(self, function: Callable[[], Any]) -> None:
        try:
            function()
            self._questions.put(_Ended())
        except BaseException as error:
            self._questions.put(_Ended(error))

    def _stop(self, thread: threading.Thread) -> None:
        """Whatever it raises now comes of being stopped, as where a library wraps BudgetSpent."""
        deadline = time.monotonic() + _CLEANUP_SECONDS
        for _ in range(_MOST_STOPS):
            self._answers.put(None)
            question = self._next(deadline - time.monotonic())
            if isinstance(question, _Ended):
                thread.join()
            if question is Empty or not thread.is_alive():
                return

    def _next(self, seconds: float) -> Any:
        """Waits a second at a time, so that a suspended sweep does not run out of time."""
        while seconds > 0:
            with suppress(Empty):
                return self._questions.get(timeout=min(seconds, 1.0))
            seconds -= 1
        return Empty
