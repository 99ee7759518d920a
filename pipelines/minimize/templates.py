"""The program's input files, and the {{placeholders}} in them and in its command."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cgo.errors import InputError, choices
from pipelines.minimize.text import decoded

# A name, and perhaps a format, as in {{width:10.4f}}.
_PLACEHOLDER = re.compile(r"\{\{[^\S\r\n]*([^{}:\r\n]*[^{}:\s])[^\S\r\n]*(?::([^{}\r\n]*))?\}\}")
# Other text in double braces, such as the matrix {{1, 2}}, is the file's own.
_NAME_LIKE = re.compile(r"[^\W\d][\w.-]*")


def placeholders(label: str, text: str, examples: Mapping[str, Any]) -> set[str]:
    """Check a text against a value of each variable, and return the variables that it names."""
    names = set()
    for found in _PLACEHOLDER.finditer(text):
        name, problem = found[1], ""
        if name in examples:
            names.add(name)
            try:
                _written(examples[name], found[2])
            except (TypeError, ValueError):
                problem = f"has a format that does not suit {examples[name]!r}; try one like 10.4f"
        elif _NAME_LIKE.fullmatch(name):
            problem = f"is no variable; {choices(name, examples)}"
        if problem:
            line = len(text[: found.end()].splitlines())
            raise InputError(
                f"{label}{f', line {line}' * (label != 'command')}: {found[0]} {problem}"
            )
    return names


def filled(text: str, values: Mapping[str, Any]) -> str:
    return _PLACEHOLDER.sub(
        lambda found: _written(values[found[1]], found[2]) if found[1] in values else found[0], text
    )


def _written(value: Any, style: str | None) -> str:
    if style and style.strip():
        return format(value, style.strip())
    if isinstance(value, float):  # in full, and with a point, which some readers need
        return re.sub(r"^(-?\d)e", r"\1.0e", repr(float(value)))
    return str(value)


@dataclass(frozen=True)
class InputFile:
    """A file or folder that is copied to `place` in each evaluation's folder. Only a file with
    placeholders has a `text`, and all its other bytes stay as they are."""

    source: Path
    place: Path
    names: frozenset[str] = frozenset()
    text: str = ""
    encoding: str = ""

    def write(self, folder: Path, values: Mapping[str, Any]) -> None:
        target = folder / self.place
        if self.source.is_dir():
            target.mkdir(parents=True, exist_ok=True)
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        if self.text:
            try:
                target.write_bytes(filled(self.text, values).encode(self.encoding))
            except UnicodeEncodeError as error:
                raise InputError(
                    f"{self.source}: its encoding has no {error.object[error.start]!r} for a "
                    "label; save it as UTF-8"
                ) from None
        else:
            shutil.copyfile(self.source, target)
        target.chmod(self.source.stat().st_mode | 0o200)


def input_files(
    entries: Iterable[str], home: Path, examples: Mapping[str, Any], skipped: Iterable[Path]
) -> list[InputFile]:
    """Read the files, folders and wildcards under `files`. A path within `home` is kept, and any
    other file or folder goes to the top of the evaluation's folder."""
    files: dict[Path, InputFile] = {}
    skipped = {path.resolve() for path in skipped}
    for entry in entries:
        for top in _matches(entry, home):
            inside = top.is_relative_to(home) and ".." not in top.relative_to(home).parts
            base = home if inside else top.parent
            for source in _walk(top):
                if skipped & {source.resolve(), *source.resolve().parents}:
                    continue
                file = _input_file(source, source.relative_to(base), examples)
                if files.setdefault(file.place, file).source != source:
                    other = files[file.place].source
                    raise InputError(f"files: {other} and {source} would both be {file.place}")
    return list(files.values())


def _walk(top: Path) -> Iterator[Path]:
    """Yield a file, or a folder and all that is in it. A program may need an empty folder too."""
    yield top
    for parent, folders, files in os.walk(top, followlinks=True):
        yield from (Path(parent, name) for name in sorted(folders + files))


def _matches(entry: str, home: Path) -> list[Path]:
    path = home / Path(entry).expanduser()
    if path.name == "..":
        path = path.resolve()
    if found := [path] if path.exists() else sorted(path.parent.glob(path.name)):
        return found
    raise InputError(f"files: {entry} is not there; paths start from the folder {home}")


def _input_file(source: Path, place: Path, examples: Mapping[str, Any]) -> InputFile:
    try:
        data = b"" if source.is_dir() else source.read_bytes()
    except OSError as error:
        raise InputError(f"files: {source} cannot be read ({error.strerror})") from None
    text, encoding = decoded(data) if b"{" in data else ("", "")
    is_binary = "\0" in text and not encoding.startswith("utf")
    if is_binary or not (names := placeholders(str(place), text, examples)):
        return InputFile(source, place)
    return InputFile(source, place, frozenset(names), text, encoding)
