"""The case file that a race writes: where it goes, and what it holds."""

import os
from pathlib import Path
from typing import Any

import yaml

from analysis.output import safe_name
from cgo.errors import InputError
from cgo.script.loading import CONF, read_yaml
from pipelines.config import user_files
from pipelines.jobs.plan import Plan

_HEADER = "# Written by cgo tune."


def destination(output: str | None, untuned: Plan, store: str) -> Path:
    """`output` is a YAML file, or a folder that is laid out like conf/.

    Whatever would stop the writing or the test is refused now, ahead of the race.
    """
    job = untuned.job
    path = Path(output or Path(store, "reports", safe_name(job.study))).expanduser()
    if os.path.isdir(path) or not path.suffix:
        path = (path if path.name == "case" else path / "case") / f"{job.case}-tuned.yaml"
    given = f"tune.output={output or path}"
    if path.suffix not in (".yaml", ".yml") or path.stem != safe_name(path.stem):
        raise InputError(f"{given}: must be a folder, or NAME.yaml with letters, digits, - and _")
    if path.stem == job.case:
        raise InputError(f"{given}: {job.case} is the untuned case; give another name")
    for other in user_files.every_file(f"case/{path.stem}"):
        if other.resolve() != path.resolve():
            raise InputError(f"{given}: {other} has that name already; give another")
    nearest = next(each for each in (path, *path.absolute().parents) if os.path.exists(each))
    if not os.access(nearest, os.W_OK) or os.path.isdir(nearest) == (nearest == path):
        raise InputError(f"{given}: cannot be written, because of {nearest}")
    if nearest == path and not path.read_bytes().startswith(_HEADER.encode()):
        raise InputError(f"{given}: it exists, and no race wrote it; move it, or give another name")
    return path


def text(plan: Plan, notes: list[str]) -> str:
    """The whole script, with every default filled in, so that it needs no other YAML file."""
    script = plan.job.script
    case: dict[str, Any] = plan.cell.config["case"]
    if "peer" not in case:
        facilitator = shipped_facilitator(plan) or script["facilitator"]
        case = {"defaults": [{"override /facilitator": facilitator}], **script["case"]}
        case |= {layer: script[layer] for layer in ("heuristics", "memory")}
    comments = [_HEADER, *(f"# {' '.join(note.split())}" for note in notes)]
    # A peer's keys would otherwise share one line.
    style = False if "peer" in case else None
    written = yaml.safe_dump(case, sort_keys=False, default_flow_style=style, width=100)
    return "\n".join([*comments, written])


def shipped_facilitator(plan: Plan) -> str | None:
    """The facilitator's name, if it is a built-in one with its own values."""
    name = plan.cell.names["facilitator"]
    file = CONF / "facilitator" / f"{name}.yaml"
    return name if file.exists() and read_yaml(file) == plan.cell.config["facilitator"] else None


def write(path: Path, content: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). The race is stored, so the same "
            "command with another tune.output repeats no run"
        ) from None
