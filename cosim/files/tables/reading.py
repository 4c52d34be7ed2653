"""The one table reader: CSV and .xlsx, as people and spreadsheets save them."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim.base.errors import InputError, in_file, is_workbook
from cosim.files.tables.header import MISSING_VALUE, Header, find_header, find_separator
from cosim.files.tables.numbers import is_number, parse_number, parse_plain_numbers, proven_marks
from cosim.files.tables.text import Row, read_lines, split_rows
from cosim.files.tables.workbooks import cell_name

_SEPARATOR_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs"}


@dataclass(frozen=True)
class Column:
    """A named column. `unit` is the header's text, not interpreted."""

    name: str
    unit: str | None
    cells: list[str] = field(repr=False)
    position: int = field(default=0, compare=False)  # in the file's rows, from 0

    @cached_property
    def _decimal_marks(self) -> set[str]:
        # A text column proves nothing: its 1.2 may be a section's number.
        words = (cell for cell in self.cells[:200] if cell and not is_number(_figure(cell, self)))
        return set() if any(words) else proven_marks(_figures(self))


@dataclass(frozen=True)
class Table:
    """Columns of equal length. `lines` holds the line of the file for each row."""

    path: Path
    columns: list[Column]
    lines: list[int] = field(repr=False)
    separator: str = ","

    def numbers(self, column: Column) -> NDArray[np.float64]:
        """Return the column's values. Every cell must hold a finite number."""
        values = parse_plain_numbers(column.cells, partial(self._decimal_mark, column))
        if values is None:
            return np.array([self.number(column, row) for row in range(len(self.lines))])
        return values

    def numbers_with_gaps(self, column: Column) -> NDArray[np.float64]:
        """Return the column's values, with NaN for a cell that is empty or marked as missing."""
        rows = [
            row
            for row, cell in enumerate(column.cells)
            if cell.strip("-\u2013\u2014") and not MISSING_VALUE.fullmatch(cell)
        ]
        values = np.full(len(self.lines), np.nan)
        if rows:
            filled = replace(column, cells=[column.cells[row] for row in rows])
            lines = [self.lines[row] for row in rows]
            values[rows] = replace(self, columns=[filled, *self.columns], lines=lines).numbers(
                filled
            )
        return values

    def number(self, column: Column, row: int) -> float:
        """Return the finite number in one cell. Rows count from 0."""
        try:
            figure = _figure(column.cells[row], column)
            return parse_number(figure, partial(self._decimal_mark, column))
        except ValueError as error:
            raise InputError(str(error), file=self.path, place=self.place_of(column, row)) from None

    def place_of(self, column: Column, row: int) -> str:
        line = self.lines[row]
        cell = f", cell {cell_name(column.position, line)}" if is_workbook(self.path) else ""
        return f"line {line}{cell}, column '{column.name}'"

    def _decimal_mark(self, column: Column, written: str) -> str | None:
        """Settle a cell such as 1,234 by its column, then the table, then the separator."""
        marks = column._decimal_marks or self._decimal_marks
        if not marks and self.separator == "," and written == ".":
            return "."
        return next(iter(marks)) if len(marks) == 1 else None

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return set().union(*(column._decimal_marks for column in self.columns))


def _figure(cell: str, column: Column) -> str:
    """Return the cell without the column's own unit, which some people type after a number."""
    if column.unit and not column.unit[0].isdigit() and column.unit not in ("-", cell):
        figure = cell.removesuffix(column.unit).rstrip()
        return figure if figure == cell or is_number(figure) else cell
    return cell


def _figures(column: Column) -> list[str]:
    if column.unit and column.cells[0].endswith(column.unit):
        return [_figure(cell, column) for cell in column.cells]
    return column.cells


def read_table(path: Path, sheet: str | None = None) -> Table:
    """Read a table, or raise InputError with the line and the fix.

    Titles, `#` comments, empty rows and empty unnamed columns are left out.
    """
    with in_file(path):
        lines = read_lines(path, sheet)
        separator = find_separator(lines)
        header = find_header(lines, separator)
        cells, row_lines = _read_data(lines, separator, header)
        return Table(path, _name_columns(header, cells, row_lines), row_lines, separator)


def _read_data(lines: list[str], separator: str, header: Header) -> tuple[list[str], list[int]]:
    """Return the cells of all rows in one list, and the line of each row."""
    width = max((place + 1 for place, name in enumerate(header.names) if name), default=1)
    cells: list[str] = []
    row_lines: list[int] = []
    doubtful: Row | None = None
    for row in split_rows(lines, separator):
        if row.line <= header.last_line:
            continue
        if row.is_comment:
            doubtful = doubtful or (row if _may_be_data(row, width) else None)
            continue
        if len(row.cells) < width or any(row.cells[width:]):
            raise _ragged(row, width, separator, header)
        cells += row.cells[:width]
        row_lines.append(row.line)
    if not row_lines:
        raise InputError(
            "the header has no data below it. Add at least one row.", place=f"line {header.line}"
        )
    if doubtful and not is_number(cells[0]):
        raise InputError(
            f"'{doubtful.cells[0]}' may start a comment or be a name. Put a space after the # "
            "to leave the row out, or quote the cell to keep it.",
            place=f"line {doubtful.line}",
        )
    if width == 1 and (" " in cells[0] or "|" in cells[0]) and " " in header.names[0]:
        raise InputError(
            "the columns cannot be told apart. Separate them with commas, semicolons or tabs.",
            place=f"line {row_lines[0]}",
        )
    return cells, row_lines


def _may_be_data(comment: Row, width: int) -> bool:
    """Tell whether a row that starts with # could be an item called, say, '#2 pump'."""
    spaced = comment.cells[0].startswith(("# ", "##"))
    return not spaced and len(comment.cells) >= width and any(map(is_number, comment.cells))


def _ragged(row: Row, width: int, separator: str, header: Header) -> InputError:
    separators = _SEPARATOR_NAMES.get(separator, f"'{separator}'")
    if len(row.cells) < width:
        fix = f"Give every column a cell, with {separators} between them"
    else:
        fix = f"Name every column, and quote cells that hold {separators}"
    return InputError(
        f"the row has {len(row.cells)} cell(s), but the header on line {header.line} has "
        f"{width}. {fix}. Start a title or a note with '# '.",
        place=f"line {row.line}",
    )


def _name_columns(header: Header, cells: list[str], row_lines: list[int]) -> list[Column]:
    width = len(cells) // len(row_lines)
    columns: dict[str, Column] = {}
    for place, name in enumerate(header.names[:width]):
        column = Column(name, header.units[place], cells[place::width], place)
        if name in columns:
            raise InputError(
                f"two columns are called '{name}'. Rename one.", place=f"line {header.line}"
            )
        if name:
            columns[name] = column
        elif any(column.cells):
            raise InputError(
                f"column {place + 1} holds values but has no name. Name it or delete it.",
                place=f"line {header.line}",
            )
    return list(columns.values())
