"""Users' YAML files under --config-dir, and the code that they name."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf

from cgo.errors import InputError
from cgo.script.loading import read_yaml


class UserFiles(FileConfigSource):
    """Hydra's files, read as the library reads them: in any encoding that an editor marks."""

    @staticmethod
    def scheme() -> str:
        return "user"

    def load_config(self, config_path: str) -> ConfigResult:
        path = Path(self.path, self._normalize_file_name(config_path))
        content = read_yaml(path)
        if config_path.startswith("case/") and isinstance(content.get("defaults"), list):
            content["defaults"] = [_spelt_out(entry) for entry in content["defaults"]]
        config = OmegaConf.create(content)
        # The header is ASCII, whatever the encoding.
        text = path.read_bytes().replace(b"\0", b"").decode("ascii", "ignore")
        header = self._get_header_dict(text)
        if config_path.startswith("experiment/"):
            header["package"] = header["package"] or "_global_"
        return ConfigResult(self.provider, f"{self.scheme()}://{self.path}", config, header)


def _spelt_out(entry: Any) -> Any:
    """Hydra would take a case's `override /facilitator` to mean `case.facilitator`."""
    match entry:
        case {"override /facilitator": name}:
            return {"override /facilitator@_global_.facilitator": name}
    return entry


def search_path(config_dir: Path) -> str:
    """The address under which Hydra finds the folder's files."""
    if not config_dir.is_dir():
        raise InputError(f"--config-dir {config_dir}: no such folder")
    Plugins.instance().register(UserFiles)
    return f"{UserFiles.scheme()}://{config_dir}"


def import_from(folders: Sequence[str]) -> None:
    """Make users' modules importable."""
    sys.path += [folder for folder in folders if folder not in sys.path]
