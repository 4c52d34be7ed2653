"""A piece of equipment in a grid, and a list of them in a CSV table."""

from __future__ import annotations

import difflib
import re
from pathlib import Path
from typing import Any

import numpy as np

from cosim.files.errors import InputError
from cosim.files.tables import Column, Table, read_table
from cosim.files.units import parse_unit
from cosim.model import (
    ENERGY,
    Data,
    DataArray,
    Inlet,
    Input,
    Outlet,
    Output,
    Parameter,
    Part,
    Setting,
    Structure,
    settings,
)
from cosim.model.structure import checked_name
from cosim_physics.fluids import fluid

point = settings.list_of(settings.quantity("m"), 3)
extent = settings.list_of(settings.quantity("m", above=0.0), 3)

_VECTORS = {"origin": ("x", "y", "z"), "size": ("size_x", "size_y", "size_z")}
_WORDS = ("name", "group", "coolant")
_NUMBERS = (
    "heat",
    "conductivity",
    "density",
    "specific_heat",
    "area_factor",
    "initial_temperature",
)
_COLUMNS = (*_WORDS, *_NUMBERS, *_VECTORS["origin"], *_VECTORS["size"])


class Equipment(Structure):
    """A solid box. Its cells share its heat, its heat capacity and its coolant equally."""

    origin = Setting(point, "The box's lowest corner")
    size = Setting(extent, "The box's lengths")
    coolant = Setting(fluid, "Naming one gives it an inlet and an outlet", default=None)
    group = Setting(settings.text, "The items of a group connect in one line", default=None)
    conductivity = Parameter("W/(m K)", "Of the box as a whole", above=0.0)
    density = Parameter("kg/m3", "Its mass over its box's volume", above=0.0)
    specific_heat = Parameter("J/(kg K)", "Of the box as a whole", above=0.0)
    area_factor = Parameter("1", "Real over meshed surface", default=1.0, at_least=0.0)
    initial_temperature = Parameter("K", "By default the grid's", default=None, above=0.0)
    heat = Input("W", "Generated at a load factor of 1", gains=ENERGY)
    inlet = Part(Inlet, "With a coolant")
    outlet = Part(Outlet, "With a coolant; it leaves at the item's temperature")
    temperature = Output("K", "The mean of its cells", depends_on=())
    stored = Output("J", stores=ENERGY, hidden=True)

    cells = DataArray(np.uint32)
    volume = Data(float)
    height = Data(float)

    def heat_capacity(self) -> float:
        return self.density * self.specific_heat * self.volume


def read_equipment(path: Path) -> dict[str, dict[str, Any]]:
    """Return each row of a table as the keys of one item. Columns of notes are passed over."""
    table = read_table(path)
    columns = _known_columns(table)
    items: dict[str, dict[str, Any]] = {}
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
            Equipment().update_from(keys, path.parent)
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
