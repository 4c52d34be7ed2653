"""Reads an EPW, TMY3 or plain CSV file as a table with a time for each row."""

from __future__ import annotations

import datetime as dt
import math
import re
from itertools import dropwhile, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cosim.base.errors import InputError, within
from cosim.base.units import conversion, parse_unit
from cosim.files.tables.dates import Stamp, read_stamps
from cosim.files.tables.header import find_separator
from cosim.files.tables.numbers import is_number, parse_number
from cosim.files.tables.reading import Column, Table, read_table
from cosim.files.tables.text import Row, read_lines, split_rows
from cosim.files.tables.times import Seconds, clock_seconds, is_clock_time, read_dates
from cosim_solar.dates import PLAIN_YEAR
from cosim_solar.sun import DAY, HOUR

_EPW_COLUMNS = {
    0: ("year", None),
    1: ("month", None),
    2: ("day", None),
    3: ("hour", None),
    6: ("air_temperature", "degC"),
    8: ("relative_humidity", "%"),
    13: ("ghi", "W/m2"),
    14: ("dni", "W/m2"),
    15: ("dhi", "W/m2"),
    20: ("wind_direction", "deg"),
    21: ("wind_speed", "m/s"),
}
_TIME_NAMES = ("time", "timestamp", "datetime", "localtime", "t")


class Site(NamedTuple):
    latitude: float | None = None  # rad
    longitude: float | None = None
    utc_offset: float | None = None  # s


class Sheet(NamedTuple):
    table: Table
    stamps: list[Stamp]
    site: Site = Site()
    time_marks: str | None = None  # if the format fixes them
    is_dated: bool = True  # or else its times only count from a midnight


