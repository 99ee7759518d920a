import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from analysis.__main__ import main as analyse
from analysis.store import Store
from cgo.core.task import Task
from cgo.engine.cycle import solve
from cgo.problems.cec2006 import problem
from cgo.script.loading import load_script


def test_the_main_job(project, start):
    process = start("-m", "case=DESC-I", "problem=G01,G02", "store=mes résultats")
    output = process.communicate()[0]
    assert process.returncode == 0, output
    assert "50/50 runs" in output
    g01, g02 = sorted(Store(project / "mes résultats").jobs("default"), key=lambda j: j.problem)
    assert g01.runs.run.tolist() == g02.runs.run.tolist() == list(range(25))
    assert g01.runs.f.mean() == pytest.approx(-15, abs=1e-3)
    assert (g01.runs.evaluations > 120_000).all()
    (row,) = (line.split() for line in output.splitlines() if line.startswith("DESC-I  G01"))
    assert float(row[2]) == pytest.approx(g01.runs.f.mean(), abs=1e-7)
    assert row[-2:] == ["25/25", f"{(g01.runs.f <= -15 + 1e-5).sum()}/25"]
    assert "analysis ui --store 'mes résultats'" in output
    table = shlex.split(output.split("Table:")[1].splitlines()[0], posix=os.name == "posix")
    table = [word.strip('"') for word in table]
    assert "G02" in subprocess.run(table, capture_output=True, text=True, check=True).stdout
    assert {path.name for path in project.iterdir()} == {"conf", "toys.py", "mes résultats"}


def test_help_imports_no_mlflow():
    command = [sys.executable, "-X", "importtime", "-m", "pipelines.run", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "DESC-I2" in done.stdout
    assert "hydra" in done.stderr
    assert "mlflow" not in done.stderr


def test_run_k_is_the_engines_whatever_the_workers_and_the_runs_stored(run, store, store_folder):
    assert run("problem=G07", "seed=4", "runs=2").status == 0
    assert (
        "Keeping 2 stored runs" in (done := run("problem=G07", "seed=4", "runs=7", "workers=2")).err
    )
    assert "5/5 runs" in done.err
    (job,) = store.jobs("default")
    task = Task(problem("G07"), agents=8, cycles=5, seed=4)
    for stored in store.results(job):
        (alone,) = solve(load_script("DESC-I"), task, [stored.run])
        assert (stored.f, stored.x.tolist()) == (alone.f, alone.x.tolist())
        assert stored.trace.tolist() == alone.trace.tolist()
    assert job.runs.run.tolist() == list(range(7))
    config = yaml.safe_load(next(store_folder.rglob(f"{job.run_id}/*/config.yaml")).read_text())
    assert (config["N"], config["seed"], config["facilitator"]["C_RRE"]) == (8, 4, 10)


def test_finished_jobs_are_skipped_unless_forced_or_damaged(run, store, store_folder, bits):
    def ids():
        return {job.settings["seed"]: job.run_id for job in store.jobs("default")}

    run("seed=0,1")
    first, results = ids(), bits(store)
    done = run("seed=0,1", "runs=2", "workers=2")
    assert "Skipping 2 of 2 jobs" in done.err
    assert "/2 " in done.out
    assert ids() == first
    run("seed=1", "force=true")
    assert ids()[0] == first[0]
    assert ids()[1] != first[1]
    next(store_folder.rglob(f"{first[0]}/*/runs.npz")).unlink()
    assert "Skipping 1 of 2 jobs" in run("seed=0,1").err
    assert bits(store) == results


def test_a_sweep_goes_past_a_case_that_does_not_apply_and_logs_its_comparison(
    run, store, store_folder
):
    done = run("case=SC,DE2,scipy-de", "problem=G11,G08")
    assert done.status == 0
    (absent,) = (job for job in store.jobs("default") if job.not_applicable)
    assert (absent.case, absent.problem, len(absent.runs)) == ("SC", "G11", 0)
    assert "X_DP" in absent.not_applicable
    assert absent.not_applicable in done.out
    assert len(store.jobs("default")) == 6
    (logged,) = store_folder.rglob("comparison.txt")
    assert "scipy-de" in logged.read_text()
    assert logged.read_text() in done.out


@pytest.mark.slow
def test_failed_jobs_are_listed_and_the_others_finish(run, store, store_folder):
    done = run("problem=bowl", "problem.centre=1,2", "problem.fault=raise,null,crash")
    assert done.status == 1
    assert [job.settings["problem.fault"] for job in store.jobs("default")] == [None, None]
    listed = done.err.split("4 of 6 jobs failed")[1]
    assert "RuntimeError: no licence for 1" in listed
    assert "RuntimeError: no licence for 2" in listed
    assert listed.count("died with status 9") == 2
    assert "Traceback" not in done.err
    assert "toys.py" in next(store_folder.rglob("sweep.log")).read_text()


def test_workers_serve_job_after_job_with_one_blas_thread_and_count_every_call(run, store):
    run("problem=bowl", "problem.note=calls", "seed=range(6)", "workers=2")
    calls = Path("calls").read_text().splitlines()
    assert len(calls) == sum(job.runs.evaluations.sum() for job in store.jobs("default"))
    pids, threads = zip(*map(str.split, set(calls)), strict=True)
    assert len(pids) <= 2
    assert set(threads) == {"1"}
    for pid in pids if os.name == "posix" else ():  # on Windows, signal 0 is Ctrl-C
        with pytest.raises(ProcessLookupError):
            os.kill(int(pid), 0)


def test_auto_is_one_algorithm_whatever_the_variables(run, store_folder, capfd, tmp_path):
    assert run("case=auto", "problem=G08,pressure-vessel,gear-train", "runs=1").status == 0
    assert analyse(["table", f"--store={store_folder}", "--format=md"]) == 0
    assert "| Problem | Best known | auto |\n" in capfd.readouterr().out
    assert analyse(["plot", "effort", f"--store={store_folder}", f"--output={tmp_path}/e.png"]) == 0


def test_the_baseline_of_a_users_sweep_is_the_value_in_their_file(run, store):
    Path("conf/case").mkdir()
    Path("conf/case/mine.yaml").write_text("rows: {DE2: }\nheuristics: {DE2: {C_CR: 0.3}}")
    done = run("case=mine", "problem=G08", "heuristics.DE2.C_CR=0.1,0.3,0.9")
    assert "baseline, mine DE2.C_CR=0.3 (the default)" in done.out
    assert {job.has_equalities for job in store.jobs("default")} == {False}
