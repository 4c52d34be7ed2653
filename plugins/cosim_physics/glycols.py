"""Glycol in water, as a liquid of constant properties.

They come from CoolProp's incompressible mixtures MEG and MPG, and are kept in the cache.
"""

from __future__ import annotations

import functools
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cosim.base.cache import cached
from cosim.base.errors import InputError
from cosim.model import Fluid, Setting, Structure, settings
from cosim.model.streams import ATMOSPHERE
from cosim_physics.convection import Medium

_GLYCOLS = {"ethylene": ("MEG", 0.06207), "propylene": ("MPG", 0.07609)}  # and kg/mol
_WATER_MASS = 0.018015  # kg/mol
_RICHEST, _HOTTEST = 0.6, 373.15  # the ends of CoolProp's fits, as a mass fraction and in K

EXAMPLE = '{ glycol = "ethylene", mass_fraction = "40 %" }'


class _Keys(Structure):
    glycol = Setting(settings.choice(*_GLYCOLS))
    mass_fraction = Setting(
        settings.quantity("1", above=0.0, at_most=_RICHEST), "Of the glycol, such as '40 %'"
    )
    reference_temperature = Setting(settings.quantity("K", at_most=_HOTTEST), default=293.15)
    boiling_point = Setting(settings.quantity("K"), default=None)


class Glycol(NamedTuple):
    """One mixture, for a stream and for a correlation."""

    fluid: Fluid
    medium: Medium


def glycol(given: Mapping[str, Any]) -> Glycol:
    """Return the mixture that a scenario's table describes."""
    keys = _Keys()
    keys.configure(given, Path())
    freezing, boiling, *properties = _properties(
        keys.glycol, keys.mass_fraction, keys.reference_temperature
    )
    if keys.boiling_point is not None and keys.boiling_point <= freezing:
        raise InputError("must lie above the freezing point.", place="boiling_point")
    medium = Medium(*properties)
    fluid = Fluid(
        f"{100 * keys.mass_fraction:.4g} % {keys.glycol} glycol",
        medium.specific_heat,
        freezing,
        keys.boiling_point or boiling,
        density=medium.density,
        viscosity=medium.density * medium.kinematic_viscosity,
    )
    return Glycol(fluid, medium)


@functools.cache
def _properties(kind: str, share: float, temperature: float) -> tuple[float, ...]:
    recipe = Path(__file__).read_bytes() + repr((kind, share, temperature)).encode()
    entry = f"glycol-{hashlib.sha256(recipe).hexdigest()[:32]}"
    stored = cached(entry, lambda: json.dumps(_ask_coolprop(kind, share, temperature)).encode())
    return tuple(json.loads(stored))


def _ask_coolprop(kind: str, share: float, temperature: float) -> tuple[float, ...]:
    """Return the freezing and boiling points in K, and then the fields of a `Medium`.

    It boils by Raoult's law, where x_water p_saturated(T) = 1 atm and x is a share of the moles.
    """
    import CoolProp

    name, molar_mass = _GLYCOLS[kind]
    state = CoolProp.AbstractState("INCOMP", name)
    state.set_mass_fractions([share])
    state.update(CoolProp.PT_INPUTS, ATMOSPHERE, _HOTTEST)
    freezing = state.keyed_output(CoolProp.iT_freeze)
    if temperature <= freezing:
        cause = f"must lie above the mixture's freezing point, which is {freezing:.1f} K."
        raise InputError(cause, place="reference_temperature")
    state.update(CoolProp.PT_INPUTS, ATMOSPHERE, temperature)
    density = state.rhomass()
    expansion = -state.first_partial_deriv(CoolProp.iDmass, CoolProp.iT, CoolProp.iP) / density
    medium = Medium(
        density,
        state.cpmass(),
        state.conductivity(),
        state.viscosity() / density,
        state.Prandtl(),
        max(expansion, 0.0),  # cold water that holds little glycol shrinks as it warms
    )
    water = CoolProp.AbstractState("HEOS", "Water")
    glycol_per_water = share / molar_mass * _WATER_MASS / (1.0 - share)  # by moles
    water.update(CoolProp.PQ_INPUTS, ATMOSPHERE * (1.0 + glycol_per_water), 0.0)
    return freezing, water.T(), *medium
