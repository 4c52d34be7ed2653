"""Teaches numba what `self` is: two pointers, to the buffer and to a structure's table."""

from __future__ import annotations

import inspect
import operator
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core import cgutils, types
from numba.core.errors import TypingError
from numba.core.imputils import RefType, iternext_impl
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.extending import (
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)
from numba.np.arrayobj import populate_array

from cosim.base.errors import suggest
from cosim.kernel.compiler.by_numba.lowering import WORD, call_template
from cosim.kernel.memory import table_entries
from cosim.kernel.structure import Nested, Part, Plane, Stored, Structure
from cosim.kernel.variables import Parameter, assigned_parameter

_PLANES = {plane.name.lower(): plane for plane in Plane if plane}
_POINTERS = [("buffer", types.CPointer(types.float64)), ("table", types.CPointer(types.int64))]


class View(types.Type):  # type: ignore[misc]
    def __init__(self, kind: type[Structure], plane: Plane = Plane.VALUE) -> None:
        self.kind, self.plane = kind, plane
        super().__init__(f"{kind.__name__}_{id(kind):x}_{plane.name.lower()}")


class ViewIterator(types.SimpleIteratorType):  # type: ignore[misc]
    def __init__(self, members: ViewList) -> None:
        self.members = members
        super().__init__(f"iterator_{members.name}", members.member)


class ViewList(types.IterableType):  # type: ignore[misc]
    def __init__(self, member: View) -> None:
        self.member = member
        super().__init__(f"list_{member.name}")

    @property
    def iterator_type(self) -> ViewIterator:
        return ViewIterator(self)


@register_model(View)
@register_model(ViewList)
@register_model(ViewIterator)
class _Model(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, own_type: Any) -> None:
        members = _POINTERS
        if isinstance(own_type, ViewList):
            members = [*_POINTERS, ("start", types.int64), ("length", types.int64)]
        elif isinstance(own_type, ViewIterator):
            members = [("members", own_type.members), ("index", types.EphemeralPointer(types.intp))]
        super().__init__(manager, own_type, members)


@infer_getattr
class _Attributes(AttributeTemplate):  # type: ignore[misc]
    key = View

    def generic_resolve(self, view: View, name: str) -> Any:
        kind, member = view.kind, inspect.getattr_static(view.kind, name, None)
        if isinstance(member, Stored) and (not view.plane or member.has_plane(view.plane)):
            number = numba.from_dtype(np.dtype(member.dtype))
            return types.Array(number, 1, "C") if member.is_array else number
        if view.plane:
            raise TypingError(f"{kind.__name__}.{name} has no {view.plane.name.lower()}.")
        if name in _PLANES:
            return View(kind, _PLANES[name])
        if isinstance(member, Nested):
            return View(member.kind) if isinstance(member, Part) else ViewList(View(member.kind))
        if isinstance(member, FunctionType):
            return types.BoundFunction(call_template(member, view), view)
        if isinstance(member, bool | int | float):
            return numba.typeof(member)
        if member is None:
            raise TypingError(
                f"{kind.__name__} declares no {name!r}, and compiled code sees only what is "
                f"declared. {suggest(name, table_entries(kind))}"
            )
        raise TypingError(
            f"compiled code cannot read {kind.__name__}.{name}: it sees declared numbers, parts "
            "and methods. Have setup copy it to a Data field."
        )


def _word(builder: Any, table: Any, index: Any) -> Any:
    word = builder.load(builder.gep(table, [WORD(index) if isinstance(index, int) else index]))
    # Tables never change, so LLVM may lift these loads out of loops that write to the buffer.
    word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return word


def _pack(context: Any, builder: Any, own_type: Any, *members: Any) -> Any:
    packed = context.get_value_type(own_type)(None)
    for index, member in enumerate(members):
        packed = builder.insert_value(packed, member, index)
    return packed


def _pointer(context: Any, builder: Any, view: View, value: Any, name: str, number: Any) -> Any:
    buffer, table = cgutils.unpack_tuple(builder, value, 2)
    start = builder.gep(buffer, [_word(builder, table, table_entries(view.kind)[name])])
    return builder.bitcast(start, context.get_data_type(number).as_pointer())


