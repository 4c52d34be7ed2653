"""Turns each line of `[connections]` into checked links from outputs to inputs."""

from __future__ import annotations

import functools
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from cosim.files.errors import Faults, InputError, listed, suggest, within
from cosim.files.units import conversion, convert, parse_quantity, parse_unit
from cosim.model.ports import Port
from cosim.model.settings import flag, text
from cosim.model.streams import Inlet, Stream
from cosim.model.structure import Parts
from cosim.model.variables import each
from cosim.scenario.circuits import circuit_wires
from cosim.scenario.models import Member, setting_up

_ELEMENT = re.compile(r"(.*)\[(\d{1,9})\]")
_ROOM_TEMPERATURE = 293.15  # K
_COUNTERPARTS = {"inlet": "outlet", "outlet": "inlet"}


@dataclass(frozen=True)
class Selection:
    """A variable, or one element of an array."""

    port: Port
    element: int | None = None

    @property
    def elements(self) -> range:
        whole = range(self.port.values.size)
        return whole if self.element is None else whole[self.element : self.element + 1]

    @property
    def name(self) -> str:
        return self.port.name + ("" if self.element is None else f"[{self.element}]")


@dataclass(frozen=True)
class Transformation:
    """What a connection's table asks for: units first, then the factor and the offset."""

    factor: float = 1.0
    offset: Any = 0.0  # as typed, since its unit is the input's
    convert_units: bool = True


_PLAIN = Transformation()


@dataclass
class Link:
    """`factor` and `offset` hold the unit conversion and the transformation together."""

    source: Selection
    target: Selection
    key: str
    transformation: Transformation = _PLAIN
    factor: float = 1.0
    offset: float = 0.0

    @functools.cached_property
    def is_flow(self) -> bool:
        return bool(self.target.port.declaration.gains or self.target.port.declaration.loses)

    def __str__(self) -> str:
        return f'"{self.target.name}" = "{self.source.name}"'


def find_variable(name: str, members: Mapping[str, Member]) -> Selection:
    """Return the variable of this name, or raise with the nearest name."""
    member, local = _split(name, members)
    if local in member.ports.named:
        return Selection(member.ports.named[local])
    if (match := _ELEMENT.fullmatch(local)) and (port := member.ports.named.get(match[1])):
        if not port.declaration.is_array or int(match[2]) >= port.values.size:
            raise InputError(f"{port.name} has {port.values.size} value(s), counted from 0.")
        return Selection(port, int(match[2]))
    model = member.model
    ports = [known for known, port in member.ports.named.items() if port.is_input or port.is_output]
    parts = [known for known in member.ports.prefixes() if known not in member.ports.named]
    hint = suggest(local, [*ports, *parts, *model.groups], prefix=f"{model.name}.")
    raise InputError(f"{model.name} has no variable {local!r:.80}. {hint}")


def connect(table: Mapping[str, Any], members: Mapping[str, Member]) -> list[Link]:
    """Return all links, with units converted. Inlets that none feeds are marked as open."""
    links, faults = [], Faults()
    for left, sources in table.items():
        key = f'connections."{left}"'
        with faults.within(key):
            for right, transformation in _sources(sources):
                pairs = list(_pairs(left, right, members))
                if transformation != _PLAIN and len(pairs) > 1:
                    raise InputError("only a connection of one variable can be transformed.")
                links += [Link(*pair, key, transformation) for pair in pairs]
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


def _sources(given: Any) -> list[tuple[str, Transformation]]:
    return each(given, _source) if isinstance(given, list) else [_source(given)]


def _source(given: Any) -> tuple[str, Transformation]:
    if not isinstance(given, dict) or not given:
        return text(given), _PLAIN
    readers = {"from": text, "factor": _factor, "offset": _offset, "convert_units": flag}
    values: dict[str, Any] = {}
    for name, value in given.items():
        with within(name):
            if name not in readers:
                raise InputError(f"unknown key. {suggest(name, readers)}")
            values[name] = readers[name](value)
    if "from" not in values:
        raise InputError("is missing. Name the output that this input takes.", place="from")
    return values.pop("from"), Transformation(**values)


def _factor(given: Any) -> float:
    return convert(given, parse_unit("1"))


def _offset(given: Any) -> Any:
    number, unit = parse_quantity(given)
    return number if unit is None else given


def _split(name: str, members: Mapping[str, Member]) -> tuple[Member, str]:
    model, _, local = name.strip().partition(".")
    if model not in members:
        raise InputError(f"there is no model {model!r:.60}. {suggest(model, members)}")
    return members[model], local


