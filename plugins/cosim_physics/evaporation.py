"""Water that evaporates from a surface into air. All quantities are in SI units.

Equation numbers are those of J. M. C. Rosa, Modelação e Optimização de uma Unidade de Produção de
Microalgas, master's thesis, Universidade de Coimbra, 2011.
"""

from __future__ import annotations

import math

from cosim_physics.convection import FilmProperties
from cosim_physics.humidity import saturation_pressure

VAPOUR_CONSTANT = 8.314462618 / 0.018015  # J/(kg K)


def saturation_density(temperature: float) -> float:
    """Return the density in kg/m3 of vapour over liquid water, at a temperature in K."""
    return saturation_pressure(temperature) / (VAPOUR_CONSTANT * max(temperature, 100.0))


def latent_heat(temperature: float) -> float:
    """Return water's heat of vaporisation in J/kg at a temperature in K, by the thesis's line."""
    return 3169.2e3 - 2438.7 * temperature


def mass_transfer_per_film(air: FilmProperties, diffusivity: float) -> float:
    """Return k/h in m3 K/J by Chilton and Colburn: (Pr/Sc)^(2/3)/(rho c), equation 21."""
    schmidt = air.kinematic_viscosity / diffusivity
    return math.pow(air.prandtl / schmidt, 2.0 / 3.0) / (air.density * air.specific_heat)
