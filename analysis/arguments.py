"""The command line of `python -m analysis`. It imports little, so that --help is quick."""

import argparse
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.metadata import version
from math import inf
from pathlib import Path
from typing import Any, NoReturn

from analysis.invocation import started_as_cgo
from analysis.widths import COLUMN, PAGE, POINTS
from cgo.errors import InputError, choices

DEFAULT_STORE, DEFAULT_STUDY = Path("outputs"), "default"
# Each table format, and the file suffix that chooses it.
FORMATS = {
    ".txt": "text",
    ".md": "md",
    ".tex": "latex",
    ".html": "html",
    ".csv": "csv",
    ".xlsx": "xlsx",
}
IMAGES = ("png", "svg", "pdf")
PLOTS = (
    "convergence",
    "run-length",
    "solved",
    "ecdf",
    "profile",
    "ranks",
    "box",
    "sensitivity",
    "heatmap",
    "effort",
    "graph",
)
TESTS = ("welch", "mann-whitney")
STATS = ("best", "median", "worst", "mean", "std", "time", "ert")
PROGRAM = "cgo" if started_as_cgo() else "python -m analysis"
# Other names for a choice, without their punctuation.
ALIASES = {
    "text": ("txt", "plain"),
    "md": ("markdown",),
    "latex": ("tex",),
    "html": ("htm",),
    "xlsx": ("excel",),
    "welch": ("t", "welcht", "welchs", "welchst"),
    "mann-whitney": ("wilcoxon", "ranksum", "ranksums", "wilcoxonranksum", "mannwhitneyu", "u"),
    "profile": ("profiles",),
    "ranks": ("rank", "cd", "criticaldifference"),
    "run-length": ("runlengths", "rld"),
    "box": ("boxplot",),
    "value": ("values",),
    "error": ("errors",),
    "std": ("sd", "deviation"),
    "time": ("cpu", "cputime"),
}


def one_of(allowed: Iterable[str]) -> Callable[[str], str]:
    """Gives the choice that a text stands for, in any case or punctuation; else the text."""
    names = {
        alias: name for name in allowed for alias in (name.replace("-", ""), *ALIASES.get(name, ()))
    }
    return lambda text: names.get(re.sub(r"[\W_]|test$", "", text.casefold()), text)


def _width(text: str) -> float:
    """In points."""
    length = re.fullmatch(rf"(\d+\.?\d*) ?({'|'.join(POINTS)})", text)
    named = {"column": COLUMN, "page": PAGE}.get(text.casefold(), 0)
    points = float(length[1]) * POINTS[length[2]] if length else named
    if not 8 * POINTS["cm"] <= points <= 50 * POINTS["cm"]:
        raise argparse.ArgumentTypeError(
            f"{text!r} must be column, page, or a length from 8cm to 50cm in {', '.join(POINTS)}"
        )
    return points


def _floor(text: str) -> float:
    with suppress(ValueError):
        if 0 <= float(text) < inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} must be a number from 0 up, such as 1e-8")


