import csv
import io
import re
import shutil
import subprocess
from collections import Counter
from itertools import product
from math import inf, nan
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

from analysis.importing import published, study
from analysis.samples.grid import Label
from analysis.samples.naming import Naming
from analysis.tables import comparison, measures
from analysis.tables.display import Display
from analysis.tables.formats import csv as csv_format
from analysis.tables.formats import html, latex, markdown, text
from analysis.tables.table import Cell, Table
from analysis.widths import COLUMN, PAGE
from pipelines.running.summary import summary_text

NAMES = ["a_b&c#1|5%,x", "<b>x", "=1+1", "*[x]* `$y$` \\ ~^{} εDE Müller 差"]


def means(jobs, **options):
    return comparison.table(comparison.compare(study.grid(jobs), **options))


def shown(table):
    """A table's body and footer, by row and column name."""
    return {
        (row[0].text, heading[0]): cell
        for row in table.rows + table.footer
        for heading, cell in zip(table.headings, row, strict=True)
    }


def headings(page):
    root = ElementTree.fromstring(f"<body>{page}</body>")
    assert len({len(row) for row in root.iter("tr")}) == 1
    return {"".join(heading.itertext()) for heading in root.iter("th")}


@pytest.fixture
def odd(job):
    return comparison.compare(study.grid([job(name, "[p]", [-1, -2]) for name in NAMES]))


def test_the_papers_conventions(job):
    known = {"best_known": 1.0}
    table = means(
        [
            job("DESC-I", "G01", [1, 1, 1, 1], **known),
            job("tied", "G01", [1, 1, 1, 7], violation=[0, 0, 0, 2], **known),
            job("worse", "G01", [2, 2, 2, 2], **known),
            job("failing", "G01", [1, 2, inf, nan], **known),
            job("below", "G01", [0.5, 1, 1, 1.5], **known),
            job("SC", "G01", [], not_applicable="a reason", **known),
        ]
    )
    cells = shown(table)
    assert cells["G01", "DESC-I"] == Cell("1.000000", "0", bold=True)
    assert cells["G01", "tied"] == Cell("1.000000 (1)", "0", underlined=True)
    assert cells["G01", "worse"] == Cell("2.000000", "0", "-")
    assert cells["G01", "failing"].text == "1.500000 (2 failed)"
    assert cells["G01", "below"].marks == "!"
    assert cells["G01", "SC"] == Cell("N/A")
    assert [cells["Win/tie/loss", name].text for name in ("tied", "worse")] == ["0/1/0", "0/0/1"]
    assert "N/A for SC: a reason." in table.notes


def test_each_problem_has_its_own_tolerance(job):
    jobs = [
        job("PS", name, [1 + 5e-6] * 2, best_known=1.0, solved_tolerance=tolerance)
        for name, tolerance in {"G07": 1e-5, "G08": 1e-6}.items()
    ]
    assert [row[-1].bold for row in means(jobs).rows] == [True, False]


def test_mean_ranks(job):
    results = {"A": (1, 1, 3), "B": (2, 2, 1), "C": (3, 3, 2)}
    cells = shown(means([job(c, f"p{i}", [f]) for c in results for i, f in enumerate(results[c])]))
    assert [cells["Mean rank", case].text for case in results] == ["1.67", "1.67", "2.67"]


def test_a_looser_eps_H_is_not_ranked_where_it_matters(job):
    def ranks(*problems):
        jobs = [
            job(case, problem, [f] * 3, settings={"eps_H": eps_H}, has_equalities=problem == "mine")
            for case, f, eps_H in [("A", 2, 1e-4), ("B", 3, 1e-4), ("C", 1, 1e-3)]
            for problem in problems
        ]
        return [cell.text for cell in means(jobs).footer[-1]]

    assert ranks("G11", "mine") == ["Mean rank", "1.00", "2.00", ""]
    assert ranks("G01", "G02", "G13") == ["Mean rank", "2.00", "3.00", "1.00"]


