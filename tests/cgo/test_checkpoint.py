"""`checkpoint=`, and what an exception leaves."""

import itertools
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import cgo
from cgo.api import checkpoint
from cgo.api.locking import open_locked

BOX, FIXTURES = [(-2, 2)] * 3, Path(__file__).parents[1] / "fixtures"
# It fails at the start, before it has shown that it has two values.
LIMIT = NonlinearConstraint(lambda x: np.nan if x[0] > 1.5 else [x[0] + x[1], x[2]], 0.5, np.inf)


class Simulator:
    def __init__(self, crash_at=None, error=RuntimeError):
        self.points, self.crash_at, self.error, self.calls = [], crash_at, error, itertools.count()

    def __call__(self, x):
        if next(self.calls) == self.crash_at:
            self.failing = x.tolist()
            raise self.error("no licence")
        self.points.append(x.tolist())
        return (x**2).sum(axis=0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.npz"


@pytest.fixture
def run(path):
    usual = {"bounds": BOX, "constraints": LIMIT, "x0": [2, 1, 1], "max_evals": 90, "seed": 0}
    return lambda fun, **options: cgo.minimize(fun, **usual | {"checkpoint": path} | options)


@pytest.fixture
def replay(run):
    """A run whose only calls are the search's own."""
    return lambda fun, **options: run(fun, recheck=False, **options)


def rewrite(path, **changes):
    saved = checkpoint.read(path)
    checkpoint.write(path, checkpoint.Saved(saved.settings | changes, saved.history))


@pytest.mark.parametrize(
    "options",
    [{}, {"batch": 7}, {"case": "DESC-I"}, {"batch": 7, "workers": ThreadPoolExecutor(3)}],
    ids=["plain", "batch", "DESC-I", "threads"],
)
def test_a_broken_run_repeats_nothing_and_ends_the_same(replay, path, options):
    whole, parts = Simulator(), [Simulator(at) for at in (1, 0, 17, 30, None)]
    expected = replay(whole, checkpoint=None, **options)
    for part in parts[:-1]:
        with pytest.raises(RuntimeError):
            replay(part, **options)
    np.testing.assert_equal(dict(replay(parts[-1], **options)), dict(expected))
    assert sorted(x for part in parts for x in part.points) == sorted(whole.points)
    assert np.load(path)["history"].shape == (90, 6) and len(list(path.parent.iterdir())) == 1


def test_a_vectorised_run_goes_on(run):
    options = {"vectorized": True, "batch": 5, "constraints": NonlinearConstraint(np.sin, 0.1, 1)}
    with pytest.raises(RuntimeError, match="one of 5 points"):
        run(Simulator(4), **options)
    resumed, whole = Simulator(), Simulator()
    assert run(resumed, **options).fun == run(whole, checkpoint=None, **options).fun
    assert len(resumed.points) < len(whole.points)


def test_each_evaluation_is_on_disk_before_the_next_and_a_torn_row_costs_only_itself(replay, path):
    copies, simulator = [], Simulator()

    def copying(x):
        copies.append(path.read_bytes())
        return simulator(x)

    expected = replay(copying)
    assert len(copies[60]) - len(copies[30]) < 40 * (6 * 8 + 4)  # rows, and nothing else
    # The room for a row is taken beforehand, so a write that is cut short leaves zeros after it.
    written = copies[50].rstrip(b"\0")
    torn = written[:-9].ljust(len(copies[50]), b"\0")
    for content, kept in [(copies[50], 50), (torn, 49), (written[:-9], 49)]:
        path.write_bytes(content)
        assert len(checkpoint.read(path).history) == kept
        simulator.points.clear()
        assert replay(copying).fun == expected.fun and len(simulator.points) == 90 - kept


@pytest.mark.parametrize("batch", [None, 7])
def test_a_larger_budget_extends_a_run(replay, path, tmp_path, batch):
    fun = Simulator()
    results = [replay(fun, max_evals=9, batch=batch, seed=seed) for seed in (0, None)]
    shutil.copy(path, tmp_path / "copy")
    results += [replay(fun, max_evals=budget, batch=batch, seed=None) for budget in (40, 120)]
    assert [each.nfev for each in results] == [9, 9, 40, 120] and len(fun.points) == 120
    assert results[-1].fun == pytest.approx(0.375)  # at (0.25, 0.25, 0.5)
    at_once = replay(
        Simulator(), max_evals=120, batch=batch, seed=None, checkpoint=tmp_path / "copy"
    )
    assert at_once.fun == pytest.approx(results[-1].fun, rel=1e-12)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bounds": [(-2, 3)] * 3}, "another problem's, with bounds"),
        ({"integrality": True}, "integrality"),
        ({"constraints": ()}, "constraints"),
        ({"constraints": NonlinearConstraint(LIMIT.fun, 0, np.inf)}, "constraints"),
        ({"constraints": NonlinearConstraint(lambda x: x[:2] + 9, 0.5, np.inf)}, "functions gave"),
        ({"fun": lambda x: x @ x + 1e-3}, "functions gave"),
        ({"seed": 1}, "another search's, with seed=0"),
        ({"case": "DE2"}, "case='auto'"),
        ({"x0": None}, "x0"),
        ({"max_evals": 5}, "at least the 20 evaluations"),
    ],
)
def test_another_runs_file_is_refused_and_kept(run, path, change, words):
    run(Simulator(), max_evals=20, x0=[1, 1, 1])
    content = path.read_bytes()
    with pytest.raises(ValueError, match=words):
        run(**{"fun": Simulator(), "x0": [1, 1, 1]} | change)
    assert path.read_bytes() == content


