"""What a user sees of a run as it goes: callbacks in SciPy's forms, and a progress bar."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from cgo.api.answer.result import Result
from cgo.core.task import ENDLESS
from cgo.errors import InputError

_NOT_A_POINT = (
    "callback: it is given a result, not a point. Read the point as its `.x`, or name the "
    "parameter `xk` to be given the point alone"
)


class _Intermediate(Result):
    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            raise InputError(_NOT_A_POINT)
        return super().__getitem__(key)


def notifier(callback: Callable[..., Any], usually_x: bool = False) -> Callable[[Result], bool]:
    """Wrap a user's callback as a function of the result that says whether to stop.

    SciPy's older forms, callback(xk) and callback(xk, convergence), work too. With `usually_x`, any
    callback gets the point unless it names `intermediate_result`.
    """
    if not callable(callback):
        raise InputError(f"callback={callback!r}: must be a function")
    try:
        parameters = inspect.signature(callback).parameters
    except ValueError:  # a built-in without a signature
        parameters = inspect.signature(lambda result: None).parameters
    positional = [name for name, each in parameters.items() if each.kind < each.VAR_POSITIONAL]
    needs_two = len(positional) > 1 and parameters[positional[1]].default is inspect.Parameter.empty
    takes_two = needs_two or "convergence" in positional[1:]

    def notify(result: Result) -> bool:
        try:
            if "intermediate_result" in parameters:
                return bool(callback(intermediate_result=result))
            if "convergence" in positional or positional[:1] in (["x"], ["xk"]) or needs_two:
                return bool(callback(*[result.x, 0.0][: 1 + takes_two]))
            return bool(callback(result.x if usually_x else _Intermediate.like(result)))
        except StopIteration:
            return True
        except TypeError as error:
            if _Intermediate.__name__ in str(error):
                error.add_note(_NOT_A_POINT)
            raise

    return notify


@contextmanager
def progress_bar(
    budget: int, last_gain: Callable[[], int], name: str, sign: int
) -> Iterator[Callable[[Result], None]]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), redirect_stdout=False) as bar:
        line = bar.add_task("starting", total=None if budget == ENDLESS else budget)

        def draw(best: Result) -> None:
            text = f"{best.nfev} evaluations, last gain at {last_gain()}, "
            text += f"{escape(name)} = {sign * best.get('cost', best.fun):.8g}"
            text += f", violation {best.maxcv:.2g}" * (best.maxcv > 0)
            bar.update(line, completed=best.nfev, description=text)

        yield draw
        bar.update(line, total=bar.tasks[0].completed)
