import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from math import inf

import openpyxl
import pytest
from scipy import stats

from analysis import arguments
from analysis.__main__ import main
from analysis.plots import kinds
from analysis.store import Store
from cgo.script.loading import load_script

F = {"DESC-I": [0.1 + 0.2, 0.0, 1 / 3], "DE2": [5.0, 6.0, 8.0]}


@pytest.fixture(scope="module")
def filled(empty_store, write_job, tmp_path_factory):
    folder = shutil.copytree(empty_store, tmp_path_factory.mktemp("filled") / "store")
    store = Store(folder)
    for case, f in F.items():
        script = load_script(case)
        fields = {"script": script.describe(), "row_names": tuple(script.row_names)}
        fields["command"] = "python -m pipelines.run -m 'case=<DE2>' store=/some/where"
        reached = [(None, None), (400, 500), (None, None)] if case == "DESC-I" else None
        write_job(store, case, "G01", f, reached=reached, best_known=0.0, **fields)
        write_job(store, case, "mine", f, **fields)
    for value in (1.0, 10.0):
        write_job(
            store, "PS", "mine", [value] * 2, study="sweep", settings={"facilitator.C_RRE": value}
        )
    script = load_script("DESC-I").describe()
    long = {"N": 70, "T": 3000, "eps_H": 1e-8}
    write_job(store, "DESC-I", "G01", [-15] * 2, study="paper", settings=long, script=script)
    return folder


@pytest.fixture
def store_folder(filled, tmp_path):
    return shutil.copytree(filled, tmp_path / "store")


def test_runs_round_trip(records):
    rows = records("runs", "--where", "case=desc-i", "--where", "problem=G01")
    assert ",".join(rows[0]) == (
        "study,case,problem,N,T,eps_H,seed,run,f,violation,evaluations,evaluations_to_target,x"
    )
    assert [float(row["f"]) for row in rows] == F["DESC-I"]
    assert [row["evaluations_to_target"] for row in rows] == ["", "400", ""]
    assert json.loads(rows[1]["x"]) == [1.1, 1.1]


def test_runs_end_with_the_settings_that_vary(records):
    rows = records("runs", "--study", "sweep")
    assert [row["facilitator.C_RRE"] for row in rows] == ["1.0", "1.0", "10.0", "10.0"]


def test_the_tables_csv(records):
    other, baseline, *_ = records("table", "--format", "csv")
    assert ",".join(other) == (
        "problem,algorithm,runs,feasible_runs,mean,std,median,best,worst,success_rate,p_value,verdict"
    )
    assert [other[key] for key in ("algorithm", "median", "best", "worst")] == [
        "DE2",
        "6.0",
        "5.0",
        "8.0",
    ]
    assert float(other["p_value"]) == pytest.approx(
        stats.ttest_ind(*F.values(), equal_var=False)[1]
    )
    assert (other["verdict"], baseline["verdict"]) == ("worse", "baseline")
    assert float(baseline["success_rate"]) == 1 / 3


def test_options_reach_the_table(records):
    def verdict(*words):
        return records("table", "--format", "csv", *words)[1]["verdict"]

    assert verdict("--baseline", "de2") == "better"
    assert verdict("--baseline", "de2", "--test", "mann-whitney") == "untestable"
    assert verdict("--study", "sweep", "--by", "facilitator.C_RRE") == "baseline"
    assert verdict("--baseline", "de2", "--floor", "7") == "tie"
    assert records("table", "--format", "csv", "--cec2006")[1]["success_performance"] == "1200.0"


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("table --format tex", "table --format latex"),
        ("table --format Markdown", "table --format md"),
        ("table --format .TXT", "table --format text"),
        ("table --test wilcoxon", "table --test mann-whitney"),
        ("table --test Rank_Sum", "table --test mann-whitney"),
        ("table --test t-test", "table --test welch"),
        ("plot run_length --format PDF", "plot run-length --format pdf"),
        ("table --published CDE --published OEA", "table --published CDE OEA"),
    ],
)
def test_other_names_for_a_choice(typed, meant):
    parse = arguments.parser().parse_args
    assert parse(typed.split()) == parse(meant.split())