def test_other_args_or_numbers_make_another_problem(run):
    def shifted(by):
        return lambda x, scale: scale * x @ x + by

    run(shifted(0.5), args=(2,), max_evals=9, constraints=())
    for by, scale in [(0.5, 3), (0.6, 2)]:
        with pytest.raises(ValueError, match="functions gave"):
            run(shifted(by), args=(scale,), constraints=())


def bowl(x):
    return (x - 0.3) @ (x - 0.3) + 1


@pytest.mark.parametrize(
    "options", [{}, {"batch": 4, "workers": map}, {"max_time": 1e-6}, {"constraints": ()}], ids=str
)
def test_a_resumed_run_evaluates_its_best_point_once_more(run, counted, options):
    timeless = {key: value for key, value in options.items() if key != "max_time"}
    first, fun = run(bowl, max_evals=20, **timeless), counted(bowl)
    again = run(fun, max_evals=20, **options)
    assert np.array_equal(fun.points, [first.x])
    np.testing.assert_equal((again.fun, again.nfev), (first.fun, 20))
    run(fun, max_evals=20, recheck=False, **options)
    assert len(fun.points) == 1


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_change_in_a_file_that_the_function_reads_is_refused(run, path, tmp_path, vectorized):
    def fun(x):
        return ((x - float((tmp_path / "load").read_text())) ** 2).sum(axis=0)

    options = {"max_evals": 20, "constraints": (), "vectorized": vectorized}
    (tmp_path / "load").write_text("1")
    old, content = run(fun, **options), path.read_bytes()
    (tmp_path / "load").write_text("1.001")
    with pytest.raises(ValueError, match=r"functions gave .* recheck=False") as caught:
        run(fun, **options)
    assert path.read_bytes() == content and not hasattr(caught.value, "cgo_result")
    assert run(fun, recheck=False, **options).fun == old.fun
    with pytest.raises(ValueError, match="recheck='no'"):
        run(fun, recheck="no", **options)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (lambda x: (x - 0.5) @ (x - 0.5), lambda x: 2 * (x - 0.5) @ (x - 0.5)),  # near 0 at best
        (lambda x: x @ [1, 2, 3], lambda x: x @ [1, -2, 3]),  # at x = 0
        (lambda x: np.floor(9 * bowl(x) - 9), lambda x: 2 * np.floor(9 * bowl(x) - 9)),  # f = 0
        (bowl, lambda x: bowl(x) + (bowl(x) < 1.0001)),  # only near the best point
        (bowl, lambda x: np.nan if bowl(x) < 1.0001 else bowl(x)),
        (lambda x: 1e-30 * bowl(x), lambda x: 2e-30 * bowl(x)),
    ],
)
def test_a_change_shows_although_it_spares_the_best_point_or_all_others(run, old, new):
    options = {"bounds": [(0, 2)] * 3, "constraints": (), "max_evals": 60}
    run(old, **options)
    run(old, **options)
    with pytest.raises(ValueError, match="functions gave"):
        run(new, **options)


