"""Cultures of one stirred element: a dark reservoir, and a lit flask."""

from __future__ import annotations

from cosim.model import (
    ENERGY,
    MASS,
    Bound,
    Inlet,
    Input,
    Outlet,
    Output,
    Parameter,
    Part,
    State,
    Work,
    course,
)
from cosim.model.streams import ATMOSPHERE, TakesVolumeFlow
from cosim_algae.chemistry import (
    CO2,
    OXYGEN,
    OXYGEN_IN_AIR,
    OXYGEN_SOLUBILITY,
    SPECIES,
    equilibrium,
    ph_of,
)
from cosim_algae.elements import REACH
from cosim_algae.laws import Surroundings
from cosim_algae.vessel import TRACE, Vessel, clear_outflow, flow_at


def _fraction(description: str = "Mass fraction", *, headline: bool = False) -> State:
    return State("1", description, output=True, nominal=TRACE, headline=headline)


class Stirred(Vessel):
    """One element of constant volume. Fresh medium may flow in, and as much culture overflows."""

    volume = Parameter("m3", "Of the culture", above=0.0)
    feed_mass_flow = Input("kg/s", "Of fresh medium", at_least=0.0)

    algae = _fraction(headline=True)
    co2 = _fraction()
    oxygen = _fraction()
    nitrate = _fraction()
    phosphate = _fraction()
    potassium = _fraction()
    iron = _fraction()
    alkalinity = _fraction("Mass fraction, as CaCO3")
    ph = Output("1", "Of the culture", depends_on=())

    def add_feed(self, fraction: float, weight: float) -> float:
        """Add the fresh medium to what enters, and return its flow."""
        flow = flow_at(self.mean.feed_mass_flow, self.feed_mass_flow, fraction)
        for species in range(SPECIES):
            self.elements.inflows[species] += flow * self.culture.fresh[species]
            self.elements.drains[species] += flow
        self.mean_feed_flow += weight * flow
        return flow

    def overflow(self, flow: float, weight: float) -> None:
        for species in range(SPECIES):
            self.mean.harvest[species] += weight * flow * self.elements.leaving[species]


class Reservoir(Stirred, TakesVolumeFlow):
    """A dark, stirred, insulated tank, from which the culture is pumped round its loop.

    What arrives beyond `mass_flow` overflows, and counts as harvest.
    """

    mass_flow = Input(
        "kg/s", "Drawn through the outlet; a volume flow will do", default=None, at_least=0.0
    )
    heat_flow = Input("W", "Of heaters, less that of coolers", gains=ENERGY)
    inlet = Part(Inlet, "The culture's return")
    outlet = Part(Outlet, "To the loop")
    temperature = State("K", "Of the culture", output=True, headline=True)
    surplus_mass_flow = Output(
        "kg/s",
        "What returns, less what is drawn",
        loses=MASS,
        depends_on=["mass_flow", "inlet.mass_flow"],
        valid=[Bound(-1e-6, False, "less returns than is drawn, so it would run dry")],
    )
    drawn = Work(float)

    def setup(self) -> None:
        self.require_culture()
        self.lay_out(1, 1)
        self.weigh_flow(self.fluid)
        self.inlet.carry(self.fluid)
        self.outlet.carry(self.fluid, ["mass_flow"])
        self.outlet.redeclare("pressure", depends_on=())
        self.outlet.redeclare("temperature", valid=())
        self.redeclare("temperature", valid=self.fluid.liquid_range())

    def initialize(self, t: float) -> None:
        self.fill_up(t, self.volume * self.elements.density, 0.0)

    def clear_means(self) -> None:
        clear_outflow(self.outlet)
        self.outlet.mean.mass_flow = self.mean.mass_flow
        self.mean.surplus_mass_flow = self.inlet.mean.mass_flow - self.mean.mass_flow

    def prepare_stage(self, is_second: bool, fraction: float, weight: float, span: float) -> None:
        inlet, elements = self.inlet, self.elements
        flow, gain = self.take_in(inlet, fraction, weight)
        fed = self.add_feed(fraction, weight)
        fed_heat = fed * inlet.enthalpy_at(self.culture.medium.temperature)
        gain += fed_heat + course(self.mean.heat_flow, self.heat_flow, fraction)
        known = self.temperature
        if is_second:
            known += REACH * (elements.temperatures[0] - known)
        inertia = elements.mass / span
        enthalpy = (inertia * inlet.enthalpy_at(known) + gain) / (inertia + flow + fed)
        elements.temperatures[0], elements.lights[0] = inlet.temperature_at(enthalpy), 0.0
        if is_second:
            self.temperature = elements.temperatures[0]
        self.drawn = flow_at(self.mean.mass_flow, self.mass_flow, fraction)
        self.mean.dilution_heat += weight * (fed_heat - (flow + fed - self.drawn) * enthalpy)

    def book_stage(self, weight: float) -> None:
        self.let_out(self.outlet, self.drawn, self.elements.temperatures[0], weight)
        self.overflow(self.elements.drains[0] - self.drawn, weight)

    def outputs(self, t: float) -> None:
        outlet = self.outlet
        self.take_stock()
        outlet.mass_flow, outlet.pressure = self.mass_flow, ATMOSPHERE
        outlet.temperature = self.temperature
        outlet.enthalpy_flow = self.mass_flow * outlet.enthalpy_at(self.temperature)
        for species in range(SPECIES):
            outlet.species[species] = self.mass_flow * self.contents[species]
        self.surplus_mass_flow = self.inlet.mass_flow - self.mass_flow
        self.ph = ph_of(self.co2, self.alkalinity, outlet.density)


