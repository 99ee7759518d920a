"""Names for jobs that say what differs between them, so that nothing different is pooled."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from analysis.samples import versions
from analysis.samples.grid import Label
from analysis.store.records import Job

TASK_KEYS = ("N", "T", "max_evals", "eps_H", "seed", "stop_at_target")
LAYERS = ("facilitator", "memory", "heuristics")
ARGUMENT = "problem."
ABSENT = "without"
_READABLE_SETTINGS = 4  # in one label
_NEARLY_ALL = 0.9  # of a budget; a method may leave out a last generation that does not fit
_PART = re.compile(r"case\.(?:rows\.)?([^.]+)\.")

Settings = dict[str, str]


def shown(value: Any) -> str:
    """A setting's value as it is typed on the command line."""
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple):
        return f"[{','.join(map(shown, value))}]"
    return json.dumps(value).removesuffix(".0")


def settings(job: Job) -> Settings:
    """What is set, as text, with the case."""
    given = {key: shown(value) for key, value in job.settings.items() if value is not None}
    return {"case": job.case} | given


def full_key(typed: str, jobs: Sequence[Job]) -> str:
    """A setting may be named as a table shows it, by the end of its key, if only one ends so."""
    known = {key for job in jobs for key in job.settings}
    found = [key for key in known if key.endswith(f".{typed}")]
    return found[0] if len(found) == 1 and typed not in {*known, "case", "problem"} else typed


def problem_labels(jobs: Sequence[Job]) -> list[Label]:
    """The arguments that differ are part of a problem's name.

    A problem that was edited has numbered definitions, the oldest first.
    """
    described = list(map(arguments, jobs))
    keys = _differing([job.problem for job in jobs], described)
    definitions: dict[Hashable, dict[str, int]] = defaultdict(dict)
    found = []
    for job, given, definition in zip(jobs, described, versions.definitions(jobs), strict=True):
        known = definitions[job.problem, frozenset(given.items())]
        number = known.setdefault(definition, len(known) + 1)
        named = [key for key in given if key in keys[job.problem]]
        text = ", ".join(f"{key.removeprefix(ARGUMENT)}={given[key]}" for key in named)
        found.append((f"{job.problem}({text})" if text else job.problem, number, known))
    return [Label(name, (f"definition {n}",) * (len(known) > 1)) for name, n, known in found]


def algorithm_labels(jobs: Sequence[Job], without: str | None = None) -> list[Label]:
    """Two jobs get one label only if their settings, but for the key `without`, are the same."""
    full = _full_labels(jobs, without)
    cases = defaultdict(set)
    for label in full:
        cases[label.name].add(label)
    short = {old: new for labels in cases.values() for old, new in _shortened(labels).items()}
    return [short.get(label, label) for label in full]


def _shortened(labels: set[Label]) -> dict[Label, Label]:
    """Long labels that vary around one of them, as in an ablation, say only how they differ.

    A chunk that only some have is named by the row that uses it.
    """
    counts = Counter(detail for label in labels for detail in label.details)
    values = Counter(detail.partition("=")[0] for detail in counts)

    def tells(detail: str) -> bool:
        key = detail.partition("=")[0]
        if key in (*TASK_KEYS, ABSENT):
            return True
        return counts[detail] <= len(labels) / 2 and (values[key] > 1 or key[:7] != "memory.")

    short = {label: Label(label.name, tuple(filter(tells, label.details))) for label in labels}
    is_long = any(len(label.details) > _READABLE_SETTINGS for label in labels)
    has_centre = any(
        all(detail.partition("=")[0] in TASK_KEYS for detail in label.details)
        for label in short.values()
    )
    stay_apart = len(set(short.values())) == len(labels)
    return short if is_long and has_centre and stay_apart and len(labels) > 2 else {}


def _full_labels(jobs: Sequence[Job], without: str | None = None) -> list[Label]:
    described = [
        {
            key: value
            for key, value in (settings(job) | absent).items()
            if not key.startswith(ARGUMENT)
        }
        for job, absent in zip(jobs, absent_parts(jobs), strict=True)
    ]
    if budgets_by_problem(jobs):
        described = [
            each | {"max_evals": "per-problem"} if "max_evals" in each else each
            for each in described
        ]
    keys = [key for key in _telling_keys(described, jobs) if key != without]
    return [
        Label(
            "" if without == "case" else each["case"],
            tuple(f"{key}={each[key]}" for key in keys if key in each),
        )
        for each in described
    ]


