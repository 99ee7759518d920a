"""What a folder's store writes without MLflow, and the empty database that it copies."""

import math
import os
import shutil
from pathlib import Path

import pytest

from analysis.store import Store, StoreError, local, rows, schema, tracking


def contents(place):
    """Every row of every table, but for times and ids, which are only there or not."""
    runs = dict(place.sql("SELECT run_uuid, rowid FROM runs"))
    found = {}
    for (table,) in place.sql("SELECT name FROM sqlite_master WHERE type = 'table'"):
        names = [name for (name,) in place.sql(f"SELECT name FROM pragma_table_info('{table}')")]
        shown = [f'length("{name}")' if "time" in name else f'"{name}"' for name in names]
        texts = [repr(row) for row in place.sql(f'SELECT {", ".join(shown)} FROM "{table}"')]
        for old, new in [*runs.items(), (place.root.as_uri(), "root")]:
            texts = [text.replace(old, str(new)) for text in texts]
        found[table] = sorted(texts)
    return found


def test_the_rows_are_those_of_mlflows_client(folder, in_folder, write_job, monkeypatch):
    def write(store):
        for f in ([3.0], [3.0, 1.0, 2.0]):
            write_job(store, "é#1", "G01", f, study="new", best_known=1.0, settings={"a=": [1]})
        write_job(store, "SC", "G03", [], not_applicable="why")
        writer = store._place.writer
        points = [("a", 9, math.nan), ("a", 1, math.inf), ("b", 0, -math.inf)]
        writer.finish(writer.start("1", "odd values", {}, 4), {}, points, 5)
        return type(writer)

    other = in_folder(shutil.copytree(folder.folder, Path.cwd() / "other"))
    assert write(folder.store) is rows.Rows
    monkeypatch.setattr(local, "are_known", lambda _: False)
    assert write(other.store) is tracking.Client
    assert contents(folder) == contents(other)
    assert len(contents(folder)["runs"]) == 4


def test_tables_that_have_changed_are_left_to_mlflow(folder):
    folder.sql("ALTER TABLE runs ADD COLUMN novelty TEXT")
    assert isinstance(folder.store._place.writer, tracking.Client)


def test_a_study_deleted_during_a_sweep_is_refused(folder, write_job):
    folder.store.prepare("default")
    write_job(folder.store, "DE2", "G01", [1.0])
    folder.sql("UPDATE experiments SET lifecycle_stage = 'deleted'")
    with pytest.raises(StoreError, match="it was deleted"):
        write_job(folder.store, "PS", "G01", [1.0])


@pytest.fixture
def builds(empty_store, monkeypatch):
    """The databases that MLflow was asked to build, with a cache of this test's own."""
    built = []
    monkeypatch.setenv("XDG_CACHE_HOME", "cache")
    source = empty_store / "mlflow.db"
    monkeypatch.setattr(schema, "_build", lambda path: built.append(shutil.copy(source, path)))
    return built


@pytest.mark.parametrize("size", [0, 50, 20_000])
def test_the_cached_database_is_built_once_and_again_if_damaged(builds, write_job, size):
    for name in "ab":
        write_job(Store(name), name, "G01", [1.0])
    assert len(builds) == 1
    (cached,) = Path("cache/cgo").iterdir()
    os.truncate(cached, size)
    for name in "cd":
        write_job(Store(name), name, "G01", [1.0])
    assert len(builds) == 2
    assert [job.case for name in "abcd" for job in Store(name).jobs("default")] == list("abcd")


def test_a_store_is_created_without_a_cache(builds, write_job):
    Path("cache").touch()
    write_job(Store("new"), "DE2", "G01", [1.0])
    assert len(Store("new").jobs("default")) == 1
