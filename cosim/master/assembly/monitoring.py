"""Chooses what the loop watches: the signals that set tolerances, their peaks and their bounds."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cosim.kernel.structure import Role
from cosim.kernel.variables import (
    ENERGY,
    MASS,
    RELATIVE_FLOOR,
    TEMPERATURE_FLOOR,
    Bound,
    Crossing,
    CrossingArray,
)
from cosim.master.loop.interpolant import Interpolant
from cosim.master.loop.monitors import Monitors
from cosim.master.loop.signals import CONTINUOUS, MARGIN, MAY_JUMP, UNSEEN, Signals
from cosim.model.ports import Port
from cosim.numerics.trace import Trace
from cosim.system.system import System

_TRACE_ROWS, _MIN_TRACE_ROWS = 1024, 32
_LEAST_NOMINAL = 1e-200  # so that no tolerance underflows
_TRACE_WORDS = 2**21  # for all models together

_Piece = tuple[Port, range, str | None]


@dataclass(frozen=True)
class Monitor:
    port: Port
    slot: int
    bound: Bound
    is_hard: bool


class Channels:
    """Numbers the slots whose course through each step the loop follows."""

    def __init__(self) -> None:
        self._numbers: dict[int, int] = {}
        self._scalars: dict[str, dict[int, Port]] = {}  # of each model, by channel

    def number(self, port: Port, slot: int) -> int:
        channel = self._numbers.setdefault(slot, len(self._numbers))
        if port.is_output and not port.declaration.is_array:
            self._scalars.setdefault(port.model.name, {})[channel] = port
        return channel

    def lay_out(
        self, interpolant: Interpolant, traced: Sequence[tuple[Trace, Sequence[str], int]]
    ) -> None:
        """Each trace of inner steps comes with the models that it follows, and its first slot."""
        count = len(self._numbers)
        interpolant.slots = np.array(list(self._numbers))
        interpolant.last_curvatures = interpolant.last_slopes = np.zeros(count)
        interpolant.lows = interpolant.highs = np.zeros(count)
        numbers, columns = np.full(count, -1), np.zeros(count)
        rows = min(max(_TRACE_WORDS // (1 + count + len(traced)), _MIN_TRACE_ROWS), _TRACE_ROWS)
        for trace, names, first_slot in traced:
            if ports := {c: p for name in names for c, p in self._scalars.get(name, {}).items()}:
                numbers[list(ports)] = len(interpolant.traces)
                columns[list(ports)] = 1 + np.arange(len(ports))
                interpolant.traces.append(trace)
                trace.offsets = np.array([port.slot - first_slot for port in ports.values()])
                trace.rows = np.zeros(rows * (1 + len(ports)))
        interpolant.trace_numbers, interpolant.trace_columns = numbers, columns


def is_margin(port: Port) -> bool:
    return isinstance(port.declaration, (Crossing, CrossingArray))


def add_signals(system: System, signals: Signals, every_port: list[Port]) -> list[Port]:
    """Return the port of each signal. An array of margins or of species has several."""
    sources = {link.source.port for link in system.links}
    pieces = [
        (port, slots, species)
        for port in every_port
        if not port.is_input
        and port.model.name in system.members  # a meter must not steer the steps
        and port.size
        and (port in sources or not port.declaration.is_derived)
        and (not port.declaration.hidden or port.role != Role.OUTPUT or is_margin(port))
        for slots, species in _pieces(port)
    ]
    ports = [port for port, _, _ in pieces]
    in_kelvin = np.array([(unit := port.unit) is not None and unit.in_kelvin for port in ports])
    nominals = np.array([_nominal(port) for port in ports])
    signals.starts = np.array([slots.start for _, slots, _ in pieces])
    signals.stops = np.array([slots.stop for _, slots, _ in pieces])
    signals.floors = np.where(in_kelvin, TEMPERATURE_FLOOR, RELATIVE_FLOOR) * nominals
    signals.relative_floors = np.where(in_kelvin, 0.0, RELATIVE_FLOOR)
    signals.accumulates = np.array(
        [port.role != Role.OUTPUT or port.model.capabilities.outputs_hold_state for port in ports]
    )
    signals.courses = np.array([_course(port) for port in ports])
    _add_families(signals, pieces, every_port)
    signals.follows_size = signals.strikes = signals.lows = signals.highs = np.zeros(len(ports))
    return ports


def _add_families(signals: Signals, pieces: list[_Piece], every_port: list[Port]) -> None:
    species = {(name, port.unit_text): None for port, _, name in pieces if name}
    flows = {(port.model, port.unit_text): None for port in every_port if port.is_flow}
    numbers = {key: 1 + index for index, key in enumerate((*species, *flows))}
    signals.species_count = len(species)
    signals.families = np.array(
        [
            0 if is_margin(port) else numbers.get((name or port.model, port.unit_text), 0)
            for port, _, name in pieces
        ]
    )
    inputs = [
        (slots.start, numbers[name, port.unit_text])
        for port in (every_port if species else ())
        if port.is_input
        for slots, name in _pieces(port)
        if slots and (name, port.unit_text) in species
    ]
    signals.input_slots, signals.input_families = np.array(inputs).reshape(-1, 2).T
    signals.family_sizes = signals.input_sizes = np.zeros(1 + len(numbers))


def _pieces(port: Port) -> list[tuple[range, str | None]]:
    """Return the slots of each of a port's signals, with the species that it is an amount of."""
    declared, slots = port.declaration, port.slots
    booked = declared.gains or declared.loses or declared.stores or declared.species
    if is_margin(port):
        return [(range(slot, slot + 1), None) for slot in slots]
    if booked is None or isinstance(booked, str):
        return [(slots, None if booked in (ENERGY, MASS) else booked)]
    return [(range(slot, slot + 1), name) for slot, name in zip(slots, booked, strict=False)]


