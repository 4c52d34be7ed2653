"""Finds the weather in a table's columns, in SI, and tells data from missing-value codes."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from cosim.base.errors import InputError, within
from cosim.base.units import conversion, parse_unit
from cosim.files.tables.reading import Column, Table
from cosim.model import Array
from cosim_solar.formats import plain_name
from cosim_solar.sun import DAY, HOUR, TURN

FILL_HINT = "set fill_missing = true to interpolate"
_SHORT_GAP = 2 * HOUR
_SPELLINGS = {"c": "degC", "degc": "degC", "f": "degF", "degf": "degF", "°": "deg", "%rh": "%"}
_SPELLINGS |= {unit.lower(): unit for unit in ("W/m2", "Wh/m2", "m/s", "km/h", "deg")}


class Quantity(NamedTuple):
    """A value outside `plausible` is a code. One outside `legal` is a sensor's offset."""

    unit: str
    plausible: tuple[float, float]
    legal: tuple[float, float]
    other_names: str


def _light(other_names: str) -> Quantity:
    return Quantity("W/m2", (-50.0, 2000.0), (0.0, math.inf), other_names)


QUANTITIES = {
    "air_temperature": Quantity(
        "K",
        (183.0, 343.0),
        (0.0, math.inf),
        "tempair drybulb drybulbtemperature ambienttemperature airtemp tair tamb t2m temperature "
        "temp",
    ),
    "ghi": _light("globalhorizontalirradiance globalhorizontalradiation globalradiation gh"),
    "dni": _light("directnormalirradiance directnormalradiation gbn"),
    "dhi": _light("diffusehorizontalirradiance diffusehorizontalradiation gdh"),
    "wind_speed": Quantity("m/s", (0.0, 90.0), (0.0, math.inf), "wspd ws10m wind"),
    "wind_direction": Quantity("rad", (0.0, TURN + 1e-3), (0.0, TURN), "wdir wd10m"),
    "relative_humidity": Quantity("1", (0.0, 1.1), (0.0, 1.0), "rhum rh humidity"),
}


def find_columns(table: Table) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for name, quantity in QUANTITIES.items():
        for spelling in (plain_name(name), *quantity.other_names.split()):
            for column in table.columns:
                # As G(h) has, a name may end in brackets that hold no unit.
                if plain_name(column.name) == spelling:
                    found.setdefault(name, column)
                elif plain_name(column.name + (column.unit or "")) == spelling:
                    found.setdefault(name, Column(column.name, None, column.cells))
    if not found:
        raise InputError(f"no column holds weather. Name them from: {', '.join(QUANTITIES)}.")
    return found


def read_values(
    table: Table, name: str, column: Column, interval: float, warnings: list[str]
) -> Array:
    """Return a column in SI, with NaN for each code and each cell with no number."""
    quantity, numbers = QUANTITIES[name], _numbers(table, column)
    if np.isnan(numbers).all():
        return numbers
    text = column.unit or _likely_unit(name, float(np.nanmedian(numbers)))
    if column.unit is None and text != quantity.unit:
        warnings.append(f"'{column.name}' has no unit, and is read as {text}.")
    with within(f"column '{column.name}'"):
        unit = parse_unit(_SPELLINGS.get(text.lower().replace(" ", ""), text))
        target = parse_unit(quantity.unit)
        if quantity.unit == "W/m2" and unit.dimension == parse_unit("J/m2").dimension:
            factor, offset = unit.factor / interval, 0.0
        else:
            factor, offset = conversion(unit, target)
    values = factor * numbers + offset
    is_data = (values >= quantity.plausible[0]) & (values <= quantity.plausible[1])
    return np.where(is_data, np.clip(values, *quantity.legal), np.nan)


def _numbers(table: Table, column: Column) -> Array:
    with suppress(InputError):
        return table.numbers(column)
    numbers = np.full(len(column.cells), np.nan)
    for row, cell in enumerate(column.cells):
        if any(map(str.isdigit, cell)) and not cell.startswith("#"):
            numbers[row] = table.number(column, row)
    return numbers


def _likely_unit(name: str, typical: float) -> str:
    if name == "air_temperature":
        return "K" if typical > 150.0 else "degC"
    if name == "relative_humidity":
        return "%" if typical > 1.1 else "1"
    return "deg" if name == "wind_direction" else QUANTITIES[name].unit


def filled(values: Array, interval: float) -> Array:
    """Interpolate: over a long gap between the same times on other days, and else in time."""
    rows, is_known = np.arange(len(values)), ~np.isnan(values)
    result = np.interp(rows, rows[is_known], values[is_known])
    bounds = np.concatenate([[-1], rows[is_known], [len(rows)]])
    gaps = np.diff(bounds)[np.searchsorted(rows[is_known], rows)] - 1
    is_long, per_day = ~is_known & (gaps * interval > _SHORT_GAP), round(DAY / interval)
    for time_of_day in np.unique(rows[is_long] % per_day):
        same = rows[time_of_day::per_day]
        if (known := same[is_known[same]]).size:
            wanted = same[is_long[same]]
            result[wanted] = np.interp(wanted, known, values[known])
    return result
