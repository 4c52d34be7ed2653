"""Writes a CSV table that the reader reads back, and in which no text is a formula."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from cosim.base.errors import InputError, writing
from cosim.files.tables.numbers import written_number

# Where the decimal mark is a comma, a spreadsheet starts a new cell at each semicolon.
_FORMULA_START = re.compile(r"(^|;)(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")
_ROWS_AT_ONCE = 4096


def write_table(path: Path, columns: Mapping[str, NDArray[Any]], units: Mapping[str, str]) -> None:
    """Write UTF-8 with a byte order mark, by which Excel knows it. A gap is an empty cell."""
    if path.suffix.lower() != ".csv":
        raise InputError("the name must end in .csv.", file=path)
    with writing(path), path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(_cell(_header(name, units.get(name, ""))) for name in columns)
        for start in range(0, max(map(len, columns.values())), _ROWS_AT_ONCE):
            block = (one[start : start + _ROWS_AT_ONCE].tolist() for one in columns.values())
            writer.writerows(map(_cell, row) for row in zip(*block, strict=True))


def _header(name: str, unit: str) -> str:
    # Without brackets of its own, the end of a name such as max(x) would read as the unit.
    return f"{name} [{unit}]" if unit or name.endswith((")", "]")) else name


def _cell(value: Any) -> str:
    if isinstance(value, str):
        printable = "".join(letter if letter.isprintable() else " " for letter in value)
        return _FORMULA_START.sub(r"\1'", printable)
    return written_number(value) if math.isfinite(value) else ""
