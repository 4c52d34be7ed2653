"""The bubble column in which a culture takes up CO2 and gives off oxygen."""

from __future__ import annotations

import math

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
    settings,
)
from cosim_algae.chemistry import (
    ALKALINITY,
    CARBON_IN_CO2,
    CO2,
    CO2_MASS,
    CO2_SOLUBILITY,
    OXYGEN,
    OXYGEN_IN_AIR,
    OXYGEN_MASS,
    OXYGEN_SOLUBILITY,
    culture_fluid,
    equilibrium,
)
from cosim_algae.laws import GAS_CONSTANT
from cosim_physics.convection import GRAVITY
from cosim_physics.exchangers import counterflow_effectiveness
from cosim_physics.fluids import ALGAE_CULTURE

_GAS_TEMPERATURE = 293.15  # K, at which the gas's speed is stated
_SMALL_FLOW = 1e-5  # kg/s, the nominal flow of a gas


class GasColumn(Algebraic):
    """Bubbles rise through the culture, and trade CO2 and oxygen with it. It holds no liquid.

    The bubbles rise at Stokes' speed, and kLa = 3 D u_g / (r^2 u_b). In the `thesis` form,
    equations 3.47 and 3.48 of E. Dilay, doctoral thesis, UFPR, 2013, the gas never changes. The
    `balanced` form is a counterflow exchanger, so it cannot dissolve more than it is fed.
    """

    fluid = Setting(culture_fluid, "The liquid", default=ALGAE_CULTURE)
    form = Setting(settings.choice("balanced", "thesis"), "Of the transfer", default="balanced")
    height = Parameter("m", "Of the liquid", default=8.0, above=0.0)
    diameter = Parameter("m", "Inside", default=0.3, above=0.0)
    bubble_radius = Parameter("m", "Of every bubble", default=2.5e-4, above=0.0)
    pressure = Parameter("Pa", "Of the gas", default=1e5, above=0.0)
    co2_diffusivity = Parameter("m2/s", "In the liquid", default=1.9e-9, above=0.0)
    oxygen_diffusivity = Parameter("m2/s", "In the liquid", default=2.1e-9, above=0.0)
    co2_solubility = Parameter(
        "1/Pa",
        "Mass fraction at saturation, over partial pressure",
        default=CO2_SOLUBILITY,
        above=0.0,
    )
    oxygen_solubility = Parameter(
        "1/Pa",
        "Mass fraction at saturation, over partial pressure",
        default=OXYGEN_SOLUBILITY,
        above=0.0,
    )
    gas_speed = Input("m/s", "Volume flow over the section", default=0.02, at_least=0.0)
    co2_fraction = Input("1", "Of the gas fed, by moles", default=4e-4, at_least=0.0, at_most=1.0)
    oxygen_fraction = Input(
        "1", "Of the gas fed, by moles", default=OXYGEN_IN_AIR, at_least=0.0, at_most=1.0
    )
    inlet = Part(Inlet, "The culture in")
    outlet = Part(Outlet, "The culture out")
    co2_fed = Output("kg/s", "In the gas", nominal=_SMALL_FLOW)
    co2_dissolved = Output("kg/s", "Into the culture", nominal=_SMALL_FLOW, gains="co2")
    co2_vented = Output(
        "kg/s",
        "What is fed, less what dissolves",
        nominal=_SMALL_FLOW,
        valid=[Bound(-1e-15, False, 'more CO2 dissolves than is fed; use form = "balanced"')],
    )
    oxygen_dissolved = Output("kg/s", "Below 0 if stripped", nominal=_SMALL_FLOW, gains="oxygen")
    bubble_speed = Output(
        "m/s",
        "Of rise",
        depends_on=(),
        valid=[Bound(0.3, True, "Stokes' law overstates the speed of such large bubbles")],
    )
    from_gas = Output("kg/s", hidden=True, gains="carbon")
    dissolved = Output("kg/s", hidden=True, gains="carbon")
    is_balanced = Data(bool)

    def setup(self) -> None:
        self.is_balanced = self.form == "balanced"
        self.inlet.carry(self.fluid)
        self.outlet.carry(self.fluid, ["inlet"], ["inlet.temperature"])
        self.outlet.redeclare("temperature", valid=())  # its source reports any freezing
        self.outlet.also_depends("enthalpy_flow", ["inlet.enthalpy_flow"])
        gas = ["gas_speed", "co2_fraction", "oxygen_fraction"]
        self.outlet.also_depends("species", ["inlet.mass_flow", *gas])

    def gas_flow(self) -> float:
        """Return mol/s."""
        volume_flow = max(self.gas_speed, 0.0) * 0.25 * math.pi * self.diameter**2
        return self.pressure * volume_flow / (GAS_CONSTANT * _GAS_TEMPERATURE)

    def exchange(self, diffusivity: float, solubility: float, molar_mass: float) -> float:
        """Return the transfer in kg/s for each kg/kg that the inlet lacks of saturation."""
        liquid = max(self.inlet.mass_flow, 0.0)
        rate = 3.0 * diffusivity * max(self.gas_speed, 0.0)
        rate /= self.bubble_radius**2 * self.bubble_speed
        if not self.is_balanced:
            return -liquid * math.expm1(-rate * self.height / self.bubble_speed)
        gas = self.gas_flow() * molar_mass / (solubility * self.pressure)
        least = min(liquid, gas)
        if least == 0.0:
            return 0.0
        held = self.inlet.density * 0.25 * math.pi * self.diameter**2 * self.height
        return least * counterflow_effectiveness(rate * held / least, least / max(liquid, gas))

    def outputs(self, t: float) -> None:
        inlet, outlet = self.inlet, self.outlet
        self.bubble_speed = 2.0 * self.bubble_radius**2 * GRAVITY * inlet.density
        self.bubble_speed /= 9.0 * inlet.viscosity
        co2 = max(self.co2_fraction, 0.0)
        carbon, alkalinity = inlet.mass_fraction(CO2), inlet.mass_fraction(ALKALINITY)
        free = equilibrium(carbon, alkalinity, inlet.density)[1]
        self.co2_dissolved = self.exchange(self.co2_diffusivity, self.co2_solubility, CO2_MASS)
        self.co2_dissolved *= self.co2_solubility * self.pressure * co2 - free
        saturated = self.oxygen_solubility * self.pressure * max(self.oxygen_fraction, 0.0)
        oxygen = self.exchange(self.oxygen_diffusivity, self.oxygen_solubility, OXYGEN_MASS)
        self.oxygen_dissolved = oxygen * (saturated - inlet.mass_fraction(OXYGEN))
        self.co2_fed = self.gas_flow() * co2 * CO2_MASS
        self.co2_vented = self.co2_fed - self.co2_dissolved
        outlet.pass_heated(inlet, 0.0)
        outlet.species[CO2] += self.co2_dissolved
        outlet.species[OXYGEN] += self.oxygen_dissolved
        self.from_gas = CARBON_IN_CO2 * self.co2_dissolved
        self.dissolved = CARBON_IN_CO2 * (inlet.species[CO2] - outlet.species[CO2])
