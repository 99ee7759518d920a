"""`ask(n)`, `tell(x=)`, `batch` and warm starts."""

import copy
import heapq
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize as so
from scipy import sparse
from scipy.optimize import NonlinearConstraint

import cgo
from cgo.api import matching, run, scheduler
from pipelines.benchmark.rounds import report

BOX, LIMIT = [(-3, 3)] * 3, [(3, np.inf)]  # on x + y + z: the sphere's minimum is 3, at (1, 1, 1)


def tell(optimizer, points):
    optimizer.tell((points**2).sum(axis=1), points.sum(axis=1, keepdims=True), x=points)


def start(**options):
    return cgo.Optimizer(BOX, LIMIT, **{"max_evals": 2000, "seed": 0} | options)


@pytest.mark.parametrize("case", ["auto", "DESC-I", "CMA", "SQP"])
def test_ask_gives_new_points_whatever_is_still_out(case):
    optimizer = start(case=case, x0=[2, 2, 2])
    asked = [optimizer.ask(n) for n in (1, 7, 300)]
    tell(optimizer, asked[2][::-1])
    asked += [optimizer.ask(n) for n in (200, 1)]
    points = np.vstack(asked)
    assert [len(each) for each in asked] == [1, 7, 300, 200, 1]
    assert len(np.unique(points, axis=0)) == 509 and (abs(points) <= 3).all()
    assert points[0].tolist() == [2, 2, 2] and optimizer.result.nfev == 300


@pytest.mark.parametrize(("case", "budget"), [("auto", 200), ("DESC-I", 4000)])
def test_lost_and_late_points_stall_nothing(case, budget):
    optimizer, rng, late, told = start(case=case, max_evals=budget), np.random.default_rng(0), [], 0
    for step in range(budget):
        points = rng.permutation(optimizer.ask(10))
        late.append(points[1:2])  # the first is never told
        points = np.vstack([points[2:], *late[step - 12 : step - 11]])
        tell(optimizer, points)
        told += len(points)
        if optimizer.done:
            break
    assert optimizer.done and optimizer.result.nfev == told >= budget
    assert optimizer.result.fun == pytest.approx(3, abs=0.02)


@pytest.mark.parametrize("start", [1.0, -3.0])  # on a bound there is no other side
def test_a_descent_replaces_a_lost_difference(start):
    optimizer = cgo.Optimizer(BOX, case={"rows": {"SQP-RND": {}}}, x0=[start] * 3, seed=0)
    lost, nearby = None, []
    while len(nearby) < 4:
        points = optimizer.ask(4)
        near = np.isclose(points, start, 0, 1e-6).all(axis=1) & ((points != start).sum(axis=1) == 1)
        nearby += list(points[near] - start)
        if lost is None and near.any():
            lost = near.argmax()
            points = np.delete(points, lost, axis=0)
        optimizer.tell((points**2).sum(axis=1), x=points)
        assert optimizer.result.nfev < 60
    np.testing.assert_allclose(nearby[3], nearby[0] * (-1 if start == 1 else 0.5), rtol=1e-6)


def test_evaluations_of_uneven_length_keep_every_worker_busy():
    """The manual's recipe, on a clock of our own."""
    optimizer, rng, running, now, work = start(max_evals=400), np.random.default_rng(0), [], 0, 0
    while not optimizer.done:
        for x in optimizer.ask(8 - len(running)):
            work += (length := rng.lognormal(0, 0.7))
            heapq.heappush(running, (now + length, x.tolist()))
        now, x = heapq.heappop(running)
        tell(optimizer, np.array([x]))
    assert not running and work / (8 * now) > 0.95
    assert optimizer.result.nfev == 400 and optimizer.result.fun == pytest.approx(3)


def test_points_that_have_been_through_a_file_are_still_the_asked_ones():
    exact, printed = start(), start()
    for _ in range(6):
        tell(exact, points := exact.ask(4))
        assert np.array_equal(printed.ask(4), points)
        near = np.char.mod("%.14g", points).astype(float)
        printed.tell((points**2).sum(axis=1), points.sum(axis=1), x=near)


