"""A burner, or a plain heater, in a stream of air."""

from __future__ import annotations

from cosim.base.errors import InputError
from cosim.model import (
    ENERGY,
    MASS,
    Algebraic,
    Bound,
    Data,
    Fuel,
    Heat,
    Inlet,
    Input,
    Outlet,
    Output,
    Parameter,
    Part,
    Setting,
)
from cosim.model.streams import ATMOSPHERE, HOTTEST_GAS
from cosim_physics import fluids
from cosim_plant.alternatives import choose_input

_MISS = 1e-3  # K
# In K. A heater's duty stops here, far into a reported breach, so that it fades out with the flow.
_HOTTEST_OUTLET = 2.0 * HOTTEST_GAS


class Combustor(Algebraic):
    """Burns fuel in a stream: a given flow of it, or what an outlet temperature takes.

    With Tr the reference temperature, at which the fuel enters,
    (m + mf) (h_gas(T_out) - h_gas(Tr)) = m (h_in - h_air(Tr)) + efficiency mf heating_value.
    It does not check that the oxygen suffices. With no heating value it is a heater, which adds no
    mass, and stops while nothing flows.
    """

    fluid = Setting(fluids.fluid, "What enters")
    outlet_fluid = Setting(fluids.fluid, "What leaves, if that is another fluid", default=None)
    heating_value = Parameter("J/kg", "The fuel's lower one", default=None, above=0.0)
    fuel_exergy = Parameter("J/kg", "For the exergy account", default=None, above=0.0)
    reference_temperature = Parameter("K", "Of the heating value", default=298.15, above=0.0)
    efficiency = Parameter(
        "1", "The share of the heat that is not lost", default=1.0, above=0.0, at_most=1.0
    )
    pressure_ratio = Input("1", "Outlet over inlet", default=1.0, above=0.0, at_most=1.0)
    fuel_mass_flow = Input("kg/s", "With a heating_value", default=None, at_least=0.0)
    heat_input = Input("W", "With no heating_value", default=None, at_least=0.0)
    target_temperature = Input("K", "In place of fuel_mass_flow or heat_input", above=0.0)
    inlet = Part(Inlet, "The air")
    outlet = Part(Outlet, "The hot gas")
    actual_fuel_mass_flow = Output("kg/s", "The fuel burnt", gains=MASS, headline=True)
    heat_flow = Output("W", "The fuel's heat, or the heat put in", gains=ENERGY, headline=True)
    heat_loss = Output("W", "What the efficiency leaves out", loses=ENERGY, exergy=Heat(None))
    temperature_miss = Output(
        "delta_K",
        "The outlet's temperature less the one asked for",
        valid=[
            Bound(_MISS, True, "the stream is too hot with no heat at all"),
            Bound(-_MISS, False, "the fuel cannot make the gas so hot"),
        ],
    )
    # Streams count enthalpy from 0 degC, and a heating value from the reference temperature.
    reference_enthalpy_flow = Output(
        "W", gains=ENERGY, exergy=Heat(None), booked_as="streams", hidden=True
    )

    burns = Data(bool)
    by_temperature = Data(bool)

    def setup(self) -> None:
        self.burns = "heating_value" in self.given
        supply = "fuel_mass_flow" if self.burns else "heat_input"
        unused = "heat_input" if self.burns else "fuel_mass_flow"
        if self.burns and unused in self.given:
            raise InputError(
                "is for a heater with no heating_value. Give fuel_mass_flow.", place=unused
            )
        if not self.burns and (keys := self.given & {unused, "outlet_fluid", "fuel_exergy"}):
            raise InputError(f"is missing, and {min(keys)} needs it.", place="heating_value")
        gas = self.outlet_fluid or self.fluid
        if gas.species != self.fluid.species:
            raise InputError(
                "must have the species of the fluid that enters.", place="outlet_fluid"
            )
        self.redeclare(unused, default=0.0, hidden=True)
        self.redeclare("actual_fuel_mass_flow", hidden=not self.burns)
        self.by_temperature = choose_input(self, supply, "target_temperature")
        self.redeclare("temperature_miss", hidden=not self.by_temperature)
        causes = [
            "inlet",
            "pressure_ratio",
            "target_temperature" if self.by_temperature else supply,
        ]
        self.inlet.carry(self.fluid)
        self.outlet.carry(gas, ["inlet"], causes)
        self.outlet.also_depends("pressure", ["pressure_ratio"])
        if self.burns:
            self.outlet.also_depends("mass_flow", causes)
            self.redeclare("heat_flow", exergy=Fuel("actual_fuel_mass_flow", "fuel_exergy"))

    def outputs(self, t: float) -> None:
        inlet, outlet = self.inlet, self.outlet
        air, pressure = inlet.mass_flow, inlet.pressure * self.pressure_ratio
        air_zero = gas_zero = fuel = 0.0
        if self.burns:
            air_zero = inlet.enthalpy_at(self.reference_temperature, ATMOSPHERE)
            gas_zero = outlet.enthalpy_at(self.reference_temperature, ATMOSPHERE)
            fuel = self.fuel_mass_flow
        before, heat = inlet.specific_enthalpy() - air_zero, self.heat_input
        if self.by_temperature:
            wanted = outlet.enthalpy_at(self.target_temperature, pressure) - gas_zero
            lack = max(wanted - before, 0.0)
            heat = air * lack / self.efficiency
            if self.burns and lack > 0.0:  # at most as much fuel as air
                fuel = air * lack / max(self.efficiency * self.heating_value - wanted, lack)
        if self.burns:
            heat = fuel * self.heating_value
        else:
            room = max(outlet.enthalpy_at(_HOTTEST_OUTLET, pressure) - before, 0.0)
            heat = min(heat, max(air, 0.0) * room / self.efficiency)
        flow, after = air + fuel, before
        if flow > 0.0:
            after = (air * before + self.efficiency * heat) / flow
        self.actual_fuel_mass_flow, self.heat_flow = fuel, heat
        self.heat_loss = (1.0 - self.efficiency) * heat
        self.reference_enthalpy_flow = flow * gas_zero - air * air_zero
        outlet.pass_at(inlet, outlet.temperature_at(gas_zero + after, pressure))
        outlet.mass_flow, outlet.pressure = flow, pressure
        gain = heat - self.heat_loss + self.reference_enthalpy_flow
        outlet.enthalpy_flow = inlet.enthalpy_flow + gain
        is_aiming = self.by_temperature and flow > 0.0
        self.temperature_miss = outlet.temperature - self.target_temperature if is_aiming else 0.0
