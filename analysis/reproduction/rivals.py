"""Our runs of the paper's rivals, beside the columns that it prints for them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from analysis.importing import published, study
from analysis.importing.published import Printed
from analysis.samples.sample import Sample
from analysis.statistics import significance
from analysis.store.records import Job
from analysis.tables import comparison
from analysis.tables.document import Element, Heading
from analysis.tables.table import Cell, Table
from cgo.script.loading import load_script

NEAR = 1e-3
REACHED = ("better", "tie", "near")
RULE = (
    "A printed mean is reached if ours is better or ties with it, by Fisher's test on the feasible "
    "runs and then the one-sample t-test at 95%, or is near: feasible in every run, and at most "
    f"{NEAR:.1%} worse. Runs that scatter widely tie easily, as does a figure of few digits. "
    "Where the paper prints N/A, there is nothing to reach."
)


def sections(jobs: Sequence[Job]) -> list[Element]:
    """Nothing, unless some job is a shipped rival at its published budget and eps_H."""
    found = _matched(jobs)
    if not found:
        return []
    counts = []
    tables: list[Element] = []
    for name, cells in found.items():
        samples = [(figure, study.sample(job)) for figure, job in cells]
        verdicts = {figure.problem: verdict(ours, figure.sample) for figure, ours in samples}
        runs = sorted({len(job.runs) for _, job in cells})
        missed = [problem for problem, each in verdicts.items() if each not in (*REACHED, "N/A")]
        reached = sum(each in REACHED for each in verdicts.values())
        row = [name, f"{reached} of {reached + len(missed)}", ", ".join(missed)]
        counts.append([*map(Cell, row), Cell(", ".join(map(str, runs)))])
        rows = [
            [
                *(Cell(figure.problem), comparison.cell(figure.sample), comparison.cell(ours)),
                Cell(verdicts[figure.problem]),
            ]
            for figure, ours in samples
        ]
        notes = [
            f"† Misprint on {figure.problem}: read as {_as_meant(figure.sample).mean:.9g}."
            for figure, _ in samples
            if figure.sample.misprint
        ]
        title = f"{name} ({', '.join(cells[0][0].label.details[1:])})"
        headings = _headings("Problem", "Paper", "Ours", "Verdict")
        tables += [Heading(title, 3), Table("", headings, rows, notes=notes)]
    summary = Table("", _headings("Case", "Reached", "Missed", "Runs"), counts)
    return [Heading("The paper's rivals"), summary, RULE, *tables]


def verdict(ours: Sample, printed: Sample) -> str:
    if printed.absent:
        return "N/A"
    printed = _as_meant(printed)
    (outcome,) = significance.compare([(ours, printed)])
    is_near = ours.feasible_rate == 1 and ours.mean <= printed.mean + NEAR * abs(printed.mean)
    return "near" if is_near and outcome.verdict not in REACHED else outcome.verdict


def _as_meant(printed: Sample) -> Sample:
    """The three kinds of misprint that the data's notes name."""
    if not printed.misprint or not printed.printed:
        return printed
    match printed.misprint.partition(";")[0].split():
        case ["sign", "lost", *_]:
            meant = f"-{printed.printed}"
        case [wrong, "is", "probably", right]:
            meant = printed.printed.replace(wrong, right, 1)
        case [*_, meant]:
            pass
    return replace(printed, mean=float(meant))


def _headings(*names: str) -> list[tuple[str, ...]]:
    return [(name,) for name in names]


def _matched(jobs: Sequence[Job]) -> dict[str, list[tuple[Printed, Job]]]:
    """Of several jobs for one cell, the lowest seed counts, then the latest."""
    figures = {
        (f.algorithm, f.problem, f.evaluations, f.eps_H): f
        for f in published.figures()
        if not f.agents
    }
    names = {job.case for job in jobs} & {figure.algorithm for figure in figures.values()}
    scripts = {name: load_script(name).describe() for name in names}
    chosen = {
        (job.case, job.problem, job.settings.get("max_evals"), job.settings.get("eps_H")): job
        for job in sorted(jobs, key=lambda job: -job.settings.get("seed", 0))
        if job.script == scripts.get(job.case)
        and not any(map(job.settings.get, ("N", "T", "stop_at_target")))
    }
    found = defaultdict(list)
    for task, figure in figures.items():
        if task in chosen:
            found[figure.algorithm].append((figure, chosen[task]))
    return found
