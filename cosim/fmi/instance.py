"""One instance of an FMU, and the calls that are too rare to compile."""

from __future__ import annotations

import collections
import contextlib
import ctypes
import functools
import itertools
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cosim.base.errors import ModelError
from cosim.fmi.description import FmuVariable, Value
from cosim.fmi.library import Library
from cosim.kernel.compiler.entry import call_c

OK, WARNING, DISCARD, ERROR, FATAL, PENDING = range(6)
STATUS_NAMES = ("OK", "Warning", "Discard", "Error", "Fatal", "Pending")

_LOG_LINES = 8
_MAX_WARNINGS = 10
_TROUBLE = ("logStatusWarning", "logStatusDiscard", "logStatusError", "logStatusFatal")

_numbers = itertools.count(1)
_living: dict[int, Instance] = {}


def number_type(kind: str, version: int) -> Any:
    """Return the dtype of a kind of variable."""
    special = {
        "Real": "float64",
        "Integer": "int32",
        "Boolean": "int32" if version == 2 else "uint8",
    }
    return np.dtype(special.get(kind, kind.lower()))


class Instance:
    def __init__(self, library: Library, name: str, warnings: list[str]) -> None:
        self.library, self.version, self.address = library, library.version, library.address
        self.log: collections.deque[str] = collections.deque(maxlen=_LOG_LINES)
        self.handle = 0
        self.status = OK  # the worst of the calls made here
        self._fmpy = library.wrapper(name)
        self._warnings, self._warning_count = warnings, 0
        self._kept_states: list[int] = []
        self._number = next(_numbers)
        _living[self._number] = self

    def call(self, function: str, *arguments: Any) -> None:
        if not (address := self.address(function)):
            raise ModelError(f"its library lacks fmi{self.version}{function}")
        status = call_c(address, self.handle, *arguments)
        if status not in (OK, WARNING):
            self.take_status(status)
            raise ModelError(self.returned(function, status))

    def returned(self, function: str, status: int) -> str:
        name = STATUS_NAMES[status] if 0 <= status < len(STATUS_NAMES) else str(status)
        why = ", and asynchronous steps are not supported" if status == PENDING else ""
        return f"fmi{self.version}{function} returned {name}{why}"

    def instantiate(self) -> None:
        description = self.library.package.description
        try:
            if self.version == 2:
                self._callbacks = _fmi2_callbacks(self._number)
                self._fmpy.instantiate(callbacks=self._callbacks)
            elif self.library.interface is description.model_exchange:
                self._fmpy.instantiate(logMessage=self._log_fmi3)
            else:
                self._fmpy.instantiate(logMessage=self._log_fmi3, earlyReturnAllowed=True)
        except Exception:
            raise ModelError("it could not be instantiated") from None
        self.handle = int(self._fmpy.component)
        # With no categories named, an FMU may log every call, which is slow.
        if wanted := [name for name in description.log_categories if name in _TROUBLE]:
            call_c(self.address("SetDebugLogging"), self.handle, 1, len(wanted), _Strings(wanted))

    def enter_initialization(self, values: Mapping[str, Sequence[Value]], t: float) -> None:
        """First set those of the values that are no inputs."""
        description = self.library.package.description
        given = [description.variables[name] for name in values]
        if structural := [v for v in given if v.causality == "structuralParameter"]:
            self.call("EnterConfigurationMode")
            for variable in structural:
                self.set(variable, values[variable.name])
            self.call("ExitConfigurationMode")
        for variable in given:
            if variable.causality not in ("structuralParameter", "input"):
                self.set(variable, values[variable.name])
        # No stop time is given, since a run may be resumed with a later one.
        tolerance = description.tolerance
        experiment = (int(tolerance is not None), tolerance or 0.0, float(t), 0, 0.0)
        if self.version == 2:
            self.call("SetupExperiment", *experiment)
        self.call("EnterInitializationMode", *(experiment if self.version == 3 else ()))

    def set(self, variable: FmuVariable, values: Sequence[Value]) -> None:
        packed: Any = values
        if variable.kind == "String":
            packed = _Strings([str(value) for value in values])
        else:
            packed = np.array(values, number_type(variable.kind, self.version))
        reference = np.array([variable.reference], np.uint32)
        self.call(f"Set{variable.kind}", reference, 1, packed, len(values))

    def get_texts(self, variable: FmuVariable, count: int) -> list[str]:
        pointers = _Strings([""] * count)
        self.call("GetString", np.array([variable.reference], np.uint32), 1, pointers, count)
        return [_text(value) for value in pointers.array]

    def save(self) -> bytes | int:
        """Return the state as bytes, or where that cannot be, as a handle that `free` releases."""
        state, size = np.zeros(1, np.int64), np.zeros(1, np.int64)
        self.call("GetFMUState", state)
        if not self.library.interface.serializes_state:
            self._kept_states.append(int(state[0]))
            return int(state[0])
        try:
            self.call("SerializedFMUStateSize", int(state[0]), size)
            content = np.zeros(size[0], np.uint8)
            self.call("SerializeFMUState", int(state[0]), content, content.size)
            return content.tobytes()
        finally:
            self.call("FreeFMUState", state)

    def restore(self, saved: bytes | int) -> None:
        if isinstance(saved, int):
            self.call("SetFMUState", saved)
            return
        state, content = np.zeros(1, np.int64), np.frombuffer(saved, np.uint8).copy()
        reader = "DeSerializeFMUState" if self.version == 2 else "DeserializeFMUState"
        self.call(reader, content, content.size, state)
        self.call("SetFMUState", int(state[0]))
        self.call("FreeFMUState", state)

    def free(self, is_running: bool, states: Sequence[int]) -> None:
        """Release everything, with only the calls that the last status allows."""
        if self.handle and not self.library.is_corrupt:
            for state in filter(None, [*states, *self._kept_states]):
                call_c(self.address("FreeFMUState"), self.handle, np.array([state]))
            if is_running and self.status < ERROR:
                call_c(self.address("Terminate"), self.handle)
            call_c(self.address("FreeInstance"), self.handle)
        del _living[self._number]
        self.library.release()

    def take_status(self, status: int) -> None:
        self.status = max(self.status, status)
        self.library.is_corrupt |= status == FATAL

    def note(self, status: int, message: bytes | None) -> None:
        text = _text(message).strip()[:500]
        if not self.log or self.log[-1] != text:
            self.log.append(text)
        if status == WARNING and text not in self._warnings:
            self._warning_count += 1
            if self._warning_count <= _MAX_WARNINGS:
                self._warnings.append(text)

    def _log_fmi3(self, environment: Any, status: int, category: Any, message: bytes) -> None:
        self.note(status, message)