def test_a_returned_point_is_confirmed_even_if_it_is_not_the_files_best(run):
    options = {"constraints": (), "x0": [[2, 1, 1], [1, 1, 1], [0.3] * 3], "batch": 1}
    run(bowl, max_evals=3, **options)
    with pytest.raises(ValueError, match="functions gave"):
        run(lambda x: bowl(x) + (x[0] == 2), callback=lambda result: True, **options)


def test_another_machines_rounding_is_no_change(run):
    def gap(x):
        return (x - 0.5) @ (x - 0.5)

    best = run(gap, constraints=(), max_evals=60).fun
    assert best < 1e-15
    assert run(lambda x: gap(x) * (1 + 1e-14) + 1e-15, constraints=(), max_evals=60).fun == best


def test_noise_is_no_change_but_hides_no_large_one(run):
    rng, options = np.random.default_rng(0), {"case": "DE2", "max_evals": 60}
    run(lambda x: bowl(x) + rng.normal(), **options)
    for _ in range(5):
        assert run(lambda x: bowl(x) + rng.normal(), **options).nfev == 60
    with pytest.raises(ValueError, match="functions gave"):
        run(lambda x: bowl(x) + rng.normal() + 50, **options)
    moved = NonlinearConstraint(lambda x: np.add(LIMIT.fun(x), 1e-3), 0.5, np.inf)
    with pytest.raises(ValueError, match="functions gave"):
        run(lambda x: bowl(x) + rng.normal(), constraints=moved, **options)


@pytest.mark.parametrize("failure", [np.nan, np.inf, 1e12])
def test_a_passing_failure_is_no_change(run, failure):
    expected, failures = run(bowl, max_evals=20), iter([failure] * 2)
    result = run(lambda x: next(failures, bowl(x)), max_evals=20)
    np.testing.assert_equal(dict(result), dict(expected))


def test_a_file_of_failures_resumes_and_says_when_they_are_mended(run):
    broken = NonlinearConstraint(lambda x: np.nan, 0.5, np.inf)
    assert [run(bowl, constraints=broken, max_evals=n).nfev for n in (5, 9)] == [5, 9]
    mended = NonlinearConstraint(lambda x: x[:2], 0.5, np.inf)
    with pytest.warns(UserWarning, match="all its 9 evaluations failed") as caught:
        assert run(bowl, constraints=mended, max_evals=30).success
    assert caught[0].filename == __file__


def test_an_exception_in_the_recheck_has_the_recorded_best(run, path):
    best, content = run(Simulator(), max_evals=20), path.read_bytes()
    with pytest.raises(RuntimeError) as caught:
        run(Simulator(0))
    assert (caught.value.cgo_result.fun, caught.value.cgo_result.nfev) == (best.fun, 20)
    assert path.read_bytes() == content


def test_a_function_that_is_mended_where_it_failed_is_the_same_problem(run):
    best = run(Simulator(), max_evals=20).fun
    mended = NonlinearConstraint(lambda x: [x[0] + x[1], x[2]], 0.5, np.inf)
    assert run(Simulator(), constraints=mended).fun <= best


