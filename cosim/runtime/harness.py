"""Drives one model through its entry, with no master."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cosim.base.errors import InputError, RunError, suggest, within
from cosim.kernel.compiler.entry import SUCCESS, call_entry, raised_at
from cosim.kernel.compiler.loader import entry_address, look_again
from cosim.kernel.memory import Arena
from cosim.kernel.structure import Array, Plane
from cosim.kernel.variables import Crossing
from cosim.model.checks import check_methods, check_set_up, keys_of
from cosim.model.inlet import Inlet
from cosim.model.model import BEGIN, INITIALIZE, NEXT_EVENT, STEP, UPDATE, Conditions, Model
from cosim.model.ports import Port, Ports
from cosim.runtime.interpreted import Interpreted
from cosim.runtime.shared_state import SharedState


class Harness:
    """A fresh copy of a model. Each input is held, or ramps over `duration` if it is a tuple."""

    def __init__(
        self, model: Model, inputs: Mapping[str, Any], duration: float, folder: Path, compiled: bool
    ) -> None:
        kind = model.variant(keys_of(model), folder)
        self.model = kind().named("model")
        check_methods(self.model)
        self.model.prepare(keys_of(model), folder)
        check_set_up(self.model)
        self.model.infer_units()
        self.ports = Ports(self.model)
        self.model.conditions = conditions = Conditions()
        self._arena = Arena([self.model, conditions])
        self._arena.bind()
        self.values, self.means = self._arena.planes[Plane.VALUE], self._arena.planes[Plane.MEAN]
        self._arena.planes[Plane.SCALE] = 1.0
        conditions.macro_step, conditions.tolerance = duration, 1e-9
        conditions.returns_far, self._duration = True, duration
        self._ramps = dict(self._ramp(name, given) for name, given in inputs.items())
        self._adapter = Interpreted(self.model, SharedState([self.model]))
        look_again(kind)
        self._entry = entry_address(kind) if compiled else self._adapter.address

    def _ramp(self, name: str, given: Any) -> tuple[Port, list[Array]]:
        inputs = {known: port for known, port in self.ports.named.items() if port.is_input}
        with within(name):
            if name not in inputs:
                raise InputError(f"is no input. {suggest(name, inputs)}")
            check = inputs[name].declaration.checked
            ends = given if isinstance(given, tuple) else (given, given)
            return inputs[name], [np.array([*map(check, np.array(e, object).flat)]) for e in ends]

    def call(self, operation: int, t: float, dt: float = 0.0) -> None:
        buffer, table = self._arena.buffer.ctypes.data, self._arena.table_address(self.model)
        status = call_entry(self._entry, buffer, table, operation, t, dt)
        if status != SUCCESS:
            error = self._adapter.raised(status) or raised_at(status)
            raise RunError(f"it raised {error!r} at t = {t:g} s") from error

    def start(self) -> None:
        self._feed(0.0, 0.0)
        self.call(INITIALIZE, 0.0)
        self.call(UPDATE, 0.0)
        self.call(BEGIN, 0.0)

    def next_event(self, t: float) -> float:
        self.call(NEXT_EVENT, t)
        return self.model.conditions.next_event

    def has_crossed(self) -> bool:
        return any(p.values[0] <= 0 for p in self.ports.all if isinstance(p.declaration, Crossing))

    def step(self, start: float, end: float) -> None:
        self._feed(start, end)
        self.call(STEP, start, end - start)

    def _feed(self, start: float, end: float) -> None:
        for port, (first, last) in self._ramps.items():
            slope = (last - first) / self._duration
            port.values[:] = first + slope * end
            self.means[port.slots] = first + slope * 0.5 * (start + end)
        for place in self.ports.places:
            if isinstance(place.structure, Inlet):
                place.structure.derive_enthalpy_flow()

    def save(self) -> tuple[Array, Any]:
        return self.values.copy(), self._adapter.save()

    def restore(self, saved: tuple[Array, Any]) -> None:
        self.values[:] = saved[0]
        self._adapter.restore(saved[1])

    def own_state(self) -> bytes | None:
        return self._adapter.dump()
