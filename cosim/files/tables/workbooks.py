"""One sheet of an .xlsx workbook, as the lines of a table with tabs."""

from __future__ import annotations

import datetime as dt
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

from cosim.base.errors import InputError, listed, suggest
from cosim.files.tables.numbers import is_number, written_number
from cosim.files.zips import Zip

MAX_WORKBOOK_BYTES = 500_000_000  # bytes, unpacked
MAX_ROWS = 1_048_576  # as in Excel
MAX_CELLS = 10_000_000
_DAY_ZERO = dt.datetime(1899, 12, 31)  # a clock time of 24:00 or more reads as a day just after it


def sheet_lines(content: bytes, label: str, sheet: str | None) -> list[str]:
    """Return a line for every row, empty ones too, so that a line's number is its row's."""
    _check_package(content, label)
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that it drops
            rows = _read_rows(content, sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        cause = f"the workbook is damaged ({error!s:.100}). Save it again from a spreadsheet."
        raise InputError(cause) from None
    width = max(map(len, rows), default=0)
    _check_size(len(rows), width * sum(map(bool, rows)))
    return ["\t".join(row) + "\t" * (width - len(row)) if row else "" for row in rows] or [""]


def cell_name(position: int, row: int) -> str:
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(position + 1)}{row}"


def _check_package(content: bytes, label: str) -> None:
    package = Zip(io.BytesIO(content), label)
    _check_bytes(package.unpacked_size)
    for name in package.names:
        is_xml = name.endswith((".xml", ".rels"))
        if is_xml and b"<!ENTITY" in package.read(name, MAX_WORKBOOK_BYTES).replace(b"\0", b""):
            raise InputError(f"{name!r:.200} declares XML entities, which are not read.")


def _check_bytes(size: int) -> None:
    if size > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"the workbook unpacks to over the limit of {MAX_WORKBOOK_BYTES / 1e6:g} MB. Save the "
            "sheet alone, or as CSV."
        )


def _check_size(rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(
            f"the sheet is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Delete "
            "the rows and columns that it does not use, or save it as CSV."
        )


def _open(content: bytes, *, values: bool) -> Any:
    import openpyxl

    options = {"read_only": True, "data_only": values, "keep_links": False}
    return openpyxl.load_workbook(io.BytesIO(content), **options)


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs declare fewer rows than they write
    count = 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        count += len(row)
        _check_size(number, count)
        yield row


def _read_rows(content: bytes, name: str | None) -> list[list[str]]:
    rows, blanks, size = [], set(), 0
    with closing(_open(content, values=True)) as book:
        sheet = _chosen(book.worksheets, name)
        for row in _cells(sheet):
            texts = [_quoted(_text(cell)) for cell in row]
            while texts and not texts[-1]:
                texts.pop()
            rows.append(texts)
            _check_bytes(size := size + sum(map(len, texts)))  # cells may share one long text
            # A formula that gave an empty text has the type "str". A cell never written has no row.
            empty = (cell for cell in row if cell.value is None and cell.data_type == "n")
            blanks |= {cell.coordinate for cell in empty if hasattr(cell, "row")}
    if blanks:
        _refuse_formulas(content, sheet.title, blanks)
    return rows


def _refuse_formulas(content: bytes, title: str, blanks: set[str]) -> None:
    with closing(_open(content, values=False)) as book:
        for row in _cells(book[title]):
            for cell in row:
                if cell.data_type == "f" and cell.coordinate in blanks:
                    raise InputError(
                        "the formula has no saved value. Open the workbook in a spreadsheet and "
                        "save it.",
                        place=f"row {cell.row}, cell {cell.coordinate}",
                    )


def _chosen(sheets: list[Any], name: str | None) -> Any:
    if name is not None:
        for sheet in sheets:
            if sheet.title.casefold() == name.casefold():
                return sheet
        hint = suggest(name, [sheet.title for sheet in sheets])
        raise InputError(f"the workbook has no sheet {name!r:.60}. {hint}")
    shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    filled = [s for s in shown if _holds(s, _is_figure)] or [s for s in shown if _holds(s, bool)]
    if len(filled) > 1:
        raise InputError(
            f"the workbook has several sheets: {listed(sheet.title for sheet in filled)}. Name one "
            "with `sheet`, or with `equipment_sheet` in a grid, or save it alone."
        )
    return (filled or sheets)[0]


def _holds(sheet: Any, is_wanted: Callable[[Any], bool]) -> bool:
    return any(is_wanted(cell.value) for row in _cells(sheet) for cell in row)


def _is_figure(value: Any) -> bool:
    return is_number(value) if isinstance(value, str) else value is not None


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, dt.datetime) and value.year <= 1900:
        value -= _DAY_ZERO
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        sign = "-" if value < dt.timedelta(0) else ""
        return f"{sign}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, dt.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")  # its time may be the next column
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A cell that shows 45% holds 0.45. A quoted or escaped % is only a label.
        style = cell.number_format or ""
        if "%" in "".join(style.replace("\\%", "").split('"')[::2]):
            return written_number(float(f"{100 * value:.15g}")) + "%"
        return written_number(value)
    return "" if value is None else " ".join(str(value).split())


def _quoted(text: str) -> str:
    is_name = text.startswith("#") and not text.startswith("# ")
    return '"' + text.replace('"', '""') + '"' if is_name or '"' in text else text
