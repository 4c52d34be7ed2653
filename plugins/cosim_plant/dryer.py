"""A dryer in which hot gas carries wet particles, as a flash or a cyclone dryer does."""

from __future__ import annotations

import math

from cosim.base.errors import InputError
from cosim.model import Algebraic, Inlet, Input, Outlet, Output, Parameter, Part, Setting, moisture
from cosim.model.moisture import FREEZING, LIQUID_HEAT, Mixture
from cosim.model.streams import NO_FLOW
from cosim_physics import fluids
from cosim_physics.convection import sphere_film_in_air
from cosim_physics.wet_surfaces import Surface, meet

_STAGES = 200  # along the path; they grow in length, since the particles first warm up quickly


class Dryer(Algebraic):
    """Co-current flow of moist air and wet spheres of one size, with no loss and no hold-up.

    A particle has one temperature, and keeps its size. Its surface is wet down to the
    `critical_moisture`; below that, the rate of drying falls in step with the moisture.
    """

    air_fluid = Setting(fluids.any_fluid, "The drying gas", default=fluids.MOIST_AIR)
    solid_fluid = Setting(fluids.any_fluid, "The wet solid", default=fluids.FRESH_WATER)
    diameter = Parameter("m", "Of a particle", above=0.0)
    density = Parameter("kg/m3", "Of a wet particle, as it is fed", above=0.0)
    critical_moisture = Parameter("1", "Water over dry mass", default=0.0, at_least=0.0)
    residence_time = Input("s", "Of the particles", default=None, at_least=0.0)
    slip_velocity = Input("m/s", "Between the gas and a particle", default=None, at_least=0.0)
    air_inlet = Part(Inlet, "The gas in")
    air_outlet = Part(Outlet, "The gas out")
    solid_inlet = Part(Inlet, "The feed")
    solid_outlet = Part(Outlet, "The product")
    evaporation = Output("kg/s", "Of water", headline=True)

    def setup(self) -> None:
        if not (self.air_fluid.is_moist and self.air_fluid.gas_constant):
            raise InputError('must be "moist-air".', place="air_fluid")
        if not self.solid_fluid.is_moist or self.solid_fluid.gas_constant:
            cause = 'must be a wet solid, such as { dry_specific_heat = "1.3 kJ/(kg K)" }.'
            raise InputError(cause, place="solid_fluid")
        causes = ["air_inlet", "solid_inlet", "residence_time", "slip_velocity"]
        for name in ("air", "solid"):
            fluid, outlet = getattr(self, f"{name}_fluid"), getattr(self, f"{name}_outlet")
            getattr(self, f"{name}_inlet").carry(fluid)
            outlet.carry(fluid, [f"{name}_inlet"], causes)
            for member in ("mass_flow", "species"):
                outlet.also_depends(member, causes)

    def outputs(self, t: float) -> None:
        gas, feed = self.air_inlet, self.solid_inlet
        gain = self.evaporation = 0.0
        if min(gas.mass_flow, feed.mass_flow) > NO_FLOW:
            air = moisture.portion(gas.mixture(0.0), gas.mass_flow, 0.0)
            gain = self.dry(air, moisture.portion(feed.mixture(0.0), feed.mass_flow, 0.0))
        self.air_outlet.pass_moistened(gas, self.evaporation, gain)
        self.solid_outlet.pass_moistened(feed, -self.evaporation, -gain)

    def dry(self, air: Mixture, solid: Mixture) -> float:
        """Follow both streams along the path, and return the enthalpy that the gas gains, in W."""
        hot, cold = self.air_inlet.temperature, self.solid_inlet.temperature
        start, gain = moisture.enthalpy(air, hot), 0.0
        area = 6.0 * self.solid_inlet.mass_flow * max(self.residence_time, 0.0)
        area /= self.density * self.diameter
        for stage in range(_STAGES):
            speed = math.fabs(self.slip_velocity)
            film = sphere_film_in_air(self.diameter, speed, 0.5 * (hot + cold), air.pressure)
            bound = self.critical_moisture * solid.dry
            surface = Surface(moisture.liquid_capacity(solid), cold, max(solid.water, 0.0), bound)
            if area == 0.0 or air.dry <= 0.0 or surface.capacity <= 0.0:
                break
            cold, water, heat = meet(air, hot, film * area * (2 * stage + 1) / _STAGES**2, surface)
            gain += water * LIQUID_HEAT * (cold - FREEZING) - heat
            air, solid = moisture.portion(air, 1.0, water), moisture.portion(solid, 1.0, -water)
            hot = moisture.temperature_of(air, start + gain)
            self.evaporation += water
        return gain
