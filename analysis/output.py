"""Where a command's output goes, and in which format."""

import logging
import re
import sys
from argparse import Namespace
from pathlib import Path

from analysis.arguments import DEFAULT_STUDY, one_of
from cgo.errors import InputError

log = logging.getLogger(__name__)


def chosen_format(output: Path | None, typed: str | None, formats: dict[str, str]) -> str:
    """The format that was typed, or that the suffix names. Without either, the first one."""
    suffix = output.suffix if output and not output.is_dir() else ""
    named = formats.get(suffix.lower()) or one_of(formats.values())(suffix)
    if typed and (typed == "xlsx") != (named == "xlsx"):
        raise InputError(
            f"--format {typed}: a workbook, and nothing else, needs --output FILE.xlsx"
        )
    if suffix and not typed and named not in formats.values():
        raise InputError(f"--output {output}: must end in {', '.join(formats)}")
    return typed or named or next(iter(formats.values()))


def safe_name(name: str) -> str:
    return re.sub(r"[^\w.-]|^\.", "_", name)


def report_folder(args: Namespace) -> Path:
    return args.store / "reports" / safe_name(args.study or DEFAULT_STUDY)


def report_file(args: Namespace, default: str) -> Path:
    """--output is a file of the default's type, or a folder to put the default in."""
    if args.output is None or args.output.is_dir() or not args.output.suffix:
        return (args.output or report_folder(args)) / default
    if args.output.suffix != Path(default).suffix:
        raise InputError(
            f"--output {args.output}: must be a folder, or end in {Path(default).suffix}"
        )
    return args.output


def write(path: Path | None, content: str | bytes, quietly: bool = False) -> None:
    if path is None:
        sys.stdout.write(str(content))
        return
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); give another --output"
        ) from None
    if not quietly:
        log.info(f"Wrote {path}")
