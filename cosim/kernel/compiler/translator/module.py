"""Gathers the functions that a structure's `dispatch` reaches into one module of LLVM IR."""

from __future__ import annotations

import hashlib
from types import FunctionType
from typing import NamedTuple

from cosim.kernel.compiler.entry import SUCCESS
from cosim.kernel.compiler.translator.builder import Edge
from cosim.kernel.compiler.translator.containers import as_text
from cosim.kernel.compiler.translator.expressions import operands_of
from cosim.kernel.compiler.translator.source import syntax_of
from cosim.kernel.compiler.translator.statements import RESULT, STATUS, Statements
from cosim.kernel.compiler.translator.values import (
    FLOAT,
    INT,
    NONE,
    Type,
    Untranslatable,
    Value,
    View,
    number,
    record,
)
from cosim.kernel.structure import Structure


class Callee(NamedTuple):
    """A function returns its result's parts, and then, if it `raises`, the exception or 0."""

    name: str
    result: Type
    raises: bool

    @property
    def returned(self) -> str:
        return "{" + ", ".join([*self.result.leaves, *["i64"] * self.raises]) + "}"


def translate(kind: type[Structure], symbol: str) -> str:
    """Return the IR of a module in which only `symbol`, the entry of `kind`, is visible."""
    module = Module()
    callee = module.translated(kind.dispatch, (View(kind), INT, FLOAT, FLOAT))  # type: ignore[attr-defined]
    parameters = "ptr %buffer, ptr %table, i64 %operation, double %t, double %dt"
    last = len(callee.result.leaves)
    status = (
        f"extractvalue {callee.returned} %returned, {last}" if callee.raises else "add i64 0, 0"
    )
    entry = f"""define i64 @{symbol}({parameters}) nounwind {{
        %returned = call {callee.returned} {callee.name}({parameters})
        %raised = {status}
        %failed = icmp ne i64 %raised, 0
        %status = select i1 %failed, i64 %raised, i64 {SUCCESS}
        ret i64 %status
    }}"""
    return "\n".join([*module.declarations, entry])


class Module:
    def __init__(self) -> None:
        self.declarations: dict[str, None] = {}  # in order, and each once
        self._callees: dict[tuple[FunctionType, tuple[Type, ...]], Callee | None] = {}

    def translated(self, function: FunctionType, arguments: tuple[Type, ...]) -> Callee:
        """Return a function's version for these types of arguments."""
        key = function, arguments
        if key not in self._callees:
            self._callees[key] = None
            name = f'@"{function.__qualname__}.{len(self._callees)}"'
            self._callees[key] = self._define(name, function, arguments)
        if (callee := self._callees[key]) is None:
            raise Untranslatable(f"{function.__qualname__} calls itself")
        return callee

    def exception(self, pickled: bytes) -> str:
        """Return the address of an exception's record, in the form that numba gives it."""
        digest = hashlib.sha256(pickled).hexdigest()[:32]
        content, address = f"@.const.pickledata.{digest}", f"@raised.{digest}"
        fields = f"{{ptr, i32}} {{ptr {content}, i32 {len(pickled)}}}"
        self.declarations[f"{content} = private constant {as_text(pickled)}"] = None
        self.declarations[f"{address} = private constant {fields}"] = None
        return address

    def _define(self, name: str, function: FunctionType, arguments: tuple[Type, ...]) -> Callee:
        body = Statements(self, function)
        code, parameters = body.code, [body.code.placeholder(kind) for kind in arguments]
        body.variables = dict(zip(function.__code__.co_varnames, parameters, strict=False))
        if body.run(syntax_of(function).body):
            body.leave(NONE)
        result = code.join(body.returns).get(RESULT) if body.returns else NONE
        if result is None:
            raise Untranslatable(f"{function.__qualname__} returns values of different kinds")
        callee = Callee(name, result.type, bool(body.raises))
        ends = [Edge(code.block, {RESULT: result, STATUS: number(0)})] if body.returns else []
        nothing = Value(result.type, ("undef",) * len(result.parts))
        ends += [Edge(block, {RESULT: nothing, **status}) for block, status in body.raises]
        for block, end in ends:
            code.block = block
            packed, whole = "undef", record([end[RESULT], *[end[STATUS]] * callee.raises])
            for index, (leaf, part) in enumerate(zip(whole.type.leaves, whole.parts, strict=True)):
                packed = code.get(f"insertvalue {callee.returned} {packed}, {leaf} {part}, {index}")
            code.block.end = f"ret {callee.returned} {packed}"
        header = f"define internal {callee.returned} {name}({operands_of(record(parameters))})"
        # These loop over whole arrays. A vectorised copy at each call would only slow LLVM down.
        header += " noinline" * (function.__module__ == "cosim.numerics.vectors")
        self.declarations[f"{header} nounwind {{\n{code.text()}\n}}"] = None
        return callee
