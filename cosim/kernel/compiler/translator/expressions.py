"""Translates expressions and calls."""

from __future__ import annotations

import ast
import builtins
import inspect
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.kernel.compiler import entry
from cosim.kernel.compiler.fingerprint import own_function
from cosim.kernel.compiler.translator import arithmetic, containers
from cosim.kernel.compiler.translator.builder import Builder, Variables
from cosim.kernel.compiler.translator.values import (
    BOOL,
    FLOAT,
    INT,
    NONE,
    Known,
    Untranslatable,
    Value,
    Vector,
    number,
    record,
)

if TYPE_CHECKING:
    from cosim.kernel.compiler.translator.module import Module

_OF_REALS: dict[type[ast.operator], Any] = {
    ast.Mod: arithmetic.real_remainder,
    ast.FloorDiv: arithmetic.real_quotient,
}


class Expressions:
    def __init__(self, module: Module, function: FunctionType) -> None:
        self.module, self.function = module, function
        self.code = Builder(module.declarations)
        self.variables: Variables = {}

    def leave_if_raised(self, status: str) -> None:
        raise NotImplementedError

    def value(self, node: ast.expr) -> Value:
        code = self.code
        match node:
            case ast.Name(name):
                return self.variables.get(name) or containers.constant(code, self._global(name))
            case ast.Attribute(owner, name):
                return containers.attribute(code, self.value(owner), name)
            case ast.Constant(given):
                return containers.constant(code, given)
            case ast.BinOp(left, operator, right):
                return self.binary(operator, self.value(left), self.value(right))
            case ast.Subscript(values, ast.Slice(lower, upper, None)):
                whole = self.value(values)
                ends = (self.value(end) if end else None for end in (lower, upper))
                return containers.sliced(code, whole, *ends)
            case ast.Subscript(values, index):
                return containers.item(code, self.value(values), self.value(index))
            case ast.Call():
                return self._call(node)
            case ast.Tuple(items):
                return record(self._spread(items))
            case ast.Compare(left, operators, rights):
                return self._compare(self.value(left), operators, rights)
            case ast.BoolOp(operator, operands):
                return self._logic(operator, operands, self.value)
            case ast.IfExp(test, one, other):
                return code.choose(
                    self.test(test), lambda: self.value(one), lambda: self.value(other)
                )
            case ast.UnaryOp(ast.Not(), operand):
                return arithmetic.binary(code, ast.BitXor, self.test(operand), number(True))
            case ast.UnaryOp(ast.USub(), operand):
                return arithmetic.negated(code, self.value(operand))
        raise Untranslatable(f"{ast.unparse(node)} in {self.function.__qualname__}")

    def test(self, node: ast.expr) -> Value:
        if isinstance(node, ast.BoolOp):
            return self._logic(node.op, node.values, self.test)
        return self.code.convert(self.value(node), BOOL)

    def binary(self, operator: ast.operator, left: Value, right: Value) -> Value:
        if type(operator) in _OF_REALS and FLOAT in (left.type, right.type):
            return self.call_own(_OF_REALS[type(operator)], self.code.alike([left, right]))
        return arithmetic.binary(self.code, type(operator), left, right)

    def _global(self, name: str) -> Any:
        function, code = self.function, self.function.__code__
        if name in code.co_varnames or name in code.co_cellvars:
            raise Untranslatable(f"{name} may have no value here, in {function.__qualname__}")
        cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
        scopes = (
            {own: cell.cell_contents for own, cell in cells},
            function.__globals__,
            vars(builtins),
        )
        for scope in (scope for scope in scopes if name in scope):
            return scope[name]
        raise Untranslatable(f"there is no {name}")

    def _spread(self, nodes: Sequence[ast.expr]) -> list[Value]:
        values = []
        for node in nodes:
            values += (
                self.value(node.value).items
                if isinstance(node, ast.Starred)
                else [self.value(node)]
            )
        return values

    def _logic(
        self, operator: ast.boolop, nodes: Sequence[ast.expr], read: Callable[[ast.expr], Value]
    ) -> Value:
        first = read(nodes[0])
        if len(nodes) == 1:
            return first
        ways = (lambda: self._logic(operator, nodes[1:], read)), (lambda: first)
        order = 1 if isinstance(operator, ast.And) else -1
        return self.code.choose(self.code.convert(first, BOOL), *ways[::order])

    def _compare(
        self, left: Value, operators: Sequence[ast.cmpop], nodes: Sequence[ast.expr]
    ) -> Value:
        code, right, operator = self.code, self.value(nodes[0]), type(operators[0])
        if operator in (ast.In, ast.NotIn):
            result = number(operator is ast.NotIn)
            for one in right.items:
                is_equal = arithmetic.compare(code, ast.Eq, left, one)
                result = code.select(is_equal, number(operator is ast.In), result)
        elif operator in (ast.Is, ast.IsNot):
            if right != NONE:
                raise Untranslatable("`is` with anything but None")
            result = number((left == NONE) == (operator is ast.Is))
        else:
            result = arithmetic.compare(code, operator, left, right)
        if len(nodes) == 1:
            return result
        return code.choose(
            result, lambda: self._compare(right, operators[1:], nodes[1:]), lambda: result
        )

    def _call(self, node: ast.Call) -> Value:
        if isinstance(node.func, ast.Attribute):
            owner, name = self.value(node.func.value), node.func.attr
            if method := containers.method_of(owner, name):
                return self.call_own(
                    method, [owner, *self._spread(node.args)], self._keywords(node)
                )
            if name == "view" and not node.keywords:
                return self._reinterpreted(owner, self._spread(node.args))
            callee = containers.attribute(self.code, owner, name)
        else:
            callee = self.value(node.func)
        function = callee.type.value if isinstance(callee.type, Known) else None
        arguments, keywords = self._spread(node.args), self._keywords(node)
        if function is entry.call_entry or function is entry.call_c:
            return self._call_address(function is entry.call_entry, *arguments)
        if own := own_function(function):
            return self.call_own(own, arguments, keywords)
        if (
            isinstance(function, type)
            and issubclass(function, tuple)
            and hasattr(function, "_fields")
        ):
            return record(self._bound(function, arguments, keywords), function._fields)
        known = containers.length if function is len else arithmetic.FUNCTIONS.get(function)
        if known is None or keywords or not _fits(known, self.code, *arguments):
            raise Untranslatable(f"{ast.unparse(node)} in {self.function.__qualname__}")
        return known(self.code, *arguments)

    def _keywords(self, node: ast.Call) -> dict[str, Value]:
        return {keyword.arg or "**": self.value(keyword.value) for keyword in node.keywords}

    def _bound(
        self, callee: Any, arguments: list[Value], keywords: dict[str, Value]
    ) -> list[Value]:
        """Return the value of each parameter, in their order."""
        signature = inspect.signature(callee, follow_wrapped=False)
        parameters = signature.parameters.values()
        is_plain = all(one.kind <= one.POSITIONAL_OR_KEYWORD for one in parameters)
        if not (is_plain and _fits(callee, *arguments, **keywords)):
            raise Untranslatable(f"this call of {callee.__qualname__}")
        given = signature.bind(*arguments, **keywords).arguments
        return [
            given.get(one.name) or containers.constant(self.code, one.default) for one in parameters
        ]

    def call_own(
        self,
        function: FunctionType,
        arguments: list[Value],
        keywords: dict[str, Value] | None = None,
    ) -> Value:
        code, arguments = self.code, self._bound(function, arguments, keywords or {})
        callee = self.module.translated(function, tuple(one.type for one in arguments))
        returned = code.get(
            f"call {callee.returned} {callee.name}({operands_of(record(arguments))})"
        )
        count = len(callee.result.leaves) + callee.raises
        parts = [code.get(f"extractvalue {callee.returned} {returned}, {n}") for n in range(count)]
        if callee.raises:
            self.leave_if_raised(parts.pop())
        return Value(callee.result, tuple(parts))

    def _reinterpreted(self, value: Value, arguments: list[Value]) -> Value:
        """`np.float64(x).view(np.int64)`, and the other way round."""
        wanted, dtype = (INT, np.int64) if value.type is FLOAT else (FLOAT, np.float64)
        if value.type not in (INT, FLOAT) or arguments != [Value(Known(dtype))]:
            raise Untranslatable("this view")
        return self.code.value(wanted, f"bitcast {value.operand} to {wanted.leaves[0]}")

    def _call_address(self, is_entry: bool, address: Value, *arguments: Value) -> Value:
        code = self.code

        def pointer(value: Value) -> str:
            return "ptr " + code.get(f"inttoptr {code.convert(value, INT).operand} to ptr")

        def passed(value: Value) -> str:
            if isinstance(value.type, Vector):
                return value.operand
            return code.convert(value, FLOAT if value.number.is_real else INT).operand

        target = pointer(address).removeprefix("ptr ")
        if is_entry:
            numbers = map(code.convert, arguments[2:], (INT, FLOAT, FLOAT))
            operands = [*map(pointer, arguments[:2]), *(one.operand for one in numbers)]
            return code.value(INT, f"call i64 {target}({', '.join(operands)})")
        status = code.get(f"call i32 {target}({', '.join(map(passed, arguments))})")
        return code.value(INT, f"sext i32 {status} to i64")


def operands_of(value: Value) -> str:
    return ", ".join(map(" ".join, zip(value.type.leaves, value.parts, strict=True)))


def _fits(function: Any, /, *arguments: Any, **keywords: Any) -> bool:
    try:
        inspect.signature(function, follow_wrapped=False).bind(*arguments, **keywords)
    except TypeError:
        return False
    return True
