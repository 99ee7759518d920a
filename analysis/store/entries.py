"""The index of a store: which MLflow runs hold jobs, and which of them count."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Self

from cgo.errors import InputError

FORMAT = 1
FORMAT_TAG = "cgo.format"
KEY_TAG = "cgo.key"


class StoreError(InputError):
    """The store cannot be read or written."""


class ServedError(StoreError):
    """A run in a folder's database has its files on a server."""


class DamagedError(StoreError):
    """A job's files are missing or damaged."""


@dataclass(frozen=True, order=True)
class Entry:
    """One MLflow run. Of those with one key, the greatest finished one is the job."""

    key: str
    revision: int
    runs: int
    started: int
    run_id: str
    finished: bool

    @classmethod
    def of(cls, run_id: str, status: str, started: int, tags: Mapping[str, str]) -> Self:
        check_format(tags[FORMAT_TAG])
        revision, runs = int(tags["cgo.revision"]), int(tags["cgo.runs"])
        return cls(tags[KEY_TAG], revision, runs, started, run_id, status == "FINISHED")


@dataclass(frozen=True)
class Held:
    """A run that takes up space, be it a job or a spare: replaced, half-written or deleted."""

    study: str
    entry: Entry
    deleted: bool
    is_job: bool = False
    size: int = field(default=0, compare=False)


def entry_tags(key: str, revision: int, runs: int) -> dict[str, str]:
    return {
        FORMAT_TAG: str(FORMAT),
        KEY_TAG: key,
        "cgo.revision": str(revision),
        "cgo.runs": str(runs),
    }


def current(entries: Iterable[Entry]) -> dict[str, Entry]:
    """For each key, the entry that counts."""
    return {entry.key: entry for entry in sorted(entries) if entry.finished}


def check_format(found: object) -> None:
    if str(found) != str(FORMAT):
        raise StoreError(
            f"the store has format {found}, newer than format {FORMAT} that this version of cgo "
            "reads: upgrade cgo"
        )
