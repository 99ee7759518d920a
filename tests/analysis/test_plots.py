from math import inf
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from analysis.plots import (
    box,
    canvas,
    convergence,
    effort,
    graph,
    heatmap,
    kinds,
    ranks,
    run_lengths,
    sensitivity,
    targets,
)
from analysis.statistics.significance import critical_difference
from analysis.widths import COLUMN, PAGE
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


def test_a_stuck_run_lowers_the_weibull_curve_and_leaves_its_shape():
    lengths = stats.weibull_min.ppf((np.arange(24) + 0.5) / 24, 5, scale=1000)
    assert run_lengths.fit(lengths, np.array([1e5])) == pytest.approx((5, 1000, 0.96), rel=0.05)
    early = lengths < 1000
    stopped = run_lengths.fit(lengths[early], np.full(np.sum(~early), 1000.0))
    assert stopped == pytest.approx((5, 1000, 1), rel=0.1)


def test_two_clusters_have_no_weibull_curve():
    assert run_lengths.fit(np.r_[100.0:112, 5000:5012], np.array([])) is None


def test_unsolved_runs_stay_in_the_distribution(job):
    jobs = [job("A", "p", [0] * 4, reached=[300, None, 100, None], best_known=0.0)]
    (steps,) = run_lengths.distributions(jobs).axes[0].lines
    assert steps.get_xydata().tolist() == [[0, 0], [100, 0.25], [300, 0.5], [360, 0.5]]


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
    assert panel.lines[0].get_xydata().tolist() == [[10, 10], [1000, 1000]]
    assert (panel.get_xlabel(), panel.get_xscale()) == ("N", "log")


def test_sensitivity_has_standard_errors_and_keeps_its_axis_for_the_effect(job):
    jobs = [job("A", "p", [N, N + 2], settings={"N": N}, best_known=1.0) for N in (10, 20)]
    (panel,) = sensitivity.draw(jobs, None).axes
    (bars,) = panel.collections
    assert [bar[:, 1].tolist() for bar in bars.get_segments()] == [[9, 11], [19, 21]]
    assert panel.get_ylim() == pytest.approx((9, 21), abs=1)


def test_errors_of_zero_are_drawn_as_they_are_or_at_a_marked_floor(job):
    def drawn(*errors):
        jobs = [
            job("A", "p", [error] * 2, settings={"N": N}, best_known=0.0)
            for N, error in enumerate(errors, 1)
        ]
        figure = sensitivity.draw(jobs, None)
        names = [text.get_text() for text in figure.legends[0].texts]
        return figure.axes[0].lines[0].get_ydata().tolist(), "Floor: 1e-08 or less" in names

    assert drawn(0, 1e-9) == ([0, 1e-9], False)
    assert drawn(0, 1e-3) == ([1e-8, 1e-3], True)


@pytest.mark.parametrize(("last", "marked"), [(0, True), (1e-3, False)])
def test_convergence_marks_its_floor(job, last, marked):
    store = traced(A=[[[1, 9, 0], [100, last, 0]]])
    figure = convergence.draw([job("A", "p", [last], best_known=0.0)], store)
    assert any("Floor" in text.get_text() for text in figure.legends[0].texts) == marked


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


def traced(**traces):
    """A store that has these runs for each case."""
    return SimpleNamespace(traces=lambda job: [np.array(t, float) for t in traces[job.case]])


def test_convergence_shows_the_violation_until_the_run_is_feasible(job):
    store = traced(A=[[[1, 0, 8], [10, 0, 2], [100, 5, 0]]])
    value, violation = convergence.draw([job("A", "p", [5], settings={"N": 1})], store).axes
    assert set(violation.lines[0].get_ydata()) == {8, 2}
    assert violation.lines[0].get_xdata().max() < 100 <= value.lines[0].get_xdata().min()


def test_axes_start_where_something_happens(job):
    store = traced(A=[[[1, 900, 0], [2, 899, 0], [80, 9, 0], [900, 1e-3, 0]]])
    jobs = [job("A", "p", [1e-3], reached=[900], settings={"N": 1}, best_known=0.0)]
    assert 60 < convergence.draw(jobs, store).axes[0].get_xlim()[0] < 80
    assert 10 < targets.ecdf(jobs, store).axes[0].get_xlim()[0] < 900 / 2
    assert 450 < run_lengths.distributions(jobs).axes[0].get_xlim()[0] < 900


def test_an_algorithm_keeps_its_colour_and_marker_whatever_is_drawn_beside_it(job):
    def made(case, command):
        fields = {"reached": [9, 9], "best_known": 0.0, "command": command}
        return [job(case, "p", [0, 1], settings={"N": N}, **fields) for N in (10, 20)]

    def last_style(kind, jobs, whole):
        figure = kinds.draw(kind, jobs, None, look=canvas.Look(whole=whole))
        legend = zip(figure.legends[0].texts, figure.legends[0].legend_handles, strict=True)
        line = next(line for text, line in legend if text.get_text().startswith(("C", "Mean")))
        return line.get_color(), line.get_marker()

    b, c, later = made("B", "first"), made("C", "first"), made("A", "second")
    found = {
        last_style(kind, jobs, whole)
        for kind in ("box", "solved", "sensitivity")
        for jobs, whole in [(b + c, b + c), (c, b + c), (b + c + later, b + c + later)]
    }
    assert found == {(canvas.COLOURS[1], canvas.MARKERS[1])}


