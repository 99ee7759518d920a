"""Evaluations that hang or crash, and executors."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor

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
            child = subprocess.Popen(["sleep", "600"], start_new_session=True)
            (tmp_path / "child.pid").write_text(str(child.pid))
            subprocess.run(["sh", "-c", "sleep 600 & echo $! > orphan.pid"], cwd=tmp_path)
            child.wait()
        if x[0] == -0.9:
            in_own_group = "set -m; sleep 600 & echo $! > job.pid"
            subprocess.run(["bash", "-c", in_own_group], cwd=tmp_path)
            os._exit(3)
        return x @ x

    options = {"x0": STARTS, "max_evals": 5, "checkpoint": tmp_path / "run.npz"}
    result = cgo.minimize(simulate, BOX, workers=workers, timeout=3, **options)
    assert (result.nfev, result.x.tolist()) == (5, [0.2, 0])
    assert "1 of the evaluations timed out" in result.message and "worker" in result.message
    history = np.load(tmp_path / "run.npz")["history"]
    assert sorted(history[np.isnan(history[:, 2]), 0]) == [-0.9, 0.9]
    pids = [int((tmp_path / f"{name}.pid").read_text()) for name in ("child", "orphan", "job")]
    wait_for(lambda: all(map(has_ended, pids)))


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


class LikeDask(Executor):
    """Its futures never say that they run, so `cancel` succeeds and drops their results."""

    def __init__(self, threads):
        self.threads = threads

    def submit(self, call, *args):
        def work():
            outcome = call(*args)
            if not future.cancelled():
                future.set_result(outcome)

        future = Future()
        self.threads.submit(work)
        return future


@pytest.mark.parametrize("wrap", [LikeDask, lambda threads: threads], ids=["Dask", "threads"])
def test_running_evaluations_are_recorded_after_an_exception(tmp_path, wrap):
    together = threading.Barrier(5, timeout=60)

    def simulate(x):
        together.wait()
        if x[0] == 0.9:
            raise RuntimeError
        time.sleep(0.1)
        return x @ x

    options = {"x0": STARTS, "batch": 5, "checkpoint": tmp_path / "run.npz"}
    with ThreadPoolExecutor(5) as threads, pytest.raises(RuntimeError) as caught:
        cgo.minimize(simulate, BOX, workers=wrap(threads), **options)
    assert len(np.load(tmp_path / "run.npz")["history"]) == caught.value.cgo_result.nfev == 4


def test_running_evaluations_are_awaited_at_the_time_limit_and_no_other_starts(
    counted, monkeypatch
):
    together, now = threading.Barrier(2, timeout=60), [0]

    def simulate(x):
        together.wait()
        now[0] = 99
        time.sleep(0.1 * (x[0] == 0.9))
        return x @ x

    monkeypatch.setattr("time.monotonic", lambda: now[0])
    monkeypatch.setattr("time.time", lambda: 1000 + now[0])
    with ThreadPoolExecutor(2) as threads:
        options = {"x0": STARTS, "batch": 5, "max_time": 50, "workers": LikeDask(threads)}
        result = cgo.minimize(fun := counted(simulate), BOX, **options)
    assert result.nfev == len(fun.points) == 2


def test_a_worker_whose_clock_is_ahead_still_evaluates(monkeypatch):
    here = threading.current_thread()
    monkeypatch.setattr("time.time", lambda: 1e6 * (threading.current_thread() is not here))
    with ThreadPoolExecutor(2) as threads:
        result = cgo.minimize(np.sum, BOX, workers=threads, batch=4, max_evals=8, max_time=999)
    assert result.nfev == 8


def search_with_workers(workers):
    result = cgo.minimize(lambda x: x @ x, BOX, workers=workers, batch=2, max_evals=6, seed=0)
    return result.fun, multiprocessing.current_process().daemon


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork")
def test_workers_inside_a_multiprocessing_pool():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(search_with_workers, [2]) == (search_with_workers(1)[0], True)


def test_no_point_starts_in_a_lazy_map_after_the_time_limit():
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
        os.system(f"sleep 600 & touch $!.pid {os.getpid()}.pid")
        time.sleep(600)
    return x @ x

import signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits none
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
        wait_for(lambda: process.poll() is not None or len(list(tmp_path.glob("*.pid"))) == 2)
        with pytest.raises(ValueError, match="in use by another run"):
            cgo.minimize(sum, [(-1, 1)], checkpoint=tmp_path / "run.npz")
        process.send_signal(how)
        wait_for(lambda: all(has_ended(int(each.stem)) for each in tmp_path.glob("*.pid")))
        assert process.communicate()[0] == ("0.25\n" if how == signal.SIGINT else "")
    assert cgo.Optimizer.load(tmp_path / "run.npz").result.nfev == 1


ON_DASK = """
import os, tempfile, time
import cgo
import dask
from dask.distributed import Client

def simulate(x):
    if x[0] == 0.9:
        os._exit(1)
    return x @ x

def slow_or_failing(x):
    time.sleep(1 if x[0] == 0.5 else 0)
    return 1 / float(x[0])

options = dict(bounds=[(-1, 1)] * 2, x0=[[0.9, 0], [0.5, 0.5]], max_evals=40, seed=0, batch=4)
dask.config.set({"distributed.scheduler.allowed-failures": 0})
with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
    result = cgo.minimize(simulate, workers=client.get_executor(), **options)
    same = cgo.minimize(simulate, workers=client.get_executor(), **options | {"x0": [0.5, 0.5]})
    with tempfile.TemporaryDirectory() as folder:
        how = dict(workers=client.get_executor(), checkpoint=f"{folder}/run.npz", batch=2)
        try:
            cgo.minimize(slow_or_failing, [(0, 1)], x0=[[0.5], [0]], **how)
        except ZeroDivisionError:
            assert cgo.Optimizer.load(how["checkpoint"]).result.fun == 2
    how = dict(workers=client.get_executor(), batch=2, max_time=0.5)
    assert cgo.minimize(slow_or_failing, [(0, 1)], x0=[[0.5], [0.25]], **how).fun == 2
assert result.success and result.nfev == 40 and "worker process" in result.message, result
assert same.x.tolist() == cgo.minimize(simulate, **options | {"x0": [0.5, 0.5]}).x.tolist()
"""


@pytest.mark.server
def test_dask_where_there_is_only_loopback(isolated):
    assert subprocess.run([*isolated, sys.executable, "-c", ON_DASK]).returncode == 0
