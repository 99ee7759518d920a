"""Each of Hydra's own settings and flags works or is refused."""

import logging
import os
from pathlib import Path

import pytest

from pipelines.config.composing import open_composer

WITNESS = """
import os
from pathlib import Path

from hydra.experimental.callback import Callback

import cgo


def bowl(notes):
    def f(x):
        with open(notes, "a") as file:
            print(os.environ.get("X"), os.environ["OMP_NUM_THREADS"], Path.cwd().name, file=file)
        return x @ x

    return cgo.Problem(f, [(-1, 1)])


class Events(Callback):
    def __init__(self, notes):
        for name in dir(Callback):
            if name.startswith("on_"):
                setattr(self, name, lambda name=name, **_: write(notes, name))


def write(notes, line):
    with open(notes, "a") as file:
        print(line, file=file)
"""


@pytest.fixture
def seen(project):
    """What `problem=witness` found around it."""
    Path("witness.py").write_text(WITNESS)
    Path("conf/problem/witness.yaml").write_text(f"_target_: witness.bowl\nnotes: {project}/seen")
    root = logging.getLogger()
    handlers, level = root.handlers[:], root.level
    yield lambda: set(Path("seen").read_text().splitlines())
    root.handlers, root.level = handlers, level  # Hydra's launcher configures them


def values(key, *overrides):
    with open_composer(overrides, None) as composer:
        return [cell.config[key] for cell in composer.cells()]


def test_now_is_one_moment_for_the_whole_sweep():
    study = "study=${now:%H-%M-%S-%f}"
    assert len(set(values("study", study, "case=DE2,PS", "problem=G01,G02"))) == 1


def test_hydras_resolver_sees_each_jobs_own_values():
    study = "study=${hydra:runtime.choices.case}-${hydra:runtime.choices.problem}"
    assert values("study", study, "case=DE2,PS", "problem=G02") == ["DE2-G02", "PS-G02"]
    assert values("seed", "seed=${hydra:job.num}", "T=1,2") == [0, 1]


@pytest.mark.parametrize(
    ("overrides", "seeds"),
    [
        (["+hydra.sweeper.params.seed=0,1"], [0, 1]),
        (["++hydra.sweeper.params.seed='range(3)'"], [0, 1, 2]),
        (["+hydra.sweeper.params={seed:'3,4'}"], [3, 4]),
        (["seed=7", "+hydra.sweeper.params.seed=0,1"], [7]),
    ],
)
def test_the_sweepers_params_are_swept(overrides, seeds):
    assert values("seed", *overrides) == seeds


@pytest.mark.parametrize("entry", ["file://more/conf", "more/conf", "pkg://more.conf"])
def test_the_search_path_is_searched(project, entry):
    Path("more/conf/budget").mkdir(parents=True)
    Path("more/__init__.py").touch()
    Path("more/conf/budget/tiny.yaml").write_text("N: 3", encoding="utf-16")
    assert values("budget", f"hydra.searchpath=[{entry}]", "budget=glob(t*)") == [{"N": 3}]


def test_workers_get_the_jobs_environment(run, seen):
    setting = ("+hydra.job.env_set.X=7", "+hydra.job.env_set.OMP_NUM_THREADS=2")
    assert run("problem=witness", *setting, "hydra.run.dir=mine").status == 0
    assert seen() == {"7 2 project"}
    assert "X" not in os.environ
    assert Path("mine/sweep.log").exists()


def test_a_variable_can_differ_from_job_to_job(run, seen):
    assert run("problem=witness", "seed=1,2", "+hydra.job.env_set.X=${hydra:job.num}").status == 0
    assert seen() == {"0 1 project", "1 1 project"}


def test_settings_for_each_job_work_without_a_launcher(run, seen, store, project):
    run("problem=witness", "T=1", "study=n0")
    Path("seen").unlink()
    done = run(
        *("problem=witness", "T=1,2", "study=n${hydra:job.num}", "hydra.sweep.dir=logs"),
        *(
            "hydra.job.chdir=true",
            "hydra.sweep.subdir=T${T}-${hydra.job.num}",
            "hydra.output_subdir=kept",
        ),
        f"+hydra.callbacks.events={{_target_:witness.Events,notes:'{project}/events'}}",
    )
    assert done.status == 0, done.err
    assert seen() == {"None 1 T2-0"}
    assert "T: 2" in Path("logs/T2-0/kept/config.yaml").read_text()
    events = ["on_multirun_start", "on_job_start", "on_job_end", "on_multirun_end"]
    assert Path("events").read_text().split() == events
    assert store.studies() == ["n0", "n1"]  # the launcher's own first job is the sweep's second


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("hydra.job.name=a,b", "cannot be swept"),
        ("hydra.job.num=3", "no effect"),
        ("hydra.runtime.cwd=there", "Hydra fills it in"),
        ("hydra.help.header=hello", "no effect"),
        ("+hydra.jbo.name=x", "job.name"),
        ("hydra.mode=RUN seed=0,1", "one job"),
        ("-m hydra.run.dir=there", "hydra.sweep.dir"),
        ("hydra.sweeper.max_batch_size=0", "at least 1"),
        ("hydra.job.env_copy=[NEVER_SET]", "NEVER_SET"),
        ("hydra.searchpath=[file://nowhere]", "no folder"),
        ("hydra.searchpath=[pkg://nowhere]", "cannot be imported"),
        ("hydra.searchpath=conf", "must be a list"),
        ("+hydra.sweeper.params.hydra.job.name=a,b", "cannot be swept"),
        ("study=${hydra:job.id}", "unknown before"),
        ("experiment=a,b", "differs between the jobs"),
        ("workers=1,2", "differs between the jobs"),
        ("eps_H=interval(0,1)", "list the values"),
        ("N=[1", "If it is text, type 'N=\"[1\"'"),
        ("case=DE#1", "did you mean DE1?"),
        ("problem=G20-G30", "there is no"),
        ("heuristics.DE2.C_FF=1", "did you mean C_F?"),
        ("heuristics.DE2.inputs.7=x", "heuristics.DE2.inputs.7=x"),
        ("runs=3 G01", "G01: write KEY=VALUE"),
        ("+hydra.job.env_set.X=${seed}", "can refer to"),
        ("hydra.sweep.dir=${nothing}", "nothing"),
        ("problem=G02 ~problem", "problem is missing"),
        ("--resolve", "needs --cfg"),
        ("--cfg jobs", "invalid choice"),
        ("--cfg job --info", "not allowed with"),
        ("--cfg job rnus=3", "did you mean runs?"),
        ("--config-name other", "no such flag"),
        ("-cn other", "no such flag"),
        ("--config-dir .", "give one"),
    ],
)
def test_what_cannot_work_gets_one_line(run, store, arguments, words):
    Path("conf/experiment").mkdir()
    Path("conf/experiment/a.yaml").write_text("T: 5")
    Path("conf/experiment/b.yaml").write_text("hydra: {job: {env_set: {X: y}}}")
    done = run(*arguments.split())
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1), done.err
    assert words in done.err
    assert store.studies() == []
