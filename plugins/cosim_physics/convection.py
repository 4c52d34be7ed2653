"""Film coefficients and buoyant mixing. All quantities are in SI units.

Equation numbers are those of E. Dilay, doctoral thesis, UFPR, 2013.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from cosim.numerics.bits import sixth_root

GRAVITY = 9.81  # m/s2
TRANSITION_REYNOLDS = 5e5


class FilmProperties(NamedTuple):
    """A fluid as compiled correlations take it. An expansion of 0 stands for a gas's 1/T."""

    density: float
    specific_heat: float
    conductivity: float
    kinematic_viscosity: float
    prandtl: float
    expansion: float


AIR = FilmProperties(1.177, 1007.0, 0.0263, 1.589e-5, 0.707, 0.0)  # at 300 K
SEA = FilmProperties(1025.0, 3990.0, 0.596, 1.19e-6, 8.2, 1.5e-4)  # at 288 K
WATER = FilmProperties(998.2, 4180.0, 0.6, 1.004e-6, 6.98, 2.07e-4)  # at 293 K


def forced_nusselt(reynolds: float, prandtl: float) -> float:
    """Return the mean Nu of a flat plate in parallel flow (equations 3.14 and 3.15).

    Nu = 0.664 Pr^(1/3) Re^(1/2) below Re = 5e5, and 0.037 Pr^(1/3) (Re^(4/5) - 23550) above.
    The thesis prints 0.064, with which the two would not meet.
    """
    if reynolds < TRANSITION_REYNOLDS:
        return 0.664 * math.pow(prandtl, 1.0 / 3.0) * math.sqrt(reynolds)
    return 0.037 * math.pow(prandtl, 1.0 / 3.0) * (math.pow(reynolds, 0.8) - 23550.0)


def forced_film(medium: FilmProperties, length: float, speed: float) -> float:
    """Return h in W/(m2 K) along a plate of `length` in m, at `speed` in m/s."""
    reynolds = abs(speed) * length / medium.kinematic_viscosity
    return medium.conductivity / length * forced_nusselt(reynolds, medium.prandtl)


def natural_film_terms(medium: FilmProperties, height: float) -> tuple[float, float]:
    """Return the terms of `natural_film` for a vertical plate of `height` in m, for any Ra.

    Nu = (0.825 + 0.387 Ra^(1/6) / (1 + (0.492/Pr)^(9/16))^(8/27))^2, equation 3.13.
    """
    rayleigh = GRAVITY * height**3 * medium.prandtl / medium.kinematic_viscosity**2
    size = math.sqrt(medium.conductivity / height)
    prandtl_factor = math.pow(1.0 + math.pow(0.492 / medium.prandtl, 9.0 / 16.0), 8.0 / 27.0)
    return 0.825 * size, 0.387 * sixth_root(rayleigh) / prandtl_factor * size


def natural_film(still: float, buoyant: float, buoyancy_root: float) -> float:
    """Return h in W/(m2 K) from `natural_film_terms` and the sixth root of `buoyancy`."""
    return (still + buoyant * buoyancy_root) * (still + buoyant * buoyancy_root)


def horizontal_nusselt(rayleigh: float, is_unstable: bool) -> float:
    """Return McAdams's Nu of a horizontal face, with its area over its perimeter as the length.

    Where the fluid can rise or sink away from it, the larger of 0.54 Ra^(1/4) and 0.15 Ra^(1/3),
    for 1e4 < Ra < 1e11. Otherwise 0.27 Ra^(1/4), for 1e5 < Ra < 1e10.
    """
    fourth_root = math.sqrt(math.sqrt(rayleigh))
    if is_unstable:
        return max(0.54 * fourth_root, 0.15 * math.pow(rayleigh, 1.0 / 3.0))
    return 0.27 * fourth_root


def buoyancy(one: float, other: float, expansion: float) -> float:
    """Return beta |dT| between two temperatures in K. The size of dT is rounded off at 0.1 mK."""
    beta = expansion if expansion > 0.0 else 2.0 / max(one + other, 1.0)
    return beta * math.sqrt((one - other) * (one - other) + 1e-8)


def unstable_buoyancy(lower: float, upper: float) -> float:
    """Return beta dT of a gas under a cooler layer, and 0 under a warmer one.

    It fades in over the first 0.1 mK, so that its square root has a finite slope.
    """
    excess = max(lower - upper, 0.0)
    return 2.0 / max(lower + upper, 1.0) * excess * excess / math.sqrt(excess * excess + 1e-8)


def buoyant_speed(buoyancy: float, height: float, prandtl: float) -> float:
    """Return the speed in m/s of the exchange between two layers (equation 3.20).

    v = (g beta |dT| H / Pr)^(1/2)
    """
    return math.sqrt(GRAVITY * height / prandtl * buoyancy)


def sphere_film_in_air(diameter: float, speed: float, temperature: float, pressure: float) -> float:
    """Return h in W/(m2 K) by Ranz and Marshall (1952): Nu = 2 + 0.6 Re^(1/2) Pr^(1/3).

    It was measured up to Re = 200. The air's properties, at the film's temperature in K and a
    pressure in Pa, are those of the U.S. Standard Atmosphere of 1976, with Pr = 0.7.
    """
    temperature = max(temperature, 100.0)
    power = temperature * math.sqrt(temperature)
    viscosity = 1.458e-6 * power / (temperature + 110.4)
    conductivity = 2.64638e-3 * power / (temperature + 245.4 * math.pow(10.0, -12.0 / temperature))
    reynolds = max(pressure, 0.0) / (287.05 * temperature) * speed * diameter / viscosity
    return (2.0 + 0.6 * math.sqrt(reynolds) * math.pow(0.7, 1.0 / 3.0)) * conductivity / diameter
