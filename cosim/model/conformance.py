"""Checks that a model keeps the rules that the master relies on."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from cosim.base.errors import RunError
from cosim.kernel.structure import Array, Role
from cosim.model.model import OUTPUTS, UPDATE, Model
from cosim.model.ports import Port
from cosim.runtime.harness import Harness
from cosim.runtime.interpreted import rollback_obstacle

_ROUNDING = 1e-13


def check_model(
    model: Model,
    inputs: Mapping[str, Any] | None = None,
    *,
    dt: float = 1.0,
    steps: int = 3,
    tolerance: float = 1e-6,
    folder: str | os.PathLike[str] = ".",
) -> list[str]:
    """Step a copy of `model`, and return one sentence for each broken rule.

    `inputs` gives values by name; a tuple `(first, last)` ramps over the whole test. The ledger,
    and a compiled model run as Python, must agree to the relative `tolerance`.
    """
    findings: list[str] = []
    ways = (True, False) if model.compiled else (False,)
    harness, *twins = (Harness(model, inputs or {}, steps * dt, Path(folder), way) for way in ways)
    try:
        with ExitStack() as resources:
            for each in (harness, *twins):
                resources.callback(each.model.close)
                each.model.open()
            for finding in _drive(harness, twins, dt, steps, tolerance):
                findings.append(finding)  # one by one, so that a raise keeps the earlier ones
    except RunError as error:
        findings.append(f"failure: {error}")
    return list(dict.fromkeys(findings))


def _drive(
    harness: Harness, twins: list[Harness], dt: float, steps: int, tolerance: float
) -> Iterator[str]:
    for each in (harness, *twins):
        each.start()
    ledger, t = _Ledger(harness), 0.0
    obstacle = rollback_obstacle(harness.model)
    if obstacle and harness.model.can_roll_back is None:
        yield f"rollback: {obstacle}"
    for _ in range(steps):
        event = harness.next_event(t)
        if not event > t:
            yield f"events: next_event({t:g}) gave {event:g}, which is not later"
            return
        end = min(t + dt, event)
        if obstacle:
            harness.step(t, end)
        else:
            yield from _outputs_do_not_advance(harness, t)
            yield from _dependencies_are_declared(harness, t)
            yield from _step_repeats(harness, t, end)
        if broken := [p for p in _computed(harness) if not np.isfinite(_numbers(harness, p)).all()]:
            yield from (f"finite: {port.local_name} is not a finite number" for port in broken)
            return
        ledger.book(end - t)
        for twin in twins:
            twin.step(t, end)
            yield from _twins_agree(harness, twin, tolerance)
        if end == event or harness.has_crossed():
            for each in (harness, *twins):
                each.call(UPDATE, end)
        t = end
    yield from ledger.leaks(tolerance)


def _computed(harness: Harness) -> list[Port]:
    return [port for port in harness.ports.all if Role.OUTPUT <= port.role <= Role.STATE]


def _numbers(harness: Harness, port: Port) -> Array:
    return np.append(port.values, harness.means[port.slots] if port.is_output else [])


def _changed(harness: Harness, before: Array) -> list[Port]:
    return [p for p in _computed(harness) if p.values.tobytes() != before[p.slots].tobytes()]


def _outputs_do_not_advance(harness: Harness, t: float) -> Iterator[str]:
    saved = harness.save()
    harness.call(OUTPUTS, t)
    once, own = harness.values.copy(), harness.own_state()
    moved = [port for port in _changed(harness, saved[0]) if port.role != Role.OUTPUT]
    harness.call(OUTPUTS, t)
    if once.tobytes() != harness.values.tobytes() or own != harness.own_state() or moved:
        names = [port.local_name for port in moved + _changed(harness, once)]
        yield f"outputs: calling it changes {names[0] if names else 'what the model remembers'}"
    harness.restore(saved)


def _dependencies_are_declared(harness: Harness, t: float) -> Iterator[str]:
    saved = harness.save()
    harness.call(OUTPUTS, t)
    undisturbed = harness.values.copy()
    for source in (port for port in harness.ports.all if port.is_input):
        for direction in (1.0, -1.0):
            harness.restore(saved)
            moved = source.values + direction * (0.1 * np.abs(source.values) + 0.1)
            source.values[:] = np.clip(moved, *source.declaration.hard_limits())
            harness.call(OUTPUTS, t)
            for port in _changed(harness, undisturbed):
                if port.is_output and not port.declaration.hidden:
                    declared = harness.ports.direct_inputs(port)
                    if declared is not None and source not in declared:
                        yield f"depends_on: {port.local_name} changes with {source.local_name}"
    harness.restore(saved)


def _step_repeats(harness: Harness, t: float, end: float) -> Iterator[str]:
    saved = harness.save()
    harness.step(t, end)
    first = {port: _numbers(harness, port).tobytes() for port in _computed(harness)}
    for until in (0.5 * (t + end), end):  # a shorter try in between, as error control makes
        harness.restore(saved)
        harness.step(t, until)
    for port, numbers in first.items():
        if _numbers(harness, port).tobytes() != numbers:
            yield f"rollback: a repeated step gives another {port.local_name}"


def _twins_agree(harness: Harness, twin: Harness, tolerance: float) -> Iterator[str]:
    for own, other in zip(_computed(harness), _computed(twin), strict=True):
        if not np.allclose(_numbers(harness, own), _numbers(twin, other), tolerance, tolerance):
            yield f"compiled: {own.local_name} differs when the model runs as Python"


class _Ledger:
    def __init__(self, harness: Harness) -> None:
        self._harness = harness
        self._at_start = self._stored()
        self._gains: dict[str, list[float]] = defaultdict(list)

    def _stored(self) -> dict[str, float]:
        amounts: dict[str, float] = defaultdict(float)
        for port in self._harness.ports.all:
            if stores := port.declaration.stores:
                for element, value in enumerate(port.values * port.si_factor):
                    amounts[stores if isinstance(stores, str) else stores[element]] += value
        return amounts

    def book(self, dt: float) -> None:
        for port in self._harness.ports.all:
            for element, slot in enumerate(port.slots):
                if flow := port.flow(element):
                    self._gains[flow[0]].append(
                        flow[1] * port.si_factor * self._harness.means[slot] * dt
                    )

    def leaks(self, tolerance: float) -> Iterator[str]:
        now = self._stored()
        for quantity in sorted({*now, *self._gains}):
            gains, stored = self._gains[quantity], now[quantity] - self._at_start[quantity]
            allowed = tolerance * sum(map(abs, gains)) + _ROUNDING * abs(now[quantity])
            if abs(sum(gains) - stored) > allowed:
                yield f"ledger: it gains {sum(gains):.6g} of {quantity} but stores {stored:.6g}"
