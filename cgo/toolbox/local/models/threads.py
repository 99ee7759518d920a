"""Linear algebra on one thread. On small matrices more gain nothing, and where other work keeps
the cores busy, they wait for each other many times as long as the sums take."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

_LOCK = threading.Lock()  # or searches in two threads could put back each other's limit


@contextmanager
def one_thread() -> Iterator[None]:
    """It holds for the whole process, so no user's function may be called within."""
    with _LOCK:
        before = [(each, each.get_num_threads()) for each in _libraries()]
        for library, _ in before:
            library.set_num_threads(1)
        try:
            yield
        finally:
            for library, threads in before:
                library.set_num_threads(threads)


@cache
def _libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    import_module("scipy.linalg")  # it brings a library of its own
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
