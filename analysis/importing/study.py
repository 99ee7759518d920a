"""A study's jobs: found, narrowed down and laid out as a grid."""

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

from analysis.importing.problems import constraints, has_equalities
from analysis.importing.problems import key as problem_key
from analysis.invocation import command
from analysis.samples import factors, labels, pooling, versions
from analysis.samples.grid import Grid, Label, natural, spelling
from analysis.samples.sample import LEAST_ERROR, Optimum, Sample, of_runs
from analysis.store import Store
from analysis.store.records import Job
from cgo.errors import InputError, choices

log = logging.getLogger(__name__)

READABLE_COLUMNS = 16
BUDGET = ("N=", "T=", "max_evals=", "eps_H=")

Arrangement = dict[Label, dict[Label, Job]]


def load(
    store: Store,
    study: str | Sequence[str],
    where: Sequence[str] = (),
    all_versions: bool = True,
    say: Callable[[str], object] = log.warning,
    races: bool = False,
) -> list[Job]:
    """The jobs of one study or several. `say` hears of those that ran a user's older code.

    The runs of `cgo tune`'s races are left out, unless `races` asks for them.
    """
    asked = [study] if isinstance(study, str) else study
    studies = [_finished(store, name) for name in asked]
    if not races:
        studies = [_without_races(jobs, say) for jobs in studies]
    jobs = versions.once_each(studies)
    for condition in where:
        jobs = narrowed(jobs, condition)
    is_version_chosen = any(condition.startswith("version=") for condition in where)
    outdated: dict[Job, str] = {}
    for every in studies:  # two studies may be meant to compare two versions
        outdated |= versions.outdated(every, cases=not is_version_chosen)
    if not (older := [outdated[job] for job in jobs if job in outdated]):
        return jobs
    names = ", ".join(dict.fromkeys(older))
    if all_versions:
        say(f"Older versions of {names} are included. {_oldest_first(jobs)}".strip())
        return jobs
    if len(older) == len(jobs):
        raise InputError(
            f"these jobs all ran an older version of {names}: run the newest, or add --all-versions"
        )
    say(
        f"Older versions of {names} exist, in {len(older)} of {len(jobs)} jobs. Only the newest "
        "is shown; --all-versions shows them all."
    )
    return [job for job in jobs if job not in outdated]


def _finished(store: Store, study: str) -> list[Job]:
    if jobs := versions.without_repeats(store.jobs(study)):
        return jobs
    others = [name for name in store.studies() if name != study]
    hint = choices(study, others).replace("Allowed", "Studies")
    if not others:
        hint = f"the store has no other study. Check --store, or run {command('run')}"
    raise InputError(f"--study {study!r} has no finished jobs; {hint}")


def _without_races(jobs: list[Job], say: Callable[[str], object]) -> list[Job]:
    kept = [job for job in jobs if not job.in_race]
    if not kept:
        raise InputError(
            f"--study {jobs[0].study!r} holds only a race's runs, which would bias a comparison. "
            "Give the study that has the test of the tuned case, or export these with `runs`"
        )
    if len(kept) < len(jobs):
        say(
            f"{len(jobs) - len(kept)} jobs of a race are left out, as they would bias a comparison."
        )
    return kept


def _oldest_first(jobs: Sequence[Job]) -> str:
    found: dict[str, dict[str, None]] = defaultdict(dict)
    for job in filter(versions.users_code, reversed(jobs)):
        found[job.case][job.settings["version"]] = None
    return " ".join(
        f"{case}, oldest first: version={', '.join(reversed(each))}."
        for case, each in found.items()
        if len(each) > 1
    )


def sample(job: Job) -> Sample:
    if job.not_applicable:
        return Sample(absent=job.not_applicable)
    known = job.best_known
    found = of_runs(
        job.runs["f"],
        job.runs["violation"],
        evaluations_to_target=job.runs["evaluations_to_target"],
        optimum=None
        if known is None
        else Optimum(known, job.solved_tolerance, job.success_tolerance),
    )
    spent, budget = labels.unspent(job)
    found = replace(found, spent=spent, budget=budget, in_errors=pooling.in_errors(job))
    if job.processor_seconds_per_run is not None:
        found = replace(found, time=job.processor_seconds_per_run)
    if job.has_equalities or has_equalities(job.problem):
        found = replace(found, eps_H=job.settings["eps_H"])
    inequalities, equalities = constraints(job.problem)
    if (count := inequalities + equalities) and (run := found.median_run):
        # A stored violation is a sum, of what lies beyond eps_H; the competitions count all of it.
        slack = equalities * job.settings["eps_H"] / count
        run = replace(run, violation=run.violation / count, slack=slack)
        found = replace(found, median_run=run, floor=LEAST_ERROR)
    return found.stopped_at_target() if job.settings.get("stop_at_target") else found


def layout(jobs: Sequence[Job]) -> Arrangement:
    """`[algorithm][problem]` is a job."""
    return _nested(labels.algorithm_labels(jobs), labels.problem_labels(jobs), jobs)


def layout_by(jobs: Sequence[Job], key: str) -> Arrangement:
    """`[value of the key][problem and all else that differs]` is a job.

    Where the key was swept for some rows only, the other rows are left out.
    """
    if key.partition(".")[0] == "problem":
        raise InputError(f"--by {key!r}: problems are always the rows; choose some with --where")
    having = [job for job in jobs if key in labels.settings(job)]
    if not having:
        raise InputError(f"--by {key!r} is no setting of these jobs; {_keys_hint(key, jobs)}")
    rows = _rows_by(having, key)
    values = defaultdict(set)
    for row, job in zip(rows, having, strict=True):
        values[row].add(labels.settings(job)[key])
    swept = [job for row, job in zip(rows, having, strict=True) if len(values[row]) > 1] or having
    names = [labels.settings(job)[key] for job in swept]
    columns = [Label(name if key == "case" else f"{key}={name}") for name in names]
    return _nested(columns, _rows_by(swept, key), swept)


