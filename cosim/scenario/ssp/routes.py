"""A value's way through an SSP: at each hop, a unit conversion and then a transformation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from cosim.base.errors import InputError
from cosim.base.units import Unit, conversion
from cosim.files.xml import Element, is_true, number, required, tag_of
from cosim.scenario.ssp.files import SspOrigin

_LINEAR, _BOOLEAN = "LinearTransformation", "BooleanMappingTransformation"
_MAPPED_TYPES: dict[str, type] = {
    _BOOLEAN: bool,
    "IntegerMappingTransformation": int,
    "EnumerationMappingTransformation": str,
}


@dataclass(frozen=True)
class Hop:
    """One connection or mapping entry. `unit` is the unit at its end."""

    origin: SspOrigin
    unit: Unit | None
    converts: bool = True
    transformation: str | None = None
    factor: float = 1.0
    offset: float = 0.0
    table: dict[Any, Any] = field(default_factory=dict)


def read_hop(element: Element, origin: SspOrigin, unit: Unit | None) -> Hop:
    hop = Hop(origin, unit, not is_true(element.get("suppressUnitConversion")))
    for child in element:
        kind = tag_of(child)
        if kind == _LINEAR:
            factor, offset = number(child, "factor"), number(child, "offset") or 0.0
            factor = 1.0 if factor is None else factor
            return replace(hop, transformation=kind, factor=factor, offset=offset)
        if kind in _MAPPED_TYPES:
            read = is_true if kind == _BOOLEAN else _MAPPED_TYPES[kind]
            try:
                table = {
                    read(required(entry, "source")): read(required(entry, "target"))
                    for entry in child.iterfind("{*}MapEntry")
                }
            except ValueError:
                raise origin.error(f"the entries of an {kind} must be whole numbers.") from None
            return replace(hop, transformation=kind, table=table)
        if kind.endswith("Transformation"):
            raise origin.error(f"{kind} is not supported.")
    return hop


def composed(unit: Unit | None, hops: Sequence[Hop]) -> tuple[float, float]:
    """Return the one factor and offset that take a signal in `unit` along all the hops."""
    factor, offset = 1.0, 0.0
    for hop, converted in zip(hops, _conversions(unit, hops), strict=True):
        for scale, shift in (converted, _as_line(hop)):
            factor, offset = scale * factor, scale * offset + shift
    return factor, offset


def carried(value: Any, unit: Unit | None, hops: Sequence[Hop]) -> Any:
    """Return a parameter's value as it arrives at the end of the hops."""
    if isinstance(value, list):
        return [carried(item, unit, hops) for item in value]
    for hop, (factor, offset) in zip(hops, _conversions(unit, hops), strict=True):
        is_number = type(value) in (int, float)
        if is_number and (factor, offset) != (1.0, 0.0):
            value = factor * value + offset
        if hop.transformation == _LINEAR and is_number:
            value = hop.factor * value + hop.offset
        elif type(value) is _MAPPED_TYPES.get(hop.transformation or ""):
            value = hop.table.get(value, value)
        elif hop.transformation:
            raise hop.origin.error(f"{hop.transformation} cannot take the value {value!r:.60}.")
    return value


def _as_line(hop: Hop) -> tuple[float, float]:
    if hop.transformation == _BOOLEAN:
        at_false, at_true = (float(hop.table.get(value, value)) for value in (False, True))
        return at_true - at_false, at_false
    if hop.transformation not in (None, _LINEAR):
        raise hop.origin.error(
            f"{hop.transformation} is supported for parameters, but not for a connected signal."
        )
    return hop.factor, hop.offset


def _conversions(unit: Unit | None, hops: Sequence[Hop]) -> Iterator[tuple[float, float]]:
    """Yield each hop's conversion. A connector with no unit passes on the unit that reaches it."""
    ends_as_difference = hops[-1].unit is not None and hops[-1].unit.difference
    for index, hop in enumerate(hops):
        start, end = unit, hop.unit
        unit = (end or start) if hop.converts else end
        if start is None or end is None or not hop.converts or _share_only_a_name(start, end):
            yield 1.0, 0.0
            continue
        reaches_the_end = all(later.converts for later in hops[index:])
        if start.difference is None and ends_as_difference and reaches_the_end:
            start = start.as_difference()
        if end.difference is None:
            unit = replace(end, difference=start.difference)
        try:
            yield conversion(start, end)
        except InputError as error:
            raise hop.origin.error(
                f"cannot convert {start.text} to {end.text}: {error.cause} Mend the units, or "
                "set suppressUnitConversion."
            ) from None


def _share_only_a_name(one: Unit, other: Unit) -> bool:
    """One file may define a unit that the other only names."""
    return one.text == other.text and not (one.is_known and other.is_known)
