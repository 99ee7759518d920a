"""A user's file of a graph, however it was saved."""

import gzip
import json
import os
import zlib
from pathlib import Path
from typing import Any

from cgo.errors import InputError

MOST_BYTES, MOST_LINES = 20_000_000, 1_000_000  # once unzipped


class GraphFile:
    """`content` is unzipped. `others` are the keys of a generated problem, which must be unset."""

    def __init__(self, path: Any, **others: Any) -> None:
        self._path = path
        if not isinstance(path, str | os.PathLike):
            raise self.error("must be a path")
        for key, value in others.items():
            if value is not None:
                raise self.error(f"problem.{key}={value} is for a generated problem; leave it out")
        self.name = Path(path).name.partition(".")[0]
        try:
            with Path(path).expanduser().open("rb") as file:
                is_zipped = file.peek(2)[:2] == b"\x1f\x8b"
                self.content = (gzip.GzipFile(fileobj=file) if is_zipped else file).read(
                    MOST_BYTES + 1
                )
        except (OSError, EOFError, zlib.error) as error:
            reason = getattr(error, "strerror", None) or error
            raise self.error(f"cannot be read ({reason})") from None
        lines = max(self.content.count(b"\n"), self.content.count(b"\r"))
        if len(self.content) > MOST_BYTES or lines > MOST_LINES:
            limit = f"{MOST_BYTES // 10**6} MB or {MOST_LINES:,} lines"
            raise self.error(f"is over the limit of {limit}, once unzipped")

    def lines(self) -> list[tuple[int, str]]:
        """Those that are not blank, with their numbers. Only comments need more than ASCII."""
        text = self.content.decode(json.detect_encoding(self.content), "replace")
        lines = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").split("\n")
        return [(number, line.strip()) for number, line in enumerate(lines, 1) if line.strip()]

    def error(self, reason: str, line: int | None = None) -> InputError:
        return InputError(f"problem.file={self._path}{f', line {line}' if line else ''}: {reason}")
