"""Bringing in another store's jobs."""

import os
import shutil
import sqlite3
from pathlib import Path

import pytest

from analysis.store import Store, files


@pytest.fixture
def theirs(empty_store, in_folder):
    return in_folder(shutil.copytree(empty_store, Path.cwd() / "their store"))


def results(store, study="default"):
    return {job.case: job.runs.f.tolist() for job in store.jobs(study)}


def everything(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_each_job_comes_once_and_the_other_store_is_unchanged(place, theirs, write_job, command):
    for case, ours, others in (("same", 2, 2), ("longer", 1, 3), ("shorter", 3, 1), ("new", 0, 2)):
        for store, runs in ((place.store, ours), (theirs.store, others)):
            if runs:
                write_job(store, case, "G01", [1.0, 2.0, 3.0][:runs])
    write_job(theirs.store, "SC", "G03", [], not_applicable="why", study="b")
    (theirs.folder / "mlflow.lock").unlink()
    before = everything(theirs.folder)
    done = command(place, "merge", str(theirs.folder))
    assert done.status == 0
    assert "default: 4 jobs: 2 here already, 1 with more runs, 1 new." in done.out
    assert results(place.store) == {
        **{"same": [1, 2], "longer": [1, 2, 3], "shorter": [1, 2, 3], "new": [1, 2]}
    }
    assert place.store.jobs("b")[0].not_applicable == "why"
    stored = place.files()
    assert "4 jobs: 4 here already." in command(place, "merge", str(theirs.folder)).out
    assert place.files() == stored and everything(theirs.folder) == before


def test_a_job_keeps_its_files_tags_and_age(folder, theirs, write_job, command):
    old = write_job(theirs.store, "mine", "G01", [1.0], settings={"version": "1+" + "a" * 10})
    theirs.sql(f"INSERT INTO tags VALUES ('note', 'kept', '{old.run_id}')")
    theirs.sql("UPDATE runs SET start_time = 1000")
    write_job(folder.store, "mine", "G01", [2.0], settings={"version": "1+" + "b" * 10})
    assert "several versions of mine" in command(folder, "merge", str(theirs.folder)).said
    copied, newer = folder.store.jobs("default")
    assert newer.runs.f.tolist() == [2]
    for name in (files.JOB, files.RUNS, files.TRACES, files.CONFIG):
        assert folder.file(copied, name).read_bytes() == theirs.file(old, name).read_bytes()
    assert folder.sql("SELECT run_uuid FROM tags WHERE key = 'note'") == [(copied.run_id,)]


def test_a_conflict_is_named_and_every_side_is_kept(folder, theirs, write_job, command):
    write_job(folder.store, "DE2", "G01", [1.0, 2.0])
    write_job(theirs.store, "DE2", "G01", [1.0, 2.5, 3.0])
    write_job(Store("third"), "DE2", "G01", [7.0])
    for _ in range(2):
        done = command(folder, "merge", str(theirs.folder))
        assert done.status == 1
        assert "DE2 on G01: run 1 has f = 2.0 here and 2.5 there" in done.said
        assert "study default-conflicts-2" in command(folder, "merge", "third").said
    assert {study: results(folder.store, study)["DE2"] for study in folder.store.studies()} == {
        "default": [1, 2],
        "default-conflicts": [1, 2.5, 3],
        "default-conflicts-2": [7],
    }
    assert len(folder.store.held()) == 3


def test_an_interrupted_merge_goes_on(folder, theirs, write_job, command, monkeypatch):
    for case in "ABC":
        write_job(theirs.store, case, "G01", [1.0])
    write, calls = files.write, []

    def interrupted(*arguments):
        calls.append(write(*arguments))
        if len(calls) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(files, "write", interrupted)
    assert command(folder, "merge", str(theirs.folder)).status == 130
    assert folder.cases() == ["A"]
    assert "1 here already, 2 new" in command(folder, "merge", str(theirs.folder)).out
    assert folder.cases() == ["A", "B", "C"]
    assert len(folder.sql("SELECT 1 FROM runs WHERE lifecycle_stage = 'active'")) == 3


def test_damaged_jobs_are_restored_or_left_out(folder, theirs, write_job, command):
    ours = [write_job(folder.store, case, "G01", [1.0]) for case in "AB"]
    others = [write_job(theirs.store, case, "G01", [1.0]) for case in "ABCD"]
    folder.file(ours[0], files.RUNS).unlink()
    folder.file(ours[1], files.TRACES).unlink()
    theirs.file(others[2], files.JOB).write_text("{")
    theirs.file(others[3], files.TRACES).unlink()
    done = command(folder, "merge", str(theirs.folder))
    assert done.status == 1 and "2 restored, 1 new, 1 left out" in done.out
    assert others[2].run_id in done.said
    assert [
        len(folder.store.traces(job)) for job in folder.store.jobs("default") if job.case < "C"
    ] == [1, 1]


def test_a_store_whose_writer_was_killed_is_read_and_not_repaired(
    folder, theirs, write_job, command
):
    write_job(theirs.store, "DE2", "G01", [1.0])
    database = sqlite3.connect(theirs.folder / "mlflow.db")
    database.execute("PRAGMA cache_size = 1")
    database.execute("DELETE FROM tags")
    database.executemany("INSERT INTO tags VALUES (?, ?, '')", [(n, "x" * 999) for n in range(999)])
    killed = Path(shutil.copytree(theirs.folder, "killed"))
    database.close()
    assert os.path.getsize(killed / "mlflow.db-journal")
    before = everything(killed)
    assert command(folder, "merge", "killed").status == 0
    assert folder.cases() == ["DE2"] and everything(killed) == before


@pytest.mark.parametrize("fixture", ["store-format-1", "store-mlflow-3.1"])
def test_stores_of_earlier_releases_merge(folder, command, fixture):
    shutil.unpack_archive(Path(__file__).parents[2] / "fixtures" / f"{fixture}.zip", "old")
    (database,) = Path("old").rglob("mlflow.db")
    before, old = everything(Path("old")), Store(database.parent)
    assert command(folder, "merge", str(database)).status == 0
    assert everything(Path("old")) == before
    assert old.studies() == folder.store.studies() != []
    for study in old.studies():
        then, now = (
            [(j.key, j.runs.tobytes()) for j in s.jobs(study)] for s in (old, folder.store)
        )
        assert then == now


def test_choices_and_refusals(folder, theirs, write_job, command):
    for study in "ab":
        for case in ("DE2", "PS"):
            write_job(theirs.store, case, "G01", [1.0], study=study)
    other = str(theirs.folder)
    for words, message in (
        (["nowhere"], "is no store"),
        ([str(folder.folder)], "is the store to merge into"),
        ([other, "--study", "c"], "Studies: a, b"),
        ([other, "--where", "case=GA"], "fits no job"),
    ):
        done = command(folder, "merge", *words)
        assert done.status == 2 and message in done.said
    assert not folder.store.studies()
    assert command(folder, "merge", other, "--study", "b", "--where", "case=PS").status == 0
    assert (folder.store.studies(), folder.cases("b")) == (["b"], ["PS"])
