"""The date on which a run starts."""

from __future__ import annotations

import datetime as dt
import re
from contextlib import suppress
from typing import Any, NamedTuple

from cosim.base.errors import InputError

PLAIN_YEAR, LEAP_YEAR = 2001, 2000  # they stand for a year with no number
_DATE = re.compile(r"(?:(\d{4})-)?(\d\d?)-(\d\d?)(?:[ T](\d\d?):(\d\d)(?::(\d\d))?)?")


class Date(NamedTuple):
    year: int | None
    month: int
    day: int
    seconds: float  # after midnight

    def in_year(self, year: int) -> dt.datetime:
        try:
            return dt.datetime(year, self.month, self.day) + dt.timedelta(seconds=self.seconds)
        except ValueError:
            raise InputError("a year of 365 days has no 29 February.") from None

    def seconds_into(self, start: dt.datetime, length: dt.timedelta, has_years: bool) -> float:
        """Return the time from a file's start to the first such date in it."""
        end = start + length
        for year in [self.year] if self.year and has_years else range(start.year, end.year + 1):
            with suppress(InputError):
                if start <= (moment := self.in_year(year)) < end:
                    return (moment - start).total_seconds()
        form = "%Y-%m-%d %H:%M" if has_years else "%m-%d %H:%M"
        raise InputError(f"is not in the file, which runs from {start:{form}} to {end:{form}}.")


def read_date(given: Any) -> Date:
    """[year-]month-day [hour:minute]"""
    if match := _DATE.fullmatch(str(given).strip()):
        year, month, day, hour, minute, second = (int(part or 0) for part in match.groups())
        with suppress(ValueError):
            dt.datetime(year or LEAP_YEAR, month, day, hour, minute, second)
            return Date(year or None, month, day, 3600.0 * hour + 60.0 * minute + second)
    raise InputError(
        f"{str(given)!r:.60} is not a date. Write the month first, as in '03-21' or "
        "'2024-03-21 06:00', with no time zone."
    )


def day_number(number: int) -> Date:
    if number > 365:
        raise InputError("must be at most 365.")
    date = dt.date(PLAIN_YEAR, 1, 1) + dt.timedelta(days=number - 1)
    return Date(None, date.month, date.day, 0.0)
