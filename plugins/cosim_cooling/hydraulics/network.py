"""A hydraulic network's equations."""

from __future__ import annotations

import math

from cosim.model import Memory, Part, Work
from cosim.numerics.vectors import copy, dot, fill
from cosim_cooling.hydraulics.krylov import Refinement
from cosim_cooling.hydraulics.layout import NetworkLayout
from cosim_cooling.hydraulics.links import Branch, Pipe
from cosim_cooling.hydraulics.nodes import FIXED, GRAVITY, JUNCTION, TANK, VESSEL, Node
from cosim_cooling.properties import DENSITY, VAPOUR_PRESSURE, VISCOSITY

_NODE_RESIDENCE = 0.02  # s of the usual flow of a link. A node takes the most of any of its links.
_NODE_LENGTH = 1e-3  # of a pipe
_USUAL_SPEED, _USUAL_DROP = 1.0, 1e5  # m/s in a pipe, and Pa across a hole
_DRIVE_BAND = 0.005  # of the stroke, within which a drive slows down
_SPILL_TIME = 0.1  # s
_ARREARS_TIME = 30.0  # s of a branch's rated flow
_PATIENCE = 4  # corrections, after which a defect is taken for the rounding of a very stiff state


class HydraulicNetwork(NetworkLayout):
    """Pumps, pipes, valves and loads between nodes. It finds the flows from the pressures.

    Flows may stop or reverse, and carry heat and species. The liquid has no inertia, so the flows
    follow at once. A pipe's drop is Darcy and Weisbach's, a valve's is 1 bar (Q/Kv)^2 rho/1000, and
    a pump's curve scales with its speed by the affinity laws. A shut valve leaks a millionth.
    """

    refinement = Part(Refinement, from_scenario=False)
    has_begun = Memory(bool)
    time = Work(float)  # of the last evaluation

    def size_for_steps(self, size: int) -> None:
        self.refinement.allocate(size if self.has_hidden_slopes else 0)

    def initialize(self, t: float) -> None:
        contents, liquid, usual = self.contents, self.contents.liquid, self.hydraulics.usual_flows
        density = liquid.at(liquid.warmth(self.initial_temperature), DENSITY)
        for pump in self.pumps:
            usual[pump.number] = 0.5 * pump.most_flow / pump.per_mass_flow(density)
        for valve in self.valves:
            usual[valve.number] = valve.kvs * density
        for check in self.check_valves:
            usual[check.number] = check.kvs * density
        for branch in self.branches:
            usual[branch.number] = branch.usual_flow()
        for load in self.loads:
            usual[load.number] = load.usual_flow()
            self.fill_cell(load.first_cell, load.mass(density) / density, 0.0)
        for leak in self.leaks:
            usual[leak.number] = leak.capacity() * math.sqrt(2.0 * density * _USUAL_DROP)
        for node in self.nodes:
            node.least_volume = 0.0
        for link in range(len(self.pipes), len(usual) - len(self.leaks)):
            self.bound_ends(link, _NODE_RESIDENCE * usual[link] / density)
        for pipe in self.pipes:
            volume, start = pipe.section() * pipe.length, pipe.initial_temperature
            usual[pipe.number] = density * pipe.section() * _USUAL_SPEED
            self.bound_ends(pipe.number, _NODE_LENGTH * volume)
            for cell in range(pipe.first_cell, pipe.first_cell + pipe.cell_count):
                self.fill_cell(cell, volume / pipe.cell_count, start)
            pipe.metal.start(
                contents, pipe.perimeter(), pipe.length, start or self.initial_temperature
            )
        for node in self.nodes:
            self.fill_node(node)
        self.hydraulics.restart()
        self.has_begun = False

    def bound_ends(self, link: int, volume: float) -> None:
        for number in (self.hydraulics.firsts[link], self.hydraulics.seconds[link]):
            node = self.nodes[self.node_at[number]]
            node.least_volume = max(node.least_volume, volume)

    def fill_cell(self, cell: int, volume: float, temperature: float) -> None:
        liquid, start = self.contents.liquid, temperature or self.initial_temperature
        self.start_densities[cell] = density = liquid.at(liquid.warmth(start), DENSITY)
        self.contents.start(cell, density * volume, start, self.start_fractions)

    def fill_node(self, node: Node) -> None:
        volume = node.volume or node.least_volume or 1e-6
        self.fill_cell(node.cell, volume, node.initial_temperature)
        if node.kind in (VESSEL, TANK):
            whole, fill = node.vessel.volume, node.vessel.initial_fill
            if node.kind == TANK:
                whole, fill = (
                    node.tank.area * node.tank.height,
                    node.tank.initial_level / node.tank.height,
                )
            self.fill_cell(node.store_cell, whole * fill, node.initial_temperature)
            self.capacities[node.store] = whole * self.start_densities[node.store_cell]
            self.fills[node.store] = fill

    def begin(self, t: float) -> None:
        for valve in self.valves:
            if valve.drive >= 0:
                self.positions[valve.drive] = valve.opening
        self.has_begun = True

    def derivatives(self, t: float) -> None:
        contents, self.time = self.contents, t
        contents.begin_balance()
        self.set_nodes()
        self.set_laws()
        self.hydraulics.solve()
        copy(self.hydraulics.flows[: len(contents.flows) - len(self.fills)], contents.flows)
        self.inflow = self.outflow = self.enthalpy_inflow = self.enthalpy_outflow = 0.0
        fill(self.species_inflow, 0.0)
        fill(self.species_outflow, 0.0)
        for node in self.nodes:
            self.balance_node(node)
        self.balance_links()
        contents.end_balance(not self.conditions.is_linearizing)
        self.mass, self.stored_mass = (
            dot(contents.masses, contents.fullness),
            dot(self.capacities, self.fills),
        )
        self.stored = contents.stored_heat()
        for index, branch in enumerate(self.branches):
            capacity = contents.liquid.specific_heat * _ARREARS_TIME * branch.usual_flow()
            self.stored += capacity * self.arrears[index]
        for index in range(len(self.stored_species)):
            self.stored_species[index] = contents.stored_species(index)

    def density_of(self, cell: int) -> float:
        if not self.contents.liquid.varies:
            return float(self.start_densities[0])
        return self.contents.liquid.at(self.contents.values[cell], DENSITY)

    def set_nodes(self) -> None:
        contents, hydraulics = self.contents, self.hydraulics
        fill(self.expansions, 0.0)
        for node in self.nodes:
            if node.kind in (VESSEL, TANK):
                contents.set_mass(
                    node.store_cell, self.capacities[node.store] * max(self.fills[node.store], 1e-9)
                )
        for cell in range(len(contents.masses) if self.swells else 0):
            growth = 1.0 / self.density_of(cell) - 1.0 / self.start_densities[cell]
            self.expansions[self.part_of_cell[cell]] += (
                contents.masses[cell] * contents.fullness[cell] * growth
            )
        for node in self.nodes:
            hydraulics.set_demand(node.number, node.demand)
            if node.kind == FIXED:
                hydraulics.set_pressure(node.number, node.pressure)
            elif node.kind == VESSEL:
                vessel = node.vessel
                vessel.fill = (
                    self.fills[node.store]
                    + vessel.share * self.expansions[node.part] / vessel.volume
                )
                hydraulics.set_pressure(node.number, vessel.present_pressure())
            elif node.kind == TANK:
                tank, density = node.tank, self.density_of(node.cell)
                tank.fill = self.fills[node.store] * self.start_densities[node.cell] / density
                tank.level = tank.fill * tank.height
                hydraulics.set_pressure(node.number, tank.present_pressure(density))

    def ends_of(self, link: int) -> tuple[Node, Node]:
        first, second = self.hydraulics.firsts[link], self.hydraulics.seconds[link]
        return self.nodes[self.node_at[first]], self.nodes[self.node_at[second]]

    def column_of(self, link: int) -> tuple[float, float]:
        """Return the weight of the liquid between a link's ends in Pa, and its density."""
        first, second = self.ends_of(link)
        density = 0.5 * (self.density_of(first.cell) + self.density_of(second.cell))
        return density * GRAVITY * (second.elevation - first.elevation), density

    def set_laws(self) -> None:
        hydraulics, liquid, values = self.hydraulics, self.contents.liquid, self.contents.values
        for pipe in self.pipes:
            warmth, density = 0.0, 0.0
            for cell in range(pipe.first_cell, pipe.first_cell + pipe.cell_count):
                warmth += values[cell]
                density += self.density_of(cell) if liquid.varies else 0.0
            pipe.warmth = warmth / pipe.cell_count
            density = density / pipe.cell_count if liquid.varies else self.start_densities[0]
            first, second = self.ends_of(pipe.number)
            lift = density * GRAVITY * (second.elevation - first.elevation)
            hydraulics.set_law(
                pipe.number, pipe.law(lift, density, liquid.at(pipe.warmth, VISCOSITY))
            )
        for pump in self.pumps:
            hydraulics.set_law(pump.number, pump.law(*self.column_of(pump.number)))
        for valve in self.valves:
            valve.position = valve.opening
            if valve.drive >= 0:
                valve.position = self.positions[valve.drive] if self.has_begun else valve.opening
                pace = (valve.opening - valve.position) / _DRIVE_BAND
                pace = (
                    _DRIVE_BAND * pace if self.conditions.is_settling else min(max(pace, -1.0), 1.0)
                )
                self.rate.positions[valve.drive] = pace / valve.stroke_time
            hydraulics.set_law(valve.number, valve.law(*self.column_of(valve.number)))
        for check in self.check_valves:
            hydraulics.set_law(check.number, check.law(*self.column_of(check.number)))
        for load in self.loads:
            hydraulics.set_law(load.number, load.law(*self.column_of(load.number)))
        for branch in self.branches:
            hydraulics.set_law(branch.number, branch.law(*self.column_of(branch.number)))
        for leak in self.leaks:
            hydraulics.set_pressure(hydraulics.seconds[leak.number], leak.outside_pressure)
            hydraulics.set_law(leak.number, leak.law(self.density_of(self.nodes[leak.node].cell)))

    def exchange(self, cell: int, flow: float) -> None:
        """Book a flow out of the network, or below zero into it, with a cell's own values."""
        contents = self.contents
        self.outflow += flow
        self.enthalpy_outflow += flow * contents.liquid.specific_heat * contents.values[cell]
        for index in range(len(self.species_outflow)):
            self.species_outflow[index] += flow * contents.value(cell, 1 + index)

    def supply(self, node: Node, flow: float) -> None:
        """Let liquid enter at a node, or below zero leave."""
        if flow <= 0.0:
            self.exchange(node.cell, -flow)
            return
        contents = self.contents
        warmth = contents.liquid.warmth(node.temperature)
        contents.admit(node.cell, 0, flow, flow * warmth)
        self.inflow += flow
        self.enthalpy_inflow += flow * contents.liquid.specific_heat * warmth
        for index, fraction in enumerate(node.supply_fractions):
            contents.admit(node.cell, 1 + index, flow, flow * fraction)
            self.species_inflow[index] += flow * fraction

    def balance_node(self, node: Node) -> None:
        contents, surplus = self.contents, self.hydraulics.surpluses[node.number]
        node.present_pressure = (
            self.hydraulics.pressures[node.number] + 0.0 * surplus
        )  # NaN if unsolved
        node.present_temperature = contents.temperature(node.cell)
        vapour = contents.liquid.at(contents.values[node.cell], VAPOUR_PRESSURE)
        node.vapour_margin = node.present_pressure - vapour
        for index in range(len(node.present_fractions)):
            node.present_fractions[index] = contents.value(node.cell, 1 + index)
        if node.demand:
            self.supply(node, -node.demand)
        if node.kind == FIXED:
            self.supply(node, -surplus)
        elif node.kind != JUNCTION:
            capacity = self.capacities[node.store]
            spill = capacity * max(node.tank.fill - 1.0, 0.0) / _SPILL_TIME
            self.exchange(node.cell, spill)
            contents.flows[len(contents.flows) - len(self.fills) + node.store] = surplus
            contents.growths[node.store_cell] = surplus - spill
            self.rate.fills[node.store] = (surplus - spill) / capacity

    def flow_and_drop(self, link: int) -> tuple[float, float]:
        first, second = self.ends_of(link)
        return self.hydraulics.flows[link], first.present_pressure - second.present_pressure

    def balance_links(self) -> None:
        contents = self.contents
        for pipe in self.pipes:
            self.balance_pipe(pipe)
        for pump in self.pumps:
            pump.mass_flow, pump.pressure_drop = self.flow_and_drop(pump.number)
            pump.show(*self.column_of(pump.number))
            cell = self.ends_of(pump.number)[1].cell
            contents.gains[cell] += pump.electric_power / contents.liquid.specific_heat
        for valve in self.valves:
            valve.mass_flow, valve.pressure_drop = self.flow_and_drop(valve.number)
        for check in self.check_valves:
            check.mass_flow, check.pressure_drop = self.flow_and_drop(check.number)
        for load in self.loads:
            load.mass_flow, load.pressure_drop = self.flow_and_drop(load.number)
            cell, ends = load.first_cell, self.ends_of(load.number)
            contents.warm(cell, cell + 1, load.heat, 0.0, 0.0)
            load.outlet_temperature = contents.temperature(cell)
            lowest = min(ends[0].present_pressure, ends[1].present_pressure)
            load.vapour_margin = lowest - contents.liquid.at(contents.values[cell], VAPOUR_PRESSURE)
        for index, branch in enumerate(self.branches):
            self.balance_branch(branch, index)
        for leak in self.leaks:
            leak.mass_flow = self.hydraulics.flows[leak.number]
            self.exchange(self.nodes[leak.node].cell, leak.mass_flow)

    def balance_pipe(self, pipe: Pipe) -> None:
        contents, first = self.contents, pipe.first_cell
        pipe.mass_flow, pipe.pressure_drop = self.flow_and_drop(pipe.number)
        pipe.temperature = contents.liquid.temperature(pipe.warmth)
        loss, outside = pipe.heat_loss_coefficient * pipe.length, pipe.surrounding_temperature
        pipe.heat_loss = contents.warm(first, first + pipe.cell_count, pipe.heat, loss, outside)
        if pipe.metal.pieces:
            flux, surface = pipe.mass_flow / pipe.section(), pipe.perimeter() * pipe.length
            pipe.metal.wet(contents, pipe.warmth, flux, pipe.bore(), surface)

    def balance_branch(self, branch: Branch, place: int) -> None:
        contents, outlet, inlet = self.contents, branch.outlet, branch.inlet
        capacity, (source, target) = contents.liquid.specific_heat, self.ends_of(branch.number)
        branch.mass_flow, branch.pressure_drop = self.flow_and_drop(branch.number)
        outlet.mass_flow, contents.flows[branch.number] = (
            max(branch.mass_flow, 0.0),
            min(branch.mass_flow, 0.0),
        )
        outlet.pressure, outlet.temperature = (
            max(source.present_pressure, 1.0),
            source.present_temperature,
        )
        outlet.enthalpy_flow = outlet.mass_flow * capacity * contents.values[source.cell]
        branch.reverse_flow = max(-branch.mass_flow, 0.0) / branch.usual_flow()
        own = branch.rated_pressure_drop * (outlet.mass_flow / branch.usual_flow()) ** 2
        lost = outlet.pressure - inlet.pressure if inlet.has_pressure else 0.0
        branch.unrated_drop = max(lost - 1.2 * own - 0.02 * branch.rated_pressure_drop, 0.0)
        flow = inlet.mass_flow if inlet.has_flow else outlet.mass_flow
        amount = flow * contents.liquid.warmth(inlet.temperature)
        # The coupling's small errors in the enthalpy flow would jolt a node that holds next to
        # nothing. So what the temperature does not explain is delivered slowly, with the flow.
        unexplained = inlet.enthalpy_flow / capacity - amount if inlet.has_flow else 0.0
        delivered = outlet.mass_flow * self.arrears[place]
        self.rate.arrears[place] = (unexplained - delivered) / (_ARREARS_TIME * branch.usual_flow())
        if not inlet.has_flow:
            self.inflow += flow
            self.enthalpy_inflow += capacity * amount
        contents.admit(target.cell, 0, flow, amount + delivered)
        for index in range(len(outlet.species)):
            outlet.species[index] = outlet.mass_flow * max(
                contents.value(source.cell, 1 + index), 0.0
            )
            kept = outlet.mass_flow * contents.value(source.cell, 1 + index) - outlet.species[index]
            contents.admit(target.cell, 1 + index, flow, inlet.species[index] + kept)
        self.exchange(target.cell, flow - outlet.mass_flow)  # what a model keeps is made up

    def linearize(self, t: float) -> None:
        system = self.linear_system
        self.contents.linearize(system.jacobian)
        for index, branch in enumerate(self.branches):
            mass = _ARREARS_TIME * branch.usual_flow()
            system.jacobian[system.diagonal[index]] = -branch.outlet.mass_flow / mass
        for valve in self.valves:
            if valve.drive >= 0:
                is_near = abs(valve.opening - valve.position) < _DRIVE_BAND
                slope = 1.0 if self.conditions.is_settling else is_near / _DRIVE_BAND
                system.jacobian[system.diagonal[len(self.arrears) + valve.drive]] = (
                    -slope / valve.stroke_time
                )

    def may_leave_defect(self, corrections: int) -> bool:
        return corrections > _PATIENCE

    def solve_correction(self, reduction: float) -> bool:
        """Bring in what the Jacobian leaves out, by differences along a few directions."""
        system, own, correction = self.linear_system, self.refinement, self.correction
        if not system.solve(self.defect, correction, reduction):
            return False
        states, rates, scales = self.all_states, self.rate.all_states, self.scale.all_states
        if not self.has_hidden_slopes:
            return True
        own.begin(states, rates, scales, correction)
        while own.is_open(0.3 * reduction):
            own.move(states, scales)
            self.derivatives(self.time)
            system.solve(own.image(rates, self.factored_weight), own.next_image(), reduction)
            own.take(scales, correction)
        copy(own.states, states)
        return True