def plain_name(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def read_sheet(path: Path, sheet: str | None = None) -> Sheet:
    lines = read_lines(path, sheet)
    separator = find_separator(lines)
    # An EPW file's comments are free text, in which a quote opens nothing.
    lines[:40] = ["" if re.match(r"COMMENTS \d", line) else line for line in lines[:40]]
    head = [row for row in islice(split_rows(lines, separator), 40) if not row.is_comment]
    for above, row in zip([None, *head], head, strict=False):
        if row.cells[0].upper() == "LOCATION" and any(map(_is_data_periods, head)):
            return _read_epw(path, lines, separator, row)
        if above and _is_station(above) and plain_name(row.cells[0]) == "datemmddyyyy":
            rows = [r for r in split_rows(lines, separator) if r.line > row.line]
            return _read_tmy3(path, rows, separator, above, row)
    if path.suffix.lower() == ".epw":
        raise InputError("an EPW file needs its lines LOCATION and DATA PERIODS above the data.")
    return _read_plain(read_table(path, sheet))


def _is_station(row: Row) -> bool:
    return len(row.cells) >= 6 and is_number(row.cells[0])


def _is_data_periods(row: Row) -> bool:
    return row.cells[0].upper() == "DATA PERIODS"


def _read_epw(path: Path, lines: list[str], separator: str, location: Row) -> Sheet:
    header, *rows = dropwhile(lambda row: not _is_data_periods(row), split_rows(lines, separator))
    table = _table(path, rows, separator, _EPW_COLUMNS)
    per_hour = header.cells[2] if len(header.cells) > 2 else ""
    if not per_hour.isdecimal() or not 1 <= int(per_hour) <= 60:
        raise InputError("needs the rows in an hour, from 1 to 60.", place=f"line {header.line}")
    stamps = _from_calendar_columns(table)
    # An hour is numbered by its end, and the minutes of the format are not used consistently.
    for row, stamp in enumerate(stamps):
        early = HOUR * (1.0 - (row % int(per_hour) + 1) / int(per_hour))
        stamps[row] = stamp._replace(seconds=stamp.seconds - early)
    return Sheet(table, stamps, _site(location, 6, 7, 8), "end")


def _read_tmy3(path: Path, rows: list[Row], separator: str, station: Row, header: Row) -> Sheet:
    names = [cell.partition("(")[0].strip() for cell in header.cells]
    units = {"drybulb": "degC", "rhum": "%", "wdir": "deg", "wspd": "m/s"}
    units |= dict.fromkeys(("ghi", "dni", "dhi"), "W/m2")
    wanted: dict[int, tuple[str, str | None]] = {0: ("date", None), 1: ("time", None)}
    for place, name in enumerate(names):
        if unit := units.get(plain_name(name)):
            wanted[place] = name, unit
    table = _table(path, rows, separator, wanted)
    times = _joined(*table.columns[:2])
    try:
        stamps = read_stamps(times, table.lines, month_first=True)
    except InputError:  # a spreadsheet may have rewritten the dates
        stamps = read_stamps(times, table.lines)
    return Sheet(table, stamps, _site(station, 4, 5, 3), "end")


def _table(
    path: Path, rows: list[Row], separator: str, wanted: dict[int, tuple[str, str | None]]
) -> Table:
    if not (rows := [row for row in rows if not row.is_comment]):
        raise InputError("the header has no data below it.")
    for row in rows:
        if len(row.cells) <= max(wanted):
            cause = f"the row has {len(row.cells)} cell(s), but needs {max(wanted) + 1}."
            raise InputError(f"{cause} Was the file cut short?", place=f"line {row.line}")
    columns = [
        Column(*wanted[place], [row.cells[place] for row in rows], place) for place in wanted
    ]
    return Table(path, columns, [row.line for row in rows], separator)


def _site(row: Row, *places: int) -> Site:
    try:
        north, east, hours = (parse_number(row.cells[place], lambda mark: mark) for place in places)
    except (ValueError, IndexError):
        north = east = hours = math.inf
    if abs(north) > 90 or abs(east) > 180 or abs(hours) > 14:
        cause = "needs the site's latitude, longitude and time zone, in degrees and hours."
        raise InputError(cause, place=f"line {row.line}")
    return Site(math.radians(north), math.radians(east), HOUR * hours)


def _read_plain(table: Table) -> Sheet:
    columns = {plain_name(column.name): column for column in table.columns}
    if {"month", "day", "hour"} <= columns.keys():
        return Sheet(table, _from_calendar_columns(table))
    time = next((columns[name] for name in _TIME_NAMES if name in columns), None)
    first = columns.get("date") or time or table.columns[0]
    if is_number(first.cells[0]) and not re.fullmatch(r"(19|20)\d{6}(\d{4})?", first.cells[0]):
        return Sheet(table, _from_elapsed(table, first), is_dated=False)
    clocks = [first, time] if time and time is not first else [first]
    if len(clocks) == 1 and is_clock_time(first.cells[0]):
        return Sheet(table, _from_midnight(clock_seconds(table, first)), is_dated=False)
    return Sheet(table, read_dates(table, clocks))


def _joined(date: Column, time: Column) -> list[str]:
    return [f"{day} {clock}" for day, clock in zip(date.cells, time.cells, strict=True)]


def _from_calendar_columns(table: Table) -> list[Stamp]:
    columns = {plain_name(column.name): column for column in table.columns}
    fields = [
        table.numbers(columns[name]) if name in columns else np.full(len(table.lines), absent)
        for name, absent in (("year", 0), ("month", 0), ("day", 0), ("hour", 0), ("minute", 0))
    ]
    stamps = []
    for line, year, month, day, hour, minute in zip(table.lines, *fields, strict=True):
        try:
            date = dt.date(int(year) if year > 1000 else PLAIN_YEAR, int(month), int(day))
        except (ValueError, OverflowError):
            date = None
        if date is None or not 0 <= HOUR * hour + 60 * minute <= DAY:
            cause = f"there is no hour {hour:g} on day {day:g} of month {month:g}."
            raise InputError(cause, place=f"line {line}")
        stamps.append(Stamp(date, HOUR * hour + 60 * minute))
    return stamps


def _from_elapsed(table: Table, column: Column) -> list[Stamp]:
    with within(f"column '{column.name}'"):
        if column.unit is None:
            raise InputError("needs dates such as 2024-03-21 14:30, or a unit, as in 'time [h]'.")
        factor, _ = conversion(parse_unit(column.unit), parse_unit("s"))
    times = factor * table.numbers(column)
    if np.abs(times).max() > 4e8:
        raise InputError("counts over 12 years. Write dates.", place=f"column '{column.name}'")
    return _from_midnight(times)


def _from_midnight(times: Seconds) -> list[Stamp]:
    return [Stamp(dt.date(PLAIN_YEAR, 1, 1), seconds) for seconds in times]
