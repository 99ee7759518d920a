"""The file of an Optimizer or of a checkpoint: a NumPy .npz without pickle.

While a run records, the archive is followed by a mark and by further rows of the history, each with
a checksum. So an evaluation costs one small write, and a write that is cut short spoils no other.
A note among those rows has the author of the rows after it, and the equalities' tolerances. It is
as long as a row, and its checksum is inverted, so that older versions skip it.
"""

import glob
import io
import json
import os
import re
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cgo.arrays import Floats, Ints
from cgo.errors import InputError

FORMAT = 2
UNKNOWN_ROW = -1  # the author of an evaluation in a file that has none
MARK = b"\0\xff further rows of a cgo history \xff\0"
OTHER_STEPS = (
    "this version, machine or batch takes other steps than the saved search did; a new search goes "
    "on from its best points, with the budget that is left"
)


@dataclass(frozen=True)
class Saved:
    """A file's content. `history` has a row of (x, f, constraints) for each evaluation, in the
    order in which they ended.

    `calls` has a row for each of an Optimizer's calls: (n, a checksum of the points) for `ask(n)`,
    with 0 for no n, and (-n, 0) for a `tell` of n points. `authors` has the number of the script's
    row that proposed each evaluation.
    """

    settings: dict[str, Any]
    history: Floats
    calls: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    authors: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    def __post_init__(self) -> None:
        if self.authors.shape != self.history.shape[:1]:
            object.__setattr__(self, "authors", np.full(len(self.history), UNKNOWN_ROW))


def write(path: str | os.PathLike[str], saved: Saved) -> None:
    """Write a file atomically, by way of a draft beside it."""
    text = as_text(saved.settings | {"format": FORMAT})
    draft = Path(f"{path}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            arrays: Any = vars(saved) | {"settings": np.array(text)}
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def remove_drafts(path: str | os.PathLike[str], is_locked: bool = False) -> None:
    """Remove the drafts that killed processes have left beside a file. Unless the caller has
    locked the file, a draft whose process is alive may still be in use."""
    path = Path(path)
    for draft in path.parent.glob(f"{glob.escape(path.name)}.*.part"):
        if re.fullmatch("[0-9]{1,9}", pid := draft.name[len(path.name) + 1 : -len(".part")]):
            import psutil  # slow to import

            if is_locked or not psutil.pid_exists(int(pid)):
                with suppress(OSError):
                    draft.unlink()


def as_text(settings: Any) -> str:
    return json.dumps(settings, default=_plain)


def _plain(value: Any) -> Any:
    if isinstance(value, type):  # a user's rule, given as a class
        return f"{value.__module__}.{value.__qualname__}"
    return value.tolist()


def with_checksum(row: Floats, is_note: bool = False) -> bytes:
    data = row.astype("<f8").tobytes()
    return data + (zlib.crc32(data) ^ (0xFFFFFFFF * is_note)).to_bytes(4)


def note(author: float, tolerances: Floats, width: int) -> bytes:
    row = np.zeros(width)
    row[0], row[width - len(tolerances) :] = author, tolerances
    return with_checksum(row, is_note=True)


def read(path: str | os.PathLike[str]) -> Saved:
    return parse(path, Path(path).read_bytes())


def parse(path: str | os.PathLike[str], data: bytes) -> Saved:
    """Interpret a file's bytes. The path only names it in messages."""
    content, _, further = data.partition(MARK)
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            settings, history = json.loads(str(archive["settings"])), archive["history"]
            calls = archive.get("calls", np.empty((0, 2), np.int64))
            saved = Saved(settings, history, calls, archive.get("authors", np.empty(0, np.int64)))
        version, size = settings["format"], len(with_checksum(np.empty(history.shape[1])))
    except MemoryError:
        raise
    except Exception:  # NumPy and zipfile raise a dozen kinds for a damaged file
        raise InputError(
            f"{path}: must be a whole file written by Optimizer.save or as a checkpoint"
        ) from None
    if version > FORMAT:
        raise InputError(
            f"{path}: has format {version}, and this version reads up to {FORMAT}; upgrade cgo"
        )
    if version == 1:
        name = "auto" if "agents" in settings["script"]["case"] else None
        settings |= {"planned": settings["max_evals"], "starts": [], "case": name}
    rows, authors, author = [history], saved.authors.tolist(), UNKNOWN_ROW
    for start in range(0, len(further) - size + 1, size):
        row = np.frombuffer(further, "<f8", history.shape[1], start)
        if with_checksum(row) == further[start : start + size]:
            rows.append(row[None])
            authors.append(author)
        elif with_checksum(row, is_note=True) == further[start : start + size]:
            author = int(row[0])
            settings["tolerances"] = row[len(row) - len(settings["constraints"]) :].tolist()
    return Saved(settings, np.concatenate(rows), calls, np.array(authors, np.int64))
