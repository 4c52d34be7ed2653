"""A coil in which a liquid cools moist air, and dries it."""

from __future__ import annotations

import math

import numpy as np

from cosim.base.errors import InputError
from cosim.model import (
    Algebraic,
    Inlet,
    Input,
    Outlet,
    Output,
    Parameter,
    Part,
    Setting,
    WorkArray,
    moisture,
)
from cosim.model.moisture import ATMOSPHERE, FREEZING, LIQUID_HEAT, Mixture
from cosim.model.streams import NO_FLOW
from cosim_physics import fluids
from cosim_physics.wet_surfaces import Surface, meet

_ROWS = 16
_MAX_SWEEPS = 5000


class CoolingCoil(Algebraic):
    """Counterflow between moist air and a liquid, with no mass and no loss of pressure.

    Water condenses wherever the surface is below the dew point, so a coil may be partly wet.
    With a warm liquid it is a heating coil.
    """

    air_fluid = Setting(fluids.any_fluid, "Over the fins", default=fluids.MOIST_AIR)
    fluid = Setting(fluids.liquid, "In the tubes", default=fluids.FRESH_WATER)
    conductance = Input("W/K", "UA of the dry coil", default=None, at_least=0.0)
    air_side_share = Parameter(
        "1", "Of the dry coil's thermal resistance", default=0.75, above=0.0, at_most=0.999
    )
    air_inlet = Part(Inlet, "The air in")
    air_outlet = Part(Outlet, "The air out")
    inlet = Part(Inlet, "The liquid in")
    outlet = Part(Outlet, "The liquid out")
    drain = Part(Outlet, "The condensate, as fresh-water")
    heat_flow = Output("W", "Into the liquid", headline=True)
    latent_heat_flow = Output("W", "The part of it that condenses water")
    condensation = Output("kg/s", "Of water", loses="water", headline=True)

    # Of what enters each row, in the air's direction
    air_enthalpies = WorkArray()  # W
    air_waters = WorkArray()  # kg/s
    liquid_temperatures = WorkArray()  # K; those that leave the rows, and then the inlet's

    def setup(self) -> None:
        if not (self.air_fluid.is_moist and self.air_fluid.gas_constant):
            raise InputError(
                'must be "moist-air". For dry air, use an exchanger.', place="air_fluid"
            )
        causes = ["air_inlet", "inlet", "conductance"]
        self.air_inlet.carry(self.air_fluid)
        self.inlet.carry(self.fluid)
        self.air_outlet.carry(self.air_fluid, ["air_inlet"], causes)
        self.outlet.carry(self.fluid, ["inlet"], causes)
        self.drain.carry(fluids.FRESH_WATER, [], causes)
        for outlet in (self.air_outlet, self.drain):
            for member in ("mass_flow", "species"):
                outlet.also_depends(member, causes)
        self.air_enthalpies = np.zeros(_ROWS + 1)
        self.air_waters = np.zeros(_ROWS + 1)
        self.liquid_temperatures = np.zeros(_ROWS + 1)

    def outputs(self, t: float) -> None:
        gas, drain, drained = self.air_inlet, self.drain, 0.0
        self.heat_flow = self.condensation = 0.0
        if min(gas.mass_flow, self.inlet.mass_flow, self.conductance) > NO_FLOW:
            drained = self.solve(moisture.portion(gas.mixture(0.0), gas.mass_flow, 0.0))
        self.air_outlet.pass_moistened(gas, -self.condensation, -self.heat_flow - drained)
        self.outlet.pass_heated(self.inlet, self.heat_flow)
        drain.mass_flow, drain.enthalpy_flow, drain.pressure = (
            self.condensation,
            drained,
            ATMOSPHERE,
        )
        # A dry coil's drain has the temperature of its first drop, but no frost to report.
        idle = NO_FLOW * LIQUID_HEAT * max(self.inlet.temperature - FREEZING, 0.0)
        idle = min(idle, NO_FLOW * LIQUID_HEAT * 50.0) * max(1.0 - self.condensation / NO_FLOW, 0.0)
        drain.temperature = drain.temperature_at((drained + idle) / max(self.condensation, NO_FLOW))
        self.latent_heat_flow = self.condensation * moisture.latent_heat(drain.temperature)

    def solve(self, air: Mixture) -> float:
        """Sweep the rows to and fro until they agree. Return the condensate's enthalpy flow."""
        liquid = self.liquid_temperatures
        liquid[:] = self.inlet.temperature
        self.air_enthalpies[0] = moisture.enthalpy(air, self.air_inlet.temperature)
        self.air_waters[0] = air.water
        for _ in range(_MAX_SWEEPS):
            drained = change = self.heat_flow = 0.0
            for row in range(_ROWS):
                before = liquid[row]
                drained += self.pass_row(air, row)
                change = max(change, abs(liquid[row] - before))
            if change < 1e-11:
                self.condensation = air.water - self.air_waters[_ROWS]
                return drained
            for row in range(_ROWS - 2, 0, -1):
                self.pass_row(air, row)
        raise ValueError("its rows do not converge; its conductance is far too large for its flows")

    def pass_row(self, entering: Mixture, row: int) -> float:
        air = moisture.portion(entering, 1.0, self.air_waters[row] - entering.water)
        rate, each = self.inlet.capacity_rate(), self.conductance / _ROWS
        reach = -math.expm1(-each / (1.0 - self.air_side_share) / rate)
        cold = self.liquid_temperatures[row + 1]
        warm = moisture.temperature_of(air, self.air_enthalpies[row])
        wall, water, heat = meet(
            air, warm, each / self.air_side_share, Surface(reach * rate, cold, 0.0, 0.0)
        )
        drained = -water * LIQUID_HEAT * (wall - FREEZING)
        self.air_enthalpies[row + 1] = self.air_enthalpies[row] - heat - drained
        self.air_waters[row + 1] = air.water + water
        self.liquid_temperatures[row] = cold + heat / rate
        self.heat_flow += heat
        return drained
