"""A pump that sets its flow, and finds its power from its circuit."""

from __future__ import annotations

import numpy as np

from cosim.model import (
    ENERGY,
    MASS,
    Algebraic,
    Bound,
    Circuit,
    Inlet,
    Input,
    Matter,
    Outlet,
    Output,
    OutputArray,
    Parameter,
    Part,
    Power,
    Setting,
)
from cosim.model.set_flows import AFTER_STEPS, ALWAYS, Suction
from cosim.model.streams import ATMOSPHERE, TakesVolumeFlow
from cosim_physics import fluids

_ITERATION_ERROR = 30.0  # the most that a flow is off, in tolerances of the coupling iteration


class Pumping(Algebraic, TakesVolumeFlow):
    """What every model with a pump has. The run stops if another flow arrives than it draws."""

    pressure = Parameter(
        "Pa", "At the circuit's end: of its header tank, or outside", default=ATMOSPHERE, above=0.0
    )
    efficiency = Parameter(
        "1", "Hydraulic over electric power", default=0.7, above=0.0, at_most=1.0
    )
    mass_flow = Input(
        "kg/s", "Of the pump; a liquid's volume flow will do", default=None, at_least=0.0
    )
    flow_factor = Input("1", "Multiplies the pump's flow", default=1.0, at_least=0.0)
    other_pressure_drop = Input("Pa", "Of coolers, valves and lift: all but pipes", at_least=0.0)
    inlet = Part(Inlet, "To the pump")
    circuit = Part(Circuit, from_scenario=False)
    suction = Part(Suction, from_scenario=False)
    pressure_rise = Output("Pa", "Across the pump")
    hydraulic_power = Output("W", "Volume flow times pressure rise")
    electric_power = Output(
        "W", "Drawn by the pump; all of it warms the fluid", gains=ENERGY, exergy=Power()
    )
    tank_mass_flow = Output(
        "kg/s", "Drawn through an open inlet, or delayed by explicit coupling", gains=MASS
    )
    tank_enthalpy_flow = Output(
        "W", gains=ENERGY, exergy=Matter("tank_mass_flow", like="inlet"), hidden=True
    )

    def amend_means(self, t: float, dt: float) -> None:
        self.watch_flow(AFTER_STEPS)
        # Inside a step, the flows also hold what the coupling repays from earlier steps.
        self.suction.mean.mismatch = 0.5 * self.suction.mismatch

    def watch_flow(self, occasion: int) -> None:
        if self.suction.watch == occasion:
            self.suction.compare(self.inlet.mass_flow, _ITERATION_ERROR * self.conditions.tolerance)

    def failure_notes(self) -> str:
        if not self.suction.mismatch:
            return ""
        flows = f"draws {self.suction.mass_flow:.7g} kg/s, but {self.inlet.mass_flow:.7g} kg/s"
        return f"{self.name} {flows} arrive. {self.suction.contradiction}"

    def drive(self, flow: float, drop: float) -> tuple[float, float]:
        """Pump against a drop in Pa. Return the enthalpy that leaves, in W and in J/kg."""
        inlet, work = self.inlet, 0.0
        self.suction.mass_flow = flow
        self.watch_flow(ALWAYS)
        enthalpy = inlet.specific_enthalpy()
        self.pressure_rise = max(drop + self.other_pressure_drop, 0.0)
        if self.pressure_rise > 0.0:
            if inlet.density == 0.0 and inlet.gas_constant == 0.0 and len(inlet.table) == 0:
                raise ValueError("its pump works against a pressure, so give its fluid a density")
            end = inlet.pressure + self.pressure_rise
            work = inlet.isentropic_enthalpy(enthalpy, inlet.pressure, end) - enthalpy
        self.hydraulic_power = flow * work
        self.electric_power = self.hydraulic_power / self.efficiency
        self.tank_mass_flow = flow - inlet.mass_flow
        self.tank_enthalpy_flow = self.tank_mass_flow * enthalpy
        if self.circuit.holds_no_heat:  # any enthalpy flow could go round, so the tank fixes it
            self.tank_enthalpy_flow = flow * enthalpy - inlet.enthalpy_flow
        drawn = inlet.enthalpy_flow + self.tank_enthalpy_flow
        return drawn + self.electric_power, enthalpy + work / self.efficiency


class Pump(Pumping):
    """Sets the flow of a fluid, at the pressure that the pipes downstream need.

    The outlet's pressure is `pressure` plus the drop along the hardest open path. Hydraulic power
    is the isentropic work, m dp / rho for a liquid, and electric power is that over the efficiency.
    An open inlet needs only a temperature: the pump draws what it needs.
    """

    fluid = Setting(fluids.any_fluid, "In the stream", default=fluids.FRESH_WATER)
    outlet = Part(Outlet, "From the pump")
    inlet_dryness = Output(
        "1",
        "The share of vapour at the inlet",
        valid=[Bound(1e-4, True, "it takes in vapour; condense or subcool its inflow")],
    )
    tank_species = OutputArray("kg/s", hidden=True)

    def setup(self) -> None:
        if self.fluid.is_liquid:
            fluids.require(self.fluid, "density")
        self.weigh_flow(self.fluid)
        self.inlet.carry(self.fluid, draws=True)
        self.redeclare("inlet_dryness", hidden=not self.fluid.boils)
        flow = ["mass_flow", "flow_factor"]
        self.suction.draw_through(self.inlet, flow)
        heat = ["inlet.temperature", "inlet.pressure", "circuit", "other_pressure_drop"]
        self.outlet.carry(self.fluid, flow, heat)
        self.outlet.redeclare("pressure", depends_on=["circuit"])
        self.outlet.also_depends("enthalpy_flow", ["inlet.enthalpy_flow", "inlet.mass_flow"])
        water = ["inlet"] if self.fluid.is_moist else ["inlet:species", "inlet.mass_flow"]
        self.outlet.also_depends("species", water)
        self.circuit.start_at([self.outlet])
        self.tank_species = np.zeros(len(self.fluid.species))
        self.redeclare("tank_species", gains=self.fluid.species)

    def outputs(self, t: float) -> None:
        inlet, outlet = self.inlet, self.outlet
        outlet.mass_flow = self.mass_flow * self.flow_factor
        outlet.pressure = self.pressure + self.circuit.pressure_drop()
        enthalpy_flow, enthalpy = self.drive(outlet.mass_flow, outlet.pressure - inlet.pressure)
        outlet.enthalpy_flow = enthalpy_flow
        outlet.temperature = inlet.temperature_at(enthalpy, outlet.pressure)
        if inlet.boils:
            self.inlet_dryness = inlet.vapour_share() if outlet.mass_flow > 0.0 else 0.0
        for index in range(len(outlet.species)):
            self.tank_species[index] = self.tank_mass_flow * inlet.mass_fraction(index)
            outlet.species[index] = inlet.species[index] + self.tank_species[index]
