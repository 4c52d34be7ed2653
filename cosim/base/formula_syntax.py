"""Reads a formula into steps for a stack machine. No text ever reaches `eval`."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from cosim.base.errors import InputError, suggest
from cosim.base.units import Unit, parse_unit

MAX_FORMULA_LENGTH = 2000
MAX_NESTING = 40

_PURE_FUNCTIONS = ("exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "tanh")
ARGUMENTS = {
    **dict.fromkeys((*_PURE_FUNCTIONS, "floor", "ceil", "sqrt", "abs"), 1),
    **dict.fromkeys(("min", "max", "logmean", "capital_recovery", "number"), 2),
    **dict.fromkeys(("clip", "if"), 3),
}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
RESERVED = ("time", "pi", "and", "or", "not", "if")
NAME = re.compile(r"[^\W\d]\w*")

_BINDING = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6}
_NOT, _SIGN = 3, 7
_SPELLINGS = {"**": "^", "\N{MINUS SIGN}": "-", "\N{MULTIPLICATION SIGN}": "*", "·": "*"}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME.pattern})|(?P<unit>\[[^\[\]]*\])|(?P<sign>\*\*|[<>=!]=|\S)"
)


class Instruction(NamedTuple):
    """Takes its operands from the stack and leaves one. `at` is its place in the text."""

    operation: str  # an operator, a function, "literal" or "name"
    at: int
    operands: int = 0
    name: str = ""
    value: float = 0.0  # SI
    unit: Unit | None = None  # as typed


class _Token(NamedTuple):
    kind: str
    text: str
    at: int


def error_at(text: str, at: int, cause: str) -> InputError:
    """Return an error that shows the formula, with a mark under one character."""
    start = max(0, at - 50)
    shown = re.sub(r"\s", " ", text[start : at + 30])
    return InputError(f"at character {at + 1}: {cause}\n  {shown}\n  {' ' * (at - start)}^")


def parse(text: str) -> list[Instruction]:
    if len(text) > MAX_FORMULA_LENGTH:
        raise InputError(
            f"is longer than {MAX_FORMULA_LENGTH:,} characters. Name some of its parts."
        )
    return _Parser(text).whole()


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.depth = text, 0
        self.steps: list[Instruction] = []
        found = [
            _Token(str(match.lastgroup), _SPELLINGS.get(match[0], match[0]), match.start())
            for match in _TOKEN.finditer(text)
        ]
        self.ahead = [_Token("end", "", len(text)), *reversed(found)]

    @property
    def next(self) -> _Token:
        return self.ahead[-1]

    def whole(self) -> list[Instruction]:
        self.expression(0)
        self.expect("")
        return self.steps

    def error(self, token: _Token, cause: str) -> InputError:
        return error_at(self.text, token.at, cause)

    def expect(self, text: str) -> None:
        token = self.ahead.pop()
        if token.text == text:
            return
        if token.kind == "end":
            raise self.error(token, "a ')' is missing.")
        hint = "Write * to multiply, and a number's unit in brackets, as in 2 [kW]."
        if token.text == ".":
            hint = "To use another model's output, give it a plain name here and connect it."
        elif token.text in (",", ")"):
            hint = "Check the parentheses, and write decimals with a point."
        raise self.error(token, f"{token.text!r:.40} cannot stand here. {hint}")

    def expression(self, binding: int) -> None:
        """Read operands, and the operators between them that bind tighter than `binding`."""
        self.depth += 1
        if self.depth > MAX_NESTING:
            cause = f"is nested deeper than {MAX_NESTING} levels. Name some of its parts."
            raise self.error(self.next, cause)
        self.operand()
        while _BINDING.get(self.next.text, 0) > binding:
            operator = self.ahead.pop()
            self.expression(_BINDING[operator.text])
            self.steps.append(Instruction(operator.text, operator.at, 2))
            if operator.text in COMPARISONS and self.next.text in COMPARISONS:
                raise self.error(self.next, "join two comparisons with `and`.")
        self.depth -= 1

    def operand(self) -> None:
        token = self.ahead.pop()
        if token.text == "-" and self.next.kind == "number" and self.ahead[-2].kind == "unit":
            self.literal(token, -float(self.ahead.pop().text))  # -5 degC is not -(278 K)
        elif token.text in ("-", "+", "not"):
            self.expression(_NOT if token.text == "not" else _SIGN)
            if token.text != "+":
                self.steps.append(
                    Instruction("not" if token.text == "not" else "negate", token.at, 1)
                )
        elif token.kind == "number":
            self.literal(token, float(token.text))
        elif token.kind == "unit":
            unit = self.unit(token)
            if unit.offset:
                hint = f"For a temperature's figure, write number(T, {token.text})."
                raise self.error(token, f"{unit.text} has no true zero to scale by. {hint}")
            self.steps.append(Instruction("literal", token.at, value=unit.factor, unit=unit))
        elif token.text == "(":
            self.expression(0)
            self.expect(")")
        elif token.kind == "name" and self.next.text == "(":
            self.call(token)
        elif token.text == "pi":
            self.steps.append(Instruction("literal", token.at, value=math.pi))
        elif token.text == "time":
            self.steps.append(Instruction("time", token.at))
        elif token.kind == "name" and token.text not in RESERVED:
            self.steps.append(Instruction("name", token.at, name=token.text))
        else:
            raise self.error(token, "expected a number, a name or '('.")
        if self.next.text == "^":
            power = self.ahead.pop()
            self.expression(_SIGN)
            self.steps.append(Instruction("^", power.at, 2))

    def literal(self, token: _Token, value: float) -> None:
        unit = None
        if self.next.kind == "unit":
            unit = self.unit(self.ahead.pop())
            value = unit.factor * value + unit.offset
            if self.next.text == "^":
                raise self.error(self.next, "is ambiguous. Write 2 [m2], or (2 [m])^2.")
        if not math.isfinite(value):
            raise self.error(token, "is too large for a floating-point number.")
        self.steps.append(Instruction("literal", token.at, value=value, unit=unit))

    def unit(self, token: _Token) -> Unit:
        try:
            return parse_unit(token.text[1:-1])
        except InputError as error:
            raise self.error(token, error.cause) from None

    def call(self, function: _Token) -> None:
        name, count = function.text, 0
        if name not in ARGUMENTS:
            hint = suggest({"ln": "log"}.get(name, name), ARGUMENTS)
            raise self.error(function, f"there is no function {name!r:.40}. {hint}")
        while not count or self.next.text == ",":
            self.ahead.pop()
            count += 1
            if name == "number" and count == 2:
                if self.next.kind != "unit":
                    raise self.error(self.next, "expected a unit in brackets, such as [degC].")
                self.steps.append(
                    Instruction(name, function.at, 1, unit=self.unit(self.ahead.pop()))
                )
            else:
                self.expression(0)
        self.expect(")")
        if name in ("min", "max") and count > 1:
            self.steps += [Instruction(name, function.at, 2)] * (count - 1)
        elif count != ARGUMENTS[name]:
            raise self.error(function, f"{name} takes {ARGUMENTS[name]} value(s), not {count}.")
        elif name != "number":
            self.steps.append(Instruction(name, function.at, count))
