"""Translates a function's body. A variable takes the type of what was last assigned to it."""

from __future__ import annotations

import ast
import pickle
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import TYPE_CHECKING

from cosim.kernel.compiler.translator import containers
from cosim.kernel.compiler.translator.arithmetic import binary, compare
from cosim.kernel.compiler.translator.builder import Edge, type_of_all
from cosim.kernel.compiler.translator.expressions import Expressions
from cosim.kernel.compiler.translator.values import (
    BOOL,
    INT,
    NONE,
    UNSIGNED,
    Known,
    Type,
    Untranslatable,
    Value,
    number,
    record,
)

if TYPE_CHECKING:
    from cosim.kernel.compiler.translator.module import Module

RESULT, STATUS = "result", "status"
Items = tuple[Value, Callable[[Value], Value]]  # their count, and the one at each position


class Statements(Expressions):
    """Each method that takes statements says whether the code can go on past them."""

    def __init__(self, module: Module, function: FunctionType) -> None:
        super().__init__(module, function)
        self.returns: list[Edge] = []
        self.raises: list[Edge] = []
        self._breaks: list[Edge] = []
        self._continues: list[Edge] = []

    def run(self, body: Sequence[ast.stmt]) -> bool:
        return all(self._statement(node) for node in body)

    def leave(self, result: Value) -> bool:
        self.returns.append(Edge(self.code.block, {RESULT: result}))
        return False

    def leave_if_raised(self, status: str) -> None:
        raised, self.code.block = self.code.fork(self.code.convert(Value(INT, (status,)), BOOL))
        self.raises.append(Edge(raised, {STATUS: Value(INT, (status,))}))

    def _edge(self) -> Edge:
        return Edge(self.code.block, dict(self.variables))

    def _join(self, edges: list[Edge]) -> bool:
        if edges:
            self.variables = self.code.join(edges)
        return bool(edges)

    def _statement(self, node: ast.stmt) -> bool:
        match node:
            case ast.Assign(targets, given):
                value = self.value(given)
                for target in targets:
                    self._assign(target, value)
            case ast.AnnAssign(target, _, ast.expr() as given):
                self._assign(target, self.value(given))
            case ast.AugAssign():
                self._update(node)
            case ast.Expr(given):
                self.value(given)
            case ast.If():
                return self._branch(node)
            case ast.For(orelse=[]):
                return self._for(node)
            case ast.While(test, body, []):
                return self._loop(node, lambda: self.test(test), lambda: self.run(body))
            case ast.Return(given):
                return self.leave(self.value(given) if given else NONE)
            case ast.Break() | ast.Continue():
                (self._breaks if isinstance(node, ast.Break) else self._continues).append(
                    self._edge()
                )
                return False
            case ast.Raise(ast.Call(kind, arguments, []), None):
                return self._raise(self.value(kind), [self.value(one) for one in arguments])
            case ast.Pass():
                pass
            case _:
                raise Untranslatable(f"{type(node).__name__} in {self.function.__qualname__}")
        return True

    def _assign(self, target: ast.expr, value: Value) -> None:
        match target:
            case ast.Name(name):
                self.variables[name] = value
            case ast.Attribute(owner, name):
                containers.set_attribute(self.code, self.value(owner), name, value)
            case ast.Subscript(_, ast.Slice()):
                self.call_own(containers.fill, [self.value(target), value])  # type: ignore[arg-type]
            case ast.Subscript(values, index):
                containers.set_item(self.code, self.value(values), self.value(index), value)
            case ast.Tuple(targets) if len(targets) == len(value.items):
                for one, item in zip(targets, value.items, strict=True):
                    self._assign(one, item)
            case _:
                raise Untranslatable(f"an assignment to {ast.unparse(target)}")

    def _update(self, node: ast.AugAssign) -> None:
        """As in Python, the target's own parts are evaluated once, and before the value."""
        code = self.code

        def updated(old: Value) -> Value:
            return self.binary(node.op, old, self.value(node.value))

        match node.target:
            case ast.Name(name):
                self.variables[name] = updated(self.value(node.target))
            case ast.Attribute(given, name):
                owner = self.value(given)
                new = updated(containers.attribute(code, owner, name))
                containers.set_attribute(code, owner, name, new)
            case ast.Subscript(given, place):
                values, index = self.value(given), self.value(place)
                containers.set_item(
                    code, values, index, updated(containers.item(code, values, index))
                )

    def _raise(self, kind: Value, arguments: list[Value]) -> bool:
        error, *words = (
            one.type.value if isinstance(one.type, Known) else None for one in (kind, *arguments)
        )
        is_error = isinstance(error, type) and issubclass(error, Exception)
        if not (is_error and all(isinstance(word, str) for word in words)):
            raise Untranslatable("an exception that is no constant")
        try:
            address = self.module.exception(pickle.dumps((error, tuple(words), None)))
        except (pickle.PicklingError, AttributeError):
            raise Untranslatable("an exception of a local class") from None
        status = self.code.value(INT, f"ptrtoint ptr {address} to i64")
        self.raises.append(Edge(self.code.block, {STATUS: status}))
        return False

    def _branch(self, node: ast.If) -> bool:
        condition = self.test(node.test)
        if condition.literal is not None:
            return self.run(node.body if condition.literal else node.orelse)
        before, edges = self.variables, []
        for block, body in zip(self.code.fork(condition), (node.body, node.orelse), strict=True):
            self.code.block, self.variables = block, dict(before)
            if self.run(body):
                edges.append(self._edge())
        return self._join(edges)

    def _for(self, node: ast.For) -> bool:
        (count, item_at), counter = self._items(node.iter), f"position {id(node)}"
        self.variables[counter] = number(0)

        def body() -> bool:
            position = self.variables[counter]
            self.variables[counter] = binary(self.code, ast.Add, position, number(1))
            self._assign(node.target, item_at(position))
            return self.run(node.body)

        return self._loop(
            node, lambda: compare(self.code, ast.Lt, self.variables[counter], count), body, counter
        )

    def _items(self, node: ast.expr) -> Items:
        code = self.code
        is_named = (
            isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords
        )
        callee = self.value(node.func).type if is_named and isinstance(node, ast.Call) else None
        match node:
            case ast.Call(_, [inner]) if callee == Known(enumerate):
                count, item_at = self._items(inner)
                return count, lambda position: record([position, item_at(position)])
            case ast.Call(_, [_] | [_, _] | [_, _, _] as bounds) if callee == Known(range):
                return self._range([self.value(one) for one in bounds])
        values = self.value(node)
        return containers.length(code, values), lambda at: containers.item(
            code, values, code.convert(at, UNSIGNED)
        )

    def _range(self, given: list[Value]) -> Items:
        code, kind = self.code, type_of_all(one.type for one in given)
        if kind not in (INT, UNSIGNED):
            raise Untranslatable("a range of other than whole numbers")
        bounds = [code.convert(one, INT) for one in given]
        start, stop, step, *_ = *([number(0)] * (len(bounds) == 1)), *bounds, number(1)
        count = binary(code, ast.Sub, stop, start)
        if step.literal != 1:  # the quotient, rounded up
            below = binary(code, ast.FloorDiv, binary(code, ast.Sub, start, stop), step)
            count = binary(code, ast.Sub, number(0), below)

        def item_at(position: Value) -> Value:
            offset = position if step.literal == 1 else binary(code, ast.Mult, position, step)
            return code.convert(binary(code, ast.Add, start, offset), kind)

        return count, item_at

    def _loop(
        self, node: ast.stmt, test: Callable[[], Value], body: Callable[[], bool], *counters: str
    ) -> bool:
        """Translate a loop, and again with wider types if its body widens any variable."""
        code, entry, outer = self.code, self._edge(), (self._breaks, self._continues)
        stores = (
            one
            for one in ast.walk(node)
            if isinstance(one, ast.Name) and isinstance(one.ctx, ast.Store)
        )
        changed = dict.fromkeys([*counters, *(one.id for one in stores)])
        kinds: dict[str, Type] = {
            name: entry.variables[name].type for name in changed if name in entry.variables
        }
        marks = len(code.blocks), len(self.returns), len(self.raises)
        while True:
            del code.blocks[marks[0] :], self.returns[marks[1] :], self.raises[marks[2] :]
            carried = {name: code.placeholder(kind) for name, kind in kinds.items()}
            self.variables = {
                n: v for n, v in entry.variables.items() if n not in changed
            } | carried
            code.block = head = code.new_block()
            self._breaks, self._continues = [], []
            if (condition := test()).literal is not True:
                code.block, done = code.fork(condition)
                self._breaks.append(Edge(done, dict(self.variables)))
            laps = [*([self._edge()] if body() else []), *self._continues]
            edges = [entry, self._edge()] if self._join(laps) else [entry]
            lasting = [name for name in kinds if name in edges[-1].variables]
            found = {n: type_of_all([kinds[n], edges[-1].variables[n].type]) for n in lasting}
            if found == kinds:
                break
            kinds = {name: kind for name, kind in found.items() if kind}
        for name, value in carried.items():
            code.merge(head, value, name, edges)
        for edge in edges:
            edge.block.end = f"br label %{head.label}"
        breaks, (self._breaks, self._continues) = self._breaks, outer
        return self._join(breaks)