class _Strings:
    """A C array of strings, which `call_c` passes as it does a NumPy array."""

    def __init__(self, texts: Sequence[str]) -> None:
        self.array = (ctypes.c_char_p * len(texts))(*(text.encode() for text in texts))
        self.ctypes, self.data = self, ctypes.addressof(self.array)


def _text(value: bytes | None) -> str:
    return (value or b"").decode(errors="replace")


def _log_fmi2(number: int | None, name: Any, status: int, category: Any, message: bytes) -> None:
    if instance := _living.get(number or 0):
        instance.note(status, message)


@functools.cache
def _fmi2_logger() -> tuple[Any, Any]:
    """Return a C function that formats printf arguments for `_log_fmi2`, and what it relies on.

    FMPy's proxy does that, but for one function in the process. A private copy of it leaves
    FMPy's own logging alone.
    """
    from fmpy import fmi2

    callbacks = fmi2.fmi2CallbackFunctions()
    callbacks.logger = own = fmi2.fmi2CallbackLoggerTYPE(_log_fmi2)
    # Where FMPy has no proxy, messages keep their % signs.
    with (
        contextlib.suppress(OSError),
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
    ):
        from fmpy.logging import logging as proxy

        ctypes.CDLL(shutil.copy(proxy._name, folder)).addLoggerProxy(ctypes.byref(callbacks))
    return callbacks.logger, own


def _fmi2_callbacks(number: int) -> Any:
    from fmpy import fmi2

    callbacks = fmi2.fmi2CallbackFunctions()
    callbacks.logger, callbacks.componentEnvironment = _fmi2_logger()[0], number
    callbacks.allocateMemory = fmi2.defaultCallbacks.allocateMemory
    callbacks.freeMemory = fmi2.defaultCallbacks.freeMemory
    return callbacks
