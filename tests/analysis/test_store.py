import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from analysis.store import Store, StoreError, files, tracking

FIXTURES = Path(__file__).parents[1] / "fixtures"


def sql(folder, statement):
    with closing(sqlite3.connect(folder / "mlflow.db")) as database, database:
        return database.execute(statement).fetchall()


def mlflow_runs(folder):
    client = tracking.connect(f"sqlite:///{folder}/mlflow.db")
    return client, client.search_runs([client.get_experiment_by_name("default").experiment_id])


def test_a_job_reads_back_exactly(store, write_job):
    f = [0.1 + 0.2, np.inf, -1e-320]
    reached = [(5, 9), (None, None), (7, None)]
    saved = write_job(
        store, "a#(b)", "G01", f, violation=[0, np.inf, 2], reached=reached, settings={"k=,": [1]}
    )
    (job,) = store.jobs("default")
    assert (job.key, job.run_id, job.settings) == (saved.key, saved.run_id, saved.settings)
    assert job.runs.f.tolist() == f
    assert job.runs.violation.tolist() == [0, np.inf, 2]
    assert job.runs.x[2].tolist() == [2.1, 2.1]
    np.testing.assert_equal(job.runs.evaluations_to_solved.to_numpy(), [9, np.nan, np.nan])
    assert [result.reached for result in store.results(job)] == reached
    assert store.traces(job)[2].tolist() == [[10, 1, 1], [500, -1e-320, 2]]
    assert store.effort(job).tolist() == [[[3, 3]]] * 31


def test_mlflow_sees_parameters_metrics_curve_and_artifacts(store, store_folder, write_job):
    write_job(store, "DE2", "G01", [1.0, 3.0, 9.0], violation=[0, 0, 1], best_known=1.0)
    client, (run,) = mlflow_runs(store_folder)
    assert run.data.params.items() >= {"case": "DE2", "T": "2000", "runs": "3"}.items()
    expected = {"mean": 2, "std": 2**0.5, "gap": 1, "feasible_runs": 2, "solved_runs": 1}
    assert run.data.metrics.items() >= expected.items()
    curve = client.get_metric_history(run.info.run_id, "median_f")
    assert {point.value for point in curve} == {3.0}
    assert min(point.step for point in curve) >= 500
    assert len(client.list_artifacts(run.info.run_id)) == 4


def test_a_job_that_does_not_apply_is_kept_with_its_reason(store, write_job):
    write_job(store, "SC", "G03", [], not_applicable="it never updates X_DP")
    (job,) = store.jobs("default")
    assert (job.not_applicable, len(job.runs), store.traces(job)) == (
        "it never updates X_DP",
        0,
        [],
    )


def test_more_runs_supersede_and_fewer_change_nothing(store, store_folder, write_job):
    for runs in (2, 4, 3, 4):
        write_job(store, "DE2", "G01", [1.0] * runs)
    assert [len(job.runs) for job in store.jobs("default")] == [4]
    assert len(mlflow_runs(store_folder)[1]) == 1


def test_a_higher_revision_supersedes_even_with_fewer_runs(store, write_job):
    job = write_job(store, "DE2", "G01", [1.0, 2.0])
    store.save(job, store.results(job)[:1], revision=1)
    assert [len(job.runs) for job in store.jobs("default")] == [1]


def test_two_finished_copies_count_once(store, store_folder, write_job):
    write_job(store, "DE2", "G01", [1.0])
    write_job(store, "DE2", "G01", [1.0, 2.0])
    sql(store_folder, "UPDATE runs SET lifecycle_stage = 'active'")
    assert [len(job.runs) for job in store.jobs("default")] == [2]


def test_a_failed_write_leaves_no_job_and_keeps_the_old_one(store, write_job, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    write_job(store, "DE2", "G01", [1.0])
    with monkeypatch.context() as patch, pytest.raises(StoreError, match="No space left"):
        patch.setattr(files.os, "fsync", full_disk)
        write_job(store, "DE2", "G01", [1.0, 2.0])
    assert [len(job.runs) for job in store.jobs("default")] == [1]
    write_job(store, "DE2", "G01", [1.0, 2.0])
    assert [len(job.runs) for job in store.jobs("default")] == [2]


def test_a_copy_is_read_and_written_in_its_own_place(store, store_folder, tmp_path, write_job):
    write_job(store, "DE2", "G01", [1.0])
    elsewhere = shutil.copytree(store_folder, tmp_path / "résultats 100%25 #1?")
    copy = Store(elsewhere)
    write_job(copy, "PS", "G01", [2.0])
    assert [job.case for job in store.jobs("default")] == ["DE2"]
    shutil.rmtree(store_folder)
    assert [copy.traces(job)[0][-1, 1] for job in copy.jobs("default")] == [1, 2]
    for (uri,) in sql(elsewhere, "SELECT artifact_uri FROM runs"):
        assert uri.startswith(elsewhere.as_uri())
    assert [path.name for path in tmp_path.iterdir()] == [elsewhere.name]


def test_reading_creates_nothing(tmp_path):
    store = Store(tmp_path / "absent")
    assert (store.studies(), store.jobs("default")) == ([], [])
    assert not list(tmp_path.iterdir())


def test_study_names_are_text(store, write_job):
    name = 'it\'s 100% "é"; --'
    write_job(store, "DE2", "G01", [1.0], study=name)
    assert store.studies() == [name]
    assert len(store.jobs(name)) == 1
    assert store.jobs("%") == []


def test_a_run_deleted_in_mlflow_leaves_the_study(store, store_folder, write_job):
    job = write_job(store, "DE2", "G01", [1.0])
    mlflow_runs(store_folder)[0].delete_run(job.run_id)
    assert store.jobs("default") == []


def test_a_damaged_job_is_left_out_with_a_warning(store, store_folder, write_job, caplog):
    write_job(store, "DE2", "G01", [1.0])
    (path,) = store_folder.rglob("runs.npz")
    path.write_bytes(path.read_bytes()[:100])
    assert store.jobs("default") == []
    assert "damaged" in caplog.text


def test_a_newer_format_is_refused(store, store_folder, write_job):
    write_job(store, "DE2", "G01", [1.0])
    (path,) = store_folder.rglob("job.json")
    path.write_text(json.dumps({"format": 2}))
    with pytest.raises(StoreError, match=r"format 2.*upgrade"):
        store.jobs("default")
    sql(store_folder, "UPDATE tags SET value = '3' WHERE key = 'cgo.format'")
    with pytest.raises(StoreError, match=r"format 3.*upgrade"):
        store.index("default")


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


def test_1200_jobs_are_all_read_without_their_traces(store, store_folder, write_job):
    job = write_job(store, "DE2", "G01", [1.0])
    next(store_folder.rglob("traces.npz")).unlink()
    numbers = "WITH RECURSIVE copies(n) AS (SELECT 1 UNION SELECT n + 1 FROM copies WHERE n < 1199)"
    sql(
        store_folder,
        f"{numbers} INSERT INTO runs (run_uuid, status, start_time, lifecycle_stage, experiment_id)"
        " SELECT n, status, n, lifecycle_stage, experiment_id FROM copies, runs",
    )
    sql(
        store_folder,
        f"{numbers} INSERT INTO tags"
        " SELECT key, iif(key = 'cgo.key', n, value), n FROM copies, tags",
    )
    for copy in range(1, 1200):
        (store_folder / f"artifacts/{copy}").symlink_to(job.run_id)
    assert len(store.jobs("default")) == 1200
