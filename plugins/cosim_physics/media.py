"""How a scenario names or describes the fluid of a convection correlation."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim.base.errors import InputError
from cosim.model import Setting, Structure, settings
from cosim_physics.convection import AIR, SEA, WATER, Medium
from cosim_physics.fluids import known_name
from cosim_physics.glycols import glycol


class _Properties(Structure):
    specific_heat = Setting(settings.quantity("J/(kg K)", above=0.0))
    conductivity = Setting(settings.quantity("W/(m K)", above=0.0))
    viscosity = Setting(settings.quantity("Pa s", above=0.0))
    density = Setting(settings.quantity("kg/m3", above=0.0), default=0.0)
    kinematic_viscosity = Setting(settings.quantity("m2/s", above=0.0), default=0.0)
    expansion = Setting(settings.quantity("1/K", above=0.0), default=0.0)


def medium(given: Any) -> Medium:
    """air | fresh-water | sea-water | table"""
    if isinstance(given, Medium):
        return given
    if not isinstance(given, Mapping):
        named = {"air": AIR, "fresh-water": WATER, "sea-water": SEA}
        return named[known_name(given, list(named))]
    if "glycol" in given:
        return glycol(given).medium
    own = _Properties()
    own.configure(given, Path())
    if bool(own.density) == bool(own.kinematic_viscosity):
        raise InputError("give either density or kinematic_viscosity.")
    density = own.density or own.viscosity / own.kinematic_viscosity
    prandtl = own.viscosity * own.specific_heat / own.conductivity
    kinematic = own.viscosity / density
    return Medium(density, own.specific_heat, own.conductivity, kinematic, prandtl, own.expansion)
