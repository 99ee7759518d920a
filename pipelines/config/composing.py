"""The jobs that a command line asks for, composed by Hydra."""

import copy
import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, cast

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf, open_dict

from cgo.errors import InputError
from cgo.script.loading import CONF, read_yaml
from pipelines.config import user_files, values
from pipelines.config.arguments import quoted
from pipelines.config.grammar import Grammar, explained, script_key

_PARAMS = "hydra.sweeper.params"
_SEARCH_PATH = re.compile(r"\+{0,2}hydra\.searchpath=")
_ALGORITHM_KEY = re.compile(r"(case|facilitator|memory|heuristics)\.|(N|T|max_evals|eps_H|seed)$")
_HYDRA_VALUE = re.compile(r"\$\{\s*hydra:\s*([\w.]*)")

Picker = Callable[[Override], bool]


@dataclass(frozen=True)
class Cell:
    """One job's resolved config, the file chosen in each group, and the overrides that give it.

    `defaults` has the plain values that those overrides replaced.
    """

    config: dict[str, Any]
    names: dict[str, str]
    overrides: Sequence[str] = ()
    defaults: dict[str, Any] = field(default_factory=dict)


class Composer:
    """Hydra's sweep, with every job composed before the first one starts.

    `master` is the first job's config with Hydra's own node. `typed` has the overrides that count,
    by key, and `replaced` those that a later one with the same key displaced. `jobs` has each job's
    overrides. Those that `is_apart` picks, be they typed or a preset's, go to `apart` instead.
    """

    def __init__(self, overrides: Sequence[str], is_apart: Picker | None = None) -> None:
        self.loader = GlobalHydra.instance().config_loader()
        self.grammar = grammar = Grammar(self.loader)
        self._composed, self._base = cache(self._compose), cache(self._split)
        self._is_others = cache(self._brought_by_a_case)
        overrides = self._with_params_spelt_out(overrides)
        latest = grammar.latest(overrides)
        self.replaced = [override for override in overrides if override not in latest]
        ours = [override for override in latest if not grammar.parse(override).is_hydra_override()]
        self.apart: list[str] = []
        self._hydra = self._single([override for override in latest if override not in ours])
        self.jobs: list[list[str]] = []
        self._params: list[Any] = []
        own = [override for override in ours if grammar.key(override) != "experiment"]
        for preset in grammar.expand([override for override in ours if override not in own]):
            self._params.append(self._composed(*self._hydra, *preset).hydra.sweeper.get("params"))
            asked = grammar.latest([*preset, *self._swept(self._params[-1]), *own])
            self.apart += [each for each in asked if is_apart and is_apart(grammar.parse(each))]
            self.jobs += grammar.expand([each for each in asked if each not in self.apart])
        self.typed = {grammar.key(each): each for each in ours if each not in self.apart}
        self.size = len(self.jobs)
        self.master, _, _ = self._job(self.jobs[0])
        with open_dict(self.master):
            self.master.hydra = self._chosen(self._groups(self.jobs[0]))[2]
        HydraConfig.instance().set_config(self.master)

    def cells(self, without: str | None = None) -> Iterator[Cell]:
        """Every job, or what it would be without the overrides of one key."""
        for number, job in enumerate(self.jobs):
            asked = [override for override in job if self.grammar.key(override) != without]
            yield self.cell(asked, number)

    def cell(self, asked: list[str], number: int = 0) -> Cell:
        """The job that these overrides give. None of them is a sweep."""
        config, names, overrides = self._job(asked)
        if _HYDRA_VALUE.search(str(config)):
            for pinned in self._hydra_values(config, overrides, number):
                overrides += values.apply(config, self.grammar.parse(pinned), self._is_others)
        with self._at_one_moment(config):
            plain = resolved(config)
        return Cell(plain, names, overrides, self._defaults(asked))

    def first_overrides(self) -> list[str]:
        return [*self._hydra, *self._job(self.jobs[0])[2]]

    def hydra_nodes(self) -> list[DictConfig]:
        """Hydra's settings as shipped, then as each combination of files has them."""
        groups = dict.fromkeys(self._sharing(self._groups(job))[0] for job in self.jobs)
        return [self._composed().hydra, *(self._base(each)[2] for each in groups)]

    def _job(self, asked: list[str]) -> tuple[DictConfig, dict[str, str], list[str]]:
        groups = self._groups(asked)
        config, names, _ = self._chosen(groups)
        overrides = list(groups)
        for override in asked:
            if override not in groups:
                overrides += values.apply(config, self.grammar.parse(override), self._is_others)
        return config, names, overrides

    def _defaults(self, asked: list[str]) -> dict[str, Any]:
        groups = self._groups(asked)
        files = self._base(self._sharing(groups)[0])[0]
        found: dict[str, Any] = {}
        keys = [script_key(self.grammar.key(o)) for o in asked if o not in groups]
        for key in filter(_ALGORITHM_KEY.match, keys):
            # A case's own entry wins over a layer's, and N, T and max_evals fall to the budget.
            for place in (f"case.{key}" if "." in key else key, key, f"budget.{key}"):
                value = OmegaConf.select(files, place, throw_on_resolution_failure=False)
                if isinstance(value, int | float | str):
                    found.setdefault(key, value)
        return found

    def _groups(self, job: list[str]) -> list[str]:
        return [override for override in job if self.grammar.options(self.grammar.key(override))]

    def _sharing(self, groups: list[str]) -> tuple[tuple[str, ...], str | None]:
        """Composing takes Hydra 0.15 s, so jobs share it if they differ only in values, or in a
        built-in problem: its file is plain, and first in the defaults list."""
        for override in groups if "~problem" not in groups else ():
            name = str(self.grammar.parse(override).value())
            file = f"problem/{name}.yaml"
            built_in = override.startswith("problem=") and (CONF / file).exists()
            if built_in and not user_files.is_users(file):
                return tuple("~problem" if o == override else o for o in groups), name
        return tuple(groups), None

    def _chosen(self, groups: list[str]) -> tuple[DictConfig, dict[str, str], DictConfig]:
        shared, problem = self._sharing(groups)
        config, names, node = self._base(shared)
        config = copy.deepcopy(config)
        if problem:
            names = names | {"problem": problem}
            with open_dict(config):
                own = read_yaml(CONF / f"problem/{problem}.yaml")
                config.problem = OmegaConf.merge(own, config.get("problem", {}))
        user_files.check_not_hidden(names)
        return config, names, node

    def _split(self, groups: tuple[str, ...]) -> tuple[DictConfig, dict[str, str], DictConfig]:
        whole = self._composed(*self._hydra, *groups)
        if whole.hydra.sweeper.get("params") not in self._params:
            raise InputError(f"{' '.join(groups)}: only an experiment's file may set {_PARAMS}")
        config = OmegaConf.masked_copy(whole, [str(key) for key in whole if key != "hydra"])
        return copy.deepcopy(config), dict(whole.hydra.runtime.choices), whole.hydra

    def _compose(self, *overrides: str) -> DictConfig:
        try:
            with explained():
                return hydra.compose("config", list(overrides), return_hydra_config=True)
        except KeyError as error:
            raise InputError(f"hydra.job.env_copy: the variable {error} is not set") from None

    def _brought_by_a_case(self, row: str) -> bool:
        bases = {self._sharing(self._groups(job))[0] for job in self.jobs}
        return any(OmegaConf.select(self._base(base)[0], f"case.{row}") for base in bases)

    def _with_params_spelt_out(self, overrides: Sequence[str]) -> list[str]:
        """`hydra.sweeper.params.seed=0,1` is `seed=0,1`, and gives way to it."""
        params, others = [], []
        for override in overrides:
            parsed = self.grammar.parse(override)
            key = parsed.key_or_group.removeprefix(f"{_PARAMS}.")
            if key == parsed.key_or_group or parsed.is_delete():
                others.append(override)
            else:
                is_text = not parsed.is_sweep_override() and isinstance(parsed.value(), str)
                params.append(f"{key}={parsed.value() if is_text else override.partition('=')[2]}")
        return params + others

    def _single(self, overrides: list[str]) -> list[str]:
        for override in overrides:
            if self.grammar.parse(override).is_sweep_override():
                raise InputError(f"{override}: Hydra's settings cannot be swept; give one value")
        return [str(self.grammar.parse(override).input_line) for override in overrides]

    def _swept(self, params: Mapping[str, Any] | None) -> list[str]:
        with explained():
            overrides = [f"{key}={value}" for key, value in (params or {}).items()]
        for override in overrides:
            parsed = self.grammar.parse(override)
            if parsed.is_hydra_override() or parsed.key_or_group == "experiment":
                raise InputError(f"{_PARAMS}: {override} cannot be swept there")
        return overrides

    def _hydra_values(self, config: DictConfig, overrides: list[str], number: int) -> list[str]:
        """Overrides that fix each ${hydra:...}, which a launcher would count or name otherwise."""
        whole = copy.deepcopy(self._composed(*self._hydra, *overrides))
        whole.hydra.job.num = number
        HydraConfig.instance().set_config(whole)
        pinned = []
        for key, raw in leaves(OmegaConf.to_container(config)):
            for path in (paths := _HYDRA_VALUE.findall(str(raw))):
                if OmegaConf.select(whole.hydra, path, default=...) is ...:
                    raise InputError(f"{key}={raw}: hydra.{path} is unknown before a job starts")
            if paths:
                with self._at_one_moment(whole), explained():
                    value = OmegaConf.select(whole, key)
                is_number = isinstance(value, int | float | None)
                pinned.append(f"++{key}={json.dumps(value) if is_number else quoted(str(value))}")
        HydraConfig.instance().set_config(self.master)
        return pinned

    @contextmanager
    def _at_one_moment(self, config: DictConfig) -> Iterator[None]:
        """${now:...} is the same for all jobs. Launchers hand the master's on to theirs."""
        OmegaConf.copy_cache(self.master, config)
        yield
        OmegaConf.copy_cache(config, self.master)


@contextmanager
def open_composer(
    overrides: Sequence[str],
    config_dir: Path | None,
    is_apart: Picker | None = None,
    also: Sequence[Path] = (),
) -> Iterator[Composer]:
    """`also` has folders to search after those that the user gave."""
    searched = [override for override in overrides if _SEARCH_PATH.match(override)]
    user_files.search(config_dir, searched, also)
    with hydra.initialize_config_dir(str(CONF), job_name="cgo", version_base="1.3"):
        yield Composer([override for override in overrides if override not in searched], is_apart)


def resolved(config: DictConfig) -> dict[str, Any]:
    with explained():
        plain = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    return cast(dict[str, Any], plain)


def leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if not isinstance(value, dict | list):
        yield key, value
        return
    for name, child in value.items() if isinstance(value, dict) else enumerate(value):
        yield from leaves(child, f"{key}.{name}" if key else str(name))
