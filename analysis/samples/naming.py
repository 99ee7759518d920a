"""The user's choice, order and names of the algorithms in a table or a figure."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from analysis.samples.grid import Grid, Label
from cgo.errors import InputError, choices

Column = TypeVar("Column")


@dataclass(frozen=True)
class Naming:
    """`columns` are names, or parts of names. `renames` are OLD=NEW."""

    columns: Sequence[str] = ()
    renames: Sequence[str] = ()

    def check(self, labels: Iterable[Label]) -> None:
        """Refuses a name that fits none of these."""
        labels = list(labels)
        shown = self.labels(labels)
        for wanted in self.columns:
            if not self.fitting(wanted, labels):
                hint = choices(wanted, map(str, labels))
                raise InputError(f"--columns {wanted!r} is no column; {hint}")
        for rename in self.renames:
            if not shown.keys() & _renamed(rename, labels):
                hint = choices(rename.partition("=")[0], map(str, shown))
                raise InputError(
                    f"--rename {rename!r} must be OLD=NEW, with one column or case as OLD; {hint}"
                )

    def labels(self, labels: Iterable[Label]) -> dict[Label, Label]:
        """The chosen labels in their order, each with the one to show."""
        labels = list(labels)
        new = self._new(labels)
        chosen = [label for wanted in self.columns for label in self.fitting(wanted, labels)]
        shown = {label: new.get(label, label) for label in (chosen if self.columns else labels)}
        names = list(map(str, shown.values()))
        for label in new.values():
            if names.count(str(label)) > 1:
                raise InputError(f"--rename gives two columns the name {str(label)!r}")
        return shown

    def applied(self, columns: Mapping[Label, Column]) -> dict[Label, Column]:
        return {new: columns[old] for old, new in self.labels(columns).items()}

    def fitting(self, wanted: str, labels: Sequence[Label]) -> list[Label]:
        """The labels that `wanted` stands for, be it an old name or a new one."""
        renamed = [old for old, new in self._new(labels).items() if wanted in (new.name, str(new))]
        return _named(wanted, labels) or renamed

    def _new(self, labels: Sequence[Label]) -> dict[Label, Label]:
        found: dict[Label, Label] = {}
        for rename in self.renames:
            for old, new in _renamed(rename, labels).items():
                if found.setdefault(old, new) != new:
                    raise InputError(f"--rename names {str(old)!r} twice; give it one name")
        return found


def _named(wanted: str, labels: Sequence[Label]) -> list[Label]:
    return Grid("", columns={label: {} for label in labels}).named(wanted)


def _renamed(rename: str, labels: Sequence[Label]) -> dict[Label, Label]:
    """Either side may hold an equals sign. A case with several columns keeps their settings."""
    for at in reversed([i for i, character in enumerate(rename) if character == "="]):
        old, new = rename[:at].strip(), rename[at + 1 :].strip()
        found = _named(old, labels) if new else []
        if len(found) == 1:
            return {found[0]: Label(new)}
        if found and all(label.name.casefold() == old.casefold() for label in found):
            return {label: Label(new, label.details) for label in found}
    return {}
