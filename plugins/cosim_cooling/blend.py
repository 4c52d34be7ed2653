"""The state of streams that have been mixed."""

from __future__ import annotations

from cosim.model import Inlet, Outlet, Structure, Work
from cosim.model.circuit import openness
from cosim.model.streams import NO_FLOW, TRICKLE


class Blend(Structure):
    """The sum of some streams. `clear` it, `add` each, and then `throttle` each."""

    mass_flow = Work(float)
    enthalpy_flow = Work(float)
    weight = Work(float)
    forward_flow = Work(float)
    flowing_enthalpy = Work(float)  # J/kg, weighted by the flows alone
    idle_enthalpy = Work(float)  # J/kg, by `weight`
    specific_enthalpy = Work(float)
    mean_pressure = Work(float)
    pressure = Work(float)

    def clear(self) -> None:
        self.mass_flow = self.enthalpy_flow = self.weight = self.forward_flow = 0.0
        self.flowing_enthalpy = self.idle_enthalpy = 0.0
        self.specific_enthalpy = self.mean_pressure = self.pressure = 0.0

    def add(
        self, flow: float, enthalpy_flow: float, enthalpy: float, pressure: float, idle_share: float
    ) -> None:
        """`idle_share` is the stream's weight in the temperature while nothing flows."""
        self.mass_flow += flow
        self.enthalpy_flow += enthalpy_flow
        weight = max(flow, 0.0) + NO_FLOW * idle_share
        if weight > 0.0:
            self.weight += weight
            self.idle_enthalpy += weight / self.weight * (enthalpy - self.idle_enthalpy)
            self.mean_pressure += weight / self.weight * (pressure - self.mean_pressure)
            self.pressure = self.mean_pressure
        if flow > 0.0:
            self.forward_flow += flow
            self.flowing_enthalpy += flow / self.forward_flow * (enthalpy - self.flowing_enthalpy)
        # Any trace of the idle weights would be heat from nowhere, which a closed circuit adds up.
        idleness = max(1.0 - self.forward_flow * (1.0 / TRICKLE), 0.0)
        self.specific_enthalpy = self.flowing_enthalpy
        self.specific_enthalpy += idleness * (self.idle_enthalpy - self.flowing_enthalpy)

    def add_inlet(self, inlet: Inlet, idle_share: float) -> None:
        enthalpy = inlet.specific_enthalpy()
        self.add(inlet.mass_flow, inlet.enthalpy_flow, enthalpy, inlet.pressure, idle_share)

    def throttle(self, flow: float, pressure: float) -> None:
        """Bring the pressure down to that of a stream, if it flows."""
        if pressure < self.mean_pressure:
            shortfall = openness(flow, self.weight) * (self.mean_pressure - pressure)
            self.pressure = min(self.pressure, self.mean_pressure - shortfall)

    def pour(self, outlet: Outlet, share: float) -> None:
        outlet.mass_flow = share * self.mass_flow
        outlet.enthalpy_flow = share * self.enthalpy_flow
        outlet.pressure = self.pressure
        outlet.temperature = outlet.temperature_at(self.specific_enthalpy)
