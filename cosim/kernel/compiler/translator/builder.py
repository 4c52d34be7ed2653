"""Writes one function's instructions as text, in static single assignment form."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cosim.kernel.compiler.translator.values import (
    BOOL,
    FLOAT,
    INT,
    UNSIGNED,
    Record,
    Type,
    Untranslatable,
    Value,
    common_type,
    number,
    record,
)

Variables = dict[str, Value]


@dataclass
class Block:
    """Its `end` is set last, so that a value can still be converted before it leaves."""

    label: str
    lines: list[str] = field(default_factory=list)
    end: str = "unreachable"


class Edge(NamedTuple):
    """A block whose successor is not yet known, and the variables that leave it."""

    block: Block
    variables: Variables


class Builder:
    def __init__(self, declarations: dict[str, None]) -> None:
        self.declarations = declarations  # of the whole module
        self._names = itertools.count()
        self.blocks: list[Block] = []
        self.block = self.new_block()

    def new_name(self) -> str:
        return f"%v{next(self._names)}"

    def new_block(self) -> Block:
        self.blocks.append(Block(f"b{next(self._names)}"))
        return self.blocks[-1]

    def do(self, instruction: str) -> None:
        self.block.lines.append(instruction)

    def get(self, instruction: str) -> str:
        self.do(f"{(name := self.new_name())} = {instruction}")
        return name

    def value(self, kind: Type, instruction: str) -> Value:
        return Value(kind, (self.get(instruction),))

    def text(self) -> str:
        lines = ([f"{block.label}:", *block.lines, block.end] for block in self.blocks)
        return "\n".join(itertools.chain.from_iterable(lines))

    def convert(self, value: Value, wanted: Type) -> Value:
        if value.type == wanted:
            return value
        if isinstance(wanted, Record):
            return record(list(map(self.convert, value.items, wanted.items)), wanted.names)
        given, leaf = value.number, wanted.leaves[0]
        if wanted is BOOL:
            test = "fcmp une" if given.is_real else "icmp ne"
            return self.value(BOOL, f"{test} {value.operand}, zeroinitializer")
        if wanted in (INT, UNSIGNED):
            if not given.is_real:
                is_bool = given is BOOL
                return (
                    self.value(wanted, f"zext {value.operand} to i64")
                    if is_bool
                    else Value(wanted, value.parts)
                )
            # Out of range, LLVM's own result would spoil all that depends on it.
            whole = self.get(f"fpto{'s' if wanted is INT else 'u'}i {value.operand} to i64")
            return self.value(wanted, f"freeze i64 {whole}")
        if wanted is FLOAT and value.literal is not None:
            return number(float(value.literal))
        widening = "fpext" if wanted is FLOAT else "fptrunc"
        cast = widening if given.is_real else "sitofp" if given is INT else "uitofp"
        return self.value(wanted, f"{cast} {value.operand} to {leaf}")

    def alike(self, values: Sequence[Value]) -> list[Value]:
        """Convert values to their common type."""
        if (kind := type_of_all(value.type for value in values)) is None:
            raise Untranslatable("values of different kinds meet")
        return [self.convert(value, kind) for value in values]

    def select(self, condition: Value, one: Value, other: Value) -> Value:
        one, other = self.alike([one, other])
        parts = zip(one.type.leaves, one.parts, other.parts, strict=True)
        chosen = (self.get(f"select {condition.operand}, {t} {a}, {t} {b}") for t, a, b in parts)
        return Value(one.type, tuple(chosen))

    def fork(self, condition: Value) -> tuple[Block, Block]:
        yes, no = self.new_block(), self.new_block()
        self.block.end = f"br {condition.operand}, label %{yes.label}, label %{no.label}"
        return yes, no

    def choose(self, condition: Value, *ways: Callable[[], Value]) -> Value:
        """Evaluate the first of two ways if the condition holds, and otherwise the second."""
        edges = []
        for block, way in zip(self.fork(condition), ways, strict=True):
            self.block = block
            result = way()
            edges.append(Edge(self.block, {"": result}))
        if not (joined := self.join(edges)):
            raise Untranslatable("values of different kinds meet")
        return joined[""]

    def join(self, edges: Sequence[Edge]) -> Variables:
        """Go on in a block where the edges meet. A variable lasts if all give it a like value."""
        target, variables = self.new_block(), {}
        for name, first in edges[0].variables.items():
            values = [edge.variables[name] for edge in edges if name in edge.variables]
            if len(values) < len(edges):
                continue
            if all(value == first for value in values):
                variables[name] = first
            elif kind := type_of_all(value.type for value in values):
                variables[name] = self.placeholder(kind)
                self.merge(target, variables[name], name, edges)
        for edge in edges:
            edge.block.end = f"br label %{target.label}"
        self.block = target
        return variables

    def placeholder(self, kind: Type) -> Value:
        return Value(kind, tuple(self.new_name() for _ in kind.leaves))

    def merge(self, target: Block, result: Value, name: str, edges: Sequence[Edge]) -> None:
        """Define `result`, at the head of a block, as the variable's value along each edge."""
        arriving = []
        for block, variables in edges:
            self.block = block
            arriving.append((self.convert(variables[name], result.type).parts, self.block.label))
        for index, (leaf, part) in enumerate(zip(result.type.leaves, result.parts, strict=True)):
            choices = ", ".join(f"[{parts[index]}, %{label}]" for parts, label in arriving)
            target.lines.insert(0, f"{part} = phi {leaf} {choices}")


def type_of_all(kinds: Iterable[Type]) -> Type | None:
    first, *others = kinds
    widest: Type | None = first
    for other in others:
        widest = widest and common_type(widest, other)
    return widest
