"""Heat between a node and a stream."""

from __future__ import annotations

import math

from cosim.model import Algebraic, HeatBoundary, Inlet, Input, Outlet, Output, Part, Setting
from cosim.model.fluid_table import ENTHALPY, QUALITY
from cosim.model.streams import NO_FLOW
from cosim_physics import fluids

_PIECES = 16  # of each phase


class ColdPlate(Algebraic):
    """A stream that passes a wall at one temperature: a cold plate, a jacket or a coil.

    The stream gains m c (1 - exp(-UA / (m c))) (T_wall - T_in), and holds no heat itself.
    A real fluid is followed along the wall, also as it boils or condenses.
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
        if rate > NO_FLOW and len(inlet.table):
            heat = inlet.mass_flow * (self.leaving_enthalpy() - inlet.specific_enthalpy())
        elif rate > NO_FLOW:
            heat = -math.expm1(-self.conductance / rate) * rate * (wall - inlet.temperature)
        self.heat_flow, self.wall.heat_flow = heat, -heat
        self.outlet.pass_heated(inlet, heat)
        if rate <= NO_FLOW and self.conductance > 0.0:
            # The limit of a trickle. Passing the inlet's on would leave a closed circuit's open.
            self.outlet.temperature = wall
        self.temperature_rise = self.outlet.temperature - inlet.temperature

    def leaving_enthalpy(self) -> float:
        """Integrate m dh = (T_wall - T(h)) dUA, in pieces over which T is linear in h."""
        inlet, wall = self.inlet, self.wall.temperature
        enthalpy, last = inlet.specific_enthalpy(), inlet.enthalpy_at(wall)
        low, high = min(enthalpy, last), max(enthalpy, last)
        units = self.conductance / inlet.mass_flow  # J/(kg K) still to pass
        for zone in range(3):
            start, end = enthalpy, last
            if inlet.boils and zone < 2:  # the two ends of the phase change, as they are met
                quality = zone if last > enthalpy else 1 - zone
                end = min(max(inlet.converted(0.0, QUALITY, quality, ENTHALPY), low), high)
            for piece in range(_PIECES if end != start else 0):
                goal = start + (end - start) * (piece + 1) / _PIECES
                drive = wall - inlet.temperature_at(enthalpy)
                if not drive * (goal - enthalpy) > 0.0:
                    continue
                fall = max(1.0 - (wall - inlet.temperature_at(goal)) / drive, 1e-12)
                reach = (goal - enthalpy) / (drive * fall)  # the units in which `drive` falls by e
                needed = -reach * math.log1p(-fall) if fall < 1.0 else math.inf
                if needed >= units:
                    return enthalpy - drive * reach * math.expm1(-units / reach)
                enthalpy, units = goal, units - needed
        return enthalpy
