"""Closed forms for sizing utilities, for use in scripts.

Each argument is a number in SI units or a text such as "40 degC". Results are in SI units.
"""

from __future__ import annotations

import math

from cosim.base.errors import InputError, within
from cosim.model import settings
from cosim_physics.exchangers import log_mean

Quantity = float | str
Passage = tuple[Quantity, Quantity]  # a stream's temperatures, in and out


def _read(name: str, given: Quantity, unit: str, **limits: float) -> float:
    with within(name):
        return settings.quantity(unit, **limits)(given)


def _temperatures(name: str, passage: Passage) -> tuple[float, ...]:
    with within(name):
        return settings.list_of(settings.quantity("K"), 2)(passage)


def log_mean_difference(hot: Passage, cold: Passage) -> float:
    """Return (a - b)/ln(a/b) in K, where a and b are the differences at a counterflow's ends."""
    (hot_in, hot_out), (cold_in, cold_out) = _temperatures("hot", hot), _temperatures("cold", cold)
    if hot_out > hot_in or cold_out < cold_in:
        raise InputError(
            "the hot side cannot warm, nor the cold side cool. Give each as (in, out)."
        )
    one, other = hot_in - cold_out, hot_out - cold_in
    if min(one, other) <= 0.0:
        raise InputError("the hot side must be the warmer at both ends of the exchanger.")
    return log_mean(one, other)


def exchanger_area(duty: Quantity, coefficient: Quantity, hot: Passage, cold: Passage) -> float:
    """Return the area in m2 that passes `duty` in counterflow, at an overall `coefficient`."""
    flux = _read("coefficient", coefficient, "W/(m2 K)", above=0.0) * log_mean_difference(hot, cold)
    return _read("duty", duty, "W", at_least=0.0) / flux


def utility_flow(duty: Quantity, specific_heat: Quantity, passage: Passage) -> float:
    """Return the flow in kg/s that carries `duty` between two temperatures."""
    entering, leaving = _temperatures("passage", passage)
    if entering == leaving:
        raise InputError("the two temperatures must differ.", place="passage")
    carried = _read("specific_heat", specific_heat, "J/(kg K)", above=0.0) * abs(entering - leaving)
    return _read("duty", duty, "W", at_least=0.0) / carried


def coil_area(tube_diameter: Quantity, turn_diameter: Quantity, turns: float) -> float:
    """Return the surface in m2 of a closely wound coil."""
    length = math.pi * _read("turn_diameter", turn_diameter, "m", above=0.0)
    girth = math.pi * _read("tube_diameter", tube_diameter, "m", above=0.0)
    return girth * length * _read("turns", turns, "1", above=0.0)


def drying_heat(
    solids_in: Quantity, solids_out: Quantity = 1.0, latent_heat: Quantity = 2257e3
) -> float:
    """Return the least heat in J per kg of solids that dries between two mass fractions of them.

    The default latent heat is water's at 100 degC. Heat to warm the feed is left out.
    """
    wet = _read("solids_in", solids_in, "1", above=0.0, at_most=1.0)
    dry = _read("solids_out", solids_out, "1", at_least=wet, at_most=1.0)
    return _read("latent_heat", latent_heat, "J/kg", above=0.0) * (1.0 / wet - 1.0 / dry)
