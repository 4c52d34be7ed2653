"""Operators and mathematical functions. They round as Python's do, but never raise an error."""

from __future__ import annotations

import ast
import math
import operator
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from cosim.kernel.compiler.translator.builder import Builder
from cosim.kernel.compiler.translator.values import (
    BOOL,
    FLOAT,
    INT,
    SINGLE,
    UNSIGNED,
    Number,
    Untranslatable,
    Value,
    number,
)

# Python's function, and the instructions for real, signed and unsigned numbers
_OPERATORS: dict[type[ast.operator], tuple[Any, str, str, str]] = {
    ast.Add: (operator.add, "fadd", "add nsw", "add"),
    ast.Sub: (operator.sub, "fsub", "sub nsw", "sub"),
    ast.Mult: (operator.mul, "fmul", "mul", "mul"),
    ast.Div: (operator.truediv, "fdiv", "", ""),
    ast.FloorDiv: (operator.floordiv, "", "sdiv", "udiv"),
    ast.Mod: (operator.mod, "", "srem", "urem"),
    ast.Pow: (operator.pow, "", "", ""),
    ast.BitAnd: (operator.and_, "", "and", "and"),
    ast.BitOr: (operator.or_, "", "or", "or"),
    ast.BitXor: (operator.xor, "", "xor", "xor"),
    ast.LShift: (operator.lshift, "", "shl", "shl"),
    ast.RShift: (operator.rshift, "", "ashr", "lshr"),
}
_COMPARISONS: dict[type[ast.cmpop], tuple[str, str, str]] = {
    ast.Eq: ("oeq", "eq", "eq"),
    ast.NotEq: ("une", "ne", "ne"),
    ast.Lt: ("olt", "slt", "ult"),
    ast.LtE: ("ole", "sle", "ule"),
    ast.Gt: ("ogt", "sgt", "ugt"),
    ast.GtE: ("oge", "sge", "uge"),
}
_BITWISE = (ast.BitAnd, ast.BitOr, ast.BitXor)
_INTRINSICS = "sqrt fabs floor ceil rint copysign exp log log2 log10 sin cos pow"
_MAX_MULTIPLIED = 64  # a larger whole exponent goes to `pow`


def _column(kind: Number) -> int:
    return 0 if kind.is_real else 1 if kind is INT else 2


def binary(code: Builder, kind: type[ast.operator], left: Value, right: Value) -> Value:
    if kind not in _OPERATORS:
        raise Untranslatable(f"the operator {kind.__name__}")
    in_python, *instructions = _OPERATORS[kind]
    if None not in (left.literal, right.literal) and abs(right.literal) < 2**16:
        with suppress(ArithmeticError, TypeError, ValueError):
            return number(in_python(left.literal, right.literal))
    if kind is ast.Pow:
        return _power(code, left, right)
    if (
        kind in (ast.LShift, ast.RShift)
        and UNSIGNED in (left.type, right.type)
        and left.type != right.type
    ):
        raise Untranslatable("a shift of a signed number and an unsigned one")
    if not (kind in _BITWISE and left.type is right.type is BOOL):
        left, right = (code.convert(one, INT) if one.type is BOOL else one for one in (left, right))
    left, right = code.alike([left, right])
    if kind is ast.Div and not left.number.is_real:
        left, right = code.convert(left, FLOAT), code.convert(right, FLOAT)
    if not (instruction := instructions[_column(left.number)]):
        raise Untranslatable(f"{kind.__name__} of real numbers")
    if kind in (ast.FloorDiv, ast.Mod):
        return _divided(code, instruction, left, right)
    return code.value(left.type, f"{instruction} {left.operand}, {right.parts[0]}")


def _divided(code: Builder, instruction: str, left: Value, right: Value) -> Value:
    """Round toward minus infinity. Where the processor would trap, give 0."""
    zero, one = (code.convert(number(n), left.type) for n in (0, 1))
    traps = compare(code, ast.Eq, right, zero)
    if left.type is INT:
        ends = (
            compare(code, ast.Eq, left, number(-(2**63))),
            compare(code, ast.Eq, right, number(-1)),
        )
        traps = binary(code, ast.BitOr, traps, binary(code, ast.BitAnd, *ends))
    divisor = code.select(traps, one, right)
    result = code.value(left.type, f"{instruction} {left.operand}, {divisor.parts[0]}")
    if left.type is INT:
        rest = code.value(INT, f"srem {left.operand}, {divisor.parts[0]}")
        differ = compare(code, ast.Lt, binary(code, ast.BitXor, rest, divisor), zero)
        is_off = binary(code, ast.BitAnd, differ, code.convert(rest, BOOL))
        mended = binary(code, ast.Add, result, number(-1) if instruction == "sdiv" else divisor)
        result = code.select(is_off, mended, result)
    return code.select(traps, zero, result)


def real_remainder(left: float, right: float) -> float:
    """`%`, which has the sign of the divisor."""
    rest = math.fmod(left, right)
    if rest == 0.0:
        return math.copysign(0.0, right)
    return rest + right if (rest < 0.0) != (right < 0.0) else rest


def real_quotient(left: float, right: float) -> float:
    """`//`, which is whole and agrees with `%`."""
    if right == 0.0:
        return left / right
    return float(np.rint((left - real_remainder(left, right)) / right))


