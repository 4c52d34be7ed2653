"""Throttles."""

from __future__ import annotations

import math

from cosim.base.errors import InputError
from cosim.model import (
    Algebraic,
    Bound,
    Data,
    Inlet,
    Input,
    Outlet,
    Output,
    Parameter,
    Part,
    Setting,
)
from cosim.model.fluid_table import ENTHALPY, VOLUME
from cosim_physics import fluids
from cosim_plant.alternatives import choose_input


class Valve(Algebraic):
    """Lets a stream's pressure down at constant enthalpy, by an amount or to a value.

    A pump upstream overcomes a `pressure_drop`, as it does a pipe's drop.
    """

    fluid = Setting(fluids.any_fluid, "In the stream", default=fluids.FRESH_WATER)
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
        self.by_pressure = self.choose_pressure()
        cause = "target_pressure" if self.by_pressure else "pressure_drop"
        self.inlet.carry(self.fluid)
        heat = (
            ["inlet.temperature"]
            if self.fluid.table is None and not self.fluid.is_moist
            else ["inlet", cause]
        )
        drop = None if self.by_pressure else "actual_pressure_drop"
        self.outlet.carry(self.fluid, ["inlet"], heat, drop_output=drop)
        self.outlet.also_depends("pressure", [cause])
        self.outlet.also_depends("enthalpy_flow", ["inlet.enthalpy_flow"])
        if not self.by_pressure:
            self.redeclare("actual_pressure_drop", depends_on=[cause])
            vacuum = Bound(0.0, False, "the loss exceeds the inlet's pressure")
            self.outlet.redeclare("pressure", valid=[vacuum])

    def choose_pressure(self) -> bool:
        return choose_input(self, "pressure_drop", "target_pressure")

    def outputs(self, t: float) -> None:
        inlet, outlet = self.inlet, self.outlet
        self.actual_pressure_drop = self.pressure_drop
        if self.by_pressure:
            self.actual_pressure_drop = inlet.pressure - self.target_pressure
        pressure = inlet.pressure - max(self.actual_pressure_drop, 0.0)
        outlet.pass_at(inlet, inlet.temperature_at(inlet.specific_enthalpy(), pressure))
        outlet.pressure, outlet.enthalpy_flow = pressure, inlet.enthalpy_flow


class ExpansionValve(Valve):
    """Lets a refrigerant down to its evaporator's pressure, and finds how far it must open.

    Kv = V sqrt((rho / 1000 kg/m3) (1 bar / dp)), with the volume flow and the density at the inlet.
    Choking is left out, so take `kvs` from the valve's rating with a refrigerant.
    """

    target_pressure = Input("Pa", "At the outlet, such as an evaporator's", default=None, above=0.0)
    kvs = Parameter("m3/s", "Its Kv when fully open, as in 0.1 m3/h", default=None, above=0.0)
    needed_kv = Output("m3/s", "That passes this flow")
    opening = Output(
        "1",
        "The needed Kv over kvs",
        valid=[Bound(1.0, True, "it is too small for this flow, so the evaporator would starve")],
    )

    def choose_pressure(self) -> bool:
        if not self.fluid.boils:
            raise InputError('must be able to boil, as "R134a" is. Or use a valve.', place="fluid")
        if "pressure_drop" in self.given:
            raise InputError("has no effect. Give a target_pressure.", place="pressure_drop")
        self.redeclare("pressure_drop", default=0.0, hidden=True)
        self.redeclare("opening", hidden="kvs" not in self.given)
        return True

    def outputs(self, t: float) -> None:
        Valve.outputs(self, t)
        volume = self.inlet.converted(0.0, ENTHALPY, self.inlet.specific_enthalpy(), VOLUME)
        drop = max(self.actual_pressure_drop, 1.0)
        self.needed_kv = self.inlet.mass_flow * math.sqrt(100.0 * max(volume, 0.0) / drop)
        self.opening = self.needed_kv / self.kvs if self.kvs > 0.0 else 0.0
