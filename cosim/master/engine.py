"""Drives the compiled loop from Python: starts it, drains its rows, and copies its state."""

from __future__ import annotations

import functools
import importlib.metadata
import json
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, Self

import numpy as np

from cosim.archive import Axis, Checkpoint, Field, Layout, Series
from cosim.files.errors import InputError, RunError, in_file, within
from cosim.files.texts import code_of
from cosim.master.assembly import Assembly
from cosim.master.failures import cause_of_failure, describe_failure, name_of_slot, run_warnings
from cosim.master.loop import master as operations
from cosim.master.loop.clock import NEVER, seconds
from cosim.master.loop.plant import RECORDER_FAILED
from cosim.master.threads import TIMED_STEPS, Threads
from cosim.model.driver import Driver
from cosim.model.interpreted import Interpreted
from cosim.model.isolated import Isolated
from cosim.model.memory import stored_fields
from cosim.model.model import INITIALIZE, Model
from cosim.model.native.entry import FAILURE, SUCCESS, Entry, address_of, call_entry, raised_at
from cosim.model.native.loader import entry_address
from cosim.model.ports import Port
from cosim.model.structure import Array, Plane, Role
from cosim.model.variables import ENERGY
from cosim.scenario.models import Member, describe_exception, setting_up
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
        self.texts = {code: text for m in self.assembly.models for code, text in m.texts.items()}

        def announce(name: str) -> None:
            if progress:
                progress(f"Compiling {name} (first use only)", None)

        self._entry = Entry(entry_address(type(self.master), announce))
        self._drain_callback = Entry(self._drain_for_loop)
        self.master.recorder.drain = address_of(self._drain_callback)
        with ExitStack() as resources:
            self.drivers = [self._opened(m, resources, announce) for m in self.assembly.members]
            self.master.stepper.plant.entries = np.array([d.address for d in self.drivers])
            may_share = [model.compiled for model in self.assembly.models]
            pool = self.master.stepper.coupling.pool
            self._threads = Threads(pool, may_share, system.run.threads, self._work)
            resources.callback(self._threads.close)
            self._resources = resources.pop_all()

    def _opened(
        self, member: Member, resources: ExitStack, announce: Callable[[str], None]
    ) -> Driver:
        model, scenario = member.model, self.system.scenario
        model.texts = self.texts
        with in_file(scenario.file), within(f"models.{model.name}"), setting_up():
            if not model.compiled:
                driver: Driver = Interpreted(model)
            elif model.needs_own_process():
                driver = Isolated(model, member.keys, scenario.folder, announce)
            else:
                driver = Driver(model, announce)
            resources.callback(driver.close)
            driver.open()
        return driver

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop the threads, and have the models release what they hold."""
        self._resources.close()

    def _work(self, worker: int) -> None:
        self._entry(*self.master._addresses, operations.WORK, worker, 0)

    @property
    def time(self) -> float:
        return seconds(self.master.now)

    def begin(self) -> None:
        self.call(operations.PREPARE)
        self.call(operations.LAUNCH)

    def advance(self, until: int, most_steps: int, pause_from: int = NEVER) -> None:
        master = self.master
        master.until, master.pause_from, last = until, pause_from, master.steps + most_steps
        if self._threads.is_timing:
            master.most_steps = min(most_steps, TIMED_STEPS)
            self.call(operations.ADVANCE)
            self._threads.decide()
        master.most_steps = last - master.steps
        self.call(operations.ADVANCE)

    def call(self, operation: int) -> None:
        """Run an operation of the loop, hand on its rows, and raise RunError if it failed."""
        master = self.master
        status = self._entry(*master._addresses, operation, 0, 0)
        if status != SUCCESS:
            raise raised_at(status)
        if self._sink_error and master.stepper.plant.failure == RECORDER_FAILED:
            raise self._sink_error
        self.drain()
        if not master.succeeded:
            raised = cause_of_failure(self.assembly, self.drivers)
            if isinstance(raised, KeyboardInterrupt):
                raise raised
            raise RunError(describe_failure(self.assembly, self.drivers, raised)) from raised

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

    def retune(self, model: Model) -> None:
        """Have one model compute its coefficients anew, and keep its state."""
        driver = self.drivers[self.assembly.position[model.name]]
        values, own = model.all_dynamic.copy(), None if model.compiled else driver.save()
        status = call_entry(
            driver.address, *model._addresses, INITIALIZE, seconds(self.master.start), 0.0
        )
        model.all_dynamic[:] = values
        if not model.compiled:
            driver.restore(own)
        if status != SUCCESS:
            raise RunError(f"The model {model.name} refused the change: {driver.raised(status)}")

    def _copy_in(self, state: Checkpoint) -> None:
        for name, values in self._carried.items():
            values[:] = state[name]

    def own_states(self) -> dict[Driver, Any]:
        """Return copies of what models keep outside the buffer."""
        return {driver: driver.save() for driver in self.drivers if driver.has_own_state}

    def load_own_states(self, states: dict[Driver, Any]) -> None:
        for driver, saved in states.items():
            driver.restore(saved)

    def checkpoint(self) -> Checkpoint:
        state = self.declared_state()
        state["texts"] = np.frombuffer(json.dumps(list(self.texts.values())).encode(), np.uint8)
        for driver in self.drivers:
            with self._blaming(driver):
                if driver.has_own_state and (dumped := driver.dump()) is not None:
                    state[f"own.{driver.model.name}"] = np.frombuffer(dumped, np.uint8)
        return state

    def resume(self, state: Checkpoint) -> None:
        keepers = [driver for driver in self.drivers if driver.has_own_state]
        for model in (driver.model for driver in keepers):
            if f"own.{model.name}" not in state:
                cause = model.why_no_checkpoint or "its `save` does not return plain data"
                raise InputError(
                    f"cannot resume, because the state of {model.name} could not be stored: "
                    f"{cause}. Run without --resume."
                )
        self.texts.update({code_of(text): text for text in json.loads(state["texts"].tobytes())})
        self.load_declared_state(state)
        for driver in keepers:
            with self._blaming(driver):
                driver.load(state[f"own.{driver.model.name}"].tobytes())

    @contextmanager
    def _blaming(self, driver: Driver) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise RunError(
                f"The run failed at t = {self.time:.12g} s: the model {driver.model.name} could "
                f"not save or restore its state: {describe_exception(error)}"
            ) from error

    def layout(self, *, resumable: bool) -> Layout:
        series = tuple(
            Series(*_naming(port), port.declaration.is_text) for port in self.assembly.series
        )
        fields = tuple(_field(port) for port in self.assembly.fields)
        fingerprint = self.system.fingerprint() if resumable else {}
        return Layout(series, fields, self.system.as_json(), fingerprint, _versions())

    def scalar_outputs(self) -> dict[str, Any]:
        ports = [port for port in self.system.outputs.values() if not port.declaration.is_array]
        return {port.name: self.readable(port, port.values.item()) for port in ports}

    def readable(self, port: Port, value: float) -> float | str:
        return self.texts.get(value, "") if port.declaration.is_text else value

    def summary(self, failure: str | None = None) -> dict[str, Any]:
        """Describe the run so far. After a failure, the last recorded row is what is final."""
        master, coupling = self.master, self.master.stepper.coupling
        final = self.scalar_outputs()
        if failure is not None:
            row = [] if self._last_row is None else self._last_row[1:].tolist()
            pairs = zip(self.assembly.series, row, strict=False)
            final = {port.name: self.readable(port, value) for port, value in pairs}
        ledger = {} if failure else self._ledger()
        return {
            "time": self.time,
            "steps": master.steps,
            "final": final,
            "energy_imbalance": ledger[ENERGY]["imbalance"] if ENERGY in ledger else None,
            "message": failure,
            "breaches": self._breaches(),
            "ledger": ledger,
            "warnings": self.system.warnings + _leaks(ledger) + run_warnings(self.assembly),
            "texts": list(self.texts.values()),
            "headline": self._headline(),
            "statistics": {
                "coupling": self.system.plan.coupling,
                "tolerance": self.system.plan.tolerance,
                "rejected_steps": 2 * master.control.rejected,
                "iterations": coupling.iterations,
                "iterated_solves": coupling.iterated_solves,
                "cut_steps": master.cut_steps,
                "threads": self._threads.count,
                "python_models": [m.name for m in self.assembly.models if not m.compiled],
                "isolated_models": [d.model.name for d in self.drivers if isinstance(d, Isolated)],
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
