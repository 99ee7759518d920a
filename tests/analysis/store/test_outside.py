"""The store as MLflow, SQLite and Windows see it."""

import shlex
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path, PureWindowsPath
from unittest.mock import MagicMock

from analysis.invocation import windows_line
from analysis.store import addresses, schema


def test_mlflow_finds_a_job_by_its_case_and_shows_its_time(place, write_job):
    made = {"versions": {"numpy": "2.0.2"}, "commit": "users", "cgo_commit": "ours"}
    fields = {"label": "T=5", "seconds_per_run": 1.5, "environments": [made]}
    write_job(place.store, "auto", "G01", [1.0, 2.0], **fields)
    write_job(place.store, "PS", "G01", [1.0])
    experiment = place.client.get_experiment_by_name("default").experiment_id
    (run,) = place.client.search_runs([experiment], "params.algorithm = 'auto'")
    assert run.info.run_name == "auto on G01 T=5"
    assert run.info.end_time - run.info.start_time == 3000
    tags = [
        run.data.tags[tag] for tag in ("mlflow.source.git.commit", "cgo.commit", "numpy.version")
    ]
    assert tags == ["users", "ours", "2.0.2"]


def test_ui_starts_mlflow_quietly_on_loopback(folder, write_job, command, monkeypatch):
    monkeypatch.setattr("os.execve", MagicMock())
    monkeypatch.setattr(subprocess, "run", started := MagicMock())
    started.return_value.returncode = 0
    monkeypatch.delenv("MLFLOW_DISABLE_TELEMETRY", raising=False)
    assert "holds no study" in command(folder, "ui").said
    write_job(folder.store, "auto", "G01", [1.0])
    folder.sql("DELETE FROM params WHERE key = 'algorithm'")  # as the first releases stored it
    assert command(folder, "ui", "--port", "5123").status == 0
    uri = f"--backend-store-uri=sqlite:///{folder.folder.as_posix()}/mlflow.db"
    assert started.call_args.args[0][-3:] == [uri, "--host=127.0.0.1", "--port=5123"]
    assert started.call_args.kwargs["env"]["MLFLOW_DISABLE_TELEMETRY"] == "true"
    assert folder.sql("SELECT value FROM params WHERE key = 'algorithm'") == [("auto",)]


def test_a_deleted_study_comes_back_by_the_printed_command(place, write_job, command):
    write_job(place.store, "DE2", "G01", [1.0], study="a b")
    place.client.delete_experiment(place.client.get_experiment_by_name("a b").experiment_id)
    words = shlex.split(command(place, "runs", "--study", "a b").said.split("`")[1])
    assert "=" not in words[0]  # Windows cannot set a variable so
    assert command(place, words[-3], words[-1]).status == 0
    assert place.cases("a b") == ["DE2"]
    assert "no such deleted study" in command(place, words[-3], words[-1]).said


def test_a_windows_share_has_addresses_that_sqlite_and_we_can_read(folder):
    share = PureWindowsPath(r"\\server\share\my store\mlflow.db")
    assert schema.sqlite_uri(share) == "file:////server/share/my%20store/mlflow.db"
    assert schema.sqlite_uri(PureWindowsPath(r"C:\a\mlflow.db")) == "file:///C:/a/mlflow.db"
    assert PureWindowsPath(str(addresses.path_of(share.as_uri()))) == share
    if (database := folder.folder / "mlflow.db").anchor == "/":  # here, //tmp/x is /tmp/x
        uri = schema.sqlite_uri(PureWindowsPath(f"/{database}"))
        with closing(sqlite3.connect(f"{uri}?mode=ro", uri=True)) as opened:
            assert opened.execute("SELECT count(*) FROM experiments").fetchone()[0]
    assert addresses.path_of("file://localhost/a") == Path("/a")


def test_a_windows_line_suits_cmd_and_powershell():
    words = [r"C:\Program Files\cgo.exe", "table", "--store", "R&D\\", "--study=a,b", "x=1"]
    expected = r'C":\Program Files\cgo.exe" table --store "R&D\\" "--study=a,b" x=1'
    assert windows_line(words) == expected
