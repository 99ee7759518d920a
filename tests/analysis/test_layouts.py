"""The same results, laid out as papers and scripts print them."""

import re

import openpyxl
import pandas as pd
import pytest

from analysis.importing import numbers, results
from cgo.errors import InputError

MEANS = {
    ("jSO", "G01"): (-14.9, 0.04),
    ("jSO", "G07"): (24.4, 0.05),
    ("L-SHADE", "G01"): (-15, 0),
    ("L-SHADE", "G07"): (24.3, 0.001),
}
WIDE = "Problem,jSO,L-SHADE\nG01,-14.9 ± 0.04,-15 ± 0\nG07,24.4 ± 0.05,24.3 ± 0.001\n"
FLAT = "G01,-14.9,0.04,-15,0\nG07,24.4,0.05,24.3,0.001\n"
LONG = "jSO,G01,-14.9,0.04\njSO,G07,24.4,0.05\nL-SHADE,G01,-15,0\nL-SHADE,G07,24.3,0.001\n"
ROWS = "G01,Mean,-14.9,-15\n,Std,0.04,0\nG07,Mean,24.4,24.3\n,Std,0.05,0.001\n"
TURNED = "jSO,-14.9 ± 0.04,24.4 ± 0.05\nL-SHADE,-15 ± 0,24.3 ± 0.001\n"
SUMMARIES = {
    "wide": WIDE,
    "parentheses": re.sub(r"± ([\d.]+)", r"(\1)", WIDE),
    "+/-": WIDE.replace(" ± ", "+/-"),
    "from a web page": WIDE.replace(" ± ", "&nbsp;&plusmn;&nbsp;"),
    "semicolons": WIDE.replace(",", ";").replace(".", ","),
    "blank corner": WIDE.replace("Problem", ""),
    "unknown corner": WIDE.replace("Problem", "No."),
    "corner that names the header": WIDE.replace("Problem", "Algorithm"),
    "marks": WIDE.replace("0.04", "0.04 (-)").replace("0.05", "0.05≈").replace("001", "001 + [1]"),
    "bold Markdown": "| Problem | jSO | L-SHADE |\n|:--|--|--|\n"
    "| g1 | -14.9 ± 0.04 | **-15 ± 0** |\n| g7 | <ins>24.4</ins> ± 0.05 | **24.3** ± 0.001 |\n",
    "footers": WIDE + "+/=/-,1/0/1,\nAverage rank,2.00,1.00\nNo. of best,0,2\nvs. jSO,-,2/0/0\n",
    "title and note": "Table 3: results, mean, std\n" + WIDE + "Note: bold is best, + is better\n",
    "preamble": "Algorithm,several\nDate,2024\n" + WIDE,
    "cell described in the header": WIDE.replace("jSO,L-SHADE", "jSO Mean (Std),L-SHADE Mean±SD"),
    "cell described under the header": WIDE.replace("\n", "\n,Mean ± Std,Mean ± Std\n", 1),
    "facts beside the problem": "Problem,n,Type,f*,jSO,L-SHADE,p-value\n"
    "G01,13,quadratic,-15,-14.9 ± 0.04,-15 ± 0,0.01\n"
    "G07,10,quadratic,24.3,24.4 ± 0.05,24.3 ± 0.001,0\n",
    "two header rows": "Problem,jSO,,L-SHADE,\n,Mean,Std,Mean,Std\n" + FLAT,
    "two header rows, unknown corner": "CEC2006,jSO,,L-SHADE,\n,Mean,Std,Mean,Std\n" + FLAT,
    "footnote marks": WIDE.replace("G07", "G07*"),
    "corner in the second row": ",jSO,,L-SHADE,\nFunc.,Avg.,St. Dev.,Avg.,St. Dev.\n" + FLAT,
    "three header rows": ",Algorithms,,,\n,jSO,,L-SHADE,\nF,Mean,SD,Mean,SD\n" + FLAT,
    "joined labels": "problem,jSO_mean,jSO_std,Mean (L-SHADE),Std (L-SHADE)\n" + FLAT,
    "deviation after each name": "Problem,jSO,Std,L-SHADE,Std\n" + FLAT,
    "a column of marks": "Problem,jSO,,,L-SHADE,,\n,Mean,Std,,Mean,Std,SR\n"
    "G01,-14.9,0.04,-,-15,0,100\nG07,24.4,0.05,+,24.3,0.001,96\n",
    "a row a statistic": "Problem,Stat,jSO,L-SHADE\n" + ROWS,
    "unlabelled statistics": "Problem,,jSO,L-SHADE\n" + ROWS + ",Time (s),3,4\n,Rank,2,1\n",
    "optimum under the name": "Problem,,jSO,L-SHADE\n" + ROWS.replace("\n,", "\n-15.000,", 1),
    "statistics under the name": "Problem,jSO,L-SHADE\nG01,,\nMean,-14.9,-15\nStd,0.04,0\n"
    "G07,,\nMean,24.4,24.3\nStd,0.05,0.001\n",
    "deviation on the next line": "Problem,jSO,L-SHADE\nG01,-14.9,-15\n,(0.04),(0)\n"
    "G07,24.4,24.3\n,(0.05),(0.001)\n",
    "transposed": "Algorithm,G01,G07\n" + TURNED,
    "transposed, corner names the header": "Function,g01,g07\n" + TURNED + "Best known,-15,24.3\n",
    "transposed with ranks": ",G01,G07,Mean rank\n" + TURNED.replace("\n", ",1.5\n"),
    "transposed statistics": "Method,,G01,G07\njSO,Mean,-14.9,24.4\n,Std,0.04,0.05\n"
    "L-SHADE,Mean,-15,24.3\n,Std,0,0.001\n",
    "transposed, two header rows": "Method,G01,,G07,\n,Mean,Std,Mean,Std\n"
    "jSO,-14.9,0.04,24.4,0.05\nL-SHADE,-15,0,24.3,0.001\n",
    "panels of problems": "Method,G01\njSO,-14.9 ± 0.04\nL-SHADE,-15 ± 0\n"
    "Method,G07\njSO,24.4 ± 0.05\nL-SHADE,24.3 ± 0.001\n",
    "panels of algorithms": ",jSO,\nProblem,Mean,Std\nG01,-14.9,0.04\nG07,24.4,0.05\n"
    ",L-SHADE,\nProblem,Mean,Std\nG01,-15,0\nG07,24.3,0.001\n",
    "a heading a problem": "Algorithm,Mean,Std\nG01\njSO,-14.9,0.04\nL-SHADE,-15,0\n"
    "G07\njSO,24.4,0.05\nL-SHADE,24.3,0.001\n",
    "synonyms": "Solver,Test function,Average fitness,Standard deviation\n" + LONG,
    "camel case": "algorithmName,functionId,meanValue,stdDev\n" + LONG,
    "spaces": ("algorithm,problem,mean,std\n" + LONG).replace(",", "   "),
    "merged names": "Algorithm,Function,Mean,Std\n"
    + LONG.replace("jSO,G07", ",G07").replace("L-SHADE,G07", ",G07"),
    "long with one cell": "algorithm,problem,mean,std\n"
    + re.sub(r",([\d.]+)\n", r" ± \1,\n", LONG),
    "long results": "algorithm,problem,result\n" + re.sub(r",([\d.]+)\n", r" ± \1\n", LONG),
    "tidy": "algorithm,problem,metric,value\n"
    + re.sub(r"(.*),(.*),(.*)\n", r"\1,mean,\2\n\1,std,\3\n", LONG),
    "pandas, grouped": ",,f,f\n,,mean,std\nalgorithm,problem,,\n" + LONG,
    "pandas, pivoted": ",mean,std,mean,std\nalgorithm,jSO,jSO,L-SHADE,L-SHADE\nproblem,,,,\n"
    + FLAT,
}
RUN_VALUES = {("mine", "G01"): [-15, -14.9], ("mine", "G07"): [24.4, 24.5]}
RUNS = {
    "a column a problem": "run,G01,G07\n1,-15,24.4\n2,-14.9,24.5\n",
    "no run numbers": "G01,G07\n-15,24.4\n-14.9,24.5\n",
    "an index": ",G01,G07\n0,-15,24.4\n1,-14.9,24.5\n",
    "summed up below": "Run,g1,g7\n1,-15,24.4\n2,-14.9,24.5\nMean,-14.95,24.45\nStd,0.07,0.07\n",
    "a column a run": "Problem,Run 1,Run 2,Mean\nG01,-15,-14.9,-14.95\nG07,24.4,24.5,24.45\n",
    "totals": "id,problem,f\na,G01,-15\nb,G01,-14.9\nc,G07,24.4\nd,G07,24.5\nTotal,,19\n",
    "numbered columns": "Problem,1,2\nG01,-15,-14.9\nG07,24.4,24.5\n",
    "a column an algorithm": "problem,seed,mine\nG01,7,-15\nG01,8,-14.9\nG07,7,24.4\nG07,8,24.5\n",
    "best of each run": "function,trial,best_f\nG01,1,-15\nG01,2,-14.9\nG07,1,24.4\nG07,2,24.5\n",
    "with constraints": "problem,f,g1,g2\nG01,-15,0,0\nG01,-14.9,0,0\nG07,24.4,0,0\nG07,24.5,0,0\n",
}
REFUSED = [
    ("algorithm,problem,score\nA,G01,1\n", "columns algorithm, problem, score, but no f"),
    ("algorithm,mean,std\nA,1,2\n", "columns algorithm, mean, std, but no problem"),
    ("who,problem,f\nA,G01,1\nA,G01,2\nB,G01,3\n", "columns who, problem, f, but no algorithm"),
    ("who,problem,mean\nA,G01,1\nB,G01,3\n", "columns who, problem, mean, but no algorithm"),
    ("Problem,Best,Median,Worst\nG01,1,2,3\n", "Problem, Best, Median, Worst, but no f"),
    ("Problem,Best,Meen,Std\nG01,1,2,3\n", "Problem, Best, Meen, Std, but no f"),
    (
        "Problem,,A\nG01,Best,1\n,Median,2\n,Worst,3\n",
        "found Best, Median, Worst for A on G01",
    ),
    ("run,jSO,DE\n1,1,2\n2,3,4\n", "columns run, jSO, DE, but no problem"),
    ("a,b,c\nx,1,2\n", "columns a, b, c, but no problem"),
    ("Problem,A,B\nG01,1.5 (2),1.4 (1)\n", "could hold a deviation, a rank or a count"),
    ("Problem,A,B\nG01,1.5,1.4\n,0.1,0.2\n", "line 3: the row has no label"),
    ("Problem,A,,B,\nG01,1.5,0.1,1.4,0.2\n", "column 3 has figures and no label"),
    ("Problem,A\nG01,14.9-\n", "'14.9-' could be a negative number"),
    ("Problem,A\nG01,(14.9)\n", "'(14.9)' could be a negative number"),
    ("problem,run,evals,f\nG01,1,10,-3\nG01,1,99,-9\n", "has several rows; keep its final one"),
    ("Problem,A,A\nG01,1.5,1.4\n", "'A' twice"),
    ("Problem,Mean,Problem,Mean\nG01,1,G02,2\n", "'mean' twice"),
    ("Problem,,A,,,B,\n,Best,Mean,Std,Best,Mean,Std\nG01,1,2,3,1,2,3\n", "column 2"),
    ("Problem,A,B\nG01,1.5,1.4\nG02,about 3,1\n", "line 3: 'about 3' is not a number"),
    ("Problem,A,B\nG01,1.5 ± 1,1.4\nG01,1.6 ± 1,1\n", "line 3: A on G01 has a summary in line 2"),
    ("problem,mean,feasible runs\nG01,1,20\n", "a count of feasible runs, but no column runs"),
]


