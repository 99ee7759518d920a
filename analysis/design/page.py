"""`cgo report --checkpoint FILE`: one search on one HTML page."""

import math
import re
from argparse import Namespace
from datetime import datetime
from pathlib import Path

from analysis.arguments import parser
from analysis.design import plots, tables
from analysis.design.files import Results
from analysis.design.search import Search
from analysis.design.tables import MOST_DESIGNS, written
from analysis.output import report_file, write
from analysis.tables.document import Element, Heading, to_html
from analysis.tables.table import counted
from cgo.errors import InputError

_MOST_NAMED = 5  # constraints in a sentence
# The sentences of a result's message that the summary has in other words.
_SAID_ALREADY = re.compile(
    r"^Found (a|no) feasible point.*?\.( |$)|(Used all|Has used) \d+( of \d+)? evaluations\. ?"
)


def report(args: Namespace) -> None:
    usual = vars(parser().parse_args(["report"]))
    for key, value in vars(args).items():
        if key not in ("checkpoint", "output") and value != usual[key]:
            flag = "study" if key == "studies" else key.replace("_", "-")
            raise InputError(f"--{flag}: is about a study; --checkpoint takes only --output")
    search = Search(args.checkpoint)
    path = report_file(args, "report.html") if args.output else Results(args.checkpoint).report
    write(path, render(search, args.checkpoint))


def render(search: Search, checkpoint: Path) -> str:
    saved = datetime.fromtimestamp(checkpoint.stat().st_mtime).astimezone()
    blocks: list[Element | None] = [*summary(search), f"As of {saved:%Y-%m-%d %H:%M %Z}."]
    if search.has_design:
        blocks += [Heading("Design" if search.result.success else "Nearest design")]
        blocks += [tables.design(search)]
        if search.result.constraints:
            blocks += [Heading("Limits"), tables.limits(search)]
        blocks += [Heading("Progress"), plots.progress(search)]
        blocks += [Heading("Each variable's effect"), *_effects(search)]
    if search.has_design and search.result.success:
        blocks += [Heading("Alternatives"), *_alternatives(search)]
    if search.result.nfev:
        blocks += [Heading("Failures"), *_failures(search, Results(checkpoint))]
    return to_html(f"Report on {checkpoint.name}", [each for each in blocks if each])


def summary(search: Search) -> list[str]:
    """Say what was found, and how far the search has come."""
    result = search.result
    budget = f" of {search.budget}" if search.budget else ""
    failures = f", and {search.failed.sum()} of them failed" * bool(search.failed.any())
    ending = _SAID_ALREADY.sub("", result.message) if search.has_design else result.message
    spent = f"Evaluations: {result.nfev}{budget}{failures}. {ending}".strip()
    return [_finding(search), spent] if search.has_design else [spent]


def _finding(search: Search) -> str:
    value = f"{search.objective} = {written(search.best)}"
    if not search.result.success:
        return (
            f"No design that was tried meets every limit. The nearest has {value}, and misses "
            + (f"{_listed(search.missed)}.")
        )
    text = f"The best design has {value}"
    before = search.sign * search.at_start(search.columns.f)
    if search.start_name == "start" and math.isfinite(before):
        is_comparable = before * search.best > 0 and before != search.best
        text += f", against {written(before)} at the start"
        text += f" ({(search.best - before) / abs(before):+.1%})" if is_comparable else ""
        text += "" if search.at_start(search.columns.feasible) else ", which missed a limit"
    binding = [each["name"] for each in search.result.constraints if each["active"]]
    if search.result.constraints:
        text += ". It meets every limit, and "
        text += f"{_listed(binding)} bind{'s' * (len(binding) == 1)}" if binding else "none binds"
    return f"{text}."


def _listed(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        return f"{len(names)} limits"
    joined = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
    return f"the limit{'s' * (len(names) > 1)} on {joined}"


def _effects(search: Search) -> list[Element | None]:
    unknown = (
        "No slope is known. Slopes take continuous variables, a feasible design, and enough "
        "evaluations near it."
    )
    return [tables.effects(search) or unknown, plots.effects(search)]


def _alternatives(search: Search) -> list[Element | None]:
    minima, optimum = search.result.minima, "minimum" if search.sign > 0 else "maximum"
    if len(minima) < 2:
        none = f"The search has found no other local {optimum} that meets every limit."
        return [none, tables.best_by_label(search)]
    designs = {
        f"alternative {rank}" if rank else "design": (search.sign * each.fun, search.named(each.x))
        for rank, each in enumerate(minima[:MOST_DESIGNS])
    }
    text = f"Each of these meets every limit, and is a local {optimum} of its own."
    if more := minima[MOST_DESIGNS:]:
        text += f" The search found {counted(len(more), 'worse one')} too."
    return [text, tables.side_by_side(search, designs), tables.best_by_label(search)]


def _failures(search: Search, results: Results) -> list[Element | None]:
    rows = search.failed.nonzero()[0]
    if not len(rows):
        return ["No evaluation failed."]
    numbers, logged = search.history[search.columns.evaluation], results.failures()
    first = {
        f"evaluation {numbers[row]}": (math.nan, search.point(row)) for row in rows[:MOST_DESIGNS]
    }
    return [
        f"{len(rows)} of {counted(len(search.failed), 'evaluation')} gave no usable values.",
        tables.reasons(logged) if logged else None,
        f"{'The first ones were' if len(rows) > len(first) else 'The failures were'} here:",
        tables.side_by_side(search, first),
    ]
