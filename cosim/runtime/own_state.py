"""What a Python model keeps outside its declared fields, and how that is put back in place.

A list or an array stays the same object, so its views and its bound methods stay attached.
"""

from __future__ import annotations

import collections
import copy
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from cosim.model.model import Model
from cosim.model.plugins import installed_packages
from cosim.runtime.plain_data import is_flat, is_plain

_ENGINE_ATTRIBUTES = {*vars(Model()), "name", "given", "present", "can_roll_back", "capabilities"}
_MUTABLE = (np.ndarray, list, dict, set, collections.deque)


class Contents:
    """What some plain values hold now, however deep."""

    def __init__(self, values: Iterable[Any]) -> None:
        self._held: dict[int, tuple[Any, Any]] = {}
        self._add(values)

    def _add(self, values: Iterable[Any]) -> None:
        for value in () if is_flat(values) else values:
            if type(value) is tuple:
                self._add(value)
            elif isinstance(value, _MUTABLE) and id(value) not in self._held:
                self._held[id(value)] = value, value.copy()
                if not isinstance(value, np.ndarray):
                    self._add(value.values() if isinstance(value, dict) else value)

    def put_back(self) -> None:
        for container, contents in self._held.values():
            _refill(container, contents)


def _refill(container: Any, contents: Any) -> None:
    if not isinstance(container, np.ndarray):
        container.clear()
        (container.update if isinstance(container, dict | set) else container.extend)(contents)
    elif container.flags.writeable:
        container[...] = contents


def filled(old: Any, new: Any) -> Any:
    """Return `old` with the contents of `new` if it can hold them, and otherwise `new`."""
    if type(old) is not type(new) or not isinstance(old, (*_MUTABLE, tuple)):
        return new
    if isinstance(old, np.ndarray):
        if (old.shape, old.dtype) != (new.shape, new.dtype) or not old.flags.writeable:
            return new
    elif isinstance(old, dict):
        new = {key: filled(old.get(key), value) for key, value in new.items()}
    elif isinstance(old, list | tuple) and len(set(map(id, old))) == len(old):
        new = type(new)(map(filled, itertools.chain(old, itertools.repeat(None)), new))
    if isinstance(old, tuple):
        return new
    _refill(old, new)
    return old


class Attributes:
    """The attributes of a model and of the user's own parts in it, by their dotted keys."""

    def __init__(self, model: Model) -> None:
        self._namespaces = {
            place.key: vars(place.structure)
            for place in model.walk()
            if place.structure is model
            or type(place.structure).__module__.partition(".")[0] not in installed_packages()
        }

    def items(self) -> Iterator[tuple[str, Any]]:
        for prefix, namespace in self._namespaces.items():
            for name, value in namespace.items():
                if name not in _ENGINE_ATTRIBUTES:
                    yield prefix + name, value

    def plain(self) -> dict[str, Any]:
        return {key: value for key, value in self.items() if is_plain(value)}

    def bind(self, values: Mapping[str, Any]) -> None:
        """Make these the plain attributes."""
        for key in [key for key, value in self.items() if key not in values and is_plain(value)]:
            namespace, name = self._place_of(key)
            del namespace[name]
        for key, value in values.items():
            namespace, name = self._place_of(key)
            namespace[name] = value

    def _place_of(self, key: str) -> tuple[dict[str, Any], str]:
        part, dot, name = key.rpartition(".")
        return self._namespaces[part + dot], name

    def fill(self, values: Mapping[str, Any], links: list[tuple[str, str]] | None) -> None:
        """Take values that come from elsewhere. `links` is what `self.links` gave there."""
        present, linked = self.plain(), self.links()
        # Two that share their memory here, and did not there, would overwrite each other.
        apart = {other for one, other in linked if links is not None and (one, other) not in links}
        kept = {key: value for key, value in present.items() if key not in apart}
        self.bind({key: filled(kept.get(key), copy.deepcopy(v)) for key, v in values.items()})
        if lost := [pair for pair in links or () if pair not in self.links()]:
            raise RuntimeError(
                f"its attributes {lost[0][0]!r} and {lost[0][1]!r} shared their memory, and do not "
                "after `initialize`. Make a view or a second name there, or in `setup`"
            )

    def links(self) -> list[tuple[str, str]]:
        """Return the pairs of attributes that are one object, or views of one array."""
        holders = sorted((k, v) for k, v in self.plain().items() if isinstance(v, _MUTABLE))
        return [
            (one, other)
            for (one, first), (other, second) in itertools.combinations(holders, 2)
            if first is second or shares_memory(first, second)
        ]


def shares_memory(one: Any, other: Any) -> bool:
    both_arrays = isinstance(one, np.ndarray) and isinstance(other, np.ndarray)
    return both_arrays and np.may_share_memory(one, other)
