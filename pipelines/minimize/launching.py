"""Starting the program. This runs in a worker process, so it imports little."""

import subprocess
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

STDOUT, STDERR = "stdout.log", "stderr.log"


class Launch(NamedTuple):
    words: list[str]
    folder: Path
    stdin: str | None
    stdout: str


def run(launch: Launch) -> int | OSError:
    """Return the exit status. The output goes to files, as a pipe would stay open for as long as
    any process that the program left behind."""
    words, folder, stdin, stdout = launch
    try:
        with ExitStack() as stack:
            return subprocess.call(
                words,
                cwd=folder,
                stdin=stack.enter_context(open(folder / stdin)) if stdin else subprocess.DEVNULL,
                stdout=stack.enter_context(open(folder / stdout, "wb")),
                stderr=stack.enter_context(open(folder / STDERR, "wb")),
            )
    except OSError as error:
        return error
