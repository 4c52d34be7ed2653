"""A hydraulic network's keys and variables, and the set-up that numbers its nodes and cells."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cosim.base.errors import InputError, listed, suggest, within
from cosim.kernel.structure import checked_name
from cosim.model import (
    ENERGY,
    MASS,
    Data,
    DataArray,
    Ode,
    Output,
    OutputArray,
    Parameter,
    Part,
    Parts,
    Setting,
    StateArray,
    WorkArray,
)
from cosim.numerics.ordering import minimum_degree_ranks
from cosim_cooling.conduit import fractions_of, read_fractions
from cosim_cooling.contents import Contents, Face, faces_along
from cosim_cooling.hydraulics.links import Branch, CheckValve, Leak, Load, Pipe, Pump, Valve
from cosim_cooling.hydraulics.nodes import FIXED, GRAVITY, JUNCTION, TANK, VESSEL, Node
from cosim_cooling.hydraulics.pump_curve import segments_of
from cosim_cooling.hydraulics.solver import SEGMENT, FlowSolver
from cosim_physics import fluids

_GROUPS = ("pipes", "pumps", "valves", "check_valves", "loads", "branches")
_MAX_DENSE_STATES = 120


class NetworkLayout(Ode):
    fluid = Setting(fluids.network_liquid, "In the network", default=fluids.FRESH_WATER)
    initial_temperature = Parameter("K", "Of its contents", default=293.15, above=0.0)
    initial_fractions = Setting(read_fractions, "Mass fractions at the start, else 0", default=None)
    nodes = Parts(Node, "Any other node exists by being named")
    pipes = Parts(Pipe, "With friction, and liquid that takes time to pass")
    pumps = Parts(Pump, "With a curve and a speed")
    valves = Parts(Valve, "With a Kv and an opening")
    check_valves = Parts(CheckValve, "With a Kv in one direction")
    loads = Parts(Load, "With a rated drop and a heat")
    branches = Parts(Branch, "With a rated drop; its flow passes through another model")
    leaks = Parts(Leak, "A hole at a node")

    inflow = Output("kg/s", "At fixed pressures and negative demands", gains=MASS)
    outflow = Output("kg/s", "At fixed pressures, demands, leaks and rims", loses=MASS)
    enthalpy_inflow = Output(
        "W", "With the inflow, zero at 0 degC", gains=ENERGY, booked_as="streams"
    )
    enthalpy_outflow = Output(
        "W", "With the outflow, zero at 0 degC", loses=ENERGY, booked_as="streams"
    )
    species_inflow = OutputArray("kg/s", hidden=True)
    species_outflow = OutputArray("kg/s", hidden=True)
    mass = Output("kg", "Of all its liquid", depends_on=())
    stored_mass = Output("kg", stores=MASS, hidden=True)
    stored = Output("J", stores=ENERGY, hidden=True)
    stored_species = OutputArray("kg", hidden=True)

    arrears = StateArray("delta_K", "Heat that each branch has yet to deliver", hidden=True)
    positions = StateArray("1", "Of the valves that have a stroke time", hidden=True)
    fills = StateArray("1", "The mass in each vessel and tank, over its capacity", hidden=True)
    contents = Part(Contents, from_scenario=False)
    hydraulics = Part(FlowSolver, from_scenario=False)

    start_fractions = DataArray()
    node_at = DataArray(np.int64)  # each solver's number as a place among `nodes`
    part_of_cell = DataArray(np.int64)
    capacities = DataArray()  # kg, of each vessel and tank
    start_densities = DataArray()  # of each cell
    expansions = WorkArray()  # m3, of each part's liquid since the start
    has_hidden_slopes = Data(bool)  # states act on the flows, which the Jacobian leaves out
    swells = Data(bool)

    def links(self) -> Iterator[tuple[str, Any]]:
        for group in _GROUPS:
            yield from ((f"{group}.{link.name}", link) for link in getattr(self, group))

    def setup(self) -> None:
        fluids.require(self.fluid, "density", "viscosity")
        self.contents.liquid.tabulate(self.fluid)
        with within("initial_fractions"):
            self.start_fractions = fractions_of(self.initial_fractions, self.fluid)
        named = self._name_nodes()
        for node in self.nodes:
            with within(f"nodes.{node.name}"):
                node.set_up(self.fluid, self.initial_fractions)
                if "temperature" not in node.given:
                    node.temperature = node.initial_temperature or self.initial_temperature
        for number, (key, link) in enumerate(self.links()):
            with within(key):
                link.number = number
                link.set_up(self.fluid)
        for pipe in self.pipes:
            rise = abs(named[pipe.between[0]].elevation - named[pipe.between[1]].elevation)
            if rise > 1.01 * pipe.length:
                cause = f"is less than the {rise:g} m between the elevations of its ends."
                raise InputError(cause, place=f"pipes.{pipe.name}.length")
        places = {name: place for place, name in enumerate(named)}
        ends = [tuple(places[name] for name in link.between) for _, link in self.links()]
        parts = self._find_parts(ends)
        ranks = minimum_degree_ranks(len(places), ends)  # type: ignore[arg-type]
        self._lay_out_flows(ends, ranks, places)
        references = {parts[place]: number for number, place in enumerate(self.node_at)}
        owners = [*self.node_at, *(leak.node for leak in self.leaks)]
        self.hydraulics.references = np.array([references[parts[place]] for place in owners])
        self._lay_out_cells(ends, ranks, parts)
        self._declare_dependencies()

    def _name_nodes(self) -> dict[str, Node]:
        named, keys = {node.name: node for node in self.nodes}, dict[str, str]()
        for key, link in self.links():
            with within(f"{key}.between"):
                if link.between[0] == link.between[1]:
                    raise InputError("must name two different nodes.")
                for name in (name for name in link.between if name not in named):
                    named[name] = Node().named(checked_name(name))
                    self.nodes.append(named[name])
        if not any(self.links()) and not self.leaks:
            raise InputError("needs at least one link, such as pipes.NAME.")
        for leak in self.leaks:
            with within(f"leaks.{leak.name}"):
                if leak.at not in named:
                    raise InputError(f"is no node. {suggest(leak.at, named)}", place="at")
                if len(leak.given & {"area", "diameter"}) != 1:
                    raise InputError("needs either `area` or `diameter`.")
        every = [*((f"nodes.{name}", node) for name, node in named.items()), *self.links()]
        for key, part in (*every, *((f"leaks.{leak.name}", leak) for leak in self.leaks)):
            if keys.setdefault(part.name, key) != key:
                raise InputError(f"has the name of {keys[part.name]}. Rename one.", place=key)
        self._warn_of_dead_ends(named)
        return named

    def _warn_of_dead_ends(self, named: dict[str, Node]) -> None:
        """A misspelt name makes a new node, at which nothing flows."""
        uses = dict.fromkeys(named, 0)
        for names in (
            *(link.between for _, link in self.links()),
            *([one.at] for one in self.leaks),
        ):
            for name in names:
                uses[name] += 1
        if lone := [
            name for name, count in uses.items() if count == 1 and name not in self._listed
        ]:
            self.warnings.append(
                f"only one link names {listed(lone)}, so nothing flows there. Check the spelling, "
                f"or write nodes.{lone[0]} = {{}} for a dead end."
            )

    def configure(self, given: Any, folder: Any) -> None:
        super().configure(given, folder)
        self._listed = {node.name for node in self.nodes}

    def _find_parts(self, ends: list[Any]) -> Any:
        size = len(self.nodes)
        graph = coo_array((np.ones(len(ends)), np.reshape(ends, (-1, 2)).T), (size, size))
        count, parts = connected_components(graph, directed=False)
        held = {parts[place] for place, node in enumerate(self.nodes) if node.kind != JUNCTION}
        for part in (part for part in range(count) if part not in held):
            names = [node.name for node, own in zip(self.nodes, parts, strict=True) if own == part]
            raise InputError(
                f"the closed part with {listed(names)} has nothing to set its pressure. Give one "
                "of these nodes a `pressure`, a `vessel` or a `tank`.",
                place="nodes",
            )
        is_open = {parts[n] for n, node in enumerate(self.nodes) if node.kind in (FIXED, TANK)}
        vessels = [(node, parts[n]) for n, node in enumerate(self.nodes) if node.kind == VESSEL]
        totals: Any = (
            np.bincount([p for _, p in vessels], [n.vessel.volume for n, _ in vessels], count)
            if vessels
            else []
        )
        for node, part in vessels:
            node.vessel.share = 0.0 if part in is_open else node.vessel.volume / totals[part]
        self.swells = self.contents.liquid.varies and any(n.vessel.share for n, _ in vessels)
        self.expansions = np.zeros(count)
        return parts

    def _lay_out_flows(self, ends: list[Any], ranks: Any, places: dict[str, int]) -> None:
        nodes, links, hydraulics = self.nodes, [link for _, link in self.links()], self.hydraulics
        self.node_at = order = np.lexsort((ranks, [node.kind != JUNCTION for node in nodes]))
        for number, place in enumerate(order):
            nodes[place].number = number
        pairs = [(nodes[first].number, nodes[second].number) for first, second in ends]
        for index, leak in enumerate(self.leaks):
            leak.number, leak.node = len(links) + index, places[leak.at]
            pairs.append((nodes[leak.node].number, len(nodes) + index))
        free = sum(node.kind == JUNCTION for node in nodes)
        hydraulics.lay_out(free, len(nodes) + len(self.leaks), pairs)
        hydraulics.kinds[: len(links)] = [link.kind for link in links]
        hydraulics.is_checked = np.array(
            [link.check_valve for link in links] + [True] * len(self.leaks)
        )
        segments: list[Any] = []
        for pump in self.pumps:
            pump.first_segment = SEGMENT * len(segments)
            segments += segments_of(pump.curve)
        hydraulics.segments = np.array(segments)
        driven = [valve for valve in self.valves if valve.stroke_time > 0.0]
        for number, valve in enumerate(driven):
            valve.drive = number
        self.positions = np.zeros(len(driven))

    def _lay_out_cells(self, ends: list[Any], ranks: Any, parts: Any) -> None:
        """The nodes' cells come last, so that the Jacobian's factors stay sparse."""
        links, nodes = [link for _, link in self.links()], self.nodes
        walls: list[Any] = []
        owners: list[Any] = []
        for link, (first, _) in zip(links, ends, strict=True):
            link.first_cell = len(owners)
            owners += [parts[first]] * link.cell_count
        for pipe in (pipe for pipe in self.pipes if pipe.wall):
            pipe.metal.take(pipe.wall, self.fluid, len(walls), pipe.cell_count)
            walls += range(pipe.first_cell, pipe.first_cell + pipe.cell_count)
        stores = [(place, node) for place, node in enumerate(nodes) if node.kind in (VESSEL, TANK)]
        for number, (place, node) in enumerate(stores):
            node.store, node.store_cell = number, len(owners)
            owners += [parts[place]] * (node.kind == VESSEL)
        for node, rank, part in zip(nodes, ranks, parts, strict=True):
            node.cell, node.part = len(owners) + rank, part
        owners += parts[np.argsort(ranks)].tolist()
        faces: list[Face] = []
        for link, (first, second) in zip(links, ends, strict=True):
            own = range(link.first_cell, link.first_cell + link.cell_count)
            cells = [nodes[first].cell, *own, nodes[second].cell]
            faces += faces_along(link.number, cells, [False, *[True] * len(own), False])
        for _, node in stores:
            if node.kind == TANK:
                node.store_cell = node.cell
            else:
                faces += faces_along(
                    len(links) + node.store, [node.cell, node.store_cell], [False] * 2
                )
        species = self.fluid.species
        self.contents.lay_out(len(owners), len(species), len(links) + len(stores), faces, walls)
        self.part_of_cell, self.start_densities = np.array(owners), np.zeros(len(owners))
        self.fills = self.capacities = np.zeros(len(stores))
        self.species_inflow = self.species_outflow = self.stored_species = np.zeros(len(species))
        self.redeclare("species_inflow", gains=species)
        self.redeclare("species_outflow", loses=species)
        self.redeclare("stored_species", stores=species)
        self.arrears = np.zeros(len(self.branches))
        first = len(self.arrears) + len(self.positions) + len(stores)
        size = self.contents.shape(self.linear_system, first)
        is_buoyant = self.contents.liquid.varies and any("elevation" in n.given for n in nodes)
        sets_flows = len(stores) + sum(node.kind == FIXED for node in nodes) + len(self.leaks) > 1
        self.has_hidden_slopes = is_buoyant or (bool(stores) and sets_flows)
        is_dense = is_buoyant and (size <= _MAX_DENSE_STATES or not self.pumps)
        self.far_reaching_states = range(len(self.arrears), size if is_dense else first)
        is_partial = self.contents.liquid.varies or bool(self.branches)
        self.capabilities = replace(self.capabilities, has_partial_pattern=is_partial)
        self.size_for_steps(size)

    def size_for_steps(self, size: int) -> None:
        """Make room for any further work on this many states."""

    def _declare_dependencies(self) -> None:
        """Flows and pressures follow from these inputs at once, and from no stream.

        They are exact for the states, so error control need not follow their least ripples.
        """
        flows = [self.fluid.density * pipe.section() for pipe in self.pipes]  # at 1 m/s
        flows += [pump.most_flow / pump.per_mass_flow(self.fluid.density) for pump in self.pumps]
        nominals = {"kg/s": 100.0 * max(flows, default=0.1), "Pa": 1e6, "1": 100.0, "W": 1e3}
        inputs = [
            f".{link.name}.{name}" for _, link in self.links() for name in link.hydraulic_inputs()
        ]
        inputs += [f".{leak.name}.opening" for leak in self.leaks]
        inputs += [f".{node.name}.demand" for node in self.nodes]
        inputs += [f".{node.name}.fixed_pressure" for node in self.nodes if node.kind == FIXED]
        for part in (*self.nodes, *(link for _, link in self.links()), *self.leaks):
            for name in part.fields_of(Output):
                if part.declaration(name).depends_on is None and name != "unrated_drop":
                    nominal = nominals.get(part.declaration(name).unit, 1.0)
                    part.redeclare(name, depends_on=inputs, nominal=nominal)
        for name in ("inflow", "outflow"):
            self.redeclare(name, nominal=nominals["kg/s"])
        for branch in self.branches:
            branch.inlet.carry(self.fluid, draws=True)
            branch.outlet.carry(self.fluid)
            for member in ("mass_flow", "enthalpy_flow", "pressure", "species"):
                branch.outlet.redeclare(member, depends_on=inputs)
            branch.outlet.redeclare("temperature", valid=())

    def drawing(self) -> dict[str, Any]:
        density, curves = self.fluid.density, {}
        for pump in self.pumps:
            ends = [0.0, *(piece[0] for piece in segments_of(pump.curve)[1:-1])]
            points = [
                (q, a - b * q - c * q * q)
                for start, (end, a, b, c) in zip(ends, segments_of(pump.curve)[1:-1], strict=False)
                for q in np.linspace(start, end, 12).tolist()
            ]
            to_mass, to_pressure = (
                1.0 if pump.is_by_mass else density,
                density * GRAVITY if pump.is_head else 1.0,
            )
            curves[pump.name] = {
                "flows": [float(q * to_mass) for q, _ in points],
                "rises": [float(rise * to_pressure) for _, rise in points],
            }
        kinds = {JUNCTION: "node", FIXED: "fixed pressure", VESSEL: "vessel", TANK: "tank"}
        links = [
            [link.name, type(link).__name__.lower(), *link.between] for _, link in self.links()
        ]
        values = {f"{part.name}.mass_flow": part.mass_flow for _, part in self.links()}
        values |= {f"{leak.name}.mass_flow": leak.mass_flow for leak in self.leaks}
        for node in self.nodes:
            values[f"{node.name}.pressure"] = node.present_pressure
            values[f"{node.name}.temperature"] = node.present_temperature
        for pump in self.pumps:
            values |= {
                f"{pump.name}.{key}": getattr(pump, key) for key in ("speed", "pressure_rise")
            }
        return {
            "values": values,
            "nodes": [[node.name, kinds[node.kind]] for node in self.nodes],
            "links": links + [[leak.name, "leak", leak.at, None] for leak in self.leaks],
            "pumps": curves,
        }
