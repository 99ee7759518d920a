"""What a run returns is feasible, and about as good as the near misses that it has evaluated."""

import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cgo
from cgo.core.slopes import slopes_from
from cgo.script.loading import CONF, read_yaml

AUTO = read_yaml(CONF / "case" / "auto.yaml")
# Descents on differences stay outside for longest.
DIFFERENCES = AUTO | {"rows": AUTO["rows"] | {"MODEL": {"weight": 0}}}
FEW_STEPS = 8


def sizes(n, rng):
    count = rng.integers(1, 2 * n)
    loads, prices = rng.random((count, n)) ** 3, rng.uniform(0.5, 2, n)
    loads *= 3 / loads.sum(axis=1, keepdims=True)
    return lambda x: (prices @ x, loads @ (1 / x) - 1), (0.1, 60), np.full(n, rng.uniform(5, 30))


def ellipsoid(n, rng):
    slope, axes, centre = rng.normal(size=n), 10 ** rng.uniform(0, 1.5, n), rng.uniform(-1, 1, n)
    slope *= 2 / np.linalg.norm(slope)
    return lambda x: (3 + slope @ (x - centre), [axes @ (x - centre) ** 2 - 1]), (-5, 5), centre


def balls(n, rng):
    centres, aim = rng.normal(0, 0.6 / n**0.5, (5, n)), rng.normal(size=n)
    aim *= 3 / np.linalg.norm(aim)
    return lambda x: ((x - aim) @ (x - aim), x @ x - 2 * centres @ x - 1), (-4, 4), np.zeros(n)


class Convex:
    """A seeded problem with a feasible start. `seen` has each point's (f, violation)."""

    def __init__(self, family, n, seed):
        self.simulate, ends, x0 = family(n, np.random.default_rng(seed))
        limits = [(None, 0)] * len(self.simulate(x0)[1])
        self.options = {"bounds": [ends] * n, "constraints": limits, "x0": x0, "seed": seed}
        self.seen = []

    def __call__(self, x):
        f, constraints = self.simulate(x)
        self.seen.append((f, max(constraints)))
        return f, constraints

    def worst_end(self, batch=None):
        """The first number of evaluations at which the search without restoration falls short."""
        n = len(self.options["x0"])

        def falls_short(result):
            return result.nfev > n + (batch or 0) and not self.holds_for(result, n)

        options = self.options | {"max_evals": 40 * (n + 1), "batch": batch}
        end = cgo.minimize(
            self, case=DIFFERENCES | {"restore": None}, callback=falls_short, **options
        ).nfev
        self.seen.clear()
        assert end < options["max_evals"], "choose a harder problem"
        return end

    def holds_for(self, result, last):
        """Whether the result is within 1% of each near miss before the `last` evaluations."""
        lowest = min(f for f, violation in self.seen[: -last or None] if violation <= 1e-3)
        f, constraints = self.simulate(result.x)
        return result.success and max(constraints) <= 0 and f <= lowest + 0.01 * abs(lowest)


problems = st.builds(
    Convex,
    st.sampled_from([sizes, ellipsoid, balls]),
    st.sampled_from([2, 3, 5, 8, 16, 25]),
    st.integers(0, 10**6),
)
stages = st.floats(3, 16)  # in n + 1 evaluations: from the first steps to the end of a descent


def examples(count):
    return settings(max_examples=count, derandomize=True, database=None, deadline=None)


@examples(16)
@given(problems, stages)
def test_wherever_the_budget_ends(problem, stage):
    n = len(problem.options["x0"])
    result = cgo.minimize(problem, max_evals=int(stage * (n + 1)), **problem.options)
    assert problem.holds_for(result, n)


@examples(12)
@given(problems, stages, st.sampled_from([2, 4, 16]))
def test_in_rounds(problem, stage, batch):
    n = len(problem.options["x0"])
    budget = int(stage * (n + 1)) + batch
    result = cgo.minimize(problem, max_evals=budget, batch=batch, **problem.options)
    assert problem.holds_for(result, n)


