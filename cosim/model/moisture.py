"""Water in a carrier: moist air, or a wet solid.

Every part has a constant specific heat, and the gases are ideal. Water that a gas cannot hold is
liquid fog, also below 0 degC. Enthalpy is zero for the dry carrier and liquid water at 0 degC.
Amounts may be masses or mass flows; results are then in J or in W.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from cosim.numerics.roots import Secant, advanced, next_point

FREEZING = 273.15  # K
ATMOSPHERE = 101_325.0  # Pa
LIQUID_HEAT, VAPOUR_HEAT = 4180.0, 1860.0  # J/(kg K)
VAPOUR_CONSTANT = 461.52  # J/(kg K)
_LATENT_HEAT, _SATURATED = 2.501e6, 611.21  # J/kg and Pa, at 0 degC
_COLDEST, _HOTTEST = 50.0, 1000.0  # K; a solver may probe beyond
_MAX_SECANTS = 100


class Mixture(NamedTuple):
    """Amounts of a carrier and of water. The properties are the carrier's, in SI units."""

    dry: float
    water: float
    specific_heat: float
    gas_constant: float  # 0 for a solid, whose water is all liquid
    pressure: float


def portion(mixture: Mixture, share: float, added_water: float) -> Mixture:
    """Return a share of a mixture, with some more water."""
    dry, water, specific_heat, gas_constant, pressure = mixture
    return Mixture(share * dry, share * water + added_water, specific_heat, gas_constant, pressure)


def vapour_enthalpy(temperature: float) -> float:
    """Return that of steam as an ideal gas, in J/kg over liquid water at 0 degC."""
    return _LATENT_HEAT + VAPOUR_HEAT * (temperature - FREEZING)


def latent_heat(temperature: float) -> float:
    return vapour_enthalpy(temperature) - LIQUID_HEAT * (temperature - FREEZING)


def equilibrium_pressure(temperature: float) -> float:
    """Return the pressure in Pa at which vapour and liquid have the same Gibbs energy.

    This is the Clausius-Clapeyron equation, integrated with the latent heat above. It is
    1.6 % low at 100 degC, but with a closer fit, evaporation could destroy entropy.
    """
    temperature = min(max(temperature, _COLDEST), _HOTTEST)
    exponent = _LATENT_HEAT / FREEZING - latent_heat(temperature) / temperature
    exponent -= (LIQUID_HEAT - VAPOUR_HEAT) * math.log(temperature / FREEZING)
    return _SATURATED * math.exp(exponent / VAPOUR_CONSTANT)


def water_at(mixture: Mixture, vapour_pressure: float) -> float:
    """Return the vapour in a gas at this partial pressure. It is vast once water would boil."""
    dry_pressure = max(mixture.pressure - vapour_pressure, 1e-6)
    return mixture.dry * mixture.gas_constant / VAPOUR_CONSTANT * vapour_pressure / dry_pressure


def vapour(mixture: Mixture, temperature: float) -> float:
    return min(mixture.water, water_at(mixture, equilibrium_pressure(temperature)))


def expansion(mixture: Mixture, temperature: float) -> float:
    """Return p V / T."""
    return mixture.dry * mixture.gas_constant + vapour(mixture, temperature) * VAPOUR_CONSTANT


def vapour_pressure(mixture: Mixture, temperature: float) -> float:
    share = vapour(mixture, temperature) * VAPOUR_CONSTANT
    return mixture.pressure * share / max(expansion(mixture, temperature), 1e-300)


def liquid_capacity(mixture: Mixture) -> float:
    """Return the heat capacity if all of the water were liquid."""
    return mixture.dry * mixture.specific_heat + mixture.water * LIQUID_HEAT


def gas_capacity(mixture: Mixture) -> float:
    """Return the heat capacity if all of the water were vapour."""
    return mixture.dry * mixture.specific_heat + mixture.water * VAPOUR_HEAT


def enthalpy(mixture: Mixture, temperature: float) -> float:
    latent = vapour(mixture, temperature) * latent_heat(temperature)
    return liquid_capacity(mixture) * (temperature - FREEZING) + latent


def heat_capacity(mixture: Mixture, temperature: float) -> float:
    """Return the slope of `enthalpy`, which includes the evaporation of any fog."""
    gaseous = vapour(mixture, temperature)
    slope = liquid_capacity(mixture) - gaseous * (LIQUID_HEAT - VAPOUR_HEAT)
    if 0.0 < gaseous < mixture.water:
        growth = gaseous * expansion(mixture, temperature) / (mixture.dry * mixture.gas_constant)
        slope += growth * (latent_heat(temperature) / temperature) ** 2 / VAPOUR_CONSTANT
    return slope


def entropy(mixture: Mixture, temperature: float) -> float:
    temperature = max(temperature, _COLDEST)
    result = liquid_capacity(mixture) * math.log(temperature / FREEZING)
    if mixture.gas_constant > 0.0:
        partial = vapour_pressure(mixture, temperature)
        dry_pressure = max(mixture.pressure - partial, 1e-9)
        result -= mixture.dry * mixture.gas_constant * math.log(dry_pressure / ATMOSPHERE)
        boiled = _LATENT_HEAT / FREEZING
        boiled -= (LIQUID_HEAT - VAPOUR_HEAT) * math.log(temperature / FREEZING)
        boiled -= VAPOUR_CONSTANT * math.log(max(partial, 1e-300) / _SATURATED)
        result += vapour(mixture, temperature) * boiled
    return result


def dead_entropy(mixture: Mixture, temperature: float) -> float:
    """Return the entropy of its parts in saturated air, where liquid water has no exergy."""
    dry_pressure = max(mixture.pressure - equilibrium_pressure(temperature), 1e-9)
    spread = mixture.dry * mixture.gas_constant * math.log(dry_pressure / ATMOSPHERE)
    return liquid_capacity(mixture) * math.log(temperature / FREEZING) - spread


def temperature_of(mixture: Mixture, wanted: float) -> float:
    """Return the temperature in K at which the mixture has this enthalpy."""
    warm = FREEZING + wanted / liquid_capacity(mixture)
    if mixture.gas_constant == 0.0:
        return warm
    place = FREEZING + (wanted - mixture.water * _LATENT_HEAT) / gas_capacity(mixture)
    if vapour(mixture, place) >= mixture.water:
        return place
    secant = Secant(
        warm, enthalpy(mixture, warm) - wanted, place, enthalpy(mixture, place) - wanted
    )
    for _ in range(_MAX_SECANTS):
        place = next_point(secant)
        if abs(place - secant.latest) <= 1e-13:
            break
        secant = advanced(secant, place, enthalpy(mixture, place) - wanted)
    return place
