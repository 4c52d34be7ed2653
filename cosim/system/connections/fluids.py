"""Passes a fluid along the streams, so that a circuit names it once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from cosim.kernel.structure import Place
from cosim.model.ports import Ports
from cosim.model.settings import Setting
from cosim.model.streams import Fluid, Stream

Refill = Callable[[str, dict[str, Any]], Ports]
"""Sets the model of this name up again with more keys."""


def spread_fluids(
    pairs: Iterable[tuple[str, str]], models: Mapping[str, Ports], refill: Refill
) -> None:
    """Give a stream whose fluid is only a default the one that is named across its connection.

    `pairs` holds the two names of each connection, in both orders.
    """
    streams = {name: _streams(ports) for name, ports in models.items()}
    joints = defaultdict(list)
    for own, other in pairs:
        (model, _, stream), (neighbour, _, across) = (
            n.strip().partition(".") for n in (own, other)
        )
        if stream in streams.get(model, ()) and across in streams.get(neighbour, ()):
            joints[model].append((stream, neighbour, across))
    pending = list(joints)
    while pending:
        model = pending.pop()
        for stream, neighbour, across in joints[model]:
            source, target = streams[model][stream], streams[neighbour][across]
            fluid = _fluid(source)
            if fluid == _fluid(target) or _default_key(source) or not (key := _default_key(target)):
                continue
            keys: Any = fluid
            for name in reversed(key.split(".")):
                keys = {name: keys}
            streams[neighbour] = _streams(refill(neighbour, keys))
            pending.append(neighbour)


def _streams(ports: Ports) -> dict[str, Place]:
    return {place.prefix.rstrip("."): place for place in ports.places if _fluid(place)}


def _fluid(place: Place) -> Fluid | None:
    return place.structure.fluid if isinstance(place.structure, Stream) else None


def _default_key(stream: Place) -> str | None:
    """Return the key that would name a stream's fluid, if the scenario leaves it out."""
    place = stream.parent
    while place is not None:
        owner = place.structure
        settings = owner.fields_of(Setting)
        if holders := [name for name in settings if getattr(owner, name) is _fluid(stream)]:
            unnamed = (name for name in holders if name not in owner.given)
            return next((place.key + n for n in unnamed if settings[n].default is not None), None)
        place = place.parent
    return None
