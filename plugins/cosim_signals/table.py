"""A schedule or a measured log, from a CSV file or from the scenario itself."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cosim.base.errors import InputError, within
from cosim.files.tables.times import seconds_of_date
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
from cosim_signals.series import from_file, from_points


class ColumnOutput(Structure):
    value = Output(None, "One for each column of values, under its header's name", label="")
    starts = DataArray()  # the value at the start of each segment
    slopes = DataArray()


def _points(given: Any) -> tuple[tuple[Any, ...], ...]:
    """list of [time, value]"""
    return settings.list_of(settings.list_of(lambda item: item, 2))(given)


def _date(given: Any) -> float:
    """date and time"""
    return seconds_of_date(given)


class TableSource(Algebraic):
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

    columns = Parts(ColumnOutput, from_scenario=False)
    edges = DataArray()  # the times at which a value jumps or bends
    segment = Memory(int)  # how many edges have passed

    def setup(self) -> None:
        if (self.path is None) == (self.points is None):
            raise InputError("a table needs either `path` or `points`.")
        for key in ("sheet", "start_date"):
            if key in self.given and self.path is None:
                raise InputError("goes with `path`, not with `points`.", place=key)
        source = "points" if self.path is None else "path"
        with within(source):
            times, series = (
                from_points(self.points)
                if self.path is None
                else from_file(self.path, self.sheet, self.start_date)
            )
        values = np.array([column.values for column in series])
        try:
            with np.errstate(over="raise"):
                self.edges, starts, slopes = _segments(times, values, self.interpolation == "hold")
        except FloatingPointError:
            cause = (
                "a time, or the change from one value to the next, is too large to compute with."
            )
            raise InputError(cause, place=source) from None
        for index, (name, unit, numbers) in enumerate(series):
            column = ColumnOutput().named(name)
            column.starts, column.slopes = starts[index], slopes[index]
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


def _segments(times: Array, values: Array, holds: bool) -> tuple[Array, Array, Array]:
    """Return the edges, and each column's start values and slopes between them.

    One segment lies before the first row. A row where nothing jumps or bends is no edge.
    """
    times = np.round(times, 9)  # as the clock counts them
    spans, slopes = np.diff(times), np.zeros_like(values)
    if not holds:
        np.divide(np.diff(values), spans, out=slopes[:, :-1], where=spans > 0)
    last_at_time = np.append(spans > 0, True)
    starts = np.hstack([values[:, :1], values[:, last_at_time]])
    slopes = np.hstack([np.zeros((len(values), 1)), slopes[:, last_at_time]])
    is_flat = (starts[:, 1:] == starts[:, :-1]) & (slopes[:, 1:] == 0) & (slopes[:, :-1] == 0)
    matters = ~is_flat.all(axis=0)
    kept = np.append(True, matters)
    return times[last_at_time][matters], starts[:, kept], slopes[:, kept]
