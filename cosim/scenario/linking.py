"""Links a scenario's models: converts the units, and checks all links against each other."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from cosim.files.errors import Faults, InputError, listed, within
from cosim.files.units import conversion, convert
from cosim.model.ports import Port
from cosim.model.streams import Inlet, Stream
from cosim.scenario.circuits import circuit_wires
from cosim.scenario.connections import PLAIN, Link, Selection, read_links
from cosim.scenario.models import Member, setting_up

_ROOM_TEMPERATURE = 293.15  # K


def connect(table: Mapping[str, Any], members: Mapping[str, Member]) -> list[Link]:
    """Return all links, with units converted. Inlets that none feeds are marked as open."""
    links: list[Link] = []
    faults = Faults()
    for left, sources in table.items():
        with faults.within(f'connections."{left}"'):
            links += read_links(left, sources, members)
    faults.raise_any()
    _infer_units(links, members)
    for link in links:
        with faults.within(link.key):
            _check_and_convert(link, members)
    faults.raise_any()
    _check_sharing(links)
    _check_unconnected(links, members)
    _guess_temperatures(links)
    joined = [(link.source.port, link.target.port) for link in links]
    for source, target, element in circuit_wires(joined, members):
        link = Link(Selection(source), Selection(target, element), f"models.{target.model.name}")
        with within(link.key):
            _check_and_convert(link, members)
        links.append(link)
    return links


def _infer_units(links: list[Link], members: Mapping[str, Member]) -> None:
    """Pass units along the links to the inputs and outputs that declare none."""
    leaving = defaultdict(list)
    for link in links:
        if link.transformation.convert_units:
            leaving[link.source.port.model.name].append(link)
    pending = list(members)[::-1]
    while pending:
        name = pending.pop()
        with within(f"models.{name}"), setting_up():
            members[name].model.infer_units()
        for link in leaving[name]:
            source, target = link.source.port, link.target.port
            if target.unit is None and source.unit is not None:
                unit = source.unit if target.declaration.keeps_unit else source.unit.si
                target.owner.redeclare(target.attribute, unit=unit)
                pending.append(target.model.name)
    # A bare number is in the unit of what it feeds, so that is the unit to record.
    for link in links:
        source, target = link.source.port, link.target.port
        if source.unit is None and target.unit is not None and link.transformation == PLAIN:
            fed = {other.target.port.unit for other in leaving[source.model.name]
                   if other.source.port is source}  # fmt: skip
            if fed == {target.unit}:
                source.owner.redeclare(source.attribute, unit=target.unit)


def _check_and_convert(link: Link, members: Mapping[str, Member]) -> None:
    source, target = link.source.port, link.target.port
    if source.declaration.is_text != target.declaration.is_text:
        string, number = (source, target) if source.declaration.is_text else (target, source)
        raise InputError(
            f"{string.name} is a string and {number.name} is not. Connect two strings."
        )
    is_scaled = link.transformation.factor != 1 or link.transformation.offset != 0
    if source.declaration.is_text and is_scaled:
        raise InputError(f"{source.name} is a string, so it takes no factor or offset.")
    if len(link.source.elements) != len(link.target.elements):
        raise InputError(
            f"{link.source.name} has {len(link.source.elements)} value(s), "
            f"but {link.target.name} takes {len(link.target.elements)}."
        )
    if source.unit is not None and target.unit is not None and link.transformation.convert_units:
        try:
            link.factor, link.offset = conversion(source.unit, target.unit)
        except InputError as error:
            fitting = [
                port.name
                for port in members[target.model.name].ports.named.values()
                if port.is_input and port.unit and port.unit.si == source.unit.si
            ]
            hint = f" Inputs that take {source.unit.text}: {listed(fitting, 5)}." if fitting else ""
            raise InputError(
                f"cannot connect {source.name} [{source.unit.text}] to {target.name} "
                f"[{target.unit.text}]: {error.cause}{hint}"
            ) from None
    _transform(link)
    for value in source.declaration.extremes:
        if objection := target.declaration.objection(link.factor * value + link.offset):
            raise InputError(f"{source.name} gives a value that is not legal here: {objection}.")


def _transform(link: Link) -> None:
    factor, offset = link.transformation.factor, link.transformation.offset
    if isinstance(offset, str):
        with within("offset"):
            if (unit := link.target.port.unit) is None:
                raise InputError(f"{link.target.name} has no unit, so give a bare number.")
            offset = convert(offset, unit.as_difference())
    link.factor, link.offset = factor * link.factor, factor * link.offset + offset


def _guess_temperatures(links: list[Link]) -> None:
    """In a feedback loop, one model runs before its source. It may well divide by a temperature."""
    for port in (link.target.port for link in links):
        declaration = port.declaration
        if port.is_temperature_in_kelvin and not (declaration.is_array or port.values.any()):
            port.values[:] = min(_ROOM_TEMPERATURE, declaration.hard_limits()[1])


def _check_sharing(links: list[Link]) -> None:
    """Flows into one input add up. Nothing else may share an input, and no flow is given twice."""
    feeding: dict[tuple[Port, int], Link] = {}
    draining: dict[tuple[Port, int], Link] = {}
    for link in links:
        source, target = link.source.port, link.target.port
        for given, taken in zip(link.source.elements, link.target.elements, strict=True):
            earlier = feeding.setdefault((target, taken), link)
            is_repeat = earlier.source == link.source
            may_add = link.is_flow and not isinstance(target.owner, Stream) and not is_repeat
            if earlier is not link and not may_add:
                raise InputError(
                    f"{target.name} already takes {earlier.source.name}, in {earlier.key}.",
                    place=link.key,
                )
            if link.is_flow and source.flow(given):
                earlier = draining.setdefault((source, given), link)
                if earlier is not link:
                    raise InputError(
                        f"{source.name} already flows into {earlier.target.name}, and cannot "
                        "arrive twice. Divide it in a model that splits it.",
                        place=link.key,
                    )


def _check_unconnected(links: list[Link], members: Mapping[str, Member]) -> None:
    fed = {link.target.port: link for link in links}
    named = {link.target.port for link in links if link.target.port.name in link.key}
    for member in members.values():
        for port in member.ports.all:
            if not port.is_input:
                continue
            owner, link = port.owner, fed.get(port)
            is_given = port.attribute in owner.given
            if port.declaration.default is None and link is None and not is_given:
                raise InputError("needs a value or a connection.", place=port.key)
            # A line that joins two parts does not show which inputs it takes over.
            is_lost = link and link.is_flow and is_given and port.values.any()
            if link and is_lost and port not in named and not isinstance(owner, Inlet):
                member.model.warnings.append(
                    f"the value given for {port.local_name} is not used, because {link.key} feeds "
                    "it. To add the two, connect that value from a `constant`."
                )
            if isinstance(owner, Inlet) and port.attribute == "enthalpy_flow":
                stream = port.name.removesuffix(".enthalpy_flow")
                siblings = member.ports.under(stream.partition(".")[2])
                if is_given or (link and not all(sibling in fed for sibling in siblings)):
                    raise InputError(
                        f"the enthalpy flow of {stream} follows from its stream. Connect the whole "
                        "stream, or give its mass_flow and temperature.",
                        place=link.key if link else port.key,
                    )
                if link is None:
                    member.model.open_inlets.append(owner)
                    _check_open_inlet(owner, [p for p in siblings if p in fed], port)


def _check_open_inlet(inlet: Inlet, connected: list[Port], port: Port) -> None:
    known = inlet.given | {sibling.attribute for sibling in connected}
    key = port.key.removesuffix(".enthalpy_flow")
    if "mass_flow" in known and "temperature" not in known:
        raise InputError("has a mass flow, so it needs a temperature too.", place=key)
    if inlet.fluid and len(inlet.species) != len(inlet.fluid.species):
        raise InputError(f"needs one flow for each of {listed(inlet.fluid.species)}.", place=key)
    name = port.place.prefix.rstrip(".")
    if inlet.draws and "temperature" not in known:
        port.model.warnings.append(f"{name} is not connected, so it draws at 20 degC.")
    elif not inlet.draws and "mass_flow" not in known:
        port.model.warnings.append(f"{name} is not connected and has no mass_flow, so none flows.")
