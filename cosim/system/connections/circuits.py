"""Follows the streams from each pump, to find the pressure drops in its circuit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from cosim.kernel.variables import ENERGY
from cosim.model.circuit import Circuit
from cosim.model.outlet import Outlet
from cosim.model.ports import Port
from cosim.model.streams import Stream
from cosim.system.graph import components
from cosim.system.models import Member, parts_of


def mark_closed_circuits(members: Mapping[str, Member], loops: Iterable[list[Port]]) -> None:
    """Tell each circuit whether its enthalpy flow lies in one of these algebraic loops."""
    looped = {port.owner for loop in loops for port in loop if port.declaration.loses == ENERGY}
    for circuit in parts_of(members, Circuit):
        circuit.holds_no_heat = not looped.isdisjoint(circuit.starts)


def circulating_temperatures(loops: Iterable[list[Port]]) -> set[Port]:
    """Return the streams' temperatures that come back to themselves in these algebraic loops."""
    return {
        port
        for loop in loops
        for port in loop
        if isinstance(port.owner, Stream) and port.is_temperature_in_kelvin and port.connector
    }


def circuit_wires(
    joined: Iterable[tuple[Port, Port]], members: Mapping[str, Member]
) -> Iterator[tuple[Port, Port, int]]:
    """Lay out every circuit. Yield each output that it reads, with its input and the element.

    `joined` holds the source and the target of each link.
    """
    circuits, outlets = parts_of(members, Circuit), parts_of(members, Outlet)
    if not any(outlet.drop_output for outlet in outlets):
        return
    streams: dict[Any, dict[str, Port]] = parts_of(members, Stream)
    pressures = {stream: own["pressure"] for stream, own in streams.items()}
    onward = _onward(joined, dict.fromkeys(pressures.values()), members)
    for circuit, inputs in circuits.items():
        stations, followers = _stations([pressures[start] for start in circuit.starts], onward)
        circuit.lay_out([bool(_drop_output(station)) for station in stations], followers)
        drops = []
        for index, station in enumerate(stations):
            yield streams[station.owner]["mass_flow"], inputs["flows"], index
            if name := _drop_output(station):
                drops.append(members[station.model.name].ports.visible[name])
        for index, drop in enumerate(drops):
            yield drop, inputs["drops"], index


def _drop_output(pressure: Port) -> str | None:
    return pressure.owner.drop_output if isinstance(pressure.owner, Outlet) else None


def _onward(
    joined: Iterable[tuple[Port, Port]],
    pressures: Mapping[Port, None],
    members: Mapping[str, Member],
) -> dict[Port, list[Port]]:
    """Map each outlet's pressure to those of the next outlets that follow from it."""
    feeding = {target: source for source, target in joined if target in pressures}
    onward = defaultdict(list)
    for pressure in (port for port in pressures if port.is_output):
        for cause in members[pressure.model.name].ports.direct_inputs(pressure) or ():
            if cause in feeding:
                onward[feeding[cause]].append(pressure)
    return onward


def _stations(
    starts: Sequence[Port], onward: Mapping[Port, list[Port]]
) -> tuple[list[Port], list[list[int]]]:
    """Return the drops and the branches that lead to one, and what follows each and the start."""
    reached, pending = dict.fromkeys(starts), list(starts)
    while pending:
        new = [port for port in onward[pending.pop()] if port not in reached]
        reached |= dict.fromkeys(new)
        pending += new
    forks = [starts, *(onward[port] for port in reached)]
    branches = {port for fork in forks if len(fork) > 1 for port in fork}
    stations: list[Port] = []
    followers: list[list[int]] = []
    nearest: dict[Port, list[int]] = {}

    def first_stations(ports: Sequence[Port]) -> list[int]:
        return sorted({station for port in ports for station in nearest.get(port, ())})

    for part in components(list(reached), onward):  # the farthest downstream first
        for port in part:
            nearest[port] = first_stations(onward[port])
            if _drop_output(port) or (nearest[port] and port in branches):
                followers.append(nearest[port])
                nearest[port] = [len(stations)]
                stations.append(port)
    return stations, [*followers, first_stations(starts)]
