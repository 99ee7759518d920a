"""Writing a folder's database with plain SQL, which spares the seconds of MLflow's import.

The rows are those that MLflow's client would write, and a test holds them to that.
"""

import math
import sqlite3
import sys
import time
import uuid
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from analysis.store import addresses, schema, tracking

# Each table's columns in MLflow 3.1. Later ones add a workspace, which has a default.
_COLUMNS = {
    "experiments": "experiment_id name artifact_location lifecycle_stage creation_time"
    " last_update_time",
    "runs": "run_uuid name experiment_id artifact_uri start_time end_time deleted_time status"
    " lifecycle_stage user_id source_type source_name source_version entry_point_name",
    "tags": "run_uuid key value",
    "params": "run_uuid key value",
    "metrics": "run_uuid key step value is_nan timestamp",
    "latest_metrics": "run_uuid key step value is_nan timestamp",
}


def are_known(database: Path) -> bool:
    """False if some later MLflow has changed the tables, so that only its client may write."""
    with schema.opened(database) as connection:
        query = "SELECT name FROM pragma_table_info(?) WHERE name != 'workspace'"
        return all(
            {name for (name,) in connection.execute(query, [table])} == set(columns.split())
            for table, columns in _COLUMNS.items()
        )


class Rows:
    """Does what `tracking.Client` does. Its user holds the folder's lock."""

    def __init__(self, database: Path) -> None:
        self._database = database

    def experiment_id(self, study: str, artifacts: str) -> str:
        with schema.opened(self._database) as database:
            database.execute(
                "INSERT INTO experiments"
                " (name, artifact_location, lifecycle_stage, creation_time, last_update_time)"
                " SELECT :name, :artifacts, 'active', :now, :now"
                " WHERE NOT EXISTS (SELECT 1 FROM experiments WHERE name = :name)",
                {"name": study, "artifacts": artifacts, "now": _now()},
            )
            query = "SELECT min(experiment_id) FROM experiments WHERE name = ?"
            experiment = str(database.execute(query, [study]).fetchone()[0])
            self._location(database, experiment)
        return experiment

    def start(self, experiment: str, name: str, tags: Mapping[str, str], at: int) -> str:
        run_id = uuid.uuid4().hex
        with schema.opened(self._database) as database:
            address = addresses.below(self._location(database, experiment), run_id)
            state = None, None, "RUNNING", "active", "unknown", "UNKNOWN", "", "", ""
            _insert(database, "runs", run_id, [(name, experiment, address, at, *state)])
            _insert(database, "tags", run_id, {**tags, "mlflow.runName": name}.items())
        return run_id

    def finish(
        self, run_id: str, parameters: Mapping[str, str], points: Sequence[tracking.Point], at: int
    ) -> None:
        metrics = [(key, step, _finite(y), math.isnan(y), at) for key, step, y in points]
        latest = {metric[0]: metric for metric in sorted(metrics)}
        with schema.opened(self._database) as database:
            _insert(database, "params", run_id, parameters.items())
            _insert(database, "metrics", run_id, metrics)
            _insert(database, "latest_metrics", run_id, latest.values())
            database.execute(
                "UPDATE runs SET status = 'FINISHED', end_time = ? WHERE run_uuid = ?",
                [at, run_id],
            )

    def delete(self, *run_ids: str) -> None:
        with schema.opened(self._database) as database:
            database.executemany(
                "UPDATE runs SET lifecycle_stage = 'deleted', deleted_time = ? WHERE run_uuid = ?",
                [(_now(), run_id) for run_id in run_ids],
            )

    def _location(self, database: sqlite3.Connection, experiment: str) -> str:
        """Where an experiment keeps its files. A deleted one is refused."""
        study, location, stage = database.execute(
            "SELECT name, artifact_location, lifecycle_stage FROM experiments"
            " WHERE experiment_id = ?",
            [experiment],
        ).fetchone()
        if stage != "active":
            raise tracking.deleted(study, f"--store={self._database.parent}")
        return location


def _insert(database: sqlite3.Connection, table: str, run_id: str, rows: Iterable[tuple]) -> None:
    columns = _COLUMNS[table].split()
    database.executemany(
        f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})",
        [(run_id, *row) for row in rows],
    )


def _finite(value: float) -> float:
    return 0.0 if math.isnan(value) else max(-sys.float_info.max, min(value, sys.float_info.max))


def _now() -> int:
    return int(1000 * time.time())