def test_a_note_names_a_rank_that_goes_against_its_verdict(job):
    runs = {"A": [2.0] * 10, "B": [1.0] * 9 + [99.0]}
    table = means([job(c, p, runs[c]) for c in runs for p in "pq"], test="mann-whitney")
    assert [cell.text for cell in table.footer[-2][1:]] == ["baseline", "2/0/0"]
    assert any("disagree for B on p, B on q." in note for note in table.notes)


def test_the_floor_is_stated_and_spares_a_problem_of_finer_scale(job):
    gaps = {"A": 0, "B": 1.7e-11}
    jobs = [job(c, "G11", [0.7499 + gaps[c]] * 3, best_known=0.7499) for c in gaps]
    jobs += [job(c, "nano", [1e-11 + gaps[c]] * 3) for c in gaps]
    table = means(jobs)
    assert [row[-1].marks for row in table.rows] == ["", "-"]
    assert any("up to 1e-08" in note and "except on nano" in note for note in table.notes)
    assert [row[-1].marks for row in means(jobs, floor=0).rows] == ["-", "-"]
    assert [row[-1].marks for row in means(jobs, floor=1e-8).rows] == ["", ""]


def test_a_competitions_problem_has_its_floor_however_small_the_results(job):
    (row,) = means([job("A", "C01", [1e-29] * 3), job("B", "C01", [1e-17] * 3)]).rows
    assert row[-1].underlined


def test_a_note_gives_what_an_early_return_spent(job):
    def notes(budget, **fields):
        settings = {"T": None, "max_evals": budget, "stop_at_target": True}
        table = means([job("mine", "p", [1, 2], settings=settings, **fields)])
        return [note for note in table.notes if "spent" in note]

    assert notes(20_000) == ["mine spent only 1,000 of 20,000 evaluations in 2 of 2 runs on p."]
    assert not notes(1010)
    assert not notes(20_000, reached=[1000, 1000], best_known=2.0)


def test_a_note_gives_the_runs_that_a_rank_test_would_take(job):
    jobs = [job(c, f"p{i}", [f] * 6) for c, f in [("A", 24), ("B", 28)] for i in range(30)]
    table = means(jobs, test="mann-whitney", holm=True)
    assert {row[-1].marks for row in table.rows} == {"?"}
    assert any("It would take 7 runs" in note for note in table.notes)


def test_cec2006_table_by_hand(job):
    grid = study.grid(
        [
            job("A", "G01", [0, 0], reached=[50, 150], best_known=0.0),
            job("A", "G02", [0, 1], violation=[0, 1], reached=[200, None], best_known=0.0),
            job("A", "G03", [1, 1], best_known=0.0),
            job("A", "mine", [1, 1]),
        ]
    )
    cells = shown(measures.table(measures.compare(grid), measures.measure(grid, with_records=True)))
    assert cells["G02", "A"].text == "50% / 50% / 400"
    assert cells["mine", "A"].text == "100% / - / -"
    assert cells["Problems always successful", "A"].text == "1 of 3"
    assert cells["Successful runs", "A"].text == "3 of 6"
    assert cells["Geometric-mean SP", "A"].text == "200 (2 problems)"
    assert cells["G01", "epsilon-DE"].text == "59,308"


@pytest.mark.parametrize("lost", [{"violation": [0, 0, 1]}, {"f": [1, 1, nan]}])
def test_a_mean_over_some_of_the_runs_is_not_solved(job, lost):
    (row,) = means([job("A", "G15", **{"f": [1, 1, 1]} | lost, best_known=1.0)]).rows
    assert not row[-1].bold


@pytest.mark.parametrize(("stops", "solved"), [(False, 1), (True, 3)])
def test_solved_is_one_measure_in_the_summary_and_the_report(job, stops, solved):
    known = {"best_known": 0.0, "settings": {"stop_at_target": stops}}
    one = job("A", "G01", [0, 5e-5, 6e-5, 1], **known)
    grid = study.grid([one])
    cells = shown(measures.table(measures.compare(grid), measures.measure(grid, False)))
    assert summary_text([one]).splitlines()[1].endswith(f" {solved}/4")
    assert cells["Solved runs", "A"].text == f"{solved} of 4"
    assert cells["Successful runs", "A"].text == "3 of 4"


