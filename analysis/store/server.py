"""A store behind an MLflow tracking server."""

import io
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, TYPE_CHECKING, Any
from urllib.parse import unquote

from analysis.store import tracking
from analysis.store.entries import FORMAT_TAG, KEY_TAG, Entry, StoreError

if TYPE_CHECKING:
    from mlflow import MlflowClient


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
        self.name = f"tracking_uri={self.uri}"

    def studies(self) -> list[str]:
        finished = f"tags.`{FORMAT_TAG}` != '' AND attributes.status = 'FINISHED'"
        return [
            experiment.name
            for experiment in _pages(self.client.search_experiments)
            if self.client.search_runs([experiment.experiment_id], finished, max_results=1)
        ]

    def entries(self, study: str, key: str | None = None) -> list[Entry]:
        experiment = self.client.get_experiment_by_name(study)
        if experiment is None:
            return []
        wanted = f"tags.`{KEY_TAG}` = '{key}'" if key else f"tags.`{FORMAT_TAG}` != ''"
        runs = _pages(self.client.search_runs, [experiment.experiment_id], wanted)
        return [
            Entry.of(run.info.run_id, run.info.status, run.info.start_time, run.data.tags)
            for run in runs
        ]

    def open(self, run_id: str, name: str) -> IO[bytes]:
        with TemporaryDirectory() as scratch:
            path = self.client.download_artifacts(run_id, name, scratch)
            return io.BytesIO(Path(path).read_bytes())

    @contextmanager
    def upload(self, run_id: str) -> Iterator[Path]:
        with TemporaryDirectory() as scratch:
            yield Path(scratch)
            self.client.log_artifacts(run_id, scratch)

    def experiment_id(self, study: str) -> str:
        return tracking.experiment_id(self.client, study)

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

    def ui(self, python: str) -> str:
        return self.uri


def _pages(search: Callable[..., Any], *arguments: Any) -> Iterator[Any]:
    page = search(*arguments)
    yield from page
    while page.token:
        page = search(*arguments, page_token=page.token)
        yield from page