def _nominal(port: Port) -> float:
    """A source that knows how small its values are needs no typical size."""
    declared, unit = port.declaration, port.unit
    known = 0.0 if unit and unit.in_kelvin else max(map(abs, declared.extremes), default=0.0)
    return min(declared.nominal, max(known, _LEAST_NOMINAL) if known else math.inf)


def _course(port: Port) -> int:
    if is_margin(port):
        return MARGIN
    return {Role.OUTPUT: MAY_JUMP, Role.STATE_OUTPUT: CONTINUOUS}.get(port.role, UNSEEN)


def add_monitors(
    system: System, monitors: Monitors, signals: list[Port], channels: Channels
) -> list[Monitor]:
    signals = list(dict.fromkeys(signals))
    soft = [(port, bound) for port in signals for bound in port.declaration.valid]
    every = [
        Monitor(port, slot, bound, False)
        for port, bound in soft + system.limits
        for slot in port.slots
    ]
    monitors.channels = np.array([channels.number(one.port, one.slot) for one in every])
    hard: dict[tuple[int, float, bool], Monitor] = {}
    for monitor in _hard_monitors(system, signals):
        hard.setdefault((monitor.slot, monitor.bound.limit, monitor.bound.is_upper), monitor)
    every += hard.values()
    monitors.slots = np.array([monitor.slot for monitor in every])
    monitors.signs = np.array([1.0 if m.bound.is_upper else -1.0 for m in every])
    monitors.limits = np.array([monitor.bound.limit for monitor in every])
    monitors.first_times = np.full(len(every), math.nan)
    monitors.worst_excess = np.zeros(len(every))
    return every


def _hard_monitors(system: System, signals: list[Port]) -> Iterator[Monitor]:
    """An output keeps to its own limits, and to those of each input that it feeds."""
    for port in signals:
        if port.is_output and not port.declaration.is_array:
            yield from _keeping(port, port.slots, port, 1.0, 0.0)
    for link in system.links:
        source, elements = link.source.port, link.source.elements
        slots = source.slots[elements.start : elements.stop]
        yield from _keeping(source, slots, link.target.port, link.factor, link.offset)


def _keeping(
    port: Port, slots: range, rule: Port, factor: float, offset: float
) -> Iterator[Monitor]:
    cause = rule.declaration.limited_by or ("" if rule is port else rule.name)
    for limit, is_upper in zip(rule.declaration.hard_limits(), (False, True), strict=True):
        if math.isfinite(limit) and factor:
            bound = Bound((limit - offset) / factor, is_upper == (factor > 0), cause)
            yield from (Monitor(port, slot, bound, True) for slot in slots)
