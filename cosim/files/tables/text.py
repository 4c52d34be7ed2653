"""From a table file's bytes to its rows of cells."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cosim.base.errors import InputError, is_workbook
from cosim.files.reading import decoded, read_up_to
from cosim.files.tables.workbooks import sheet_lines

MAX_TABLE_BYTES = 200_000_000  # bytes
MAX_CELLS = 30_000_000
MAX_COLUMNS = 100_000

_WORKBOOK_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|NAME\?|[A-Z/0]+!|#+)\s*([,;\t]|$)")


class Row(NamedTuple):
    """A row that is not empty, and the line of the file on which it starts."""

    line: int
    cells: list[str]
    is_comment: bool


def read_lines(path: Path, sheet: str | None = None) -> list[str]:
    """Return the file's lines, whatever its encoding and line ends, or a sheet's rows."""
    content = read_bytes(path)
    if is_workbook(path) and content.startswith(b"PK"):
        return sheet_lines(content, str(path), sheet)
    if content.startswith(_WORKBOOK_SIGNATURES):
        raise InputError(
            "this is a workbook of another kind, or a zip file. Save it as CSV, or as .xlsx with "
            "no password."
        )
    if sheet is not None:
        raise InputError(f"this is no .xlsx workbook, so it has no sheet {sheet!r:.60}.")
    try:
        text = decoded(content).rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    except UnicodeDecodeError:
        text = None
    if text is None or _CONTROL_CHARACTER.search(text):
        raise InputError("this is not text in UTF-8, UTF-16 or Windows-1252. Save it as CSV.")
    # Python's csv module writes CR CR LF on Windows unless it is told not to.
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    if text.count("\n") + _count_separators(text) > MAX_CELLS:
        raise InputError(f"the table has over {MAX_CELLS:,} cells. Keep fewer rows or columns.")
    lines = text.lstrip("\ufeff").split("\n")
    if _count_separators(max(lines, key=len)) >= MAX_COLUMNS:
        raise InputError(f"the table has over {MAX_COLUMNS:,} columns. Give each time a row.")
    return lines


def _count_separators(text: str) -> int:
    return max(map(text.count, ",;\t"))


def read_bytes(path: Path) -> bytes:
    return read_up_to(path, MAX_TABLE_BYTES, "Keep fewer rows or columns.")


def split_rows(lines: list[str], separator: str) -> Iterator[Row]:
    """Yield each row that holds something, with its cells stripped."""
    numbered = enumerate(lines, start=1)
    for number, line in numbered:
        start = line.lstrip(" ")
        is_comment = start.startswith(("#", "```")) and not _SPREADSHEET_ERROR.match(start)
        # A comment is free text, so a quote in it opens nothing.
        if is_comment or '"' not in line:
            cells = line.split(separator)
        else:
            cells = _split_quoted(number, line, numbered, separator)
            # A spreadsheet quotes a comment that holds the separator.
            is_comment = cells[0].startswith("# ") and not any(cells[1:])
        cells = list(map(str.strip, cells))
        if any(cells):
            yield Row(number, cells, is_comment)


def _split_quoted(
    number: int, line: str, following: Iterator[tuple[int, str]], separator: str
) -> list[str]:
    """Split one row, which goes on into the following lines while a quote is open."""

    def continued() -> Iterator[str]:
        yield line.rstrip(" ") + "\n"
        for _, next_line in following:
            yield next_line + "\n"

    try:
        return next(
            csv.reader(continued(), delimiter=separator, skipinitialspace=True, strict=True)
        )
    except csv.Error:
        raise InputError(
            "a quoted cell does not end with a quote just before the next separator. "
            'Close the quote, and write a quote inside a cell as "".',
            place=f"line {number}",
        ) from None
