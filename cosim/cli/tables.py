"""Plain columns of text. A name is never cut or read as markup."""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Iterable, Sequence

_NARROWEST_LAST_COLUMN = 40


def print_table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print aligned columns, with the last one wrapped to the terminal."""
    lines = [titles, *rows]
    widths = [max(len(line[column]) for line in lines) + 2 for column in range(len(titles) - 1)]
    room = max(shutil.get_terminal_size((120, 24)).columns - sum(widths), _NARROWEST_LAST_COLUMN)
    for *cells, last in lines:
        start = "".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True))
        pieces = textwrap.wrap(last, room - 1, break_long_words=False, break_on_hyphens=False)
        print((start + ("\n" + " " * len(start)).join(pieces)).rstrip())
