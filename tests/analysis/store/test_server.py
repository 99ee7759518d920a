"""Real MLflow servers whose files are in unusual places."""

import shutil
from pathlib import Path

import pytest

from analysis.store import Store
from pipelines.running.pool import Pool

pytestmark = pytest.mark.server

# Each process finds its own working folder here, as each machine finds its own disk.
OWN_DISK = "file:///proc/self/cwd/files"


def test_a_location_that_is_not_shared_is_refused_before_computing(server, capsys, monkeypatch):
    submitted = []
    monkeypatch.setattr(Pool, "submit", lambda *block: submitted.append(block))
    server.client.create_experiment("default", OWN_DISK)
    assert server.sweep() == 2
    assert f"{OWN_DISK}, which this machine does not share" in capsys.readouterr().err
    assert not submitted and not Path("files").exists()


def test_a_location_that_is_shared_is_used_and_freed(server, write_job, command):
    shared = Path.cwd() / "not yet/shared"
    experiment = server.client.create_experiment("default", shared.as_uri())
    for case in ("DE2", "PS"):
        write_job(Store(tracking_uri=server.uri), case, "G01", [1.0])
    assert server.cases() == ["DE2", "PS"]
    assert len(server.client.search_runs([experiment])) == 2
    assert len(server.addresses()) == 3  # one probe serves every launch
    command(server, "delete", "--where", "case=PS", "--yes")
    assert len([path for path in shared.rglob("*") if path.is_file()]) == 4


def test_files_on_the_servers_own_disk_are_read_through_it(server, write_job, command, monkeypatch):
    server.client.create_experiment("default", OWN_DISK)
    with monkeypatch.context() as patch:
        patch.chdir(server.root.parent)
        job = write_job(server.store, "DE2", "G01", [1.0])
    assert [server.store.traces(job)[0][-1, 1] for job in server.store.jobs("default")] == [1]
    done = command(server, "delete", "--study", "default", "--yes")
    assert "freed 0 bytes" in done.out and f"{OWN_DISK}/{job.run_id}" in done.said


def test_a_server_on_a_folders_database(folder, serve, write_job, command):
    server = serve(folder)
    served = write_job(server.store, "DE2", "G01", [1.0], study="served")
    address = folder.addresses()[served.run_id]
    write_job(folder.store, "SC", "G01", [2.0])
    write_job(folder.store, "PS", "G01", [2.0], study="served")
    assert folder.addresses()[served.run_id] == address
    assert (server.cases("served"), server.cases()) == (["DE2", "PS"], ["SC"])

    overwritten = f"'{folder.root.as_uri()}/' || run_uuid || '/artifacts'"
    folder.sql(f"UPDATE runs SET artifact_uri = {overwritten}")
    assert server.cases("served") == ["DE2", "PS"]
    Store(folder.folder).prepare("default")
    assert folder.addresses()[served.run_id] == address

    command(server, "delete", "--study", "served", "--yes")
    assert (server.files(), len(folder.files()), folder.cases()) == ({}, 4, ["SC"])


def test_a_server_on_a_copy_cannot_delete_the_originals_files(
    folder, in_folder, serve, write_job, command
):
    for runs in (1, 2):
        write_job(folder.store, "DE2", "G01", [1.0] * runs)
    before = folder.files()
    server = serve(in_folder(shutil.copytree(folder.folder, Path.cwd() / "copy")))
    done = command(server, "delete", "--study", "default", "--yes")
    assert "may belong to another store" in done.said
    command(server, "delete", "--yes")
    assert (server.cases(), folder.cases(), folder.files()) == ([], ["DE2"], before)
