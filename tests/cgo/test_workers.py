"""Evaluations that hang or crash, and executors."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import cgo

BOX, STARTS = [(-1, 1)] * 2, [[0.5, 0], [0.9, 0.1], [-0.9, 0.1], [0.2, 0], [0.3, 0]]


def has_ended(pid):
    """A killed process may stay listed until its parent asks."""
    listed = [each for each in psutil.process_iter(["status"]) if each.pid == pid]
    return all(each.info["status"] == psutil.STATUS_ZOMBIE for each in listed)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_hang_or_a_death_fails_that_point_alone(tmp_path, wait_for, workers):
    def simulate(x):
        if x[0] == 0.9:
            child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
            (tmp_path / "pid").write_text(str(child.pid))
            child.wait()
        if x[0] == -0.9:
            os._exit(3)
        return x @ x

    options = {"x0": STARTS, "max_evals": 5, "checkpoint": tmp_path / "run.npz"}
    result = cgo.minimize(simulate, BOX, workers=workers, timeout=3, **options)
    assert (result.nfev, result.x.tolist()) == (5, [0.2, 0])
    assert "1 of the evaluations timed out" in result.message and "worker" in result.message
    history = np.load(tmp_path / "run.npz")["history"]
    assert sorted(history[np.isnan(history[:, 2]), 0]) == [-0.9, 0.9]
    wait_for(lambda: has_ended(int((tmp_path / "pid").read_text())))


@pytest.mark.parametrize("workers", [map, ThreadPoolExecutor(1)])
def test_a_timeout_frees_a_worker_that_is_not_ours(workers):
    release = threading.Event()

    def simulate(x):
        return release.wait() if x[0] == 0.9 else x @ x

    result = cgo.minimize(simulate, BOX, x0=STARTS, max_evals=5, workers=workers, timeout=2)
    release.set()
    assert (result.nfev, result.x.tolist()) == (5, [0.2, 0]) and "timed out" in result.message


def test_no_point_starts_in_an_executor_after_the_time_limit(counted):
    def slow(x):
        time.sleep(0.05)
        return x @ x

    with ThreadPoolExecutor(2) as threads:
        fun = counted(slow)
        result = cgo.minimize(fun, BOX, workers=threads, batch=900, max_time=0.01, case="DE2")
    assert 0 < result.nfev == len(fun.points) < 900


def test_nor_in_a_lazy_map():
    options = {"x0": STARTS, "batch": 5, "max_time": 1e-6}
    assert cgo.minimize(np.sum, BOX, workers=map, **options).nfev == 1


def test_unusable_workers_are_refused():
    lock = threading.Lock()
    with pytest.raises(ValueError, match="cannot be sent"):
        cgo.minimize(lambda x: lock.locked(), BOX, timeout=9)
    with pytest.raises(ValueError, match="get_executor"):
        cgo.minimize(sum, BOX, workers=object())


PROGRAM = """
import os, time
import cgo

def simulate(x):
    if x[0] == 0.9:
        open(f"{os.getpid()}.pid", "w").close()
        time.sleep(600)
    return x @ x

try:
    cgo.minimize(simulate, [(-1, 1)], x0=[[0.5], [0.9]], timeout=900, checkpoint="run.npz")
except KeyboardInterrupt as error:
    print(error.cgo_result.fun)
"""


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_its_run(tmp_path, wait_for, how):
    command = [sys.executable, "-c", PROGRAM]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as process:
        wait_for(lambda: process.poll() is not None or list(tmp_path.glob("*.pid")))
        with pytest.raises(ValueError, match="in use by another run"):
            cgo.minimize(sum, [(-1, 1)], checkpoint=tmp_path / "run.npz")
        process.send_signal(how)
        wait_for(lambda: has_ended(int(next(tmp_path.glob("*.pid")).stem)))
        assert process.communicate()[0] == ("0.25\n" if how == signal.SIGINT else "")
    assert cgo.Optimizer.load(tmp_path / "run.npz").result.nfev == 1


ON_DASK = """
import os
import cgo
import dask
from dask.distributed import Client

def simulate(x):
    if x[0] == 0.9:
        os._exit(1)
    return x @ x

options = dict(bounds=[(-1, 1)] * 2, x0=[[0.9, 0], [0.5, 0.5]], max_evals=40, seed=0, batch=4)
dask.config.set({"distributed.scheduler.allowed-failures": 0})
with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
    result = cgo.minimize(simulate, workers=client.get_executor(), **options)
    same = cgo.minimize(simulate, workers=client.get_executor(), **options | {"x0": [0.5, 0.5]})
assert result.success and result.nfev == 40 and "worker process" in result.message, result
assert same.x.tolist() == cgo.minimize(simulate, **options | {"x0": [0.5, 0.5]}).x.tolist()
"""


@pytest.mark.server
def test_dask_where_there_is_only_loopback(isolated):
    assert subprocess.run([*isolated, sys.executable, "-c", ON_DASK]).returncode == 0
