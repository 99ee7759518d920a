"""The `cgo` command, and working folders whose files have the names of our packages."""

import shlex
import subprocess
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest

from analysis import invocation

SCRIPT = "raise SystemExit('a script of my own')"
TINY = ("--config-dir", "conf", "problem=bowl", "T=5", "N=8", "runs=3", "workers=1")


@pytest.fixture
def cgo(tmp_path, repository):
    """The script that pip makes of the entry point."""
    project = tomllib.loads((repository / "pyproject.toml").read_text())["project"]
    module, function = project["scripts"]["cgo"].split(":")
    script = tmp_path / "cgo"
    script.write_text(f"from {module} import {function}\n{function}()")
    return [sys.executable, str(script)]


def output_of(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def hint(output):
    return shlex.split(output.split("Table:")[1].splitlines()[0], posix=sys.platform != "win32")


def test_cgo_runs_and_tables_beside_the_users_own_modules(cgo, project, store, store_folder):
    Path("analysis").mkdir()
    for name in ("analysis/__init__.py", "pipelines.py", "signal.py"):
        Path(name).write_text(SCRIPT)
    table = hint(output_of(*cgo, "run", *TINY, f"store={store_folder}"))
    assert table[:2] == [cgo[1], "table"]
    assert "bowl" in output_of(sys.executable, *table)
    assert store.jobs("default")[0].command.startswith("cgo run --config-dir")


def test_python_m_survives_an_analysis_py_and_so_does_its_hint(project, store_folder):
    Path("analysis.py").write_text(SCRIPT)
    output = output_of(sys.executable, "-m", "pipelines.run", *TINY, f"store={store_folder}")
    assert "bowl" in output_of(*hint(output))


def test_version_and_help(cgo):
    assert output_of(*cgo, "--version") == f"cgo {version('cgo')}\n"
    listed = {line.split()[0] for line in output_of(*cgo, "--help").splitlines() if line}
    assert {"run", "table", "plot", "report"} <= listed


@pytest.mark.parametrize(
    ("target", "user"),
    [
        ("analysis.bowl", ""),
        ("model.bowl", "from analysis import bowl"),
        ("model.bowl", "import analysis\nbowl = lambda: analysis.bowl()"),
    ],
)
def test_a_problem_in_the_users_analysis_py_is_refused_with_the_cure(run, project, target, user):
    Path("analysis.py").write_text(Path("toys.py").read_text())
    Path("model.py").write_text(user)
    Path("conf/problem/mine.yaml").write_text(f"_target_: {target}")
    done = run("problem=mine")
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert f"{project / 'analysis.py'} is hidden by CGO's own package analysis: rename" in done.err


def test_a_hint_names_cgo_alone_where_the_shell_finds_it(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "argv", [str(tmp_path / "cgo")])
    monkeypatch.setattr(invocation.shutil, "which", lambda name: str(tmp_path / name))
    assert invocation.command("run", "T=5") == "cgo run T=5"
