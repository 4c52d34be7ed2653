"""A wet surface on a link."""

from __future__ import annotations

from cosim.model import ENERGY, Bound, Data, Heat, Input, Output, Parameter, Structure, Work
from cosim_lumped.parts import optional
from cosim_physics.evaporation import VAPOUR_CONSTANT, latent_heat, saturation_density


class Evaporation(Structure):
    """From water at the link's first end into air at its second. The vapour takes its heat away.

    m = correction h_m A (rho_sat(T_water) - relative_humidity rho_sat(T_air)), in kg/s.
    """

    mass_transfer_coefficient = optional(
        "m/s", "Leave it out for the analogy with the link's film", at_least=0.0
    )
    diffusivity = Parameter("m2/s", "Of the vapour, for the analogy", default=2.6e-5, above=0.0)
    correction = Parameter("1", "Multiplies the rate", default=1.0, at_least=0.0)
    relative_humidity = Input("1", "Of the air", default=None, at_least=0.0, at_most=1.0)
    mass_flow = Output("kg/s", "The water lost; negative for dew", nominal=1e-3)
    heat_flow = Output("W", "The latent heat lost", loses=ENERGY, exergy=Heat("water_temperature"))
    water_temperature = Output(
        "K",
        "That of the first end",
        valid=[
            Bound(273.15, False, "the water would freeze"),
            Bound(333.15, True, "the vapour is no longer dilute, so evaporation is too slow"),
        ],
    )

    is_wet = Data(bool)
    by_analogy = Data(bool)
    slope = Work(float)  # W/K, of the heat with the water's temperature

    def evaporate(self, volume_flow: float, water: float, air: float) -> None:
        """Set the flows, given the mass transfer coefficient times the area, in m3/s."""
        swept, latent = self.correction * volume_flow, latent_heat(water)
        saturated = saturation_density(water)
        self.mass_flow = swept * (saturated - self.relative_humidity * saturation_density(air))
        self.heat_flow, self.water_temperature = latent * self.mass_flow, water
        growth = latent / (VAPOUR_CONSTANT * max(water * water, 1e4))  # Clausius and Clapeyron
        self.slope = latent * swept * saturated * growth
