"""Equipment that gives a liquid's heat to the outside air, sized by one rated point."""

from __future__ import annotations

import math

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
    Setting,
)
from cosim.model.moisture import vapour_enthalpy
from cosim.model.streams import ATMOSPHERE, NO_FLOW, ZERO_ENTHALPY_TEMPERATURE
from cosim_physics.convection import AIR
from cosim_physics.exchangers import counterflow_effectiveness, counterflow_ntu, log_mean
from cosim_physics.fluids import FRESH_WATER, liquid
from cosim_physics.humidity import saturation_pressure

_MOLAR_RATIO = 18.015 / 28.965
_AIR_EXPONENT = 0.6  # of the conductance in the air flow
_TOWER_ROUNDS, _PIECES = 52, 8


def saturated_air(temperature: float) -> tuple[float, float]:
    """Return the enthalpy in J/kg and the water in kg/kg, both for each kg of dry air at 1 atm."""
    pressure = min(saturation_pressure(temperature), 0.95 * ATMOSPHERE)
    water, celsius = (
        _MOLAR_RATIO * pressure / (ATMOSPHERE - pressure),
        temperature - ZERO_ENTHALPY_TEMPERATURE,
    )
    return AIR.specific_heat * celsius + water * vapour_enthalpy(temperature), water


class AirCooled(Algebraic):
    """The air flow is in step with the fan's speed, and the fan's power with its cube."""

    fluid = Setting(liquid, "In the stream", default=FRESH_WATER)
    rated_flow = Parameter("kg/s", "Of the liquid", above=0.0)
    rated_inlet_temperature = Parameter("K", "Of the liquid")
    rated_outlet_temperature = Parameter("K", "Of the liquid")
    rated_fan_power = Parameter("W", "At full speed", default=0.0, at_least=0.0)
    still_air_share = Parameter(
        "1", "Of the air flow, with the fan off", default=0.05, at_least=0.0, at_most=1.0
    )
    fan_speed = Input("1", "Over the rated speed", default=1.0, at_least=0.0, at_most=2.0)
    inlet = Part(Inlet, "The warm liquid")
    outlet = Part(Outlet, "The cooled liquid")
    heat_flow = Output("W", "To the air", loses=ENERGY, exergy=Heat(None), headline=True)
    fan_power = Output("W", "It warms only the air", depends_on=["fan_speed"])
    rated_air_flow = Data(float)  # kg/s
    rated_conductance = Data(float)

    def set_up(self, air: str) -> None:
        if (
            not getattr(self, f"rated_{air}")
            < self.rated_outlet_temperature
            < self.rated_inlet_temperature
        ):
            cause = f"must lie between rated_{air} and rated_inlet_temperature."
            raise InputError(cause, place="rated_outlet_temperature")
        self.inlet.carry(self.fluid)
        self.outlet.carry(self.fluid, ["inlet"], ["inlet", "fan_speed", air])

    def rated_heat(self) -> float:
        fall = self.rated_inlet_temperature - self.rated_outlet_temperature
        return self.rated_flow * self.inlet.specific_heat * fall

    def air_share(self) -> float:
        self.fan_power = self.rated_fan_power * self.fan_speed**3
        return self.still_air_share + (1.0 - self.still_air_share) * self.fan_speed


class DryCooler(AirCooled):
    """A coil with fans, as a counterflow exchanger. Its UA grows as the air flow^0.6."""

    rated_air_temperature = Parameter("K", "Of the air that enters")
    rated_air_rise = Parameter(
        "1", "Over the difference between the two inlets", default=0.5, above=0.0, at_most=0.95
    )
    air_temperature = Input("K", "Of the air that enters", default=None)

    def setup(self) -> None:
        self.set_up("air_temperature")

    def initialize(self, t: float) -> None:
        heat, drive = self.rated_heat(), self.rated_inlet_temperature - self.rated_air_temperature
        air, own = heat / (self.rated_air_rise * drive), self.rated_flow * self.inlet.specific_heat
        least = min(air, own)
        self.rated_air_flow = air / AIR.specific_heat
        self.rated_conductance = least * counterflow_ntu(
            heat / (least * drive), least / max(air, own)
        )

    def outputs(self, t: float) -> None:
        share, own, self.heat_flow = self.air_share(), self.inlet.capacity_rate(), 0.0
        air = share * self.rated_air_flow * AIR.specific_heat
        if min(air, own) > NO_FLOW:
            units = self.rated_conductance * math.pow(share, _AIR_EXPONENT) / min(air, own)
            effect = counterflow_effectiveness(units, min(air, own) / max(air, own))
            self.heat_flow = (
                effect * min(air, own) * (self.inlet.temperature - self.air_temperature)
            )
        self.outlet.pass_heated(self.inlet, -self.heat_flow)


