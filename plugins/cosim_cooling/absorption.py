"""A single-effect absorption chiller, with water as the refrigerant in lithium bromide."""

from __future__ import annotations

import math

from cosim.model import Algebraic, Bound, Input, Output, Parameter, Part, Work
from cosim.model.moisture import vapour_enthalpy
from cosim.model.streams import NO_FLOW, ZERO_ENTHALPY_TEMPERATURE
from cosim.numerics.roots import Secant, advanced, next_point
from cosim_cooling.phase_change import Secondary
from cosim_physics.humidity import saturation_pressure
from cosim_physics.lithium_bromide import enthalpy, log_water_activity

_MAX_ROUNDS = 200
_WEAKEST, _STRONGEST = 0.0, 0.7
_COLDEST, _HOTTEST = 250.0, 455.0  # K; a search stays between these
_SOLUTION_HEAT = 2500.0  # J/(kg K), roughly; it only damps an iteration


def _within(temperature: float) -> float:
    return min(max(temperature, _COLDEST), _HOTTEST)


def _boiling(share: float, temperature: float, pressure: float) -> float:
    """Return the logarithm of a solution's vapour pressure over this pressure."""
    pure = math.log(saturation_pressure(temperature) / pressure)
    return pure + log_water_activity(share, temperature, pressure)


def _share_at(temperature: float, pressure: float) -> float:
    """Return the salt's share of a solution that is saturated with vapour."""
    weak, strong = (
        _boiling(_WEAKEST, temperature, pressure),
        _boiling(_STRONGEST, temperature, pressure),
    )
    secant, share = (
        Secant(_STRONGEST, strong, _WEAKEST, weak),
        _STRONGEST if strong > 0.0 else _WEAKEST,
    )
    for _ in range(_MAX_ROUNDS if weak * strong < 0.0 else 0):
        share = next_point(secant)
        if abs(share - secant.latest) < 1e-14:
            break
        secant = advanced(secant, share, _boiling(share, temperature, pressure))
    return share


def _reach(side: Secondary, conductance: float) -> float:
    """Return the W/K between a stream's inlet and a vessel at one temperature."""
    rate = side.inlet.capacity_rate()
    return -rate * math.expm1(-conductance / rate)


