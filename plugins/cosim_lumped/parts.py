"""What every thermal network is made of: nodes, boundaries and constant links."""

from __future__ import annotations

from typing import Any

from cosim.base.errors import InputError
from cosim.model import (
    ENERGY,
    Capacity,
    Data,
    Heat,
    HeatPort,
    Input,
    Output,
    Parameter,
    Setting,
    State,
    Structure,
    settings,
)
from cosim_physics.radiation import exchange_emissivity


def optional(unit: str, description: str, **limits: Any) -> Parameter:
    return Parameter(unit, description, default=None, **(limits or {"above": 0.0}))


class Node(HeatPort):
    heat_capacity = optional("J/K", "Or give specific_heat with mass, or with density and volume")
    specific_heat = optional("J/(kg K)", "Of its material")
    mass = optional("kg", "With specific_heat")
    density = optional("kg/m3", "With specific_heat and volume")
    volume = optional("m3", "With specific_heat and density")
    initial_temperature = Parameter("K", "At the start")
    heat_flow = Input(
        "W", "Into the node; heat ports add to it", gains=ENERGY, exergy=Heat("temperature")
    )
    temperature = State("K", "Of the node", output=True, headline=True)
    stored = Output("J", stores=ENERGY, exergy=Capacity("capacity", "temperature"), hidden=True)
    capacity = Data(float)

    def check(self) -> None:
        ways = (
            {"heat_capacity"},
            {"specific_heat", "mass"},
            {"specific_heat", "density", "volume"},
        )
        if self.given - {"initial_temperature", "heat_flow", "sun"} not in ways:
            raise InputError(
                "give heat_capacity, or specific_heat with mass or with density and volume."
            )


class ThermalLink(Structure):
    """Its heat paths act in parallel."""

    between = Setting(settings.list_of(settings.text, 2), "Two nodes or boundaries")
    conductance = optional("W/K", "A path of known conductance", at_least=0.0)
    resistance = optional("K/W", "A path of known resistance")
    area = optional("m2", "For conduction, convection and radiation")
    conductivity = optional("W/(m K)", "Conduction: k A / length", at_least=0.0)
    length = optional("m", "Of the conduction path")
    film_coefficient = optional("W/(m2 K)", "Convection: h A", at_least=0.0)
    emissivity = optional("1", "Radiation: sigma Fe Fa A (T1^4 - T2^4)", at_least=0.0, at_most=1.0)
    other_emissivity = Parameter(
        "1", "Of a facing plate; 1 for wide surroundings", default=1.0, at_least=0.0, at_most=1.0
    )
    view_factor = Parameter(
        "1",
        "Fa: the share of the radiation that meets the other end",
        default=1.0,
        at_least=0.0,
        at_most=1.0,
    )
    heat_flow = Output("W", "From the first of `between` to the second")

    def check(self) -> None:
        self.check_paths(self.given, {})

    def own_inputs(self) -> list[str]:
        return []

    def nature(self, first: str, second: str) -> Heat:
        return Heat(first, to=second)

    def check_paths(self, given: frozenset[str], more: dict[str, tuple[str, ...]]) -> None:
        """Refuse missing and idle keys. `more` maps other paths to the keys that they need."""
        needs = {
            "conductance": (),
            "resistance": (),
            "conductivity": ("area", "length"),
            "film_coefficient": ("area",),
            "emissivity": ("area",),
            **more,
        }
        paths = needs.keys() & given
        if not paths:
            raise InputError(f"needs a heat path. Give one of: {', '.join(needs)}.")
        used = {"between", *paths, *(key for path in paths for key in needs[path])}
        if missing := sorted(used - given):
            raise InputError(
                f"is missing; {' and '.join(sorted(paths))} needs it.", place=missing[0]
            )
        if "emissivity" in paths:
            used |= {"other_emissivity", "view_factor"}
        if unused := sorted(given - used):
            raise InputError(f"has no effect with {' and '.join(sorted(paths))}.", place=unused[0])

    def fixed_conductance(self) -> float:
        """Return G + h A + 1/R + k A / L, in W/K. A key that was left out is 0."""
        conductance = self.conductance + self.film_coefficient * self.area
        if self.resistance > 0.0:
            conductance += 1.0 / self.resistance
        if self.length > 0.0:
            conductance += self.conductivity * self.area / self.length
        return conductance

    def radiating_area(self, emissivity: float) -> float:
        """Return Fe Fa A, in m2."""
        return exchange_emissivity(emissivity, self.other_emissivity) * self.view_factor * self.area
