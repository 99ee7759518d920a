"""The addresses at which MLflow expects each run's files.

They are absolute, so those of a moved or copied folder name another place. A server that is
started on a folder's database adds addresses of its own, which are not the folder's to change.
"""

import sqlite3
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from analysis.store.entries import FORMAT_TAG

SERVED = "mlflow-artifacts:/"
_RUNS = f"""
    SELECT run_uuid, coalesce(artifact_uri, ''), experiment_id, artifact_location,
        EXISTS (SELECT 1 FROM tags WHERE key = '{FORMAT_TAG}' AND tags.run_uuid = runs.run_uuid)
    FROM runs JOIN experiments USING (experiment_id)
"""


def path_of(address: str) -> Path | None:
    """None unless the address is on a file system."""
    parts = urlparse(address)
    if parts.scheme == "file":
        is_share = parts.netloc not in ("", "localhost")  # \\server\share, on Windows
        return Path(f"//{parts.netloc}" * is_share + url2pathname(parts.path))
    return Path(address) if len(parts.scheme) < 2 else None  # one letter is a Windows drive


def below(location: str, run_id: str) -> str:
    """A run's address, as MLflow makes it from its experiment's location."""
    return f"{location.rstrip('/')}/{run_id}/artifacts"


def folder_of(address: str, run_id: str) -> Path | None:
    """The folder, if the address has the form that a store in a folder gives its runs."""
    path = path_of(address)
    return path.parents[2] if path and path.parts[-3:] == _inside(run_id) else None


def true_address(database: sqlite3.Connection, folder: Path, run_id: str) -> str:
    row = database.execute(f"{_RUNS} WHERE run_uuid = ?", [run_id]).fetchone()
    return _corrected(folder, *row) if row else ""


def correct(database: sqlite3.Connection, folder: Path) -> None:
    """Point this folder's own addresses here, and give a server's runs theirs back."""
    own = (folder / "artifacts").as_uri()
    locations = {}
    for row in database.execute(_RUNS).fetchall():
        run_id, recorded, experiment, location, _ = row
        address = _corrected(folder, *row)
        if address != recorded:
            set_address(database, run_id, address)
        if not (root := _artifacts_folder(location)):
            continue
        if address == below(served := f"{SERVED}{experiment}", run_id):
            locations[experiment] = served
        elif address == below(own, run_id) and not root.exists():  # it was moved
            locations.setdefault(experiment, own)
    for experiment, location in database.execute(
        "SELECT experiment_id, artifact_location FROM experiments"
    ).fetchall():
        root = _artifacts_folder(location)
        is_a_stores = root and (root.parent / "mlflow.db").exists()  # this one's or its original's
        wanted = locations.get(experiment, own if is_a_stores else location)
        if wanted != location:
            database.execute(
                "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
                (wanted, experiment),
            )


def set_address(database: sqlite3.Connection, run_id: str, address: str) -> None:
    database.execute(
        "UPDATE runs SET artifact_uri = :new WHERE run_uuid = :run AND artifact_uri IS NOT :new",
        {"new": address, "run": run_id},
    )


def _corrected(
    folder: Path, run_id: str, address: str, experiment: int, location: str, is_job: bool
) -> str:
    here = folder.joinpath(*_inside(run_id))
    if not (named := folder_of(address, run_id)):
        return address
    if here.exists():
        return here.as_uri()
    if not is_job:
        return address
    # cgo 0.1.0 gave every job an address in the folder, also one that a server had stored.
    if not _artifacts_folder(location):
        return below(location, run_id)
    # It could overwrite the study's location too. A server's files are in its working folder.
    for start in (folder, *folder.parents[:1], Path.cwd()):
        if (start / "mlartifacts" / str(experiment) / run_id).exists():
            return below(f"{SERVED}{experiment}", run_id)
    return here.as_uri() if (named / "mlflow.db").exists() else address


def _artifacts_folder(location: str | None) -> Path | None:
    path = path_of(location or "")
    return path if path and path.name == "artifacts" else None


def _inside(run_id: str) -> tuple[str, str, str]:
    return "artifacts", run_id, "artifacts"
