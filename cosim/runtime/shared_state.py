"""The plain data that Python models can reach in their classes and in their modules' globals."""

from __future__ import annotations

import hashlib
import pickle
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from types import FunctionType, ModuleType
from typing import Any

from cosim.kernel.compiler.fingerprint import names_in
from cosim.model.model import Model
from cosim.model.plugins import installed_packages
from cosim.runtime.own_state import Contents, filled
from cosim.runtime.plain_data import is_plain


class SharedState:
    """It follows the names in the models' methods, as far as the user's own code goes."""

    def __init__(self, models: Iterable[Model]) -> None:
        self._places: dict[str, tuple[Any, str]] = {}  # a class or a module's globals, and a name
        self._seen: set[int] = set()
        for model in (model for model in models if not model.compiled):
            self._model_name = model.name
            for place in model.walk():
                self._follow(type(place.structure), [])
        self._start = {key: _digest(value) for key, value in self._values().items()}

    def _follow(self, value: Any, names: list[str]) -> None:
        value = value.__func__ if isinstance(value, staticmethod | classmethod) else value
        if isinstance(value, ModuleType) and _is_users(value.__name__):
            self._add(vars(value), vars(value), value.__name__, names)
        elif isinstance(value, type | FunctionType) and id(value) not in self._seen:
            self._seen.add(id(value))
            if isinstance(value, type):
                for kind in (kind for kind in value.__mro__ if _is_users(kind.__module__)):
                    self._add(kind, vars(kind), kind.__name__, list(vars(kind)))
            elif _is_users(value.__module__):
                used = names_in(value.__code__)
                self._add(value.__globals__, value.__globals__, value.__module__, used)

    def _add(self, holder: Any, namespace: Mapping[str, Any], owner: str, names: list[str]) -> None:
        for name in (name for name in names if name in namespace and not name.startswith("__")):
            value = namespace[name]
            if is_plain(value):
                key = f"{owner.rpartition('.')[2]}.{name} of {self._model_name}"
                self._places[key] = holder, name
            elif not isinstance(value, ModuleType):
                self._follow(value, names)
            elif (mark := hash((id(value), *names))) not in self._seen:
                self._seen.add(mark)
                self._follow(value, names)

    def _values(self) -> dict[str, Any]:
        found = {
            key: (holder if isinstance(holder, dict) else vars(holder)).get(name)
            for key, (holder, name) in self._places.items()
        }
        return {key: value for key, value in found.items() if is_plain(value)}

    def _bind(self, key: str, value: Any) -> None:
        holder, name = self._places[key]
        if isinstance(holder, dict):
            holder[name] = value
        else:
            setattr(holder, name, value)

    def changes(self) -> dict[str, Any]:
        """Return what differs from the start."""
        values = self._values().items()
        return {key: value for key, value in values if _digest(value) != self._start[key]}

    def fill(self, changes: Mapping[str, Any]) -> None:
        values = self._values()
        for key in changes.keys() & values.keys():
            self._bind(key, filled(values[key], changes[key]))

    @contextmanager
    def kept(self) -> Iterator[None]:
        """Undo whatever the block changes."""
        contents = Contents((values := self._values()).values())
        try:
            yield
        finally:
            contents.put_back()
            for key, value in values.items():
                self._bind(key, value)


def _digest(value: Any) -> bytes:
    return hashlib.sha256(pickle.dumps(value)).digest()


def _is_users(module: str | None) -> bool:
    top = (module or "").partition(".")[0]
    file = getattr(sys.modules.get(top), "__file__", None) or ""
    is_library = top in sys.stdlib_module_names or "site-packages" in file
    return top == "__main__" or not (is_library or top in installed_packages())
