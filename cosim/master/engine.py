"""Drives the compiled loop from Python: starts it, drains its rows, and copies its state."""

from __future__ import annotations

import ctypes
import functools
import importlib.metadata
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from cosim.archive import Axis, Checkpoint, Field, Layout, Series
from cosim.files.errors import InputError, RunError, in_file, within
from cosim.master.assembly import Assembly
from cosim.master.failures import cause_of_failure, describe_failure, late_instability, name_of_slot
from cosim.master.loop import master as operations
from cosim.master.loop.clock import NEVER, seconds
from cosim.master.loop.plant import RECORDER_FAILED
from cosim.model.interpreted import Interpreted
from cosim.model.memory import stored_fields
from cosim.model.native.entry import FAILURE, SUCCESS, Entry, raised_at
from cosim.model.native.loader import entry_address
from cosim.model.ports import Port
from cosim.model.structure import Array, Plane, Role
from cosim.model.variables import ENERGY
from cosim.scenario.system import System

Progress = Callable[[str, float | None], None]
"""Hears what is being done, and how far it is as a fraction, if that is known."""

_LARGEST_IMBALANCE = 1e-6
_PACKAGES = ("thermocosim", "numpy", "numba", "h5py")


class Engine:
    """One system in memory, with its models compiled. Recorded rows go to `sink`."""

    def __init__(self, system: System, progress: Progress | None = None, *, steady: bool = False):
        self.system, self.is_steady = system, steady
        self.assembly = Assembly(system, steady=steady)
        self.master = self.assembly.master
        self.sink: Callable[[Array, Array], None] = lambda rows, frames: None
        self._last_row: Array | None = None
        self._sink_error: BaseException | None = None
        self._interpreted: dict[int, Interpreted] = {}

        def announce(name: str) -> None:
            if progress:
                progress(f"Compiling {name} (first use only)", None)

        plant = self.master.stepper.plant
        for index, model in enumerate(self.assembly.models):
            if model.compiled:
                with in_file(system.scenario.file), within(f"models.{model.name}"):
                    plant.entries[index] = entry_address(type(model), announce)
            else:
                self._interpreted[index] = Interpreted(model)
                plant.entries[index] = self._interpreted[index].address
        self._entry = Entry(entry_address(type(self.master), announce))
        self._drain_callback = Entry(self._drain_for_loop)
        self.master.recorder.drain = ctypes.cast(self._drain_callback, ctypes.c_void_p).value or 0

    @property
    def time(self) -> float:
        return seconds(self.master.now)

    def begin(self) -> None:
        self.call(operations.PREPARE)
        self.call(operations.BEGIN)

    def advance(self, until: int, most_steps: int, pause_from: int = NEVER) -> None:
        master = self.master
        master.until, master.most_steps, master.pause_from = until, most_steps, pause_from
        self.call(operations.ADVANCE)

    def call(self, operation: int) -> None:
        """Run an operation of the loop, hand on its rows, and raise RunError if it failed."""
        arena, master = self.assembly.arena, self.master
        status = self._entry(arena.buffer.ctypes.data, arena.table_address(master), operation, 0, 0)
        if status != SUCCESS:
            raise raised_at(status)
        if self._sink_error and master.stepper.plant.failure == RECORDER_FAILED:
            raise self._sink_error
        self.drain()
        if not master.succeeded:
            raised = cause_of_failure(self.assembly, self._interpreted)
            if isinstance(raised, KeyboardInterrupt):
                raise raised
            raise RunError(describe_failure(self.assembly, raised)) from raised

    def drain(self) -> None:
        tracks = self.master.recorder.scalars, self.master.recorder.arrays
        rows, frames = (t.rows[: t.used].reshape(-1, len(t.slots) + 1) for t in tracks)
        for track in tracks:
            track.used = 0
        if len(rows):
            self._last_row = rows[-1].copy()
        if len(rows) or len(frames):
            self.sink(rows, frames)

    def _drain_for_loop(self, *_: Any) -> int:
        try:
            self.drain()
        except BaseException as error:  # ctypes would swallow it
            self._sink_error = error
            return FAILURE
        return SUCCESS

    @functools.cached_property
    def _carried(self) -> dict[str, Array]:
        """Every array that a step can change, by its declared name."""
        roots = {f"models.{model.name}": model for model in self.assembly.models}
        return {
            f"{prefix}.{key}": owner._values[field.name]
            for prefix, root in {**roots, "master": self.master}.items()
            for key, owner, field in stored_fields(root)
            if field.role <= Role.KEPT and owner._values[field.name].size
        }

    def declared_state(self) -> Checkpoint:
        return {name: values.copy() for name, values in self._carried.items()}

    def load_declared_state(self, state: Checkpoint) -> None:
        """Go to a state, with coefficients that match its parameters."""
        for name, values in self._carried.items():
            if name not in state or state[name].size != values.size:
                raise InputError(f"the checkpoint does not fit the models as they are now: {name}.")
        self._copy_in(state)
        self.call(operations.PREPARE)
        self._copy_in(state)  # over the start values that came with the coefficients
        planes = self.assembly.arena.planes
        planes[Plane.MEAN] = planes[Plane.VALUE]
        self.call(operations.RESUME)

    def _copy_in(self, state: Checkpoint) -> None:
        for name, values in self._carried.items():
            values[:] = state[name]

    def own_states(self) -> dict[int, Any]:
        """Return copies of what Python models keep outside the buffer."""
        return {index: adapter.save() for index, adapter in self._interpreted.items()}

    def load_own_states(self, states: dict[int, Any]) -> None:
        for index, saved in states.items():
            self._interpreted[index].restore(saved)

    def checkpoint(self) -> Checkpoint:
        state = self.declared_state()
        for adapter in self._interpreted.values():
            if (dumped := adapter.dump()) is not None:
                state[f"python.{adapter.model.name}"] = np.frombuffer(dumped, np.uint8)
        return state

    def resume(self, state: Checkpoint) -> None:
        self.load_declared_state(state)
        for adapter in self._interpreted.values():
            if (dumped := state.get(f"python.{adapter.model.name}")) is None:
                raise InputError(
                    f"cannot resume: the state of {adapter.model.name} could not be stored. "
                    "Have its `save` return plain data. Run without --resume."
                )
            adapter.load(dumped.tobytes())

    def layout(self, *, resumable: bool) -> Layout:
        series = tuple(Series(*_naming(port)) for port in self.assembly.series)
        fields = tuple(_field(port) for port in self.assembly.fields)
        fingerprint = self.system.fingerprint() if resumable else {}
        return Layout(series, fields, self.system.as_json(), fingerprint, _versions())

    def scalar_outputs(self) -> dict[str, float]:
        ports = self.system.outputs.items()
        return {name: port.values.item() for name, port in ports if not port.declaration.is_array}

    def summary(self, failure: str | None = None) -> dict[str, Any]:
        """Describe the run so far. After a failure, the last recorded row is what is final."""
        master, coupling = self.master, self.master.stepper.coupling
        final = self.scalar_outputs()
        if failure is not None:
            names = [port.name for port in self.assembly.series]
            row = [] if self._last_row is None else self._last_row[1:].tolist()
            final = dict(zip(names, row, strict=False))
        ledger = {} if failure else self._ledger()
        return {
            "time": self.time,
            "steps": master.steps,
            "final": final,
            "energy_imbalance": ledger[ENERGY]["imbalance"] if ENERGY in ledger else None,
            "message": failure,
            "breaches": self._breaches(),
            "ledger": ledger,
            "warnings": self.system.warnings + _leaks(ledger) + late_instability(self.assembly),
            "headline": self._headline(),
            "statistics": {
                "coupling": self.system.plan.coupling,
                "tolerance": self.system.plan.tolerance,
                "rejected_steps": 2 * master.control.rejected,
                "iterations": coupling.iterations,
                "iterated_solves": coupling.iterated_solves,
                "python_models": [adapter.model.name for adapter in self._interpreted.values()],
            },
        }

    def _headline(self) -> dict[str, str]:
        """Return the outputs that matter most, with their units."""
        scalars = [port for port in self.system.outputs.values() if not port.declaration.is_array]
        limited = {port for port, _ in self.system.limits}
        chosen = [port for port in scalars if port.declaration.headline or port in limited]
        return {port.name: port.unit_text for port in chosen or scalars}

    def _ledger(self) -> dict[str, Any]:
        stepper, elapsed = self.master.stepper, seconds(self.master.now - self.master.start)
        if self.is_steady:  # one second of the steady state
            planes, elapsed = self.assembly.arena.planes, 1.0
            planes[Plane.MEAN] = planes[Plane.VALUE]
            stepper.ledger.open()
            stepper.ledger.book(0, len(stepper.ledger.gained), elapsed)
        debts = []
        for index in stepper.wires.guessed_flows:
            wire = self.assembly.wires[index]
            target = wire.link.target.port
            if flow := target.flow(wire.target - target.slot):
                debts.append((flow[0], flow[1] * float(stepper.wires.debts[index])))
        return self.assembly.accounts.report(elapsed, debts)

    def _breaches(self) -> list[dict[str, Any]]:
        """Return each broken bound once, however many of an array's values broke it."""
        monitors = self.master.monitors
        found: dict[object, dict[str, Any]] = {}
        for index in np.flatnonzero(~np.isnan(monitors.first_times)):
            monitor, excess = self.assembly.monitors[index], float(monitors.worst_excess[index])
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
        if account["imbalance"] > _LARGEST_IMBALANCE:
            name, worst = max(account["models"].items(), key=lambda m: abs(m[1]["imbalance"]))
            verb = "loses" if worst["imbalance"] > 0 else "makes"
            amount = f"{abs(worst['imbalance']):.4g} {account['unit']}"
            warnings.append(f"{name} {verb} {amount} of {quantity} that it does not account for.")
    return warnings


def _naming(port: Port) -> tuple[str, str, str, str]:
    return port.model.name, port.local_name, port.unit_text, port.declaration.description


def _field(port: Port) -> Field:
    geometry = port.declaration.geometry
    if geometry is None:
        index = Axis(f"{port.local_name}_index", np.arange(port.values.size), "1")
        return Field(*_naming(port), (index,))
    axes = tuple(Axis(name, values, unit) for name, (values, unit) in geometry.axes.items())
    return Field(*_naming(port), axes, geometry.positions, geometry.details)


@functools.cache
def _versions() -> dict[str, str]:
    versions = {name: importlib.metadata.version(name) for name in _PACKAGES}
    return {**versions, "python": sys.version.split()[0]}
