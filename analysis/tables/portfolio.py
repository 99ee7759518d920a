"""Choosing a portfolio from single heuristics' results by greedy set cover, as the paper does."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import yaml

from analysis.importing import study
from analysis.samples.grid import Label
from analysis.samples.sample import Sample
from analysis.statistics import significance
from analysis.store.records import Job
from analysis.tables.table import Cell, Table, counted
from cgo.errors import InputError
from cgo.script.loading import CONF, load_script
from cgo.script.model import INDIVIDUAL, lineage

SOLVED, BEST = "solved", "best"


@dataclass(frozen=True)
class Selection:
    """`covers[heuristic][problem]` is SOLVED or BEST. `picks` has what each pick adds, in order."""

    layout: study.Arrangement
    covers: dict[Label, dict[Label, str]]
    picks: dict[Label, set[Label]]


def select(jobs: Sequence[Job]) -> Selection:
    layout = study.layout([job for job in jobs if len(job.script.get("heuristics", ())) == 1])
    if not layout:
        raise InputError(
            "the study has no case of one heuristic; run some, as in case=DE1,DE2,PS,SC"
        )
    covers: dict[Label, dict[Label, str]] = {label: {} for label in layout}
    merit = dict.fromkeys(layout, 0.0)
    for row in study.problems(layout):
        samples = {label: study.sample(jobs[row]) for label, jobs in layout.items() if row in jobs}
        samples = {label: sample for label, sample in samples.items() if sample.feasible}
        if samples:
            ranks = dict(zip(samples, significance.ranks(list(samples.values())), strict=True))
            for label, how in _covering(samples, min(ranks, key=ranks.__getitem__)).items():
                covers[label][row] = how
            for label, rank in ranks.items():
                merit[label] += len(layout) + 1 - rank
    picks: dict[Label, set[Label]] = {}
    left = {row for covered in covers.values() for row in covered}
    while left:
        pick = max(layout, key=lambda label: (len(left & set(covers[label])), merit[label]))
        picks[pick] = left & set(covers[pick])
        left -= picks[pick]
    if not picks:
        raise InputError(
            "no heuristic has a feasible run on any problem; give them a larger budget"
        )
    return Selection(layout, covers, picks)


def table(selection: Selection) -> Table:
    def cell(label: Label, row: Label) -> Cell:
        job = selection.layout[label].get(row)
        otherwise = "" if job is None else "N/A" if job.not_applicable else "-"
        return Cell(selection.covers[label].get(row, otherwise))

    order = {
        label: f"{i} (adds {len(rows)})"
        for i, (label, rows) in enumerate(selection.picks.items(), 1)
    }
    labels, rows = list(selection.layout), study.problems(selection.layout)
    covered = sum(map(len, selection.picks.values()))
    return Table(
        title=f"Portfolio: {' + '.join(map(str, selection.picks))}, "
        f"covering {covered} of {counted(len(rows), 'problem')}",
        headings=[("Problem",), *(label.lines for label in labels)],
        rows=[[Cell(str(row)), *(cell(label, row) for label in labels)] for row in rows],
        footer=[
            [Cell("Covers"), *(Cell(str(len(selection.covers[label]))) for label in labels)],
            [Cell("Pick"), *(Cell(order.get(label, "")) for label in labels)],
        ],
        notes=[
            "solved: always feasible, with a mean within tolerance of the best-known value.",
            "best: none solves the problem, and this is the best or ties with it by Welch's test.",
            "Each pick covers the most problems that are left; the better ranks break a tie.",
        ],
    )


def case_file(selection: Selection) -> str:
    """The picks at equal weights. As in DESC-I, each also updates the others' individual memory."""
    layers = _layers(selection)
    script = load_script({"rows": dict.fromkeys(layers["heuristics"]), **layers})
    read = {key for heuristic in script.heuristics.values() for key in heuristic.inputs}
    shared = [
        key for key in script.memory if key in read and script.memory[key].memory == INDIVIDUAL
    ]
    rows = {}
    for name, row in script.rows.items():
        output = script.heuristics[name].output
        others = [key for key in shared if lineage(script.memory, key)[-1] == output]
        rows[name] = {"weight": 1, "updates": list(dict.fromkeys([*(row.updates or ()), *others]))}
    case = {**_facilitator(selection), "rows": rows, **layers}
    load_script(case)
    written = yaml.safe_dump(case, sort_keys=False, default_flow_style=None, width=100)
    return f"# Chosen by python -m analysis portfolio.\n{written}"


def _facilitator(selection: Selection) -> dict[str, Any]:
    """The shipped facilitator that every pick ran with, if there is one."""
    jobs = [job for label in selection.picks for job in selection.layout[label].values()]
    name, *others = {job.settings.get("facilitator") for job in jobs}
    if others or not (CONF / "facilitator" / f"{name}.yaml").exists():
        return {}
    return {"defaults": [{"override /facilitator": name}]}


def _layers(selection: Selection) -> dict[str, dict[str, Any]]:
    """The picks' heuristics and memory, with the parameters that they were run with."""
    heuristics: dict[str, Any] = {}
    memory: dict[str, Any] = {}
    for label in selection.picks:
        script = next(iter(selection.layout[label].values())).script
        ((name, row),) = script["heuristics"].items()
        heuristics[f"{name}_{len(heuristics) + 1}" if name in heuristics else name] = row
        for key, chunk in script["memory"].items():
            if memory.setdefault(key, chunk) != chunk:
                raise InputError(
                    f"{label} defines the chunk {key} otherwise than an earlier pick; "
                    "choose jobs that agree with --where KEY=VALUE"
                )
    return {"heuristics": heuristics, "memory": memory}


def _covering(samples: dict[Label, Sample], best: Label) -> dict[Label, str]:
    solvers = [label for label, s in samples.items() if s.solved]
    if solvers:
        return dict.fromkeys(solvers, SOLVED)
    outcomes = significance.compare([(sample, samples[best]) for sample in samples.values()])
    return {
        label: BEST
        for label, outcome in zip(samples, outcomes, strict=True)
        if label == best or outcome.verdict == "tie"
    }
