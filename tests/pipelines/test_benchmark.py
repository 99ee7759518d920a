"""What the benchmark counts and prints. No test depends on a timing."""

import re
import sys

import numpy as np
import pygmo
import pytest

from cgo.problems import cec2006
from pipelines.benchmark import black_boxes, commands, discrete, ours, plain, rivals, rounds, suites
from pipelines.benchmark.__main__ import Benchmark

BRIEF = Benchmark(problems=["G07"], cycles=40, seconds=0)


def test_the_plain_functions_are_g07():
    x = np.random.default_rng(0).uniform(-10, 10, 10)
    expected = cec2006.problem("G07").evaluate(x[None])[0]
    np.testing.assert_allclose([plain.objective(x), *plain.constraints(x)], expected, rtol=1e-14)


@pytest.mark.parametrize("rival", [rivals.pygmo_own, rivals.scipy_de, rivals.pymoo_de])
def test_a_rival_is_credited_with_every_point(rival):
    assert rival("G07", 20, 5) == 20 * (1 + 5)


@pytest.mark.parametrize("algorithm", ["sade", "cmaes"])
def test_sade_and_cmaes_are_credited_with_every_point(algorithm):
    assert rivals.pygmo_own(rivals.ROSENBROCK, 20, 5, algorithm) == 20 * (1 + 5)


def test_our_rosenbrock_is_pygmos():
    problem, theirs = ours.rosenbrock(30), pygmo.problem(pygmo.rosenbrock(30))
    x = np.random.default_rng(0).uniform(-5, 10, 30)
    assert problem.evaluate(x[None])[0] == pytest.approx(theirs.fitness(x))
    assert np.array_equal([problem.space.lower, problem.space.upper], theirs.get_bounds())


def test_we_are_credited_with_the_initial_states_and_the_cycles():
    # DESC-I starts x_R and x_P for each agent, and a group memory of 4 N.
    assert BRIEF.workload("G07").run(3) == 3 * 60 * (2 + 4 + 40)


def test_ratios_and_their_geometric_mean(monkeypatch):
    rates = {
        "G01": {"ours": 8e6, "one run": 2e6, "objective": 8e7, "pygmo": 4e6, "scipy": 8e4},
        "G02": {"ours": 2e6, "one run": 5e5, "objective": 5e6, "pygmo": 2.5e5, "scipy": 2e4},
    }
    monkeypatch.setattr(Benchmark, "_rates", lambda self, name, libraries: rates[name])
    monkeypatch.setitem(sys.modules, "pymoo", None)
    *_, note, header, first, _, mean = Benchmark(problems=list(rates)).one_core()
    assert note.startswith("pymoo is left out")
    assert header.split()[:5] == ["problem", "ours", "pygmo", "scipy", "one"]
    assert " ".join(first.split()) == "G01 8,000 4,000 (2.0) 80 (100.0) 2,000 (0.5) 10%"
    assert " ".join(mean.split()) == "geo. mean 4,000 1,000 (4.0) 40 (100.0) 1,000 (1.0) 20%"


@pytest.mark.slow
def test_the_whole_report():
    report = "\n".join(BRIEF.report())
    for line in (
        r"\d+ cores",
        r"G07 +[\d,]+( +[\d,]+ \([\d,.]+\)){4} +\d+%",
        r"cgo.minimize [\d.]+, SciPy's differential_evolution [\d.]+",
        r"two workers [\d,]+, two separate one-worker processes [\d,]+: \d+%",
        r"10 to 100 variables, on a sphere: [\d.]+",
        r"SHADE on G07: [\d.]+, sade [\d.]+ \([\d.]+\)",
        r"auto on Rosenbrock: [\d.]+, cmaes [\d.]+ \([\d.]+\)",
    ):
        assert re.search(line, report)


def test_commands_are_set_against_the_imports_after_a_first_round(monkeypatch):
    seconds = iter([99, 99, 1, 4, 3, 4, 1, 4])

    def timed(_):
        return dict.fromkeys(commands.COMMANDS, next(seconds)) | {commands.IMPORTS: 2}

    monkeypatch.setattr(commands, "_round", timed)
    *_, last = commands.report(["ours", "other"], rounds=3)
    assert last == "main job, existing store 1.00 (0.50), 0.25 of the other's 4.00"


@pytest.mark.parametrize(
    ("module", "words", "said"),
    [
        (rounds, "--runs 0", "--runs: 0 must be a whole number from 1"),
        (rounds, "--workers 8 x", "--workers: x must be a whole number from 1"),
        (discrete, "tours --seed -1", "--seed: -1 must be a whole number from 0"),
        (discrete, "tours --folder taken", "--folder taken: cannot be written"),
        (black_boxes, "rounded --folder taken", "--folder taken: cannot be written"),
    ],
)
def test_bad_input_is_named(module, words, said, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken").touch()
    monkeypatch.setattr(sys, "argv", ["benchmark", *words.split()])
    with pytest.raises(SystemExit, match="2"):
        module.main()
    assert said in capsys.readouterr().err


def trial(**changes):
    """x, subject to x >= 1, in units of two evaluations."""
    settings = {"targets": [3, 1.5], "unit": 2, "budget": 20, "seed": 0, "slack": 0.1} | changes
    box, above = np.array([[0.0, 9]]), np.array([[1, np.inf]])
    return suites.Trial("group", "line", lambda x: np.repeat(x, 2), box, above, **settings)


def test_a_trial_judges_the_true_values_and_shows_the_imprecise_ones():
    watched = trial(values="six digits")
    shown = [watched.fun(np.array([x])) for x in (np.pi, 0.5, 3.0000001, 2)]
    assert shown == [3.14159, 0.5, 3, 2] and watched.reached == [4 / 2]
    with pytest.raises(suites.Solved):
        watched.fun(np.array([0.95]))


def test_the_black_box_table_counts_what_each_solver_reached():
    suite = black_boxes.Suite(None, "pairs", (1, 20))
    results = {
        name: black_boxes.measure([trial(targets=[3, 1.5, 0], x0=np.array([2.0]))], solver)
        for name, solver in black_boxes.SOLVERS.items()
        if name in ("auto", "auto-apart", "slsqp")
    }
    assert [times["group"]["line"][::2] for times in results.values()] == [[0.5, None]] * 3
    assert "| slsqp | 0.333 / 0.667 |" in black_boxes.table(suite, results)
    assert black_boxes.profiles(suite, results).startswith(b"\x89PNG")
