"""A digest of users' code and the data it holds, so that an edit never brings back old results."""

import ast
import hashlib
import inspect
import math
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, SimpleNamespace
from typing import Any

import numpy as np

from analysis.store.records import digest
from cgo.space.functions import Problem
from pipelines.jobs.slicing import needed

_OURS = ("cgo", "pipelines", "analysis")
# The digests in existing stores have these after a Problem's own attributes.
_PROBLEM_PADDING = (None, 1, math.inf)


@dataclass(frozen=True)
class Fingerprint:
    """`whole` is the digest of all the user's modules, and `used` that of the parts in use.

    `sources` has those modules by their paths, and `libraries` the installed ones that they import.
    """

    whole: str = ""
    used: str = ""
    sources: dict[str, bytes] = field(default_factory=dict, repr=False)
    libraries: frozenset[str] = frozenset()


def fingerprint(things: tuple[Any, ...], names: Iterable[str] = ()) -> Fingerprint:
    """Covers the modules that define `things`, the user's other modules that those import, and
    the numbers, text and arrays that the functions and objects among them refer to. What `names`
    name is in use too.

    It leaves out comments, paths, installed libraries, and this package, which has its version.
    """
    walk = _Walk({_package(_module_of(thing)) for thing in things} - {*_OURS, "builtins"})
    data = hashlib.sha256()
    for piece in walk.pieces(things):
        data.update(piece + b"\0")
    used = needed(walk.trees.values(), {*names, *walk.names})
    compiled = [text for module, text in walk.sources.items() if module not in walk.trees]
    return Fingerprint(
        digest(walk.sources, data.hexdigest()),
        digest(used, compiled, data.hexdigest()),
        walk.files,
        frozenset(walk.libraries - sys.stdlib_module_names),
    )


class _Walk:
    def __init__(self, packages: set[str]) -> None:
        self.packages = packages  # the user's, even if they are installed
        self.sources: dict[str, str] = {}
        self.trees: dict[str, ast.Module] = {}
        self.names: set[str] = set()  # of the user's functions and classes that were met
        self.files: dict[str, bytes] = {}
        self.libraries: set[str] = set()
        self._seen: dict[int, Any] = {}  # holds its objects, so that no id is used twice

    def pieces(self, thing: Any) -> Iterator[bytes]:
        if isinstance(thing, str | bytes | int | float | complex | np.generic | None):
            yield repr(thing).encode()
        elif id(thing) not in self._seen:
            self._seen[id(thing)] = thing
            if hasattr(type(thing), "__array__") and (array := np.asarray(thing)).dtype != object:
                yield repr(array.shape).encode() + array.tobytes()
            else:
                for part in self._parts(thing):
                    yield from self.pieces(part)

    def _parts(self, thing: Any) -> Iterable[Any]:
        if isinstance(thing, dict):
            return thing.items()
        if isinstance(thing, list | tuple):
            return thing
        if hasattr(type(thing), "__array__"):
            return np.asarray(thing).flat
        if isinstance(thing, partial):
            return thing.func, thing.args, thing.keywords
        if inspect.ismethod(thing):
            return thing.__func__, thing.__self__
        module = _module_of(thing)
        is_users = self._read(module)
        if is_users and (inspect.isfunction(thing) or inspect.isclass(thing)):
            self.names.add(thing.__qualname__.partition(".")[0])
        if inspect.isfunction(thing):
            return _referred_to(thing, with_globals=is_users)
        if inspect.isclass(thing):
            members = sorted(vars(thing).items()) if is_users else []
            return [member for name, member in members if name[:2] != "__" or callable(member)]
        if inspect.ismodule(thing):
            return []
        if hasattr(thing, "__wrapped__"):  # Numba's, and other decorators'
            return [thing.__wrapped__]
        holds_functions = module.startswith(("cgo.", "scipy.optimize.", "numpy.lib."))
        if is_users or holds_functions or isinstance(thing, SimpleNamespace):
            return [type(thing), *_attributes(thing)]
        return []

    def _read(self, module: str) -> bool:
        """Note the source of a module and of those it imports, if it is the user's."""
        if module in self.sources:
            return True
        spec = None if _package(module) in _OURS else _find(module)
        if not spec or not spec.has_location or not spec.origin:
            return False
        if is_installed(spec.origin):
            self.libraries.add(_package(module))
            if _package(module) not in self.packages:
                return False
        content = Path(spec.origin).read_bytes()
        try:
            tree = ast.parse(content)
        except (SyntaxError, ValueError):  # compiled, or broken and never imported
            self.sources[module] = hashlib.sha256(content).hexdigest()
            return True
        self.sources[module], self.trees[module] = ast.unparse(tree), tree
        if not is_installed(spec.origin):
            is_package = spec.submodule_search_locations is not None
            self.files[module.replace(".", "/") + "/__init__" * is_package + ".py"] = content
        for name in [module.rpartition(".")[0], *_imports(tree, spec.parent or "")]:
            self._read(name)
        return True


def _attributes(thing: Any) -> Iterator[Any]:
    for name, value in getattr(thing, "__dict__", {}).items():
        yield value
        if isinstance(thing, Problem) and name == "_float_errors":
            yield from _PROBLEM_PADDING


def _referred_to(function: Any, with_globals: bool) -> list[Any]:
    found = [function.__defaults__, function.__kwdefaults__]
    found += [cell.cell_contents for cell in function.__closure__ or () if _is_filled(cell)]
    if with_globals:
        names = [name for name in _names(function.__code__) if not name.startswith("__")]
        found += [function.__globals__.get(name) for name in names]
        modules = [vars(m) for m in found if inspect.ismodule(m) and _is_users_module(m)]
        found += [module.get(name) for module in modules for name in names]
    return found


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _imports(tree: ast.Module, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= package.count(".") + bool(package):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def _find(module: str) -> ModuleSpec | None:
    """Where a module is, without importing it or its parents."""
    parent = module.rpartition(".")[0]
    if module in sys.modules:
        return getattr(sys.modules[module], "__spec__", None)
    if not parent:
        return find_spec(module) if module else None
    folders = getattr(_find(parent), "submodule_search_locations", None)
    return PathFinder.find_spec(module, list(folders)) if folders else None


def _is_filled(cell: Any) -> bool:
    return cell != type(cell)()


def _is_users_module(module: Any) -> bool:
    file = getattr(module, "__file__", None)
    return bool(file) and _package(module.__name__) not in _OURS and not is_installed(str(file))


def is_installed(file: str) -> bool:
    path = Path(file)
    in_packages = bool({"site-packages", "dist-packages"} & set(path.parts))
    return in_packages or path.is_relative_to(sysconfig.get_path("stdlib"))


def _module_of(thing: Any) -> str:
    return thing.__name__ if inspect.ismodule(thing) else getattr(thing, "__module__", None) or ""


def _package(module: str) -> str:
    return module.partition(".")[0]
