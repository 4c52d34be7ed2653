"""What the archive is told of a run: its columns, and a summary of how it stands."""

from __future__ import annotations

import functools
import importlib.metadata
import math
import sys
from typing import Any

import numpy as np

from cosim.archive import Axis, Layout, RecordedField, Series
from cosim.kernel.variables import ENERGY
from cosim.master.engine import Engine
from cosim.master.exergy import balance_of, faults_of
from cosim.master.failures import name_of_slot, run_warnings
from cosim.master.flow_sheet import flow_sheet
from cosim.master.loop.clock import seconds
from cosim.model.ports import Port
from cosim.runtime.isolated import Isolated
from cosim.system.system import System

_MAX_IMBALANCE = 1e-6
_PACKAGES = ("thermocosim", "numpy", "numba", "h5py")


def layout_of(engine: Engine, *, resumable: bool) -> Layout:
    series = tuple(
        Series(*_naming(port), port.declaration.is_text) for port in engine.assembly.series
    )
    fields = tuple(field_of(port) for port in engine.assembly.fields)
    fingerprint = engine.system.fingerprint() if resumable else {}
    return Layout(series, fields, engine.system.as_json(), fingerprint, versions())


def scalar_outputs(engine: Engine) -> dict[str, Any]:
    ports = [port for port in engine.system.outputs.values() if not port.declaration.is_array]
    return {port.name: engine.readable(port, port.values.item()) for port in ports}


def summary_of(engine: Engine, failure: str | None = None) -> dict[str, Any]:
    """Describe the run so far. After a failure, the last recorded row is what is final."""
    master, coupling = engine.master, engine.master.stepper.coupling
    final = scalar_outputs(engine)
    if failure is not None:
        row = [] if engine.last_row is None else engine.last_row[1:].tolist()
        pairs = zip(engine.assembly.series, row, strict=False)
        final = {port.name: engine.readable(port, value) for port, value in pairs}
    ledger = {} if failure else ledger_of(engine)
    account = None if failure else engine.system.exergy
    exergy = balance_of(account, engine.is_steady) if account else None
    faults = _leaks(ledger) + (faults_of(exergy) if exergy else [])
    return {
        "time": engine.time,
        "steps": master.steps,
        "final": final,
        "extremes": _extremes(engine),
        "energy_imbalance": ledger[ENERGY]["imbalance"] if ENERGY in ledger else None,
        "message": failure,
        "breaches": breaches_of(engine),
        "ledger": ledger,
        "carried": {} if failure else engine.assembly.accounts.carried(),
        "jumps": _jumps(engine),
        "exergy": exergy,
        "warnings": engine.system.warnings + faults + run_warnings(engine.assembly),
        "texts": list(engine.texts.values()),
        "design": {c.key: engine.system.scenario.value_at(c.key) for c in engine.system.design},
        "headline": headline_of(engine.system),
        "networks": {} if failure else _drawings(engine.system),
        "steady": engine.is_steady,
        **_plant_of(engine.system),
        **({} if failure else flow_sheet(engine.system)),
        "statistics": {
            "coupling": engine.system.plan.coupling,
            "tolerance": engine.system.plan.tolerance,
            "rows_are_steps": not engine.system.run.record_every,
            "rejected_steps": 2 * master.control.rejected,
            "iterations": coupling.iterations,
            "iterated_solves": coupling.iterated_solves,
            "groups": [list(group.models) for group in engine.system.plan.groups],
            "unchecked_stability": engine.unchecked_stability,
            "cut_steps": master.cut_steps,
            "threads": engine.threads.count,
            "python_models": [m.name for m in engine.assembly.models if not m.compiled],
            "isolated_models": [d.model.name for d in engine.drivers if isinstance(d, Isolated)],
        },
    }


def _extremes(engine: Engine) -> dict[str, list[float]]:
    """Return the least and the most value of each recorded number, between its rows too."""
    statistics = engine.master.statistics
    ranges = zip(statistics.smallest.tolist(), statistics.largest.tolist(), strict=True)
    ports = zip(engine.assembly.summarised, ranges, strict=True)
    return {port.name: [low, high] for port, (low, high) in ports if low <= high}


def _jumps(engine: Engine) -> dict[str, float]:
    """Return how far each recorded number has moved at events, in all."""
    totals = zip(engine.assembly.series, engine.master.recorder.jumps.tolist(), strict=True)
    return {port.name: total for port, total in totals if total and port.is_number}


