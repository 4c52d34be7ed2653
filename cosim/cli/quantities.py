"""Numbers with their units, as an engineer would write them: 14.24 MW."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

_PREFIXED = ("W", "J", "Pa", "W/K", "J/K", "J/kg", "V", "A", "N")
_PREFIXES = ("", "k", "M", "G", "T")
_CLOCK = (("d", 86400.0, 4), ("h", 3600.0, 2), ("min", 60.0, 5))  # each from this many on


def quantities(values: Sequence[float | str | None], unit: str, digits: int = 4) -> list[str]:
    """Write values with one prefix, so that they can be compared. None is left blank."""
    sizes = [abs(one) for one in values if isinstance(one, int | float) and math.isfinite(one)]
    largest = float(f"{max(sizes, default=0.0):.{digits}g}")
    power = min(int(math.log10(largest) / 3), 4) if largest >= 1.0 and unit in _PREFIXED else 0
    suffix = "" if unit == "1" else f" {_PREFIXES[power]}{unit}"

    def written(value: float | str | None) -> str:
        if value is None or isinstance(value, str):
            return "" if value is None else f"{value!r:.40}"
        return _number(value / 1000**power, digits) + suffix

    return [written(value) for value in values]


def duration(seconds: float) -> str:
    unit, size = next((one[:2] for one in _CLOCK if abs(seconds) >= one[1] * one[2]), ("s", 1.0))
    return f"{_number(seconds / size, 4)} {unit}"


def _number(value: float, digits: int) -> str:
    if 10**digits <= abs(value) + 0.5 < 1e12:
        return f"{value:,.0f}"
    if 1e-6 <= abs(value) < 1.0:
        return np.format_float_positional(value, digits, fractional=False, trim="-")
    return f"{value + 0.0:.{digits}g}"
