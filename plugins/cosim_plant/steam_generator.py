"""Raises saturated steam from a hot gas."""

from __future__ import annotations

from cosim.base.errors import InputError
from cosim.model import Algebraic, Bound, Inlet, Input, Outlet, Output, Part, Setting
from cosim.model.fluid_table import ENTHALPY, QUALITY, TEMPERATURE
from cosim_physics import fluids
from cosim_physics.exchangers import log_mean


class SteamGenerator(Algebraic):
    """An evaporator and an economizer in counterflow, sized to boil all the water that enters.

    It finds the duties and the temperature differences that this takes. A pinch below zero is a
    breach: no boiler could do it. The gas never leaves colder than the water enters.
    """

    fluid = Setting(fluids.fluid, "The hot gas")
    water = Setting(fluids.fluid, 'What boils; by default "water"', default=None)
    approach = Input("delta_K", "Of the economizer's water, below boiling", at_least=0.0)
    pressure_ratio = Input("1", "The gas's, outlet over inlet", default=1.0, above=0.0, at_most=1.0)
    inlet = Part(Inlet, "The hot gas")
    water_inlet = Part(Inlet, "The feed water, which sets the steam's flow and pressure")
    outlet = Part(Outlet, "To the stack")
    steam_outlet = Part(Outlet, "The steam")
    heat_flow = Output("W", "From the gas to the water", headline=True)
    economizer_heat_flow = Output("W", "The economizer's part of it")
    evaporator_heat_flow = Output("W", "The evaporator's part of it")
    economizer_log_mean_difference = Output(
        "delta_K", "Its mean temperature difference; 0 if crossed"
    )
    evaporator_log_mean_difference = Output(
        "delta_K", "Its mean temperature difference; 0 if crossed"
    )
    boiling_temperature = Output("K", "At the water's pressure")
    pinch = Output(
        "delta_K",
        "Of the gas that leaves the evaporator, above boiling",
        valid=[Bound(0.0, False, "the gas is colder than the water that it should boil")],
        headline=True,
    )
    shortfall = Output(
        "W",
        "The heat that the steam lacks when the gas has no more",
        valid=[Bound(1e-3, True, "the gas cannot boil so much water")],
    )

    def setup(self) -> None:
        water = self.water or fluids.fluid("water")
        if not water.boils:
            cause = 'cannot boil. Give "water", or a table with a latent_heat.'
            raise InputError(cause, place="water")
        causes = ["inlet", "water_inlet", "pressure_ratio"]
        self.inlet.carry(self.fluid)
        self.water_inlet.carry(water)
        self.outlet.carry(self.fluid, ["inlet"], causes)
        self.outlet.also_depends("pressure", ["pressure_ratio"])
        self.steam_outlet.carry(water, ["water_inlet"], causes)

    def outputs(self, t: float) -> None:
        gas, water, outlet = self.inlet, self.water_inlet, self.outlet
        pressure, feed = gas.pressure * self.pressure_ratio, water.specific_enthalpy()
        boiling = self.boiling_temperature = water.converted(0.0, QUALITY, 0.5, TEMPERATURE)
        wanted = water.mass_flow * max(water.converted(0.0, QUALITY, 1.0, ENTHALPY) - feed, 0.0)
        hot, spent = gas.specific_enthalpy(), gas.enthalpy_at(water.temperature, pressure)
        self.heat_flow = min(wanted, gas.mass_flow * max(hot - spent, 0.0))
        self.shortfall = wanted - self.heat_flow
        subcooled = boiling - max(self.approach, 1e-9)  # at boiling itself, the table gives vapour
        warmed, warming = max(subcooled, water.temperature), water.enthalpy_at(subcooled) - feed
        self.economizer_heat_flow = min(water.mass_flow * max(warming, 0.0), self.heat_flow)
        self.evaporator_heat_flow = self.heat_flow - self.economizer_heat_flow

        flow = max(gas.mass_flow, 1e-300)
        between = gas.temperature_at(hot - self.evaporator_heat_flow / flow)
        outlet.pass_at(gas, gas.temperature_at(hot - self.heat_flow / flow, pressure))
        outlet.pressure, outlet.enthalpy_flow = pressure, gas.enthalpy_flow - self.heat_flow
        self.steam_outlet.pass_heated(water, self.heat_flow)
        self.pinch = between - boiling
        self.evaporator_log_mean_difference = log_mean(gas.temperature - boiling, self.pinch)
        self.economizer_log_mean_difference = log_mean(
            between - warmed, outlet.temperature - water.temperature
        )
