"""Where the sun stands. Angles are in rad, and a bearing runs clockwise from north.

The path is equation 3.52 of E. Dilay, doctoral thesis, UFPR, 2013, with Cooper's
declination for each whole day.
"""

from __future__ import annotations

import math

HOUR = 3600.0
DAY = 86400.0
TURN = 2.0 * math.pi


def declination(day: float) -> float:
    """Return the sun's angle north of the equator. 1 January is day 1."""
    return math.radians(23.45) * math.sin(TURN * (284.0 + day) / 365.0)


def equation_of_time(day: float) -> float:
    """Return by how many seconds a sundial is ahead of the mean sun."""
    b = TURN * (day - 81.0) / 364.0
    return 60.0 * (9.87 * math.sin(2.0 * b) - 7.53 * math.cos(b) - 1.5 * math.sin(b))


def mean_noon(longitude: float, utc_offset: float) -> float:
    """Return the time of day in s at which the mean sun is highest."""
    return (0.5 * DAY + utc_offset - DAY * longitude / TURN) % DAY


def day_in_cycle(first: float, days: float, cycle: float, year_length: float) -> float:
    """Return the day of the year, `days` after a day that is `first` days after 1 January.

    The days start again after `cycle` of them, which may be infinite.
    """
    if cycle < math.inf:
        days %= cycle
    return 1.0 + math.floor((first + days) % year_length)


def direction(latitude: float, declination: float, hour_angle: float) -> tuple[float, float, float]:
    """Return the unit vector toward the sun: east, north and up."""
    across, along = math.cos(declination), math.sin(declination)
    meridian = across * math.cos(hour_angle)
    return (
        -across * math.sin(hour_angle),
        math.cos(latitude) * along - math.sin(latitude) * meridian,
        math.sin(latitude) * along + math.cos(latitude) * meridian,
    )


def half_day(latitude: float, declination: float) -> float:
    """Return the seconds from sunrise to noon: 0 in the polar night, and 12 h in the polar day."""
    cosine = -math.tan(latitude) * math.tan(declination)
    return DAY / TURN * math.acos(min(max(cosine, -1.0), 1.0))
