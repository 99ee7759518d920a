"""Expected figures are copied from analysis/importing/data/entrants."""

from dataclasses import replace
from math import inf

import pytest

from analysis.importing import entrants, problems, published, study
from analysis.samples.grid import Label
from analysis.samples.sample import of_runs
from analysis.tables import comparison, medians
from analysis.tables.formats import latex


@pytest.fixture
def official(job):
    def make(problem, f, dimension=10, settings=None, **fields):
        given = {"N": None, "T": None, "max_evals": 20_000 * dimension} | (settings or {})
        return replace(job("auto", problem, f, settings=given, **fields), dimension=dimension)

    return make


def compared(jobs, *names):
    grid = study.grid(jobs)
    published.add_to(grid, names, jobs)
    return comparison.compare(grid, "auto")


def counts(means):
    (table,) = medians.tables(means)
    return {head[0]: cell.text for head, cell in zip(table.headings, table.footer[0], strict=True)}


def test_every_suite_is_whole():
    for suite in entrants.suites():
        cells = {(row["problem"], row["dimension"], row["algorithm"]) for row in suite.rows}
        assert len(cells) == len(suite.rows) and suite.note
        for row in suite.rows:
            assert 0 <= float(row["feasible_rate"]) <= 1 and float(row["median_violation"]) >= 0


def test_a_mean_with_infeasible_runs_decides_nothing(official):
    # On C11, HECO-DE's mean is -0.456 with 70% feasible, and UDE's -5.9956 with none.
    means = compared([official("C11", [-0.1688, -0.16881, -0.16882])])
    verdicts = {label.name: outcome.verdict for (_, label), outcome in means.outcomes.items()}
    assert (verdicts["HECO-DE (later rerun)"], verdicts["UDE"]) == ("untestable", "worse")
    assert verdicts["CAL-SHADE"] == "worse" and verdicts["LSHADE44"] == "tie"
    assert entrants.MIXED_MEANS in means.grid.notes


def test_median_runs_are_counted_against_each_entrant_and_the_best(official):
    jobs = [
        official("C01", [1e-9, 3e-9, 5.0]),  # both have 0
        official("C06", [10, 20, 30]),  # HECO-DE has 0, and UDE 76.9
        official("C11", [-0.168815] * 3),  # HECO-DE has -0.168819, and UDE is infeasible
        official("C13", [0, 0, 0], violation=[0, 1, 1]),  # both have a feasible 0
    ]
    means = compared(jobs, "heco-de", "UDE")
    assert counts(means) == {
        "Problem": "auto: better/equal/worse",
        "auto": "",
        "HECO-DE (later rerun)": "0/2/2",
        "UDE": "2/1/1",
        "Best entrant": "0/2/2",
    }
    assert "v 0.33333" in latex.render(medians.tables(means)[0])


@pytest.mark.parametrize(
    ("summed", "count"), [(30.0, "1/0/0"), (30.9999, "0/1/0"), (31.0, "0/1/0"), (32.0, "0/0/1")]
)
def test_a_violation_is_compared_as_a_mean_over_the_constraints(official, summed, count):
    # C17 has two constraints, and CL-SRDE's median run violates them by 31 in all.
    means = compared([official("C17", [1.0], dimension=30, violation=summed)])
    assert counts(means)["CL-SRDE"] == count


def test_a_looser_tolerance_wins_nothing_and_another_budget_is_noted(official):
    means = compared([official("C11", [-1, -1], settings={"eps_H": 0.1, "max_evals": 9})], "IUDE")
    assert counts(means)["IUDE"] == "0/0/0"
    assert "Not at CEC2017's budget: auto." in means.grid.notes


def test_runs_that_stopped_at_the_target_equal_all_that_reach_it(official):
    stopped = official("C01", [9e-5], settings={"stop_at_target": True}, best_known=0.0)
    assert counts(compared([stopped], "UDE"))["UDE"] == "0/1/0"


def test_only_official_instances_meet_the_entrants(official):
    users = official("C02", [0], problem_digest="a", definition="b")
    for job in (official("C01-unofficial", [0]), official("C01", [0], dimension=50), users):
        means = compared([job])
        assert list(means.grid.columns) == [Label("auto")] and not medians.tables(means)


def test_the_median_run_is_by_feasibility_first():
    run = of_runs([5, 1, 9, inf, 0], [0, 2, 0, 0, 1]).median_run
    assert (run.f, run.violation) == (0, 1)
    assert of_runs([4, 3, 2, 1]).median_run.f == 3


def test_cec2020s_rows_describe_the_built_in_problems():
    (suite,) = (suite for suite in entrants.suites() if suite.name == "CEC2020")
    assert len({row["algorithm"] for row in suite.rows}) == 8
    assert len({row["problem"] for row in suite.rows}) == 57
    for row in suite.rows:
        name = row["problem"]
        equal = [lower == upper for lower, upper in problems.shipped(name).intervals.tolist()]
        assert problems.constraints(name) == (equal.count(False), equal.count(True))
        assert problems.dimension(name) == int(row["dimension"])


def test_an_entry_for_another_version_of_a_problem_is_not_compared(official):
    # On RC28, SASS has 14614.136 with four balls, and COLSHADE 16958.202. On RC03, SASS has -142.7.
    settings = {"max_evals": 100_000}
    jobs = [
        official("RC28", [16958.2023] * 3, 10, settings),
        official("RC03", [-4529.1197] * 3, 7, settings),
    ]
    means = compared(jobs, "sass", "COLSHADE")
    found = counts(means)
    assert (found["SASS"], found["COLSHADE"], found["Best entrant"]) == ("1/0/0", "0/2/0", "0/2/0")
    assert not any("budget" in note for note in means.grid.notes)


def test_the_rerun_of_heco_de_says_so_and_answers_to_its_plain_name(store, write_job, records):
    write_job(store, "A", "C01", [1.0, 2.0], dimension=10, study="cec")
    flags = "--published HECO-DE --baseline HECO-DE --columns A heco-de --format csv --study cec"
    rows = {row["algorithm"]: row["verdict"] for row in records("table", *flags.split())}
    assert rows["HECO-DE (later rerun) CEC2017"] == "baseline"
