"""Files in the competitions' layouts, with invented figures."""

import shutil

import numpy as np
import pytest
from scipy.io import savemat

from analysis.importing import columns, matrices
from analysis.samples.grid import Grid, Label

# Three checkpoints of five runs. At the end, the feasible ones have 1.5, 2.5 and 6.5.
F = np.array([[9.5] * 5, [8.5] * 5, [1.5, 6.5, -7.5, 2.5, np.nan]])
CV = np.array([[3.5] * 5, [2.5] * 5, [0, 0, 0.25, 0, 0.75]])
SIDE_BY_SIDE = np.tile(np.stack([F, CV], axis=2).reshape(3, 10), 5)


def pair(folder, name="PSO_RC05_{}.txt", **options):
    folder.mkdir(exist_ok=True)
    for kind, matrix in (("F", F), ("CV", CV)):
        np.savetxt(folder / name.format(kind), matrix, **options)
    return folder / name.format("F")


def summary(*paths):
    (result,) = matrices.read(paths)
    s = result.sample
    assert (s.feasible_rate, s.failed, s.mean, s.median_run.f) == (0.6, 0, 3.5, 6.5)
    return str(result.algorithm), result.problem, result.dimension


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("PSO_RC05_{}.txt", {}, ("PSO", "RC05", None)),
        (
            "L_SHADE44_RC1__{}.txt",
            {"fmt": "%16.7e", "newline": "\r\n"},
            ("L_SHADE44", "RC01", None),
        ),
        ("ABC31_{}.txt", {"delimiter": "\t", "header": "Run 1, Run 2"}, ("ABC", "RC31", None)),
        ("ES_RC57_{}-wbC.txt", {"encoding": "utf-16"}, ("ES-wbC", "RC57", None)),
        ("DE_C05_D30_{}.csv", {"delimiter": ","}, ("DE", "C05", 30)),
    ],
)
def test_a_file_of_f_is_read_with_its_violations(tmp_path, name, options, expected):
    assert summary(pair(tmp_path, name, **options)) == expected


def test_a_runs_f_and_violation_may_stand_side_by_side(tmp_path):
    counted = np.column_stack([[100, 200, 300], SIDE_BY_SIDE])
    np.savetxt(tmp_path / "A_F6_D10.txt", SIDE_BY_SIDE)
    np.savetxt(tmp_path / "B_6_50.mat", SIDE_BY_SIDE.T)
    savemat(tmp_path / "C_CP6.mat", {"results": counted})
    np.savetxt(tmp_path / "D_F6_D10.txt", [*SIDE_BY_SIDE[[0] * 1999 + [2]], [9000] * 50], "%g")
    assert [summary(path) for path in sorted(tmp_path.iterdir())] == [
        *(("A", "C06", 10), ("B", "C06", 50), ("C", "C06", 30), ("D", "C06", 10))
    ]


def test_a_run_with_no_figure_has_failed(tmp_path):
    (tmp_path / "A_RC01_F.txt").write_text("n/a;9,5\n#DIV/0!;2,5\n")
    (tmp_path / "A_RC01_CV.txt").write_text("0;0\n0;0\n")
    sample = matrices.read([tmp_path])[0].sample
    assert (sample.failed, sample.values.tolist()) == (1, [2.5])


def test_a_result_far_below_the_best_known_puts_only_its_own_problem_in_doubt(tmp_path):
    for name in ("PSO_RC15_{}.txt", "PSO_RC19_{}.txt"):  # best known: 2994 and 1.67
        pair(tmp_path, name)
    columns.add_to(grid := Grid(""), [tmp_path])
    assert [s.doubt for s in grid.columns[Label("PSO")].values()] == [columns.OTHER_VERSION, None]


def test_a_summed_violation_becomes_a_mean(tmp_path):
    np.savetxt(tmp_path / "A_F6_D10.txt", [[1, 12] * 25])
    assert matrices.read([tmp_path])[0].sample.median_run.violation == 2  # C06 has six


def test_of_two_copies_in_a_zip_the_fuller_folder_counts(tmp_path, caplog):
    (tmp_path / "entry").mkdir()
    pair(tmp_path / "entry" / "a trial").write_text("7 7 7 7 7")
    for name in ("PSO_RC05_{}.txt", "PSO_RC06_{}.txt"):
        pair(tmp_path / "entry" / "submitted", name)
    shutil.make_archive(tmp_path / "entry", "zip", tmp_path / "entry")
    assert [result.sample.mean for result in matrices.read([tmp_path / "entry.zip"])] == [3.5] * 2
    assert "entry.zip/a trial: not used: 1 results" in caplog.text


