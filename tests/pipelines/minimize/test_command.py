"""`cgo minimize` with real programs."""

import csv
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from analysis.__main__ import main as analyse
from pipelines.minimize import evaluations
from pipelines.minimize.__main__ import main

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the programs are shell scripts")

CGO = [sys.executable, "-c", "from pipelines.command import main; main()"]
BOWL = "awk 'BEGIN { w = {{w}}; printf \"mass = %.17g\\nsag = %.17g\\n\", (w - 3)^2 + 1, w }'"
# It leaves a process behind in the background, notes that one's number, and hangs.
HANG = "(sleep 300 & echo $! >> $PIDS); sleep 300"


@pytest.fixture(autouse=True)
def working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PIDS", str(tmp_path / "pids"))
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))


def write_design(script, **changes):
    Path("solver").write_text(f"#!/bin/sh\necho {{{{w}}}} >> $CALLS\n{script}\n")
    Path("solver").chmod(0o755)
    usual = {"variables": "{w: [0, 10]}", "files": "solver", "command": "./solver"}
    usual |= {"minimize": "mass", "x0": "{w: 1}", "max_evals": 6, "seed": 0}
    Path("d.yaml").write_text("".join(f"{k}: {v}\n" for k, v in (usual | changes).items()))


@pytest.fixture
def minimize(capfd):
    def run(script=BOWL, **changes):
        write_design(script, **changes)
        status = main(["d.yaml"])
        out, err = capfd.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