@pytest.mark.parametrize("problems", ["g1", "G01-G05", "g1-3"])
def test_where_takes_a_problem_as_the_pipeline_does(records, problems):
    assert {row["problem"] for row in records("runs", "--where", f"problem={problems}")} == {"G01"}


def test_a_setting_may_be_named_as_a_table_shows_it(records):
    def columns(*flags):
        rows = records("table", "--study", "sweep", "--format", "csv", *flags)
        return [(row["algorithm"], row["runs"]) for row in rows]

    assert columns("--by", "C_RRE") == [("facilitator.C_RRE=1", "2"), ("facilitator.C_RRE=10", "2")]
    assert columns("--where", "C_RRE=10") == [("PS", "2")]
    assert columns("--pool", "C_RRE") == [("PS", "4")]


def test_a_file_of_errors_needs_no_best_known_value(analyse, records, refusal, tmp_path):
    path = tmp_path / "theirs.csv"
    path.write_text("algorithm,problem,error\nX,F9,0.00125\nX,F9,0.00121\n", encoding="utf-8")
    assert "1.23E-03" in analyse("table", "--results", path, "--show", "error")
    means = {
        r["problem"]: r["mean"] for r in records("table", "--results", path, "--format", "csv")
    }
    assert float(means["mine"]) == pytest.approx(19 / 90)  # a study's values stay values
    assert "no verdicts" in refusal("table", "--stats", "time", "--holm")


def test_the_options_of_a_test_reach_the_cec2006_table(records):
    words = ("table", "--cec2006", "--format", "csv")
    assert list(records(*words)[0])[-1] == "success_performance"
    assert records(*words, "--baseline", "DE2")[0]["verdict"] == "baseline"


def test_a_table_of_runs_that_stop_compares_their_evaluations(analyse, store, write_job):
    stops = {"study": "stops", "settings": {"stop_at_target": True}, "best_known": 0.0}
    for case, f, spent in (("A", 1e-5, 900), ("B", 9e-5, 100)):
        write_job(store, case, "p", [f] * 3, reached=[(spent, None)] * 3, **stops)
    written = analyse("table", "--study", "stops")
    assert "9.00000e-05 ± 0 =*" in written
    assert "100% / 100% / 100 +*" in written


@pytest.mark.parametrize("command", ["table", "runs"])
def test_a_workbook_has_the_csvs_rows(analyse, store, write_job, tmp_path, command):
    write_job(store, "=1+1", "G01", [1.5, 1.5])
    analyse(command, "--output", tmp_path / "t.xlsx")
    analyse(command, "--output", tmp_path / "t.csv")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").worksheets[0]
    header, *lines = (tmp_path / "t.csv").read_text(encoding="utf-8").splitlines()
    assert (",".join(cell.value for cell in sheet[1]), sheet.max_row) == (header, len(lines) + 1)
    row = next(row for row in sheet.rows if row[1].value == "=1+1")
    assert row[1].data_type == "s"
    assert 1.5 in [cell.value for cell in row]


@pytest.mark.parametrize(
    ("study", "suffix"), [("default", "csv"), ("sweep", "csv"), ("sizes", "csv"), ("sizes", "xlsx")]
)
def test_exported_runs_give_the_studys_table(
    analyse, store, write_job, capsys, tmp_path, study, suffix
):
    for size in (2, 10) * (study == "sizes"):
        for seed in (0, 1):
            settings = {"problem.size": size, "seed": seed}
            write_job(
                store,
                "=A",
                "p",
                [size, seed, 9],
                violation=[0, 0, 1],
                study=study,
                settings=settings,
            )
    path = tmp_path / f"runs.{suffix}"
    analyse("runs", "--study", study, "--output", path)
    words = ["table", "--format", "csv"]
    assert main([*words, "--results", str(path), "--store", str(tmp_path / "none")]) == 0
    tables = [capsys.readouterr().out, analyse(*words, "--study", study)]
    exported, stored = (sorted(line.split(",")[:9] for line in t.splitlines()) for t in tables)
    assert exported == stored


