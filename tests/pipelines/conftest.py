import importlib
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from pipelines.run import main

TOYS = """
import os
import time
from pathlib import Path

import cgo


def bowl(centre=1.0, fault=None, note=None):
    def f(x):
        if fault == "raise":
            raise RuntimeError(f"no licence for {centre}")
        if fault == "crash":
            os._exit(9)
        if fault == "stall" and not Path("go").exists():
            Path(f"{os.getpid()}.pid").touch()
            time.sleep(0.05)
        if note:
            with open(note, "a") as file:
                file.write(f"{os.getpid()} {os.environ['OPENBLAS_NUM_THREADS']}\\n")
        return float(((x - centre) ** 2).sum())

    return cgo.Problem(f, [(-5, 5)] * 2)
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A user's working folder, with `problem=bowl` under `--config-dir conf`."""
    folder = tmp_path / "project"
    (folder / "conf/problem").mkdir(parents=True)
    (folder / "toys.py").write_text(TOYS)
    (folder / "conf/problem/bowl.yaml").write_text(
        "_target_: toys.bowl\ncentre: 1.0\nfault: null\nnote: null\n"
    )
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", [str(folder), *sys.path])
    yield folder
    forget_modules(folder)


@pytest.fixture
def forget(project):
    """Call it to have the project's modules imported anew."""
    return lambda: forget_modules(project)


def forget_modules(folder):
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(folder)):
            del sys.modules[name]
    for cache in list(folder.rglob("__pycache__")):  # Python misses edits within one second
        shutil.rmtree(cache)
    importlib.invalidate_caches()


@pytest.fixture
def run(forget, store_folder, capfd):
    """The command in this process, tiny unless told otherwise, as if started afresh each time."""

    def launch(*arguments):
        forget()
        tiny = [f"store={store_folder}", "workers=1", "T=5", "N=8", "runs=3"]
        status = main(["--config-dir", "conf", *tiny, *arguments])
        out, err = capfd.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return launch


@pytest.fixture
def start(project):
    """The real command, in a process of its own."""
    started = []

    def popen(*arguments, prefix=(), **options):
        command = [*prefix, sys.executable, "-m", "pipelines.run", *map(str, arguments)]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True} | options
        started.append(subprocess.Popen(command, **options))
        return started[-1]

    yield popen
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture(scope="session")
def bits():
    """Everything that a study's runs found, by job."""

    def of(store, study="default"):
        return {
            job.key: [
                (r.run, r.f, r.violation, r.evaluations, r.x.tobytes(), r.trace.tobytes())
                for r in store.results(job)
            ]
            for job in store.jobs(study)
        }

    return of


@pytest.fixture(scope="session")
def repository():
    return Path(__file__).parents[2]
