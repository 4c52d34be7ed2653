"""A schedule or a measured log, from a CSV file or from the scenario itself."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cosim.files import tables
from cosim.files.errors import InputError, in_file, within
from cosim.files.table_times import read_times, seconds_of_date
from cosim.files.table_units import TIME_UNITS
from cosim.files.units import Unit, parse_quantity, parse_unit
from cosim.model import (
    Algebraic,
    Array,
    DataArray,
    File,
    Memory,
    Output,
    Parts,
    Setting,
    Structure,
    settings,
)


class _Series(NamedTuple):
    name: str
    unit: Unit | None
    values: Array  # SI


class Column(Structure):
    value = Output(None, "One for each column of values, under its header's name", label="")
    starts = DataArray()  # the value at the start of each segment
    slopes = DataArray()


def _points(given: Any) -> tuple[tuple[Any, ...], ...]:
    """list of [time, value]"""
    return settings.list_of(settings.list_of(lambda item: item, 2))(given)


def _date(given: Any) -> float:
    """date and time"""
    return seconds_of_date(given)


class Table(Algebraic):
    """Values against time, from a CSV file, a workbook or a list of points.

    The column `time`, or else the first, holds numbers, clock times or dates. A header reads
    `name [unit]`, and each other column of numbers is an output of that name. With `points`, the
    one output is `y`. Two rows at one time make a jump. Before the first row and after the last,
    the nearest value holds.
    """

    path = File("The CSV or .xlsx file", default=None)
    sheet = Setting(settings.text, "Of a workbook that has several", default=None)
    start_date = Setting(_date, "The date at time 0; by default the first row's", default=None)
    points = Setting(_points, "In place of a file", default=None)
    interpolation = Setting(
        settings.choice("linear", "hold"),
        "`hold` keeps a value until the next row",
        default="linear",
    )

    columns = Parts(Column, from_scenario=False)
    edges = DataArray()  # the times at which a value jumps or bends
    segment = Memory(int)  # how many edges have passed

    def setup(self) -> None:
        if (self.path is None) == (self.points is None):
            raise InputError("a table needs either `path` or `points`.")
        for key in ("sheet", "start_date"):
            if key in self.given and self.path is None:
                raise InputError("goes with `path`, not with `points`.", place=key)
        with within("points" if self.path is None else "path"):
            times, series = (
                _from_points(self.points)
                if self.path is None
                else _from_file(self.path, self.sheet, self.start_date)
            )
        times = np.round(times, 9)  # as the clock counts them
        values = np.array([column.values for column in series])
        last_at_time = np.append(np.diff(times) > 0, True)
        spans, slopes = np.diff(times), np.zeros_like(values)
        if self.interpolation == "linear":
            np.divide(np.diff(values), spans, out=slopes[:, :-1], where=spans > 0)
        # One segment lies before the first row. A row where nothing jumps or bends ends no step.
        edges = times[last_at_time]
        starts = np.hstack([values[:, :1], values[:, last_at_time]])
        slopes = np.hstack([np.zeros((len(values), 1)), slopes[:, last_at_time]])
        is_flat = (np.diff(starts) == 0) & (slopes[:, 1:] == 0) & (slopes[:, :-1] == 0)
        matters = ~is_flat.all(axis=0)
        self.edges, kept = edges[matters], np.append(True, matters)
        for index, (name, unit, numbers) in enumerate(series):
            column = Column().named(name)
            column.starts, column.slopes = starts[index, kept], slopes[index, kept]
            extremes = (float(numbers.min()), float(numbers.max()))
            column.redeclare("value", unit=unit, extremes=extremes, description=name)
            for extreme in extremes:
                if objection := column.declaration("value").objection(extreme):
                    raise InputError(f"in {name}, {objection}.", file=self.path)
            self.columns.append(column)

    def initialize(self, t: float) -> None:
        self.segment = 0
        self.update(t)

    def next_event(self, t: float) -> float:
        return self.edges[self.segment] if self.segment < len(self.edges) else math.inf

    def update(self, t: float) -> None:
        while self.segment < len(self.edges) and self.edges[self.segment] <= t:
            self.segment += 1

    def outputs(self, t: float) -> None:
        elapsed = t - self.edges[self.segment - 1] if self.segment else 0.0
        for column in self.columns:
            column.value = column.starts[self.segment] + column.slopes[self.segment] * elapsed


def _from_file(path: Path, sheet: str | None, start: float | None) -> tuple[Array, list[_Series]]:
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
    series: list[_Series] = []
    for column in valued:
        with in_file(path), within(f"column '{column.name}'"):
            unit = None if column.unit is None else parse_unit(column.unit)
        numbers = table.numbers(column)
        values = numbers if unit is None else unit.factor * numbers + unit.offset
        series.append(_Series(column.name, unit and unit.si, values))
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


def _from_points(points: tuple[tuple[Any, ...], ...]) -> tuple[Array, list[_Series]]:
    if not points:
        raise InputError("needs at least one point.")
    times = np.array(settings.list_of(settings.quantity("s"))([time for time, _ in points]))
    if (row := _first_row_out_of_order(times)) is not None:
        raise InputError("the time is earlier than in the point before.", place=str(row))
    typed = settings.list_of(parse_quantity)([value for _, value in points])
    unit = next((unit.si for _, unit in typed if unit is not None), None)
    values = settings.list_of(settings.quantity(unit))([value for _, value in points])
    return times, [_Series("y", unit, np.array(values))]


def _first_row_out_of_order(times: Array) -> int | None:
    backward = np.flatnonzero(np.diff(times) < 0)
    return int(backward[0]) + 1 if len(backward) else None