def test_columns_are_chosen_ordered_and_renamed(records):
    words = [
        "table",
        "--format",
        "csv",
        "--published",
        "CDE",
        "--rename",
        "DESC-I=Ours",
        "CDE=Theirs",
    ]
    rows = records(*words, "--columns", "Theirs", "DESC-I", "--where", "problem=G01")
    assert [row["algorithm"] for row in rows] == ["Theirs", "Ours"]
    assert rows[1]["verdict"] == "baseline"
    for name in ("CDE", "Theirs"):
        assert records(*words, "--baseline", name)[2]["verdict"] == "baseline"


def test_latex_has_a_caption_and_a_label(analyse, tmp_path):
    written = analyse("table", "--format", "tex", "--caption", "5% & more", "--label", "tab:x")
    assert "\\caption{5\\% \\& more}\n\\label{tab:x}" in written
    analyse("table", "--output", tmp_path / "my {means}.tex")
    assert r"\label{tab:my-means-}" in (tmp_path / "my {means}.tex").read_text(encoding="utf-8")


def test_the_export_for_iohanalyzer(analyse, refusal, store, write_job, tmp_path):
    write_job(store, "../A", "p", [3.0, 4.0, 0.9], violation=[0, 2, 0], best_known=1.0, study="io")
    analyse("export", "--study", "io", "--output", tmp_path / "io")
    (path,) = (tmp_path / "io").glob("*/*.json")
    index = json.loads(path.read_text(encoding="utf-8"), parse_constant=pytest.fail)
    assert (index["algorithm"]["name"], index["function_name"]) == ("../A", "p")
    (scenario,) = index["scenarios"]
    assert [run["best"]["y"] for run in scenario["runs"]] == [2, inf, 0]
    assert {run["evals"] for run in scenario["runs"]} == {1000}
    assert (path.parent / scenario["path"]).read_text(encoding="utf-8").splitlines()[:7] == [
        "evaluations raw_y f infeasibility",
        "1 inf inf inf",
        "10 inf 4.0 1.0",
        "500 2.0 3.0 0.0",
        "1000 2.0 3.0 0.0",
        "evaluations raw_y f infeasibility",
        "1 inf inf inf",
    ]
    analyse("export", "--study", "io", "--output", tmp_path / "io.zip")
    assert zipfile.Path(tmp_path / "io.zip", f"{path.parent.name}/{path.name}").exists()
    assert "another export" in refusal("export", "--output", tmp_path / "io")


def test_several_studies_are_read_together_and_a_shared_job_counts_once(
    analyse, records, store, write_job
):
    write_job(store, "A", "p", [1, 2, 3], study="mine")
    write_job(store, "A", "p", [1, 2], study="theirs")
    write_job(store, "B", "p", [5, 6], study="theirs")
    words = ("table", "--study", "mine", "--study", "theirs")
    rows = records(*words, "--format", "csv")
    assert [(row["algorithm"], row["runs"]) for row in rows] == [("A", "3"), ("B", "2")]
    assert analyse(*words).startswith("Studies mine, theirs")
    assert len(records(*words, "--format", "csv", "--where", "case=B")) == 1


def test_two_studies_may_hold_two_versions_of_a_case(records, store, write_job):
    for name, code in {"before": "a" * 10, "after": "b" * 10}.items():
        write_job(store, "A", "p", [1, 2], study=name, settings={"version": f"1+{code}"})
    assert len(records("table", "--study", "before", "--study", "after", "--format", "csv")) == 2


def test_cocos_instances_are_pooled_unasked(
    analyse, records, refusal, store, store_folder, write_job
):
    for instance, (optimum, error) in enumerate([(100.0, 0.5), (-7.0, 0.0), (3.0, 4.0)]):
        fields = {"settings": {"problem.instance": instance}, "best_known": optimum}
        write_job(store, "A", "bbob-f01", [optimum + error], study="coco", **fields)
    words = ("table", "--study", "coco")
    (row,) = records(*words, "--format", "csv")
    assert (row["problem"], row["runs"], row["mean"]) == ("bbob-f01", "3", "1.5")
    assert len(records(*words, "--format", "csv", "--pool", "none")) == 3
    assert "errors only" in refusal(*words, "--show", "value")
    assert re.search(r"1\.50E\+00.*expected running time", analyse(*words), re.S)
    # Each run has its result after 500 of its 1,000 evaluations.
    times = records(*words, "--stats", "ert", "--format", "csv")
    assert [(t["target"], t["successes"], t["ert"]) for t in times[:3]] == [
        ("10.0", "3", "500.0"),
        ("1.0", "2", "1000.0"),
        ("0.1", "1", "2500.0"),
    ]
    for path in store_folder.rglob("traces*"):
        path.unlink()
    assert "1.50E+00" in analyse(*words)


