"""How a model class reads the checkpoints that its earlier versions wrote.

A class lists its changes in the tuple `migrations`, oldest first. A checkpoint names the ones
that its models had, so each is applied once. A field that is only added needs no entry.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from cosim.kernel.structure import Array, Place, Structure

StoredFields = dict[str, Array]
"""A structure's stored values by their keys within it, such as "parcels.sizes"."""


class Migration:
    name: str

    def apply(self, structure: Any, stored: StoredFields) -> None:
        """Change `stored` in place to what the present class would have stored."""


@dataclass(frozen=True, init=False)
class Renamed(Migration):
    """A field or a part that has another name now, or with None, is no longer needed."""

    old: str
    new: str | None

    def __init__(self, old: str, new: str | None) -> None:
        vars(self).update(old=old, new=new, name=f"{old} became {new}")

    def apply(self, structure: Any, stored: StoredFields) -> None:
        for key in [key for key in stored if f"{key}.".startswith(f"{self.old}.")]:
            values = stored.pop(key)
            if self.new is not None:
                stored[self.new + key.removeprefix(self.old)] = values


@dataclass(frozen=True)
class Converted(Migration):
    """Fields whose size or meaning has changed.

    `convert(structure, stored)` edits `stored`. The structure holds its start values.
    """

    name: str
    convert: Callable[[Any, StoredFields], None]

    def apply(self, structure: Any, stored: StoredFields) -> None:
        self.convert(structure, stored)


@dataclass(frozen=True)
class Pinned(Migration):
    """Scenario keys that set the model up as it was, such as on the mesh that was then used."""

    name: str
    keys: Mapping[str, Any]


def migrations_of(model: Structure) -> Iterator[tuple[Place, Migration]]:
    """Yield the migrations of a model and then of its parts, those of base classes first."""
    for place in model.walk():
        for kind in reversed(type(place.structure).__mro__):
            listed = vars(kind).get("migrations")
            if isinstance(listed, tuple):
                yield from ((place, one) for one in listed if isinstance(one, Migration))
