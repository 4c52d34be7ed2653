"""Arithmetic on the bits of floats, where the plain form would keep a loop from vectorising."""

from __future__ import annotations

import math

import numpy as np

from cosim.kernel.structure import Array

_ALL_BUT_SIGN = 2**63 - 1


def magnitude_bits(value: float) -> int:
    """Return a whole number that sorts as the float's magnitude does, with NaN last."""
    return np.float64(value).view(np.int64) & _ALL_BUT_SIGN  # type: ignore[return-value]


def magnitude_of(bits: int) -> float:
    """Invert `magnitude_bits`, with infinity for NaN."""
    value = float(np.int64(bits).view(np.float64))
    return value if value < math.inf else math.inf


def sixth_root(x: float) -> float:
    """Return x^(1/6), to rounding for x > 1e-130. Unlike `pow`, this arithmetic vectorises."""
    # Dividing a float's bits divides its logarithm: a guess within 4 % of x^(-1/6). It is done in
    # whole numbers of 32 bits, since only AVX-512 converts or multiplies wider ones.
    upper_bits = np.float64(x + 1e-150).view(np.int64) >> 32 & 0x7FFFFFFF
    inverse = float(np.int64(5_374_790 * 10**12 - upper_bits * (2**32 // 6)).view(np.float64))
    for _ in range(2):  # the series of (1 - gap)^(-1/6)
        square = inverse * inverse
        gap = 1.0 - (x * square) * (square * square)
        tail = 7.0 / 72.0 + gap * (91.0 / 1296.0) + (gap * gap) * (1729.0 / 31104.0)
        inverse *= (1.0 + gap * (1.0 / 6.0)) + (gap * gap) * tail
    square = inverse * inverse
    return x * square * square * inverse


def take_sixth_roots(values: Array) -> None:
    """A loop of its own is short enough for the processor to overlap its long chains."""
    for index in range(len(values)):
        values[index] = sixth_root(values[index])
