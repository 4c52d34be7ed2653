"""The species of a culture, and its carbonate equilibrium."""

from __future__ import annotations

import math
from typing import Any

from cosim.base.errors import InputError
from cosim.model import Fluid
from cosim_physics import fluids

NAMES = fluids.ALGAE_CULTURE.species
SPECIES = len(NAMES)
ALGAE, CO2, OXYGEN, NITRATE, PHOSPHATE, POTASSIUM, IRON, ALKALINITY = range(SPECIES)

# kg/mol. Alkalinity travels as the mass of CaCO3 that has as much.
CO2_MASS, OXYGEN_MASS, NITRATE_MASS, ALKALINITY_MASS = 0.04401, 0.032, 0.062004, 0.05004
CARBON_IN_CO2, NITROGEN_IN_NITRATE = 0.012011 / CO2_MASS, 0.014007 / NITRATE_MASS

OXYGEN_IN_AIR = 0.2095
CO2_SOLUBILITY, OXYGEN_SOLUBILITY = 2e-8, 8.6e-11 / OXYGEN_IN_AIR  # kg/(kg Pa)

_FIRST, _SECOND, _WATER = 4.2e-7, math.pow(10.0, -10.33), 1e-14  # dissociation constants, in mol/L
_NEUTRAL = 1e-7
MAX_HYDROGEN_STEPS = 100


def culture_fluid(given: Any) -> Fluid:
    """algae-culture | table"""
    liquid = fluids.liquid(given)
    if liquid.species != NAMES or not (liquid.density and liquid.viscosity):
        raise InputError(f"needs a density, a viscosity and species = {list(NAMES)}.")
    return liquid


def equilibrium(co2: float, alkalinity: float, density: float) -> tuple[float, float]:
    """Return H+ in mol/L and free CO2 in kg/kg, from mass fractions and a density in kg/m3.

    With no alkalinity, all of `co2` is free and H^2 = k_a (c - H), down to neutral (Dilay's
    equation 3.50). Otherwise `co2` is all inorganic carbon, and H balances the charges.
    """
    hydrogen = first_hydrogen(co2, alkalinity, density)
    for _ in range(MAX_HYDROGEN_STEPS):
        hydrogen, moves = better_hydrogen(hydrogen, co2, alkalinity, density)
        if not moves:
            break
    return hydrogen, free_co2(hydrogen, co2, alkalinity)


def ph_of(co2: float, alkalinity: float, density: float) -> float:
    return -math.log10(equilibrium(max(co2, 0.0), alkalinity, density)[0])


def first_hydrogen(co2: float, alkalinity: float, density: float) -> float:
    """Return H+: exact with no alkalinity, and otherwise as if water had no ions of its own."""
    carbon, alkalinity = _in_moles(co2, alkalinity, density)
    if alkalinity <= 0.0:
        return max(0.5 * (math.sqrt(_FIRST * (_FIRST + 4.0 * carbon)) - _FIRST), _NEUTRAL)
    half = 0.5 * _FIRST * (carbon - alkalinity)
    rest = _FIRST * _SECOND * max(2.0 * carbon - alkalinity, 0.0) * alkalinity
    return min(max(half + math.sqrt(half * half + rest), _WATER) / alkalinity, 1e-3)


def better_hydrogen(
    hydrogen: float, co2: float, alkalinity: float, density: float
) -> tuple[float, bool]:
    """Take a Newton step in ln H, and say whether another is needed.

    Alk = DIC (k_a H + 2 k_a k_b) / (H^2 + k_a H + k_a k_b) + k_w / H - H, in mol/L.
    """
    carbon, alkalinity = _in_moles(co2, alkalinity, density)
    if alkalinity <= 0.0:
        return hydrogen, False
    inverse = 1.0 / (hydrogen * hydrogen + _FIRST * (hydrogen + _SECOND))
    charge = _FIRST * (hydrogen + 2.0 * _SECOND) * inverse
    hydroxide = _WATER / hydrogen
    buffering = hydrogen * inverse * (charge * (2.0 * hydrogen + _FIRST) - _FIRST)
    excess = carbon * charge + hydroxide - hydrogen - alkalinity
    change = min(max(excess / (carbon * buffering + hydroxide + hydrogen), -1.0), 1.0)
    return hydrogen * (1.0 + change * (1.0 + 0.5 * change)), abs(change) >= 1e-4


def free_co2(hydrogen: float, co2: float, alkalinity: float) -> float:
    if alkalinity <= 0.0:
        return co2
    square = hydrogen * hydrogen
    return co2 * square / (square + _FIRST * (hydrogen + _SECOND))


def _in_moles(co2: float, alkalinity: float, density: float) -> tuple[float, float]:
    return co2 * density * (1e-3 / CO2_MASS), alkalinity * density * (1e-3 / ALKALINITY_MASS)
