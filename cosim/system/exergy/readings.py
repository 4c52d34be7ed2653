"""Finds the numbers that exergy declarations name, and tells the meter where they lie."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cosim.base.errors import InputError
from cosim.base.units import conversion, parse_unit
from cosim.kernel.structure import Place, Plane, Stored, Structure
from cosim.model.ports import Port, Ports
from cosim.model.streams import Stream
from cosim.system.exergy.meter import NO_SLOT, ExergyMeter


class Number(NamedTuple):
    """A stored field of a model. One with no unit is taken to be in SI units."""

    owner: Structure
    attribute: str

    @property
    def declaration(self) -> Any:
        return self.owner.declaration(self.attribute)

    @property
    def size(self) -> int:
        return int(np.size(self.owner._values[self.attribute]))

    @property
    def slot(self) -> int:
        return self.owner._slots[self.attribute]

    def conversion(self, unit: str) -> tuple[float, float]:
        own = getattr(self.declaration, "parsed_unit", None)
        try:
            return (1.0, 0.0) if own is None else conversion(own, parse_unit(unit))
        except InputError as error:
            raise InputError(f"exergy needs {self.attribute} in {unit}: {error.cause}") from None


def number_of(port: Port) -> Number:
    return Number(port.owner, port.attribute)


class Names:
    """Looks a declaration's names up in its model."""

    def __init__(self, ports: Ports) -> None:
        self._parts: dict[str, list[Structure]] = defaultdict(list)
        for place in ports.model.walk():
            self._parts[place.prefix].append(place.structure)

    def number(self, name: str, port: Port) -> Number:
        path, dot, attribute = name.rpartition(".")
        for part in self._candidates(path + dot, port):
            if isinstance(part.fields().get(attribute), Stored):
                return Number(part, attribute)
        raise InputError(f"the exergy of {port.name} names {name!r}, which is no variable.")

    def stream(self, name: str, port: Port) -> Stream:
        for part in self._candidates(f"{name}.", port):
            if isinstance(part, Stream):
                return part
        raise InputError(f"the exergy of {port.name} names {name!r}, which is no stream.")

    def _candidates(self, prefix: str, port: Port) -> Iterator[Structure]:
        place: Place | None = port.place
        if prefix.startswith("."):
            place = None
            yield from self._parts.get(prefix[1:], ())
        while place is not None:
            yield from self._parts.get(place.prefix + prefix, ()) if prefix else [place.structure]
            place = place.parent


class Readings:
    """Numbers the meter's readings. Equal ones share a number."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[Number | None, int, float, float], int] = {}

    def of(self, number: Number, unit: str, element: int = 0) -> int:
        if element >= number.size:
            raise InputError(f"exergy needs a value of {number.attribute} for each flow.")
        return self._numbered(number, element, *number.conversion(unit))

    def constant(self, value: float) -> int:
        return self._numbered(None, 0, 0.0, value)

    def _numbered(self, number: Number | None, element: int, factor: float, offset: float) -> int:
        return self._numbers.setdefault((number, element, factor, offset), len(self._numbers))

    def allocate(self, meter: ExergyMeter) -> None:
        meter.factors = np.array([factor for _, _, factor, _ in self._numbers])
        meter.offsets = np.array([offset for *_, offset in self._numbers])
        meter.slots = meter.mean_slots = meter.starts = meter.values = np.zeros(len(self._numbers))

    def locate(self, meter: ExergyMeter) -> None:
        """Call this once the buffer is laid out."""
        for index, (number, element, _, _) in enumerate(self._numbers):
            number = number or Number(meter, "dead_temperature")  # any finite value, times zero
            meter.slots[index] = slot = number.slot + element
            has_mean = number.declaration.has_plane(Plane.MEAN)
            meter.mean_slots[index] = slot + Plane.MEAN * meter._plane_size if has_mean else NO_SLOT
