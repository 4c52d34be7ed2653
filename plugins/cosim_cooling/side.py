"""One of an exchanger's two streams."""

from __future__ import annotations

from cosim.base.errors import InputError
from cosim.model import (
    Bound,
    Data,
    Inlet,
    Input,
    Outlet,
    Output,
    Parameter,
    Part,
    Setting,
    Structure,
    Work,
    settings,
)
from cosim.model.streams import NO_FLOW
from cosim_cooling.zones import Path
from cosim_physics import fluids

_RESOLUTION = 1e-9  # K


class Side(Structure):
    fluid = Setting(fluids.any_fluid, "On this side", default=fluids.FRESH_WATER)
    mixed = Setting(settings.flag, "In cross-flow: it mixes across its path", default=False)
    target_temperature = Input("K", "Given a value, it sets the duty", above=0.0, default=293.15)
    bypass = Input("1", "The share that passes round, and rejoins", at_least=0.0, at_most=1.0)
    pressure_ratio = Parameter("1", "Outlet over inlet", default=1.0, above=0.0, at_most=1.0)
    pressure_drop = Parameter("Pa", "At any flow, or at rated_mass_flow", default=0.0, at_least=0.0)
    rated_mass_flow = Parameter(
        "kg/s", "Makes the drop go as flow squared", default=None, above=0.0
    )
    inlet = Part(Inlet, "The stream in")
    outlet = Part(Outlet, "The stream out")
    actual_pressure_drop = Output("Pa", "From inlet to outlet")

    is_mixed = Data(bool)
    sets_duty = Data(bool)
    share = Work(float)  # of the flow, through the core
    capacity = Work(float)  # W/K, of that flow, over its change of temperature
    is_curved = Work(bool)  # that differs from the capacity rate at the inlet

    def connect(self, heat_from: list[str], drop_from: list[str]) -> None:
        """Set the streams up, given the inputs that change the duty and any computed drop."""
        if "rated_mass_flow" in self.given and "pressure_drop" not in self.given:
            raise InputError("is missing, so rated_mass_flow has no effect.", place="pressure_drop")
        self.is_mixed, self.sets_duty = self.mixed, "target_temperature" in self.given
        self.redeclare("target_temperature", hidden=not self.sets_duty)
        causes = {"pressure_ratio": "inlet.pressure", "rated_mass_flow": "inlet.mass_flow"}
        drop_from = drop_from + [cause for key, cause in causes.items() if key in self.given]
        loses = bool(drop_from) or "pressure_drop" in self.given
        self.redeclare("actual_pressure_drop", hidden=not loses, depends_on=drop_from)
        self.inlet.carry(self.fluid)
        drop_output = f"{self.name}.actual_pressure_drop" if loses else None
        heat_from = ["target_temperature"] if self.sets_duty else heat_from + drop_from
        self.outlet.carry(self.fluid, ["inlet"], heat_from, drop_output=drop_output)
        self.outlet.also_depends("enthalpy_flow", ["inlet", *drop_from])
        self.outlet.also_depends("pressure", drop_from)
        vacuum = Bound(0.0, False, "the drop exceeds the inlet's pressure")
        self.outlet.redeclare("pressure", valid=[vacuum] if loses else [])

    def admit(self, is_in_service: bool) -> None:
        self.share = min(max(1.0 - self.bypass, 0.0), 1.0) if is_in_service else 0.0
        self.capacity, self.is_curved = self.share * self.inlet.capacity_rate(), False

    def stated_drop(self) -> float:
        load = (
            max(self.inlet.mass_flow, 0.0) / self.rated_mass_flow if self.rated_mass_flow else 1.0
        )
        return (1.0 - self.pressure_ratio) * self.inlet.pressure + self.pressure_drop * load * load

    def wanted_gain(self) -> float:
        """Return the heat in W that brings the stream to `target_temperature`."""
        inlet, outlet = self.inlet, self.outlet
        outlet.pass_at(inlet, inlet.temperature)  # for its composition
        outlet.pressure = inlet.pressure - self.actual_pressure_drop
        return inlet.mass_flow * outlet.enthalpy_at(self.target_temperature) - inlet.enthalpy_flow

    def gain_to(self, temperature: float) -> float:
        """Return the heat in W that brings the core's flow to a temperature."""
        inlet = self.inlet
        change = inlet.enthalpy_at(temperature) - inlet.specific_enthalpy()
        return self.share * inlet.mass_flow * change

    def path(self, gain: float) -> Path:
        inlet, start = self.inlet, self.inlet.specific_enthalpy()
        return Path(inlet.pressure, start, start + gain / (self.share * inlet.mass_flow))

    def rise(self, gain: float) -> float:
        """Return the change of temperature in the core, in K, at a gain in W."""
        self.outlet.pass_heated(self.inlet, 0.0)
        before = self.outlet.temperature
        self.outlet.pass_heated(self.inlet, gain / self.share)
        return self.outlet.temperature - before

    def average_capacity(self, gain: float) -> None:
        rise = self.rise(gain)
        if abs(rise - gain / self.capacity) > _RESOLUTION:
            self.capacity, self.is_curved = abs(gain) / max(abs(rise), 1e-3 * _RESOLUTION), True

    def bulge(self, gain: float, fraction: float) -> float:
        """Return how far in K the temperature lies above a straight line, part of the way along."""
        return self.rise(fraction * gain) - fraction * gain / self.capacity

    def deliver(self, gain: float) -> None:
        inlet, outlet = self.inlet, self.outlet
        outlet.pass_heated(inlet, gain)
        outlet.pressure = inlet.pressure - self.actual_pressure_drop
        if self.sets_duty:
            outlet.temperature = self.target_temperature
        elif self.actual_pressure_drop and inlet.mass_flow > NO_FLOW:
            outlet.temperature = outlet.temperature_at(outlet.enthalpy_flow / inlet.mass_flow)

    def stand(self, other: Side, reach: float) -> None:
        """At rest, give the outlet the temperature that a trickle would have.

        Passing the inlet's on would leave that of a closed circuit open. If the other side is at
        rest too, they meet halfway.
        """
        if self.capacity < NO_FLOW and other.share > 0.0:
            reach *= self.share * (0.5 if other.capacity < NO_FLOW else 1.0)
            self.outlet.temperature += reach * (other.inlet.temperature - self.inlet.temperature)
