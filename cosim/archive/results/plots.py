"""Plotly figures of a run's or a study's results."""

from __future__ import annotations

import html
from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from plotly.colors import qualitative
from plotly.subplots import make_subplots

from cosim.archive.results.base import chosen
from cosim.archive.results.downsampling import kept_rows
from cosim.archive.results.run_values import RunValues
from cosim.archive.results.study_values import StudyValues
from cosim.base.errors import InputError, listed
from cosim.base.units import conversion, parse_unit

_MAX_LINES = 12  # by default
_MAX_POINTS = 20_000  # of a line
_TIME_UNITS = {"d": 86400.0, "h": 3600.0, "min": 60.0}


def plot_run(results: RunValues, patterns: Sequence[str], units: str | Sequence[str]) -> Any:
    scalars = [series.key for series in results.layout.series]
    numbers = [series.key for series in results.layout.series if not series.is_text]
    headline = [name for name in results.summary.get("headline") or () if name in numbers]
    names = chosen(patterns, scalars) if patterns else (headline or numbers)[:_MAX_LINES]
    if not names or not len(time := results.time):
        raise InputError("no scalar was recorded, so there is nothing to plot.", file=results.path)
    scales = _scales(results, [name for name in names if name in numbers], units)
    panels: dict[str, list[str]] = {}
    for name in names:
        panels.setdefault(scales[name][0] if name in scales else "text", []).append(name)
    is_steady = len(time) == 1
    figure = _figure(len(panels), 1, shared_xaxes=not is_steady)
    time_unit, length = _time_unit(time)
    for row, (unit, members) in enumerate(panels.items(), start=1):
        place = {"row": row, "col": 1}
        for name in members:
            values, label = results[name], _text(name)
            if name in scales:
                _, factor, offset = scales[name]
                values = factor * values + offset
            if is_steady:
                dot = {"mode": "markers", "marker_size": 10, "showlegend": False}
                figure.add_scatter(x=[label], y=_shown(values), name=label, **dot, **place)
            else:
                kept = kept_rows(time, values, _MAX_POINTS) if name in numbers else slice(None)
                x, y = time[kept] / length, _shown(values[kept])
                shape = "linear" if name in numbers else "hv"
                figure.add_scatter(x=x, y=y, name=label, mode="lines", line_shape=shape, **place)
        figure.update_yaxes(title_text="dimensionless" if unit == "1" else _text(unit), **place)
    if not is_steady:
        figure.update_xaxes(title_text=_title("time", time_unit), row=len(panels), col=1)
    return figure.update_layout(showlegend=True, hovermode="x")


def _scales(
    results: RunValues, names: Sequence[str], units: str | Sequence[str]
) -> dict[str, tuple[str, float, float]]:
    """Return the unit, factor and offset of each name: by the first of `units` that fits."""
    texts = units if isinstance(units, list | tuple) else [units]
    scales = {name: (results.units[name], 1.0, 0.0) for name in names}
    temperatures = results.summary.get("temperatures", ())
    for text in reversed(texts):
        if not isinstance(text, str):
            raise InputError(f'expected units such as ["degC", "kW"], not {text!r:.60}.')
        unit, fitted = parse_unit(text), {}
        for name in names:
            # A difference, or a signal that could be one, must never be shifted.
            if name in temperatures or not unit.in_kelvin:
                with suppress(InputError):
                    fitted[name] = (unit.text, *conversion(parse_unit(results.units[name]), unit))
        if not fitted:
            own = listed(dict.fromkeys(results.units[name] for name in names))
            hint = " Only a declared temperature changes its scale." if unit.in_kelvin else ""
            raise InputError(f"{text!r} fits nothing in this plot, whose units are {own}.{hint}")
        scales |= fitted
    return scales


def plot_cases(results: StudyValues, names: Sequence[str], against: Sequence[str]) -> Any:
    """Plot each of `names` against each of `against`, with a marker for each case."""
    if not (names and against):
        raise InputError("the study has no measure to plot. Name a column.", file=results.path)
    figure = _figure(len(names), len(against), shared_xaxes=True, shared_yaxes=True)
    cases = np.arange(results.evaluations)
    style = {"mode": "markers", "marker_color": qualitative.D3[0], "showlegend": False}
    for (row, y), (column, x) in product(enumerate(names, 1), enumerate(against, 1)):
        place = {"row": row, "col": column}
        figure.add_scatter(
            x=_shown(results[x]),
            y=_shown(results[y]),
            name=_text(y),
            customdata=cases,
            hovertemplate="case %{customdata}: %{x}, %{y}",
            **style,
            **place,
        )
        if column == 1:
            figure.update_yaxes(title_text=_title(y, results.units.get(y)), **place)
        if row == len(names):
            figure.update_xaxes(title_text=_title(x, results.units.get(x)), **place)
    return figure


def plot_fit(results: StudyValues) -> Any:
    """Plot a calibration's measurements, and the fitted model at the same points."""
    entries = results.details["residuals"][:_MAX_LINES]
    figure = _figure(len(entries), 1)
    for row, entry in enumerate(entries, start=1):
        prefix, place = entry["arrays"], {"row": row, "col": 1}
        if (x := results.arrays.get(f"{prefix}.time")) is None:
            x, title, mode = results.arrays[f"{prefix}.line"], "line of the table", "markers"
        else:
            unit, length = _time_unit(x)
            x, title, mode = x / length, _title("time", unit), "lines"
        for index, (name, drawn) in enumerate((("measured", "markers"), ("simulated", mode))):
            y, colour = results.arrays[f"{prefix}.{name}"], qualitative.D3[index]
            legend = {"name": name, "legendgroup": name, "showlegend": row == 1}
            figure.add_scatter(x=x, y=y, mode=drawn, marker_color=colour, **legend, **place)
        figure.update_xaxes(title_text=f"{title}, in {_text(entry['experiment'])}", **place)
        figure.update_yaxes(title_text=_title(entry["output"], entry["unit"]), **place)
    return figure


def _figure(rows: int, columns: int, **options: bool) -> Any:
    figure = make_subplots(rows, columns, vertical_spacing=0.25 / rows, **options)
    margin = {"t": 30, "b": 60}
    layout = {"template": "plotly_white", "colorway": qualitative.D3 + qualitative.Dark2}
    figure.update_layout(height=130 + 270 * rows, margin=margin, **layout)
    return figure.update_yaxes(exponentformat="power").update_xaxes(exponentformat="power")


def _time_unit(times: NDArray[Any]) -> tuple[str, float]:
    span = np.ptp(times) if len(times) else 0.0
    return next((one for one in _TIME_UNITS.items() if span >= 3 * one[1]), ("s", 1.0))


def _title(name: str, unit: str | None) -> str:
    return _text(name if unit in (None, "1") else f"{name} [{unit}]")


def _shown(values: NDArray[Any]) -> Any:
    return [_text(value) for value in values] if values.dtype.hasobject else values


def _text(text: str) -> str:
    """Plotly reads tags and links in any label."""
    return html.escape(text, quote=False)