@examples(8)
@given(problems, stages, st.sampled_from([None, 1, 3]))
def test_by_ask_and_tell(problem, stage, count):
    n = len(problem.options["x0"])
    optimizer = cgo.Optimizer(max_evals=int(stage * (n + 1)), **problem.options)
    while not optimizer.done:
        optimizer.tell(*zip(*map(problem, optimizer.ask(count)), strict=True))
    assert problem.holds_for(optimizer.result, n)


@examples(8)
@given(problems, stages, st.booleans())
def test_when_a_callback_or_the_clock_ends_the_run(problem, stage, by_clock):
    n = len(problem.options["x0"])
    end = stage * (n + 1) + FEW_STEPS
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(time, "monotonic", lambda: float(len(problem.seen)))  # a second a point
        stop = {"max_time": end} if by_clock else {"callback": lambda result: result.nfev >= end}
        result = cgo.minimize(problem, **stop, **problem.options)
    assert problem.holds_for(result, max(n, FEW_STEPS))


@pytest.mark.parametrize("ending", ["budget", "rounds", "ask and tell", "callback"])
@pytest.mark.parametrize(("family", "n", "seed"), [(sizes, 25, 1), (sizes, 16, 2), (balls, 16, 1)])
def test_where_the_search_would_fall_short_without_restoration(family, n, seed, ending):
    problem, batch = Convex(family, n, seed), 4 if ending == "rounds" else None
    end = problem.worst_end(batch)
    if ending == "ask and tell":
        optimizer = cgo.Optimizer(max_evals=end, case=DIFFERENCES, **problem.options)
        while not optimizer.done:
            optimizer.tell(*zip(*map(problem, optimizer.ask()), strict=True))
        result = optimizer.result
    else:
        stop = {"callback": lambda r: r.nfev >= end} if ending == "callback" else {"max_evals": end}
        result = cgo.minimize(problem, case=DIFFERENCES, batch=batch, **stop, **problem.options)
    assert problem.holds_for(result, n)


def harmonic(n, **options):
    """The least sum of x where the mean of k / x_k is at most 1, from a start far inside."""
    w = np.arange(1.0, n + 1)
    options = {"x0": [30] * n, "seed": 0} | options
    result = cgo.minimize(
        lambda x: (x.sum(), [(w / x).mean()]), [(0.1, 100)] * n, [(None, 1)], **options
    )
    return result, np.sqrt(w).sum() ** 2 / n  # by Cauchy and Schwarz


def test_without_restoration_the_message_names_the_near_miss():
    plain, least = harmonic(16, max_evals=300, case=DIFFERENCES | {"restore": None})
    assert (
        plain.fun > 1.05 * least
        and f"A near miss is much better: f = {least:.0f}"[:-1] in plain.message
    )
    restored, _ = harmonic(16, max_evals=300, case=DIFFERENCES)
    assert restored.fun < 1.01 * least and "near miss" not in restored.message


def test_a_large_problem_becomes_feasible_from_an_infeasible_start():
    problem = Convex(sizes, 124, 3)
    problem.options["x0"] = np.ones(124)
    assert problem.holds_for(
        cgo.minimize(problem, case=DIFFERENCES, max_evals=2500, **problem.options), 124
    )


def test_each_extension_of_a_checkpoint_ends_restored_and_replays(tmp_path, recwarn):
    results = [
        harmonic(16, max_evals=budget, checkpoint=tmp_path / "run.npz")[0]
        for budget in (200, 206, 250, 250)
    ]
    assert not recwarn and not any("near miss" in each.message for each in results)
    assert results[0].fun > results[2].fun == results[3].fun


def test_differences_taken_some_way_off_give_their_slopes_beside_the_secant():
    """x @ x about (1, 2), from forward differences at (1.1, 2), where its slopes are (2.2, 4)."""
    offsets = np.array([[0.1, 0], [0.1 + 1e-8, 0], [0.1, 1e-8]])
    changes = ((np.array([1, 2]) + offsets) ** 2).sum(axis=1, keepdims=True) - 5
    along, across = slopes_from(offsets, changes)[0]
    assert 2.1 <= along <= 2.2 and across == pytest.approx(4, abs=0.06)
