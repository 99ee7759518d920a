"""What is typed takes effect, or is refused, or is reported."""

import shlex
from pathlib import Path

import hydra
import pytest
import scipy
import yaml
from omegaconf import OmegaConf

from analysis.__main__ import main as analysis
from analysis.store import Store
from pipelines.config.composing import open_composer
from pipelines.jobs.plan import Planner
from pipelines.jobs.unused import unused_overrides
from pipelines.run import main

FILES = {
    "case/amend.yaml": "heuristics: {DE2: {C_F: 0.7}}\nrows: {DE2: {weight: 1}}",
    "case/sized.yaml": "memory: {X_GR: {size: 2}}\nrows: {SC: {weight: 1}}",
    "case/shaken.yaml": """
heuristics: {shake: {_target_: shaking.Shake, scale: 1, inputs: [x_P], output: x_C}}
rows: {shake: {weight: 1}}
""",
    "shaking.py": """
import cgo

class Shake(cgo.Rule):
    inputs = ("state",)

    def __init__(self, scale=5, shift=0):
        self.scale, self.shift = scale, shift

    def propose(self, search, best):
        return best.x * self.scale + self.shift
""",
    "case/DE#1.yaml": "rows: {DE1: {weight: 1}}",
    "case/é (2).yaml": "rows: {DE1: {weight: 2}}",
    "case/é.YAML": "rows: {DE1: {weight: 3}}",
    "case/7.yml": "rows: {DE1: {weight: 4}}",
}


@pytest.fixture
def planned(project, monkeypatch):
    """The jobs of some overrides, and the notes on them."""
    Path("conf/case").mkdir()
    for name, text in FILES.items():
        Path("conf", name).write_text(text)
    monkeypatch.syspath_prepend(project / "conf")

    def plan(overrides, as_launched=False):
        with open_composer(shlex.split(overrides), project / "conf") as composer:
            planner = Planner("")
            plans = [planner.plan(cell) for cell in composer.cells()]
            for cell in (plan.cell for plan in plans if as_launched):
                direct = hydra.compose("config", list(cell.overrides))
                assert cell.config == OmegaConf.to_container(direct, resolve=True)
            return [plan.job for plan in plans], unused_overrides(composer, planner, plans)

    return plan


@pytest.mark.parametrize(
    ("cases", "override", "expected"),
    [
        ("amend", "heuristics.DE2.C_F=0.3,0.9", [0.3, 0.9]),
        ("amend,DE2", "+heuristics.DE2.C_F=0.3", [0.3, 0.3]),
        ("amend", "heuristics.DE2.C_CR=0.2", [0.2]),
        ("sized,SC", "memory.X_GR.size=3", [3, 3]),
        ("shaken", "heuristics.shake.shift=2", [2]),
        ("DE2,shaken", "heuristics.shake.scale=2", [None, 2]),
        ("DE2,shaken", "+heuristics.shake.scale=2", [None, 2]),
        ("shaken", "~heuristics.shake.scale", [None]),
    ],
)
def test_the_command_line_wins_over_a_case_file(planned, cases, override, expected):
    jobs, notes = planned(f"case={cases} {override}", as_launched=True)
    key = override.lstrip("+~").partition("=")[0]
    assert [job.settings.get(key) for job in jobs] == expected
    assert notes == []


def test_a_mapping_amends_a_row_and_the_rest_of_the_file_stands(planned):
    (job,), _ = planned("case=amend heuristics.DE2={C_CR:0.2}")
    assert [job.settings[f"heuristics.DE2.{key}"] for key in ("C_F", "C_CR")] == [0.7, 0.2]


@pytest.mark.parametrize(
    ("others", "override", "is_reported"),
    [
        ("case=DE2", "heuristics.PS.C_A=3,4", True),
        ("case=DE2,PS", "heuristics.PS.C_A=3", False),
        ("case=DE2", "memory.X_GR.size=3", True),
        ("case=slsqp", "facilitator=penalty", True),
        ("case=slsqp max_evals=99", "N=9", True),
        ("case=slsqp", "N=9", False),
        ("T=9", "budget.T=7", True),
        ("", "budget.T=7", False),
        ("", "budget=paper", False),
        ("case=DESC", "case.rows.SC.weight=0", False),
        ("seed=0", "eps_H=1e-4", False),
    ],
)
def test_an_override_that_no_job_reads_is_reported(planned, others, override, is_reported):
    notes = planned(f"{others} {override}")[1]
    assert notes == [f"{override} changes nothing in any job."] * is_reported


