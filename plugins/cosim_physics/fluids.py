"""The fluids that a scenario can name, and how it describes one of its own."""

from __future__ import annotations

import difflib
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cosim.base.errors import InputError, listed, suggest, within
from cosim.model import Fluid, Setting, Structure, settings
from cosim.model.streams import ZERO_ENTHALPY_TEMPERATURE
from cosim_physics import glycols
from cosim_physics.convection import AIR, SEA, WATER, FilmProperties
from cosim_physics.liquid_curves import REFERENCE, liquid_water, read_curves, with_curves
from cosim_physics.real_fluids import boiling_liquid, coolprop_names, real_fluid

# Both freeze and boil as they do at one atmosphere; sea water is of salinity 35 g/kg.
# Density and viscosity are at 293 K for fresh water, and at 288 K for sea water.
FRESH_WATER = Fluid(
    "fresh-water",
    WATER.specific_heat,
    273.15,
    373.15,
    density=WATER.density,
    viscosity=1.002e-3,
    conductivity=WATER.conductivity,
)
SEA_WATER = Fluid(
    "sea-water",
    SEA.specific_heat,
    271.25,
    373.7,
    density=SEA.density,
    viscosity=SEA.density * SEA.kinematic_viscosity,
    conductivity=SEA.conductivity,
)
_SOLUTES = ("co2", "oxygen", "nitrate", "phosphate", "potassium", "iron", "alkalinity")
ALGAE_CULTURE = Fluid(
    "algae-culture",
    4180.0,
    273.15,
    373.15,
    ("algae", *_SOLUTES),
    1000.0,
    1e-3,
    conductivity=WATER.conductivity,
)
MOIST_AIR = Fluid(
    "moist-air", 1006.0, 0.0, math.inf, ("water",), gas_constant=287.05, is_moist=True
)
_NAMED = {known.name: known for known in (FRESH_WATER, SEA_WATER, ALGAE_CULTURE)}
_REAL = {"air": "air", "water": "water", "steam": "water"}


class _Liquid(Structure):
    called = Setting(settings.text, default="the liquid")
    specific_heat = Setting(settings.quantity("J/(kg K)", above=0.0))
    freezing_point = Setting(settings.quantity("K"), default=0.0)
    boiling_point = Setting(settings.quantity("K"), default=math.inf)
    species = Setting(settings.list_of(settings.text), default=())
    density = Setting(settings.quantity("kg/m3", above=0.0), default=0.0)
    viscosity = Setting(settings.quantity("Pa s", above=0.0), default=0.0)
    kinematic_viscosity = Setting(settings.quantity("m2/s", above=0.0), default=0.0)
    conductivity = Setting(settings.quantity("W/(m K)", above=0.0), default=0.0)
    expansion = Setting(settings.quantity("1/K", above=0.0), default=0.0)


class _IdealGas(Structure):
    called = Setting(settings.text, default="the gas")
    specific_heat = Setting(settings.quantity("J/(kg K)", above=0.0))
    heat_capacity_ratio = Setting(settings.quantity("1", above=1.0, at_most=1.7))
    species = Setting(settings.list_of(settings.text), default=())
    viscosity = Setting(settings.quantity("Pa s", above=0.0), default=0.0)


class _BoilingLiquid(Structure):
    called = Setting(settings.text, default="the liquid")
    pressure = Setting(settings.quantity("Pa", above=0.0))
    specific_heat = Setting(settings.quantity("J/(kg K)", above=0.0))
    boiling_point = Setting(settings.quantity("K", above=ZERO_ENTHALPY_TEMPERATURE))
    latent_heat = Setting(settings.quantity("J/kg", above=0.0))


class _WetSolid(Structure):
    called = Setting(settings.text, default="the wet solid")
    dry_specific_heat = Setting(settings.quantity("J/(kg K)", above=0.0))


def _is_moist(given: Any) -> bool:
    if isinstance(given, Fluid):
        return given.is_moist
    return "dry_specific_heat" in given if isinstance(given, Mapping) else given == MOIST_AIR.name


def any_fluid(given: Any) -> Fluid:
    """moist-air | fresh-water | sea-water | air | water | steam | a CoolProp name | table"""
    if not _is_moist(given):
        return fluid(given)
    if not isinstance(given, Mapping):
        return given if isinstance(given, Fluid) else MOIST_AIR
    solid = _WetSolid()
    solid.configure(given, Path())
    return Fluid(solid.called, solid.dry_specific_heat, 273.15, math.inf, ("water",), is_moist=True)


