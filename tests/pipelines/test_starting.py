"""What commands import, and the worker that starts ahead of its jobs."""

import os
import re
import subprocess
import sys

import pytest

from pipelines.running import starting

SLOW = ("mlflow", "sqlalchemy", "pandas", "matplotlib", "openpyxl", "scipy.stats", "scipy.optimize")


def imported(*words):
    """Every process's imports, so a module is listed once for each."""
    variables = {k: v for k, v in os.environ.items() if not k.startswith("KMP_")}
    variables["PYTHONPROFILEIMPORTTIME"] = "1"
    command = [sys.executable, "-m", *words]
    done = subprocess.run(command, env=variables, capture_output=True, text=True, check=True)
    return re.findall(r"^import time:.*\| +([\w.]+)$", done.stderr, re.MULTILINE)


def test_commands_import_only_what_they_use(project, store_folder):
    tiny = "case=DE2", "problem=G01", "T=5", "N=8", "runs=3", "workers=1", "--config-dir=conf"
    modules = imported("pipelines.run", *tiny, f"store={store_folder}")
    assert not [name for name in modules if name.startswith(SLOW)]
    assert modules.count("hydra") == 1
    assert modules.count("numba") == 2  # the spare was the one worker
    modules = imported("analysis", "table", "--store", store_folder)
    assert "analysis.store" in modules
    assert not [name for name in modules if name.startswith((*SLOW, "cgo.toolbox"))]


@pytest.mark.parametrize("change", [None, "variable", "setting", "path", "folder"])
def test_the_spare_serves_only_if_nothing_has_changed(change, monkeypatch, tmp_path):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    starting.start_spare()
    ((_, spare),) = starting._spares
    if change == "variable":
        monkeypatch.setenv("LICENCE", "1")
    if change == "path":
        monkeypatch.syspath_prepend(tmp_path)
    if change == "folder":
        monkeypatch.chdir(tmp_path)
    worker = starting.start({"LICENCE": "1"} if change == "setting" else {})
    assert (worker is spare, spare.poll() is None) == (not change, not change)
    starting.end(worker)
