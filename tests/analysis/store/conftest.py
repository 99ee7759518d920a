"""Each kind of store. Tests that need a server are marked `server`: see `make test-server`."""

import os
import shutil
import sqlite3
import subprocess
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import pytest

from analysis.__main__ import main
from analysis.store import Store, schema, tracking
from pipelines.run import main as sweep


class Place:
    """A store, with a way behind it to its database and its files."""

    def __init__(self, root, connect, folder=None, uri=None):
        self.root, self.connect, self.folder, self.uri = root, connect, folder, uri
        self.flags = ["--tracking-uri", uri] if uri else ["--store", str(folder)]
        self.store = Store(folder or "unused", uri or "")

    @property
    def client(self):
        return tracking.connect(self.uri) if self.uri else schema.client(self.folder / "mlflow.db")

    def sql(self, statement):
        with closing(self.connect()) as database, database:
            cursor = database.cursor()
            cursor.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def files(self):
        return {path: path.read_bytes() for path in self.root.rglob("*") if path.is_file()}

    def file(self, job, name):
        (path,) = self.root.rglob(f"{job.run_id}/artifacts/{name}")
        return path

    def cases(self, study="default"):
        return [job.case for job in self.store.jobs(study)]

    def addresses(self):
        return dict(self.sql("SELECT run_uuid, artifact_uri FROM runs"))

    def sweep(self, *words):
        where = f"tracking_uri={self.uri}" if self.uri else f"store={self.folder}"
        return sweep([where, "problem=G08", "workers=1", "T=5", "N=8", "runs=3", *words])


@pytest.fixture(scope="session")
def in_folder():
    return lambda folder: Place(
        folder / "artifacts", lambda: sqlite3.connect(folder / "mlflow.db"), folder
    )


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")


@pytest.fixture
def folder(in_folder, store_folder):
    return in_folder(store_folder)


@pytest.fixture
def server(postgres_server):
    """An empty MLflow server on PostgreSQL."""
    place = Place(postgres_server.root, postgres_server.connect, uri=postgres_server.uri)
    for table in ("metrics", "latest_metrics", "params", "tags", "runs"):
        place.sql(f"DELETE FROM {table}")
    place.sql("DELETE FROM experiments WHERE experiment_id != 0")
    shutil.rmtree(place.root, ignore_errors=True)
    return place


@pytest.fixture(params=["folder", pytest.param("server", marks=pytest.mark.server)])
def place(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def command(capsys, caplog):
    """Runs `python -m analysis` on a place. `said` has its messages."""

    def run(place, *words):
        capsys.readouterr()
        caplog.clear()
        status = main([*words, *place.flags])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, said=err + caplog.text)

    return run


@pytest.fixture
def serve(start_mlflow):
    """Starts a server on a folder's database, in this test's working folder."""
    with ExitStack() as servers:

        def start(folder):
            backend = f"sqlite:///{folder.folder}/mlflow.db"
            uri = servers.enter_context(start_mlflow(backend, Path.cwd()))
            return Place(Path.cwd() / "mlartifacts", folder.connect, uri=uri)

        yield start


@pytest.fixture(scope="session")
def postgres_server(tmp_path_factory, free_port, start_mlflow):
    programs = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not programs:
        (pytest.fail if os.getenv("CI") else pytest.skip)("no postgresql package")
    import psycopg2

    home, port = tmp_path_factory.mktemp("server"), free_port()
    address = f"cgo@127.0.0.1:{port}/postgres"
    with TemporaryDirectory() as data:
        owner = {"user": "postgres"} if os.geteuid() == 0 else {}  # it refuses to run as root
        if owner:
            shutil.chown(data, **owner)
        create = [programs[-1], "--no-sync", "--auth=trust", "--encoding=UTF8", "-U", "cgo", data]
        subprocess.run(create, check=True, capture_output=True, cwd=data, **owner)
        control = [programs[-1].with_name("pg_ctl"), "--silent", "-D", data, "-l", f"{data}/log"]
        options = f"-F -h 127.0.0.1 -p {port} -k {data}"
        subprocess.run([*control, "start", "-o", options], check=True, cwd=data, **owner)
        try:
            with start_mlflow(f"postgresql+psycopg2://{address}", home) as uri:
                yield SimpleNamespace(
                    uri=uri,
                    root=home / "mlartifacts",
                    connect=lambda: psycopg2.connect(f"postgresql://{address}"),
                )
        finally:
            subprocess.run([*control, "stop", "-m", "immediate"], cwd=data, **owner)
