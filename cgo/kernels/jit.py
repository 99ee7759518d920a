"""How kernels are compiled and cached."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding as llvm
from numba.core.codegen import get_host_cpu_features

# No fastmath, so NaN keeps its meaning. No reference counting, so kernels cannot allocate.
_OPTIONS = {"error_model": "numpy", "_nrt": False}


def _processor() -> list[object]:
    """What Numba compiles for: this machine, as far as its settings allow."""
    host = [llvm.get_process_triple(), llvm.get_host_cpu_name(), get_host_cpu_features()]
    return [*host, numba.config.CPU_NAME, numba.config.CPU_FEATURES]


def _cache_folder() -> str:
    """Numba notices edits to a kernel's own file only, so shared helpers name the folder.

    So do the processor and Numba's version: Numba numbers a folder's files without a lock, and two
    machines that share a home could each load the other's code.
    """
    here = Path(__file__).parent
    shared = b"".join(file.read_bytes() for file in sorted(here.glob("*.py")))
    shared += repr([numba.__version__, _processor()]).encode()
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = numba.config.CACHE_DIR or home
    return os.path.join(root, "cgo", hashlib.sha256(shared).hexdigest()[:12])


_CACHE = _cache_folder()


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile at the first call, and cache on disk wherever a folder can be written."""
    compiled = numba.njit(**_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE
        with suppress(RuntimeError):  # no writable folder
            compiled.enable_caching()
        numba.config.CACHE_DIR = usual
        # Pickled by name: a copy rebuilt in a worker would compile anew, without the cache.
        compiled.__reduce_ex__ = lambda protocol: function.__qualname__
    return compiled


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper of kernels. One that serves several files belongs in this package."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


def macro(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper that returns a view of an array, which only works when pasted into its caller."""
    return numba.njit(inline="always", **_OPTIONS)(function)
