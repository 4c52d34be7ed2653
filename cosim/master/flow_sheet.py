"""What the summary says of the streams, and of the heat and power that pass between models."""

from __future__ import annotations

from typing import Any

from cosim.kernel.variables import ENERGY, STREAMS
from cosim.model.exergy import Matter
from cosim.model.ports import Port
from cosim.model.streams import NO_FLOW, Stream
from cosim.system.connections.passages import Passage, fluid_of, trace_streams
from cosim.system.system import System


def flow_sheet(system: System) -> dict[str, Any]:
    passages, feeding = trace_streams(system.members, system.links)
    holding = {end: passage for passage in passages for end in passage.ends}
    fed = {outlet: inlet for inlet, outlet in feeding.items()}
    booked = [
        port
        for member in system.members.values()
        for port in member.ports.dynamic
        if port.is_flow and port.size and (port.flow() or ("",))[0] == ENERGY
    ]
    # What is drawn through an open inlet, or corrects the zero of enthalpy, counts with a stream.
    terms = {passage: [end.name for end in passage.ends] for passage in passages}
    firsts = {passage.ends[0].model: passage for passage in reversed(passages)}
    drawn = {}
    for port in (port for port in booked if port not in holding and port.model in firsts):
        matter = port.declaration.exergy
        if port.ledger_entry == STREAMS or isinstance(matter, Matter):
            terms[firsts[port.model]].append(port.name)
        if isinstance(matter, Matter):
            name = f"{port.part_name}.{matter.like}"
            drawn[name] = getattr(port.owner, matter.mass_flow), float(port.values[0])
    return {
        "streams": [
            _row(end, fed.get(end), holding, drawn.get(end.part_name, (0.0, 0.0)))
            for end in holding
            if end not in feeding
        ],
        "passages": [
            {"name": p.name, "model": p.ends[0].model.name, "circuit": p.circuit, "terms": own}
            for p, own in terms.items()
        ],
        "transfers": _transfers(system),
        "terms": {
            port.name: port.declaration.description
            for port in booked
            if port.ledger_entry == port.local_name
        },
    }


def _row(
    end: Port, inlet: Port | None, holding: dict[Port, Passage], drawn: tuple[float, float]
) -> dict[str, Any]:
    """Describe an outlet with the inlet that it feeds, or an open inlet. All is in SI units."""
    stream = end.owner
    assert isinstance(stream, Stream)
    source, target = (None, end) if end.is_input else (end, inlet)
    flow, energy = stream.mass_flow + drawn[0], stream.enthalpy_flow + drawn[1]
    row = {
        "from": source and source.part_name,
        "to": target and target.part_name,
        "passages": [one and holding[one].name for one in (source, target)],
        "circuit": holding[end].circuit,
        "fluid": fluid_of(end).name.partition(" (")[0],  # without the values that tell two apart
        "mass_flow": flow,
        "temperature": stream.temperature,
        "pressure": stream.pressure,
        "enthalpy": energy / flow if flow > NO_FLOW else None,
    }
    if stream.boils:
        row["dryness"] = stream.phase_at(flow, energy, stream.temperature, stream.pressure)[0]
    if stream.is_moist:
        row["moisture"] = stream.water_share() / max(1.0 - stream.water_share(), NO_FLOW)
    return row


def _transfers(system: System) -> list[list[Any]]:
    """Return each link of heat or power, with the share of its source's amount that it moves."""
    transfers = []
    for link in system.links:
        source, target = link.source.port, link.target.port
        is_whole = len(link.source.elements) == source.size
        if link.is_transfer and is_whole and (source.flow() or ("",))[0] == ENERGY:
            entries = source.ledger_entry, target.ledger_entry
            if STREAMS not in entries:
                share = min(abs(link.transformation.factor), 1.0)
                transfers.append(
                    [source.model.name, entries[0], target.model.name, entries[1], share]
                )
    return transfers