def test_a_file_that_is_no_checkpoint_is_left_alone(run, path, tmp_path):
    path.write_text("my notes")
    for given, words in [(path, "written by"), (tmp_path / "no" / "such", "cannot be opened")]:
        with pytest.raises(ValueError, match=words):
            run(Simulator(0), checkpoint=given)
    assert path.read_text() == "my notes"


@pytest.mark.parametrize("batch", [None, 6])
def test_a_run_that_cannot_be_replayed_keeps_every_evaluation(replay, batch):
    first, second = Simulator(), Simulator(25)
    best = replay(first, max_evals=30, batch=4).fun
    with pytest.warns(UserWarning, match="other steps"), pytest.raises(RuntimeError) as caught:
        replay(second, batch=batch)
    assert caught.value.cgo_result.nfev == 55 and caught.value.cgo_result.fun <= best
    assert replay(third := Simulator(), batch=batch).nfev == 90 and len(third.points) == 35


def test_points_that_were_evaluated_twice_count_twice_in_a_new_search(replay, path):
    replay(Simulator(), max_evals=30, x0=np.ones((6, 3)))
    with pytest.warns(UserWarning, match="other steps"):
        assert replay(second := Simulator(), x0=np.ones((6, 3)), batch=4).nfev == 90
    assert len(second.points) == 60 and cgo.Optimizer.load(path).result.nfev == 90


def test_a_changed_shipped_case_goes_on_with_its_old_script(run, path):
    expected = run(Simulator(), case="DE2", checkpoint=None)
    with pytest.raises(RuntimeError):
        run(Simulator(40), case="DE2")
    rewrite(path, case="DE1")
    assert run(Simulator(), case="DE1").fun == expected.fun


@pytest.mark.filterwarnings("error")
def test_optimizer_and_minimize_open_each_others_files(run, path):
    options = {"x0": [1, 1, 1], "constraints": NonlinearConstraint(lambda x: x[:2], 0.5, np.inf)}
    expected = run(Simulator(), batch=4, max_evals=30, **options)
    optimizer = cgo.Optimizer.load(path)
    assert optimizer.done and optimizer.result.fun == expected.fun
    optimizer.save(path)
    assert run(again := Simulator(), batch=4, max_evals=30, **options).fun == expected.fun
    assert len(again.points) == 1  # to see whether it is the same function


@pytest.mark.filterwarnings("ignore:.*a new search goes on")
@pytest.mark.parametrize("name", ["optimizer-format-2.npz", "checkpoint-format-2.npz"])
def test_files_of_format_2_open(name):
    """Each has the sphere at (1, 1, 1) and (0, 1, 1). The checkpoint's run was then killed."""
    result = cgo.Optimizer.load(FIXTURES / name).result
    assert (result.nfev, result.fun, result.x.tolist()) == (2, 2, [0, 1, 1])


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
@pytest.mark.parametrize("options", [{}, {"batch": 7}, {"case": "DESC-I"}, {"workers": map}])
def test_an_exception_has_the_best_so_far(error, options):
    simulator = Simulator(11, error)
    with pytest.raises(error) as caught:
        cgo.minimize(simulator, BOX, seed=0, **options)
    result, (note,) = caught.value.cgo_result, caught.value.__notes__
    best = min(simulator.points, key=np.linalg.norm)
    assert (result.nfev, result.x.tolist(), result.success) == (11, best, True)
    assert f"at x = {simulator.failing}." in note and note.endswith(f"{best}.")


def test_an_exception_before_any_value_or_in_a_callback():
    with pytest.raises(RuntimeError) as caught:
        cgo.minimize(Simulator(0), BOX)
    assert (caught.value.cgo_result.nfev, caught.value.cgo_result.success) == (0, False)
    with pytest.raises(ZeroDivisionError) as caught:
        cgo.minimize(Simulator(), BOX, batch=3, callback=lambda result: 1 / 0)
    assert caught.value.cgo_result.nfev == 3