def test_a_box_has_the_quartiles_of_the_feasible_errors_and_counts_the_others(job):
    runs = job("A", "p", [11, 12, 13, 14, 15, 0], violation=[0] * 5 + [1], best_known=10.0)
    (panel,) = box.draw([runs]).axes
    assert set(panel.patches[0].get_path().vertices[:, 1]) == {2, 4}
    assert panel.lines[-1].get_ydata() == [3]
    assert [text.get_text() for text in panel.child_axes[0].get_xticklabels()] == ["(1)"]


def test_a_heatmap_has_a_cell_for_each_setting_that_was_run(job):
    jobs = [
        job("A", "p", [N * T] * 3, settings={"N": N, "T": T}, best_known=0.0)
        for N, T in [(10, 100), (10, 2000), (60, 2000)]
    ]
    (panel,) = heatmap.draw(jobs, None).axes
    cells = {text.get_position(): text.get_text() for text in panel.texts}
    assert cells == {(0, 0): "1.0E+03\n+", (1, 0): "2.0E+04\n+", (1, 1): "1.2E+05"}
    assert panel.patches[0].get_xy() == (0.5, 0.5)  # the frame of the defaults, N=60 and T=2000
    (other,) = heatmap.draw(jobs, None, canvas.Look(baseline="T=100")).axes
    assert other.patches[0].get_xy() == (-0.5, -0.5)
    assert (panel.get_xlabel(), heatmap.draw(jobs, "N").axes[0].get_xlabel()) == ("T", "N")


def test_a_heatmaps_titles_do_not_run_into_each_other(job):
    jobs = [
        job("A", "G04", [1.5, N], settings={"N": N, "T": T, "case.mode": mode})
        for N in (10, 60)
        for T in (100, 200, 300)
        for mode in ("explore", "exploit")
    ]
    figure = heatmap.draw(jobs, "N", canvas.Look(width=COLUMN))
    figure.draw_without_rendering()
    left, right = (panel.title.get_window_extent() for panel in figure.axes)
    assert left.x1 < right.x0 < right.x1 < figure.bbox.x1


def test_lines_differ_without_colour():
    styles = canvas.styles(range(canvas.MOST_LINES)).values()
    assert len({(style["linestyle"], style["marker"]) for style in styles}) == canvas.MOST_LINES


@pytest.mark.parametrize("width", [COLUMN, PAGE])
@pytest.mark.parametrize("kind", ["ecdf", "ranks"])
def test_a_pdf_has_the_width_asked_for_and_no_type_3_font(job, kind, width):
    jobs = [job(case, problem, [1]) for case in "AB" for problem in "pq"]
    figure = kinds.draw(
        kind, jobs, traced(A=[[[1, 1, 0]]], B=[[[9, 1, 0]]]), look=canvas.Look(width)
    )
    assert figure.get_figwidth() * 72.27 == pytest.approx(width)
    pdf = canvas.encoded(figure, "pdf")
    assert b"/CIDFontType2" in pdf
    assert b"/Type3" not in pdf


def test_the_ecdf_by_hand(job):
    # Of 51 targets, 11 are at least 1 and 26 at least 1e-3. The dimension is 2.
    store = traced(A=[[[2, -9, 3], [3, -9, 2], [4, -9, 1], [20, 10.99, 0], [200, 10.0009, 0]]])
    jobs = [job("A", "p", [0], best_known=10.0), job("A", "q", [], not_applicable="a reason")]
    line, cross = targets.ecdf(jobs, store).axes[0].lines
    shares = np.interp([50, 400], *line.get_data())
    assert shares == pytest.approx([11 / 51 / 2, 26 / 51 / 2])
    assert cross.get_xydata().tolist() == [[500, pytest.approx(26 / 51 / 2)]]


def test_simulated_restarts_average_to_the_expected_running_time():
    lengths = np.array([[100, inf]] * 50 + [[inf, inf]])
    total = targets.restarted(lengths, np.array([700.0, 1000.0]))
    assert total[:-1].mean() == pytest.approx(1100, rel=0.05)
    assert set(total[:-1].ravel() % 1000) == {100}
    assert np.isinf(total[-1]).all()


def test_the_profiles_by_hand(job):
    # From 101 down to 1, so that the targets are 11, 1.1, 1.001 and 1.00001.
    store = traced(A=[[[3, 101, 0], [30, 10, 0], [300, 1, 0]]], B=[[[3, 50, 0], [90, 1.05, 0]]])
    axes = targets.profiles([job("A", "p", [1]), job("B", "p", [1.05])], store).axes

    def rises(panel):
        return [min(x[y == 1], default=inf) for x, y in (line.get_data() for line in panel.lines)]

    expected = [[10, 30], [1, 3], [100, 30], [10 / 3, 1], [100, inf], [1, inf]]
    assert np.array(list(map(rises, axes[:6]))) == pytest.approx(np.array(expected), rel=0.02)


def test_the_critical_difference():
    # For two columns it is the normal quantile over the root of the count of problems.
    assert critical_difference(2, 16) == pytest.approx(1.96 / 4, rel=1e-3)
    ranges = np.ptp(np.random.default_rng(0).normal(size=(50_000, 5)), axis=1)
    assert critical_difference(5, 10) == pytest.approx(np.quantile(ranges, 0.95) / 2, rel=0.01)


def test_a_bar_joins_each_longest_group():
    assert ranks.groups([1, 1.5, 1.9, 2.6, 4], 1) == [(0, 2), (2, 3)]
