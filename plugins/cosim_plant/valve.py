"""A throttle."""

from __future__ import annotations

from cosim.model import Algebraic, Bound, Data, Inlet, Input, Outlet, Output, Part, Setting
from cosim_physics import fluids
from cosim_plant.alternatives import choose_input


class Valve(Algebraic):
    """Lets a stream's pressure down at constant enthalpy, by an amount or to a value.

    A pump upstream overcomes a `pressure_drop`, as it does a pipe's drop.
    """

    fluid = Setting(fluids.fluid, "In the stream", default=fluids.FRESH_WATER)
    pressure_drop = Input("Pa", "Whatever the flow", default=None, at_least=0.0)
    target_pressure = Input("Pa", "In place of pressure_drop", above=0.0)
    inlet = Part(Inlet, "The stream in, which sets the flow")
    outlet = Part(Outlet, "The stream out")
    actual_pressure_drop = Output(
        "Pa",
        "Asked of it; where that is negative, it stands open",
        valid=[Bound(-1e-3, False, "the inlet's pressure is below the target_pressure")],
    )

    by_pressure = Data(bool)

    def setup(self) -> None:
        self.by_pressure = choose_input(self, "pressure_drop", "target_pressure")
        cause = "target_pressure" if self.by_pressure else "pressure_drop"
        self.inlet.carry(self.fluid)
        heat = ["inlet.temperature"] if self.fluid.table is None else ["inlet", cause]
        drop = None if self.by_pressure else "actual_pressure_drop"
        self.outlet.carry(self.fluid, ["inlet"], heat, drop_output=drop)
        self.outlet.also_depends("pressure", [cause])
        self.outlet.also_depends("enthalpy_flow", ["inlet.enthalpy_flow"])
        if not self.by_pressure:
            self.redeclare("actual_pressure_drop", depends_on=[cause])
            vacuum = Bound(0.0, False, "the loss exceeds the inlet's pressure")
            self.outlet.redeclare("pressure", valid=[vacuum])

    def outputs(self, t: float) -> None:
        inlet, outlet = self.inlet, self.outlet
        self.actual_pressure_drop = self.pressure_drop
        if self.by_pressure:
            self.actual_pressure_drop = inlet.pressure - self.target_pressure
        pressure = inlet.pressure - max(self.actual_pressure_drop, 0.0)
        outlet.pass_at(inlet, inlet.temperature_at(inlet.specific_enthalpy(), pressure))
        outlet.pressure, outlet.enthalpy_flow = pressure, inlet.enthalpy_flow