@pytest.mark.parametrize("rounded", [np.float32, np.vectorize(lambda x: float(f"{x:.6g}"))])
def test_descents_get_their_answers_from_rounded_points(rounded):
    optimizer, told = cgo.Optimizer([(-2, 2), (-2, 2), (0, 1 / 6)], max_evals=800, seed=1), []

    def fun(x):  # least at (1, 1, 1/6), a bound that both roundings pass
        return so.rosen(x[:2]) - x[2]

    while not optimizer.done:
        told += list(points := rounded(optimizer.ask(8)).astype(float))
        optimizer.tell([fun(x) for x in points], x=points)
    assert optimizer.result.fun == pytest.approx(-1 / 6, abs=1e-6)
    assert optimizer.result.x[:2].tolist() == min(told, key=fun)[:2].tolist()


def test_one_at_a_time_is_the_plain_search():
    plain = cgo.minimize(so.rosen, BOX, max_evals=400, seed=3)
    assert cgo.minimize(so.rosen, BOX, max_evals=400, seed=3, batch=1).fun == plain.fun


@pytest.mark.parametrize("case", ["auto", "DESC-I", "CMA"])
def test_unasked_points_warm_start_the_search(case):
    """A well that no search finds by itself."""

    def well(points):
        return np.minimum(((points - 0.7) ** 2).sum(axis=-1), 0.01)

    known, box = 0.7 + np.random.default_rng(0).uniform(-0.02, 0.02, (30, 6)), [(-1, 1)] * 6
    optimizer = cgo.Optimizer(box, case=case, max_evals=1500, seed=0)
    for x in known:
        optimizer.tell(well(x), x=x)
    assert (optimizer.result.nfev, optimizer.result.fun) == (30, well(known).min())
    while not optimizer.done:
        optimizer.tell(well(optimizer.ask()))
    assert cgo.minimize(well, box, case=case, max_evals=1500, seed=0).fun == 0.01
    if case != "CMA":  # its model moves to the points, but stays too wide for the well
        started = cgo.minimize(well, box, case=case, x0=known, max_evals=1500, seed=0)
        assert max(optimizer.result.fun, started.fun) < well(known).min() / 2


@pytest.mark.parametrize("batch", [None, 4])
def test_each_point_of_x0_is_evaluated_first_and_exactly(counted, batch):
    starts, fun = np.random.default_rng(0).uniform(-50, 50, (10, 3)), counted()
    bounds = [(None, None)] * 3  # open bounds are stretched
    result = cgo.minimize(fun, bounds, x0=starts, max_evals=10, batch=batch)
    assert np.array_equal(fun.points, starts)
    assert np.array_equal(result.x, starts[(starts**2).sum(axis=1).argmin()])


@pytest.mark.parametrize("bounds", [None, so.Bounds(-1, 1)])
@pytest.mark.parametrize(
    ("shape", "words"), [((4, 3), "4 points of 3 variables"), ((4, 1), "one flat point of 4")]
)
def test_a_matrix_as_x0_is_explained_where_no_bounds_count_the_variables(bounds, shape, words):
    with pytest.warns(UserWarning, match=words) as caught:
        cgo.minimize(np.sum, bounds, x0=np.zeros(shape), max_evals=4)
        cgo.Optimizer(bounds, x0=np.zeros(shape).tolist())
    assert [each.filename for each in caught] == [__file__] * 2


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_workers_do_not_change_a_vectorised_run_with_linear_constraints(form):
    rows = so.LinearConstraint(form(np.random.default_rng(1).normal(size=(3, 9))), 1, 2)
    options = {"batch": 4, "max_evals": 60, "seed": 0}
    results = [
        dict(cgo.minimize(lambda x: sum(abs(x - 0.3)), [(-3, 3)] * 9, rows, **options, **how))
        for how in ({"vectorized": True}, {"vectorized": True, "workers": map}, {})
    ]
    np.testing.assert_equal(results[1:], results[:1] * 2)


def test_a_start_that_is_told_is_not_asked():
    optimizer = start(x0=[[2, 2, 2], [1, 2, 3]])
    tell(optimizer, np.array([[2.0, 2, 2]]))
    assert optimizer.ask().tolist() == [[1, 2, 3]]


