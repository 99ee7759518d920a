"""A store in a folder: copies, links, addresses and versions of MLflow."""

import os
import shutil
import sqlite3
from importlib import metadata
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import pytest
from sqlalchemy import Engine, event

from analysis.store import Store, StoreError, local, schema

FIXTURES = Path(__file__).parents[2] / "fixtures"


def everything(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def two_jobs(folder, write_job):
    return [write_job(folder.store, case, "G01", [1.0]) for case in ("DE2", "PS")]


def test_reading_creates_nothing(in_folder, command):
    absent = in_folder(Path.cwd() / "absent")
    assert (absent.store.studies(), absent.cases()) == ([], [])
    assert "holds no study" in command(absent, "studies").said
    assert "no spare runs" in command(absent, "delete", "--yes").said
    assert command(absent, "delete", "--study", "default", "--yes").status == 2
    assert not os.listdir()


def test_a_store_of_format_1_opens(tmp_path):
    """Never make the fixture anew: it stands for the stores that users have."""
    shutil.unpack_archive(FIXTURES / "store-format-1.zip", tmp_path)
    exact = {"f": float, "violation": float}
    expected = pd.read_csv(FIXTURES / "store-format-1.csv", converters=exact)
    store = Store(tmp_path)
    jobs = {(job.case, job.problem): job for job in store.jobs("default")}
    assert {job.key for job in jobs.values()} == store.index("default").keys()
    assert jobs.pop(("SC", "G11")).not_applicable
    assert len(jobs) == 3
    for names, rows in expected.groupby(["case", "problem"]):
        job = jobs[names]
        for column in ("run", "f", "violation", "evaluations"):
            assert job.runs[column].tolist() == rows[column].tolist()
        assert [trace[-1, 1] for trace in store.traces(job)] == rows.f.tolist()
        assert store.effort(job)[..., 0].sum() == 3 * 10 * 30


def test_a_copy_is_read_and_written_in_its_own_place(folder, in_folder, tmp_path, write_job):
    write_job(folder.store, "DE2", "G01", [1.0])
    mark = "" if metadata.version("sqlalchemy").startswith("2.0") else "?"
    copy = in_folder(shutil.copytree(folder.folder, tmp_path / f"résultats 100%25 #1{mark}"))
    write_job(copy.store, "PS", "G01", [2.0])
    assert folder.cases() == ["DE2"]
    shutil.rmtree(folder.folder)
    assert [copy.store.traces(job)[0][-1, 1] for job in copy.store.jobs("default")] == [1, 2]
    assert all(uri.startswith(copy.root.as_uri()) for uri in copy.addresses().values())
    assert set(os.listdir(tmp_path)) == {copy.folder.name, "work"} and not os.listdir()


@pytest.mark.parametrize("take", [shutil.copytree, shutil.move])
def test_the_ui_finds_only_this_folders_files(folder, in_folder, two_jobs, take):
    new = in_folder(Path(take(folder.folder, Path.cwd() / "a new place")))
    assert new.store.ui() == f"sqlite:///{new.folder}/mlflow.db"
    assert all(uri.startswith(new.root.as_uri()) for uri in new.addresses().values())
    assert new.client.get_experiment_by_name("default").artifact_location == new.root.as_uri()


def test_deleting_in_a_copy_leaves_the_original(folder, in_folder, two_jobs, command):
    before = everything(folder.folder)
    copy = in_folder(shutil.copytree(folder.folder, Path.cwd() / "copy"))
    copy.client.delete_run(two_jobs[0].run_id)
    shutil.rmtree(copy.root / two_jobs[1].run_id)
    command(copy, "delete", "--yes")
    command(copy, "delete", "--where", "case=PS", "--yes")
    assert (copy.files(), copy.addresses()) == ({}, {})
    assert everything(folder.folder) == before


def test_deleting_shrinks_the_database(folder, write_job, command):
    write_job(folder.store, "DE2", "G01", [1.0], settings={f"k{n}": "x" * 5000 for n in range(50)})
    before = (folder.folder / "mlflow.db").stat().st_size
    command(folder, "delete", "--study", "default", "--yes")
    assert (folder.folder / "mlflow.db").stat().st_size < before - 250_000


def test_deleting_works_on_a_full_disk(folder, two_jobs, command, monkeypatch):
    def full_until_files_go(self, *ids):
        if len(folder.files()) == 8:
            error = sqlite3.OperationalError("database or disk is full")
            error.sqlite_errorcode = sqlite3.SQLITE_FULL
            raise error

    monkeypatch.setattr(local.Rows, "delete", full_until_files_go)
    assert command(folder, "delete", "--where", "case=PS", "--yes").status == 0
    assert list(folder.addresses()) == [two_jobs[0].run_id]


@pytest.mark.parametrize("depth", range(4))
def test_no_link_is_followed_out_of_the_store(folder, in_folder, two_jobs, command, depth):
    before = everything(folder.folder)
    copy = in_folder(shutil.copytree(folder.folder, Path.cwd() / "copy"))
    linked = Path(*("artifacts", two_jobs[0].run_id, "artifacts", "runs.npz")[: depth + 1])
    (copy.folder / linked).rename("unused")
    (copy.folder / linked).symlink_to(folder.folder / linked)
    done = command(copy, "delete", "--where", "case=DE2", "--yes")
    assert (done.status, copy.cases()) == (0, ["PS"])
    assert (str(folder.root / two_jobs[0].run_id) in done.said) == (depth < 3)
    assert everything(folder.folder) == before


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_copy_made_of_links_is_refused(folder, in_folder, two_jobs, command, link):
    copy = in_folder(shutil.copytree(folder.folder, Path.cwd() / "copy", copy_function=link))
    done = command(copy, "delete", "--study", "default", "--yes")
    assert done.status == 2 and "mlflow.db is a link" in done.said
    assert folder.cases() == copy.cases() == ["DE2", "PS"]


def test_a_link_to_the_whole_store_is_the_store(folder, in_folder, two_jobs, command):
    (link := Path.cwd() / "link").symlink_to(folder.folder)
    command(in_folder(link), "delete", "--study", "default", "--yes")
    assert folder.files() == {}


@pytest.fixture
def kept_elsewhere(folder, write_job):
    """A job as a server on this database would leave it, and its address."""

    def make(location):
        job = write_job(folder.store, "DE2", "G01", [1.0], study="served")
        shutil.rmtree(folder.root / job.run_id)
        address = f"{location}/{job.run_id}/artifacts"
        folder.sql(f"UPDATE experiments SET artifact_location = '{location}' WHERE name = 'served'")
        folder.sql(f"UPDATE runs SET artifact_uri = '{address}'")
        return job, address

    return make


@pytest.mark.parametrize(
    "location", ["mlflow-artifacts:/2", "s3://bucket/artifacts", "/shared/2", "{}/artifacts"]
)
def test_only_the_folders_own_addresses_are_rewritten(folder, kept_elsewhere, write_job, location):
    Path("artifacts").mkdir()
    job, address = kept_elsewhere(location := location.format(Path.cwd().as_uri()))
    for study in ("default", "served", "third"):
        mine = write_job(Store(folder.folder), "PS", "G01", [2.0], study=study)
        assert folder.addresses()[mine.run_id].startswith(folder.root.as_uri())
    assert folder.addresses()[job.run_id] == address
    assert folder.client.get_experiment_by_name("served").artifact_location == location


def test_a_served_job_is_not_taken_for_a_lost_one(folder, kept_elsewhere, write_job, command):
    job, address = kept_elsewhere("mlflow-artifacts:/2")
    with pytest.raises(StoreError, match="stored through a server"):
        folder.store.job("served", folder.store.index("served")[job.key], whole=True)
    assert command(folder, "runs", "--study", "served").status == 2
    write_job(folder.store, "PS", "G01", [2.0], study="served")
    assert "1 of 2 jobs are left out" in command(folder, "runs", "--study", "served").said
    assert address in command(folder, "delete", "--study", "served", "--yes").said
    assert folder.addresses() == {job.run_id: address}  # for the server to free


@pytest.mark.parametrize("location_too", [False, True])
def test_overwritten_addresses_are_mended(folder, kept_elsewhere, location_too):
    job, address = kept_elsewhere("mlflow-artifacts:/2")
    own = folder.root.as_uri()
    folder.sql(f"UPDATE runs SET artifact_uri = '{own}/{job.run_id}/artifacts'")
    if location_too:
        folder.sql(f"UPDATE experiments SET artifact_location = '{own}' WHERE name = 'served'")
        Path("mlartifacts/2", job.run_id).mkdir(parents=True)
    Store(folder.folder).prepare("default")
    assert folder.addresses() == {job.run_id: address}
    assert folder.client.get_experiment("2").artifact_location == "mlflow-artifacts:/2"


@pytest.fixture
def old(in_folder, tmp_path):
    """Two jobs that 0.1.0 stored with MLflow 3.1.4."""
    shutil.unpack_archive(FIXTURES / "store-mlflow-3.1.zip", tmp_path / "old")
    if metadata.version("mlflow").startswith("3.1."):
        pytest.skip("there is nothing to upgrade")
    return in_folder(tmp_path / "old")


@pytest.fixture
def interrupted():
    """Calls a function, with a Ctrl-C at the third table that it creates."""

    def call(function):
        def press(_connection, _cursor, statement, *_):
            created.extend(["table"] * ("CREATE TABLE" in statement))
            if len(created) == 3:
                raise KeyboardInterrupt

        created = []
        event.listen(Engine, "after_cursor_execute", press)
        try:
            with pytest.raises(KeyboardInterrupt):
                function()
        finally:
            event.remove(Engine, "after_cursor_execute", press)

    return call


def test_an_interrupted_upgrade_changes_nothing(old, interrupted, write_job, command):
    before = everything(old.folder)
    assert command(old, "studies").status == 0
    interrupted(lambda: Store(old.folder).prepare("default"))
    interrupted(lambda: Store(old.folder).ui())
    (old.folder / "mlflow.lock").unlink(missing_ok=True)
    assert everything(old.folder) == before
    write_job(old.store, "PS", "G01", [1.0])
    assert old.cases() == ["DE2", "DE2", "PS"]
    assert len(old.client.search_runs(["1"], "params.T = '5'")) == 2


def test_a_store_that_was_left_half_upgraded_is_mended(old, interrupted, write_job, caplog):
    metrics = set(old.sql("SELECT * FROM metrics"))
    interrupted(lambda: schema._migrate(old.folder / "mlflow.db"))
    write_job(old.store, "PS", "G01", [1.0])
    assert "are rebuilt" in caplog.text
    assert old.cases() == ["DE2", "DE2", "PS"]
    assert set(old.sql("SELECT * FROM metrics")) > metrics


def test_nothing_is_written_behind_an_upgrades_back(old, monkeypatch):
    def write_meanwhile(_):
        with pytest.raises(sqlite3.OperationalError, match="locked"), other:
            other.execute("UPDATE runs SET name = 'lost in the swap'")
        assert old.cases() == ["DE2", "DE2"]
        raise KeyboardInterrupt

    other = sqlite3.connect(old.folder / "mlflow.db", timeout=0)
    monkeypatch.setattr(schema, "_migrate", write_meanwhile)
    with pytest.raises(KeyboardInterrupt):
        old.store.prepare("default")


def test_a_store_of_a_newer_mlflow_is_read_but_not_written(folder, two_jobs):
    folder.sql("UPDATE alembic_version SET version_num = 'future'")
    before = everything(folder.folder)
    assert folder.cases() == ["DE2", "PS"]
    with pytest.raises(StoreError, match="pip install --upgrade mlflow"):
        Store(folder.folder).prepare("default")
    assert everything(folder.folder) == before


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="needs a list of open files")
def test_a_scratch_database_is_closed_before_it_is_removed(old, monkeypatch):
    class AsOnWindows(TemporaryDirectory):
        def cleanup(self):
            still_open = [os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()]
            checked.append([path for path in still_open if path.startswith(self.name)])
            super().cleanup()

    checked = []
    monkeypatch.setattr(schema, "TemporaryDirectory", AsOnWindows)
    monkeypatch.setenv("XDG_CACHE_HOME", "cache")
    Store("new").prepare("default")
    old.store.prepare("default")
    assert checked == [[], [], []]
