"""Only update rules write to memory."""

import hashlib
import io
import pickle

import numpy as np
import pytest

import cgo
from cgo.core.history import History
from cgo.engine.memory import Memory
from cgo.script.loading import CONF, read_yaml

AUTO = read_yaml(CONF / "case" / "auto.yaml")
ROWS = {key: row | {"head_start": 0, "weight": 1} for key, row in AUTO["rows"].items()}
ROWS = {key: row for key, row in ROWS.items() if "least_variables" not in row}
# These rows would otherwise wait for a small budget or for noise.
FADING = {key: AUTO["heuristics"][key] | {"share": "fading"} for key in list(ROWS)[:3]}
FADING["AVERAGE"] |= {"samples": 2, "least": 20, "growth": 1}
AUTO["heuristics"] |= FADING
BOUNDS = [(-3, 4), (-3, 4), cgo.Levels([0, 1, 2]), cgo.Category(3), cgo.Permutation(4)]


def fun(x):
    return (x[0] - x[2]) ** 2 + np.cos(3 * x[1] + x[3]) + np.abs(np.diff(x[4:])) @ [1, 2, 3]


class Contents(pickle.Pickler):
    def persistent_id(self, value):  # an archive is a view of the history, which grows
        return "history" if isinstance(value, History) else None


def checksums(memory):
    sums = {}
    for key in memory.genuine:
        Contents(data := io.BytesIO()).dump(memory.chunks[key])
        sums[key] = hashlib.sha1(data.getvalue()).hexdigest()
    return sums


def test_generating_leaves_every_chunk_of_auto_unchanged(monkeypatch):
    memories, before, changed = [], {}, set()
    clear_tags, update = Memory.clear_tags, Memory.update

    def before_generating(memory):
        clear_tags(memory)
        memories.append(memory)
        before.update(checksums(memory))

    def after_generating(memory, submitters):
        changed.update(key for key, now in checksums(memory).items() if before.get(key, now) != now)
        before.clear()
        update(memory, submitters)

    monkeypatch.setattr(Memory, "clear_tags", before_generating)
    monkeypatch.setattr(Memory, "update", after_generating)
    limit = {"type": "ineq", "fun": lambda x: 4 - x[0] ** 2 - x[1] ** 2}
    cgo.minimize(fun, BOUNDS, limit, case=AUTO | {"rows": ROWS}, max_evals=1500, seed=0)
    turns = memories[0]._landscape.records[0].values()
    assert len(turns) == len(ROWS) and all(record.turns for record in turns)
    assert not changed


@pytest.mark.parametrize(
    "setting",
    [
        {"kicks": 1},
        {"hops": 1},
        {"hop_size": 1},
        {"rounds": 1},
        {"iterations": 1, "per_variable": 0},
    ],
)
def test_the_settings_of_moves_steer_it(counted, setting):
    points = []
    for given in ({}, setting):
        heuristics = AUTO["heuristics"] | {"MOVES": AUTO["heuristics"]["MOVES"] | given}
        case = AUTO | {"heuristics": heuristics, "rows": {"MOVES": {}}, "restart": None}
        cgo.minimize(noted := counted(fun), BOUNDS, case=case, max_evals=600, seed=0)
        points.append(noted.points)
    assert not np.array_equal(*points)
