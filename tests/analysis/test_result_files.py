import re

import openpyxl
import pytest

from analysis.importing import columns, results, sheets, study
from analysis.samples.grid import Label
from analysis.tables import comparison
from analysis.tables.table import Cell
from cgo.errors import InputError

CLEAN = """algorithm,problem,f,violation
Müller,G02,-0.5,0
Müller,G02,-1.5,0
Müller,G02,-9.25,0.5
jSO,G10,7049.25,0
"""
EXPECTED = {("Müller", "G02"): (3, 2, -1.0), ("jSO", "G10"): (1, 1, 7049.25)}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows": GERMAN.replace("\n", "\r\n").replace("-", "\N{EN DASH}").encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r").encode(),
    "thousands": GERMAN.replace("7049", "7.049").encode(),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN).encode(),
    "typographic minus": CLEAN.replace("-", "\N{MINUS SIGN}").encode(),
    "title": ('Table 3: "final, results\n\n' + CLEAN).encode(),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n").encode(),
    "letter case": CLEAN.replace("algorithm,problem,f", "Algorithm,PROBLEM,F").encode(),
    "short names": CLEAN.replace("G02", "g2", 1).replace("Müller,G02,-1", "MÜLLER,G2,-1").encode(),
    "spaces": CLEAN.replace(",", " ,\N{NO-BREAK SPACE}").encode(),
    "two files joined": CLEAN.replace("jSO", "\ufeffalgorithm,problem,f,violation\njSO").encode(),
    "Markdown": re.sub(r"(?m)^(.+)$", r"|\1|", CLEAN.replace(",", " | "))
    .replace("\n", "\n|---|--:|---|---|\n", 1)
    .encode(),
}
OPTIMA = {"G06": -6961.81387558, "G07": 24.30620907, "G10": 7049.24802053}
RUNS, SUMMARIES = "algorithm,problem,f\n", "algorithm,problem,mean,std,runs\n"
REFUSED = [
    ("", "no header"),
    (RUNS, "no rows"),
    (RUNS + "A,G01,about 3\n", "line 2: 'about 3' is not a number"),
    (RUNS + "A,G01,1,5\n", "line 2: the header has 3 fields and this line 4"),
    (RUNS + "A,G01,1\nA,G01\n", "line 3: the header has 3 fields and this line 2"),
    (RUNS + ",G01,1\n", "line 2: algorithm is empty"),
    (RUNS + 'A,G01,"7,049"\n', "line 2: in '7,049' the comma could mark decimals or thousands"),
    ("algorithm;problem;f\nA;G01;1,5\nA;G01;7.049\n", "line 3: in '7.049' the point could"),
    (RUNS + 'A,G01,1.5\nA,G01,"2,5"\n', "line 3: '2,5' has another decimal mark"),
    ("algorithm,problem,f,f\nA,G01,1,2\n", "'f' twice"),
    ("algorithm,problem,f,vilation\nA,G01,1,2\n", "name it 'violation'"),
    ("algorithm,problem,f,violation\nA,G01,1,\n", "line 2: violation is missing"),
    (SUMMARIES + "A,G01,1,1,5\nA,g1,2,1,5\n", "line 3: A on G01 has a summary in line 2"),
    (SUMMARIES + "A,G01,1,-1,5\n", "line 2: std is -1"),
    (SUMMARIES + "A,G01,1,1,2.5\n", "line 2: runs is 2.5"),
]


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "results.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def essence(path):
    return {
        (str(r.algorithm), r.problem): (r.sample.runs, r.sample.feasible, r.sample.mean)
        for r in results.read(path)
    }


@pytest.fixture
def table(file, job):
    """The cells of a table of these files beside five runs at each optimum, by row and column."""

    def make(*files, errors=False, where=()):
        grid = study.grid([job("ours", p, [f] * 5, best_known=f) for p, f in OPTIMA.items()])
        paths = [file(each) if isinstance(each, str) else each for each in files]
        columns.add_to(grid, paths, paths * errors, where)
        shown = comparison.table(comparison.compare(grid, "ours"))
        return {
            (row[0].text, " ".join(heading)): cell
            for row in shown.rows + shown.footer
            for heading, cell in zip(shown.headings, row, strict=True)
        }

    return make


@pytest.mark.parametrize("how", SAVED)
def test_a_file_as_people_save_it(file, how):
    assert essence(file(SAVED[how])) == EXPECTED


