import gc
import json
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import cgo

BOUNDS, LIMITS = [(-2, 2), (-2, 2), (0, 5)], [(1, 1), (-np.inf, 0.2)]
OPTIONS = {"max_evals": 700, "seed": 5, "integrality": [0, 0, 1], "x0": [1, 1, 1]}


def fun(x):
    return np.nan if x[0] < -1 else x @ x


def constraints(x):
    return [x[0] + x[1], x[0]]


def drive(optimizer, rounds=10**6):
    for _ in range(rounds):
        if optimizer.done:
            break
        points = optimizer.ask()
        optimizer.tell([fun(x) for x in points], [constraints(x) for x in points])
    return optimizer


@pytest.mark.parametrize("case", ["auto", "DESC-I"])
def test_same_result_as_minimize_even_across_restarts(tmp_path, case):
    limit = NonlinearConstraint(constraints, *np.transpose(LIMITS))
    expected = cgo.minimize(fun, BOUNDS, limit, case=case, **OPTIONS)
    optimizer = cgo.Optimizer(BOUNDS, LIMITS, case=case, **OPTIONS)
    for rounds in (0, 1, 9, 10**6):
        drive(optimizer, rounds).save(tmp_path / "state")
        optimizer = cgo.Optimizer.load(tmp_path / "state")
    assert optimizer.done and optimizer.ask().shape == (0, 3)
    np.testing.assert_equal(dict(optimizer.result), dict(expected))
    assert [path.name for path in tmp_path.iterdir()] == ["state"]


def test_a_wrong_tell_loses_nothing():
    optimizer = cgo.Optimizer(BOUNDS, LIMITS, seed=0)
    points = optimizer.ask()
    for told in (
        [[1.0]],
        [np.zeros(len(points))],
        [np.zeros(len(points)), np.zeros((2, len(points)))],
    ):
        with pytest.raises(ValueError, match=f"each of the {len(points)} asked points"):
            optimizer.tell(*told)
    assert np.array_equal(optimizer.ask(), points)
    assert drive(optimizer, 1).result.nfev == len(points)


def rewritten(path, **changes):
    with np.load(path) as saved:
        settings, history = json.loads(str(saved["settings"])) | changes, saved["history"]
    np.savez(path, settings=json.dumps(settings), history=history)
    return path


def test_a_search_that_cannot_be_replayed_goes_on_from_its_best_point(tmp_path):
    path, optimizer = tmp_path / "state.npz", drive(cgo.Optimizer(BOUNDS, LIMITS, **OPTIONS), 90)
    optimizer.save(path)
    with pytest.warns(UserWarning, match="best point"):
        restored = cgo.Optimizer.load(rewritten(path, seed=6))
    assert (restored.result.fun, restored.result.nfev) == (
        optimizer.result.fun,
        optimizer.result.nfev,
    )
    drive(restored, 3).save(path)
    assert drive(cgo.Optimizer.load(path)).result.fun == drive(restored).result.fun
    assert restored.result.nfev == 700


@pytest.mark.filterwarnings("ignore:.*a new search goes on")
def test_a_file_of_format_1_opens():
    optimizer = cgo.Optimizer.load(
        Path(__file__).parents[1] / "fixtures" / "optimizer-format-1.npz"
    )
    # It was told one point, x0 = (1, 1, 1).
    assert (optimizer.result.nfev, optimizer.result.fun) == (1, 3)
    assert drive(optimizer).result.nfev == 700


def test_foreign_broken_and_newer_files_are_refused(tmp_path):
    path = tmp_path / "state.npz"
    cgo.Optimizer(BOUNDS).save(path)
    with pytest.raises(ValueError, match="format 4"):
        cgo.Optimizer.load(rewritten(path, format=4))
    whole = path.read_bytes()
    method = whole.index(b"PK\x01\x02") + 10  # of compression, in the archive's directory
    unknown_method = whole[:method] + b"\x55" + whole[method + 1 :]
    for content in (whole[:300], b"", b"\x80\x04K\x01.", unknown_method):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="written by"):
            cgo.Optimizer.load(path)


def test_an_abandoned_optimizer_ends_its_thread():
    before = set(threading.enumerate())
    optimizer = drive(cgo.Optimizer(BOUNDS, LIMITS), 3)
    (thread,) = set(threading.enumerate()) - before
    del optimizer
    gc.collect()
    thread.join(60)
    assert not thread.is_alive()
