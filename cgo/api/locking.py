"""Opening a file for one run alone, where the system has locks.

The lock is BSD's `flock`. A POSIX lock would be lost as soon as the process closed any handle of
the file, as it does when a callback copies it.
"""

import os
from pathlib import Path
from typing import BinaryIO
from weakref import WeakSet

_locked: WeakSet[BinaryIO] = WeakSet()


def open_locked(path: Path) -> BinaryIO | None:
    """Open or create a file for unbuffered writing at its end. Return None if another has it."""
    path.touch()
    file = path.open("r+b", buffering=0)
    _locked.add(file)
    file.seek(0, os.SEEK_END)
    # The other run may have replaced the file, and freed the old one, since it was opened here.
    if _lock(file) and is_at(file, path):
        return file
    file.close()
    return None


def is_at(file: BinaryIO, path: Path) -> bool:
    """Whether the path still leads to this open file."""
    return path.exists() and os.path.samestat(os.fstat(file.fileno()), path.stat())


def _lock(file: BinaryIO) -> bool:
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except (ImportError, OSError):  # Windows, or a file system without locks
        pass
    return True


def _close_inherited() -> None:
    """A forked child shares its parent's locks, and must not keep them after the parent's end."""
    for file in _locked:
        file.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_inherited)