@pytest.mark.parametrize("test", ["welch", "mann-whitney"])
def test_runs_that_stop_at_the_target_tie_in_value_and_differ_in_evaluations(job, test):
    def stopping(case, f, first):
        reached = list(range(first, first + 5)) if f < 1e-4 else None
        settings = {"stop_at_target": True}
        return [
            job(case, p, [f] * 5, reached=reached, settings=settings, best_known=0.0) for p in "pq"
        ]

    jobs = [*stopping("A", 1e-5, 900), *stopping("B", 9e-5, 100), *stopping("C", 1, 0)]
    cells = shown(means(jobs, test=test))
    assert cells["p", "B"] == Cell("9.00000e-05", "0", bold=True, underlined=True)
    assert [cells["Mean rank", case].text for case in "ABC"] == ["1.50", "1.50", "3.00"]
    grid = study.grid(jobs)
    cells = shown(measures.table(measures.compare(grid, test=test), measures.measure(grid, False)))
    assert [cells["p", case].marks for case in "ABC"] == ["", "+", "-"]


def test_a_run_that_goes_on_does_not_beat_one_that_stopped(job):
    stops = job("A", "p", [9e-5] * 5, settings={"stop_at_target": True}, best_known=0.0)
    assert shown(means([stops, job("B", "p", [0] * 5, best_known=0.0)]))["p", "B"].underlined


def test_errors_digits_and_statistics(job):
    jobs = [job("A", "p", [10 + 1e-9, 10 + 1.2344e-4, 12], best_known=10.0)]

    def column(**options):
        table = comparison.table(comparison.compare(study.grid(jobs)), display=Display(**options))
        return [
            (row[-1].text, row[-1].deviation)[: 1 + bool(row[-1].deviation)] for row in table.rows
        ]

    stats = ["best", "median", "worst"]
    assert column(errors=True, stats=stats) == [("0.00E+00",), ("1.23E-04",), ("2.00E+00",)]
    assert column(errors=True, digits=2) == [("6.7E-01", "1.2E+00")]
    assert column(digits=4, stats=["mean"]) == [("10.67",)]


def displayed(jobs, bold_best=False, **options):
    return comparison.table(comparison.compare(study.grid(jobs)), bold_best, Display(**options))


def test_a_verdict_on_the_means_marks_no_time_and_no_best_run(job):
    jobs = [
        job("A", "p", [2, 2, 2], processor_seconds_per_run=9.0, best_known=2.0),
        job("B", "p", [1.9, *[50] * 9], processor_seconds_per_run=1.0, best_known=2.0),
    ]
    assert "-" in displayed(jobs).rows[0][-1].marks
    for name in ("time", "best"):
        table = displayed(jobs, stats=[name])
        assert not any("-" in cell.marks or cell.bold for cell in table.rows[0])
        assert [row[0].text for row in table.footer] == ["Runs"]
        assert [cell.bold for cell in displayed(jobs, True, stats=[name]).rows[0][-2:]] == [0, 1]
    assert "The test is of the means" in " ".join(displayed(jobs, stats=["median"]).notes)


def test_no_value_stands_among_errors_where_one_eps_H_has_no_optimum(job):
    loose = job("A", "G11", [0.74] * 3, settings={"eps_H": 0.01})
    table = displayed([job("A", "G11", [0.7599] * 3, best_known=0.7499), loose], errors=True)
    assert [cell.text for cell in table.rows[0][1:]] == ["1.00E-02", "-9.90E-03"]
    assert any("measured from another's" in note for note in table.notes)


def test_the_notes_say_what_is_ranked_without_a_verdict_and_what_is_not_ranked(job):
    single = means([job(c, p, [f]) for c, f in (("A", 1), ("B", 2)) for p in "pq"])
    assert [cell.text for cell in single.footer[-1]] == ["Mean rank", "1.00", "2.00"]
    assert "Ranks need no test, so they include cells marked ?." in single.notes
    jobs = [job("A", p, [1, 2], settings={"eps_H": e}) for p in ("G11", "G13") for e in (1e-4, 1)]
    assert "Not ranked, for want of comparable results." in means(jobs).notes


