"""Users' own rules, which a script names by `_target_`. docs/script.md gives their methods."""

import importlib
import inspect
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from cgo.arrays import Floats
from cgo.core.landscape import Search
from cgo.core.record import Record
from cgo.core.rules import SET_OF, STATE, STATES, Initialising, Keyed, Rule, Share, Start, Updating
from cgo.core.states import States
from cgo.errors import InputError, shown
from cgo.parameters import Check, Written, fraction, rule_from


def rule_or_users(adapter: Any, *classes: Any) -> Check:
    """As `rule_from`, or else {_target_: module.Class, ...arguments}."""
    shipped = rule_from(*classes)

    def check(key: str, value: Any) -> Any:
        if not (isinstance(value, Mapping) and "_target_" in value):
            return shipped(key, value)
        written = {name: entry for name, entry in value.items() if entry is not None}
        where = f"{key}._target_={written.get('_target_')}"
        rule = adapter(where, _instance(where, dict(written)))
        object.__setattr__(rule, "_written", Written(written, type(getattr(rule, "_own", rule))))
        return rule

    return check


def takes_argument(given: Mapping[str, Any], name: str) -> bool:
    """Whether these keys name a user's class that has this parameter of its own."""
    with suppress(ValueError):  # `_instance` reports a class that cannot be found
        return name in inspect.signature(_class("", given.get("_target_"))).parameters
    return False


def _class(where: str, target: Any) -> type:
    if isinstance(target, str):
        module, _, attribute = target.rpartition(".")
        try:
            target = getattr(importlib.import_module(module), attribute)
        except (ImportError, AttributeError, ValueError, SyntaxError) as error:
            raise InputError(f"{where}: must be an importable module.Class ({error})") from None
    if not isinstance(target, type):
        raise InputError(f"{where}: must be a class; for a heuristic, a subclass of cgo.Rule")
    return target


def _instance(where: str, given: dict[str, Any]) -> Any:
    target = _class(where, given.pop("_target_", None))
    try:
        return target(**given)
    except TypeError as error:
        raise InputError(f"{where}: does not take the parameters {given} ({error})") from None


def generating(where: str, own: Any) -> Rule:
    if not isinstance(own, Rule):
        raise InputError(f"{where}: must be a subclass of cgo.Rule")
    if type(own).propose is Rule.propose and type(own).generate is Rule.generate:
        raise InputError(f"{where}: needs a method propose(self, search, ...)")
    if isinstance(own.inputs, str):
        raise InputError(f"{where}: its inputs must be a tuple, as in ({own.inputs!r},)")
    return own


class _Adapter:
    """Gives a plain class with one `method` the interface of a rule."""

    method: str

    def __init__(self, where: str, own: Any) -> None:
        if not callable(getattr(own, self.method.partition("(")[0], None)):
            raise InputError(f"{where}: needs a method {self.method}")
        self._where, self._own, self.name = where, own, type(own).__name__


class UserInitialising(_Adapter, Initialising):  # type: ignore[misc]
    method = "create(self, search, size)"

    @property
    def makes(self) -> str:  # type: ignore[override]
        return getattr(self._own, "makes", STATE)

    def create(self, search: Search, size: int) -> Any:
        made, wanted = self._own.create(search, size), (size, len(search.lower))
        if self.makes not in SET_OF:
            return made
        x = made.x if isinstance(made, States) else made
        if np.shape(x) != wanted:
            raise InputError(
                f"{self._where}: create returned {shown(x)}: must be (size, variables) = {wanted}"
            )
        return search.layout.states(np.fmin(np.fmax(x, search.lower), search.upper))


class UserUpdating(_Adapter, Updating):  # type: ignore[misc]
    method = "absorb(self, search, held, submitted)"

    def __init__(self, where: str, own: Any) -> None:
        super().__init__(where, own)
        if not isinstance(getattr(own, "updates", None), str):
            raise InputError(
                f"{where}: needs `updates`, the type of its chunk: {STATE!r}, {STATES!r}, or what "
                "the chunk's init makes"
            )

    @property
    def updates(self) -> str:  # type: ignore[override]
        return self._own.updates

    def absorb(self, search: Search, held: Any, submitted: States) -> None:
        if (returned := self._own.absorb(search, held, submitted)) is not None:
            raise InputError(
                f"{self._where}: absorb returned {shown(returned)}: must change `held` in place, "
                "as in held[better] = submitted[better]"
            )


class UserComparing(_Adapter, Keyed):  # type: ignore[misc]
    method = "key(self, states, progress)"

    def key(self, states: States, progress: float) -> Floats:
        returned = self._own.key(states, progress)
        try:
            keys = np.array(returned, float).reshape(-1, len(states))
            return np.broadcast_to(keys, (2, len(states))).T
        except (TypeError, ValueError):
            raise InputError(
                f"{self._where}: key returned {shown(returned)}: must be an array with a number "
                "for each state, or a pair of such arrays"
            ) from None


class UserStart(_Adapter, Start):  # type: ignore[misc]
    method = "point(self, search, best, own)"

    def point(self, search: Search, best: States | None, own: States | None) -> Floats | None:
        if (returned := self._own.point(search, best, own)) is None:
            return None
        x = returned.x if isinstance(returned, States) else returned
        with suppress(TypeError, ValueError):
            return np.array(x, float).reshape(len(search.lower))
        raise InputError(
            f"{self._where}: point returned {shown(x)}: must be {len(search.lower)} numbers or None"
        )


class UserShare(_Adapter, Share):  # type: ignore[misc]
    method = "factor(self, record)"

    def factor(self, record: Record) -> float:
        return fraction(f"{self._where}: factor", self._own.factor(record))