@pytest.mark.parametrize(
    ("name", "page"), [("Генетический алгоритм", "cp1251"), ("遺伝的アルゴリズム", "cp932")]
)
def test_a_code_page_is_guessed_aloud(file, caplog, name, page):
    assert list(essence(file(f"{RUNS}{name},G01,1\n".encode(page)))) == [(name, "G01")]
    assert f"line 2: not UTF-8, so read as {page}" in caplog.text


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    page = book.create_sheet("Results")
    page.append(["Table 3"])
    for line in CLEAN.splitlines():
        page.append([None, *(float(c) if c[0] in "-07" else c for c in line.split(","))])
    book.save(tmp_path / "one.xlsx")
    assert essence(tmp_path / "one.xlsx") == EXPECTED
    book.copy_worksheet(page)
    book.save(tmp_path / "two.xlsx")
    assert essence(tmp_path / "two.xlsx")["Müller sheet=Results Copy", "G02"] == (3, 2, -1.0)


@pytest.mark.parametrize(("content", "message"), REFUSED)
def test_an_ambiguous_file_is_refused(file, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        results.read(file(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04cut", "not a readable xlsx"),
        (CLEAN.encode() + b"\xff", "line 6: has a damaged"),
    ],
)
def test_a_damaged_file_is_refused(file, content, message):
    with pytest.raises(InputError, match=message):
        results.read(file(content))


def test_the_size_limit(file):
    path = file(CLEAN)
    with path.open("ab") as handle:
        handle.truncate(sheets.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 20 MB"):
        results.read(path)


def test_failed_runs(file):
    (sample,) = (r.sample for r in results.read(file(RUNS + "A,p,1\nA,p,2\nA,p,inf\nA,p,\n")))
    assert (sample.feasible, sample.failed, sample.mean) == (2, 2, 1.5)


def test_a_summary_is_judged_to_its_printed_digits(file, job):
    grid = study.grid([job("DE", "G06", [-6961.81387558] * 3, best_known=-6961.81387558)])
    columns.add_to(grid, [file(SUMMARIES + "de,g6,-6961.814,0,30\nde,G01,-15.2,0.1,30\n")])
    column = grid.columns[Label("de", ("(results.csv)",))]
    assert grid.rows == [Label("G01"), Label("G06")]
    assert [(column[row].solved, column[row].below_best_known) for row in grid.rows] == [
        (False, True),
        (True, False),
    ]


def test_three_digits_tie_with_the_optimum_and_are_shown_as_given(table):
    cells = table(SUMMARIES + "A,G06,-6.96E+03,0.00E+00,25\nA,G07,2.44E+01,1E-08,25\n")
    assert cells["G06", "A"] == Cell("-6.96E+03", "0", bold=True, underlined=True)
    assert cells["G07", "A"] == Cell("2.44E+01", "1.0e-08", "-")


def test_runs_of_three_digits_tie_too_unless_the_file_has_whole_floats(table):
    rounded = RUNS + "A,G10,7.05E+03\n" * 5
    assert table(rounded)["G10", "A"].underlined
    assert table(RUNS + "A,G07,24.31\n" * 5 + "A,G10,7049.248020531\n")["G07", "A"].marks == "-"


@pytest.mark.parametrize(
    ("label", "bad", "good"),
    [
        *((label, 3.2, 0) for label in ("CV", "Constraint violation", "max_viol", "v\u0304")),
        ("feasible", "FALSE", "TRUE"),
        ("is_feasible", 0, 1),
        ("status", "infeasible", "feasible"),
        ("infeasible", "yes", "no"),
    ],
)
def test_other_names_for_the_violation(file, label, bad, good):
    path = file(f"algorithm,problem,run,f,{label}\nA,G07,1,20.1,{bad}\nA,G07,2,25,{good}\n")
    assert essence(path) == {("A", "G07"): (2, 1, 25)}


def test_each_kind_of_violation_counts(file):
    path = file("algorithm,problem,f,eq_viol,ineq_viol\nA,p,1,0,1\nA,p,2,1,0\nA,p,3,0,0\n")
    assert essence(path) == {("A", "p"): (3, 1, 3)}


def test_a_rounded_mean_is_not_solved_if_its_runs_scatter(table):
    assert not table(SUMMARIES + "A,G07,2.43E+01,2E-02,25\n")["G07", "A"].bold


def test_dimensions_are_rows(table):
    lines = [f"{a},F1,{d},{d + i + (a == 'B')}\n" for a in "AB" for d in (10, 30) for i in (0, 1)]
    cells = table("algorithm,problem,dimension,f\n" + "".join(lines))
    assert [cells[f"F1 D={d}", "B"].text for d in (10, 30)] == ["11.50000", "31.50000"]


def test_a_dimension_finds_its_row_in_the_study(file, job):
    grid = study.grid([job("ours", "can", [1, 2])])  # It has two variables.
    columns.add_to(grid, [file("problem,D,A\ncan,2,5\ncan,3,6\n")])
    assert {str(row): s.mean for row, s in grid.columns[Label("A")].items()} == {
        "can": 5,
        "can D=3": 6,
    }


def test_a_file_a_dimension_makes_one_column(table, tmp_path):
    for size in (10, 30):
        (tmp_path / f"jSO_{size}D.csv").write_text(f"Function,Mean\nF1,{size}.5\n")
    cells = table(*sorted(tmp_path.glob("jSO*")))
    assert [cells[f"F1 D={d}", "jSO"].text for d in (10, 30)] == ["10.5", "30.5"]


@pytest.mark.parametrize(
    ("header", "runs"), [("colour,run", (1, 2, 1, 2)), ("popsize,time", (5, 6, 7, 8))]
)
def test_a_column_that_tells_runs_apart_is_used(file, header, runs):
    lines = [f"A,p,{f},{1 + f // 10},{run}\n" for f, run in zip((1, 3, 11, 13), runs, strict=True)]
    name = header.partition(",")[0]
    assert essence(file(f"algorithm,problem,f,{header}\n{''.join(lines)}")) == {
        (f"A {name}=1", "p"): (2, 2, 2),
        (f"A {name}=2", "p"): (2, 2, 12),
    }


def test_any_other_column_is_named(file, caplog):
    path = file("algorithm,problem,run,f,host\nA,p,1,1,x\nA,p,2,3,y\nA,p,3,5,y\n")
    assert essence(path) == {("A", "p"): (3, 3, 3)}
    assert "not used: the column 'host'" in caplog.text


ERRORS = SUMMARIES + "A,G07,1.2E-03,4E-04,25\nA,G10,5.1E+02,1E+02,25\nA,G06,0.00E+00,0,25\n"


def test_errors_are_not_ranked_as_values(table, caplog):
    cells = table(ERRORS)
    assert [cells[problem, "A"].marks for problem in OPTIMA] == ["?!"] * 3
    assert ("Mean rank", "A") not in cells
    assert "--errors" in caplog.text


@pytest.mark.parametrize("told", ["by the flag", "by the header"])
def test_errors_are_added_to_the_best_known_value(table, told):
    flag = told == "by the flag"
    cells = table(ERRORS if flag else ERRORS.replace("mean", "Mean error"), errors=flag)
    assert [cells[p, "A"].text for p in OPTIMA] == ["-6961.81388", "24.30741", "7559.24802"]
    assert [cells[p, "A"].marks for p in OPTIMA] == ["", "-", "-"]


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        (SUMMARIES + "A,G06,6961.8,0,25\n", "maximum"),
        ("algorithm,problem,mean,std,mean violation\nA,G06,-6962.9,0.1,0.5\n", "violation"),
    ],
)
def test_other_figures_that_cannot_be_what_they_seem(table, caplog, text, hint):
    assert table(text)["G06", "A"].marks == "?!"
    assert hint in caplog.text