def test_the_run_prints_its_notes(run):
    Path("conf/config.yaml").touch()
    said = run("seed=1", "++seed=2", "heuristics.PS.C_A=3").err
    for words in ("seed=1 gives way", "C_A=3 changes nothing", "config.yaml is not"):
        assert words in said


@pytest.mark.parametrize(
    ("override", "names"),
    [
        ("problem=G01-G05", "G01,G02,G03,G04,G05"),
        ("problem=g9-11,G13", "G09,G10,G11,G13"),
        ("+problem=G02.yaml", "G02"),
        ("case=DE#1,é", "DE#1,é"),
        ("'case=é (2)'", "é (2)"),
        ("case=e\N{COMBINING ACUTE ACCENT}", "é"),
        ("case=7", "7"),
        ("case=glob(DE*1,exclude=DE1)", "DE#1"),
    ],
)
def test_names_are_taken_as_people_type_them(planned, override, names):
    jobs, _ = planned(override)
    assert ",".join(job.problem if "problem" in override else job.case for job in jobs) == names


@pytest.mark.parametrize(
    ("typed", "cure"),
    [
        ("study=my first study T=5", "'study=my first study' T=5"),
        ("-m case=DE2, PS", "-m case=DE2,PS"),
        ("problem=G01 G02 , G03", "problem=G01,G02,G03"),
        ("case = DE2", "case=DE2"),
        ("--case DE2 PS --runs=5", "case=DE2,PS runs=5"),
        ("--tracking-uri http://ada:secret@localhost", "tracking_uri=http://localhost"),
    ],
)
def test_words_that_the_shell_cut_are_shown_whole(capsys, monkeypatch, typed, cure):
    for name in ("MLFLOW_TRACKING_USERNAME", "MLFLOW_TRACKING_PASSWORD"):
        monkeypatch.setenv(name, "")  # so that what the command sets is undone
    assert main(typed.split()) == 2
    assert shlex.split(capsys.readouterr().err.partition("pipelines.run")[2]) == shlex.split(cure)


def test_cfg_shows_the_job_that_would_run(planned, run):
    done = run("problem=g1,g2", "case=amend", "heuristics.DE2.C_F=0.3", "--cfg", "job")
    config = yaml.safe_load(done.out)
    assert (config["problem"]["name"], config["case"]["heuristics"]["DE2"]["C_F"]) == ("G01", 0.3)
    assert "first of 2 jobs" in done.err
    assert "T: 3000" in run("budget=long", "--cfg", "job", "--package", "budget").out


@pytest.mark.parametrize("choice", ["store=outputs", "tracking_uri=null", "experiment=here"])
def test_a_named_folder_wins_over_the_environment(
    project, store_folder, monkeypatch, capfd, choice
):
    store_folder.rename("outputs")
    Path("conf/experiment").mkdir()
    Path("conf/experiment/here.yaml").write_text("tracking_uri: null")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///other.db")
    tiny = ["--config-dir", "conf", "case=SC", "problem=G11"]  # N/A, so that nothing is computed
    assert main(tiny) == 2
    assert "MLFLOW_TRACKING_URI" in capfd.readouterr().err
    assert main([*tiny, choice]) == 0
    assert f"Results are stored in {project / 'outputs'}\n" in capfd.readouterr().err
    assert len(Store("outputs", "").jobs("default")) == 1


def test_runs_of_two_versions_of_a_peer_are_never_joined(
    run, store, store_folder, monkeypatch, capfd
):
    installed = scipy.__version__
    run("case=slsqp", "problem=G08", "runs=1")
    monkeypatch.setattr(scipy, "__version__", "0.1")
    assert "Keeping" not in run("case=slsqp", "problem=G08", "runs=2").err
    found = {job.settings["library"]: len(job.runs) for job in store.jobs("default")}
    assert found == {f"scipy-{installed}": 1, "scipy-0.1": 2}
    assert analysis(["table", "--store", str(store_folder)]) == 0
    assert "library=scipy-0.1" in capfd.readouterr().out


def test_a_peers_job_without_a_version_keeps_its_own_column(store, store_folder, write_job, capfd):
    write_job(store, "slsqp", "G01", [1.0])
    write_job(store, "slsqp", "G02", [2.0], settings={"library": "scipy-1.17"})
    assert analysis(["table", "--store", str(store_folder), "--format", "md"]) == 0
    (header,) = (line for line in capfd.readouterr().out.splitlines() if "| Problem" in line)
    assert (header.count("slsqp"), header.count("library=scipy-1.17")) == (2, 1)
