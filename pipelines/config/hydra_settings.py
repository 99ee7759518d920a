"""Hydra's own settings. Each takes effect or is refused."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, read_write
from omegaconf.errors import OmegaConfBaseException

from cgo.errors import InputError
from pipelines.config.arguments import quoted
from pipelines.config.composing import Composer, leaves
from pipelines.config.grammar import explained

# What Hydra fills in differs from job to job. The sweeper's params are the jobs themselves.
_FILLED = ("runtime", "overrides", "job.override_dirname", "job.config_name")
_FOR_THE_SWEEP = ("job.env_set", "job.env_copy", "sweep.dir", "run.dir", "mode", "job.config")
_FOR_LAUNCHERS = (
    *("launcher", "callbacks", "job_logging", "hydra_logging", "verbose", "output_subdir"),
    *("job.name", "job.chdir", "sweep.subdir", "sweeper.max_batch_size"),
)


@dataclass(frozen=True)
class HydraSettings:
    """`is_single` is Hydra's run mode, as against multirun. `folder` holds the logs.

    Folders, logs and callbacks for each job come with Hydra's launchers, so a setting for them
    `needs_launcher`, if only the basic one. So does a variable that may differ from job to job.
    """

    needs_launcher: bool
    is_single: bool
    folder: Path
    environment: dict[str, str]


def hydra_settings(composer: Composer, multirun: bool) -> HydraSettings:
    """It also fixes the master's folder, for launchers to find."""
    node, changed = composer.master.hydra, _changed(composer)
    _check(composer, changed)
    if node.mode == RunMode.RUN and (multirun or composer.size > 1):
        raise InputError("hydra.mode=RUN: it allows one job, and no -m")
    is_single = not multirun and node.mode != RunMode.MULTIRUN and composer.size == 1
    if "run.dir" in changed and "sweep.dir" not in changed and not is_single:
        raise InputError("hydra.run.dir: it is for one job, without -m; give hydra.sweep.dir")
    in_run_dir = is_single and "run.dir" in changed
    with explained(), read_write(node):
        folder = Path(node.run.dir if in_run_dir else node.sweep.dir).expanduser()
        node.sweep.dir = str(folder.resolve())
        node.overrides.hydra.append(f"hydra.sweep.dir={quoted(node.sweep.dir)}")
        node.overrides.hydra += ["hydra.sweep.subdir=."] * in_run_dir
        node.job.id = node.job.num = 0  # the jobs are checked in the first one's environment
    needs_launcher = any(
        _is_under(key, _FOR_LAUNCHERS) or (_is_under(key, ("job.env_set",)) and "${" in str(value))
        for key, value in changed.items()
    )
    return HydraSettings(needs_launcher, is_single, folder, _environment(node))


def _environment(node: DictConfig) -> dict[str, str]:
    """Launchers resolve it apart from the job's own keys."""
    alone = OmegaConf.create({"hydra": OmegaConf.to_container(node)})
    try:
        return {str(key): str(value) for key, value in alone.hydra.job.env_set.items()}
    except OmegaConfBaseException as error:
        allowed = "${hydra:...}, ${oc.env:...} and ${now:...}"
        reason = str(error).splitlines()[0]
        raise InputError(f"hydra.job.env_set: {reason}. It can refer to {allowed}") from None


def _changed(composer: Composer) -> dict[str, Any]:
    shipped, first, *others = map(_settings, composer.hydra_nodes())
    for other in others:
        for key in _differences(first, other):
            raise InputError(f"hydra.{key}: it differs between the jobs; launch them apart")
    return _differences(shipped, first)


def _check(composer: Composer, changed: dict[str, Any]) -> None:
    node = composer.master.hydra
    for _, override in leaves(OmegaConf.to_container(node.overrides.hydra)):
        if _is_under(override.lstrip("+~").removeprefix("hydra.").partition("=")[0], _FILLED):
            raise InputError(f"{override}: Hydra fills it in")
    if not node.sweeper._target_.endswith(".BasicSweeper"):
        chosen = node.runtime.choices["hydra/sweeper"]
        raise InputError(f"hydra/sweeper={chosen}: only basic is supported")
    if (size := node.sweeper.max_batch_size) is not None and size < 1:
        raise InputError(f"hydra.sweeper.max_batch_size={size}: must be at least 1")
    if node.launcher.get("backend") not in (None, "loky"):
        raise InputError(f"hydra.launcher.backend={node.launcher.backend}: must be loky")
    for key, value in changed.items():
        if not _is_under(key, (*_FOR_THE_SWEEP, *_FOR_LAUNCHERS)):
            given = f"hydra.{key}={str(value).strip().splitlines()[0] if value else value}"
            allowed = ", ".join(sorted((*_FOR_THE_SWEEP, *_FOR_LAUNCHERS, "searchpath")))
            raise InputError(f"{given}: it has no effect on a run. Allowed under hydra: {allowed}")


def _settings(node: DictConfig) -> dict[str, Any]:
    found = dict(leaves(OmegaConf.to_container(node)))
    found["job.chdir"] = bool(found["job.chdir"])
    return {k: v for k, v in found.items() if not _is_under(k, (*_FILLED, "sweeper.params"))}


def _differences(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    return {key: new.get(key) for key in new | old if old.get(key) != new.get(key)}


def _is_under(key: str, parents: tuple[str, ...]) -> bool:
    return f"{key}.".startswith(tuple(f"{parent}." for parent in parents))
