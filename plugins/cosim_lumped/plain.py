"""A network of heat capacities, joined by links whose coefficients are constant.

The relations are those of F. J. A. Soares, Modelagem de Sistemas Dinâmicos: Sistemas Térmicos,
2017, whose radiation resistance misprints two signs.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from cosim.base.errors import InputError, suggest, within
from cosim.model import DataArray, HeatBoundary, Ode, Parts, WorkArray
from cosim_lumped.parts import Node, ThermalLink
from cosim_physics.radiation import emissive_power, emissive_slope

_REDUCTION = 1e-7


class PlainNetwork(Ode):
    """Lumped heat capacities, joined by links whose coefficients are constant."""

    settles_at_once = True

    nodes = Parts(Node, "A heat capacity")
    boundaries = Parts(HeatBoundary, "A temperature from outside")
    links = Parts(ThermalLink, "A heat path")

    # Ends are numbered nodes first, then boundaries.
    first_ends = DataArray(np.int64)
    second_ends = DataArray(np.int64)
    # Of each path: the Jacobian's entry for one end's rate by one end's temperature, or -1
    first_by_first = DataArray(np.int64)
    first_by_second = DataArray(np.int64)
    second_by_first = DataArray(np.int64)
    second_by_second = DataArray(np.int64)
    conductances = DataArray()  # W/K
    radiating_areas = DataArray()  # m2
    temperatures = WorkArray()
    gains = WorkArray()

    def setup(self) -> None:
        ends = {part.name: index for index, part in enumerate([*self.nodes, *self.boundaries])}
        if not ends:
            raise InputError("needs at least one node or boundary.", place="nodes")
        for name in {node.name for node in self.nodes} & {end.name for end in self.boundaries}:
            raise InputError("a node has this name too. Rename one.", place=f"boundaries.{name}")
        for node in self.nodes:
            with within(f"nodes.{node.name}"):
                node.check()
        touching: dict[str, list[str]] = {boundary.name: [] for boundary in self.boundaries}
        paths = self.paths()
        for key, link in paths.items():
            with within(key):
                link.check()
                _check_ends(link.between, ends)
            inputs = [f".{end}.temperature" for end in link.between if end in touching]
            inputs += [f".{link.name}.{name}" for name in link.own_inputs()]
            sides = (f".{end}.temperature" for end in link.between)
            link.redeclare("heat_flow", depends_on=inputs, exergy=link.nature(*sides))
            if link.name in ends:  # its flow would share a name with that end's
                link.redeclare("heat_flow", label="link_heat_flow")
            for end in touching.keys() & set(link.between):
                touching[end] += inputs
        for boundary in self.boundaries:
            boundary.redeclare("heat_flow", depends_on=touching[boundary.name])
        pairs = np.array([[ends[end] for end in link.between] for link in paths.values()], int)
        pairs = pairs.reshape(-1, 2)
        self.first_ends, self.second_ends = pairs.T
        rows, columns = pairs[:, [0, 0, 1, 1]], pairs[:, [0, 1, 0, 1]]
        inner = np.maximum(rows, columns) < len(self.nodes)
        entries = np.full(rows.shape, -1)
        entries[inner] = self.linear_system.shape(len(self.nodes), rows[inner], columns[inner])
        self.first_by_first, self.first_by_second = entries.T[:2]
        self.second_by_first, self.second_by_second = entries.T[2:]
        self.conductances = self.radiating_areas = np.zeros(len(self.links))
        self.temperatures = self.gains = np.zeros(len(ends))

    def paths(self) -> dict[str, Any]:
        """Return whatever joins two ends, links first, by its key in the scenario."""
        return {f"links.{link.name}": link for link in self.links}

    def initialize(self, t: float) -> None:
        for index, node in enumerate(self.nodes):
            node.temperature = node.initial_temperature
            mass = node.mass + node.density * node.volume
            node.capacity = node.heat_capacity + node.specific_heat * mass
            self.linear_system.weights[index] = node.capacity
        for index, link in enumerate(self.links):
            self.conductances[index] = link.fixed_conductance()
            self.radiating_areas[index] = link.radiating_area(link.emissivity)

    def derivatives(self, t: float) -> None:
        temperatures, gains, node_count = self.temperatures, self.gains, len(self.nodes)
        for index, node in enumerate(self.nodes):
            temperatures[index], gains[index] = node.temperature, node.heat_flow
        for index, boundary in enumerate(self.boundaries):
            temperatures[node_count + index] = boundary.temperature
            gains[node_count + index] = 0.0
        self.follow_inputs()
        for index, link in enumerate(self.links):
            first, second = self.first_ends[index], self.second_ends[index]
            flow = self.conductances[index] * (temperatures[first] - temperatures[second])
            glow = emissive_power(temperatures[first]) - emissive_power(temperatures[second])
            link.heat_flow = flow = flow + self.radiating_areas[index] * glow
            gains[first] -= flow
            gains[second] += flow
        for index, node in enumerate(self.nodes):
            node.rate.temperature = gains[index] / node.capacity
        for index, boundary in enumerate(self.boundaries):
            boundary.heat_flow = gains[node_count + index]

    def follow_inputs(self) -> None:
        """Bring the links' coefficients up to date, and add other heat to `gains`."""

    def outputs(self, t: float) -> None:
        for node in self.nodes:
            node.stored = node.capacity * node.temperature

    def solve_correction(self, reduction: float) -> bool:
        """Iterate far: a strong link magnifies what is left into noise in its heat flow."""
        return self.linear_system.solve(self.defect, self.correction, _REDUCTION)

    def linearize(self, t: float) -> None:
        self.linearize_links()

    def linearize_links(self) -> None:
        self.linear_system.jacobian[:] = 0.0
        for link in range(len(self.links)):
            first, second = self.first_ends[link], self.second_ends[link]
            by_first, by_second = self.flow_slope(link, first), self.flow_slope(link, second)
            self.add_slope(self.first_by_first[link], first, -by_first)
            self.add_slope(self.first_by_second[link], first, by_second)
            self.add_slope(self.second_by_first[link], second, by_first)
            self.add_slope(self.second_by_second[link], second, -by_second)

    def flow_slope(self, link: int, end: int) -> float:
        """Return how fast the heat that leaves an end grows with its temperature, in W/K."""
        radiant = self.radiating_areas[link] * emissive_slope(self.temperatures[end])
        return float(self.conductances[link] + radiant)

    def add_slope(self, entry: int, node: int, slope: float) -> None:
        if entry >= 0:
            self.linear_system.jacobian[entry] += slope / self.nodes[node].capacity


def _check_ends(between: tuple[str, ...], ends: dict[str, int]) -> None:
    for end in between:
        if end not in ends:
            cause = f"{end!r} is no node or boundary. {suggest(end, ends)}"
            raise InputError(cause, place="between")
    if between[0] == between[1]:
        raise InputError("must name two different ends.", place="between")
