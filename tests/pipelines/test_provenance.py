"""What a job records of how it was made, and the two ways to see that it still holds."""

import json
import os
import platform
import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pytest
import yaml

from analysis.__main__ import main
from analysis.store import Store

SHOP = """
import os

import numpy as np
import yaml

import cgo


def priced(noisy=False):
    def cost(x):
        return float(os.environ["PRICE"]) * x[0] + noisy * np.random.default_rng().random()

    limit = {"type": "ineq", "fun": lambda x: float(os.environ["LIMIT"]) - x[0]}
    return cgo.Problem(cost, [(1, 2)], limit)


def unseeded():
    centre = np.random.default_rng().random()
    return cgo.Problem(lambda x: abs(x[0] - centre), [(0, 1)])


def guess(problem, max_evals, seed):
    with open("scratch", "w") as file:
        file.write(str(seed))
    with open("scratch"), open("step.txt") as file:
        problem.fun([1 + float(file.read())])
"""


@pytest.fixture
def shop(project, monkeypatch):
    Path("conf/case").mkdir()
    Path("conf/shop.py").write_text(SHOP)
    Path("conf/problem/priced.yaml").write_text("_target_: shop.priced\nnoisy: false")
    Path("conf/problem/unseeded.yaml").write_text("_target_: shop.unseeded")
    Path("conf/case/guess.yaml").write_text("peer: shop.guess")
    Path("step.txt").write_text("0.5")
    monkeypatch.setenv("PRICE", "3")
    monkeypatch.setenv("LIMIT", "5")


@pytest.fixture
def verify(forget, store_folder, capfd):
    def command(*words, store=store_folder):
        forget()
        return main(["verify", f"--store={store}", *words]), capfd.readouterr().out

    return command


@pytest.mark.slow
def test_a_job_records_its_sweep_versions_commit_and_source(shop, run, store, store_folder):
    git = ["git", "-c", "user.name=a", "-c", "user.email=a@b.c"]
    subprocess.run([*git, "init", "-q"], check=True)
    subprocess.run([*git, "commit", "-qm", "mine", "--allow-empty", "--no-gpg-sign"], check=True)
    commit = subprocess.check_output([*git, "rev-parse", "HEAD"], text=True).strip()
    done = run("problem=priced", "case=guess", "seed=0,1", "eps_H=0.1,0.2")
    assert "[4/4] guess on priced eps_H=0.2 seed=1 stored" in done.err
    assert "warning" not in done.err
    assert run("problem=priced", "case=guess", "seed=1", "eps_H=0.2", "runs=5").status == 0
    job = store.jobs("default")[-1]
    assert job.name == "guess on priced eps_H=0.2 seed=1"
    first, second = job.environments
    assert (first["first_run"], second["first_run"], first["commit"]) == (0, 3, commit)
    used = {"python": platform.python_version(), "numpy": np.__version__, "yaml": yaml.__version__}
    assert used.items() <= first["versions"].items()
    assert job.seconds_per_run > 0 and job.processor_seconds_per_run >= 0
    assert (job.probe, list(job.files_read)) == ([1.5, 4.5, 3.5], ["step.txt"])
    (sources,) = store_folder.rglob(f"{job.run_id}/artifacts/sources.zip")
    assert zipfile.Path(sources, "shop.py").read_text() == SHOP


@pytest.mark.slow
def test_a_change_that_no_key_shows_is_refused(shop, run, store, store_folder, monkeypatch):
    words = "problem=priced", "case=guess"
    assert run(*words).status == run(*words).status == 0
    # The limit is not active, so the stored results alone could not show its change.
    monkeypatch.setenv("LIMIT", "6")
    done = run("problem=priced", "case=DE2")
    assert done.status == 2 and "constraint value 1 was 3.5, and is now 4.5" in done.err
    assert run(*words, "recheck=false").status == 0
    monkeypatch.setenv("PRICE", "4")
    (record,) = store_folder.rglob("job.json")
    older = json.loads(record.read_text()) | {"probe": []}  # as the first releases stored it
    older["environments"][0]["versions"]["numpy"] = "1.0"
    record.write_text(json.dumps(older))
    done = run(*words)
    assert "at its best point, the objective was 4.5, and is now 6" in done.err
    assert "ran with numpy 1.0 (now" in done.err
    assert run(*words, "force=true").status == 0
    assert store.jobs("default")[0].runs.f.tolist() == [6] * 3


def test_a_change_to_an_optimisers_file_is_refused(shop, run):
    words = "problem=bowl", "case=guess"
    Path("conf/shop.py").write_text(SHOP.replace("read())])", "read())] * 2)"))
    assert run(*words).status == 0
    Path("step.txt").write_text("0.25")
    done = run(*words)
    assert done.status == 2 and "step.txt has changed since the stored job guess on" in done.err


@pytest.mark.slow
def test_noise_is_no_change_but_a_random_problem_is_named(shop, run):
    for _ in range(2):
        assert run("problem=priced", "problem.noisy=true", "case=guess").status == 0
    assert "Seed its random numbers" in run("problem=unseeded", "case=guess").err


@pytest.mark.slow
def test_verify_says_which_runs_agree_and_what_changed(shop, run, verify, store_folder):
    assert run("problem=priced", "case=guess,DE2").status == 0
    before = {path: path.read_bytes() for path in store_folder.rglob("*") if path.is_file()}
    status, out = verify("--sample", "4")
    assert (status, out.count("guess on priced, run"), out.count(": agrees\n")) == (0, 2, 4)
    assert out.endswith("4 of 4 agree to the bit, in a sample from 6 runs.\n")
    Path("conf/shop.py").write_text(SHOP.replace("[1 + float", "[1.25 + float"))
    status, out = verify("--sample", "2")
    assert status == 1 and "1 of 2 agree" in out
    assert "f was 4.5, and is now 5.25. Changed since: the code of the case's own" in out
    os.remove("conf/shop.py")
    assert verify("--sample", "2")[1].count("cannot be computed") == 2
    assert all(path.read_bytes() == content for path, content in before.items())


def test_verify_computes_a_store_of_the_first_release(project, verify, repository, monkeypatch):
    shutil.unpack_archive(repository / "tests/fixtures/store-format-1.zip", "old")
    (database,) = Path("old").rglob("mlflow.db")
    study = Store(database.parent).studies()[0]
    monkeypatch.setattr("cgo.script.model.ENGINE_VERSION", 99)
    _, out = verify("--sample=1", f"--study={study}", store=database.parent)
    assert "cannot be computed" not in out and " of 1 agree to the bit" in out
    assert "the algorithm's version 1 (now 99)" in out
