"""One instance of a Python-runtime FMU: the rules of FMI 2, as the native shim keeps them."""

from __future__ import annotations

import json
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cosim.base.errors import RunError
from cosim.export.interface import INPUT, OUTPUT, PARAMETER
from cosim.export.python_runtime.plant import ExportedPlant
from cosim.export.python_runtime.scenario import unpack_scenario
from cosim.runtime.plain_data import decode, encode
from cosim.scenario.run_settings import LATEST_TIME

MANIFEST = "plant.json"
INSTANTIATED, INITIALIZING, STEPPING, TERMINATED, FAILED = range(5)


@dataclass
class _Status:
    """All that an instance holds besides its plant."""

    values: list[float]  # of inputs and parameters, by value reference
    mode: int = INSTANTIATED
    start: float = 0.0
    stop: float = math.inf
    time: float = 0.0
    is_launched: bool = False
    has_stepped: bool = False
    inputs_changed: bool = False
    told_breaches: bytes = b""


@dataclass(frozen=True)
class SavedState:
    guid: str
    status: _Status
    content: dict[str, Any] | None  # of the plant, once it has started
    owner: object = None
    plant: ExportedPlant | None = (
        None  # kept alive, since an imported FMU's state may be a handle into it
    )

    def as_bytes(self) -> bytes:
        data = encode((self.guid, vars(self.status), self.content))
        return zlib.compress(json.dumps(data).encode(), 1)  # whose checksum finds damage

    @classmethod
    def from_bytes(cls, content: bytes) -> SavedState:
        guid, status, saved = decode(json.loads(zlib.decompress(content)))
        return cls(guid, _Status(**status), saved)


