"""irace, at its default settings, on a scenario of `cgo tune`. Needs R with the package irace."""

import math
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from cgo.errors import InputError
from pipelines.tuning.racing import Candidate
from pipelines.tuning.ranges import Choice, Range
from pipelines.tuning.scenario import Scenario

# R prints each run that it wants, and reads the cost, so that one Python process computes them all.
_PROGRAM = """
library(irace)
given <- as.integer(commandArgs(trailingOnly = TRUE))
replies <- file("stdin", "r")
say <- function(...) { cat("\\n", ..., "\\n"); flush(stdout()) }
runner <- function(experiment, scenario) {
  values <- unlist(experiment$configuration[scenario$parameters$names])
  say("RUN", experiment$instance, experiment$seed, values)
  list(cost = as.numeric(readLines(replies, 1)))
}
parameters <- readParameters("parameters.txt")
best <- irace(list(
  parameters = parameters, configurationsFile = "start.txt", instances = seq_len(given[1]) - 1,
  maxExperiments = given[2], seed = given[3], targetRunner = runner, logFile = "", quiet = TRUE
))
say("BEST", unlist(best[1, parameters$names]))
"""


def choose(scenario: Scenario, seed: int, rscript: str) -> tuple[Candidate, int]:
    """Its choice, and the runs that it spent. It too starts from the untuned settings."""
    names = [f"p{number}" for number in range(len(scenario.ranges))]
    lines = [f'{n} "" {_domain(each)}\n' for n, each in zip(names, scenario.ranges, strict=True)]
    command = [rscript, "race.R", *map(str, [len(scenario.training), scenario.runs, seed])]
    spent, pipe = 0, subprocess.PIPE
    with TemporaryDirectory() as folder:
        Path(folder, "race.R").write_text(_PROGRAM)
        Path(folder, "parameters.txt").write_text("".join(lines))
        Path(folder, "start.txt").write_text(f"{' '.join(names)}\n{' '.join(scenario.start())}\n")
        with subprocess.Popen(command, cwd=folder, stdin=pipe, stdout=pipe, text=True) as r:
            for line in r.stdout or ():
                match line.split():
                    case ["RUN", problem, run_seed, *values]:
                        spent += 1
                        cost = _cost(scenario, tuple(values), int(problem), int(run_seed))
                        print(cost, file=r.stdin, flush=True)
                    case ["BEST", *values]:
                        return tuple(values), spent
    raise InputError(f"{rscript} made no choice; it needs the package irace, version 4")


def _domain(each: Range) -> str:
    if isinstance(each, Choice):
        return f"{'o' if each.is_ordered else 'c'} ({', '.join(each.values)})"
    return f"{'i' if each.is_whole else 'r'}{',log' * each.is_log} ({each.low}, {each.high})"


def _cost(scenario: Scenario, candidate: Candidate, problem: int, seed: int) -> float:
    """One number in the order of feasibility first. Logarithms make the problems' scales alike,
    which helps the signed-rank test that irace uses on its last two candidates."""
    plan = scenario.plan(candidate, problem, seed)
    (result,) = plan.solve(plan.task, range(1))
    if result.violation:
        return 1000 + math.log(result.violation)
    return math.asinh(1e12 * (result.f - (plan.job.best_known or 0)))
