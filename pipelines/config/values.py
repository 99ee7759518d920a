"""Setting one value of a composed config, where the script will read it.

Hydra has no public way to do that short of composing anew, which takes 0.15 s a job.
"""

from collections.abc import Callable
from typing import Any

from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf, open_dict

from cgo.errors import InputError, choices
from cgo.script.parsing import replaces_row
from pipelines.config.grammar import explained

LAYERS = ("heuristics", "memory")
_ABSENT = object()


def apply(config: DictConfig, override: Override, is_others: Callable[[str], bool]) -> list[str]:
    """Returns the overrides that have Hydra do the same.

    `is_others("heuristics.mine")` says whether another case of the sweep brings that row.
    """
    key = override.key_or_group
    if override.package is not None:
        raise InputError(f"{override.input_line}: @ is for groups, and {key} is none")
    keys = _in_script(config, override, is_others)
    if keys is None:
        keys = [key]
        if not (override.is_add() or override.is_force_add()):
            _check_key(config, override)
    if override.is_delete():
        present = [each for each in keys if _raw(config, each) not in (_ABSENT, None)]
        for each in present or keys:
            _delete(config, each, override)
        return [f"~{each}" for each in present]
    for each in keys[:1]:
        try:
            with explained():
                OmegaConf.update(config, each, override.value(), force_add=True)
        except (InputError, TypeError) as error:
            raise InputError(f"{override.input_line}: {error}") from None
    return [f"++{each}={override.get_value_element_as_str()}" for each in keys[:1]]


def _in_script(
    config: DictConfig, override: Override, is_others: Callable[[str], bool]
) -> list[str] | None:
    """Where a key of a layer's row is, the place that counts first: a case's own row wins.

    The script checks a row's keys, and knows those that no file has.
    """
    key = override.key_or_group
    layer, name, entry, *_ = [*key.split("."), "", ""]
    if layer not in LAYERS or not name:
        return None
    row = f"{layer}.{name}"
    own, is_shared = _raw(config, f"case.{row}"), isinstance(_raw(config, row), DictConfig)
    if isinstance(own, DictConfig):
        if not is_shared or replaces_row(own):
            return [f"case.{key}"]
        return [f"case.{key}", key] if not entry or entry in own else [key]
    if is_shared:
        return [key]
    return [] if _raw(config, f"case.rows.{name}") is _ABSENT and is_others(row) else None


def _raw(config: DictConfig, key: str) -> Any:
    return OmegaConf.select(config, key, default=_ABSENT, throw_on_resolution_failure=False)


def _delete(config: DictConfig, key: str, override: Override) -> None:
    parent, _, last = key.rpartition(".")
    found, holder = _raw(config, key), _raw(config, parent)
    if found in (_ABSENT, None) or override.value() not in (None, found):
        raise InputError(f"{override.input_line}: there is no such value to delete")
    with open_dict(config):
        del holder[last if isinstance(holder, DictConfig) else int(last)]


def _check_key(config: DictConfig, override: Override) -> None:
    node: Any = config
    for part in override.key_or_group.split("."):
        if not isinstance(node, DictConfig):
            return
        if part not in (keys := [str(key) for key in node]):
            hint = choices(part, [*keys, "experiment"] if node is config else keys)
            can_add = node is not config and not override.is_delete()
            new = f" (+{override.input_line} adds it)" if can_add else ""
            raise InputError(f"{override.input_line}: no key {part}{new}; {hint}")
        node = _raw(node, part)
