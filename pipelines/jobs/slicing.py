"""The part of users' modules that some names depend on. In doubt, a statement belongs to it."""

import ast
from collections.abc import Iterable, Iterator

# Code that uses one of these may reach any name.
_BY_TEXT = {"globals", "vars", "getattr", "eval", "exec", "__dict__"}
_ONLY_AS_A_SCRIPT = "if __name__ == '__main__':"


def needed(modules: Iterable[ast.Module], names: Iterable[str]) -> list[str]:
    """The statements that define `names` or what those mention, and all that do more than define.

    Names are matched across the modules by their spelling alone.
    """
    waiting = {part: bound for module in modules for part, bound in _parts(module)}
    kept, wanted = [], set(names)
    while found := [
        part for part, bound in waiting.items() if not bound or bound & wanted or wanted & _BY_TEXT
    ]:
        for part in found:
            del waiting[part]
            kept.append(ast.unparse(part))
            wanted.update(_mentioned(part))
    return kept


def _parts(module: ast.Module) -> Iterator[tuple[ast.stmt, set[str]]]:
    """Each statement with the names that it defines; with none if it may do more."""
    imports = [each for each in module.body if isinstance(each, ast.Import | ast.ImportFrom)]
    imported = {_bound(alias) for statement in imports for alias in statement.names}
    for statement in module.body:
        match statement:
            case ast.Import(names=aliases):
                yield from ((ast.Import([alias]), {_bound(alias)}) for alias in aliases)
            case ast.ImportFrom(module=source, names=aliases, level=level):
                for alias in aliases:
                    yield ast.ImportFrom(source, [alias], level), {_bound(alias)} - {"*"}
            case ast.FunctionDef() | ast.ClassDef():
                roots = {ast.unparse(each).split("(")[0] for each in statement.decorator_list}
                may_register = any(root.partition(".")[0] not in imported for root in roots)
                yield statement, set() if may_register else {statement.name}
            case ast.Assign(targets=[target]) | ast.AnnAssign(target=target):
                targets = target.elts if isinstance(target, ast.Tuple) else [target]
                names = [each.id for each in targets if isinstance(each, ast.Name)]
                yield statement, set(names if len(names) == len(targets) else ())
            case ast.Expr(value=ast.Constant()):  # a docstring
                pass
            case _ if not ast.unparse(statement).startswith(_ONLY_AS_A_SCRIPT):
                yield statement, set()


def _bound(alias: ast.alias) -> str:
    return alias.asname or alias.name.partition(".")[0]


def _mentioned(statement: ast.stmt) -> Iterator[str]:
    for node in ast.walk(statement):
        match node:
            case ast.Name(id=name) | ast.Attribute(attr=name) | ast.alias(name=name):
                yield name
