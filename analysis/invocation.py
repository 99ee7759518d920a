"""Our commands as this user would type them, for hints that work as printed."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from importlib.machinery import PathFinder
from pathlib import Path


def started_as_cgo() -> bool:
    return Path(sys.argv[0]).stem == "cgo"


def command(name: str, *arguments: str) -> str:
    """`name` is run, table and so on. The line works in the present folder and shell."""
    module, *rest = _module(name)
    if started_as_cgo():
        start = [_as_typed(sys.argv[0], "cgo"), name]
    else:
        is_hidden = hidden_file(module.partition(".")[0], os.getcwd())
        start = [python(), *(["-P"] if is_hidden else []), "-m", module, *rest]
    return (windows_line if os.name == "nt" else shlex.join)([*start, *arguments])


def windows_line(words: Sequence[str]) -> str:
    """A line for both cmd and PowerShell.

    PowerShell takes a line that opens with a quote for text, so the program's quotes open later.
    """
    program, *rest = map(_windows_word, words)
    return " ".join([re.sub(r'^"(.)', r'\1"', program), *rest])


def recorded(name: str, arguments: Sequence[str]) -> str:
    """The same without this machine's paths, to be stored."""
    start = ["cgo", name] if started_as_cgo() else ["python", "-m", *_module(name)]
    return shlex.join([*start, *arguments])


def python() -> str:
    return _as_typed(sys.executable, "python")


def hidden_file(package: str, folder: str) -> str | None:
    """The user's own module in `folder` that has the name of one of our packages."""
    spec = PathFinder.find_spec(package, [folder])
    is_ours = Path(folder).resolve() == Path(__file__).resolve().parents[1]
    return spec.origin if spec and not is_ours else None


def _module(name: str) -> list[str]:
    return [f"pipelines.{name}"] if name in ("run", "tune") else ["analysis", name]


def _windows_word(word: str) -> str:
    if re.fullmatch(r"[\w./\\:=+-]+", word):
        return word
    # list2cmdline quotes only a word with a space, so one is lent to it.
    return '"' + subprocess.list2cmdline([f" {word}"])[2:]


def _as_typed(program: str, name: str) -> str:
    found, own = shutil.which(name), Path(program).absolute()
    if found and Path(found).absolute().parent == own.parent:
        return name
    return os.path.relpath(own) if Path.cwd() in own.parent.parents else str(own)
