"""Passes a fluid along the streams before their models are built, so a circuit names it once."""

from __future__ import annotations

import copy
import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from cosim.base.errors import InputError
from cosim.files.documents import value_at
from cosim.kernel.structure import Part, Parts, Structure
from cosim.model.ports import Ports
from cosim.model.settings import Setting
from cosim.model.streams import Fluid, Stream
from cosim.system.connections.lines import End, Line, both_ways


class FluidKey(NamedTuple):
    """The key of a scenario that names the fluid of some streams."""

    model: str
    path: tuple[str, ...]
    setting: Setting[Any]


class FluidGraph:
    """The streams that lines join. A model is `waiting` if one's fluid is left at its default."""

    def __init__(
        self, lines: list[Line], kinds: Mapping[str, type[Structure]], tables: Mapping[str, Any]
    ) -> None:
        self._pairs = both_ways(lines)
        self._keys = {
            end: key
            for end, _ in self._pairs
            if end.model in kinds and (key := _key_of(end, kinds[end.model], tables[end.model]))
        }
        self._fluids: dict[FluidKey | End, Any] = {}
        self._open: set[FluidKey] = set()
        for key in dict.fromkeys(self._keys.values()):
            if (given := value_at(tables[key.model], key.path)) is not None:
                with suppress(InputError):  # its own model words the error
                    self._fluids[key] = key.setting.reader(given)
            elif isinstance(key.setting.default, Fluid):
                self._open.add(key)
        self.waiting = {key.model for key in self._open}

    def spread(self, built: Mapping[str, Ports]) -> dict[FluidKey, Fluid]:
        """Return what takes the place of each default, given the models that do not wait."""
        fluids, reached = self._fluids, defaultdict(list)
        for own, other in self._pairs:
            if self._keys.get(other) in self._open:
                if own.model in built:
                    fluids[own] = _carried(own, built)
                reached[own if own in fluids else self._keys.get(own)].append(self._keys[other])
        pending = [source for source, fluid in fluids.items() if isinstance(fluid, Fluid)]
        for source in pending:
            for key in (key for key in reached[source] if key not in fluids):
                fluids[key] = copy.copy(fluids[source])  # which `check` knows again
                pending.append(key)
        return {key: fluids[key] for key in self._open & fluids.keys()}

    def check(self, built: Mapping[str, Ports]) -> None:
        """Refuse a fluid that came through a stream which, once set up, carries another."""
        owners = {
            (model, place.key): place.structure
            for model in self.waiting
            for place in built[model].places
        }
        for end, key in self._keys.items():
            if key not in self._open or key not in self._fluids:
                continue
            # It is read from the model, which may be a copy from an earlier load.
            owner = owners[key.model, "".join(f"{name}." for name in key.path[:-1])]
            fluid = getattr(owner, key.path[-1])
            if (_carried(end, built) or fluid) is not fluid:
                cause = f"is needed, because {end} has a fluid of its own."
                raise InputError(cause, place=".".join(("models", key.model, *key.path)))


def _key_of(end: End, kind: type[Structure], table: Any) -> FluidKey | None:
    """Return the nearest fluid setting around a stream. `X_fluid` is that of `X_inlet`."""
    around, path = list[Any](), tuple[str, ...]()
    for name in end.local.split("."):
        around.insert(0, (path, kind.fields_of(Setting), re.sub("(in|out)let$", "fluid", name)))
        if not (way := _way_to(name, kind, value_at(table, path))):
            return None
        path, kind = path + way[0], way[1].kind
    for path, settings, own in around if issubclass(kind, Stream) else ():
        defaulted = (name for name, one in settings.items() if isinstance(one.default, Fluid))
        for name in (name for name in (own, "fluid", *defaulted) if name in settings):
            return FluidKey(end.model, (*path, name), settings[name])
    return None


def _way_to(name: str, kind: type[Structure], table: Any) -> tuple[tuple[str, ...], Any] | None:
    """Return the keys that lead to the part of this name, and its declaration."""
    if name in kind.fields_of(Part):
        return (name,), kind.fields()[name]
    for key, parts in sorted(kind.fields_of(Parts).items(), key=lambda one: bool(one[1].adopts)):
        given = value_at(table, [key])
        if parts.adopts or (isinstance(given, dict | list | tuple) and name in given):
            return (key, name), parts
    return None


def _carried(end: End, built: Mapping[str, Ports]) -> Fluid | None:
    owners = (port.owner for port in built[end.model].under(f"{end.local}.mass_flow"))
    return next((owner.fluid for owner in owners if isinstance(owner, Stream)), None)
