"""The commands `studies` and `delete`, on every kind of store."""

import io
import re
import shutil
import sys
import time

import pytest

from analysis.store import Store, files, remote_files
from pipelines.running import execute


@pytest.fixture
def jobs(place, write_job):
    """DE2 has replaced a shorter run of its own."""
    write_job(place.store, "DE2", "G01", [1.0])
    return {
        "DE2": write_job(place.store, "DE2", "G01", [1.0, 2.0]),
        "PS": write_job(place.store, "PS", "G01", [3.0]),
        "other": write_job(place.store, "DE2", "G01", [4.0], study="other"),
    }


@pytest.fixture
def terminal(monkeypatch):
    """`terminal(answer, meanwhile)` types the answer, after something else has happened."""

    def install(answer, meanwhile=lambda: None):
        class Terminal(io.StringIO):
            def isatty(self):
                return True

            def readline(self):
                meanwhile()
                return answer

        monkeypatch.setattr(sys, "stdin", Terminal())

    return install


def runs_with_files(place):
    return {path.parents[1].name for path in place.files()}


def ids(jobs, *names):
    return {jobs[name].run_id for name in names}


def half_write(place, write_job, monkeypatch, case):
    def killed(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("analysis.store.tracking.for_ui", killed)
        write_job(place.store, case, "G01", [1.0] * 9)


def test_studies_lists_jobs_size_and_age(place, jobs, command):
    then = int(1000 * (time.time() - 3.5 * 86400))
    place.sql(f"UPDATE runs SET start_time = {then} WHERE run_uuid = '{jobs['other'].run_id}'")
    place.store.attach(jobs["other"], "note.txt", "x" * 2_500_000)
    rows = [re.split(r"\s{2,}", line) for line in command(place, "studies").out.splitlines()]
    rows = {row[0]: row[1:] for row in rows}
    assert rows["other"] == ["1", "1", "2.5 MB", "3 days"]
    size = sum(len(v) for k, v in place.files().items() if jobs["other"].run_id not in k.parts)
    assert rows["default"][:3] == ["2", "3", f"{size / 1000:.1f} kB"]
    assert rows["default"][4].startswith("1 (")
    assert list(rows)[-1].endswith(f"delete {'='.join(place.flags)}")


def test_delete_frees_the_chosen_jobs_and_what_they_replaced(place, jobs, command):
    before = sum(map(len, place.files().values()))
    done = command(place, "delete", "--where", "case=DE2", "--where", "problem=G01", "--yes")
    freed = before - sum(map(len, place.files().values()))
    assert "DE2 on G01" in done.out and "PS" not in done.out
    assert f"Deleted 1 job and 1 spare run, and freed {freed / 1000:.1f} kB" in done.out
    assert (place.cases(), place.cases("other")) == (["PS"], ["DE2"])
    assert runs_with_files(place) == ids(jobs, "PS", "other")
    assert not list(place.root.rglob(jobs["DE2"].run_id))
    assert "pare runs" not in command(place, "delete").out


def test_a_deleted_study_can_be_run_again(place, jobs, command, write_job):
    assert command(place, "delete", "--study", "default", "--yes").status == 0
    assert runs_with_files(place) == ids(jobs, "other")
    assert "default" not in command(place, "studies").out
    write_job(place.store, "DE2", "G01", [5.0])
    assert [job.runs.f.tolist() for job in place.store.jobs("default")] == [[5]]


def test_a_study_deleted_in_mlflow_is_freed(place, jobs, command):
    place.client.delete_experiment(place.client.get_experiment_by_name("other").experiment_id)
    assert re.search(r"other +0 +0", command(place, "studies").out)
    command(place, "delete", "--study", "other", "--yes")
    assert jobs["other"].run_id not in runs_with_files(place)


def test_only_a_yes_at_a_terminal_deletes(place, jobs, command, terminal, monkeypatch):
    before, words = place.files(), ("delete", "--where", "case=PS")
    monkeypatch.setattr(sys, "stdin", io.StringIO("yes\n"))
    done = command(place, *words)
    assert done.status == 2 and "PS on G01" in done.out and "add --yes" in done.said
    for answer in ("\n", "n\n", "", "yep\n"):
        terminal(answer)
        assert "Delete 1 job for good?" in command(place, *words).said
    assert (place.files(), place.cases()) == (before, ["DE2", "PS"])
    terminal("Y\n")
    command(place, *words)
    assert place.cases() == ["DE2"]


def test_a_mistyped_choice_deletes_nothing(place, jobs, command):
    before = place.files()
    for words, message in [
        (["--where", "case=PS,DE3"], "did you mean DE2"),
        (["--where", "cse=PS"], "is no setting"),
        (["--where", ""], "must be KEY=VALUE"),
        (["--study", "othr"], "did you mean other"),
        (["--study", ""], "holds nothing"),
        (["--study", "other", "--where", "case=PS"], "fits no job"),
        (["--study=other", "--store=." if place.uri else "--tracking-uri=x"], "not allowed with"),
    ]:
        done = command(place, "delete", "--yes", *words)
        assert done.status == 2 and message in done.said
    assert place.files() == before


def test_with_no_choice_only_spare_runs_go(place, jobs, command, write_job, monkeypatch):
    half_write(place, write_job, monkeypatch, "PS")
    place.sql("UPDATE runs SET start_time = 1 WHERE status = 'RUNNING'")
    place.client.delete_run(jobs["other"].run_id)
    assert "Deleted 3 spare runs" in command(place, "delete", "--yes").out
    assert runs_with_files(place) == ids(jobs, "DE2", "PS")
    assert place.cases() == ["DE2", "PS"]
    assert "has no spare runs" in command(place, "delete", "--yes").said


def test_damaged_and_half_written_jobs_can_be_chosen(place, jobs, command, write_job, monkeypatch):
    half_write(place, write_job, monkeypatch, "SC")
    place.sql("UPDATE runs SET start_time = 1 WHERE status = 'RUNNING'")
    place.file(jobs["PS"], "job.json").unlink()
    command(place, "delete", "--where", "case=PS,SC", "--where", "eps_H=1e-4", "--yes")
    assert place.store.index("default").keys() == {jobs["DE2"].key}
    assert len(runs_with_files(place)) == 3


def test_others_runs_in_the_same_experiment_stay(place, jobs, command):
    experiment = place.client.get_experiment_by_name("default").experiment_id
    theirs = [place.client.create_run(experiment).info.run_id for _ in range(2)]
    for run_id in theirs:
        place.client.log_param(run_id, "case", "PS")
        (notes := place.file(jobs["PS"], "job.json").parents[2] / run_id / "artifacts").mkdir(
            parents=True
        )
        (notes / "notes.txt").write_text("mine")
    place.client.delete_run(theirs[1])
    command(place, "delete", "--study", "default", "--yes")
    command(place, "delete", "--yes")
    assert runs_with_files(place) == {*theirs, jobs["other"].run_id}
    stages = [place.client.get_run(run_id).info.lifecycle_stage for run_id in theirs]
    assert stages == ["active", "deleted"]


def test_an_interrupted_delete_is_finished_by_the_same_command(
    place, jobs, command, monkeypatch, caplog
):
    def interrupt(*_):
        place.file(jobs["DE2"], "job.json").unlink()
        raise KeyboardInterrupt

    place.sql("UPDATE runs SET lifecycle_stage = 'active'")  # the replaced run could come back
    words = "delete", "--where", "case=DE2", "--yes"
    with monkeypatch.context() as patch:
        removal = (shutil, "rmtree") if place.folder else (remote_files.RemoteFiles, "remove")
        patch.setattr(*removal, interrupt)
        assert command(place, *words).status == 130
    assert place.cases() == ["PS"] and not caplog.text
    assert command(place, *words).status == 0
    assert runs_with_files(place) == ids(jobs, "PS", "other")


def test_what_is_stored_while_the_question_waits_stays(place, jobs, command, terminal, write_job):
    def sweep():
        write_job(place.store, "PS", "G01", [3.0, 4.0])
        write_job(place.store, "SC", "G01", [5.0])

    terminal("y\n", sweep)
    done = command(place, "delete", "--study", "default")
    assert "Kept 1 MLflow run that changed" in done.said
    assert [len(place.store.traces(job)) for job in place.store.jobs("default")] == [2, 1]


def test_a_run_that_is_being_written_stays(place, jobs, command, write_job, monkeypatch):
    write, listed = files.write, []

    def list_meanwhile(*arguments):
        write(*arguments)
        listed.extend(Store(place.folder or ".", place.uri).held("default"))
        if place.uri:  # a folder's lock would make this wait
            command(place, "delete", "--study", "default", "--yes")

    monkeypatch.setattr(files, "write", list_meanwhile)
    write_job(place.store, "SC", "G01", [5.0])
    place.store.delete(listed)
    assert place.cases() == ["SC"]


@pytest.mark.slow
def test_a_sweep_outlives_the_deletion_of_its_jobs(place, command, capsys, monkeypatch):
    def delete_first(*arguments):
        if next(once, False):
            command(place, "delete", "--study", "default", "--yes")
        return save(*arguments)

    assert place.sweep() == 0
    (old,) = place.store.jobs("default")
    save, once = execute.save, iter([True])
    monkeypatch.setattr(execute, "save", delete_first)
    assert place.sweep("seed=0,1", "runs=4") == 1
    assert "were deleted while more were computed" in capsys.readouterr().err
    place.store.attach(old, "comparison.txt", "too late")
    (new,) = place.store.jobs("default")
    assert (new.settings["seed"], runs_with_files(place)) == (1, {new.run_id})