def test_stats_choose_the_csvs_columns(records):
    words = ("--format", "csv", "--stats", "worst,best", "--where", "case=DE2")
    assert list(records("table", *words)[0].items())[4:6] == [("worst", "8.0"), ("best", "5.0")]
    assert [row["best"] for row in records("table", *words, "--show", "error")] == ["5.0", ""]


def test_the_export_keeps_function_dimension_and_instance(analyse, store, write_job, tmp_path):
    for size, instance in ((2, 1), (2, 7), (3, 1)):
        settings = {"problem.function": 15, "problem.dimension": size, "problem.instance": instance}
        fields = {"dimension": size, "best_known": float(instance), "problem_digest": str(size)}
        write_job(store, "A", "bbob-f15", [8.0, 9.0], settings=settings, study="io", **fields)
    analyse("export", "--study", "io", "--output", tmp_path / "io")
    (path,) = (tmp_path / "io").glob("*/*.json")
    index = json.loads(path.read_text(encoding="utf-8"))
    assert (index["function_id"], index["function_name"]) == (15, "bbob-f15")
    assert {
        each["dimension"]: [(run["instance"], run["best"]["y"]) for run in each["runs"]]
        for each in index["scenarios"]
    } == {2: [(1, 7), (1, 8), (7, 1), (7, 2)], 3: [(1, 7), (1, 8)]}


def test_a_table_reads_no_traces(analyse, store_folder):
    before = analyse("table")
    traces = list(store_folder.rglob("traces*"))
    assert traces
    for path in traces:
        path.unlink()
    assert analyse("table") == before


@pytest.mark.parametrize(
    ("name", "part"), [("t.md", "| --- |"), ("t.tex", r"\toprule"), ("t.html", "<table>")]
)
def test_the_suffix_chooses_the_format(analyse, tmp_path, name, part):
    assert analyse("table", "--output", tmp_path / name) == ""
    assert part in (tmp_path / name).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("table --study swep", "did you mean sweep? Studies: default, paper, sweep"),
        ("table --baseline DE3", "did you mean DE2?"),
        ("table --by n", "did you mean N?"),
        ("table --by problem.size", "problems are always the rows"),
        ("table --where problem=G001x", "did you mean G01?"),
        ("table --where problem=G02-G05", "fits no job"),
        ("table --output t.pdf", "must end in .txt, .md, .tex, .html, .csv, .xlsx"),
        ("table --digits 0", "1 to 17"),
        ("table --digits 4 --format csv", "and not csv"),
        ("table --stats mean,medain", "did you mean median?"),
        ("table --stats mean ert --format csv", "give it alone"),
        ("table --stats ert --holm", "--holm: is for the table of results"),
        ("table --cec2006 --floor 0", "--floor: is for the table of results"),
        ("table --study sweep --stats ert", "best-known value"),
        ("table --study sweep --show error", "no best-known value for mine"),
        ("table --pool T", "is never pooled"),
        ("table --study sweep --pool facilitator.C_RR", "did you mean facilitator.C_RRE?"),
        ("table --study default --study swep", "did you mean sweep?"),
        ("plot heatmap --study sweep", "only facilitator.C_RRE is swept"),
        ("table --floor nan", "from 0 up"),
        ("plot ecdf --floor 1", "is for the plots convergence"),
        ("table --errors", "none is given"),
        ("table --format xlsx", "needs --output FILE.xlsx"),
        ("table --format csv --output t.xlsx", "needs --output FILE.xlsx"),
        ("runs --output runs.json", "must end in .csv"),
        ("table --test signed-rank", "invalid choice"),
        ("table --baseline DE2 --baseline DESC-I", "--baseline is given twice"),
        ("table --cec2006 --baseline DE3", "did you mean DE2?"),
        ("table --cec2006 --published ISRES", "without names"),
        ("plot convergence --by N", "is for `plot sensitivity`"),
        ("plot graph --case DE2 --where N=60", "--where N=60"),
        ("plot --study sweep --by nothing", "no setting of these jobs"),
        ("table --published ISRE", "did you mean ISRES?"),
        ("table --format xml", "invalid choice"),
        ("table --results absent.csv", "absent.csv: cannot be read"),
        ("table --columns DE3", "did you mean DE2?"),
        ("table --rename DE2", "must be OLD=NEW"),
        ("table --rename DE2=DESC-I", "two columns"),
        ("table --published CDE --columns CDE", "not a published one"),
        ("table --width column", "is for --format latex"),
        ("table --format csv --bold best", "and not csv"),
        ("table --label a}b", "only letters"),
        ("plot --width 2cm", "from 8cm"),
        ("plot --rename DE3=x", "did you mean DE2?"),
        ("plot ranks --study sweep", "two problems"),
        ("export --output runs.csv", "end in .zip"),
        ("plot sensitivity", "no setting is swept"),
        ("plot --output picture.bmp", "end in png, svg, pdf"),
        ("reproduction --study sweep", "no job has the parameters"),
    ],
)
def test_bad_input_gets_one_line(refusal, words, message):
    assert message in refusal(*words.split())


