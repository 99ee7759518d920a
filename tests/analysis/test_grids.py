import re
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from analysis.importing import columns, study
from analysis.samples import pooling
from analysis.statistics import variance
from analysis.tables import comparison, grids
from analysis.tables.display import Display
from analysis.tables.formats import html, latex, text
from analysis.widths import COLUMN
from cgo.errors import InputError
from pipelines.running.summary import summary_text

RRE, RTU = "facilitator.C_RRE", "facilitator.C_RTU"


@pytest.fixture
def sweep(job):
    """A job for each combination, whose runs are `results(*values)`, unless that is None."""

    def make(levels, results=lambda *values: [1, 2], problems="p", case="DESC-I", **fields):
        return [
            job(case, problem, f, settings=dict(zip(levels, values, strict=True)), **fields)
            for problem in problems
            for values in product(*levels.values())
            if (f := results(*values))
        ]

    return make


def means(jobs, by=None):
    return comparison.table(comparison.compare(study.grid(jobs, by)))


def texts(rows):
    return [[cell.text for cell in row] for row in rows]


def test_a_grid_has_rows_and_columns_by_factor(sweep):
    def results(rre, rtu):
        return None if (rre, rtu) == (1, 0.25) else [rre + rtu] * 2

    table = means(sweep({RRE: (1, 10), RTU: (0.25, 0.5, 0.75)}, results))
    assert [name for (name,) in table.headings] == [
        *("Problem", "C_RRE", "C_RTU=0.25", "C_RTU=0.5", "C_RTU=0.75")
    ]
    assert texts(table.rows) == [
        ["p", "1", "", "1.500000", "1.750000"],
        ["p", "10", "10.25000", "10.50000", "10.75000"],
    ]
    assert [cell.marks for cell in table.rows[1][2:]] == ["+", "", "-"]
    assert texts(table.footer)[-1] == ["Win/tie/loss", "10", "1/0/0", "baseline", "0/0/1"]
    assert "C_RRE=10 C_RTU=0.5 (the default)" in table.underlined
    assert "facilitator" not in text.render(table)


@pytest.mark.parametrize(
    ("case", "levels", "baseline"),
    [
        ("DESC-I", {RRE: (1, 100), RTU: (0.25, 0.5)}, f"{RRE}=1 {RTU}=0.5"),
        ("DESC-I", {RRE: (1, 30, 1000), RTU: (0.1, 0.6, 0.9)}, f"{RRE}=30 {RTU}=0.6"),
        ("DE1", {"heuristics.DE1.C_CR": (0.05, 0.1, 0.9)}, "heuristics.DE1.C_CR=0.1"),
        ("mine", {"N": (20, 60), RRE: (1, 10)}, f"N=60 {RRE}=10"),
        ("DE2", {"facilitator.watch": ("A", "X_DP")}, "facilitator.watch=X_DP"),
        ("mine", {"case.step": ("big", "small")}, "case.step=big"),
    ],
)
def test_the_baseline_is_nearest_to_the_defaults(sweep, case, levels, baseline):
    assert str(study.grid(sweep(levels, case=case)).baseline(None)) == f"{case} {baseline}"


def test_a_baseline_that_is_not_the_default_says_so(sweep):
    table = means(sweep({"heuristics.DE2.C_F": (0.1, 0.6, 0.9)}, case="DE2"))
    assert "baseline, DE2 C_F=0.6 (nearest the default)," in table.underlined


def test_three_factors_shares_are_one_block_in_a_column(sweep):
    levels = {"N": (20, 40), "heuristics.DE2.C_F": (0.3, 0.6), "heuristics.DE2.C_CR": (0.1, 0.8)}
    (table,) = grids.variance_tables(study.grid(sweep(levels, lambda *v: [sum(v), 1], case="DE2")))
    assert latex.render(table, width=COLUMN).count(r"\begin{tabular}") == 1


def test_a_setting_may_be_named_as_it_is_shown(sweep):
    grid = study.grid(sweep({RRE: (1, 10), RTU: (0.25, 0.5)}))
    assert grid.baseline("C_RRE=1 C_RTU=0.25").details == (f"{RRE}=1", f"{RTU}=0.25")


def test_settings_that_vary_one_at_a_time_are_no_grid(sweep):
    def results(*values):
        return [1, 2] if sum(v != 1 for v in values) <= 1 else None

    table = means(sweep(dict.fromkeys(("case.a", "case.b", "case.c"), (1, 2, 3)), results))
    assert (len(table.rows), len(table.headings)) == (1, 8)


def test_a_sensitivity_table_is_one_block_in_a_column(sweep):
    levels = {RRE: (1, 10, 100, 1000, 10000)}
    jobs = sweep(
        levels, lambda rre: [5126.4981, 5126.4981 + rre / 1e4], "pqrs", best_known=5126.4981
    )
    for by in (None, RRE):
        written = latex.render(means(jobs, by), width=COLUMN)
        assert (written.count(r"\begin{table}"), written.count(r"\toprule")) == (1, 1)
        assert r"\fontsize{6}" not in written
        assert "{$C_{RRE}$}" in written
        assert "Problem & 1 & 10 & 100 & 1000 & 10000" in written


@pytest.mark.parametrize("problems", range(8, 26, 3))
def test_no_float_has_notes_alone_and_each_names_its_first_problem(sweep, problems):
    jobs = sweep({RRE: (1, 10), RTU: (0.25, 0.5)}, problems=[f"p{i}" for i in range(problems)])
    for each in latex.render(means(jobs), width=COLUMN).split(r"\begin{table}")[1:]:
        assert re.search(r"\\midrule\np\d+ &", each)


