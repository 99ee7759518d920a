"""Saving and reading jobs. A job is written once, and counts when its MLflow run is FINISHED."""

import logging
import os
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Self

from analysis.store import files, schema, tracking
from analysis.store.entries import (
    DamagedError,
    Entry,
    Held,
    ServedError,
    StoreError,
    current,
    entry_tags,
)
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
        self.name, self.flag = self._place.name, self._place.flag
        self._experiments: dict[str, str] = {}
        self.tracking_uri = self._place.uri if isinstance(self._place, Server) else None

    @classmethod
    @contextmanager
    def untouched(cls, place: str) -> Iterator[Self]:
        """A folder or a server's address, to be read with no chance of a change to it."""
        if "://" in place:
            yield cls(tracking_uri=place)
            return
        path = Path(place).expanduser()
        store = cls(path.parent if path.name == "mlflow.db" else path, "")
        folder = store._place
        assert isinstance(folder, Folder)
        if not os.path.isfile(folder.database):
            raise StoreError(f"{place}: is no store; give a folder with mlflow.db, or a server")
        with TemporaryDirectory() as scratch:
            with store._explained("read"):
                schema.snapshot(folder.database, copy := Path(scratch, "mlflow.db"))
            folder.database = copy
            yield store

    @property
    def address(self) -> str:
        """The same for any two ways to name one store."""
        return self._place.uri if isinstance(self._place, Server) else str(self._place.folder)

    def studies(self) -> list[str]:
        with self._explained("read"):
            return sorted(self._place.studies())

    def jobs(self, study: str) -> list[Job]:
        """The finished and N/A jobs, oldest first. It reads no traces."""
        entries = sorted(self.index(study).values(), key=lambda entry: entry.started)
        jobs, served = [], []
        for entry in entries:
            try:
                jobs.append(self.job(study, entry))
            except ServedError as error:
                served.append(error)
        if served and len(served) == len(jobs + served):
            raise served[0]
        if served:
            log.warning(f"{len(served)} of {len(entries)} jobs are left out. {served[0]}.")
        return [job for job in jobs if job]

    def index(self, study: str, key: str | None = None) -> dict[str, Entry]:
        """What is finished, by `Job.key`."""
        with self._explained("read"):
            return current(self._place.entries(study, key))

    def job(self, study: str, entry: Entry, whole: bool = False) -> Job | None:
        """None, with a warning, if its files were lost or damaged. `whole` checks its traces."""
        try:
            return self._read(study, entry.run_id, whole)
        except DamagedError:
            log.warning(
                f"MLflow run {entry.run_id} is left out, as its files are missing or damaged. "
                "Launching its sweep again restores it."
            )
            return None

    def traces(self, job: Job) -> list[Floats]:
        """For each run, rows of (evaluations, f, violation)."""
        with self._reading(job.run_id, files.TRACES) as (file,):
            return files.read_traces(file)

    def effort(self, job: Job) -> Ints:
        """`RunResult.effort`, summed over the runs."""
        with self._reading(job.run_id, files.TRACES) as (file,):
            return files.read_effort(file).sum(axis=0)

    def results(self, job: Job) -> list[RunResult]:
        with self._reading(job.run_id, files.TRACES) as (file,):
            return files.read_results(job, file)

    def prepare(self, study: str) -> None:
        """Get ready to write, which can take seconds the first time."""
        if study not in self._experiments:
            with self._explained("write"), self._place.lock:
                self._experiments[study] = self._place.experiment_id(study)

    def config(self, job: Job) -> str:
        with self._reading(job.run_id, files.CONFIG) as (file,):
            return file.read().decode()

    def save(
        self,
        job: Job,
        results: Sequence[RunResult],
        config: str = "{}",
        revision: int = 0,
        sources: Mapping[str, bytes] | None = None,
    ) -> Job:
        """Store a job with all its runs, and return it as it would be read.

        It takes the place of a job with the same key and a lower revision or fewer runs.
        `sources` are the user's modules, by their paths.
        """
        self.prepare(job.study)
        job = replace(job, finished=time.time())
        job = replace(job, runs=files.table(files.columns(results, job.dimension)))
        contents = files.contents(job, results, config, sources or {})
        return self._put(job, results, contents, revision, {}, int(1000 * job.finished))

    def copy(self, other: "Store", job: Job, revision: int, started: int) -> None:
        """Store another store's job in `job.study`, with its files and tags as they are.

        It keeps the time when it `started` there, which tells newer code from older.
        """
        contents, results = {}, []
        for name in files.ALL:
            with suppress(DamagedError), other._reading(job.run_id, name) as (file,):
                contents[name] = file.read()
        if not {files.JOB, files.RUNS} <= contents.keys():
            raise StoreError(f"{other.name}: {job.name} was deleted meanwhile; try again")
        with suppress(DamagedError):
            results = other.results(job)
        with other._explained("read"):
            tags = other._place.tags(job.run_id)
        self.prepare(job.study)
        self._put(job, results, contents, revision, tags, started)

    def attach(self, job: Job, name: str, text: str) -> None:
        """Add a text file to a job's artifacts, unless the job was deleted meanwhile."""
        with self._explained("write"), self._place.lock:
            entry = self.index(job.study, job.key).get(job.key)
            if entry and entry.run_id == job.run_id:
                with self._place.upload(job.run_id) as folder:
                    (folder / name).write_text(text, encoding="utf-8")

    def held(self, study: str | None = None) -> list[Held]:
        """Every run of ours that takes up space, in one study or in all, with its size."""
        with self._explained("read"):
            return [
                replace(run, size=self._place.size(run.entry.run_id))
                for run in self._held(study)
                if not run.deleted or self._place.can_free(run.entry.run_id)
            ]

    def describe(self, run: Held) -> Job | None:
        """What a run is a job of, even if its files are lost. None if it was barely begun."""
        with suppress(DamagedError, ServedError):
            return self._read(run.study, run.entry.run_id)
        with self._explained("read"):
            return tracking.job_from_parameters(run.study, self._place.parameters(run.entry.run_id))

    def delete(self, runs: Sequence[Held]) -> tuple[list[Held], dict[str, str]]:
        """Delete those of the runs that nobody has changed since they were listed.

        Returns them, and for each run whose files are not this store's to remove, their place.
        """
        if isinstance(self._place, Folder) and self._place.is_linked():
            raise StoreError(
                f"{self.name}: nothing was deleted, as mlflow.db is a link to a file that another "
                "store may share. Replace it with a copy"
            )
        with self._explained("delete from"), self._place.lock:
            now = {run for study in {run.study for run in runs} for run in self._held(study)}
            # A job goes after the runs that it replaced, lest an interruption bring one back.
            going = sorted((run for run in runs if run in now), key=lambda run: run.is_job)
            return going, self._place.remove(going)

    def restore(self, study: str) -> bool:
        """Undo a study's deletion in MLflow. False if there is none."""
        with self._explained("write"):
            return self._place.restore(study)

    def ui(self) -> str:
        """Make the store ready for MLflow's UI, and give its database's or its server's address."""
        with self._explained("write"):
            return self._place.ui()

    def _held(self, study: str | None) -> list[Held]:
        runs = self._place.held(study)
        active = defaultdict(list)
        for run in runs:
            if not run.deleted:
                active[run.study].append(run.entry)
        jobs = {entry for entries in active.values() for entry in current(entries).values()}
        return [replace(run, is_job=run.entry in jobs) for run in runs]

    def _read(self, study: str, run_id: str, whole: bool = False) -> Job:
        names = [files.JOB, files.RUNS] + [files.TRACES] * whole
        with self._reading(run_id, *names) as (record, runs, *traces):
            job = replace(files.read_job(record, runs), study=study, run_id=run_id)
            if whole:
                files.read_results(job, *traces)
            return job

    @contextmanager
    def _reading(self, run_id: str, *names: str) -> Iterator[list[IO[bytes]]]:
        """Tells lost and damaged files from a store that cannot be reached."""
        damaged = DamagedError(
            f"{self.name}: {' or '.join(names)} of MLflow run {run_id} is missing or damaged. "
            "Launching its sweep again restores it"
        )
        with self._explained("read"):
            try:
                found = self._place.fetch(run_id, *names)
            except FileNotFoundError:
                raise damaged from None
            try:
                yield found
            except StoreError:
                raise
            except files.UNREADABLE:
                raise damaged from None

    def _covering(self, job: Job, revision: int) -> Entry | None:
        entry = self.index(job.study, job.key).get(job.key)
        covers = entry and (entry.revision, entry.runs) >= (revision, len(job.runs))
        return entry if covers else None

    def _put(
        self,
        job: Job,
        results: Sequence[RunResult],
        contents: Mapping[str, bytes],
        revision: int,
        tags: dict[str, str],
        started: int,
    ) -> Job:
        named = tracking.name_and_tags(job, tags | entry_tags(job.key, revision, len(job.runs)))
        with self._explained("write"), self._place.lock, schema.keeping_connections():
            if not (entry := self._covering(job, revision)):
                try:
                    writer = self._place.writer
                    run_id = writer.start(self._experiments[job.study], *named, started)
                    with self._place.upload(run_id) as folder:
                        files.write(folder, contents)
                    writer.finish(run_id, *tracking.for_ui(job, results, started))
                except Exception:
                    # On a server, the winner of a race deletes the loser's run under its hands.
                    if not (entry := self._covering(job, revision)):
                        raise
                entry = self._retire_others(job) or entry
        return replace(job, run_id=entry.run_id if entry else run_id)

    def _retire_others(self, job: Job) -> Entry | None:
        """Hide superseded and half-written runs from MLflow's UI. Readers pass over them anyway."""
        entries = self._place.entries(job.study, job.key)
        winner = current(entries).get(job.key)  # on a server, it may be deleted already
        for entry in entries:
            # The second is an interrupted copy of the same job.
            if winner and (entry < winner or (entry > winner and entry.started == winner.started)):
                self._place.writer.delete(entry.run_id)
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
            raise StoreError(f"{self.name}: cannot {verb} it: {reason}") from error
