from math import inf

import numpy as np
import pytest
from scipy import stats

from analysis.plots import canvas, convergence, effort, graph, run_lengths, sensitivity
from cgo.errors import InputError
from cgo.script.loading import load_script


@pytest.mark.parametrize("shape", [0.7, 3, 80])
def test_the_censored_weibull_fit_is_scipys(shape):
    lengths = stats.weibull_min.rvs(shape, size=200, random_state=0)
    solved, censored = lengths[lengths < 1], np.ones(np.sum(lengths >= 1))
    data = stats.CensoredData(uncensored=solved, right=censored)
    expected, _, scale = stats.weibull_min.fit(data, floc=0)
    fit = run_lengths.weibull(1e5 * solved, 1e5 * censored)
    assert fit == pytest.approx((expected, 1e5 * scale), rel=1e-3)


def test_too_few_solved_runs_have_no_fit():
    assert run_lengths.weibull(np.array([5.0, 5.0]), np.array([9.0])) is None


def test_unsolved_runs_stay_in_the_distribution(job):
    jobs = [job("A", "p", [0] * 4, reached=[300, None, 100, None], best_known=0.0)]
    steps, _ = run_lengths.distributions(jobs).axes[0].lines
    assert steps.get_xydata().tolist() == [[0, 0], [100, 0.25], [300, 0.5], [1000, 0.5]]


def test_each_problem_counts_once_in_the_solved_share(job):
    jobs = [
        job("A", "p", [0] * 4, reached=[10] * 4, best_known=0.0),
        job("A", "q", [0] * 2, reached=[20, None], best_known=0.0),
        job("A", "unknown", [0]),
    ]
    (line,) = run_lengths.solved_share(jobs).axes[0].lines
    assert line.get_xydata()[-3:].tolist() == [[10, 0.5], [20, 0.75], [1000, 0.75]]
    with pytest.raises(InputError, match="known optimum"):
        run_lengths.solved_share(jobs[2:])


def test_an_infeasible_run_is_the_worst_in_the_quartiles():
    traces = [np.array([[1, -9, 2], [start, start, 0]]) for start in (10, 20, 30)]
    found = convergence.quartiles(traces, np.array([5, 20, 30]))
    assert found.tolist() == [[inf, 10, 10], [inf, 20, 20], [inf, inf, 30]]


def test_effort_shares_by_hand():
    short = np.array([[[3, 1], [1, 0]]])
    long = np.array([[[0, 0], [2, 3]], [[5, 0], [5, 0]]])
    assert effort.shares([short, long]).tolist() == [
        [[0.5, 0.25], [0.5, 0.75]],
        [[0.5, 0], [0.5, 0]],
    ]


def test_a_sensitivity_curve_is_the_error_against_the_swept_setting(job):
    jobs = [job("A", "p", [N, N + 2], settings={"N": N}, best_known=1.0) for N in (1000, 10)]
    (panel,) = sensitivity.draw(jobs, None).axes
    assert panel.lines[-1].get_xydata().tolist() == [[10, 10], [1000, 1000]]
    assert (panel.get_xlabel(), panel.get_xscale()) == ("N", "log")


def test_the_graph_has_an_arrow_for_each_memory_row():
    (panel,) = graph.draw({"DESC-I": load_script("DESC-I").describe()}).axes
    arrows = {
        (text.anncoords.get_text().split()[0], text.xycoords.get_text().split()[0])
        for text in panel.texts
        if hasattr(text, "xycoords")
    }
    assert arrows == {("x_C", "x_R"), ("x_C", "x_P"), ("x_R", "X_GR"), ("x_P", "X_DP")}


@pytest.mark.parametrize(
    ("format", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_a_name_is_never_read_as_a_formula(job, format, start):
    jobs = [job(r"$\nonsense$", "$^$", [0], reached=[10], best_known=0.0)]
    assert canvas.encoded(run_lengths.distributions(jobs), format).startswith(start)
