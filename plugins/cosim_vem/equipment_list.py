"""A grid's list of equipment, from a table and from the scenario's own keys."""

from __future__ import annotations

import difflib
import re
from pathlib import Path
from typing import Any

from cosim.base.errors import InputError, suggest, within
from cosim.base.units import parse_unit
from cosim.files.documents import merged
from cosim.files.tables.reading import Column, Table, read_table
from cosim.kernel.structure import as_table, checked_name
from cosim.model import settings
from cosim_physics.materials import Material
from cosim_vem.equipment import Equipment

_VECTORS = {"origin": ("x", "y", "z"), "size": ("size_x", "size_y", "size_z")}
_WORDS = ("name", "group", "coolant", "material")
_NUMBERS = (
    "heat",
    "conductivity",
    "density",
    "specific_heat",
    "mass",
    "volume",
    "surface_area",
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
