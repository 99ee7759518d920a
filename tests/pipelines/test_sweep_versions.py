"""Edits to users' code, as tables show them, and dry runs. No job here is computed."""

import ast
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import analysis
from analysis.__main__ import main as analyse
from cgo.errors import InputError
from pipelines.config.composing import open_composer
from pipelines.jobs.plan import Planner
from pipelines.jobs.slicing import needed

MODULE = """
'''Mine.'''
import numpy as np, random
from scipy.interpolate import CubicSpline as Spline
import cgo

CURVE, STEP = Spline([0, 1, 2], [5, 3, 4]), 1
RATE = 0.5

def cost(x):
    return CURVE(x[0]) + 10

def first():
    return cgo.Problem(lambda x: cost(x), [(0, 2)])

def second():
    return cgo.Problem(lambda x: RATE * np.sum(x) + 20, [(0, 2)])

if __name__ == "__main__":
    print(second())
"""


def test_a_definition_changes_only_with_what_the_problem_uses(project, forget):
    Path("conf/problem/first.yaml").write_text("_target_: mine.first")
    with open_composer(["problem=first"], project / "conf") as composer:
        cell = next(composer.cells())

    def job(old, new):
        assert old in MODULE
        Path("mine.py").write_text(MODULE.replace(old, new))
        forget()
        return Planner("").plan(cell).job

    before = job("", "")
    for edit in [
        ("+ 20", "+ 21"),
        ("0.5", "0.6"),
        (", random", ""),
        ("Mine", "My"),
        ("print", "id"),
    ]:
        after = job(*edit)
        assert after.key != before.key and after.definition == before.definition, edit
    for edit in [
        ("+ 10", "+ 11"),
        ("[5, 3, 4]", "[5, 2, 4]"),
        ("CubicSpline", "PchipInterpolator"),
    ]:
        assert job(*edit).definition != before.definition, edit


@pytest.mark.parametrize(
    "source",
    [
        "def f(): return globals()['g']()\ndef g(): return 7",
        "def f(): return T[0]\nT = [0]\nT[0] = 7",
        "def f(): return ALL[0]()\nALL = []\n@ALL.append\ndef g(): return 7",
        "def f(): return other.g()\nimport other\n---\ndef g(): return 7",
        "def f(): return h()\nfrom other import g as h\n---\ndef g(): return 7",
    ],
)
def test_code_that_is_reached_in_a_roundabout_way_is_needed(source):
    assert "7" in "".join(needed(map(ast.parse, source.split("---")), ["f"]))


@pytest.fixture
def table(store_folder, capfd):
    def show(*words):
        assert analyse(["table", "--store", str(store_folder), *words]) == 0
        return capfd.readouterr().out

    return show


def test_tables_show_the_newest_version(store, store_folder, write_job, table, caplog):
    old, new = ({"version": f"1+{letter * 10}", "case.peer": "my.own"} for letter in "ba")
    write_job(store, "DE2", "p", [11.0], problem_digest="p1")  # stored without a definition
    write_job(store, "DE2", "q", [22.0], problem_digest="q1", definition="Q")
    write_job(store, "mine", "p", [33.0], settings=old, problem_digest="p1", definition="P")
    write_job(store, "mine", "p", [44.0], settings=new, problem_digest="p2", definition="P")
    write_job(store, "mine", "q", [55.0], settings=new, problem_digest="q2", definition="edited")

    def shown(text):
        return [value for value in (11, 22, 33, 44, 55) if f"{value}.0" in text]

    text = table()
    assert shown(text) == [11, 44, 55] and "definition" not in text and "version=" not in text
    assert "Older versions of q, mine exist, in 2 of 5 jobs" in text
    assert "Older" not in table("--format=latex") and "--all-versions" in caplog.text
    text = table("--all-versions")
    assert shown(text) == [11, 22, 33, 44, 55]
    assert "q definition 2" in text and "p definition" not in text
    assert "oldest first: version=1+bbbbbbbbbb, 1+aaaaaaaaaa" in text
    assert shown(table("--where", "version=1+bbbbbbbbbb")) == [33]

    frame = analysis.load(store_folder)
    export = store_folder / "runs.csv"
    assert analyse(["runs", "--store", str(store_folder), "--output", str(export)]) == 0
    pd.testing.assert_frame_equal(frame.drop(columns="x"), pd.read_csv(export).drop(columns="x"))
    assert list(frame.f) == [11, 22, 33, 44, 55] and np.stack(frame.x).tolist() == [[0.1, 0.1]] * 5
    assert list(frame.problem_digest) == ["P", "Q", "P", "P", "edited"]
    with pytest.raises(InputError, match="did you mean default"):
        analysis.load(store=str(store_folder), study="defualt")


@pytest.mark.slow
def test_a_dry_run_lists_the_work_and_an_undone_edit_is_the_newest(run, store, write_job, table):
    def store_as_it_is(f):
        with open_composer(["problem=bowl", "T=5", "N=8"], Path("conf").resolve()) as composer:
            job = Planner("").plan(next(composer.cells())).job
        fields = {
            name: getattr(job, name) for name in ("problem_digest", "definition", "row_names")
        }
        write_job(store, job.case, job.problem, f, settings=job.settings, **fields)

    store_as_it_is([11.0, 11.0])
    original = Path("toys.py").read_text()
    Path("toys.py").write_text(original.replace("** 2", "** 4"))
    store_as_it_is([22.0, 22.0])
    Path("toys.py").write_text(original)
    before = store.index("default")

    done = run("problem=bowl,G01", "dry_run=true")
    rows = [line.split() for line in done.out.splitlines()[1:3]]
    assert rows == [["DESC-I", "bowl", "2", "1", "40"], ["DESC-I", "G01", "0", "3", "40"]]
    assert "2 of 2 jobs: 4 runs, with a budget of 160 evaluations" in done.out
    assert done.status == 0 and store.index("default") == before and "22.0" in table()
    assert run("dry_run=true", "store=new").status == 0 and not Path("new").exists()

    # The stored values are invented, so a recheck would refuse them.
    assert "Skipping 1 of 1" in run("problem=bowl", "runs=2", "recheck=false").err
    assert "11.0" in table() and "22.0" not in table()