@pytest.mark.parametrize("case", ["auto", "DESC-I"])
def test_a_batch_gives_whole_rounds_and_one_result_for_any_workers(case):
    sizes, options = [], {"case": case, "max_evals": 100, "seed": 1, "batch": 8}

    def mapper(call, points):
        sizes.append(len(points))
        return map(call, points)

    limit = NonlinearConstraint(lambda x: x.sum(axis=0), 3, np.inf)
    with ThreadPoolExecutor(3) as threads:
        results = [
            dict(cgo.minimize(lambda x: (x**2).sum(axis=0), BOX, limit, **options, **how))
            for how in ({}, {"workers": mapper}, {"workers": threads}, {"vectorized": True})
        ]
    assert sizes == [8] * 12 + [4] and results[0]["nit"] == 13
    np.testing.assert_equal(results[1:], results[:1] * 3)
    optimizer = start(case=case, max_evals=100, seed=1)
    while not optimizer.done:
        tell(optimizer, optimizer.ask(8)[::-1])
    assert optimizer.result.fun == pytest.approx(results[0]["fun"], rel=1e-9)


def test_a_callback_and_a_time_limit_end_a_run_in_rounds(counted, monkeypatch):
    assert cgo.minimize(so.rosen, BOX, batch=5, callback=lambda r: r.nit == 3).nfev == 15
    fun = counted()
    monkeypatch.setattr("time.monotonic", lambda: len(fun.points))
    result = cgo.minimize(fun, BOX, batch=5, max_time=13)
    assert (result.nfev, result.fun) == (13, min(map(fun.function, fun.points)))


def test_rounds_evaluate_a_discrete_point_once(counted):
    fun = counted()
    result = cgo.minimize(fun, [(-2, 3)] * 3, integrality=True, batch=16, seed=0)
    assert result.fun == 0 and "whole space" in result.message
    assert len(np.unique(fun.points, axis=0)) == 216 >= len(fun.points) - 2  # two look for noise


def test_a_lost_point_does_not_stall_a_small_space():
    optimizer = cgo.Optimizer([cgo.Category(3)] * 2, seed=0)
    optimizer.ask(1)
    for _ in range(30):
        optimizer.tell((points := optimizer.ask(2)).sum(axis=1), x=points)
    assert optimizer.done


def start_on_grid(**options):
    """36 points, of which (4, 1) is the best by `gaps`."""
    return cgo.Optimizer([(0, 5)] * 2, integrality=True, **{"max_evals": 200, "seed": 0} | options)


def gaps(points):
    return ((np.reshape(points, (-1, 2)) - [4, 1]) ** 2).sum(axis=1)


@pytest.mark.parametrize("case", ["auto", "ACO"])
@pytest.mark.parametrize("slowness", [10, 1000])
def test_a_space_is_not_exhausted_while_its_best_point_is_out(case, slowness):
    optimizer, rng, running, now = start_on_grid(case=case), np.random.default_rng(0), [], 0
    while not optimizer.done:
        for x in optimizer.ask(8 - len(running)):
            length = rng.uniform(0.8, 1.2) * (1 if gaps(x) else slowness)
            heapq.heappush(running, (now + length, x.tolist()))
        now, x = heapq.heappop(running)
        optimizer.tell(gaps(x), x=x)
        assert ("every point" in optimizer.result.message) == optimizer.done
    assert optimizer.result.fun == 0 and optimizer.result.nfev < 45
    assert "Failures" not in optimizer.result.message


def test_polling_ends_no_search_and_repeats_few_points():
    optimizer = start_on_grid()
    points = np.vstack([optimizer.ask(8) for _ in range(300)])
    distinct, repeats = np.unique(points, axis=0, return_counts=True)
    assert not optimizer.done and len(distinct) == 36 and repeats.max() <= 10  # 2 ** 9 > 300
    optimizer.tell(gaps(distinct), x=distinct)
    while not optimizer.done:
        optimizer.tell(gaps(optimizer.ask()))
    assert optimizer.result.fun == 0 and "every point" in optimizer.result.message


@pytest.mark.parametrize("n", [4, None])
def test_a_lost_point_of_a_small_space_is_asked_again_even_after_a_restart(n):
    optimizer, is_lost = start_on_grid(), False
    while not optimizer.done:
        points = optimizer.ask(n if is_lost else 4)
        if not is_lost and not gaps(points).all():
            points, is_lost = points[gaps(points) > 0], True
        optimizer.tell(gaps(points), x=points)
        if not len(points):
            optimizer = copy.deepcopy(optimizer)
    assert optimizer.result.fun == 0


