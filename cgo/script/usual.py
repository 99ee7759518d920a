"""What a local search's row means where it names no `start` or `share` of its own."""

from typing import Any

_DIFFERENCES = ["ending", "for-exact-values"]
_FADING = {"rule": "fading", "count": "repeats"}
_SQP = {"give_up": 0.01, "share": [_FADING, *_DIFFERENCES]}
_FAR_JUMP = {"rule": "jump", "variables": 2}

_ALWAYS: dict[str, dict[str, Any]] = {
    "sqp-from-random": {"start": ["given", "random"]},
    "sqp-from-best": {"start": ["jump"]},
    "trust-region": {
        "start": [
            "best-under-noise",
            "best",
            {"rule": "jump", "nearest": 0.1, "farthest": 0.1},
            "random",
        ],
        "share": ["for-noisy-values"],
    },
    "moves": {
        "share": [{"rule": "fading", "patience": 30, "least": 0.2, "unless": ["permutation"]}]
    },
}
_WITH_ARCHIVE: dict[str, dict[str, Any]] = {
    "sqp": _SQP | {"start": ["own"]},
    "sqp-from-random": _SQP,
    "sqp-from-best": _SQP
    | {
        "start": ["new-best", "jump", _FAR_JUMP, "jump", "scan"],
        "share": [_FADING | {"least": 0.5}, *_DIFFERENCES],
        "least_violation": 2000,
    },
}


def usual_keys(rule: Any, has_archive: bool, in_turn: bool) -> dict[str, Any]:
    """Return the keys that a row of this rule has unless it sets them."""
    name = rule if isinstance(rule, str) else ""
    keys = _ALWAYS.get(name, {}) | (_WITH_ARCHIVE.get(name, {}) if has_archive else {})
    return {key: value for key, value in keys.items() if in_turn or key != "share"}
