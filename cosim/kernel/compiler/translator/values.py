"""The types of the translated code. A value is a type and the LLVM operands that hold it."""

from __future__ import annotations

import enum
import struct
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cosim.kernel.structure import Plane, Structure


class Untranslatable(Exception):
    """The code is beyond the translator. That does not make it wrong."""


class Number(enum.Enum):
    """Each is wider than those before it. An unsigned index never counts from an array's end."""

    BOOL, UNSIGNED, INT, SINGLE, FLOAT = range(5)

    @property
    def leaves(self) -> tuple[str, ...]:
        return (("i1", "i64", "i64", "float", "double")[self.value],)

    @property
    def is_real(self) -> bool:
        return self in (SINGLE, FLOAT)


BOOL, UNSIGNED, INT, SINGLE, FLOAT = Number


@dataclass(frozen=True)
class Vector:
    """An array: its address and its length."""

    dtype: np.dtype[Any]
    is_constant: bool = False
    leaves = ("ptr", "i64")


@dataclass(frozen=True)
class View:
    """A structure: the buffer, moved on to one of its planes, and the structure's table."""

    kind: type[Structure]
    plane: Plane = Plane.VALUE
    leaves = ("ptr", "ptr")


@dataclass(frozen=True)
class Views:
    """A list of parts: its owner's view, its start in that table, and its length."""

    kind: type[Structure]
    leaves = ("ptr", "ptr", "i64", "i64")


@dataclass(frozen=True)
class Record:
    """A tuple, or with `names` a named one."""

    items: tuple[Type, ...]
    names: tuple[str, ...] = ()

    @property
    def leaves(self) -> tuple[str, ...]:
        return tuple(leaf for item in self.items for leaf in item.leaves)


@dataclass(frozen=True)
class Known:
    """An object that only the translator handles, such as a module, a function or None."""

    value: Any
    leaves = ()


Type = Number | Vector | View | Views | Record | Known


class Value(NamedTuple):
    type: Type
    parts: tuple[str, ...] = ()

    @property
    def operand(self) -> str:
        return f"{self.type.leaves[0]} {self.parts[0]}"

    @property
    def number(self) -> Number:
        if not isinstance(self.type, Number):
            raise Untranslatable(f"{self.type} is no number")
        return self.type

    @property
    def items(self) -> list[Value]:
        if not isinstance(self.type, Record):
            raise Untranslatable(f"{self.type} is no tuple")
        parts = iter(self.parts)
        return [Value(one, tuple(next(parts) for _ in one.leaves)) for one in self.type.items]

    @property
    def literal(self) -> Any:
        """The number that it is known to be, or None."""
        if self.type not in (BOOL, INT, FLOAT) or self.parts[0].startswith("%"):
            return None
        if self.type is FLOAT:
            return struct.unpack(">d", bytes.fromhex(self.parts[0][2:]))[0]
        return int(self.parts[0]) if self.type is INT else self.parts[0] == "true"


NONE = Value(Known(None))


def number(value: bool | int | float) -> Value:
    if isinstance(value, bool):
        return Value(BOOL, (str(value).lower(),))
    if isinstance(value, float):
        return Value(FLOAT, ("0x" + struct.pack(">d", value).hex(),))
    if not -(2**63) <= value < 2**63:
        raise Untranslatable(f"{value} takes over 64 bits")
    return Value(INT, (str(int(value)),))


def record(items: list[Value], names: tuple[str, ...] = ()) -> Value:
    parts = tuple(part for item in items for part in item.parts)
    return Value(Record(tuple(item.type for item in items), names), parts)


def common_type(one: Type, other: Type) -> Type | None:
    """Return the type that can hold both, if there is one."""
    if one == other:
        return one
    if isinstance(one, Number) and isinstance(other, Number):
        narrow, wide = sorted((one, other), key=lambda each: each.value)
        return FLOAT if wide is SINGLE and narrow is not BOOL else wide
    if not (isinstance(one, Record) and isinstance(other, Record) and one.names == other.names):
        return None
    items = tuple(filter(None, map(common_type, one.items, other.items)))
    return Record(items, one.names) if len(one.items) == len(items) == len(other.items) else None
