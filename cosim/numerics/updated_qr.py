"""A QR factorization whose columns come and go, each at a cost in step with the factors' size.

J. W. Daniel, W. B. Gragg, L. Kaufman and G. W. Stewart, Mathematics of Computation 30 (1976),
772-795. `basis` holds the columns of Q one after the other, and `triangle` the rows of R.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from cosim.kernel.structure import Array
from cosim.numerics.vectors import add, dot, fill


class Factors(NamedTuple):
    basis: Array
    triangle: Array
    length: int  # of a column
    width: int  # of a row of the triangle: the most columns


def direction(factors: Factors, index: int) -> Array:
    return factors.basis[index * factors.length : (index + 1) * factors.length]


def insert_first(factors: Factors, count: int) -> None:
    """Put the column that waits in `direction(factors, count)` before the `count` others."""
    triangle, width = factors.triangle, factors.width
    for row in range(count):
        for column in range(count, row, -1):
            triangle[row * width + column] = triangle[row * width + column - 1]
        triangle[row * width + row] = triangle[row * width] = 0.0
    fill(triangle[count * width : (count + 1) * width], 0.0)
    _orthogonalize(factors, count, triangle, width)
    for row in range(count - 1, -1, -1):
        _rotate(factors, row, 0, count + 1)


def remove(factors: Factors, index: int, count: int) -> None:
    triangle, width = factors.triangle, factors.width
    for row in range(count):
        for column in range(index, count - 1):
            triangle[row * width + column] = triangle[row * width + column + 1]
    for row in range(index, count - 1):
        _rotate(factors, row, row, count - 1)


def independence(factors: Factors, index: int) -> float:
    """Return the share of a column's length that the columns before it do not span."""
    squares = 0.0
    for row in range(index + 1):
        squares += factors.triangle[row * factors.width + index] ** 2
    return (
        abs(factors.triangle[index * factors.width + index]) / math.sqrt(squares)
        if squares
        else 0.0
    )


def scale_rows(factors: Factors, count: int, ratios: Array, overlaps: Array) -> None:
    """Multiply each row of the factored matrix by its ratio. `overlaps` is scratch."""
    triangle, width = factors.triangle, factors.width
    for index in range(count):
        own = direction(factors, index)
        for entry in range(len(own)):
            own[entry] *= ratios[entry]
        fill(overlaps, 0.0)
        _orthogonalize(factors, index, overlaps, 1)
        for column in range(index, count):
            share, triangle[index * width + column] = triangle[index * width + column], 0.0
            for row in range(index + 1):
                triangle[row * width + column] += overlaps[row] * share


def _orthogonalize(factors: Factors, index: int, overlaps: Array, stride: int) -> None:
    """Make a direction a unit vector normal to the earlier ones, or zero if they span it."""
    own = direction(factors, index)
    rest = math.sqrt(dot(own, own))
    for attempt in range(3):
        for row in range(index):
            overlap = dot(direction(factors, row), own)
            add(direction(factors, row), -overlap, own)
            overlaps[row * stride] += overlap
        whole, rest = rest, math.sqrt(dot(own, own))
        if rest > 0.1 * whole:  # or else cancellation has spoilt the right angles
            break
        rest = rest if attempt < 2 else 0.0
    overlaps[index * stride], inverse = rest, 1.0 / rest if rest > 1e-150 else 0.0
    for entry in range(len(own)):
        own[entry] *= inverse


def _rotate(factors: Factors, row: int, column: int, count: int) -> None:
    """Turn a row of the triangle with the next, so that the next one's entry here vanishes."""
    upper, lower = (
        factors.triangle[row * factors.width :],
        factors.triangle[(row + 1) * factors.width :],
    )
    if lower[column] == 0.0:
        return
    radius = math.hypot(upper[column], lower[column])
    cosine, sine = upper[column] / radius, lower[column] / radius
    _turn(upper[row + 1 : count], lower[row + 1 : count], cosine, sine)
    upper[column], lower[column] = radius, 0.0
    _turn(direction(factors, row), direction(factors, row + 1), cosine, sine)


def _turn(one: Array, other: Array, cosine: float, sine: float) -> None:
    for entry in range(len(one)):
        first, second = one[entry], other[entry]
        one[entry], other[entry] = cosine * first + sine * second, cosine * second - sine * first
