"""Dates and clock times as people and spreadsheets write them in a table."""

from __future__ import annotations

import datetime as dt
import functools
import re
from typing import NamedTuple

from cosim.base.errors import InputError

_MONTHS = "janfebmaraprmayjunjulaugsepoctnovdec"
_CLOCK = re.compile(
    r"(?:^|[\sT,]+)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_PACKED = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[:T ]?(\d\d)(\d\d)(\d\d)?)?(Z?)")
_SHORT_DATE = re.compile(r"\d\d[-/.]\d\d?[-/.]\d\d(?!\d)")
_WORD = re.compile(r"\d+|[^\W\d]{3,}")


class Stamp(NamedTuple):
    """A day, and a time on it that may be 24:00."""

    date: dt.date
    seconds: float
    utc_offset: float | None = None  # s, if the cell names its zone


def read_stamps(cells: list[str], lines: list[int], month_first: bool | None = None) -> list[Stamp]:
    """Read a column of dates, each with or without a time.

    Unless `month_first` says so, the column as a whole must tell 01/02/2024 from 02/01/2024.
    """
    readings: list[list[Stamp]] = []
    failures: list[int] = []
    for order in (False, True) if month_first is None else (month_first,):
        stamps: list[Stamp] = []
        try:
            stamps.extend(_stamp(cell, order) for cell in cells)
            readings.append(stamps)
        except ValueError:
            failures.append(len(stamps))
    if not readings:
        raise InputError(
            f"'{cells[max(failures)][:60]}' is not a date and time. Write one as 2024-03-21 14:30.",
            place=f"line {lines[max(failures)]}",
        )
    if month_first is None and _may_start_with_the_year(cells, readings):
        raise InputError(
            f"'{cells[0]}' may have the year first or last. Write dates as 2024-03-21.",
            place=f"line {lines[0]}",
        )
    if readings[0] == readings[-1]:
        return readings[0]
    # Several times a day, on consecutive days, do not also read as one day in each month.
    daily = [stamps for stamps in readings if _runs_day_by_day(stamps)]
    if len(daily) == 1:
        return daily[0]
    row = next(row for row, pair in enumerate(zip(*readings, strict=True)) if pair[0] != pair[1])
    raise InputError(
        f"'{cells[row]}' may have the day or the month first, and the other rows do not settle "
        "which. Write dates as 2024-03-21.",
        place=f"line {lines[row]}",
    )


def _runs_day_by_day(stamps: list[Stamp]) -> bool:
    days = {stamp.date for stamp in stamps}
    return 1 < len(days) < len(stamps) and _days_spanned(stamps) == len(days) - 1


def _may_start_with_the_year(cells: list[str], readings: list[list[Stamp]]) -> bool:
    """Tell whether dates such as 24-03-21 lie closer together with their year first."""
    if not _SHORT_DATE.match(cells[0]):
        return False
    try:
        year_first = [_stamp(f"20{cell}", month_first=False) for cell in cells]
    except ValueError:
        return False
    return _days_spanned(year_first) < min(map(_days_spanned, readings))


def _days_spanned(stamps: list[Stamp]) -> int:
    days = {stamp.date for stamp in stamps}
    return (max(days) - min(days)).days


def _stamp(cell: str, month_first: bool) -> Stamp:
    if packed := _PACKED.fullmatch(cell):
        year, month, day, hour, minute, second = (int(part or 0) for part in packed.groups()[:6])
        zone = 0.0 if packed[7] else None
        return Stamp(dt.date(year, month, day), _seconds(hour, minute, second), zone)
    if len(cell) > 60 or not (clock := _CLOCK.search(cell)):
        return Stamp(_date(cell, month_first), 0.0)
    hour = int(clock[1])
    if clock[4]:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + 12 * (clock[4].lower() == "p")
    seconds = _seconds(hour, int(clock[2]), float((clock[3] or "0").replace(",", ".")))
    return Stamp(_date(cell[: clock.start()], month_first), seconds, _zone(clock[5]))


def _seconds(hour: int, minute: int, second: float) -> float:
    seconds = 3600.0 * hour + 60.0 * minute + second
    if minute > 59 or second > 60 or seconds > 86400:
        raise ValueError
    return seconds


def _zone(text: str | None) -> float | None:
    if text is None or text.isalpha():
        return None if text is None else 0.0
    digits = text[1:].replace(":", "")
    return (-1.0 if text[0] == "-" else 1.0) * _seconds(int(digits[:2]), int(digits[2:] or 0), 0)


@functools.lru_cache(maxsize=64)
def _date(text: str, month_first: bool) -> dt.date:
    first, second, third = _WORD.findall(text[:60])
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif first.isalpha() or (month_first and second.isdigit() and "." not in text):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    if len(year) not in (2, 4) or len(day) > 2 or (month.isdigit() and len(month) > 2):
        raise ValueError
    century = 0 if len(year) == 4 else 1900 if int(year) > 68 else 2000
    number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) // 3 + 1
    return dt.date(century + int(year), number, int(day))
