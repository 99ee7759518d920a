"""Data that is not ours to ship, read from the user's download: a folder or a zip."""

import hashlib
import io
import os
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any
from zipfile import BadZipFile, ZipFile

import numpy as np

from cgo.arrays import Floats
from cgo.errors import InputError

_DEEPEST = 3  # GitHub's archive of a repository holds zips, and a user may zip that again
_LARGEST = 50_000_000  # bytes; nothing that is looked for is larger
UNREADABLE = (OSError, EOFError, BadZipFile, RuntimeError, zlib.error)

Found = tuple[str, Callable[[], bytes]]


class Download:
    """`data` is the problem's key of that name, and `repository` the owner/name on GitHub.

    Of several files with one name, one with `prefer` in its path is taken.
    """

    def __init__(self, data: Any, repository: str, prefer: str = "") -> None:
        self._data, self._repository, self._prefer = data, repository, prefer.casefold()
        self._hash = hashlib.sha256()

    @property
    def digest(self) -> str:
        """Of the numbers read so far, for the problem's `data_digest`."""
        return self._hash.hexdigest()

    def numbers(self, name: str, shape: tuple[int, ...]) -> Floats:
        """A text file's numbers, which must be finite and fill `shape`, row by row."""
        _, place, content = self.find(name)
        try:
            values = np.array(content.decode("utf-8-sig").split(None, int(np.prod(shape))), float)
        except ValueError:
            values = np.empty(0)
        return self.checked(place, values, shape)

    def checked(self, place: str, values: Floats, shape: tuple[int, ...]) -> Floats:
        if values.size != np.prod(shape) or not np.isfinite(values).all():
            raise self.error(f"{place} must hold {' by '.join(map(str, shape))} numbers")
        values = np.ascontiguousarray(values, dtype="<f8").reshape(shape)
        self._hash.update(values.tobytes())
        return values

    def find(self, *names: str) -> tuple[str, str, bytes]:
        """The first of these names that a file has, in any case, with its place and content."""
        if self._data is None:
            raise self.error(f"{names[0]} is needed")
        if not isinstance(self._data, str | os.PathLike):
            raise self.error("must be a path")
        root = Path(os.path.expanduser(self._data))
        if not os.path.exists(root):
            raise self.error("there is no such folder or file")
        for name in names:
            if found := self._preferred(root, name.casefold()):
                try:
                    return name, found[0], found[1]()
                except UNREADABLE as error:
                    raise self.error(f"{found[0]} cannot be read ({error})") from None
        raise self.error(f"it holds no {names[0]}")

    def error(self, reason: str) -> InputError:
        return InputError(
            f"problem.data={'null' if self._data is None else self._data}: {reason}. Download "
            f"https://github.com/{self._repository} (Code > Download ZIP), and give the path of "
            "that zip, or of the folder it unpacks to, as problem.data (in Python, data)"
        )

    def _preferred(self, root: Path, name: str) -> Found | None:
        first = None
        for place, reader in files(root):
            if place.casefold().rpartition("/")[2] == name:
                if self._prefer in place.casefold():
                    return place, reader
                first = first or (place, reader)
        return first


def files(root: Path) -> Iterator[Found]:
    """Plain files first, since zips take longer to search."""
    zips = [root] if root.is_file() else []
    for folder, folders, names in os.walk(root):
        folders.sort()
        for path in (Path(folder, name) for name in sorted(names)):
            if path.suffix.lower() == ".zip":
                zips.append(path)
            else:
                yield path.relative_to(root).as_posix(), partial(read, path)
    for path in zips:
        yield from _members(path.relative_to(root.parent).as_posix(), path, _DEEPEST)


def _members(place: str, file: Path | IO[bytes], depth: int) -> Iterator[Found]:
    """A zip that cannot be read is passed over: a folder of downloads holds all sorts."""
    try:
        with ZipFile(file) as archive:
            members = archive.infolist()
    except UNREADABLE:
        return
    for member in members:
        name = member.filename.replace("\\", "/")
        unzip = partial(_unzipped, file, member.filename)
        if not name.lower().endswith(".zip"):
            yield f"{place}/{name}", unzip
        elif depth > 1:
            try:
                inner = io.BytesIO(unzip())
            except UNREADABLE:
                continue
            yield from _members(f"{place}/{name}", inner, depth - 1)


def _unzipped(file: Path | IO[bytes], name: str) -> bytes:
    with ZipFile(file) as archive:
        _check_size(archive.getinfo(name).file_size)
        with archive.open(name) as member:
            return member.read(_LARGEST)


def read(path: Path) -> bytes:
    _check_size(path.stat().st_size)
    return path.read_bytes()


def _check_size(size: int) -> None:
    if size > _LARGEST:
        raise OSError(f"it is over the limit of {_LARGEST // 10**6} MB")
