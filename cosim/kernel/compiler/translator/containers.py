"""Reads and writes structures, arrays and tuples. `cosim.kernel.memory` gives their layout."""

from __future__ import annotations

import ast
import hashlib
import inspect
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from cosim.kernel.compiler.translator.arithmetic import binary, compare, extreme
from cosim.kernel.compiler.translator.builder import Builder
from cosim.kernel.compiler.translator.values import (
    BOOL,
    FLOAT,
    INT,
    SINGLE,
    UNSIGNED,
    Known,
    Number,
    Record,
    Untranslatable,
    Value,
    Vector,
    View,
    Views,
    number,
    record,
)
from cosim.kernel.memory import table_entries
from cosim.kernel.structure import Nested, Part, Plane, Stored
from cosim.kernel.variables import Parameter

MAX_CONSTANT = 1_000_000  # bytes of a global array; numba would compile a larger one as an address
_PLANES = {plane.name.lower(): plane for plane in Plane if plane}


def constant(code: Builder, value: Any) -> Value:
    """Return a global, a default or a class's constant, as it is now."""
    if isinstance(value, bool | int | float):
        return number(value)
    if isinstance(value, np.uint32 | np.uint64 | np.int32 | np.int64):
        return Value(_types_of(value.dtype)[0], number(int(value)).parts)
    if isinstance(value, tuple):
        return record([constant(code, item) for item in value], getattr(value, "_fields", ()))
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.nbytes <= MAX_CONSTANT:
        content = value.tobytes()
        name = f"@table.{hashlib.sha256(content).hexdigest()[:32]}"
        code.declarations[f"{name} = private unnamed_addr constant {as_text(content)}, align 8"] = (
            None
        )
        return Value(Vector(value.dtype, is_constant=True), (name, str(len(value))))
    if value is None or isinstance(value, ModuleType | str) or (callable(value) and value.__hash__):
        return Value(Known(value))
    raise Untranslatable(f"a constant of the type {type(value).__name__}")


def as_text(content: bytes) -> str:
    escaped = "\\" + content.hex("\\").upper() if content else ""
    return f'[{len(content)} x i8] c"{escaped}"'


def _types_of(dtype: np.dtype[Any]) -> tuple[Number, str]:
    """Return the type that an element has in a variable, and in memory."""
    if dtype in (np.float64, np.float32):
        return (FLOAT, "double") if dtype == np.float64 else (SINGLE, "float")
    if dtype.kind not in "biu" or not dtype.isnative:
        raise Untranslatable(f"an array of {dtype}")
    return {"b": BOOL, "i": INT, "u": UNSIGNED}[dtype.kind], f"i{8 * dtype.itemsize}"


def _load(code: Builder, dtype: np.dtype[Any], pointer: str) -> Value:
    kind, stored = _types_of(dtype)
    loaded = code.get(f"load {stored}, ptr {pointer}")
    if stored == kind.leaves[0]:
        return Value(kind, (loaded,))
    if kind is BOOL:
        return code.value(BOOL, f"icmp ne i8 {loaded}, 0")
    return code.value(kind, f"{'s' if kind is INT else 'z'}ext {stored} {loaded} to i64")


def _store(code: Builder, dtype: np.dtype[Any], pointer: str, value: Value) -> None:
    kind, stored = _types_of(dtype)
    operand = code.convert(value, kind).operand
    if stored != kind.leaves[0]:
        cast = "zext" if kind is BOOL else "trunc"
        operand = f"{stored} {code.get(f'{cast} {operand} to {stored}')}"
    code.do(f"store {operand}, ptr {pointer}")


def _moved(code: Builder, pointer: str, count: str, element: str = "i64") -> str:
    return code.get(f"getelementptr {element}, ptr {pointer}, i64 {count}")


def _word(code: Builder, table: str, index: int | str, is_length: bool = False) -> str:
    # Tables never change, so LLVM may lift these loads out of loops that write to the buffer.
    facts = "!invariant.load !{}" + f", !range !{{i64 0, i64 {2**48}}}" * is_length
    return code.get(f"load i64, ptr {_moved(code, table, str(index))}, {facts}")


def method_of(owner: Value, name: str) -> FunctionType | None:
    if not isinstance(owner.type, View) or owner.type.plane:
        return None
    member = inspect.getattr_static(owner.type.kind, name, None)
    return member if isinstance(member, FunctionType) else None


def attribute(code: Builder, owner: Value, name: str) -> Value:
    match owner.type:
        case Known(ModuleType() | type() as home) if hasattr(home, name):
            return constant(code, getattr(home, name))
        case Record(names=names) if name in names:
            return owner.items[names.index(name)]
        case View() as view:
            return _field(code, view, owner.parts[0], owner.parts[1], name)
    raise Untranslatable(f"the attribute {name} of {owner.type}")


