"""Others' files: their own headers, budgets and sizes."""

import openpyxl
import pytest
from openpyxl.styles import Font

from analysis.importing import results, sheets
from analysis.importing.mapping import Map
from cgo.errors import InputError


@pytest.fixture
def file(tmp_path):
    def save(text, name="theirs.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("header", "all_runs", "no_run"),
    [
        ("Mean Feas%", "100.00", "0.00"),
        ("Avg. feasibility (%)", "100", "0"),
        ("% feasible runs", "100", "0"),
        ("feas_pct", "100", "0"),
        ("Fraction of feasible runs", "1", "0"),
        ("Mean FR", "100%", "0%"),
        ("Infeasible %", "0", "100"),
        ("Infeasibility rate", "0", "1"),
    ],
)
def test_a_share_of_feasible_runs_is_the_feasible_rate(file, header, all_runs, no_run):
    text = f"Problem,Mean,{header},Std Feas%\nG01,-14.5,{all_runs},0\nG06,-6000.5,{no_run},0\n"
    first, second = (result.sample for result in results.read(file(text)))
    assert (first.feasible_rate, first.mean, second.feasible_rate) == (1, -14.5, 0)
    assert second.printed is None


@pytest.mark.parametrize(
    ("text", "pairs", "error"),
    [
        ("Wer,Was,Wert\nA,G01,1.5\nA,G01,2.5", "algorithm=Wer problem=was f=Wert", False),
        ("alg,fun,err_val\nA,G01,1.5\nA,G01,2.5", "f=err_val", True),
        ("alg,fun,gap\nA,G01,1.5\nA,G01,2.5", "error=gap", True),
        ("alg,f,y,mean\nA,G01,1.5,9\nA,G01,2.5,9", "problem=f f=y", False),
        ("alg,fun,f,cv,y\nA,G01,7,1,1.5\nA,G01,7,1,2.5", "f=y ignore=cv", False),
        ("0,1,2\nA,G01,2\nA,G01,2", "algorithm=0 problem=1 f=2", False),
        ("Problem,A,\n,Moyenne,Écart\nG01,2.0,0.5", "mean=Moyenne std=Écart", False),
        ("Problem,Stat,A\nG01,Moyenne,2.0\n,Écart,0.5", "mean=Moyenne std=Écart", False),
    ],
)
def test_map_names_the_columns(file, text, pairs, error):
    (found,) = results.read(file(text), mapped=Map(pairs.split()))
    assert (str(found.algorithm), found.problem, found.error) == ("A", "G01", error)
    assert (found.sample.mean, found.sample.feasible_rate) == (2, 1)


def test_a_refusal_suggests_map_and_a_function_number_finds_its_row(file, refusal, records):
    path = file("algorithm,FuncNr,dim,score\nA,7,10,1.5\nA,7,10,2.5\n")
    other = file("algorithm,problem,dim,mean\nB,F7,10,3.5\n", "other.csv")
    words = "table", "--format=csv", "--results", path
    assert "--map f=HEADER" in refusal(*words)
    assert "--map problem=HEADER" in refusal(*words, "--map", "f=score")
    for pair, message in (
        ("f=scor", "did you mean score?"),
        ("fitness=score", "must be NAME=HEADER"),
        ("f=FuncNr", "mapped twice"),
    ):
        assert message in refusal(*words, "--map", "problem=FuncNr", pair)
    rows = records(*words, other, "--map", "f=score", "problem=FuncNr")
    assert [(row["problem"], row["mean"]) for row in rows] == [("7 D=10", "2.0"), ("7 D=10", "3.5")]


EXPORT = "study,case,problem,N,T,eps_H,seed,run,f,violation,evaluations\n"


@pytest.mark.parametrize(
    ("text", "heading"),
    [
        (EXPORT + "s,B,G11,60,,0.01,0,0,0.74,0,100000", "B 100,000 evals eps_H=0.01"),
        (EXPORT + "s,B,G11,60,,0.01,0,0,0.74,0,10000", "B 10,000 evals eps_H=0.01"),
        (EXPORT + "s,B,G11,50,400,0.0001,0,0,0.75,0,20050", "B 20,000 evals eps_H=0.0001"),
        (EXPORT + "s,B,G11,50,200,0.0001,0,0,0.75,0,10250", "B"),
        ('algorithm,problem,mean,MaxFEs\nB,G11,0.75,"500,000"', "B 500,000 evals"),
        ("algorithm,problem,mean,FEs\nB,G11,0.75,2e5", "B 200,000 evals"),
        ("algorithm,problem,mean\nB,G11,0.75", "B"),
    ],
)
def test_another_budget_or_eps_h_heads_its_column(
    store, write_job, file, records, analyse, text, heading
):
    write_job(store, "A", "G11", [0.8, 0.9], settings={"T": None, "max_evals": 10_000})
    words = "table", "--results", file(text)
    assert [row["algorithm"] for row in records(*words, "--format=csv")] == ["A", heading]
    assert ("No budget is known for B" in analyse(*words)) == text.endswith("mean\nB,G11,0.75")


def test_files_alone_say_their_budgets_where_those_differ(file, records):
    paths = [
        file(f"{EXPORT}s,{n},G01,60,,0.0001,0,0,-14,0,{k}", n) for n, k in (("B", 90), ("C", 900))
    ]
    rows = records("table", "--format=csv", "--results", *paths)
    assert [row["algorithm"][:11] for row in rows] == ["B 90 evals ", "C 900 evals"]


def test_empty_cells_to_the_right_are_dropped(file, tmp_path):
    book = openpyxl.Workbook()
    for row in (["algorithm", "problem", "f"], ["A", "G01", 2]):
        book.active.append(row)
        book.active.cell(book.active.max_row, 16_384).font = Font(bold=True)
    book.save(tmp_path / "wide.xlsx")
    for path in (tmp_path / "wide.xlsx", file("algorithm,problem,f" + "," * 10**6 + "\nA,G01,2")):
        assert [len(row.cells) for row in sheets.read(path)[0].rows] == [3, 3]
        assert results.read(path)[0].sample.mean == 2


@pytest.mark.parametrize(
    "text",
    ["problem" + "," * 20_000 + "f", "problem,f" + "\n" * 2**21, "f," * 16_000 + "\n1,2" * 2000],
    ids=["columns", "lines", "cells"],
)
def test_a_table_beyond_the_limits_is_refused(file, text):
    with pytest.raises(InputError, match="over the limit"):
        results.read(file(text))