def fluid(given: Any) -> Fluid:
    """fresh-water | sea-water | algae-culture | air | water | steam | a CoolProp name | table"""
    if _is_moist(given):
        raise InputError(
            'this model takes no moist air and no wet solid. For dry air, give "air". A '
            "cooling-coil, dryer, exchanger, heater, mixer, pump, splitter or valve takes them."
        )
    if isinstance(given, Fluid):
        return given
    if not isinstance(given, Mapping):
        names = [*_NAMED, *_REAL, MOIST_AIR.name]
        if (name := settings.text(given)) not in names:
            known = coolprop_names()
            others = [other for other in sorted(set(known.values())) if other.lower() not in _REAL]
            name = known.get(name.lower()) or known_name(name, names, others)
        return _NAMED.get(name) or real_fluid(_REAL.get(name.lower(), name))
    if "latent_heat" in given:
        own = _BoilingLiquid()
        own.configure(given, Path())
        return boiling_liquid(
            own.called, own.pressure, own.specific_heat, own.boiling_point, own.latent_heat
        )
    if "heat_capacity_ratio" not in given:
        return _described(given)
    gas = _IdealGas()
    gas.configure(given, Path())
    return Fluid(
        gas.called,
        gas.specific_heat,
        0.0,
        math.inf,
        gas.species,
        viscosity=gas.viscosity,
        gas_constant=gas.specific_heat * (1.0 - 1.0 / gas.heat_capacity_ratio),
    )


def liquid(given: Any) -> Fluid:
    """fresh-water | sea-water | algae-culture | table"""
    if isinstance(given, Fluid) and given.is_liquid:
        return given
    is_named = _is_moist(given) or (isinstance(given, str) and given in _REAL)
    is_described = isinstance(given, Mapping) and given.keys() & {
        "heat_capacity_ratio",
        "latent_heat",
    }
    if is_named or is_described or isinstance(given, Fluid):
        raise InputError(
            "this model takes only a liquid of constant properties, and no gas or real fluid. "
            f"Give one of {listed(_NAMED)}, or a table with a specific_heat."
        )
    if not isinstance(given, Mapping):
        return _NAMED[known_name(given, list(_NAMED))]
    if isinstance(given.get("specific_heat"), list | tuple):
        raise InputError(
            "must be one value, since this model holds it constant.", place="specific_heat"
        )
    return _described(given)


def network_liquid(given: Any) -> Fluid:
    """fresh-water | sea-water | algae-culture | water | table"""
    if given == "water":
        return liquid_water()
    if isinstance(given, Fluid) and given.curves:
        return given
    is_tabulated = isinstance(given, Mapping) and read_curves(given)
    return _described(given) if is_tabulated else liquid(given)


def _described(given: Mapping[str, Any]) -> Fluid:
    """A model of constant properties takes a list's value at the reference temperature."""
    if "glycol" in given:
        return glycols.glycol(given)
    curves, own = read_curves(given), _Liquid()
    with within("reference_temperature"):
        reference = settings.quantity("K")(given.get("reference_temperature", REFERENCE))
    constants = {name: np.interp(reference, *curve) for name, curve in curves.items()}
    unread = ("reference_temperature", "vapour_pressure") if curves else ()
    own.configure({k: v for k, v in {**given, **constants}.items() if k not in unread}, Path())
    if own.freezing_point >= own.boiling_point:
        raise InputError("must lie above the freezing point.", place="boiling_point")
    if own.kinematic_viscosity:
        if own.density:
            raise InputError("give either density or kinematic_viscosity.")
        own.density = own.viscosity / own.kinematic_viscosity
    names = own.fields().keys() - {"called", "kinematic_viscosity"}
    return with_curves(Fluid(own.called, **{name: getattr(own, name) for name in names}), curves)


def film_properties(given: Any) -> FilmProperties:
    """air | fresh-water | sea-water | table"""
    if not isinstance(given, Mapping):
        named = {"air": AIR, "fresh-water": WATER, "sea-water": SEA}
        return named[known_name(given, list(named))]
    of = liquid(given)
    for name in (
        name for name in ("conductivity", "viscosity", "density") if not getattr(of, name)
    ):
        raise InputError("is missing, and a film needs it.", place=name)
    prandtl = of.viscosity * of.specific_heat / of.conductivity
    kinematic = of.viscosity / of.density
    return FilmProperties(
        of.density, of.specific_heat, of.conductivity, kinematic, prandtl, of.expansion
    )


def known_name(given: Any, names: list[str], rare: Sequence[str] = ()) -> str:
    """Return a fluid's name, or refuse it and say what else may stand there."""
    if (name := settings.text(given)) not in names:
        names = [*names, *difflib.get_close_matches(name, rare, 1, 0.75)]
        raise InputError(
            f"{name!r:.60} is not an option. {suggest(name, names)} For glycol in water, write "
            f"{glycols.EXAMPLE}. Any other fluid is a table of its properties, such as "
            "specific_heat, density and viscosity."
        )
    return name


def require(given: Fluid, *properties: str) -> None:
    """Refuse a model's `fluid` if its table leaves out one of these properties."""
    for name in properties:
        if not getattr(given, name):
            raise InputError("is missing, and this model needs it.", place=f"fluid.{name}")
