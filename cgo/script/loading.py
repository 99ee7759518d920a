"""Reading the script's YAML files, without Hydra."""

import codecs
import re
from collections.abc import Mapping
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import yaml
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from cgo.errors import InputError, choices
from cgo.script.expansion import ELSEWHERE, MOST_BYTES, check_expansion
from cgo.script.model import Script
from cgo.script.parsing import parse

_PACKAGE = Path(__file__).parents[1]
# A wheel carries conf/ inside the package; a checkout has it beside it.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"

Source = str | PathLike[str] | Mapping[str, Any]

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Text copied from a web page has no-break spaces here: before a line's key, and after it.
_SPACING = re.compile(r"^[ \xa0-]*([^\s:'\"#]+:[ \xa0]*)?", re.MULTILINE)


def read_yaml(path: str | PathLike[str], loader: Any = None) -> dict[str, Any]:
    """A file's mapping, in any encoding that a byte-order mark names. It is read as Hydra reads it,
    unless a `loader` of PyYAML is given."""
    try:
        with open(path, "rb") as file:
            raw = file.read(MOST_BYTES + 1)
        if len(raw) > MOST_BYTES:
            raise InputError(f"{path}: is over the limit of {MOST_BYTES // 10**6} MB; {ELSEWHERE}")
        encoding = next(
            (name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8-sig"
        )
        text = _SPACING.sub(lambda found: found[0].replace("\xa0", " "), raw.decode(encoding))
        check_expansion(path, text)
        content: object = yaml.load(text, loader) if loader else OmegaConf.create(text)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8; save the file as UTF-8") from None
    except RecursionError:
        raise InputError(f"{path}: its values are nested too deeply") from None
    except AssertionError:  # a lone number
        content = None
    except (yaml.YAMLError, OmegaConfBaseException) as error:
        reason = " ".join(str(error).replace('"<unicode string>", ', "").split())
        raise InputError(f"{path}: not valid YAML: {reason}") from None
    if isinstance(content, dict):
        return content
    if not isinstance(content, DictConfig):
        raise InputError(f"{path}: must be a mapping, with lines such as `key: value`")
    return OmegaConf.to_container(content)  # type: ignore[return-value]


def load_script(
    case: Source,
    *,
    facilitator: Source | None = None,
    memory: Source | None = None,
    heuristics: Source | None = None,
) -> Script:
    """Each layer is a shipped name, a YAML file or a mapping."""
    written = dict(_layer("case", case))
    if "peer" in written:
        raise InputError(f"case={case}: a peer runs in the pipeline only; choose a CGO case")
    chosen = _chosen_facilitator(written.pop("defaults", []))
    return parse(
        written,
        _layer("facilitator", chosen if facilitator is None else facilitator),
        _layer("memory", "paper" if memory is None else memory),
        _layer("heuristics", "paper" if heuristics is None else heuristics),
    )


def _chosen_facilitator(defaults: Any) -> Source:
    """The one entry of Hydra's defaults list that a case file may have."""
    match (
        [entry for entry in defaults if entry != "_self_"] if isinstance(defaults, list) else None
    ):
        case []:
            return "adaptive"
        case [
            {"override /facilitator": str() | dict() as name}
            | {"override /facilitator@_global_.facilitator": str() | dict() as name}
        ]:
            return name
    raise InputError(f"case.defaults={defaults}: must be [override /facilitator: NAME]")


def is_shipped(source: Source) -> bool:
    return isinstance(source, str) and not source.lower().endswith((".yaml", ".yml"))


def _layer(group: str, source: Source) -> Mapping[str, Any]:
    if isinstance(source, str | PathLike) and not is_shipped(source):
        source = OmegaConf.create(read_yaml(source))
    if isinstance(source, DictConfig):
        try:
            return OmegaConf.to_container(source, resolve=True)  # type: ignore[return-value]
        except OmegaConfBaseException as error:
            raise InputError(f"{group}: {str(error).splitlines()[0]}") from None
    if isinstance(source, Mapping):
        return source
    shipped = sorted(path.stem for path in (CONF / group).glob("*.yaml"))
    if source not in shipped:
        raise InputError(
            f"{group}={source!r}: not a YAML file or a known name; {choices(source, shipped)}"
        )
    return _shipped(group, source)


@cache
def _shipped(group: str, name: str) -> Mapping[str, Any]:
    return read_yaml(CONF / group / f"{name}.yaml")
