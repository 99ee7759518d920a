"""What the benchmark counts and prints. No test depends on a timing."""

import re
import sys

import numpy as np
import pygmo
import pytest
from scipy.optimize import OptimizeResult, minimize

import cgo
from cgo.problems import cec2006
from cgo.space.problem import CompiledProblem
from pipelines.benchmark import (
    black_boxes,
    commands,
    convex,
    discrete,
    fits,
    ours,
    plain,
    rivals,
    rounds,
    scorecard,
    suites,
)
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
        (scorecard, "--case aotu", "case='aotu': not a YAML file or a known name"),
        (scorecard, "--record --seed 4", "drop --case and --seed"),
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


def line():
    """x, subject to x >= 1, from 2."""
    problem = CompiledProblem(lambda x, out: np.copyto(out, x), [(0, 9)], [(1, np.inf)])
    problem.x0 = np.array([2.0])
    return problem


def trial(budget=20, seed=0, **changes):
    settings = {"targets": (3, 1.5, 0), "budget": budget, "seed": seed, "slack": 0.1} | changes
    return suites.Trial("line", line, **settings)


@pytest.mark.parametrize(
    ("returned", "score"), [(3.0000001, 0), (2, 1 / 3), (0.95, 2 / 3), (0.5, 0)]
)
def test_a_trial_scores_the_true_values_of_the_point_that_is_returned(monkeypatch, returned, score):
    shown = []

    def minimize(fun, *_, **__):
        shown.extend(fun(np.array([x])) for x in (np.pi, 1.0, returned))
        return OptimizeResult(x=np.array([returned]))

    monkeypatch.setattr(cgo, "minimize", minimize)
    assert trial(values="six digits").run() == (score, 3)
    assert shown[:2] == [3.14159, 1]


@pytest.mark.parametrize(("values", "spent"), [("exact", 1), ("noise", 20)])
def test_a_solved_trial_ends_early_unless_noise_could_still_mislead_it(values, spent):
    assert trial(targets=(3,), values=values).run() == (1, spent)


def test_the_black_box_table_has_a_run_for_each_budget():
    suite = black_boxes.Suite({"group": lambda *each: [trial(*each)]}, "pairs", (1, 40), False)
    results = {
        name: black_boxes.measure(suite, black_boxes.SOLVERS[name], 0)
        for name in ("auto", "auto-apart", "slsqp")
    }
    rows = list(black_boxes.table(suite, results))
    assert {f"| {name} | 0.333 / 0.667 |" for name in results} <= set(rows)
    assert black_boxes.profiles(suite, results).startswith(b"\x89PNG")


def test_the_convex_family_has_the_optimum_that_it_states():
    problem = convex.Sizing(5, 3, 0)
    found = minimize(
        np.sum,
        np.full(5, 5.0),
        bounds=problem.space.bounds,
        constraints={"type": "ineq", "fun": lambda x: 1 - problem.evaluate(x[None])[0, 1:]},
    )
    assert found.fun == pytest.approx(problem.optimum(0), rel=1e-5)


def test_the_scorecard_sets_a_figure_against_the_noise_between_seeds():
    share, cost = scorecard.Figure(None), scorecard.Figure(None, is_cost=True)
    # Of 100 runs, 12 differ between the seeds, each with a variance of 1/2: sqrt(6 * 1.5) = 3 runs.
    record = scorecard.recorded(share, [[1] * 56 + [0] * 44, [1] * 44 + [0] * 56])
    assert record == {"mean": 0.5, "noise": 0.03}
    lines = [scorecard.line("x", share, [1] * k + [0] * (100 - k), record) for k in (43, 45, 57)]
    assert [each.split()[2:] for each in lines] == [
        ["43.0%", "50.0%", "3.0%", "WORSE"],
        ["45.0%", "50.0%", "3.0%"],
        ["57.0%", "50.0%", "3.0%", "better"],
    ]
    record = scorecard.recorded(cost, [[10] * 9, [10] * 9])
    assert scorecard.line("x", cost, [10, 40], record).split()[2:] == [
        "20.0",
        "10.0",
        "11.1%",
        "WORSE",
    ]


@pytest.mark.parametrize("solver", ["auto", *fits.PEERS])
def test_a_fit_is_solved_only_within_its_budget(solver):
    """Rosenbrock's residuals, from the usual start. Three evaluations give only their slopes."""
    seen = []

    def residuals(x):
        seen.append(x)
        return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])

    posed = fits.Posed(residuals, np.array([[-5.0, 5], [-5, 5]]), np.array([-1.2, 1]), 1e-4)
    assert fits.Fit("valley", lambda: posed, 1, 0).run(solver) == (False, False)
    assert len(seen) == 3 + 1  # and one to judge the returned point
    assert fits.Fit("valley", lambda: posed, 50, 0).run(solver) == (True, True)
