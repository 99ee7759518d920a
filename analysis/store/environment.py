"""The software that computes a job: Python, libraries, this package and the user's commit."""

import json
import platform
import subprocess
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

_ALWAYS_USED = ("numpy", "scipy", "numba", "llvmlite")


def present(libraries: Iterable[str] = ()) -> dict[str, Any]:
    """An entry for `Job.environments`. `libraries` are named as they are imported."""
    found = {name: _version(name) for name in (*_ALWAYS_USED, *sorted(libraries))}
    versions = {"python": platform.python_version(), "cgo": _version("cgo")} | found
    commits = {"cgo_commit": _own_commit(), "commit": _commit(Path.cwd())}
    return {
        "versions": {name: version for name, version in versions.items() if version},
        "system": f"{platform.system()} {platform.machine()}",
        **{name: commit for name, commit in commits.items() if commit},
    }


def differences(then: Iterable[Mapping[str, Any]], now: Mapping[str, Any]) -> list[str]:
    """Phrases such as "numpy 2.0.2 (now 2.3.1)"."""
    current = now["versions"] | {"system": now["system"]}
    found = [
        f"{name} {version} (now {current[name]})"
        for each in then
        for name, version in (each["versions"] | {"system": each["system"]}).items()
        if current.get(name, version) != version
    ]
    return list(dict.fromkeys(found))


@cache
def _version(module: str) -> str | None:
    with suppress(metadata.PackageNotFoundError):
        return metadata.version(module)
    stated = getattr(sys.modules.get(module), "__version__", None)
    if isinstance(stated, str):
        return stated
    # This search is slow, and only for a package with another name than its module.
    return next(map(metadata.version, metadata.packages_distributions().get(module, ())), None)


@cache
def _own_commit() -> str | None:
    """Known in a checkout, and in an install from git."""
    if ((root := Path(__file__).parents[2]) / ".git").exists():
        return _commit(root)
    with suppress(metadata.PackageNotFoundError, KeyError):
        origin = json.loads(metadata.distribution("cgo").read_text("direct_url.json") or "{}")
        return origin["vcs_info"]["commit_id"]
    return None


@cache
def _commit(folder: Path) -> str | None:
    command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
    with suppress(OSError, subprocess.CalledProcessError):
        done = subprocess.run(command, cwd=folder, capture_output=True, check=True)
        return done.stdout.decode().strip()
    return None
