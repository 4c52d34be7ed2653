"""The times and the values of a `table`, from a file or from a list of points."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cosim.base.errors import InputError, in_file, within
from cosim.base.units import Unit, parse_quantity, parse_unit
from cosim.files.tables import reading as tables
from cosim.files.tables.times import read_times
from cosim.files.tables.units import TIME_UNITS
from cosim.model import Array, settings


class Samples(NamedTuple):
    name: str
    unit: Unit | None
    values: Array  # SI


def from_file(path: Path, sheet: str | None, start: float | None) -> tuple[Array, list[Samples]]:
    table = tables.read_table(path, sheet)
    clocks = _clocks(table.columns)
    # A column of remarks has no unit and no number.
    valued = [
        c for c in table.columns if c not in clocks and (c.unit or any(map(_is_figure, c.cells)))
    ]
    if not valued:
        raise InputError("needs a column of times and at least one of values.", file=path)
    times, is_dated = read_times(table, clocks)
    if is_dated:  # a count of seconds from the year 1 is exact only to 1e-5
        times = (times - (times[0] if start is None else start)).round(4).astype(np.float64)
    elif start is not None:
        raise InputError("has no dates, so `start_date` does not apply.", file=path)
    series: list[Samples] = []
    for column in valued:
        with in_file(path), within(f"column '{column.name}'"):
            unit = None if column.unit is None else parse_unit(column.unit)
        numbers = table.numbers(column)
        values = numbers if unit is None else unit.factor * numbers + unit.offset
        series.append(Samples(column.name, unit and unit.si, values))
    if (row := _first_row_out_of_order(times)) is not None:
        cause = "the time is earlier than in the row before. Sort the rows by time."
        raise InputError(cause, file=path, place=f"line {table.lines[row]}")
    return times, series


def _clocks(columns: list[tables.Column]) -> list[tables.Column]:
    """Return the columns called date and time, unless the first is a time by its unit."""
    named = [column for column in columns if column.name.lower() in ("date", "time")]
    return columns[:1] if not named or columns[0].unit in TIME_UNITS else named


def _is_figure(cell: str) -> bool:
    return cell.lstrip("+-\N{MINUS SIGN}.,")[:1].isdigit()


def from_points(points: tuple[tuple[Any, ...], ...]) -> tuple[Array, list[Samples]]:
    if not points:
        raise InputError("needs at least one point.")
    times = np.array(settings.list_of(settings.quantity("s"))([time for time, _ in points]))
    if (row := _first_row_out_of_order(times)) is not None:
        raise InputError("the time is earlier than in the point before.", place=str(row))
    typed = settings.list_of(parse_quantity)([value for _, value in points])
    unit = next((unit.si for _, unit in typed if unit is not None), None)
    values = settings.list_of(settings.quantity(unit))([value for _, value in points])
    return times, [Samples("y", unit, np.array(values))]


def _first_row_out_of_order(times: Array) -> int | None:
    backward = np.flatnonzero(np.diff(times) < 0)
    return int(backward[0]) + 1 if len(backward) else None
