"""Heat into a stream."""

from __future__ import annotations

import math

from cosim.model import (
    ENERGY,
    Algebraic,
    Data,
    Inlet,
    Input,
    Outlet,
    Output,
    Parameter,
    Part,
    Power,
    Setting,
)
from cosim_physics import fluids

_MAX_RISE = 3000.0  # K; the heat fades out with the flow there, far into a reported breach


class Heater(Algebraic):
    """A heater without mass. It gives its stream a heat, or brings it to a temperature.

    With a `target_temperature`, `heat` is the most that it can give. With no flow it gives none.
    """

    fluid = Setting(fluids.any_fluid, "In the stream", default=fluids.FRESH_WATER)
    efficiency = Parameter("1", "Heat over power", default=1.0, above=0.0, at_most=1.0)
    heat = Input("W", "Into the stream; below 0 it cools", default=None)
    target_temperature = Input("K", "To heat the stream to", default=None)
    inlet = Part(Inlet, "The stream in")
    outlet = Part(Outlet, "The stream out")
    heat_flow = Output("W", "That it gives", gains=ENERGY, exergy=Power(), headline=True)
    power = Output("W", "That it draws")
    has_target = Data(bool)
    has_limit = Data(bool)

    def setup(self) -> None:
        self.has_target = "target_temperature" in self.given
        self.has_limit = "heat" in self.given or not self.has_target
        used = ["heat"] * self.has_limit + ["target_temperature"] * self.has_target
        for name in {"heat", "target_temperature"}.difference(used):
            self.redeclare(name, hidden=True, default=0.0)
        self.inlet.carry(self.fluid)
        self.outlet.carry(self.fluid, ["inlet"], ["inlet", *used])

    def why_absent(self, name: str) -> str:
        return (
            f"a missing key: give {name} a start value"
            if name in ("heat", "target_temperature")
            else ""
        )

    def outputs(self, t: float) -> None:
        inlet, heat = self.inlet, self.heat if self.has_limit else math.inf
        if self.has_target:
            needed = inlet.enthalpy_at(self.target_temperature) - inlet.specific_enthalpy()
            heat = min(heat, max(inlet.mass_flow * needed, 0.0))
        if inlet.mass_flow <= 0.0:
            heat = 0.0
        elif not len(inlet.table):
            start = inlet.specific_enthalpy()
            least = inlet.enthalpy_at(0.1 * inlet.temperature) - start
            most = inlet.enthalpy_at(inlet.temperature + _MAX_RISE) - start
            heat = min(max(heat, inlet.mass_flow * least), inlet.mass_flow * most)
        self.heat_flow = heat
        self.power = self.heat_flow / self.efficiency
        self.outlet.pass_heated(inlet, self.heat_flow)