class CoolingTower(AirCooled):
    """A wet tower in counterflow, by Merkel's method: heat passes as the enthalpies of air differ.

    Its transfer coefficient grows as the air flow to the power 0.6 and the water flow to the power
    0.4. Make-up water replaces what evaporates, so the stream keeps its flow.
    """

    rated_wet_bulb_temperature = Parameter("K", "Of the air that enters")
    rated_water_to_air = Parameter("1", "The ratio of their mass flows", default=1.2, above=0.0)
    wet_bulb_temperature = Input("K", "Of the air that enters", default=None)
    evaporation = Output("kg/s", "If the air enters and leaves saturated")

    def setup(self) -> None:
        self.set_up("wet_bulb_temperature")
        self.initialize(0.0)
        if not self.rated_conductance < math.inf:
            raise InputError(
                "is too high: that air cannot take up the rated heat.", place="rated_water_to_air"
            )

    def initialize(self, t: float) -> None:
        self.rated_air_flow = self.rated_flow / self.rated_water_to_air
        rate, entering = (
            self.rated_flow * self.inlet.specific_heat,
            saturated_air(self.rated_wet_bulb_temperature)[0],
        )
        self.rated_conductance = _needed_conductance(
            self.rated_inlet_temperature,
            self.rated_outlet_temperature,
            rate,
            self.rated_air_flow,
            entering,
        )

    def outputs(self, t: float) -> None:
        inlet, share, self.heat_flow, self.evaporation = self.inlet, self.air_share(), 0.0, 0.0
        rate, air = inlet.capacity_rate(), share * self.rated_air_flow
        if min(rate, air) > NO_FLOW:
            wetting = math.pow(inlet.mass_flow / self.rated_flow, 1.0 - _AIR_EXPONENT)
            conductance = self.rated_conductance * math.pow(share, _AIR_EXPONENT) * wetting
            entering, water = saturated_air(self.wet_bulb_temperature)
            reached, beyond = inlet.temperature, self.wet_bulb_temperature
            for _ in range(_TOWER_ROUNDS):  # the need is infinite past a pinch, so this bisects
                middle = 0.5 * (reached + beyond)
                if (
                    _needed_conductance(inlet.temperature, middle, rate, air, entering)
                    <= conductance
                ):
                    reached = middle
                else:
                    beyond = middle
            self.heat_flow = rate * (inlet.temperature - reached)
            self.evaporation = air * (
                _water_at(entering + self.heat_flow / air, inlet.temperature) - water
            )
        self.outlet.pass_heated(inlet, -self.heat_flow)


def _needed_conductance(
    warm: float, cold: float, rate: float, air: float, entering: float
) -> float:
    """Return Merkel's integral of rate dT/(h_saturated - h_air) in kg/s, with straight pieces."""
    step, total, before = (warm - cold) / _PIECES, 0.0, saturated_air(cold)[0] - entering
    for piece in range(1, _PIECES + 1):
        drive = saturated_air(cold + piece * step)[0] - entering - rate * piece * step / air
        if not (drive * step > 0.0 and before * step > 0.0):
            return math.inf
        total, before = total + rate * step / log_mean(before, drive), drive
    return total


def _water_at(enthalpy: float, temperature: float) -> float:
    """Return the water in saturated air of this enthalpy, by Newton's method from a temperature."""
    for _ in range(6):
        own = saturated_air(temperature)[0]
        temperature += (enthalpy - own) * 1e-3 / (saturated_air(temperature + 1e-3)[0] - own)
    return saturated_air(temperature)[1]
