"""A store in a folder: MLflow's SQLite database, with the artifacts beside it.

It is read and written with plain SQL. MLflow's client is slow to import, writes to what it opens,
and refuses a database that another version of MLflow made.
"""

import io
import shutil
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from filelock import FileLock

from analysis.store import addresses, schema, tracking
from analysis.store.entries import FORMAT_TAG, KEY_TAG, Entry, Held, ServedError
from analysis.store.rows import Rows, are_known

_TAGS = "runs JOIN experiments USING (experiment_id) JOIN tags USING (run_uuid)"
_ACTIVE = "runs.lifecycle_stage = 'active' AND experiments.lifecycle_stage = 'active'"


class Folder:
    def __init__(self, folder: Path) -> None:
        self.name, self.flag = f"store={folder}", f"--store={folder}"
        self.folder = folder.expanduser().resolve()
        self.database = self.folder / "mlflow.db"
        self.artifacts = self.folder / "artifacts"

    def studies(self) -> list[str]:
        rows = self._select(
            f"SELECT DISTINCT experiments.name FROM {_TAGS}"
            f" WHERE {_ACTIVE} AND status = 'FINISHED' AND key = ?",
            FORMAT_TAG,
        )
        return [name for (name,) in rows]

    def entries(self, study: str, key: str | None = None) -> list[Entry]:
        condition, values = f"{_ACTIVE} AND experiments.name = ?", [study]
        if key is not None:
            condition += " AND run_uuid IN (SELECT run_uuid FROM tags WHERE key = ? AND value = ?)"
            values += [KEY_TAG, key]
        if found := self._held(condition, *values):
            return [run.entry for run in found]
        if self._deleted(study):
            raise tracking.deleted(study, self.flag)
        return []

    def restore(self, study: str) -> bool:
        """False unless the study was deleted in MLflow."""
        if experiment := self._deleted(study):
            with self.lock:
                schema.make_writable(self.database)
                schema.client(self.database).restore_experiment(experiment)
        return bool(experiment)

    def held(self, study: str | None) -> list[Held]:
        return self._held("1") if study is None else self._held("experiments.name = ?", study)

    def knows(self, run_id: str, active: bool = False) -> bool:
        stages = self._select("SELECT lifecycle_stage FROM runs WHERE run_uuid = ?", run_id)
        return ("active",) in stages if active else bool(stages)

    def parameters(self, run_id: str) -> dict[str, str]:
        return dict(self._select("SELECT key, value FROM params WHERE run_uuid = ?", run_id))

    def tags(self, run_id: str) -> dict[str, str]:
        return dict(self._select("SELECT key, value FROM tags WHERE run_uuid = ?", run_id))

    def fetch(self, run_id: str, *names: str) -> list[IO[bytes]]:
        if address := self._served(run_id):
            raise ServedError(
                f"{self.name}: MLflow run {run_id} was stored through a server, at {address}. "
                "Give that server as the tracking URI"
            )
        return [io.BytesIO((self._files(run_id) / name).read_bytes()) for name in names]

    def size(self, run_id: str) -> int:
        if not self.can_free(run_id) or (self.artifacts / run_id).is_symlink():
            return 0
        with suppress(FileNotFoundError):
            found = (self.artifacts / run_id).rglob("*")
            return sum(path.lstat().st_size for path in found if not path.is_dir())
        return 0

    def is_linked(self) -> bool:
        return self.database.is_symlink() or self.database.stat().st_nlink > 1

    def can_free(self, run_id: str) -> bool:
        return not self._outside(run_id)

    @contextmanager
    def upload(self, run_id: str) -> Iterator[Path]:
        files = self._files(run_id)
        files.mkdir(parents=True, exist_ok=True)
        with schema.opened(
            self.database
        ) as database:  # it has another address if a server made the study
            addresses.set_address(database, run_id, files.as_uri())
        yield files

    def experiment_id(self, study: str) -> str:
        writer = self.writer
        self._settle()
        return writer.experiment_id(study, self.artifacts.as_uri())

    def remove(self, runs: Sequence[Held]) -> dict[str, str]:
        """Returns, by run, where the files are that are not this folder's to remove."""
        ids = [run.entry.run_id for run in runs]
        left = {run_id: place for run_id in ids if (place := self._outside(run_id))}
        freed = [run_id for run_id in ids if run_id not in left]
        # Marked first and forgotten last, so that an interruption leaves only spare runs.
        with _unless_the_disk_is_full():
            Rows(self.database).delete(*ids)
        for run_id in freed:
            if (path := self.artifacts / run_id).is_symlink():
                path.unlink()
            elif path.exists():
                shutil.rmtree(path)
        Rows(self.database).delete(*ids)  # now that there is room
        with _unless_the_disk_is_full(), schema.opened(self.database) as database:
            database.execute("PRAGMA foreign_keys = ON")
            for table in ("metrics", "latest_metrics", "params", "tags", "runs"):
                database.executemany(f"DELETE FROM {table} WHERE run_uuid = ?", zip(freed))
            addresses.correct(database, self.folder)
        with suppress(sqlite3.OperationalError), schema.opened(self.database) as database:
            database.execute("VACUUM")  # where there is no room for it, later jobs use the pages
        return left

    @cached_property
    def lock(self) -> FileLock:
        """Held for every write. The system frees it when its holder dies."""
        self.folder.mkdir(parents=True, exist_ok=True)
        return FileLock(self.folder / "mlflow.lock")

    @cached_property
    def writer(self) -> Rows | tracking.Client:
        schema.make_writable(self.database)
        if are_known(self.database):
            return Rows(self.database)
        return tracking.Client(schema.client(self.database), self.flag)

    def ui(self) -> str:
        """The database's address for MLflow's UI."""
        if self.database.exists():
            with suppress(OSError, sqlite3.Error), self.lock:  # the folder may be read-only
                self._settle()
        return schema.uri(self.database)

    def _settle(self) -> None:
        """Make the database safe for MLflow's own commands, before one is used or advised."""
        if schema.is_outdated(self.database):
            schema.upgrade(self.database)
        with schema.opened(self.database) as database:
            addresses.correct(database, self.folder)
            database.execute(  # for the jobs of the first releases
                "INSERT OR IGNORE INTO params (run_uuid, key, value)"
                " SELECT run_uuid, ?, value FROM params WHERE key = 'case'"
                " AND run_uuid IN (SELECT run_uuid FROM tags WHERE key = ?)",
                [tracking.SEARCHABLE_CASE, FORMAT_TAG],
            )

    def _deleted(self, study: str) -> str | None:
        """The id of a study that was deleted in MLflow."""
        query = (
            "SELECT experiment_id FROM experiments WHERE name = ? AND lifecycle_stage != 'active'"
        )
        return next((str(experiment) for (experiment,) in self._select(query, study)), None)

    def _held(self, condition: str, *values: str) -> list[Held]:
        rows = self._select(
            f"SELECT experiments.name, {_ACTIVE}, run_uuid, status, start_time, key, value"
            f" FROM {_TAGS} WHERE key LIKE 'cgo.%' AND {condition}",
            *values,
        )
        runs: dict[tuple[str, bool, str, str, int], dict[str, str]] = defaultdict(dict)
        for study, active, run_id, status, started, name, value in rows:
            runs[study, active, run_id, status, started][name] = value
        return [
            Held(study, Entry.of(run_id, status, started, tags), deleted=not active)
            for (study, active, run_id, status, started), tags in runs.items()
            if FORMAT_TAG in tags
        ]

    def _files(self, run_id: str) -> Path:
        return self.artifacts / run_id / "artifacts"

    def _served(self, run_id: str) -> str | None:
        """The address of a run that a server on this database keeps somewhere else."""
        if self._files(run_id).exists():
            return None
        with schema.opened(self.database) as database:
            address = addresses.true_address(database, self.folder, run_id)
        return address if address and not addresses.folder_of(address, run_id) else None

    def _outside(self, run_id: str) -> str | None:
        """Where a run's files are, if not in this folder. A copy would share what a link names."""
        place = self._files(run_id).resolve()
        if not place.is_relative_to(self.folder) and place.exists():
            return str(place)
        return self._served(run_id)

    def _select(self, query: str, *values: str) -> list[Any]:
        if not self.database.exists():
            return []
        with schema.opened(self.database) as database:
            return database.execute(query, values).fetchall()


@contextmanager
def _unless_the_disk_is_full() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_FULL:
            raise
