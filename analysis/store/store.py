"""Saving and reading jobs. A job is written once, and counts when its MLflow run is FINISHED."""

import logging
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from zipfile import BadZipFile

from analysis.store import files, tracking
from analysis.store.entries import Entry, StoreError, current, entry_tags
from analysis.store.local import Folder
from analysis.store.records import Job
from analysis.store.server import Server
from cgo.arrays import Floats, Ints
from cgo.core.task import RunResult

log = logging.getLogger(__name__)


class Store:
    """The store in `folder`, or on the server that `tracking_uri` or MLFLOW_TRACKING_URI names.

    An empty `tracking_uri` means the folder, whatever the environment says. Reading creates and
    changes nothing.
    """

    def __init__(self, folder: str | Path = "outputs", tracking_uri: str | None = None) -> None:
        uri = os.environ.get("MLFLOW_TRACKING_URI") if tracking_uri is None else tracking_uri
        self._place = Server(uri) if uri else Folder(Path(folder))
        self._experiments: dict[str, str] = {}
        self.tracking_uri = self._place.uri if isinstance(self._place, Server) else None

    def studies(self) -> list[str]:
        with self._explained("read"):
            return sorted(self._place.studies())

    def jobs(self, study: str) -> list[Job]:
        """The finished and N/A jobs, oldest first. It reads no traces."""
        entries = sorted(self.index(study).values(), key=lambda entry: entry.started)
        return [job for entry in entries if (job := self.job(study, entry))]

    def index(self, study: str, key: str | None = None) -> dict[str, Entry]:
        """What is finished, by `Job.key`."""
        with self._explained("read"):
            return current(self._place.entries(study, key))

    def job(self, study: str, entry: Entry) -> Job | None:
        """None, with a warning, if its files were lost or damaged."""
        with self._explained("read"):
            try:
                with (
                    self._place.open(entry.run_id, files.JOB) as record,
                    self._place.open(entry.run_id, files.RUNS) as runs,
                ):
                    return replace(files.read_job(record, runs), study=study, run_id=entry.run_id)
            except StoreError:
                raise
            except (FileNotFoundError, EOFError, ValueError, BadZipFile):
                log.warning(
                    f"MLflow run {entry.run_id} is left out, as its files are missing or damaged. "
                    "Launching its sweep again restores it."
                )
                return None

    def traces(self, job: Job) -> list[Floats]:
        """For each run, rows of (evaluations, f, violation)."""
        with self._explained("read"), self._place.open(job.run_id, files.TRACES) as file:
            return files.read_traces(file)

    def effort(self, job: Job) -> Ints:
        """`RunResult.effort`, summed over the runs."""
        with self._explained("read"), self._place.open(job.run_id, files.TRACES) as file:
            return files.read_effort(file).sum(axis=0)

    def results(self, job: Job) -> list[RunResult]:
        with self._explained("read"), self._place.open(job.run_id, files.TRACES) as file:
            return files.read_results(job, file)

    def prepare(self, study: str) -> None:
        """Get ready to write, which takes seconds the first time."""
        if study not in self._experiments:
            with self._explained("write"), self._place.lock:
                self._experiments[study] = self._place.experiment_id(study)

    def save(
        self, job: Job, results: Sequence[RunResult], config: str = "{}", revision: int = 0
    ) -> Job:
        """Store a job with all its runs, and return it as it would be read.

        It takes the place of a job with the same key and a lower revision or fewer runs.
        """
        self.prepare(job.study)
        job = replace(job, finished=time.time())
        job = replace(job, runs=files.frame(files.columns(results, job.dimension)))
        with self._explained("write"), self._place.lock:
            if not (entry := self._covering(job, revision)):
                try:
                    self._write(job, results, config, revision)
                except Exception:
                    # On a server, the winner of a race deletes the loser's run under its hands.
                    if not self._covering(job, revision):
                        raise
                entry = self._retire_others(job)
        return replace(job, run_id=entry.run_id)

    def attach(self, job: Job, name: str, text: str) -> None:
        """Add a text file to a stored job's artifacts."""
        with self._explained("write"), self._place.upload(job.run_id) as folder:
            (folder / name).write_text(text, encoding="utf-8")

    def ui(self, python: str) -> str:
        """The command, or the address, that shows this store in MLflow's UI."""
        return self._place.ui(python)

    def _covering(self, job: Job, revision: int) -> Entry | None:
        entry = self.index(job.study, job.key).get(job.key)
        covers = entry and (entry.revision, entry.runs) >= (revision, len(job.runs))
        return entry if covers else None

    def _write(self, job: Job, results: Sequence[RunResult], config: str, revision: int) -> None:
        client, tags = self._place.client, entry_tags(job.key, revision, len(results))
        run_id = tracking.start_run(client, self._experiments[job.study], job, tags)
        with self._place.upload(run_id) as folder:
            files.write(folder, job, results, config)
        tracking.log_for_ui(client, run_id, job, results)
        client.set_terminated(run_id, "FINISHED")

    def _retire_others(self, job: Job) -> Entry:
        """Hide superseded and half-written runs from MLflow's UI. Readers pass over them anyway."""
        entries = self._place.entries(job.study, job.key)
        winner = current(entries)[job.key]
        for entry in entries:
            if entry < winner:
                self._place.client.delete_run(entry.run_id)
        return winner

    @contextmanager
    def _explained(self, verb: str) -> Iterator[None]:
        """One line for whatever the disk, SQLite, MLflow or the network raises."""
        try:
            yield
        except StoreError:
            raise
        except Exception as error:
            reason = " ".join(str(error).split("[SQL")[0].split())[:300] or repr(error)
            raise StoreError(f"{self._place.name}: cannot {verb} it: {reason}") from error