def rows(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def lines(name):
    return Path(name).read_text().splitlines() if Path(name).exists() else []


def is_running(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_maximum_keeps_its_name_and_sign_and_a_run_resumes(minimize):
    """(w - 3)^2 + 1 is largest at the limit w = 8, where it is 26 and its slope is 10."""
    settings = {"minimize": "null", "maximize": "mass", "constraints": "{sag: [null, 8]}"}
    settings |= {"x0": "{w: 7}", "max_evals": 30}
    done = minimize(**settings)
    assert done.status == 0 and "mass = 26, against 17 at the start (+52.9%)" in done.out
    assert re.search(r"sag +8 +7 +at most 8 +binds +\+10 +\+0\.8", done.out)
    history = rows("d-results/history.csv")
    assert [float(row["w"]) for row in history] == list(map(float, lines("calls")))
    assert (len(history), history[0]["mass"], history[0]["sag"]) == (30, "17.0", "7.0")
    assert re.search(r"w = (8\.0|7\.9999)", Path("d-results/best/solver").read_text())
    assert sorted(os.listdir("d-results")) == ["best", "history.csv", "report.html"]
    assert analyse(["report", "--checkpoint", "d.npz", "--output", "again.html"]) == 0
    assert "mass = 26," in Path("again.html").read_text()

    assert "The target of 30 is not" in minimize(**settings | {"max_evals": 33, "target": 30}).out
    assert len(lines("calls")) == 30 + 1 + 3  # the best point is checked
    changed = minimize(BOWL.replace("+ 1", "+ 2"), **settings | {"max_evals": 40})
    assert changed.status == 2 and "another problem's" in changed.err
    assert len(rows("d-results/history.csv")) == 33


@pytest.mark.parametrize(
    ("script", "changes", "words"),
    [
        ("echo no licence >&2; exit 3", {"workers": 3}, "status 3\n.*\n    no licence"),
        ("echo weight = 1", {}, "gave no mass: it gave only weight\n.*\n    weight = 1"),
        (f"echo meshing; {HANG}", {"timeout": 0.5}, "timeout of 0.5 s\n.*\n    meshing"),
        ("true", {"files": "[solver, old]", "outputs": "old"}, "wrote no new old"),
        ("cat $1", {"command": "./solver old"}, "old is not listed under `files`"),
    ],
)
def test_a_failed_trial_stops_with_the_programs_words(minimize, wait_for, script, changes, words):
    Path("old").write_text("mass = 1")
    done = minimize(script, **changes)
    assert done.status == 2 and re.search(words, done.err), done.err
    assert lines("calls") == ["1.0"] and Path("d-results/trial/solver").exists()
    assert not Path("d.npz").exists()  # it would refuse the mended design
    wait_for(lambda: not any(map(is_running, lines("pids"))))


def test_later_failures_keep_their_folders_up_to_a_limit(minimize, monkeypatch):
    monkeypatch.setattr(evaluations, "MOST_KEPT", 2)
    script = f"mkdir $PIDS || {{ echo '=<b>diverged' >&2; exit 1; }}; {BOWL}"
    done = minimize(script, workers=2, constraints="{sag: [2, null]}")
    assert done.status == 1 and "missed by 1" in done.out and "5 of them failed" in done.out
    assert sorted(os.listdir("d-results/failed")) == ["1", "2"]
    failures = rows("d-results/failures.csv")
    assert [row["last words"] for row in failures] == ["'=<b>diverged"] * 5
    assert f"w = {failures[1]['w']};" in Path("d-results/failed/2/solver").read_text()
    page = Path("d-results/report.html").read_text()
    assert "ended with status 1" in page and "&lt;b&gt;diverged" in page


def test_labels_reach_the_program_as_they_are(minimize):
    labels = ["a b; touch hit", "$(touch hit)", "*", '"']
    Path("in").write_text("{{w}}\n")
    done = minimize(
        'printf "%s\\n" "$1" >> $PIDS; read line; echo mass = $line',
        variables=f"{{w: {{integer: [1, 1]}}, s: {{category: {labels}}}}}",
        files="[solver, in]",
        command="solver {{s}} < in > out",
        x0="null",
    )
    assert done.status == 0 and set(lines("pids")) == set(labels)


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_live_run_is_reported_and_a_stopped_one_leaves_no_program(minimize, wait_for, stop):
    script = f"test $(wc -l < $CALLS) != 4 || {{ {HANG}; }}; {BOWL}"
    write_design(script)
    imports = {"PYTHONPROFILEIMPORTTIME": "1"}
    with Path("log").open("w") as log:
        process = subprocess.Popen(
            [*CGO, "minimize", "d.yaml"],
            stdout=log,
            stderr=log,
            env=os.environ | imports,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    try:
        wait_for(lambda: lines("pids") or process.poll() is not None)
        assert analyse(["report", "--checkpoint", "d.npz", "--output", "live.html"]) == 0
        assert "Evaluations: 3 of 6" in Path("live.html").read_text()
        assert "in use by another run" in minimize(script).err
        assert os.listdir("d-results/running") == ["4"]
    finally:
        process.send_signal(stop)
    assert process.wait() == (130 if stop == signal.SIGINT else -stop)
    wait_for(lambda: not is_running(*lines("pids")))
    assert not re.search(r"\| +(mlflow|hydra)$|Traceback", Path("log").read_text(), re.MULTILINE)
    if stop == signal.SIGINT:
        assert len(rows("d-results/history.csv")) == 3
    else:
        assert minimize(script).status == 0 and len(lines("calls")) == 4 + 1 + 3
    assert not Path("d-results/failures.csv").exists()


@pytest.mark.slow
def test_the_tutorial_with_ngspice(repository, examples):
    if not shutil.which("ngspice"):
        (pytest.fail if os.getenv("CI") else pytest.skip)("no ngspice")
    blocks = examples(repository / "docs/tutorial-simulator.md")
    Path("amplifier.cir").write_text(dict(blocks)["spice"])
    first, second = (text.split()[1:] for language, text in blocks if language == "sh")
    assert main(first[1:]) == analyse(second) == 0

    by_hand = ["ngspice", "-b", "amplifier-results/best/amplifier.cir"]
    printed = subprocess.run(by_hand, capture_output=True, text=True, check=True).stdout
    found = {name: float(value) for name, value in re.findall(r"(?m)^(\w+) += +(\S+)", printed)}
    assert found["gain"] >= 20 and found["bandwidth"] >= 10e6 and found["headroom"] >= 3
    promised = float(re.search(r"power = ([\d.]+),", dict(blocks)["text"])[1])
    assert found["power"] == pytest.approx(promised, rel=0.1)