def test_an_unwritable_output_gets_one_line(refusal, store_folder):
    assert "cannot be written" in refusal("table", "--output", store_folder)


def test_plot_draws_all_that_apply(analyse, store_folder):
    analyse("plot", "--study", "sweep", "--format", "svg")
    names = {path.name for path in (store_folder / "reports" / "sweep").iterdir()}
    assert names == {
        f"{kind}.svg"
        for kind in ("convergence", "ecdf", "profile", "box", "sensitivity-facilitator.C_RRE")
    }
    assert tuple(kinds.CAPTIONS) == arguments.PLOTS


def test_a_graph_needs_no_study(analyse, tmp_path, caplog):
    analyse("plot", "graph", "--case", "DEPS", "--study", "none", "--output", tmp_path / "g.pdf")
    assert (tmp_path / "g.pdf").read_bytes().startswith(b"%PDF")
    assert "--study changes nothing: --case draws DEPS" in caplog.text


def test_the_report_is_one_file(analyse, store_folder):
    analyse("report", "--published")
    page = (store_folder / "reports/default/report.html").read_text(encoding="utf-8")
    assert page.count('src="data:image/png') == 9
    assert not re.search(r'(src|href)="(?!data:)', page)
    assert "Reproduction of the paper" in page
    assert "case=&lt;DE2&gt;" in page
    assert "python -m analysis report --published" in page


def test_the_reproduction_page(analyse, tmp_path):
    analyse("reproduction", "--output", tmp_path / "page.md")
    page = (tmp_path / "page.md").read_text(encoding="utf-8")
    assert "0 matching, 0 better, 2 worse, 214 not run" in page
    assert "store" not in page
    analyse("reproduction", "--study", "paper", "--output", tmp_path / "page.md")
    assert "](page.png)" in (tmp_path / "page.md").read_text(encoding="utf-8")
    assert (tmp_path / "page.png").read_bytes().startswith(b"\x89PNG")


def test_portfolio_writes_a_case(analyse, store_folder):
    assert "Portfolio: DE2, covering 2 of 2" in analyse("portfolio")
    assert load_script(store_folder / "reports/default/case/portfolio.yaml").row_names == ["DE2"]


def test_a_result_file_needs_no_store_and_no_locale(tmp_path):
    (tmp_path / "r.csv").write_text("algorithm,problem,f\nMüller,g1,-15\n", encoding="utf-8")
    result = subprocess.run(
        [sys.executable, "-m", "analysis", "table", "--results", "r.csv"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
        check=True,
    )
    assert "Müller" in result.stdout.decode()
    assert "-15.00000 *" in result.stdout.decode()
    assert os.listdir(tmp_path) == ["r.csv"]