def _pairs(
    left: str, right: str, members: Mapping[str, Member]
) -> Iterator[tuple[Selection, Selection]]:
    """Yield (source, target) for a pair of variables, of parts, or of groups of parts."""
    groups = [_group_members(name, members) for name in (left, right)]
    if groups[0] is not None and groups[1] is not None:
        if unmatched := sorted(groups[0].keys() ^ groups[1].keys()):
            raise InputError(f"only one of the two groups has {listed(unmatched)}.")
        for name in groups[0]:
            yield from _part_pairs(groups[0][name], groups[1][name], members)
    elif groups[0] is not None or groups[1] is not None:
        raise InputError(f"only one of {left} and {right} is a group; both must be.")
    elif _is_part(left, members) and _is_part(right, members):
        yield from _part_pairs(left, right, members)
    else:
        for name in (left, right):
            if _is_part(name, members):
                find_variable(right if name == left else left, members)
                own = [port.name for port in _part_ports(name, members).values()]
                raise InputError(f"{name} is a part. Name one of its variables: {listed(own)}.")
        target, source = find_variable(left, members), find_variable(right, members)
        if target.port.is_output and source.port.is_input:
            raise InputError(f'the input goes on the left: "{right}" = "{left}".')
        if not target.port.is_input or not source.port.is_output:
            wrong, role = (source, "output") if target.port.is_input else (target, "input")
            ports = members[wrong.port.model.name].ports.named.values()
            own = [p.name for p in ports if (p.is_input if role == "input" else p.is_output)]
            raise InputError(f"{wrong.name} is not an {role}. Its model's {role}s: {listed(own)}.")
        yield source, target


def _group_members(name: str, members: Mapping[str, Member]) -> dict[str, str] | None:
    member, local = _split(name, members)
    model, field = member.model, member.model.fields().get(local)
    if isinstance(field, Parts) and field.adopts:
        return {part.name: f"{model.name}.{part.name}" for part in field.members(model)}
    if local in model.groups:
        return {part: f"{model.name}.{part}" for part in model.groups[local]}
    return None


def _is_part(name: str, members: Mapping[str, Member]) -> bool:
    member, local = _split(name, members)
    return local not in member.ports.named and bool(member.ports.under(local))


def _part_ports(name: str, members: Mapping[str, Member]) -> dict[str, Port]:
    member, local = _split(name, members)
    ports = [port for port in member.ports.under(local) if port.is_input or port.is_output]
    return {port.local_name[len(local) + 1 :]: port for port in ports}


def _part_pairs(
    left: str, right: str, members: Mapping[str, Member]
) -> list[tuple[Selection, Selection]]:
    """Join each input of one part to the other's output of that name; an inlet to an outlet."""
    own, others = _part_ports(left, members), _part_ports(right, members)
    pairs = []
    for name, port in own.items():
        head, dot, rest = name.partition(".")
        other = others.get(_COUNTERPARTS.get(head, head) + dot + rest)
        if other is None or other.is_input == port.is_input:
            continue
        if isinstance(port.owner, Stream) != isinstance(other.owner, Stream):
            raise InputError(f"only one of {left} and {right} is a stream.")
        if isinstance(port.owner, Stream) and isinstance(other.owner, Stream):
            _check_same_fluid(port.owner, other.owner)
        source, target = (other, port) if port.is_input else (port, other)
        pairs.append((Selection(source), Selection(target)))
    if not pairs:
        raise InputError(
            f"{left} and {right} have no input and output in common. An inlet joins an outlet, "
            "and a node joins a boundary."
        )
    return pairs


def _check_same_fluid(one: Stream, other: Stream) -> None:
    if one.fluid and other.fluid and one.fluid != other.fluid:
        if one.fluid.name == other.fluid.name:
            raise InputError(
                f"the two sides describe {one.fluid.name} differently. Give both the same table."
            )
        raise InputError(
            f"one side carries {one.fluid.name} and the other {other.fluid.name}. "
            "Give both the same fluid, or name it on only one model of the circuit."
        )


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
        if source.unit is None and target.unit is not None and link.transformation == _PLAIN:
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
    if source.declaration.is_text and (link.transformation.factor, link.transformation.offset) != (
        1,
        0,
    ):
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
        unit, declaration = port.unit, port.declaration
        is_kelvin = unit and unit.difference is False and (unit.factor, unit.offset) == (1, 0)
        if is_kelvin and not (declaration.is_array or declaration.keeps_unit or port.values.any()):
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
