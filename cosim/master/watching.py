"""Chooses what the loop watches: the signals that set tolerances, and the bounds on them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cosim.master.loop.monitors import Monitors
from cosim.master.loop.signals import RELATIVE_FLOOR, TEMPERATURE_FLOOR, Signals
from cosim.model.ports import Port
from cosim.model.structure import Role
from cosim.model.variables import Bound
from cosim.scenario.system import System


@dataclass(frozen=True)
class Monitor:
    port: Port
    slot: int
    bound: Bound
    is_hard: bool


def add_signals(system: System, signals: Signals, every_port: list[Port]) -> list[Port]:
    ports = [
        port
        for port in every_port
        if Role.OUTPUT <= port.role <= Role.STATE
        and port.model.name in system.members  # a meter must not steer the steps
        and port.values.size
        and (port.role != Role.OUTPUT or not port.declaration.hidden)
    ]
    in_kelvin = np.array([(unit := port.unit) is not None and unit.in_kelvin for port in ports])
    nominals = np.array([port.declaration.nominal for port in ports])
    signals.starts = np.array([port.slots.start for port in ports])
    signals.stops = np.array([port.slots.stop for port in ports])
    signals.floors = np.where(in_kelvin, TEMPERATURE_FLOOR, RELATIVE_FLOOR) * nominals
    signals.relative_floors = np.where(in_kelvin, 0.0, RELATIVE_FLOOR)
    signals.accumulates = np.array(
        [port.role != Role.OUTPUT or port.model.outputs_hold_state for port in ports]
    )
    signals.lows = signals.highs = np.zeros(len(ports))
    return ports


def add_monitors(system: System, monitors: Monitors, signals: list[Port]) -> list[Monitor]:
    soft = [(port, bound) for port in signals for bound in port.declaration.valid]
    every = [
        Monitor(port, slot, bound, False)
        for port, bound in soft + system.limits
        for slot in port.slots
    ]
    hard: dict[tuple[int, float, bool], Monitor] = {}
    for monitor in _hard_monitors(system, signals):
        hard.setdefault((monitor.slot, monitor.bound.limit, monitor.bound.is_upper), monitor)
    every += hard.values()
    monitors.slots = np.array([monitor.slot for monitor in every])
    monitors.signs = np.array([1.0 if m.bound.is_upper else -1.0 for m in every])
    monitors.limits = np.array([monitor.bound.limit for monitor in every])
    monitors.is_hard = np.array([monitor.is_hard for monitor in every])
    monitors.first_times = np.full(len(every), math.nan)
    monitors.worst_excess = monitors.last_excess = np.zeros(len(every))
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
