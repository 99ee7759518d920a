"""Config in, runs out."""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path

# The thread of a user's plain function. A worker in which it outlives its run is replaced.
FUNCTION_THREAD = "peer function"


def _import_sibling(name: str) -> None:
    """`python -m` and the launchers look in the working folder first, where many a user has an
    analysis.py. Ours is the one beside this package."""
    spec = PathFinder.find_spec(name, [str(Path(__file__).parents[1])])
    if name not in sys.modules and spec and spec.loader:
        sys.modules[name] = module_from_spec(spec)
        spec.loader.exec_module(sys.modules[name])


_import_sibling("analysis")
