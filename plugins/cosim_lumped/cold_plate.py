"""Heat between a node and a stream."""

from __future__ import annotations

import math

from cosim.model import Algebraic, HeatBoundary, Inlet, Input, Outlet, Output, Part, Setting
from cosim_physics import fluids

_STANDSTILL = 1e-100  # W/K


class ColdPlate(Algebraic):
    """A stream that passes a wall at one temperature: a cold plate, a jacket or a coil.

    The stream gains m c (1 - exp(-UA / (m c))) (T_wall - T_in), and holds no heat itself.
    With no flow, the outlet is at the wall's temperature.
    `"plate.wall" = "box.core"` makes a network's node, or a grid's item, the wall.
    """

    fluid = Setting(fluids.fluid, "In the stream", default=fluids.FRESH_WATER)
    conductance = Input("W/K", "UA, from the wall to the fluid", default=None, at_least=0.0)
    wall = Part(HeatBoundary, "Joins a node or a grid's item")
    inlet = Part(Inlet, "The stream in")
    outlet = Part(Outlet, "The stream out")
    heat_flow = Output("W", "From the wall to the stream")
    temperature_rise = Output("delta_K", "Of the stream", headline=True)

    def setup(self) -> None:
        self.inlet.carry(self.fluid)
        self.outlet.carry(self.fluid, ["inlet"], ["inlet", "wall", "conductance"])

    def outputs(self, t: float) -> None:
        inlet, wall, heat = self.inlet, self.wall.temperature, 0.0
        rate = inlet.capacity_rate()
        if rate > _STANDSTILL:
            heat = -math.expm1(-self.conductance / rate) * rate * (wall - inlet.temperature)
            # A specific heat that varies must not carry the stream past the wall's temperature.
            most = inlet.mass_flow * abs(inlet.enthalpy_at(wall) - inlet.specific_enthalpy())
            heat = min(max(heat, -most), most)
        self.heat_flow, self.wall.heat_flow = heat, -heat
        self.outlet.pass_heated(inlet, heat)
        if rate <= _STANDSTILL and self.conductance > 0.0:
            # The limit of a trickle. Passing the inlet's on would leave a closed circuit's open.
            self.outlet.temperature = wall
        self.temperature_rise = self.outlet.temperature - inlet.temperature
