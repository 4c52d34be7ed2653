"""A piece of equipment in a grid, and a list of them in a CSV table."""

from __future__ import annotations

import difflib
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from cosim.files.documents import merged
from cosim.files.errors import InputError, suggest, within
from cosim.files.tables import Column, Table, read_table
from cosim.files.units import parse_unit
from cosim.model import (
    ENERGY,
    Array,
    Capacity,
    Data,
    DataArray,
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
from cosim.model.structure import as_table, checked_name
from cosim_physics.fluids import liquid
from cosim_physics.materials import Material, material

point = settings.list_of(settings.quantity("m"), 3)
extent = settings.list_of(settings.quantity("m", above=0.0), 3)

DISSIPATION = Power(netted_as="equipment")
CELLS = Capacity(".linear_system.weights", ".temperature")

_VECTORS = {"origin": ("x", "y", "z"), "size": ("size_x", "size_y", "size_z")}
_WORDS = ("name", "group", "coolant", "material")
_NUMBERS = (
    "heat",
    "conductivity",
    "density",
    "specific_heat",
    "mass",
    "volume",
    "surface",
    "area_factor",
    "initial_temperature",
)
_COLUMNS = (*_WORDS, *_NUMBERS, *_VECTORS["origin"], *_VECTORS["size"])
# An item's own key voids these where it would inherit them.
_REPLACES = {
    "material": ("material", *Material._fields),
    "mass": ("density",),
    "density": ("mass",),
}


class Equipment(Structure):
    """A solid box. Its cells share its heat, its heat capacity and its coolant equally.

    With a real `mass`, `volume` or `surface`, the box stands for a body of another shape, by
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
    surface = Parameter("m2", "That air wets; by default its cells'", default=None, above=0.0)
    area_factor = Parameter("1", "Multiplies its surface", default=1.0, at_least=0.0)
    initial_temperature = Parameter("K", "By default the grid's", default=None, above=0.0)
    heat = Input("W", "Generated at a load factor of 1", gains=ENERGY, exergy=DISSIPATION)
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
        return self.area_factor * (self.surface / self.meshed_surface if self.surface else 1.0)


def gather_equipment(keys: dict[str, Any], folder: Path) -> dict[str, dict[str, Any]]:
    """Return a grid's items: their own keys, over the table's rows, over `equipment.default`."""
    items: dict[str, Any] = {}
    with within("equipment_sheet"):
        sheet = settings.text(keys["equipment_sheet"]) if "equipment_sheet" in keys else None
        if sheet is not None and "equipment_table" not in keys:
            raise InputError("needs an `equipment_table`.")
    if "equipment_table" in keys:
        with within("equipment_table"):
            items = read_equipment(settings.existing_file(keys["equipment_table"], folder), sheet)
    has_table = bool(items)
    with within("equipment"):
        own = dict(as_table(keys.get("equipment", {})))
        with within("default"):
            shared = dict(as_table(own.pop("default", {})))
            Equipment().update_from(shared, folder)
        for name, item in own.items():
            with within(name):
                if has_table and name not in items and "origin" not in as_table(item):
                    raise InputError(f"is not in the table. {suggest(name, items)}")
                items[name] = _laid_over(items.get(name, {}), dict(as_table(item)))
    return {name: _laid_over(shared, item) for name, item in items.items()}


def _laid_over(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    void = {name for key in own for name in _REPLACES.get(key, ())}
    return merged({key: value for key, value in base.items() if key not in void}, own)


def read_equipment(path: Path, sheet: str | None = None) -> dict[str, dict[str, Any]]:
    """Return each row of a table as the keys of one item. Columns of notes are passed over."""
    table = read_table(path, sheet)
    columns = _known_columns(table)
    items: dict[str, dict[str, Any]] = {}
    checker = Equipment()
    for row, line in enumerate(table.lines):
        cells = {key: column.cells[row] for key, column in columns.items() if column.cells[row]}
        keys: dict[str, Any] = {key: cells[key] for key in _WORDS if key in cells}
        for key in _NUMBERS:
            if key in cells:
                keys[key] = _quantity(table, columns[key], row)
        for key, names in _VECTORS.items():
            keys[key] = [_quantity(table, columns[name], row) for name in names]
        try:
            if "name" not in keys:
                raise InputError("the item needs a name.")
            name = checked_name(keys.pop("name"))
            if name in items:
                raise InputError(f"an earlier row is named {name!r} too.")
            checker.update_from(keys, path.parent)
        except InputError as error:
            place = f"line {line}" + (f", {error.place}" if error.place else "")
            raise InputError(error.cause, file=path, place=place) from None
        items[name] = keys
    return items


def _known_columns(table: Table) -> dict[str, Column]:
    found = {re.sub(r"[\s-]+", "_", column.name.lower()): column for column in table.columns}
    absent = [key for key in _COLUMNS if key not in found]
    for key, column in found.items():
        if key not in _COLUMNS and (near := difflib.get_close_matches(key, absent, 1, 0.7)):
            cause = f"unknown column. Did you mean '{near[0]}'?"
            raise InputError(cause, file=table.path, place=f"column '{column.name}'")
        # Passed over as a note, such a column would leave every item cold.
        if key not in _COLUMNS and "heat" in absent and _is_power(column):
            cause = "holds a power, but the table has no column 'heat'. Rename it, or add one."
            raise InputError(cause, file=table.path, place=f"column '{column.name}'")
    for key in ("name", *_VECTORS["origin"], *_VECTORS["size"]):
        if key in absent:
            raise InputError(f"needs a column '{key}'.", file=table.path)
    return {key: column for key, column in found.items() if key in _COLUMNS}


def _is_power(column: Column) -> bool:
    try:
        return parse_unit(column.unit or "").dimension == parse_unit("W").dimension
    except InputError:
        return False


def _quantity(table: Table, column: Column, row: int) -> str:
    return f"{table.number(column, row)!r} {column.unit or ''}"