def test_the_problem_and_the_baseline_are_held_in_view(sweep):
    page = html.render(means(sweep({RRE: (1, 10, 100)})))
    assert re.search(r'class="held"[^>]*>p<', page)
    assert re.findall(r'<th[^>]*class="baseline"[^>]*>([^<]*)', page) == ["C_RRE=10"]


def test_shares_of_the_variance_by_hand():
    # Effects of ±3 and ±2, an interaction of ±1 and runs at ±1: squares of 9, 4, 1 and 1.
    cells = list(product((-1, 1), repeat=2))
    samples = [3 * a + 2 * b + a * b + np.array([-1.0, 1.0]) for a, b in cells]
    assert variance.shares(cells, samples) == pytest.approx(np.array([9, 4, 1, 1]) / 15)
    samples[0] = np.tile(samples[0], 5)
    assert variance.shares(cells, samples) == pytest.approx(np.array([9, 4, 1, 1]) / 15)


def test_a_missing_cell_credits_no_factor_with_anothers_effect():
    cells = list(product("ab", "xyz"))[1:]
    shares = variance.shares(cells, [np.array([float(first == "a")]) for first, _ in cells])
    assert shares[0] > 0.5
    assert shares[1:] == pytest.approx(0, abs=1e-12)


def test_a_factor_that_only_costs_feasibility_has_its_share(job):
    jobs = [
        job("A", "p", [5, 5], violation=c, settings={"case.a": a, "case.b": b, "case.c": c})
        for a, b, c in product((0, 1), repeat=3)
    ]
    (table,) = grids.variance_tables(study.grid(jobs))
    assert texts(table.rows) == [["p", "0.0%", "0.0%", "100.0%", "0.0%", "0.0%"]]


def test_the_summary_of_a_grid_has_a_column_for_each_factor(sweep):
    header, first, *_ = summary_text(sweep({RRE: (1.0, 10.0), RTU: (0.25, 0.5)})).splitlines()
    assert header.split()[:5] == ["case", "problem", "C_RRE", "C_RTU", "mean"]
    assert first.split()[:5] == ["DESC-I", "p", "1", "0.25", "1.5"]


def instance(job, case, number, error, **fields):
    fields = {"best_known": 100.0 * number, "problem_digest": str(number)} | fields
    return job(case, "p", [100 * number + error], settings={"problem.instance": number}, **fields)


def pooled(jobs, *keys):
    return study.grid(pooling.pooled(jobs, keys))


def only(grid):
    (row,) = grid.rows
    return list(grid.samples(row).values())


def test_seeds_are_pooled_as_values(sweep):
    jobs = sweep({"seed": (0, 1)}, lambda seed: [seed + 7, seed + 9], best_known=7.0)
    (sample,) = only(pooled(jobs, "seed"))
    assert (sample.runs, sample.mean, sample.in_errors) == (4, 8.5, False)


def test_a_files_instances_are_pooled_as_the_studys_are(job, tmp_path):
    jobs = pooling.pooled([instance(job, "A", n, 2) for n in (1, 2, 3)], ["instance"])

    def beside(lines):
        (path := tmp_path / "theirs.csv").write_text(lines, encoding="utf-8")
        columns.add_to(grid := study.grid(jobs), [path], jobs=jobs)
        return grid

    header = "algorithm,problem,problem.instance,f,violation\n"
    grid = beside(header + "X,p,1,103,0\nX,p,2,205,0\nX,p,2,7,1\nX,p,9,901,0\n")
    assert [row.name for row in grid.rows] == ["p", "p(instance=9)"]
    _, theirs = grid.samples(grid.rows[0]).values()
    assert (theirs.mean, theirs.runs, theirs.infeasible, theirs.doubt) == (4, 3, 1, None)
    assert "X has 2 of p's 3 instances." in grid.notes
    _, theirs = only(beside("algorithm,problem,f\nX,p,103\nX,p,205\n"))
    assert "pooled instances" in theirs.doubt


def test_instances_are_pooled_as_errors_in_every_column(job):
    jobs = [instance(job, "A", 1, 2), instance(job, "A", 2, 4), instance(job, "B", 2, 5)]
    grid = pooled(jobs, "instance")
    assert [(sample.runs, sample.mean) for sample in only(grid)] == [(2, 3), (1, 5)]
    assert "do not pool the same values of problem.instance" in grid.notes[1]


def test_instances_without_optima_are_pooled_with_a_warning(job):
    grid = pooled([instance(job, "A", i, 0, best_known=None) for i in (1, 2)], "problem.instance")
    assert [(sample.mean, sample.optimum) for sample in only(grid)] == [(150, None)]
    assert "For want of best-known values" in grid.notes[1]


def test_pooled_time_is_the_mean_over_the_runs(job):
    jobs = [
        job("A", "p", [1] * runs, settings={"seed": runs}, processor_seconds_per_run=seconds)
        for runs, seconds in [(1, 8.0), (3, 0.4)]
    ]
    display = Display(stats=["mean", "time"])
    table = comparison.table(comparison.compare(pooled(jobs, "seed")), display=display)
    assert texts(table.rows)[1] == ["p", "Time (s)", "2.30"]


def test_two_definitions_of_a_problem_are_not_pooled(job):
    jobs = [instance(job, "A", i, 0, problem_digest=f"{edit}{i}") for edit in "ab" for i in (1, 2)]
    assert list(map(str, pooled(jobs, "instance").rows)) == ["p definition 1", "p definition 2"]


def test_problems_of_two_sizes_are_not_pooled(job):
    jobs = [instance(job, "A", 1, 0), replace(instance(job, "A", 2, 0), dimension=9)]
    with pytest.raises(InputError, match="several sizes"):
        pooled(jobs, "instance")
