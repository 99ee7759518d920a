"""The file of an Optimizer or of a checkpoint: a NumPy .npz without pickle.

While a run records, the archive is followed by a mark and by further rows of the history, each with
a checksum. So an evaluation costs one small write, and a write that is cut short spoils no other.
A note among those rows has the author of the rows after it, and the equalities' tolerances. It is
as long as a row, and its checksum is inverted, so that older versions skip it. A fit's rows end
with their residuals, which the archive has as a table of their own.
"""

import glob
import json
import os
import re
import zipfile
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np

from cgo.api.spool import IN_MEMORY, Spool
from cgo.arrays import Floats, Ints
from cgo.errors import InputError

FORMAT = 3  # only a fit's files need it, and the others are written as 2
_BLOCK = 1 << 20  # bytes that are read at a time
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
    row that proposed each evaluation. Only a fit has `residuals`, and their number is a setting.
    """

    settings: dict[str, Any]
    history: Floats
    calls: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    authors: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    residuals: Spool | None = None

    def __post_init__(self) -> None:
        if self.authors.shape != self.history.shape[:1]:
            object.__setattr__(self, "authors", np.full(len(self.history), UNKNOWN_ROW))


def write(path: str | os.PathLike[str], saved: Saved) -> None:
    """Write a file atomically, by way of a draft beside it."""
    text = as_text(saved.settings | {"format": 2 if saved.residuals is None else FORMAT})
    draft = Path(f"{path}.{os.getpid()}.part")
    try:
        with draft.open("w+b") as file:
            arrays: Any = vars(saved) | {"settings": np.array(text)}
            residuals = arrays.pop("residuals")
            np.savez(file, **arrays)
            if residuals is not None:
                with (
                    zipfile.ZipFile(file, "a") as archive,
                    archive.open("residuals.npy", "w", force_zip64=True) as member,
                ):
                    residuals.save(member)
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
    with Path(path).open("rb") as file:
        return parse(path, file)


def parse(path: str | os.PathLike[str], file: IO[bytes]) -> Saved:
    """Read a file from its start, a block at a time. The path only names it in messages."""
    with SpooledTemporaryFile(IN_MEMORY) as content:
        _copy_archive(file, content)
        try:
            saved = _archived(content)
            version, width = saved.settings["format"], saved.history.shape[1]
        except MemoryError:
            raise
        except Exception:  # NumPy and zipfile raise a dozen kinds for a damaged file
            raise InputError(
                f"{path}: must be a whole file written by Optimizer.save or as a checkpoint"
            ) from None
    settings, residuals = saved.settings, saved.residuals
    if version > FORMAT:
        raise InputError(
            f"{path}: has format {version}, and this version reads up to {FORMAT}; upgrade cgo"
        )
    if version == 1:
        name = "auto" if "agents" in settings["script"]["case"] else None
        settings |= {"planned": settings["max_evals"], "starts": [], "case": name}
    rows, authors, author = [saved.history], saved.authors.tolist(), UNKNOWN_ROW
    length = width + settings.get("residuals", 0)
    size = len(with_checksum(np.empty(length)))
    while len(data := file.read(size)) == size:
        row = np.frombuffer(data, "<f8", length)
        if with_checksum(row) == data:
            rows.append(row[None, :width].copy())
            authors.append(author)
            if residuals is not None:
                residuals.extend([row[width:]])
        elif with_checksum(row, is_note=True) == data:
            author = int(row[0])
            settings["tolerances"] = row[len(row) - len(settings["constraints"]) :].tolist()
    return Saved(
        settings, np.concatenate(rows), saved.calls, np.array(authors, np.int64), residuals
    )


def _copy_archive(file: IO[bytes], content: IO[bytes]) -> None:
    """Copy what comes before the mark, and leave the file just after it."""
    file.seek(0)
    end = b""  # of the previous block, in which the mark may begin
    while block := file.read(_BLOCK):
        content.write(block)
        if (found := (data := end + block).find(MARK)) >= 0:
            content.truncate(length := content.tell() - len(data) + found)
            file.seek(length + len(MARK))
            break
        end = data[-len(MARK) :]
    content.seek(0)


def _archived(content: IO[bytes]) -> Saved:
    with np.load(content, allow_pickle=False) as archive:
        settings, history = json.loads(str(archive["settings"])), archive["history"]
        calls = archive.get("calls", np.empty((0, 2), np.int64))
        authors, residuals = archive.get("authors", np.empty(0, np.int64)), None
        if "residuals" in settings:
            with archive.zip.open("residuals.npy") as member:
                residuals = Spool.load(member)
            if len(residuals) != len(history) or residuals.width not in (0, settings["residuals"]):
                raise ValueError
    return Saved(settings, history, calls, authors, residuals)
