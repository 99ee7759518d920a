import os
import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from analysis.store import Store, tracking

pytestmark = pytest.mark.slow

if sys.platform != "linux":
    pytest.skip("uses /proc, fork and namespaces", allow_module_level=True)

TINY = ("--config-dir", "conf", "T=5", "N=8", "runs=3")


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def stalled_workers():
    return [int(path.stem) for path in Path().glob("*.pid")]


def with_own_mounts(script):
    """A command prefix that first runs `script` where nobody else sees its mounts."""
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-ec"]
    if not shutil.which("unshare") or subprocess.run([*prefix, script]).returncode:
        pytest.skip("cannot mount in a namespace")
    return [*prefix, f'{script}; exec "$@"', "sh"]


def test_killed_after_three_of_six_jobs(start, run, store, store_folder, wait_for, bits):
    sweep = ("problem=bowl", "problem.fault=null,stall", "seed=0,1,2")
    process = start(*TINY, *sweep, f"store={store_folder}", "workers=1")
    wait_for(lambda: len(store.index("default")) == 3 and stalled_workers())
    process.kill()
    process.wait()
    Path("go").touch()
    done = run(*sweep)
    assert "Skipping 3 of 6 jobs" in done.err
    assert "9/9 runs" in done.err
    run(*sweep, "study=unbroken")
    assert bits(store) == bits(store, "unbroken")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_an_endless_job(start, store, store_folder, wait_for, how):
    endless = ("problem=bowl", "problem.fault=stall", "max_evals=1e9", "workers=2")
    process = start(
        "--config-dir=conf",
        *endless,
        f"store={store_folder}",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: len(stalled_workers()) == 2)
    process.send_signal(how)
    output = process.communicate()[0]
    wait_for(lambda: not any(map(is_alive, stalled_workers())))
    if how == signal.SIGINT:
        # Python may end itself by the signal after our handler has run. A shell shows 130 for both.
        assert "Stopped." in output and process.returncode in (130, -how)
    else:
        assert process.returncode == -9
    assert "Traceback" not in output
    assert store.jobs("default") == []


def test_kills_at_random_moments_lose_nothing(start, run, store, store_folder, wait_for, bits):
    """Each kill comes soon after a first job is stored, when the command is mostly writing."""
    sweep = ("problem=G08", "seed=range(24)")
    run(*sweep, "study=unbroken")
    expected, chance, kept = bits(store, "unbroken"), random.Random(1), {}
    for _ in range(2):
        process = start(*TINY, *sweep, f"store={store_folder}", "workers=1")
        wait_for(lambda p=process, k=kept: len(store.index("default")) > len(k) or p.poll() == 0)
        time.sleep(chance.uniform(0, 0.2))
        process.kill()
        process.wait()
        found = bits(store)
        assert found.keys() >= kept.keys()
        assert found == {key: expected[key] for key in found}
        kept = found
    assert run(*sweep).status == 0
    assert bits(store) == expected


RACE = """
import sys, mlflow.store.tracking.sqlalchemy_store, numpy as np
from multiprocessing import get_context
from cgo.core.task import RunResult
from analysis.store.records import Job
from analysis.store import Store

def launch(own):
    empty = np.zeros((0, 3)), np.zeros((0, 0, 2), int)
    results = [RunResult(run, np.zeros(1), 0.0, 0.0, 9, (), *empty) for run in range(3)]
    for seed in (8, own):
        Store("new").save(Job("default", "DE2", "G01", {"seed": seed}, 1), results)

processes = [get_context("fork").Process(target=launch, args=[seed]) for seed in range(8)]
for process in processes:
    process.start()
for process in processes:
    process.join()
sys.exit(any(process.exitcode for process in processes))
"""


def test_eight_processes_race_for_a_new_store_and_for_one_job(project):
    variables = os.environ | tracking.NO_CALLS_OUT | {"XDG_CACHE_HOME": "cache"}
    subprocess.run([sys.executable, "-c", RACE], check=True, env=variables)
    store = Store("new")
    assert store.studies() == ["default"]
    jobs = store.jobs("default")
    assert sorted(job.settings["seed"] for job in jobs) == list(range(9))
    assert {tuple(job.runs.run) for job in jobs} == {(0, 1, 2)}
    assert len(list(Path("new/artifacts").iterdir())) == 9


def test_a_full_disk_stops_the_sweep_and_keeps_what_was_stored(start, run, empty_store, bits):
    Path("small").mkdir()
    size = (empty_store / "mlflow.db").stat().st_size + 300_000
    prefix = with_own_mounts(f"mount -t tmpfs -o size={size} tmpfs small")
    # The mount ends with its namespace, so the store is copied in and out.
    prefix += ["sh", "-c", 'cp "$0"/* small; "$@"; s=$?; cp -r small rescued; exit $s', empty_store]
    sweep = ("problem=G08", "seed=range(12)")
    process = start(*TINY, *sweep, "store=small", "workers=1", prefix=prefix)
    output = process.communicate()[0]
    assert process.returncode == 2
    assert "cannot write" in output.splitlines()[-1]
    assert "Traceback" not in output
    store = Store("rescued")
    assert 0 < len(store.jobs("default")) < 12
    run(*sweep, "store=rescued")
    run(*sweep, "store=rescued", "study=unbroken")
    assert bits(store) == bits(store, "unbroken")


def test_a_read_only_install_home_and_store(start, store, store_folder, repository, write_job):
    write_job(store, "DE2", "G01", [1.25, 1.25])
    Path("home").mkdir()
    places = f"'{repository}' '{store_folder}' home"
    prefix = with_own_mounts(f'for p in {places}; do mount --bind -o ro "$p" "$p"; done')
    home = {k: v for k, v in os.environ.items() if k not in ("XDG_CACHE_HOME", "NUMBA_CACHE_DIR")}
    home["HOME"] = str(Path("home").resolve())
    process = start(*TINY, "case=PS", "problem=G08", "workers=1", prefix=prefix, env=home)
    output = process.communicate()[0]
    assert process.returncode == 0, output
    assert output.count("Compiling") == 1
    assert len(Store("outputs").jobs("default")) == 1
    table = [*prefix, sys.executable, "-m", "analysis", "table", "--store", store_folder]
    assert "1.25" in subprocess.run(table, capture_output=True, text=True, check=True).stdout
