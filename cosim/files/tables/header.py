"""What the first rows of a table tell: its separator, its header and its units."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from statistics import median_high
from typing import NamedTuple

from cosim.base.errors import InputError
from cosim.files.tables.numbers import is_number
from cosim.files.tables.text import Row, split_rows
from cosim.files.tables.units import TIME_UNITS, recased

_SAMPLE_ROWS = 200
_SEPARATORS = "\t;,"  # on a tie the first wins, since a comma may also be a decimal mark
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
_NAME_AND_UNIT = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))")
_NAME_WITH_BRACKETS = re.compile(r"der\(.*\)|.*\S\[[\d, ]+\]")  # as FMUs name variables
MISSING_VALUE = re.compile(r"[+-]?(nan|inf|infinity|n/a|na|null|none|#.*)", re.IGNORECASE)
_DATE_OR_CLOCK = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d\d|\d{1,6}:\d\d")
_NO_UNIT = ("", "-", "\u2013", "\u2014")


class Header(NamedTuple):
    """A name and a unit for each place in a row. Data follows `last_line`."""

    line: int
    last_line: int
    names: list[str]
    units: list[str | None]


def find_separator(lines: list[str]) -> str:
    """Return the separator that a `sep=` line names, or else the one that fits best."""
    declared = _SEPARATOR_LINE.fullmatch(lines[0])
    if declared and declared[1] not in '" ':
        return declared[1]

    def fit(separator: str) -> tuple[bool, bool, int, int]:
        rows: list[Row] = []
        with suppress(InputError):  # quotes look broken under the wrong separator
            rows.extend(_sample(lines, separator))
        split = [row for row in rows if len(row.cells) > 1]
        numbers = sum(_count_numbers(row) for row in split if not row.is_comment)
        # The wrong separator splits a title or some cells, but seldom a header and its data alike.
        widths = {len(row.cells) for row in split[:-1] if not _count_numbers(row)}
        return bool(numbers), bool(split) and len(split[-1].cells) in widths, numbers, len(split)

    fits = {separator: fit(separator) for separator in _SEPARATORS}
    best = max(fits, key=fits.__getitem__)
    return best if any(fits[best]) else ","


def find_header(lines: list[str], separator: str) -> Header:
    """Find the header among the titles and comments above the data."""
    sample = list(_sample(lines, separator))
    rows = [row for row in sample if not row.is_comment]
    if not rows:
        raise InputError("the table is empty. It needs a header and at least one row of data.")
    # A line such as "Sample rate, 10" holds a number, but fewer than the data does.
    usual_numbers = median_high(_count_numbers(row) for row in rows[len(rows) // 2 :])
    enough = 2 if usual_numbers > 1 else 1
    lead = list(takewhile(lambda row: _count_numbers(row) < enough, rows))
    data = rows[len(lead) :]
    header = _choose_header(lead, data) or _commented_header(sample, rows[0])
    if header is None:
        raise InputError(
            "the data starts with no header above it. Add a line of column names that are "
            "not numbers, such as 'time [s],power [W]'.",
            place=f"line {(data or rows)[0].line}",
        )
    labels = [_split_unit(cell) for cell in header.cells]
    names, units = [name for name, _ in labels], [unit for _, unit in labels]
    below = next((row for row in lead if row.line > header.line), None)
    if below is None or not _holds_units(below, data):
        return Header(header.line, header.line, names, recased(units, names))
    return Header(header.line, below.line, names, recased(_merge_units(names, units, below), names))


def _sample(lines: list[str], separator: str) -> Iterator[Row]:
    skipped = 1 if _SEPARATOR_LINE.fullmatch(lines[0]) else 0
    remaining = _SAMPLE_ROWS
    for row in split_rows(lines, separator):
        if row.line > skipped:
            yield row
            remaining -= not row.is_comment
        if not remaining:
            return


def _count_numbers(row: Row) -> int:
    return sum(map(is_number, row.cells))


def _is_timed(row: Row) -> bool:
    return any(map(_DATE_OR_CLOCK.match, row.cells))


def _count_filled(row: Row) -> int:
    return sum(map(bool, row.cells))


def _text_places(data: list[Row]) -> set[int]:
    """Return the places of the columns that hold words, and no number, date or clock time."""
    filled = [(place, cell) for row in data for place, cell in enumerate(row.cells) if cell]
    figures = {place for place, cell in filled if is_number(cell) or _DATE_OR_CLOCK.match(cell)}
    return {place for place, _ in filled} - figures


def _choose_header(lead: list[Row], data: list[Row]) -> Row | None:
    """Return the fullest row of words: titles and group names leave cells empty."""
    wordy = [row for row in lead if not _count_numbers(row)]
    if not wordy:
        return None
    most = max(map(_count_filled, wordy))
    header, *rivals = (row for row in wordy if _count_filled(row) == most)
    # Among numbers, a second full row of words is no data: it holds the units or the real names.
    if data and not _text_places(data):
        for rival in takewhile(lambda row: not _is_timed(row), rivals):
            has_units = any(re.search(r"\w( \(.+\)| ?\[.+\])$", cell) for cell in rival.cells)
            is_apart = all(row.line != rival.line - 1 for row in lead)
            if has_units or (is_apart and _bare_unit(rival.cells[0]) not in TIME_UNITS):
                header = rival
    return header


def _commented_header(sample: list[Row], first: Row) -> Row | None:
    """Return a header such as numpy.savetxt writes, or one whose first name is '#'."""
    above = [row for row in sample if row.line < first.line]
    if not above or len(above[-1].cells) != len(first.cells) or _count_numbers(above[-1]):
        return None
    name, *others = above[-1].cells
    return Row(above[-1].line, [name.lstrip("# ") or name, *others], is_comment=False)


def _split_unit(cell: str) -> tuple[str, str | None]:
    text = " ".join(cell.split())
    match = None if _NAME_WITH_BRACKETS.fullmatch(text) else _NAME_AND_UNIT.fullmatch(text)
    if match is None:
        return text, None
    return match[1], (match[2] or match[3] or "").strip() or None


def _holds_units(row: Row, data: list[Row]) -> bool:
    """Tell a row of units from a first row of data that happens to hold no number."""
    if not data or _count_numbers(row) > row.cells.count("1"):
        return False
    if _is_timed(row) or any(MISSING_VALUE.fullmatch(cell) for cell in row.cells):
        return False
    worded = {place for place, cell in enumerate(row.cells) if _bare_unit(cell)}
    # A 1 is the unit of a pure number only beside units in words.
    if _count_numbers(row) >= max(len(worded), 1):
        return False
    return not worded & _text_places(data)


def _bare_unit(cell: str) -> str | None:
    name, unit = _split_unit(cell)
    text = " ".join(cell.split()) if name else unit or ""
    return None if text in _NO_UNIT or text.lower() in ("unit", "units") else text


def _merge_units(names: list[str], units: list[str | None], row: Row) -> list[str | None]:
    merged = list(units)
    for place, unit in enumerate(map(_bare_unit, row.cells[: len(names)])):
        if unit and units[place] not in (None, unit):
            raise InputError(
                f"the header gives '{names[place]}' the unit '{units[place]}', but the row "
                f"below it says '{unit}'. Keep one of them.",
                place=f"line {row.line}",
            )
        merged[place] = units[place] or unit
    return merged