def headline_of(system: System) -> dict[str, str]:
    """Return the outputs that matter most, with their units."""
    scalars = [port for port in system.outputs.values() if not port.declaration.is_array]
    limited = {port for port, _ in system.limits} | {one.output for one in system.design}
    chosen = [port for port in scalars if port.declaration.headline or port in limited]
    return {port.name: port.unit_text for port in chosen or scalars}


def _drawings(system: System) -> dict[str, Any]:
    return {name: own for name, one in system.members.items() if (own := one.model.drawing())}


def _plant_of(system: System) -> dict[str, Any]:
    """Return what a reader of the archive cannot tell from the scenario without its models."""
    ends = ((link.source.port, link.target.port) for link in system.links)
    shown = ((a, b) for a, b in ends if not (a.declaration.hidden or b.declaration.hidden))
    links = {(a.model.name, a.local_name, b.model.name, b.local_name): None for a, b in shown}
    return {
        "models": {name: member.type_name for name, member in system.members.items()},
        "links": [list(link) for link in links],
        "temperatures": [
            name
            for name, port in system.outputs.items()
            if port.unit is not None and port.unit.difference is False
        ],
        "limits": [[port.name, bound.limit] for port, bound in system.limits],
    }


def ledger_of(engine: Engine) -> dict[str, Any]:
    stepper, elapsed = engine.master.stepper, seconds(engine.master.now - engine.master.start)
    if engine.is_steady:  # one second of the steady state
        elapsed = 1.0
        engine.assembly.arena.reset_means()
        stepper.ledger.open()
        stepper.ledger.book(0, len(stepper.ledger.gained), elapsed)
    flux_residuals = []
    for index in stepper.wires.guessed_flows:
        target = engine.assembly.links[index].target.port
        if flow := target.flow(int(stepper.wires.targets[index]) - target.slot):
            flux_residuals.append(
                (flow[0], flow[1] * target.si_factor * float(stepper.wires.flux_residuals[index]))
            )
    return engine.assembly.accounts.report(elapsed, flux_residuals)


def breaches_of(engine: Engine) -> list[dict[str, Any]]:
    """Return each broken bound once, however many of an array's values broke it."""
    monitors = engine.master.monitors
    found: dict[object, dict[str, Any]] = {}
    for index in np.flatnonzero(~np.isnan(monitors.first_times)):
        monitor, excess = engine.assembly.monitors[index], float(monitors.worst_excess[index])
        port, bound = monitor.port, monitor.bound
        breach = found.setdefault(
            (port, bound),
            {"variable": port.name, "cause": bound.cause, "first_time": math.inf}
            | {"worst": bound.limit, "limit": bound.limit, "unit": port.unit_text},
        )
        breach["first_time"] = min(breach["first_time"], float(monitors.first_times[index]))
        if excess >= abs(breach["worst"] - bound.limit):
            breach["worst"] = bound.limit + (excess if bound.is_upper else -excess)
            if port.declaration.is_array:
                breach["worst_element"] = name_of_slot(port, monitor.slot)
    return sorted(found.values(), key=lambda breach: breach["first_time"])


def _leaks(ledger: dict[str, Any]) -> list[str]:
    warnings = []
    for quantity, account in ledger.items():
        if account["imbalance"] > _MAX_IMBALANCE:
            name, worst = max(account["models"].items(), key=lambda m: abs(m[1]["imbalance"]))
            verb = "loses" if worst["imbalance"] > 0 else "makes"
            amount = f"{abs(worst['imbalance']):.4g} {account['unit']}"
            warnings.append(f"{name} {verb} {amount} of {quantity} that it does not account for.")
    return warnings


def _naming(port: Port) -> tuple[str, str, str, str]:
    return port.model.name, port.local_name, port.unit_text, port.declaration.description


def field_of(port: Port) -> RecordedField:
    geometry = port.declaration.geometry
    if geometry is None:
        index = Axis(f"{port.local_name}_index", np.arange(port.size), "1")
        return RecordedField(*_naming(port), (index,))
    axes = tuple(Axis(name, values, unit) for name, (values, unit) in geometry.axes.items())
    return RecordedField(*_naming(port), axes, geometry.positions, geometry.details)


@functools.cache
def versions() -> dict[str, str]:
    versions = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {**versions, "python": sys.version.split()[0]}
