"""An FMU's unpacked files and its loaded library, which its instances in one run share."""

from __future__ import annotations

import contextlib
import copy
import os
import threading
from pathlib import Path
from typing import Any

from cosim.base.errors import InputError
from cosim.base.process import scratch_folder
from cosim.fmi.description import Interface
from cosim.fmi.package import Package
from cosim.kernel.compiler.entry import address_of

_lock = threading.RLock()
_loaded: dict[tuple[int, int, int], Library] = {}


def is_loaded(guid: str) -> bool:
    return any(one.package.description.guid == guid for one in list(_loaded.values()))


class Library:
    """Each has a folder of its own, so two FMUs may share a model identifier.

    Separate runs never share one, so a fatal error in one run leaves the others alone.
    """

    def __init__(self, package: Package, interface: Interface, key: tuple[int, int, int]) -> None:
        from fmpy import fmi2, fmi3

        self.package, self.interface, self._key = package, interface, key
        self.version = package.description.version
        self.is_corrupt = False  # after Fatal, no instance may be called again
        self._users = 0
        kinds = {2: (fmi2.FMU2Slave, fmi2.FMU2Model), 3: (fmi3.FMU3Slave, fmi3.FMU3Model)}
        kind = kinds[self.version][interface is package.description.model_exchange]
        with contextlib.ExitStack() as resources:
            folder = Path(resources.enter_context(scratch_folder())).resolve()
            binary = package.install(folder, interface)
            # FMPy changes the working directory while it loads, and leaves it changed on failure.
            with contextlib.chdir(Path.cwd()):
                try:
                    self._fmpy = kind(
                        guid=package.description.guid,
                        modelIdentifier=interface.identifier,
                        unzipDirectory=str(folder),
                        libraryPath=str(binary),
                    )
                except Exception as error:
                    reason = str(error).replace(f"{folder}{os.sep}", "")
                    raise InputError(f"cannot be loaded: {reason}", file=package.label) from None
            self._resources = resources.pop_all()

    @classmethod
    def acquire(cls, package: Package, interface: Interface, run: object) -> Library:
        key = id(package), id(interface), id(run)
        with _lock:
            if key not in _loaded:
                _loaded[key] = cls(package, interface, key)
            _loaded[key]._users += 1
            return _loaded[key]

    def release(self) -> None:
        with _lock:
            self._users -= 1
            if self._users == 0:
                del _loaded[self._key]
                with self._resources:
                    if not self.is_corrupt:
                        self._fmpy.freeLibrary()

    def wrapper(self, name: str) -> Any:
        """Return an FMPy object that can make one instance."""
        wrapper = copy.copy(self._fmpy)
        wrapper.instanceName = name
        return wrapper

    def address(self, function: str) -> int:
        """Return the address of a function, named without its prefix, or 0 if there is none."""
        name = f"fmi{self.version}{function}"
        if self.version == 2:
            name = name.replace("FMUState", "FMUstate")
        return address_of(getattr(self._fmpy.dll, name)) if hasattr(self._fmpy.dll, name) else 0
