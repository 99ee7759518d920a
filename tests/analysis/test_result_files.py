import re

import openpyxl
import pytest

from analysis.importing import columns, sheets, study
from analysis.samples.grid import Label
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
    ("algorithm,problem,f,violations\nA,G01,1,2\n", "name it 'violation'"),
    ("algorithm,problem,f,violation\nA,G01,1,\n", "line 2: violation is missing"),
    (SUMMARIES + "A,G01,1,1,5\nA,g1,2,1,5\n", "line 3: A on G01 has a summary on line 2"),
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
    return {key: (s.runs, s.feasible, s.mean) for key, s in columns.read(path).items()}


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
    with pytest.raises(InputError, match="several sheets"):
        columns.read(tmp_path / "two.xlsx")


@pytest.mark.parametrize(("content", "message"), REFUSED)
def test_an_ambiguous_file_is_refused(file, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        columns.read(file(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04cut", "not a readable xlsx"),
        (CLEAN.encode() + b"\xff", "line 6: has a damaged"),
    ],
)
def test_a_damaged_file_is_refused(file, content, message):
    with pytest.raises(InputError, match=message):
        columns.read(file(content))


def test_the_size_limit(file):
    path = file(CLEAN)
    with path.open("ab") as handle:
        handle.truncate(sheets.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 20 MB"):
        columns.read(path)


def test_failed_runs(file):
    (sample,) = columns.read(file(RUNS + "A,p,1\nA,p,2\nA,p,inf\nA,p,NaN\n")).values()
    assert (sample.feasible, sample.failed, sample.mean) == (2, 2, 1.5)


def test_a_summary_is_judged_to_its_printed_digits(file, job):
    grid = study.grid([job("DE", "G06", [-6961.81387558] * 3, best_known=-6961.81387558)])
    columns.add_to(grid, file(SUMMARIES + "de,g6,-6961.814,0,30\nde,G01,-15.2,0.1,30\n"))
    column = grid.columns[Label("de", ("(results.csv)",))]
    assert grid.rows == [Label("G01"), Label("G06")]
    assert [(column[row].solved, column[row].below_best_known) for row in grid.rows] == [
        (False, True),
        (True, False),
    ]
