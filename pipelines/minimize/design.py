"""Reading and checking design.yaml."""

import inspect
import math
import re
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

import cgo
from analysis.design.files import Results
from cgo.errors import InputError, choices, shown
from cgo.parameters import mapping, name, one_or_more
from cgo.script.loading import is_shipped, read_yaml
from pipelines.minimize import command_line, templates
from pipelines.minimize.command_line import CommandLine
from pipelines.minimize.outputs import Output
from pipelines.minimize.templates import InputFile
from pipelines.minimize.text import number_of

_OWN_KEYS = ("variables", "files", "command", "outputs", "minimize", "maximize", "constraints")
# The arguments of `minimize` that concern a Python function, or that the keys above stand for.
_PYTHON_ONLY = ("fun", "bounds", "constraints", "args", "integrality", "vectorized", "callback")
_NULLS = ("", "~", "null", "none")
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class _TextLoader(yaml.SafeLoader):
    """Keeps each value as it was typed. YAML would turn the labels `no`, `010` and `1.10` into
    False, 8 and 1.1, and drop the first of two equal keys."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        return super().resolve(kind, value, implicit if value == "<<" else (False, False))

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        match node.value:
            case [(yaml.MappingNode(value=[(yaml.ScalarNode(value=key), _)]), _)]:
                return f"{{{{{key}}}}}"  # a placeholder without quotes, as in [solver, {{width}}]
        return super().construct_object(node, deep)

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key in (key for key, _ in node.value if isinstance(key, yaml.ScalarNode)):
            if key.value in seen:
                raise yaml.YAMLError(f"line {key.start_mark.line + 1} repeats the key {key.value}")
            seen.add(key.value)
        return super().construct_mapping(node, deep)


@dataclass(frozen=True)
class Design:
    """`variables`, `constraints` and `options` are arguments of `cgo.minimize`. It minimises `sign`
    times the output named `objective`."""

    home: Path
    variables: dict[str, Any]
    files: list[InputFile]
    command: CommandLine
    outputs: dict[str, Output]
    objective: str
    sign: int
    constraints: dict[str, tuple[float | None, float | None]]
    options: dict[str, Any]
    results: Results

    def write_inputs(self, folder: Path, x: Mapping[str, Any]) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        for file in self.files:
            file.write(folder, x)


def load(path: Path) -> Design:
    content = read_yaml(path, _TextLoader)
    try:
        return _design(content, path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _design(content: dict[str, Any], path: Path) -> Design:
    home = path.absolute().parent
    arguments = [
        key for key in inspect.signature(cgo.minimize).parameters if key not in _PYTHON_ONLY
    ]
    given = mapping("", content, [*_OWN_KEYS, *arguments])
    given = {key: value for key, value in given.items() if not _is_null(value)}
    for key, example in [("variables", "{width: [1, 20]}"), ("command", "solver beam.in")]:
        if not given.get(key):
            raise InputError(f"{key} is missing; give it as in `{key}: {example}`")
    goals = [key for key in ("minimize", "maximize") if key in given]
    if len(goals) != 1:
        raise InputError("must have either `minimize: NAME` or `maximize: NAME`, for one output")
    objective, sign = name(goals[0], given[goals[0]]), 1 if goals == ["minimize"] else -1

    variables = _each("variables", given["variables"], _variable)
    constraints = _each("constraints", given.get("constraints", {}), _pair)
    outputs = _outputs(given.get("outputs", {}), [objective, *constraints])
    # Any other output is wanted in the history.
    constraints |= {key: (None, None) for key in outputs if key not in (objective, *constraints)}
    options = {key: _option(key, given[key], variables, home) for key in arguments if key in given}
    if isinstance(options.get("target"), int | float):
        options["target"] *= sign
    results = Results(options.pop("checkpoint", path.with_suffix(".npz")))

    examples = {key: _example(variable) for key, variable in variables.items()}
    entries = one_or_more(name)("files", given["files"]) if given.get("files") else ()
    files = templates.input_files(entries, home, examples, [results.folder, results.checkpoint])
    command = _command(given["command"], variables, examples)
    used = templates.placeholders("command", " ".join(command.words), examples)
    used = used.union(*(file.names for file in files))
    if unused := [key for key in variables if key not in used]:
        raise InputError(
            f"variables.{unused[0]}: the program would never see it; write {{{{{unused[0]}}}}} in "
            "the command, or in a file that is listed under `files`"
        )
    copied = [file.place for file in files if file.source.is_file()]
    if command.stdin and Path(command.stdin) not in copied:
        raise InputError(f"command: reads < {command.stdin}, which must be listed under `files`")
    program = command_line.located(command.words[0], home, copied)
    command = replace(command, words=[program, *command.words[1:]])
    return Design(
        home, variables, files, command, outputs, objective, sign, constraints, options, results
    )


def _each(key: str, given: Any, read: Callable[[str, Any], Any]) -> dict[str, Any]:
    return {entry: read(f"{key}.{entry}", value) for entry, value in mapping(key, given).items()}


def _is_null(given: Any) -> bool:
    return isinstance(given, str) and given.lower() in _NULLS


def _as_typed(given: Any) -> str:
    return shown(given).replace("'", "")


def _number(key: str, given: Any) -> float:
    value = number_of(str(given).replace("_", ""))
    if value is None or math.isnan(value):
        raise InputError(f"{key}={_as_typed(given)}: must be a plain number, as in 2.5 or 1e-3")
    return value


def _level(key: str, given: Any) -> float:
    """Whole numbers stay whole, as a program may read them as integers."""
    return whole if type(whole := _typed(given)) is int else _number(key, given)


def _pair(key: str, given: Any) -> tuple[Any, Any]:
    if not isinstance(given, list) or len(given) != 2:
        raise InputError(
            f"{key}={_as_typed(given)}: must be [lower, upper], with null for an open end"
        )
    lower, upper = (None if _is_null(end) else _number(key, end) for end in given)
    return lower, upper


def _variable(key: str, given: Any) -> Any:
    kinds: dict[str, Callable[[Any], Any]] = {
        "log": lambda ends: cgo.Log(*_pair("log", ends)),
        "integer": lambda ends: cgo.Integer(*_pair("integer", ends)),
        "levels": lambda values: cgo.Levels(one_or_more(_level)("levels", values)),
        "category": lambda labels: cgo.Category(list(one_or_more(name)("category", labels))),
    }
    if isinstance(given, list):
        return _pair(key, given)
    if not isinstance(given, dict) or len(given) != 1:
        raise InputError(
            f"{key}={_as_typed(given)}: must be [lower, upper], or have one of the keys "
            f"{', '.join(kinds)}, as in {{integer: [1, 8]}}"
        )
    ((kind, values),) = given.items()
    if kind not in kinds:
        raise InputError(f"{key}.{kind}: unknown kind; {choices(kind, kinds)}")
    try:
        return kinds[kind](values)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _example(variable: Any) -> Any:
    """Return a value of the variable's type, on which to try a placeholder's format."""
    if isinstance(variable, cgo.Category):
        return variable.labels[0]
    if isinstance(variable, cgo.Levels):
        return variable.type(variable.values[0])
    return 1 if isinstance(variable, cgo.Integer) else 1.5


def _command(given: Any, variables: Mapping[str, Any], examples: Mapping[str, Any]) -> CommandLine:
    if not all(isinstance(word, str) for word in (given if isinstance(given, list) else [given])):
        raise InputError(
            f"command={_as_typed(given)}: must be a text or a list of words; put quotes around one "
            "that has a colon"
        )
    command = command_line.parsed(given)
    if not command.words:
        raise InputError(f"command={shown(given)}: must name a program")
    if "{{" in f"{command.stdin}{command.stdout}":
        raise InputError(f"command={shown(given)}: the file after < or > must have a fixed name")
    for key in templates.placeholders("command", command.shell_script(), examples):
        for label in getattr(variables[key], "labels", ()):
            if shlex.quote(label) != label:
                raise InputError(
                    f"command: its shell would interpret {label!r}, a label of {key}; pass it as "
                    f"an argument, as in sh -c 'solver \"$1\"' sh {{{{{key}}}}}"
                )
    return command


def _outputs(given: Any, needed: list[str]) -> dict[str, Output]:
    """Read `outputs`: one file for all, or a mapping with a file or a pattern for some."""
    entries = {"file": given} if isinstance(given, str) else mapping("outputs", given)
    file = None
    if "file" in entries and "file" not in needed:
        file = name("outputs.file", entries.pop("file"))
    own = _each("outputs", entries, _output)
    found = dict.fromkeys(needed, Output()) | own
    return {key: replace(each, file=each.file or file) for key, each in found.items()}


def _output(key: str, given: Any) -> Output:
    if isinstance(given, str):
        given = {} if _is_null(given) else {"pattern" if "(" in given else "file": given}
    entries = {
        k: name(f"{key}.{k}", v) for k, v in mapping(key, given, ["file", "pattern"]).items()
    }
    if "pattern" not in entries:
        return Output(entries.get("file"))
    try:
        pattern = re.compile(entries["pattern"], re.MULTILINE)
    except re.error as error:
        raise InputError(f"{key}={entries['pattern']}: is no regular expression: {error}") from None
    if pattern.groups > 1:
        raise InputError(
            f"{key}={pattern.pattern}: must have one group, around the number; write any other as "
            r"(?:...), and a parenthesis of the text as \( or \)"
        )
    return Output(entries.get("file"), pattern)


def _option(key: str, given: Any, variables: Mapping[str, Any], home: Path) -> Any:
    """Give one of `minimize`'s arguments its type. `minimize` checks the rest."""
    if key == "x0":
        return _start(given, variables)
    if key == "case":
        return given if is_shipped(name(key, given)) else home / given
    if key == "checkpoint":
        if not name(key, given).endswith(".npz"):
            raise InputError(f"checkpoint={given}: must be a file's name that ends in .npz")
        return home / Path(given).expanduser()
    return _typed(given)


def _typed(given: Any) -> Any:
    if isinstance(given, list):
        return [_typed(each) for each in given]
    if isinstance(given, dict):
        return {key: _typed(each) for key, each in given.items()}
    if re.fullmatch(r"[+-]?\d+(_\d+)*", text := str(given)):
        return int(text)
    value = number_of(text)
    return _FLAGS.get(text.lower(), given) if value is None else value


def _start(given: Any, variables: Mapping[str, Any]) -> Any:
    if isinstance(given, list) and given and all(isinstance(each, dict) for each in given):
        return [_start(each, variables) for each in given]
    if not isinstance(given, dict):
        example = f"{{{next(iter(variables))}: ...}}"
        raise InputError(f"x0={_as_typed(given)}: must name each variable, as in {example}")
    return {
        key: value if isinstance(variables[key], cgo.Category) else _number(f"x0.{key}", value)
        for key, value in mapping("x0", given, variables).items()
    }
