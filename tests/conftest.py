import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from analysis.store import Store, tracking
from analysis.store.records import Job
from cgo.core.task import RunResult

os.environ.pop("MLFLOW_TRACKING_URI", None)
os.environ["COLUMNS"] = "180"  # text tables wrap to the terminal

# pyproject.toml leaves these out on some systems. Tests import them like any other.
NOT_EVERYWHERE = ("pygmo", "pySOT", "ray", "submitit")
IN_CI = os.environ.get("CI", "").lower() not in ("", "0", "false")


@pytest.fixture(autouse=True, scope="session")
def _one_thread_a_process():
    import scipy.linalg  # noqa: F401  # it brings a library of its own

    threadpool_limits(1, "blas")  # the other cores run tests too


def skipped_if_for_want_of_a_package(report):
    found = report.failed and re.search(
        r"No module named '(\w+)'|needs (\w+), ", str(report.longrepr)
    )
    name = found and (found[1] or found[2])
    if not IN_CI and name in NOT_EVERYWHERE and not find_spec(name):
        report.outcome, report.longrepr = "skipped", (report.fspath, 0, f"needs {name}")
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return skipped_if_for_want_of_a_package((yield))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return skipped_if_for_want_of_a_package((yield))


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    """A folder to copy, with a database and the study `default`."""
    folder = tmp_path_factory.mktemp("empty")
    Store(folder).prepare("default")
    return folder


@pytest.fixture
def store_folder(empty_store, tmp_path):
    return shutil.copytree(empty_store, tmp_path / "store")


@pytest.fixture
def store(store_folder):
    return Store(store_folder)


@pytest.fixture(scope="session")
def write_job():
    """`write_job(store, "DE2", "G01", [1.0, 2.0], violation=[0, 3], settings={"T": 50})`.

    `reached` has a (to target, to solved) pair for each run. Other keywords are Job's fields.
    """

    def write(store, case, problem, f, *, violation=0.0, reached=None, settings=None, **fields):
        usual = {"N": 60, "T": 2000, "max_evals": None, "eps_H": 1e-4, "seed": 0}
        fields = {"study": "default", "dimension": 2, "row_names": ("row",)} | fields
        job = Job(case=case, problem=problem, settings=usual | (settings or {}), **fields)
        violations = np.broadcast_to(violation, len(f))
        results = [
            RunResult(
                run=run,
                x=np.full(job.dimension, run + 0.1),
                f=f[run],
                violation=violations[run],
                evaluations=1000,
                reached=reached[run] if reached else (),
                trace=np.array([[10, f[run] + 1, 1.0], [500, f[run], violations[run]]]),
                effort=np.ones((31, len(job.row_names), 2), dtype=np.int64),
            )
            for run in range(len(f))
        ]
        return store.save(job, results)

    return write


@pytest.fixture(scope="session")
def wait_for():
    def wait(condition):
        deadline = time.monotonic() + 300  # only so that a failure ends
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)

    return wait


@pytest.fixture
def isolated():
    """The start of a command that runs the rest in namespaces of its own, with only loopback."""
    isolated = ["unshare", "--map-root-user", "--net", "--pid", "--kill-child", "--mount-proc"]
    isolated += ["sh", "-ec", 'ip link set lo up; "$@"', "sh"]
    if not shutil.which("unshare") or subprocess.run([*isolated, "true"]).returncode:
        pytest.skip("cannot make a network namespace")
    return isolated


@pytest.fixture(scope="session")
def examples():
    """A page's blocks. One that opens with a file's name is saved in the working folder instead."""

    def read(page):
        found = []
        for language, text in re.findall(
            r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S
        ):
            if named := re.match(r"# (\S+\.(py|yaml))\n", text):
                Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
                Path(named[1]).write_text(text, "utf-8")
            else:
                found.append((language, text))
        return found

    return read


@pytest.fixture(scope="session")
def free_port():
    def find():
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            return probe.getsockname()[1]

    return find


@pytest.fixture(scope="session")
def start_mlflow(free_port, wait_for):
    """`with start_mlflow(database_uri, working_folder) as uri`: a real server, on loopback."""

    def listens(port):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    @contextmanager
    def start(backend, home):
        port = free_port()
        flags = [f"--backend-store-uri={backend}", "--host=127.0.0.1", f"--port={port}"]
        lean = tracking.NO_CALLS_OUT | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
        command = [sys.executable, "-m", "mlflow", "server", *flags, "--workers=1"]
        process = subprocess.Popen(command, cwd=home, env=os.environ | lean, start_new_session=True)
        try:
            wait_for(lambda: listens(port) or process.poll() is not None)
            assert process.poll() is None
            yield f"http://127.0.0.1:{port}"
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    return start