def _field(code: Builder, view: View, buffer: str, table: str, name: str) -> Value:
    member = inspect.getattr_static(view.kind, name, None)
    entry = table_entries(view.kind).get(name, 0)
    if isinstance(member, Stored) and (not view.plane or member.has_plane(view.plane)):
        dtype, start = np.dtype(member.dtype), _moved(code, buffer, _word(code, table, entry))
        if member.is_array:
            return Value(Vector(dtype), (start, _word(code, table, entry + 1, True)))
        return _load(code, dtype, start)
    if not view.plane:
        if name in _PLANES:
            shift = code.get(f"mul i64 {_word(code, table, 0)}, {int(_PLANES[name])}")
            return Value(View(view.kind, _PLANES[name]), (_moved(code, buffer, shift), table))
        if isinstance(member, Part):
            return Value(
                View(member.kind), (buffer, _moved(code, table, _word(code, table, entry)))
            )
        if isinstance(member, Nested):
            extent = _word(code, table, entry), _word(code, table, entry + 1, True)
            return Value(Views(member.kind), (buffer, table, *extent))
        if isinstance(member, bool | int | float):
            return number(member)
    raise Untranslatable(f"the attribute {name} of {view.kind.__name__}")


def set_attribute(code: Builder, owner: Value, name: str, value: Value) -> None:
    view = owner.type
    member = inspect.getattr_static(view.kind, name, None) if isinstance(view, View) else None
    is_variable = isinstance(member, Stored) and not isinstance(member, Parameter)
    if not (is_variable and isinstance(view, View) and member) or member.is_array:
        raise Untranslatable(f"an assignment to {name}")
    if view.plane and not member.has_plane(view.plane):
        raise Untranslatable(f"an assignment to {name}")
    buffer, table = owner.parts
    start = _word(code, table, table_entries(view.kind)[name])
    _store(code, np.dtype(member.dtype), _moved(code, buffer, start), value)


def length(code: Builder, values: Value) -> Value:
    if isinstance(values.type, Vector | Views):
        return Value(INT, values.parts[-1:])
    return number(len(values.items))


def _position(code: Builder, values: Value, index: Value) -> Value:
    """Count a negative index from the end."""
    if index.number.is_real:
        raise Untranslatable("an index that is no whole number")
    is_natural = index.type is not INT or (index.literal is not None and index.literal >= 0)
    index = code.convert(index, INT)
    if is_natural:
        return index
    from_end = binary(code, ast.Add, index, length(code, values))
    if index.literal is not None:
        return from_end
    return code.select(compare(code, ast.Lt, index, number(0)), from_end, index)


def _element(code: Builder, vector: Vector, start: str, position: Value) -> str:
    return _moved(code, start, position.parts[0], _types_of(vector.dtype)[1])


def item(code: Builder, values: Value, index: Value) -> Value:
    position = _position(code, values, index)
    if isinstance(kind := values.type, Vector):
        return _load(code, kind.dtype, _element(code, kind, values.parts[0], position))
    if isinstance(kind, Views):
        buffer, table, start, _ = values.parts
        distance = _word(code, table, code.get(f"add {position.operand}, {start}"))
        return Value(View(kind.kind), (buffer, _moved(code, table, distance)))
    items = values.items
    if position.literal in range(len(items)):
        return items[int(position.literal)]
    if position.literal is not None or len({one.type for one in items}) != 1:
        raise Untranslatable("this index of a tuple")
    if items[0].type in (INT, FLOAT) and None not in (numbers := [one.literal for one in items]):
        return item(code, constant(code, np.array(numbers)), code.convert(position, UNSIGNED))
    chosen = items[0]
    for place, one in enumerate(items[1:], start=1):
        chosen = code.select(compare(code, ast.Eq, position, number(place)), one, chosen)
    return chosen


def set_item(code: Builder, values: Value, index: Value, value: Value) -> None:
    if not isinstance(kind := values.type, Vector) or kind.is_constant:
        raise Untranslatable(f"an assignment to an item of {kind}")
    pointer = _element(code, kind, values.parts[0], _position(code, values, index))
    _store(code, kind.dtype, pointer, value)


def sliced(code: Builder, values: Value, lower: Value | None, upper: Value | None) -> Value:
    """Return a view, whose ends are held within the array as Python holds them."""
    if not isinstance(kind := values.type, Vector):
        given = [bound for bound in (lower, upper) if bound]
        if any(bound.type is not INT or bound.literal is None for bound in given):
            raise Untranslatable("a slice of a tuple whose ends are not constant")
        return record(values.items[lower and lower.literal : upper and upper.literal])
    zero, size = number(0), length(code, values)

    def held(bound: Value, least: Value) -> Value:
        within = extreme(ast.Lt, code, _position(code, values, bound), size)
        return extreme(ast.Gt, code, within, least)

    start = held(lower, zero) if lower else zero
    count = binary(code, ast.Sub, held(upper, start) if upper else size, start)
    return Value(kind, (_element(code, kind, values.parts[0], start), *count.parts))


def fill(values: Any, value: float) -> None:
    """`values[:] = value`"""
    for index in range(len(values)):
        values[index] = value
