"""A hash of everything that a structure's compiled code is made from.

It follows the functions, methods and constants that the code names, in whichever file they
stand, so a change to any of them misses the cache.
"""

from __future__ import annotations

import enum
import functools
import hashlib
import numbers
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from cosim.kernel.memory import table_entries
from cosim.kernel.structure import Nested, Plane, Role, Span, Stored, Structure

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


@functools.cache
def checks_bounds() -> bool:
    return os.environ.get("COSIM_CHECK_BOUNDS") == "1"


def names_in(code: CodeType) -> list[str]:
    return [name for inner in nested_code(code) for name in inner.co_names]


def nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


@functools.cache
def _compiler() -> bytes:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).digest()


def fingerprint(kind: type[Structure]) -> str:
    """Hash the code that `kind.dispatch` can reach, and the compiler itself."""
    return _walked(kind).digest.hexdigest()[:32]


def code_size(kind: type[Structure]) -> int:
    """Return how many bytes of bytecode that is, which foretells the time to compile it."""
    return _walked(kind).code_size


def names_used(kind: type[Structure]) -> set[str]:
    """Return every name in that code, those of the methods that it calls included."""
    return set(_walked(kind).names)


def _walked(kind: type[Structure]) -> _Walker:
    walker = _Walker()
    walker.note(_compiler(), checks_bounds(), list(Plane))
    walker.add_structure(kind)
    # Any name that the code uses may be a method or a constant of any of the structures.
    attributes = [set().union(*map(vars, own.__mro__[:-1])) for own in walker.structures]
    visited = 0
    while names := set(list(walker.names)[visited:]):
        visited += len(names)
        for index, structure in enumerate(walker.structures):
            for name in sorted((names & attributes[index]) - structure.fields().keys()):
                if not isinstance(member := getattr(structure, name), property | None):
                    walker.note(index, name)
                    walker.add_value(member, ())
    return walker


@functools.cache
def _layout(kind: type[Structure]) -> bytes:
    """Hash a class's declarations, which cannot change."""
    facts: list[object] = [table_entries(kind)]
    for name, field in kind.fields().items():
        if isinstance(field, Stored):
            planes = [field.has_plane(plane) for plane in Plane if plane]
            is_parameter = getattr(field, "role", None) == Role.PARAMETER
            dtype = np.dtype(field.dtype).str
            facts += name, dtype, field.is_array, isinstance(field, Span), planes, is_parameter
        elif isinstance(field, Nested):
            facts += name, type(field).__name__
    return hashlib.sha256(repr(facts).encode()).digest()


@functools.cache
def _summary(outer: CodeType) -> tuple[tuple[str, ...], bytes, int]:
    """Return the names that a function's code uses, its hash and its size, which cannot change."""
    walker, size = _Walker(), 0
    for code in nested_code(outer):
        size += len(code.co_code)
        walker.note(code.co_code, code.co_names, code.co_varnames, code.co_argcount)
        walker.add_value(tuple(c for c in code.co_consts if not isinstance(c, CodeType)), ())
    return tuple(dict.fromkeys(names_in(outer))), walker.digest.digest(), size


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
            self.digest.update(_layout(kind))  # type: ignore[arg-type]
            for field in kind.fields_of(Nested).values():
                self.add_structure(field.kind)
        self.note(self.structures.index(kind))

    def add_value(self, value: Any, names: tuple[str, ...]) -> None:
        if value is None or type(value) in (int, float):  # most are, so they are tried first
            self.note(value)
        elif function := own_function(value):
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
        elif isinstance(value, numbers.Number | np.generic | str | bytes):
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
        names, digest, size = _summary(function.__code__)
        self.names.update(dict.fromkeys(names))
        self.digest.update(digest)
        self.code_size += size
        self.add_value(function.__defaults__, names)
        for cell in function.__closure__ or ():
            self.add_value(cell.cell_contents, names)
        for name in names:
            if name in function.__globals__:
                self.add_value(function.__globals__[name], names)
