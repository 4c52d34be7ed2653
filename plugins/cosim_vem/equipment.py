"""A piece of equipment in a grid."""

from __future__ import annotations

import math

import numpy as np

from cosim.base.errors import InputError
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
    settings,
)
from cosim_physics.fluids import liquid
from cosim_physics.materials import Material, material

point = settings.list_of(settings.quantity("m"), 3)
extent = settings.list_of(settings.quantity("m", above=0.0), 3)

DISSIPATION = Power(netted_as="equipment")
CELLS = Capacity(".linear_system.weights", ".temperature")


class Equipment(HeatPort):
    """A solid box. Its cells share its heat, its capacity, its heat port and its coolant equally.

    With a real `mass`, `volume` or `surface_area`, the box stands for a body of another shape, by
    equations 3.5 and 5.1 of E. Dilay, doctoral thesis, UFPR, 2013.
    """

    origin = Setting(point, "The box's lowest corner")
    size = Setting(extent, "The box's lengths")
    coolant = Setting(liquid, "Naming one gives it an inlet and an outlet", default=None)
    group = Setting(settings.text, "The items of a group connect in one line", default=None)
    material = Setting(material, "Gives the next three, unless they are set", default=None)
    conductivity = Parameter("W/(m K)", "Of its material", default=None, above=0.0)
    density = Parameter("kg/m3", "Its mass over its volume", default=None, above=0.0)
    specific_heat = Parameter("J/(kg K)", "Of its material", default=None, above=0.0)
    mass = Parameter("kg", "By default its density times its volume", default=None, above=0.0)
    volume = Parameter(
        "m3", "Of its material; by default mass over density, or its box's", default=None, above=0.0
    )
    surface_area = Parameter("m2", "That air wets; by default its cells'", default=None, above=0.0)
    area_factor = Parameter("1", "Multiplies its surface", default=1.0, at_least=0.0)
    initial_temperature = Parameter("K", "By default the grid's", default=None, above=0.0)
    heat = Input("W", "Generated at a load factor of 1", gains=ENERGY, exergy=DISSIPATION)
    heat_flow = Input(
        "W", "Into the item, through its heat port", gains=ENERGY, exergy=Heat("temperature")
    )
    inlet = Part(Inlet, "With a coolant")
    outlet = Part(Outlet, "With a coolant; it leaves at the item's temperature")
    temperature = Output("K", "The mean of its cells", depends_on=())
    stored = Output("J", stores=ENERGY, exergy=CELLS, hidden=True)

    cells = DataArray(np.uint32)
    lengths = DataArray()  # of its box
    first_film = Data(int)  # its faces with air, among the interior's
    last_film = Data(int)
    meshed_surface = Data(float)  # m2 between its cells and air

    def place(self, cells: Array, meshed_surface: float) -> None:
        """Check that the keys describe one body, and take these cells."""
        if {"mass", "volume", "density"} <= self.given:
            raise InputError(
                "follows from mass and volume. Give two of the three.", place="density"
            )
        for name in Material._fields:
            if name not in self.given and self.material is not None:
                setattr(self, name, getattr(self.material, name))
            elif name not in self.given and not (name == "density" and self.mass):
                others = "a mass or a material" if name == "density" else "a material"
                raise InputError(f"is missing. Give it, or {others}.", place=name)
        if self.coolant is None and ("inlet" in self.given or self.group):
            cause = "is missing; an item with an inlet or a group needs one."
            raise InputError(cause, place="coolant")
        self.cells, self.lengths, self.meshed_surface = cells, np.array(self.size), meshed_surface
        self.inlet.carry(self.coolant)
        self.outlet.carry(self.coolant, flow_from=["inlet"])

    def box_volume(self) -> float:
        return float(self.lengths[0] * self.lengths[1] * self.lengths[2])

    def real_volume(self) -> float:
        if self.volume > 0.0:
            return self.volume
        if self.mass > 0.0 and self.density > 0.0:
            return min(self.mass / self.density, self.box_volume())
        return self.box_volume()

    def heat_capacity(self) -> float:
        mass = self.mass if self.mass > 0.0 else self.density * self.real_volume()
        return mass * self.specific_heat

    def box_conductivity(self) -> float:
        """Return k (V_real/V_box)^(1/3), in W/(m K)."""
        return self.conductivity * math.pow(self.real_volume() / self.box_volume(), 1.0 / 3.0)

    def area_ratio(self) -> float:
        """Return the surface that passes heat to the air, over that of its cells."""
        return self.area_factor * (
            self.surface_area / self.meshed_surface if self.surface_area else 1.0
        )

    def add_gains(self, temperatures: Array, gains: Array, load_factor: float) -> None:
        """Add its heat, and what its port and its coolant bring, to its cells' gains in W."""
        inlet, share = self.inlet, 1.0 / len(self.cells)
        brought = load_factor * self.heat + self.heat_flow + inlet.enthalpy_flow
        for cell in self.cells:
            carried_off = inlet.mass_flow * inlet.enthalpy_at(temperatures[cell])
            gains[cell] += share * (brought - carried_off)

    def add_slopes(self, slopes: Array) -> None:
        slope = self.inlet.capacity_rate() / len(self.cells)
        for cell in self.cells:
            slopes[cell] += slope

    def report(self, temperatures: Array) -> None:
        total = 0.0
        for cell in self.cells:
            total += temperatures[cell]
        self.temperature = total / len(self.cells)
        self.stored = self.heat_capacity() * self.temperature
        self.outlet.pass_at(self.inlet, self.temperature)