def test_the_notes_explain_only_what_the_table_has(job):
    table = means([job(c, "p", [1, 2], best_known=0.0, settings={"T": 10}) for c in "AB"])
    assert [note.partition(":")[0] for note in table.legend()] == ["Underlined", "Floor"]


def test_successes_too_few_to_test_are_marked(job):
    reached = {("A", "p"): [5, 6, 7], ("B", "p"): [50, 51, 52], ("A", "q"): [5, 6, 7]}
    jobs = [
        job(c, p, [float((c, p) not in reached)] * 3, reached=reached.get((c, p)), best_known=0.0)
        for c in "AB"
        for p in "pqr"
    ]
    grid = study.grid(jobs)
    table = measures.table(measures.compare(grid), measures.measure(grid, False))
    assert [row[-1].marks for row in table.rows] == ["-", "?", ""]


def test_a_printed_value_tells_no_more_of_its_error_than_its_digits(job):
    jobs = [job("ES", "G09", [680.7] * 5, best_known=680.6300573744)]
    grid = study.grid(jobs)
    published.add_to(grid, ["ISRES", "OEA"], jobs)
    cells = shown(comparison.table(comparison.compare(grid), display=Display(errors=True)))
    assert [cells["G09", name].text for name in ("ISRES", "OEA")] == ["<1.00E-03", "1.94E-03"]


def test_the_papers_figures_are_all_there():
    own = Counter(bool(f.sample.absent) for f in published.figures() if f.agents)
    assert own == {False: 216, True: 4}
    assert len({f.algorithm for f in published.figures() if not f.agents}) == 10


def test_published_columns(job):
    jobs = [job("ES", "G09", [680.630057] * 5)]
    grid = study.grid(jobs)
    published.add_to(grid, ["isres", "ATMES", "OEA"], jobs)
    table = comparison.table(comparison.compare(grid, "ES"))
    cells = shown(table)
    assert ("ISRES", "published", "350,000 evals", "eps_H=0.0001") in table.headings
    assert cells["G09", "ISRES"] == Cell("680.630", bold=True, underlined=True)
    assert cells["G09", "OEA"] == Cell("680.632", marks="-")
    assert cells["G09", "ATMES"] == Cell("683.639", marks="?†")
    assert any("one-sample" in note for note in table.notes)


@pytest.mark.parametrize(("value", "count"), [(10.0, 0), (100.0, 4)])
def test_a_sensitivity_table_joins_only_a_sweep_of_its_parameter(job, value, count):
    jobs = [job("DESC-I", "G03", [1], settings={"facilitator.C_RRE": value})]
    grid = study.grid(jobs)
    published.add_to(grid, [], jobs)
    assert sum("C_R" in str(label) for label in grid.columns) == count


def test_names_stay_text_in_html(odd):
    assert headings(html.render(comparison.table(odd))) == {"Problem", *NAMES}


def test_names_stay_text_in_markdown(odd):
    page = MarkdownIt().enable("table").render(markdown.render(comparison.table(odd)))
    assert headings(page) == {"Problem", *NAMES}


def test_names_stay_text_in_a_spreadsheet(odd):
    written = csv_format.render(*comparison.records(odd))
    rows = list(csv.DictReader(io.StringIO(written)))
    assert {row["algorithm"] for row in rows} == {*NAMES, "'=1+1"} - {"=1+1"}
    assert {row["mean"] for row in rows} == {"-1.5"}


def test_names_are_escaped_in_latex(odd):
    written = latex.render(comparison.table(odd))
    assert r"a\_b\&c\#1$|$5\%,x" in written
    assert "$<$b$>$x" in written
    assert written.replace("ü", "").isascii()


