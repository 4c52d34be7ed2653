"""The type `thermal-network`: a plain network, with sun, flows of liquid and links that vary."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cosim.model import (
    ENERGY,
    Bound,
    Heat,
    Input,
    Model,
    Output,
    Parameter,
    Part,
    Parts,
    Structure,
    WorkArray,
)
from cosim.model.multigrid import MultigridSystem
from cosim.model.streams import NO_FLOW
from cosim_lumped.flows import Flow
from cosim_lumped.links import VaryingLink
from cosim_lumped.parts import Node, ThermalLink
from cosim_lumped.plain import PlainNetwork
from cosim_physics.radiation import SUNLIGHT

_MAX_FACTORED_NODES = 1000
_MESHED = 1.1  # links for each node; a chain or a tree has 1


class AbsorbedSunlight(Structure):
    area = Parameter("m2", "That the irradiance falls on", above=0.0)
    absorptivity = Parameter("1", "The share that is absorbed", at_least=0.0, at_most=1.0)
    irradiance = Input("W/m2", "On that area", default=None)
    factor = Input("1", "Multiplies the heat", default=1.0, at_least=0.0)
    heat_flow = Output(
        "W",
        "Absorbed",
        gains=ENERGY,
        exergy=Heat(SUNLIGHT, to="temperature"),
        depends_on=["irradiance", "factor"],
    )


class SunlitNode(Node):
    sun = Part(AbsorbedSunlight)


class ThermalNetwork(PlainNetwork):
    """Lumped heat capacities, joined by conduction, convection, radiation and flows of liquid.

    A node and another model's boundary connect in one line: `"a.wall" = "b.core"`.
    """

    nodes: Any = Parts(SunlitNode, "A heat capacity")
    links: Any = Parts(VaryingLink, "A heat path")
    flows = Parts(Flow, "Liquid that carries heat")
    missing_mass_flow = Output(
        "kg/s",
        "The most by which a node's outflows exceed its inflows",
        valid=[Bound(NO_FLOW, True, "a node gives more liquid than it gets; add the flow into it")],
    )

    conductances: Any = WorkArray()
    radiating_areas: Any = WorkArray()
    outflows = WorkArray()

    @classmethod
    def variant(cls, keys: Mapping[str, Any], folder: Path) -> type[Model]:
        """Serve constant links by the plain class, which compiles sooner and steps faster.

        A large mesh of links is solved by multigrid. Its factors would not be sparse.
        """
        is_plain = _fits(keys.get("nodes"), Node) and _fits(keys.get("links"), ThermalLink)
        is_plain &= not keys.keys() - PlainNetwork.fields().keys()
        if cls is not ThermalNetwork:
            return cls
        nodes, links = (
            len(t) if isinstance(t := keys.get(k), Mapping) else 0 for k in ("nodes", "links")
        )
        if nodes > _MAX_FACTORED_NODES and links > _MESHED * nodes:
            return PlainMesh if is_plain else ThermalMesh
        return PlainNetwork if is_plain else cls

    def paths(self) -> dict[str, Any]:
        return super().paths() | {f"flows.{flow.name}": flow for flow in self.flows}

    def setup(self) -> None:
        super().setup()
        for node in self.nodes:
            node.sun.present = "sun" in node.given
        boundaries = {boundary.name: boundary for boundary in self.boundaries}
        for link in self.links:
            link.share_dependencies()
            if link.evaporation.present and (end := boundaries.get(link.between[0])):
                humidity = f".{link.name}.evaporation.relative_humidity"
                inputs = [*end.declaration("heat_flow").depends_on, humidity]
                end.redeclare("heat_flow", depends_on=inputs)
            for layer in link.series:
                key = f"links.{link.name}.series.{layer.name}"
                self.warnings += [f"{key}: {doubt}" for doubt in layer.doubts()]
        inputs = [f"{flow.name}.mass_flow" for flow in self.flows]
        self.redeclare("missing_mass_flow", hidden=not inputs, depends_on=inputs)
        self.outflows = np.zeros(len(self.temperatures))

    def follow_inputs(self) -> None:
        temperatures, gains, outflows = self.temperatures, self.gains, self.outflows
        for index, node in enumerate(self.nodes):
            sun = node.sun
            sun.heat_flow = sun.factor * sun.absorptivity * sun.area * sun.irradiance
            gains[index] += sun.heat_flow
        for index, link in enumerate(self.links):
            first = self.first_ends[index]
            one, other = temperatures[first], temperatures[self.second_ends[index]]
            self.conductances[index] = link.present_conductance(one, other)
            self.radiating_areas[index] = link.present_radiating_area()
            if link.evaporation.is_wet:
                link.evaporate(one, other)
                gains[first] -= link.evaporation.heat_flow
        outflows[:] = 0.0
        for index, flow in enumerate(self.flows):
            path = len(self.links) + index
            first, second = self.first_ends[path], self.second_ends[path]
            difference = temperatures[first] - temperatures[second]
            flow.heat_flow = flow.mass_flow * flow.specific_heat * difference
            gains[second] += flow.heat_flow
            outflows[first] += flow.mass_flow
            outflows[second] -= flow.mass_flow * (1.0 + 1e-9)  # so that rounding shows as nothing
        self.missing_mass_flow = 0.0
        for index in range(len(self.nodes)):
            self.missing_mass_flow = max(self.missing_mass_flow, outflows[index])

    def linearize(self, t: float) -> None:
        for index, link in enumerate(self.links):
            self.conductances[index] += link.extra_slope
        self.linearize_links()
        for index, link in enumerate(self.links):
            if link.evaporation.is_wet:
                entry = self.first_by_first[index]
                self.add_slope(entry, self.first_ends[index], -link.evaporation.slope)
        for index, flow in enumerate(self.flows):
            path, rate = len(self.links) + index, flow.mass_flow * flow.specific_heat
            self.add_slope(self.second_by_first[path], self.second_ends[path], rate)
            self.add_slope(self.second_by_second[path], self.second_ends[path], -rate)


class PlainMesh(PlainNetwork):
    linear_system = Part(MultigridSystem, from_scenario=False)


class ThermalMesh(ThermalNetwork):
    linear_system = Part(MultigridSystem, from_scenario=False)


def _fits(tables: Any, kind: type[Structure]) -> bool:
    """Say whether every table has only keys of this kind."""
    return not isinstance(tables, Mapping) or all(
        isinstance(table, Mapping) and table.keys() <= kind.fields().keys()
        for table in tables.values()
    )