def _power(code: Builder, base: Value, exponent: Value) -> Value:
    count = exponent.literal if exponent.type is INT else None
    if base.type is FLOAT and count is not None and -_MAX_MULTIPLIED <= count < 0:
        return binary(code, ast.Div, number(1.0), _power(code, base, number(-count)))
    if base.type in (INT, FLOAT) and count is not None and 0 <= count <= _MAX_MULTIPLIED:
        result = code.convert(number(1), base.type)
        for bit in reversed(f"{count:b}"):
            result = binary(code, ast.Mult, result, base) if bit == "1" else result
            base = binary(code, ast.Mult, base, base)
        return result
    if FLOAT not in (base.type, exponent.type):
        raise Untranslatable("a power of whole numbers")
    return _c_function("pow", 2, code, base, exponent)


def negated(code: Builder, value: Value) -> Value:
    if value.literal is not None:
        return number(-value.literal)
    if value.number.is_real:
        return code.value(value.type, f"fneg {value.operand}")
    return binary(code, ast.Sub, number(0), code.convert(value, INT))


def compare(code: Builder, kind: type[ast.cmpop], left: Value, right: Value) -> Value:
    left, right = code.alike([left, right])
    test = f"{'f' if left.number.is_real else 'i'}cmp {_COMPARISONS[kind][_column(left.number)]}"
    return code.value(BOOL, f"{test} {left.operand}, {right.parts[0]}")


def extreme(kind: type[ast.cmpop], code: Builder, *values: Value) -> Value:
    """As in Python, a later value must beat the best so far, so only a first NaN lasts."""
    best, *others = values[0].items if len(values) == 1 else values
    for value in others:
        best = code.select(compare(code, kind, value, best), value, best)
    return best


def _c_function(name: str, count: int, code: Builder, *values: Value) -> Value:
    if len(values) != count or any(value.type is SINGLE for value in values):
        raise Untranslatable(f"this call of {name}")
    symbol = f"llvm.{name}.f64" if name in _INTRINSICS.split() else name
    parameters = ", ".join(["double"] * count)
    code.declarations[
        f"declare double @{symbol}({parameters}) nounwind willreturn memory(none)"
    ] = None
    operands = ", ".join(code.convert(value, FLOAT).operand for value in values)
    return code.value(FLOAT, f"call double @{symbol}({operands})")


def _absolute(code: Builder, value: Value) -> Value:
    if value.number.is_real:
        return code.convert(_c_function("fabs", 1, code, code.convert(value, FLOAT)), value.type)
    return value if value.type is UNSIGNED else extreme(ast.Gt, code, value, negated(code, value))


def _rounded(name: str, code: Builder, value: Value) -> Value:
    return code.convert(_c_function(name, 1, code, value) if value.number.is_real else value, INT)


def _rounded_real(name: str, code: Builder, value: Value) -> Value:
    if value.type is not FLOAT:
        raise Untranslatable(f"np.{name} of a whole number")
    return _c_function(name, 1, code, value)


def _sign(code: Builder, value: Value) -> Value:
    below = code.select(compare(code, ast.Lt, value, number(0)), number(-1), value)
    return code.select(compare(code, ast.Gt, value, number(0)), number(1), below)


def _tested(test: str, code: Builder, value: Value) -> Value:
    size = _absolute(code, code.convert(value, FLOAT))
    return code.value(BOOL, f"fcmp {test} {size.operand}, {number(math.inf).parts[0]}")


def _narrowed(kind: Number, code: Builder, value: Value) -> Value:
    """Keep the lower 32 bits of a whole number."""
    lower = code.get(f"trunc {code.convert(value, INT).operand} to i32")
    return code.value(kind, f"{'s' if kind is INT else 'z'}ext i32 {lower} to i64")


def _converted(kind: Number, code: Builder, value: Value) -> Value:
    return code.convert(value, kind)


def _scaled(factor: float, code: Builder, value: Value) -> Value:
    return binary(code, ast.Mult, value, number(factor))


_OF_ONE = "sqrt exp expm1 log log1p log2 log10 sin cos tan sinh cosh tanh fabs"
_OF_MATH = "asin acos atan asinh acosh atanh erf erfc lgamma"
_CASTS = {bool: BOOL, int: INT, float: FLOAT, np.int64: INT, np.uint64: UNSIGNED, np.float64: FLOAT}
FUNCTIONS: dict[Any, Callable[..., Value]] = {
    **{
        getattr(m, name): partial(_c_function, name, 1)
        for name in _OF_ONE.split()
        for m in (math, np)
    },
    **{getattr(math, name): partial(_c_function, name, 1) for name in _OF_MATH.split()},
    math.gamma: partial(_c_function, "tgamma", 1),
    **{
        getattr(math, name): partial(_c_function, name, 2)
        for name in ("pow", "atan2", "hypot", "copysign", "fmod")
    },
    **{getattr(np, name): partial(_rounded_real, name) for name in ("floor", "ceil", "rint")},
    **{cast: partial(_converted, kind) for cast, kind in _CASTS.items()},
    np.int32: partial(_narrowed, INT),
    np.uint32: partial(_narrowed, UNSIGNED),
    np.sign: _sign,
    abs: _absolute,
    min: partial(extreme, ast.Lt),
    max: partial(extreme, ast.Gt),
    round: partial(_rounded, "rint"),
    math.floor: partial(_rounded, "floor"),
    math.ceil: partial(_rounded, "ceil"),
    math.isnan: partial(_tested, "uno"),
    math.isinf: partial(_tested, "oeq"),
    math.isfinite: partial(_tested, "olt"),
    math.radians: partial(_scaled, math.pi / 180.0),
}
