"""Users' YAML files, under --config-dir and hydra.searchpath, and the code that they name."""

import os
import re
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any, ClassVar

from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.object_type import ObjectType
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import OmegaConf

from analysis.invocation import hidden_file
from cgo.errors import InputError
from cgo.script.loading import CONF, read_yaml
from pipelines.config.grammar import explained

_SUFFIXES = (".yaml", ".yml", ".YAML", ".YML")
# Tables set these beside the paper's figures, and every case rests on the paper's layers.
_RESERVED = re.compile(
    r"(problem/G\d\d|case/(auto|DE[12]|PS|SC|DE(DE|PS|SC|SC-I))|\w+/paper)\.yaml"
)
# Hydra's defaults list takes only names. So a facilitator that is written out in the defaults of
# case/NAME.yaml is served as if it were a file, facilitator/case-NAME.yaml.
OF_CASE = "case-"
_FACILITATOR = "override /facilitator"


class UserFiles(ConfigSource):
    """Hydra's files, read as the library reads them: in any encoding that an editor marks."""

    @staticmethod
    def scheme() -> str:
        return "user"

    def load_config(self, config_path: str) -> ConfigResult:
        source = f"{self.scheme()}://{self.path}"
        if written := self._facilitator_of_case(config_path):
            return ConfigResult(self.provider, source, OmegaConf.create(written), {"package": None})
        path = _files(self.path, config_path)[0]
        content = read_yaml(path)
        if config_path.startswith("case/") and isinstance(content.get("defaults"), list):
            content["defaults"] = [_spelt_out(entry, path.stem) for entry in content["defaults"]]
        config = OmegaConf.create(content)
        # The header is ASCII, whatever the encoding.
        text = path.read_bytes().replace(b"\0", b"").decode("ascii", "ignore")
        header = self._get_header_dict(text)
        if config_path.startswith("experiment/"):
            header["package"] = header["package"] or "_global_"
        return ConfigResult(self.provider, source, config, header)

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return os.path.isdir(Path(self.path, config_path))

    def is_config(self, config_path: str) -> bool:
        return config_path.removesuffix(".yaml") != "config" and bool(
            _files(self.path, config_path) or self._facilitator_of_case(config_path)
        )

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        # macOS leaves a ._NAME.yaml beside each file that it copies.
        paths = list(Path(self.path, config_path).glob("[!.]*"))
        found = {
            ObjectType.GROUP: [p.name for p in paths if p.is_dir() and p.name != "__pycache__"],
            ObjectType.CONFIG: [p.stem for p in paths if p.suffix in _SUFFIXES],
        }
        return sorted(n for kind in found if results_filter in (None, kind) for n in found[kind])

    def _facilitator_of_case(self, config_path: str) -> dict[str, Any] | None:
        case = config_path.removeprefix(f"facilitator/{OF_CASE}")
        for path in _files(self.path, f"case/{case}") if case != config_path else ():
            defaults = read_yaml(path).get("defaults")
            for entry in defaults if isinstance(defaults, list) else ():
                if isinstance(entry, dict) and isinstance(entry.get(_FACILITATOR), dict):
                    return entry[_FACILITATOR]
        return None


def _files(folder: str | Path, config_path: str) -> list[Path]:
    paths = (Path(folder, config_path.removesuffix(".yaml") + suffix) for suffix in _SUFFIXES)
    return [path for path in paths if os.path.isfile(path)]


def _spelt_out(entry: Any, case: str) -> Any:
    """Hydra would take a case's `override /facilitator` to mean `case.facilitator`."""
    match entry:
        case {"override /facilitator": given}:
            name = f"{OF_CASE}{case}" if isinstance(given, dict) else given
            return {"override /facilitator@_global_.facilitator": name}
    return entry


class UserFolders(SearchPathPlugin):
    """Hydra's own hydra.searchpath would hide them from glob(...), and read them unchecked."""

    folders: ClassVar[list[Path]] = []

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        # Ahead of the built-in files, so that a new one of those takes no name from a user.
        for folder in self.folders:
            path = f"{UserFiles.scheme()}://{folder}"
            search_path.prepend("user", path, SearchPathQuery(provider="main"))


def search(config_dir: Path | None, searchpaths: Sequence[str], also: Sequence[Path] = ()) -> None:
    """Have Hydra look in this folder, in those of these hydra.searchpath overrides, and `also`."""
    if config_dir and not config_dir.is_dir():
        raise InputError(f"--config-dir {config_dir}: no such folder")
    UserFolders.folders = [config_dir] if config_dir else []
    for text in searchpaths:
        with explained():
            (override,) = OverridesParser.create().parse_overrides([text])
            if not isinstance(entries := override.value(), list):
                raise InputError(f"{text}: must be a list, as in 'hydra.searchpath=[file://conf]'")
            UserFolders.folders += [_folder(str(entry)) for entry in OmegaConf.create(entries)]
    UserFolders.folders += also
    UserFolders.folders = [each for each in UserFolders.folders if each.resolve() != CONF.resolve()]
    Plugins.instance().register(UserFiles)
    Plugins.instance().register(UserFolders)


def _folder(entry: str) -> Path:
    place = entry.removeprefix("file://")
    if entry.startswith("pkg://"):
        package, *parts = re.split(r"[./]", entry.removeprefix("pkg://"))
        try:
            place = str(resources.files(package) / "/".join(parts))
        except (ImportError, TypeError):
            raise InputError(f"hydra.searchpath: {entry} cannot be imported") from None
    if not (folder := Path(place).expanduser().resolve()).is_dir():
        raise InputError(f"hydra.searchpath: {entry} is no folder; give file://PATH or pkg://NAME")
    return folder


def is_users(config_path: str) -> bool:
    return any(_files(folder, config_path) for folder in UserFolders.folders)


def every_file(config_path: str) -> list[Path]:
    """The user's files of that name, and the built-in one."""
    return [path for root in (*UserFolders.folders, CONF) for path in _files(root, config_path)]


def check_not_hidden(names: Mapping[str, str]) -> None:
    """Of two files with one name, Hydra takes the first and says nothing."""
    for group, name in names.items() if UserFolders.folders else ():
        file = f"{group.partition('@')[0]}/{name}.yaml"
        roots = [CONF] * bool(_RESERVED.fullmatch(file)) + UserFolders.folders
        found = [path for root in roots for path in _files(root, file)]
        for other in found[1:]:
            if other.read_bytes() != found[0].read_bytes():
                first = f"the built-in {file}" if found[0] == CONF / file else found[0]
                raise InputError(f"{other} is hidden by {first}: rename it")


def unread_files() -> list[str]:
    found = [file for folder in UserFolders.folders for file in _files(folder, "config")]
    return [f"{f} is not read: put its keys in an experiment." for f in found]


def with_name_clashes(reason: str) -> str:
    """An error about the module `analysis` may be about the user's, which we cannot import."""
    folders = [os.getcwd(), *map(str, UserFolders.folders)]
    for package in ("analysis", "pipelines"):
        if re.search(rf"'{package}['.]|_target_={package}\.", reason):
            for file in filter(None, (hidden_file(package, folder) for folder in folders)):
                return f"{reason}. {file} is hidden by CGO's own package {package}: rename it"
    return reason
