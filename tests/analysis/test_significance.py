from dataclasses import replace
from math import inf, isnan, nan

import numpy as np
import pytest
from scipy import stats

from analysis.samples.sample import Optimum, Sample, of_runs, resolution
from analysis.statistics.significance import compare, friedman, holm_adjusted, ranks

RANDOM = np.random.default_rng(1)
A, B = RANDOM.normal(0, 1, 25), RANDOM.normal(1.5, 3, 30)
BOTH_TESTS = pytest.mark.parametrize("test", ["welch", "mann-whitney"])


def outcome(sample, baseline, test="welch"):
    return compare([(sample, baseline)], test)[0]


def printed(mean, **fields):
    return Sample(mean=float(mean), resolution=resolution(mean), **fields)


def ranked(values):
    return np.array([ranks([of_runs([value]) for value in row]) for row in values])


def test_p_values_are_scipys():
    a, b = of_runs(A), of_runs(B)
    assert outcome(a, b).p_value == pytest.approx(stats.ttest_ind(A, B, equal_var=False).pvalue)
    assert outcome(a, b, "mann-whitney").p_value == pytest.approx(stats.mannwhitneyu(A, B).pvalue)


def test_a_mean_without_a_deviation_gets_the_one_sample_test():
    result = outcome(printed("2.000000"), of_runs(A))
    assert result.p_value == pytest.approx(stats.ttest_1samp(A, 2.0).pvalue)
    assert result.verdict == "worse"


@BOTH_TESTS
@pytest.mark.parametrize("other", [-6961.81387558015, np.nextafter(-6961.81387558015, 0)])
def test_rounding_noise_is_a_tie(test, other):
    assert outcome(of_runs([-6961.81387558015] * 25), of_runs([other] * 30), test).verdict == "tie"


@BOTH_TESTS
@pytest.mark.parametrize("scale", [1, 1e-12, 1e12])
def test_constant_samples_differ_at_any_scale(test, scale):
    low, high = of_runs([0] * 5), of_runs([5 * scale] * 5)
    assert outcome(low, high, test).verdict == "better"
    assert outcome(high, low, test).verdict == "worse"


@BOTH_TESTS
@pytest.mark.parametrize("violation", [0, 1])
def test_one_run_is_untestable(test, violation):
    assert outcome(of_runs([-50], violation), of_runs(A), test).verdict == "untestable"


def test_failed_runs_are_counted_apart():
    sample = of_runs([1, 2, inf, nan, 0], [0, 0, 0, 0, 3])
    assert (sample.feasible, sample.failed, sample.infeasible, sample.mean) == (2, 2, 1, 1.5)


@pytest.mark.parametrize(("runs", "verdict"), [(25, "worse"), (4, "untestable")])
def test_a_few_feasible_runs_do_not_win(runs, verdict):
    seldom = of_runs([-100.0] * runs, [0, 0] + [1] * (runs - 2))
    assert outcome(seldom, of_runs(A[:runs])).verdict == verdict


def test_a_few_feasible_runs_lose_to_a_printed_mean():
    seldom = of_runs([-100.0] * 25, [0, 0] + [1] * 23)
    assert outcome(printed("1.000"), seldom).verdict == "better"


@pytest.mark.parametrize(
    ("mean", "verdict"),
    [("-6961.814", "tie"), ("-6961.8138", "tie"), ("-6961.81400", "better"), ("-6961", "tie")],
)
def test_printed_precision_is_respected(mean, verdict):
    assert outcome(printed(mean), of_runs([-6961.81387558] * 25)).verdict == verdict


@pytest.mark.parametrize(
    ("mean", "true", "verdict"),
    [
        ("-6.96E+03", -6961.81, "tie"),
        ("-6.95E+03", -6961.81, "worse"),
        ("2.4E+01", 24.306, "tie"),
        ("24.3", 24.306, "tie"),
        ("24.4", 24.306, "worse"),
        ("681", 680.63, "tie"),
        ("-0.10", -0.0958, "tie"),
        ("0.0000", 2e-5, "tie"),
        ("0", 2e-5, "better"),
    ],
)
def test_a_figure_ties_with_what_it_rounds(mean, true, verdict):
    assert outcome(printed(mean), of_runs([true] * 25)).verdict == verdict


@BOTH_TESTS
def test_rounded_runs_tie_with_what_they_round(test):
    rounded = replace(of_runs([24.3] * 9), resolution=0.05)
    assert outcome(rounded, of_runs(24.306 + A / 1000), test).verdict == "tie"
    assert outcome(of_runs(24.4 + A / 1000), rounded, test).verdict == "worse"


def test_a_short_printed_figure_is_not_vague():
    assert outcome(printed("-15"), of_runs([-14.8] * 5)).verdict == "better"


def test_a_lead_with_a_looser_tolerance_is_no_win():
    ours = Sample(runs=25, feasible=25, mean=-1.0005, std=1e-9, eps_H=1e-4)
    assert outcome(printed("-1.003367", eps_H=1e-3), ours).verdict == "untestable"
    assert outcome(printed("-0.900000", eps_H=1e-3), ours).verdict == "worse"