def budgets_by_problem(jobs: Sequence[Job]) -> set[int]:
    """The values of max_evals, if it differs from problem to problem and in no other way."""
    budgets = defaultdict(set)
    for job in jobs:
        if limit := job.settings.get("max_evals"):
            budgets[job.problem, frozenset(arguments(job).items())].add(limit)
    every = set().union(*budgets.values())
    return every if len(every) > 1 and all(len(each) == 1 for each in budgets.values()) else set()


def differing_keys(jobs: Sequence[Job]) -> list[str]:
    """Every setting that tells two of the jobs apart."""
    details = [detail for label in _full_labels(jobs) for detail in label.details]
    of_problems = _differing([job.problem for job in jobs], list(map(arguments, jobs)))
    keys = [detail.partition("=")[0] for detail in details]
    keys += ["max_evals"] * bool(budgets_by_problem(jobs))
    return list(dict.fromkeys([*keys, *sorted(set().union(*of_problems.values()))]))


def arguments(job: Job) -> Settings:
    return {key: shown(value) for key, value in job.settings.items() if key.startswith(ARGUMENT)}


def _differing(
    groups: Sequence[Hashable], described: Sequence[Settings]
) -> dict[Hashable, set[str]]:
    """For each group, the keys in which its members differ, be it only by lacking one."""
    first: dict[Hashable, Settings] = {}
    keys: dict[Hashable, set[str]] = defaultdict(set)
    for group, each in zip(groups, described, strict=True):
        keys[group] |= {key for key, _ in each.items() ^ first.setdefault(group, each).items()}
    return keys


def absent_parts(jobs: Sequence[Job]) -> list[Settings]:
    """The rows and options that each job lacks and others of its case have, as one setting."""
    parts = [{found[1] for key in job.settings if (found := _PART.match(key))} for job in jobs]
    known: dict[str, set[str]] = defaultdict(set)
    for job, present in zip(jobs, parts, strict=True):
        known[job.case] |= present
    absent = [known[job.case] - present for job, present in zip(jobs, parts, strict=True)]
    return [{ABSENT: ",".join(sorted(names))} if names else {} for names in absent]


def _varying(described: Sequence[Settings], layer: str = "case") -> set[str]:
    """The keys that differ among the jobs of one case and one file of this layer."""
    groups = [(each["case"], each.get(layer)) for each in described]
    alike = [(group, each.get(ABSENT)) for group, each in zip(groups, described, strict=True)]
    keys = set().union(*_differing(alike, described).values())
    seen: dict[Hashable, str] = {}
    for group, each in zip(groups, described, strict=True):
        keys |= {
            key for key, value in each.items() if seen.setdefault((group, key), value) != value
        }
    return keys


def _telling_keys(described: Sequence[Settings], jobs: Sequence[Job]) -> list[str]:
    """What differs, less what the name of a case or of a layer already says."""
    values: dict[str, set[str]] = {key: set() for key in TASK_KEYS}
    for each in described:
        for key, value in each.items():
            values.setdefault(key, set()).add(value)
    commands = {job.command for job in jobs}
    typed = {word.strip("'\"+").partition("=")[0] for line in commands for word in line.split()}
    keys = {key for key in (*TASK_KEYS, *typed) if len(values.get(key, ())) > 1} | {ABSENT}
    keys |= {
        key for key in _varying(described) if not key.startswith(tuple(f"{n}." for n in LAYERS))
    }
    for layer in LAYERS:
        keys |= {key for key in _varying(described, layer) if key.startswith(f"{layer}.")}
    # A budget in cycles can differ from one in evaluations though neither key has two values.
    if len(set(map(budget, described))) > 1:
        keys |= {key for key in ("T", "max_evals") if not all(key in each for each in described)}
    return [key for key in values if key in keys and key != "case"]


def unspent(job: Job) -> tuple[tuple[int, ...], int]:
    """The evaluations of the runs that gave up well before the job's budget, and that budget."""
    given = job.settings
    limits = given.get("max_evals"), (given.get("N") or 0) * (given.get("T") or 0)
    limit = min(filter(None, limits), default=0)
    early = job.runs["evaluations"] < _NEARLY_ALL * limit
    if given.get("stop_at_target"):
        early &= np.isnan(job.runs["evaluations_to_target"])
    return tuple(job.runs["evaluations"][early].tolist()), limit


def budget(each: Settings) -> str:
    """In evaluations, without the initial states."""
    return each.get("max_evals") or str(int(each.get("N", 0)) * int(each.get("T", 0)))
