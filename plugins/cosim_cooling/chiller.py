"""A water chiller."""

from __future__ import annotations

from cosim.base.errors import InputError
from cosim.model import (
    ENERGY,
    Algebraic,
    Data,
    Heat,
    Inlet,
    Input,
    Outlet,
    Output,
    Parameter,
    Part,
    Power,
    Setting,
    settings,
)
from cosim_physics.fluids import FRESH_WATER, liquid

# In K. The duty stops at these, far into a reported breach, so that it fades out with a flow.
_COLDEST_OUTLET = 200.0
_MAX_CONDENSER_RISE = 200.0
# In K. With no mass and no load, any temperature below the set point could go round a circuit for
# ever. This trace of warming, which every real circuit has, leaves only the set point.
_STRAY_WARMING = 1e-7


class Chiller(Algebraic):
    """A chiller without mass, which cools its stream toward a set point, up to its capacity.

    Electric power is cooling / COP. The condenser gives off both: to its stream if it has one,
    and otherwise out of the plant. With no flow in either stream, the chiller stops. `fixed-duty`
    always removes the whole capacity, as in equation 3.25 of E. Dilay, doctoral thesis, UFPR, 2013.
    """

    fluid = Setting(liquid, "The chilled stream's", default=FRESH_WATER)
    condenser_fluid = Setting(liquid, "Naming one adds the condenser's stream", default=None)
    control = Setting(
        settings.choice("setpoint", "fixed-duty"),
        "`fixed-duty` ignores the set point",
        default="setpoint",
    )
    cop = Parameter("1", "Cooling over electric power", default=3.0, above=0.0)
    capacity = Input("W", "The most cooling that it can give", default=None, at_least=0.0)
    capacity_factor = Input("1", "Multiplies the capacity", default=1.0, at_least=0.0)
    setpoint = Input("K", "The supply temperature to hold", default=280.15)
    inlet = Part(Inlet, "The water to cool")
    condenser_inlet = Part(Inlet, "With condenser_fluid")
    outlet = Part(Outlet, "The supply")
    condenser_outlet = Part(Outlet, "With condenser_fluid")
    cooling = Output("W", "Taken from the stream")
    electric_power = Output("W", "Drawn by the compressor", gains=ENERGY, exergy=Power())
    condenser_heat_flow = Output("W", "Given off by the condenser", loses=ENERGY, exergy=Heat(None))
    has_condenser = Data(bool)
    follows_setpoint = Data(bool)

    def setup(self) -> None:
        self.has_condenser = self.condenser_fluid is not None
        self.follows_setpoint = self.control == "setpoint"
        if "condenser_inlet" in self.given and not self.has_condenser:
            raise InputError(
                "is missing, and the condenser's inlet needs it.", place="condenser_fluid"
            )
        causes = ["inlet", "capacity", "capacity_factor", "setpoint"]
        if self.has_condenser:
            self.redeclare("condenser_heat_flow", loses=None)
            causes.append("condenser_inlet:mass_flow")
        self.inlet.carry(self.fluid)
        self.outlet.carry(self.fluid, ["inlet"], causes)
        self.condenser_inlet.carry(self.condenser_fluid)
        self.condenser_outlet.carry(
            self.condenser_fluid, ["condenser_inlet"], [*causes, "condenser_inlet"]
        )

    def outputs(self, t: float) -> None:
        coldest = self.setpoint if self.follows_setpoint else _COLDEST_OUTLET
        needed = self.inlet.capacity_rate() * (self.inlet.temperature - coldest)
        most = self.capacity * self.capacity_factor
        if self.has_condenser:
            rejected = self.condenser_inlet.capacity_rate() * _MAX_CONDENSER_RISE
            most = min(most, rejected * self.cop / (1.0 + self.cop))
        self.cooling = max(min(needed, most), 0.0)
        self.electric_power = self.cooling / self.cop
        self.condenser_heat_flow = self.cooling + self.electric_power
        self.outlet.pass_heated(self.inlet, -self.cooling)
        # Without flow, the outlet has the temperature that a trickle would have.
        if most > 0.0 and self.follows_setpoint and needed <= most:
            self.outlet.temperature = min(self.inlet.temperature + _STRAY_WARMING, self.setpoint)
        if self.has_condenser:
            self.condenser_outlet.pass_heated(self.condenser_inlet, self.condenser_heat_flow)
