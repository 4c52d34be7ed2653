"""Heat and water between moist air and a surface.

A share 1 - exp(-h A / (m cp)) of the air reaches the surface's temperature and humidity, and the
rest passes by. One share serves for heat and for water, which is a Lewis number of 1.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from cosim.model import moisture
from cosim.model.moisture import FREEZING, LIQUID_HEAT, Mixture
from cosim.numerics.roots import Secant, advanced, next_point

_MAX_SECANTS = 200
_DEEPEST_WET_BULB = 150.0  # K, below the colder of the air and the surface


class Surface(NamedTuple):
    """What lies behind a surface, before the air meets it."""

    capacity: float  # W/K
    temperature: float  # K
    water: float  # kg/s that can evaporate
    bound_water: float  # kg/s; below this, evaporation slows in step with the water left


class Contact(NamedTuple):
    temperature: float  # K, of the surface
    evaporation: float  # kg/s; negative if water condenses
    heat_flow: float  # W, into the surface's capacity


def meet(air: Mixture, temperature: float, conductance: float, surface: Surface) -> Contact:
    """Let a flow of air at a temperature in K meet a surface, through a film of h A in W/K."""
    touching = moisture.portion(air, -math.expm1(-conductance / moisture.gas_capacity(air)), 0.0)
    before = moisture.enthalpy(touching, temperature)
    place = max(temperature, surface.temperature) + 1.0
    low = min(temperature, surface.temperature) - _DEEPEST_WET_BULB
    low = min(low, FREEZING - _DEEPEST_WET_BULB)
    secant = Secant(
        place,
        _excess(touching, surface, place) - before,
        low,
        _excess(touching, surface, low) - before,
    )
    for _ in range(_MAX_SECANTS):
        place = next_point(secant)
        if abs(place - secant.latest) <= 1e-13:
            break
        secant = advanced(secant, place, _excess(touching, surface, place) - before)
    heat_flow = surface.capacity * (place - surface.temperature)
    return Contact(place, _evaporation(touching, surface, place), heat_flow)


def _evaporation(air: Mixture, surface: Surface, temperature: float) -> float:
    free = moisture.water_at(air, moisture.equilibrium_pressure(temperature)) - air.water
    if free <= 0.0:
        return free
    return min(free, surface.water * free / (surface.bound_water + free))


def _excess(air: Mixture, surface: Surface, temperature: float) -> float:
    """Return the enthalpy of the air and the surface's gain, if both end at this temperature."""
    evaporation = _evaporation(air, surface, temperature)
    after = moisture.enthalpy(moisture.portion(air, 1.0, evaporation), temperature)
    taken = evaporation * LIQUID_HEAT * (temperature - FREEZING)
    return after - taken + surface.capacity * (temperature - surface.temperature)
