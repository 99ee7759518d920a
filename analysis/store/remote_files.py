"""The files of a server's runs: served by it, in object storage, or on a shared file system."""

import io
import uuid
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, TYPE_CHECKING, Any

from analysis.store import addresses

if TYPE_CHECKING:
    from mlflow.entities import RunInfo
    from mlflow.store.artifact.artifact_repo import ArtifactRepository


class RemoteFiles:
    """One run's files. `address` is None if they are on a disk that only the server has."""

    def __init__(self, uri: str, run: "RunInfo") -> None:
        self._uri, self._run_id = uri, run.run_id
        self.address: str | None = run.artifact_uri
        self.sizes = self._listed(run.artifact_uri)
        if self.sizes or not addresses.path_of(run.artifact_uri):
            return
        if sizes := _seen_by_server(uri, run.run_id):
            self.address, self.sizes = None, sizes
        elif addresses.folder_of(run.artifact_uri, run.run_id):
            # cgo 0.1.0 may have overwritten a served address. Not every server serves files.
            path = addresses.below(run.experiment_id, run.run_id)
            reply = _get(uri, "/api/2.0/mlflow-artifacts/artifacts", {"path": path}, retry_codes=())
            if reply.ok and (sizes := _sizes(reply)):
                self.address, self.sizes = addresses.SERVED + path, sizes

    def fetch(self, names: Sequence[str]) -> list[IO[bytes]]:
        if missing := [name for name in names if name not in self.sizes]:
            raise FileNotFoundError(*missing)
        return [io.BytesIO(self._read(name)) for name in names]

    def remove(self) -> bool:
        """False if they are out of reach, or not in a folder of this run's own."""
        if not self.address or not self.address.endswith(f"/{self._run_id}/artifacts"):
            return not self.sizes
        if self.sizes:
            repository(self._uri, self.address.removesuffix("/artifacts")).delete_artifacts()
        return True

    def _listed(self, address: str) -> dict[str, int]:
        files = repository(self._uri, address).list_artifacts(None)
        return {file.path: file.file_size or 0 for file in files}

    def _read(self, name: str) -> bytes:
        if self.address is None:
            reply = _get(self._uri, "/get-artifact", {"run_id": self._run_id, "path": name})
            reply.raise_for_status()
            return reply.content
        with TemporaryDirectory() as scratch:
            path = repository(self._uri, self.address).download_artifacts(name, scratch)
            return Path(path).read_bytes()


def repository(uri: str, address: str) -> "ArtifactRepository":
    """MLflow's client would do, but before 3.2 it looks for served files at its default server."""
    from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

    return get_artifact_repository(address, tracking_uri=uri)


def is_shared(uri: str, run: "RunInfo") -> bool:
    """Whether the server sees a file that this machine puts at a run's address."""
    folder = addresses.path_of(run.artifact_uri)
    assert folder is not None
    absent = [path for path in (folder, *folder.parents) if not path.exists()]
    probe = folder / uuid.uuid4().hex
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
    try:
        if probe.name in _seen_by_server(uri, run.run_id):
            absent = []  # other launches are probing there too
            return True
        return False
    finally:
        with suppress(OSError):
            probe.unlink()
            for path in absent:
                path.rmdir()


def _seen_by_server(uri: str, run_id: str) -> dict[str, int]:
    reply = _get(uri, "/api/2.0/mlflow/artifacts/list", {"run_id": run_id})
    reply.raise_for_status()
    return _sizes(reply)


def _sizes(reply: Any) -> dict[str, int]:
    return {file["path"]: int(file.get("file_size", 0)) for file in reply.json().get("files", [])}


def _get(uri: str, endpoint: str, query: dict[str, str], **options: Any) -> Any:
    from mlflow.utils.credentials import get_default_host_creds
    from mlflow.utils.rest_utils import http_request

    return http_request(get_default_host_creds(uri), endpoint, "GET", params=query, **options)
