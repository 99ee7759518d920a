"""`cgo tune` from start to end: check, race, write the case, and test it against the untuned."""

from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from pathlib import Path

from analysis.invocation import command
from analysis.tables.table import counted
from cgo.parameters import flag
from pipelines.config.arguments import as_text
from pipelines.config.composing import Composer, open_composer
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
        test_jobs = scenario.test_jobs()
        tests = [planner.plan(composer.cell(job)) for job in test_jobs]
        config = scenario.training[0].cell.config
        runner.open_store(config)
        path = case_file.destination(scenario.output, scenario.training[0], runner.folder)
        say("\n".join([*notes, *_announcement(scenario, tests, runner.place)]))
        if flag("dry_run", config["dry_run"]):
            print(f"Dry run: nothing was computed or stored. It would write {path}.", flush=True)
            return None
        if flag("recheck", config["recheck"]) and not scenario.settings.force:
            first = [scenario.plan(scenario.valid, at) for at in range(len(scenario.training))]
            runner.recheck([Work(plan, None, 0) for plan in (*first, *tests)])
        choice, spent, failures = _race(scenario, runner)
        plan, settings = scenario.plan(choice), scenario.described(choice)
        content = case_file.text(plan, [request.typed, *settings])
        for file in (path, runner.hydra.folder / "case" / f"{path.stem}.yaml"):
            case_file.write(file, content)
        print("\n  ".join(["The race chose:", *settings]))
        print(f"Wrote {path}\n{_how_to_run(path, request)}\n", flush=True)
        own = _as_case(path.stem, plan, scenario.overrides(choice))
        # The file no longer has what was deleted from the script, so it cannot be deleted again.
        kept = [[o for o in job if not (o[0] == "~" and is_in_script(o))] for job in test_jobs]
        jobs = test_jobs + [composer.grammar.latest([*job, *own]) for job in kept]
        return Tuned(choice, spent, failures, runner.hydra.folder.resolve(), jobs)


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
        return run_plans(distinct(plans), runner)


def _composer(request: Request, *also: Path) -> AbstractContextManager[Composer]:
    return open_composer(request.overrides, request.config_dir, is_for_tuning, also)


def _as_case(name: str, plan: Plan, tuned: list[str]) -> list[str]:
    """Overrides that choose the written case. They repeat its tuned values and its facilitator,
    which a preset's would otherwise replace."""
    chosen = [*tuned, f"case={as_text(name)}"]
    if "peer" in plan.cell.config["case"]:
        return chosen
    facilitator = case_file.shipped_facilitator(plan) or f"{OF_CASE}{name}"
    return [*chosen, f"facilitator={as_text(facilitator)}"]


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
