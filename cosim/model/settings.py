"""Structural parameters: what `setup` reads in Python to shape a model. Kernels cannot see them."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from cosim.base.computed import holds_formula, with_results
from cosim.base.errors import InputError, suggest
from cosim.base.units import Unit
from cosim.kernel.structure import REQUIRED, Field, Structure
from cosim.kernel.variables import Parameter, each

T = TypeVar("T")
Reader = Callable[[Any], T]


class Setting(Field[T]):
    """A structural parameter. `reader` checks the scenario's value and returns what to keep."""

    settable = True

    def __init__(self, reader: Reader[T], description: str = "", *, default: Any = REQUIRED):
        self.reader, self.description, self.default = reader, description, default

    def read(self, owner: Structure, given: Any, folder: Path) -> None:
        try:
            value = self.reader(given)
        except Exception:  # then it takes no text where a formula stands
            if not holds_formula(given):
                raise
            value = self.reader(with_results(given))
        setattr(owner, self.name, value)


class File(Setting[Path]):
    """The path of a file that must exist, relative to the scenario."""

    def __init__(self, description: str = "", *, default: Any = REQUIRED) -> None:
        super().__init__(Path, description, default=default)

    def read(self, owner: Structure, given: Any, folder: Path) -> None:
        setattr(owner, self.name, existing_file(given, folder))


def existing_file(given: Any, folder: Path) -> Path:
    path = folder / (given if isinstance(given, Path) else text(given).replace("\\", "/"))
    try:
        if path.is_file():
            return path
        beside = [entry.name for entry in path.parent.iterdir() if entry.suffix == path.suffix]
    except (OSError, ValueError):
        beside = []
    hint = f" {suggest(path.name, beside)}" if beside else ""
    raise InputError(f"there is no file {str(path)[:300]!r}.{hint}")


def text(given: Any) -> str:
    """text"""
    if not isinstance(given, str):
        raise InputError(f"expected text in quotes, not {given!r:.60}.")
    return given


def flag(given: Any) -> bool:
    """true or false"""
    if not isinstance(given, bool):
        raise InputError(f"expected true or false, not {given!r:.60}.")
    return given


def count(given: Any) -> int:
    """whole number"""
    if isinstance(given, bool) or not isinstance(given, numbers.Real) or given % 1 or given < 1:
        raise InputError(f"expected a whole number of at least 1, not {given!r:.60}.")
    if not given < 2**63:
        raise InputError("is too large for a whole number of 64 bits.")
    return int(given)  # type: ignore[call-overload, no-any-return]


def choice(*options: str) -> Reader[str]:
    def read(given: Any) -> str:
        if text(given) not in options:
            raise InputError(f"{given!r:.60} is not an option. {suggest(given, options)}")
        return str(given)

    read.__doc__ = " | ".join(options)
    return read


def quantity(unit: str | Unit | None, **limits: Any) -> Reader[float]:
    def read(given: Any) -> float:
        return Parameter(unit, **limits).checked(given)

    read.__doc__ = unit if isinstance(unit, str) else "number"
    return read


def list_of(reader: Reader[T], length: int | None = None) -> Reader[tuple[T, ...]]:
    def read(given: Any) -> tuple[T, ...]:
        if not isinstance(given, list | tuple | np.ndarray) or length not in (None, len(given)):
            wanted = "a list" if length is None else f"a list of {length} values"
            raise InputError(f"expected {wanted}, not {given!r:.60}.")
        return tuple(each(list(given), reader))

    read.__doc__ = f"list of {length or 'any'}: {reader.__doc__}"
    return read