def _whole(most: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not (text.isdecimal() and 1 <= float(text) <= most):
            raise argparse.ArgumentTypeError(f"{text!r} must be a whole number, 1 to {most}")
        return int(text)

    return read


def _label(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9:._/+-]+", text):
        raise argparse.ArgumentTypeError(f"{text!r} may hold only letters, digits and : . _ / + -")
    return text


class _Once(argparse.Action):
    """Stores a value, where argparse would let a second one silently replace the first."""

    def __call__(
        self, parser: Any, namespace: Any, values: Any, option_string: str | None = None
    ) -> None:
        earlier = getattr(namespace, self.dest)
        if earlier not in (None, values):
            parser.error(f"{option_string} is given twice, as {earlier} and {values}; give one")
        setattr(namespace, self.dest, values)


class _Stats(argparse.Action):
    """Collects names that spaces or commas separate, once each."""

    def __call__(
        self, parser: Any, namespace: Any, values: Any, option_string: str | None = None
    ) -> None:
        typed = ",".join(values).split(",")
        names = list(map(one_of(STATS), typed))
        for text, name in zip(typed, names, strict=True):
            if name not in STATS:
                raise InputError(f"--stats {text!r} is no statistic; {choices(text, STATS)}")
        namespace.stats = list(dict.fromkeys(namespace.stats + names))


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.register("action", None, _Once)

    def add_choice(self, name: str, allowed: Iterable[str], **options: Any) -> None:
        self.add_argument(name, type=one_of(allowed), choices=list(allowed), **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def parser() -> argparse.ArgumentParser:
    main = _Parser(prog=PROGRAM, description="Tables, plots and reports from a stored study.")
    commands = main.add_subparsers(dest="command", required=True)
    if started_as_cgo():
        main.description = "Run cases on problems, and make tables, plots and reports of the runs."
        main.add_argument("--version", action="version", version=f"cgo {version('cgo')}")
        commands.add_parser("run", help="run a job or a sweep, and store it")  # the pipeline's
        commands.add_parser("minimize", help="find the best inputs of an external program")
        commands.add_parser("tune", help="race settings of a case, and write the best as a case")

    def command(name: str, purpose: str, output: str) -> _Parser:
        sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        sub.add_argument("--store", type=Path, metavar="DIR", help="default: outputs")
        sub.add_argument(
            "--study",
            dest="studies",
            action="append",
            metavar="NAME",
            help="default: default; may be repeated, to read several together",
        )
        sub.set_defaults(study=None)
        sub.add_argument(
            "--tracking-uri",
            metavar="URI",
            help="an MLflow server; default, without --store: MLFLOW_TRACKING_URI",
        )
        sub.add_argument(
            "--where",
            action="append",
            default=[],
            metavar="KEY=VALUES",
            help="only these jobs, as in problem=G01,G02, case=DE2 or N=60; may be repeated",
        )
        sub.add_argument("--output", type=Path, metavar="PATH", help=f"default: {output}")
        if name != "runs":  # which has them all
            sub.add_argument(
                "--all-versions",
                action="store_true",
                help="also the jobs from before an edit to your problem, rule or function",
            )
        return sub

    command("runs", "every run, as CSV or xlsx", "standard output")

    table = command("table", "mean results, tested against a baseline", "standard output")
    _comparing(table)
    table.add_argument("--cec2006", action="store_true", help="CEC2006's measures instead of means")
    table.add_choice("--format", FORMATS.values(), help="default: by --output's suffix, or text")
    table.add_argument("--caption", metavar="TEXT", help="default: the study and its settings")
    table.add_argument("--label", type=_label, help="for LaTeX; default: tab: and the file's name")
    table.add_argument(
        "--width",
        type=_width,
        help="for LaTeX: column, page or as in 12cm; default: fits any class",
    )

    plot = command("plot", "pictures", "the folder STORE/reports/STUDY")
    plot.add_choice("kind", PLOTS, nargs="?", help="default: all that apply")
    plot.add_argument(
        "--by", metavar="KEY", help="the setting across a sensitivity curve or a heatmap"
    )
    plot.add_argument("--case", help="for graph: a shipped case or a YAML file, instead of a study")
    plot.add_choice("--format", IMAGES, help="default: by --output's suffix, or png")
    plot.add_argument(
        "--width", type=_width, help="column, page or as in 12cm; default: column for one panel"
    )
    _naming(plot)
    _sampling(plot)

    _naming(
        command(
            "export",
            "every run's progress for IOHanalyzer and iohinspector, as a folder or a .zip",
            "the folder STORE/reports/STUDY/iohanalyzer",
        )
    )

    report = command(
        "report", "tables and plots in one HTML file", "STORE/reports/STUDY/report.html"
    )
    report.add_argument(
        "--checkpoint",
        type=Path,
        metavar="FILE",
        help="one search of minimize, finished or not, instead of a study; the page of NAME.npz "
        "goes to NAME-results/report.html",
    )
    _comparing(report)
    command(
        "reproduction",
        "the paper's cells beside ours, as a Markdown page with an image",
        "STORE/reports/STUDY/reproduction.md",
    )
    command(
        "portfolio",
        "choose a portfolio from single heuristics, and write its case file",
        "STORE/reports/STUDY/case/portfolio.yaml",
    )
    _upkeep(commands)
    return main


def _upkeep(commands: "argparse._SubParsersAction[_Parser]") -> None:
    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        add = sub.add_mutually_exclusive_group().add_argument
        add("--store", type=Path, metavar="DIR", help="default: MLFLOW_TRACKING_URI, or outputs")
        add("--tracking-uri", metavar="URI", help="an MLflow server")
        return sub

    def of_jobs(name: str, purpose: str, study: str) -> Callable[..., object]:
        add = command(name, purpose).add_argument
        add("--study", metavar="NAME", help=study)
        add(
            "--where",
            action="append",
            default=[],
            metavar="KEY=VALUES",
            help="these jobs, as in problem=G01,G02, case=DE2 or N=60; may be repeated",
        )
        return add

    studies = command("studies", "the store's studies, with their jobs, size and age")
    studies.add_argument("--restore", metavar="NAME", help="undo a study's deletion in MLflow")
    purpose = "delete jobs, or else spare runs, and free their space"
    add = of_jobs("delete", purpose, "alone: all its jobs; default, with --where: default")
    add("--yes", action="store_true", help="do not ask")
    add = of_jobs("merge", "bring in another store's jobs, once each", "default: all")
    add("other", metavar="OTHER_STORE", help="a folder, or a server's address; it is only read")
    add = of_jobs("verify", "compute stored runs again, and compare their bits", "default: default")
    add("--sample", type=_whole(10**9), metavar="RUNS", help="default: 10")
    add("--config-dir", type=Path, metavar="DIR", help="with your modules; default: the jobs' own")
    ui = command("ui", "show the store in MLflow's UI")
    ui.add_argument("--port", type=_whole(65535), help="default: 5000")


def _naming(command: _Parser) -> None:
    many: dict[str, Any] = {"action": "extend", "nargs": "+", "default": []}
    command.add_argument(
        "--columns", metavar="NAME", help="these algorithms, in this order", **many
    )
    command.add_argument("--rename", metavar="OLD=NEW", help="other names for algorithms", **many)


def _sampling(command: _Parser) -> None:
    command.add_argument(
        "--floor", type=_floor, metavar="X", help="results this close are equal; default: 1e-8"
    )
    command.add_argument(
        "--pool",
        action="extend",
        nargs="+",
        default=[],
        metavar="KEY",
        help="join the runs of jobs that differ only in this, such as problem.instance or seed; "
        "COCO's instances are joined unless it is none",
    )


def _comparing(command: _Parser) -> None:
    _naming(command)
    _sampling(command)
    command.add_choice("--bold", ("solved", "best"), help="what bold means; default: solved")
    add = command.add_argument
    command.add_choice("--show", ("value", "error"), help="f, or f less the best-known value")
    add("--digits", type=_whole(17), metavar="N", help="significant digits; default: 3 for errors")
    add(
        "--stats",
        action=_Stats,
        nargs="+",
        default=[],
        metavar="NAME",
        help=f"any of {', '.join(STATS)}; default: mean std",
    )
    add("--baseline", metavar="NAME", help="default: DESC-I or else the first, at its defaults")
    add("--by", metavar="KEY", help="make this setting's values the columns")
    command.add_choice("--test", TESTS, help="default: welch; wilcoxon is mann-whitney")
    add("--holm", action="store_true", help="correct for the number of tests in the table")
    add(
        "--published",
        action="extend",
        nargs="*",
        metavar="NAME",
        help="add the paper's figures and the competitions' entrants: all, or these",
    )
    add(
        "--results",
        type=Path,
        action="extend",
        nargs="+",
        default=[],
        metavar="FILE",
        help="add others' results from CSV, TSV or xlsx (up to 20 MB), or a CEC competition's "
        "files, folders or zips; may be repeated",
    )
    add(
        "--map",
        action="extend",
        nargs="+",
        default=[],
        metavar="NAME=HEADER",
        help="what the result files' columns hold, as in f=score problem=FuncID",
    )
    add(
        "--errors",
        type=Path,
        action="extend",
        nargs="*",
        metavar="FILE",
        help="the figures are errors, f less the best-known value: in all result files, or these",
    )
