"""Slurm, through mock commands that run each task on this machine or only give it a state."""

import os
import re
import sys
from pathlib import Path

import pytest
import submitit

from pipelines.running import launchers, submitting

pytestmark = pytest.mark.slow

SBATCH = r"""#!/bin/sh
echo >> "$SLURM/count"
id=$((100 + $(wc -l < "$SLURM/count")))
last=$(sed -n 's/^#SBATCH --array=0-\([0-9]*\).*/\1/p' "$1")
cp "$1" "$SLURM/$id.sh"
[ "$id" = "$REFUSED" ] && { echo "sbatch: error: too many jobs" >&2; exit 1; }
for task in $(seq 0 "${last:-0}"); do
    name=$id${last:+_$task}
    case " $RUNNING " in
    *" $name "*)
        echo "$name|RUNNING|here" >> "$SLURM/states"
        env SLURM_JOB_ID=$id ${last:+SLURM_ARRAY_JOB_ID=$id SLURM_ARRAY_TASK_ID=$task} \
            bash "$SLURM/$id.sh" > "$SLURM/$name.log" 2>&1 & ;;
    *) echo "$name|${STATE:-TIMEOUT}|here" >> "$SLURM/states" ;;
    esac
done
echo "Submitted batch job $id"
"""
COMMANDS = {
    "sbatch": SBATCH,
    "sacct": '#!/bin/sh\necho "JobID|State|NodeList"; cat "$SLURM/states"',
    "srun": '#!/bin/sh\nshift 5; exec "$@"',
    "scancel": '#!/bin/sh\necho "$@" >> "$SLURM/cancelled"',
}
SLURM = ("hydra/launcher=slurm", "problem=G08")


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    folder = tmp_path / "slurm"
    folder.mkdir()
    for name, text in COMMANDS.items():
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    monkeypatch.setenv("SLURM", str(folder))
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    # These nodes are this machine, so they need no server. Nor need sacct be spared.
    monkeypatch.setattr(launchers, "is_remote", lambda master: False)
    monkeypatch.setattr(submitit.SlurmJob, "watcher", type(submitit.SlurmJob.watcher)(delay_s=0))
    return folder


def arrays(folder):
    return [re.findall(r"--array=([\d-]+)", f.read_text()) for f in sorted(folder.glob("*.sh"))]


def test_a_task_that_times_out_is_the_only_failure(run, slurm, store, bits, monkeypatch):
    monkeypatch.setenv("RUNNING", "101_1 101_2")
    monkeypatch.setattr(sys, "path", sys.path[1:])  # as under the cgo command
    for name in ("analysis.py", "pipelines.py"):
        Path(name).write_text("raise SystemExit('a script of my own')")
    done = run(*SLURM, "seed=0,1,2", "hydra.launcher.partition=short")
    assert done.status == 1
    (failure,) = done.err.split("1 of 3 jobs failed")[1].splitlines()[1:]
    assert re.search("seed=0: task 101_0 ended as TIMEOUT.*timeout_min", failure)
    assert "--partition=short" in (slurm / "101.sh").read_text()
    run("problem=G08", "seed=1,2", "study=here")
    assert bits(store) == bits(store, "here")
    assert "Skipping 2 of 3" in run(*SLURM, "seed=0,1,2").err
    assert arrays(slurm) == [["0-2"], []]


@pytest.mark.parametrize("limit", [["hydra.sweeper.max_batch_size=2"], []])
def test_arrays_are_split_and_one_that_is_refused_stops_no_other(run, slurm, monkeypatch, limit):
    monkeypatch.setattr(submitting, "LARGEST_ARRAY", 1000 if limit else 2)
    monkeypatch.setenv("REFUSED", "102")
    monkeypatch.setenv("STATE", "NODE_FAIL")
    listed = run(*SLURM, "seed=range(5)", *limit).err.split("5 of 5 jobs failed")[1]
    assert arrays(slurm) == [["0-1"], ["0-1"], []]
    assert (listed.count("NODE_FAIL"), listed.count("too many jobs")) == (3, 2)


def test_ctrl_c_cancels_the_tasks(run, slurm, monkeypatch):
    def interrupted(job):
        raise KeyboardInterrupt

    monkeypatch.setattr(submitit.SlurmJob, "wait", interrupted)
    assert run(*SLURM, "seed=0,1").status == 130
    assert (slurm / "cancelled").read_text().split() == ["101"]
