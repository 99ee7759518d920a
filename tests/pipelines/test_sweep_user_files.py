from pathlib import Path

import pytest

from pipelines.config.composing import open_composer
from pipelines.jobs.plan import Planner

RULE = """
from cgo import Rule


class Shake(Rule):
    inputs = ("state",)

    def propose(self, search, best):
        return best.x + 0.5 * search.rng.normal(size=best.x.shape)
"""
CASE = """
heuristics:
  shake: {_target_: shaking.Shake, inputs: [x_P], output: x_C}
rows:
  shake: {weight: 1}
"""


def write(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())


def edit(name, old, new):
    assert old in Path(name).read_text()
    write(name, Path(name).read_text().replace(old, new))


def job(*overrides):
    with open_composer(overrides, Path("conf").resolve()) as grid:
        return Planner("").plan(next(grid.cells())).job


def test_the_manuals_example_runs(run, store, repository, examples):
    examples(repository / "docs/pipeline.md")
    assert run("experiment=cans", "T=300", "N=20").status == 0
    jobs = store.jobs("cans")
    assert {job.case for job in jobs} == {"DESC-I", "mix"}
    for stored in jobs:
        # The best can is as high as it is wide: area 3 (2 pi V^2)^(1/3).
        area = 3 * (2 * 3.141592653589793 * stored.settings["problem.volume"] ** 2) ** (1 / 3)
        assert stored.runs.f.min() == pytest.approx(area, rel=1e-4)


@pytest.mark.slow
def test_an_edited_function_or_rule_is_computed_again(run, store):
    write("conf/shaking.py", RULE)
    write("conf/case/shaken.yaml", CASE)
    sweep = ("problem=bowl", "case=shaken")
    assert run(*sweep).status == 0
    edit("toys.py", "import cgo", "import cgo  # a comment")
    assert "Skipping 1 of 1" in run(*sweep).err
    edit("toys.py", "** 2", "** 4")
    run(*sweep)
    edit("conf/shaking.py", "0.5", "0.7")
    run(*sweep)
    first, new_function, new_rule = store.jobs("default")
    assert first.case == "shaken"
    assert first.problem_digest != new_function.problem_digest == new_rule.problem_digest
    assert new_function.settings["version"] != new_rule.settings["version"]
    assert len({tuple(job.runs.f) for job in (first, new_function, new_rule)}) == 3


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows_read_the_same(project, encoding):
    files = {
        "conf/case/mine.yaml": "# é\nrows:\n  DE2: {weight: 2}\n  PS: {weight: 1}\n",
        "conf/experiment/all.yaml": "# @package _global_\ndefaults:\n- override /case: mine\nT: 7",
        "conf/problem/bowl.yaml": "_target_: toys.bowl\ncentre: 2\n",
    }
    for name, text in files.items():
        write(name, text)
    clean = job("experiment=all", "problem=bowl")
    for name, text in files.items():
        write(name, text.replace("\n", "\r\n").encode(encoding))
    assert job("experiment=all", "problem=bowl").key == clean.key
    assert (clean.case, clean.settings["T"], clean.settings["case.rows.DE2.weight"]) == (
        "mine",
        7,
        2,
    )


def test_a_case_picks_its_facilitator_unless_the_command_does(project):
    write("conf/case/mine.yaml", "defaults: [{override /facilitator: penalty}]\nrows: {DE2: {}}")
    assert job("case=mine").settings["facilitator"] == "penalty"
    assert job("case=mine", "facilitator=relaxed").settings["facilitator"] == "relaxed"


def test_a_users_file_takes_the_place_of_a_built_in_one(project):
    write("conf/problem/RC01.yaml", "_target_: toys.bowl\ncentre: 3")
    write("conf/case/ACO.yaml", "rows: {DE2: {}}")
    write("conf/config.yaml", "runs: 1")
    with open_composer(["problem=RC01", "case=ACO"], Path("conf")) as composer:
        (cell,) = composer.cells()
    assert cell.config["problem"] == {"_target_": "toys.bowl", "centre": 3}
    assert list(cell.config["case"]["rows"]) == ["DE2"] and cell.config["runs"] == 25


def test_a_bare_glob_leaves_out_the_large_suites(project):
    write("conf/problem/C01.yaml", "_target_: toys.bowl")
    with open_composer(["problem=glob([*,RC0*],exclude=G*)"], Path("conf")) as composer:
        names = {cell.names["problem"] for cell in composer.cells()}
    assert {"C01", "RC09", "gear-train", "bowl"} <= names
    assert not {"C02", "RC10", "bbob", "cutest", "G01"} & names


@pytest.mark.parametrize(
    ("file", "text", "words"),
    [
        ("problem/G01", "_target_: toys.bowl", "hidden by the built-in problem/G01.yaml"),
        ("problem/p", "_target_: toys.bowl\ncenter: 2", "did you mean centre?"),
        ("problem/p", "target: toys.bowl", "needs `_target_"),
        ("problem/p", "_target_: toyz.bowl", "No module named 'toyz'"),
        ("problem/p", "_target_: toys.bowel", "bowel"),
        ("problem/p", "_target_: builtins.object", "must return a cgo.Problem"),
        ("problem/p", "_target_: [", "not valid YAML"),
        ("problem/p", "# café".encode("cp1252"), "line 1: not UTF-8"),
        ("case/c", "row: {DE2: {weight: 1}}", "did you mean rows?"),
        ("case/c", "", "rows"),
        ("budget/b", "N: 5\nmax_eval: 9", "did you mean max_evals?"),
        ("experiment/e", "run: 5", "did you mean runs?"),
    ],
)
def test_a_faulty_file_gets_one_line(run, file, text, words):
    write(f"conf/{file}.yaml", text)
    done = run(file.replace("/", "="))
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert words in done.err


MODEL = {
    "model/__init__.py": "",
    "model/main.py": """
import numpy as np
import cgo
from .parts import scale

TABLE = np.loadtxt("table.txt")

def make():
    offset = float(open("offset.txt").read())
    def f(x):
        import late
        return scale(x[0]) + late.BIAS + offset + TABLE.sum()
    return cgo.Problem(f, [(0, 1)])
""",
    "model/parts.py": "def scale(x):\n    return 1 * x\n",
    "late.py": "BIAS = 1\n",
    "table.txt": "1 2",
    "offset.txt": "1",
    "unrelated.py": "A = 1\n",
    "conf/problem/model.yaml": "_target_: model.main.make",
}


@pytest.mark.parametrize(
    "edited", ["model/parts.py", "late.py", "table.txt", "offset.txt", "unrelated.py"]
)
def test_identity_follows_imports_and_loaded_data(project, forget, edited):
    for name, text in MODEL.items():
        write(name, text)
    before = job("problem=model").key
    edit(edited, "1", "3")
    forget()
    assert (job("problem=model").key == before) == (edited == "unrelated.py")