def test_many_files_make_one_column_and_a_table_of_median_runs(tmp_path, analyse, records):
    for name in ("PSO_C01_D10_{}.txt", "PSO_C11_D10_{}.txt"):
        pair(tmp_path / "pso", name)
    files = sorted((tmp_path / "pso").iterdir())
    rows = records("table", "--format", "csv", "--results", *files)
    assert [(row["problem"], row["algorithm"], row["feasible_runs"]) for row in rows] == [
        *(("C01 D=10", "PSO", "3"), ("C11 D=10", "PSO", "3"))
    ]
    # UDE's median run has 0 on C01, and is infeasible on C11.
    text = analyse("table", "--results", tmp_path / "pso", "--published", "UDE")
    assert "PSO: better/equal/worse 1/0/1" in " ".join(text.split())


def test_a_table_with_such_a_name_is_still_a_table(tmp_path, records):
    (path := tmp_path / "DE_F1_D30.txt").write_text("algorithm,problem,f\nDE,G01,-15\n")
    assert records("table", "--format", "csv", "--results", path)[0]["mean"] == "-15.0"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"A_RC01_F.txt": "1 2"}, "its _CV file must lie beside it"),
        ({"A_RC01_F.txt": "1 2", "A_RC01_CV.txt": "0"}, "each run needs one f and one violation"),
        ({"A_RC01_F.txt": "1 2", "A_RC01_CV.txt": "0 -1"}, "violation, 0 or more"),
        ({"A_RC01_F.txt": "1 2\n3", "A_RC01_CV.txt": "0 0"}, "line 2: has 1 figures"),
        ({"A_RC01_F.txt": "1 2\n3 x", "A_RC01_CV.txt": "0 0"}, "'x' is not a number"),
        ({"A_RC01_F.txt": "", "A_RC01_CV.txt": "0 0"}, "has no row of numbers"),
        ({"A_RC01_F.txt": "1", "A_RC1_F.txt": "2"}, "is named for the same result as"),
        ({"A_C1_30.txt": "5 " * 51 + "\n" + "4 " * 51}, "has 51 columns; it needs f and the viol"),
        ({"A_1_20.txt": "1 2\n1 3"}, "errors must never rise"),
        ({"A_1_10.txt": "5 4 3", "A_2_10.txt": "5 0 4 0"}, "looks like errors, and others like"),
        ({"A_1_10.txt": "0\n" * 40_000}, "over the limit of 20 MB, 16,384 rows"),
        ({"A_CP1.mat": "MATLAB 7.3"}, "must hold one matrix"),
        ({"notes.txt": "1 2"}, "holds no readable file named like PSO_RC05_F.txt"),
    ],
)
def test_refusals(tmp_path, refusal, files, message):
    (folder := tmp_path / "entry").mkdir()
    for name, text in files.items():
        (folder / name).write_text(text)
    assert message in refusal("table", "--results", folder)


@pytest.mark.parametrize("runs", [2, 25, 30, 50, 51])
@pytest.mark.parametrize("form", ["plain", "evaluations below", "evaluations beside", "turned"])
def test_a_bound_constrained_entry_has_a_column_of_errors_for_each_run(tmp_path, runs, form):
    final = np.random.default_rng(runs).permutation(runs) + 0.5
    errors = np.outer(2.0 ** np.arange(15, -1, -1), final)
    matrix = {
        "plain": errors,
        "evaluations below": np.vstack([errors, [200_000] * runs]),
        "evaluations beside": np.column_stack([np.arange(1, 17) * 100, errors]),
        "turned": errors.T,
    }[form]
    np.savetxt(tmp_path / "A_3_10.txt", matrix)
    (found,) = matrices.read([tmp_path])
    assert (found.problem, found.dimension, found.error) == ("F3", 10, True)
    assert (found.sample.runs, found.sample.mean) == (runs, runs / 2)


@pytest.mark.parametrize("runs", [5, 30])
def test_a_constrained_entry_may_have_any_number_of_runs(tmp_path, runs):
    np.savetxt(tmp_path / "A_F6_D10.txt", np.tile(SIDE_BY_SIDE[:, :10], runs // 5))
    for kind, matrix in (("F", F), ("CV", CV)):
        np.savetxt(tmp_path / f"B_RC05_{kind}.txt", np.tile(matrix, runs // 5).T)
    for path in ("A_F6_D10.txt", "B_RC05_F.txt"):
        summary(tmp_path / path)
        assert matrices.read([tmp_path / path])[0].sample.runs == runs


def test_a_member_that_is_too_large_is_named(tmp_path, refusal, monkeypatch):
    pair(tmp_path / "entry")
    shutil.make_archive(tmp_path / "entry", "zip", tmp_path / "entry")
    monkeypatch.setattr("cgo.problems.downloads._LARGEST", 100)
    assert "over the limit" in refusal("table", "--results", tmp_path / "entry.zip")