@lower_getattr_generic(View)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, view: View, value: Any, name: str) -> Any:
    result = context.typing_context.resolve_getattr(view, name)
    buffer, table = cgutils.unpack_tuple(builder, value, 2)
    if name in _PLANES:
        shift = builder.mul(_word(builder, table, 0), WORD(int(_PLANES[name])))
        return _pack(context, builder, result, builder.gep(buffer, [shift]), table)
    entry = table_entries(view.kind).get(name)
    if entry is None:
        return context.get_constant(result, getattr(view.kind, name))
    if isinstance(result, View):
        part = builder.gep(table, [_word(builder, table, entry)])
        return _pack(context, builder, result, buffer, part)
    if isinstance(result, ViewList):
        extent = _word(builder, table, entry), _word(builder, table, entry + 1)
        return _pack(context, builder, result, buffer, table, *extent)
    if isinstance(result, types.Array):
        array = context.make_array(result)(context, builder)
        data = _pointer(context, builder, view, value, name, result.dtype)
        size = WORD(context.get_abi_sizeof(context.get_data_type(result.dtype)))
        length = _word(builder, table, entry + 1)
        populate_array(array, data, [length], [size], size, meminfo=None)
        return array._getvalue()
    pointer = _pointer(context, builder, view, value, name, result)
    return context.unpack_value(builder, result, pointer)


@lower_setattr_generic(View)  # type: ignore[untyped-decorator]
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    view, given = signature.args
    number = context.typing_context.resolve_getattr(view, name)
    if isinstance(view.kind.fields().get(name), Parameter):
        raise TypingError(assigned_parameter(name))
    if name not in table_entries(view.kind):
        raise TypingError(f"{name} is a constant of the class. Declare a Memory or a State.")
    if not isinstance(number, types.Number | types.Boolean):
        raise TypingError(f"compiled code can only assign the elements of {name}, in a loop.")
    pointer = _pointer(context, builder, view, values[0], name, number)
    context.pack_value(builder, number, context.cast(builder, values[1], given, number), pointer)


@infer_global(len)
class _Length(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, _: Any) -> Any:
        return types.int64(*arguments) if isinstance(arguments[0], ViewList) else None


@infer_global(operator.getitem)
class _Item(AbstractTemplate):  # type: ignore[misc]
    def generic(self, arguments: Any, _: Any) -> Any:
        members, index = arguments
        if isinstance(members, ViewList) and isinstance(index, types.Integer):
            return members.member(members, types.int64)
        return None


@lower_builtin(len, ViewList)  # type: ignore[untyped-decorator]
def _length(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_value(values[0], 3)


def _member(context: Any, builder: Any, members: ViewList, value: Any, index: Any) -> Any:
    buffer, table, start, _ = cgutils.unpack_tuple(builder, value, 4)
    own_table = builder.gep(table, [_word(builder, table, builder.add(start, index))])
    return _pack(context, builder, members.member, buffer, own_table)


@lower_builtin(operator.getitem, ViewList, types.Integer)  # type: ignore[untyped-decorator]
def _item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    members, index = values
    from_end = builder.add(index, builder.extract_value(members, 3))
    index = builder.select(builder.icmp_signed("<", index, WORD(0)), from_end, index)
    return _member(context, builder, signature.args[0], members, index)


@lower_builtin("getiter", ViewList)  # type: ignore[untyped-decorator]
def _iterate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    index = cgutils.alloca_once_value(builder, WORD(0))
    return _pack(context, builder, signature.return_type, values[0], index)


@lower_builtin("iternext", ViewIterator)  # type: ignore[untyped-decorator]
@iternext_impl(RefType.UNTRACKED)  # type: ignore[untyped-decorator]
def _next(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    members, counter = cgutils.unpack_tuple(builder, values[0], 2)
    index = builder.load(counter)
    is_valid = builder.icmp_signed("<", index, builder.extract_value(members, 3))
    result.set_valid(is_valid)
    with builder.if_then(is_valid):
        result.yield_(_member(context, builder, signature.args[0].members, members, index))
        builder.store(builder.add(index, WORD(1)), counter)
