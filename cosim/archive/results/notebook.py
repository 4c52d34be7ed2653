"""What a notebook shows for results. All text passes through `_tag`, which escapes it."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from typing import Any

from cosim.archive.results.base import BaseResults
from cosim.archive.results.run_values import RunValues
from cosim.archive.results.study_values import StudyValues

_MAX_ROWS, _MAX_COLUMNS = 12, 12


def run_html(results: RunValues) -> str:
    scalars = [series.key for series in results.layout.series]
    headline = [name for name in results.summary.get("headline") or () if name in scalars]
    time, rows = results.time, []
    for name in (headline or scalars)[:_MAX_ROWS] if len(time) else ():
        extremes = results.extremes(name) or ("", "")
        rows.append((name, results[name][-1], *extremes, results.units[name]))
    facts = f"Run {results.status}: {len(time):,} rows of {len(results):,} variables"
    facts += f", from {time[0]:g} s to {time[-1]:g} s." if len(time) > 1 else "."
    if results.energy_imbalance is not None:
        facts += f" Energy imbalance {results.energy_imbalance:.1e}."
    notes = [f"Breach: {one['variable']}: {one['cause']}" for one in results.breaches]
    return _page(
        results, facts, [_table(("Output", "Final", "Least", "Most", "Unit"), rows)], notes
    )


def study_html(results: StudyValues) -> str:
    facts = f"Study ({results.kind}) {results.status}: "
    facts += f"{results.evaluations:,} cases, {results.failed:,} failed."
    tables, units = [], results.units
    if results.best:
        best = [(key, value, units.get(key, "")) for key, value in results.best.items()]
        tables.append(_table(("Best case", "Value", "Unit"), best))
    names = [*list(results)[:-2][:_MAX_COLUMNS], *(["failure"] if results.failed else [])]
    header = [f"{name} [{units[name]}]" if name in units else name for name in names]
    rows = zip(range(_MAX_ROWS), *(results[name] for name in names), strict=False)
    tables.append(_table(("Case", *header), rows))
    if results.evaluations > _MAX_ROWS:
        tables.append(_tag("p", f"and {results.evaluations - _MAX_ROWS:,} more cases"))
    return _page(results, facts, tables, [])


def _page(results: BaseResults, facts: str, tables: list[str], notes: list[str]) -> str:
    notes = [*filter(None, [results.message]), *notes, *(f"Warning: {w}" for w in results.warnings)]
    if len(notes) > _MAX_ROWS:
        notes = [*notes[:_MAX_ROWS], f"and {len(notes) - _MAX_ROWS} more"]
    parts = [_tag("p", facts), *tables, *(_tag("p", note) for note in notes)]
    # The classes keep a notebook from reading the text between two $ as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def line(tag: str, cells: Sequence[Any]) -> str:
        return f"<tr>{''.join(_tag(tag, cell) for cell in cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"


def _tag(tag: str, value: Any) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    return f"<{tag}>{html.escape(text)}</{tag}>"
