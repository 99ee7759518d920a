"""Adaptive weights: the turns of the next cycle by hand arithmetic, and the shares of a run."""

import numpy as np
import pytest

import cgo
from cgo.core.task import Task
from cgo.engine.cycle import solve
from cgo.engine.facilitator import Facilitator
from cgo.engine.portfolio import Portfolio
from cgo.engine.weights import AdaptiveWeights
from cgo.script.loading import load_script


def turns(rows, adapt, *cycles):
    """Each row's expected turns among 10 agents in 2 variables, after these cycles. A cycle has
    the objective values that each row found."""
    script = load_script({"rows": rows, "adapt": adapt})
    task = Task(cgo.Problem(lambda x: x[0], [(-99, 99)] * 2), 10, max_evals=100)
    evaluator, portfolio = Facilitator(script, task, [0]).evaluator, Portfolio(script, 1, 1, 10)
    evaluator.evaluate_now(0, np.array([50, 0]))
    weights = AdaptiveWeights(
        script, script.adapt, portfolio, evaluator, 10, dict.fromkeys(script.memory), []
    )
    for cycle in cycles:
        for author, values in enumerate(cycle, 1):
            for value in values:
                evaluator.evaluate_now(0, np.array([value, 0]), author)
        weights.adapt()
    return portfolio.weights[0]


CHEAP = {"DE1": {"weight": 1}, "DE2": {"weight": 4}}
IDLE = [99]


@pytest.mark.parametrize(
    ("cycles", "expected"),
    [
        ([], [2, 8]),
        ([(IDLE * 2, IDLE * 8)], [2, 8]),
        ([(IDLE * 3, IDLE * 7)], [1, 9]),
        ([(IDLE * 3, IDLE * 7), (IDLE * 0, IDLE * 10)], [3, 7]),
        ([(IDLE * 7, IDLE * 3)], [0, 13]),
    ],
)
def test_what_a_row_got_too_much_or_too_little_is_carried_over(cycles, expected):
    assert turns(CHEAP, {"boost": 0}, *cycles) == pytest.approx(expected)


def test_a_costly_row_gets_fewer_turns_and_spare_agents_take_cheap_ones():
    # A NEWTON turn costs 10, so the shares are 5 and 0.5 turns; the other 4.5 go 10 to 1.
    expected = [5 + 4.5 * 10 / 11, 0.5 + 4.5 / 11]
    assert turns({"DE2": {}, "NEWTON": {}}, {}) == pytest.approx(expected)


@pytest.mark.parametrize(("head_start", "owed"), [(3, 3 * 2), (500, 100 / 2)])
def test_a_head_start_is_for_each_variable_and_at_most_half_the_budget(head_start, owed):
    rows = CHEAP | {"DE1": {"head_start": head_start}}
    assert turns(rows, {}) == pytest.approx([2 + owed, 8])


def test_improvements_raise_a_share_and_fade_with_the_window():
    rows, adapt = {"DE1": {}, "DE2": {}}, {"boost": 3, "window": 4}
    first = ([49, 48, 99, 99, 99], IDLE * 5)
    # The rate is 10 * 2 / (5 + 10), so the shares are 5 to 1. They also apply to the cycle past.
    share = 10 * 5 / 6
    assert turns(rows, adapt, first) == pytest.approx([share + (share - 5), 0])
    # Then 2 improvements in 5 evaluations fade to 1.5 in 3.75, and 10 evaluations join them.
    raised = 1 + 3 * 10 * 1.5 / (13.75 + 10)
    later = 10 * raised / (raised + 1)
    expected = later + (share - 5) + (later - 10)
    assert turns(rows, adapt, first, (IDLE * 10, [])) == pytest.approx([expected, 10 - expected])


def test_improvements_within_rounding_do_not_count():
    cycles = [([40, 99], IDLE * 8), ([40 - 1e-13, 99], IDLE * 8)]
    adapt = {"window": 1}
    assert (
        turns(CHEAP, adapt, *cycles) == turns(CHEAP, adapt, cycles[0], (IDLE * 2, IDLE * 8))
    ).all()


def shares(case, evaluations):
    task = Task(cgo.Problem(lambda x: x @ x, [(-1, 1)] * 8), 20, max_evals=evaluations)
    spent = solve(load_script(case), task, [0])[0].effort.sum(axis=0)[:, 0]
    return spent / spent.sum()


def test_without_a_boost_weights_are_shares_of_evaluations_however_costly_a_turn_is():
    case = {"rows": {"SQP-RND": {"weight": 1}, "RND": {"weight": 3}}, "adapt": {"boost": 0}}
    # Long enough that the last descent, of some 400 evaluations, is within the margin.
    assert shares(case, 30_000) == pytest.approx([0.25, 0.75], abs=0.03)


def test_a_row_that_makes_progress_gains_evaluations():
    rows = {"DE2": {}, "RND": {}}
    assert shares({"rows": rows}, 3000)[0] == pytest.approx(0.5, abs=0.05)
    assert shares({"rows": rows, "adapt": {}}, 3000)[0] > 0.7