def grid(jobs: Sequence[Job], by: str | None = None) -> Grid:
    arranged = layout_by(jobs, by) if by else layout(jobs)
    used = [job for column in arranged.values() for job in column.values()]
    notes = pooling.notes(arranged)
    if by and len(used) < len(jobs):
        notes.append(f"Jobs outside the sweep of {by} are left out: {len(jobs) - len(used)}.")
    budgets = labels.budgets_by_problem(used)
    if budgets:
        low, high = min(budgets), max(budgets)
        notes.append(f"max_evals differs from problem to problem, from {low:,} to {high:,}.")
    return Grid(
        title=f"{title(jobs)}{_shared(used)}",
        rows=problems(arranged),
        columns={
            label: {row: sample(job) for row, job in column.items()}
            for label, column in arranged.items()
        },
        notes=notes,
        dimensions={row: j.dimension for column in arranged.values() for row, j in column.items()},
        distances=factors.distances(arranged),
    )


def title(jobs: Sequence[Job]) -> str:
    names = sorted({part.study for job in jobs for part in pooling.parts(job)})
    return f"{'Study' if len(names) == 1 else 'Studies'} {', '.join(names)}"


def parts(jobs: Sequence[Job]) -> list[list[Job]]:
    """The jobs as one part, or, if that makes too many columns to read, a part for each budget."""
    columns = layout(jobs)
    if len(columns) <= READABLE_COLUMNS or len(factors.crossed(columns).keys() - {"case"}) > 1:
        return [list(jobs)]
    budgets = defaultdict(list)
    for job, label in zip(jobs, labels.algorithm_labels(jobs), strict=True):
        budgets[Label("", tuple(d for d in label.details if d.startswith(BUDGET)))].append(job)
    found = [budgets[budget] for budget in sorted(budgets, key=_order)]
    return found if len(found) <= READABLE_COLUMNS else [list(jobs)]


def problems(arranged: Arrangement) -> list[Label]:
    return sorted({row for column in arranged.values() for row in column}, key=_order)


def _order(label: Label) -> list[object]:
    return [natural(line) for line in label.lines]


def _nested(columns: Sequence[Label], rows: Sequence[Label], jobs: Sequence[Job]) -> Arrangement:
    """Of two jobs with the same settings, as after a new best-known value, the later counts."""
    arranged: Arrangement = {label: {} for label in sorted(set(columns), key=_order)}
    for column, row, job in zip(columns, rows, jobs, strict=True):
        arranged[column][row] = job
    return arranged


def _rows_by(jobs: Sequence[Job], key: str) -> list[Label]:
    algorithms = labels.algorithm_labels(jobs, without=key)
    first = 0 if len({label.name for label in algorithms}) > 1 else 1
    return [
        Label(problem.name, problem.details + algorithm.lines[first:])
        for problem, algorithm in zip(labels.problem_labels(jobs), algorithms, strict=True)
    ]


def _shared(jobs: Sequence[Job]) -> str:
    """The case and budget that all the jobs have in common, for a title."""
    described = [labels.settings(job) for job in jobs]
    common = dict(set.intersection(*(set(each.items()) for each in described)))
    parts = [
        f"{key}={common[key]}" for key in ("case", "N", "T", "max_evals", "eps_H") if key in common
    ]
    budget, *others = set(map(labels.budget, described))
    if not others and not {"T", "max_evals"} & set(common):
        parts.insert(0, f"{budget} evaluations")
    return f" ({', '.join(parts)})" if parts else ""


def _keys_hint(key: str, jobs: Sequence[Job]) -> str:
    described = [labels.settings(job) for job in jobs]
    known = dict.fromkeys(name for each in described for name in each)
    return choices(key, [name for name in known if name.endswith(f".{key}")] or known)


def narrowed(jobs: Sequence[Job], condition: str) -> list[Job]:
    key = labels.full_key(condition.partition("=")[0], jobs)
    if key == "problem":
        values = [job.problem for job in jobs]
    elif key == "case":
        values = [job.case for job in jobs]
    elif "=" not in condition or any(key in job.settings for job in jobs):
        values = [labels.shown(job.settings.get(key)) for job in jobs]
    else:
        raise InputError(f"--where {key!r} is no setting of these jobs; {_keys_hint(key, jobs)}")
    kept = chosen(condition, values)
    return [job for job, value in zip(jobs, values, strict=True) if value in kept]


def chosen(condition: str, values: Sequence[str], strict: bool = True) -> set[str]:
    """The values that KEY=VALUES names. A problem may be spelt g1, or be in a range G01-G05."""
    key, equals, wanted = condition.partition("=")
    if not equals:
        raise InputError(f"--where {condition!r} must be KEY=VALUE, such as problem=G01,G02")
    present = dict.fromkeys(values)

    def fitting(name: str) -> set[str]:
        found = {value for value in present if spelling(value) == spelling(name)}
        if found or key != "problem":
            return found
        keys = {problem_key(name)}
        if span := re.fullmatch(r"([a-z]+)(\d{1,3})-\1?(\d{1,3})", name.casefold()):
            keys |= {problem_key(f"{span[1]}{n}") for n in range(int(span[2]), int(span[3]) + 1)}
        return {value for value in present if problem_key(value) in keys}

    # A value may itself hold commas.
    names = [wanted] if fitting(wanted) else [name.strip() for name in wanted.split(",")]
    for name in names:
        if strict and not fitting(name):
            raise InputError(f"--where {key}={name} fits no job; {choices(name, present)}")
    return set().union(*map(fitting, names))
