"""The race, on costs that are cheap and whose best settings are known."""

from collections import Counter, defaultdict
from itertools import islice

import numpy as np
import pytest
from scipy import stats

from pipelines.tuning.racing import Race, ranks_of, significantly_worse
from pipelines.tuning.ranges import Choice, Interval
from pipelines.tuning.sampling import anywhere, near

RANGES = [Interval("x", 0, 1), Interval("n", 1, 1000, True, True), Choice("kind", ["a", "b", "c"])]
START = ("0.9", "500", "a")


def bowl(candidate, instance, noise):
    """Best at x=0.2, n=10, kind=c. Problems and seeds matter more than settings do."""
    x, n, kind = candidate
    distance = 9 * (float(x) - 0.2) ** 2 + (np.log10(int(n)) - 1) ** 2 + (kind != "c")
    return (10.0**instance.problem * (distance + instance.seed % 100 + 0.1 * noise),)


def raced(cost=bowl, ranges=RANGES, start=START, runs=600, seed=0, identity=lambda each: each):
    asked, rng = [], np.random.default_rng(0)

    def compute(wanted):
        asked.extend(wanted)
        return [cost(*each, rng.normal()) for each in wanted]

    return list(Race(ranges, 4, runs, seed, compute, identity).rounds(start)), asked


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_best_settings(seed):
    rounds, _ = raced(seed=seed)
    x, n, kind = rounds[-1].survivors[0]
    assert abs(float(x) - 0.2) < 0.08 and 6 <= int(n) <= 16 and kind == "c"


@pytest.mark.parametrize("runs", [12, 13, 40, 97, 600])
def test_it_keeps_to_its_runs_and_the_winner_has_met_every_instance(runs):
    rounds, asked = raced(runs=runs)
    assert len(set(asked)) == len(asked) == rounds[-1].spent <= runs
    assert asked[0][0] == START
    instances = {instance for _, instance in asked}
    assert {i for candidate, i in asked if candidate == rounds[-1].survivors[0]} == instances
    turns = Counter(instance.problem for instance in instances)
    assert len(turns) == 4 and max(turns.values()) - min(turns.values()) <= 2
    assert 0 not in {instance.seed for instance in instances}


def test_the_worse_drop_out_early():
    _, asked = raced()
    runs = Counter(candidate for candidate, _ in asked)
    assert runs[START] == min(runs.values()) == 5 and max(runs.values()) > 15


def test_a_survivor_stays_until_newcomers_have_met_its_instances():
    seen = defaultdict(int)

    def lucky_at_first(candidate, instance, noise):
        seen[candidate] += 1
        is_late = len(seen) > 20 and list(seen).index(candidate) >= 20
        return (-100.0 if is_late and seen[candidate] <= 5 else bowl(candidate, instance, 0)[0],)

    rounds, asked = raced(lucky_at_first, runs=500)
    first, second = rounds[:2]
    assert first.entrants <= 23 and second.instances > first.instances
    for survivor in first.survivors:
        assert (
            sum(candidate == survivor for candidate, _ in asked[: second.spent]) > first.instances
        )


def test_the_seed_decides_the_race():
    assert raced(runs=100) == raced(runs=100) != raced(runs=100, seed=1)


def test_a_small_space_ends_early_and_skips_invalid_and_repeated_settings():
    ranges = [Choice(key, ["0", "1"], True) for key in "ab"]
    same = {("0", "0"): None, ("0", "1"): "b alone", ("1", "1"): "b alone", ("1", "0"): "a alone"}
    rounds, asked = raced(lambda c, *_: (int(c[1]),), ranges, ("1", "1"), identity=same.get)
    assert {candidate for candidate, _ in asked} == {("1", "1"), ("1", "0")}
    assert rounds[-1].survivors == [("1", "0")] and len(asked) == 10


def test_equal_costs_keep_the_untuned_settings():
    rounds, _ = raced(lambda *_: (1.0,), runs=200)
    assert rounds[-1].survivors[0] == START


def test_conovers_comparisons_by_hand():
    # Rank sums 6, 9, 15. Friedman's statistic is 2 * 42 / 10 = 8.4, above 5.99. A sum may exceed
    # the least by t(0.975, 8) * sqrt(2 * (5 * 70 - 342) / 8) = 2.306 * 1.414 = 3.26.
    ranks = np.array([[1, 2, 3]] * 4 + [[2, 1, 3]])
    assert significantly_worse(ranks).tolist() == [False, False, True]


def test_nobody_drops_out_unless_scipys_friedman_test_is_significant():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(60):
        costs = rng.integers(4, size=(7, 4)) + np.array([0, 0, 1, 1])
        ranks = np.array([ranks_of([(cost,) for cost in row]) for row in costs])
        outcomes.add(is_significant := stats.friedmanchisquare(*costs.T).pvalue < 0.05)
        assert significantly_worse(ranks).any() == is_significant
    assert outcomes == {True, False}


def test_first_draws_cover_each_range_evenly():
    ranges = [Interval("n", 1, 3, True), Interval("rate", 1e-6, 1, is_log=True)]
    whole, rates = zip(*islice(anywhere(ranges, 30, np.random.default_rng(0)), 30), strict=True)
    assert Counter(whole) == {"1": 10, "2": 10, "3": 10}
    assert np.histogram(np.log10(np.array(rates, float)), 6, (-6, 0))[0].tolist() == [5] * 6


def test_later_draws_are_near_the_survivors_and_within_the_ranges():
    drawn = near(RANGES, [("1.0", "10", "b"), ("0.95", "12", "b")], 0.8, np.random.default_rng(0))
    xs, ns, kinds = zip(*islice(drawn, 200), strict=True)
    assert 0.7 < min(map(float, xs)) < max(map(float, xs)) <= 1
    assert 8 < np.median(np.array(ns, int)) < 14
    assert set(kinds) == {"a", "b", "c"} and kinds.count("b") > 160


def test_a_key_with_few_values_is_still_varied_at_the_end():
    ranges = [Choice("weight", ["0", "0.25", "1"], True), Interval("n", 1, 3, True)]
    drawn = list(islice(near(ranges, [("0.25", "2")], 1.0, np.random.default_rng(0)), 500))
    # A third of a normal distribution lies more than one deviation from its mean.
    assert (np.array(drawn) != ["0.25", "2"]).mean(axis=0) == pytest.approx(0.317, abs=0.06)
