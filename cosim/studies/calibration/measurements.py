"""A measured table: what each column stands for, and its times and values."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from cosim.base.errors import InputError, in_file, suggest, within
from cosim.base.units import Unit, conversion, parse_unit
from cosim.files.documents import flattened
from cosim.files.tables.reading import Column, Table, read_table
from cosim.files.tables.times import is_clock_time, read_times
from cosim.kernel.structure import Array, Structure
from cosim.model import settings
from cosim.model.ports import Port
from cosim.model.settings import Setting
from cosim.system.system import System

_CLOCKS = ("date", "time")
_KEYS = ("models.", "parameters.")
_NAME_AND_UNIT = re.compile(r"([^\[]*)\[([^\]]*)\]\s*")


class _Meaning(Structure):
    variable = Setting(settings.text, "An output, an input, a scenario's key, or `time`")
    unit = Setting(settings.text, "By default the header's", default=None)
    start = Setting(settings.text, "A key that takes the first value", default=None)
    interpolation = Setting(settings.choice("linear", "hold"), "Of an input", default="linear")


@dataclass(frozen=True, eq=False)
class Channel:
    """A column. Its values are SI, and NaN in a gap."""

    role: Literal["output", "input", "key"]
    variable: str
    unit: Unit | None  # as typed
    values: Array
    port: Port | None
    start: str | None
    interpolation: str

    def given(self, row: int) -> float | str:
        """Return a value as a scenario takes it."""
        value = float(self.values[row])
        has_unit = self.unit is not None and any(self.unit.dimension)
        return f"{value!r} {self.unit.si.text}" if self.unit and has_unit else value


@dataclass(frozen=True, eq=False)
class Measurements:
    """Rows are in the order of time. With dates, `times` counts seconds from the year 1."""

    path: Path
    lines: Array
    times: Array
    is_dated: bool
    has_clock_times: bool  # with no dates
    channels: list[Channel]


def read_log(
    path: Path, columns: Mapping[str, Any], system: System, steady: bool, sheet: str | None = None
) -> Measurements:
    table = read_table(path, sheet)
    meanings = _meanings(table, columns, system, steady)
    clocks = [(column, one) for column, one in meanings if one.variable in _CLOCKS]
    with in_file(path):
        times, is_dated = np.arange(len(table.lines), dtype=float), False
        if not steady:
            times, is_dated = _times(table, clocks)
        order = slice(None, None, -1 if times[0] > times[-1] else 1)
        times, lines = times[order], np.array(table.lines)[order]
        for row in np.flatnonzero(np.diff(times) < 0):
            cause = "the time is out of order. Sort the rows; if the clock changed, give its zone."
            raise InputError(cause, place=f"line {lines[row + 1]}")
        channels = []
        for column, meaning in meanings:
            if meaning.variable not in _CLOCKS:
                with within(f"column '{column.name}'"):
                    port = _port(meaning.variable, system)
                values = table.numbers_with_gaps(column)[order]
                with within(f"column '{column.name}'"):
                    channels.append(_channel(meaning, port, values, lines, system))
    has_clock_times = not (steady or is_dated) and is_clock_time(clocks[0][0].cells[0])
    return Measurements(path, lines, times, is_dated, has_clock_times, channels)


def _meanings(
    table: Table, columns: Mapping[str, Any], system: System, steady: bool
) -> list[tuple[Column, _Meaning]]:
    """With `columns`, a header that it leaves out counts only if it looks like a variable."""
    headers = {column.name: column for column in table.columns}
    headers |= {
        f"{column.name} {form.format(column.unit)}": column
        for column in table.columns
        for form in ("[{}]", "({})")
    }
    meanings = []
    for typed, given in columns.items():
        with within(f'columns."{typed}"'):
            if (header := _spelled(typed, headers)) not in headers:
                hint = suggest(header, [column.name for column in table.columns])
                raise InputError(f"{table.path.name} has no such column. {hint}")
            for one in given if isinstance(given, list) else [given]:
                meanings.append((headers[header], _meaning(one, headers[header])))
    named = {column.name for column, _ in meanings}
    has_clock = any(meaning.variable in _CLOCKS for _, meaning in meanings)
    others = [column for column in table.columns if column.name not in named]
    clocks = [column for column in others if column.name.lower() in _CLOCKS]
    if not (steady or has_clock or clocks):
        clocks = [c for c in table.columns[:1] if c in others and not _is_variable(c.name, system)]
    known = {name for port in system.ports for name in (port.name, port.key)}
    known |= flattened(system.scenario.sections).keys()
    for column in others:
        if column in clocks and not has_clock:
            meanings.append((column, _meaning("time", column)))
        elif not columns or _is_variable(column.name, system):
            variable = _spelled(column.name, [*known, *_CLOCKS])
            meanings.append((column, _meaning({"variable": variable}, column)))
    return meanings


def _is_variable(name: str, system: System) -> bool:
    return name.lower().startswith((*_KEYS, *(f"{model.lower()}." for model in system.members)))


def _spelled(name: str, known: Collection[str]) -> str:
    """Return the one known name that differs only in letter case, or else `name` itself."""
    alike = [one for one in known if one.lower() == name.lower()]
    return alike[0] if len(alike) == 1 else name


def _meaning(given: Any, column: Column) -> _Meaning:
    if isinstance(given, str):
        match = _NAME_AND_UNIT.fullmatch(given)
        given = {"variable": match[1].strip(), "unit": match[2]} if match else {"variable": given}
    meaning = _Meaning()
    meaning.configure(given, Path())
    meaning.unit = meaning.unit or column.unit  # type: ignore[assignment]
    return meaning


def _times(table: Table, clocks: list[tuple[Column, _Meaning]]) -> tuple[Array, bool]:
    if not clocks:
        raise InputError("has no column `time`. For operating points, set `steady = true`.")
    columns = [replace(column, unit=meaning.unit) for column, meaning in clocks]
    return read_times(table, columns)


def _port(name: str, system: System) -> Port | None:
    """Return None for a scenario's key."""
    ports = {
        port.name: port
        for port in system.ports
        if (port.is_input or port.is_output) and port.is_number and not port.declaration.hidden
    }
    port = ports.get(name)
    if port is None and not name.startswith(_KEYS):
        raise InputError(
            f"{name!r:.80} is no scalar output or input. {suggest(name, ports)} "
            "`columns` can say what a header stands for."
        )
    return port


def _channel(
    meaning: _Meaning, port: Port | None, values: Array, lines: Array, system: System
) -> Channel:
    name = meaning.variable
    if np.isnan(values).all():
        raise InputError("holds no value.")
    declared = port or next((one for one in system.ports if one.key == name), None)
    own = declared.unit if declared else None
    unit = parse_unit(meaning.unit) if meaning.unit else None
    if unit is None and own is not None and any(own.dimension):
        raise InputError(f"has no unit. Write one, as in '{name} [{own.text}]'.")
    if unit is not None:
        unit = unit.as_difference() if own is not None and own.difference else unit
        if own is not None:
            conversion(unit, own)
        values = unit.factor * values + (0.0 if unit.difference else unit.offset)
    if own is not None and own.difference is False:
        for row in np.flatnonzero(values < 0):
            raise InputError(f"line {lines[row]} is below absolute zero. Leave a gap's cell empty.")
    role: Any = "key" if port is None else "input" if port.is_input else "output"
    return Channel(role, name, unit, values, port, meaning.start, meaning.interpolation)