@pytest.mark.parametrize("size", [1, 2, 3, 4, 9])  # NumPy's loops treat -0.0 by the array's length
def test_minus_zero_is_zero(size):
    bounds, whole = [(-1, 1)] + [(-0.5, 3.5)] * size, [False] + [True] * size
    optimizer = cgo.Optimizer(bounds, integrality=whole, x0=np.eye(2, size + 1), seed=0)
    optimizer.tell(0, x=np.full(size + 1, -0.0))
    optimizer.tell(1, x=np.r_[-0.0, 1, np.full(size - 1, -0.0)])
    assert optimizer.ask().tolist() == np.eye(1, size + 1).tolist()
    points = np.vstack([optimizer.ask(), np.c_[[-0.0, 0.5, 0.7], np.zeros((3, size))]])
    optimizer.tell(points.sum(axis=1), x=points)
    assert optimizer.result.nfev == 6 and not np.signbit(optimizer.ask(50)[:, 1:]).any()


@pytest.mark.parametrize("rounded", [np.float64, np.float32])
def test_a_tell_does_not_look_at_every_point_that_is_out(monkeypatch, rounded):
    optimizer, looked_at = start(max_evals=9999), []
    points = optimizer.ask(1000).astype(rounded).astype(float)

    def counting(function):
        def counted(x):
            found = function(x)
            looked_at.append(np.size(found))
            return found

        return counted

    monkeypatch.setattr(scheduler, "point_key", counting(scheduler.point_key))
    monkeypatch.setattr(matching.np, "frombuffer", counting(np.frombuffer))
    for x in points[:200]:
        tell(optimizer, x[None])
    assert sum(looked_at) < 50 * 200 and len(optimizer.ask()) == 800


def test_reading_the_result_does_not_look_at_every_told_point(monkeypatch):
    optimizer, looked_at, excesses = start(max_evals=9999), [], run.excesses
    points = optimizer.ask(1000)
    monkeypatch.setattr(run, "excesses", lambda *given: looked_at.append(1) or excesses(*given))
    for count, x in enumerate(points[:200], 1):
        tell(optimizer, x[None])
        assert optimizer.result.nfev == count
    assert len(looked_at) < 10 * 200


@pytest.mark.parametrize("case", ["auto", "DESC-I"])
def test_rounds_do_not_hunt_for_points_that_a_space_lacks(monkeypatch, case):
    threads, start_thread = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda it: threads.append(start_thread(it)))
    result = cgo.minimize(np.sum, [(1, 1)], case=case, batch=4, max_evals=100, seed=0)
    assert (result.fun, result.nfev) == (1, 100) and len(threads) < 150  # a cycle has a thread


@pytest.mark.parametrize("restore", [copy.deepcopy, lambda o: pickle.loads(pickle.dumps(o)), None])
def test_an_optimizer_is_restored_with_its_points_out(tmp_path, restore):
    optimizer = start()
    tell(optimizer, np.ones((1, 3)) * 2)
    out = optimizer.ask(9)
    tell(optimizer, out[:2:-1])
    optimizer.save(tmp_path / "file")
    twin = restore(optimizer) if restore else cgo.Optimizer.load(tmp_path / "file")
    assert np.array_equal(twin.ask(), out[:3])
    for each in (optimizer, twin):
        tell(each, out[:3])
    assert np.array_equal(twin.ask(20), optimizer.ask(20))


def test_bad_calls_are_refused_and_lose_nothing():
    optimizer = start()
    points = optimizer.ask(2)
    for call, words in [
        (lambda: optimizer.ask(0), "n=0"),
        (lambda: optimizer.tell([1, 2], [3, 4], x=points[:, :2]), "3 numbers, or a row"),
        (lambda: optimizer.tell([1, 2], [3, 4], x=[points[0], [0, 0, 9]]), r"x\[1\]\[2\]=9"),
        (lambda: optimizer.tell([1], [3, 4], x=points), "each of the 2 points"),
        (lambda: cgo.minimize(sum, BOX, batch=0), "batch=0"),
        (lambda: cgo.minimize(sum, BOX, x0=points, max_evals=1), "the 2 points of x0"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
    optimizer.tell([1, 2], [3, 4])
    assert (optimizer.result.nfev, optimizer.result.fun) == (2, 1)


def test_rounds_shorten_the_way_on_cec2006():
    def mean(batch):
        return float(list(report(["G07"], [16], [0], batch))[-1].split("|")[2])

    assert mean(batch=True) < mean(batch=False) / 2
