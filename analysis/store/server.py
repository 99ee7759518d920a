"""A store behind an MLflow tracking server."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, TYPE_CHECKING, Any
from urllib.parse import unquote

from analysis.store import addresses, remote_files, tracking
from analysis.store.entries import FORMAT_TAG, KEY_TAG, Entry, Held, StoreError
from analysis.store.local import Folder
from analysis.store.remote_files import RemoteFiles

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment, RunInfo

_OURS = f"tags.`{FORMAT_TAG}` != ''"
_PROBE_TAG = "cgo.probe"
# No lock says that a writer is gone, so an unfinished run is left alone for this long.
_WRITING_SECONDS = 3600


def without_credentials(uri: str) -> str:
    """The address alone. Its user and password move to the variables that MLflow reads."""
    scheme, separator, rest = uri.partition("://")
    if not separator:
        scheme, rest = "", uri
    credentials, _, address = rest.rpartition("@")
    address = address.partition("?")[0].partition("#")[0].rstrip("/")
    if scheme.lower() not in ("http", "https") or not address:
        raise StoreError(
            f"tracking_uri={scheme}{separator}{address}: give an MLflow server's http:// or "
            "https:// address (for a local database, give its folder as the store)"
        )
    if credentials:
        user, _, password = credentials.partition(":")
        os.environ["MLFLOW_TRACKING_USERNAME"] = unquote(user)
        os.environ["MLFLOW_TRACKING_PASSWORD"] = unquote(password)
    return f"{scheme.lower()}://{address}"


class Server:
    # Writers on many machines share no lock. `Entry`'s order settles their races.
    lock = nullcontext()

    def __init__(self, uri: str) -> None:
        self.uri = without_credentials(uri)
        self.name, self.flag = f"tracking_uri={self.uri}", f"--tracking-uri={self.uri}"
        self._runs: dict[str, RunInfo] = {}

    def studies(self) -> list[str]:
        finished = f"{_OURS} AND attributes.status = 'FINISHED'"
        return [
            experiment.name
            for experiment in _pages(self.client.search_experiments)
            if self.client.search_runs([experiment.experiment_id], finished, max_results=1)
        ]

    def entries(self, study: str, key: str | None = None) -> list[Entry]:
        experiment = self.client.get_experiment_by_name(study)
        if experiment is None:
            return []
        if experiment.lifecycle_stage != "active":
            raise tracking.deleted(study, self.flag)
        wanted = f"tags.`{KEY_TAG}` = '{key}'" if key else _OURS
        return [run.entry for run in self._held(experiment, wanted)]

    def restore(self, study: str) -> bool:
        """False unless the study was deleted in MLflow."""
        experiment = self.client.get_experiment_by_name(study)
        if experiment is None or experiment.lifecycle_stage == "active":
            return False
        self.client.restore_experiment(experiment.experiment_id)
        return True

    def held(self, study: str | None) -> list[Held]:
        experiments = _pages(self.client.search_experiments, _everything())
        recent = 1000 * (time.time() - _WRITING_SECONDS)
        return [
            run
            for experiment in experiments
            if study in (None, experiment.name)
            for run in self._held(experiment, _OURS, _everything())
            if run.entry.finished or run.deleted or run.entry.started < recent
        ]

    def parameters(self, run_id: str) -> dict[str, str]:
        return self.client.get_run(run_id).data.params

    def tags(self, run_id: str) -> dict[str, str]:
        return self.client.get_run(run_id).data.tags

    def fetch(self, run_id: str, *names: str) -> list[IO[bytes]]:
        return self._files(run_id).fetch(names)

    def size(self, run_id: str) -> int:
        return sum(self._files(run_id).sizes.values())

    def can_free(self, run_id: str) -> bool:
        """A server keeps a deleted run's record, so only files can be freed."""
        files, folder = self._files(run_id), self._folder(run_id)
        return bool(files.sizes and files.address) and not (folder and folder.knows(run_id))

    @contextmanager
    def upload(self, run_id: str) -> Iterator[Path]:
        with TemporaryDirectory() as scratch:
            yield Path(scratch)
            address = self._info(run_id).artifact_uri
            remote_files.repository(self.uri, address).log_artifacts(scratch)

    def experiment_id(self, study: str) -> str:
        experiment = self.writer.experiment_id(study)
        location = self.client.get_experiment(experiment).artifact_location
        if addresses.path_of(location) and not remote_files.is_shared(
            self.uri, self._probe(experiment, location)
        ):
            raise StoreError(
                f"study={study}: {self.uri} keeps its files in {location}, which this machine "
                "does not share or cannot write. Mount that folder here, or use a new study on a "
                "server that is started without --default-artifact-root and --no-serve-artifacts"
            )
        return experiment

    def remove(self, runs: Sequence[Held]) -> dict[str, str]:
        """Returns, by run, where the files are that are not this server's to remove."""
        left = {}
        own: set[Path] = set()
        for run in runs:
            if run.deleted:
                continue
            folder = self._folder(run_id := run.entry.run_id)
            was_active = folder and folder.knows(run_id, active=True)
            self.client.delete_run(run_id)
            if folder and was_active and not folder.knows(run_id, active=True):
                own.add(folder.folder)  # the server runs on its database, and not on a copy
        for run in runs:
            folder = self._folder(run_id := run.entry.run_id)
            is_anothers = folder and folder.folder not in own and folder.knows(run_id)
            if is_anothers or not self._files(run_id).remove():
                left[run_id] = self._info(run_id).artifact_uri
        return left

    @cached_property
    def client(self) -> "MlflowClient":
        import requests

        try:  # MLflow would retry a misspelt address for half a minute
            requests.get(f"{self.uri}/health", timeout=30)
        except requests.exceptions.SSLError:
            pass  # it answers, and MLflow has its own settings for certificates
        except requests.RequestException:
            raise StoreError(f"{self.name}: no MLflow server answers there") from None
        return tracking.connect(self.uri)

    @property
    def writer(self) -> tracking.Client:
        return tracking.Client(self.client, self.flag)

    def ui(self) -> str:
        return self.uri

    def _held(self, experiment: "Experiment", *search: Any) -> list[Held]:
        runs = {}  # pages overlap when a run is added between two of them
        for run in _pages(self.client.search_runs, [experiment.experiment_id], *search):
            info = self._runs[run.info.run_id] = run.info
            entry = Entry.of(info.run_id, info.status, info.start_time, run.data.tags)
            runs[info.run_id] = Held(experiment.name, entry, info.lifecycle_stage != "active")
        return list(runs.values())

    def _info(self, run_id: str) -> "RunInfo":
        return self._runs.get(run_id) or self.client.get_run(run_id).info

    def _files(self, run_id: str) -> RemoteFiles:
        return RemoteFiles(self.uri, self._info(run_id))

    def _folder(self, run_id: str) -> Folder | None:
        """The store in a folder that a run's address leads into."""
        folder = addresses.folder_of(self._info(run_id).artifact_uri, run_id)
        return Folder(folder) if folder else None

    def _probe(self, experiment: str, location: str) -> "RunInfo":
        """A deleted run that is no job, at whose address every launch can try a file."""
        for run in self.client.search_runs(
            [experiment], f"tags.`{_PROBE_TAG}` != ''", _everything()
        ):
            if run.info.artifact_uri == addresses.below(location, run.info.run_id):
                return run.info
        info = self.client.create_run(experiment, tags={_PROBE_TAG: "1"}, run_name="probe").info
        self.client.delete_run(info.run_id)
        return info


def _everything() -> int:
    from mlflow.entities import ViewType

    return ViewType.ALL


def _pages(search: Callable[..., Any], *arguments: Any) -> Iterator[Any]:
    page = search(*arguments)
    yield from page
    while page.token:
        page = search(*arguments, page_token=page.token)
        yield from page