PROGRAM = """
import os, resource, sys
import cgo

def simulate(x):
    os.write(1, b"call\\n")
    if next(calls) == 40 and sys.argv[1] == "kill":
        os.kill(os.getpid(), 9)
    return x @ x + x[0]

def fill(result):
    if sys.argv[1] == "full":
        resource.setrlimit(resource.RLIMIT_FSIZE, [os.path.getsize("run.npz") + 500] * 2)
        sys.argv[1] = ""

calls = iter(range(999))
options = dict(max_evals=99, seed=0, batch=4, callback=fill, recheck=False, checkpoint="run.npz")
print(cgo.minimize(simulate, [(-1, 2)] * 3, **options).x.tolist())
"""


@pytest.mark.slow
def test_a_full_disk_and_a_kill(tmp_path):
    ends = [
        subprocess.run(
            [sys.executable, "-c", PROGRAM, fault], cwd=tmp_path, capture_output=True, text=True
        )
        for fault in ("full", "kill", "none")
    ]
    assert [each.returncode for each in ends] == [1, -9, 0] and "cgo_result" in ends[0].stderr
    assert sum(each.stdout.count("call") for each in ends) == 99 + 1  # and the one that was killed
    expected = cgo.minimize(lambda x: x @ x + x[0], [(-1, 2)] * 3, max_evals=99, seed=0, batch=4)
    assert ends[2].stdout.endswith(f"{expected.x.tolist()}\n")


def is_in_use(path):
    try:
        cgo.minimize(sum, [(0, 1)], checkpoint=path)  # if it is free, it is another problem's
    except ValueError as error:
        return "in use by another run" in str(error)


def test_the_file_stays_locked_when_it_is_copied_or_rechecked(run, path, tmp_path):
    pytest.importorskip("fcntl")
    in_use = []

    def copying(x):
        shutil.copy(path, tmp_path / "copy")
        in_use.append(is_in_use(path))
        return bowl(x)

    for budget in (4, 6):  # the file is also rewritten when the constraint shows its size
        run(copying, max_evals=budget)
    assert in_use == [True] * 7 and not is_in_use(path)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_neither_frees_nor_keeps_the_lock(path):
    (started, start), (ended, end) = os.pipe(), os.pipe()
    file = open_locked(path)
    if not (child := os.fork()):
        os.write(start, b"x")
        os._exit(len(os.read(ended, 1)))
    os.read(started, 1)
    second = open_locked(path)
    file.close()
    third = open_locked(path)
    os.write(end, b"x")
    os.waitpid(child, 0)
    assert second is None and third is not None
    third.close()


def test_a_file_that_is_taken_away_is_reported_and_written_again(run, path, monkeypatch):
    monkeypatch.setattr("cgo.api.recording._SYNC_SECONDS", -1)

    def removing(result):
        path.unlink(missing_ok=True)

    with pytest.warns(UserWarning, match="was removed or replaced"):
        run(bowl, max_evals=8, batch=2, callback=removing, constraints=())
    assert len(np.load(path)["history"]) == 8


def test_the_drafts_of_killed_runs_are_removed(run, tmp_path):
    path, alive = tmp_path / "run[1].npz", os.getppid()
    others = {f"{path.name}.notes.part", f"{path.name}.2.npz.77.part", "run1.npz.77.part"}
    for name in [*others, f"{path.name}.99999999.part", f"{path.name}.{alive}.part"]:
        (tmp_path / name).touch()
    cgo.Optimizer(BOX).save(path)  # it has no lock, so another process may be saving too
    assert set(os.listdir(tmp_path)) == {*others, path.name, f"{path.name}.{alive}.part"}
    path.unlink()
    run(bowl, max_evals=3, checkpoint=path)
    assert set(os.listdir(tmp_path)) == {*others, path.name}
