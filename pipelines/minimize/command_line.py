"""The program's command. It is split into words once, and no shell runs it."""

import os
import re
import shlex
import shutil
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cgo.errors import InputError, shown
from pipelines.minimize.templates import filled

_OPERATOR = re.compile(r"[12]?[<>]+(?:&\d)?|[|&;\n]+")
_WORD = re.compile(r"""(?:"(?:\\.|[^"\\])*"|'[^']*'|\{\{[^{}]*\}\}|\\.|[^\s<>|&;])+""", re.DOTALL)
_SHELLS = re.compile(r"(ba|da|z|k|c|tc|fi)?sh|cmd|powershell|pwsh", re.IGNORECASE)
_SCRIPT_FLAG = re.compile(r"-[a-z]*c|/c|-command", re.IGNORECASE)


@dataclass(frozen=True)
class CommandLine:
    """`stdin` and `stdout` are the files that follow < and >."""

    words: Sequence[str]
    stdin: str | None = None
    stdout: str | None = None

    def filled(self, values: Mapping[str, Any]) -> list[str]:
        return [filled(word, values) for word in self.words]

    def shell_script(self) -> str:
        """Return the text that the command itself hands to a shell, as in `sh -c TEXT`."""
        shells = [at for at, word in enumerate(self.words) if _SHELLS.fullmatch(Path(word).stem)]
        for at in range(shells[0] + 1, len(self.words) - 1) if shells else ():
            if _SCRIPT_FLAG.fullmatch(self.words[at]):
                return self.words[at + 1]
        return ""


def parsed(given: str | list[str]) -> CommandLine:
    """A list has the words as they are. A text may quote them, and redirect with < and >."""
    if isinstance(given, list):
        return CommandLine(given)
    text = given.strip().replace("\\\n", " ")
    if os.name == "nt":  # where a backslash parts folders
        text = text.replace("\\", "\\\\")
    tokens = iter(re.findall(f"{_OPERATOR.pattern}|{_WORD.pattern}", text, re.DOTALL))
    words, files = [], {}
    try:
        for token in tokens:
            if token in ("<", ">") and token not in files:
                (files[token],) = shlex.split(next(tokens, ""))
            elif _OPERATOR.fullmatch(token):
                raise InputError(
                    f"command={shown(given)}: no shell runs it, so it cannot have {token!r}; put "
                    "such steps in a script, list that under `files`, and give `sh SCRIPT`"
                )
            else:
                words.append(" ".join(shlex.split(token)))
    except InputError:
        raise
    except ValueError:
        raise InputError(
            f"command={shown(given)}: must close each quote, and have a file after < or >"
        ) from None
    return CommandLine(words, files.get("<"), files.get(">"))


def located(program: str, home: Path, copied: Collection[Path]) -> str:
    """Find the program among the copied files, on the PATH, or in the folder `home`."""
    if "{{" in program:
        return program
    if Path(program) in copied:
        return os.path.join(os.curdir, Path(program))
    beside = home / Path(program).expanduser()
    on_path = None if os.path.dirname(program) else shutil.which(program)
    if found := on_path or shutil.which(beside) or (beside.is_file() and beside):
        return os.path.abspath(found)
    raise InputError(f"command: the program {program} is neither on the PATH nor in {home}")
