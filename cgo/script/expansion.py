"""Limits on a YAML file's size. A few lines of aliases can stand for billions of values."""

import re
from collections import defaultdict

import yaml

from cgo.errors import InputError

# OmegaConf takes about a second to build this many, and Hydra copies them several times.
MOST_REPEATED = 10_000
MOST_BYTES, MOST_WRITTEN = 1_000_000, 20_000
_LONGEST_REFERENCE = 2_000  # characters of a text with ${...}, which is slow to parse
ELSEWHERE = "keep large data in a file that your function reads"
_LAST_KEY = re.compile(r"\$\{[^${}:]*?([^${}:.\[\]\s]+)\]?\s*\}")


def check_expansion(path: object, text: str) -> None:
    """Count the written values, and those that aliases and ${...} add, without building any."""
    _check_written(path, text)
    if "*" not in text and "${" not in text:
        return
    root = yaml.compose(text, yaml.SafeLoader)
    written: set[yaml.Node] = set()
    by_key: dict[str, list[yaml.Node]] = defaultdict(list)
    sizes: dict[yaml.Node, int] = {}

    def collect(node: yaml.Node, above: tuple[yaml.Node, ...]) -> None:
        if node in above:
            raise InputError(f"{path}, line {node.start_mark.line + 1}: an alias contains itself")
        if node not in written:
            written.add(node)
            for key, child in _children(node):
                by_key[key].append(child)
                collect(child, (*above, node))

    def size(node: yaml.Node) -> int:
        if node not in sizes:
            sizes[node] = 1  # in `N: ${N}`, the key also names this very value
            # The file's place in the config is unknown here, so a reference goes by its last key.
            keys = _LAST_KEY.findall(node.value) if isinstance(node.value, str) else []
            referred = sum(max(map(size, by_key[key]), default=0) for key in keys)
            sizes[node] = max(1, referred) + sum(size(child) for _, child in _children(node))
        return sizes[node]

    if root is not None:
        collect(root, ())
        if size(root) - len(written) > MOST_REPEATED:
            raise InputError(
                f"{path}: its aliases and ${{...}} repeat more than {MOST_REPEATED:,} values, "
                "which is the limit"
            )


def _check_written(path: object, text: str) -> None:
    if len(text) < _LONGEST_REFERENCE:
        return
    events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    for count, event in enumerate(each for each in events if isinstance(each, yaml.NodeEvent)):
        if count > MOST_WRITTEN:
            limit = f"{MOST_WRITTEN:,} keys and values"
            raise InputError(f"{path}: is over the limit of {limit}; {ELSEWHERE}")
        if len(value := getattr(event, "value", "")) > _LONGEST_REFERENCE and "${" in value:
            limit = f"{_LONGEST_REFERENCE:,} characters"
            raise InputError(f"{path}: a text with ${{...}} is over the limit of {limit}")


def _children(node: yaml.Node) -> list[tuple[str, yaml.Node]]:
    if isinstance(node, yaml.SequenceNode):
        return [(str(index), child) for index, child in enumerate(node.value)]
    children: list[tuple[str, yaml.Node]] = []
    for key, child in node.value if isinstance(node, yaml.MappingNode) else ():
        is_text = isinstance(key, yaml.ScalarNode)
        children += [(key.value, child)] if is_text else [("", key), ("", child)]
    return children
