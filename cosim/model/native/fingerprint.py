"""A hash of everything that a structure's compiled code is made from.

It follows the functions, methods and constants that the code names, in whichever file they
stand, so a change to any of them misses the cache.
"""

from __future__ import annotations

import enum
import functools
import hashlib
import numbers
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from cosim.model.memory import table_entries
from cosim.model.structure import Field, Nested, Plane, Role, Span, Stored, Structure

_COMPILED_BY_NUMBA = {"numpy", "numba", *sys.stdlib_module_names}


def own_function(value: Any) -> FunctionType | None:
    """Return the Python function behind `value`, unless numba has its own version of it."""
    if type(value).__module__.startswith("numba."):
        value = getattr(value, "py_func", None)
    if isinstance(value, FunctionType) and not _known_to_numba(value.__module__):
        return value
    return None


def own_module(value: Any) -> bool:
    return isinstance(value, ModuleType) and not _known_to_numba(value.__name__)


def _known_to_numba(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _COMPILED_BY_NUMBA


def names_in(code: CodeType) -> list[str]:
    return [name for inner in _nested_code(code) for name in inner.co_names]


def _nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested_code(constant)


@functools.cache
def _compiler() -> bytes:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).digest()


def fingerprint(kind: type[Structure]) -> str:
    """Hash the code that `kind.dispatch` can reach, and the compiler itself."""
    return _walked(kind).digest.hexdigest()[:32]


def code_size(kind: type[Structure]) -> int:
    """Return how many bytes of bytecode that is, which foretells the time to compile it."""
    return _walked(kind).code_size


def _walked(kind: type[Structure]) -> _Walker:
    walker = _Walker()
    walker.note(_compiler(), list(Plane))
    walker.add_structure(kind)
    # Any name that the code uses may be a method or a constant of any of the structures.
    members = [_members(structure) for structure in walker.structures]
    visited = 0
    while names := list(walker.names)[visited:]:
        visited += len(names)
        for name in names:
            for index, own in enumerate(members):
                if name in own and not isinstance(own[name], Field | property | None):
                    walker.note(index, name)
                    walker.add_value(getattr(walker.structures[index], name), ())
    return walker


def _members(kind: type[Structure]) -> dict[str, Any]:
    return {name: value for base in reversed(kind.__mro__) for name, value in vars(base).items()}


class _Walker:
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.code_size = 0
        self.structures: list[type[Structure]] = []
        self.names = {"dispatch": None}
        self._seen: dict[Any, int] = {}

    def note(self, *facts: object) -> None:
        self.digest.update(repr(facts).encode())

    def add_structure(self, kind: type[Structure]) -> None:
        if kind not in self.structures:
            self.structures.append(kind)
            self.note(table_entries(kind))
            for name, field in kind.fields().items():
                if isinstance(field, Stored):
                    planes = [field.has_plane(plane) for plane in Plane if plane]
                    dtype = np.dtype(field.dtype).str
                    self.note(name, dtype, field.is_array, isinstance(field, Span), planes)
                    self.note(getattr(field, "role", None) == Role.PARAMETER)
                elif isinstance(field, Nested):
                    self.note(name, type(field).__name__)
                    self.add_structure(field.kind)
        self.note(self.structures.index(kind))

    def add_value(self, value: Any, names: tuple[str, ...]) -> None:
        if function := own_function(value):
            self._add_function(function)
        elif own_module(value) or isinstance(value, type):
            self.note(value.__name__)
            if isinstance(value, type) and issubclass(value, BaseException):
                self.note(value.__module__)  # the compiled code holds it pickled, by name
            if self._is_new((value, names)):
                for name in names:
                    if not name.startswith("__") and hasattr(value, name):
                        self.add_value(getattr(value, name), names)
        elif isinstance(value, np.ndarray):
            self.note(value.dtype.str, value.shape, value.tobytes())
        elif isinstance(value, tuple):
            self.note(len(value), getattr(value, "_fields", None))
            for item in value:
                self.add_value(item, names)
        elif isinstance(value, enum.Enum):
            self.note(value.name, value.value)
        elif isinstance(value, frozenset):
            self.note(sorted(map(repr, value)))
        elif isinstance(value, numbers.Number | np.generic | str | bytes | None):
            self.note(value)
        else:
            self.note(getattr(value, "__module__", ""), getattr(value, "__name__", ""))

    def _is_new(self, key: Any) -> bool:
        new = key not in self._seen
        self.note(self._seen.setdefault(key, len(self._seen)))
        return new

    def _add_function(self, function: FunctionType) -> None:
        if not self._is_new(function):
            return
        names = tuple(dict.fromkeys(names_in(function.__code__)))
        self.names.update(dict.fromkeys(names))
        for code in _nested_code(function.__code__):
            self.code_size += len(code.co_code)
            self.note(code.co_code, code.co_names, code.co_varnames, code.co_argcount)
            self.add_value(tuple(c for c in code.co_consts if not isinstance(c, CodeType)), ())
        self.add_value(function.__defaults__, names)
        for cell in function.__closure__ or ():
            self.add_value(cell.cell_contents, names)
        for name in names:
            if name in function.__globals__:
                self.add_value(function.__globals__[name], names)
