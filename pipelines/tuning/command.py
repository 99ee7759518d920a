"""`cgo tune` from start to end: check, race, write the case, and test it against the untuned."""

from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analysis.invocation import command
from analysis.tables.table import counted
from cgo.errors import InputError
from cgo.parameters import flag
from pipelines.config.arguments import as_text
from pipelines.config.composing import Composer, open_composer
from pipelines.config.grammar import script_key
from pipelines.config.user_files import OF_CASE, unread_files
from pipelines.jobs.plan import Plan, Planner
from pipelines.jobs.resume import Work
from pipelines.running.progress import showing_progress
from pipelines.sweep import Request, Runner, run_plans, say
from pipelines.tuning import case_file
from pipelines.tuning.racing import Race, check_runs
from pipelines.tuning.runs import Runs
from pipelines.tuning.sampling import Candidate
from pipelines.tuning.scenario import Scenario, distinct, is_for_tuning, is_in_script


@dataclass(frozen=True)
class Tuned:
    """A race's outcome. `folder` has a copy of its case file, laid out as Hydra needs it.

    `jobs` has the overrides of each job of the test.
    """

    choice: Candidate
    script: dict[str, Any]
    spent: int
    failures: int
    folder: Path
    jobs: list[list[str]]


def tune(request: Request) -> int:
    """Returns 1 if a run failed, else 0."""
    tuned = choose(request)
    return 0 if tuned is None else max(_test(request, tuned), int(tuned.failures > 0))


def choose(request: Request) -> Tuned | None:
    """Race, and write the case file. None for a dry run."""
    with ExitStack() as stack:
        composer = stack.enter_context(_composer(request))
        runner, planner = Runner(stack, composer, request), Planner(request.typed)
        scenario = Scenario(composer, planner)
        check_runs(scenario.runs)
        notes = [*unread_files(), *scenario.check()]
        try:
            test_jobs = scenario.test_jobs()
            tests = distinct([planner.plan(composer.cell(job)) for job in test_jobs])
        except InputError as error:
            raise InputError(f"tune.test: {error}") from None
        config = scenario.training[0].cell.config
        runner.open_store(config)
        path = case_file.destination(scenario.output, scenario.training[0], runner.folder)
        say("\n".join([*notes, *_announcement(scenario, tests, runner.place)]))
        if flag("dry_run", config["dry_run"]):
            print(f"Dry run: nothing was computed or stored. It would write {path}.", flush=True)
            return None
        if flag("recheck", config["recheck"]) and not scenario.settings.force:
            example = next(scenario.examples())
            first = [scenario.plan(example, at) for at in range(len(scenario.training))]
            runner.recheck([Work(plan, None, 0) for plan in (*first, *tests)])
        choice, spent, failures = _race(scenario, runner)
        plan, settings = scenario.plan(choice), scenario.described(choice)
        content = case_file.text(plan, [request.typed, *settings])
        for file in (path, runner.hydra.folder / "case" / f"{path.stem}.yaml"):
            case_file.write(file, content)
        print("\n  ".join(["The race chose:", *settings]))
        print(f"Wrote {path}\n{_how_to_run(path, request)}\n", flush=True)
        own = [_with_case(path.stem, plan, job + scenario.overrides(choice)) for job in test_jobs]
        jobs = [*test_jobs, *map(composer.grammar.latest, own)]
        return Tuned(choice, plan.job.script, spent, failures, runner.hydra.folder.resolve(), jobs)


def _race(scenario: Scenario, runner: Runner) -> tuple[Candidate, int, int]:
    with showing_progress(scenario.runs, scenario.runs, lists_jobs=False) as progress:
        runs, seed = Runs(scenario, runner, progress), scenario.settings.seed
        problems = len(scenario.training)
        race = Race(scenario.ranges, problems, scenario.runs, seed, runs.costs, scenario.identity)
        for number, last in enumerate(race.rounds(scenario.start()), 1):
            progress.say(
                f"Round {number}: {last.entrants} candidates, {last.spent:,} runs so far. Best "
                f"over {last.instances} runs: {' '.join(scenario.described(last.survivors[0]))}"
            )
    if runs.kept:
        say(f"{runs.kept:,} of the {last.spent:,} runs were stored already.")
    if runs.failures:
        say(
            f"{counted(len(runs.failures), 'run')} failed, and ranked last (details in "
            f"{runner.log_file}). The first: {runs.failures[0]}"
        )
    return last.survivors[0], last.spent, len(runs.failures)


def _test(request: Request, tuned: Tuned) -> int:
    """An ordinary sweep of the untuned case and of the file that was written."""
    with ExitStack() as stack:
        composer = stack.enter_context(_composer(request, tuned.folder))
        runner, planner = Runner(stack, composer, request), Planner(request.typed)
        plans = [planner.plan(composer.cell(job)) for job in tuned.jobs]
        if plans[-1].job.script != tuned.script:
            raise InputError(
                "the tuned case is written but not tested, as the preset would change its script. "
                "Move the preset's keys of the script into the case's own file"
            )
        return run_plans(distinct(plans), runner)


def _composer(request: Request, *also: Path) -> AbstractContextManager[Composer]:
    return open_composer(request.overrides, request.config_dir, is_for_tuning, also)


def _with_case(name: str, winner: Plan, overrides: list[str]) -> list[str]:
    """A job's overrides, for the written case in place of the untuned one.

    Those of the script that the winner reads stay, lest a preset's values replace the file's.
    The others may name a row that the file no longer has.
    """

    def is_read(override: str) -> bool:
        key = script_key(override.lstrip("+").partition("=")[0])
        return any(f"{setting}.".startswith(f"{key}.") for setting in winner.job.settings)

    kept = [each for each in overrides if not is_in_script(each) or is_read(each)]
    kept.append(f"case={as_text(name)}")
    if "peer" not in winner.cell.config["case"]:
        facilitator = case_file.shipped_facilitator(winner) or f"{OF_CASE}{name}"
        kept.append(f"facilitator={as_text(facilitator)}")
    return kept


def _announcement(scenario: Scenario, tests: list[Plan], place: str) -> list[str]:
    training, settings = scenario.training, scenario.settings
    lines = [
        f"Tuning {counted(len(scenario.ranges), 'key')} of {training[0].job.case} on "
        f"{counted(len(training), 'problem')}, in at most {scenario.runs:,} runs. They are stored "
        f"in {place}, as the study {scenario.study}.",
        f"The test then makes {counted(settings.runs, 'run')} of each case on "
        f"{counted(len(tests), 'problem')}, with fresh seeds.",
    ]
    if shared := len({plan.job.key for plan in tests} & {plan.job.key for plan in training}):
        lines.append(
            f"The race trains on {shared} of those, where the test will favour the tuned case. "
            "To see whether a gain carries over, name other problems in tune.test."
        )
    if any(each.key.lstrip("+") == "N" for each in scenario.ranges) and settings.budget.T:
        lines.append(
            f"Whatever its N, a candidate has the evaluations of N={settings.budget.N}, "
            f"T={settings.budget.T}."
        )
    return lines


def _how_to_run(path: Path, request: Request) -> str:
    if path.absolute().parent.name != "case":
        return "For `cgo run`, put it in a folder named case, under the --config-dir."
    folder = path.resolve().parents[1]
    words = ["--config-dir", str(request.config_dir or folder)]
    if request.config_dir not in (None, folder):
        words.append(f"hydra.searchpath=[{as_text(str(folder))}]")
    return f"Run it with: {command('run', *words, f'case={path.stem}')}"
