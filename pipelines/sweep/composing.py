"""The jobs that a command line asks for, composed by Hydra."""

import copy
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, cast

import hydra
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from cgo.errors import InputError, choices
from cgo.script.loading import CONF, read_yaml
from pipelines.sweep.arguments import quoted
from pipelines.sweep.user_files import search_path

_WHOLE_SWEEP = ("store", "tracking_uri", "workers")
_MOST_JOBS = 100_000
_EXTRAS = ("joblib", "ray", "submitit")


@dataclass(frozen=True)
class Cell:
    """One job's resolved config, the file chosen in each group, and the overrides that give it."""

    config: dict[str, Any]
    names: dict[str, str]
    overrides: Sequence[str] = ()


class Composer:
    """Hydra's sweep, with every job composed before the first one starts."""

    def __init__(self, overrides: Sequence[str], config_dir: Path | None) -> None:
        self._config_dir = config_dir
        self._parser = OverridesParser.create(self.loader)
        self._parse = cache(self._parsed)
        self._base = cache(self._composed_base)
        self._options = cache(self.loader.get_group_options)
        self._overrides = list(overrides)
        self._hydra = [o for o in overrides if self._parse(o).is_hydra_override()]
        presets = self._expand([o for o in overrides if self._key(o) == "experiment"])
        shared = self._expand([o for o in overrides if self._key(o) in _WHOLE_SWEEP])[0]
        self._masters = [(p, self._compose([*p, *shared, *self._hydra])) for p in presets]
        self.master = self._masters[0][1]
        HydraConfig.instance().set_config(self.master)

    @property
    def loader(self) -> ConfigLoader:
        return GlobalHydra.instance().config_loader()

    def cells(self) -> Iterator[Cell]:
        own = [o for o in self._overrides if o not in self._hydra and self._key(o) != "experiment"]
        for preset, master in self._masters:
            swept = master.hydra.sweeper.get("params") or {}
            for job in self._expand([*preset, *(f"{k}={v}" for k, v in swept.items()), *own]):
                yield self._cell(job)

    def _cell(self, overrides: list[str]) -> Cell:
        groups = [o for o in overrides if self._options(self._key(o))]
        config, names = self._chosen(groups)
        for group, name in names.items():
            self._check_not_hidden(f"{group}/{name}.yaml")
        for override in (self._parse(o) for o in overrides if o not in groups):
            _check_key(config, override)
            with _explained():
                ConfigLoaderImpl._apply_overrides_to_config([override], config)
        return Cell(resolved(config), names, overrides)

    def _chosen(self, groups: list[str]) -> tuple[DictConfig, dict[str, str]]:
        """Composing takes Hydra 0.15 s, so jobs share it if they differ only in values, or in a
        built-in problem: its file is plain, and first in the defaults list."""
        for override in groups:
            name = str(self._parse(override).value())
            if override.startswith("problem=") and (CONF / f"problem/{name}.yaml").exists():
                rest, names = self._base(tuple("~problem" if o == override else o for o in groups))
                config = copy.deepcopy(rest)
                with open_dict(config):
                    own = read_yaml(CONF / f"problem/{name}.yaml")
                    config.problem = OmegaConf.merge(own, config.get("problem", {}))
                return config, names | {"problem": name}
        config, names = self._base(tuple(groups))
        return copy.deepcopy(config), names

    def _composed_base(self, groups: tuple[str, ...]) -> tuple[DictConfig, dict[str, str]]:
        config = self._compose(groups)
        names = dict(config.hydra.runtime.choices)
        with open_dict(config):
            del config["hydra"]
        return config, names

    def _compose(self, overrides: Sequence[str]) -> DictConfig:
        with _explained():
            return hydra.compose("config", list(overrides), return_hydra_config=True)

    def _expand(self, overrides: Sequence[str]) -> list[list[str]]:
        parsed = {self._parse(o).get_key_element(): self._parse(o) for o in overrides}
        with _explained():
            swept = [o for o in parsed.values() if o.is_discrete_sweep()]
            sizes = (len(list(islice(o.sweep_iterator(), _MOST_JOBS + 1))) for o in swept)
            if not 0 < math.prod(sizes) <= _MOST_JOBS:
                given = " ".join(str(o.input_line) for o in swept)
                raise InputError(f"{given}: a sweep must have 1 to {_MOST_JOBS:,} jobs")
            (jobs,) = BasicSweeper.split_arguments(list(parsed.values()), None)
        return [[self._spelt_right(override) for override in job] for job in jobs]

    def _spelt_right(self, override: str) -> str:
        """`problem=g1` means G01."""
        key, _, value = override.partition("=")
        options = self._options(key)
        if not options or value.strip("'\"") in options or (key, value) == ("experiment", "null"):
            return override
        for option in options:
            if _loosely(option) == _loosely(value):
                return f"{key}={quoted(option)}"
        raise InputError(f"{override}: there is no {key}/{value}.yaml; {choices(value, options)}")

    def _check_not_hidden(self, file: str) -> None:
        if self._config_dir:
            ours, theirs = CONF / file, self._config_dir / file
            if ours.exists() and theirs.exists() and ours.read_bytes() != theirs.read_bytes():
                raise InputError(f"{theirs} is hidden by the built-in {file}: rename it")

    def _key(self, override: str) -> str:
        return self._parse(override).key_or_group

    def _parsed(self, override: str) -> Override:
        try:
            return self._parser.parse_overrides([override])[0]
        except OverrideParseException as error:
            reason = str(error).splitlines()[0]
            raise InputError(f"{override}: write KEY=VALUE or KEY=A,B,C ({reason})") from None


@contextmanager
def open_composer(overrides: Sequence[str], config_dir: Path | None) -> Iterator[Composer]:
    with hydra.initialize_config_dir(str(CONF), job_name="cgo", version_base="1.3"):
        if config_dir:
            loader = cast(ConfigLoaderImpl, GlobalHydra.instance().config_loader())
            path = loader.get_search_path()
            path.append("user", search_path(config_dir), SearchPathQuery("main"))
            loader.repository.initialize_sources(path)
        yield Composer(overrides, config_dir)


def resolved(config: DictConfig) -> dict[str, Any]:
    with _explained():
        plain = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    return cast(dict[str, Any], plain)


def _check_key(config: DictConfig, override: Override) -> None:
    if override.is_add() or override.is_force_add():
        return
    node: Any = config
    for part in override.key_or_group.split("."):
        if not isinstance(node, DictConfig):
            return
        if part not in (keys := [str(key) for key in node]):
            hint = choices(part, [*keys, "experiment"] if node is config else keys)
            new = "" if node is config else f" (+{override.input_line} adds it)"
            raise InputError(f"{override.input_line}: no key {part}{new}; {hint}")
        node = node._get_node(part)


def _loosely(name: str) -> str:
    return re.sub(r"(?<!\d)0+(?=\d)", "", name.lower().replace("_", "-"))


@contextmanager
def _explained() -> Iterator[None]:
    """Hydra's and OmegaConf's errors, in one line."""
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        if isinstance(error, MissingConfigException):
            group, _, name = str(error.missing_cfg_file).rpartition("/")
            if group == "hydra/launcher" and (extra := name.partition("_")[0]) in _EXTRAS:
                cure = f"in a clone, pip install '.[{extra}]'"
                raise InputError(f"hydra/launcher={name} needs an extra: {cure}") from None
        reason = f"{error} {error.__cause__ or ''}".split("Config search path")[0]
        raise InputError(" ".join(reason.split())) from None
