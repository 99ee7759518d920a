"""`cgo tune` as a whole command."""

import shlex
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from analysis.__main__ import main as analysis
from cgo.script.loading import load_script
from pipelines.run import main
from pipelines.running.worker import Failure
from pipelines.tuning.runs import cost

# The lower `x` is, the lower the objective, but below 0.3 the point is infeasible.
GUESS = """
import cgo


def ledge():
    return cgo.Problem(lambda x: x[0], [(0, 1)], {"type": "ineq", "fun": lambda x: x[0] - 0.3})


def guess(problem, max_evals, seed, x, fails_above=1):
    if x > fails_above:
        raise ValueError("too high")
    problem.fun([x])
"""
OWN = ("case=guess", "problem=ledge", "case.x=interval(0,1)")
C_F = "heuristics.DE2.C_F=interval(0.1,1)"


@pytest.fixture
def tune(project, forget, store_folder, capfd):
    Path("mine.py").write_text(GUESS)
    Path("conf/case").mkdir()
    Path("conf/case/guess.yaml").write_text("peer: mine.guess\nx: 0.9\n")
    Path("conf/problem/ledge.yaml").write_text("_target_: mine.ledge\n")

    def launch(*arguments):
        forget()
        tiny = [f"store={store_folder}", "workers=1", "T=5", "runs=3", "tune.runs=12"]
        status = main(["--config-dir", "conf", *tiny, *arguments], name="tune")
        out, err = capfd.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return launch


def test_a_users_function_is_tuned_feasibility_first_and_the_race_resumes(
    tune, store, store_folder, capfd
):
    first = tune(*OWN, "tune.runs=60", "tune.output=conf")
    assert first.status == 0, first.err
    untuned, tuned = store.jobs("default")
    assert (untuned.case, tuned.case) == ("guess", "guess-tuned")
    assert 0.3 <= tuned.settings["case.x"] < 0.5
    assert f"x: {tuned.settings['case.x']}\n" in Path("conf/case/guess-tuned.yaml").read_text()
    assert "Welch" in first.out and "trains on 1 of those" in first.err
    race = store.jobs("default-race")
    assert min(job.runs.f[0] for job in race) < 0.3
    assert tuned.settings["seed"] not in {job.settings["seed"] for job in race}

    store.delete(store.held("default-race")[-7:])
    again = tune(*OWN, "tune.runs=60", "tune.output=conf")
    assert f"{len(race) - 7} of the {len(race)} runs were stored already" in again.err
    assert again.out == first.out

    place = ["--store", str(store_folder), "--study", "default-race"]
    for command in (["table", "--published"], ["plot"], ["report"], ["table", "--study=default"]):
        assert analysis([*command, *place]) == 2
        assert "holds only a race's runs" in capfd.readouterr().err
    assert analysis(["runs", *place]) == 0
    assert len(capfd.readouterr().out.splitlines()) == 1 + len(race)


def test_the_case_file_is_the_winner_in_the_pipeline_and_in_the_library(tune, run, store):
    ranges = ["N=int(interval(10,20))", "facilitator.C_RRE=20,30", "+case.rows.PS.weight=1,2"]
    done = tune(
        *ranges,
        "case.rows.SC.weight=0",
        "heuristics.DE2.C_CG=0.5",
        "problem=G03",
        "tune.test=G11,G06",
    )
    assert done.status == 0, done.err
    race, test = store.jobs("default-race"), store.jobs("default")
    assert {job.problem for job in race} == {"G03"}
    assert len({job.settings["case.agents.most"] for job in race}) == 2
    assert {job.runs.evaluations[0] for job in race} == {60 * 5}
    assert sorted(job.name for job in test) == [
        f"{case} on {problem}" for case in ("DESC-I", "DESC-I-tuned") for problem in ("G06", "G11")
    ]
    tuned = test[-1]
    assert tuned.script in [job.script for job in race]
    assert tuned.settings["heuristics.DE2.C_CG"] == 0.5
    written = done.out.split("Wrote ")[1].splitlines()[0]
    assert load_script(written).describe() == tuned.script

    words = shlex.split(done.out.split("Run it with: ")[1].splitlines()[0])[-2:]
    rerun = run(*words, "N=null", "problem=G06,G11")
    assert "Skipping 2 of 2 jobs" in rerun.err
    assert "C_RRE: 7" in run(*words, "facilitator.C_RRE=7", "--cfg", "job").out