def test_a_deviation_without_a_count_is_tested_and_says_so(table, caplog):
    # The standard errors are 0.2 and 0.25 with 25 runs, against a gap of 0.49; t(24) is 2.06.
    cells = table("Problem,A,B\nG07,24.7962 ± 1,24.7962 ± 1.25\n")
    assert (cells["G07", "A"].marks, cells["G07", "B"].underlined) == ("-", True)
    assert "tests assume 25" in caplog.text


def test_a_rate_without_a_count_comes_first(table):
    cells = table("Problem,Mean,FR\nG07,24.306,10%\n")
    assert cells["G07", "results"] == Cell("24.306 (10% feasible)", marks="-")


def test_where_chooses_among_a_files_problems_too(table):
    cells = table(SUMMARIES + "A,G07,25,1,25\nA,G01,-15,0,25\n", where=["problem=G07,G10"])
    assert ("G07", "A") in cells
    assert ("G01", "A") not in cells


@pytest.mark.parametrize(
    ("value", "format", "shown"),
    [(24.31, "0.000000", "24.310000"), (24.3, "0.00E+00", "2.43E+01"), (24.316, "0.0", "24.316")],
)
def test_a_workbook_has_the_digits_that_it_shows(table, tmp_path, value, format, shown):
    book = openpyxl.Workbook()
    book.active.append(SUMMARIES.strip().split(","))
    book.active.append(["A", "G07", value, 0, 25])
    book.active["C2"].number_format = format
    book.save(tmp_path / "book.xlsx")
    assert table(tmp_path / "book.xlsx") == table(f"{SUMMARIES}A,G07,{shown},0,25\n")


@pytest.mark.parametrize("row", [["A", "G07", "=1+1"], ["A", '="G"&"07"', 1]])
def test_a_formula_without_a_value_is_named(tmp_path, row):
    book = openpyxl.Workbook()
    for line in (RUNS.strip().split(","), row):
        book.active.append(line)
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match=r"cell [BC]2 of sheet 'Sheet' is a formula"):
        results.read(tmp_path / "book.xlsx")
