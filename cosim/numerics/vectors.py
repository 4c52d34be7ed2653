"""Array arithmetic for kernels, which may neither allocate nor call BLAS."""

from __future__ import annotations

from cosim.kernel.structure import Array


def copy(source: Array, target: Array) -> None:
    for index in range(len(source)):
        target[index] = source[index]


def fill(target: Array, value: float) -> None:
    for index in range(len(target)):
        target[index] = value


def add(source: Array, factor: float, target: Array) -> None:
    """Add `factor` times `source` to `target`."""
    for index in range(len(source)):
        target[index] += factor * source[index]


def dot(left: Array, right: Array) -> float:
    """Return the inner product. Four running sums keep the processor's adders busy."""
    first = second = third = fourth = 0.0
    for block in range(len(left) // 4):
        first += left[4 * block] * right[4 * block]
        second += left[4 * block + 1] * right[4 * block + 1]
        third += left[4 * block + 2] * right[4 * block + 2]
        fourth += left[4 * block + 3] * right[4 * block + 3]
    for index in range(len(left) - len(left) % 4, len(left)):
        first += left[index] * right[index]
    return (first + second) + (third + fourth)


def total_of(values: Array) -> float:
    """Return the sum. Four running sums do not wait for each other."""
    first = second = third = fourth = 0.0
    for block in range(len(values) // 4):
        first, second = first + values[4 * block], second + values[4 * block + 1]
        third, fourth = third + values[4 * block + 2], fourth + values[4 * block + 3]
    for index in range(len(values) - len(values) % 4, len(values)):
        first += values[index]
    return (first + second) + (third + fourth)


def count_up_to(rising: Array, value: float) -> int:
    """Return how many of some rising values are at most `value`, by bisection."""
    low, high = 0, len(rising)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rising[middle] <= value else (low, middle)
    return low


def largest(values: Array) -> float:
    """Return the largest of some values. Four running maxima do not wait for each other."""
    first = second = third = fourth = values[len(values) - 1]
    for block in range(len(values) // 4):
        first, second = max(first, values[4 * block]), max(second, values[4 * block + 1])
        third, fourth = max(third, values[4 * block + 2]), max(fourth, values[4 * block + 3])
    for index in range(len(values) - len(values) % 4, len(values)):
        first = max(first, values[index])
    return float(max(max(first, second), max(third, fourth)))