@pytest.mark.parametrize(
    "kind", ["{article}", "[conference]{IEEEtran}", "[sigconf,balance=false]{acmart}"], ids=str
)
def test_latex_fits_the_page(job, odd, tmp_path, kind):
    def run(*words):
        return subprocess.run(words, cwd=tmp_path, capture_output=True)

    def compiled(body):
        (tmp_path / "page.tex").write_text(
            rf"\documentclass{kind}\usepackage{{booktabs}}\begin{{document}}"
            rf"\title{{T}}\author{{A}}\maketitle {body}\end{{document}}",
            encoding="utf-8",
        )
        return run("pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "page")

    if not shutil.which("pdflatex") or compiled("").returncode:
        pytest.skip("needs a pdflatex that compiles an empty document of this class")
    names = ["W" * 40, "my_package.my_module.optimise", *"ABCDEF"]
    cell = Cell("-30665.53867 (3)", "1.2e-07", "-!", bold=True, underlined=True)
    large = Table(
        title="Wide and long",
        headings=[("Problem",), *((name, "facilitator.C_RRE=10") for name in names)],
        rows=[[Cell(f"beam(length={i}, material=steel)"), *[cell] * 8] for i in range(22)],
        notes=["A note of some length, as a published column has."] * 30,
    )
    values = (1, 10, 100, 1000, 10000)
    sweep = [
        job(
            "DESC-I",
            name,
            [f, f + 1e-3 * value],
            settings={"facilitator.C_RRE": value},
            best_known=f,
        )
        for name, f in {"G04": -30665.53867, "G05": 5126.49811}.items()
        for value in values
    ]
    tables = product([comparison.table(odd), large, means(sweep)], [None, COLUMN, PAGE])
    body = "".join(
        latex.render(table, f"tab:{i}", width) + r"\clearpage "
        for i, (table, width) in enumerate(tables)
    )
    result = compiled(body)
    assert result.returncode == 0, result.stdout
    assert not re.findall(rb"Overfull.*|Float too large.*", result.stdout)
    labels = re.findall(r"newlabel{(tab:.*?)}", (tmp_path / "page.aux").read_text("utf-8"))
    assert len(labels) == len(set(labels)) > 6


def test_only_a_wide_table_takes_both_columns(job, odd):
    assert r"\begin{table}" in latex.render(means([job("A", "p", [1, 2])]))
    assert r"\begin{table*}" in latex.render(comparison.table(odd))
    assert "table*" not in latex.render(comparison.table(odd), width=COLUMN)


def test_bold_can_mean_best(job):
    jobs = [
        job("lowest", "p", [1, 1]),
        job("same", "p", [1 + 1e-9] * 2),
        job("seldom", "p", [0, 0], violation=[0, 1]),
        job("worse", "p", [2, 2]),
        job("worse", "q", [2, 2], violation=1),
    ]
    cells = shown(comparison.table(comparison.compare(study.grid(jobs)), bold_best=True))
    assert {place for place, cell in cells.items() if cell.bold} == {("p", "lowest"), ("p", "same")}


def test_the_best_success_performance_is_the_lowest(job):
    runs = {"A": [90, 90], "B": [20, None], "C": [None, None]}
    grid = study.grid([job(c, "p", [0, 0], reached=runs[c], best_known=0.0) for c in runs])
    (row,) = measures.table(measures.compare(grid), measures.measure(grid, False), True).rows
    assert [cell.bold for cell in row[1:]] == [False, True, False]


def test_either_side_of_a_rename_may_hold_a_setting():
    labels = [Label("A", ("N=1",)), Label("A", ("N=2",)), Label("B", ("N=1",))]

    def names(*arguments):
        return list(map(str, Naming(*arguments).labels(labels).values()))

    assert names([], ["A N=2=F=0.5"]) == ["A N=1", "F=0.5", "B N=1"]
    assert names(["B", "Ours"], ["a=Ours"]) == ["B N=1", "Ours N=1", "Ours N=2"]


@pytest.mark.parametrize("render", [text.render, latex.render])
def test_a_large_table_is_split_and_loses_nothing(job, render):
    jobs = [job(f"C{i}", f"p{j}", [1000 + 30 * i + j]) for i in range(15) for j in range(30)]
    written = render(means(jobs))
    assert written.count("Problem") > 1
    assert sorted(map(int, re.findall(r"(\d{4})\.00000", written))) == list(range(1000, 1450))
