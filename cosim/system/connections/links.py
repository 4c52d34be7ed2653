"""Reads a line of `[connections]`: which outputs it links to which inputs."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from cosim.base.errors import InputError, listed, suggest, within
from cosim.base.units import convert, parse_quantity, parse_unit
from cosim.kernel.structure import Parts
from cosim.kernel.variables import each
from cosim.model.ports import Port
from cosim.model.settings import flag, text
from cosim.system.connections.joining import join_parts
from cosim.system.models import Member

_ELEMENT = re.compile(r"(.*)\[(\d{1,9})\]")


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


PLAIN = Transformation()


@dataclass
class Link:
    """`factor` and `offset` hold the unit conversion, the transformation and `own` together."""

    source: Selection
    target: Selection
    key: str
    transformation: Transformation = PLAIN
    joins_parts: bool = False
    factor: float = 1.0
    offset: float = 0.0
    own: float | None = None  # the target's own value, if this link carries it

    @functools.cached_property
    def is_flow(self) -> bool:
        return self.target.port.is_flow

    @property
    def is_transfer(self) -> bool:
        """Say whether it moves a conserved flow: what one model gains by it, the other loses."""
        given, taken = self.source.port.flow(), self.target.port.flow()
        if not (given and taken) or self.transformation.offset:
            return False
        return given[1] * taken[1] * self.transformation.factor < 0

    @property
    def adds_to_own(self) -> bool:
        """Say whether it adds to the value that its input states itself, or else replaces that."""
        return self.target.port.sums_flows and (self.is_transfer or self.joins_parts)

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


def read_links(left: str, sources: Any, members: Mapping[str, Member]) -> Iterator[Link]:
    """Yield the links of one line. Their units are not yet converted."""
    for right, transformation in _sources(sources):
        pairs = list(_pairs(left, right, members))
        if transformation != PLAIN and len(pairs) > 1:
            raise InputError("only a connection of one variable can be transformed.")
        key, joins_parts = f'connections."{left}"', _is_part(left, members)
        yield from (Link(*pair, key, transformation, joins_parts) for pair in pairs)


def _sources(given: Any) -> list[tuple[str, Transformation]]:
    return each(given, _source) if isinstance(given, list) else [_source(given)]


def _source(given: Any) -> tuple[str, Transformation]:
    if not isinstance(given, dict) or not given:
        return text(given), PLAIN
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
    pairs = join_parts(left, _part_ports(left, members), right, _part_ports(right, members))
    return [(Selection(source), Selection(target)) for source, target in pairs]
