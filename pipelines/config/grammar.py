"""Hydra's override grammar, made forgiving: loose names, ranges of names, and any letters."""

import math
import re
import shlex
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import islice, product

from hydra.core.config_loader import ConfigLoader
from hydra.core.object_type import ObjectType
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob, Override
from hydra.errors import HydraException, MissingConfigException
from omegaconf.errors import OmegaConfBaseException

from cgo.errors import InputError, choices
from pipelines.config.arguments import as_text, quoted
from pipelines.config.settings import GROUPS

_MOST_JOBS = 100_000
_EXTRAS = ("joblib", "ray", "submitit")
_SUITES = re.compile(r"R?C\d\d|bbob.*|cutest|tsp|colouring")
_RANGE = re.compile(r"(\D+)(\d+)(?:-|\.\.|\N{EN DASH})(?:\1)?(\d+)", re.IGNORECASE)


class Grammar:
    def __init__(self, loader: ConfigLoader) -> None:
        self._parser = OverridesParser.create(loader)
        self.parse = cache(self._parsed)
        self._sources = loader.get_sources()
        self.options = cache(self._options)

    def key(self, override: str) -> str:
        return self.parse(override).key_or_group

    def latest(self, overrides: Sequence[str]) -> list[str]:
        """Of those with one key, the last."""
        found = {}
        for override in overrides:
            parsed = self.parse(override)
            found[script_key(parsed.key_or_group), parsed.package, parsed.is_delete()] = override
        return list(found.values())

    def expand(self, overrides: Sequence[str]) -> list[list[str]]:
        """Each job's overrides, in the order of Hydra's basic sweeper."""
        overrides = self.latest(overrides)
        axes = [list(islice(self._values(override), _MOST_JOBS + 1)) for override in overrides]
        if not 0 < math.prod(map(len, axes)) <= _MOST_JOBS:
            given = " ".join(o for o, axis in zip(overrides, axes, strict=True) if len(axis) != 1)
            raise InputError(f"{given}: a sweep must have 1 to {_MOST_JOBS:,} jobs")
        return [list(job) for job in product(*axes)]

    def _options(self, group: str) -> list[str]:
        """The loader's `get_group_options`, which would first copy every source."""
        sources = [source for source in self._sources if source.is_group(group)]
        return sorted({name for each in sources for name in each.list(group, ObjectType.CONFIG)})

    def _values(self, override: str) -> Iterator[str]:
        parsed = self.parse(override)
        key, group = parsed.get_key_element(), parsed.key_or_group
        if parsed.is_interval_sweep():
            raise InputError(f"{override}: list the values, or give range(START,STOP,STEP)")
        if parsed.is_delete():
            yield override
            return
        if parsed.is_sweep_override():
            values = parsed.sweep_string_iterator()
        else:
            values = iter([parsed.get_value_element_as_str()])
        if not self.options(group):
            yield from (f"{key}={value}" for value in values)
            return
        if group in (*GROUPS, "experiment"):  # each has its place in the defaults list
            key = key.lstrip("+")
        if group == "problem" and isinstance(pattern := parsed.value(), Glob):
            values = (name for name in values if self._is_meant(name, pattern))
        for value in values:
            yield from (f"{key}={name}" for name in self._names(group, value.strip("'\"")))

    def _is_meant(self, problem: str, pattern: Glob) -> bool:
        """A bare * leaves out the built-in suites that need a download, an extra or hours."""
        narrower = Glob([each for each in pattern.include if each != "*"])
        sources = [each for each in self._sources if each.is_config(f"problem/{problem}")]
        is_suite = _SUITES.fullmatch(problem) and sources[0].provider != "user"
        return not is_suite or bool(narrower.filter([problem]))

    def _names(self, group: str, value: str) -> list[str]:
        """`g1` means G01, and `G01-G03` three problems."""
        options = self.options(group)
        loose = {_loosely(option): option for option in options}
        if (group, value) == ("experiment", "null"):
            return [value]
        if name := value if value in options else loose.get(_loosely(value)):
            return [as_text(name)]
        if match := _RANGE.fullmatch(value):
            ends = [_loosely(match[1] + number) for number in match.groups()[1:]]
            if loose.keys() >= set(ends):
                first, last = sorted(map(int, match.groups()[1:]))
                between = (_loosely(f"{match[1]}{n}") for n in range(first, last + 1))
                return [as_text(loose[name]) for name in between if name in loose]
        hint = choices(value, options)
        raise InputError(f"{group}={value}: there is no {group}/{value}.yaml; {hint}")

    def _parsed(self, override: str) -> Override:
        """A value that is text to any reader, such as DE#1, need not be quoted."""
        key, _, value = override.partition("=")
        if parsed := self._attempt(override):
            return parsed
        if not self._attempt(f"{key}=0"):
            raise InputError(f"{override}: write KEY=VALUE, with a key of A-Z, 0-9, _, - and .")
        items = [item.strip() for item in value.split(",") if item.strip()]
        if not re.search(r"""[][{}()'"]""", value) or set(items) <= set(self.options(key)):
            items = [item if self._attempt(f"{key}={item}") else quoted(item) for item in items]
            if parsed := self._attempt(f"{key}={','.join(items)}"):
                return parsed
        raise InputError(
            f"{override}: not a value, a list [A,B], or a sweep A,B or range(START,STOP). "
            f"If it is text, type {shlex.quote(f'{key}={quoted(value)}')}"
        )

    def _attempt(self, override: str) -> Override | None:
        try:
            return self._parser.parse_overrides([override])[0]
        except HydraException:
            return None


def script_key(key: str) -> str:
    """A case's own heuristics and memory are those layers' keys in the script."""
    return re.sub(r"^case\.(?=(heuristics|memory)\.)", "", key)


def _loosely(name: str) -> str:
    name = unicodedata.normalize("NFC", name).lower().removesuffix(".yaml").replace("_", "-")
    return re.sub(r"(?<!\d)0+(?=\d)", "", name)


@contextmanager
def explained() -> Iterator[None]:
    """Hydra's and OmegaConf's errors, in one line."""
    try:
        yield
    except InputError:
        raise
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        if isinstance(error, MissingConfigException):
            group, _, name = str(error.missing_cfg_file).rpartition("/")
            if group == "hydra/launcher" and (extra := name.partition("_")[0]) in _EXTRAS:
                cure = f"in a clone, pip install '.[{extra}]'"
                raise InputError(f"hydra/launcher={name} needs an extra: {cure}") from None
        reason = f"{error} {error.__cause__ or ''}".split("Config search path")[0]
        raise InputError(" ".join(reason.split())) from None
