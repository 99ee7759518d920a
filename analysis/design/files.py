"""The files that go with a checkpoint."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analysis.tables.formats.csv import render

_FAILURE_COLUMNS = ("failure", "reason", "last words", "folder")


@dataclass(frozen=True)
class Results:
    """The folder beside a checkpoint: design-results for design.npz."""

    checkpoint: Path

    @property
    def folder(self) -> Path:
        return self.checkpoint.with_name(f"{self.checkpoint.stem}-results")

    @property
    def report(self) -> Path:
        return self.folder / "report.html"

    @property
    def failure_log(self) -> Path:
        return self.folder / "failures.csv"

    def log_failure(
        self, number: int, reason: str, last_words: str, folder: str, x: Mapping[str, Any]
    ) -> None:
        text = render([*_FAILURE_COLUMNS, *x], [[number, reason, last_words, folder, *x.values()]])
        with self.failure_log.open("a", encoding="utf-8", newline="") as file:
            file.write(text.partition("\n")[2] if file.tell() else text)

    def failures(self) -> list[tuple[str, str, str]]:
        """Return each logged failure's reason, the program's last words, and its folder if kept."""
        try:
            with self.failure_log.open(encoding="utf-8-sig", errors="replace", newline="") as file:
                rows = list(csv.reader(file))[1:]
        except (OSError, csv.Error):
            return []
        return [(row[1], row[2], row[3]) for row in rows if len(row) > len(_FAILURE_COLUMNS)]
