"""The settings that a sweep varies: their values, their defaults and their short names."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import cache
from math import prod
from typing import Any

from analysis.samples import labels
from analysis.samples.grid import PAPER_BASELINE, Label, natural, spelling
from analysis.store.records import Job
from cgo.errors import InputError

# The paper's symbols among the settings' names.
SYMBOL = re.compile(r"\b(C_(?:RRE|RNU|RTU|ER|AP|PF|F|CR|CG|A|B|NTB|NTS|NTW)|eps_H)\b")
_LAYER = re.compile(r"(?<!\S)(facilitator|heuristics|memory|case\.rows)\.(?=\S)")

Factors = dict[str, list[str]]


def levels(label: Label) -> dict[str, str]:
    """The value of each setting that the label names, and its case if it has one."""
    found = [line.partition("=") for line in label.lines]
    return {key if equals else "case": value if equals else key for key, equals, value in found}


def of(columns: Collection[Label]) -> Factors:
    """The settings that vary, with their values in order. None unless all columns name the same."""
    described = list(map(levels, columns))
    is_plain = all(len(each) == len(c.lines) for each, c in zip(described, columns, strict=True))
    if not is_plain or len(set(map(frozenset, described))) != 1:
        return {}
    found = {key: list(dict.fromkeys(each[key] for each in described)) for key in described[0]}
    return {
        key: values if key == "case" else sorted(values, key=lambda value: natural(f"={value}"))
        for key, values in found.items()
        if len(values) > 1
    }


def crossed(columns: Collection[Label]) -> Factors:
    """The factors, if there are several and over half of their combinations were run."""
    found = of(columns)
    return found if len(found) > 1 and 2 * len(columns) > prod(map(len, found.values())) else {}


def widest(found: Factors) -> str:
    """The factor to lay across: the last of those with the most values."""
    return max(reversed(found), key=lambda key: len(found[key]))


def short(text: str) -> str:
    """Its settings without their layer's name, or the case's: DE2 C_F=1 for DE2 DE2.C_F=1."""
    text = _LAYER.sub("", text)
    return text.replace(f" {text.partition(' ')[0]}.", " ")


def heading(label: Label) -> tuple[str, ...]:
    return short(label.name), *(short(d).removeprefix(f"{label.name}.") for d in label.details)


def as_math(symbol: str) -> str:
    """For TeX and for matplotlib."""
    letter, index = symbol.replace("eps", r"\varepsilon").split("_")
    return f"${letter}_{{{index}}}$"


def distances(arranged: Mapping[Label, Mapping[Label, Job]]) -> dict[Label, float]:
    """For each column, how far the settings in its label are from their defaults: up to 1 each."""
    # A job that ran at the default overrode nothing, so its neighbours know more than it does.
    recorded: dict[tuple[str, Any], dict[str, Any]] = defaultdict(dict)
    for job in (job for column in arranged.values() for job in column.values()):
        recorded[job.case, job.settings.get("facilitator")] |= job.defaults

    def total(label: Label, job: Job) -> float:
        known = recorded[job.case, job.settings.get("facilitator")]
        return sum(
            _distance(value, labels.shown(known[key] if key in known else _shipped(job, key)))
            for key, value in levels(label).items()
            if key != "case"
        )

    return {label: total(label, next(iter(column.values()))) for label, column in arranged.items()}


def _distance(value: str, default: str) -> float:
    """Numbers are near by their ratio, since sweeps often span decades."""
    if spelling(value) == spelling(default):
        return 0.0
    try:
        a, b = float(value), float(default)
    except ValueError:
        return 1.0
    return min(1.0, abs(a - b) / (abs(a) + abs(b) or 1))


def _shipped(job: Job, key: str) -> Any:
    """The default that no job has recorded. A user's own case starts from the paper's layers."""
    path: Sequence[str] = key.split(".")
    if path[0] not in (*labels.LAYERS, "case"):
        return _shipped_task().get(key)
    facilitator = job.settings.get("facilitator")
    if key == "facilitator":
        is_usual = job.script.get(key, {}).get("rule") == _shipped_script(job.case)[key]["rule"]
        return facilitator if is_usual else None
    value: Any = _shipped_script(job.case, facilitator)
    for name in path:
        value = value.get(name) if isinstance(value, Mapping) else None
    return value


@cache
def _shipped_task() -> dict[str, Any]:
    from cgo.script.loading import CONF, read_yaml  # slow to import

    return read_yaml(CONF / "config.yaml") | read_yaml(CONF / "budget" / "paper.yaml")


@cache
def _shipped_script(case: str, facilitator: str | None = None) -> dict[str, Any]:
    from cgo.script.loading import is_shipped, load_script

    if is_shipped(case) and is_shipped(facilitator or ""):
        for name in (case, PAPER_BASELINE):
            with suppress(InputError):
                return load_script(name, facilitator=facilitator).describe()
    return load_script(PAPER_BASELINE).describe()