class SlaveInstance:
    """Each method raises on a wrong call or a failure. The caller then calls `fail`."""

    def __init__(self, resources: Path) -> None:
        self._manifest = json.loads((resources / MANIFEST).read_bytes())
        self._source = unpack_scenario(resources)
        self._plant = ExportedPlant(self._source, self._manifest["starts"])
        self._identity = object()
        entries = self._plant.entries
        self._names = [entry.name for entry in entries]
        if self._names != self._manifest["names"]:
            raise RunError(
                "The plant has other variables here than where it was exported. Install the "
                "versions in documentation/externalDependencies.txt."
            )
        self._variables = [entry.variable for entry in entries]
        self._is_output = [variable.causality == OUTPUT for variable in self._variables]
        self._starts = [
            entry.variable.start[entry.elements.start] if entry.variable.start else 0.0
            for entry in entries
        ]
        self._status = _Status(list(self._starts))

    def fail(self) -> None:
        self._status.mode = FAILED

    def set_up(self, start: float, stop: float | None) -> None:
        self._require("fmi2SetupExperiment", INSTANTIATED)
        _require_in_range(start)
        status = self._status
        status.start = status.time = start
        status.stop = math.inf if stop is None else stop

    def enter_initialization(self) -> None:
        self._require("fmi2EnterInitializationMode", INSTANTIATED)
        self._status.mode = INITIALIZING

    def exit_initialization(self) -> None:
        self._require("fmi2ExitInitializationMode", INITIALIZING)
        self._status.mode = STEPPING
        self._synchronize()

    def terminate(self) -> None:
        # Hosts terminate after the discarded step that stands for an error.
        self._require("fmi2Terminate", STEPPING, FAILED)
        self._status.mode = TERMINATED

    def step(self, time: float, size: float) -> Sequence[str]:
        """Return the warnings that are new."""
        self._require("fmi2DoStep", STEPPING)
        status, end = self._status, time + size
        if not size > 0.0:
            raise RunError(f"A step must be positive, not {size:g} s.")
        if not abs(time - status.time) <= 1e-9 * max(1.0, abs(time)) + 1e-6 * size:
            raise RunError(
                f"The step starts at {time:.12g} s, but the FMU is at {status.time:.12g} s."
            )
        _require_in_range(end)
        if end > status.stop + 1e-9 * max(1.0, abs(status.stop)):
            raise RunError(f"{end:.12g} s is past the stop time.")
        self._synchronize()
        status.time, status.has_stepped = end, True
        self._plant.advance(end)
        known, status.told_breaches = status.told_breaches, self._plant.breach_times.tobytes()
        return () if known == status.told_breaches else self._plant.breaches_since(known)

    def get(self, references: Sequence[int]) -> list[float]:
        status, is_output = self._status, self._is_output
        self._require_known(references)
        is_stale = status.inputs_changed or not status.is_launched
        is_live = status.mode in (INITIALIZING, STEPPING)
        if is_stale and is_live and any(is_output[reference] for reference in references):
            self._synchronize()
        memory, slots, values = self._plant.memory, self._plant.slots, status.values
        return [memory[slots[r]] if is_output[r] else values[r] for r in references]

    def set(self, references: Sequence[int], values: Sequence[float]) -> None:
        self._require("fmi2SetReal", STEPPING, INITIALIZING, INSTANTIATED)
        self._require_known(references)
        status = self._status
        for reference, given in zip(references, values, strict=True):
            variable = self._variables[reference]
            if variable.causality == OUTPUT:
                raise RunError(f"{self._names[reference]} is not an input or a parameter.")
            low, high = variable.limits
            is_legal = low <= given <= high and math.isfinite(given)
            value = given if is_legal else self._clamped(reference, given)
            if value == status.values[reference]:
                continue
            # OpenModelica sets parameters after the initialization, so they are taken until a step.
            if variable.causality == PARAMETER and status.has_stepped:
                raise RunError(f"{self._names[reference]} is fixed once the FMU has stepped.")
            status.values[reference], status.inputs_changed = value, True
            if variable.causality == PARAMETER or status.mode != STEPPING:
                status.is_launched = False

    def save(self) -> SavedState:
        if obstacle := self._plant.why_no_rollback():
            raise RunError(f"The state cannot be saved, because {obstacle}.")
        status = replace(self._status, values=list(self._status.values))
        content = self._plant.save() if status.is_launched else None
        return SavedState(self._manifest["guid"], status, content, self._identity, self._plant)

    def restore(self, saved: SavedState | None) -> None:
        if saved is None or saved.guid != self._manifest["guid"]:
            raise RunError("This is no state of this FMU.")
        status = replace(saved.status, values=list(saved.status.values))
        if saved.content is not None:
            if saved.owner is self._identity and saved.plant is not None:
                self._plant = saved.plant
            elif obstacle := self._manifest["why_no_storing"]:
                raise RunError(f"This state serves only its own instance, because {obstacle}.")
            else:
                self._launch(status)
            self._plant.restore(saved.content)
        self._status = status

    def _synchronize(self) -> None:
        """Bring the outputs up to date with what the host has set."""
        status = self._status
        if not status.is_launched:
            self._launch(status)
        elif status.inputs_changed:
            self._plant.refresh(status.values)
        status.is_launched, status.inputs_changed = True, False

    def _launch(self, status: _Status) -> None:
        if not self._plant.is_fresh:
            self._plant = ExportedPlant(self._source, self._manifest["starts"])
        self._plant.launch(status.start, status.values)

    def _clamped(self, reference: int, value: float) -> float:
        """A host's solver may leave a flow of zero just below it."""
        variable = self._variables[reference]
        low, high = variable.limits
        slack = 1e-6 * max(1.0, abs(self._starts[reference])) * (variable.causality == INPUT)
        if not (math.isfinite(value) and low - slack <= value <= high + slack):
            raise RunError(
                f"{self._names[reference]} cannot be {value:g}. Its range is "
                f"{round(low, 300):g} to {high:g}."
            )
        return min(max(value, low), high)

    def _require(self, function: str, *modes: int) -> None:
        if self._status.mode not in modes:
            raise RunError(f"{function} is not allowed in this state of the FMU.")

    def _require_known(self, references: Sequence[int]) -> None:
        for reference in references:
            if not 0 <= reference < len(self._names):
                raise RunError(f"No variable has the value reference {reference % 2**32}.")


def _require_in_range(time: float) -> None:
    if not abs(time) <= LATEST_TIME:
        raise RunError(f"{time:g} s is out of range.")
