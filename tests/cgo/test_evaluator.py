"""The evaluator's counting, by hand arithmetic."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import cgo
from cgo.core.evaluator import Evaluator, Finished
from cgo.core.states import Layout
from cgo.core.task import Task
from cgo.kernels.rows import AUTHOR

INF = np.inf


def evaluator(budget=999, runs=(0,), **task):
    """The objective is x[0], and the violation is x[1] where that is positive."""
    plane = cgo.Problem(
        lambda x: x[0], [(-999, 999)] * 2, NonlinearConstraint(lambda x: x[1], -INF, 0)
    )
    return Evaluator(Task(plane, **task), runs, budget, rows=2)


def test_the_best_state_is_the_first_of_the_best_feasibility_first():
    counter = evaluator(targets=(5.0, 3.0, 2.0))
    counter.evaluate_now(0, np.array([[1, 4], [0, 5], [2, 3]]), 1)
    assert counter.best_values[0].tolist() == [2, 3]
    counter.evaluate_now(0, np.array([[5, 0], [3, -1], [3, -2], [0, 1]]), 2)
    counter.evaluate_now(0, np.array([[9, 0], [9, 0]]), 2)
    counter.evaluate_now(0, np.array([[9, 0]]), 1)
    result = counter.result(0)
    assert (result.x.tolist(), result.f, result.violation) == ([3, -1], 3, 0)
    assert counter.best_values[0].tolist() == [3, -1]
    assert result.trace.tolist() == [[1, 1, 4], [3, 2, 3], [4, 5, 0], [5, 3, 0]]
    assert result.reached == (4, 5, None)
    # The batches begin at evaluations 1, 4, 8 and 10: 10 log10 is 0, 6.02, 9.03 and 10.
    effort = {
        (b, row): result.effort[b, row].tolist() for b, row in np.argwhere(result.effort[..., 0])
    }
    assert effort == {(0, 0): [3, 2], (6, 1): [4, 2], (9, 1): [2, 0], (10, 0): [1, 0]}


def test_a_trace_keeps_the_last_improvement_of_each_step_of_2_percent():
    counter = evaluator()
    counter.evaluate_now(0, np.column_stack([-np.arange(1, 501), np.zeros(500)]))
    last = {int(np.log(spent) / np.log(1.02)): spent for spent in range(1, 501)}
    assert counter.result(0).trace.tolist() == [[spent, -spent, 0] for spent in last.values()]


@pytest.mark.parametrize("failure", [np.nan, INF, -INF])
def test_a_run_that_only_fails_reports_its_first_point(failure):
    counter = Evaluator(Task(cgo.Problem(lambda x: failure, [(0, 9)])), [0], 9)
    counter.evaluate_now(0, np.array([[4], [5]]))
    counter.evaluate_now(0, np.array([[6]]))
    result = counter.result(0)
    assert (result.x.tolist(), result.f, result.violation) == ([4], INF, INF)


def test_each_run_evaluates_its_waiting_states_within_its_own_budget():
    counter = evaluator(budget=3, runs=[7, 8, 9])
    counter.histories[0].keep(1)
    counter.evaluate_now(2, np.array([[50, 0]] * 2))
    states = counter.layout.states(np.column_stack([-np.arange(6), np.zeros(6)]))
    states.rows[:, AUTHOR] = 0
    states.f[1], states.violation[1] = 99, 0
    assert counter.evaluate(states.rows.reshape(2, 3, -1), first=1)[:, 0].tolist() == [0, -2, -3]
    assert states.f.tolist() == [0, 99, -2, -3, INF, INF]
    assert states.violation.tolist() == [0, 0, 0, 0, INF, INF]
    assert [values[0] for values in counter.best_values[1:]] == [-2, -3]
    results = [(each.run, each.evaluations, each.f) for each in counter.results()]
    assert results == [(7, 0, INF), (8, 2, -2), (9, 3, -3)]


def test_waiting_states_beyond_the_budget_fail():
    counter = evaluator(budget=1)
    states = counter.layout.states(np.zeros((5, 2)))
    states.rows[:, AUTHOR], states.f[:2] = 0, 7
    counter.evaluate(states.rows[None])
    assert states.f.tolist() == [7, 7, 0, INF, INF]


@pytest.mark.parametrize(
    ("targets", "stop", "spent"),
    [((7.0, 9.0), True, 3), ((9.0,), True, 1), ((7.0,), False, 5), ((), True, 5)],
)
def test_a_search_is_finished_at_its_first_target_or_its_budget(targets, stop, spent):
    counter = evaluator(budget=5, targets=targets, stop_at_target=stop)
    with pytest.raises(Finished):
        for f in range(9, 0, -1):
            counter.evaluate_now(0, np.array([f, 0]))
    assert counter.evaluations[0] == spent and counter.best_values[0][0] == 10 - spent


def test_an_integer_is_rounded_for_the_problem_but_not_in_memory(counted):
    fun = counted()
    counter = Evaluator(Task(cgo.Problem(fun, [(0, 9)] * 2, integrality=[1, 0])), [0], 9)
    states = counter.layout.states(np.array([[2.6, 2.6]]))
    states.rows[:, AUTHOR] = 0
    counter.evaluate(states.rows[None])
    assert fun.points[0].tolist() == counter.result(0).x.tolist() == [3, 2.6]
    assert states.x.tolist() == [[2.6, 2.6]]


def test_selected_states_keep_their_constraint_values():
    states = evaluator().evaluate_now(0, np.array([[1, 4], [0, 5], [2, 3]]))
    assert states[1].constraints.tolist() == [[5]]
    assert states[[2, 0]].constraints.tolist() == [[3], [4]]


@pytest.mark.parametrize(("dimension", "width"), [(2, 8), (3, 16)])
def test_rows_hold_variables_tags_and_quality_in_whole_cache_lines(dimension, width):
    layout = Layout(dimension, {"a": 1, "b": 2})
    assert layout.states(np.zeros((1, dimension)), a=1, b=2).rows[0, dimension:][:3].tolist() == [
        1,
        2,
        2,
    ]
    for chunk in [layout.chunk(2, size) for size in range(1, 9)]:
        assert chunk.shape[::2] == (2, width) and chunk.ctypes.data % 64 == 0
