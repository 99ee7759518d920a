"""`checkpoint=`, and what an exception leaves."""

import itertools
import shutil
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import cgo
from cgo.api import checkpoint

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


def rewrite(path, **changes):
    saved = checkpoint.read(path)
    checkpoint.write(path, checkpoint.Saved(saved.settings | changes, saved.history))


@pytest.mark.parametrize(
    "options",
    [{}, {"batch": 7}, {"case": "DESC-I"}, {"batch": 7, "workers": ThreadPoolExecutor(3)}],
    ids=["plain", "batch", "DESC-I", "threads"],
)
def test_a_broken_run_repeats_nothing_and_ends_the_same(run, path, options):
    whole, parts = Simulator(), [Simulator(at) for at in (1, 0, 17, 30, None)]
    expected = run(whole, checkpoint=None, **options)
    for part in parts[:-1]:
        with pytest.raises(RuntimeError):
            run(part, **options)
    np.testing.assert_equal(dict(run(parts[-1], **options)), dict(expected))
    assert sorted(x for part in parts for x in part.points) == sorted(whole.points)
    assert np.load(path)["history"].shape == (90, 6) and len(list(path.parent.iterdir())) == 1


def test_a_vectorised_run_goes_on(run):
    options = {"vectorized": True, "batch": 5, "constraints": NonlinearConstraint(np.sin, 0.1, 1)}
    with pytest.raises(RuntimeError, match="one of 5 points"):
        run(Simulator(4), **options)
    resumed, whole = Simulator(), Simulator()
    assert run(resumed, **options).fun == run(whole, checkpoint=None, **options).fun
    assert len(resumed.points) < len(whole.points)


def test_each_evaluation_is_on_disk_before_the_next_and_a_torn_row_costs_only_itself(run, path):
    copies, simulator = [], Simulator()

    def copying(x):
        copies.append(path.read_bytes())
        return simulator(x)

    expected = run(copying)
    assert len(copies[60]) - len(copies[30]) < 40 * (6 * 8 + 4)  # rows, and nothing else
    for content, kept in [(copies[50], 50), (copies[50].rstrip(b"\0")[:-9], 49)]:
        path.write_bytes(content)
        assert len(checkpoint.read(path).history) == kept
        simulator.points.clear()
        assert run(copying).fun == expected.fun and len(simulator.points) == 90 - kept


@pytest.mark.parametrize("batch", [None, 7])
def test_a_larger_budget_extends_a_run(run, path, tmp_path, batch):
    fun = Simulator()
    results = [run(fun, max_evals=9, batch=batch, seed=seed) for seed in (0, None)]
    shutil.copy(path, tmp_path / "copy")
    results += [run(fun, max_evals=budget, batch=batch, seed=None) for budget in (40, 120)]
    assert [each.nfev for each in results] == [9, 9, 40, 120] and len(fun.points) == 120
    assert results[-1].fun == pytest.approx(0.375)  # at (0.25, 0.25, 0.5)
    at_once = run(Simulator(), max_evals=120, batch=batch, seed=None, checkpoint=tmp_path / "copy")
    assert at_once.fun == results[-1].fun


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


@pytest.mark.parametrize("holder", [dict, SimpleNamespace])
def test_changed_settings_are_noticed_and_counters_are_not(run, holder):
    def posed(load, spans):
        settings, calls = holder(load=load, spans=spans, runs=0), 0

        def fun(x):
            nonlocal calls
            calls += 1
            held = settings if holder is dict else vars(settings)
            held["runs"] += 1
            return held["load"] * x @ x + held["spans"]

        return fun

    run(fun := posed(0.5, 2), max_evals=9, constraints=())
    with warnings.catch_warnings(action="error"):
        run(fun, max_evals=12, constraints=())
    with pytest.raises(ValueError, match="functions gave"):
        run(posed(0.6, 2), constraints=())
    with pytest.warns(UserWarning, match="settings's spans was 2 and is 3") as caught:
        run(posed(0.5, 3), max_evals=12, constraints=())
    assert caught[0].filename == __file__


def test_a_global_that_a_comprehension_reads_is_part_of_the_problem(run):
    scope = {"LOAD": 0.5}
    fun = eval("lambda x: sum(LOAD * each for each in x)", scope)
    run(fun, max_evals=9)
    scope["LOAD"] = 0.6
    with pytest.raises(ValueError, match="functions gave"):
        run(fun)


def test_an_edited_function_costs_one_check(run):
    expected, simulator = run(Simulator(), max_evals=20), Simulator()
    assert run(lambda x: simulator(x), max_evals=20).fun == expected.fun
    assert len(simulator.points) == 1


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
def test_a_run_that_cannot_be_replayed_keeps_every_evaluation(run, batch):
    first, second = Simulator(), Simulator(25)
    best = run(first, max_evals=30, batch=4).fun
    with pytest.warns(UserWarning, match="other steps"), pytest.raises(RuntimeError) as caught:
        run(second, batch=batch)
    assert caught.value.cgo_result.nfev == 55 and caught.value.cgo_result.fun <= best
    assert run(third := Simulator(), batch=batch).nfev == 90 and len(third.points) == 35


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
    assert len(again.points) <= 1  # to see whether it is the same function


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
options = dict(max_evals=99, seed=0, batch=4, callback=fill, checkpoint="run.npz")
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


class Settings:
    def __init__(self, load):
        self.load = load


@pytest.mark.parametrize("place", ["args", "keyword", "closure"])
def test_a_setting_is_noticed_wherever_it_is_held(run, place):
    def posed(load):
        held = Settings(load)
        return {
            "args": {"fun": lambda x, given: x @ x + given.load, "args": (held,)},
            "keyword": {"fun": lambda x, *, load=load: x @ x + load},
            "closure": {"fun": lambda x: x @ x + held.load},
        }[place]

    run(**posed(0.5), max_evals=9, constraints=())
    with pytest.raises(ValueError, match="functions gave"):
        run(**posed(100.5), constraints=())


def test_the_check_of_an_edited_function_keeps_the_lock_and_outlasts_the_time_limit(run, path):
    pytest.importorskip("fcntl")
    rng, refusals = np.random.default_rng(0), []
    probe = "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'a'), fcntl.LOCK_EX | fcntl.LOCK_NB)"

    def edited(x):
        tried = subprocess.run([sys.executable, "-c", probe, path], capture_output=True)
        refusals.append(tried.returncode)
        return x @ x + rng.normal()

    run(lambda x: x @ x + rng.normal(), max_evals=9, constraints=())
    assert run(edited, max_time=1e-6, constraints=()).nfev > 0
    assert refusals[:2] == [1, 1]