class GrowthKinetics(Stirred):
    """A stirred culture that grows by a rate law, at a given light and temperature.

    All CO2 that is supplied dissolves. Oxygen passes to a gas at a rate kLa (Y - Y_saturated).
    """

    light_path = Parameter("m", "Through the culture", default=0.05, at_least=0.0)
    transfer_rate = Parameter("1/s", "kLa of oxygen", default=0.005, at_least=0.0)
    photon_flux = Input("umol/(m2 s)", "At the culture's surface", default=None, at_least=0.0)
    temperature = Input("K", "Of the culture", default=None)
    co2_supply = Input("kg/s", "Dissolved into the culture", at_least=0.0, gains="co2")
    oxygen_pressure = Input("Pa", "In the gas", default=1e5 * OXYGEN_IN_AIR, at_least=0.0)
    growth_rate = Output("1/s", "Net, specific", nominal=1e-5, headline=True)
    co2_uptake = Output("kg/s", "By the algae", nominal=1e-6)
    oxygen_release = Output("kg/s", "To the gas", nominal=1e-6, loses="oxygen")
    saturated = Work(float)

    def setup(self) -> None:
        self.lay_out(1, 1)
        self.holds_heat = False
        for name in ("growth_rate", "co2_uptake"):
            self.redeclare(name, depends_on=["photon_flux", "temperature"])
        self.redeclare("oxygen_release", depends_on=["oxygen_pressure"])
        self.redeclare("held_heat", stores=None)
        self.redeclare("dilution_heat", gains=None)

    def initialize(self, t: float) -> None:
        self.fill_up(t, self.volume * self.elements.density, self.light_path)

    def clear_means(self) -> None:
        self.mean.oxygen_release = self.mean.co2_uptake = 0.0

    def prepare_stage(self, is_second: bool, fraction: float, weight: float, span: float) -> None:
        mean, elements = self.mean, self.elements
        elements.temperatures[0] = course(mean.temperature, self.temperature, fraction)
        elements.lights[0] = flow_at(mean.photon_flux, self.photon_flux, fraction)
        for species in range(SPECIES):
            elements.inflows[species] = elements.drains[species] = 0.0
        pressure = flow_at(mean.oxygen_pressure, self.oxygen_pressure, fraction)
        self.saturated = OXYGEN_SOLUBILITY * pressure
        elements.drains[OXYGEN] = self.transfer_rate * elements.mass
        elements.inflows[OXYGEN] = elements.drains[OXYGEN] * self.saturated
        elements.inflows[CO2] = flow_at(mean.co2_supply, self.co2_supply, fraction)
        self.net_inflows[CO2] += weight * elements.inflows[CO2]
        self.add_feed(fraction, weight)

    def book_stage(self, weight: float) -> None:
        elements = self.elements
        self.overflow(elements.drains[0], weight)
        excess = elements.leaving[OXYGEN] - self.saturated
        self.mean.oxygen_release += weight * self.transfer_rate * elements.mass * excess
        growth = elements.mass * elements.rates[0]
        self.mean.co2_uptake += weight * self.culture.strain.co2_use * growth

    def outputs(self, t: float) -> None:
        strain, mass, density = self.culture.strain, self.elements.mass, self.elements.density
        self.take_stock()
        self.ph = ph_of(self.co2, self.alkalinity, density)
        hydrogen, co2 = equilibrium(self.co2, self.alkalinity, density)
        light, loading = max(self.photon_flux, 0.0), self.algae * density * self.light_path
        at = Surroundings(
            strain.potential(self.temperature, light, loading),
            self.temperature,
            light,
            self.algae,
            co2,
            self.oxygen,
            self.nitrate,
            self.phosphate,
            self.potassium,
            self.iron,
            hydrogen,
        )
        self.growth_rate = strain.growth_rate(at)
        self.co2_uptake = strain.co2_use * self.growth_rate * self.algae * mass
        excess = self.oxygen - OXYGEN_SOLUBILITY * self.oxygen_pressure
        self.oxygen_release = self.transfer_rate * mass * excess
