"""A table's times: numbers with a unit, clock times, or dates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.base.errors import InputError, in_file, within
from cosim.base.units import conversion, parse_unit
from cosim.files.tables.dates import Stamp, read_stamps
from cosim.files.tables.numbers import is_number
from cosim.files.tables.reading import Column, Table
from cosim.files.tables.units import TIME_UNITS

Seconds = NDArray[np.float64]

_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?\s*(?:([ap])\.?m\.?)?", re.I)
_FIRST_DAY_NUMBER = 20_000  # a spreadsheet's, in 1954


def read_times(table: Table, columns: Sequence[Column]) -> tuple[Seconds, bool]:
    """Return the seconds in one column, or in a date's and a time's, and whether they are dates.

    Dates count from the year 1, and clock times from 0:00.
    """
    column, first = columns[0], columns[0].cells[0]
    with in_file(table.path):
        if len(columns) == 1 and is_clock_time(first):
            return clock_seconds(table, column), False
        has_unit = column.unit in TIME_UNITS and is_number(first.removesuffix(column.unit).strip())
        if len(columns) > 1 or (re.search(r"\d.*\d", first) and not (is_number(first) or has_unit)):
            return _seconds_of(read_dates(table, columns), table.lines), True
        with within(f"column '{column.name}'"):
            factor, _ = conversion(parse_unit(column.unit or "s"), parse_unit("s"))
        numbers = table.numbers(column)
        if column.unit is None and numbers.min() > _FIRST_DAY_NUMBER:
            raise InputError(
                f"{numbers[0]:g} may be a spreadsheet's number for a date. Write dates as "
                "2024-03-21 14:30, or give the column a unit.",
                place=f"column '{column.name}'",
            )
    return factor * numbers, False


def read_dates(table: Table, columns: Sequence[Column]) -> list[Stamp]:
    """A header's unit may say `dd/mm/yyyy`, `mm/dd/yyyy` or `UTC`."""
    columns = sorted(columns, key=lambda column: is_clock_time(column.cells[0]))
    cells = [" ".join(row) for row in zip(*(column.cells for column in columns), strict=True)]
    hints = [(column.unit or "").lower() for column in columns]
    stamps = read_stamps(cells, table.lines, {"mm": True, "dd": False}.get(hints[0][:2]))
    if "utc" in hints:
        return [stamp._replace(utc_offset=stamp.utc_offset or 0.0) for stamp in stamps]
    return stamps


def seconds_of_date(given: Any) -> float:
    """Return a scenario's date on the scale of `read_times`."""
    try:
        return float(_seconds_of(read_stamps([str(given)], [1]), [1])[0])
    except InputError as error:
        raise InputError(error.cause) from None


def is_clock_time(cell: str) -> bool:
    return _CLOCK.match(cell) is not None


def clock_seconds(table: Table, column: Column) -> Seconds:
    """Read h:mm or h:mm:ss, which may pass 24:00; or m:ss, if the header's unit starts with m."""
    in_minutes, times = (column.unit or "").lower().startswith("m"), []
    for row, cell in enumerate(column.cells):
        clock = _CLOCK.fullmatch(cell)
        is_short = clock is not None and clock[3] is None
        if (
            not clock
            or (clock[5] and int(clock[1]) > 12)
            or (clock[4] and is_short and not in_minutes)
        ):
            raise InputError(
                f"'{cell[:60]}' is not a clock time such as 14:30 or 14:30:05. For minutes and "
                "seconds, write the header as 'time [mm:ss]'.",
                file=table.path,
                place=table.place_of(column, row),
            )
        lead = int(clock[1]) % 12 + 12 * (clock[5] in "pP") if clock[5] else int(clock[1])
        whole = 60 * lead + int(clock[2])
        whole = whole if in_minutes and is_short else 60 * whole + int(clock[3] or 0)
        times.append(whole + float((clock[4] or "0").replace(",", ".")))
    for row in range(1, len(times)):
        if times[row - 1] - times[row] > 43200:
            cause = "the clock passes midnight. Add the dates, or count on, as in 25:30."
            raise InputError(cause, file=table.path, place=table.place_of(column, row))
    return np.array(times)


def _seconds_of(stamps: list[Stamp], lines: list[int]) -> Seconds:
    for stamp, line in zip(stamps, lines, strict=True):
        if (stamp.utc_offset is None) != (stamps[0].utc_offset is None):
            raise InputError("give a time zone in every row, or in none.", place=f"line {line}")
    return np.array(
        [86400.0 * s.date.toordinal() + s.seconds - (s.utc_offset or 0) for s in stamps]
    )
