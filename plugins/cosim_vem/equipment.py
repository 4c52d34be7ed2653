"""A piece of equipment in a grid."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from cosim.base.errors import InputError, within
from cosim.model import (
    ENERGY,
    Array,
    Capacity,
    Data,
    DataArray,
    Heat,
    HeatPort,
    Inlet,
    Input,
    Outlet,
    Output,
    Parameter,
    Part,
    Power,
    Setting,
    Structure,
    settings,
)
from cosim_physics.fluids import liquid
from cosim_physics.materials import Material, material

point = settings.list_of(settings.quantity("m"), 3)
extent = settings.list_of(settings.quantity("m", above=0.0), 3)

DISSIPATION = Power(netted_as="equipment")
CELLS = Capacity(".linear_system.weights", ".temperature")


BACKGROUND = "background"
AXES = ("conductivity_x", "conductivity_y", "conductivity_z")


class _Conductivity(Parameter):
    """One number, or a list of three that stands for the keys of the three axes."""

    def read(self, owner: Structure, given: Any, folder: Path) -> None:
        if isinstance(given, list | tuple):
            for index, value in enumerate(settings.list_of(lambda one: one, 3)(given)):
                with within(str(index)):
                    owner.fields()[AXES[index]].read(owner, value, folder)
            given = given[0]
        super().read(owner, given, folder)


class Equipment(HeatPort):
    """A solid box. Its cells share its heat, capacity, heat port and coolant by their volumes.

    With a real `mass`, `volume` or `surface_area`, the box stands for a body of another shape, by
    equations 3.5 and 5.1 of E. Dilay, doctoral thesis, UFPR, 2013.
    """

    origin = Setting(point, "The box's lowest corner", default=None)
    size = Setting(extent, "The box's lengths", default=None)
    coolant = Setting(liquid, "Naming one gives it an inlet and an outlet", default=None)
    group = Setting(settings.text, "The items of a group connect in one line", default=None)
    material = Setting(material, "Gives the next three, unless they are set", default=None)
    conductivity = _Conductivity(
        "W/(m K)", "Of its material; a list gives it along x, y and z", default=None, above=0.0
    )
    density = Parameter("kg/m3", "Its mass over its volume", default=None, above=0.0)
    specific_heat = Parameter("J/(kg K)", "Of its material", default=None, above=0.0)
    conductivity_x = Parameter("W/(m K)", "By default its conductivity", default=None, above=0.0)
    conductivity_y = Parameter("W/(m K)", "By default its conductivity", default=None, above=0.0)
    conductivity_z = Parameter("W/(m K)", "By default its conductivity", default=None, above=0.0)
    mass = Parameter("kg", "By default its density times its volume", default=None, above=0.0)
    volume = Parameter(
        "m3", "Of its material; by default mass over density, or its box's", default=None, above=0.0
    )
    surface_area = Parameter("m2", "That air wets; by default its cells'", default=None, above=0.0)
    area_factor = Parameter("1", "Multiplies its surface", default=1.0, at_least=0.0)
    emissivity = Parameter(
        "1", "Giving one turns radiation on inside the grid", default=0.0, at_least=0.0, at_most=1.0
    )
    coolant_conductance = Parameter(
        "W/K", "To its coolant, which by default leaves as warm as it", default=None, above=0.0
    )
    temperature_coefficient = Parameter("1/K", "The relative rise of its heat", default=0.0)
    reference_temperature = Parameter("K", "At which `heat` holds", default=298.15, above=0.0)
    initial_temperature = Parameter("K", "By default the grid's", default=None, above=0.0)
    heat = Input("W", "Generated; a load factor multiplies it", gains=ENERGY, exergy=DISSIPATION)
    added_heat = Output(  # by the load factor and the temperature
        "W", gains=ENERGY, exergy=DISSIPATION, booked_as="heat", hidden=True
    )
    heat_flow = Input(
        "W", "Into the item, through its heat port", gains=ENERGY, exergy=Heat("temperature")
    )
    inlet = Part(Inlet, "With a coolant")
    outlet = Part(Outlet, "With a coolant")
    temperature = Output("K", "The mean of its cells", depends_on=())
    max_temperature = Output("K", "Of its hottest cell", depends_on=())
    stored = Output("J", stores=ENERGY, exergy=CELLS, hidden=True)

    cells = DataArray(np.uint32)
    shares = DataArray()  # of its volume
    lengths = DataArray()  # of its box
    box_volume = Data(float)
    fin_volume = Data(float)
    first_film = Data(int)  # its faces with air, among the interior's
    last_film = Data(int)
    meshed_surface = Data(float)  # m2 between its cells and air

    def is_background(self) -> bool:
        """Say whether it fills all that no box takes."""
        missing = [name for name in ("origin", "size") if name not in self.given]
        if missing and (len(missing) == 1 or self.name != BACKGROUND):
            meaning = self.fields()[missing[0]].description
            raise InputError(f"is missing ({meaning}).", place=missing[0])
        return bool(missing)

    def place(self, cells: Array, volumes: Array, block: Array, meshed_surface: float) -> None:
        """Check that the keys describe one body, and take these cells of a block, in m3 and m."""
        if {"mass", "volume", "density"} <= self.given:
            raise InputError(
                "follows from mass and volume. Give two of the three.", place="density"
            )
        for name in Material._fields:
            if name not in self.given and self.material is not None:
                setattr(self, name, getattr(self.material, name))
            elif name == "conductivity" and self.given >= set(AXES):
                continue
            elif name not in self.given and not (name == "density" and self.mass):
                others = "a mass or a material" if name == "density" else "a material"
                raise InputError(f"is missing. Give it, or {others}.", place=name)
        if self.coolant is None and (self.given & {"inlet", "coolant_conductance"} or self.group):
            cause = "is missing; an item with an inlet, a group or a coolant_conductance needs one."
            raise InputError(cause, place="coolant")
        if any(self._values[name] for name in AXES):
            self._consulted.add("conductivity")  # so that a study's own value replaces the list
        self.cells, self.shares, self.meshed_surface = (
            cells,
            volumes / volumes.sum(),
            meshed_surface,
        )
        self.lengths = block if self.size is None else np.array(self.size)
        self.box_volume = volumes.sum() if self.size is None else math.prod(self.size)
        self.inlet.carry(self.coolant)
        heat_from = ["inlet"] if "coolant_conductance" in self.given else []
        self.outlet.carry(self.coolant, flow_from=["inlet"], heat_from=heat_from)

    def glow(self) -> float:
        """Return the emissivity of its box, of which a small body fills only a part."""
        is_small = 0.0 < self.surface_area < self.meshed_surface
        return self.emissivity * (self.surface_area / self.meshed_surface if is_small else 1.0)

    def real_volume(self) -> float:
        if self.volume > 0.0:
            return self.volume
        if self.mass > 0.0 and self.density > 0.0:
            return min(max(self.mass / self.density - self.fin_volume, 1e-30), self.box_volume)
        return self.box_volume

    def heat_capacity(self) -> float:
        volume = self.real_volume() + self.fin_volume
        return (self.mass if self.mass > 0.0 else self.density * volume) * self.specific_heat

    def conductivity_along(self, axis: int) -> float:
        own = (self.conductivity_x, self.conductivity_y, self.conductivity_z)[axis]
        return own if own > 0.0 else self.conductivity

    def box_conductivity(self, axis: int) -> float:
        """Return k (V_real/V_box)^(1/3), in W/(m K)."""
        filled = self.real_volume() / self.box_volume
        return self.conductivity_along(axis) * math.pow(filled, 1.0 / 3.0)

    def area_ratio(self) -> float:
        """Return the surface that passes heat to the air, over that of its cells."""
        return self.area_factor * (
            self.surface_area / self.meshed_surface if self.surface_area else 1.0
        )

    def effectiveness(self) -> float:
        """Return 1 - exp(-UA/(m c)): how far the coolant comes to the item's temperature."""
        if self.coolant_conductance == 0.0:
            return 1.0
        return -math.expm1(-self.coolant_conductance / max(self.inlet.capacity_rate(), 1e-300))

    def heat_factor(self, temperature: float) -> float:
        """Below zero, a runaway would have a steady state that is colder than its coolant."""
        rise = temperature - self.reference_temperature
        return max(1.0 + self.temperature_coefficient * rise, 0.0)

    def add_gains(self, temperatures: Array, gains: Array, load_factor: float) -> float:
        """Add its heat, and what its port and its coolant bring, in W. Return the heat."""
        inlet, effectiveness, rated = self.inlet, self.effectiveness(), load_factor * self.heat
        brought, generated = self.heat_flow + effectiveness * inlet.enthalpy_flow, 0.0
        flow, cells, shares = effectiveness * inlet.mass_flow, self.cells, self.shares
        for index in range(len(cells)):
            own = temperatures[cells[index]]
            heat = rated * self.heat_factor(own)
            gains[cells[index]] += shares[index] * (heat + brought - flow * inlet.enthalpy_at(own))
            generated += shares[index] * heat
        return generated if self.temperature_coefficient else rated

    def add_slopes(self, temperatures: Array, slopes: Array, load_factor: float) -> None:
        cooling = self.effectiveness() * self.inlet.capacity_rate()
        feedback = load_factor * self.heat * self.temperature_coefficient
        for index in range(len(self.cells)):
            is_heated = self.heat_factor(temperatures[self.cells[index]]) > 0.0
            slopes[self.cells[index]] += self.shares[index] * (cooling - feedback * is_heated)

    def mean_of(self, values: Array) -> float:
        first, total = values[self.cells[0]], 0.0
        for index in range(len(self.cells)):
            total += self.shares[index] * (values[self.cells[index]] - first)
        return float(first + total)

    def report(self, temperatures: Array) -> None:
        inlet, outlet, hottest = self.inlet, self.outlet, -math.inf
        for cell in self.cells:
            hottest = max(hottest, temperatures[cell])
        self.temperature, self.max_temperature = self.mean_of(temperatures), hottest
        self.stored = self.heat_capacity() * self.temperature
        outlet.pass_at(inlet, self.temperature)
        if inlet.mass_flow > 0.0 and (self.coolant_conductance > 0.0 or len(inlet.table)):
            enthalpy = 0.0
            for index in range(len(self.cells)):
                enthalpy += self.shares[index] * inlet.enthalpy_at(temperatures[self.cells[index]])
            most = inlet.mass_flow * enthalpy - inlet.enthalpy_flow
            outlet.pass_heated(inlet, self.effectiveness() * most)
