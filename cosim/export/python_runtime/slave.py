"""What PythonFMU's library calls in the host, with a way round each of its faults."""

from __future__ import annotations

import atexit
import contextlib
import ctypes
import os
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pythonfmu import Fmi2Slave
from pythonfmu.enums import Fmi2Status

from cosim.base.errors import InputError, RunError, describe_exception
from cosim.export.python_runtime.instance import SavedState, SlaveInstance

T = TypeVar("T")
_libraries: set[Path] = set()


class PlantSlave(Fmi2Slave):  # type: ignore[misc]
    """PythonFMU cannot return fmi2Error: a step can be discarded, and any other call be fatal.

    It resets by making a new object.
    """

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        with contextlib.suppress(ValueError):  # each instantiation adds it once more
            sys.path.remove(self.resources)
        resources = Path(self.resources)
        _libraries.update(resources.parent.glob("binaries/linux64/*.so"))
        try:
            self._instance = SlaveInstance(resources)
        except Exception as error:
            raise RunError(self._told(error)) from None

    def setup_experiment(self, start: float, stop: float | None, tolerance: float | None) -> None:
        self._call(self._instance.set_up, start, stop)

    def enter_initialization_mode(self) -> None:
        self._call(self._instance.enter_initialization)

    def exit_initialization_mode(self) -> None:
        self._call(self._instance.exit_initialization)

    def terminate(self) -> None:
        self._call(self._instance.terminate)

    def do_step(self, time: float, size: float) -> bool:
        try:
            warnings = self._instance.step(time, size)
        except BaseException as error:
            self._instance.fail()
            self.log(self._told(error), Fmi2Status.error)
            return False
        for warning in warnings:
            self.log(_escaped(warning), Fmi2Status.warning)
        return True

    def get_real(self, references: list[int]) -> list[float]:
        return self._call(self._instance.get, references)

    def set_real(self, references: list[int], values: list[float]) -> None:
        self._call(self._instance.set, references, values)

    def _other_type(self, references: list[int], *values: Any) -> list[Any]:
        return self._call(_only_reals, references)

    get_integer = get_boolean = get_string = _other_type
    set_integer = set_boolean = set_string = _other_type

    def _get_fmu_state(self) -> SavedState:
        return self._call(self._instance.save)

    def _set_fmu_state(self, state: SavedState | None) -> None:
        self._call(self._instance.restore, state)

    # These two are called on the class, where raising would free the instance under its host.
    # So a state that is no good is refused when it is set.

    @staticmethod
    def _fmu_state_to_bytes(state: SavedState | None) -> bytes:
        try:
            return b"" if state is None else state.as_bytes()
        except TypeError:
            return b""

    @staticmethod
    def _fmu_state_from_bytes(content: bytes) -> SavedState | None:
        try:
            return SavedState.from_bytes(content)
        except (zlib.error, ValueError, TypeError, KeyError):
            return None

    def _call(self, method: Callable[..., T], *arguments: Any) -> T:
        try:
            return method(*arguments)
        except BaseException as error:
            self._instance.fail()
            message = self._told(error)
        # On an exception the library releases these three, and goes on using them.
        for held in (type(self), self, self.log_queue):
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(held))
        raise RunError(message)

    def _told(self, error: BaseException) -> str:
        """Print an error, since the library logs only in debug mode, and return it for the log."""
        text = str(error) if isinstance(error, RunError | InputError) else describe_exception(error)
        with contextlib.suppress(OSError, ValueError):
            print(f"{self.instance_name}: {text}", file=sys.stderr)
        return _escaped(text)


def _only_reals(references: list[int]) -> list[Any]:
    if references:
        raise RunError("This FMU has only floating-point variables.")
    return []


def _escaped(text: str) -> str:
    """The host's logger takes the text as a format."""
    return text.replace("%", "%%").replace("#", "##").encode(errors="replace").decode()


@atexit.register
def _finalize_libraries() -> None:
    """A library that is still loaded at exit frees its state twice, unless that is gone by then."""
    if sys.platform == "linux":
        for path in _libraries:
            with contextlib.suppress(OSError, AttributeError):
                ctypes.CDLL(str(path), os.RTLD_NOLOAD).finalizePythonInterpreter()
