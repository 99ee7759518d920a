"""A store in a folder: MLflow's SQLite database, with the artifacts beside it.

It is read with plain SQL. MLflow's client is slow to import, writes to what it opens, and
refuses a database that another version of MLflow made.
"""

import shlex
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, TYPE_CHECKING, Any

from filelock import FileLock

from analysis.store import tracking
from analysis.store.entries import FORMAT_TAG, KEY_TAG, Entry

if TYPE_CHECKING:
    from mlflow import MlflowClient

_ACTIVE = """
    runs JOIN experiments USING (experiment_id) JOIN tags USING (run_uuid)
    WHERE runs.lifecycle_stage = 'active' AND experiments.lifecycle_stage = 'active'
"""
_OURS = f"run_uuid IN (SELECT run_uuid FROM tags WHERE key = '{FORMAT_TAG}')"


class Folder:
    def __init__(self, folder: Path) -> None:
        self.name = f"store={folder}"
        self.folder = folder.expanduser().resolve()
        self.database = self.folder / "mlflow.db"
        self.artifacts = self.folder / "artifacts"

    def studies(self) -> list[str]:
        rows = self._select(
            f"SELECT DISTINCT experiments.name FROM {_ACTIVE} AND status = 'FINISHED' AND key = ?",
            FORMAT_TAG,
        )
        return [name for (name,) in rows]

    def entries(self, study: str, key: str | None = None) -> list[Entry]:
        query = f"SELECT run_uuid, status, start_time, key, value FROM {_ACTIVE}"
        query += " AND experiments.name = ? AND key LIKE 'cgo.%'"
        if key is None:
            rows = self._select(query, study)
        else:
            query += " AND run_uuid IN (SELECT run_uuid FROM tags WHERE key = ? AND value = ?)"
            rows = self._select(query, study, KEY_TAG, key)
        runs: dict[tuple[str, str, int], dict[str, str]] = defaultdict(dict)
        for run_id, status, started, name, value in rows:
            runs[run_id, status, started][name] = value
        return [Entry.of(*run, tags) for run, tags in runs.items() if FORMAT_TAG in tags]

    def open(self, run_id: str, name: str) -> IO[bytes]:
        return (self.artifacts / run_id / "artifacts" / name).open("rb")

    @contextmanager
    def upload(self, run_id: str) -> Iterator[Path]:
        yield self.artifacts / run_id / "artifacts"

    def experiment_id(self, study: str) -> str:
        experiment = tracking.experiment_id(self.client, study, self.artifacts.as_uri())
        self._relocate(experiment)
        return experiment

    @cached_property
    def lock(self) -> FileLock:
        """Held for every write. The system frees it when its holder dies."""
        self.folder.mkdir(parents=True, exist_ok=True)
        return FileLock(self.folder / "mlflow.lock")

    @cached_property
    def client(self) -> "MlflowClient":
        if not self.database.exists():
            # MLflow builds its tables in many steps, and cannot finish an interrupted build.
            with TemporaryDirectory() as scratch:
                empty = Path(scratch, "mlflow.db")
                tracking.connect(_uri(empty)).search_experiments()
                partial = self.database.with_suffix(".new")
                partial.unlink(missing_ok=True)
                with closing(sqlite3.connect(empty)) as database:
                    database.execute("VACUUM INTO ?", [str(partial)])
            partial.replace(self.database)
        return tracking.connect(_uri(self.database))

    def ui(self, python: str) -> str:
        quiet = [f"{name}={value}" for name, value in tracking.NO_CALLS_OUT.items()]
        command = [python, "-m", "mlflow", "ui", "--backend-store-uri", _uri(self.database)]
        return shlex.join(quiet + command)

    def _relocate(self, experiment: str) -> None:
        """MLflow records absolute paths: point them here, in case the folder was moved."""
        root = self.artifacts.as_uri()
        with closing(self._connect()) as database, database:
            database.execute(
                "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?"
                " AND artifact_location != ?",
                (root, experiment, root),
            )
            place = ":root || '/' || run_uuid || '/artifacts'"
            database.execute(
                f"UPDATE runs SET artifact_uri = {place} WHERE artifact_uri != {place} AND {_OURS}",
                {"root": root},
            )

    def _select(self, query: str, *values: str) -> list[Any]:
        if not self.database.exists():
            return []
        with closing(self._connect()) as database:
            return database.execute(query, values).fetchall()

    def _connect(self) -> sqlite3.Connection:
        # Not read-only, so that SQLite can undo a killed writer's last step. It falls back to
        # reading where it cannot write.
        return sqlite3.connect(f"{self.database.as_uri()}?mode=rw", uri=True, timeout=60)


def _uri(database: Path) -> str:
    return "sqlite:///" + database.as_posix().replace("%", "%25").replace("?", "%3F")
