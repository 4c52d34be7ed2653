"""The units in a table's header: those of time, and their letter case."""

from __future__ import annotations

import re

TIME_UNITS = ("ms", "s", "min", "h", "d")
_DISTINCT = (
    "kW", "kWh", "Wh", "kJ", "kg", "kPa", "bar", "min", "degC", "degF", "°C", "°F", "deg", "rad",
    "ft", "lb", "psi",
)  # fmt: skip
# In another case each of these is another unit: S is the siemens, and pA a current.
_SHARED = ("s", "ms", "h", "d", "m", "cm", "mm", "K", "W", "J", "Pa")
_WORD = re.compile(r"[A-Za-z°µμΩ_]+")


def recased(units: list[str | None], names: list[str]) -> list[str | None]:
    """`KW` is always kW. `S` is s only in a header that is all in one case. `MW` stays."""
    whole = "".join(names) + "".join(unit or "" for unit in units)
    known = (*_DISTINCT, *_SHARED) if whole.isupper() or whole.islower() else _DISTINCT
    spelling = {unit.lower(): unit for unit in known}
    return [
        unit and _WORD.sub(lambda word: spelling.get(word[0].lower(), word[0]), unit)
        for unit in units
    ]