@pytest.fixture
def read(tmp_path):
    def run(text, name="mine.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return samples(tmp_path / name)

    return run


def samples(path):
    found = results.read(path)
    return {
        (str(r.algorithm), r.problem, r.dimension)[: 2 + bool(r.dimension)]: r.sample for r in found
    }


def means(found):
    return {key: (sample.mean, sample.std) for key, sample in found.items()}


def workbook(path, sheets):
    book = openpyxl.Workbook()
    for name, text in sheets.items():
        page = book.create_sheet(name)
        for line in text.splitlines():
            cells = line.split(",")
            page.append([float(c) if re.fullmatch(r"-?[\d.]+", c) else c or None for c in cells])
    book.save(path)
    return path


@pytest.mark.parametrize("layout", SUMMARIES)
def test_summaries(read, layout):
    assert means(read(SUMMARIES[layout])) == MEANS


@pytest.mark.parametrize("layout", RUNS)
def test_runs_under_the_files_name(read, layout):
    assert {key: list(s.values) for key, s in read(RUNS[layout]).items()} == RUN_VALUES


@pytest.mark.parametrize(("text", "message"), REFUSED)
def test_an_ambiguous_table_is_refused(read, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(text)


@pytest.mark.parametrize(
    "cell",
    [
        "\N{MINUS SIGN}1.5E\N{MINUS SIGN}03",
        "- 1.5e - 03",
        "-1.5D-03",
        "-1.5 \xd7 10^-3",
        "-1.5\xd710\u207b\xb3",
        "-1.5x10^{-3}",
        "-1.5*10^(-3)",
        "-1.5 \xd7 10\N{MINUS SIGN}3",
        "-1.5E-03-",
        "-1.5E-03† (2.0\xd710^2)",
    ],
)
def test_a_figure_as_it_is_typeset(cell):
    assert float(numbers.figure(cell).value) == -0.0015


@pytest.mark.parametrize(
    "sheets",
    [
        {
            "Read me": "Results of two papers",
            "jSO": "Problem,Mean,Std\nG01,-14.9,0.04\nG07,24.4,0.05",
            "L-SHADE": ",G01,G07\nMean,-15,24.3\nStd,0,0.001",
        },
        {
            "G01": "Algorithm,Mean,Std\njSO,-14.9,0.04\nL-SHADE,-15,0",
            "G07": ",jSO,L-SHADE\nMean,24.4,24.3\nStd,0.05,0.001",
        },
        {
            "Mean": "Problem,jSO,L-SHADE\nG01,-14.9,-15\nG07,24.4,24.3",
            "Std": "Problem,jSO,L-SHADE\nG01,0.04,0\nG07,0.05,0.001",
        },
        {
            "Table 3": "Results\n,Problem,jSO,,L-SHADE\n,,Mean,Std,Mean,Std\n"
            + FLAT.replace("G", ",G")
        },
    ],
)
def test_a_sheets_name_says_what_its_table_does_not(tmp_path, sheets):
    assert means(samples(workbook(tmp_path / "book.xlsx", sheets))) == MEANS


def test_a_pivot_table_with_merged_cells(tmp_path):
    frame = pd.DataFrame(MEANS, index=["mean", "std"]).T.rename_axis(["algorithm", "problem"])
    frame.unstack("algorithm").to_excel(tmp_path / "wide.xlsx")
    frame.to_excel(tmp_path / "long.xlsx")
    assert means(samples(tmp_path / "wide.xlsx")) == means(samples(tmp_path / "long.xlsx")) == MEANS


@pytest.mark.parametrize(
    "text",
    [
        "algorithm,problem,dim,mean\nA,F1,10,1\nA,f01,30,3\n",
        "Problem,D,A\nF1,10,1\n,30,3\n",
        "Problem,,A\nF1,10D,1\n,30D,3\n",
        "Problem,A\nF1 (D=10),1\nF1 (D=30),3\n",
        "Problem,D=10,D=30\n,A,A\nF1,1,3\n",
        "Algorithm,Problem,10D,30D\nA,F1,1,3\n",
        "Problem (10D),A\nF1,1\nProblem (30D),A\nF1,3\n",
        "Problem,A\nD = 10,\nF1,1\nD = 30,\nF1,3\n",
        "Table 1: in 10 dimensions\nProblem,A\nF1,1\nTable 2: 30-D\nProblem,A\nF1,3\n",
    ],
)
def test_dimensions_stay_apart(read, text):
    assert {key: s.mean for key, s in read(text).items()} == {
        ("A", "F1", 10): 1,
        ("A", "F1", 30): 3,
    }


@pytest.mark.parametrize(
    ("label", "cells"),
    [
        ("FR", ("80%", "100%", "0%")),
        ("FR (%)", ("80", "100", "0")),
        ("Feasibility rate", ("80", "100", "0")),
        ("feasible_rate", ("0.8", "1", "0")),
        ("Feasible runs", ("24", "30", "0")),
        ("Feasible", ("24/30", "30/30", "0/30")),
        ("Infeasible runs", ("6", "0", "30")),
    ],
)
def test_feasibility_in_a_summary(read, label, cells):
    text = f"Over 30 independent runs\nProblem,,A,B,C\nC01,Mean,1,2,3\n,{label},{','.join(cells)}\n"
    assert [(s.runs, s.feasible) for s in read(text).values()] == [(30, 24), (30, 30), (30, 0)]


def test_best_median_and_worst_are_kept(read):
    text = "Problem,,A,B\nG01,Best,1,NF\n,Median,2,NF\n,Mean,2.5,NF\n,Worst,4,NF\n"
    a, b = read(text).values()
    assert (a.best, a.median, a.mean, a.worst, b.feasible_rate) == (1, 2, 2.5, 4, 0)


@pytest.mark.parametrize(
    "names", ["A,B,C,D", "DE/best/1,DE best,Mean-Shift,SR", "DE1,P1,Beam search,ES"]
)
def test_a_name_is_not_taken_for_a_label(read, names):
    found = read(f"Problem,{names}\nSphere,1.5,2.5,3.5,4.5\nSum squares,1,2,3,4\n")
    assert set(found) == {(a, p) for a in names.split(",") for p in ("Sphere", "Sum squares")}


def test_all_that_is_not_used_is_named(read, caplog):
    read("Our results\nProblem,Time,,A\nG01,3,Mean,1 +\n,,Skew,2\nMean rank,,,1\n")
    for part in ("'Our results'", "'Time'", "marks +", "'Skew'", "'Mean rank'"):
        assert part in caplog.text
