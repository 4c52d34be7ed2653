"""Follows the streams: through each model by passages, and through the plant by circuits."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from cosim.kernel.structure import Structure
from cosim.model.ports import Port, Ports
from cosim.model.streams import Fluid, Stream
from cosim.system.connections.links import Link
from cosim.system.graph import components
from cosim.system.models import Member

T = TypeVar("T")


@dataclass(eq=False)
class Passage:
    """Inlets and outlets of one model that the same fluid passes, as one side of an exchanger.

    Each end stands here as its `enthalpy_flow`. Connected passages share a `circuit`.
    """

    ends: list[Port]
    name: str = ""
    circuit: int = 0


def trace_streams(
    members: Mapping[str, Member], links: Sequence[Link]
) -> tuple[list[Passage], dict[Port, Port]]:
    """Return the passages, and the outlet that feeds each connected inlet."""
    passages = [one for member in members.values() for one in _passages_of(member.ports)]
    holding = {end: passage for passage in passages for end in passage.ends}
    ends = ((link.target.port, link.source.port) for link in links)
    feeding = {inlet: outlet for inlet, outlet in ends if inlet in holding and outlet in holding}
    pairs = ((holding[inlet], holding[outlet]) for inlet, outlet in feeding.items())
    for number, circuit in enumerate(_connected(passages, pairs)):
        for passage in circuit:
            passage.circuit = number
    return passages, feeding


def fluid_of(end: Port) -> Fluid:
    assert isinstance(end.owner, Stream) and end.owner.fluid
    return end.owner.fluid


def _passages_of(ports: Ports) -> list[Passage]:
    streams = [port for port in ports.dynamic if isinstance(port.owner, Stream)]
    ends = {port.owner: port for port in streams if port.attribute == "enthalpy_flow"}
    inlets = [end for end in ends.values() if end.is_input]
    causes = {
        ends[port.owner]: _causes(port, ports, ends)
        for port in streams
        if port.is_output and port.attribute == "mass_flow"
    }
    pairs = [(outlet, inlet) for outlet, own in causes.items() for inlet in _nearest(outlet, own)]
    # A pump sets its own flow, so nothing says which inlet feeds it: take one that is left.
    taken = {inlet for _, inlet in pairs}
    spare = [inlet for inlet in inlets if inlet not in taken]
    unfed = [outlet for outlet, own in causes.items() if not own]
    pairs += [(outlet, inlet) for outlet in unfed for inlet in _nearest(outlet, spare)[:1]]
    taken = {inlet for _, inlet in pairs}
    for inlet in (inlet for inlet in spare if inlet not in taken):
        pairs += [(outlet, inlet) for outlet in _nearest(inlet, unfed or list(causes))[:1]]
    passages = [Passage(own, _common_part(own)) for own in _connected(ends.values(), pairs)]
    uses = Counter(passage.name for passage in passages)
    for passage in (passage for passage in passages if uses[passage.name] > 1):
        shortest = min((end.place.prefix for end in passage.ends), key=lambda p: p.count("."))
        passage.name += f" (at {shortest.rstrip('.')})"
    return passages


def _causes(mass_flow: Port, ports: Ports, ends: Mapping[Structure, Port]) -> list[Port]:
    """Return the inlets that an outlet's flow follows. Another fluid only sets how much flows."""
    inputs = ports.direct_inputs(mass_flow)
    owners = {port.owner: None for port in (ends.values() if inputs is None else inputs)}
    causes = [ends[owner] for owner in owners if owner in ends and ends[owner].is_input]
    fluid = fluid_of(mass_flow)
    if any(fluid_of(inlet) == fluid for inlet in causes):
        return causes
    has_own = any(end.is_input and fluid_of(end) == fluid for end in ends.values())
    return [] if has_own else causes


def _nearest(end: Port, others: list[Port]) -> list[Port]:
    """Prefer the ends of the same fluid, and among them those of the same part."""
    alike = [other for other in others if fluid_of(other) == fluid_of(end)] or others
    is_in_part = end.place.parent and end.place.parent.parent
    return [one for one in alike if is_in_part and one.place.parent is end.place.parent] or alike


def _common_part(ends: list[Port]) -> str:
    paths = [end.place.prefix.split(".")[:-2] for end in ends]
    shared = []
    for names in zip(*paths, strict=False):
        if len(set(names)) > 1:
            break
        shared.append(names[0])
    return ".".join([ends[0].model.name, *shared])


def _connected(items: Iterable[T], pairs: Iterable[tuple[T, T]]) -> list[list[T]]:
    neighbours = defaultdict(list)
    for one, other in pairs:
        neighbours[one].append(other)
        neighbours[other].append(one)
    return components(items, neighbours)