class AbsorptionChiller(Algebraic):
    """Makes cold from heat, in a generator, a condenser, an evaporator and an absorber.

    Each vessel is at one temperature, and its liquid leaves saturated. The cooling water passes the
    absorber and then the condenser. The pump's work is left out, and so is all storage.
    """

    solution_flow = Parameter("kg/s", "Of the weak solution, at full speed", above=0.0)
    recuperator_effectiveness = Parameter(
        "1", "Between the two solutions", default=0.65, at_least=0.0, at_most=1.0
    )
    generator_conductance = Parameter("W/K", "Its UA", above=0.0)
    condenser_conductance = Parameter("W/K", "Its UA", above=0.0)
    evaporator_conductance = Parameter("W/K", "Its UA", above=0.0)
    absorber_conductance = Parameter("W/K", "Its UA", above=0.0)
    speed = Input("1", "Of the solution's pump", default=1.0, at_least=0.0)
    hot = Part(Secondary, "The stream that drives it")
    cooling = Part(Secondary, "The stream that takes its waste heat")
    chilled = Part(Secondary, "The stream that it cools")
    evaporator_heat_flow = Output("W", "From the chilled stream", headline=True)
    generator_heat_flow = Output("W", "From the hot stream", headline=True)
    absorber_heat_flow = Output("W", "To the cooling stream")
    condenser_heat_flow = Output("W", "To the cooling stream")
    cop = Output("1", "The evaporator's heat over the generator's", headline=True)
    vapour_flow = Output("kg/s", "Of the refrigerant")
    evaporator_temperature = Output(
        "K",
        "Of the refrigerant",
        valid=[Bound(ZERO_ENTHALPY_TEMPERATURE, False, "the refrigerant would freeze")],
    )
    condenser_temperature = Output("K", "Of the refrigerant")
    absorber_temperature = Output("K", "Of the weak solution")
    generator_temperature = Output(
        "K", "Of the strong solution", valid=[Bound(453.15, True, "its properties end at 180 degC")]
    )
    weak_share = Output("1", "Of salt, leaving the absorber")
    strong_share = Output(
        "1", "Of salt, leaving the generator", valid=[Bound(0.65, True, "the salt may crystallize")]
    )

    flow = Work(float)  # kg/s of weak solution

    def setup(self) -> None:
        causes = [".hot.inlet", ".cooling.inlet", ".chilled.inlet", ".speed"]
        for side in (self.hot, self.cooling, self.chilled):
            side.inlet.carry(side.fluid)
            side.outlet.carry(side.fluid, ["inlet"], causes)

    def outputs(self, t: float) -> None:
        hot, cooling, chilled = self.hot.inlet, self.cooling.inlet, self.chilled.inlet
        self.flow = self.speed * self.solution_flow
        self.evaporator_heat_flow = self.generator_heat_flow = self.cop = self.vapour_flow = 0.0
        self.absorber_heat_flow = self.condenser_heat_flow = self.weak_share = self.strong_share = (
            0.0
        )
        self.evaporator_temperature, self.generator_temperature = (
            chilled.temperature,
            hot.temperature,
        )
        self.condenser_temperature = self.absorber_temperature = cooling.temperature
        if min(self.flow, hot.mass_flow, cooling.mass_flow, chilled.mass_flow) > NO_FLOW:
            self.find_vapour_flow()
        self.hot.outlet.pass_heated(hot, -self.generator_heat_flow)
        self.chilled.outlet.pass_heated(chilled, -self.evaporator_heat_flow)
        self.cooling.outlet.pass_heated(cooling, self.absorber_heat_flow + self.condenser_heat_flow)
        if self.generator_heat_flow > 0.0:
            self.cop = self.evaporator_heat_flow / self.generator_heat_flow

    def find_vapour_flow(self) -> None:
        """More vapour leaves the generator colder and saltier, until its solution just boils."""
        least, most = self.balance(0.0), self.flow
        for side, conductance in (
            (self.chilled, self.evaporator_conductance),
            (self.hot, self.generator_conductance),
            (self.cooling, min(self.absorber_conductance, self.condenser_conductance)),
        ):
            most = min(most, _reach(side, conductance) * (_HOTTEST - _COLDEST) / 2e6)
        most *= 0.999
        if least > 0.0:
            secant = Secant(most, self.balance(most), 0.0, least)
            for _ in range(_MAX_ROUNDS if secant.residual < 0.0 else 0):
                vapour = next_point(secant)
                if abs(vapour - secant.latest) < 1e-12 * vapour:
                    break
                secant = advanced(secant, vapour, self.balance(vapour))

    def balance(self, vapour: float) -> float:
        """Find all duties at this flow of vapour, and return how hard the generator then boils."""
        hot, cooling, flow = self.hot.inlet, self.cooling.inlet, self.flow
        generating = _reach(self.hot, self.generator_conductance)
        absorbing = _reach(self.cooling, self.absorber_conductance)
        condensing = _reach(self.cooling, self.condenser_conductance)
        evaporating = _reach(self.chilled, self.evaporator_conductance)
        sensible = _SOLUTION_HEAT * flow * (1.0 - self.recuperator_effectiveness) + 2e3 * vapour
        high = 1.0
        self.vapour_flow = vapour
        for _ in range(_MAX_ROUNDS):
            cold, warm = self.evaporator_temperature, self.condenser_temperature
            rich, poor = self.generator_temperature, self.absorber_temperature
            low, high = saturation_pressure(_within(cold)), saturation_pressure(_within(warm))
            self.weak_share = weak = _share_at(_within(poor), low)
            self.strong_share = strong = min(weak * flow / (flow - vapour), _STRONGEST)
            leaving, liquid = (
                enthalpy(strong, _within(rich), high),
                enthalpy(0.0, _within(warm), high),
            )
            returning = leaving - self.recuperator_effectiveness * (
                leaving - enthalpy(strong, _within(poor), high)
            )
            self.evaporator_heat_flow = vapour * (vapour_enthalpy(cold) - liquid)
            self.condenser_heat_flow = vapour * (vapour_enthalpy(rich) - liquid)
            taken = (flow - vapour) * returning - flow * enthalpy(weak, _within(poor), high)
            self.generator_heat_flow = taken + vapour * vapour_enthalpy(rich)
            self.absorber_heat_flow = taken + vapour * vapour_enthalpy(cold)
            between = cooling.temperature + self.absorber_heat_flow / cooling.capacity_rate()
            self.evaporator_temperature = _within(
                self.chilled.inlet.temperature - self.evaporator_heat_flow / evaporating
            )
            self.condenser_temperature = _within(between + self.condenser_heat_flow / condensing)
            lack = generating * (hot.temperature - rich) - self.generator_heat_flow
            excess = self.absorber_heat_flow - absorbing * (poor - cooling.temperature)
            self.generator_temperature = _within(rich + lack / (generating + sensible))
            self.absorber_temperature = _within(poor + excess / (absorbing + sensible))
            moved = abs(self.generator_temperature - rich) + abs(self.absorber_temperature - poor)
            moved += abs(self.evaporator_temperature - cold) + abs(
                self.condenser_temperature - warm
            )
            if moved < 1e-11:
                break
        return _boiling(self.strong_share, self.generator_temperature, high)