@pytest.mark.slow
def test_failed_runs_rank_last_and_a_launcher_stores_the_race(tune, store):
    done = tune(*OWN, "case.x=0.5,0.9", "+case.fails_above=0.8", "hydra.job.name=launched")
    assert done.status == 1 and "5 runs failed, and ranked last" in done.err
    race = store.jobs("default-race")
    assert race and all(job.in_race and job.label.startswith("case.x=") for job in race)
    (tuned,) = store.jobs("default")  # the untuned case fails
    assert not tuned.in_race and tuned.settings["case.x"] == 0.5


@pytest.mark.slow
def test_a_race_in_which_every_run_fails_stops(tune):
    done = tune(*OWN, "+case.fails_above=-1", "tune.runs=14")
    assert done.status == 2 and "every run failed" in done.err and "too high" in done.err


def test_a_preset_gives_ranges_and_the_test_has_its_own_arguments(tune, store):
    Path("conf/experiment").mkdir()
    Path("conf/experiment/cans.yaml").write_text(
        "hydra: {sweeper: {params: {problem: bowl, problem.centre: '1,2', N: 'range(8,12)'}}}"
    )
    done = tune("experiment=cans", "tune.test.centre=2,3,4", "dry_run=true")
    assert "1 key of DESC-I on 2 problems" in done.err and "each case on 3 problems" in done.err
    assert "trains on 1 of those" in done.err and not store.studies()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "nothing to tune"),
        (["heuristics.DE2.C_CR=interval(0,2)"], "C_CR=1.998: must be a number >= 0 and <= 1"),
        (["heuristics.PS.C_A=interval(2.1,3)"], "it changes nothing in case=DESC-I"),
        (["N=interval(10,20)"], "Write int(interval(LOW,HIGH))"),
        (["N=tag(log,interval(0,20))"], "the lower end must be above 0"),
        (["case=L-SHADE", "N=20,30", "case.agents.per_variable=4,8"], "sets the agents too"),
        ([C_F, "tune.test="], "give one value or more"),
        ([C_F, "T=5,10"], "give T one value"),
        ([C_F, "tune.run=50"], "tune.runs"),
        ([C_F, "tune.runs=5"], "must be at least 12"),
        ([C_F, "tune.test=G99"], "there is no problem/G99.yaml"),
        ([C_F, "tune.output=conf/case/guess.yaml"], "no race wrote it"),
    ],
)
def test_bad_input_is_refused_before_any_run(tune, store, arguments, message):
    done = tune(*arguments)
    assert done.status == 2 and message in done.err and done.err.count("\n") == 1
    assert not store.studies()


def test_costs_order_runs(store, write_job):
    stops = {"settings": {"stop_at_target": True}}
    best_first = [
        write_job(store, "quick", "G01", [1.5], reached=[(100, None)], **stops),
        write_job(store, "slow", "G01", [1.0], reached=[(200, None)], **stops),
        write_job(store, "feasible", "G01", [9.0], **stops),
        write_job(store, "near", "G01", [5.0], violation=0.1, **stops),
        write_job(store, "far", "G01", [0.0], violation=0.2, **stops),
        write_job(store, "lost", "G01", [np.inf], violation=np.inf, **stops),
        Failure("it raised"),
    ]
    costs = list(map(cost, best_first))
    assert costs == sorted(set(costs))
    assert cost(replace(best_first[0], not_applicable="no")) == costs[-1]


def test_a_races_runs_stay_out_of_a_study_that_has_others(store, store_folder, write_job, capfd):
    write_job(store, "DE2", "G01", [1.0, 2.0])
    write_job(store, "SC", "G01", [0.0], in_race=True)
    assert analysis(["table", "--store", str(store_folder)]) == 0
    out = capfd.readouterr().out
    assert "DE2" in out and "SC" not in out and "race are left out" in out