def test_holm_by_hand():
    adjusted = holm_adjusted(np.array([0.04, nan, 0.01, 0.03]))
    np.testing.assert_allclose(adjusted, [0.06, nan, 0.03, 0.06])


def test_holm_changes_the_verdict_and_not_the_p_value():
    pair = of_runs([1, 2, 3, 4]), of_runs([3.5, 4.5, 5.5, 6.5])
    alone, (corrected, *_) = outcome(*pair), compare([pair] * 3, holm=True)
    assert (alone.verdict, corrected.verdict) == ("better", "tie")
    assert corrected.p_value == alone.p_value


def test_ranks_put_feasibility_first_and_share_ties():
    samples = [of_runs([2, 2]), of_runs([0, 0], [0, 1]), of_runs([2 + 1e-15] * 2), of_runs([1, 1])]
    assert list(ranks(samples)) == [2.5, 4, 2.5, 1]


def test_friedman_on_many_problems_is_scipys():
    values = RANDOM.normal(size=(20, 3))
    means, p = friedman(ranked(values))
    np.testing.assert_allclose(means, stats.rankdata(values, axis=1).mean(axis=0))
    assert p == pytest.approx(stats.friedmanchisquare(*values.T).pvalue)


def test_friedman_on_few_problems_is_exact():
    # Of the 6^3 arrangements, the 6 in which all problems agree are as uneven.
    assert friedman(ranked([(1, 2, 3)] * 3))[1] == pytest.approx(6 / 216)


@pytest.mark.parametrize("shape", [(4, 3), (8, 4)])
def test_friedman_with_ties_is_a_permutation_test(shape):
    values = np.random.default_rng(2).integers(0, 4, shape) + np.arange(shape[1]) // 2
    expected = stats.permutation_test(
        tuple(stats.rankdata(values, axis=1).T),
        lambda *columns, axis: sum(column.sum(axis) ** 2 for column in columns),
        permutation_type="samples",
        alternative="greater",
        random_state=0,
    )
    _, p = friedman(ranked(values))
    assert p == pytest.approx(expected.pvalue, abs=0.01 if shape[0] > 4 else 1e-12)


def test_the_rank_sum_test_of_few_tied_runs_is_exact():
    # Two of the 20 ways to split six runs are as uneven. The normal approximation gives 0.047.
    result = outcome(of_runs([1] * 3), of_runs([2] * 3), "mann-whitney")
    assert (result.verdict, result.p_value) == ("untestable", pytest.approx(0.1))
    assert result.runs_needed == 4  # 2 of 70


@pytest.mark.parametrize(("runs", "tests", "needed"), [(6, 30, 7), (6, 23, 0), (7, 30, 0)])
def test_a_rank_test_that_cannot_reach_holms_threshold_is_untestable(runs, tests, needed):
    # Six runs a side give at least 2 / 924, which is 0.05 / 23.1. Seven give 2 / 3432.
    pair = of_runs(24 + A[:runs] / 9), of_runs(28 + A[:runs] / 9)
    found = {(o.verdict, o.runs_needed) for o in compare([pair] * tests, "mann-whitney", True)}
    assert found == {("untestable" if needed else "better", needed)}


def test_a_tie_stands_where_holms_threshold_had_come_within_reach():
    apart, alike = (of_runs(A), of_runs(A + 9)), (of_runs(A[:6]), of_runs(A[:6] + 0.01))
    assert compare([apart] * 29 + [alike], "mann-whitney", True)[-1].verdict == "tie"


@BOTH_TESTS
@pytest.mark.parametrize(("gap", "verdict"), [(9e-9, "tie"), (2e-8, "worse")])
def test_results_within_the_floor_tie(test, gap, verdict):
    low, high = (replace(of_runs(f + A * 1e-13), floor=1e-8) for f in (0.7499, 0.7499 + gap))
    assert outcome(high, low, test).verdict == verdict
    assert list(ranks([high, low])) == ([1.5, 1.5] if verdict == "tie" else [2, 1])


def test_the_rank_test_ignores_differences_below_the_floor_beside_larger_ones():
    a, b = (replace(of_runs([f] * 20 + [1 + 1e9 * f] * 3), floor=1e-8) for f in (0, 1e-9))
    assert outcome(a, b, "mann-whitney").verdict == "tie"


@pytest.mark.parametrize(("lost", "verdict", "rank"), [(1, "better", 1), (8, "worse", 2)])
def test_ranks_and_verdicts_weigh_infeasible_runs_alike(lost, verdict, rank):
    lower, baseline = of_runs(A - 9, np.arange(25) < lost), of_runs(A)
    assert (outcome(lower, baseline).verdict, ranks([lower, baseline])[0]) == (verdict, rank)


def test_cec2006_measures_by_hand():
    sample = of_runs(
        [0, 5e-5, 1, -3],
        [0, 0, 0, 1],
        evaluations_to_target=np.array([100, 300, nan, nan]),
        optimum=Optimum(0, 1e-5, 1e-4),
    )
    assert (sample.feasible_rate, sample.success_rate) == (0.75, 0.5)
    assert sample.success_performance == 400
    assert not sample.below_best_known
    assert isnan(of_runs([1, 2]).success_rate)
